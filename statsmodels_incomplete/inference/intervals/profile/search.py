"""The search for one end of a profile interval.

The likelihood is maximised less a quadratic penalty on the distance of the target g from a chosen
centre. Whatever maximises that also maximises the likelihood at its own value of g, so it is a
point of the profile. Moving the centre traces the profile, for linear and curved targets alike,
and up to any limit of the parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....numerics.newton import Evaluation, Objective
from ..result import End
from .surface import Point, Surface

# The distance from the centre, in standard errors, at which the penalty adds 1 to the ratio.
_PENALTY_WIDTH = 0.25
# How near the root of the ratio must come to that of the cutoff.
_ACCURACY = 3e-4
# A second search must lower the root of the ratio by this much to count as better.
_LEAST_IMPROVEMENT = 3e-3
# A target that does not follow a centre this many standard errors away is on a limit.
_DISTANCE_AT_LIMIT = 3e3
# A walk that needs more centres, or an end that more searches pass, is reported as not converged.
_MOST_CENTRES, _MOST_RESTARTS = 60, 8
# Each try at leaving a corner is a quarter of the last, so these span four orders of magnitude.
_MOST_SHRINKS = 8


class Stop(NamedTuple):
    """A point of the profile: the penalty's centre, the target, and the root of the ratio."""

    centre: float
    value: float
    root: float
    point: Point


class Reached(NamedTuple):
    """Where a walk ended, and why: at the "cutoff", on a "limit", "far" out, or "lost"."""

    stop: Stop
    reason: str
    width: float


