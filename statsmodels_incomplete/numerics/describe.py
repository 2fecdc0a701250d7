"""Facts about each variable of some `Columns`, found without making them dense."""

import numpy as np

from .arrays import Array
from .columns import Columns, parts_of


def squares(columns: Columns, weights: Array) -> Array:
    """Return each variable's weighted sum of squares."""
    found = np.zeros(len(columns))
    for places, block in parts_of(columns):
        dense = isinstance(block, np.ndarray)
        found[places] = (
            np.einsum("kn,kn,n->k", block, block, weights) if dense else block**2 @ weights
        )
    return found


def variances(columns: Columns, shares: Array) -> Array:
    """Return each variable's variance, under weights that sum to 1."""
    found = np.zeros(len(columns))
    for places, block in parts_of(columns):
        means = block @ shares
        if isinstance(block, np.ndarray):
            found[places] = (block - means[:, None]) ** 2 @ shares
        else:
            found[places] = np.maximum(block**2 @ shares - means**2, 0)
    return found


def extremes(columns: Columns) -> tuple[Array, Array]:
    """Return each variable's least value, and its greatest."""
    low, high = np.zeros((2, len(columns)))
    for places, block in parts_of(columns):
        ends = block.min(axis=1), block.max(axis=1)
        low[places], high[places] = (
            end if isinstance(end, np.ndarray) else end.toarray().ravel() for end in ends
        )
    return low, high


def varying(columns: Columns) -> Array:
    """Flag the variables that are not constant."""
    low, high = extremes(columns)
    return np.asarray(high > low)


def count_dummies(columns: Columns) -> int:
    """Count the variables that take the values 0 and 1, and no others."""
    ones = np.ones(columns.shape[1])
    low, high = extremes(columns)
    return int(((low == 0) & (high == 1) & (squares(columns, ones) == columns @ ones)).sum())


def differing(columns: Columns, partners: Array) -> Array:
    """Flag the variables in which some observation differs from its partner."""
    flags = np.zeros(len(columns), dtype=bool)
    for places, block in parts_of(columns):
        flags[places] = (block != block[:, partners]).sum(axis=1) > 0
    return flags


def keys(columns: Columns) -> list[Array]:
    """Return a few variables that are equal in two observations only if all the variables are."""
    found: list[Array] = []
    for places, block in parts_of(columns):
        if isinstance(block, np.ndarray):
            found.extend(block)
        else:
            # Sums of different random numbers agree with a chance near that of rounding.
            found.append(np.random.default_rng(0).uniform(1, 2, len(places)) @ block)
    return found


def is_zero(columns: Columns) -> bool:
    """Say whether every entry is 0."""
    return not any(abs(block).sum() for _, block in parts_of(columns))
