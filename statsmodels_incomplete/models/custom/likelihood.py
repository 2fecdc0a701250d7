"""The likelihood of a user's model, differentiated numerically."""

import copy
from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...estimation.likelihood import USUAL_MAXITER, Likelihood
from ...estimation.parameters import Parameters
from ...exceptions import ModelError
from ...numerics import newton
from ...numerics.arrays import TINY, Array
from ...numerics.newton import Callback, Evaluation, Optimum

# A second difference loses twice as many digits as a first, so it takes a longer step.
HESSIAN_STEP = 1e-4
# A first difference moves the density by this `distance`. It is near the cube root of a float's
# rounding, which suits a central difference.
PROBE_DISTANCE = 1e-5
# Below this, a probability found by subtraction is mostly rounding error.
LEAST_CHANCE = 1e-12
BY_FORMULA = (
    "If they are shares of simulated draws, as law_from_draws gives, compute them by formula "
    "instead (scipy.special.ndtr, smi.bivariate_normal_cdf), or average such a formula over fixed "
    "draws or quadrature nodes of the remaining shocks."
)


class NumericalLikelihood(Likelihood):
    """``density`` gives events by units, and NaN outside the parameters' range.

    Differences stay between the two rows of ``box``, which is in θ.
    """

    box: Array

    def __init__(
        self,
        density: Callable[[Array], Array],
        observed: Array,
        weights: Array,
        start: Array,
        parameters: Parameters,
        limits: Array,
    ) -> None:
        self._density, self._start, self.parameters = density, start, parameters
        self._names, self.limits = parameters.names, limits
        self.observed, self.weights = (observed, np.arange(len(observed))), weights
        self.box = np.outer([-np.inf, np.inf], np.ones(len(start)))

    def whiten(self, scales: Array, mixed: Array) -> None:
        """Set the coordinates: the information at the start whitens the ``mixed`` parameters."""
        self.transform = self._scales = np.diag(scales)
        information = -self.scoring(self._start / scales).hessian / self.weights.sum()
        values, vectors = np.linalg.eigh(information[np.ix_(mixed, mixed)])
        turn = np.eye(len(scales))
        turn[np.ix_(mixed, mixed)] = vectors / np.sqrt(np.where(values > 1e-12, values, 1))
        self.transform = self._scales @ turn

    def density(self, theta: Array) -> Array:
        """Return the probability of each event for each unit."""
        return self._density(self.transform @ theta)

    def derivatives(self, theta: Array) -> Array:
        """Return the derivative of `density` by each element of θ."""
        steps = PROBE_DISTANCE * np.eye(len(theta))
        pairs = zip((theta + steps).clip(*self.box), (theta - steps).clip(*self.box), strict=True)
        return np.array([(self.density(a) - self.density(b)) / (a - b).sum() for a, b in pairs])

    def evaluate(self, theta: Array) -> Evaluation:
        values, scores = self.by_unit(theta)
        if not np.isfinite(values.sum() + scores.sum()):
            return Evaluation.outside(len(theta))
        bend, axes = self.bending(theta, HESSIAN_STEP), np.eye(len(theta))
        hessian = np.diag([bend(axis) for axis in axes])
        for j, k in combinations(range(len(theta)), 2):
            hessian[j, k] = (bend(axes[j] + axes[k]) - hessian[j, j] - hessian[k, k]) / 2
            hessian[k, j] = hessian[j, k]
        return Evaluation(float(values @ self.weights), self.weights @ scores, hessian)

    def bending(self, theta: Array, step: float) -> Callable[[Array], float]:
        """Return the second derivative along any direction, by differences of this size."""
        inner = theta.clip(self.box[0] + step, self.box[1] - step)
        centre = self._log_density(inner)

        def bend(direction: Array) -> float:
            both = (self._log_density(inner + sign * step * direction) for sign in (1, -1))
            return (sum(both) - 2 * centre) @ self.weights / step**2

        return bend

    def unit_scores(self, theta: Array) -> tuple[Array, Array]:
        values = self._log_density(theta)
        return values, self.derivatives(theta)[(..., *self.observed)] * np.exp(-values)

    def start(self) -> Array:
        return self.inverse_transform @ self._start

    def approach(self, start: Array) -> None:
        """Decline, since numerical derivatives leave no digits to spare."""

    def scoring(self, theta: Array) -> Evaluation:
        """Evaluate with the expected information in place of the Hessian."""
        return self._scored(self.density(theta), self.derivatives(theta))

    def flat_in(self, optimum: Optimum) -> list[str]:
        information = -self.scoring(optimum.point).hessian / self.weights.sum()
        values, vectors = np.linalg.eigh(information)
        free = np.linalg.solve(self._scales, self.transform @ vectors[:, values < 1e-6])
        if not free.size:
            return super().flat_in(optimum)
        loadings = np.linalg.norm(free, axis=1)
        return [self._names[j] for j in np.flatnonzero(loadings > 1e-3 * loadings.max()).tolist()]

    def _log_density(self, theta: Array) -> Array:
        values = self.density(theta)[self.observed]
        return np.log(np.where(values > TINY, values, np.nan))

    def _scored(self, density: Array, derivatives: Array) -> Evaluation:
        seen = np.where(density[self.observed] > TINY, density[self.observed], np.nan)
        precision = (density > LEAST_CHANCE) * self.weights / np.maximum(density, LEAST_CHANCE)
        factor = (derivatives * np.sqrt(precision)).reshape(len(derivatives), -1)
        gradient = derivatives[(..., *self.observed)] @ (self.weights / seen)
        return Evaluation(float(np.log(seen) @ self.weights), gradient, -factor @ factor.T)

    def _parameter_scales(self) -> Array:
        """Return the change in each parameter that a single unit could just detect."""
        density, scales = self._density(self._start), []
        for name, axis in zip(self._names, np.eye(len(self._start)), strict=True):

            def moved(step: float, axis: Array = axis) -> float:
                ahead, behind = (self._density(self._start + s * axis) for s in (step, -step))
                return distance((ahead - behind) / 2, density)

            room = np.abs(self.limits - self._start)[:, axis == 1].min()
            step = find_step(moved, room)
            if step is None:
                raise ModelError(
                    f"The probabilities are not smooth in {name!r} where the fit starts. Set "
                    f"start_params inside the parameter's range. {BY_FORMULA}"
                )
            scales.append(step / PROBE_DISTANCE or 1.0)
        return np.array(scales)


