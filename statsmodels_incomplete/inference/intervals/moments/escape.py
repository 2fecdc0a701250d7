"""Ends that a model leaves open whatever the data, and that therefore need no search."""

from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array


class Escape(NamedTuple):
    """A direction in which every restriction that involves β comes to hold, if there is one β.

    Far enough along ``direction`` times the sign of β, those restrictions hold at any values of the
    parameters that ``freed`` flags. Both are over the parameters and β, and no other restriction
    involves a freed one.
    """

    direction: Array
    freed: Array

    def within(self, unlimited: Array) -> "Escape | None":
        """Return what is left of it if only the flagged parameters have no limits."""
        if self.direction[~unlimited].any():
            return None
        return self._replace(freed=self.freed & unlimited)

    def opens(self, combination: Array, beta: float) -> bool:
        """Say whether a combination can rise without limit from an accepted point at this β."""
        side = np.sign(beta)
        slope = side * combination @ self.direction
        if abs(slope) > 1e-8 * np.abs(combination) @ np.abs(self.direction):
            return bool(slope > 0)
        moved = combination * self.freed
        return bool(side and (moved[:-1].any() or side * moved[-1] > 0))
