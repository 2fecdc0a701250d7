"""A table for a paper: fits, effects, tests and intervals side by side."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import pandas as pd

from ..exceptions import DataError
from ..inputs import Unchecked
from ..inputs.arguments import check_count, check_flag
from . import latex
from .cells import Basis, Entry, Section, Style
from .notes import Caveat, Note, Notes, distinct
from .summary import Report


class Tabulable(Protocol):
    """What can stand in a column."""

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """The reasons to distrust it."""

    def table_part(self, style: Style) -> Iterable[Entry | Note]:
        """Yield its rows, and any notes that a reader needs beside its caveats."""


class Table(Report):
    """The result of `table`. Print it, or call ``as_latex``, ``as_html`` or ``as_csv``."""

    # The texts that the user gave, which may be LaTeX.
    _given: Collection[str] = ()

    def __init__(
        self, title: str, sections: Sequence[pd.DataFrame], notes: Notes, given: Iterable[str]
    ) -> None:
        super().__init__(title, [], [pd.concat(sections)], notes)
        self._sections, self._given = list(sections), [title, *given]

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as text.

        Returns
        -------
        DataFrame
            With a row for each line of the table.

        Examples
        --------
        >>> smi.table({"Null": union}).to_frame().loc["married", "Null"]
        '0.192'
        """
        return pd.concat(self._sections)

    def as_latex(self, label: str | None = None, *, escape: bool = True) -> str:
        """Return a ``table`` environment that needs no package.

        Parameters
        ----------
        label : str, optional
            The key by which to refer to the table.
        escape : bool
            False takes your title, headings, labels and added notes as LaTeX of your own. Names
            that come from the data stay text.

        Returns
        -------
        str
            The code, with the title as its caption.

        Examples
        --------
        >>> smi.table({"Null": union}).as_latex().splitlines()[0]
        '\\\\begin{table}[htbp]'
        """
        if label is not None and not re.fullmatch(r"[\w:.-]*", label, re.ASCII):
            raise DataError(f"label may hold only letters, digits and ':-_.', but it is {label!r}.")
        own = [*self._given, *(p for p in self._paragraphs() if p not in self._for_paper)]
        verbatim = [] if check_flag("escape", escape) else [t for t in own if latex.escaped(t) != t]
        header = ["", *self._sections[0].columns]
        sections = [[header], *(list(section.itertuples()) for section in self._sections)]
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            self._title and f"\\caption{{{latex.escaped(self._title, verbatim)}}}",
            label and f"\\label{{{label}}}",
            r"\smallskip",
            latex.tabular(sections, "l" + "c" * len(header[1:]), verbatim),
            r"\par\smallskip",
            r"\begin{minipage}{0.85\linewidth}\footnotesize",
            " ".join(latex.escaped(note, verbatim) for note in self._paper_paragraphs()),
            r"\end{minipage}",
            "\\end{table}\n",
        ]
        return "\n".join(filter(None, lines))


def table(
    columns: Mapping[str, object] | Sequence[object],
    *,
    title: str = "",
    labels: Mapping[str, str] | None = None,
    keep: str | Sequence[str] = "",
    drop: str | Sequence[str] = (),
    digits: int = 3,
    stars: bool = False,
) -> Table:
    """Set fits, effects, tests and intervals side by side, for a paper.

    Parameters
    ----------
    columns : dict or list
        What each column holds, by its heading: results, effects such as ``margins()``, a test, an
        interval, a table of intervals, or a tuple of several of those.
    title : str
        The caption.
    labels : dict, optional
        Other names for rows. They stay text, unless you call ``as_latex(escape=False)``.
    keep : str or list of str
        Show only the coefficients and the marginal effects whose names begin so. If it names none
        of a column's effects, they are all shown.
    drop : str or list of str
        Leave out the rows whose names begin so, such as ``"C(year)"`` or ``"first."``.
    digits : int
        The number of decimals.
    stars : bool
        Mark estimates by their p-values.

    Returns
    -------
    Table
        Print it, or call ``as_latex()``, ``as_html()``, ``as_csv()`` or ``to_frame()``.

    Examples
    --------
    >>> dynamic = union.fit_alternative()
    >>> found = smi.table({
    ...     "Static": (union, union.score_test_incompleteness()),
    ...     "Dynamic": (dynamic, dynamic.state_dependence())})
    >>> found.to_frame().loc["Score statistic"].tolist()
    ['67.271', '']
    """
    if not isinstance(columns, Mapping):
        listed = columns if isinstance(columns, list | tuple) else [columns]
        columns = {f"({number})": column for number, column in enumerate(listed, start=1)}
    if not columns:
        raise DataError("columns is empty. Give at least one fit, effect or test.")
    style = Style(check_count("digits", digits, 0, 15), check_flag("stars", stars))
    kept, dropped = ((names,) if isinstance(names, str) else tuple(names) for names in (keep, drop))
    labels, headings = labels or {}, list(map(str, columns))
    items = [_items(column) for column in columns.values()]
    parts = [[part for item in own for part in item.table_part(style)] for own in items]
    rows = _rows(headings, parts)
    names = list(dict.fromkeys(entry.name for row in rows for entry in row.values()))
    unknown = [start for start in kept + dropped if not any(n.startswith(start) for n in names)]
    if unknown := unknown + [name for name in labels if name not in names]:
        raise DataError(f"No row is named {unknown[0]!r}. The rows are {names}.")

    wanted = [_kept_entries(own, kept) for own in parts]
    rows = [row for row in rows if _is_shown(row, wanted, dropped)]
    if not rows:
        raise DataError("drop leaves no row. Name fewer.")
    sections: dict[Section, list[list[str]]] = {}
    for row in rows:
        first = next(iter(row.values()))
        label = next((labels[e.name] for e in row.values() if e.name in labels), first.name)
        cells = [row.get(j, Entry(first.section, "", "")) for j in range(len(headings))]
        lines = sections.setdefault(first.section, [])
        lines.append([str(label), *(cell.text for cell in cells)])
        if first.below:
            lines.append(["", *(cell.below for cell in cells)])
    frames = [
        pd.DataFrame([line[1:] for line in lines], [line[0] for line in lines], headings)
        for lines in sections.values()
    ]

    legend = " * p < 0.1, ** p < 0.05, *** p < 0.01." if style.stars else ""
    caveats = [[caveat for item in own for caveat in item.caveats] for own in items]
    notes = [
        Note("Standard errors are in parentheses." + legend),
        *_base_notes(headings, rows),
        *_likelihood_notes(headings, rows),
        *_shared_caveats(headings, caveats),
        *(part for own in parts for part in own if isinstance(part, Note)),
    ]
    return Table(title, frames, notes, [*headings, *map(str, labels.values())])


