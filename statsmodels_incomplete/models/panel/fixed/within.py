"""The regressors' variation within pieces of spells, which is all that fixed effects leave."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg

from ....numerics.arrays import SINGLE_ROUNDING, Array, rounding_error
from ....numerics.columns import Columns
from ....numerics.describe import squares, variances
from ....numerics.whitening import independent_columns
from .pieces import Batch, Pieces

# Working columns with more values than this are made anew for each pass, and not kept.
_MOST_KEPT = 2**22


class Within:
    """Working columns that have a mean of 0 in each piece, and are orthonormal over all.

    Only the pieces whose outcome changes count, since no others bear on a coefficient.

    ``by_history`` has the regressors under each history, and ``swings`` their spreads within
    pieces. ``constant`` flags those that do not vary, and ``tied`` those that take part in a
    dependence among the others. The ``kept`` ones have a coefficient, and all coefficients are
    ``transform @ θ``. Each depends only on its own element of θ and on later ones.
    """

    def __init__(self, pieces: Pieces, by_history: Sequence[Columns]) -> None:
        self.pieces, self._by_history = pieces, by_history
        size, total = len(by_history[0]), 0.0
        factor: Array = np.zeros((0, size))
        for batch in pieces.batches:
            weights = batch.weights * batch.changing
            centred = self._centred(batch) * np.sqrt(weights)[:, None, None]
            factor = _triangle(np.vstack([factor, centred.reshape(-1, size)]))
            total += weights.sum() * centred.shape[1]
        factor /= np.sqrt(total)

        shares, lengths = pieces.used / pieces.used.sum(), np.linalg.norm(factor, axis=0)
        spreads, sizes = (np.sqrt(of(by_history[-1], shares)) for of in (variances, squares))
        self.swings, self.constant = lengths, lengths <= rounding_error(spreads, sizes)
        varying = np.flatnonzero(~self.constant)
        self.kept = varying[independent_columns(factor.T[varying])]
        triangle = _triangle(factor[:, self.kept])
        self.transform = np.zeros((size, len(self.kept)))
        self.transform[self.kept] = linalg.solve_triangular(triangle, np.eye(len(self.kept)))

        self.tied, spare = np.zeros(size, dtype=bool), np.setdiff1d(varying, self.kept)
        slopes = self.transform @ (factor @ self.transform).T @ factor[:, spare]
        self.tied[spare] = True
        parts = np.abs(slopes) * lengths[:, None]
        self.tied |= (parts > SINGLE_ROUNDING * lengths[spare]).any(axis=1)
        n_states = sum(batch.histories.size for batch in pieces.batches)
        self._held = list(self._working()) if n_states * len(self.kept) <= _MOST_KEPT else None

    def working(self) -> Iterable[Array]:
        """Return each batch's working columns, as pieces by states by columns."""
        return self._held or self._working()

    def longest_move(self, step: Array) -> float:
        """Return how far a step in θ moves the index that it moves most."""
        return max(np.abs(x @ step).max() for x in self.working())

    def means(self, batch: Batch) -> Array:
        """Return what is taken from each piece's regressors. No later outcome bears on it."""
        return batch.at_states(self._by_history).mean(axis=1)

    def _working(self) -> Iterable[Array]:
        return (self._centred(batch) @ self.transform for batch in self.pieces.batches)

    def _centred(self, batch: Batch) -> Array:
        values = batch.at_states(self._by_history)
        return values - values.mean(axis=1, keepdims=True)


def _triangle(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
