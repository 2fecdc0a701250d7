"""Linear algebra on covariance matrices, which is by Cholesky's method where they are large."""

import numpy as np
from scipy import linalg, sparse

from .arrays import Array
from .columns import Columns, cross, squares

# Below this size an eigendecomposition costs next to nothing, and it copes with any matrix.
_LARGE = 48


def cholesky(matrix: Array) -> Array | None:
    """Return the lower factor of a symmetric matrix, or None unless that is positive definite."""
    factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True)
    return None if failed or not np.isfinite(factor.diagonal()).all() else factor


def exceeds(matrix: Array, floor: float) -> bool:
    """Say whether every eigenvalue of a symmetric matrix is above ``floor``."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= floor
    return cholesky(shifted) is not None


def regular_factor(matrix: Array, rcond: float) -> Array | None:
    """Return `cholesky` of a matrix that is large and clearly better conditioned than ``rcond``."""
    factor = cholesky(matrix) if len(matrix) >= _LARGE else None
    if factor is None:
        return None
    # LAPACK's estimate of the condition number is seldom too small by a factor of 10.
    found = linalg.lapack.dpocon(factor, linalg.norm(matrix, 1, check_finite=False), "L")[0]
    return factor if found > 10 * rcond else None


def solved(factor: Array, values: Array) -> Array:
    """Return A⁻¹ ``values``, given the lower factor of A."""
    return np.asarray(linalg.cho_solve((factor, True), values, check_finite=False))


def inverted(factor: Array) -> Array:
    """Return A⁻¹, given the lower factor of A."""
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def pseudo_inverse(matrix: Array, rcond: float = 1e-15) -> Array:
    """Invert a symmetric matrix, apart from the directions in which it is 0."""
    factor = regular_factor(matrix, rcond)
    return np.linalg.pinv(matrix, rcond, hermitian=True) if factor is None else inverted(factor)


def transformed(transform: Array, matrix: Array) -> Array:
    """Return TMT' for a symmetric M. With many dummies, T is mostly zeros."""
    if len(matrix) >= _LARGE and np.count_nonzero(transform) < transform.size / 20:
        thin = sparse.csr_array(transform)
        return np.asarray(thin @ (thin @ matrix).T)
    return np.asarray(transform @ matrix @ transform.T)


def varies_apart_from(own: Columns, other: Columns) -> bool:
    """Say whether a variable of ``own`` lies outside the span of ``other`` and a constant.

    All have a mean square near 1.
    """
    shares = np.full(own.shape[1], 1 / own.shape[1])
    own_mean, other_mean = own @ shares, other @ shares
    other_cov = cross(other * shares, other) - np.outer(other_mean, other_mean)
    between = cross(other * shares, own) - np.outer(other_mean, own_mean)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(other_cov, tol=1e-10, lower=True)
    explained = (
        linalg.solve_triangular(factor[:rank, :rank], between[pivots[:rank] - 1], lower=True)
        if rank
        else between[:0]
    )
    return bool(np.max(squares(own, shares) - own_mean**2 - (explained**2).sum(axis=0)) > 1e-9)


def covariance_root(cov: Array) -> Array:
    """Return L with ``L @ L.T == cov``, accurately whatever the units of the variables."""
    scale = np.sqrt(np.diag(cov))
    scale = np.where(scale > 0, scale, 1.0)
    correlations = cov / np.outer(scale, scale)
    if (factor := regular_factor(correlations, 1e-15)) is not None:
        return scale[:, None] * factor
    values, vectors = np.linalg.eigh(correlations)
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
