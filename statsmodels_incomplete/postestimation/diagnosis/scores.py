"""The scores of further coefficients, at the estimates of the model without them."""

from collections.abc import Sequence

import numpy as np

from ...estimation.covariance import Estimates, outer_product
from ...numerics.arrays import Array
from ...numerics.columns import cross
from ...numerics.linalg import pseudo_inverse
from .protocol import Diagnosable


def efficient_scores(
    estimates: Estimates[Diagnosable], wider: Diagnosable, added: Sequence[int]
) -> Array:
    """Return each unit's score for each ``added`` parameter, less its regression on the fitted."""
    model, params = estimates.model, np.zeros(len(wider.parameters))
    fitted = [wider.parameters.position(name) for name in model.parameters.names]
    params[fitted] = estimates.params
    inverse = wider.likelihood.inverse_transform
    scores = wider.likelihood.unit_scores(inverse @ params)[1]
    # Those of θ are the better conditioned, so each direction is written in its terms.
    own, new = inverse[:, fitted] @ model.likelihood.transform, inverse[:, list(added)]
    information = cross(scores * model.sample.unit_weights.values, scores)
    slopes = pseudo_inverse(own.T @ information @ own) @ own.T @ information @ new
    efficient = np.asarray((new - own @ slopes).T @ scores)
    return np.asarray(efficient / np.maximum(efficient.std(axis=1, keepdims=True), 1e-300))


def score_statistic(estimates: Estimates[Diagnosable], scores: Array) -> float:
    """Return the chi-square of some rows of `efficient_scores`, under the fit's clusters."""
    weights = estimates.model.sample.unit_weights
    total, variance = (
        scores @ weights.values,
        outer_product(scores.T, weights, estimates.covariance),
    )
    return float(total @ pseudo_inverse(variance) @ total)
