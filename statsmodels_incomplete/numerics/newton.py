"""Newton's method with a line search, for parameters whose scale is about 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..progress import count_step
from .arrays import Array
from .linalg import regular_solver


class Evaluation(NamedTuple):
    """A function's value, gradient and Hessian at one point."""

    value: float
    gradient: Array
    hessian: Array

    @classmethod
    def outside(cls, size: int) -> "Evaluation":
        """Stand for a point outside the function's domain."""
        return cls(-np.inf, np.full(size, np.nan), np.full((size, size), np.nan))

    @property
    def finite(self) -> bool:
        """Whether the value and both derivatives are numbers."""
        return bool(np.isfinite(self.value + self.gradient.sum() + self.hessian.sum()))

    def through(self, matrix: Array) -> "Evaluation":
        """Return the derivatives by u of a function that was evaluated at ``matrix @ u``."""
        return Evaluation(
            float(self.value), self.gradient @ matrix, matrix.T @ self.hessian @ matrix
        )

    def embedded(self, positions: Array, size: int) -> "Evaluation":
        """Return the derivatives by ``size`` parameters, of which those at ``positions`` were read.

        A position may be repeated.
        """
        pairs = positions[:, None] * size + positions
        hessian = np.bincount(pairs.ravel(), self.hessian.ravel(), size**2).reshape(size, size)
        return Evaluation(float(self.value), np.bincount(positions, self.gradient, size), hessian)


class Optimum(NamedTuple):
    """Where a search ended."""

    point: Array
    evaluation: Evaluation
    converged: bool
    iterations: int


class Approach(NamedTuple):
    """Where a rough search ended, and whether that is near a maximum."""

    point: Array
    close: bool
    iterations: int


Objective = Callable[[Array], Evaluation]
Callback = Callable[[Array], object]

# This squared distance is a ten-thousandth of a standard error.
TOLERANCE = 1e-8
# A decrement this far below the tolerance needs no further step.
_FAR_BELOW = 1e-6
# The Hessian hardly changes over a shorter step.
_NEGLIGIBLE_STEP = 1e-7
# A limit within this share of a step is too near for a gain on the way to show.
_AT_HAND = 1e-4
# The gradient vanishes at a saddle, so the step out of one is at least this long.
_SADDLE_STEP = 0.05
# Beside the largest curvature, less than the first is rounding, and a curvature of the wrong sign
# must pass the second to be more than the error of a Hessian.
_FLAT, _CONVEX = 1e-14, 1e-9
# It keeps a Hessian of zeros from dividing by 0.
_LEAST_CURVATURE = 1e-200
# No step exceeds the largest parameter by more, since a probit is flat a few units out.
_LONGEST_STEP = 2
# The usual share of the gain that the slope promises, which a step must bring (Armijo's rule).
_SUFFICIENT_GAIN = 1e-4
# The error of a likelihood by quadrature can hide a gain below this.
_HIDDEN_GAIN = 1e-2
# So many halvings leave a step of about 1e-12. A stand-in is not worth as many.
_HALVINGS, _ROUGH_HALVINGS = 40, 5
# Points that differ by more than this share in any parameter are not the same maximum.
_NEAR = 0.1


def maximize(
    objective: Objective,
    start: Array,
    maxiter: int = 100,
    callback: Callback | None = None,
    tolerance: float = TOLERANCE,
    limits: Array | None = None,
) -> Optimum:
    """Go uphill from ``start`` until the Newton decrement g'H⁻¹g is below ``tolerance``.

    For a log-likelihood the decrement is the squared distance from the maximum in standard errors.
    One more step is taken after it falls below the tolerance, which about squares the error.
    If that step is negligible, ``objective`` is not called at its end. ``limits`` has a row of
    lower and a row of upper limits, on which the search may end.
    """
    point, current = start, objective(start)
    was_close, iteration = False, 0
    while current.finite:
        step, concave = _direction_within(current, point, limits)
        decrement = float(current.gradient @ step)
        close = concave and decrement < tolerance
        if close and iteration < maxiter and np.abs(step).max() < _NEGLIGIBLE_STEP:
            # The Hessian hardly changes over this step, so another pass would add nothing.
            gradient = current.gradient + current.hessian @ step
            last = Evaluation(current.value + decrement / 2, gradient, current.hessian)
            point = point + step if limits is None else (point + step).clip(*limits)
            return Optimum(point, last, True, iteration)
        if close and (was_close or decrement < _FAR_BELOW * tolerance):
            return Optimum(point, current, True, iteration)
        if iteration >= maxiter:
            break
        found = _line_search(objective, point, current, step, limits=limits)
        if found is None:
            return Optimum(point, current, close, iteration)
        (point, current), was_close, iteration = found, close, iteration + 1
        count_step()
        if callback is not None:
            callback(point)
    return Optimum(point, current, False, iteration)


