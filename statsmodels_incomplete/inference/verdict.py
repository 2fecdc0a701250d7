"""What every test result has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import special

from ..report.cells import Entry, Section, Style, format_number, format_pvalue
from ..report.notes import Notes
from ..report.summary import Facts, Report, Summarized


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Summarized):
    """A statistic and its judgement. It unpacks as ``(statistic, pvalue)``."""

    statistic: float
    pvalue: float
    critical_value: float
    reject: bool
    alpha: float
    nobs: int | None

    # What a table calls the test.
    label: ClassVar[str] = "Test"

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        # The warnings of a fit are not raised again, so a p-value shows that it has some.
        warned = f", warnings={len(self.warnings)}" if self.caveats else ""
        return (
            f"{type(self).__name__}(statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}, "
            f"reject={self.reject}{warned})"
        )

    def table_part(self, style: Style) -> Iterator[Entry]:
        """Yield the rows that stand for this in a table."""
        statistic, pvalue = f"{self.statistic:.{style.digits}f}", style.pvalue(self.pvalue)
        yield Entry(Section.TESTS, f"{self.label} statistic{self._variant}", statistic)
        yield Entry(Section.TESTS, f"{self.label} p-value{self._variant}", pvalue)

    @property
    def _variant(self) -> str:
        return ""

    @property
    def _decision(self) -> str:
        return f"{'' if self.reject else 'not '}rejected at the {self._level} level"

    @property
    def _level(self) -> str:
        return f"{100 * self.alpha:g}%"

    def _report(
        self, title: str, facts: Facts, notes: Notes, frames: Sequence[pd.DataFrame] = ()
    ) -> Report:
        common = [
            ("Statistic", format_number(self.statistic)),
            ("P-value", format_pvalue(self.pvalue)),
            (f"Critical value ({self._level})", format_number(self.critical_value)),
            *([] if self.nobs is None else [("No. Observations", f"{self.nobs:,}")]),
        ]
        return Report(title, [*common, *facts], frames, [*self.caveats, *notes])


def chi_square(statistic: float, df: int, alpha: float) -> tuple[float, float, float, bool, float]:
    """Return the leading fields of a `Verdict` on a chi-square, which is no test if df is 0."""
    pvalue = float(special.chdtrc(df, statistic)) if df else np.nan
    return (
        statistic,
        pvalue,
        float(special.chdtri(df, alpha)) if df else np.nan,
        pvalue <= alpha,
        alpha,
    )
