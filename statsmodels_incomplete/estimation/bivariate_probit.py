"""The bivariate probit likelihood."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..numerics import bivariate_normal, normal
from ..numerics.arrays import Array, blocks
from ..numerics.columns import Columns, cross
from ..numerics.newton import Evaluation, Optimum
from ..report.notes import Caveat
from .likelihood import Likelihood, Rows
from .parameters import CORRELATION, Block, Parameters
from .probit import Probits, correlation_start

LARGEST_CORRELATION = 1 - 1e-10
_AT_BOUNDARY = 0.999
# A likelihood can rise all the way to a perfect correlation. A search can rest on these limits.
RHO_LIMITS = (-0.9995, 0.9995)
RHO = Block(("rho",), CORRELATION)


def correlation(parameters: Parameters, params: Array, fixed: float = 0.0) -> float:
    """Return ρ, or ``fixed`` if it is no parameter."""
    rho = parameters.value(params, "rho") if "rho" in parameters else fixed
    # The delta method may step past the edge when the estimate lies on it.
    return float(np.clip(rho, -1 + 1e-12, 1 - 1e-12))


def cell_terms(indices: Array, outcomes: Array, rho: float) -> tuple[Array, Array]:
    """Return ln q(y|x), and its derivatives by the two indices and by ρ."""
    signs = 2.0 * outcomes - 1
    (h, k), both = signs * indices, signs[0] * signs[1]
    log_q = bivariate_normal.log_cdf(h, k, rho, both)
    spread = np.sqrt(1 - rho**2)
    h_given_k, k_given_h = (h - both * rho * k) / spread, (k - both * rho * h) / spread
    base_h, base_k = normal.log_pdf(h) - log_q, normal.log_pdf(k) - log_q
    return log_q, np.array(
        [
            signs[0] * np.exp(base_h + normal.log_cdf(k_given_h)),
            signs[1] * np.exp(base_k + normal.log_cdf(h_given_k)),
            both / spread * np.exp(base_h + normal.log_pdf(k_given_h)),
        ]
    )


def all_cell_terms(indices: Array, rho: float) -> tuple[Array, Array]:
    """Return `cell_terms` for each of the four outcomes, in sorted order on the first axis."""
    count, cells = indices.shape[1], np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
    log_q, slopes = cell_terms(np.tile(indices, 4), cells.repeat(count, axis=1), rho)
    return log_q.reshape(4, count), slopes.reshape(3, 4, count).swapaxes(0, 1)


def cell_curvature(indices: Array, derivatives: Array, rho: float) -> Array:
    """Return the second derivatives of q by the indices and ρ, over q, from `cell_terms`' first."""
    (a, b), (by_a, by_b, by_rho), precision = indices, derivatives, 1 / (1 - rho**2)
    a_rest, b_rest = (a - rho * b) * precision, (b - rho * a) * precision
    a_rho, b_rho = -by_rho * a_rest, -by_rho * b_rest
    return np.array(
        [
            [-a * by_a - rho * by_rho, by_rho, a_rho],
            [by_rho, -b * by_b - rho * by_rho, b_rho],
            [a_rho, b_rho, by_rho * (rho * precision + a_rest * b_rest)],
        ]
    )


def boundary_caveats(optimum: Optimum, position: int, remedy: str) -> Iterator[Caveat]:
    """Say if ρ, at this position, has run to ±1 or is not held back from it."""
    rho, flat = optimum.point[position], abs(optimum.evaluation.hessian[position, position]) < 1e-2
    if abs(rho) <= _AT_BOUNDARY and not flat:
        return
    yield Caveat(
        f"rho is {rho:.4f}, and the likelihood does not keep it from the boundary at "
        f"{np.sign(rho):+.0f}, so standard errors and p-values are unreliable.",
        f"Check whether one outcome implies the other, or {remedy}.",
        ConvergenceWarning,
    )


class BivariateProbit(Likelihood):
    """Two probits with correlated shocks. Unless ρ is a parameter, it is ``fixed``."""

    remedy = "pass correlated=False"

    def __init__(self, rows: Rows, parameters: Parameters, fixed: float = 0.0) -> None:
        self.rows, self.parameters, self.transform = rows, parameters, rows.transform(parameters)
        self._fixed = fixed

    def evaluate(self, theta: Array) -> Evaluation:
        rows, rho = self.rows, self._rho(theta)
        if not abs(rho) <= LARGEST_CORRELATION:
            return Evaluation.outside(len(theta))
        first, second = rows.spans
        at, size = second.stop, second.stop + 1
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for block in blocks(len(rows), rows.block_size):
            weights, indices = rows.weights[block], rows.indices(theta, block)
            log_q, derivatives = cell_terms(indices, rows.outcomes[:, block], rho)
            x, z = (columns[:, block] for columns in rows.columns)
            w_a, w_b, w_rho = weighted = weights * derivatives
            bend = cell_curvature(indices, weighted, rho)
            bend -= weighted[:, None] * derivatives
            value += (weights * log_q).sum()
            gradient += np.concatenate([x @ w_a, z @ w_b, [w_rho.sum()]])
            hessian[first, first] += cross(x * bend[0, 0], x)
            hessian[second, second] += cross(z * bend[1, 1], z)
            hessian[first, second] += cross(x * bend[0, 1], z)
            hessian[first, at] += x @ bend[0, 2]
            hessian[second, at] += z @ bend[1, 2]
            hessian[at, at] += bend[2, 2].sum()
        hessian[second, first], hessian[at] = hessian[first, second].T, hessian[:, at]
        free = slice(len(theta))
        return Evaluation(value, gradient[free], (hessian + hessian.T)[free, free] / 2)

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        rows, everything = self.rows, slice(None)
        log_q, derivatives = cell_terms(
            rows.indices(theta, everything), rows.outcomes, self._rho(theta)
        )
        return rows.expand(log_q), rows.expand(rows.chain(derivatives, everything)[: len(theta)])

    def start(self) -> Array:
        rows, theta = self.rows, self.margins.point
        if "rho" not in self.parameters:
            return theta
        thinned = slice(None, None, len(rows) // 200_000 + 1)
        indices, weights = rows.indices(theta, thinned), rows.weights[thinned]
        residuals = rows.outcomes[:, thinned] - special.ndtr(indices)
        densities = np.exp(normal.log_pdf(indices).sum(axis=0))
        rho = correlation_start(
            (residuals.prod(axis=0) * weights).sum(), (densities * weights).sum()
        )
        return np.append(theta, rho)

    def caveats(self, optimum: Optimum) -> Iterable[Caveat]:
        yield from Probits(self.rows).caveats(self.margins)
        if "rho" in self.parameters:
            yield from boundary_caveats(optimum, self.parameters.position("rho"), self.remedy)

    @cached_property
    def margins(self) -> Optimum:
        """The maximum at ρ = 0."""
        return Probits(self.rows).first_maximum

    def _rho(self, theta: Array) -> float:
        return self.parameters.value(theta, "rho") if "rho" in self.parameters else self._fixed