@dataclass
class EndSearch:
    """Looks for the largest value of ``sign`` times the target whose ratio is within the cutoff.

    The ratio is twice the drop from ``highest`` over ``scale``. ``error`` is a standard error,
    and an end is open once the target has moved as ``far`` as that. ``visited`` collects every
    point of the profile that was found, and ``branches`` the ends of second searches that did
    better.
    """

    surface: Surface
    target: Objective
    is_linear: bool
    sign: float
    highest: float
    scale: float
    cutoff: float
    error: float
    far: float
    visited: list[Stop] = field(default_factory=list)
    branches: list[Point] = field(default_factory=list)

    def run(self, points: Sequence[Point]) -> End | None:
        """Walk out from the likelihood's maxima, best first. None if all are past the cutoff."""
        stops = [self._stop(maximum) for maximum in points]
        accepted = [stop for stop in stops if stop.root < self._goal]
        if not accepted:
            return None
        self.visited += accepted
        reached = self._walk(accepted[0], accepted[0].point)
        for stop in accepted[1:]:
            if stop.value > reached.stop.value:
                reached = self._walk(stop, stop.point)
        for _ in range(_MOST_RESTARTS):
            # Nothing lies beyond an open end, or beyond the limit of a linear target.
            last = reached.reason == "far" or (reached.reason == "limit" and self.is_linear)
            further = None if last else self._second_search(reached, points[1:])
            if further is None:
                break
            reached = further
            self.branches.append(reached.stop.point)
        else:
            reached = reached._replace(reason="lost")
        point = reached.stop.point
        if reached.reason != "far":
            self.surface.likelihood.check_end(self.surface.theta(point))
        slopes, on_limit = self.target(point.place).gradient, reached.reason == "limit"
        stated = self.surface.on_stated_limits(point, slopes) if on_limit else ()
        return End(
            self.sign * (np.inf if reached.reason == "far" else reached.stop.value) + 0.0,
            self.surface.params(point),
            (*self.surface.binding(point), *stated),
            reached.reason != "lost" and point.converged,
            on_own_limits=stated,
        )

    @property
    def _goal(self) -> float:
        return float(np.sqrt(self.cutoff))

    def _second_search(self, reached: Reached, points: Sequence[Point]) -> Reached | None:
        """Maximise from other starts at the same end. If one does better, go on from it."""
        end, on_limit = reached.stop, reached.reason == "limit"
        centre = end.value + self._goal * self.error if on_limit else end.centre
        for start in (*self.surface.other_starts(end.point, not self.is_linear), *points):
            if on_limit and (further := self._leave_corner(end, start)):
                return further
            found = self._near(start, centre, reached.width, None if on_limit else end.point)
            if on_limit:
                promising = found.value > end.value + _LEAST_IMPROVEMENT * self.error
            else:
                gain = self._cost(end, reached.width) - self._cost(found, reached.width)
                promising = gain > 2 * self._goal * _LEAST_IMPROVEMENT
            if promising:
                # A point just past the cutoff may yet lie on a branch that leaves it further out.
                origin = found if found.root < self._goal else self._stop(end.point)
                further = self._walk(origin, found.point, reached.width)
                if further.stop.value > end.value + _ACCURACY * self.error:
                    return further
        return None

    def _leave_corner(self, end: Stop, start: Point) -> Reached | None:
        """Hold the target at ever smaller values, since a product of two zeros has no slope."""
        size = self._stop(start).value - end.value
        for _ in range(_MOST_SHRINKS if size > 0 else 0):
            found = self._near(start, end.value + size, size / 20)
            if found.root < self._goal and found.value > end.value:
                self.error = size
                return self._walk(found, found.point, size / 20)
            start, size = found.point, size / 4
        return None

    def _walk(self, inner: Stop, start: Point, width: float | None = None) -> Reached:
        """Move the centre out from an accepted point until the ratio meets the cutoff."""
        goal, origin, outer, last = self._goal, inner, None, inner
        # The first walk stops halfway and then overshoots, which also gives the plot its curve.
        wanted = [goal] if width else [(inner.root + goal) / 2, 1.15 * goal]
        width, rate, tightened = (
            width or _PENALTY_WIDTH * self.error,
            (1 + _PENALTY_WIDTH**2) * self.error,
            0,
        )
        centre = inner.centre + rate * max(wanted.pop(0) - inner.root, _LEAST_IMPROVEMENT)
        for _ in range(_MOST_CENTRES):
            stop = self._near(start, centre, width)
            if abs(stop.root - goal) < _ACCURACY:
                return Reached(stop, "cutoff", width)
            if stop.root > goal:
                outer = stop
            elif self._is_unbounded(origin, inner, stop):
                return Reached(stop, "far", width)
            elif outer is None and stop.centre - stop.value > _DISTANCE_AT_LIMIT * self.error:
                return Reached(stop, "limit", width)
            else:
                inner = stop

            step, rise = stop.centre - last.centre, stop.root - last.root
            secant = step / rise if step * rise > 0 else np.inf
            centre = stop.centre + secant * ((wanted.pop() if wanted else goal) - stop.root)
            last = stop
            if outer is None:
                centre = min(
                    centre, stop.centre + 4 * max(stop.centre - origin.centre, self.error / 10)
                )
                start = inner.point
                continue
            bracket = outer.centre - inner.centre
            if bracket < _ACCURACY * width:
                # The profile jumps here: the penalty is too weak, or a local maximum was poor.
                if tightened == 3:
                    break
                width, tightened, outer = width / 3, tightened + 1, None
                origin = last = inner = inner._replace(centre=inner.value)
                centre, start = inner.centre + width, inner.point
                continue
            if not inner.centre < centre < outer.centre or abs(rise) < _ACCURACY / 10:
                centre = inner.centre + bracket / 2
            nearer = outer.root - goal < goal - inner.root or inner.value <= origin.value
            start = outer.point if nearer and np.isfinite(outer.root) else inner.point
        return Reached(inner, "lost", width)

    def _is_unbounded(self, origin: Stop, inner: Stop, stop: Stop) -> bool:
        """Say whether an accepted point is far out, or nearing a pole of a user's function."""
        if stop.value > max(self.far, origin.value + self.far / 3):
            return True
        if self.is_linear or np.isinf(self.far) or inner.root < origin.root + _LEAST_IMPROVEMENT:
            return False
        # Near a pole the value triples and the parameters hardly move.
        triples = stop.value - origin.value > 3 * (inner.value - origin.value) > 0
        return triples and stop.root - origin.root < 1.1 * (inner.root - origin.root)

    def _near(self, start: Point, centre: float, width: float, known: Point | None = None) -> Stop:
        """Return the point of the profile that a penalty around ``centre`` leads to."""

        def penalty(place: Array) -> Evaluation:
            value, gradient, hessian = self.target(place)
            if not np.isfinite(value):
                return Evaluation.outside(len(place))
            distance = centre - self.sign * value
            slope = self.sign * distance / width**2
            # The start is far from the centre, where the penalty's slope would distort the step.
            bending = 0.0 if np.abs(place - start.place).max() < 1e-12 else slope
            return Evaluation(
                -((distance / width) ** 2) / 2,
                slope * gradient,
                bending * hessian - np.outer(gradient, gradient) / width**2,
            )

        point = self.surface.maximize(start, self.scale, penalty, known)
        stop = self._stop(point)._replace(centre=centre)
        self.visited.append(stop)
        return stop

    def _stop(self, point: Point) -> Stop:
        value = self.sign * float(self.target(point.place).value)
        # A user's function need not be defined everywhere.
        ratio = 2 * (self.highest - point.loglike) / self.scale if np.isfinite(value) else np.inf
        return Stop(value, value, float(np.sqrt(max(ratio, 0.0))), point)

    @staticmethod
    def _cost(stop: Stop, width: float) -> float:
        return stop.root**2 + ((stop.centre - stop.value) / width) ** 2
