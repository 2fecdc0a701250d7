"""The test of a two-player game's fit, against the frequencies of its four outcomes."""

from functools import partial
from typing import Protocol

import numpy as np

from .....estimation.covariance import Estimates
from .....estimation.likelihood import multinomial_loglike
from .....estimation.protocol import Estimable
from .....inference.goodness import FitTestResult, residual_statistic, untestable_caveats
from .....inference.verdict import chi_square
from .....numerics.arrays import Array, distinct_rows
from ..bins import quantile_bins

_MARKETS_PER_CELL = 20
# In emptier cells, G² rejects a true model too often.
_MARKETS_FOR_RATIO = 100
_MOST_CELLS = 64


class Selected(Estimable, Protocol):
    """A game of two players with a rule of selection."""

    @property
    def n_cells(self) -> int:
        """How many chances of selection are concentrated out."""

    def outcome_chances(self, theta: Array, markets: slice | Array) -> tuple[Array, Array]:
        """Return each outcome's chance in some markets, and its derivatives by what was fitted."""

    def indices(self, params: Array) -> Array:
        """Return each player's index."""


def check_fit(estimates: Estimates[Selected], alpha: float) -> FitTestResult:
    """Use a cell for each value of the covariates if they are few, and else bins of the indices."""
    model, sample = estimates.model, estimates.model.sample
    theta = estimates.fit.theta
    cells = distinct_rows([x for design in sample.designs for x in design.matrix.T]).inverse
    count = cells.max() + 1
    few = count <= min(_MOST_CELLS, sample.nobs / _MARKETS_PER_CELL)
    countable = count <= max(_MOST_CELLS, model.n_cells)
    full = countable and count <= sample.nobs / _MARKETS_FOR_RATIO
    if full and estimates.covariance.kind == "nonrobust":
        kind, (statistic, df) = "likelihood ratio", _likelihood_ratio(estimates, cells)
    else:
        if not few:
            cells = distinct_rows(
                list(quantile_bins(model.indices(estimates.params), sample.nobs))
            ).inverse
        observed = 2 * sample.outcomes[0] + sample.outcomes[1]
        chances = partial(model.outcome_chances, theta)
        statistic, df = residual_statistic(estimates, chances, 4, observed, cells)
        kind = "moments"
    doubts = tuple(untestable_caveats(estimates.covariance))
    verdict = chi_square(statistic, df, alpha)
    return FitTestResult(*verdict, sample.nobs, df, int(cells.max()) + 1, kind, caveats=doubts)


def _likelihood_ratio(estimates: Estimates[Selected], cells: Array) -> tuple[float, int]:
    sample = estimates.model.sample
    weights, observed = sample.weights.values, 2 * sample.outcomes[0] + sample.outcomes[1]
    saturated = multinomial_loglike(4 * cells + observed, weights) - multinomial_loglike(
        cells, weights
    )
    # What a limit holds in place has fitted nothing, so it uses up no degree of freedom.
    examples = np.unique(cells, return_index=True)[1]
    joint, slopes = estimates.model.outcome_chances(estimates.fit.theta, examples)
    scaled = (slopes / np.sqrt(np.maximum(joint, 1e-12))).reshape(len(slopes), -1)
    used = np.linalg.matrix_rank(scaled, tol=1e-6)
    return max(2 * (saturated - estimates.fit.llf), 0.0), max(3 * len(examples) - int(used), 0)
