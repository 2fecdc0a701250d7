"""A test of Heckman's dynamic probit, from the errors of its forecasts one period ahead."""

import numpy as np
from scipy import special

from ....estimation.covariance import Estimates
from ....inference.goodness import residual_statistic
from ....inference.intervals.result import FitTest
from ....inference.verdict import chi_square
from ....numerics import normal, quadrature
from ....numerics.arrays import Array, blocks, distinct_rows
from .lags import Spells
from .specification import Dynamic

_ELEMENTS_PER_BLOCK = 2**19
# It takes three bins to see a curve.
_MOST_BINS = 3
_LEAST_ROWS = 20


def check_fit(estimates: Estimates[Dynamic], alpha: float) -> FitTest:
    """Sum the errors in cells of the last two outcomes and of the index."""
    spec = estimates.model
    chance, slopes = forecasts(spec, estimates.fit.theta)
    cells = _cells(spec, estimates.params)

    def chances(block: slice) -> tuple[Array, Array]:
        one, change = chance[block], slopes[:, block]
        return np.array([1 - one, one]), np.stack([-change, change], axis=1)

    statistic, df = residual_statistic(estimates, chances, 2, spec.sample.outcomes[0], cells)
    how = f"the residuals in {cells.max() + 1} cells of the last two outcomes and the index"
    how += f", with {df} degrees of freedom"
    return FitTest(*chi_square(statistic, df, alpha), spec.sample.unit_weights.nobs, how)


def forecasts(spec: Dynamic, theta: Array) -> tuple[Array, Array]:
    """Return each row's chance of a 1 given the unit's earlier outcomes, and its slopes by θ."""
    parameters, likelihood, outcomes = spec.parameters, spec.likelihood, spec.sample.outcomes[0]
    columns = np.zeros((len(theta), len(outcomes)))
    columns[np.r_[tuple(parameters.equations)]] = likelihood.rows.expand(likelihood.columns.T).T
    index, loadings = theta @ columns, [parameters.position(n) for n in ("first.loading", "sigma")]
    chance, slopes = np.empty(len(index)), np.empty(columns.shape)
    for _, members in spec.panel.rectangles():
        spread = np.sqrt(theta[loadings] ** 2 @ [1, len(members) - 1] / len(members))
        step = quadrature.step_size(len(members), float(spread), 1e-9)
        nodes = step * np.arange(-np.ceil(6.5 / step), np.ceil(6.5 / step) + 1)
        size = max(_ELEMENTS_PER_BLOCK // (len(nodes) * len(theta)), 1)
        for block in blocks(members.shape[1], size):
            # The effect's posterior, and the scores of the past given the effect, by unit and node.
            log_weights = np.tile(normal.log_pdf(nodes), (members[:, block].shape[1], 1))
            scores = np.zeros((len(theta), *log_weights.shape))
            for period, rows in enumerate(members[:, block]):
                loading, weights = loadings[period > 0], special.softmax(log_weights, axis=1)
                latent = index[rows, None] + theta[loading] * nodes
                given, density = special.ndtr(latent), weights * normal.pdf(latent)
                chance[rows] = (weights * given).sum(axis=1)
                slopes[:, rows] = columns[:, rows] * density.sum(axis=1) + np.einsum(
                    "kuj,uj->ku", scores, weights * (given - chance[rows, None])
                )
                slopes[loading, rows] += density @ nodes
                sign = 2.0 * outcomes[rows, None] - 1
                log_cdf, mills = normal.log_cdf_and_mills(sign * latent)
                log_weights += log_cdf
                scores += columns[:, rows, None] * (sign * mills)
                scores[loading] += sign * mills * nodes
    return chance, slopes


def _cells(spec: Dynamic, params: Array) -> Array:
    """Split each history by quantiles of the index, or keep it whole if that leaves few rows."""
    sample, spells = spec.sample, Spells.of(spec.panel)
    last, before = np.full((2, sample.n_rows), -1)
    last[spells.later] = sample.outcomes[0, spells.previous]
    before[spells.later] = last[spells.previous]
    histories, index = distinct_rows([last, before]).inverse, spec.indices(params).sum(axis=0)
    counts = sample.weights.copies
    bins = np.zeros(len(index))
    for history in range(histories.max() + 1):
        rows = np.flatnonzero(histories == history)
        kinds = np.unique(index[rows].round(9), return_inverse=True)[1]
        sizes = np.bincount(kinds, counts[rows])
        middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        bins[rows] = np.floor(middles * min(_MOST_BINS, sizes.sum() // _LEAST_ROWS))[kinds]
    return distinct_rows([histories, bins]).inverse
