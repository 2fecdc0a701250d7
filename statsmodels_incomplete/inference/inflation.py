"""How much the estimates at β = 0 owe their precision to holding β there."""

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..estimation.covariance import Estimates
from ..exceptions import Caveat
from ..numerics.arrays import Array
from .alternatives import Sides
from .methods import Method
from .protocol import Testable

# Up to this inflation, a hybrid interval at 95% covers about 93% of the time at the worst β.
_HARMLESS = 1.25


def inflation_caveats(
    estimates: Estimates[Testable], sides: Sides, targets: dict[str, Array]
) -> dict[str, tuple[Caveat, ...]]:
    """Warn of each target, given by weights on the parameters, whose variance β would inflate.

    Where the model has several scores for β, the one that inflates most counts.
    """
    methods = [m for m in estimates.model.subject.methods if not (m.published or m.own_null)]
    additions = [_added_cov(estimates, method, sides) for method in methods]
    found: dict[str, tuple[Caveat, ...]] = {}
    for label, weights in targets.items():
        added = max(weights @ addition @ weights for addition in additions)
        inflation = 1 + added / (weights @ estimates.inverse_information @ weights)
        message = (
            f"This Wald interval for {label} holds beta at 0, but {label} moves with beta: freeing "
            f"beta would make the interval {np.sqrt(inflation):.1f} times as long. At a beta too "
            "small for the test to see, it often misses. Use robust_conf_int()."
        )
        found[label] = (Caveat(SpecificationWarning, message),) if inflation > _HARMLESS else ()
    return found


def _added_cov(estimates: Estimates[Testable], method: Method, sides: Sides) -> Array:
    """Return what estimating β would add to the covariance of the other parameters."""
    model = estimates.model
    scores = model.scores(estimates.fit.theta, method, sides)
    assert scores.drift is not None
    drift = scores.drift @ model.likelihood.transform[:, : scores.drift.shape[1]].T
    # A β that the data cannot tell from the other parameters inflates their variance without end.
    information = scores.cov + 1e-9 * np.diag(scores.raw_variance)
    return np.asarray(drift.T @ np.linalg.pinv(information, hermitian=True) @ drift)
