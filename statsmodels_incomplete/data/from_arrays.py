"""From a user's arrays to a `Sample`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..formulas.coding import MAX_COLUMNS, refuse_large_matrices
from ..formulas.precision import rounding_of_columns
from ..inputs import Values, columns, containers
from ..inputs.arguments import distinct_names
from ..inputs.binary import Labels, binary_floats
from .design import LEADING_ROWS, Design
from .reading import Reading, complete_rows, missing_flags, read_outcomes, read_structure
from .sample import Sample


def read_arrays(
    outcomes: Mapping[str, Values],
    regressors: Mapping[str, Values],
    reading: Reading,
    treated: bool = False,
) -> Sample:
    """Read arguments, keyed by their names.

    With ``treated``, the last outcome is also a column of the first regressors, and is read the
    same way there.
    """
    given = [*outcomes.values(), *regressors.values(), *(reading.panel or ()), *reading[:2]]
    leader = next((values for values in given if containers.has_index(values)), given[0])
    index = containers.as_columns(leader, next(iter(outcomes))).index
    source = reading.source(index, containers.has_index(leader), None)

    responses = []
    for argument, values in outcomes.items():
        frame = containers.align(values, argument, index, source.by_label)
        stem = "y" if argument == "endog" else argument
        for number, (name, column) in enumerate(frame.items(), start=1):
            unnamed = stem if frame.shape[1] == 1 else f"{stem}{number}"
            responses.append(column.rename(name if isinstance(name, str) else unnamed))
    codes, labels = read_outcomes(responses, reading.levels)
    names = [str(column.name) for column in responses]

    frames = {n: containers.align(v, n, index, source.by_label) for n, v in regressors.items()}
    refuse_large_matrices(len(index), [frame.shape[1] for frame in frames.values()])
    designs: list[Design] = []
    for argument, frame in frames.items():
        treatment = responses[-1] if treated and not designs else None
        designs.append(_read_design(frame, argument, treatment, labels))

    weights, panel, source = read_structure(source, reading)
    sample = Sample(
        codes, distinct_names(names), tuple(designs), weights, panel, source, labels=labels
    )
    flags = missing_flags(sample)
    for design in designs:
        for name, column in zip(design.names, design.matrix.T, strict=True):
            flags[name] = np.isnan(column) | flags.get(name, False)
    return complete_rows(sample, flags)


def _read_design(
    frame: pd.DataFrame, argument: str, treatment: pd.Series | None, labels: Mapping[str, Labels]
) -> Design:
    if not 0 < frame.shape[1] <= MAX_COLUMNS:
        raise DataError(f"{argument} has {frame.shape[1]} columns; give 1 to {MAX_COLUMNS:,}.")
    matrix, names = np.empty(frame.shape, order="F"), []
    binary = {}
    for number, (name, column) in enumerate(frame.items()):
        known = None
        if treatment is not None and (name == treatment.name or column.equals(treatment)):
            known = labels[str(treatment.name)]
        values = columns.read_numbers(column) if known is None else binary_floats(column, known)
        if not isinstance(name, str):
            constant = (
                "const" not in names and (values[:LEADING_ROWS] == 1).all() and (values == 1).all()
            )
            name = "const" if constant else f"x{number + ('const' not in names)}"
        columns.refuse_infinity(values, name)
        matrix[:, number] = values
        names.append(name)
        if known is not None:
            binary[name] = known
    return Design(matrix, distinct_names(names), None, binary, rounding_of_columns(matrix, names))
