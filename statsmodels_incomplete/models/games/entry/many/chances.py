"""The chance of an outcome among many players, with its derivatives.

Given the market's shock M, players are independent. Each one's action is a best response with a
chance T, and with a chance U < T it is *firm*: an entrant would bear one more rival, and an
outsider would not enter with one fewer. The others are *marginal*. An equilibrium is played if no
marginal entrant's turn comes after a marginal outsider's. So the outcome's chance is the mean over
M of Π T times S, where S sums over the moment at which the last marginal entrant moves. Every term
is positive, so the error is relative.
"""

from collections.abc import Iterator

import numpy as np

from .....numerics import normal, quadrature
from .....numerics.arrays import Array
from ..orders import Turns

TOLERANCE = 1e-9
_ELEMENTS_PER_BLOCK = 8192
# Derivatives by ρ are divided by powers of the shock's variance, so below this they are taken here.
_LEAST_VARIANCE = 1e-6


def log_chances(
    indices: Array,
    outcomes: Array,
    beta: Array,
    rho: float | None,
    turns: Turns,
    curved: bool = False,
    tolerance: float = TOLERANCE,
) -> tuple[Array, Array, Array]:
    """Return ln q of each market, and its derivatives by each index, each β and ρ.

    Markets are on the last axis. The second derivatives are empty unless ``curved``. If ``rho`` is
    None there is no market shock, and the derivatives by it are 0.
    """
    (count, size), signs = outcomes.shape, 2.0 * outcomes - 1
    scale, rivals = 1 / np.sqrt(1 - (rho or 0)), outcomes.sum(axis=0) - outcomes
    # The arguments of T and of U at M = 0 are linear in the indices and in β.
    by_index, by_beta = (
        np.tile(scale * signs, (2, 1)),
        scale * np.vstack([signs * rivals, signs * rivals + 1]),
    )
    offsets = by_index * np.tile(indices, (2, 1)) + by_beta * np.tile(beta, 2)[:, None]
    variance = None if rho is None else max(rho * scale**2, _LEAST_VARIANCE)

    turns = Turns(*(np.pad(part, ((0, 0), (1, 0))) for part in turns))
    value, first = np.empty(size), np.zeros((2 * count + 1, size))
    second = np.zeros((2 * count + 1, 2 * count + 1, size if curved else 0))
    for markets, nodes, log_weights in _nodes(offsets, signs, variance, tolerance):
        value[markets], first[:, markets], bend = _integrated(
            offsets[:, markets], signs[:, markets], nodes, log_weights, variance, turns, curved
        )
        if curved:
            second[:, :, markets] = bend
    growth = 0.0 if rho is None else scale**2
    if rho is not None and variance is not None:
        value += (rho * growth - variance) * first[-1]

    def chained(slopes: Array) -> Array:
        """Go from the arguments and the shock's variance to the indices, β and ρ, on axis −2."""
        own = slopes[..., :-1, :]
        pairs = [
            (own * by).reshape(*own.shape[:-2], 2, count, size).sum(axis=-3)
            for by in (by_index, by_beta)
        ]
        by_rho = growth / 2 * (own * offsets).sum(axis=-2) + growth**2 * slopes[..., -1, :]
        return np.concatenate([*pairs, by_rho[..., None, :]], axis=-2)

    gradient = chained(first)
    if curved:
        second = chained(chained(second).swapaxes(0, 1))
        second[-1, :-1] += growth / 2 * gradient[:-1]
        second[:-1, -1] += growth / 2 * gradient[:-1]
        second[-1, -1] += 1.5 * growth * gradient[-1] + growth**3 / 2 * first[-1]
    return value, gradient, second


def _nodes(
    offsets: Array, signs: Array, variance: float | None, tolerance: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield markets, with values of M by market and the logarithms of their weights."""
    (count, size), (total, firm) = signs.shape, np.split(offsets, 2)
    if variance is None:
        lower = upper = np.zeros(size)
        for markets, nodes in quadrature.node_groups(lower, upper, 1, _ELEMENTS_PER_BLOCK // count):
            yield markets, nodes, 0 * nodes
        return
    sigma = np.sqrt(variance)
    tolerance = max(tolerance * min(3 * sigma, 1) ** 3, 1e-16)
    step, depth = quadrature.step_size(count, sigma, tolerance), -np.log(tolerance)
    # The integrand's log slope lies between those of two products of probits.
    lower = quadrature.window(np.where(signs > 0, total, firm), sigma * signs, depth)[0]
    upper = quadrature.window(np.where(signs > 0, firm, total), sigma * signs, depth)[1]
    for markets, nodes in quadrature.node_groups(lower, upper, step, _ELEMENTS_PER_BLOCK // count):
        yield markets, nodes, normal.log_pdf(nodes) + np.log(step)


def _integrated(
    offsets: Array,
    signs: Array,
    nodes: Array,
    log_weights: Array,
    variance: float | None,
    turns: Turns,
    curved: bool,
) -> tuple[Array, Array, Array]:
    """Return ln q, and its derivatives by the arguments of T and of U, and the shock's variance."""
    count, sigma, both_signs = len(signs), np.sqrt(variance or 0), np.tile(signs, (2, 1))
    z = offsets[:, None] + (sigma * both_signs)[:, None] * nodes
    log_cdf, mills = normal.log_cdf_and_mills(z)
    firm = np.exp(np.maximum(log_cdf[count:] - log_cdf[:count], -200))
    played, by_firm, by_pair = _selected(firm, signs > 0, turns, curved)
    log_terms = log_cdf[:count].sum(axis=0) + log_weights
    largest = log_terms.max(axis=0)
    weights = np.exp(log_terms - largest)
    total = np.maximum((weights * played).sum(axis=0), 1e-300)
    weights /= total

    # The integrand is linear in each player's T and U, and these are the shares of the two.
    slopes = np.concatenate([played - by_firm, by_firm]) * mills * weights
    first = np.vstack([slopes.sum(axis=1), np.zeros(len(total))])
    if variance is not None:
        # By Stein's lemma, derivatives by the variance are means under Hermite polynomials in M.
        along = np.einsum("jmn,jn->mn", slopes, both_signs)
        first[-1] = (along * nodes).sum(axis=0) / (2 * sigma)
    second = np.zeros((len(first), len(first), len(total) if curved else 0))
    if curved:
        second[:-1, :-1] = _between_players(played, by_firm, by_pair, mills, weights)
        own = np.arange(2 * count)
        second[own, own] = -(z * slopes).sum(axis=1)
        if variance is not None:
            second[-1, :-1] = second[:-1, -1] = (slopes * (nodes**2 - 1)).sum(axis=1) / (
                2 * variance
            )
            second[-1, -1] = (along * nodes * (nodes**2 - 3)).sum(axis=0) / (4 * sigma**3)
        second -= first[:, None] * first
    return largest + np.log(total), first, second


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
