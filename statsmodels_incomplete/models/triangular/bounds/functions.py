"""Finding the columns that a user built by hand from the covariates, such as a square."""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import spatial

from ....data.design import Design
from ....numerics.arrays import Array, distinct_rows
from ....numerics.columns import Split, parts_of
from ....numerics.describe import keys

# A covariate with at most this many values is discrete.
_FEW_VALUES = 10
# How often a function of one covariate may turn between rising and falling. An instrument that is
# drawn for each state turns far more often along any other trait of the states.
_MOST_TURNS = 3
# Single precision, with room for a few operations.
_ROUNDING = 1e-6
_PROBED = 256
# So many rows and covariates are searched for a smooth function of two. Neighbours then differ by
# about 0.1 of what any two rows do, and in an instrument by about as much as any two.
_NEIGHBOURS, _MOST_PAIRED, _SMOOTH = 1000, 25, 0.25


class Functions:
    """Tells functions of the ``covariates``, whose rows have so many ``copies``."""

    def __init__(self, covariates: Design, copies: Array) -> None:
        self._covariates, self._nobs = covariates, copies.sum()
        parts = [block for _, block in parts_of(covariates.columns)]
        self._dense = np.vstack([block for block in parts if isinstance(block, np.ndarray)])

    def include(self, column: Array) -> bool:
        """Say if it is a function of discrete covariates or of any one or two."""
        slack = _ROUNDING * np.abs(column).max()
        if self._cells is not None and (np.abs(column - column[self._cells]) <= slack).all():
            return True
        if any(_is_curve(x, column, slack) for x in self._continuous):
            return True
        is_dummy = ((column == column.min()) | (column == column.max())).all()
        return not is_dummy and self._is_surface(column)

    @cached_property
    def _is_discrete(self) -> Array:
        return np.array([_has_few_values(x) for x in self._dense])

    @cached_property
    def _continuous(self) -> Array:
        return self._dense[~self._is_discrete]

    @cached_property
    def _cells(self) -> Array | None:
        """For each row, the first that has the same discrete covariates. None if few share any."""
        columns, thin = self._covariates.columns, []
        if isinstance(columns, Split):
            thin = keys(columns[np.flatnonzero(~columns.is_dense)])
        rows, inverse = distinct_rows([*self._dense[self._is_discrete], *thin])
        return rows[inverse] if 2 * len(rows) <= self._nobs else None

    def _is_surface(self, column: Array) -> bool:
        """Say if rows that are nearest in some two covariates have nearly the same value."""
        rest, rows = self._covariates.unexplained(column), np.arange(len(column))
        assert rest is not None
        # A product with a level's dummy is judged within that level.
        if not column.all() and self._covariates.columns_coding(1 * (column != 0)):
            rows = np.flatnonzero(column)
            rest = column
        # The largest residuals bring in the rows of a rare instrument.
        largest = rows[np.argsort(-np.abs(rest[rows]))[: _NEIGHBOURS // 10]]
        rows = np.union1d(largest, rows[:: len(rows) // _NEIGHBOURS + 1])
        x = np.vstack([self._continuous, self._dense[self._is_discrete]])[:_MOST_PAIRED, rows]
        x /= np.where(np.ptp(x, axis=1) > 0, x.std(axis=1), 1)[:, None]
        values = np.array([column[rows], rest[rows]])
        return any(
            _roughness(x[[first, second]], values) < _SMOOTH
            for first, second in combinations(range(len(x)), 2)
            if first < len(self._continuous)
        )


def _roughness(places: Array, values: Array) -> float:
    """Return how far a column or its residual differs between neighbours, beside its spread."""
    # Rows that repeat, as those of one state may, would be each other's neighbours.
    rows = distinct_rows([*places, values[0]]).rows
    if len(rows) <= _FEW_VALUES:
        return np.inf
    places, values = places[:, rows].T, values[:, rows]
    first, second = spatial.KDTree(places).query(places, 2)[1].T
    ranked = np.sort(values[1])
    spread = 2 * np.linspace(-1, 1, len(rows)) @ ranked / len(rows)  # Gini's mean difference
    return float(
        np.abs(values[:, first] - values[:, second]).mean(axis=1).min() / (spread + 1e-300)
    )


def _has_few_values(x: Array) -> bool:
    return all(len(np.unique(rows)) <= _FEW_VALUES for rows in (x[:_PROBED], x))


def _is_curve(x: Array, column: Array, slack: float) -> bool:
    """Say if the points lie on a curve that seldom turns. A few rows rule most columns out."""
    for rows in (slice(None, None, len(x) // _PROBED + 1), slice(None)):
        order = np.argsort(x[rows])
        steps = np.diff(column[rows][order])
        moves = np.abs(steps) > slack
        if (np.diff(x[rows][order])[moves] == 0).any():
            return False
        if np.count_nonzero(np.diff(np.sign(steps[moves]))) > _MOST_TURNS:
            return False
    return True
