"""What a summary says of an entry game's other maxima."""

import numpy as np

from ...estimation.covariance import Estimates
from .entry import Entry

# Half of the 99% quantile of chi-square(2), and the half-width of a 95% interval.
_CLOSE = 4.6
_FAR = 1.96
_SAME_HEIGHT = 0.02


def rival_notes(estimates: Estimates[Entry]) -> list[str]:
    """Name a higher maximum, or else the best one that is close in likelihood and far in β."""
    spec = estimates.model
    likelihood, beta = spec.likelihood, spec.beta(estimates.params)
    height, errors = (
        likelihood.penalized(estimates.fit.theta).value,
        np.sqrt(spec.beta(np.diag(estimates.cov))),
    )
    for optimum in likelihood.search.optima:
        drop, other = height - optimum.evaluation.value, spec.beta(optimum.point)
        where = " and ".join(
            f"{n} = {b + 0.0:.2f}" for n, b in zip(spec.beta_names, other, strict=True)
        )
        if drop < -_SAME_HEIGHT:
            return [
                f"Warning: These estimates are not the highest maximum, which is {-drop:.2f} "
                f"higher and has {where}. Call fit() again, without start_params."
            ]
        if drop < _CLOSE * estimates.design_effect and (np.abs(other - beta) > _FAR * errors).any():
            return [
                f"A rival maximum has {where}, and its log-likelihood is only {max(drop, 0):.2f} "
                "lower. The standard errors do not allow for it, but a profile interval does."
            ]
    return []
