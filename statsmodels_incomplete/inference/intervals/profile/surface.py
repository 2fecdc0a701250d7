"""A complete model's likelihood within limits, and searches on it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....estimation.likelihood import maximize_in_ranges
from ....estimation.parameters import REAL, Block, Parameters, Range
from ....exceptions import DataError
from ....numerics.arrays import Array
from ....numerics.newton import Evaluation, Objective, Optimum, is_near
from ....progress import count_step
from ..targets import Limits
from .protocol import Completion

# Newton's method takes one more step after its decrement is this small, which about squares it.
_TOLERANCE = 5e-3
# On a ridge or a kink the decrement says little. So a search runs in rounds, and also counts as
# converged once a whole round gains next to nothing.
_STEPS_PER_ROUND, _MOST_ROUNDS, _NEGLIGIBLE_GAIN = 25, 6, 2e-3
# This keeps steps finite where a parameter has no effect, as selection has none at β = 0.
_DAMPING = 1e-6
# Called at each evaluation of the likelihood.


class _KnownMaximumError(Exception):
    """A search has come close to a maximum that is known."""


class Point(NamedTuple):
    """A place on a surface, with the log-likelihood there, and whether its search converged."""

    place: Array
    evaluation: Evaluation
    converged: bool = True

    @property
    def loglike(self) -> float:
        """The log-likelihood."""
        return self.evaluation.value


class Surface:
    """The likelihood in coordinates of scale about 1, in which each limit binds one coordinate."""

    def __init__(self, completion: Completion, bounds: Limits) -> None:
        self.completion, self.bounds = completion, bounds
        self.likelihood = completion.model.likelihood
        parameters, transform = completion.model.parameters, self.likelihood.transform
        self.names = completion.names
        ranges = [
            _narrowed(own, completion.limits.get(name), bounds.get(name))
            for name, own in zip(self.names, parameters.ranges, strict=True)
        ]
        self.limits = {name: (r.low, r.high) for name, r in zip(self.names, ranges, strict=True)}
        self.is_empty = any(r.low > r.high for r in ranges)

        is_scaled = (transform != np.eye(len(ranges))).any(axis=1)
        slopes = np.union1d(parameters.coefficients, np.flatnonzero(is_scaled))
        bounded = [j for j in slopes if ranges[j].closed]
        self._from_theta = np.eye(len(ranges))
        if bounded:
            rows = transform[np.ix_(bounded, slopes)]
            lengths = np.linalg.norm(rows, axis=1)
            rows = rows / lengths[:, None]
            order = [*bounded, *(j for j in slopes if j not in bounded)]
            self._from_theta[np.ix_(order, slopes)] = np.vstack([rows, linalg.null_space(rows).T])
            for j, length in zip(bounded, lengths, strict=True):
                ranges[j] = Range(ranges[j].low / length, ranges[j].high / length, closed=True)
        self._to_theta = np.linalg.inv(self._from_theta)
        self.to_params = transform @ self._to_theta
        # A bounded coefficient is its own coordinate, and rounding must not move it off a limit.
        self.to_params[bounded] *= np.eye(len(ranges))[bounded]
        self._box = np.array([r[:2] for r in ranges]).T
        self._fixed = np.flatnonzero(self._box[0] == self._box[1])
        # A fixed coordinate is held by its derivatives. As a limit, rounding would block each step.
        self._ranges = Parameters(
            Block((name,), REAL if r.low == r.high else r)
            for name, r in zip(self.names, ranges, strict=True)
        )

    def at(self, theta: Array) -> Point:
        """Return the point within the limits that is nearest to the model's θ."""
        place = (self._from_theta @ theta).clip(*self._box)
        return Point(place, self._evaluate(place))

    def params(self, point: Point) -> dict[str, float]:
        """Return the reported parameters."""
        return dict(zip(self.names, (self.to_params @ point.place).tolist(), strict=True))

    def theta(self, point: Point) -> Array:
        """Return the model's working parameters."""
        return self._to_theta @ point.place

    def theta_of(self, params: Mapping[str, float]) -> Array | None:
        """Undo `params`. Return None for those of another surface, which break these limits."""
        if all(
            low <= params.get(name, np.nan) <= high for name, (low, high) in self.limits.items()
        ):
            return self.likelihood.inverse_transform @ [params[name] for name in self.names]
        return None

    def binding(self, point: Point) -> tuple[str, ...]:
        """Name the user's bounds on which a point lies. The model's own limits are no bounds."""
        own = zip(self.names, self.completion.model.parameters.ranges, strict=True)
        natural = {name: (*r[:2], *self.completion.limits.get(name, ())) for name, r in own}
        return tuple(
            name
            for name, value, box in zip(self.names, point.place, self._box.T, strict=True)
            if name in self.bounds and box[0] < box[1]
            for edge, limit in zip(box, self.limits[name], strict=True)
            if value == edge and limit not in natural[name]
        )

    def on_stated_limits(self, point: Point, slopes: Array) -> tuple[str, ...]:
        """Name the parameters on a stated limit, of those in which a target has these slopes."""
        stated, moves = self.completion.stated, np.abs(slopes) > 1e-9 * np.abs(slopes).max()
        return tuple(
            name
            for name, value in compress(self.params(point).items(), moves)
            if np.isclose(value, stated.get(name, ()), 1e-12, 1e-12).any()
        )

    def other_starts(self, point: Point, widely: bool) -> Iterator[Point]:
        """Yield the model's proposals for a second search."""
        evaluation = point.evaluation.through(self._from_theta)
        optimum = Optimum(self.theta(point), evaluation, point.converged, 0)
        return map(self.at, self.likelihood.profile_starts(optimum, widely))

    def maximize(
        self,
        start: Point,
        scale: float,
        penalty: Objective | None = None,
        known: Point | None = None,
    ) -> Point:
        """Maximise the log-likelihood over ``scale``, plus ``penalty``.

        A search that comes close to the ``known`` maximum returns that, and saves its last steps.
        """
        seen = [start]

        def point_at(place: Array) -> Point:
            for point in (seen[-1], seen[0]):
                if np.abs(point.place - place).max() < 1e-12:
                    return point
            if known is not None and is_near(place, known.place, known.evaluation.hessian, scale):
                raise _KnownMaximumError
            place = place.clip(*self._box)
            seen.append(Point(place, self._evaluate(place)))
            return seen[-1]

        def objective(place: Array) -> Evaluation:
            value, gradient, hessian = point_at(place).evaluation
            value, gradient, hessian = value / scale, gradient / scale, hessian / scale
            if penalty is not None and np.isfinite(value):
                extra = penalty(place)
                value, gradient = value + extra.value, gradient + extra.gradient
                hessian = hessian + extra.hessian
            gradient[self._fixed] = hessian[self._fixed] = hessian[:, self._fixed] = 0
            hessian[self._fixed, self._fixed] = -1
            return Evaluation(value, gradient, hessian - _DAMPING * np.eye(len(place)))

        place, before, converged = start.place, -np.inf, False
        for _ in range(_MOST_ROUNDS if start.evaluation.finite else 0):
            try:
                found = maximize_in_ranges(
                    objective,
                    self._ranges,
                    place,
                    _STEPS_PER_ROUND,
                    None,
                    _TOLERANCE,
                    self.likelihood.has_kinks,
                )
            except _KnownMaximumError:
                assert known is not None
                return known
            converged = found.converged or found.evaluation.value - before < _NEGLIGIBLE_GAIN
            place, before = found.point.clip(*self._box), found.evaluation.value
            if converged:
                break
        return point_at(place)._replace(converged=converged)

    def along(self, function: Objective) -> Objective:
        """Turn a function of the reported parameters into one of this surface's coordinates."""

        # A search asks again at the place where it has stopped, and where it starts next.
        @lru_cache(maxsize=8)
        def at(*place: float) -> Evaluation:
            return function(self.to_params @ place).through(self.to_params)

        return lambda place: at(*place)

    def _evaluate(self, place: Array) -> Evaluation:
        count_step()
        return self.likelihood.penalized(self._to_theta @ place).through(self._to_theta)


def surfaces_within(members: Sequence[Completion], bounds: Limits) -> list[Surface]:
    """Return a surface for each model that has a point within the bounds."""
    surfaces = [s for s in (Surface(member, bounds) for member in members) if not s.is_empty]
    if not surfaces:
        raise DataError(
            f"No parameter value has the signs of alternative= and lies within bounds={bounds}. "
            "Change one of them."
        )
    return surfaces


def _narrowed(own: Range, *limits: tuple[float, float] | None) -> Range:
    given = [pair for pair in limits if pair is not None]
    if not given:
        return own
    lows, highs = zip(own[:2], *given, strict=True)
    return Range(max(lows), min(highs), closed=True)
