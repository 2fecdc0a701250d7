"""Integrating a product of probits over a normal effect, to a stated relative error.

The integrand is f(a) = φ(a) Π_t Φ(sign_t (index_t + σa)). It is entire, with
|f(a + iy)| ≤ f(a) exp(y² (1 + Tσ²) / 2), so the trapezoid rule with step h has a relative error of
at most 2 exp(−2π² / (h² (1 + Tσ²))) however skewed f is. It is also log-concave, so a tangent
bounds each tail. The step and the window therefore need no tuning. Gauss–Hermite rules are not
used, since they fail for the very skewed f of a unit whose outcome never changes.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Array
from .normal import log_cdf_and_mills, log_pdf

# Arrays of this size stay in cache.
_ELEMENTS_PER_BLOCK = 32768
# A rough pass gives all units one window of so many standard deviations, which saves the search for
# each unit's own, if that takes no more than so many steps.
_COMMON_REACH, _MOST_COMMON_STEPS = 4.5, 24


class Posterior(NamedTuple):
    """The integrand of some units on their nodes. Axes are period, node and unit, in that order."""

    units: Array
    log_integral: Array
    nodes: Array
    weights: Array
    residual: Array
    curvature: Array


@cache
def legendre(count: int, low: float = -1, high: float = 1) -> tuple[Array, Array]:
    """Return the Gauss-Legendre nodes and weights for an interval."""
    nodes, weights = special.roots_legendre(count)
    half = (high - low) / 2
    return half * nodes + (low + half), half * weights


def step_size(periods: int, sigma: float, tolerance: float) -> float:
    """Return the longest step whose relative error is at most ``tolerance``."""
    return float(np.pi * np.sqrt(2 / np.log(2 / tolerance) / (1 + periods * sigma**2)))


def common_rule(periods: int, sigma: float) -> tuple[Array, Array]:
    """Return nodes and weights that serve every path at once, to an absolute error of 1e-15."""
    step = step_size(periods, sigma, 1e-15)
    half = int(np.ceil(8.3 / step))
    nodes = step * np.arange(-half, half + 1)
    return nodes, step * np.exp(log_pdf(nodes))


def posteriors(
    index: Array, sign: Array, sigma: Array | float, tolerance: float, rough: bool = False
) -> Iterator[Posterior]:
    """Integrate units of one length, given as periods by units, in cache-sized groups.

    ``sigma`` may differ by period; the bound then has the sum of its squares for Tσ².
    ``weights`` are the posterior probabilities of the nodes. ``residual`` and ``curvature`` are
    the first derivative, and minus the second, of each period's ln Φ with respect to its index.
    If ``rough``, and that takes few nodes, all units share a window that covers the prior.
    """
    periods = len(index)
    offset, slope = sign * index, sign * np.reshape(sigma, (-1, 1))
    step = step_size(periods, float(np.sqrt(np.mean(np.square(sigma)))), tolerance)
    if rough and _MOST_COMMON_STEPS * step > 2 * _COMMON_REACH:
        lower, upper = np.outer([-1, 1], np.full(index.shape[1], _COMMON_REACH))
    else:
        lower, upper = window(offset, slope, depth=-np.log(tolerance))
    for units, nodes in node_groups(lower, upper, step, _ELEMENTS_PER_BLOCK // periods):
        z = slope.take(units, axis=1)[:, None] * nodes
        z += offset.take(units, axis=1)[:, None]
        log_cdf, mills = log_cdf_and_mills(z)
        log_terms = log_cdf.sum(axis=0) + log_pdf(nodes)
        largest = log_terms.max(axis=0)
        weights = np.exp(log_terms - largest)
        total = weights.sum(axis=0)
        z += mills
        z *= mills
        mills *= sign.take(units, axis=1)[:, None]
        yield Posterior(units, largest + np.log(total * step), nodes, weights / total, mills, z)


def node_groups(
    lower: Array, upper: Array, step: float, size: int
) -> Iterator[tuple[Array, Array]]:
    """Yield units, and nodes by units that cover their windows, about ``size`` nodes at a time."""
    counts = np.ceil((upper - lower) / step).astype(np.int64) + 1
    # Units that need about as many nodes go together, so that few nodes are wasted.
    order = np.argsort(counts, kind="stable")
    stop = len(order)
    while stop > 0:
        count = counts[order[stop - 1]]
        start = max(stop - max(size // count, 1), 0)
        units, stop = order[start:stop], start
        offsets = step * (np.arange(count)[:, None] - (count - 1) / 2)
        yield units, (lower[units] + upper[units]) / 2 + offsets


def window(offset: Array, slope: Array, depth: float) -> tuple[Array, Array]:
    """Return points beyond which the log integrand is at least ``depth`` below its peak."""
    centre, height, gradient, curvature = _near_mode(offset, slope)
    ends = []
    for side in (-1, 1):
        # The prior alone gives a curvature of 1, which bounds the distance.
        farthest = side * gradient + np.sqrt(gradient**2 + 2 * depth)
        distance = np.sqrt(2 * depth / curvature)
        value, slope_there, _ = _log_integrand(offset, slope, centre + side * distance)
        excess, descent = value - (height - depth), np.maximum(-side * slope_there, 0)
        distance += 2 * excess / (descent + np.sqrt(np.maximum(descent**2 + 2 * excess, 1e-12)))
        ends.append(centre + side * np.clip(distance, 0, farthest))
    return ends[0], ends[1]


def _near_mode(offset: Array, slope: Array) -> tuple[Array, Array, Array, Array]:
    """Run bracketed Newton steps until each unit is within half a standard deviation."""
    point = np.zeros(offset.shape[1])
    value, gradient, curvature = _log_integrand(offset, slope, point)
    low, high = np.minimum(gradient, 0), np.maximum(gradient, 0)
    for _ in range(100):
        far = np.flatnonzero(gradient**2 > 0.25 * curvature)
        if not len(far):
            break
        rising = gradient[far] > 0
        low[far] = np.where(rising, point[far], low[far])
        high[far] = np.where(rising, high[far], point[far])
        newton = point[far] + gradient[far] / curvature[far]
        inside = (newton >= low[far]) & (newton <= high[far])
        point[far] = np.where(inside, newton, (low[far] + high[far]) / 2)
        value[far], gradient[far], curvature[far] = _log_integrand(
            offset.take(far, axis=1), slope.take(far, axis=1), point[far]
        )
    return point, value, gradient, curvature


def _log_integrand(offset: Array, slope: Array, point: Array) -> tuple[Array, Array, Array]:
    z = offset + slope * point
    log_cdf, mills = log_cdf_and_mills(z)
    return (
        log_cdf.sum(axis=0) - 0.5 * point**2,
        (slope * mills).sum(axis=0) - point,
        1 + slope[:, 0] ** 2 @ np.clip(mills * (mills + z), 0, 1),
    )
