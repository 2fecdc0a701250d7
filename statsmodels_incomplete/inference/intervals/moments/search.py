"""The end of a confidence set: found locally, and final only once attempts to pass it fail."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ....exceptions import ModelError
from ....numerics.arrays import Array
from ....progress import count_step
from ..result import End
from . import descent
from .descent import Minimum
from .projection import Candidate, Procedure, binding_limits
from .setup import DEFAULT_DRAWS

# A search needs only one point of the set to begin, so it keeps few starts and few minima of S.
_RANDOM_STARTS, _MOST_MINIMA = 3, 4
# An end that has been passed so many times is reported as not converged.
_MOST_ROUNDS = 15
# Each pair says how far beyond the end an attempt lies, as a share of the end's distance from the
# best fit, and how many scattered starts it has. The first is at the edge of the box, which for a β
# may be the null.
_ATTEMPTS = ((np.inf, 1), (1.0, 1), (0.3, 1), (0.08, 1), (0.015, 2))
# An end is open if the set reaches each of these multiples of its distance from the guess.
_WIDENINGS = (2, 4, 10, 30, 100)
# That is about two standard errors of a critical value from the default number of draws.
_CRITICAL_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Box:
    """The search within one box. ``combination`` holds the target's coefficients on θ."""

    procedure: Procedure
    combination: Array
    minima: tuple[Minimum, ...] = ()
    seeds: tuple[Candidate, ...] = ()

    def explored(self, rng: np.random.Generator) -> "Box":
        """Return the box with its distinct minima of S, lowest first, and points of the set."""
        moments = self.procedure.moments
        everywhere, minima = np.eye(len(moments.scales)), []
        for start in [*moments.guesses(), *moments.scattered(_RANDOM_STARTS, rng)]:
            minima.append(descent.minimize(moments, start, everywhere, tolerance=1e-3))
        seeds = self.procedure.accepted_points(_distinct(minima))
        if not seeds:
            # Calling the model rejected takes more evidence than starting a search does.
            for start in moments.scattered(2 * _RANDOM_STARTS, rng):
                minima.append(descent.minimize(moments, start, everywhere, tolerance=1e-3))
            seeds = self.procedure.accepted_points(_distinct(minima))
        return replace(self, minima=tuple(_distinct(minima)), seeds=tuple(seeds))

    def value(self, x: Array) -> float:
        """Return the target at x."""
        return float(self.combination @ self.procedure.moments.theta(x))

    def position(self, value: float) -> float:
        """Return ``direction @ x`` where the target has this value."""
        moments = self.procedure.moments
        slope = np.linalg.norm(self.combination @ moments.axes)
        return (
            self.procedure.direction @ moments.centre + (value - self.value(moments.centre)) / slope
        )

    def challenge(
        self, sign: float, value: float, own: Candidate | None, rng: np.random.Generator
    ) -> Candidate | None:
        """Look for an accepted point beyond ``value``, the furthest attempts first."""
        procedure, moments = self.procedure, self.procedure.moments
        direction, best_fit = sign * procedure.direction, self.minima[0].point
        end, edge = sign * self.position(value), moments.reach(direction)
        if edge - end < 1e-3:
            return None
        scale = max(float(end - direction @ best_fit), 1.0)
        critical = 2.0 if own is None else own.critical
        scattered = iter(moments.scattered(sum(count for _, count in _ATTEMPTS), rng))
        targets: dict[float, list[Array]] = {edge: [moments.centre]}
        for share, count in _ATTEMPTS:
            starts = targets.setdefault(min(end + share * scale, edge), [])
            if share < 0.5:
                starts.append(best_fit if own is None else own.x)
            starts += [next(scattered) for _ in range(count)]
        for target, starts in targets.items():
            point = procedure.attempt(sign * target, starts, critical)
            if point is not None:
                return point
        return None

    def known_open(self, sign: float) -> Candidate | None:
        """Return an accepted point towards this end, if the model shows that the end is open."""
        procedure, moments = self.procedure, self.procedure.moments
        escape, seed = moments.problem.escape, self.seeds[0]
        if escape is None or not escape.opens(sign * self.combination, moments.theta(seed.x)[-1]):
            return None
        direction = sign * procedure.direction
        target = (float(direction @ seed.x) + moments.reach(direction)) / 2
        return procedure.attempt(sign * target, [seed.x], seed.critical) or seed

    def is_open(self, sign: float, end: Candidate, rng: np.random.Generator) -> bool:
        """Say whether the set still reaches the default limits as those are moved out."""
        procedure, moments = self.procedure, self.procedure.moments
        if not (moments.at_limits(end.x) & moments.movable).any():
            return False
        direction, centre = sign * procedure.direction, moments.centre
        distance, point, before = max(direction @ (end.x - centre), 1.0), end, 1
        for factor in _WIDENINGS:
            # The other coordinates get more room than the target needs.
            wider = type(procedure)(
                moments.widened(4 * factor), procedure.direction, procedure.alpha
            )
            target = direction @ centre + factor * distance
            if target > wider.moments.reach(direction):
                return False
            onward = (point.x - centre) * (factor / before - 1)
            at_limit = wider.moments.movable.any(axis=0)
            starts = [point.x + onward * at_limit, point.x + 3 * onward * at_limit, point.x]
            try:
                found = wider.attempt(sign * target, starts, point.critical) or wider.attempt(
                    sign * target, wider.moments.scattered(8, rng), point.critical
                )
                if found is None:
                    return False
                wider.moments.require_valid(found.x)
            except ModelError:
                return False  # A user's model need not hold so far out.
            point, before = found, factor
        return True

    def report(self, sign: float, point: Candidate, is_open: bool, converged: bool) -> End:
        """Describe an end."""
        procedure, moments = self.procedure, self.procedure.moments
        moments.require_valid(point.x)
        problem, theta = moments.problem, moments.theta(point.x)
        at = np.zeros_like(problem.natural)
        at[:, moments.free] = moments.at_limits(point.x)
        on_sign = (at[:, moments.free] & moments.natural).any(axis=0)
        rounded = np.flatnonzero(moments.free)[on_sign]
        apart = np.abs(theta - problem.origin)[rounded] > 1e-3 * moments.scales[on_sign] + 2e-8
        theta[rounded] = np.where(apart, theta[rounded], problem.origin[rounded])
        params = dict(zip(problem.names, (theta + 0.0).tolist(), strict=True))
        if is_open:
            return End(sign * np.inf, params)
        limits = binding_limits(
            moments, point.x, sign * procedure.direction, procedure.normals(point.x)
        )
        value = float(self.combination @ theta) + 0.0
        stated = tuple(compress(problem.names, np.any(at & problem.stated, axis=0).tolist()))
        return End(
            value, params, tuple(limits), converged, self._shift_by_noise(sign, point), stated
        )

    def _shift_by_noise(self, sign: float, point: Candidate) -> float:
        """Return how much further out the end would lie, had the draws given a larger quantile.

        The statistic can be nearly flat along a ridge, and then that is far. Less than one step
        of the search, which is about a standard error of the null fit, counts as nothing.
        """
        procedure = self.procedure
        noise = _CRITICAL_NOISE * np.sqrt(min(DEFAULT_DRAWS / procedure.moments.n_draws, 1))
        further = procedure.outermost(sign, point.x, point.critical + noise)
        if sign * procedure.direction @ (further - point.x) < 1:
            return 0.0
        return abs(self.value(further) - self.value(point.x))


