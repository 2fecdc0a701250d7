"""The chances of one equilibrium and of two, where both β have the same ``sign``."""

import numpy as np

from .....estimation.bivariate_probit import LARGEST_CORRELATION, cell_curvature, cell_terms
from .....numerics import bivariate_normal
from .....numerics.arrays import Array, blocks
from .....postestimation.mean_effects import Terms
from ...equilibria import profiles

# An outcome is the only equilibrium on the union of the first two orthants that these changes in
# the rivals' actions give. The third is their intersection.
_FLIPS = np.array([(1, 0), (0, 1), (1, 1)], dtype=np.int8)
_UNION = np.array([1.0, 1.0, -1.0])
# A Hessian divides by the square of a chance, which must not underflow.
LEAST_DIVISOR = 1e-150


def roles_of(outcomes: Array, sign: float) -> Array:
    """Return 1 for the equilibrium whose chance is s, −1 for the other, and 0 for the rest."""
    contested = (outcomes[0] == outcomes[1]) == (sign > 0)
    return contested * (2.0 * outcomes[0] - 1)


def orthant(
    indices: Array, outcomes: Array, rivals: Array, beta: Array, rho: float
) -> tuple[Array, Terms]:
    """Return ln P(each action is a best response to ``rivals``), and derivatives over that P."""
    shifted = indices + beta[:, None] * rivals
    log_chance, first = cell_terms(shifted, outcomes, rho)
    # β_j moves player j's index wherever the rival is in.
    ones = np.ones(len(log_chance))
    source, factor = [0, 1, 0, 1, 2], np.vstack([ones, ones, rivals, ones])
    second = cell_curvature(shifted, first, rho)[np.ix_(source, source)] * factor[:, None] * factor
    return log_chance, Terms(ones, first[source] * factor, second)


def regions(
    indices: Array, outcomes: Array, beta: Array, rho: float, sign: float
) -> tuple[Array, Terms, Terms]:
    """Return ln E, where E is the chance that the outcome is an equilibrium, and two shares of E.

    They are the chance that it is the only one, and that it is one of two. The first is a union
    of orthants, so it stays accurate where it is small.
    """
    log_scale, whole = orthant(indices, outcomes, outcomes[::-1], beta, rho)
    alone = Terms(*(part.copy() for part in whole))
    rows = np.flatnonzero(roles_of(outcomes, sign))
    # One call has all three orthants, since with few rows the cost is all in the calls.
    thrice, flips = np.tile(rows, 3), np.repeat(_FLIPS.T, len(rows), axis=1)
    rivals = outcomes[::-1, thrice] ^ flips
    log_chance, terms = orthant(indices[:, thrice], outcomes[:, thrice], rivals, beta, rho)
    shares = _UNION[:, None] * np.exp(log_chance - log_scale[thrice]).reshape(3, -1)
    for part, term in zip(alone, terms, strict=True):
        by_orthant = term.reshape(*term.shape[:-1], *shares.shape)
        part[..., rows] = np.einsum("...or,or->...r", by_orthant, shares)
    return log_scale, alone, Terms(*(a - b for a, b in zip(whole, alone, strict=True)))


def chances(
    indices: Array, beta: Array, rho: float, sign: float, quick: bool = False
) -> tuple[Array, Array]:
    """Return the chance that each outcome is the only equilibrium, and that there are two.

    If ``quick``, their errors are small only beside 1.
    """
    cdf = bivariate_normal.quick_cdf if quick else bivariate_normal.cdf
    outcomes = np.array(profiles(2))
    contested = np.flatnonzero(roles_of(outcomes.T, sign))
    own = np.vstack([outcomes, np.repeat(outcomes[contested], 3, axis=0)])
    rivals = own[:, ::-1] ^ np.vstack([0 * outcomes, _FLIPS, _FLIPS])
    signs = (2.0 * own - 1).T[:, :, None]
    alone, either = np.empty((4, indices.shape[1])), np.empty(indices.shape[1])
    for block in blocks(len(either), 1024):
        h, k = signs * (indices[:, None, block] + (beta * rivals).T[:, :, None])
        both = np.broadcast_to(signs.prod(axis=0), h.shape).ravel()
        found = cdf(h.ravel(), k.ravel(), rho, both).reshape(h.shape)
        alone[:, block] = found[:4]
        alone[contested, block] = _UNION @ found[4:].reshape(2, 3, -1)
        either[block] = found[contested[1]] - alone[contested[1], block]
    return alone, either


def best_chance(alone: Array, either: Array, sign: float, shares: Array) -> Array:
    """Return the s that comes nearest to giving the first equilibrium its share of the two."""
    roles = roles_of(np.array(profiles(2)).T, sign)
    wanted = shares * (np.abs(roles) @ alone + either) - alone[roles.argmax()]
    return np.clip(wanted / np.maximum(either, 1e-100), 0, 1)


def multiplicity_terms(sign: float, indices: Array, beta: Array, rho: float | None) -> Terms:
    """Return the chance of two equilibria, with its derivatives by each index, each β and ρ."""
    contested = np.tile([[1], [int(sign > 0)]], indices.shape[1])
    log_scale, _, shared = regions(indices, contested, beta, within_range(rho), sign)
    value, gradient, hessian = (part * np.exp(log_scale) for part in shared)
    # Where a β is 0 the chance is a difference of equal terms, which rounding would leave.
    return Terms(np.maximum(value, 0) * beta.all(), gradient * beta.any(), hessian)


def within_range(rho: float | None) -> float:
    """Return the correlation of a `MarketLaw` as the bivariate normal takes it."""
    return float(np.clip(rho or 0.0, -LARGEST_CORRELATION, LARGEST_CORRELATION))
