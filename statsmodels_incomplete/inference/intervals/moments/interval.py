"""A confidence interval for a linear combination of θ, by either procedure."""

from functools import partial

import numpy as np

from ....estimation.replication import draw_entropy, in_parallel
from ....exceptions import DataError
from ....numerics.arrays import Array
from ....progress import progress_bar
from ....report.notes import Caveat
from ..result import NO_END, End, RobustInterval
from ..status import MOMENT_ADVICE, Advice, interval_fields
from .bcs import TestInversion
from .hypotheses import fit_test
from .kms import CalibratedProjection
from .problem import Problem
from .projection import Procedure
from .search import Box, find_end
from .system import Moments, draw_multipliers

PROCEDURES: dict[str, type[Procedure]] = {"kms": CalibratedProjection, "bcs": TestInversion}


def robust_interval(
    problem: Problem,
    target: tuple[str, Array],
    method: str,
    alpha: float,
    n_draws: int,
    rng: np.random.Generator,
    n_jobs: int | None = None,
    progress: bool | None = None,
    caveats: tuple[Caveat, ...] = (),
    advice: Advice = MOMENT_ADVICE,
) -> RobustInterval:
    """Find the interval for ``target``, a label and its coefficients on θ, without warning."""

    label, combination = target
    boxes = make_boxes(problem, target, method, alpha, draw_multipliers(problem, n_draws, rng))
    entropy = draw_entropy(rng)
    streams = (np.random.default_rng([entropy, number]) for number in range(len(boxes) + 2))

    with progress_bar(3 * len(boxes), "Searches", progress) as bar:
        jobs, boxes = [partial(box.explored, next(streams)) for box in boxes], []
        for box in in_parallel(jobs, n_jobs):
            boxes.append(box)
            bar.update()
        # The model fits if it does so for any signs of β.
        tests = [fit_test(box.procedure.moments, box.minima[0], alpha) for box in boxes]
        fit = max(tests, key=lambda test: (test.pvalue, -test.statistic))
        ends, faults = [], [box.procedure.moments.caveats for box in boxes]
        if any(box.seeds for box in boxes):
            searches = [partial(_end, boxes, sign, next(streams)) for sign in (-1.0, 1.0)]
            for end, met in in_parallel(searches, n_jobs):
                ends.append(end)
                faults.append(met)
                bar.update(len(boxes))
        else:
            sure = fit.reject or all(any(m.converged for m in box.minima) for box in boxes)
            ends = 2 * [NO_END._replace(converged=sure)]
            bar.update(2 * len(boxes))

    fields = interval_fields(label, ends[0], ends[1], fit, caveats + max(faults, key=len), advice)
    n_moments = max(len(box.procedure.moments.is_equality) for box in boxes)
    bounds = problem.ranges()
    return RobustInterval(
        alpha=alpha, method=method, n_moments=n_moments, n_draws=n_draws, bounds=bounds, **fields
    )


def make_boxes(
    problem: Problem, target: tuple[str, Array], method: str, alpha: float, multipliers: Array
) -> list[Box]:
    """Return a search for each choice of the signs of β."""
    combination, boxes = target[1], []
    for limits in problem.boxes():
        moments = Moments(problem, limits, multipliers)
        direction = combination @ moments.axes
        if not direction.any():
            raise DataError(f"{target[0]} is fixed by the model's bounds, so it has no interval.")
        procedure = PROCEDURES[method](moments, direction / np.linalg.norm(direction), alpha)
        boxes.append(Box(procedure, combination))
    return boxes


def _end(boxes: list[Box], sign: float, rng: np.random.Generator) -> tuple[End, tuple[Caveat, ...]]:
    """Return an end, and any fault of the model that this process met on the way."""
    end = find_end(boxes, sign, rng)
    return end, max((box.procedure.moments.caveats for box in boxes), key=len)
