"""Coefficients that are infinite, since they sort the outcomes within every piece."""

import numpy as np
from scipy.optimize import linprog

from ....numerics.arrays import Array
from ....numerics.columns import Columns, take
from .pieces import Pieces

# Less than this share of a column's swing is the rounding of the linear programme.
_SOLVER_TOLERANCE = 1e-6
# Each round adds at most so many of the wrong pairs, which keeps the programme small.
_PAIRS_PER_ROUND = 200


def separating(pieces: Pieces, columns: Columns, swings: Array) -> Array:
    """Flag the columns of an index that is never lower at a 1 than at a 0 of the same piece.

    It must be higher somewhere. A linear programme looks for one, on the pairs of rows that the
    earlier candidates got wrong. Each column ``swings`` about so far within pieces.
    """
    outcomes, shares = pieces.sample.outcomes[0], np.zeros(pieces.sample.n_rows)
    changing = [batch.rows[batch.changing] for batch in pieces.batches]
    for rows in changing:
        np.add.at(shares, rows, outcomes[rows] - outcomes[rows].mean(axis=1, keepdims=True))
    gain, known = columns @ shares / swings, np.zeros((1, len(swings)))
    while True:
        best = linprog(-gain, -known, np.zeros(len(known)), bounds=(-1, 1))
        if -best.fun < _SOLVER_TOLERANCE:
            return np.zeros(len(swings), dtype=bool)
        index = (best.x / swings) @ columns
        ones, zeros = np.hstack([_worst_pairs(rows, outcomes[rows], index) for rows in changing])
        wrong = np.flatnonzero(index[zeros] - index[ones] > _SOLVER_TOLERANCE)
        if not len(wrong):
            return np.asarray(np.abs(best.x) > _SOLVER_TOLERANCE)
        wrong = wrong[:: -(-len(wrong) // _PAIRS_PER_ROUND)]
        high, low = (np.asarray(take(columns, rows[wrong])).T for rows in (ones, zeros))
        known = np.vstack([known, (high - low) / swings])


def _worst_pairs(rows: Array, outcomes: Array, index: Array) -> Array:
    """Return each piece's 1 with the lowest index, above its 0 with the highest."""
    one = np.where(outcomes == 1, index[rows], np.inf).argmin(axis=1)
    zero = np.where(outcomes == 0, index[rows], -np.inf).argmax(axis=1)
    return rows[np.arange(len(rows)), [one, zero]]
