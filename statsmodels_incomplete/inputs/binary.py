"""Reading an outcome or a treatment as 0 and 1, whatever it is labelled with."""

import re
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..numerics.arrays import Array
from . import Outcome
from .columns import MISSING_CODE, as_number, is_missing_text, plain_text, shown

# The user's spellings of 0, and those of 1. Both are empty for a column of numbers.
Labels: TypeAlias = tuple[tuple[str, ...], tuple[str, ...]]

NO_LABELS: Labels = ((), ())
_YES_NO = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}
# As in "0. no", "[1] union" and "2 = female", but not "18-34" or "1.5 hours".
_CODED = re.compile(r"[\[(]?(\d+)(?:\s*[-.:=_)\]]\s*|\s+)([^\W\d].*)")
_FIRST_WORD = re.compile(r"(yes|no)\b")


def read_binary(column: pd.Series, known: Labels | None = None) -> tuple[Array, Labels]:
    """Return 0, 1 or ``MISSING_CODE`` for each row, and the text that stood for 0 and for 1.

    New data are read by the labels ``known`` from the fit, and not by an order of their own.
    """
    codes, levels = pd.factorize(column)
    if known is None:
        labelled = _value_labels(column, list(levels))
    else:
        labelled = {label: code for code in (0, 1) for label in known[code]}
    values = []
    for level in levels:
        value = labelled.get(level, _evident_value(level))
        if is_missing_text(level):
            value = MISSING_CODE
        elif value not in (0, 1):
            raise _not_binary(column.name, level, known)
        values.append(value)
    text = [pair for pair in zip(levels, values, strict=True) if isinstance(pair[0], str)]
    zeros, ones = (tuple(str(level) for level, value in text if value == code) for code in (0, 1))
    return np.array([*values, MISSING_CODE], dtype=np.int8)[codes], (zeros, ones)


def binary_floats(column: pd.Series, known: Labels | None = None) -> Array:
    """Return `read_binary`'s codes as a regressor, with NaN for missing values."""
    codes = read_binary(column, known)[0]
    return np.where(codes == MISSING_CODE, np.nan, codes)


def read_levels(column: pd.Series, allowed: Sequence[Outcome]) -> Array:
    """Return each row's position in ``allowed``, or ``MISSING_CODE``."""
    position = {level: number for number, level in enumerate(allowed)}
    codes, levels = pd.factorize(column)
    values = []
    for level in levels:
        found = position.get(level, position.get(as_number(level)))
        if found is None and not is_missing_text(level):
            raise DataError(
                f"{column.name!r} holds {shown(level)}, which is not among the model's outcomes "
                f"{list(allowed)}. Recode it, or add it to `outcomes`."
            )
        values.append(MISSING_CODE if found is None else found)
    return np.array([*values, MISSING_CODE], dtype=np.int16)[codes]


def _evident_value(level: Hashable) -> float | None:
    """Return the number that a level says it is."""
    if not isinstance(level, str):
        return as_number(level)
    text = plain_text(level)
    coded = _CODED.fullmatch(text)
    return int(coded[1]) if coded else _YES_NO.get(text, as_number(text))


def _value_labels(column: pd.Series, used: list[Hashable]) -> dict[Hashable, int]:
    """Code an ordered categorical of two levels, as Stata's value labels are read."""
    if not (isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered):
        return {}
    pair = [level for level in column.cat.categories if not is_missing_text(level)]
    if len(pair) > 2:
        pair = [level for level in pair if level in used]
    if len(pair) != 2:
        return {}
    first, second = (_evident_value(level) for level in pair)
    if {first, second} != {0, 1}:
        words = [_answer(level) for level in pair]
        if set(words) == {0, 1}:
            first, second = words
    if not {first, second} <= {0, 1, None} or first == second is not None:
        return {}
    reverse = first == 1 or second == 0
    return {pair[0]: int(reverse), pair[1]: int(not reverse)}


def _answer(level: Hashable) -> int | None:
    """Read the yes or no in labels such as "2. No" and "Yes, a member"."""
    text = plain_text(str(level))
    coded = _CODED.fullmatch(text)
    word = _FIRST_WORD.match(coded[2] if coded else text)
    return _YES_NO[word[1]] if word else None


def _not_binary(name: Hashable, level: Hashable, known: Labels | None) -> DataError:
    start = f"{name!r} must be binary, but it holds {shown(level)}."
    if known is not None:
        labels = f", or the labels of the fit, {[*known[0], *known[1]]}" if any(known) else ""
        return DataError(f"{start} Give 0 and 1{labels}.")
    term = name if str(name).isidentifier() else f"Q({name!r})"
    value = f'"{level}"' if isinstance(level, str) else shown(level)
    return DataError(
        f"{start} Code it as 0/1, yes/no or true/false, with NaN for missing values, or name the "
        f"value that counts as 1 in a formula, as in I({term} == {value})."
    )
