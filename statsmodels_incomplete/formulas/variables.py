"""The columns that formulas read: cleaning them, and reading new rows as the fitted ones were."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import DataError
from ..inputs import columns
from ..inputs.binary import NO_LABELS, Labels, binary_floats
from ..numerics.arrays import Array
from ..report.notes import Caveat

# A column with more distinct numbers than this is seldom meant as categories.
MOST_NUMERIC_LEVELS = 10
_KINDS = {"b": "flag", "i": "integer", "u": "integer", "f": "float"}


@dataclass(frozen=True)
class Variable:
    """What a column was in the fit.

    ``kind`` is "float", "single" (float32), "integer", "flag" (bool), "binary" (an outcome, with
    its ``labels``), "category" (with its declared ``levels``) or "other".
    """

    kind: str = "other"
    labels: Labels = NO_LABELS
    levels: tuple[Hashable, ...] = ()
    ordered: bool = False

    @classmethod
    def of(cls, column: pd.Series) -> "Variable":
        """Describe a column that `prepared` has seen."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels, ordered = tuple(column.cat.categories), bool(column.cat.ordered)
            return cls("category", levels=levels, ordered=ordered)
        return cls(
            "single" if column.dtype == np.float32 else _KINDS.get(column.dtype.kind, "other")
        )

    @property
    def is_number(self) -> bool:
        """Whether the column reaches a term as numbers or truth values."""
        return self.kind not in ("category", "other")

    def read(self, column: pd.Series) -> pd.Series:
        """Clean new values, and read them as the fitted ones were read."""
        if self.kind in ("binary", "flag"):
            codes = pd.Series(binary_floats(column, self.labels))
            return codes.astype("boolean" if self.kind == "flag" else "Int64")
        if not self.is_number:
            column = clean_variable(column)
            return self._as_category(column) if self.kind == "category" else column
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object)
        if self.kind == "integer" and column.dtype.kind in "iu":
            return column
        values = columns.read_numbers(column)
        columns.refuse_infinity(values, column.name)
        if self.kind == "integer" and _is_whole(values[~np.isnan(values)]):
            return pd.Series(values).astype("Int64")
        return pd.Series(values, dtype=_float_type(column))

    def in_own_type(self, column: pd.Series) -> pd.Series:
        """Give complete values the type of the user's column, if that changes none of them."""
        if self.kind == "integer" and column.dtype.kind == "f" and _is_whole(column.to_numpy()):
            return column.astype(np.int64)
        if self.kind in ("float", "single") and column.dtype.kind in "iu":
            column = column.astype(float)
        if self.kind == "single" and column.dtype == float:
            with np.errstate(over="ignore"):
                single = column.astype(np.float32)
            return single if (single == column).all() else column
        return column

    def _as_category(self, column: pd.Series) -> pd.Series:
        codes, found = pd.factorize(column)
        position = {level: number for number, level in enumerate(self.levels)}
        for level in found:
            if level not in position and self.ordered:
                raise unknown_level(str(column.name), level, list(self.levels))
            position.setdefault(level, len(position))
        recoded = np.array([*(position[level] for level in found), columns.MISSING_CODE])[codes]
        levels = pd.Index(list(position), tupleize_cols=False)
        return pd.Series(pd.Categorical.from_codes(recoded, levels, self.ordered))


def clean_variable(column: pd.Series) -> pd.Series:
    """Prepare a formula's variable, so that ``isna`` finds all its missing values."""
    if columns.is_numeric(column):
        if column.dtype == object and types.infer_dtype(column, skipna=True) == "boolean":
            return column.astype("boolean")
        values = columns.as_floats(column)
        columns.refuse_infinity(values, column.name)
        if column.dtype == object or np.isnan(values).any() and column.dtype.kind == "f":
            return pd.Series(values, name=column.name, dtype=_float_type(column))
        return column
    if types.is_complex_dtype(column.dtype):
        raise DataError(f"{column.name!r} holds complex numbers. Give real ones.")
    return columns.mask_missing_text(column, columns.BLANK_TEXT)


def prepared(frame: pd.DataFrame) -> pd.DataFrame:
    """Give complete rows NumPy's dtypes, and number them from 0."""
    frame = frame.reset_index(drop=True)
    if all(dtype in (np.float64, np.int64, bool) for dtype in frame.dtypes):
        return frame
    return pd.DataFrame({name: _with_numpy_type(frame[name]) for name in frame}, index=frame.index)


def check_categories(column: pd.Series) -> Iterator[Caveat]:
    """Refuse, or warn of, a regressor that becomes dummies although it hardly holds categories."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        columns.refuse_numeric_text(column)
        other = [level for level in column.dropna().unique() if not isinstance(level, str)]
        if other:
            raise DataError(
                f"{column.name!r} holds values such as {columns.shown(other[0])}, which are "
                f"neither numbers nor text. Convert it to a number, or write C({column.name}) to "
                "get a dummy for each value."
            )
        columns.refuse_twins(column, columns.plain_text)
        return
    levels = list(column.dropna().unique())
    text = [level for level in levels if isinstance(level, str)]
    if sum(map(columns.looks_numeric, text)) > MOST_NUMERIC_LEVELS:
        columns.refuse_numeric_text(pd.Series(text, name=column.name, dtype=object))
    count = sum(columns.as_number(level) is not None for level in levels)
    if count <= MOST_NUMERIC_LEVELS:
        return
    yield Caveat(
        f"{column.name!r} holds {count:,} numbers as categories, so it enters with a dummy for "
        "each value.",
        "For a slope, convert it with pandas.to_numeric, or read the file with "
        f"convert_categoricals=False. For the dummies, write C({column.name}).",
    )


def unknown_level(name: str, level: Hashable, known: list[Hashable]) -> DataError:
    """Describe a level that the fit did not see."""
    listed = ", ".join(map(columns.shown, known[:8])) + (", ..." if known[8:] else "")
    return DataError(
        f"{name!r} has the level {columns.shown(level)}, which is not among the expected levels "
        f"({listed}). Use one of those, or NaN."
    )


def _is_whole(values: Array) -> bool:
    return bool(((values % 1 == 0) & (np.abs(values) < 2**53)).all())


def _float_type(column: pd.Series) -> type:
    single = column.dtype.kind == "f" and column.dtype.itemsize == 4
    return np.float32 if single else np.float64


def _with_numpy_type(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if columns.is_numeric(column):
        if types.is_bool_dtype(column.dtype):
            return column.astype(bool)
        if column.dtype.kind not in "iu":
            return column.astype(_float_type(column))
        # NumPy would take the logarithm of a narrow integer to as few as three digits.
        return column.astype(np.uint64 if (column.to_numpy() >= 2**63).any() else np.int64)
    return column if column.dtype.kind in "mM" else column.astype(object)
