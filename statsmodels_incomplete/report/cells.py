"""Numbers as text, and the rows that results offer to a table."""

from collections.abc import Container, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

_STARS = ((0.01, "***"), (0.05, "**"), (0.1, "*"))
ABSENT = "none"
_ON_LIMIT = "lies on a limit of its range, where its standard error gives no valid test."
# Outside this range, four decimals hide a value or make it too wide, so it gets an exponent.
_LEAST_PLAIN, _LARGEST_PLAIN = 1e-3, 1e6


def format_pvalue(pvalue: float) -> str:
    """Show small p-values in full, and never as 0."""
    if pvalue < 1e-300:
        return "<1e-300"
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.2e}"


def format_number(value: float) -> str:
    """Show four decimals, or an exponent where that would hide the value."""
    plain = value == 0 or _LEAST_PLAIN <= abs(value) < _LARGEST_PLAIN
    return f"{value:.4f}" if plain else f"{value:.3e}"


def confidence_level(alpha: float) -> str:
    """Show the level of an interval, such as 95%."""
    return f"{100 * (1 - alpha):g}%"


def coefficient_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Format estimates, errors, z, p-values and limits for a summary."""
    # An exponent helps only in a row whose scale would hide the digits.
    ordinary = ~(frame.iloc[:, 1] < _LEAST_PLAIN) & (frame.abs().max(axis=1) < _LARGEST_PLAIN)
    table = frame.map("{:.4f}".format).where(ordinary, frame.map(format_number), axis=0)
    for name in frame.columns[2:4]:
        table[name] = frame[name].map("{:.3f}".format)
    return table.mask(frame.isna(), ABSENT)


def column_headers(letter: str, alpha: float) -> list[str]:
    """Head the columns that follow the estimates, where the test is by ``letter``, z or t."""
    return ["std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


class Section(IntEnum):
    """The parts of a table, from the top down."""

    COEFFICIENTS, EFFECTS, TESTS, FIT = range(4)


# A regressor's name with its factors in a fixed order, and the base level of each of those.
Regressor = tuple[str, dict[str, str]]


def term_key(name: str) -> str:
    """Return a name under which ``a:b`` and ``b:a`` are the same."""
    return ":".join(sorted(name.split(":")))


class Basis(NamedTuple):
    """The data that a likelihood is of. Equal data share one of their ``digests``.

    A fit that an earlier release saved without its data has no digests.
    """

    outcomes: frozenset[str]
    nobs: int
    digests: frozenset[str]

    def matches(self, other: "Basis") -> bool:
        """Say whether two likelihoods are of the same outcomes in the same rows."""
        if self.digests and other.digests:
            return not self.digests.isdisjoint(other.digests)
        return (self.outcomes, self.nobs) == (other.outcomes, other.nobs)


class Entry(NamedTuple):
    """One row's part of a column. ``below`` goes on a line of its own.

    An interval names the estimate that it is an ``interval_of``. ``remarks`` are sentences without
    their subject, which become notes about the row under its label. A coefficient of a linear
    model, which ``is_linear``, is a marginal effect too.
    """

    section: Section
    name: str
    text: str
    below: str = ""
    regressor: Regressor | None = None
    basis: Basis | None = None
    interval_of: str = ""
    remarks: tuple[str, ...] = ()
    is_linear: bool = False


class Style(NamedTuple):
    """How a table shows numbers."""

    digits: int
    stars: bool

    def number(self, value: float) -> str:
        """Show so many decimals, or an exponent where they would hide the value."""
        if not np.isfinite(value):
            return ABSENT if np.isnan(value) else str(value).replace("inf", "∞")
        hidden = 0 < abs(value) < 0.5 * 10.0**-self.digits or abs(value) >= _LARGEST_PLAIN
        return f"{value:.2e}" if hidden else f"{value:.{self.digits}f}"

    def pvalue(self, pvalue: float) -> str:
        """Show a p-value, and never as 0."""
        digits = max(self.digits, 1)
        return f"<{10.0**-digits:.{digits}f}" if pvalue < 10.0**-digits else f"{pvalue:.{digits}f}"

    def estimates(
        self,
        section: Section,
        frame: pd.DataFrame,
        regressors: Mapping[str, Regressor],
        on_limit: Container[str] = (),
        holds_where: Mapping[str, str] | None = None,
    ) -> Iterator[Entry]:
        """Yield each row of a frame that is laid out for `coefficient_table`."""
        for name, value, error, _, pvalue, *_ in frame.itertuples():
            starred = self.stars and name not in on_limit
            marks = next((marks for level, marks in _STARS if starred and pvalue < level), "")
            text, below = self.number(value) + marks, f"({self.number(error)})"
            remarks = [_ON_LIMIT] if name in on_limit else []
            if holds_where and name in holds_where:
                remarks.append(
                    f"has interactions, and is the coefficient where {holds_where[name]}."
                )
            regressor = regressors.get(name)
            yield Entry(section, str(name), text, below, regressor, remarks=tuple(remarks))
