"""Intervals for several parameters."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...inputs import Axes, Figure
from ...report.cells import Entry, Style, confidence_level, format_number
from ...report.frames import SummarizedFrame
from ...report.notes import Caveat, Note
from ...report.summary import Report
from .result import AT_ZERO, HybridInterval, RobustInterval, forest


class IntervalTable(SummarizedFrame):
    """Several confidence intervals, as a DataFrame with a row for each.

    The columns ``lower`` and ``upper`` are the ends, and ``status`` and ``method`` are as in
    `RobustInterval`. ``estimate`` is the value at which a profile likelihood is highest, and is NaN
    under the other methods. ``wald_lower`` and ``wald_upper`` are the ends of the null model's Wald
    interval, which assumes β = 0, and are NaN where there is none.

    Attributes
    ----------
    intervals : dict
        The whole `RobustInterval` or `HybridInterval` behind each row, by the row's label.
    {warnings}
    """

    _metadata = ["intervals"]
    intervals: dict[str, RobustInterval | HybridInterval]

    @classmethod
    def of(cls, intervals: Sequence[RobustInterval | HybridInterval]) -> "IntervalTable":
        """Lay intervals of one level and method out as rows."""
        rows = [
            (*one, one.row.estimate, one.status, one.method, *(one.wald or (np.nan, np.nan)))
            for one in intervals
        ]
        columns = ["lower", "upper", "estimate", "status", "method", "wald_lower", "wald_upper"]
        table = cls(rows, index=[one.param for one in intervals], columns=columns)
        table.intervals = {one.param: one for one in intervals}
        return table

    def __repr__(self) -> str:
        return str(self.to_string(float_format=format_number, na_rep=""))

    @property
    def caveats(self) -> tuple[Caveat, ...]:  # type: ignore[override]
        """Those of every row."""
        return tuple(caveat for one in self.intervals.values() for caveat in one.caveats)

    def table_part(self, style: Style) -> Iterator[Entry | Note]:
        """Yield the rows and notes that stand for this in a table."""
        return (part for one in self.intervals.values() for part in one.table_part(style))

    def summary(self) -> Report:
        """Show the intervals, how they were found and what they assume.

        {summary}

        Examples
        --------
        >>> report = short.robust_conf_int(["married", "beta"], "profile").summary()
        """
        intervals = list(self.intervals.values())
        first, names = intervals[0], {"wald_lower": "Wald lower", "wald_upper": "Wald upper"}
        whole = pd.DataFrame(self)
        numbers = (
            whole[["estimate", "lower", "upper", *names]]
            .rename(columns=names)
            .dropna(axis=1, how="all")
        )
        shown = numbers.map(lambda value: "" if np.isnan(value) else format_number(value))
        shown["status"] = whole["status"]
        notes: list[Note | str] = [*self.caveats]
        notes += [note for one in intervals for note in one.assumed]
        notes += [note for one in intervals for note in one.explanation]
        if "Wald lower" in shown:
            null = "holds beta at 0" if first.null == AT_ZERO else f"assumes {first.null}"
            notes.append(f"The Wald limits are those of the fit, which {null}.")
        title = f"{first.kind} {confidence_level(first.alpha)} confidence intervals"
        return Report(title, first.shared_facts, [shown], notes)

    def plot(self, ax: Axes | None = None) -> Figure:  # type: ignore[override, unused-ignore]
        """Draw a forest plot of the intervals, beside the Wald intervals of the fit at β = 0.

        {plot}

        Examples
        --------
        >>> figure = short.robust_conf_int(["married", "beta"], "profile").plot()
        """
        return forest(list(self.intervals.values()), ax)
