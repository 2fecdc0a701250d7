"""The chance of a path under AR(1) shocks, by brute force in logarithms."""

import numpy as np
from scipy import special, stats


def log_orthant(index, sign, rho, far=30.0):
    """Return ln P(sign * (index + u) > 0 in every period), on a fine mesh of each half-line."""
    edges = np.concatenate([[0], np.geomspace(0.01, 1, 7), np.arange(2, far + 1)])
    nodes, weights = special.roots_legendre(10)
    half = np.diff(edges)[:, None] / 2
    depth, log_weights = (
        (edges[:-1, None] + half * (nodes + 1)).ravel(),
        np.log(half * weights).ravel(),
    )
    shocks = np.outer(sign, depth) - np.asarray(index)[:, None]
    state = stats.norm.logpdf(shocks[0]) + log_weights
    for before, now in zip(shocks, shocks[1:], strict=False):
        gaps = (now[:, None] - rho * before) / np.sqrt(1 - rho**2)
        moved = special.logsumexp(state - gaps**2 / 2, axis=1)
        state = moved - np.log(2 * np.pi * (1 - rho**2)) / 2 + log_weights
    return special.logsumexp(state)
