"""The bivariate probit likelihood."""

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..numerics import bivariate_normal, normal
from ..numerics.arrays import Array, blocks
from ..numerics.columns import Columns, cross
from ..numerics.newton import Evaluation, Optimum
from ..report.notes import Caveat
from .facts import Separation
from .likelihood import Likelihood, Rows
from .local import Local, expected_products
from .parameters import CORRELATION, Block, Parameters
from .probit import Probits, correlation_start

# At ±1 itself the density is not finite.
LARGEST_CORRELATION = 1 - 1e-10
# A search that is on its way to ±1 slows down, and can stop anywhere beyond this.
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
    signs = np.broadcast_to(2.0 * outcomes - 1, indices.shape)
    margins, densities = normal.cdf_and_pdf(signs * indices)
    given, ridge = normal.cdf_and_pdf(signs[::-1] * _given_each(indices, rho))
    return _from_chances(indices, signs, rho, margins, densities, given, ridge[0])


def all_cell_terms(indices: Array, rho: float) -> tuple[Array, Array]:
    """Return `cell_terms` for the four outcomes, in sorted order on the axis before last."""
    cells, players = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]), np.arange(2)[:, None]
    margins, densities = normal.both_sides(indices)
    given, ridge = normal.both_sides(_given_each(indices, rho))
    margins, given, signs = margins[cells, players], given[cells[::-1], players], 2.0 * cells - 1
    return _from_chances(
        indices, signs[..., None], rho, margins, densities[:, None], given, ridge[0]
    )


def _given_each(indices: Array, rho: float) -> Array:
    """Return the other's standardised index, where each shock in turn is on its threshold."""
    return np.asarray((indices[::-1] - rho * indices) * (1 / np.sqrt(1 - rho**2)))


def _from_chances(
    indices: Array,
    signs: Array,
    rho: float,
    margins: Array,
    densities: Array,
    given: Array,
    ridge: Array,
) -> tuple[Array, Array]:
    """Put q and its derivatives together from univariate terms, or from logarithms if q is tiny."""
    both = signs[0] * signs[1]
    q = bivariate_normal.plain_cdf(indices[0], indices[1], rho, both, margins[0] * margins[1])
    slopes = np.empty((3, *q.shape))
    np.multiply(signs * densities, given, out=slopes[:2])
    np.multiply(both / np.sqrt(1 - rho**2), densities[0] * ridge, out=slopes[2])
    slopes /= q
    log_q, tiny = np.log(q), np.isnan(q)
    if tiny.any():
        own = np.array([np.broadcast_to(row, q.shape)[tiny] for row in (*indices, *signs)])
        log_q[tiny], slopes[:, tiny] = _from_logarithms(own[:2], own[2:], rho)
    return log_q, slopes


def _from_logarithms(indices: Array, signs: Array, rho: float) -> tuple[Array, Array]:
    (h, k), both = signs * indices, signs[0] * signs[1]
    log_q = bivariate_normal.log_cdf(h, k, rho, both)
    given, bases = signs[::-1] * _given_each(indices, rho), normal.log_pdf(indices) - log_q
    by_rho = both / np.sqrt(1 - rho**2) * np.exp(bases[0] + normal.log_pdf(given[0]))
    return log_q, np.vstack([signs * np.exp(bases + normal.log_cdf(given)), by_rho])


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


def rho_on_limit(parameters: Parameters, optimum: Optimum) -> list[str]:
    """Name ρ if it has run to ±1, or is not held back from it."""
    if "rho" not in parameters:
        return []
    at = parameters.position("rho")
    flat = abs(optimum.evaluation.hessian[at, at]) < 1e-2
    return ["rho"] if abs(optimum.point[at]) > _AT_BOUNDARY or flat else []


def rho_caveat(rho: float, advice: str) -> Caveat:
    """Word the warning for such a ρ."""
    return Caveat(
        f"rho is {rho:.4f}, and the likelihood does not rule out the boundary at "
        f"{np.sign(rho):+.0f}, so standard errors and p-values are unreliable.",
        advice,
        ConvergenceWarning,
    )


class BivariateProbit(Likelihood):
    """Two probits with correlated shocks. Unless ρ is a parameter, it is ``fixed``."""

    advice_on_limit = "Check whether one outcome implies the other."

    def __init__(self, rows: Rows, parameters: Parameters, fixed: float = 0.0) -> None:
        self.rows, self.parameters, self.transform = rows, parameters, rows.transform(parameters)
        self._fixed, self._probits = fixed, Probits(rows)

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
        return Evaluation(value, gradient[free], hessian[free, free])

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        rows, everything = self.rows, slice(None)
        log_q, derivatives = cell_terms(
            rows.indices(theta, everything), rows.outcomes, self._rho(theta)
        )
        return rows.expand(log_q), rows.expand(rows.chain(derivatives, everything)[: len(theta)])

    def local(self, theta: Array) -> Local:
        indices, rho = self.rows.indices(theta, slice(None)), self._rho(theta)
        count = 2 + ("rho" in self.parameters)
        first = cell_terms(indices, self.rows.outcomes, rho)[1]
        return self.rows.local(first[:count], self._information(indices, rho)[:count, :count])

    def _information(self, indices: Array, rho: float) -> Array:
        """Return each row's information about the two indices and ρ."""
        log_q, derivatives = all_cell_terms(indices, rho)
        return expected_products(zip(log_q, derivatives.swapaxes(0, 1), strict=True))

    def start(self) -> Array:
        rows, theta = self.rows, self._probits.near_maximum()
        if "rho" not in self.parameters:
            return theta
        thinned = slice(None, None, len(rows) // 200_000 + 1)
        indices, weights = rows.indices(theta, thinned), rows.weights[thinned]
        chances, densities = normal.cdf_and_pdf(indices)
        residuals, densities = rows.outcomes[:, thinned] - chances, densities.prod(axis=0)
        rho = correlation_start(
            (residuals.prod(axis=0) * weights).sum(), (densities * weights).sum()
        )
        return np.append(theta, rho)

    def separations(self, optimum: Optimum) -> list[Separation]:
        weak = any(self._probits.weak_equations(optimum))
        return self._probits.separations(self.margins) if weak else []

    def on_limit(self, optimum: Optimum) -> list[str]:
        return rho_on_limit(self.parameters, optimum)

    def limit_caveat(self, name: str, value: float) -> Caveat:
        return rho_caveat(value, self.advice_on_limit)

    @property
    def margins(self) -> Optimum:
        """The maximum at ρ = 0."""
        return self._probits.first_maximum

    def _rho(self, theta: Array) -> float:
        return self.parameters.value(theta, "rho") if "rho" in self.parameters else self._fixed
