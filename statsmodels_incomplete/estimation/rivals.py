"""What a summary says of a likelihood's other maxima."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..numerics.newton import Optimum
from ..report.notes import Caveat, Notes
from .covariance import Estimates
from .protocol import Estimable

# Half of the 99% quantile of chi-square(2), and the half-width of a 95% interval.
_CLOSE = 4.6
_FAR = 1.96
_SAME_VALUE = 0.02


def rival_notes(
    estimates: Estimates[Estimable], names: Sequence[str], value: float, optima: Iterable[Optimum]
) -> Notes:
    """Name a higher maximum, or else the best one that is close in likelihood and far in ``names``.

    ``value`` is what was maximised, at the estimates.
    """
    likelihood = estimates.model.likelihood
    places = [likelihood.parameters.position(name) for name in names]
    own, errors = estimates.params[places], np.sqrt(np.diag(estimates.cov)[places])
    for optimum in optima:
        drop, other = (
            value - optimum.evaluation.value,
            (likelihood.transform @ optimum.point)[places],
        )
        where = " and ".join(f"{n} = {b + 0.0:.2f}" for n, b in zip(names, other, strict=True))
        if drop < -_SAME_VALUE:
            text = (
                f"These estimates are not the highest maximum, which is {-drop:.2f} higher and has "
                f"{where}."
            )
            return [Caveat(text, "Call fit() again, without start_params.")]
        if drop < _CLOSE * estimates.design_effect and (np.abs(other - own) > _FAR * errors).any():
            return [
                f"A rival maximum has {where}, and its log-likelihood is only {max(drop, 0):.2f} "
                "lower. The standard errors do not allow for it, but a profile interval does."
            ]
    return []
