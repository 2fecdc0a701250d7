"""Finding the one of a likelihood's other maxima that a reader should know of."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..numerics.newton import Optimum
from .covariance import Estimates
from .facts import Rival
from .protocol import Estimable

# Half of the 99% quantile of chi-square(2), and the half-width of a 95% interval.
_CLOSE = 4.6
_FAR = 1.96
_SAME_VALUE = 0.02


def find_rival(
    estimates: Estimates[Estimable], names: Sequence[str], value: float, optima: Iterable[Optimum]
) -> Rival | None:
    """Return a higher maximum, or the best one that is close in likelihood and far in ``names``.

    ``value`` is what was maximised, at the estimates.
    """
    likelihood = estimates.model.likelihood
    places = [likelihood.parameters.position(name) for name in names]
    own, errors = estimates.params[places], np.sqrt(np.diag(estimates.cov)[places])
    for optimum in optima:
        drop = float(value - optimum.evaluation.value)
        other = (likelihood.transform @ optimum.point)[places]
        is_higher, is_far = drop < -_SAME_VALUE, (np.abs(other - own) > _FAR * errors).any()
        if is_higher or (is_far and drop < _CLOSE * estimates.design_effect):
            return Rival(dict(zip(names, other.tolist(), strict=True)), drop, is_higher)
    return None
