"""Reading a time column as a sequence of periods."""

import datetime
import re

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..numerics.arrays import Array
from .columns import MISSING_CODE, MISSING_TEXT, as_floats, is_numeric, refuse_infinity

_WHOLE_NUMBER = re.compile(r"[-+]?\d+(\.0)?")
_ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ].*)?)?")


def read_periods(column: pd.Series) -> tuple[Array, str | None]:
    """Number the distinct times in order. Also describe their spacing, if it is plainly uneven."""
    if isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered:
        column = column.astype(object)
    codes, levels = pd.factorize(column)
    positions = _positions(pd.Series(levels), column.name)
    known = ~np.isnan(positions)
    ordered, first, rank = np.unique(positions[known], return_index=True, return_inverse=True)
    numbers = np.full(len(levels) + 1, MISSING_CODE, dtype=np.int32)
    numbers[:-1][known] = rank

    steps, uneven = np.diff(ordered), None
    # Months and years differ in length by a few days, which is no unevenness.
    if len(steps) > 1 and steps.max() > 1.5 * steps.min():
        before, after = levels[known][first[steps.argmax() + np.arange(2)]]
        uneven = (
            f"The times in {column.name!r} are unevenly spaced: the step from {before} to {after} "
            f"is {steps.max() / steps.min():.3g} times the shortest, yet the two count as "
            "consecutive. If periods are absent, add a row with a missing outcome for each."
        )
    return numbers[codes], uneven


def _positions(levels: pd.Series, name: object) -> Array:
    """Place each distinct time on a number line, with NaN for text that means missing."""
    if isinstance(levels.dtype, pd.CategoricalDtype):
        return levels.cat.codes.to_numpy(dtype=float)
    if is_numeric(levels):
        refuse_infinity(as_floats(levels), name)
        return as_floats(levels)
    values = list(levels)
    if all(isinstance(value, pd.Period) for value in values):
        return np.array([value.ordinal for value in values], dtype=float)
    if all(isinstance(value, datetime.timedelta) for value in values):
        return np.array([value.total_seconds() for value in values])

    text = pd.Series([str(value).strip() for value in values], dtype=object)
    present = text[~text.str.lower().isin(MISSING_TEXT)]
    pattern = _WHOLE_NUMBER if _WHOLE_NUMBER.fullmatch(next(iter(present), "0")) else _ISO_DATE
    readable = present[[bool(pattern.fullmatch(value)) for value in present]]
    if pattern is _WHOLE_NUMBER:
        positions = readable.astype(float)
    else:
        dates = pd.to_datetime(readable, format="ISO8601", utc=True, errors="coerce")
        positions = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    unreadable = present[positions.reindex(present.index).isna()]
    if len(unreadable):
        raise DataError(
            f"The order of the times in {name!r} is unclear from text such as "
            f"{unreadable.iloc[0]!r}. Give whole numbers, ISO dates (2020-01-31), "
            "pandas.to_datetime(..., format=...) or an ordered categorical."
        )
    return positions.reindex(text.index).to_numpy(dtype=float)
