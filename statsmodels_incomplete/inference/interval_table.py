"""Intervals for several parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..inputs import Axes, Figure
from ..reporting import Displayed, Report, format_number
from .interval_plot import forest
from .interval_result import HybridInterval, RobustInterval


class IntervalTable(Displayed, pd.DataFrame):
    """An interval in each row. It is a DataFrame in all but `summary` and `plot`.

    The columns are ``lower``, ``upper``, ``estimate`` (NaN where the method has none), ``status``,
    ``method``, and ``wald_lower`` and ``wald_upper`` from the fit at β = 0.

    Attributes
    ----------
    intervals : dict
        The whole result for each row's label.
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

    def summary(self) -> Report:
        """Show the intervals, how they were found and what they assume.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html`` or ``as_latex``.

        Examples
        --------
        >>> report = short.robust_conf_int(["married", "beta"], "profile").summary()
        """
        intervals = list(self.intervals.values())
        first, rows = intervals[0], [one.row for one in intervals]
        numbers = pd.DataFrame(
            [(row.estimate, *row.ends, *(row.wald or (np.nan, np.nan))) for row in rows],
            index=list(self.intervals),
            columns=["estimate", "lower", "upper", "Wald lower", "Wald upper"],
        ).dropna(axis=1, how="all")
        shown = numbers.map(lambda value: "" if np.isnan(value) else format_number(value))
        shown["status"] = [row.status for row in rows]
        notes = [f"Warning: {text}" for one in intervals for text in one.warnings]
        notes += [text for one in intervals for text in one.assumed_ends]
        notes += [text for one in intervals for text in one.explanation]
        if "Wald lower" in shown:
            notes.append("The Wald limits are those of the fit, which holds beta at 0.")
        title = f"{first.kind} {100 * (1 - first.alpha):g}% confidence intervals"
        return Report(title, first.shared_facts, [shown], list(dict.fromkeys(notes)))

    def plot(self, ax: Axes = None) -> Figure:  # type: ignore[override, unused-ignore]
        """Draw a forest plot of the intervals, beside the Wald intervals of the fit at β = 0.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.

        Examples
        --------
        >>> figure = short.robust_conf_int(["married", "beta"], "profile").plot()
        """
        first, rows = next(iter(self.intervals.values())), [i.row for i in self.intervals.values()]
        return forest(rows, f"{first.kind} ({first.method})", f"{100 * (1 - first.alpha):g}%", ax)
