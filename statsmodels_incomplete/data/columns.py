"""Cleaning one column. Each reader leaves the input alone and marks missing values as such."""

import re
import unicodedata
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import DataError
from ..numerics.arrays import Array

MISSING_CODE = -1
MISSING_TEXT = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
# Among categories, "NA" may be a place, so only these two count as missing.
_BLANK_TEXT = frozenset({"", "."})
_YES_NO = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}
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


def read_binary(column: pd.Series) -> Array:
    """Return 0, 1 or ``MISSING_CODE`` for each row of an outcome or a treatment."""
    codes, levels = pd.factorize(column)
    values = []
    for level in levels:
        value = _YES_NO.get(_plain(level)) if isinstance(level, str) else None
        number = _as_number(level) if value is None else value
        if _is_missing_text(level):
            number = MISSING_CODE
        elif number not in (0, 1):
            raise DataError(
                f"{column.name!r} must be binary, but it holds {_shown(level)}. Code it as 0/1, "
                "yes/no or true/false, with NaN for missing values."
            )
        values.append(number)
    return np.array([*values, MISSING_CODE], dtype=np.int8)[codes]


def read_levels(column: pd.Series, allowed: Sequence[Any]) -> Array:
    """Return each row's position in ``allowed``, or ``MISSING_CODE``."""
    if list(allowed) == [0, 1]:
        return read_binary(column)
    position = {level: number for number, level in enumerate(allowed)}
    codes, levels = pd.factorize(column)
    values = []
    for level in levels:
        found = position.get(level, position.get(_as_number(level)))
        if found is None and not _is_missing_text(level):
            raise DataError(
                f"{column.name!r} holds {_shown(level)}, which is not among the model's outcomes "
                f"{list(allowed)}. Recode it, or add it to `outcomes`."
            )
        values.append(MISSING_CODE if found is None else found)
    return np.array([*values, MISSING_CODE], dtype=np.int16)[codes]


def read_numbers(column: pd.Series) -> Array:
    """Return a column that has to be numeric as floats."""
    if is_numeric(column):
        return as_floats(column)
    refuse_numeric_text(column)
    raise DataError(
        f"{column.name!r} must be numeric, but it holds {_shown(column.dropna().iloc[0])}. "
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
            f"from 0 up, but one is {present[wrong][0]:g}. Sampling weights are not supported."
        )
    return weights


def read_labels(column: pd.Series) -> tuple[Array, pd.Index]:
    """Return codes, and the labels in sorted order, for identifiers of units or clusters."""
    if not is_numeric(column):
        column = mask_missing_text(column, _BLANK_TEXT)
        _refuse_twins(column, lambda level: _unpadded(str(level)))
    try:
        codes, labels = pd.factorize(column, sort=True)
    except TypeError:
        codes, labels = pd.factorize(column)
    if types.is_float_dtype(labels.dtype):
        refuse_infinity(np.asarray(labels, dtype=float), column.name)
    return codes, labels


def clean_variable(column: pd.Series) -> pd.Series:
    """Prepare a formula's variable, so that ``isna`` finds all its missing values."""
    if is_numeric(column):
        if column.dtype == object and types.infer_dtype(column, skipna=True) == "boolean":
            return column.astype("boolean")
        values = as_floats(column)
        refuse_infinity(values, column.name)
        if column.dtype == object or np.isnan(values).any() and column.dtype.kind == "f":
            return pd.Series(values, name=column.name)
        return column
    if types.is_complex_dtype(column.dtype):
        raise DataError(f"{column.name!r} holds complex numbers. Give real ones.")
    return mask_missing_text(column, _BLANK_TEXT)


def for_patsy(column: pd.Series) -> pd.Series:
    """Give a column without missing values a dtype that patsy reads, and no unused levels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if is_numeric(column):
        if types.is_bool_dtype(column.dtype):
            return column.astype(bool)
        # Narrow integers would overflow silently in a term such as I(age**2).
        return column.astype(np.int64 if column.dtype.kind in "iu" else float)
    return column if column.dtype.kind in "mM" else column.astype(object)


def check_categories(column: pd.Series) -> None:
    """Refuse a regressor that would become dummies although it hardly holds categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        refuse_numeric_text(pd.Series(column.cat.categories, name=column.name))
        return
    refuse_numeric_text(column)
    other = [level for level in column.dropna().unique() if not isinstance(level, str)]
    if other:
        raise DataError(
            f"{column.name!r} holds values such as {_shown(other[0])}, which are neither numbers "
            f"nor text. Convert it to a number, or write C({column.name}) for one dummy a value."
        )
    _refuse_twins(column, _plain)


def refuse_numeric_text(column: pd.Series) -> None:
    """Refuse a text column that mostly holds numbers."""
    if is_numeric(column):
        return
    levels = [level for level in column.dropna().unique() if not _is_missing_text(level)]
    numeric = [level for level in levels if _LOOKS_NUMERIC.fullmatch(str(level).strip())]
    if 2 * len(numeric) > len(levels):
        unreadable = [level for level in levels if _as_number(level) is None]
        raise DataError(
            f"{column.name!r} is text that holds numbers, such as "
            f"{_shown((unreadable or numeric)[0])}. For a numeric variable, convert it with "
            "pandas.to_numeric, or read the file with na_values=, decimal= or thousands=. "
            f"For one dummy a value, write C({column.name}) in a formula."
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
    marked = [level for level in levels if isinstance(level, str) and _plain(level) in markers]
    return column.mask(column.isin(marked)) if marked else column


def _refuse_twins(column: pd.Series, normalise: Any) -> None:
    seen: dict[str, Any] = {}
    for level in column.dropna().unique():
        twin = seen.setdefault(normalise(level), level)
        if twin != level:
            raise DataError(
                f"{column.name!r} holds both {_shown(twin)} and {_shown(level)}. Spell them alike "
                "if they are one value, and more differently if they are two."
            )


def _unpadded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def _plain(text: str) -> str:
    return _unpadded(text).lower()


def _is_missing_text(level: Any) -> bool:
    return isinstance(level, str) and _plain(level) in MISSING_TEXT


def _as_number(level: Any) -> float | None:
    if not isinstance(level, str | Number | np.bool_):
        return None
    try:
        return float(level)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None


def _shown(level: Any) -> str:
    return repr(level.item() if isinstance(level, np.generic) else level)
