"""Summaries as text, HTML and LaTeX, in which users' names stay text."""

import csv
import html
import io
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ..inputs import Plain
from . import latex
from .notes import Caveat, Note, Notes, Warned, caveats_in, distinct, from_old_file

Facts = list[tuple[str, str]]
Grid = list[list[str]]

_WIDTH = 78
# A longer label or fact does not widen the text. Where it lacks room, it gets lines of its own.
_LONGEST_BESIDE = 36


class Report(Warned, Summary):
    """A title, labelled facts, tables of formatted values, and notes in prose.

    As in statsmodels, ``tables`` is a list of ``SimpleTable``, and changes to it and to
    ``extra_txt`` show in every format.
    """

    # Each of our own paragraphs, without its advice.
    _for_paper: Mapping[str, str] = {}

    def __init__(
        self, title: str, facts: Facts, frames: Sequence[pd.DataFrame], notes: Notes
    ) -> None:
        super().__init__()
        records = distinct(Note(note) if isinstance(note, str) else note for note in notes)
        self._for_paper = {n.heading + n.message: n.heading + n.text for n in records}
        self._title, self.extra_txt = title, "\n\n".join(self._for_paper) or None
        self.caveats = caveats_in(records)
        half = (len(facts) + 1) // 2
        labelled = [(f"{label}:", value) for label, value in facts]
        pairs = zip_longest(labelled[:half], labelled[half:], fillvalue=("", ""))
        grids = [[[*left, *right] for left, right in pairs], *map(_grid_of_frame, frames)]
        self.tables: list[SimpleTable | pd.DataFrame] = [_Table(grid) for grid in grids if grid]
        if self.tables:
            self.tables[0].title = title

    def __setstate__(self, state: dict[str, Plain]) -> None:
        # Release 0.1 kept the notes apart from ``extra_txt``, and printed from grids of its own.
        self.__dict__.update(state)
        if "_notes" in state:
            self.extra_txt = "\n\n".join(state["_notes"]) or None
            if any(isinstance(table, pd.DataFrame) for table in self.tables):
                self._grids_behind_frames = [state["_facts"], *state["_grids"]]
        if "caveats" not in state:
            self.caveats = caveats_in(map(from_old_file, self._paragraphs()))

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Append notes."""
        self.extra_txt = "\n\n".join([*self._paragraphs(), *etext])

    def as_text(self) -> str:
        """Return the summary as plain text."""
        grids = self._shown_grids()
        width = max([_WIDTH, *map(_least_width, grids)])
        lines = [*_centred(self._heading(), width), "=" * width]
        for grid in grids:
            lines += [*_text_lines(grid, width), "=" * width]
        for note in self._paragraphs():
            lines += ["", *_wrapped(note, width)]
        return "\n".join(lines)

    def as_html(self) -> str:
        """Return the summary as HTML."""
        parts = [f"<p><strong>{html.escape(self._heading())}</strong></p>"]
        parts += map(_html_table, self._shown_grids())
        return "\n".join(parts + [f"<p>{html.escape(note)}</p>" for note in self._paragraphs()])

    def as_latex(self) -> str:
        """Return the summary as LaTeX that needs no package, without advice about Python calls."""
        tables = "\n\n\\medskip\n".join(map(_latex_table, self._shown_grids()))
        title = f"\\textbf{{{latex.escaped(self._heading())}}}"
        notes = "\n\n".join(map(latex.escaped, self._paper_paragraphs()))
        return f"\\begin{{center}}\n{title}\n\n\\medskip\n{tables}\n\\end{{center}}\n\n{notes}\n"

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        rows = [row for grid in self._shown_grids() for row in grid]
        return _csv([[self._heading()], *rows, *([note] for note in self._paragraphs())])

    def __repr__(self) -> str:
        return self.as_text()

    def show_frames(self, frames: Sequence[pd.DataFrame]) -> None:
        """Offer ``frames`` as ``tables``, as ``summary2`` does. What is printed stays as it is."""
        self._grids_behind_frames, self.tables = self._shown_grids(), list(frames)

    def _shown_grids(self) -> list[Grid]:
        if "_grids_behind_frames" in vars(self):
            return self._grids_behind_frames
        return [_grid_of(table) for table in self.tables if len(table)]

    def _heading(self) -> str:
        first = next(iter(self.tables), None)
        return (first.title if isinstance(first, SimpleTable) else None) or self._title

    def _paragraphs(self) -> list[str]:
        return self.extra_txt.split("\n\n") if self.extra_txt else []

    def _paper_paragraphs(self) -> list[str]:
        return list(filter(None, (self._for_paper.get(note, note) for note in self._paragraphs())))


@dataclass(frozen=True, eq=False, repr=False)
class Summarized(Warned):
    """A result that a notebook shows as its ``summary()``."""

    caveats: tuple[Caveat, ...] = field(default=(), kw_only=True)

    def summary(self) -> Report:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __setstate__(self, state: dict[str, Plain]) -> None:
        # Releases up to 0.3 kept the messages alone.
        vars(self).update({"caveats": tuple(map(Caveat, state.pop("warnings", ()))), **state})


class _Table(SimpleTable):
    """A statsmodels table that escapes its cells. An empty corner marks a header row."""

    def __init__(self, grid: Grid) -> None:
        if _has_header(grid):
            header, *body = grid
            super().__init__([row[1:] for row in body], header[1:], [row[0] for row in body])
        else:
            super().__init__([row[1:] for row in grid], None, [row[0] for row in grid])

    def as_text(self, **_: object) -> str:
        grid = _grid_of(self)
        width = max(_WIDTH, _least_width(grid))
        title = _centred(self.title, width) if self.title else []
        return "\n".join([*title, "=" * width, *_text_lines(grid, width), "=" * width])

    def as_csv(self, **_: object) -> str:
        return _csv(_grid_of(self)).rstrip("\n")

    def as_html(self, **_: object) -> str:
        return _html_table(_grid_of(self), self.title)

    def as_latex_tabular(self, center: bool = True, **_: object) -> str:
        return _latex_table(_grid_of(self))


def _grid_of_frame(frame: pd.DataFrame) -> Grid:
    return [["", *map(str, frame.columns)], *(list(map(str, row)) for row in frame.itertuples())]


def _grid_of(table: SimpleTable | pd.DataFrame) -> Grid:
    if isinstance(table, pd.DataFrame):
        return _grid_of_frame(table)
    return [[str(cell).strip() for cell in row] for row in table.data]


def _has_header(grid: Grid) -> bool:
    return grid[0][0] == "" and len(grid) > 1


def _is_facts(grid: Grid) -> bool:
    return len(grid[0]) == 4 and grid[0][0].endswith(":")


def _least_width(grid: Grid) -> int:
    if _is_facts(grid):
        return sum(_widths(_without_long_facts(grid))) + 6
    labels = [len(row[0]) for row in grid if len(row[0]) <= _LONGEST_BESIDE]
    return max(labels, default=0) + sum(_widths(grid)[1:]) + 2 * len(grid[0])


def _centred(title: str, width: int) -> list[str]:
    return [line.center(width).rstrip() for line in _wrapped(title, width) or [""]]


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False)


def _text_lines(grid: Grid, width: int) -> list[str]:
    if _is_facts(grid):
        return _fact_lines(grid, width)
    first, *others = _aligned(grid, width)
    return [first, "-" * width, *others] if _has_header(grid) else [first, *others]


def _without_long_facts(grid: Grid) -> Grid:
    return [
        [cell for fact in (row[:2], row[2:]) for cell in (["", ""] if _is_long(fact) else fact)]
        for row in grid
    ]


def _is_long(fact: list[str]) -> bool:
    return len(fact[1]) > _LONGEST_BESIDE


def _fact_lines(grid: Grid, width: int) -> list[str]:
    short, lines = _without_long_facts(grid), []
    needed = _widths(short)
    left = sum(needed[:2]) + (width - 4 - sum(needed)) // 2
    for row, (a, b, c, d) in zip(grid, short, strict=True):
        for fact in filter(_is_long, (row[:2], row[2:])):
            lines += _wrapped(" ".join(fact), width)
        line = f"{a}{b.rjust(left - len(a))}    {c}{d.rjust(width - 4 - left - len(c))}"
        lines.append(line.rstrip())
    return list(filter(None, lines))


def _html_table(grid: Grid, caption: str | None = None) -> str:
    rows = [f"<caption>{html.escape(caption)}</caption>"] if caption else []
    for number, row in enumerate(grid):
        tag = "th" if _has_header(grid) and number == 0 else "td"
        cells = [f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row[1:]]
        corner = "td" if tag == "th" else "th"
        rows.append(f"<tr><{corner}>{html.escape(row[0])}</{corner}>{''.join(cells)}</tr>")
    return "\n".join(['<table class="simpletable">', *rows, "</table>"])


def _latex_table(grid: Grid) -> str:
    layout = "lrlr" if _is_facts(grid) else "l" + "r" * (len(grid[0]) - 1)
    return latex.tabular([grid[:1], grid[1:]] if _has_header(grid) else [grid], layout)


def _csv(rows: Grid) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    return stream.getvalue()


def _widths(grid: Grid) -> list[int]:
    return [max(map(len, column)) for column in zip(*grid, strict=True)]


def _aligned(grid: Grid, width: int) -> list[str]:
    _, *widths = _widths(grid)
    room = width - sum(widths) - 2 * len(grid[0])
    longest = max((len(row[0]) for row in grid if len(row[0]) <= room), default=0)
    padding = (width - longest - sum(widths)) // max(len(widths), 1)
    first, lines = width - sum(widths) - padding * len(widths), []
    for label, *cells in grid:
        values = (cell.rjust(size + padding) for cell, size in zip(cells, widths, strict=True))
        if len(label) > room:
            lines += _wrapped(label, width)
        lines.append((label if len(label) <= room else "").ljust(first) + "".join(values))
    return lines
