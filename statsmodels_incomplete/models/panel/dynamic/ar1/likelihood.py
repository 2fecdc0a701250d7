"""Heckman's likelihood where each unit's shocks are a stationary AR(1)."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .....data.panel import Panel
from .....estimation.likelihood import Rows
from .....estimation.parameters import Block, Parameters, Range
from .....numerics import markov, normal, quadrature
from .....numerics.arrays import Array, blocks
from .....numerics.newton import Evaluation, Optimum
from .....report.notes import Caveat
from ... import louis
from ...likelihood import COARSE, PanelProbit

AR1_LIMITS = (-markov.MAX_CORRELATION, markov.MAX_CORRELATION)
AR1 = Block(("ar1",), Range(*AR1_LIMITS, closed=True, is_correlation=True))
# The relative error of each unit's probability.
_TOLERANCE = 1e-6
# Series by nodes that are worked on together, so that they stay in cache.
_SERIES_PER_BLOCK = 1536
# The effect's posterior is located on this grid, which has room for its widest window.
_GRID = np.arange(-8.0, 9.0)
# A grid that misses the posterior is moved, at most this often.
_MOST_MOVES = 50
# A coarse evaluation covers this much of the prior, at this tolerance. A thousand units together
# are then off by a few hundredths.
_PRIOR_REACH, _COARSE_TOLERANCE = 4.0, 2e-4


class _Integrand(NamedTuple):
    """Some units on the nodes of their effect. ``weights`` are posterior, as nodes by units."""

    units: Array
    log_integral: Array
    nodes: Array
    weights: Array
    series: markov.Filter


class AR1Likelihood(PanelProbit):
    """Given the effect, a path's chance comes from `markov`. The trapezoid rule then integrates."""

    # On a flat ridge the integrals are too rough for the usual tolerance. This is 1% of a standard
    # error, and a step or two follow it.
    convergence = 1e-4

    def __init__(self, rows: Rows, parameters: Parameters, panel: Panel) -> None:
        super().__init__(rows, parameters, panel)
        self.tolerance, self._ar1 = _TOLERANCE, parameters.position("ar1")

    def paths(self, theta: Array, rows: Array) -> tuple[Array, Array, Array]:
        """Return the log-likelihood of paths, and their scores by θ and by each period's index.

        ``rows`` are periods by units.
        """
        values, local = self._local_scores(theta, rows, self.tolerance)
        return values, np.asarray(self._by_parameters(rows, local)), local[: len(rows)]

    def on_limit(self, optimum: Optimum) -> list[str]:
        found = super().on_limit(optimum)
        return [*found, "ar1"] if abs(optimum.point[self._ar1]) >= markov.MAX_CORRELATION else found

    def limit_caveat(self, name: str, value: float) -> Caveat:
        if name != "ar1":
            return super().limit_caveat(name, value)
        return Caveat(
            f"ar1 ran to its limit of {value:g}, so standard errors and p-values are unreliable. "
            "Shocks that persist so long are hard to tell from the unit effect.",
            "Compare the fit without serial=, or use more periods.",
            ConvergenceWarning,
        )

    def _further(self) -> list[int]:
        return [self.parameters.position("ar1")]

    def _limits(self) -> Array:
        limits = cast(Array, super()._limits())
        limits[:, self._ar1] = AR1_LIMITS
        return limits

    def _with_loadings(self, local: Array, nodes: Array) -> Array:
        """Put derivatives by the loadings between those by each period's index and by ar1."""
        by_loading = np.tensordot(self._loaded(len(local) - 1), local[:-1], 1) * nodes
        return np.concatenate([local[:-1], by_loading, local[-1:]])

    def _evaluate(self, theta: Array, tolerance: float) -> Evaluation:
        if not abs(theta[self._ar1]) <= AR1_LIMITS[1] + 1e-12:
            return Evaluation.outside(len(theta))
        return super()._evaluate(theta, tolerance)

    def _evaluate_units(
        self, theta: Array, rows: Array, copies: Array, tolerance: float
    ) -> Evaluation:
        size, value = len(rows) + len(self._loadings) + 1, 0.0
        scores, local = np.empty((size, len(copies))), np.empty((size, size, len(copies)))
        columns = self.regressors(rows)
        integrands = _integrands(*self._periods(theta, rows, columns), theta[self._ar1], tolerance)
        for units, log_integral, nodes, weights, series in integrands:
            first, second = (
                d.reshape(*d.shape[:-1], *nodes.shape) for d in series.derivatives(True)
            )
            first = self._with_loadings(first, nodes)
            second = self._with_loadings(self._with_loadings(second, nodes).swapaxes(0, 1), nodes)
            scores[:, units] = (first * weights).sum(axis=1)
            # Louis: the posterior variance of the score, plus the posterior mean Hessian.
            first -= scores[:, None, units]
            second += first[:, None] * first
            local[:, :, units] = np.einsum("abju,ju->abu", second, weights * copies[units])
            value += log_integral @ copies[units]
        return louis.chained(columns, value, scores * copies, local)

    def _local_scores(self, theta: Array, rows: Array, tolerance: float) -> tuple[Array, Array]:
        values = np.empty(rows.shape[1])
        local = np.empty((len(rows) + len(self._loadings) + 1, len(values)))
        periods = self._periods(theta, rows, self.regressors(rows))
        for part in _integrands(*periods, theta[self._ar1], tolerance):
            first = part.series.derivatives(second=False)[0].reshape(-1, *part.nodes.shape)
            values[part.units] = part.log_integral
            local[:, part.units] = (self._with_loadings(first, part.nodes) * part.weights).sum(
                axis=1
            )
        return values, local


