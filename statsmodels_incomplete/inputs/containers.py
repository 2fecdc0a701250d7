"""Turning the containers that users have into pandas objects whose rows line up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from ..exceptions import DataError
from . import Column, Data, Values
from .spelling import suggestion


def has_index(values: Values) -> bool:
    """Say whether the rows of ``values`` carry labels of the user's own."""
    if isinstance(values, Mapping):
        return any(has_index(column) for column in values.values())
    return isinstance(values, pd.Series | pd.DataFrame)


def is_table(values: Values) -> bool:
    """Say whether ``values`` has named columns."""
    return (
        isinstance(values, Mapping)
        or hasattr(values, "columns")
        or (isinstance(values, np.ndarray) and values.dtype.names is not None)
    )


def as_frame(data: Data, name: str = "data") -> pd.DataFrame:
    """Read a pandas or polars frame, a record array or a mapping of columns."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)
    if hasattr(data, "collect_schema") and not hasattr(data, "get_columns"):
        raise DataError(f"{name} is a lazy frame. Call collect() on it first.")
    if not is_table(data):
        raise DataError(
            f"{name} must be a data frame or a dict of columns, not {type(data).__name__}."
        )
    if hasattr(data, "get_columns"):
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    try:
        return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
    except ValueError as error:
        raise DataError(f"The columns of {name} do not line up: {error}.") from error


def as_columns(values: Values, name: str) -> pd.DataFrame:
    """Read a table, a matrix or a vector. Columns without names get their positions."""
    if is_table(values):
        return as_frame(values, name)
    if isinstance(values, pd.Series):
        return values.to_frame()
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values).to_frame()
    if hasattr(values, "null_count") and hasattr(values, "to_list"):
        return pd.DataFrame({values.name or 0: _from_polars(values)})
    if isinstance(values, np.ma.MaskedArray):
        return pd.DataFrame(values)
    # NumPy would turn a NaN in a list of strings into the text "nan".
    array = (
        np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
    )
    if array.ndim not in (1, 2):
        raise DataError(f"{name} must have one or two dimensions, but its shape is {array.shape}.")
    frame = pd.DataFrame(array, copy=False)
    return frame.infer_objects() if array.dtype == object else frame


def align(values: Values, name: str, index: pd.Index, by_label: bool) -> pd.DataFrame:
    """Put ``values`` in the order of ``index``: by label where both have labels, else as given."""
    frame = as_columns(values, name)
    if by_label and has_index(values) and not frame.index.equals(index):
        if not (frame.index.is_unique and index.is_unique):
            raise DataError(
                f"{name} and the data have different indexes with repeated labels, so their rows "
                "cannot be matched. Give both the same index, or pass an array in row order."
            )
        positions = frame.index.get_indexer(index)
        if (positions < 0).any():
            raise DataError(
                f"The index of {name} lacks the row label {index[positions < 0].tolist()[0]!r}. "
                "Give it the index of the data, or pass an array in row order."
            )
        frame = frame.iloc[positions]
    if len(frame) != len(index):
        raise DataError(
            f"{name} has {len(frame):,} rows and the data have {len(index):,}. "
            "Give one value for each row."
        )
    frame = frame.set_axis(pd.RangeIndex(len(frame)), axis=0)
    for position in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]):
        frame.isetitem(position, without_stata_missing(frame.iloc[:, position]))
    return frame


def without_stata_missing(column: pd.Series) -> pd.Series:
    """Replace the objects that ``read_stata(convert_missing=True)`` gives by NaN."""
    if column.dtype != object or not pd.api.types.infer_dtype(column).startswith(("mixed", "unk")):
        return column
    missing = np.array([isinstance(value, StataMissingValue) for value in column], dtype=bool)
    return column.mask(missing).infer_objects() if missing.any() else column


def named_column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a column or an index level, with rows numbered from 0."""
    count = list(frame.columns).count(name)
    if count > 1:
        raise DataError(f"The data have {count} columns named {name!r}. Rename or drop one.")
    if count == 1:
        return without_stata_missing(frame[name].reset_index(drop=True))
    if name in frame.index.names:
        return without_stata_missing(pd.Series(frame.index.get_level_values(name), name=name))
    raise unknown_column(frame, name)


def unknown_column(frame: pd.DataFrame, name: str, remark: str = "") -> DataError:
    """Describe a name that the data lack, with the likeliest cause and any further ``remark``."""
    columns = [str(column) for column in frame.columns]
    hint = suggestion(name, columns) or f" Their columns begin {columns[:8]}."
    if len(columns) <= 2 and any(mark in "".join(columns) for mark in ";\t|,"):
        hint += " The file may have been read with the wrong separator."
    elif sum(column.startswith("Unnamed") for column in columns) > len(columns) / 2:
        hint += " The file may have a title above its header row."
    return DataError(f"The data have no column {name!r}.{hint} {remark}".strip())


def row_values(
    values: Column, name: str, frame: pd.DataFrame | None, index: pd.Index, by_label: bool
) -> pd.Series:
    """Read an argument that is either a column's name or one value for each row."""
    if isinstance(values, str):
        if frame is None:
            raise DataError(
                f"{name}={values!r} names a column, but the model was built from arrays. "
                "Pass the values themselves."
            )
        return named_column(frame, values)
    aligned = align(values, name, index, by_label)
    if aligned.shape[1] != 1:
        raise DataError(f"{name} must be a single column, but it has {aligned.shape[1]}.")
    column = aligned.iloc[:, 0]
    return column if isinstance(column.name, str) else column.rename(name)


def _from_polars(column: Values) -> Values:
    if column.dtype.is_numeric():
        return column.to_numpy()
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    return column.to_list()
