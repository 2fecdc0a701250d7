"""The test's law where its variance comes from a few contrasts within strata.

A variance that is centred in strata is independent of the score, so the statistic behaves like
Hotelling's. Without strata it is not centred, and grows with the score, which keeps the size down.
"""

import numpy as np

from ..data.clusters import CovarianceSpec
from ..data.weights import Weights
from ..estimation.covariance import sum_by
from ..numerics.arrays import Array
from .statistic import Statistic

# With more degrees of freedom, the limiting law misses a level of 5% by under 0.001.
_MANY = 500


def effective_degrees(
    statistic: Statistic, weights: Weights, covariance: CovarianceSpec
) -> float | None:
    """Return the degrees of freedom of a stratified variance, or None if the limit serves.

    They are fewer than the clusters less the strata where some strata carry most of the variance.
    As in Welch's test, they are those of a Wishart matrix that varies as much as the estimate.
    """
    if covariance.strata is None or covariance.clusters is None:
        return None
    of_cluster, sizes, _ = covariance.strata
    rank, rule = statistic.rule.rank, statistic.rule
    scores = rule.standardize(statistic.scores.by_unit()) * weights.values[:, None]
    sums = sum_by(covariance.clusters, scores)
    totals = sum_by(of_cluster, sums)
    products = np.stack([sum_by(of_cluster, sums * column[:, None]) for column in sums.T], axis=1)
    centred = products - totals[:, :, None] * totals[:, None] / sizes[:, None, None]
    shares = centred * (sizes / (sizes - 1))[:, None, None]

    def spread(matrices: Array) -> Array:
        return (matrices**2).sum(axis=(-2, -1)) + np.trace(matrices, axis1=-2, axis2=-1) ** 2

    # The square of an estimated variance is too large on average, by a factor of 1 + bias / df.
    bias = (rank + 3) / (rank + 1)
    degrees = spread(shares.sum(axis=0)) / (spread(shares) / (sizes - 1 + bias)).sum() - bias
    degrees = float(max(min(degrees, (sizes - 1).sum()), rank))
    return degrees if degrees < _MANY else None
