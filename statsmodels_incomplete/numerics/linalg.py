"""Linear algebra, mainly on symmetric matrices, which with many dummies are large and sparse."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from .arrays import Array, blocks, irregular
from .columns import Columns, cross
from .describe import squares

# Multiplies by the inverse of a matrix.
Solver = Callable[[Array], Array]

# Below this size an eigendecomposition costs next to nothing, and it copes with any matrix.
_LEAST_FACTORED_SIZE = 48
# In a smaller or a fuller matrix, the overhead of sparse routines outweighs the gain.
_LEAST_SPARSE_SIZE, _LARGEST_NONZERO_SHARE = 400, 0.04
# Large products are formed so many rows at a time, so that they stay in cache.
_ROWS_IN_CACHE = 64
# For each unit of weight, the least curvature that keeps a held parameter's Hessian invertible.
LEAST_CURVATURE = 1e-4


def exceeds(matrix: Array, floor: float) -> bool:
    """Say whether every eigenvalue is above ``floor``."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= floor
    return _positive_solver(shifted) is not None


def regular_solver(matrix: Array, rcond: float) -> Solver | None:
    """Factor a matrix if it is large, positive definite, and well within this condition."""
    solve = _positive_solver(matrix) if len(matrix) >= _LEAST_FACTORED_SIZE else None
    if solve is None:
        return None
    # Two inverse iterations find the least eigenvalue to within a small factor.
    first = solve(irregular(len(matrix)))
    least = np.linalg.norm(first) / np.linalg.norm(solve(first))
    return solve if least > 100 * rcond * matrix.diagonal().max() else None


def pseudo_inverse(matrix: Array, rcond: float = 1e-15) -> Array:
    """Invert a matrix, apart from the directions in which it is 0."""
    solve = regular_solver(matrix, rcond)
    if solve is None:
        return np.linalg.pinv(matrix, rcond, hermitian=True)
    return inverse(solve, len(matrix))


def inverse(solve: Solver, size: int) -> Array:
    """Return the inverse of a symmetric matrix."""
    found = np.empty((size, size))
    for rows in blocks(size, _ROWS_IN_CACHE):
        found[rows] = solve(np.eye(rows.stop - rows.start, size, rows.start).T).T
    return found


def transformed(transform: Array, matrix: Array) -> Array:
    """Return TMT', where T need not be symmetric."""
    thin = _as_sparse(transform)
    if thin is None:
        return np.asarray(transform @ matrix @ transform.T)
    found, by_row = np.empty((len(transform), len(transform))), thin.tocsr()
    for rows in blocks(len(found), _ROWS_IN_CACHE):
        found[rows] = (by_row @ (by_row[rows] @ matrix).T).T
    return found


def untransformed(transform: Array, values: Array) -> Array:
    """Return T⁻¹ ``values`` for such a T."""
    thin = _as_sparse(transform)
    return np.linalg.solve(transform, values) if thin is None else splu(thin).solve(values)


def _as_sparse(matrix: Array) -> sparse.csc_array | None:
    if len(matrix) < _LEAST_SPARSE_SIZE:
        return None
    places = np.flatnonzero(matrix != 0)
    if len(places) > _LARGEST_NONZERO_SHARE * matrix.size:
        return None
    return sparse.csc_array((matrix.flat[places], np.divmod(places, matrix.shape[1])), matrix.shape)


def _positive_solver(matrix: Array) -> Solver | None:
    """Factor a matrix without pivoting, which succeeds if it is positive definite."""
    thin = _as_sparse(matrix)
    if thin is None:
        factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True)
        usable = not failed and np.isfinite(factor.diagonal()).all()
        return partial(linalg.cho_solve, (factor, True), check_finite=False) if usable else None
    try:
        found = splu(thin, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot is exactly 0.
        return None
    usable = (found.U.diagonal() > 0).all() and np.array_equal(found.perm_r, found.perm_c)
    return found.solve if usable else None


def varies_apart_from(own: Columns, other: Columns) -> bool:
    """Say whether a variable of ``own`` lies outside the span of ``other`` and a constant.

    All have a mean square near 1.
    """
    count = own.shape[1]
    ones = np.ones(count)
    own_mean, other_mean = own @ ones / count, other @ ones / count
    other_cov = cross(other, other) / count - np.outer(other_mean, other_mean)
    between = cross(other, own) / count - np.outer(other_mean, own_mean)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(other_cov, tol=1e-10, lower=True)
    explained = (
        linalg.solve_triangular(factor[:rank, :rank], between[pivots[:rank] - 1], lower=True)
        if rank
        else between[:0]
    )
    return bool(
        np.max(squares(own, ones) / count - own_mean**2 - (explained**2).sum(axis=0)) > 1e-9
    )


def upper_bound(first: Array, second: Array) -> Array:
    """Return a covariance that has the larger of two variances along each of their shared axes."""
    root = covariance_root(first + second)
    inverse = np.linalg.pinv(root)
    shares, axes = np.linalg.eigh(inverse @ first @ inverse.T)
    return (root @ axes * np.maximum(shares, 1 - shares)) @ (root @ axes).T


def covariance_root(cov: Array) -> Array:
    """Return L with ``L @ L.T == cov``, accurately whatever the units of the variables.

    A covariance that is unknown has an unknown root.
    """
    if not np.isfinite(cov).all():
        return cov
    scale = np.sqrt(np.diag(cov))
    scale = np.where(scale > 0, scale, 1.0)
    correlations = cov / np.outer(scale, scale)
    if regular_solver(correlations, 1e-15) is not None:
        return scale[:, None] * np.linalg.cholesky(correlations)
    values, vectors = np.linalg.eigh(correlations)
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def with_known(hessian: Array, known: Array, least: float) -> Array:
    """Cut the flagged parameters off from the rest, each with a curvature of at least ``least``."""
    result = np.where(known[:, None] | known, 0, hessian)
    result[known, known] = -np.maximum(np.abs(np.diag(hessian)[known]), least)
    return result


def least_distance(rows: Array, floors: Array, steps_per_row: int) -> Array:
    """Return the shortest w with ``rows @ w >= floors`` (Lawson and Hanson 1974, chapter 23).

    SciPy raises if that takes more than ``steps_per_row`` steps for each row.
    """
    system = np.vstack([rows.T, floors])
    system /= np.maximum(np.linalg.norm(system, axis=0), 1e-9)
    target = np.append(np.zeros(rows.shape[1]), 1)
    residual = system @ optimize.nnls(system, target, maxiter=steps_per_row * len(rows))[0] - target
    return residual[:-1] / max(-residual[-1], 1e-100)
