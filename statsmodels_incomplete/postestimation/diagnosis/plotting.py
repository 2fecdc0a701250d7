"""The picture of a diagnosis: the headline of each refit, beside that of the first fit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...inputs import Axes, Figure, Unchecked
from ...numerics.arrays import Array
from ...report.axes import Panels, wrapped
from ...report.cells import confidence_level
from ...report.forest import ForestRows, Marks, draw_forest, draw_zero
from .protocol import DOUBTFUL, FAILED, NO_REFIT

_LEAST_PVALUE = 1e-30
_ABSENT = {FAILED: "The refit failed", NO_REFIT: "No model to refit"}
_DOUBT_COLOUR = "#c4510a"


class Column(NamedTuple):
    """One number of the headline, in the first fit and in each row. Unknown limits are NaN."""

    caption: str
    first: float
    first_limits: Array
    values: Array
    limits: Array


def plot_estimates(
    frame: pd.DataFrame,
    columns: Sequence[Column],
    alpha: float,
    given: Axes | Sequence[Axes] | None,
) -> Figure:
    """Draw each column in its own axes, unless the user gives only one."""
    pvalues = ("no test" if np.isnan(p) else f"p = {p:.2g}" for p in frame["adjusted_pvalue"])
    labels = ForestRows(f"{label}  ({p})" for label, p in zip(frame.index, pvalues, strict=True))
    panels = Panels.of(given, len(columns), labels.height + 0.3, labels.width + 0.3)
    level, handles = confidence_level(alpha), dict[str, Unchecked]()
    intervals = any(np.isfinite([*c.first_limits, *c.limits.ravel()]).any() for c in columns)
    for number, (ax, column) in enumerate(zip(panels.axes, columns, strict=True)):
        kinds, colour = list(_kinds(frame, column, alpha)), "C0"
        if not panels.are_apart:
            colour, place = f"C{number}", Marks("").among(number, len(columns))
            kinds = [kind._replace(colour=colour, shift=place.shift) for kind in kinds]
            (handles[column.caption],) = ax.plot([], [], color=colour, linewidth=4)
        drawn = draw_forest(ax, len(frame), kinds, [column.first, *column.first_limits])
        drawn["Estimate of the first fit"] = ax.axvline(column.first, color=colour, linewidth=1)
        if np.isfinite(column.first_limits).all():
            band = ax.axvspan(*column.first_limits, color=colour, alpha=0.15, linewidth=0)
            drawn[f"{level} interval of the first fit"] = band
        handles = drawn | handles
        caption = column.caption if panels.are_apart else "Estimate"
        ax.set_xlabel(wrapped(caption, 36), parse_math=False)
        ax.locator_params(axis="x", nbins=5)
    for ax in dict.fromkeys(panels.axes):
        if ax.get_xlim()[0] < 0 < ax.get_xlim()[1]:
            draw_zero(ax)
        heading = "Departure (p-value of its test,\nwith Holm's adjustment)"
        labels.put_on(ax, heading, panels.is_leftmost(ax))
        _name_absences(ax, frame, columns)
    title = f"Estimates{f' and {level} intervals' * intervals} after refitting with each departure"
    return panels.finish(title, handles)


def plot_pvalues(
    frame: pd.DataFrame, column: Column, alpha: float, given: Axes | Sequence[Axes] | None
) -> Figure:
    """Draw the p-value of the test of incompleteness, and no other."""
    untested = np.where(frame["adjusted_pvalue"].isna(), "  (no test)", "")
    labels = ForestRows(f"{label}{tail}" for label, tail in zip(frame.index, untested, strict=True))
    panels = Panels.of(given, 1, labels.height + 0.3, labels.width + 0.3)
    (ax,), first = panels.axes, max(column.first, _LEAST_PVALUE)
    shown = column._replace(values=np.maximum(column.values, _LEAST_PVALUE))
    handles = draw_forest(ax, len(frame), list(_kinds(frame, shown, alpha)))
    handles["p-value of the first fit"] = ax.axvline(first, color="C0", linewidth=1)
    handles[f"The test rejects below {alpha:g}"] = ax.axvline(alpha, color="0.3", linestyle=":")
    ax.set_xscale("log")
    least = np.nanmin([first, alpha, *shown.values])
    ax.set_xlim(least**1.05 / 2, 1.2)
    ax.xaxis.set_major_formatter("{x:g}")
    floor = f"\n(a smaller one is drawn at {_LEAST_PVALUE:g})" if least <= _LEAST_PVALUE else ""
    ax.set_xlabel(f"{column.caption}, on a log scale{floor}", parse_math=False)
    labels.put_on(ax, "Departure")
    _name_absences(ax, frame, [column])
    return panels.finish("The test after refitting with each departure", handles)


def _kinds(frame: pd.DataFrame, column: Column, alpha: float) -> Iterator[Marks]:
    """Split the rows by whether the departure is significant and whether its refit is in doubt."""
    significant = (frame["adjusted_pvalue"] <= alpha).to_numpy()
    doubtful = (frame["status"] == DOUBTFUL).to_numpy()
    for in_doubt, filled in ((False, True), (False, False), (True, True), (True, False)):
        rows = (doubtful == in_doubt) & (significant == filled)
        label = f"{'Significant' if filled else 'Insignificant'} departure"
        values, limits = (np.where(rows, own.T, np.nan).T for own in (column.values, column.limits))
        marks = Marks(label, values, limits, filled=filled)
        # A doubtful interval can be so long that it would leave no room for the others.
        doubt: Mapping[str, Unchecked] = {
            "colour": _DOUBT_COLOUR,
            "marker": "D",
            "set_scale": False,
        }
        yield marks._replace(label=f"{label}, doubtful refit", **doubt) if in_doubt else marks


def _name_absences(ax: Axes, frame: pd.DataFrame, columns: Sequence[Column]) -> None:
    """Say why a row is empty."""
    empty = np.isnan([column.values for column in columns]).all(axis=0)
    look: Unchecked = {"va": "center", "color": "0.35", "fontsize": "small", "style": "italic"}
    for row in np.flatnonzero(empty).tolist():
        text = _ABSENT.get(frame["status"].iloc[row], "The refit gave no value")
        ax.text(0.02, row, text, transform=ax.get_yaxis_transform(), **look)
