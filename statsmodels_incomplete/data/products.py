"""Finding the regressors that a user built by hand from a 0/1 variable, such as a lag.

A rare dummy can look like one, so each finding comes with the chance of an accident.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import special

from ..inputs.columns import as_floats, is_numeric
from ..numerics.arrays import Array
from .sample import Sample

# The chances of an accident at which a column is reported, over all columns, and is refused.
_SUSPECT = 1e-3
_CERTAIN = 1e-9
_PROBED_ROWS = 256
# Single precision, with room for a few operations.
_ROUNDING = 1e-6


class Product(NamedTuple):
    """A column that changes with the 0/1 variable, and is ``certain`` to be made from it.

    If it is not, it may only never vary at one of the variable's values. A ``plain`` one is the
    variable itself, in some coding.
    """

    name: str
    certain: bool
    plain: bool = False


def named_columns(sample: Sample, equation: int) -> dict[str, Array]:
    """Return an equation's regressors, and then the numbers that its formula makes them from."""
    design = sample.designs[equation]
    found = dict(zip(design.names, design.matrix.T, strict=True))
    if design.formula is not None and sample.variables is not None:
        for name in design.formula.variables:
            if name not in found and is_numeric(sample.variables[name]):
                found[name] = as_floats(sample.variables[name])
    return found


def find_products(
    sample: Sample,
    columns: Mapping[str, Array],
    flags: Array,
    rows: Array | None = None,
    strata: Sequence[Array] = (),
) -> list[Product]:
    """Return those ``columns`` that are made from ``flags``, which are known in ``rows``.

    A match must be beyond chance within the groups of each of ``strata``, which number the rows.
    """
    rows = np.arange(len(flags)) if rows is None else rows
    if not columns or len(flags) == 0 or flags.min() == flags.max():
        return []
    search = _Search(sample, flags == 1, rows, strata)
    probes = [
        np.array([column[probed] for column in columns.values()])
        for probed in (side[:: len(side) // _PROBED_ROWS + 1] for side in search.sides)
    ]
    names, varies = list(columns), np.array([np.ptp(probe, axis=1) > 0 for probe in probes])
    found: dict[str, Product] = {}
    for side, j in np.argwhere(~varies).tolist():
        product = search.one_sided(names[j], columns, side)
        if product is not None and (product.certain or names[j] not in found):
            found[names[j]] = product
    for j, k in _alike_on_both_sides(probes, np.flatnonzero(varies.all(axis=0))):
        chance = search.chance_of_lines(columns[names[k]][rows], columns[names[j]][rows])
        if chance * len(columns) < _SUSPECT:
            found[names[k]] = Product(names[k], chance < _CERTAIN)
    return sorted(found.values(), key=lambda product: (not product.certain, not product.plain))


class _Search:
    """The rows on each side of a 0/1 variable, and the chances of patterns among them."""

    def __init__(self, sample: Sample, ones: Array, rows: Array, strata: Sequence[Array]) -> None:
        self._sample, self._ones, self._rows, self._strata = sample, ones, rows, strata
        self.sides = rows[~ones], rows[ones]

    def one_sided(self, name: str, columns: Mapping[str, Array], side: int) -> Product | None:
        """Judge a column that may be constant on one side, as a product with 0 is."""
        column, still = columns[name], self.sides[side]
        level = column[still[0]]
        if any((column[still[::step]] != level).any() for step in (64, 1)):
            return None
        values = column[self._rows]
        moves, other_side = values != level, self._ones != side
        if not moves.any():
            return None
        chance = self._chance(moves, other_side, np.ones(len(moves), dtype=bool))
        certain = chance < _CERTAIN and moves[other_side].all()
        if not certain and chance * len(columns) < 1:
            factors = chain(columns.values(), self._other_columns())
            exact = min(self.chance_of_lines(values, factor[self._rows]) for factor in factors)
            chance, certain = min(chance, exact), exact < _CERTAIN
        if chance * len(columns) >= _SUSPECT:
            return None
        return Product(name, bool(certain), moves[other_side].all() and np.ptp(values[moves]) == 0)

    def chance_of_lines(self, values: Array, factor: Array) -> float:
        """Return the chance that ``values`` lie on one line in ``factor`` on each side, or 1."""
        tolerance, lines = _ROUNDING * np.abs(values).max(), []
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

    def _chance(self, marked: Array, allowed: Array, among: Array) -> float:
        """Return the chance that as many rows as are marked, drawn at random, are all allowed."""
        weights, chances = self._sample.weights.copies[self._rows] * among, []
        for groups in [codes[self._rows] for codes in self._strata] or [np.zeros(len(among), int)]:
            drawn, good, every = (np.bincount(groups, weights * f) for f in (marked, allowed, 1))
            logs = special.gammaln([good + 1, every - drawn + 1, good - drawn + 1, every + 1])
            chances.append(np.exp((logs[:2] - logs[2:]).sum()))
        return float(max(chances))

    def _other_columns(self) -> Iterator[Array]:
        """Yield what else may have served as a factor."""
        source = self._sample.source
        for design in self._sample.designs:
            yield from design.matrix.T
        for _, column in [] if source.frame is None else source.frame.items():
            if is_numeric(column):
                yield as_floats(column)[source.positions]


def _alike_on_both_sides(probes: Sequence[Array], among: Array) -> Iterator[tuple[int, int]]:
    """Yield pairs of columns that may be linear in each other on each side."""
    marks = np.zeros(len(among))
    for probe in probes:
        centred = probe[among] - probe[among].mean(axis=1, keepdims=True)
        # Any irregular direction gives such columns the same cosine, and others a different one.
        direction = np.sin(np.arange(probe.shape[1]) ** 2)
        marks += np.abs(centred @ direction) / np.linalg.norm(centred, axis=1)
    order = np.argsort(marks)
    for place in np.flatnonzero(np.diff(marks[order]) < 10 * _ROUNDING):
        first, second = sorted(among[order[place : place + 2]].tolist())
        yield first, second