def _integrands(
    index: Array, sign: Array, loadings: Array, rho: float, tolerance: float
) -> Iterator[_Integrand]:
    """Integrate the effect out of units of one length, in groups that need about as many nodes."""
    # The bound in `quadrature` holds with this in place of Tσ².
    steepness = loadings @ markov.precision(len(index), rho) @ loadings
    if tolerance >= COARSE:
        lower, upper = np.outer([-1, 1], np.full(index.shape[1], _PRIOR_REACH))
        tolerance = _COARSE_TOLERANCE
    else:
        lower, upper = _effect_windows(index, sign, loadings, rho, -np.log(tolerance))
    step = quadrature.step_size(1, np.sqrt(steepness), tolerance)
    for units, nodes in quadrature.node_groups(lower, upper, step, _SERIES_PER_BLOCK):
        series, log_terms = _on_nodes(
            index[:, units], sign[:, units], loadings, nodes, rho, tolerance
        )
        total = special.logsumexp(log_terms, axis=0)
        yield _Integrand(units, total + np.log(step), nodes, np.exp(log_terms - total), series)


def _on_nodes(
    index: Array, sign: Array, loadings: Array, nodes: Array, rho: float, tolerance: float
) -> tuple[markov.Filter, Array]:
    """Filter each unit's path at each node of its effect, and return the log integrand too."""
    shifted = (index[:, None] + loadings[:, None, None] * nodes).reshape(len(index), -1)
    series = markov.Filter(markov.windows(shifted, np.tile(sign, len(nodes)), rho, tolerance), rho)
    return series, series.log_chance.reshape(nodes.shape) + normal.log_pdf(nodes)


def _effect_windows(index: Array, sign: Array, loadings: Array, rho: float, depth: float) -> Array:
    """Return points beyond which the concave log integrand is ``depth`` below its peak."""
    ends, centres = np.empty((2, index.shape[1])), np.zeros(index.shape[1])
    for block in blocks(len(centres), 4 * _SERIES_PER_BLOCK // len(_GRID)):
        units = np.arange(block.start, block.stop)
        for _ in range(_MOST_MOVES):
            nodes = centres[units] + _GRID[:, None]
            values = _on_nodes(index[:, units], sign[:, units], loadings, nodes, rho, 0.05)[1]
            inside = values > values.max(axis=0) - depth
            ends[0, units] = nodes[0] + inside.argmax(axis=0) - 1
            ends[1, units] = nodes[-1] - inside[::-1].argmax(axis=0) + 1
            centres[units] += _GRID[values.argmax(axis=0)]
            if not len(units := units[inside[0] | inside[-1]]):
                break
    return ends
