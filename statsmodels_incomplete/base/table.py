"""A table for a paper: fits, effects, tests and intervals side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.options import check_count, check_flag
from ..exceptions import DataError
from ..inference.score_result import IncompletenessTestResult
from ..inference.verdict import Verdict
from ..inputs import Unchecked
from ..postestimation.effects import Effects
from ..reporting import Report, for_print, latex
from .wrapper import ResultsWrapper

_STARS = ((0.01, "***"), (0.05, "**"), (0.1, "*"))
_COEFFICIENTS, _EFFECTS, _TESTS, _FIT = range(4)


class _Entry(NamedTuple):
    """One row's part of a column. ``below`` goes on a line of its own."""

    section: int
    name: str
    text: str
    below: str = ""


class Table(Report):
    """The result of `table`. Print it, or call ``as_latex``, ``as_html`` or ``as_csv``."""

    def __init__(self, title: str, sections: Sequence[pd.DataFrame], notes: Sequence[str]) -> None:
        super().__init__(title, [], [pd.concat(sections)], notes)
        self._sections = list(sections)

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

    def as_latex(self, label: str | None = None) -> str:
        """Return a ``table`` environment that needs no package.

        Parameters
        ----------
        label : str, optional
            The key by which to refer to the table.

        Returns
        -------
        str
            The code, with the title as its caption.

        Examples
        --------
        >>> smi.table({"Null": union}).as_latex().splitlines()[0]
        '\\\\begin{table}[htbp]'
        """
        if label is not None and not all(
            c.isascii() and (c.isalnum() or c in ":-_.") for c in label
        ):
            raise DataError(f"label may hold only letters, digits and ':-_.', but it is {label!r}.")
        names = list(self._sections[0].columns)
        lines = [r"\begin{table}[htbp]", r"\centering"]
        lines += [f"\\caption{{{latex(self._title)}}}"] * bool(self._title)
        lines += [f"\\label{{{label}}}"] * bool(label)
        lines += [
            r"\smallskip",
            f"\\begin{{tabular}}{{l{'c' * len(names)}}}",
            r"\hline\hline",
            _latex_row("", names),
        ]
        for section in self._sections:
            lines += [
                r"\hline",
                *(_latex_row(name, cells) for name, *cells in section.itertuples()),
            ]
        notes = " ".join(latex(for_print(note)) for note in self._paragraphs())
        lines += [r"\hline\hline", r"\end{tabular}", r"\par\smallskip"]
        lines += [r"\begin{minipage}{0.85\linewidth}\footnotesize", notes, r"\end{minipage}"]
        return "\n".join([*lines, r"\end{table}", ""])


