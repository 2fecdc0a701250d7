"""The test of fit of a model with two binary outcomes, against the counts of their four pairs."""

from collections.abc import Callable

import numpy as np

from ..estimation.covariance import Estimates
from ..estimation.likelihood import multinomial_loglike
from ..estimation.protocol import Estimable
from ..numerics.arrays import Array, distinct_rows
from ..numerics.columns import Columns
from ..numerics.describe import keys
from .goodness import FitTestResult, quantile_bins, residual_statistics, untestable_caveats
from .verdict import chi_square

# As `Chances`, but also for rows that are given by position.
PairChances = Callable[[slice | Array], tuple[Array, Array]]

_ROWS_PER_CELL = 20
# In emptier cells, G² rejects a true model too often.
_ROWS_FOR_RATIO = 100
_MOST_CELLS = 64


def pair_fit_test(
    estimates: Estimates[Estimable],
    chances: PairChances,
    covariates: list[Columns],
    indices: Array,
    alpha: float,
    own_cells: int = 0,
) -> FitTestResult:
    """Use a cell for each value of the covariates if they are few, and else bins of the indices.

    ``own_cells`` counts the values at which the model already has a parameter each.
    """
    sample = estimates.model.sample
    cells = distinct_rows([key for columns in covariates for key in keys(columns)]).inverse
    count, observed = cells.max() + 1, 2 * sample.outcomes[0] + sample.outcomes[1]
    few = count <= min(_MOST_CELLS, sample.nobs / _ROWS_PER_CELL)
    full = count <= min(max(_MOST_CELLS, own_cells), sample.nobs / _ROWS_FOR_RATIO)
    if full and estimates.covariance.kind == "nonrobust":
        kind = "likelihood ratio"
        statistic, df = _likelihood_ratio(estimates, chances, observed, cells)
    else:
        if not few:
            cells = distinct_rows(list(quantile_bins(indices, sample.weights))).inverse
        statistic, df = residual_statistics(estimates, chances, 4, observed, cells)[0]
        kind = "moments"
    doubts = tuple(untestable_caveats(estimates.covariance))
    verdict = chi_square(statistic, df, alpha)
    return FitTestResult(*verdict, sample.nobs, df, int(cells.max()) + 1, kind, caveats=doubts)


def _likelihood_ratio(
    estimates: Estimates[Estimable], chances: PairChances, observed: Array, cells: Array
) -> tuple[float, int]:
    weights = estimates.model.sample.weights.values
    saturated = multinomial_loglike(4 * cells + observed, weights) - multinomial_loglike(
        cells, weights
    )
    # What a limit holds in place has fitted nothing, so it uses up no degree of freedom. An outcome
    # that the model rules out, as under one-sided take-up, brings none.
    examples = np.unique(cells, return_index=True)[1]
    joint, slopes = chances(examples)
    possible = joint > 0
    used = np.linalg.matrix_rank(
        slopes[:, possible] / np.sqrt(np.maximum(joint[possible], 1e-12)), tol=1e-6
    )
    df = int(possible.sum() - len(examples) - used)
    return max(2 * (saturated - estimates.fit.llf), 0.0), max(df, 0)
