"""Calibrated projection (Kaido, Molinari and Stoye, 2019)."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ....numerics.arrays import Array
from . import descent
from .descent import Minimum
from .programmes import Programmes, maxima
from .projection import PRECISION, Candidate, settle
from .system import Moments

# Each trial, in which a slack moment is forced to count in ĉ, costs a search of its own.
_MOST_FORCED_TRIALS = 4
# One more moment seldom raises ĉ by more than this.
_LARGEST_JUMP = 0.2
# ĉ is a quantile of finitely many draws, and varies by about this much between nearby points. No
# search can find each such local peak, so ends are rounded outwards by it. It also leaves the set
# an interior where λ absorbs every equality and ĉ is 0.
ALLOWANCE = 0.05
# A standard error of β is about so many steps of the search.
_BETA_SCALE = 3.0
# SLSQP's first step has length 1, and an end is several standard errors away.
_STEP_SCALE = 4.0


class CalibratedProjection:
    """The confidence set {x: every moment's violation is at most ĉ(x)}, seen along a direction."""

    def __init__(self, moments: Moments, direction: Array, alpha: float) -> None:
        self.moments, self.direction, self.alpha = moments, direction, alpha
        count, size = len(moments.is_equality) + moments.is_equality.sum(), len(direction)
        miss = -np.expm1(np.log1p(-0.01 / max(math.comb(count, size), 1)) / size)
        self._radius = -special.ndtri(miss / 2)
        # This is Bonferroni's bound on ĉ, with an allowance for the draws' error.
        self._critical_bound = 0.2 - special.ndtri(alpha / count)
        self._basis = descent.slice_basis(direction)
        self._signs = moments.natural & moments.is_beta

    def programmes(self, x: Array) -> Programmes:
        """Return the linear programmes at x, with the moments that are near to binding."""
        moments = self.moments
        kept = moments.near_binding(moments.studentized(x))
        # A sign restriction on β is selected like a moment, since the truth may well lie on it.
        # Crediting the distance from it as room for λ would make ĉ too small at β = 0.
        room = moments.room(x)
        on_sign = self._signs & (room < _BETA_SCALE * moments.kappa)
        room = np.where(on_sign, 0, room.clip(0, self._radius))
        noise, slopes = moments.noise(x, kept), moments.jacobian(x)[kept]
        twice = moments.is_equality[kept]
        return Programmes(
            np.hstack([-noise, noise[:, twice]]),
            np.vstack([-slopes, slopes[twice]]),
            self.direction,
            -room[0],
            room[1],
        )

    def critical_value(self, x: Array) -> float:
        """Return ĉ(x)."""
        programmes = self.programmes(x)
        return programmes.quantile(self.alpha) if len(programmes.slopes) else 0.0

    def excess(self, x: Array) -> Array:
        """Return the moments with signs flipped to be at most 0, and each equality twice."""
        return self._both_ways(self.moments.studentized(x))

    def judge(self, x: Array, converged: bool = True) -> Candidate:
        """Compare the largest violation at x with ĉ(x) and the allowance."""
        x = x.clip(self.moments.lower, self.moments.upper)
        critical = self.critical_value(x) + ALLOWANCE
        return Candidate(x, float(self.excess(x).max()), critical, converged)

    def accepted_points(self, minima: list[Minimum]) -> list[Candidate]:
        """Return points of the set at or near these minima of S."""
        starts, everywhere = [minimum.point for minimum in minima], np.eye(len(self.direction))
        point = self.judge(starts[0])
        if point.accepted:
            return [point]
        found = self._seek(starts, everywhere, point.critical) or self._seek_small_set(starts)
        return [] if found is None else [found]

    def attempt(self, value: float, starts: list[Array], critical: float) -> Candidate | None:
        """Return an accepted point where ``direction @ x`` is ``value``, if one is found."""
        starts = [descent.onto_slice(self.moments, self.direction, value, x) for x in starts]
        return self._seek(starts, self._basis, critical)

    def extend(self, sign: float, start: Candidate) -> Candidate:
        """Return the furthest accepted point that a local search reaches from this one."""
        direction = sign * self.direction
        best = latest = self._use_slack(self._settle(start, direction, np.arange(0)), direction)
        # ĉ jumps up where another moment comes near to binding, so try making each do so.
        tried: list[int] = []
        while len(tried) < _MOST_FORCED_TRIALS:
            moment = self._most_promising(latest, direction, tried)
            if moment is None:
                break
            tried.append(moment)
            forced = np.append(self._kept(latest.x), moment)
            level = latest.critical - PRECISION / 3
            trial = self.judge(*self._push(level, latest.x, direction, forced))
            if trial.accepted and trial.critical > latest.critical + PRECISION:
                trial = latest = self._settle(trial, direction, forced)
            if trial.accepted and direction @ (trial.x - best.x) > 0:
                best = latest = trial
        return best

    def outermost(self, sign: float, start: Array, level: float) -> Array:
        """Go outwards from ``start`` as far as a statistic of at most ``level`` allows."""
        x = self._push(level, start, sign * self.direction, np.arange(0))[0]
        return x if self.excess(x).max() < level + PRECISION else start

    def normals(self, x: Array) -> Array:
        """Return the outward normals of the moments that bind at x."""
        excess = self.excess(x)
        return self._both_ways(self.moments.jacobian(x))[excess > excess.max() - PRECISION]

    def _seek(self, starts: list[Array], basis: Array, critical: float) -> Candidate | None:
        """Minimise the violations beyond ĉ from each start, updating ĉ where they are small."""
        seen: list[Array] = []
        for x in starts:
            level = critical
            for _ in range(3):
                allowed = max(level - 5 * PRECISION, PRECISION)
                x = descent.minimize(self.moments, x, basis, allowed, tolerance=0.03).point
                if self.excess(x).max() > self._critical_bound:
                    break
                if level == critical and any(np.abs(x - other).max() < 0.5 for other in seen):
                    break
                seen.append(x)
                point = self.judge(x)
                if point.accepted:
                    return point
                # No point nearby has a largest violation below this weighted mean of them.
                beyond = (self.excess(x) - allowed).clip(0)
                least = allowed + beyond @ beyond / beyond.sum() if beyond.sum() > 0.02 else -np.inf
                if least > point.critical or abs(point.critical - level) < PRECISION:
                    break
                level = point.critical
        return None

    def _seek_small_set(self, starts: list[Array]) -> Candidate | None:
        """Look for a set so small that it lies only where more moments raise ĉ."""
        possible = [x for x in starts if self.excess(x).max() < self._critical_bound]
        points = (self._least_violation(x, np.arange(0)) for x in possible)
        best = min(points, key=_shortfall, default=None)
        for _ in range(_MOST_FORCED_TRIALS):
            if best is None or not 0 < _shortfall(best) < 2 * _LARGEST_JUMP:
                break
            slack, kept = self._slack(best.x), self._kept(best.x)
            nearest = np.argsort(slack)[len(kept) :][:_MOST_FORCED_TRIALS]
            trials = (self._least_violation(best.x, np.append(kept, j)) for j in nearest)
            best = min(trials, key=_shortfall, default=None)
        return best if best is not None and best.accepted else None

    def _least_violation(self, start: Array, forced: Array) -> Candidate:
        """Minimise the largest violation, with ``forced`` kept. It is the last coordinate."""
        count, cost = len(self.excess(start)), _STEP_SCALE * np.eye(len(start) + 1)[-1]

        def room(point: Array) -> Array:
            return self._room(start + _STEP_SCALE * point[:-1], point[-1], forced)

        def room_slopes(point: Array) -> Array:
            slopes = _STEP_SCALE * self._room_slopes(start + _STEP_SCALE * point[:-1], forced)
            return np.column_stack([slopes, np.arange(len(slopes)) < count])

        point = np.append(np.zeros(len(start)), self.excess(start).max())
        point, converged = _solve(cost, point, room, room_slopes)
        return self.judge(start + _STEP_SCALE * point[:-1], converged)

    def _settle(self, start: Candidate, direction: Array, forced: Array) -> Candidate:
        latest = [start.x]

        def push(level: float, fallback: Array) -> Candidate:
            x, converged = self._push(level, latest[0], direction, forced)
            if not converged:
                x, converged = self._push(level, (x + fallback) / 2, direction, forced)
            latest[0] = x if converged else fallback
            return self.judge(x, converged)

        return settle(push, start, direction)

    def _use_slack(self, best: Candidate, direction: Array) -> Candidate:
        """Use up the slack at a point from which every full push lands where ĉ is smaller."""
        for _ in range(3):
            if best.critical - best.statistic < 2 * PRECISION:
                break
            level = best.critical - PRECISION
            step = self._push(level, best.x, direction, self._kept(best.x))[0] - best.x
            shares = [share for share in (1, 0.5, 0.2) if share * direction @ step > PRECISION]
            trials = (self.judge(best.x + share * step) for share in shares)
            found = next((trial for trial in trials if trial.accepted), None)
            if found is None:
                break
            best = found
        return best

    def _kept(self, x: Array) -> Array:
        return np.flatnonzero(self._slack(x) <= 0)

    def _both_ways(self, values: Array) -> Array:
        return np.concatenate([-values, values[self.moments.is_equality]])

    def _slack(self, x: Array) -> Array:
        """Return how far each inequality, and each sign of β, is from counting in ĉ."""
        moments = self.moments
        t = moments.studentized(x)[~moments.is_equality]
        return np.append(t, moments.room(x)[self._signs] / _BETA_SCALE) - moments.kappa

    def _slack_slopes(self, x: Array) -> Array:
        signs = np.array([np.eye(len(x)), -np.eye(len(x))])[self._signs] / _BETA_SCALE
        return np.vstack([self.moments.jacobian(x)[~self.moments.is_equality], signs])

    def _push(
        self, level: float, start: Array, direction: Array, forced: Array
    ) -> tuple[Array, bool]:
        """Maximise along ``direction`` with no violation above ``level``, and ``forced`` kept."""
        step, converged = _solve(
            -direction,
            np.zeros(len(start)),
            lambda step: self._room(start + _STEP_SCALE * step, level, forced),
            lambda step: _STEP_SCALE * self._room_slopes(start + _STEP_SCALE * step, forced),
        )
        return (start + _STEP_SCALE * step).clip(self.moments.lower, self.moments.upper), converged

    def _room(self, x: Array, level: float, forced: Array) -> Array:
        """Return what is at least 0 if no violation exceeds ``level``, and ``forced`` are kept."""
        # The box goes in as constraints: as bounds, SciPy warns whenever rounding oversteps one.
        moments, kept = self.moments, -PRECISION - self._slack(x)[forced]
        return np.concatenate([level - self.excess(x), kept, x - moments.lower, moments.upper - x])

    def _room_slopes(self, x: Array, forced: Array) -> Array:
        slopes, sides = self._both_ways(self.moments.search_slopes(x)), np.eye(len(x))
        return np.vstack([-slopes, -self._slack_slopes(x)[forced], sides, -sides])

    def _most_promising(self, best: Candidate, direction: Array, tried: list[int]) -> int | None:
        """Return the slack moment that costs least to bring near to binding, by a linear model."""
        slack = self._slack(best.x)
        candidates = np.setdiff1d(np.flatnonzero(slack > 0), tried)
        if not len(candidates):
            return None
        slopes = self._both_ways(self.moments.jacobian(best.x))
        allowed = np.tile(best.critical + _LARGEST_JUMP - self.excess(best.x), (len(candidates), 1))
        one_each = np.where(np.eye(len(candidates), dtype=bool), -slack[candidates], 1e6)
        gains = maxima(
            direction,
            np.vstack([slopes, self._slack_slopes(best.x)[candidates]]),
            np.hstack([allowed, one_each]),
            self.moments.room(best.x).clip(0, 4 * self._radius),
        )
        return int(candidates[gains.argmax()]) if gains.max() > PRECISION else None


def _shortfall(point: Candidate) -> float:
    return point.statistic - point.critical


def _solve(
    cost: Array, start: Array, room: Callable[[Array], Array], slopes: Callable[[Array], Array]
) -> tuple[Array, bool]:
    """Minimise ``cost @ x`` where ``room`` is at least 0, and say whether that converged."""
    found = optimize.minimize(
        lambda x: (cost @ x, cost.copy()),
        start,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": slopes},
        options={"maxiter": 30 + 4 * len(start), "ftol": PRECISION / 20},
    )
    return (found.x, bool(found.success)) if np.isfinite(found.x).all() else (start, False)
