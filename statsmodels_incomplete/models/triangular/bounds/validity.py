"""A test of what a valid instrument implies for the chances of outcome by treatment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ....inference.verdict import Verdict
from ....report.cells import format_pvalue
from ....report.evidence import STRONG_EVIDENCE, USUAL_LEVEL, by_strength
from ....report.notes import Caveat, Note
from ....report.summary import Report
from .comparison import Comparison, D, Y, among_all, at_high, at_low, change

# With fewer rows expected in a cell of either group, its z is far from normal.
_FEWEST_EXPECTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class InstrumentTestResult(Verdict):
    """The test of an instrument's validity. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The largest ``z`` in ``table``.
    pvalue, critical_value : float
        The p-value and the critical value, with Bonferroni's correction for four inequalities.
    reject : bool
        Whether the data refute the instrument at the significance level ``alpha``.
    table : DataFrame
        A row for each combination of outcome and treatment. ``high`` and ``low`` are its
        probabilities in the groups where the instrument makes the treatment more and less likely.
        ``z`` is their difference over its standard error, and is positive if the difference has the
        sign that a valid instrument rules out.
    nobs : int
        The number of rows.
    {warnings}
    """

    label = "Instrument"

    table: pd.DataFrame
    _groups: str

    def summary(self) -> Report:
        """Say what was tested and concluded.

        {summary}

        Examples
        --------
        >>> report = school.instrument_test().summary()
        """
        meaning = (
            "It bears on the outcome itself, is related to the shocks, or moves some people "
            "against its direction."
            if self.reject
            else "That does not confirm it, since many invalid instruments pass."
        )
        notes = [
            "Tested: that, given the covariates, a higher instrument makes neither outcome less "
            "likely together with the treatment, and neither more likely without it. A positive z "
            "goes against that.",
            self._groups,
            f"Conclusion: the instrument is {self._decision}. {meaning}",
        ]
        return self._report("Test of the instrument", [], notes, [self.table.map("{:.4f}".format)])


def instrument_test(comparison: Comparison, alpha: float) -> InstrumentTestResult:
    """Take the worst of the four inequalities, without warning."""
    found, df = comparison.required_groups("instrument_test()"), comparison.df
    sample, cells = comparison.roles.sample, np.eye(4)
    outcome, treatment = sample.outcome_names
    columns = {
        "high": [comparison.value(at_high(cell)) for cell in cells],
        "low": [comparison.value(at_low(cell)) for cell in cells],
        "z": [comparison.z(change(cell * (1 - 2 * D))) for cell in cells],
    }
    labels = [f"{outcome}={y:g}, {treatment}={d:g}" for y, d in zip(Y, D, strict=True)]
    table = pd.DataFrame(columns, labels)
    worst, statistic = int(np.argmax(columns["z"])), max(columns["z"])
    tail = special.ndtr(-statistic) if df is None else special.stdtr(df, -statistic)
    pvalue, caveats = min(4 * float(tail), 1.0), comparison.caveats

    copies, compared = sample.weights.copies, found.high | found.low
    in_cell = sample.joint_outcomes == worst
    smaller = min(copies @ found.high, copies @ found.low)
    expected = smaller * (copies @ (in_cell & compared)) / (copies @ compared)
    if pvalue <= alpha and expected < _FEWEST_EXPECTED:
        caveats += (
            Caveat(
                f"The rejection rests on the rows with {labels[worst]}, of which only "
                f"{expected:.1f} are expected in the smaller group, so the p-value may be too "
                "small."
            ),
        )
    verdict = statistic, pvalue, comparison.quantile(alpha / 2), pvalue <= alpha, alpha
    meaning = "The columns high and low are the probabilities in those two groups."
    groups = " ".join([found.description, meaning, *comparison.remarks("Those rows are left out.")])
    return InstrumentTestResult(*verdict, sample.nobs, table, groups, caveats=caveats)


def refutation_notes(comparison: Comparison, consequence: str) -> Iterator[Note]:
    """Say if the data refute the instrument's independence and its monotonicity together."""
    pvalue = instrument_test(comparison, USUAL_LEVEL).pvalue
    refuted = Caveat(
        "The data refute the instrument's independence or its monotonicity, which is that it "
        f"moves nobody against its direction (p = {format_pvalue(pvalue)}). {consequence}",
        "See instrument_test().",
        cause=f"a refuted instrument at p = {format_pvalue(pvalue)}",
    )
    return by_strength(pvalue, refuted)


def refutes_independence(comparison: Comparison) -> bool:
    """Test Pearl's inequalities, which hold with defiers too, by Bonferroni's rule.

    Nobody has both outcomes under one treatment, so their chances at two groups sum to at most 1.
    """
    excesses = (
        at_high((y == Y) * (d == D)) + at_low((y != Y) * (d == D)) - among_all(np.ones(4))
        for y, d in np.ndindex(2, 2)
    )
    return max(map(comparison.z, excesses)) > comparison.quantile(STRONG_EVIDENCE / 2)
