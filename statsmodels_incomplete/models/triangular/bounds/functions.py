"""Finding the columns that a user built by hand from the covariates, such as a square."""

from functools import cached_property
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy import linalg, spatial

from ....data.design import Design
from ....numerics.arrays import PROBED_ROWS, SINGLE_ROUNDING, TINY, Array, distinct_rows
from ....numerics.columns import Split, parts_of
from ....numerics.describe import keys

# A covariate with at most this many values is discrete.
_MOST_DISCRETE_VALUES = 10
# How often a function of one covariate may turn between rising and falling. An instrument that is
# drawn for each state turns far more often along any other trait of the states.
_MOST_TURNS = 3
# So many rows and covariates are searched for a function of several. In a smooth one, neighbours
# then differ by about 0.1 of what any two rows do, and in an instrument by as much as any two.
_SEARCHED_ROWS, _SEARCHED_COVARIATES, _MOST_ROUGHNESS = 1000, 25, 0.25


class Functions:
    """Tells functions of the ``covariates``, whose rows have so many ``copies``."""

    def __init__(self, covariates: Design, copies: Array) -> None:
        self._covariates, self._nobs = covariates, copies.sum()
        parts = [block for _, block in parts_of(covariates.columns)]
        self._dense = np.vstack([block for block in parts if isinstance(block, np.ndarray)])

    def include(self, column: Array, rest: Array) -> bool:
        """Say if a column, with the residual ``rest``, is a plain function of the covariates."""
        slack = SINGLE_ROUNDING * np.abs(column).max()
        if self._cells is not None and (np.abs(column - column[self._cells]) <= slack).all():
            return True
        if any(_is_curve(x, column, slack) for x in self._continuous):
            return True
        is_high = column == column.max()
        if (is_high | (column == column.min())).all():
            return _is_box(self._searched, is_high) or _is_box(self._searched, ~is_high)
        rows = _searched_rows(np.arange(len(column)), rest)
        is_product = _is_product(self._searched[:, rows], column[rows], slack)
        return is_product or self._is_surface(column, rest, rows)

    @cached_property
    def _is_discrete(self) -> Array:
        return np.array([_has_few_values(x) for x in self._dense])

    @cached_property
    def _continuous(self) -> Array:
        return self._dense[~self._is_discrete]

    @cached_property
    def _searched(self) -> Array:
        """Some covariates, the continuous ones first."""
        return self._dense[np.argsort(self._is_discrete, kind="stable")[:_SEARCHED_COVARIATES]]

    @cached_property
    def _cells(self) -> Array | None:
        """For each row, the first that has the same discrete covariates. None if few share any."""
        columns, thin = self._covariates.columns, []
        if isinstance(columns, Split):
            thin = keys(columns[np.flatnonzero(~columns.is_dense)])
        rows, inverse = distinct_rows([*self._dense[self._is_discrete], *thin])
        return rows[inverse] if 2 * len(rows) <= self._nobs else None

    def _is_surface(self, column: Array, rest: Array, rows: Array) -> bool:
        """Say if rows that are nearest in some two covariates have nearly the same value."""
        continuous = len(self._continuous)
        # A product with a level's dummy is judged within that level.
        if not column.all() and self._covariates.columns_coding(1 * (column != 0)):
            rows, rest = _searched_rows(np.flatnonzero(column), column), column
        rows = rows[_one_for_each_site(self._searched[:continuous, rows], column[rows])]
        x, values = self._searched[:, rows], np.array([column[rows], rest[rows]])
        x /= np.where(np.ptp(x, axis=1) > 0, x.std(axis=1), 1)[:, None]
        return any(
            _roughness(x[[first, second]], values) < _MOST_ROUGHNESS
            for first, second in combinations(range(len(x)), 2)
            if first < continuous
        )


def _has_few_values(x: Array) -> bool:
    return all(len(np.unique(rows)) <= _MOST_DISCRETE_VALUES for rows in (x[:PROBED_ROWS], x))


def _searched_rows(rows: Array, residuals: Array) -> Array:
    """Take some evenly. The largest residuals bring in the rows of a rare instrument."""
    largest = rows[np.argsort(-np.abs(residuals[rows]))[: _SEARCHED_ROWS // 10]]
    return np.union1d(largest, rows[:: len(rows) // _SEARCHED_ROWS + 1])


def _is_curve(x: Array, column: Array, slack: float) -> bool:
    """Say if the points lie on a curve that seldom turns. A few rows rule most columns out."""
    for rows in (slice(None, None, len(x) // PROBED_ROWS + 1), slice(None)):
        order = np.argsort(x[rows])
        steps = np.diff(column[rows][order])
        moves = np.abs(steps) > slack
        if (np.diff(x[rows][order])[moves] == 0).any():
            return False
        if np.count_nonzero(np.diff(np.sign(steps[moves]))) > _MOST_TURNS:
            return False
    return True


def _is_box(covariates: Array, flags: Array) -> bool:
    """Say if the flagged rows are all those in their own range of some two covariates."""
    own, others = covariates[:, flags], covariates[:, ~flags]
    inside = (own.min(axis=1)[:, None] <= others) & (others <= own.max(axis=1)[:, None])
    return not all((first & second).any() for first, second in combinations(inside, 2))


def _is_product(covariates: Array, column: Array, slack: float) -> bool:
    """Say if it is a product of two or three covariates, but for a linear term."""
    scale = np.abs(covariates).max(axis=1, keepdims=True)
    x = np.vstack([np.ones(len(column)), covariates / np.where(scale > 0, scale, 1)])
    basis = linalg.orth(x.T)
    rest = column - basis @ (column @ basis)
    for first, second in combinations_with_replacement(range(len(x)), 2):
        products = x[first] * x[second] * x[second:]
        products -= products @ basis @ basis.T
        slopes = products @ rest / np.maximum((products**2).sum(axis=1), TINY)
        if np.abs(rest - slopes[:, None] * products).max(axis=1).min() <= slack:
            return True
    return False


def _one_for_each_site(covariates: Array, column: Array) -> Array:
    """Return the rows to judge by, which are one for each state if the column is a state's trait.

    Any other trait of the states would make the rows of one state each other's neighbours.
    """
    kept = np.arange(len(column))
    for x in covariates:
        rows = distinct_rows([x, column]).rows
        # A trait that is rounded can be the same in a few states.
        if len(rows) <= 2 * len(np.unique(x)):
            kept = min(kept, rows, key=len)
    return kept


def _roughness(places: Array, values: Array) -> float:
    """Return how far a column or its residual differs between neighbours, beside its spread."""
    rows = distinct_rows([*places, values[0]]).rows
    if len(rows) <= _MOST_DISCRETE_VALUES:
        return np.inf
    places, values = places[:, rows].T, values[:, rows]
    first, second = spatial.KDTree(places).query(places, 2)[1].T
    ranked = np.sort(values[1])
    spread = 2 * np.linspace(-1, 1, len(rows)) @ ranked / len(rows)  # Gini's mean difference
    return float(np.abs(values[:, first] - values[:, second]).mean(axis=1).min() / (spread + TINY))
