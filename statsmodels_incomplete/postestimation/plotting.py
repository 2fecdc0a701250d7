"""The picture of some effects: a forest plot, or curves over the values of a variable."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..inputs import Axes, Figure, Unchecked
from ..report.axes import MARKERS, Panels, wrapped
from ..report.forest import MOST_LABELS, ForestRows, Marks, draw_forest, draw_zero

# With more axes, or more groups in a row, the plot is clearer with a row for each effect.
_MOST_PANELS, _MOST_GROUPS = 12, 6
# The bars of more points would run together, so they give way to a band.
_MOST_BARS = 15


def plot_effects(
    table: pd.DataFrame, title: str, level: str, zero: bool, ax: Axes | Sequence[Axes] | None
) -> Figure:
    """Draw labelled rows that have an ``estimate``, its ``lower`` and ``upper`` limit, and a place.

    The place is a ``quantity`` and the ``case`` of it, such as a group. On a curve it is also the
    ``value`` of a ``variable``. ``zero`` asks for a line at 0.
    """
    quantities, cases = table["quantity"].nunique(), table["case"].nunique()
    if "value" in table:
        if quantities <= _MOST_PANELS and cases <= len(MARKERS):
            return _curves(table, f"{title}, with {level} confidence intervals", zero, ax)
    elif 1 < quantities <= MOST_LABELS and 1 < cases <= _MOST_GROUPS:
        return _forest(table, title, level, zero, ax)
    return _forest(table.assign(quantity=table.index, case=""), title, level, zero, ax)


def _forest(
    table: pd.DataFrame, title: str, level: str, zero: bool, given: Axes | Sequence[Axes] | None
) -> Figure:
    """Draw a row for each quantity, with a mark in it for each case."""
    names, cases, kinds = table["quantity"].unique(), table.groupby("case", sort=False), []
    for number, (case, own) in enumerate(cases):
        rows = own.set_index("quantity").reindex(names)
        marks = Marks(case, rows["estimate"], rows[["lower", "upper"]])
        kinds.append(marks.among(number, len(cases)) if len(cases) > 1 else marks)
    labels = ForestRows(names, len(cases))
    panels = Panels.of(given, 1, labels.height, labels.width)
    (ax,) = panels.axes
    handles = draw_forest(ax, len(names), kinds)
    if zero:
        draw_zero(ax)
    labels.put_on(ax)
    ax.set_xlabel(f"Estimate and {level} confidence interval")
    return panels.finish(title, handles)


def _curves(
    table: pd.DataFrame, title: str, zero: bool, given: Axes | Sequence[Axes] | None
) -> Figure:
    """Draw each quantity against the variable, with a curve for each case."""
    quantities, handles = table.groupby("quantity", sort=False), {}
    panels = Panels.of(given, len(quantities), 3.4)
    curves = table["case"]
    if not panels.are_apart:
        curves = (table["quantity"] + ", " + curves).str.removesuffix(", ")
    names, values = list(curves.unique()), np.unique(table["value"])
    with_bars = len(values) <= _MOST_BARS
    # The bars of several curves stand a little apart, so that none hides another.
    gap = np.diff(values).min() * min(0.04, 0.3 / len(names)) if len(values) > 1 else 0.0
    for ax, (quantity, own) in zip(panels.axes, quantities, strict=True):
        for name, rows in own.sort_values("value").groupby(curves, sort=False):
            number = names.index(name)
            places = rows["value"] + with_bars * gap * (number - (len(names) - 1) / 2)
            handles[name] = _curve(ax, places, rows, number if len(names) > 1 else None, with_bars)
        if zero:
            ax.axhline(0, color="0.4", linewidth=0.8, linestyle=":", zorder=1)
        ax.set_xlabel(wrapped(table["variable"].iloc[0], 28), parse_math=False)
        ax.set_ylabel(wrapped(f"Effect of {quantity}", 36) if panels.are_apart else "Effect")
        ax.yaxis.label.set_parse_math(False)
        ax.locator_params(axis="x", nbins=6, integer=bool((values % 1 == 0).all()))
    return panels.finish(title, {name: handles[name] for name in names if name})


def _curve(
    ax: Axes, places: pd.Series, rows: pd.DataFrame, number: int | None, with_bars: bool
) -> Unchecked:
    colour = "k" if number is None else f"C{number}"
    if with_bars:
        ax.vlines(places, rows["lower"], rows["upper"], colour, linewidth=1.2)
    else:
        ax.fill_between(places, rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0)
    marker, step = MARKERS[(number or 0) % len(MARKERS)], -(-len(rows) // _MOST_BARS)
    return ax.plot(places, rows["estimate"], f"{marker}-", color=colour, ms=4, markevery=step)[0]
