"""What the later equation cannot know, since first rows and rows after a gap are not in it.

Ready-made period dummies become collinear there, and a factor can lose a level.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....data.array_variables import ArrayVariables
from ....data.design import Design
from ....data.new_data import read_new_data, variables_in
from ....data.sample import Sample
from ....numerics.arrays import Array
from ....report.notes import Note

# Combinations of the regressors as they were read, each of which is 0 in every later row. Every
# name has its coefficient in each combination.
Ties = Mapping[str, Sequence[float]]
# A combination is at most 1 in the user's rows. Less than this is only rounding.
_TIE_TOLERANCE = 1e-3


def without_spare_columns(
    later: Sample, read: Sample, with_first_rows: Callable[[Sequence[str]], Sample]
) -> tuple[Sample, list[str], Ties]:
    """Drop the columns that are collinear in ``later`` rows alone. Name them, and say how they are.

    ``with_first_rows`` adds to the rows that were ``read`` any first rows that have some columns.
    """
    if not (dependent := later.designs[0].dependent_names()):
        return later, [], {}
    # Only a formula records which of the user's columns the equation still has.
    later = ArrayVariables(later).with_formulas()
    design = later.designs[0]
    fitted = read.designs[0].take(read.source.find(later.source.positions))
    tied = fitted.dependent_names()
    whole = _only(with_first_rows(tied).designs[0], tied) if tied else None
    if whole is not None:
        whole.check_rank(read.outcome_names[0])
    spare = design.spare(_by_precedence(later, read, dependent))
    ties = {} if whole is None else _ties(_only(fitted, tied), whole)
    return replace(later, designs=(design.without(spare),)), [design.names[j] for j in spare], ties


def without_empty_columns(first: Design) -> tuple[Design, list[str]]:
    """Drop and name the columns of first rows that are all 0, as a later period's dummy is."""
    empty = np.flatnonzero(~first.matrix.any(axis=0)).tolist()
    if len(empty) == len(first.names):
        return first, []
    return first.without(empty), [f"first.{first.names[j]}" for j in empty]


def spare_notes(names: Sequence[str]) -> Iterator[Note]:
    """Name the columns that were dropped."""
    if names:
        yield Note(
            f"The columns {list(names)} are left out. The first period has no lag, so it is kept "
            "apart from the others, and that makes them collinear. The other coefficients absorb "
            "theirs, so a period whose dummy is left out becomes the base."
        )


def unpredictable(rows: pd.DataFrame, later: Design, read: Design, ties: Ties) -> Array:
    """Flag new rows that are like those that the fit lost, so that they have no coefficients."""
    flags = np.zeros(len(rows), dtype=bool)
    if ties:
        matrix = read_new_data([read], slice(None), rows, True)[0][0]
        combinations = matrix[:, [*map(read.names.index, ties)]] @ np.array([*ties.values()])
        flags |= (np.abs(combinations) > _TIE_TOLERANCE).any(axis=1)
    if later.formula is None:
        return flags
    known = {} if read.formula is None else read.formula.factors
    for code, level, has_level in later.formula.unknown_levels(variables_in(later, rows)):
        # A level that was never read stays an error. Only later rows were read for a lag's terms.
        if code not in known or level in (known[code].levels or ()):
            flags |= has_level
    return flags


def _only(design: Design, names: Sequence[str]) -> Design:
    return design.without([j for j, name in enumerate(design.names) if name not in names])


def _by_precedence(later: Sample, read: Sample, names: Sequence[str]) -> list[int]:
    """Order columns from the constant, by ever fewer periods, to the earliest period's dummy.

    The last are dropped, so that the others mean what those of ``C(time)`` do.
    """
    design = later.designs[0]

    def precedence(position: int) -> tuple[bool, int, int]:
        name = design.names[position]
        sample = read if name in read.designs[0].names else later
        column = sample.designs[0].column(sample.designs[0].names.index(name))
        periods = np.unique(sample.as_panel.require_periods()[column != 0])
        return bool(np.ptp(column)), -len(periods), -periods.max(initial=0)

    return sorted(map(design.names.index, names), key=precedence)


def _ties(fitted: Design, whole: Design) -> Ties:
    """Find the combinations that are 0 in the ``fitted`` rows, scaled by the ``whole`` sample."""
    count = len(fitted.spare(range(len(fitted.names))))
    # Whitened on the whole sample, no combination is small because of its columns' units.
    columns = fitted.matrix @ whole.transform
    combinations = whole.transform @ np.linalg.eigh(columns.T @ columns)[1][:, :count]
    combinations /= np.abs(whole.matrix @ combinations).max(axis=0)
    return dict(zip(fitted.names, combinations.tolist(), strict=True))
