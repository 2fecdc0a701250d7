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
    formulas = [design.formula for design in designs[equations] if design.formula is not None]
    by_formula = transform and len(formulas) == len(designs[equations])
    if by_formula and not formulas[0].revision.arrays:
        frame: pd.DataFrame | None = new_frame(exog)
    else:
        own = designs if listed and len(exog) == len(designs) else designs[equations]
        frames, index = _frames(own, exog, listed)
        frame = _variables(own, frames, index) if by_formula else None
    if frame is not None:
        return [formula.evaluate_new(frame) for formula in formulas], frame.index
    pairs = zip(frames, own, strict=True)
    return [_matrix(*pair) for pair in pairs if pair[1] in designs[equations]], index


def new_frame(exog: Data) -> pd.DataFrame:
    """Read new data by name: a table, or one row as a Series or a dict of values."""
    if isinstance(exog, pd.Series):
        return pd.DataFrame([exog.to_dict()], index=[exog.name])
    if isinstance(exog, Mapping) and all(np.ndim(value) == 0 for value in exog.values()):
        return pd.DataFrame([dict(exog)])
    return containers.as_frame(exog, "exog")


def variables_in(design: Design, frame: pd.DataFrame) -> pd.DataFrame:
    """Return named columns as a design's formula knows them, also if it was made from arrays."""
    if design.formula is None or not design.formula.revision.arrays:
        return frame
    found = _variables([design], *_frames([design], frame, False))
    return frame if found is None else found


def _frames(
    designs: Sequence[Design], exog: Values, listed: bool
) -> tuple[list[pd.DataFrame], pd.Index]:
    """Return the columns that were given for each design, and the rows' labels."""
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
    return [containers.align(frame, "exog", index, by_label) for frame in frames], index


def _variables(
    designs: Sequence[Design], frames: Sequence[pd.DataFrame], index: pd.Index
) -> pd.DataFrame | None:
    """Collect the variables of a model that came as arrays, and has since been given terms.

    Return None if the user has built every column, those of the terms too.
    """
    found, others = {}, {}
    for design, frame in zip(designs, frames, strict=True):
        assert design.formula is not None
        arrays = design.formula.revision.arrays
        if not _has_names(frame):
            if frame.shape[1] != len(arrays):
                return None
            frame = frame.set_axis(list(arrays), axis=1)
        for name in dict.fromkeys(frame.columns):
            if arrays.get(name) is not None:
                found[arrays[name]] = containers.named_column(frame, name)
            elif list(frame.columns).count(name) == 1:
                others[name] = frame[name]
    return pd.DataFrame(others | found, index=pd.RangeIndex(len(index))).set_axis(index)


def _has_names(frame: pd.DataFrame) -> bool:
    return any(isinstance(name, str) for name in frame.columns)


def _as_rows(values: Values, design: Design) -> Values:
    if containers.is_table(values) or np.ndim(values) != 1 or len(design.names) == 1:
        return values
    return new_frame(values) if isinstance(values, pd.Series) else np.atleast_2d(values)


def _matrix(frame: pd.DataFrame, design: Design) -> Array:
    """Match columns by name where they have names, else by position."""
    if _has_names(frame):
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
