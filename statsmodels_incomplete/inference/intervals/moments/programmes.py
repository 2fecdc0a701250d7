"""Many small programmes that differ only in their right-hand sides, and a quantile of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ...score.bootstrap import critical_rank
from .descent import slice_basis

# A row that is broken by less holds but for rounding, and bounds that are this close have met.
_TOLERANCE = 1e-7
# Slopes below this, as by σ next to 0, are taken as 0. A pivot on them would stall the simplex.
_LEAST_SLOPE = 1e-5
# Solves one draw's problem. Returns lower and upper bounds for every draw, exact for that one.
Solver = Callable[[int], tuple[Array | float, Array]]


class DualSimplex:
    """Minimise ``cost @ z`` subject to ``rows @ z ≤ limits[b]``, for every b at once.

    One call of a solver for each b spends its time on overhead. Here each pivot is a few array
    operations. ``basis`` names rows whose negatives have the cost in their cone. At every pivot,
    ``points @ cost`` is a lower bound for the programmes that are still ``open``.
    """

    def __init__(self, cost: Array, rows: Array, limits: Array, basis: Array) -> None:
        self._rows, self._limits, self.open = rows, limits, np.arange(len(limits))
        inverse = np.linalg.inv(rows[basis])
        # Unequal nudges of the duals prevent cycling.
        duals = np.maximum(-cost @ inverse, 0) + 1e-9 * np.sqrt(np.arange(2, len(basis) + 2))
        self._duals = np.tile(duals, (len(limits), 1))
        self._inverse = np.tile(inverse, (len(limits), 1, 1))
        self.points = limits[:, basis] @ inverse.T

    def excess(self) -> Array:
        """Return by how much each open programme's point breaks each row."""
        excess = self.points @ self._rows.T
        excess -= self._limits
        return excess

    def pivot(self, excess: Array, wanted: Array) -> None:
        """Bring in the most broken row. Programmes not ``wanted``, solved or infeasible close."""
        entering = excess.argmax(axis=1)
        worst = excess[np.arange(len(excess)), entering]
        weights = np.einsum("bi,bij->bj", self._rows[entering], self._inverse)
        usable = weights > 1e-9
        keep = wanted & (worst > _TOLERANCE) & usable.any(axis=1)
        if not keep.all():
            self.open, self.points, self._limits, self._duals, self._inverse = (
                part[keep]
                for part in (self.open, self.points, self._limits, self._duals, self._inverse)
            )
            worst, weights, usable = worst[keep], weights[keep], usable[keep]
        each = np.arange(len(worst))
        ratios = np.where(usable, self._duals / np.maximum(weights, 1e-9), np.inf)
        leaving = ratios.argmin(axis=1)
        column = self._inverse[each, :, leaving] / weights[each, leaving, None]
        self.points -= worst[:, None] * column
        self._duals -= ratios[each, leaving, None] * weights
        self._duals[each, leaving] = ratios[each, leaving]
        weights[each, leaving] -= 1
        self._inverse -= np.einsum("bi,bj->bij", column, weights)


def maxima(direction: Array, slopes: Array, limits: Array, room: Array) -> Array:
    """Return the largest ``direction @ step`` in a box with ``slopes @ step ≤ limits[b]``.

    It is −∞ where there is no such step.
    """
    size = len(direction)
    rows = np.vstack([-np.eye(size), np.eye(size), slopes])
    limits = np.hstack([np.tile(room.ravel(), (len(limits), 1)), limits])
    simplex = DualSimplex(-direction, rows, limits, np.arange(size) + size * (direction > 0))
    found = np.full(len(limits), -np.inf)
    for _ in range(20 * size):
        if not len(simplex.open):
            break
        excess = simplex.excess()
        solved = excess.max(axis=1) <= _TOLERANCE
        found[simplex.open[solved]] = simplex.points[solved] @ direction
        simplex.pivot(excess, ~solved)
    return found


class Programmes(NamedTuple):
    """For each row G of ``noise``: min c such that G + Dλ ≤ c, p'λ = 0 and λ is in a box."""

    noise: Array
    slopes: Array
    direction: Array
    lower: Array
    upper: Array

    def quantile(self, alpha: float) -> float:
        """Return the 1 − α quantile of the minima, or 0 if that is larger.

        A draw is dropped once its bounds show on which side of the quantile it lies. One that
        stalls keeps its upper bound, which errs on the safe side.
        """
        rank = -critical_rank(alpha, len(self.noise))
        upper, lower = np.maximum(self.noise.max(axis=1), 0), np.zeros(len(self.noise))
        simplex, size = self._simplex(), len(self.direction)
        for _ in range(30 * size):
            if not len(simplex.open):
                break
            draws, excess, level = simplex.open, simplex.excess(), simplex.points[:, -1]
            in_box = excess[:, : 2 * size].max(axis=1) <= _TOLERANCE
            reached = np.where(in_box, level + excess.max(axis=1).clip(0), np.inf)
            lower[draws], upper[draws] = level, np.minimum(upper[draws], reached)
            low, high = np.partition(lower, rank)[rank], np.partition(upper, rank)[rank]
            simplex.pivot(excess, (upper[draws] >= low - _TOLERANCE) & (level <= high + _TOLERANCE))
        return float(np.partition(upper, rank)[rank])

    def _simplex(self) -> DualSimplex:
        """Write λ in a basis of p'λ = 0. The rows are the box, then c ≥ 0, then the moments."""
        basis, size = slice_basis(self.direction), len(self.direction)
        slopes = self.slopes * (np.abs(self.slopes).max(axis=0, initial=0) > _LEAST_SLOPE)
        steps = np.vstack([basis, -basis, np.zeros(size - 1), slopes @ basis])
        rows = np.column_stack([steps, np.where(np.arange(len(steps)) < 2 * size, 0.0, -1.0)])
        box = np.concatenate([self.upper, -self.lower, [0]])
        limits = np.hstack([np.tile(box, (len(self.noise), 1)), -self.noise])
        start = np.append(np.delete(np.arange(size), np.abs(self.direction).argmax()), 2 * size)
        return DualSimplex(np.eye(size)[-1], rows, limits, start)


def lazy_quantile(upper: Array, solve: Solver, alpha: float, floor: float = 0.0) -> float:
    """Return the 1 − α quantile of non-negative values that lie below ``upper``.

    Once it is known to lie below ``floor``, return a bound that shows as much.
    """
    upper, lower = upper.copy(), np.zeros(len(upper))
    rank = -critical_rank(alpha, len(upper))
    while True:
        high, low = np.partition(upper, rank)[rank], np.partition(lower, rank)[rank]
        if high - low < _TOLERANCE or high < floor:
            return float(high)
        draw = int(np.where((upper >= high) & (lower <= low), upper - lower, -1).argmax())
        below, above = solve(draw)
        np.minimum(upper, above, out=upper)
        np.minimum(np.maximum(lower, below), upper, out=lower)
        lower[draw] = upper[draw]
