"""A function's profile over a grid of one coordinate, and the peaks that it shows."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from . import newton
from .arrays import Array
from .linalg import pseudo_inverse
from .newton import Evaluation, Objective

# A knot starts from its neighbours' path, so a few Newton steps are enough.
_MOST_STEPS = 8
# Beyond this length, in coordinates of scale about 1, a quadratic approximation is unreliable.
_LONGEST_STEP = 0.5


class Knot(NamedTuple):
    """The maximum at one value of the coordinate.

    ``slope`` and ``tangent`` are the derivatives of the value and of the point by the coordinate.
    """

    point: Array
    value: float
    slope: float
    tangent: Array


def trace(
    objective: Objective,
    start: Array,
    held: int,
    grid: Sequence[float],
    tolerance: float,
    depth: float,
) -> list[Knot]:
    """Return the knots in order, from ``start`` out to both ends of the ``grid``.

    Each is found from its neighbours, to within the Newton decrement ``tolerance``. A side ends
    early where the profile's slope would take it ``depth`` below its highest value.
    """
    knots = [knot_at(objective, start, held, tolerance)]
    for side in (1, -1):
        for value in sorted((v for v in grid if side * v > side * start[held]), reverse=side < 0):
            behind = knots[-2:] if side > 0 else knots[1::-1]
            expected = behind[-1].value + behind[-1].slope * (value - behind[-1].point[held])
            if expected < max(knot.value for knot in knots) - depth:
                break
            found = knot_at(objective, _guess(behind, held, value), held, tolerance)
            if not np.isfinite(found.value):
                break
            knots.insert(len(knots) if side > 0 else 0, found)
    return knots


def peaks(knots: Sequence[Knot], held: int) -> list[Array]:
    """Return a point near each local maximum of the profile, the highest first."""
    ends = ((knots[0], -1), (knots[-1], 1))
    found = [(knot.value, knot.point) for knot, side in ends if not side * knot.slope < 0]
    for left, right in pairwise(knots):
        # A function that rises and then falls between two knots has a peak there.
        trend = [left.slope > 0, right.value > left.value, right.slope > 0]
        if trend != sorted(trend):
            places = [left.point[held], right.point[held]]
            cubic = CubicHermiteSpline(places, [left.value, right.value], [left.slope, right.slope])
            turns = cubic.derivative().roots(extrapolate=False)
            top = min(turns, key=cubic.derivative(2))
            found.append((float(cubic(top)), point_at(knots, held, top)))
    return [point for _, point in sorted(found, key=lambda pair: -pair[0])]


def point_at(knots: Sequence[Knot], held: int, value: float) -> Array:
    """Interpolate the path of the knots."""
    nearest = sorted(knots, key=lambda knot: -abs(knot.point[held] - value))
    return _guess(nearest[-2:], held, value)


def _guess(knots: Sequence[Knot], held: int, value: float) -> Array:
    """Follow the path of one or two knots to a value, and stay near the last."""
    last = knots[-1]
    move = last.tangent * (value - last.point[held])
    if len(knots) > 1:
        points, _, _, tangents = zip(*sorted(knots, key=lambda k: k.point[held]), strict=True)
        path = CubicHermiteSpline([point[held] for point in points], points, tangents)
        curved = path(value) - last.point
        # Where the path turns sharply, a cubic overshoots.
        move = curved if np.abs(curved - move).max() < np.abs(move).max() else move
    guess = last.point + move * (_LONGEST_STEP / max(np.abs(move).max(), _LONGEST_STEP))
    guess[held] = value
    return guess


def knot_at(objective: Objective, start: Array, held: int, tolerance: float) -> Knot:
    """Maximise over all coordinates but one."""
    free, seen = np.arange(len(start)) != held, list[tuple[Array, Evaluation]]()

    def at_fixed(others: Array) -> Evaluation:
        point = np.insert(others, held, start[held])
        seen.append((point, objective(point)))
        value, gradient, hessian = seen[-1][1]
        return Evaluation(value, gradient[free], hessian[np.ix_(free, free)])

    others = newton.approach(
        at_fixed, start[free], _MOST_STEPS, None, tolerance, _LONGEST_STEP
    ).point
    point, tangent = np.insert(others, held, start[held]), 1.0 * ~free
    # The last step was not evaluated, so the quadratic at its start stands in.
    origin, (value, gradient, hessian) = min(seen, key=lambda one: np.abs(one[0] - point).max())
    step = point - origin
    if np.isfinite(value):
        tangent[free] = pseudo_inverse(-hessian[np.ix_(free, free)], 1e-10) @ hessian[free, held]
    slopes = gradient + hessian @ step
    return Knot(point, value + (gradient + slopes) @ step / 2, slopes[held], tangent)
