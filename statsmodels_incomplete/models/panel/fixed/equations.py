"""The estimating equations: the robust scores, summed over units, and their root."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....numerics.linalg import pseudo_inverse
from ....numerics.shocks import Shock
from .differencing import Differencing
from .pieces import Batch
from .within import Within
from .working import Grid, WorkingLaw

# A search that needs more steps is tried once more from 0, and then reported as not converged.
_MOST_STEPS = 50
# No step moves any probit's index by more, since the scores are far from linear over that range.
_LONGEST_INDEX_STEP = 1.0


class ScoreSums(NamedTuple):
    """Each unit's robust scores without its weight, and what is known of their weighted sum.

    ``slopes`` has the derivative of its mean by the true θ twice: under the working law, and under
    the law that the outcomes imply. The first is steadier, but is right only if that law is true.
    ``leak`` bounds its squared bias, and ``expected`` adds its variance under the working law.
    """

    by_unit: Array
    slopes: Array
    leak: Array
    expected: Array


class Root(NamedTuple):
    """Where the equations hold, if the search ``converged``."""

    theta: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class Equations:
    """θ is on the scale of a probit, whatever the ``shock``."""

    within: Within
    law: WorkingLaw
    shock: Shock

    def differenced(self, theta: Array) -> Iterator[tuple[Batch, Grid, Array, Differencing]]:
        """Yield each batch with its grid, its working columns and its paths."""
        pieces = self.within.pieces
        for batch, grid, x in zip(
            pieces.batches, self.law.grids, self.within.working(), strict=True
        ):
            yield batch, grid, x, Differencing(batch, x @ theta, grid, self.shock, pieces.n_units)

    def total(self, theta: Array) -> Array:
        """Return the weighted sum of the robust scores."""
        parts = (
            np.tensordot(batch.weights[:, None] * paths.scores(), x, 2)
            for batch, _, x, paths in self.differenced(theta)
        )
        return sum(parts, np.zeros(len(theta)))

    def moments(self, theta: Array, implied: bool = True) -> ScoreSums:
        """Sum the scores. Unless ``implied``, the slopes are those under the working law alone."""
        pieces, size = self.within.pieces, len(theta)
        weights = pieces.sample.unit_weights.values
        by_unit, sums = np.zeros((len(weights), size)), np.zeros((3 + implied, size, size))
        for batch, _, x, paths in self.differenced(theta):
            np.add.at(by_unit, batch.units, (paths.scores()[:, None] @ x)[:, 0])
            found = paths.sensitivities([paths.implied] if implied else [])
            weighted = (x * batch.weights[:, None, None]).reshape(-1, size).T
            again = batch.weights[:, None, None] if pieces.sample.weights.sampling else 1
            parts = found[0].leak, again * found[0].scores, *(one.scores for one in found)
            for total, local in zip(sums, parts, strict=True):
                total += weighted @ (local @ x).reshape(-1, size)
        # Sampling weights need not average 1 over these units.
        scale = weights[by_unit.any(axis=1)].sum() / pieces.n_units
        return ScoreSums(by_unit, sums[2:], scale * sums[0], sums[1])

    def solve(self, n_free: int, last_step: float) -> Root:
        """Solve for the first ``n_free`` elements of θ, and hold the others at 0.

        The search ends with a step that is shorter than ``last_step`` standard errors.
        """
        root = self._solve_from(self.law.theta, slice(n_free), last_step)
        if root.converged:
            return root
        other = self._solve_from(np.zeros(len(root.theta)), slice(n_free), last_step)
        return other if other.converged else root

    def _solve_from(self, start: Array, free: slice, last_step: float) -> Root:
        """Take a step of scoring, and then Broyden's steps, which need no derivatives."""
        theta = start.copy()
        if not len(theta[free]):
            return Root(theta, True)
        first = self.moments(theta, implied=False)
        total = (self.within.pieces.sample.unit_weights.values @ first.by_unit)[free]
        information = first.slopes[0][free, free]
        variance, slopes = pseudo_inverse(information), information.copy()
        for _ in range(_MOST_STEPS):
            step = np.zeros(len(theta))
            step[free] = np.linalg.lstsq(slopes, total, rcond=None)[0]
            step /= max(self.within.longest_move(step) / _LONGEST_INDEX_STEP, 1)
            theta += step
            if total @ variance @ total < last_step**2:
                return Root(theta, True)
            before, total = total, self.total(theta)[free]
            along = information @ step[free]
            slopes += np.outer(before - total - slopes @ step[free], along / (along @ step[free]))
        return Root(theta, False)
