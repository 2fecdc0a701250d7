"""A search for accepted points beyond an end, which shares only the criterion with the package."""

import numpy as np
from scipy import optimize

from statsmodels_incomplete.inference.intervals.moments.interval import make_boxes
from statsmodels_incomplete.inference.intervals.moments.projection import Candidate
from statsmodels_incomplete.inference.intervals.moments.setup import (
    build_problem,
    read_request,
)
from statsmodels_incomplete.inference.intervals.moments.system import draw_multipliers
from statsmodels_incomplete.inference.intervals.targets import read_targets

# How far beyond the end the target is held, in lengths of the interval. Each has its own start.
DISTANCES = (0.01, 0.01, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3)
HOPELESS = 3.5
NEIGHBOURS = 8


def least_violation(procedure, direction, least, start):
    """Minimise the largest violation where ``direction @ x`` is at least ``least``, by SLSQP."""
    moments, size, stride = procedure.moments, len(start), 10

    def room(point):
        x = stride * point[:-1]
        return np.r_[
            point[-1] - procedure.excess(x),
            direction @ x - least,
            x - moments.lower,
            moments.upper - x,
        ]

    def slopes(point):
        jacobian = moments.jacobian(stride * point[:-1])
        both = np.vstack([jacobian, -jacobian[moments.is_equality]])
        rows = stride * np.vstack([both, direction, np.eye(size), -np.eye(size)])
        return np.column_stack([rows, np.arange(len(rows)) < len(both)])

    cost = np.eye(size + 1)[-1]
    found = optimize.minimize(
        lambda point: (point[-1], cost.copy()),
        np.append(start / stride, procedure.excess(start).max()),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": slopes},
        options={"maxiter": 25, "ftol": 5e-3},
    )
    return np.nan_to_num(stride * found.x[:-1]).clip(moments.lower, moments.upper)


def overshoot(box, sign, end, length, rng):
    """Return how far beyond the end the furthest accepted point lies, in lengths, or 0."""
    procedure, moments = box.procedure, box.procedure.moments
    direction, furthest, judged = sign * procedure.direction, 0.0, []

    def judge(x):
        nonlocal furthest
        beyond = sign * (box.value(x) - end) / length
        if beyond > furthest and procedure.excess(x).max() < HOPELESS:
            judged.append(Candidate(x, procedure.excess(x).max(), procedure.critical_value(x)))
            furthest = beyond if judged[-1].accepted else furthest

    is_coefficient = moments.movable.all(axis=0) & ~moments.is_beta
    for distance in DISTANCES:
        least = sign * box.position(end + sign * distance * length)
        if least < moments.reach(direction):
            step = rng.uniform(moments.lower, moments.upper) - moments.centre
            start = moments.centre + step * np.where(is_coefficient, 0.25, 1)
            judge(least_violation(procedure, direction, least, start))

    # The critical value varies, so a point with a larger violation may yet be accepted.
    for _ in range(NEIGHBOURS if judged else 0):
        near = min(judged, key=lambda point: point.statistic - point.critical)
        step = rng.standard_normal(len(direction))
        step -= direction * (direction @ step)
        for size in (2, 0.7, 0.25):
            x = (near.x + size * step).clip(moments.lower, moments.upper)
            if procedure.excess(x).max() < near.statistic + 0.15:
                judge(x)
                break
    return furthest


def problem_of(results, alternative=None, cells=None, bounds=None):
    """Return the problem that ``robust_conf_int`` solves."""
    estimates = results._estimates  # noqa: SLF001
    sides = estimates.model.subject.sides(alternative)
    return build_problem(estimates, read_request(estimates.model, sides, cells, bounds))


def beaten_by(results, alternative, interval, seed):
    """Rebuild the interval's criterion, with the same draws, and search beyond its finite ends."""
    problem, rng = problem_of(results, alternative), np.random.default_rng(seed)
    target = read_targets(interval.param, results.model.exog_names, results.model.beta_names, ())[0]
    multipliers = draw_multipliers(problem, interval.n_draws, rng)
    (box,) = make_boxes(problem, target, "kms", interval.alpha, multipliers)
    length = interval.upper - interval.lower
    length = length if np.isfinite(length) else 1.0
    ends = [(sign, end) for sign, end in zip((-1, 1), interval, strict=True) if np.isfinite(end)]
    return max((overshoot(box, sign, end, length, rng) for sign, end in ends), default=0.0)
