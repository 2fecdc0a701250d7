"""The random-effects probit likelihood."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ...data.panel import Panel
from ...estimation.facts import Separation
from ...estimation.likelihood import USUAL_MAXITER, Likelihood, Rows
from ...estimation.parameters import Block, Parameters, Range
from ...estimation.probit import Probits, correlation_start
from ...numerics import newton, normal, quadrature
from ...numerics.arrays import Array, blocks, distinct_rows
from ...numerics.columns import (
    Columns,
    group_sums_of_columns,
    merged,
    side_by_side,
    stack,
    take,
    within_units,
)
from ...numerics.linalg import pseudo_inverse
from ...numerics.newton import Callback, Evaluation, Optimum
from ...numerics.quadrature import Posterior
from ...report.notes import Caveat
from . import louis

# The nodes of the quadrature grow with σ, which has no limit where outcomes hardly change.
MAX_SIGMA = 50.0
# The likelihood may rise for ever with the first row's loading. Here that row's latent value has a
# correlation of 0.999 with the effect, so the search ends on this limit.
MAX_LOADING = 20.0
# The first steps of a search need each unit's chance only to this relative error.
COARSE = 2e-3
# Here that correlation is 0.995, and the likelihood is already all but flat.
_LARGE_LOADING = 10.0
# The likelihood is even in σ, so a search only nears 0. An estimate below this is set to 0.
_ZERO_SIGMA = 1e-4
# Blocks of so many rows bound the memory that a pass takes.
_ROWS_PER_BLOCK = 2**16
# With so few, applying the regressors at every node is quicker than going by periods.
_FEW_REGRESSORS = 16
# The likelihood is even in σ, so a search may pass through 0.
SIGMA = Block(("sigma",), Range(-MAX_SIGMA, MAX_SIGMA))


class Rectangle(NamedTuple):
    """Distinct units of one length.

    ``rows`` and ``follows_gap`` are periods by distinct units, and ``kinds`` says which of those
    each of ``units`` is.
    """

    units: Array
    kinds: Array | slice
    rows: Array
    follows_gap: Array | None
    weights: Array

    @property
    def blocks(self) -> list[slice]:
        """Runs of the distinct units, each of which takes little memory."""
        return list(blocks(len(self.weights), _ROWS_PER_BLOCK // len(self.rows)))


class PanelProbit(Likelihood):
    """Probits that share a normal effect within each unit of ``panel``, with the loading σ.

    Those units are the sample's own, or their spells.
    Where the parameters have a ``first.loading``, that takes σ's place in each unit's first row.
    The index is the sum of all the equations' indices.
    """

    convergence = newton.TOLERANCE

    def __init__(self, rows: Rows, parameters: Parameters, panel: Panel) -> None:
        self.panel = panel
        self.rows, self.parameters, self.transform = rows, parameters, rows.transform(parameters)
        self.columns = rows.columns[0] if len(rows.columns) == 1 else merged(stack(rows.columns))
        self.rectangles = list(_rectangles(rows, panel))
        self.n_units = sum(len(rectangle.units) for rectangle in self.rectangles)
        total = sum(rectangle.weights.sum() for rectangle in self.rectangles)
        # Even if every unit erred the same way, the sum would be right to 1e-4.
        self.tolerance = float(np.clip(2e-5 / total, 1e-15, 1e-9))
        self._total = total
        self._slopes = parameters.coefficients
        self._sigma = parameters.position("sigma")
        own_first = "first.loading" in parameters and len(rows.columns) > 1
        self._loadings = [
            self._sigma,
            *([parameters.position("first.loading")] if own_first else []),
        ]
        # Derivatives are worked out with the slopes first, and then put in the parameters' order.
        self._order = np.argsort([*self._slopes, *self._loadings, *self._further()])

    def evaluate(self, theta: Array) -> Evaluation:
        return self._evaluate(theta, self.tolerance)

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        values, scores, _ = self.unit_terms(theta, self.tolerance)
        whole = self.rows.sample.as_panel
        if self.n_units == len(whole.labels):
            return values, scores
        owners = whole.units[self.panel.first_rows]
        return np.bincount(owners, values), group_sums_of_columns(owners, scores).T

    def unit_terms(self, theta: Array, tolerance: float) -> tuple[Array, Columns, Array]:
        """Return the log-likelihood of each unit of `panel`, and its scores by θ and by a shift."""
        values, shifts, scores = [], [], []
        for rectangle in self.rectangles:
            for rows in (rectangle.rows[:, block] for block in rectangle.blocks):
                log_q, local = self._local_scores(theta, rows, tolerance)
                values.append(log_q)
                shifts.append(local[: len(rows)].sum(axis=0))
                scores.append(self._by_parameters(rows, local))
        places, start = np.empty(self.n_units, dtype=np.int64), 0
        for rectangle in self.rectangles:
            places[rectangle.units] = start + np.arange(len(rectangle.weights))[rectangle.kinds]
            start += len(rectangle.weights)
        return np.hstack(values)[places], side_by_side(scores)[:, places], np.hstack(shifts)[places]

    def posteriors(
        self,
        theta: Array,
        rows: Array,
        columns: Columns,
        tolerance: float,
        first: int | None = None,
    ) -> Iterator[Posterior]:
        """Integrate units, given rows and `regressors`. ``first`` replaces the first outcome."""
        index, sign, loadings = self._periods(theta, rows, columns)
        if first is not None:
            sign[0] = 2 * first - 1
        return quadrature.posteriors(index, sign, loadings, tolerance, self.rough)

    def regressors(self, rows: Array) -> Columns:
        """Return the working columns of rows that are periods by units, as `within_units` takes."""
        return take(self.columns, rows.ravel())

    def start(self) -> Array:
        """Scale up the pooled probit by the correlation of its residuals within units."""
        pooled, products, densities = self.pooled.point, 0.0, 0.0
        indices = pooled @ self.columns
        for rectangle in self.rectangles[:: len(self.rectangles) // 20 + 1]:
            index = indices.take(rectangle.rows)
            residual = self.rows.outcomes[0].take(rectangle.rows) - special.ndtr(index)
            density = normal.pdf(index)
            weights = rectangle.weights / len(index)
            products += (residual.sum(axis=0) ** 2 - (residual**2).sum(axis=0)) @ weights
            densities += (density.sum(axis=0) ** 2 - (density**2).sum(axis=0)) @ weights
        share = max(correlation_start(products, densities), 0.02)
        theta = np.empty(len(self.parameters))
        theta[self._slopes], theta[self._loadings] = pooled, np.sqrt(share)
        return theta / np.sqrt(1 - share)

    def maximize(
        self, start: Array, maxiter: int = USUAL_MAXITER, callback: Callback | None = None
    ) -> Optimum:
        """Take the first steps with a coarse rule."""
        report = callback and (lambda theta: callback(self._with_positive_sigma(theta)))
        rough = newton.approach(
            lambda theta: self._evaluate(theta, COARSE),
            start,
            min(maxiter, 8),
            report,
            tolerance=max(self._total * COARSE, 1.0),
        )
        limits = self._limits()
        point = rough.point if limits is None else rough.point.clip(*limits)
        found = newton.maximize(
            self.evaluate, point, maxiter - rough.iterations, report, self.convergence, limits
        )
        found = found._replace(iterations=rough.iterations + found.iterations)
        if found.point[self._sigma] >= _ZERO_SIGMA:
            return found
        point = self._with_positive_sigma(found.point)
        if point[self._sigma] < _ZERO_SIGMA:
            point[self._sigma] = 0
        return found._replace(point=point, evaluation=self.evaluate(point))

    def approach(self, start: Array) -> Array | None:
        exact, self.tolerance = self.tolerance, min(COARSE, 1 / self._total)
        self.rough = True
        point = super().approach(start)
        if point is None:
            self.tolerance = exact
            return None
        return self._with_positive_sigma(point)

    def other_starts(self, optimum: Optimum) -> Iterator[Array]:
        """With a weak effect, each sign of the first row's loading can have a maximum."""
        if len(self._loadings) == 1:
            return
        if not (optimum.converged and self._has_precise_loadings(optimum)):
            for loadings in ((0.5, -0.7), (0.3, 1.5), (1.5, 0.3)):
                yield self._start_with(np.array(loadings), optimum.point)

    def profile_limits(self) -> dict[str, tuple[float, float]]:
        return {"sigma": (0.0, MAX_SIGMA - 1), "first.loading": (-MAX_LOADING, MAX_LOADING)}

    def _has_precise_loadings(self, optimum: Optimum) -> bool:
        """Say whether the loadings are well known, given any further parameters."""
        free = [*self._loadings, *self._slopes]
        variances = np.diag(pseudo_inverse(-optimum.evaluation.hessian[np.ix_(free, free)]))
        errors = np.sqrt(np.abs(variances))
        return bool((np.abs(optimum.point[free]) > 3 * errors)[: len(self._loadings)].all())

    def _start_with(self, loadings: Array, known: Array) -> Array:
        """Return a start that has other loadings than the ``known`` maximum."""
        start = self.start()
        start[self._loadings] = loadings
        return start

    def separations(self, optimum: Optimum) -> list[Separation]:
        return Probits(self.rows).separations(self.pooled)

    def on_limit(self, optimum: Optimum) -> list[str]:
        pairs = zip(self._loadings, (0.99 * MAX_SIGMA, _LARGE_LOADING), strict=False)
        return [self.parameters.names[j] for j, limit in pairs if abs(optimum.point[j]) > limit]

    def limit_caveat(self, name: str, value: float) -> Caveat:
        if name == "sigma":
            return Caveat(
                f"sigma ran to its limit of {MAX_SIGMA:g}: the regressors explain almost every "
                "change of state within units.",
                "Use fewer regressors, or more units.",
                ConvergenceWarning,
            )
        return Caveat(
            "first.loading is very large: the first outcome all but reveals the sign of the unit "
            "effect, and the first equation's scale is hardly identified. Standard errors are "
            "unreliable.",
            "Compare initial='wooldridge'.",
            ConvergenceWarning,
        )

    @cached_property
    def pooled(self) -> Optimum:
        """The maximum without the unit's effect."""
        return Probits(self.rows).first_maximum

    def _loaded(self, periods: int) -> Array:
        """Return 1 where a loading, by row, applies to a period."""
        if len(self._loadings) == 1:
            return np.ones((1, periods))
        first = np.eye(1, periods)
        return np.vstack([1 - first, first])

    def _further(self) -> list[int]:
        """Return the positions of any parameters beside the slopes and the loadings."""
        return []

    def _periods(self, theta: Array, rows: Array, columns: Columns) -> tuple[Array, Array, Array]:
        """Return the indices, signs and loadings of rows, as periods by units."""
        sign = 2.0 * self.rows.outcomes[0].take(rows) - 1
        index = (theta[self._slopes] @ columns).reshape(sign.shape)
        return index, sign, theta[self._loadings] @ self._loaded(len(sign))

    def _limits(self) -> Array | None:
        """Return the lower and upper limits on which a search may end."""
        if len(self._loadings) == 1:
            return None
        limits = np.outer([-1, 1], np.full(len(self.parameters), np.inf))
        limits[:, self._loadings[1]] = -MAX_LOADING, MAX_LOADING
        return limits

    def _with_positive_sigma(self, theta: Array) -> Array:
        """Changing the sign of the effect changes nothing but the signs of its loadings."""
        folded = theta.copy()
        folded[self._loadings] *= -1 if theta[self._sigma] < 0 else 1
        return folded

    def _evaluate(self, theta: Array, tolerance: float) -> Evaluation:
        size = len(theta)
        if not np.abs(theta[self._loadings]).max() < MAX_SIGMA:
            return Evaluation.outside(size)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for rectangle in self.rectangles:
            for block in rectangle.blocks:
                rows, copies = rectangle.rows[:, block], rectangle.weights[block]
                part = self._evaluate_units(theta, rows, copies, tolerance)
                value, gradient = value + part.value, gradient + part.gradient
                hessian += part.hessian
        if self._slopes[-1] >= len(self._slopes):
            gradient, hessian = gradient[self._order], hessian[np.ix_(self._order, self._order)]
        return Evaluation(value, gradient, hessian)

    def _evaluate_units(
        self, theta: Array, rows: Array, copies: Array, tolerance: float
    ) -> Evaluation:
        """Sum over some units of one length, with the slopes first."""
        columns, loaded = self.regressors(rows), self._loaded(len(rows))
        posteriors = self.posteriors(theta, rows, columns, tolerance)
        if len(columns) <= max(len(rows), _FEW_REGRESSORS):
            return louis.by_regressors(posteriors, np.asarray(columns), loaded, copies)
        return louis.chained(columns, *louis.by_periods(posteriors, loaded, copies))

    def _local_scores(self, theta: Array, rows: Array, tolerance: float) -> tuple[Array, Array]:
        """Return units' log-likelihoods, and scores by each index and each other parameter."""
        loaded = self._loaded(len(rows))
        values, local = np.empty(rows.shape[1]), np.empty((len(rows) + len(loaded), rows.shape[1]))
        for posterior in self.posteriors(theta, rows, self.regressors(rows), tolerance):
            values[posterior.units] = posterior.log_integral
            local[:, posterior.units] = np.einsum(
                "aju,ju->au", louis.node_scores(posterior, loaded), posterior.weights
            )
        return values, local

    def _by_parameters(self, rows: Array, local: Array) -> Columns:
        """Turn the scores of `_local_scores` into those by θ."""
        slopes = within_units(self.regressors(rows), local[: len(rows), None])
        return stack([slopes, local[len(rows) :]])[self._order]


def _rectangles(rows: Rows, panel: Panel) -> Iterator[Rectangle]:
    weights = rows.sample.weights.values[panel.first_rows]
    for units, members in panel.rectangles():
        gaps = None if panel.periods is None else panel.follows_gap(members)
        if rows.inverse is None:
            yield Rectangle(units, slice(None), members, gaps, weights[units])
            continue
        members = rows.inverse[members]
        first, kinds = distinct_rows([*members, *([] if gaps is None else gaps)])
        gaps = None if gaps is None else gaps[:, first]
        yield Rectangle(units, kinds, members[:, first], gaps, np.bincount(kinds, weights[units]))
