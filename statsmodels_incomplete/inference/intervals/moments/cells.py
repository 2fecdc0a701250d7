"""Cells of covariates, within which the model's restrictions are averaged."""

import numpy as np

from ....numerics.arrays import Array, distinct_rows
from ...discrete import most_cells
from .restrictions import Restriction

# Finer bins restrict θ more, but each adds moments, and has fewer units for their normal law.
_MOST_BINS, _MOST_BINNED_CELLS, _UNITS_PER_BINNED_CELL = 4, 32, 100


def make_cells(
    restriction: Restriction, weights: Array, cells: Array | int | None, budget: int
) -> list[Array]:
    """Return groupings of the rows. Each group of each is a cell; outcomes play no part.

    ``cells`` is a label for each row, a number of quantile bins for each covariate, or None for
    a default that keeps to ``budget`` cells where it can.
    """
    strata = [] if restriction.strata is None else [restriction.strata]
    covariates = _varying(restriction.covariates, strata, weights)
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
    most = min(budget, most_cells(total))
    if not covariates or len(distinct_rows(covariates).rows) <= most:
        return [covariates]
    most = min(budget, _MOST_BINNED_CELLS, total / _UNITS_PER_BINNED_CELL)
    for count in range(_MOST_BINS, 1, -1):
        grid = [_bins(column, weights, count) for column in covariates]
        if len(distinct_rows(grid).rows) <= most:
            return [grid]
    return [[_bins(column, weights, 2)] for column in covariates]


def _bins(ranks: Array, weights: Array, count: int) -> Array:
    if ranks.max() < count:
        return ranks
    mass = np.bincount(ranks, weights)
    middles = (np.cumsum(mass) - mass / 2) / mass.sum()
    return (middles * count).astype(np.int64)[ranks]


def _ranks(column: Array, weights: Array) -> Array:
    """Number the values from the end with the shorter tail.

    A value that straddles a quantile then joins the same neighbours if the sign is reversed.
    """
    deviations = column - np.average(column, weights=weights)
    deviations /= np.abs(deviations).max()
    skew = np.average(deviations**3, weights=weights)
    if abs(skew) < 1e-9:
        skew = deviations[np.argmax(np.abs(deviations) > 1e-6)]
    return np.unique(np.sign(skew) * column, return_inverse=True)[1]


def _varying(columns: list[Array], known: list[Array], weights: Array) -> list[Array]:
    """Return the ranks of the columns that order the rows in a way of their own."""
    kept = [_ranks(column, weights) for column in known if np.ptp(column) > 0]
    n_known = len(kept)
    for ranks in (_ranks(column, weights) for column in columns if np.ptp(column) > 0):
        mirrored = ranks.max() - ranks
        if not any(np.array_equal(ranks, k) or np.array_equal(mirrored, k) for k in kept):
            kept.append(ranks)
    return kept[n_known:]
