"""The covariance of the estimates."""

import numpy as np

from ..data.clusters import CovarianceSpec
from ..inference.scores import outer_product
from ..numerics.arrays import Array
from .fitting import Fit


def parameter_covariances(fit: Fit, spec: CovarianceSpec) -> tuple[Array, Array]:
    """Return the inverse of the observed information, and the covariance that ``spec`` asks for."""
    assert fit.hessian is not None
    likelihood = fit.model._likelihood
    values, vectors = np.linalg.eigh(-fit.hessian)
    if not values[0] > -1e-9 * values[-1]:
        # Away from a maximum there is no covariance, and the fit has already warned.
        unknown = np.full_like(fit.hessian, np.nan)
        return unknown, unknown
    bread = likelihood.transform @ (vectors / np.maximum(values, 1e-16 * values[-1])) @ vectors.T
    inverse = _symmetric(bread @ likelihood.transform.T)
    if spec.kind == "nonrobust":
        return inverse, inverse

    scores = likelihood.by_unit(fit.theta)[1]
    sandwich = bread @ outer_product(scores, fit.unit_weights, spec.clusters) @ bread.T
    if spec.clusters is not None and spec.use_correction:
        factor = np.sqrt((fit.nobs - 1) / np.maximum(fit.nobs - _equation_sizes(fit), 1))
        sandwich *= np.outer(factor, factor)
    elif spec.clusters is not None:
        sandwich *= 1 - 1 / spec.n_clusters
    # At σ = 0 every unit's score for σ is 0, and the sandwich would claim certainty.
    degenerate = np.flatnonzero(np.abs(scores).max(axis=0) < 1e-10)
    sandwich[degenerate, degenerate] = inverse[degenerate, degenerate]
    return inverse, _symmetric(sandwich)


def _equation_sizes(fit: Fit) -> Array:
    """Count coefficients by equation, so that separate probits get statsmodels' own factor."""
    widths = [len(design.names) for design in fit.model._sample.designs]
    if sum(widths) + fit.model.k_extra != len(fit.params):
        return np.full(len(fit.params), len(fit.params))
    return np.repeat([*widths, max(widths)], [*widths, fit.model.k_extra])


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
