"""The least favourable score of a user's model, by differences along the cone of alternatives."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...exceptions import IdentificationError, NoScoreError
from ...inference import alternatives
from ...inference.alternatives import Narrowed, Sides
from ...inference.methods import Method
from ...inference.score.scores import Information, Scores, from_factors, project_scores
from ...numerics.arrays import Array
from .likelihood import (
    BY_FORMULA,
    LEAST_CHANCE,
    PROBE_DISTANCE,
    NumericalLikelihood,
    distance,
    find_step,
)

# The differences themselves miss linearity by less than this share of a step's change.
_LINEARITY_TOLERANCE = 3e-3


class Derivatives(NamedTuple):
    """The least favourable density's derivative by each β under test, or on each side of one."""

    values: Array
    kinked: bool


def differentiate(
    density: Callable[[Array], Array], sides: Sides, names: Sequence[str], limits: Array
) -> Derivatives:
    """Differentiate ``density``, a function of the change in β, and check that it is linear.

    It is called only within the alternative, and between the two rows of ``limits``.
    """
    if not isinstance(sides, Narrowed):
        return _along_axes(density, sides, names, limits)
    directions, signs = sides.generators
    edges = np.zeros((len(signs), len(sides)))
    edges[:, alternatives.tested(sides)] = directions
    # A step along every edge at once must stay within the limits too.
    with np.errstate(divide="ignore", invalid="ignore"):
        ahead = np.where(edges != 0, np.where(edges > 0, limits[1], limits[0]) / edges, np.inf)
        behind = np.where(edges != 0, np.where(edges > 0, limits[0], limits[1]) / edges, -np.inf)
    room = np.array([behind.max(axis=1), ahead.min(axis=1)]) / len(signs)
    own = tuple("greater" if sign else "two-sided" for sign in signs)
    found = _along_axes(lambda sizes: density(sizes @ edges), own, [sides.text] * len(own), room)
    if found.kinked:
        return found
    return Derivatives(np.tensordot(np.linalg.pinv(directions), found.values, 1), False)


def _along_axes(
    density: Callable[[Array], Array], sides: Sides, names: Sequence[str], limits: Array
) -> Derivatives:
    null = density(np.zeros(len(sides)))
    is_open = np.array([side == "two-sided" for side in sides]) & (limits[0] < 0) & (limits[1] > 0)

    def along(direction: Array) -> Array:
        """Return the first-order change over one step, by Richardson's rule."""
        return 2 * (density(direction) - null) - (density(2 * direction) - null) / 2

    def axis_step(position: int, sign: float) -> Array:
        axis = sign * np.eye(len(sides))[position]
        room = max(sign * limits[int(sign > 0), position], 0)
        if is_open[position]:
            room = np.abs(limits[:, position]).min()
        step = find_step(lambda size: distance(density(size * axis) - null, null), room / 2)
        change = null if step is None else density(step * axis) - null
        growth = 0 if step is None else distance(density(2 * step * axis) - null, null)
        if growth < 1.9 * distance(change, null) or change[null == 0].sum() > 1e-7 * null.shape[1]:
            raise NoScoreError(
                f"The least favourable density has no derivative in {names[position]!r} at the "
                "null: it jumps, or gives weight to an outcome that the null rules out. The score "
                "test needs one (Assumption 2 of Chen and Kaido); robust_conf_int() and "
                f"minimax_test() do not. Simulated probabilities jump too. {BY_FORMULA}"
            )
        # A change of second order in β is no score.
        return axis * step if step and growth < 3 * distance(change, null) else 0 * axis

    tested, signs = alternatives.tested(sides), alternatives.signs(sides)
    # Bounds may leave a two-sided β only one side to be probed on.
    signs = np.where((signs == 0) & ~is_open[tested], np.where(limits[1, tested] > 0, 1, -1), signs)
    steps = np.array([axis_step(j, sign or 1) for j, sign in zip(tested, signs, strict=True)])
    changes = np.array([along(step) for step in steps])
    values = changes / np.array([step.sum() or 1 for step in steps])[:, None, None]

    mixtures = [np.linspace(1, 0.4, len(tested)), *(-np.eye(len(tested))[signs == 0])]
    if (signs == 0).any():
        mixtures.append(mixtures[0] * np.where(signs == 0, -((-1.0) ** np.arange(len(signs))), 1))
    for mixture in mixtures:
        error = distance(along(mixture @ steps) - np.tensordot(mixture, changes, 1), null)
        one_sided = len(tested) == 1 and signs[0] == 0 and not steps.any()
        if error <= _LINEARITY_TOLERANCE * PROBE_DISTANCE * np.sqrt(len(tested)) and not one_sided:
            continue
        if len(tested) > 1:
            raise NoScoreError(
                "The least favourable score is not linear on the cone of alternatives (Assumption "
                "2 of Chen and Kaido). Test a narrower one: give each beta one side, or test one "
                "beta at a time."
            )
        left = axis_step(tested[0], -1)
        return Derivatives(np.array([values[0], along(left) / (left.sum() or 1)]), True)
    return Derivatives(values, False)


def numerical_scores(
    likelihood: NumericalLikelihood, theta: Array, derivatives: Derivatives, method: Method
) -> Scores:
    """Project the scores for β on those of the null likelihood."""
    if not derivatives.values.any():
        raise IdentificationError(
            "beta is not identified: near the null, some selection rule reproduces the null "
            "exactly (Assumption 1(ii) of Chen and Kaido). Check that predicted_sets uses beta, "
            "and that beta moves the probability of some set of one outcome."
        )
    density = likelihood.density(theta)
    stacked = np.concatenate([derivatives.values, likelihood.derivatives(theta)])
    scores = stacked * (density > LEAST_CHANCE) / np.maximum(density, LEAST_CHANCE)
    observed = scores[(..., *likelihood.observed)]
    factors = (scores * np.sqrt(density)).swapaxes(0, 1)

    def terms(block: slice) -> tuple[Array, Information]:
        return observed[:, block], from_factors(factors[:, :, block])

    found = project_scores(terms, len(derivatives.values), likelihood.weights, None, method)
    return replace(found, kinked=derivatives.kinked)
