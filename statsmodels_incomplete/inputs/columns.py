"""Cleaning one column. Each reader leaves the input alone and marks missing values as such."""

import re
import string
import unicodedata
from collections.abc import Callable, Hashable
from numbers import Number

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import DataError
from ..numerics.arrays import Array

MISSING_CODE = -1
# Among categories, "NA" may be a place, so only blanks and Stata's dots count as missing.
BLANK_TEXT = frozenset({"", ".", *(f".{letter}" for letter in string.ascii_lowercase)})
MISSING_TEXT = BLANK_TEXT | {"na", "n/a", "#n/a", "nan", "<na>", "null"}
_LOOKS_NUMERIC = re.compile(
    r"[($€£]?\s?[-+−]?[$€£]?[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?\s?[%$€£)-]?", re.I
)


def is_numeric(column: pd.Series) -> bool:
    """Say whether a column holds real numbers or truth values, in any dtype."""
    if column.dtype == object:
        kind = types.infer_dtype(column, skipna=True)
        return kind in {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
    return types.is_numeric_dtype(column.dtype) and not types.is_complex_dtype(column.dtype)


def as_floats(column: pd.Series) -> Array:
    """Return a numeric column as floats, with NaN for missing values."""
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy(dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def read_numbers(column: pd.Series) -> Array:
    """Return a column that has to be numeric as floats."""
    if is_numeric(column):
        return as_floats(column)
    if column.isna().all():
        return np.full(len(column), np.nan)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        refuse_numeric_text(column)
    raise DataError(
        f"{column.name!r} must be numeric, but it holds {shown(column.dropna().iloc[0])}. "
        "Convert it to numbers, or use from_formula, which expands categories."
    )


def read_weights(column: pd.Series) -> Array:
    """Return frequency weights as floats."""
    weights = read_numbers(column)
    present = weights[~np.isnan(weights)]
    wrong = (present < 0) | (present != np.round(present)) | np.isinf(present)
    if wrong.any():
        raise DataError(
            f"freq_weights ({column.name!r}) count repeated rows, so they must be whole numbers "
            f"from 0 up, but one is {present[wrong][0]:g}. Pass a survey's weights as "
            "sampling_weights."
        )
    return weights


def read_sampling_weights(column: pd.Series) -> Array:
    """Return sampling weights as floats."""
    weights = read_numbers(column)
    wrong = (weights < 0) | np.isinf(weights)
    if wrong.any():
        raise DataError(
            f"sampling_weights ({column.name!r}) must be finite and not negative, but one is "
            f"{weights[wrong][0]:g}. If that is a code for a missing value, replace it by NaN."
        )
    return weights


def read_labels(column: pd.Series) -> tuple[Array, pd.Index]:
    """Return codes, and the labels in sorted order, for identifiers of units or clusters."""
    if not is_numeric(column):
        column = mask_missing_text(column, BLANK_TEXT)
        refuse_twins(column, lambda level: _unpadded(str(level)))
    try:
        codes, labels = pd.factorize(column, sort=True)
    except TypeError:
        codes, labels = pd.factorize(column)
    if types.is_float_dtype(labels.dtype):
        refuse_infinity(np.asarray(labels, dtype=float), column.name)
    return codes, labels


def refuse_numeric_text(column: pd.Series) -> None:
    """Refuse a text column that mostly holds numbers."""
    if is_numeric(column):
        return
    levels = [level for level in column.dropna().unique() if not is_missing_text(level)]
    numeric = [level for level in levels if looks_numeric(level)]
    if 2 * len(numeric) > len(levels):
        unreadable = [level for level in levels if as_number(level) is None]
        raise DataError(
            f"{column.name!r} is text that holds numbers, such as "
            f"{shown((unreadable or numeric)[0])}. For a numeric variable, convert it with "
            "pandas.to_numeric, or read the file with na_values=, decimal= or thousands=. To get a "
            f"dummy for each value, write C({column.name}) in a formula."
        )


def refuse_infinity(values: Array, name: object) -> None:
    """Refuse a column with an infinite value."""
    infinite = np.isinf(values)
    if infinite.any():
        raise DataError(
            f"{name!r} holds {values[infinite][0]}. Correct the infinite value, or set it to NaN "
            "to drop the row."
        )


def mask_missing_text(column: pd.Series, markers: frozenset[str] = MISSING_TEXT) -> pd.Series:
    """Replace text that stands for a missing value."""
    if is_numeric(column):
        return column
    levels = column.dropna().unique()
    marked = [level for level in levels if isinstance(level, str) and plain_text(level) in markers]
    return column.mask(column.isin(marked)) if marked else column


def refuse_twins(column: pd.Series, normalise: Callable[[str], str]) -> None:
    """Refuse two labels that are one in their normal form."""
    seen: dict[str, Hashable] = {}
    for level in column.dropna().unique():
        twin = seen.setdefault(normalise(level), level)
        if twin != level:
            raise DataError(
                f"{column.name!r} holds both {shown(twin)} and {shown(level)}. Spell them alike "
                "if they are one value, and more differently if they are two."
            )


def _unpadded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def plain_text(text: str) -> str:
    """Return text without padding or case."""
    return _unpadded(text).lower()


def looks_numeric(level: Hashable) -> bool:
    """Say whether a value reads as a number in some country or currency."""
    return bool(_LOOKS_NUMERIC.fullmatch(str(level).strip()))


def is_missing_text(level: Hashable) -> bool:
    """Say whether a value is text that stands for a missing one."""
    return isinstance(level, str) and plain_text(level) in MISSING_TEXT


def as_number(level: Hashable) -> float | None:
    """Return a number, or text that Python reads as one, as a float."""
    if not isinstance(level, str | Number | np.bool_):
        return None
    try:
        return float(level)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None


def shown(level: Hashable) -> str:
    """Return a value as a message should show it."""
    return repr(level.item() if isinstance(level, np.generic) else level)
