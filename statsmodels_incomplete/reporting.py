"""Summaries as text, HTML and LaTeX, in which users' names stay text."""

import csv
import html
import io
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

Facts = list[tuple[str, str]]

_WIDTH = 78
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def format_pvalue(pvalue: float) -> str:
    """Show small p-values in full, and never as 0."""
    if pvalue < 1e-300:
        return "<1e-300"
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.2e}"


def format_number(value: float) -> str:
    """Show four decimals, or an exponent where that would hide the value."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.3e}"


def new_axes(ax: Any) -> Any:
    """Return ``ax``, or the axes of a new figure. matplotlib is imported only here."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return plt.subplots(layout="constrained")[1]


class Report(Summary):
    """A title, labelled facts, tables of formatted values, and notes in prose."""

    def __init__(
        self, title: str, facts: Facts, frames: Sequence[pd.DataFrame], notes: Sequence[str]
    ) -> None:
        super().__init__()
        self._title, self._notes = title, list(notes)
        half = (len(facts) + 1) // 2
        labelled = [(f"{label}:", value) for label, value in facts]
        pairs = zip_longest(labelled[:half], labelled[half:], fillvalue=("", ""))
        self._facts = [[*left, *right] for left, right in pairs]
        self._grids = [
            [["", *map(str, frame.columns)], *(list(map(str, row)) for row in frame.itertuples())]
            for frame in frames
        ]
        self._tables = [_Table(grid) for grid in (self._facts, *self._grids) if grid]
        self.tables: list[Any] = list(self._tables)

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Append notes."""
        self._notes.extend(etext)

    def as_text(self) -> str:
        """Return the summary as plain text."""
        width = max([_WIDTH, *(sum(_widths(grid)) + 2 * len(grid[0]) for grid in self._grids)])
        width = max(width, sum(_widths(self._facts)) + 6)
        lines = [self._title.center(width).rstrip(), "=" * width]
        if self._facts:
            needed = _widths(self._facts)
            left = sum(needed[:2]) + (width - 4 - sum(needed)) // 2
            for a, b, c, d in self._facts:
                right = d.rjust(width - 4 - left - len(c))
                lines.append(f"{a}{b.rjust(left - len(a))}    {c}{right}".rstrip())
            lines.append("=" * width)
        for grid in self._grids:
            header, *body = _aligned(grid, width)
            lines += [header, "-" * width, *body, "=" * width]
        for note in self._notes:
            lines += ["", *textwrap.wrap(note, width, break_on_hyphens=False)]
        return "\n".join(lines)

    def as_html(self) -> str:
        """Return the summary as HTML."""
        parts = [f"<p><strong>{html.escape(self._title)}</strong></p>"]
        parts += [table.as_html() for table in self._tables]
        return "\n".join(parts + [f"<p>{html.escape(note)}</p>" for note in self._notes])

    def as_latex(self) -> str:
        """Return the summary as LaTeX that needs no package."""
        tables = "\n\n\\medskip\n".join(table.as_latex_tabular() for table in self._tables)
        title = f"\\textbf{{{self._title.translate(_LATEX)}}}"
        notes = "\n\n".join(note.translate(_LATEX) for note in self._notes)
        return f"\\begin{{center}}\n{title}\n\n\\medskip\n{tables}\n\\end{{center}}\n\n{notes}\n"

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        rows = [[self._title], *self._facts, *(row for grid in self._grids for row in grid)]
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\n").writerows(rows + [[note] for note in self._notes])
        return stream.getvalue()

    def __repr__(self) -> str:
        return self.as_text()


class _Table(SimpleTable):
    """A statsmodels table that escapes its cells. An empty corner marks a header row."""

    def __init__(self, grid: list[list[str]]) -> None:
        super().__init__(grid)
        self._grid, self._has_header = grid, grid[0][0] == ""

    def as_html(self, **_: Any) -> str:
        rows = []
        for number, row in enumerate(self._grid):
            tag = "th" if self._has_header and number == 0 else "td"
            cells = [f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row[1:]]
            rows.append(f"<tr><th>{html.escape(row[0])}</th>{''.join(cells)}</tr>")
        return "\n".join(['<table class="simpletable">', *rows, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        rows = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in self._grid]
        layout = "lrlr"
        if self._has_header:
            layout = "l" + "r" * (len(self._grid[0]) - 1)
            rows.insert(1, r"\hline")
        lines = [f"\\begin{{tabular}}{{{layout}}}", r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(lines)


def _widths(grid: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*grid, strict=True)]


def _aligned(grid: list[list[str]], width: int) -> list[str]:
    widths = _widths(grid)
    padding = (width - sum(widths)) // (len(widths) - 1)
    first = width - sum(widths[1:]) - padding * (len(widths) - 1)
    return [
        row[0].ljust(first)
        + "".join(
            cell.rjust(size + padding) for cell, size in zip(row[1:], widths[1:], strict=True)
        )
        for row in grid
    ]
