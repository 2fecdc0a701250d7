"""The result of a test of fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ..data.clusters import CovarianceSpec
from ..exceptions import UnsupportedError
from ..inputs import Axes, Figure
from ..report.cells import format_pvalue
from ..report.notes import Caveat, Note
from ..report.summary import Report
from .counts import plot_counts, without_mirror_images
from .verdict import Verdict

DIAGNOSE = "diagnose() tests extensions of the model, to find what it lacks."
# A test that an earlier release pickled is worded when it is printed, and must print as it did.
_AFTER_A_MISFIT = "diagnose() says which departures from the model the data ask for."

# Fewer clusters have at most 256 patterns of signs, too few for a chi-square to stand for.
FEWEST_CLUSTERS = 10
_WORST_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class FitTestResult(Verdict):
    """The result of `goodness_of_fit`. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The χ² statistic, which is large if the observed counts are far from the expected ones.
    pvalue, critical_value : float
        The p-value and the critical value. They are NaN if the fit cannot be tested, because the
        model has enough parameters to match every count exactly, or because there are fewer than 10
        clusters.
    reject : bool
        Whether the data reject the model at the significance level ``alpha``.
    df, n_cells, nobs : int
        The degrees of freedom, the number of cells, and the number of independent units.
    kind : {"likelihood ratio", "moments"}
        Which statistic was used. The first is the likelihood ratio against a model that fits every
        cell exactly. It is used if each distinct row of the regressors is a cell, the cells average
        at least 100 observations, and ``cov_type`` is ``"nonrobust"``. The second measures the
        differences between observed and expected counts against their covariance.
    table : DataFrame
        A row for each cell and outcome, with its ``observed`` and ``expected`` count and their
        standardised difference ``z``. That ``z`` allows for weights and clusters. It ignores that
        the parameters were estimated, so it tends to be too small.
    parts : DataFrame or None
        Where the misfit lies. Each row is a part of the test, such as the rows of a panel whose
        last two outcomes were both 1, with its own ``statistic``, ``df`` and ``pvalue``. These
        allow for the estimated parameters, and do not add up to the whole statistic. It is None if
        the test has only one part.
    {warnings}
    """

    label = "Fit"

    df: int
    n_cells: int
    kind: str
    _model: str = "game"
    _cells: str = "covariates"
    table: pd.DataFrame | None = None
    parts: pd.DataFrame | None = None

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
        """Say what was tested and concluded, and show the counts and the parts that fit worst.

        {summary}

        Examples
        --------
        >>> report = union.goodness_of_fit().summary()
        """
        facts = [("Degrees of freedom", str(self.df)), ("Kind", self.kind)]
        notes, frames = [Note(self.conclusion, _AFTER_A_MISFIT if self.reject else "")], []
        if self.table is not None:
            table = without_mirror_images(self.table)
            worst = table.loc[table["z"].abs().nlargest(_WORST_SHOWN).index]
            frames.append(worst.map("{:,.1f}".format).set_axis(worst.index.map(": ".join)))
            notes.insert(0, Note("These are the counts that fit worst.", "table has them all."))
        if self.parts is not None:
            frames.append(_formatted(self.parts))
            notes.insert(-1, Note(self._where(self.parts)))
        return self._report(f"Test of the {self._model}'s fit", facts, notes, frames)

    def _where(self, parts: pd.DataFrame) -> str:
        """Name the parts that reject after Bonferroni's correction, with the worst first."""
        pvalues = parts["pvalue"].sort_values(kind="stable")
        failing = [repr(name) for name in pvalues.index[pvalues * len(parts) <= self.alpha]]
        how = "Each part is also tested alone, allowing for the estimated parameters."
        if not self.reject:
            return how
        if not failing:
            return f"{how} After Bonferroni's correction, none of them rejects."
        return f"{how} After Bonferroni's correction, the misfit shows in {', '.join(failing)}."

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the standardised difference ``z`` between each observed and expected count.

        If the model is right, a ``z`` falls in the shaded band with a probability of about
        1 − ``alpha`` or more. With many cells, only those that fit worst are drawn.

        {plot}

        Examples
        --------
        >>> figure = union.goodness_of_fit().plot()
        """
        if self.table is None:
            raise UnsupportedError(
                "This test was stored without its counts. Call goodness_of_fit() again."
            )
        title = f"Test of fit of the {self._model}"
        return plot_counts(without_mirror_images(self.table), title, self.alpha, ax)


def _formatted(parts: pd.DataFrame) -> pd.DataFrame:
    formats = {"statistic": "{:,.1f}".format, "df": str, "pvalue": format_pvalue}
    return pd.DataFrame({name: parts[name].map(formats[name]) for name in parts}).rename_axis(None)


class FitCheck(NamedTuple):
    """A test without its table, which only a user's own call needs.

    ``misfits`` are evidence against the model beside the test.
    """

    test: FitTestResult
    tabulate: Callable[[], pd.DataFrame]
    misfits: tuple[Caveat, ...] = ()


def too_few_clusters(covariance: CovarianceSpec) -> bool:
    """Say whether no pattern of residuals could count as a misfit."""
    return covariance.has_groups and covariance.n_coarser < FEWEST_CLUSTERS


def untestable_caveats(covariance: CovarianceSpec) -> Iterator[Caveat]:
    """Word the warning for such clusters."""
    if too_few_clusters(covariance):
        yield Caveat(
            f"The model's fit cannot be tested with fewer than {FEWEST_CLUSTERS} clusters, so a "
            "misfit would go unseen.",
            "A fit without clusters has a test, which rejects too often if rows within a cluster "
            "are dependent.",
        )
