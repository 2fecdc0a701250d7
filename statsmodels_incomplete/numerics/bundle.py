"""A search for the maximum of a function that may have kinks, on which Newton's method stalls.

Each point that was tried gives a quadratic piece, and a step maximises the lowest of those. The
pieces from the two sides of a kink then lead along it. This is a proximal bundle method (Kiwiel
1990) whose metric is the Hessian, so on a smooth function its steps are Newton's.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .linalg import least_distance
from .newton import TOLERANCE, Callback, Evaluation, Objective, Optimum, is_near, longest_step

# Older pieces are dropped, which keeps each step's programme small.
_MOST_PIECES = 8
# A step that fails at 2⁻²⁵ of its length ends the search.
_MOST_HALVINGS = 25
# The least error ascribed to a piece, as a share of its squared distance in standard errors.
_LEAST_ERROR_SHARE = 0.05
# Newton's method squares its error with a last step. A stricter tolerance stands in for that.
_TOLERANCE_FACTOR = 0.05
# How much a step is shortened, so that it solves a least-distance programme.
_SHRINKAGE = 0.01

Piece = tuple[Array, Evaluation]


def maximize(
    objective: Objective,
    start: Array,
    maxiter: int = 100,
    callback: Callback | None = None,
    tolerance: float = TOLERANCE,
    limits: Array | None = None,
    known: Optimum | None = None,
) -> Optimum:
    """Do what `newton.maximize` does. The Hessian may be that of either side of a kink.

    A search that is about to reach the ``known`` maximum returns that at once.
    """
    limits = np.outer([-np.inf, np.inf], np.ones(len(start))) if limits is None else limits
    point, current, pieces = start, objective(start), deque[Piece](maxlen=_MOST_PIECES)
    for iteration in range(maxiter + 1 if current.finite else 0):
        model = _Model(point, current)
        end, rise = model.best([(point, current), *pieces], limits)
        if rise < _TOLERANCE_FACTOR * tolerance or iteration == maxiter:
            return Optimum(point, current, rise < _TOLERANCE_FACTOR * tolerance, iteration)
        if known is not None and _leads_to(end, current, known):
            return known
        step = end - point
        for halvings in range(_MOST_HALVINGS):
            trial = objective(end)
            if trial.finite and trial.value > current.value + 0.1 * rise / 2**halvings:
                pieces.append((point, current))
                point, current = end, trial
                break
            if trial.finite:
                error, slope = model.linear((end, trial))
                if error + slope @ step < rise / 2:
                    pieces.append((end, trial))
                    break
            end = point + step / 2 ** (halvings + 1)
        else:
            return Optimum(point, current, False, iteration)
        if callback is not None:
            callback(point)
    return Optimum(point, current, False, 0)


def _leads_to(end: Array, current: Evaluation, known: Optimum) -> bool:
    """Say whether a step leads from below to a third of a standard error from a maximum."""
    is_below = known.converged and current.value < known.evaluation.value
    return is_below and is_near(end, known.point, known.evaluation.hessian, 0.1)


class _Model:
    """The function near a point: the lowest of some planes, less the curvature at that point."""

    def __init__(self, point: Array, current: Evaluation) -> None:
        self._point, self._value = point, current.value
        values, vectors = np.linalg.eigh(-current.hessian)
        values = np.maximum(np.abs(values), 1e-10 * np.abs(values).max() + 1e-200)
        self._curvature, self._unwhiten = vectors * values @ vectors.T, vectors / np.sqrt(values)

    def linear(self, piece: Piece) -> tuple[float, Array]:
        """Return how far a piece lies above the function at the point, and its slope there."""
        gap, (value, gradient, _) = self._point - piece[0], piece[1]
        bent = self._curvature @ gap
        error = value + (gradient - bent / 2) @ gap - self._value
        return max(abs(error), _LEAST_ERROR_SHARE * bent @ gap), gradient - bent

    def best(self, pieces: Sequence[Piece], limits: Array) -> tuple[Array, float]:
        """Return the highest place within the limits, and how far the planes rise to it.

        For one piece and no limit, that rise is Newton's decrement.
        """
        errors, slopes = (np.array(part) for part in zip(*map(self.linear, pieces), strict=True))
        longest = longest_step(self._point)
        room = np.abs(limits - self._point).clip(0, longest).ravel()
        whitened, size = slopes @ self._unwhiten, len(self._point)
        # With the rise at `top + spread * w`, the best step is the nearest (z, w) that is feasible.
        unit = max(min(whitened[0] @ whitened[0], np.abs(slopes[0]).sum() * longest), 1.0)
        top, spread = unit / _SHRINKAGE, np.sqrt(unit / _SHRINKAGE)
        rows = np.block(
            [
                [whitened, np.full((len(errors), 1), -spread)],
                [np.vstack([self._unwhiten, -self._unwhiten]), np.zeros((2 * size, 1))],
            ]
        )
        nearest = least_distance(rows, np.append(top - errors, -room) / spread, steps_per_row=100)
        step = self._unwhiten @ nearest[:size]
        end = self._point + spread * step
        # Rounding must not leave a point just short of its limit.
        end = np.select([end < limits[0] + 1e-10, end > limits[1] - 1e-10], list(limits), end)
        return end, float((errors + slopes @ (end - self._point)).min())
