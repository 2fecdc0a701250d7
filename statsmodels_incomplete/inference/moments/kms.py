"""Calibrated projection (Kaido, Molinari and Stoye, 2019)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from ...numerics.arrays import Array
from .descent import Minimum
from .projection import PRECISION, Point, settle
from .quantile import lazy_quantile
from .system import Moments

_MOST_FORCED_TRIALS = 8
# About a standard error of β, in the units that it is searched in.
_SIGN_REACH = 3.0


class Programmes(NamedTuple):
    """For each row G of ``noise``: min c such that G + Dλ ≤ c, p'λ = 0 and λ is in a box."""

    noise: Array
    slopes: Array
    direction: Array
    lower: Array
    upper: Array

    def quantile(self, alpha: float) -> float:
        """Return the 1 − α quantile of the minima, or 0 if that is larger.

        One solution bounds every other draw's: from above by its λ, and from below by its duals.
        """
        import highspy

        count, size = self.slopes.shape
        # The draw enters as the limit of a slack column, so that HiGHS keeps its basis.
        matrix = sparse.csr_array(
            np.block(
                [
                    [-np.eye(count), self.slopes, -np.ones((count, 1))],
                    [np.zeros(count), self.direction, np.zeros(1)],
                ]
            )
        )
        solver, unbounded = highspy.Highs(), np.full(count, np.inf)
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "off")
        least, most = np.r_[-unbounded, self.lower, 0], np.r_[unbounded, self.upper, np.inf]
        solver.addVars(len(least), least, most)
        solver.changeColCost(count + size, 1.0)
        zeros, slacks = np.zeros(count + 1), np.arange(count, dtype=np.int32)
        solver.addRows(
            count + 1, zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        by_moment = np.ascontiguousarray(self.noise.T)
        without_step = np.maximum(by_moment.max(axis=0), 0)

        def solve(draw: int) -> tuple[Array | float, Array]:
            solver.changeColsBounds(count, slacks, -unbounded, -self.noise[draw])
            solver.run()
            if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return 0.0, without_step  # λ = 0 is always feasible, and errs on the safe side
            solution = solver.getSolution()
            step, duals = np.array(solution.col_value[count:]), -np.array(solution.col_dual[:count])
            changes = duals @ by_moment
            above = (by_moment + (self.slopes @ step[:-1])[:, None]).max(axis=0)
            return step[-1] + changes - changes[draw], np.maximum(above, 0)

        return lazy_quantile(without_step, solve, alpha)


class CalibratedProjection:
    """The confidence set {x: every moment's violation is at most ĉ(x)}, seen along a direction."""

    def __init__(self, moments: Moments, direction: Array, alpha: float) -> None:
        self.moments, self.direction, self.alpha = moments, direction, alpha
        count, size = len(moments.is_equality) + moments.is_equality.sum(), len(direction)
        miss = -np.expm1(np.log1p(-0.01 / max(math.comb(count, size), 1)) / size)
        self._radius = -special.ndtri(miss / 2)

    def programmes(self, x: Array) -> Programmes:
        """Return the linear programmes at x, with the moments that are near to binding."""
        moments = self.moments
        t, noise = moments.with_noise(x)
        kept = self._both_ways(t) >= -moments.kappa
        kept |= np.concatenate(
            [moments.is_equality, np.ones(moments.is_equality.sum(), dtype=bool)]
        )
        # A sign restriction on β is selected like a moment, since the truth may well lie on it.
        # Crediting the distance from it as room for λ would make ĉ too small at β = 0.
        room = np.array([x - moments.lower, moments.upper - x])
        on_sign = moments.natural & moments.is_beta & (room < _SIGN_REACH * moments.kappa)
        room = np.where(on_sign, 0, room.clip(0, self._radius))
        return Programmes(
            self._both_ways(noise)[:, kept],
            self._both_ways(moments.jacobian(x, t).T).T[kept],
            self.direction,
            -room[0],
            room[1],
        )

    def critical_value(self, x: Array) -> float:
        """Return ĉ(x)."""
        programmes = self.programmes(x)
        return programmes.quantile(self.alpha) if len(programmes.slopes) else 0.0

    def judge(self, x: Array, converged: bool = True) -> Point:
        """Compare the largest violation at x with ĉ(x)."""
        x = x.clip(self.moments.lower, self.moments.upper)
        return Point(x, float(self._excess(x).max()), self.critical_value(x), converged)

    def accepted_points(self, minima: list[Minimum]) -> tuple[list[Point], bool]:
        """Return points of the set near these minima, and whether the search can be trusted."""
        points = [self.judge(minimum.point, minimum.converged) for minimum in minima]
        if not any(point.accepted for point in points):
            points = [self._least_violation(point.x) for point in points]
        if not any(point.accepted for point in points):
            # ĉ may be larger a little way off, where more moments are near to binding.
            best = min(points, key=lambda point: point.statistic - point.critical)
            if best.statistic < best.critical + 1:
                axes = np.vstack([np.eye(len(best.x)), -np.eye(len(best.x))])
                points += [
                    self.judge(self._push(best.statistic + 0.02, best.x, a)[0]) for a in axes
                ]
        return [p for p in points if p.accepted], any(point.converged for point in points)

    def end(self, sign: float, seeds: list[Point]) -> tuple[Point, Array]:
        """Return the furthest accepted point, and the normals of the moments that bind there."""
        direction = sign * self.direction
        level = max(seed.critical for seed in seeds)
        pushed = [self._push(level, seed.x, direction)[0] for seed in seeds]
        reach = [direction @ x if self._excess(x).max() < level + 1e-3 else -np.inf for x in pushed]
        leader = int(np.array(reach).argmax())
        best = self._settle(seeds[leader], pushed[leader], direction, [])

        # ĉ jumps up where another moment comes near to binding, so try making each do so.
        tried: list[int] = []
        while len(tried) < _MOST_FORCED_TRIALS:
            moment = self._most_promising(best, direction, tried)
            if moment is None:
                break
            tried.append(moment)
            forced = [moment, *(j for j in tried if self._excess(best.x)[j] >= -self.moments.kappa)]
            trial = self.judge(*self._push(best.critical, best.x, direction, forced))
            if trial.critical > best.critical + PRECISION / 3:
                found = self._settle(
                    trial._replace(statistic=best.statistic), trial.x, direction, forced
                )
                inside = self._excess(found.x).max() <= found.critical
                if inside and found.converged and direction @ (found.x - best.x) > 0:
                    best = found

        excess = self._excess(best.x)
        return best, self._excess_slopes(best.x)[excess > excess.max() - PRECISION]

    def _settle(self, start: Point, warm: Array, direction: Array, forced: list[int]) -> Point:
        latest = [warm]

        def push(level: float, fallback: Array) -> Point:
            x, converged = self._push(level, latest[0], direction, forced)
            if not converged:
                x, converged = self._push(level, fallback, direction, forced)
            latest[0] = x
            return self.judge(x, converged)

        return settle(push, start, direction)

    def _both_ways(self, values: Array) -> Array:
        """Flip the moments on the last axis to be at most 0, with each equality twice."""
        return np.concatenate([-values, values[..., self.moments.is_equality]], axis=-1)

    def _excess(self, x: Array) -> Array:
        return self._both_ways(self.moments.studentized(x))

    def _excess_slopes(self, x: Array) -> Array:
        return self._both_ways(self.moments.jacobian(x, self.moments.studentized(x)).T).T

    def _push(
        self, level: float, start: Array, direction: Array, forced: list[int] | None = None
    ) -> tuple[Array, bool]:
        """Maximise along ``direction`` with no violation above ``level``, and ``forced`` kept."""
        forced, near = forced or [], self.moments.kappa - PRECISION

        def room(x: Array) -> Array:
            excess = self._excess(x)
            return np.append(level - excess, excess[forced] + near)

        def room_slopes(x: Array) -> Array:
            slopes = self._excess_slopes(x)
            return np.vstack([-slopes, slopes[forced]])

        return _solve(-direction, start, self.moments.lower, self.moments.upper, room, room_slopes)

    def _least_violation(self, x: Array) -> Point:
        def room(point: Array) -> Array:
            return point[-1] - self._excess(point[:-1])

        def room_slopes(point: Array) -> Array:
            slopes = self._excess_slopes(point[:-1])
            return np.column_stack([-slopes, np.ones(len(slopes))])

        start, cost = np.append(x, self._excess(x).max()), np.append(np.zeros(len(x)), 1)
        limits = np.append(self.moments.lower, -1), np.append(self.moments.upper, np.inf)
        found, converged = _solve(cost, start, *limits, room, room_slopes)
        return self.judge(found[:-1], converged)

    def _most_promising(self, best: Point, direction: Array, tried: list[int]) -> int | None:
        """Return the slack moment that costs least to bring near to binding, by a linear model."""
        moments = self.moments
        excess = self._excess(best.x)
        slack = (excess < -moments.kappa)[: len(moments.is_equality)] & ~moments.is_equality
        slack[tried] = False
        candidates = np.flatnonzero(slack)
        if not len(candidates):
            return None
        slopes, reach = self._excess_slopes(best.x), 4 * self._radius
        limits = np.clip([moments.lower - best.x, moments.upper - best.x], -reach, reach).T
        for moment in candidates[np.argsort(-excess[candidates])][: 2 * _MOST_FORCED_TRIALS]:
            # One more moment seldom raises ĉ by a quarter, so that is the most worth allowing for.
            rooms = np.append(best.critical + 0.25 - excess, excess[moment] + moments.kappa)
            found = optimize.linprog(
                -direction, np.vstack([slopes, -slopes[moment]]), rooms, bounds=limits
            )
            if found.success and found.fun < 0:
                return int(moment)
        return None


def _solve(
    cost: Array,
    start: Array,
    lower: Array,
    upper: Array,
    room: Callable[[Array], Array],
    room_slopes: Callable[[Array], Array],
) -> tuple[Array, bool]:
    """Minimise ``cost @ x`` where ``room(x) ≥ 0``, with one restart if the search stalls."""
    # The limits go in as constraints: as bounds, SciPy warns whenever rounding oversteps one.
    finite = np.isfinite(np.append(lower, upper))
    sides = np.vstack([np.eye(len(start)), -np.eye(len(start))])[finite]
    constraint = {
        "type": "ineq",
        "fun": lambda x: np.append(room(x), np.append(x - lower, upper - x)[finite]),
        "jac": lambda x: np.vstack([room_slopes(x), sides]),
    }
    for _ in range(2):
        found = optimize.minimize(
            lambda x: (cost @ x, cost.copy()),
            start,
            jac=True,
            method="SLSQP",
            constraints=constraint,
            options={"maxiter": 150, "ftol": 1e-5},
        )
        if not np.isfinite(found.x).all():
            break
        start = found.x.clip(lower, upper)
        if found.success:
            return start, True
    return start, False
