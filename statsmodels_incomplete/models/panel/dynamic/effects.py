"""Average state dependence, with its derivatives by the reported parameters."""

import numpy as np

from ....estimation.parameters import Parameters
from ....numerics.arrays import Array
from ....numerics.columns import Columns
from ....numerics.newton import Evaluation
from ....numerics.normal import mean_change

STATE_DEPENDENCE = "state_dependence"


def state_dependence(
    high: Columns, low: Columns, weights: Array, parameters: Parameters, params: Array
) -> Evaluation:
    """Return the mean of Φ(a₁/s) − Φ(a₀/s), with s = √(1 + σ²).

    ``high`` and ``low`` are the regressors after a 1 and after a 0.
    """
    span, last = parameters.equations[0], parameters.position("sigma")
    sigma = params[last]
    # The probabilities depend on the coefficients times this factor, which depends on σ.
    shrink = 1 / np.hypot(1, sigma)
    slope, bend = -sigma * shrink**3, (2 * sigma**2 - 1) * shrink**5
    inner, chain = (
        mean_change(high, low, weights, shrink * params[span]),
        shrink * np.eye(len(params))[span],
    )
    chain[:, last] = slope * params[span]
    found = inner.through(chain)
    found.hessian[span, last] += slope * inner.gradient
    found.hessian[last, span] += slope * inner.gradient
    found.hessian[last, last] += bend * params[span] @ inner.gradient
    return found
