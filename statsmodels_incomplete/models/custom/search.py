"""The likelihood of a user's model with β free, and the search for its highest maximum."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import compress, product

import numpy as np

from ...estimation.likelihood import USUAL_MAXITER
from ...estimation.parameters import Parameters
from ...exceptions import ModelError
from ...numerics import bundle, newton
from ...numerics.arrays import Array
from ...numerics.linalg import LEAST_CURVATURE, with_known
from ...numerics.many_starts import STARTS_PER_ROUND, latin_hypercube
from ...numerics.newton import Callback, Evaluation, Optimum
from ...random_sets.law import RANGE_REMEDY
from ...report.notes import Caveat
from .likelihood import HESSIAN_STEP, NumericalLikelihood

PROFILE_INSTEAD = "In place of Wald intervals, report the profile interval, robust_conf_int()."
# This is near the square root of a float's rounding, which suits a forward difference.
_FORWARD_STEP = 1e-7
# These are squared distances from the maximum, in standard errors. A corner is only a start, a
# scout must tell maxima apart, and the last search gives the estimates.
_CORNER_TOLERANCE, _SCOUT_TOLERANCE, _FINAL_TOLERANCE = 10.0, 2e-2, 1e-4
# Each numerical Hessian takes many calls, and the search is at the maximum by then.
_MOST_NEWTON_STEPS = 6
# A β that carries the whole effect starts at these multiples of its usual distance from the null.
_CORNER_FACTORS = (4.0, 8.0, -4.0, -8.0)
# Each pair spans a point of the unit cube whose coordinates all differ.
_PROBE_SHARES = ((0.2, 0.8), (0.7, 0.3))
# The sizes of β from which searches start, in steps that a single unit could just detect.
_START_SIZES = (0.05, 1.5)
# A share of a score's variance below this is the error of the differences.
_NO_VARIANCE = 1e-8
# Over this share of the way to the usual start, even a square root of β moves no chance so much.
_SHARE_OFF_NULL, _LEAST_JUMP = 1e-9, 1e-3


class CompletedLikelihood(NumericalLikelihood):
    """The parameters end with those β whose ``null`` values are given. All keep to their ranges.

    ``designs`` has the regressors of each equation, as rows by columns.
    """

    advice_on_limit = PROFILE_INSTEAD
    has_kinks = True

    def __init__(
        self,
        density: Callable[[Array], Array],
        observed: Array,
        weights: Array,
        start: Array,
        parameters: Parameters,
        null: Array,
        designs: Sequence[Array],
    ) -> None:
        limits = np.array([r[:2] for r in parameters.ranges]).T
        super().__init__(density, observed, weights, start, parameters, limits)
        self._designs = designs
        self._betas = np.arange(len(start) - len(null), len(start))
        # Powers of 2 keep a parameter exactly on its limit in both coordinates.
        scales = np.minimum(self._parameter_scales(), limits[1] - limits[0])
        scales = 2 ** np.round(np.log2(scales))
        self.box, self._null = limits / scales, null / scales[self._betas]
        is_free = np.isinf(limits).all(axis=0)
        self.whiten(scales, np.setdiff1d(np.flatnonzero(is_free), self._betas))

    def density(self, theta: Array) -> Array:
        return super().density(theta.clip(*self.box))

    def penalized(self, theta: Array) -> Evaluation:
        """Evaluate by forward differences and the expected information, which takes few calls."""
        density = self.density(theta)
        if not density[self.observed].min() > 0:
            return Evaluation.outside(len(theta))
        return self._scored(density, self._forward(theta, density, self._intercepts))

    def scout(self, start: Array) -> Optimum:
        start, known = start.clip(*self.box), self.first_maximum
        return bundle.maximize(
            self.penalized, start, tolerance=_SCOUT_TOLERANCE, limits=self.box, known=known
        )

    def maximize(
        self, start: Array, maxiter: int = USUAL_MAXITER, callback: Callback | None = None
    ) -> Optimum:
        """End with Newton's method, unless the maximum lies on a kink and so has no Hessian."""
        start, box = start.clip(*self.box), self.box
        near = bundle.maximize(self.penalized, start, maxiter, callback, _FINAL_TOLERANCE, box)
        if not near.converged or self._is_kinked(near.point):
            return near
        left = min(maxiter - near.iterations, _MOST_NEWTON_STEPS)
        found = newton.maximize(self.evaluate, near.point, left, callback, _FINAL_TOLERANCE, box)
        if not found.converged:
            return near
        if np.linalg.eigvalsh(found.evaluation.hessian)[-1] >= 0:
            # On a limit the likelihood need not be concave.
            floor = LEAST_CURVATURE * self.weights.mean()
            hessian = with_known(found.evaluation.hessian, self.held(found.point), floor)
            found = found._replace(evaluation=found.evaluation._replace(hessian=hessian))
        return found._replace(iterations=near.iterations + found.iterations)

    def caveats(self, optimum: Optimum) -> Iterator[Caveat]:
        if optimum.converged and self._is_kinked(optimum.point):
            yield Caveat(
                "The maximum lies on a kink of the likelihood, as where two thresholds of the "
                "model meet. The standard errors are those of one side of it.",
                PROFILE_INSTEAD,
            )

    def other_starts(self, optimum: Optimum) -> Iterator[Array]:
        """The usual start counts among those that confirm a maximum."""
        yield self.first_maximum.point
        yield from self._corners

    def profile_starts(self, optimum: Optimum, widely: bool) -> Iterator[Array]:
        yield self.start()
        yield from self._corners if widely or self.maxima.others else ()

    def random_starts(self, rng: np.random.Generator) -> list[Array]:
        """Spread the β over their sizes and sides, and any bounded parameter over its range."""
        # Rival maxima tend to lie where a parameter is near an end of its range.
        shares = np.sin(np.pi / 2 * latin_hypercube(STARTS_PER_ROUND, len(self.box.T), rng)) ** 2
        return [self._spread(one) for one in shares]

    def on_limit(self, optimum: Optimum) -> list[str]:
        """A β at the null is not among them, since the model is ordinary there."""
        limited = self.held(optimum.point)
        limited[self._betas] &= optimum.point[self._betas] != self._null
        return list(compress(self._names, limited))

    def held(self, theta: Array) -> Array:
        """Flag the parameters that lie on a limit."""
        return (theta == self.box).any(axis=0)

    def check_end(self, theta: Array) -> None:
        steps = 10 * HESSIAN_STEP * np.eye(len(theta))
        if any(np.isnan(self.density(theta + step)).any() for step in (*steps, *-steps)):
            params = dict(zip(self._names, (self.transform @ theta).round(4).tolist(), strict=True))
            raise ModelError(
                f"An end of the interval lies at {params}, just beyond which predicted_sets gives "
                f"negative or undefined probabilities. {RANGE_REMEDY}"
            )

    def unidentified(self) -> list[str]:
        """Name each β whose effect the other parameters can mimic, wherever that is tried."""
        shares = np.zeros(len(self._betas))
        for theta in self._probes():
            information = -self.scoring(theta).hessian / self.weights.sum()
            if np.isfinite(information).all():
                ridge = 1e-2 * _NO_VARIANCE * np.eye(len(theta))
                shares = np.maximum(
                    shares, 1 / np.diag(np.linalg.inv(information + ridge))[self._betas]
                )
            if shares.min() > _NO_VARIANCE:
                break
        return [self._names[j] for j in self._betas[shares <= _NO_VARIANCE]]

    def jumps_at_null(self) -> bool:
        """Say whether the chances jump as all the β leave the null, or as any one of them does."""
        usual, count = self.start(), len(self._null)
        for chosen, sign in product((slice(None), *range(count)), (1, -1)):
            at_null = usual.copy()
            at_null[self._betas[chosen]] = self._null[chosen]
            beside = at_null + sign * _SHARE_OFF_NULL * (usual - at_null)
            jump = self.density(beside) - self.density(at_null)
            if np.abs(jump).max() > _LEAST_JUMP:
                return True
        return False

    def _is_kinked(self, theta: Array) -> bool:
        """Across a kink, a second difference grows as its step shrinks."""
        steps = HESSIAN_STEP, 10 * HESSIAN_STEP
        inner = theta.clip(self.box[0] + steps[1], self.box[1] - steps[1])
        axes = np.eye(len(theta))[~self.held(theta)]
        fine, coarse = ([*map(self.bending(inner, step), axes)] for step in steps)
        return not np.allclose(fine, coarse, 0.05, 1e-3 * self.weights.sum())

    def _forward(self, theta: Array, density: Array, intercepts: Sequence[int]) -> Array:
        """Return `derivatives` by forward differences.

        Given the ``intercepts``, each stands for its equation: a slope's derivative is the
        intercept's times the regressor. So the number of calls does not grow with the regressors.
        """
        steps = np.where(theta + _FORWARD_STEP > self.box[1], -_FORWARD_STEP, _FORWARD_STEP)
        if not intercepts:
            changes = [self.density(theta + step) - density for step in np.diag(steps)]
            return np.array(changes) / steps[:, None, None]
        moves = self._scales * steps

        def by_parameter(j: int) -> Array:
            return (self.density(theta + self.inverse_transform @ moves[j]) - density) / moves[j, j]

        slopes = np.empty((len(theta), *density.shape))
        for j in self.parameters.others:
            slopes[j] = by_parameter(j)
        for span, x, column in zip(
            self.parameters.equations, self._designs, intercepts, strict=True
        ):
            slopes[span] = by_parameter(span[column]) * (x.T / x[0, column])[:, None]
        return np.tensordot(self.transform.T, slopes, 1)

    @cached_property
    def _intercepts(self) -> list[int]:
        """The column of each equation's intercept, if the model is seen to read only indices."""
        constant = [np.flatnonzero((np.ptp(x, axis=0) == 0) & (x[0] != 0)) for x in self._designs]
        if not (self.parameters.equations and all(map(len, constant))):
            return []
        columns = [int(found[0]) for found in constant]
        for theta in self._probes():
            density = self.density(theta)
            quick, full = (self._forward(theta, density, given) for given in (columns, []))
            if not np.allclose(quick, full, 1e-3, 1e-4):
                return []
        return columns

    def _probes(self) -> Iterator[Array]:
        """Yield points that have nothing special about them."""
        yield self.start()
        yield from (self._spread(np.linspace(*ends, len(self.box.T))) for ends in _PROBE_SHARES)

    @cached_property
    def _corners(self) -> list[Array]:
        """Hold one β away from the null and the others on it, and let the rest follow."""
        usual, betas, corners = self.start(), self._betas, []
        for change, factor in product(np.diag(usual[betas] - self._null), _CORNER_FACTORS):
            theta, pinned = usual.copy(), self.box.copy()
            theta[betas] = pinned[:, betas] = (self._null + factor * change).clip(
                *self.box[:, betas]
            )
            if (theta[betas] != self._null).any():
                found = bundle.maximize(self.penalized, theta, 10, None, _CORNER_TOLERANCE, pinned)
                corners += [found.point] if found.evaluation.finite else []
        return corners

    def _spread(self, shares: Array) -> Array:
        """Return the start for a point of the unit cube, drawn in until the data are possible."""
        usual, (low, high), betas = self.start(), self.box, self._betas
        theta, is_bounded = usual.copy(), np.isfinite(high - low)
        theta[is_bounded] = low[is_bounded] + ((0.01 + 0.98 * shares) * (high - low))[is_bounded]
        least = np.where(low[betas] < self._null, -_START_SIZES[1], _START_SIZES[0])
        most = np.where(high[betas] > self._null, _START_SIZES[1], -_START_SIZES[0])
        sized = (self._null + least + shares[betas] * (most - least)).clip(low[betas], high[betas])
        theta[betas] = np.where(is_bounded[betas], theta[betas], sized)
        for _ in range(5):
            if np.isfinite(self._log_density(theta)).all():
                break
            theta = (theta + usual) / 2
        return theta