def _items(column: Unchecked) -> list[Tabulable]:
    items = list(column) if type(column) in (tuple, list) else [column]
    for item in items:
        if not hasattr(item, "table_part"):
            raise DataError(
                f"A column holds results, effects, tests or intervals, not {type(item).__name__}."
            )
    return items


def _rows(headings: list[str], parts: list[list[Entry | Note]]) -> list[dict[int, Entry]]:
    """Return each row's entries by column. A new row goes before the next one of its column."""
    rows: dict[tuple[Section, str], dict[int, Entry]] = {}
    order: list[tuple[Section, str]] = []
    for number, own in enumerate(parts):
        place = len(order)
        for entry in reversed([part for part in own if isinstance(part, Entry)]):
            key = entry.section, entry.regressor[0] if entry.regressor else entry.name
            if key not in rows:
                order.insert(place, key)
            if rows.setdefault(key, {}).setdefault(number, entry) is not entry:
                raise DataError(
                    f"The column {headings[number]!r} has two rows of one name. Use two columns."
                )
            place = order.index(key)
    return [rows[key] for key in sorted(order, key=lambda key: key[0])]


def _kept_entries(parts: list[Entry | Note], kept: tuple[str, ...]) -> set[tuple[Section, str]]:
    """Return what ``keep`` leaves of a column. It chooses among effects only if it names one."""
    entries = [part for part in parts if isinstance(part, Entry)]
    sections = {Section.COEFFICIENTS, *(e.section for e in entries if e.name.startswith(kept))}
    return {
        (entry.section, entry.name)
        for entry in entries
        if not entry.regressor or entry.section not in sections or entry.name.startswith(kept)
    }


def _is_shown(
    row: dict[int, Entry], wanted: list[set[tuple[Section, str]]], dropped: tuple[str, ...]
) -> bool:
    is_kept = any((entry.section, entry.name) in wanted[j] for j, entry in row.items())
    return is_kept and not any(entry.name.startswith(dropped) for entry in row.values())


def _base_notes(headings: list[str], rows: list[dict[int, Entry]]) -> Iterator[Note]:
    """Name the base levels of each factor whose rows do not mean the same in every column."""
    bases: dict[str, dict[int, str]] = {}
    for number, entry in (cell for row in rows for cell in row.items()):
        for factor, level in entry.regressor[1].items() if entry.regressor else ():
            bases.setdefault(factor, {})[number] = level
    for factor, levels in bases.items():
        if len(set(levels.values())) > 1:
            each = "; ".join(f"{levels[j]} in {headings[j]}" for j in sorted(levels))
            yield Note(f"The base level of {factor} differs: {each}.")


def _likelihood_notes(headings: list[str], rows: list[dict[int, Entry]]) -> Iterator[Note]:
    """Say which log-likelihoods are of other data than the rest."""
    bases = {j: entry.basis for row in rows for j, entry in row.items() if entry.basis}
    groups: dict[Basis, list[str]] = {}
    for number, basis in bases.items():
        groups.setdefault(next(filter(basis.matches, groups), basis), []).append(headings[number])
    if len(groups) > 1:
        *others, last = (f"[{', '.join(group)}]" for group in groups.values())
        yield Note(
            f"The log-likelihoods of {', '.join(others)} and {last} do not compare, since their "
            "rows, weights or outcomes differ."
        )


def _shared_caveats(headings: list[str], caveats: list[list[Caveat]]) -> Iterator[Caveat]:
    """Yield each warning once, with the columns that have it."""
    for caveat in distinct(caveat for own in caveats for caveat in own):
        pairs = zip(headings, caveats, strict=True)
        where = [heading for heading, own in pairs if any(caveat.keys & one.keys for one in own)]
        yield replace(caveat, text=f"[{', '.join(where)}] {caveat.text}")
