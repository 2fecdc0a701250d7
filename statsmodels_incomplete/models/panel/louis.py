"""Derivatives of a panel's log-likelihood, from each unit's posterior of its effect.

By Louis's identity, the Hessian is the posterior variance of the score plus the posterior mean of
the Hessian. ``loaded`` has 1 where a loading, by row, applies to a period, and ``copies`` is each
unit's weight.
"""

from collections.abc import Iterable

import numpy as np

from ...numerics.arrays import Array
from ...numerics.columns import Columns, cross, within_units
from ...numerics.newton import Evaluation
from ...numerics.quadrature import Posterior


def node_scores(posterior: Posterior, loaded: Array, columns: Array | None = None) -> Array:
    """Return the scores given the effect, by nodes by units.

    They are by each period's index, or by the slopes of ``columns``, and then by the loadings.
    """
    residual, count = posterior.residual, len(posterior.residual if columns is None else columns)
    scores = np.empty((count + len(loaded), *posterior.nodes.shape))
    if columns is None:
        scores[:count] = residual
    else:
        np.einsum("ktu,tju->kju", columns, residual, out=scores[:count])
    sums = (loaded @ residual.reshape(len(residual), -1)).reshape(-1, *posterior.nodes.shape)
    np.multiply(sums, posterior.nodes, out=scores[count:])
    return scores


def by_regressors(
    posteriors: Iterable[Posterior], columns: Array, loaded: Array, copies: Array
) -> Evaluation:
    """Apply the regressors at every node, which is quickest if they are few."""
    width, size = len(columns), len(columns) + len(loaded)
    value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    slopes, loadings = slice(width), slice(width, None)
    for posterior in posteriors:
        own = copies[posterior.units]
        x = columns.reshape(width, -1, len(copies)).take(posterior.units, axis=2)
        scores, spread, curvature = _moments(posterior, node_scores(posterior, loaded, x), own)
        value, gradient = value + posterior.log_integral @ own, gradient + scores @ own
        flat, spread = x.reshape(width, -1), spread.reshape(size, -1)
        mixed = flat @ (loaded[:, :, None] * curvature[1]).reshape(len(loaded), -1).T
        hessian += spread @ spread.T
        hessian[slopes, slopes] -= (flat * curvature[0].ravel()) @ flat.T
        hessian[slopes, loadings] -= mixed
        hessian[loadings, slopes] -= mixed.T
        hessian[loadings, loadings] -= np.diag(loaded @ curvature[2].sum(axis=1))
    return Evaluation(value, gradient, hessian)


def by_periods(
    posteriors: Iterable[Posterior], loaded: Array, copies: Array
) -> tuple[float, Array, Array]:
    """Return the value, and each unit's weighted derivatives by its indices and the loadings."""
    count, size = loaded.shape[1], sum(loaded.shape)
    value, first, second = 0.0, np.empty((size, len(copies))), np.empty((len(copies), size, size))
    curvature = np.empty((3, count, len(copies)))
    for posterior in posteriors:
        units, own = posterior.units, copies[posterior.units]
        scores, spread, curvature[:, :, units] = _moments(
            posterior, node_scores(posterior, loaded), own
        )
        value, first[:, units] = value + posterior.log_integral @ own, scores * own
        second[units] = np.ascontiguousarray(spread.transpose(2, 0, 1)) @ np.ascontiguousarray(
            spread.T
        )
    second, periods, loadings = second.T, np.arange(count), np.arange(count, size)
    mixed = loaded[:, :, None] * curvature[1]
    second[periods, periods] -= curvature[0]
    second[count:, :count] -= mixed
    second[:count, count:] -= mixed.swapaxes(0, 1)
    second[loadings, loadings] -= loaded @ curvature[2]
    return value, first, second


def chained(columns: Columns, value: float, first: Array, second: Array) -> Evaluation:
    """Sum derivatives such as those of `by_periods` into those by the slopes and the rest."""
    count, width = columns.shape[1] // first.shape[1], len(columns)
    hessian = np.empty((width + len(first) - count,) * 2)
    hessian[:width, :width] = cross(within_units(columns, second[:count, :count]), columns)
    hessian[:width, width:] = columns @ second[count:, :count].reshape(-1, columns.shape[1]).T
    hessian[width:, :width] = hessian[:width, width:].T
    hessian[width:, width:] = second[count:, count:].sum(axis=2)
    gradient = np.append(columns @ first[:count].ravel(), first[count:].sum(axis=1))
    return Evaluation(value, gradient, hessian)


def _moments(posterior: Posterior, by_node: Array, copies: Array) -> tuple[Array, Array, Array]:
    """Return the mean scores, their weighted deviations, and three moments of the curvature."""
    weights, nodes = posterior.weights * copies, posterior.nodes
    scores = np.einsum("kju,ju->ku", by_node, posterior.weights)
    by_node -= scores[:, None]
    by_node *= np.sqrt(weights)
    moments = np.array([weights, weights * nodes, weights * nodes**2])
    return scores, by_node, np.einsum("tju,mju->mtu", posterior.curvature, moments)
