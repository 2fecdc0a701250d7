"""First rows that lack a regressor, but whose outcome is all that Wooldridge's model needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.sample import Sample, Skipped
from ...exceptions import DataError
from ...formulas.variables import prepared
from ...inputs import containers
from ...numerics.arrays import Array


def with_openings(sample: Sample, needed: Sequence[str]) -> Sample:
    """Put back those rows that have the ``needed`` regressors. Their others are NaN."""
    found, design = first_rows_left_out(sample), sample.designs[0]
    if found is None:
        return sample
    columns = [design.names.index(name) for name in needed]
    values = _values(sample, found, columns)
    usable = np.flatnonzero(~np.isnan(values).any(axis=1))
    if not len(usable):
        return sample
    found, values = found.take(usable), values[usable]

    # Each row starts as a copy of the next, which has its unit and its weight.
    positions = np.concatenate([sample.source.positions, found.rows])
    order = np.argsort(positions)
    added = np.argsort(order)[sample.n_rows :]
    copies = np.concatenate([np.arange(sample.n_rows), sample.source.find(found.anchors)])
    wider = sample.take(copies[order])
    wider.outcomes[0, added] = found.outcomes
    wider.as_panel.require_periods()[added] = found.periods
    matrix = wider.designs[0].matrix
    matrix[added] = np.nan
    matrix[added[:, None], columns] = values
    wider = replace(wider, designs=(replace(design, given=matrix), *wider.designs[1:]))
    n_missing = sample.source.n_missing - len(added)
    return replace(wider, source=replace(sample.source, kept=positions[order], n_missing=n_missing))


def first_rows_left_out(sample: Sample) -> Skipped | None:
    """Return the skipped rows that come just before their unit's first row in use."""
    skipped, panel = sample.source.skipped, sample.panel
    if skipped is None or panel is None or panel.periods is None or not len(skipped.rows):
        return None
    anchors = sample.source.find(skipped.anchors)
    before = (anchors >= 0) & (skipped.periods == panel.periods[anchors] - 1)
    # Two rows for one period leave the outcome unclear.
    before &= np.bincount(anchors[before], minlength=sample.n_rows)[anchors] == 1
    return skipped.take(np.flatnonzero(before)) if before.any() else None


def _values(sample: Sample, found: Skipped, columns: list[int]) -> Array:
    """Return some columns of the regressors in those rows, with NaN where they are unknown."""
    design, frame = sample.designs[0], sample.source.frame
    formula, values = design.formula, np.full((len(found.rows), len(columns)), np.nan)
    if formula is None:
        return values if found.regressors is None else found.regressors[:, columns]
    if found.regressors is not None:
        rows = pd.DataFrame(found.regressors, columns=list(formula.revision.arrays.values()))
    else:
        rows = None if frame is None else frame.iloc[found.rows]
    if not columns or rows is None or sample.variables is None:
        return values
    names = [name for name in formula.variables if set(formula.columns_reading(name)) & {*columns}]
    anchors = sample.source.find(found.anchors)
    try:
        read = {n: formula.variables[n].read(containers.named_column(rows, n)) for n in names}
        known = np.flatnonzero(np.all([column.notna() for column in read.values()], axis=0))
        if len(known):
            variables = sample.variables.iloc[anchors[known]].reset_index(drop=True)
            own = {name: column.iloc[known].reset_index(drop=True) for name, column in read.items()}
            matrix = formula.reevaluate(
                design.matrix[anchors[known]], prepared(variables.assign(**own)), names
            )
            values[known] = matrix[:, columns]
    except DataError:  # A level or a value that the complete rows do not allow for is unknown too.
        return values
    return values
