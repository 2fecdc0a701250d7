"""How much the estimates at β = 0 owe their precision to holding β there."""

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..estimation.covariance import Estimates
from ..exceptions import Caveat
from ..numerics.arrays import Array
from .alternatives import Sides
from .methods import EFFICIENT
from .protocol import Testable

# Up to this inflation, a hybrid interval at 95% covers about 93% of the time at the worst β.
_HARMLESS = 1.25


def inflation_caveats(
    estimates: Estimates[Testable], sides: Sides, targets: dict[str, Array]
) -> dict[str, tuple[Caveat, ...]]:
    """Warn of each target, given by weights on the parameters, whose variance β would inflate."""
    model = estimates.model
    scores = model.scores(estimates.fit.theta, EFFICIENT, sides)
    assert scores.drift is not None
    drift = scores.drift @ model.likelihood.transform[:, : scores.drift.shape[1]].T
    # A β that the data cannot tell from the other parameters inflates their variance without end.
    information = scores.cov + 1e-9 * np.diag(scores.raw_variance)
    added = drift.T @ np.linalg.pinv(information, hermitian=True) @ drift
    found: dict[str, tuple[Caveat, ...]] = {}
    for label, weights in targets.items():
        inflation = 1 + weights @ added @ weights / (
            weights @ estimates.inverse_information @ weights
        )
        message = (
            f"This Wald interval for {label} holds beta at 0, but {label} moves with beta: freeing "
            f"beta would make the interval {np.sqrt(inflation):.1f} times as long. At a beta too "
            "small for the test to see, it often misses. Use robust_conf_int()."
        )
        found[label] = (Caveat(SpecificationWarning, message),) if inflation > _HARMLESS else ()
    return found