class NullLikelihood(NumericalLikelihood):
    """The likelihood of the outcomes under the null. It keeps to the ``limits`` if it can."""

    def __init__(
        self,
        density: Callable[[Array], Array],
        observed: Array,
        weights: Array,
        start: Array,
        parameters: Parameters,
        limits: Array,
    ) -> None:
        # Derivatives at the start need room on both sides, so a bound that it touches cannot hold.
        limits = np.where([limits[0] < start, start < limits[1]], limits, [[-np.inf], [np.inf]])
        super().__init__(density, observed, weights, start, parameters, limits)
        self._shape, self.confined = density(start).shape, False
        self.whiten(self._parameter_scales(), np.arange(len(start)))

    def density(self, theta: Array) -> Array:
        params = self.transform @ theta
        if self.confined and not ((self.limits[0] <= params) & (params <= self.limits[1])).all():
            return np.full(self._shape, np.nan)
        return self._density(params)

    def maximize(
        self, start: Array, maxiter: int = USUAL_MAXITER, callback: Callback | None = None
    ) -> Optimum:
        """Search within the user's bounds, and past them only if no maximum lies there."""
        if np.isfinite(self.limits).any():
            found = self._confined().search(start, maxiter, callback)
            if found.converged:
                return found
        return self.search(start, maxiter, callback)

    def search(self, start: Array, maxiter: int, callback: Callback | None) -> Optimum:
        """Begin with Fisher scoring, which needs far fewer calls of the user's function."""
        rough = newton.approach(self.scoring, start, maxiter // 2, callback, tolerance=1e-2)
        found = newton.maximize(self.evaluate, rough.point, maxiter - rough.iterations, callback)
        return found._replace(iterations=rough.iterations + found.iterations)

    def rough_estimates(self) -> Array:
        """Return parameters near the maximum within the user's bounds."""
        scoring = self._confined().scoring
        return self.transform @ newton.approach(scoring, self.start(), 20, None, 1.0).point

    def _confined(self) -> "NullLikelihood":
        confined = copy.copy(self)
        confined.confined = True
        return confined


def distance(change: Array, density: Array) -> float:
    """Measure a change in probabilities as the standard deviation of the implied score."""
    terms = np.where(density > LEAST_CHANCE, change**2, 0 * change) / np.maximum(
        density, LEAST_CHANCE
    )
    return float(np.sqrt(terms.sum(axis=0).mean()))


def find_step(moved: Callable[[float], float], largest: float = np.inf) -> float | None:
    """Return a step of at most ``largest`` that moves the density by about ``PROBE_DISTANCE``.

    The result is 0 if no step moves it, and None if it jumps or cannot be evaluated.
    """
    step, largest = min(1e-5, largest), min(largest, 1e12)
    had_no_effect = False
    for _ in range(24):
        size = moved(step)
        if PROBE_DISTANCE / 3 < size < 3 * PROBE_DISTANCE:
            return step
        # A parameter without effect may still have a range, whose end the growing step meets.
        if (size < 1e-9 and step >= min(10, largest)) or (had_no_effect and np.isnan(size)):
            return 0.0
        had_no_effect = size < 1e-9 and step > 1e-4
        if size < PROBE_DISTANCE and step == largest:
            return step
        # A full correction would overshoot for ever where the change is of second order.
        step *= (
            1e-2
            if np.isnan(size)
            else np.clip((PROBE_DISTANCE / max(size, 1e-99)) ** 0.7, 1e-3, 1e2)
        )
        step = min(step, largest)
    return None
