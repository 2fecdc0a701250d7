"""Projection on a cone, and the chi-bar-square law of its squared length."""

from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy import optimize, special, stats

from ...numerics import bivariate_normal
from ...numerics.arrays import Array

# The faces double with each ray. With more rays, each point is projected by least squares.
_MOST_RAYS_FOR_FACES = 6
# Directions have length 1, and one that the others leave less of adds no dimension.
_LEAST_SQUARED_LENGTH = 1e-10


@cache
def normal_points(dimension: int, log2_count: int = 14) -> Array:
    """Return evenly spread standard normal points. They are not random, so results repeat."""
    uniform = stats.qmc.Sobol(dimension, scramble=False).random_base2(log2_count)
    return special.ndtri(uniform + 0.5 ** (log2_count + 1))


class Cone:
    """The sum of a subspace and of the non-negative combinations of some rays.

    ``directions`` has one in each row: a ray if its sign is ±1, a whole line if its sign is 0.
    """

    def __init__(self, directions: Array, signs: Array) -> None:
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self._subspace = np.zeros((0, directions.shape[1]))
        if (signs == 0).any():
            _, lengths, basis = np.linalg.svd(directions[signs == 0], full_matrices=False)
            self._subspace = basis[lengths**2 > _LEAST_SQUARED_LENGTH]
        rays = (directions * signs[:, None])[signs != 0]
        rays = rays - rays @ self._subspace.T @ self._subspace
        lengths = np.linalg.norm(rays, axis=1)
        self._rays = (
            rays[lengths**2 > _LEAST_SQUARED_LENGTH]
            / lengths[lengths**2 > _LEAST_SQUARED_LENGTH, None]
        )
        self._gram = self._rays @ self._rays.T

    def squared_length(self, points: Array) -> Array:
        """Return the squared length of the projection of each row of ``points``."""
        return ((points @ self._subspace.T) ** 2).sum(axis=1) + self._on_rays(points)[0]

    def tail(self, statistic: float) -> float:
        """Return the chance that a standard normal's squared projection exceeds ``statistic``."""
        degrees = len(self._subspace) + np.arange(len(self._weights))
        tails = special.chdtrc(degrees[degrees > 0], statistic)
        return float(self._weights[degrees > 0] @ tails)

    def distance_tail(self, squared_distance: float, dimension: int) -> float:
        """Return the chance that a standard normal lies at least this far from the cone."""
        degrees = dimension - len(self._subspace) - np.arange(len(self._weights))
        tails = special.chdtrc(degrees[degrees > 0], squared_distance)
        return float(self._weights[degrees > 0] @ tails) if squared_distance > 1e-9 else 1.0

    def _on_rays(self, points: Array) -> tuple[Array, Array]:
        """Return the squared lengths, and the dimension of the face that each point lands on."""
        count = len(self._rays)
        if count > _MOST_RAYS_FOR_FACES:
            found = np.array(
                [optimize.nnls(self._rays.T, p, maxiter=50 * count)[0] for p in points]
            )
            return ((found @ self._rays) ** 2).sum(axis=1), (found > 0).sum(axis=1)
        # The projection is the longest of those on a face that have no negative coefficient.
        along = self._rays @ points.T
        best, dimension = np.zeros(len(points)), np.zeros(len(points), dtype=np.int64)
        if count:
            best = np.maximum(along.max(axis=0), 0) ** 2
            dimension[best > 0] = 1
        for size in range(2, count + 1):
            for face in map(list, combinations(range(count), size)):
                values, vectors = np.linalg.eigh(self._gram[face][:, face])
                if values[0] > _LEAST_SQUARED_LENGTH:
                    coefficients = (vectors / values) @ (vectors.T @ along[face])
                    length = (coefficients * along[face]).sum(axis=0)
                    better = (coefficients.min(axis=0) >= 0) & (length > best)
                    best[better], dimension[better] = length[better], size
        return best, dimension

    @cached_property
    def _weights(self) -> Array:
        """The chance of landing on a face of each dimension."""
        count = len(self._rays)
        if count == 0:
            return np.ones(1)
        rank = int((np.linalg.eigvalsh(self._gram) > _LEAST_SQUARED_LENGTH).sum())
        if rank == 1:
            return np.array([0.5, 0.5] if self._gram.min() > 0 else [0.0, 1.0])
        if count == 2:
            inside = np.arccos(self._gram[0, 1]) / (2 * np.pi)
            return np.array([0.5 - inside, 0.5, inside])
        if count == rank == 3:
            apex, inside = _orthant(self._gram), _orthant(np.linalg.inv(self._gram))
            return np.array([apex, 0.5 - inside, 0.5 - apex, inside])
        dimensions = self._on_rays(normal_points(self._rays.shape[1]))[1]
        weights = np.bincount(dimensions) / len(dimensions)
        if count == rank:
            # The even and the odd weights each sum to exactly a half.
            weights[0::2] *= 0.5 / weights[0::2].sum()
            weights[1::2] *= 0.5 / weights[1::2].sum()
        return weights


class RayPair:
    """Two rays, without what lies between them.

    A user's model may give one β a different score on each side of 0. Its two-sided alternative is
    then no convex cone, and the statistic is the larger of the two one-sided ones.
    """

    def __init__(self, rays: Array) -> None:
        self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def squared_length(self, points: Array) -> Array:
        """Return the squared length of each row's projection on the nearer ray."""
        return np.maximum((points @ self._rays.T).max(axis=1), 0) ** 2

    def tail(self, statistic: float) -> float:
        """Return the chance that a standard normal's squared projection exceeds ``statistic``."""
        bound = -np.sqrt([statistic])
        correlation = np.clip(self._rays[0] @ self._rays[1], -1 + 1e-12, 1 - 1e-12)
        return float(
            2 * special.ndtr(bound[0]) - bivariate_normal.cdf(bound, bound, correlation)[0]
        )


def _orthant(cov: Array) -> float:
    """Return the chance that a trivariate normal is positive."""
    scale = np.sqrt(np.diag(cov))
    correlations = (cov / np.outer(scale, scale))[np.triu_indices(3, 1)]
    return float(0.125 + np.arcsin(np.clip(correlations, -1, 1)).sum() / (4 * np.pi))
