"""Cutting arrays into blocks, finding their identical rows, and what counts as rounding."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]

# Small enough that a pass's temporaries stay in cache, large enough to hide NumPy's overhead.
BLOCK_SIZE = 8192
# A check of so many rows rules out most columns, at little cost, before all rows are read.
PROBED_ROWS = 256
# A floor for what is divided by or has its logarithm taken. It is near the least normal float.
TINY = 1e-300
# The relative error of single precision, with room for a few operations.
SINGLE_ROUNDING = 1e-6


def rounding_error(spread: Array | float, size: Array | float) -> Array | float:
    """Return the variation that rounding alone may leave in a column of this spread and size."""
    return SINGLE_ROUNDING * spread + 1e-12 * size


def irregular(count: int) -> Array:
    """Return fixed numbers that follow no pattern, where any such combination will do."""
    return np.sin(np.arange(1, count + 1) ** 2)


def blocks(length: int, size: int = BLOCK_SIZE) -> Iterator[slice]:
    """Yield consecutive slices that cover ``range(length)``."""
    size = max(size, 1)
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


class Distinct(NamedTuple):
    """One representative of each distinct row, and each row's number among the distinct."""

    rows: Array
    inverse: Array


def distinct_rows(columns: Sequence[Array]) -> Distinct:
    """Group equal rows by hashing, in linear time and in order of first appearance."""
    codes, count = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        column_codes, levels = pd.factorize(column)
        if count * len(levels) >= 2**62:
            codes, seen = pd.factorize(codes)
            count = len(seen)
        codes *= len(levels)
        codes += column_codes
        count *= len(levels)
    inverse, seen = pd.factorize(codes)
    rows = np.empty(len(seen), dtype=np.int64)
    rows[inverse] = np.arange(len(inverse))
    return Distinct(rows, inverse)


def repeats_often(columns: Sequence[Array]) -> bool:
    """Judge from a thinned sample whether grouping equal rows would pay."""
    if len(columns[0]) < 500:
        return False
    probe = [column[:: len(column) // 2000 + 1] for column in columns]
    limit = len(probe[0]) / 4
    if any(len(pd.unique(column)) > limit for column in probe):
        return False
    return len(distinct_rows(probe).rows) <= limit
