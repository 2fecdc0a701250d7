"""Finding the end of a confidence set whose critical value depends on the point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...numerics.arrays import Array
from .system import Moments

# On the scale of a t statistic, so an end is found to about this share of a standard error.
PRECISION = 0.01


class Point(NamedTuple):
    """A point with its statistic and critical value, both on the scale of a t statistic."""

    x: Array
    statistic: float
    critical: float
    converged: bool = True

    @property
    def accepted(self) -> bool:
        """Whether the point is in the confidence set."""
        return self.statistic <= self.critical


def settle(push: Callable[[float, Array], Point], start: Point, direction: Array) -> Point:
    """Return the furthest accepted point met while matching a level to its critical value.

    ``push(level, x)`` goes from x as far as a statistic of at most ``level`` allows.
    """
    best = latest = start
    low, high = start.statistic, np.inf
    for _ in range(20):
        level = latest.critical - PRECISION / 3
        if not low < level < high:
            # The critical value jumps somewhere in the bracket.
            level = (low + high) / 2 if high < np.inf else low + PRECISION / 3
        latest = push(level, best.x if best.accepted else latest.x)
        if latest.accepted:
            low = level
            if not best.accepted or direction @ (latest.x - best.x) > -1e-6:
                best = latest
            stopped_short = latest.statistic < level - PRECISION
            if latest.critical - level < PRECISION or stopped_short:
                return best._replace(converged=latest.converged)
        else:
            high = level
        if high - low < PRECISION:
            return best._replace(converged=latest.converged or best.converged and best is not start)
    return best._replace(converged=False)


def binding_limits(moments: Moments, x: Array, direction: Array, normals: Array) -> list[str]:
    """Name the parameters whose limits hold this end in place.

    ``normals`` are the outward normals of the moment restrictions that bind at x. A limit that
    belongs to the model counts only where it is the end of the target's own range.
    """
    names = np.array(moments.problem.names)[moments.free]
    natural, near = moments.natural, 1e-5 * (moments.upper - moments.lower)
    at = np.array([x - moments.lower < near, moments.upper - x < near])
    outward = np.array([-np.eye(len(x)), np.eye(len(x))])
    if np.where(direction > 0, at[1], at[0])[direction != 0].all():
        return names[direction != 0].tolist()
    if not (at & ~natural).any():
        return []

    def fit(limits: Array) -> tuple[Array, float]:
        columns = np.vstack([outward[limits], normals, np.zeros(len(x))]).T
        return optimize.nnls(columns, direction, maxiter=100 * columns.shape[1])

    (multipliers, unexplained), without = fit(at), fit(at & natural)[1]
    # Over the width of the box, the limit must be worth a noticeable part of a standard error.
    if (without - unexplained) * (moments.upper - moments.lower).max() < 0.1:
        return []
    holding = (multipliers[: at.sum()] > 0) & ~natural[at]
    return names[np.nonzero(at)[1][holding]].tolist()
