"""From the rows of a panel to the equations of a dynamic probit."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ....data import mundlak as means
from ....data.design import Design
from ....data.from_formulas import learnt_on, read_formulas, without_rows
from ....data.panel import Panel
from ....data.reading import Reading
from ....data.sample import Sample
from ....exceptions import DataError, IdentificationError
from ....formulas.expressions import Equation
from ....inputs.arguments import distinct_names
from ....numerics.arrays import Array
from ....numerics.whitening import SPANNED_IN_SINGLE

LAG = "beta"
INITIAL = "initial"
# The histories double with each lag.
MAX_LAGS = 3


def numbered(stem: str, count: int) -> list[str]:
    """Name something for each of ``count`` periods, as in beta, beta2, beta3."""
    return [stem, *(f"{stem}{number}" for number in range(2, count + 1))]


class Spells(NamedTuple):
    """The rows of each unit of ``panel`` up to its first gap. Pass `Panel.spells` to have them all.

    ``opening`` has a row for each first period that lacks some lag, by units. A unit with fewer
    repeats its last. ``later`` are the other rows, and ``earlier`` the rows of each one's lags.
    """

    panel: Panel
    opening: Array
    later: Array
    earlier: Array

    @classmethod
    def of(cls, panel: Panel, lags: int = 1) -> "Spells":
        """Find them. ``later`` keeps the order in which the rows came."""
        order, starts = panel.order, panel.starts[panel.units[panel.order]]
        periods, rank = panel.require_periods()[order], np.arange(len(order)) - starts
        places = np.flatnonzero((periods - periods[starts] == rank) & (rank >= lags))
        places, steps = places[np.argsort(order[places])], np.arange(lags)[:, None]
        opening = order[panel.starts + np.minimum(steps, panel.lengths - 1)]
        return cls(panel, opening, order[places], order[places - 1 - steps])

    @property
    def first(self) -> Array:
        """Each unit's first row."""
        return self.opening[0]

    @property
    def rows(self) -> Array:
        """With one lag, all the rows: the first, and then the later ones."""
        return np.concatenate([self.first, self.later])


def first_value_names(name: str, lags: int) -> list[str]:
    """Name a regressor's values in a unit's opening rows."""
    return numbered(f"{name}_{INITIAL}", lags)


def unit_means(given: Sample, panel: Panel, rows: Array, names: Sequence[str]) -> pd.DataFrame:
    """Return each unit's means of some regressors over these rows, or NaN if it has none."""
    design = given.designs[0]
    values = design.matrix[rows][:, [design.names.index(name) for name in names]]
    sums = [np.bincount(panel.units[rows], column, len(panel.labels)) for column in values.T]
    counts = np.bincount(panel.units[rows], minlength=len(panel.labels))
    lengths = np.where(counts > 0, counts, np.nan)
    columns = {means.mean_name(n): total / lengths for n, total in zip(names, sums, strict=True)}
    return pd.DataFrame(columns, index=panel.labels)


def later_rows(given: Sample, spells: Spells) -> Sample:
    """Return the rows that have every lag, with their own regressors."""
    if not len(spells.later):
        count = ("two", "three", "four")[len(spells.opening) - 1]
        raise IdentificationError(
            f"No unit is seen in its first {count} periods of {given.as_panel.time_name!r}, so no "
            "outcome has a lag. Check that time= counts consecutive periods, as a wave's number "
            "does."
        )
    later = learnt_on(replace(given, designs=given.designs[:1]), spells.later)
    if later.n_rows < len(spells.later):
        raise DataError(
            "A term has missing values once first rows are left out. Compute that column "
            "beforehand."
        )
    return later


def later_equation(later: Sample, of_units: Mapping[str, Array], lagged: Array) -> Sample:
    """Add the units' columns, and then the ``lagged`` outcomes, after the rows' own regressors."""
    columns = {**of_units, **dict(zip(numbered(LAG, len(lagged)), 1.0 * lagged, strict=True))}
    distinct_names([*later.designs[0].names, *columns])
    optional = set(of_units) - set(numbered(INITIAL, len(lagged)))
    return replace(
        later, designs=(later.designs[0].appended(columns, optional, SPANNED_IN_SINGLE),)
    )


def first_equation(given: Sample, spells: Spells, by_unit: pd.DataFrame) -> Design:
    """Return the regressors of first rows: all those that can be told apart there."""
    columns = {name: column.to_numpy() for name, column in by_unit.items()}
    design = given.designs[0]
    columns = dict(zip(design.names, design.matrix[spells.first].T, strict=True)) | columns
    return Design(np.empty((len(spells.first), 0)), ()).appended(
        columns, columns, SPANNED_IN_SINGLE
    )


def read_first_formula(
    given: Sample, text: str, scope: Mapping[str, object], runs: Callable[[Sample], Panel]
) -> tuple[Sample, Design]:
    """Evaluate a right-hand side on first rows, without the ``runs`` that lack a value there."""
    formula, source, panel = given.designs[0].formula, given.source, runs(given)
    if formula is None or source.frame is None:
        raise DataError("first= is a formula only in from_formula. With arrays, pass a matrix.")
    if not isinstance(text, str) or text.partition("~")[0].strip() and "~" in text:
        raise DataError(f"first must be a right-hand side such as 'x + z', not {text!r}.")
    positions = source.positions
    subset = np.isin(np.arange(len(source.index)), positions[panel.first_rows])
    whole = f"{Equation.parse(formula.text).response} ~ {text.strip().removeprefix('~')}"
    found = read_formulas(
        [whole],
        source.frame,
        ChainMap(formula.namespace, cast(dict[str, object], scope)),
        Reading(missing=source.missing, subset=subset),
    )
    if found.designs[0].involves(given.outcome_names[0], found.outcomes[0]):
        raise DataError(f"first={text!r} holds the outcome itself. Remove it.")
    usable = np.arange(found.n_rows) if found.source.kept is None else found.source.kept
    lost = ~np.isin(positions[panel.first_rows], usable)
    if lost.any():
        return read_first_formula(without_rows(given, {text: lost[panel.units]}), text, scope, runs)
    return given, found.designs[0].take(np.searchsorted(usable, positions[panel.first_rows]))


def stacked(given: Sample, spells: Spells, later: Sample, first: Design) -> Sample:
    """Return first and later rows together. Each design is 0 in the other's rows."""
    rows = np.sort(spells.rows)
    designs = []
    for design, own in ((later.designs[0], spells.later), (first, spells.first)):
        matrix = np.zeros((len(rows), len(design.names)), order="F")
        matrix[np.searchsorted(rows, own)] = design.matrix
        designs.append(replace(design, given=matrix))
    whole, variables = given.take(rows), later.variables
    if variables is not None:
        # Only later rows have the variables of terms with a lag. First rows borrow a neighbour's.
        borrowed = variables.iloc[np.searchsorted(spells.later, rows).clip(max=later.n_rows - 1)]
        known = {} if whole.variables is None else whole.variables
        variables = borrowed.reset_index(drop=True).assign(**known)
    return replace(whole, designs=tuple(designs), variables=variables)
