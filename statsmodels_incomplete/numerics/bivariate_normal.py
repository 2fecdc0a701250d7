"""The bivariate normal distribution function, with relative accuracy in the tails."""

import numpy as np
from scipy import special

from . import normal
from .arrays import TINY, Array, blocks
from .normal import log_cdf_and_mills, log_pdf
from .quadrature import legendre

# The correlation integral has an absolute error near 1e-16, so smaller values use the tail rule.
SMALLEST_FAST_VALUE = 1e-6
# The correlation integral needs ever more nodes as the correlation nears ±1.
_LARGEST_FAST_CORRELATION = 0.9995
# The tail rule ends where its integrand has fallen by exp(−36), which is the rounding of a float.
_TAIL_NODES, _TAIL_DEPTH = 64, 36.0


def log_cdf(h: Array, k: Array, rho: float, sign: Array | float = 1.0) -> Array:
    """Return ln P(X ≤ h, Y ≤ k) for standard normals whose correlation is ``sign * rho``.

    ``h`` and ``k`` are finite vectors, ``sign`` is ±1 for each element, and ``|rho| < 1``.
    """
    result = np.log(plain_cdf(h, sign * k, rho, sign, special.ndtr(h) * special.ndtr(k)))
    if (in_tail := np.isnan(result)).any():
        positive = np.broadcast_to(sign * rho >= 0, h.shape)
        for rule, chosen in ((_log_tail_positive, positive), (_log_tail_negative, ~positive)):
            rows = np.flatnonzero(in_tail & chosen)
            for block in blocks(len(rows), 512):
                result[rows[block]] = rule(h[rows[block]], k[rows[block]], abs(rho))
    return result


def plain_cdf(
    h: Array,
    k: Array,
    rho: float,
    signs: Array | float,
    apart: Array,
    least: float = SMALLEST_FAST_VALUE,
) -> Array:
    """Return the chances of quadrants at (h, k) where a quick rule gives them, and else NaN.

    ``apart`` has their chances at ρ = 0. ``signs`` is 1 where both sides are below or both above.
    A chance below ``least`` has too few right digits.
    """
    if not abs(rho) <= _LARGEST_FAST_CORRELATION:
        return np.full(apart.shape, np.nan)
    value = apart + signs * dependence(h, k, rho)
    return np.where(value < least, np.nan, value)


def cdf(h: Array, k: Array, rho: float, sign: Array | float = 1.0) -> Array:
    """Return the probability whose logarithm `log_cdf` gives."""
    return np.exp(log_cdf(h, k, rho, sign))


def quick_cdf(h: Array, k: Array, rho: float, sign: Array | float = 1.0) -> Array:
    """Return `cdf` to an absolute error near 1e-16, which is much quicker in the tails."""
    if abs(rho) > _LARGEST_FAST_CORRELATION:
        return cdf(h, k, rho, sign)
    return plain_cdf(h, sign * k, rho, sign, normal.cdf(h) * normal.cdf(k), least=-np.inf)


def dependence(h: Array, k: Array, rho: float, digits: int = 16) -> Array | float:
    """Return P(X ≤ h, Y ≤ k) − Φ(h) Φ(k), to about so many decimal places.

    This integrates the density over correlations from 0 to rho (Plackett's identity).
    """
    if abs(rho) < 1e-18:
        return 0.0
    angle = np.arcsin(rho)
    # Gauss-Legendre converges at a rate set by the distance to the singularity at π/2.
    rate = np.arccosh(np.pi / abs(angle) - 1)
    nodes, weights = legendre(int(21 / 16 * digits / rate) + 2, 0, 1)
    sine = np.sin(angle * nodes)
    coefficients = np.column_stack([sine, np.full_like(sine, -0.5)]) / (1 - sine**2)[:, None]
    result = np.empty(len(h))
    for block in blocks(len(h), 65536 // len(nodes)):
        x, y = h[block], k[block]
        exponent = coefficients @ np.array([x * y, x * x + y * y])
        result[block] = weights @ np.exp(exponent, out=exponent)
    return result * (angle / (2 * np.pi))


# In the tails, write X and Y as the sum and difference of two independent normals and condition
# on the one with less weight. The integrand is then positive, log-concave and smooth for any rho.


def _log_tail_positive(h: Array, k: Array, rho: float) -> Array:
    major, minor = np.sqrt((1 + rho) / 2), np.sqrt((1 - rho) / 2)
    slope, corner = minor / major, (h - k) / (2 * minor)
    halves = []
    for end, offset in ((corner, k / major), (-corner, h / major)):
        points, log_weights = _half_line_rule(end, offset, slope)
        terms = log_weights + special.log_ndtr(offset + slope * points)
        halves.append(_log_sum(terms))
    return np.logaddexp(*halves)


def _log_tail_negative(h: Array, k: Array, rho: float) -> Array:
    major, minor = np.sqrt((1 + rho) / 2), np.sqrt((1 - rho) / 2)
    slope, low, high = minor / major, np.minimum(h, k) / major, np.maximum(h, k) / major
    points, log_weights = _half_line_rule((h + k) / (2 * minor), low, -slope)
    upper = special.log_ndtr(low - slope * points)
    lower = special.log_ndtr(slope * points - high)
    return _log_sum(log_weights + upper + np.log(np.maximum(-np.expm1(lower - upper), TINY)))


def _half_line_rule(end: Array, offset: Array, slope: float) -> tuple[Array, Array]:
    """Place nodes where φ(v) Φ(offset + slope v) has its mass on v < end; weights include φ."""
    near_mode = -slope * np.minimum(offset, 0) / (1 + slope**2)
    peak = np.minimum(near_mode, end)
    rise = slope * log_cdf_and_mills(offset + slope * peak)[1] - peak
    reach = np.sqrt(rise**2 + 2 * _TAIL_DEPTH)
    below = 2 * _TAIL_DEPTH / (reach + rise)
    width = below + np.minimum(end - peak, reach + rise)
    nodes, weights = legendre(_TAIL_NODES, 0, 1)
    points = peak - below + width * nodes[:, None]
    return points, np.log(width * weights[:, None]) + log_pdf(points)


def _log_sum(terms: Array) -> Array:
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))
