"""A chi-square of many sums, which holds under clusters and sampling weights."""

import numpy as np

from ..data.clusters import CovarianceSpec
from ..estimation.covariance import group_sums
from ..numerics.arrays import Array, distinct_rows


def across_clusters(residuals: Array, covariance: CovarianceSpec) -> tuple[float, int]:
    """Test that independent clusters' residuals do not point the same way.

    Few clusters, or uneven weights, cannot give a variance of so many sums that is fit to invert.
    So this adds the products of the residuals of different clusters, which have a mean of 0 under
    any dependence within them. Their first three moments under random signs of the clusters choose
    a chi-square, as Pearson's approximation does.
    """
    first, second = covariance.clusters, covariance.second
    groupings = [(1, residuals if first is None else group_sums(first, residuals))]
    if first is not None and second is not None:
        both = distinct_rows([first, second]).inverse
        groupings += [(1, group_sums(second, residuals)), (-1, group_sums(both, residuals))]
    cov = np.sum([sign * sums.T @ sums for sign, sums in groupings], axis=0)
    excess = (residuals.sum(axis=0) ** 2).sum() - np.trace(cov)

    # These are the traces of the square and the cube of the clusters' products, less own products.
    square, cube = (cov * cov).sum(), (cov @ cov * cov).sum()
    for sign, sums in groupings:
        own = (sums**2).sum(axis=1)
        square -= sign * own @ own
        cube -= sign * own @ (3 * (sums @ cov * sums).sum(axis=1) - 2 * own**2)
    if not square > 0:
        return 0.0, 0
    rank = residuals.shape[1]
    df = int(np.clip(round(square**3 / cube**2), 1, rank)) if cube > 0 else rank
    return max(float(df + excess * np.sqrt(df / square)), 0.0), df
