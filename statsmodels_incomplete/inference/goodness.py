"""A test of a model's fit, from its residuals in cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.clusters import CovarianceSpec
from ..data.weights import Weights
from ..estimation.covariance import Estimates, sum_rows_by
from ..estimation.protocol import Estimable
from ..exceptions import IdentificationError, UnsupportedError
from ..inputs import Axes, Figure
from ..numerics.arrays import BLOCK_SIZE, Array, distinct_rows
from ..report.cells import format_pvalue
from ..report.notes import Caveat, Note
from ..report.summary import Report
from .counts import plot_counts, without_mirror_images
from .methods import EFFICIENT
from .score.scores import Information, Scores, from_factors, project_scores
from .score.statistic import Rule
from .verdict import Verdict

# For a block of rows: each outcome's chance, and its derivative by each parameter that was fitted.
Chances = Callable[[slice], tuple[Array, Array]]

DIAGNOSE = "diagnose() says which departures from the model the data ask for."

FEWEST_CLUSTERS = 10
_WORST_SHOWN = 5
_FEWEST_EXPECTED = 1.0
# Each index has two bins, and one more from each of these sizes. It takes three to see a curve.
_ROWS_FOR_MORE_BINS = (450, 2400)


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
        The degrees of freedom, and the numbers of cells and of independent units.
    kind : {"likelihood ratio", "moments"}
        G² against the saturated model, or a chi-square of the residuals' sums in cells.
    table : DataFrame
        The ``observed`` and ``expected`` count of each outcome in each cell, and the ``z`` of their
        difference. It allows for weights and clusters, but not for the fitting, so it errs small.
    """

    label = "Fit"

    df: int
    n_cells: int
    kind: str
    _model: str = "game"
    _cells: str = "covariates"
    table: pd.DataFrame | None = None

    @property
    def conclusion(self) -> str:
        """The result in a sentence or two."""
        if not self.df:
            return "The fit cannot be tested: there are too few values of covariates, or clusters."
        symbol = "G2" if self.kind == "likelihood ratio" else "chi2"
        found = (
            f"against {self.n_cells:,} cells of {self._cells}, {symbol}({self.df}) = "
            f"{self.statistic:.2f} and p = {format_pvalue(self.pvalue)}."
        )
        if self.reject:
            return (
                f"The data reject the model: {found} Its estimates describe the nearest "
                f"{self._model}, and their errors do not allow for that."
            )
        return f"The data do not reject the model: {found}"

    @property
    def description(self) -> str:
        """How the model was tested."""
        how = "the likelihood ratio" if self.kind == "likelihood ratio" else "the residuals"
        return (
            f"{how} in {self.n_cells:,} cells of {self._cells}, with {self.df} degrees of freedom"
        )

    def summary(self) -> Report:
        """Say what was tested and concluded, and show the counts that fit worst.

        {summary}

        Examples
        --------
        >>> report = union.goodness_of_fit().summary()
        """
        facts = [("Degrees of freedom", str(self.df)), ("Kind", self.kind)]
        notes, frames = [Note(self.conclusion, DIAGNOSE if self.reject else "")], []
        if self.table is not None:
            table = without_mirror_images(self.table)
            worst = table.loc[table["z"].abs().nlargest(_WORST_SHOWN).index]
            frames.append(worst.map("{:,.1f}".format).set_axis(worst.index.map(": ".join)))
            notes.insert(0, Note("These are the counts that fit worst.", "table has them all."))
        return self._report(f"Test of the {self._model}'s fit", facts, notes, frames)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the z of each count, over the band in which a true model keeps most of them.

        {plot}

        Examples
        --------
        >>> figure = union.goodness_of_fit().plot()
        """
        if self.table is None:
            raise UnsupportedError(
                "This test was stored without its counts. Call goodness_of_fit() again."
            )
        title = f"The {self._model}'s fit"
        return plot_counts(without_mirror_images(self.table), title, self.alpha, ax)


class FitCheck(NamedTuple):
    """A test without its table, which takes another pass over the rows.

    ``misfits`` are evidence against the model beside the test.
    """

    test: FitTestResult
    tabulate: Callable[[], pd.DataFrame]
    misfits: tuple[Caveat, ...] = ()


def quantile_bins(indices: Array, weights: Weights) -> Array:
    """Number the rows' quantile bins from 0, for each row of ``indices``."""
    count, bins = 2 + np.searchsorted(_ROWS_FOR_MORE_BINS, weights.nobs, side="right"), []
    for index in indices:
        # Equal rows must share a bin, whatever the rounding of their indices.
        codes = np.unique(index.round(9), return_inverse=True)[1]
        ties = np.bincount(codes, weights.copies)
        ranks = (np.cumsum(ties) - (ties - 1) / 2) / weights.nobs
        bins.append(np.ceil(count * ranks).astype(np.int64)[codes] - 1)
    return np.array(bins)


def too_few_clusters(covariance: CovarianceSpec) -> bool:
    """Say whether no pattern of residuals could count as a misfit."""
    return covariance.has_groups and covariance.n_coarser < FEWEST_CLUSTERS


def untestable_caveats(covariance: CovarianceSpec) -> Iterator[Caveat]:
    """Word the warning for such clusters."""
    if too_few_clusters(covariance):
        yield Caveat(
            f"The model's fit cannot be tested with fewer than {FEWEST_CLUSTERS} clusters, so a "
            "misfit would go unseen.",
            "A fit without clusters has a test, which rejects too often if they matter.",
        )


