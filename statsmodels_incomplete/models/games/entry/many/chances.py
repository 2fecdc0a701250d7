"""The chance of an outcome among many players, with its derivatives.

Given the market's shock M, players are independent. Each one's action is a best response with a
chance T, and with a chance U < T it is *firm*: an entrant would bear one more rival, and an
outsider would not enter with one fewer. The others are *marginal*. An equilibrium is played if no
marginal entrant's turn comes after a marginal outsider's. So the outcome's chance is the mean over
M of Π T times S, where S sums over the moment at which the last marginal entrant moves. Every term
is positive, so the error is relative.
"""

from functools import partial

import numpy as np

from .....numerics import normal, quadrature
from .....numerics.arrays import TINY, Array
from ..markets import TOLERANCE, LogChances, MarketLaw
from ..orders import Turns
from .shock import Sums, over_nodes


def law_of_outcomes(turns: Turns) -> MarketLaw:
    """Return the law of who enters, when the players take the places by ``turns``."""
    return MarketLaw(partial(log_chances, turns), np.arange(2 ** len(turns.at)))


def log_chances(
    turns: Turns,
    indices: Array,
    outcomes: Array,
    beta: Array,
    rho: float | None,
    curved: bool = False,
    tolerance: float = TOLERANCE,
) -> LogChances:
    """Return the chance of each market's outcome."""
    return over_nodes(_Played(outcomes, turns), indices, beta, rho, curved, tolerance)


class _Played:
    """The probits are each player's T, and then each one's U."""

    elements_per_block = 8192

    def __init__(self, outcomes: Array, turns: Turns) -> None:
        signs, rivals = 2.0 * outcomes - 1, outcomes.sum(axis=0) - outcomes
        self.signs, self.rivals = np.tile(signs, (2, 1)), np.vstack([rivals, rivals + signs])
        self._enters = signs > 0
        self._turns = Turns(*(np.pad(part, ((0, 0), (1, 0))) for part in turns))

    def window(self, offsets: Array, sigma: float, depth: float) -> tuple[Array, Array]:
        # The integrand's log slope lies between those of two products of probits.
        (total, firm), slopes = np.split(offsets, 2), sigma * self.signs[: len(self._enters)]
        lower = quadrature.window(np.where(self._enters, total, firm), slopes, depth)[0]
        return lower, quadrature.window(np.where(self._enters, firm, total), slopes, depth)[1]

    def sums(self, markets: Array, z: Array, log_weights: Array, curved: bool) -> Sums:
        count, (log_cdf, mills) = len(self._enters), normal.log_cdf_and_mills(z)
        firm = np.exp(np.maximum(log_cdf[count:] - log_cdf[:count], -200))
        played, by_firm, by_pair = _selected(firm, self._enters[:, markets], self._turns, curved)
        log_terms = log_cdf[:count].sum(axis=0) + log_weights
        largest = log_terms.max(axis=0)
        weights = np.exp(log_terms - largest)
        total = np.maximum((weights * played).sum(axis=0), TINY)
        weights /= total
        # The integrand is linear in each player's T and U, and these are the shares of the two.
        slopes = np.concatenate([played - by_firm, by_firm]) * mills * weights
        crossed = _between_players(played, by_firm, by_pair, mills, weights) if curved else by_pair
        return Sums(largest + np.log(total), slopes, crossed)


def _selected(firm: Array, enters: Array, turns: Turns, curved: bool) -> tuple[Array, Array, Array]:
    """Return S, its derivatives by each ln u, and its second ones by different players' ln u.

    ``firm`` is u = U/T, by player, node and market. ``turns`` begin with a moment before them all.
    """
    before, at = (part[:, :, None, None] for part in turns)
    enters, firm = enters[:, None, None], firm[:, None]
    # A marginal entrant must have had its turn, and a marginal outsider must not.
    allowed = np.where(enters, before, 1 - before)
    share = (1 - allowed) * firm
    factors = share + allowed
    product, last = factors.prod(axis=0), at * enters / factors
    weight = np.einsum("jlmn,jmn->lmn", last, 1 - firm[:, 0])
    weight[0] = 1  # The first moment stands for there being no marginal entrant.
    share /= factors
    last *= firm
    last /= factors
    weighted = share * weight
    change = weighted - last
    by_firm = np.einsum("jlmn,lmn->jmn", change, product)
    by_pair = np.zeros(0)
    if curved:
        change -= last
        change *= product / 2
        by_pair = np.einsum("jlmn,klmn->jkmn", change, share)
        by_pair = by_pair + by_pair.swapaxes(0, 1)
    return (product * weight).sum(axis=0), by_firm, by_pair


def _between_players(
    played: Array, by_firm: Array, by_pair: Array, mills: Array, weights: Array
) -> Array:
    """Return the second derivatives of q by different players' arguments, over q."""
    (total, firm), (total_w, firm_w) = np.split(mills, 2), np.split(mills * weights, 2)
    pairs, singles = "jmn,jkmn->jkn", "jmn,kmn->jkn"
    with_firm = by_pair * firm
    firms = np.einsum(pairs, firm_w, with_firm)
    mixed = np.einsum(singles, total_w, by_firm * firm) - np.einsum(pairs, total_w, with_firm)
    half = np.einsum(singles, total_w, (played / 2 - by_firm) * total)
    totals = np.einsum(pairs, total_w, by_pair * total) + half + half.swapaxes(0, 1)
    own = np.arange(len(total))
    mixed[own, own] = 0
    return np.vstack([np.hstack([totals, mixed]), np.hstack([mixed.swapaxes(0, 1), firms])])
