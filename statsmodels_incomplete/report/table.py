"""A table for a paper: fits, effects, tests and intervals side by side."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol, cast

import pandas as pd
from statsmodels.base.model import Results
from statsmodels.base.wrapper import ResultsWrapper

from ..exceptions import DataError
from ..inputs import Unchecked
from ..inputs.arguments import check_count, check_flag
from . import latex
from .cells import Basis, Entry, Section, Style
from .notes import Caveat, Note, Notes, distinct
from .plain_results import PlainResults
from .rows import Row, arranged, chosen, rows_of, with_slopes_as_effects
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
            The cells, with a row for each line of the table and a column for each of its columns.

        Examples
        --------
        >>> smi.table({"Null": union}).to_frame().loc["married", "Null"]
        '0.192'
        """
        return pd.concat(self._sections)

    def as_latex(self, label: str | None = None, *, escape: bool = True) -> str:
        """Return the table as a LaTeX ``table`` environment, which needs no LaTeX package.

        Parameters
        ----------
        label : str, optional
            The LaTeX label by which your paper refers to the table.
        escape : bool
            By default, LaTeX's special characters are escaped, so that all text prints as it is.
            False leaves your title, headings, labels and added notes as you wrote them, so that
            they can hold LaTeX. Names that come from the data are always escaped.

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
            # A label refers to the number that a caption gives.
            (self._title or label) and f"\\caption{{{latex.escaped(self._title, verbatim)}}}",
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

    Each estimate has its standard error below it, and then any interval that you pass for it.
    The warnings of all the columns are listed once below the table.

    Parameters
    ----------
    columns : dict or list
        A dict from each column's heading to its contents, or a list of contents, whose columns are
        then numbered. A column holds a fit, effects such as ``margins()``, a test, an interval, a
        table of intervals, a fit from statsmodels itself such as a linear probability model, or a
        tuple of several of those.
    title : str
        The caption.
    labels : dict, optional
        The label to show for a row, by the row's name. Terms that you give the same label share a
        row, unless some column has both. Labels are printed as plain text, unless you call
        ``as_latex(escape=False)``.
    keep : str or list of str
        Show only the coefficients and the marginal effects whose names begin with this text. If
        it matches none of a column's effects, they are all shown. In a game or a treatment model,
        a coefficient's name begins with the outcome of its equation, as in ``"hsgrad.cathhs"``.
    drop : str or list of str
        Leave out the rows whose names begin with this text, such as ``"C(year)"`` or ``"first."``.
    digits : int
        The number of decimals.
    stars : bool
        Mark the estimates whose p-values are below 0.1, 0.05 and 0.01. A parameter that lies on a
        limit of its range has no valid z test, and gets no stars.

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
    labels = {name: str(label) for name, label in (labels or {}).items()}
    headings, items = list(map(str, columns)), [_items(column) for column in columns.values()]
    parts = [[part for item in own for part in item.table_part(style)] for own in items]
    entries = [[part for part in own if isinstance(part, Entry)] for own in parts]
    entries = with_slopes_as_effects(entries)
    rows = rows_of(headings, entries)
    names = list(dict.fromkeys(name for row in rows for name in row.names))
    unknown = [start for start in kept + dropped if not any(n.startswith(start) for n in names)]
    labelled = {
        *names,
        *(entry.interval_of for own in entries for entry in own if entry.interval_of),
    }
    if unknown := unknown + [name for name in labels if name not in labelled]:
        raise DataError(f"No row is named {unknown[0]!r}. The rows are {names}.")

    rows = arranged(chosen(rows, entries, kept, dropped), labels)
    if not rows:
        raise DataError("drop leaves no row. Name fewer.")
    sections: dict[Section, list[list[str]]] = {}
    for row in rows:
        sections.setdefault(row.section, []).extend(row.lines(len(headings)))
    frames = [
        pd.DataFrame([line[1:] for line in lines], [line[0] for line in lines], headings)
        for lines in sections.values()
    ]

    legend = " * p < 0.1, ** p < 0.05, *** p < 0.01." if style.stars else ""
    caveats = [[caveat for item in own for caveat in item.caveats] for own in items]
    notes = [
        Note("Standard errors are in parentheses." + legend),
        *_remarks(headings, rows),
        *_base_notes(headings, rows),
        *_likelihood_notes(headings, rows),
        *_shared_caveats(headings, caveats),
        *(part for own in parts for part in own if isinstance(part, Note)),
    ]
    return Table(title, frames, notes, [*headings, *labels.values()])


def _items(column: Unchecked) -> list[Tabulable]:
    return [_item(item) for item in (column if type(column) in (tuple, list) else [column])]


def _item(item: Unchecked) -> Tabulable:
    if hasattr(item, "table_part"):
        return cast(Tabulable, item)
    if isinstance(item, Results | ResultsWrapper):
        return PlainResults(item)
    raise DataError(
        f"A column holds results, effects, tests or intervals, not {type(item).__name__}."
    )


def _remarks(headings: list[str], rows: list[Row]) -> Iterator[Note]:
    """Yield what is said of single rows, once for all the columns in which it holds."""
    for row in rows:
        columns: dict[str, list[str]] = {}
        for number, entry in sorted(row.cells.items()):
            for remark in entry.remarks:
                columns.setdefault(remark, []).append(headings[number])
        for remark, where in columns.items():
            yield Note(f"[{', '.join(where)}] {row.label} {remark}")


def _base_notes(headings: list[str], rows: list[Row]) -> Iterator[Note]:
    """Name the base levels of each factor whose rows do not mean the same in every column."""
    bases: dict[str, dict[int, str]] = {}
    for number, entry in (cell for row in rows for cell in row.cells.items()):
        for factor, level in entry.regressor[1].items() if entry.regressor else ():
            bases.setdefault(factor, {})[number] = level
    for factor, levels in bases.items():
        if len(set(levels.values())) > 1:
            each = "; ".join(f"{levels[j]} in {headings[j]}" for j in sorted(levels))
            yield Note(f"The base level of {factor} differs: {each}.")


def _likelihood_notes(headings: list[str], rows: list[Row]) -> Iterator[Note]:
    """Say which log-likelihoods are of other data than the rest."""
    bases = {j: entry.basis for row in rows for j, entry in row.cells.items() if entry.basis}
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
