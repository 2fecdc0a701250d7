"""A test of an entry game's fit, against the frequencies of outcomes in cells of covariates."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.covariance import Estimates
from ...estimation.likelihood import multinomial_loglike
from ...estimation.protocol import Estimable
from ...inference.goodness import residual_statistic
from ...inference.verdict import Verdict
from ...numerics.arrays import Array, distinct_rows
from ...reporting import Report, format_pvalue
from .entry_likelihood import EntryLikelihood

_MARKETS_PER_CELL = 20
# In emptier cells, G² rejects a true model too often.
_MARKETS_FOR_RATIO = 100
_MOST_CELLS = 64
# Each index has two bins, and one more from each of these sizes. It takes three to see a curve.
_MARKETS_FOR_MORE_BINS = (450, 2400)


class Selected(Estimable, Protocol):
    """A game with a rule of selection."""

    @property
    def likelihood(self) -> EntryLikelihood:
        """The log-likelihood, with the chances of all outcomes."""


@dataclass(frozen=True, eq=False, repr=False)
class FitTestResult(Verdict):
    """The outcome of a test of fit. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic, pvalue, critical_value, alpha : float
        ``pvalue`` is NaN if the model has as many parameters as the cells have frequencies, or
        if there are fewer than 10 clusters.
    reject : bool
        Whether the data reject the model.
    df, n_cells, nobs : int
        The degrees of freedom, and the numbers of cells and of markets.
    kind : {"likelihood ratio", "moments"}
        G² against the saturated model, or a chi-square of the residuals' sums in cells.
    """

    label = "Fit"

    df: int
    n_cells: int
    kind: str

    @property
    def conclusion(self) -> str:
        """The result in a sentence or two."""
        if not self.df:
            return "The fit cannot be tested: there are too few values of covariates, or clusters."
        symbol = "G2" if self.kind == "likelihood ratio" else "chi2"
        found = (
            f"against {self.n_cells:,} cells of covariates, {symbol}({self.df}) = "
            f"{self.statistic:.2f} and p = {format_pvalue(self.pvalue)}."
        )
        if self.reject:
            return (
                f"The data reject the model: {found} Its estimates describe the nearest game, "
                "and their errors do not allow for that."
            )
        return f"The data do not reject the model: {found}"

    def summary(self) -> Report:
        """Say what was tested and concluded.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html`` or ``as_latex``.

        Examples
        --------
        >>> estimated = spouses.fit_alternative(alternative="greater", selection=0.5)
        >>> report = estimated.goodness_of_fit().summary()
        """
        facts = [*self._facts(), ("Degrees of freedom", str(self.df)), ("Kind", self.kind)]
        return Report("Test of the game's fit", facts, [], [self.conclusion])


def check_fit(estimates: Estimates[Selected], alpha: float) -> FitTestResult:
    """Use a cell for each value of the covariates if they are few, and else bins of the indices."""
    likelihood, sample, theta = (
        estimates.model.likelihood,
        estimates.model.sample,
        estimates.fit.theta,
    )
    cells = distinct_rows([x for design in sample.designs for x in design.matrix.T]).inverse
    count = cells.max() + 1
    few = count <= min(_MOST_CELLS, sample.nobs / _MARKETS_PER_CELL)
    countable = count <= max(_MOST_CELLS, likelihood.choice.n_cells)
    full = countable and count <= sample.nobs / _MARKETS_FOR_RATIO
    if full and estimates.covariance.kind == "nonrobust":
        kind, (statistic, df) = "likelihood ratio", _likelihood_ratio(estimates, cells)
    else:
        if not few:
            indices = likelihood.rows.expand(likelihood.rows.indices(theta, slice(None)).T).T
            cells = _bins(indices, sample.nobs)
        observed = 2 * sample.outcomes[0] + sample.outcomes[1]
        chances = partial(likelihood.outcome_chances, theta)
        statistic, df = residual_statistic(estimates, chances, 4, observed, cells)
        kind = "moments"
    pvalue = float(special.chdtrc(df, statistic)) if df else np.nan
    critical = float(special.chdtri(df, alpha)) if df else np.nan
    return FitTestResult(
        statistic,
        pvalue,
        critical,
        pvalue <= alpha,
        alpha,
        sample.nobs,
        df,
        int(cells.max()) + 1,
        kind,
    )


def _likelihood_ratio(estimates: Estimates[Selected], cells: Array) -> tuple[float, int]:
    sample = estimates.model.sample
    weights, observed = sample.weights.values, 2 * sample.outcomes[0] + sample.outcomes[1]
    saturated = multinomial_loglike(4 * cells + observed, weights) - multinomial_loglike(
        cells, weights
    )
    # What a limit holds in place has fitted nothing, so it uses up no degree of freedom.
    examples = np.unique(cells, return_index=True)[1]
    joint, slopes = estimates.model.likelihood.outcome_chances(estimates.fit.theta, examples)
    scaled = (slopes / np.sqrt(np.maximum(joint, 1e-12))).reshape(len(slopes), -1)
    used = np.linalg.matrix_rank(scaled, tol=1e-6)
    return max(2 * (saturated - estimates.fit.llf), 0.0), max(3 * len(examples) - int(used), 0)


def _bins(indices: Array, nobs: int) -> Array:
    """Split the markets by quantiles of both players' indices."""
    count = 2 + np.searchsorted(_MARKETS_FOR_MORE_BINS, nobs, side="right")
    ranks = [pd.Series(index).rank(pct=True) for index in indices]
    return distinct_rows([np.ceil(count * rank).to_numpy() for rank in ranks]).inverse
