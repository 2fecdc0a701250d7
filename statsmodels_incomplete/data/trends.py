"""Regressors that change with time alone: trends, period dummies, age, and what is built on them.

A unit's mean of such a regressor says little but when the unit was seen.
"""

from collections.abc import Sequence

import numpy as np

from ..inputs.columns import read_labels
from ..numerics.arrays import Array, distinct_rows
from .panel import Panel
from .sample import Sample

# The first row predicts half of the change in pure noise, and over 0.9 of that in an age that is
# rounded at uneven interview dates.
_LEAST_PREDICTED_SHARE = 0.85
# Fewer rows than this may follow one path by chance.
_FEWEST_AGREEMENTS = 20


def changing_with_time_alone(sample: Sample, names: Sequence[str]) -> list[str]:
    """Return those of ``names``, which vary within units, that follow the calendar."""
    design, panel = sample.designs[0], sample.as_panel
    if not names:
        return []
    first = design.matrix[panel.first_rows]
    columns = design.matrix[:, [design.names.index(name) for name in names]]
    flags = _follow_the_calendar(columns, first, panel)
    by_formula = _built_on_such_variables(sample, first)
    return [name for name, flag in zip(names, flags, strict=True) if flag or name in by_formula]


def _built_on_such_variables(sample: Sample, first: Array) -> set[str]:
    """Return a formula's columns whose variables are all constant in units or follow time."""
    design, panel = sample.designs[0], sample.panel
    if design.formula is None or sample.variables is None or panel is None:
        return set()
    free = set()
    for name in design.formula.variables:
        column = sample.variables[name]
        numeric = column.dtype.kind in "iuf"
        values = (column.to_numpy() if numeric else read_labels(column)[0]).astype(float)
        constant = (values == values[panel.first_rows[panel.units]]).all()
        reading = design.formula.columns_reading(name)
        # A variable that is a column by itself has been judged as one.
        alone = [design.names[j] for j in reading] == [name]
        if not constant and (alone or not _follow_the_calendar(values[:, None], first, panel)[0]):
            free.update(reading)
    return {name for j, name in enumerate(design.names) if j not in free}


def _follow_the_calendar(columns: Array, first: Array, panel: Panel) -> Array:
    """Flag the columns whose changes are predicted by ``first``, each unit's first regressors."""
    periods, opening = panel.periods_or_ranks, panel.first_rows
    entry, changes = periods[opening][panel.units], columns - columns[opening][panel.units]
    known = np.column_stack([first, columns[opening], periods[opening]])
    known = known[:, np.ptp(known, axis=0) > 0]
    known = np.column_stack([np.ones(len(known)), (known - known.mean(axis=0)) / known.std(axis=0)])
    later = np.flatnonzero(periods > entry)
    clocks = [periods, periods - entry] if np.ptp(entry) else [periods]
    flags = np.zeros(columns.shape[1], dtype=bool)
    for clock in clocks:
        flags |= _is_predicted(changes[later], known, panel.units[later], clock[later])
    cells = distinct_rows([entry, periods]).inverse
    for j in np.flatnonzero(~flags):
        flags[j] = _share_one_path(changes[:, j], cells, panel)
    return flags


def _is_predicted(changes: Array, known: Array, units: Array, clock: Array) -> Array:
    """Regress the changes on what is ``known`` of their units, at each time by itself."""
    total, unexplained = np.zeros((2, changes.shape[1]))
    order = np.argsort(clock, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(clock[order])) + 1):
        if len(rows) < 2:
            continue
        # With few units the regressors would fit anything, so the time alone must do.
        x, y = known[units[rows], : None if len(rows) > 2 * known.shape[1] else 1], changes[rows]
        slopes, _, rank, _ = np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-12)
        total += (y**2).sum(axis=0)
        unexplained += ((y - x @ slopes) ** 2).sum(axis=0) * len(rows) / (len(rows) - rank)
    return unexplained < (1 - _LEAST_PREDICTED_SHARE) * total


def _share_one_path(changes: Array, cells: Array, panel: Panel) -> bool:
    """Say whether the units that change do so in proportion, as with a trend times a constant."""
    moved = panel.order[changes[panel.order] != 0]
    first_moves = moved[np.diff(panel.units[moved], prepend=-1) != 0]
    scales = np.zeros(len(panel.labels))
    scales[panel.units[first_moves]] = changes[first_moves]
    rows = np.flatnonzero(scales[panel.units])
    paths, example = changes[rows] / scales[panel.units[rows]], np.zeros(cells.max() + 1)
    example[cells[rows]] = paths
    # Any column agrees in a unit's first row and at its first move.
    agreements = len(rows) - 2 * len(first_moves) - len(np.unique(cells[rows]))
    return agreements >= _FEWEST_AGREEMENTS and np.allclose(paths, example[cells[rows]], 1e-3, 0)