def find_end(boxes: list[Box], sign: float, rng: np.random.Generator) -> End:
    """Return the furthest end over all boxes, one of which at least has a point of the set."""
    pending = {
        box: max(box.seeds, key=lambda s: sign * box.value(s.x)) for box in boxes if box.seeds
    }
    for box in pending:
        if point := box.known_open(sign):
            return box.report(sign, point, is_open=True, converged=True)
    ends: dict[Box, Candidate] = {}
    finished: set[Box] = set()
    for _ in range(_MOST_ROUNDS):
        for box, start in pending.items():
            ends[box] = box.procedure.extend(sign, start)
            if box.is_open(sign, ends[box], rng):
                return box.report(sign, ends[box], is_open=True, converged=True)
            count_step()
        leader = max(ends, key=lambda box: sign * box.value(ends[box].x))
        pending = {}
        for box in (box for box in boxes if box not in finished):
            rival = box.challenge(sign, leader.value(ends[leader].x), ends.get(box), rng)
            if rival is None:
                finished.add(box)
            else:
                pending[box] = rival
            count_step()
        if not pending:
            break
    return leader.report(sign, ends[leader], is_open=False, converged=not pending)


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    distinct: list[Minimum] = []
    for minimum in sorted(minima, key=lambda minimum: minimum.value):
        if all(np.abs(minimum.point - other.point).max() > 1 for other in distinct):
            distinct.append(minimum)
    return distinct[:_MOST_MINIMA]
