"""Minimum resampling (Bugni, Canay and Shi, 2017)."""

from itertools import islice

import numpy as np
from scipy import optimize, special

from ....numerics.arrays import Array
from . import descent
from .descent import NEGLIGIBLE_CRITERION, LinearModel, Minimum, criterion
from .programmes import lazy_quantile
from .projection import Candidate, settle
from .system import Moments

# This keeps a draw's step finite where the moments are flat.
_DAMPING = 1e-6
# Each step evaluates the model, and stopping short can only raise the critical value.
_STEPS_PER_DRAW = 3


def resampled(moments: Moments, x: Array) -> tuple[Array, Array]:
    """Return each draw's S without the slack inequalities (DR), and its penalised moments (PR)."""
    t, noise = moments.with_noise(x)
    kept = moments.near_binding(t)
    return criterion(noise[:, kept], moments.is_equality[kept]), noise + t / moments.kappa


class Resampling:
    """min(DR, PR) of each draw, over the points reached from the minimisers along ``basis``.

    Any point of the null set bounds every draw's value from above, so a search that falls short
    makes the test conservative, never liberal.
    """

    def __init__(self, moments: Moments, minimizers: list[Array], basis: Array) -> None:
        self._moments, self._centre = moments, minimizers[0]
        self.upper = np.full(moments.n_draws, np.inf)
        for x in reversed(minimizers):
            discarding, self._penalised = resampled(moments, x)
            penalising = criterion(self._penalised, moments.is_equality)
            self.upper = np.minimum.reduce([self.upper, discarding, penalising])
        self._slopes = slopes = moments.jacobian(self._centre) / moments.kappa
        room = moments.room(self._centre)
        self._model = LinearModel(slopes, moments.is_equality, basis, room) if basis.size else None

    def solve(self, draw: int) -> tuple[float, Array]:
        """Minimise one draw's penalised criterion, and keep what that shows of the others."""
        if self._model is None:
            return 0.0, self.upper
        moments, values = self._moments, self._penalised[draw]
        step = self._model.step(values, _DAMPING, rounds=8)
        best = criterion(values, moments.is_equality)
        reached = np.zeros_like(step)
        for _ in range(_STEPS_PER_DRAW):
            expected = criterion(values + self._slopes @ step, moments.is_equality)
            if expected > min(best, self.upper[draw]) - NEGLIGIBLE_CRITERION:
                break
            t, noise = moments.with_noise(self._centre + step)
            penalised = noise + t / moments.kappa
            found = criterion(penalised, moments.is_equality)
            self.upper = np.minimum(self.upper, found)
            if found[draw] < best:
                # Keep the slopes, and correct the intercept by what the step revealed.
                best, reached, values = found[draw], step, penalised[draw] - self._slopes @ step
                step = self._model.step(values, _DAMPING, rounds=8)
            else:
                step = (step + reached) / 2
        return 0.0, self.upper

    def critical_value(self, alpha: float, floor: float = 0.0) -> float:
        """Return the 1 − α quantile, or a bound on it that lies below ``floor``."""
        return lazy_quantile(self.upper, self.solve, alpha, floor)

    def all_draws(self) -> Array:
        """Return every draw's value."""
        for draw in range(len(self.upper)):
            self.solve(draw)
        return self.upper


def minimizers(minima: list[Minimum]) -> list[Array]:
    """Return the points that attain the lowest value, the lowest first."""
    ordered = sorted(minima, key=lambda minimum: minimum.value)
    return [m.point for m in ordered if m.value < ordered[0].value + 1e-3]


class TestInversion:
    """The values of ``direction @ x`` that the test does not reject."""

    def __init__(self, moments: Moments, direction: Array, alpha: float) -> None:
        self.moments, self.direction, self.alpha = moments, direction, alpha
        self._basis = descent.slice_basis(direction)
        # No sum of J squared standard normals, however correlated, has a larger quantile.
        self._critical_bound = len(moments.is_equality) * max(special.chdtri(1, alpha), 2)

    def judge(self, minima: list[Minimum], verdict_only: bool = False) -> Candidate:
        """Test the value that these searches of one slice share.

        With ``verdict_only``, a rejected point may carry too large a critical value.
        """
        points, lowest = minimizers(minima), min(minima, key=lambda minimum: minimum.value)
        floor = lowest.value - NEGLIGIBLE_CRITERION if verdict_only else 0.0
        critical = Resampling(self.moments, points, self._basis).critical_value(self.alpha, floor)
        return Candidate(
            points[0], np.sqrt(lowest.value), np.sqrt(critical) + 1e-4, lowest.converged
        )

    def profile(self, value: float, start: Array) -> Minimum:
        """Minimise S where ``direction @ x`` is ``value``."""
        start = descent.onto_slice(self.moments, self.direction, value, start)
        return descent.minimize(self.moments, start, self._basis)

    def accepted_points(self, minima: list[Minimum]) -> list[Candidate]:
        """Return the first of these minima that lies in the set."""
        possible = [m for m in minima if m.value < self._critical_bound]
        points = (self.judge([minimum], verdict_only=True) for minimum in possible)
        return list(islice((point for point in points if point.accepted), 1))

    def attempt(self, value: float, starts: list[Array], critical: float) -> Candidate | None:
        """Return an accepted point where ``direction @ x`` is ``value``, if one is found."""
        minima = [self.profile(value, start) for start in starts]
        if min(minimum.value for minimum in minima) > self._critical_bound:
            return None
        point = self.judge(minima, verdict_only=True)
        return point if point.accepted else None

    def extend(self, sign: float, start: Candidate) -> Candidate:
        """Return the furthest accepted point that a local search reaches from this one."""
        return settle(
            lambda level, x: self.judge([self._push(level, x, sign)]), start, sign * self.direction
        )

    def outermost(self, sign: float, start: Array, level: float) -> Array:
        """Go outwards from ``start`` as far as a statistic of at most ``level`` allows."""
        return self._push(level, start, sign).point

    def normals(self, x: Array) -> Array:
        """Return the gradient of S, as the one outward normal of the set."""
        broken = descent.violations(self.moments.studentized(x), self.moments.is_equality)
        return (broken @ self.moments.jacobian(x))[None]

    def _push(self, level: float, start: Array, sign: float) -> Minimum:
        """Follow the minimum of S outwards until its root reaches ``level``."""
        origin = float(self.direction @ start)
        room = self.moments.reach(sign * self.direction) - sign * origin
        seen = {0.0: self.profile(origin, start)}

        def excess(distance: float) -> float:
            if distance not in seen:
                # Starting from the side that is inside keeps the search on one branch.
                inside = [d for d, m in seen.items() if d == 0 or np.sqrt(m.value) <= level]
                nearest = seen[min(inside, key=lambda d: abs(d - distance))]
                seen[distance] = self.profile(origin + sign * distance, nearest.point)
            return float(np.sqrt(seen[distance].value) - level)

        near, far = 0.0, min(1.0, room)
        if excess(near) >= 0:
            return seen[near]
        while excess(far) < 0 and far < room:
            near, far = far, min(2 * far + 1, room)
        if excess(far) > 0:
            optimize.brentq(excess, near, far, xtol=2e-3)
        return seen[max(d for d in seen if excess(d) <= 1e-3)]