def table(
    columns: Mapping[str, Unchecked] | Sequence[Unchecked],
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
        What each column holds, by its heading: results, effects such as ``margins()``, a test, a
        robust interval, or a tuple of several of those.
    title : str
        The caption.
    labels : dict, optional
        Other names for rows. They stay text, also in LaTeX.
    keep : str or list of str
        Show only the coefficients whose names begin so.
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
    digits, stars = check_count("digits", digits, 0, 15), check_flag("stars", stars)
    kept, dropped = ((names,) if isinstance(names, str) else tuple(names) for names in (keep, drop))
    labels = labels or {}
    notes = [
        "Standard errors are in parentheses." + " * p < 0.1, ** p < 0.05, *** p < 0.01." * stars
    ]

    cells: dict[tuple[int, str], dict[str, _Entry]] = {}
    order: list[tuple[int, str]] = []
    for heading, column in columns.items():
        items = column if type(column) in (tuple, list) else [column]
        entries = [entry for item in items for entry in _entries(item, digits, stars)]
        keys = [(entry.section, entry.name) for entry in entries]
        if len(set(keys)) < len(keys):
            raise DataError(f"The column {heading!r} has two rows of one name. Use two columns.")
        order = _merged(order, keys)
        for key, entry in zip(keys, entries, strict=True):
            cells.setdefault(key, {})[heading] = entry
        notes += dict.fromkeys(
            f"Warning: in {heading}, {text[0].lower()}{text[1:]}"
            for item in items
            for text in _warnings(item)
        )
        notes += (text for item in items for text in getattr(item, "assumed_ends", ()))

    names = [name for _, name in order]
    unknown = [p for p in kept + dropped if not any(n.startswith(p) for n in names)] + [
        n for n in labels if n not in names
    ]
    if unknown:
        raise DataError(f"No row is named {unknown[0]!r}. The rows are {names}.")
    sections: dict[int, list[list[str]]] = {}
    for section, name in sorted(order, key=lambda key: key[0]):
        if not name.startswith(dropped) and (section != _COEFFICIENTS or name.startswith(kept)):
            row = [
                cells[section, name].get(heading, _Entry(section, name, "")) for heading in columns
            ]
            lines = sections.setdefault(section, [])
            lines.append([str(labels.get(name, name)), *(entry.text for entry in row)])
            lines += [["", *(entry.below for entry in row)]] * any(entry.below for entry in row)
    if not sections:
        raise DataError("drop leaves no row. Name fewer.")
    frames = [
        pd.DataFrame(
            [line[1:] for line in lines], [line[0] for line in lines], list(map(str, columns))
        )
        for lines in sections.values()
    ]
    return Table(title, frames, notes)


def _entries(item: Unchecked, digits: int, stars: bool) -> Iterator[_Entry]:
    def number(value: float) -> str:
        hidden = value != 0 and abs(value) < 0.5 * 10.0**-digits or abs(value) >= 1e6
        return (
            f"{value:.2e}"
            if hidden and np.isfinite(value)
            else f"{value:.{digits}f}".replace("inf", "∞")
        )

    def estimates(
        section: int, values: pd.Series, errors: pd.Series, pvalues: pd.Series
    ) -> Iterator[_Entry]:
        for name, value, error, pvalue in zip(values.index, values, errors, pvalues, strict=True):
            marks = next((marks for level, marks in _STARS if stars and pvalue < level), "")
            yield _Entry(section, str(name), number(value) + marks, f"({number(error)})")

    if isinstance(item, ResultsWrapper):
        yield from estimates(_COEFFICIENTS, item.params, item.bse, item.pvalues)
        yield _Entry(_FIT, "Observations", f"{item.nobs:,}")
        yield _Entry(_FIT, "Log-likelihood", f"{item.llf:.1f}")
        if item.cov_type != "nonrobust":
            yield _Entry(_FIT, "Covariance", item.cov_kwds["description"])
    elif isinstance(item, Effects):
        yield from estimates(_EFFECTS, item.estimate, item.std_err, item.pvalues)
    elif isinstance(item, Verdict):
        suffix = (
            f" ({item.method})"
            if isinstance(item, IncompletenessTestResult) and item.method != "efficient"
            else ""
        )
        least = 10.0 ** -max(digits, 1)
        yield _Entry(_TESTS, f"{item.label} statistic{suffix}", f"{item.statistic:.{digits}f}")
        pvalue = (
            f"<{least:.{max(digits, 1)}f}"
            if item.pvalue < least
            else f"{item.pvalue:.{max(digits, 1)}f}"
        )
        yield _Entry(_TESTS, f"{item.label} p-value{suffix}", pvalue)
    elif all(hasattr(item, name) for name in ("param", "lower", "upper", "alpha")):
        ends = "none" if np.isnan(item.lower) else f"[{number(item.lower)}, {number(item.upper)}]"
        yield _Entry(_TESTS, f"{100 * (1 - item.alpha):g}% interval for {item.param}", ends)
    else:
        raise DataError(
            f"A column holds results, effects, tests or intervals, not {type(item).__name__}."
        )


def _warnings(item: Unchecked) -> Sequence[str]:
    if not isinstance(item, ResultsWrapper):
        return getattr(item, "warnings", ())
    notes = (item.summary().extra_txt or "").split("\n\n")
    return [note.removeprefix("Warning: ") for note in notes if note.startswith("Warning: ")]


def _merged(order: list[tuple[int, str]], keys: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Put each new row just before the next row of its column that the table already has."""
    merged, place = list(order), len(order)
    for key in reversed(keys):
        if key not in merged:
            merged.insert(place, key)
        place = merged.index(key)
    return merged


def _latex_row(name: str, cells: Sequence[str]) -> str:
    def cell(text: str) -> str:
        number = text.rstrip("*")
        starred = number != text and number[-1:].isdigit()
        return f"{latex(number)}\\rlap{{$^{{{text[len(number) :]}}}$}}" if starred else latex(text)

    return " & ".join([latex(name), *map(cell, cells)]) + r" \\"