def longest_step(point: Array) -> float:
    """Return how far a step may move any parameter: a few units, or about its own size."""
    return float(2 + np.abs(point).max())


def is_near(point: Array, maximum: Array, hessian: Array, within: float) -> bool:
    """Say whether a point is ``within`` so many squared standard errors of a maximum.

    It must be close in each coordinate too, since the function may be flat.
    """
    gap = point - maximum
    close = (np.abs(gap) < _NEAR * (1 + np.abs(maximum))).all()
    return bool(close and abs(gap @ hessian @ gap) < within)


def approach(
    objective: Objective,
    start: Array,
    maxiter: int,
    callback: Callback | None,
    tolerance: float,
    longest: float = 0.3,
) -> Approach:
    """Get near the maximum of a cheap stand-in. The last step is taken without a check."""
    point, current, iteration = start, objective(start), 0
    while current.finite and iteration < maxiter:
        step, concave = _direction(current)
        close = concave and current.gradient @ step < tolerance and np.abs(step).max() < longest
        found = (
            (point + step, current)
            if close
            else _line_search(objective, point, current, step, _ROUGH_HALVINGS)
        )
        if found is None:
            break
        (point, current), iteration = found, iteration + 1
        if callback is not None:
            callback(point)
        if close:
            return Approach(point, True, iteration)
    return Approach(point, False, iteration)


def _direction(current: Evaluation) -> tuple[Array, bool]:
    """Return an ascent direction, and whether the function is concave here."""
    if (solve := regular_solver(-current.hessian, _FLAT)) is not None:
        return solve(current.gradient), True
    values, vectors = np.linalg.eigh(-current.hessian)
    largest = max(abs(values[0]), abs(values[-1]), _LEAST_CURVATURE)
    lengths = current.gradient @ vectors / np.maximum(np.abs(values), _FLAT * largest)
    concave = bool(values[0] > -_CONVEX * largest)
    if not concave:
        # At a saddle the gradient vanishes, and only the curvature shows the way out.
        lengths[0] = np.copysign(max(abs(lengths[0]), _SADDLE_STEP), lengths[0])
    return vectors @ lengths, concave


def _direction_within(
    current: Evaluation, point: Array, limits: Array | None
) -> tuple[Array, bool]:
    """Hold each parameter that the gradient, or else the step, would push through its limit."""
    if limits is None:
        return _direction(current)
    side = (point >= limits[1]).astype(float) - (point <= limits[0])
    free = side * current.gradient <= 0
    while True:
        step, concave = np.zeros(len(point)), True
        if free.any():
            part = Evaluation(0.0, current.gradient[free], current.hessian[np.ix_(free, free)])
            step[free], concave = _direction(part)
        if not (side * step > 0).any():
            return step, concave
        free &= side * step <= 0


def _line_search(
    objective: Objective,
    point: Array,
    current: Evaluation,
    step: Array,
    tries: int = _HALVINGS,
    limits: Array | None = None,
) -> tuple[Array, Evaluation] | None:
    longest = _LONGEST_STEP + np.abs(point).max()
    step = step * (longest / max(np.abs(step).max(), longest))
    end = point + step
    if limits is not None and not np.array_equal(end, end.clip(*limits)):
        # Stop exactly on the first limit in the way.
        limit, crossing = end.clip(*limits), end != end.clip(*limits)
        shares = np.where(crossing, (limit - point) / np.where(crossing, step, 1), np.inf)
        end = np.where(shares == shares.min(), limit, point + shares.min() * step).clip(*limits)
        if current.gradient @ (end - point) < _NEGLIGIBLE_STEP and shares.min() < _AT_HAND:
            return end, objective(end)
        step = end - point
    for _ in range(tries):
        trial = objective(end)
        if trial.finite:
            slope = current.gradient @ step
            gained = trial.value >= current.value + _SUFFICIENT_GAIN * slope
            # Next to the maximum the gain is lost in rounding, while the slope is still accurate.
            flattened = slope < _HIDDEN_GAIN and abs(trial.gradient @ step) < 0.5 * slope
            if gained or (flattened and trial.value > current.value - _HIDDEN_GAIN):
                return end, trial
        step = step / 2
        end = point + step
    return None
