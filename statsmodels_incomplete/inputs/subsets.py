"""Reading which rows a user chooses."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..numerics.arrays import Array
from . import Subset, Unchecked, containers
from .binary import NO_LABELS, binary_floats

_FORMS = (
    "Give a True or False for each row, as in subset=data['age'] > 17, the name of a column of 0 "
    "and 1, a condition such as 'age > 17 and region == \"north\"', or distinct row labels."
)


def read_subset(
    subset: Subset, frame: pd.DataFrame, by_label: bool, scope: Mapping[str, Unchecked]
) -> Array:
    """Flag the rows that ``subset`` chooses. A row for which it is missing is not chosen."""
    if subset is None:
        return np.ones(len(frame.index), dtype=bool)
    if isinstance(subset, str):
        column = _from_text(subset, frame, scope)
    else:
        given = containers.as_columns(subset, "subset")
        if not (given.duplicated().any() or pd.api.types.is_bool_dtype(given.dtypes.iloc[0])):
            labels = pd.Index(subset)
            unknown = labels[~labels.isin(frame.index)].tolist()
            if unknown:
                raise DataError(f"subset holds {unknown[0]!r}, which is no row label. {_FORMS}")
            return frame.index.isin(labels)
        if len(given) != len(frame.index) and not containers.has_index(subset):
            raise DataError(
                f"subset has {len(given):,} rows and the data have {len(frame.index):,}. {_FORMS}"
            )
        column = containers.row_values(subset, "subset", None, frame.index, by_label)
    try:
        return np.asarray(binary_floats(column, NO_LABELS) == 1)
    except DataError as error:
        raise DataError(f"subset is not True or False in every row. {_FORMS}") from error


def _from_text(text: str, frame: pd.DataFrame, scope: Mapping[str, Unchecked]) -> pd.Series:
    if text in frame.columns or text in frame.index.names or text.isidentifier():
        return containers.named_column(frame, text)
    try:
        found = frame.eval(text, engine="python", local_dict=_named_in(text, scope), global_dict={})
    except Exception as error:  # pandas raises errors of many classes here.
        raise DataError(f"subset={text!r} cannot be evaluated: {error}. {_FORMS}") from error
    if not isinstance(found, pd.Series) or not found.index.equals(frame.index):
        raise DataError(f"subset={text!r} is no condition on each row. {_FORMS}")
    return found


def _named_in(text: str, scope: Mapping[str, Unchecked]) -> dict[str, Unchecked]:
    """Return the caller's objects that a condition marks with @."""
    return {name: scope[name] for name in re.findall(r"@(\w+)", text) if name in scope}
