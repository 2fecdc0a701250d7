"""Finding the regressors that a user built by hand from a 0/1 variable, such as a lag.

A rare dummy can look like one, so each finding comes with the chance of an accident.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import special

from ..inputs.columns import as_floats, is_numeric
from ..numerics.arrays import PROBED_ROWS, SINGLE_ROUNDING, Array
from ..numerics.columns import Columns, Split
from .design import Design
from .sample import Sample

# A column is reported if the chance of an accident, over all columns, is below the first. A refusal
# stops the user, so it needs the second.
CHANCE_OF_ACCIDENT, _CHANCE_TO_REFUSE = 1e-3, 1e-9


class Product(NamedTuple):
    """A column that changes with the 0/1 variable, and is ``certain`` to be made from it.

    If it is not, it may only never vary at one of the variable's values. A ``plain`` one is the
    variable itself, in some coding.
    """

    name: str
    values: Array
    certain: bool
    plain: bool = False


def find_products(
    sample: Sample,
    equation: int,
    flags: Array,
    rows: Array | None = None,
    strata: Sequence[Array] = (),
    judged: Callable[[str, Array], bool] = lambda name, values: True,
) -> list[Product]:
    """Return those of an equation's columns that are made from ``flags``, as known in ``rows``.

    A match must be beyond chance within the groups of each of ``strata``, which number the rows.
    """
    rows = np.arange(len(flags)) if rows is None else rows
    if len(flags) == 0 or flags.min() == flags.max():
        return []
    design, search = sample.designs[equation], _Search(sample, flags == 1, rows, strata)
    ruled_out = _dummies_on_both_sides(design.columns, search.sides)
    candidates = _named_columns(sample, design, np.flatnonzero(~ruled_out))
    columns = {name: values for name, values in candidates if judged(name, values)}
    if not columns:
        return []
    count = len(columns) + int(ruled_out.sum())
    probes = [
        np.array([column[probed] for column in columns.values()])
        for probed in (side[:: len(side) // PROBED_ROWS + 1] for side in search.sides)
    ]
    names, varies = list(columns), np.array([np.ptp(probe, axis=1) > 0 for probe in probes])
    found: dict[str, Product] = {}
    for side, j in np.argwhere(~varies).tolist():
        product = search.one_sided(names[j], columns, side, count)
        if product is not None and (product.certain or names[j] not in found):
            found[names[j]] = product
    for j, k in _alike_on_both_sides(probes, np.flatnonzero(varies.all(axis=0))):
        chance = search.chance_of_lines(columns[names[k]][rows], columns[names[j]][rows])
        if chance * count < CHANCE_OF_ACCIDENT:
            found[names[k]] = Product(names[k], columns[names[k]], chance < _CHANCE_TO_REFUSE)
    return sorted(found.values(), key=lambda product: (not product.certain, not product.plain))


def _named_columns(sample: Sample, design: Design, chosen: Array) -> Iterator[tuple[str, Array]]:
    """Yield some regressors, and then the numbers that their formula makes them from."""
    yield from ((design.names[j], design.column(j)) for j in chosen)
    if design.formula is not None and sample.variables is not None:
        for name in design.formula.variables:
            if name not in design.names and is_numeric(sample.variables[name]):
                yield name, as_floats(sample.variables[name])


def _dummies_on_both_sides(columns: Columns, sides: Sequence[Array]) -> Array:
    """Flag the sparse dummies that vary on both sides. A few rows would miss their ones."""
    if not isinstance(columns, Split):
        return np.zeros(len(columns), dtype=bool)
    counts = (columns @ np.bincount(side, minlength=columns.shape[1]) for side in sides)
    varies = [(ones > 0) & (ones < len(side)) for ones, side in zip(counts, sides, strict=True)]
    return np.asarray(~columns.is_dense & varies[0] & varies[1])


class _Search:
    """The rows on each side of a 0/1 variable, and the chances of patterns among them."""

    def __init__(self, sample: Sample, ones: Array, rows: Array, strata: Sequence[Array]) -> None:
        self._sample, self._ones, self._rows, self._strata = sample, ones, rows, strata
        self.sides = rows[~ones], rows[ones]

    def one_sided(
        self, name: str, columns: Mapping[str, Array], side: int, count: int
    ) -> Product | None:
        """Judge one of ``count`` columns that may be constant on one side, as products are."""
        column, still = columns[name], self.sides[side]
        level = column[still[0]]
        if any((column[still[::step]] != level).any() for step in (64, 1)):
            return None
        values = column[self._rows]
        moves, other_side = values != level, self._ones != side
        if not moves.any():
            return None
        chance = self._chance(moves, other_side, np.ones(len(moves), dtype=bool))
        certain = chance < _CHANCE_TO_REFUSE and moves[other_side].all()
        if not certain and chance * count < 1:
            factors = chain(columns.values(), self._other_columns())
            exact = min(self.chance_of_lines(values, factor[self._rows]) for factor in factors)
            chance, certain = min(chance, exact), exact < _CHANCE_TO_REFUSE
        if chance * count >= CHANCE_OF_ACCIDENT:
            return None
        return Product(
            name, column, bool(certain), moves[other_side].all() and np.ptp(values[moves]) == 0
        )

    def chance_of_lines(self, values: Array, factor: Array) -> float:
        """Return the chance that ``values`` lie on one line in ``factor`` on each side, or 1."""
        tolerance, lines = SINGLE_ROUNDING * np.abs(values).max(), []
        for side in (self._ones, ~self._ones):
            x, y = factor[side], values[side]
            low, high = x.argmin(), x.argmax()
            if not (np.isfinite(x).all() and x[high] > x[low]):
                return 1.0
            lines.append(y[low] + (factor - x[low]) * (y[high] - y[low]) / (x[high] - x[low]))
            if np.abs(lines[-1][side] - y).max() > tolerance:
                return 1.0
        apart = np.abs(lines[0] - lines[1]) > 100 * tolerance
        return self._chance(self._ones, self._ones, apart)

    def _chance(self, marked: Array, allowed: Array, counted: Array) -> float:
        """Return the chance that as many rows as are marked, drawn at random, are all allowed."""
        weights, chances = self._sample.weights.copies[self._rows] * counted, []
        for groups in [codes[self._rows] for codes in self._strata] or [
            np.zeros(len(counted), int)
        ]:
            drawn, good, every = (np.bincount(groups, weights * f) for f in (marked, allowed, 1))
            logs = special.gammaln([good + 1, every - drawn + 1, good - drawn + 1, every + 1])
            chances.append(np.exp((logs[:2] - logs[2:]).sum()))
        return float(max(chances))

    def _other_columns(self) -> Iterator[Array]:
        """Yield what else may have served as a factor."""
        source = self._sample.source
        for design in self._sample.designs:
            yield from design.columns
        for _, column in [] if source.frame is None else source.frame.items():
            if is_numeric(column):
                yield as_floats(column)[source.positions]


def _alike_on_both_sides(probes: Sequence[Array], chosen: Array) -> Iterator[tuple[int, int]]:
    """Yield pairs of columns that may be linear in each other on each side."""
    marks = np.zeros(len(chosen))
    for probe in probes:
        centred = probe[chosen] - probe[chosen].mean(axis=1, keepdims=True)
        # Any irregular direction gives such columns the same cosine, and others a different one.
        direction = np.sin(np.arange(probe.shape[1]) ** 2)
        marks += np.abs(centred @ direction) / np.linalg.norm(centred, axis=1)
    order = np.argsort(marks)
    for place in np.flatnonzero(np.diff(marks[order]) < 10 * SINGLE_ROUNDING):
        first, second = sorted(chosen[order[place : place + 2]].tolist())
        yield first, second
