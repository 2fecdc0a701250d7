"""The laws that a period's shock may have."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from . import normal
from .arrays import Array

# A chance is held above 1e-15, so that no path's chance underflows.
_NORMAL_REACH, _LOGISTIC_REACH = 8.0, 34.0


class Shock(NamedTuple):
    """``chances`` takes an index to the chance of a 0 above that of a 1, and to the density.

    ``bend`` takes it to the slope of the density's logarithm. An index is ``scale`` times that of
    a probit with about the same chances.
    """

    chances: Callable[[Array], tuple[Array, Array]]
    bend: Callable[[Array], Array]
    scale: float


def _normal(index: Array) -> tuple[Array, Array]:
    return normal.both_sides(index.clip(-_NORMAL_REACH, _NORMAL_REACH))


def _logistic(index: Array) -> tuple[Array, Array]:
    index = index.clip(-_LOGISTIC_REACH, _LOGISTIC_REACH)
    sides = special.expit([-index, index])
    return sides, sides[0] * sides[1]


SHOCKS = {
    "probit": Shock(_normal, np.negative, 1.0),
    "logit": Shock(_logistic, lambda index: -np.tanh(index / 2), 1.7),
}
