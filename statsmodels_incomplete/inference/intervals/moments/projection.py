"""Finding the end of a confidence set whose critical value depends on the point."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import optimize

from ....numerics.arrays import Array
from .descent import Minimum
from .system import Moments

# This is on the scale of a t statistic, so an end is found to this share of a standard error.
PRECISION = 0.01


class Candidate(NamedTuple):
    """A point with its statistic and critical value, both on the scale of a t statistic."""

    x: Array
    statistic: float
    critical: float
    converged: bool = True

    @property
    def accepted(self) -> bool:
        """Whether the point is in the confidence set."""
        return self.statistic <= self.critical


class Procedure(Protocol):
    """A confidence set within one box, seen along a direction of length 1."""

    moments: Moments
    direction: Array
    alpha: float

    def __init__(self, moments: Moments, direction: Array, alpha: float) -> None: ...

    def accepted_points(self, minima: list[Minimum]) -> list[Candidate]:
        """Return points of the set at or near these minima of S."""

    def attempt(self, value: float, starts: list[Array], critical: float) -> Candidate | None:
        """Look for a point of the set at this value, given a guess of the critical value."""

    def extend(self, sign: float, start: Candidate) -> Candidate:
        """Return the furthest point of the set that a local search reaches from this one."""

    def outermost(self, sign: float, start: Array, level: float) -> Array:
        """Go outwards from ``start`` as far as a statistic of at most ``level`` allows."""

    def normals(self, x: Array) -> Array:
        """Return the outward normals of the set at a point of its boundary."""


def settle(
    push: Callable[[float, Array], Candidate], start: Candidate, direction: Array
) -> Candidate:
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
    """Name the parameters whose limits hold this end in place, unless those are the model's own.

    ``normals`` are the outward normals of the moment restrictions that bind at x.
    """
    names, natural = np.array(moments.problem.names)[moments.free], moments.natural
    at = moments.at_limits(x)
    facing = np.array([direction < -1e-9, direction > 1e-9])
    if at[facing].all():
        return names[(facing & ~natural).any(axis=0)].tolist()
    if not (at & ~natural).any():
        return []
    outward = np.array([-np.eye(len(x)), np.eye(len(x))])

    def fit(limits: Array) -> tuple[Array, float]:
        columns = np.vstack([outward[limits], normals, np.zeros(len(x))]).T
        return optimize.nnls(columns, direction, maxiter=100 * columns.shape[1])

    (multipliers, unexplained), without = fit(at), fit(at & natural)[1]
    # Over the width of the box, the limit must be worth a noticeable part of a standard error.
    if (without - unexplained) * (moments.upper - moments.lower).max() < 0.1:
        return []
    holding = (multipliers[: at.sum()] > 0) & ~natural[at]
    return names[np.nonzero(at)[1][holding]].tolist()
