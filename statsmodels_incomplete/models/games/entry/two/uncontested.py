"""What the outcome of two players shows under any selection.

Two outcomes are never one of two equilibria: (0, 0) and (1, 1) among substitutes, and (0, 1) and
(1, 0) among complements. So their chances need no selection, and neither does that of the rest.
"""

from functools import partial

import numpy as np

from .....numerics.arrays import Array
from ...equilibria import profiles
from ..markets import TOLERANCE, LogChances, MarketLaw
from .multiplicity import LEAST_DIVISOR, chances, orthant, roles_of, within_range

# Below this, one less two orthants has too few digits.
_SMALLEST_REST = 1e-6


def uncontested_law(sign: float) -> MarketLaw:
    """Return the law of the first uncontested outcome, the rest, and the second one."""
    return MarketLaw(
        partial(_log_chances, sign), np.array([0, 1, 1, 2] if sign < 0 else [1, 0, 2, 1])
    )


def _log_chances(
    sign: float,
    indices: Array,
    outcomes: Array,
    beta: Array,
    rho: float | None,
    curved: bool = False,
    tolerance: float = TOLERANCE,
) -> LogChances:
    """The chances are in closed form, so they are exact and curved whatever is asked."""
    rho = within_range(rho)
    every, size = np.array(profiles(2), dtype=np.int8).T, indices.shape[1]
    contested, rest = roles_of(every, sign) != 0, np.flatnonzero(roles_of(outcomes, sign))
    # One call has an orthant for every market, and then a second for each of the rest.
    own = np.hstack([outcomes, every[:, ~contested][:, [1] * len(rest)]])
    own[:, rest] = every[:, ~contested][:, :1]
    log_q, terms = orthant(np.hstack([indices, indices[:, rest]]), own, own[::-1], beta, rho)

    first, second = np.exp(log_q[rest]), np.exp(log_q[size:])
    q = 1 - first - second
    if (tiny := q < _SMALLEST_REST).any():
        alone, either = chances(indices[:, rest[tiny]], beta, rho, sign)
        q[tiny] = np.maximum(contested @ alone + either, LEAST_DIVISOR)
    log_q[rest] = np.log(q)
    for part in (terms.gradient, terms.hessian):
        part[..., rest] = -(first / q) * part[..., rest] - (second / q) * part[..., size:]
    slopes, bends = terms.gradient[:, :size], terms.hessian[..., :size]
    return LogChances(log_q[:size], slopes, bends - slopes[:, None] * slopes)
