"""The chance of a number of entrants among many players, with its derivatives.

Every equilibrium has at least n entrants if n players profit beside n − 1 rivals. Given the
market's shock, let x be the chance of that, and y the chance that no more than n profit beside n
rivals. One of the two always holds, so n enter with the chance xy − (1 − x)(1 − y). Each of the
four factors is summed from positive terms, which keeps a rare number's chance accurate.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import special

from .....numerics import normal, quadrature
from .....numerics.arrays import TINY, Array
from ...equilibria import profiles
from ..markets import TOLERANCE, LogChances, MarketLaw
from .shock import Sums, over_nodes

# A probit is 0 or 1 beyond this, and the quick rule for Φ ends there.
_LARGEST_INDEX = 34.0


def law_of_numbers(count: int) -> MarketLaw:
    """Return the law of how many of ``count`` players enter."""
    return MarketLaw(_log_chances, np.sum(profiles(count), axis=1))


def _log_chances(
    indices: Array,
    outcomes: Array,
    beta: Array,
    rho: float | None,
    curved: bool = False,
    tolerance: float = TOLERANCE,
) -> LogChances:
    (count, size), entrants = outcomes.shape, outcomes.sum(axis=0)
    width = 2 * count + 1
    found = LogChances(
        np.empty(size), np.empty((width, size)), np.empty((width, width, size if curved else 0))
    )
    for number in np.unique(entrants).tolist():
        markets = np.flatnonzero(entrants == number)
        integrand = _Number(number, count, len(markets))
        parts = over_nodes(integrand, indices[:, markets], beta, rho, curved, tolerance)
        for whole, part in zip(found[: 2 + curved], parts, strict=False):
            whole[..., markets] = part
    return found


class _Number:
    """The probits are that each player profits beside n − 1 rivals, and then beside n."""

    elements_per_block = 32768

    def __init__(self, entrants: int, count: int, size: int) -> None:
        self._entrants, self._count = entrants, count
        self.signs = np.ones((2 * count, size))
        self.rivals = np.repeat([[entrants - 1.0], [entrants]], count, axis=0)

    def window(self, offsets: Array, sigma: float, depth: float) -> tuple[Array, Array]:
        # No set of entrants has a larger product than the likeliest to enter and to stay out.
        (enter, stay), outsiders = np.split(offsets, 2), self._count - self._entrants
        likeliest = [np.sort(enter, axis=0)[outsiders:], -np.sort(stay, axis=0)[:outsiders]]
        signs = np.repeat([[1.0], [-1.0]], [self._entrants, outsiders], axis=0)
        depth += np.log(special.comb(self._count, outsiders))
        slopes = sigma * signs * self.signs[: self._count]
        return quadrature.window(np.vstack(likeliest), slopes, depth)

    def sums(self, markets: Array, z: Array, log_weights: Array, curved: bool) -> Sums:
        count, weights = self._count, np.exp(log_weights)
        enough = _at_least(self._entrants, z[:count], weights, curved)
        more = _at_least(self._entrants + 1, z[count:], weights, curved)
        given = enough.holds * more.fails - enough.fails * more.holds
        q = np.maximum((given * weights).sum(axis=0), TINY)
        crossed = np.zeros((2 * count, 2 * count, len(q)))
        crossed[:count, :count], crossed[count:, count:] = enough.crossed / q, -more.crossed / q
        return Sums(np.log(q), np.concatenate([enough.slopes, -more.slopes]) / q, crossed)


class _Tail(NamedTuple):
    """The chances that a count reaches some number and that it does not, by node and market.

    ``slopes`` and ``crossed`` are weighted derivatives of the first, as in `Sums`.
    """

    holds: Array
    fails: Array
    slopes: Array
    crossed: Array


def _at_least(least: int, z: Array, weights: Array, curved: bool) -> _Tail:
    """Count independent events, whose chances are Φ(z) on the first axis."""
    count, crossed = len(z), np.zeros((len(z), len(z), z.shape[2]))
    if 2 * least > count + 1:
        # It is less work to count those that do not occur.
        other = _at_least(count + 1 - least, -z, weights, curved)
        return _Tail(other.fails, other.holds, other.slopes, -other.crossed)
    if least == 0:
        return _Tail(np.ones(z.shape[1:]), np.zeros(z.shape[1:]), np.zeros(z.shape), crossed)
    (no, yes), density = normal.both_sides(z.clip(-_LARGEST_INDEX, _LARGEST_INDEX))

    def with_event(law: Array, j: int) -> Array:
        """Add one to the events whose count is 0, 1, … least − 1, on axis −3."""
        found = law * no[j]
        found[..., 1:, :, :] += law[..., :-1, :, :] * yes[j]
        return found

    none = np.zeros((least, *z.shape[1:]))
    none[0] = 1
    *before, whole = accumulate(range(count), with_event, initial=none)
    earlier = np.array(before)
    # At [j, i], the chance that the events after j bring a count of i to least − 1.
    later = np.array([*accumulate(range(count - 1, 0, -1), with_event, initial=none)])[::-1, ::-1]
    holds = np.einsum("jmn,jmn->mn", earlier[:, -1], yes)
    slopes = np.einsum("jimn,jimn->jmn", earlier, later) * density * weights
    if curved:
        earlier *= (density * weights)[:, None]
        steps = np.diff(later, axis=1, append=0) * density[:, None]
        for k in range(1, count):
            # Here earlier[j] counts the events before k, other than j.
            crossed[k, :k] = crossed[:k, k] = np.einsum("jimn,imn->jn", earlier[:k], steps[k])
            earlier[:k] = with_event(earlier[:k], k)
    return _Tail(holds, whole.sum(axis=0), slopes, crossed)
