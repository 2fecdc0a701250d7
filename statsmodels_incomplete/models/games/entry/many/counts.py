"""Who enters and how many, without a sum over all outcomes.

Each function takes ``bears``, whose [r, j] is the chance, given the market's shock, that player j
profits beside r rivals. At least n players enter if n of them bear n − 1 rivals.
"""

from collections.abc import Callable
from itertools import accumulate

import numpy as np
from scipy import special

from .....numerics import normal, quadrature
from .....numerics.arrays import Array, blocks
from ..orders import Turns

# Each rule has an error, and the reach of its nodes beyond which the normal tail is below that.
_EXACT_RULE, _QUICK_RULE = (1e-10, 6.6), (1e-7, 5.6)
# Each node has an array of players by players, so blocks bound the memory that a pass takes.
_NODES_PER_BLOCK = 4096
OfBears = Callable[[Array], Array]


def over_shock(
    function: OfBears, indices: Array, beta: Array, rho: float, quick: bool = False
) -> Array:
    """Average a function of ``bears`` over the market's shock. It has markets on its last axis."""
    if rho < 0:  # The delta method may step past the edge when the estimate lies on it.
        at_edge, inside = (over_shock(function, indices, beta, r, quick) for r in (0, -rho))
        return 2 * at_edge - inside
    (count, size), sigma = indices.shape, np.sqrt(rho / (1 - rho))
    tolerance, reach = _QUICK_RULE if quick else _EXACT_RULE
    step = quadrature.step_size(count, sigma, tolerance)
    half = np.ceil(reach / step) if rho else 0
    nodes = step * np.arange(-half, half + 1)
    weights, losses = special.softmax(normal.log_pdf(nodes)), np.outer(np.arange(count), beta)
    parts = []
    for block in blocks(max(size, 1), _NODES_PER_BLOCK // len(nodes)):
        payoffs = (indices[:, block] + losses[:, :, None]) / np.sqrt(1 - rho)
        bears = normal.cdf(payoffs[..., None] + sigma * nodes)
        found = function(bears.reshape(count, count, -1))
        parts.append(found.reshape(len(found), -1, len(nodes)) @ weights)
    return np.hstack(parts)


def law_of_entrants(bears: Array) -> Array:
    """Return the chance that 0, 1, … players enter, which is the same in every equilibrium."""
    at_least = [_law(1 - chances, chances)[r + 1 :].sum(axis=0) for r, chances in enumerate(bears)]
    return -np.diff(at_least, axis=0, prepend=1, append=0)


def entry_chances(turns: Turns, bears: Array) -> Array:
    """Return each player's chance of entering.

    One that bears r rivals and no more enters if at most r are ahead of it: those who bear more,
    and those like it whose turn has passed.
    """
    found = bears[-1].copy()
    for r in range(len(bears) - 1):
        marginal = bears[r] - bears[r + 1]
        ahead = bears[r + 1][:, None] + turns.before[:, :, None] * marginal[:, None]
        found += marginal * np.einsum("jl,jlx->jx", turns.at, _others_at_most(ahead, r))
    return found


def extreme_chances(highest: bool, bears: Array) -> Array:
    """Return each player's chance of entering if it goes first, or else if it goes last."""
    ones = np.ones((len(bears), 1))
    return entry_chances(Turns(0 * ones if highest else ones, ones), bears)


def multiplicity(bears: Array) -> Array:
    """Return, in one row, the chance that fewer players are sure than enter, and more could."""
    found = np.zeros((1, bears.shape[2]))
    for n in range(1, len(bears)):
        could, sure = bears[n - 1], bears[n]
        found += _law(1 - could, could)[n + 1 :].sum(axis=0) + _law(1 - could, sure)[n]
        found -= _law(1 - sure, sure)[n:].sum(axis=0)
    return found


def _law(no: Array, yes: Array) -> Array:
    """Return the coefficients of Π (no + t × yes), over the first axis."""
    law = np.zeros((len(yes) + 1, *yes.shape[1:]))
    law[0] = 1
    for number, (stays, moves) in enumerate(zip(no, yes, strict=True), start=1):
        moved = law[:number] * moves
        law[:number] *= stays
        law[1 : number + 1] += moved
    return law


def _others_at_most(chances: Array, most: int) -> Array:
    """Return, for each of some independent events, the chance that at most so many others occur."""

    def with_one_more(law: Array, chance: Array) -> Array:
        moved = law * chance
        found = law - moved
        found[1:] += moved[:-1]
        return found

    shape = (most + 1, *chances.shape[1:])
    # Earlier events give the law of their count, and later ones its distribution function.
    none = np.zeros(shape)
    none[0] = 1
    earlier = accumulate(chances[:-1], with_one_more, initial=none)
    later = list(accumulate(chances[:0:-1], with_one_more, initial=np.ones(shape)))
    pairs = zip(earlier, later[::-1], strict=True)
    return np.array([np.einsum("k...,k...->...", law, rest[::-1]) for law, rest in pairs])
