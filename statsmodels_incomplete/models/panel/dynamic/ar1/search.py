"""The search for the maxima of the likelihood with AR(1) shocks, along its profile over ar1."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product, takewhile

import numpy as np

from .....estimation.covariance import Estimates
from .....estimation.parameters import Parameters
from .....estimation.protocol import Estimable
from .....estimation.rivals import CLOSE_DROP
from .....numerics import newton, ridge
from .....numerics.arrays import Array
from .....numerics.newton import Evaluation, Optimum
from .....progress import count_step
from .....report.notes import Caveat
from ...likelihood import COARSE, PanelProbit
from .angles import Angles
from .likelihood import AR1, AR1Likelihood

_GRID = (-0.92, -0.85, -0.75, -0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92)
_FINE_GRID = (*np.arange(-9, 7) / 10, 0.65, 0.7, 0.75, 0.8, 0.83, 0.86, 0.88, 0.9, 0.92)
# For each unit: how far from the profile a knot may stop, and the fall at which a side is given up.
# In three real panels, the valleys between maxima are at most 0.03 deep.
_KNOT_TOLERANCE, _DEEPEST_FALL = 3e-3, 0.1
_SCOUT_TOLERANCE, _FINE_TOLERANCE = 0.02, 0.3
# Points that differ by less than this in every θ lie on the same branch.
_SAME_BRANCH = 0.1
# Values of σ and first.loading.
_OTHER_BRANCH = (0.4, 1.1)
# With a standard error of ar1 above this, Wald intervals were found to be too short.
_LARGEST_AR1_ERROR = 0.07


class _OnRidgeError(Exception):
    """A search has come to the traced profile."""


class SerialProbit(AR1Likelihood):
    """ar1 can stand in for β and for σ, so there can be several maxima far apart."""

    @cached_property
    def _knots(self) -> list[ridge.Knot]:
        """The coarse profile over ar1, in `Angles`, traced out from the maximum without ar1."""
        start = np.insert(self._independent.maxima.best.point, self._ar1, 0.0)
        tolerance, depth = (
            max(_KNOT_TOLERANCE * self._total, 1),
            max(_DEEPEST_FALL * self._total, 30),
        )
        place = self._angles.place(start)
        return ridge.trace(self._coarsely, place, self._ar1, _GRID, tolerance, depth)

    def profile_points(self) -> list[tuple[float, Array]]:
        """Return log-likelihoods and their θ, on a fine grid along the branch of each maximum."""

        def objective(place: Array) -> Evaluation:
            count_step()
            return self._angles.evaluate(self.evaluate, place)

        maxima = [self.maxima.best, *self.maxima.others]
        branches = [self._knots]
        for theta in (maximum.point for maximum in maxima):
            if not any(self._is_on(branch, theta) for branch in branches):
                place = self._angles.place(theta)
                branches.append(
                    ridge.trace(objective, place, self._ar1, _FINE_GRID, 1, 2 * CLOSE_DROP)
                )
        found = [(maximum.evaluation.value, maximum.point) for maximum in maxima]
        for branch, rho in product(branches, _FINE_GRID):
            if branch[0].point[self._ar1] <= rho <= branch[-1].point[self._ar1]:
                start = ridge.point_at(branch, self._ar1, rho)
                knot = ridge.knot_at(objective, start, self._ar1, _FINE_TOLERANCE)
                found.append((knot.value, self._theta(knot.point)))
        return found

    def start(self) -> Array:
        return self._theta(ridge.peaks(self._knots, self._ar1)[0])

    def other_starts(self, optimum: Optimum) -> Iterator[Array]:
        """Yield each other peak of the profile, and starts with other loadings."""
        for peak in map(self._theta, ridge.peaks(self._knots, self._ar1)):
            if np.abs(peak - optimum.point).max() > _SAME_BRANCH:
                yield peak
        # Where ar1 leaves the effect little, a small and a large first loading give the first
        # outcome the same correlation with later ones. The profile follows only one of them.
        rhos = np.linspace(0, self._knots[-1].point[self._ar1], 40)
        path = (self._theta(ridge.point_at(self._knots, self._ar1, rho)) for rho in rhos)
        weak = min(path, key=lambda theta: abs(theta[self._sigma] - _OTHER_BRANCH[0]))
        yield self._start_with(np.array(_OTHER_BRANCH), weak)
        yield from super().other_starts(optimum)

    def scout(self, start: Array) -> Optimum:
        """Give up a search that comes from elsewhere to a low stretch of the profile."""
        from_elsewhere = not self._is_on(self._knots, start)
        rhos, values = zip(*((k.point[self._ar1], k.value) for k in self._knots), strict=True)

        def check(place: Array) -> None:
            is_low = np.interp(place[self._ar1], rhos, values) < max(values) - CLOSE_DROP
            if from_elsewhere and is_low and self._is_on(self._knots, self._theta(place)):
                raise _OnRidgeError

        try:
            place, close, count = newton.approach(
                self._coarsely, self._angles.place(start), 20, check, _SCOUT_TOLERANCE
            )
        except _OnRidgeError:
            return Optimum(start, Evaluation.outside(len(start)), False, 0)
        theta = self._theta(place)
        return Optimum(theta, self.evaluate(theta), True, count) if close else self.maximize(theta)

    def profile_starts(self, optimum: Optimum, widely: bool) -> Iterator[Array]:
        """Follow the profile both ways from here, and yield the last knots close to its top."""
        floor, rho = max(knot.value for knot in self._knots) - CLOSE_DROP, optimum.point[self._ar1]
        for side in (-1, 1):
            beyond = [k for k in self._knots[::side] if side * (k.point[self._ar1] - rho) > 0]
            close = list(takewhile(lambda knot: knot.value > floor, beyond))
            yield from (self._theta(knot.point) for knot in close[-1:])

    def _start_with(self, loadings: Array, known: Array) -> Array:
        """Keep ar1 and the chances of a 1."""
        place = self._angles.place(known)
        place[self._loadings] = np.arctan(loadings)
        return self._theta(place)

    @cached_property
    def _independent(self) -> PanelProbit:
        parameters = Parameters(b for b in self.parameters.blocks if b != AR1)
        return PanelProbit(self.rows, parameters, self.panel)

    @cached_property
    def _angles(self) -> Angles:
        return Angles(self.parameters.equations, self._loadings)

    def _theta(self, place: Array) -> Array:
        return self._with_positive_sigma(self._angles.theta(place)).clip(*self._limits())

    def _is_on(self, branch: list[ridge.Knot], theta: Array) -> bool:
        traced = self._theta(ridge.point_at(branch, self._ar1, theta[self._ar1]))
        return bool(np.abs(traced - theta).max() < _SAME_BRANCH)

    def _coarsely(self, place: Array) -> Evaluation:
        return self._angles.evaluate(partial(self._evaluate, tolerance=COARSE), place)


def ridge_caveats(estimates: Estimates[Estimable]) -> Iterator[Caveat]:
    """Say if β, σ and ar1 can trade off so far that the likelihood is nothing like a quadratic."""
    places = [estimates.model.parameters.position(name) for name in ("sigma", "ar1")]
    of_sigma, of_ar1 = np.sqrt(np.diag(estimates.cov)[places])
    if of_ar1 > _LARGEST_AR1_ERROR or estimates.params[places[0]] < 3 * of_sigma:
        yield Caveat(
            "These data hardly tell state dependence, the unit effect and AR(1) shocks apart. Wald "
            "intervals for beta and ar1 are then too short: in simulated panels of four periods, "
            "95% intervals covered only 80% to 90% of the time.",
            "Use robust_conf_int('beta'), which covers better, and see ar1_profile().plot().",
        )
