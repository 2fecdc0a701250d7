"""Average state dependence, with its derivatives by the reported parameters."""

from functools import partial

import numpy as np

from ....estimation.parameters import Parameters
from ....numerics.arrays import Array
from ....numerics.columns import Columns
from ....postestimation.mean_effects import MeanEffect, Terms, probit_change

STATE_DEPENDENCE = "state_dependence"


def state_dependence(
    high: Columns, low: Columns, weights: Array, parameters: Parameters
) -> MeanEffect:
    """Return the mean of Φ(a₁/s) − Φ(a₀/s), with s = √(1 + σ²).

    ``high`` and ``low`` are the regressors after a 1 and after a 0.
    """
    span, sigma = parameters.equations[0], parameters.position("sigma")
    return MeanEffect(partial(_terms, sigma), [span, span], [low, high], np.array([sigma]), weights)


def _terms(position: int, params: Array, indices: Array, rows: Array) -> Terms:
    """Return that in each row, with its derivatives by a₀, a₁ and the σ at ``position``."""
    # The probabilities depend on the indices times this factor, which depends on σ.
    sigma = params[position]
    shrink = 1 / np.hypot(1, sigma)
    slope, bend = -sigma * shrink**3, (2 * sigma**2 - 1) * shrink**5
    value, first, second = probit_change(shrink * indices)
    bent = np.einsum("jkr,kr->jr", second, indices)
    by_shrink = (first * indices).sum(axis=0)
    hessian = np.empty((3, 3, len(rows)))
    hessian[:2, :2] = shrink**2 * second
    hessian[:2, 2] = hessian[2, :2] = slope * (first + shrink * bent)
    hessian[2, 2] = bend * by_shrink + slope**2 * (bent * indices).sum(axis=0)
    return Terms(value, np.vstack([shrink * first, slope * by_shrink]), hessian)