def residual_statistics(
    estimates: Estimates[Estimable],
    chances: Chances,
    n_outcomes: int,
    observed: Array,
    cells: Array,
    n_tested: int = 0,
) -> tuple[tuple[float, int], tuple[float, int]]:
    """Sum each outcome's residual in each cell, freed of what the parameters can fit.

    The first ``n_tested`` derivatives are by parameters that were not fitted, and are tested too.
    Return a chi-square with its degrees of freedom for everything, and one for those alone. In a
    panel, a row's chances and its cell may depend on the unit's earlier outcomes, since the
    residuals are then still uncorrelated.
    """
    if too_few_clusters(estimates.covariance):
        return (0.0, 0), (0.0, 0)
    sample, n_cells = estimates.model.sample, cells.max() + 1
    count = n_outcomes * n_cells

    def terms(block: slice) -> tuple[Array, Information]:
        joint, slopes = chances(block)
        joint, member = np.maximum(joint, 1e-12), cells[block] == np.arange(n_cells)[:, None]
        by_outcome = [
            np.vstack(
                [
                    ((one[:, None] - joint)[:, None] * member).reshape(count, -1),
                    slopes[:, y] / joint[y],
                ]
            )
            for y, one in enumerate(np.eye(n_outcomes))
        ]
        factors = [
            values * np.sqrt(chance) for values, chance in zip(by_outcome, joint, strict=True)
        ]
        return np.choose(observed[block], by_outcome), from_factors(factors)

    # The terms of a row grow as the square of the number of outcomes.
    size = BLOCK_SIZE * 16 // max(n_outcomes**2, 16)
    scores = project_scores(terms, count + n_tested, sample.weights.values, None, EFFICIENT, size)
    scores = replace(scores, by_unit=cache(scores.by_unit))
    # One case of a very rare outcome would reject alone. Leaving out its sum, and the largest one
    # of its cell, which the others imply, merges the two outcomes.
    variances = scores.raw_variance[:count].reshape(n_outcomes, n_cells)
    largest = np.arange(n_outcomes)[:, None] == variances.argmax(axis=0)
    sums = np.flatnonzero((variances >= _FEWEST_EXPECTED) & ~largest)
    tested = np.arange(count, count + n_tested)
    overall = _chi_square_of(estimates, scores, np.r_[sums, tested])
    return overall, _chi_square_of(estimates, scores, tested)


def _chi_square_of(
    estimates: Estimates[Estimable], scores: Scores, kept: Array
) -> tuple[float, int]:
    cov, signs = scores.cov[np.ix_(kept, kept)], np.zeros(len(kept))
    try:
        rule = Rule(cov, scores.raw_variance[kept], signs, on_score=False, kinked=False)
    except IdentificationError:
        return 0.0, 0
    return standardized_statistic(estimates, scores, lambda sums: rule.standardize(sums[..., kept]))


def standardized_statistic(
    estimates: Estimates[Estimable], scores: Scores, standardize: Callable[[Array], Array]
) -> tuple[float, int]:
    """Return a chi-square and its degrees of freedom, under the fit's weights and clusters.

    ``standardize`` turns sums of residuals into ones that the model makes standard normal.
    """
    sample, covariance = estimates.model.sample, estimates.covariance.without_strata()
    if covariance.kind != "cluster" and not sample.weights.sampling:
        total = standardize(scores.total)
        return float(total @ total), len(total)
    by_unit = standardize(scores.by_unit()) * sample.weights.values[:, None]
    if sample.panel is not None:
        by_unit = sum_rows_by(sample.panel.units, by_unit)
    return _across_clusters(by_unit, covariance)


def _across_clusters(residuals: Array, covariance: CovarianceSpec) -> tuple[float, int]:
    """Test that independent clusters' residuals do not point the same way.

    Few clusters, or uneven weights, cannot give a variance of so many sums that is fit to invert.
    So this adds the products of the residuals of different clusters, which have a mean of 0 under
    any dependence within them. Their first three moments under random signs of the clusters choose
    a chi-square, as Pearson's approximation does.
    """
    first, second = covariance.clusters, covariance.second
    groupings = [(1, residuals if first is None else sum_rows_by(first, residuals))]
    if first is not None and second is not None:
        both = distinct_rows([first, second]).inverse
        groupings += [(1, sum_rows_by(second, residuals)), (-1, sum_rows_by(both, residuals))]
    cov = np.sum([sign * sums.T @ sums for sign, sums in groupings], axis=0)
    excess = (residuals.sum(axis=0) ** 2).sum() - np.trace(cov)

    # These are the traces of the square and the cube of the clusters' products, less own products.
    square, cube = (cov * cov).sum(), (cov @ cov * cov).sum()
    for sign, sums in groupings:
        own = (sums**2).sum(axis=1)
        square -= sign * own @ own
        cube -= sign * own @ (3 * (sums @ cov * sums).sum(axis=1) - 2 * own**2)
    if not square > 0:
        return 0.0, 0
    rank = residuals.shape[1]
    df = int(np.clip(round(square**3 / cube**2), 1, rank)) if cube > 0 else rank
    return max(float(df + excess * np.sqrt(df / square)), 0.0), df
