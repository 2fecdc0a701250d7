"""From the rows that a user wants predictions for to a matrix for each equation."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Data, Values, columns, containers
from ..inputs.binary import binary_floats
from ..numerics.arrays import Array
from .design import Design


def read_new_data(
    designs: Sequence[Design], equations: slice, exog: Values, transform: bool
) -> tuple[list[Array], pd.Index]:
    """Return the matrices of ``equations``, with NaN for missing values, and the rows' labels."""
    listed = isinstance(exog, list | tuple) and all(np.ndim(part) == 2 for part in exog)
    if listed and len(exog) == len(designs) > 1:
        exog = exog[equations]
    designs = designs[equations]
    if transform and designs[0].formula is not None:
        frame = new_frame(exog)
        formulas = [design.formula for design in designs if design.formula is not None]
        return [formula.evaluate_new(frame) for formula in formulas], frame.index
    if isinstance(exog, Mapping):
        exog = new_frame(exog)
    if (len(designs) == 1 and not listed) or containers.is_table(exog):
        exog = [exog] * len(designs)
    if not isinstance(exog, list | tuple) or len(exog) != len(designs):
        raise DataError(f"exog must be a list of {len(designs)} matrices, one for each equation.")
    frames = [
        containers.as_columns(_as_rows(part, d), "exog")
        for part, d in zip(exog, designs, strict=True)
    ]
    index, by_label = frames[0].index, all(map(containers.has_index, exog))
    aligned = [containers.align(frame, "exog", index, by_label) for frame in frames]
    return [_matrix(*pair) for pair in zip(aligned, designs, strict=True)], index


def new_frame(exog: Data) -> pd.DataFrame:
    """Read new data by name: a table, or one row as a Series or a dict of values."""
    if isinstance(exog, pd.Series):
        return pd.DataFrame([exog.to_dict()], index=[exog.name])
    if isinstance(exog, Mapping) and all(np.ndim(value) == 0 for value in exog.values()):
        return pd.DataFrame([dict(exog)])
    return containers.as_frame(exog, "exog")


def _as_rows(values: Values, design: Design) -> Values:
    if containers.is_table(values) or np.ndim(values) != 1 or len(design.names) == 1:
        return values
    return new_frame(values) if isinstance(values, pd.Series) else np.atleast_2d(values)


def _matrix(frame: pd.DataFrame, design: Design) -> Array:
    """Match columns by name where they have names, else by position."""
    if any(isinstance(name, str) for name in frame.columns):
        chosen = [containers.named_column(frame, name) for name in design.names]
    elif frame.shape[1] == len(design.names):
        chosen = [column for _, column in frame.items()]
    else:
        raise DataError(f"exog has {frame.shape[1]} columns; give one for each of {design.names}.")
    matrix = np.empty((len(frame), len(chosen)), order="F")
    for j, (name, column) in enumerate(zip(design.names, chosen, strict=True)):
        labelled = name in design.binary and not columns.is_numeric(column)
        matrix[:, j] = (
            binary_floats(column, design.binary[name]) if labelled else columns.read_numbers(column)
        )
        columns.refuse_infinity(matrix[:, j], name)
    return matrix
