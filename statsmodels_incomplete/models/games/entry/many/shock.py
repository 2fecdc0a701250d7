"""The mean over a market's shock of a chance among many players, with its derivatives.

Given the shock M, players are independent. The chance is a polynomial in two probits for each of
them: that it profits, or that it does not, beside some number of rivals.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .....numerics import normal, quadrature
from .....numerics.arrays import Array
from ..markets import LogChances

# Derivatives by ρ are divided by powers of the shock's variance, so below this they are taken here.
_LEAST_VARIANCE = 1e-6


class Sums(NamedTuple):
    """A chance q summed over nodes, and its derivatives by the probits' arguments, over q.

    ``slopes`` are by argument, node and market, and not yet summed. ``crossed`` has the second
    derivatives by different arguments.
    """

    log_q: Array
    slopes: Array
    crossed: Array


class Integrand(Protocol):
    """The probits' arguments are ``signs`` times a player's payoff beside so many ``rivals``.

    Both have every player's first probit, then every player's second, and a column for each market.
    """

    signs: Array
    rivals: Array
    elements_per_block: int

    def window(self, offsets: Array, sigma: float, depth: float) -> tuple[Array, Array]:
        """Return each market's range of M, as `quadrature.window` does."""

    def sums(self, markets: Array, z: Array, log_weights: Array, curved: bool) -> Sums:
        """Sum over the nodes, at which the arguments are ``z``."""


def over_nodes(
    integrand: Integrand,
    indices: Array,
    beta: Array,
    rho: float | None,
    curved: bool,
    tolerance: float,
) -> LogChances:
    """Integrate to a relative error of ``tolerance``. If ``rho`` is None there is no shock."""
    (count, size), scale = indices.shape, 1 / np.sqrt(1 - (rho or 0))
    # The arguments at M = 0 are linear in the indices and in β.
    by_index = scale * integrand.signs
    by_beta = by_index * integrand.rivals
    offsets = by_index * np.tile(indices, (2, 1)) + by_beta * np.tile(beta, 2)[:, None]
    variance = None if rho is None else max(rho * scale**2, _LEAST_VARIANCE)

    value, first = np.empty(size), np.zeros((2 * count + 1, size))
    second = np.zeros((2 * count + 1, 2 * count + 1, size if curved else 0))
    for markets, nodes, log_weights in _nodes(integrand, offsets, variance, tolerance):
        signs = integrand.signs[:, markets]
        z = offsets[:, None, markets] + (np.sqrt(variance or 0) * signs)[:, None] * nodes
        sums = integrand.sums(markets, z, log_weights, curved)
        value[markets] = sums.log_q
        first[:, markets], bend = _derivatives(sums, z, signs, nodes, variance, curved)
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
    return LogChances(value, gradient, second)


def _nodes(
    integrand: Integrand, offsets: Array, variance: float | None, tolerance: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield markets, with values of M by market and the logarithms of their weights."""
    count, size = len(offsets) // 2, offsets.shape[1]
    per_block = integrand.elements_per_block // count
    if variance is None:
        lower = upper = np.zeros(size)
        for markets, nodes in quadrature.node_groups(lower, upper, 1, per_block):
            yield markets, nodes, 0 * nodes
        return
    sigma = np.sqrt(variance)
    tolerance = max(tolerance * min(3 * sigma, 1) ** 3, 1e-16)
    step = quadrature.step_size(count, sigma, tolerance)
    lower, upper = integrand.window(offsets, sigma, -np.log(tolerance))
    for markets, nodes in quadrature.node_groups(lower, upper, step, per_block):
        yield markets, nodes, normal.log_pdf(nodes) + np.log(step)


def _derivatives(
    sums: Sums, z: Array, signs: Array, nodes: Array, variance: float | None, curved: bool
) -> tuple[Array, Array]:
    """Return those of ln q, by the arguments and then by the shock's variance."""
    slopes, size, sigma = sums.slopes, len(sums.log_q), np.sqrt(variance or 0)
    first = np.vstack([slopes.sum(axis=1), np.zeros(size)])
    if variance is not None:
        # By Stein's lemma, derivatives by the variance are means under Hermite polynomials in M.
        along = np.einsum("jmn,jn->mn", slopes, signs)
        first[-1] = (along * nodes).sum(axis=0) / (2 * sigma)
    second = np.zeros((len(first), len(first), size if curved else 0))
    if curved:
        second[:-1, :-1], own = sums.crossed, np.arange(len(z))
        second[own, own] = -(z * slopes).sum(axis=1)
        if variance is not None:
            second[-1, :-1] = (slopes * (nodes**2 - 1)).sum(axis=1) / (2 * variance)
            second[:-1, -1] = second[-1, :-1]
            second[-1, -1] = (along * nodes * (nodes**2 - 3)).sum(axis=0) / (4 * sigma**3)
        second -= first[:, None] * first
    return first, second
