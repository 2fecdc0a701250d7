"""Cells of covariates, within which the model's restrictions are averaged."""

import numpy as np

from ...numerics.arrays import Array, distinct_rows
from .restrictions import Restriction

_MOST_DISCRETE_CELLS = 64
_MOST_BINNED_CELLS = 32
_MOST_BINS = 4
_UNITS_PER_DISCRETE_CELL = 20
_UNITS_PER_BINNED_CELL = 100


def make_cells(
    restriction: Restriction, weights: Array, cells: Array | int | None, budget: int
) -> list[Array]:
    """Return groupings of the rows. Each group of each is a cell; outcomes play no part.

    ``cells`` is a label for each row, a number of quantile bins for each covariate, or None for
    a default that keeps to ``budget`` cells where it can.
    """
    strata = [] if restriction.strata is None else [restriction.strata]
    covariates = _varying(restriction.covariates, strata)
    if isinstance(cells, np.ndarray):
        groupings = [[cells]]
    elif cells is not None:
        groupings = [[_bins(column, weights, cells) for column in covariates]]
    else:
        groupings = _default(covariates, weights, budget // (1 + len(strata)))
    constant = np.zeros(len(weights))
    return [distinct_rows([constant, *strata, *columns]).inverse for columns in groupings]


def _default(covariates: list[Array], weights: Array, budget: int) -> list[list[Array]]:
    """Prefer a cell for each value, then a grid of bins, then each covariate's bins alone."""
    total = weights.sum()
    most = min(budget, _MOST_DISCRETE_CELLS, total / _UNITS_PER_DISCRETE_CELL)
    if not covariates or len(distinct_rows(covariates).rows) <= most:
        return [covariates]
    most = min(budget, _MOST_BINNED_CELLS, total / _UNITS_PER_BINNED_CELL)
    for count in range(_MOST_BINS, 1, -1):
        grid = [_bins(column, weights, count) for column in covariates]
        if len(distinct_rows(grid).rows) <= most:
            return [grid]
    return [[_bins(column, weights, 2)] for column in covariates]


def _bins(column: Array, weights: Array, count: int) -> Array:
    values, positions = np.unique(column, return_inverse=True)
    if len(values) <= count:
        return positions
    mass = np.bincount(positions, weights)
    middles = (np.cumsum(mass) - mass / 2) / mass.sum()
    return (middles * count).astype(np.int64)[positions]


def _varying(columns: list[Array], known: list[Array]) -> list[Array]:
    kept = list(known)
    for column in columns:
        if np.ptp(column) > 0 and not any(np.array_equal(column, other) for other in kept):
            kept.append(column)
    return kept[len(known) :]
