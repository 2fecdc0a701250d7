"""Finding the columns that a user built by hand from the covariates, such as a square."""

from functools import cached_property

import numpy as np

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
_MOST_FACTORS = 60


class Functions:
    """Tells functions of the ``covariates``, whose rows have so many ``copies``."""

    def __init__(self, covariates: Design, copies: Array) -> None:
        self._covariates, self._nobs = covariates, copies.sum()
        parts = [block for _, block in parts_of(covariates.columns)]
        self._dense = np.vstack([block for block in parts if isinstance(block, np.ndarray)])

    def include(self, column: Array) -> bool:
        """Say if it is a function of discrete covariates or of any one, or a product or ratio."""
        slack = _ROUNDING * np.abs(column).max()
        if self._cells is not None and (np.abs(column - column[self._cells]) <= slack).all():
            return True
        if any(_is_curve(x, column, slack) for x in self._continuous):
            return True
        is_dummy = ((column == column.min()) | (column == column.max())).all()
        return not is_dummy and self._is_product(column)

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

    def _is_product(self, column: Array) -> bool:
        """Pick the likeliest pair on a few rows, and judge it on all."""
        x, covariates = self._dense[:_MOST_FACTORS], self._covariates
        rest = covariates.unexplained(column)
        assert rest is not None
        # The largest residuals bring in the rows of a rare dummy.
        largest = np.argpartition(-np.abs(rest), min(_PROBED, len(rest) - 1))[:_PROBED]
        rows = np.union1d(largest, np.arange(0, len(rest), len(rest) // _PROBED + 1))
        divisors = np.flatnonzero((x != 0).all(axis=1))
        factors = np.vstack([x[:, rows], 1 / x[divisors][:, rows]])
        pairs = (x[:, None, rows] * factors).reshape(-1, len(rows))
        basis = np.linalg.qr(self._dense[:, rows].T)[0]
        left, own = (v - v @ basis @ basis.T for v in (pairs, column[rows]))
        lengths = np.linalg.norm(left, axis=1) + 1e-10 * np.linalg.norm(pairs, axis=1) + 1e-300
        first, second = divmod(int(np.argmax(np.abs(left @ own) / lengths)), len(factors))
        other = x[second] if second < len(x) else 1 / x[divisors[second - len(x)]]
        product = covariates.unexplained(x[first] * other)
        if product is None:
            return False
        rest = rest - product * (product @ rest) / (product @ product)
        return bool(np.abs(rest).max() <= 10 * _ROUNDING * np.abs(column).max())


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
