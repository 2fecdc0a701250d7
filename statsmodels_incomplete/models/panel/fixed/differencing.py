"""Scores from which all that the law of the effects could explain is removed.

This is the functional differencing of Bonhomme (2012), with the ridge of Bonhomme and Weidner
(2022). A path y has the chance p(y | a) at the node a, whose mass is w. Over the nodes it has the
chance q, the posterior π and the score s. With G = Σ q ππ' + diag(w)/n, the robust score is
k(y) = s(y) − π(y)' G⁻¹ Σ q πs. Its mean is near 0 at every node.
"""

from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....numerics.shocks import Shock
from .pieces import Batch
from .working import Grid


class IndexSlopes(NamedTuple):
    """How a piece responds to the true index of each of its states, under one law of its effect.

    ``scores`` has the slopes of the robust scores' means, and ``masses`` those of the means of
    `Differencing.implied`, as pieces by scores or nodes by states. ``leak`` is the worst squared
    bias that the ridge leaves in the scores, for a law within a chi-square distance of 1.
    """

    scores: Array
    masses: Array
    leak: Array


class Differencing:
    """All the paths of a batch, at the ``index`` of each piece and state.

    Scores are by those indices. The axes of an array are in the order piece, node, state, path.
    ``sides`` has the chance of a 0 above that of a 1, and ``side_slopes`` the slope of the second.
    """

    def __init__(self, batch: Batch, index: Array, grid: Grid, shock: Shock, n_units: int) -> None:
        self._steps, self._masses, self._ridge = batch.tree.steps, grid.masses, 1 / n_units
        self._observed = np.arange(len(index)), batch.observed
        self.sides, density = shock.chances(shock.scale * (grid.nodes[..., None] + index[:, None]))
        self.side_slopes = density * shock.scale
        chances = np.concatenate(list(self.sides), axis=2)
        self._residuals = np.concatenate([-self.side_slopes, self.side_slopes], axis=2) / chances

        logarithms = np.log(chances, out=chances).reshape(-1, len(self._steps)) @ self._steps
        self._joint = np.exp(logarithms, out=logarithms).reshape(*grid.masses.shape, -1)
        self._joint *= grid.masses[..., None]
        self._total = np.ones(grid.masses.shape[1]) @ self._joint
        self._posterior = self._joint * (1 / self._total[:, None])
        self._gram = self._posterior @ self._joint.swapaxes(1, 2)
        diagonal = np.arange(grid.masses.shape[1])
        self._gram[:, diagonal, diagonal] += self._ridge * grid.masses
        seen = self._posterior[self._observed[0], :, batch.observed]
        self._pull = np.linalg.solve(self._gram, seen[..., None])[..., 0]

    @property
    def implied(self) -> Array:
        """Masses that sum to 1, and whose mean is the true law of the effect, as far as it shows.

        They depend on the observed path, and some are negative.
        """
        pull = self._pull - (self._masses * self._pull).sum(axis=1, keepdims=True)
        return self._masses * (1 + pull)

    def scores(self) -> Array:
        """Return the robust scores of the observed paths."""
        # A robust score is a sum over all paths, of the slope of q times this.
        shares = -(self._pull[:, None] @ self._posterior)
        shares[self._observed[0], 0, self._observed[1]] += 1 / self._total[self._observed]
        by_step = (self._joint * shares).reshape(-1, shares.shape[2]) @ self._steps.T
        by_step = np.einsum("ujs,ujs->us", by_step.reshape(self._residuals.shape), self._residuals)
        return by_step.reshape(len(by_step), 2, -1).sum(axis=1)

    def sensitivities(self, laws: list[Array]) -> list[IndexSlopes]:
        """Return the slopes under the working law, and then under some other masses."""
        slopes = [self._path_slopes(masses) for masses in (self._masses, *laws)]
        explained = [self._posterior @ own.swapaxes(1, 2) for own in slopes]
        solved = np.linalg.solve(self._gram, np.concatenate(explained, axis=2))
        fitted = np.split(solved, len(slopes), axis=2)
        scores, removed = slopes[0] / self._total[:, None], fitted[0].swapaxes(1, 2)
        masses = self._masses[..., None]
        leak = self._ridge * removed @ (masses * fitted[0])
        return [
            IndexSlopes(
                scores @ own.swapaxes(1, 2) - removed @ between,
                masses * (pull - masses.swapaxes(1, 2) @ pull),
                leak,
            )
            for own, between, pull in zip(slopes, explained, fitted, strict=True)
        ]

    def _path_slopes(self, masses: Array) -> Array:
        """Return the slope of each path's chance by each state's index, under these masses."""
        residuals = self._residuals * (masses / self._masses)[..., None]
        by_step = residuals.swapaxes(1, 2) @ self._joint
        by_step *= self._steps
        return np.add(*np.split(by_step, 2, axis=1))
