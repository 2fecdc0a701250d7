"""The univariate normal distribution, as probit likelihoods need it."""

from functools import cache

import numpy as np
from scipy import special

from .arrays import Array

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)

# The table of Φ runs from a little above where it underflows to where it is 1 to rounding.
_TABLE_START, _TABLE_END, _POINTS_PER_UNIT = -35, 9, 4096
# On a shorter array, one call of SciPy is quicker than the table's many passes.
_LEAST_SIZE_FOR_TABLE = 1000


def log_pdf(z: Array) -> Array:
    """Return ln φ(z)."""
    return -0.5 * z * z - LOG_ROOT_2PI


def pdf(z: Array) -> Array:
    """Return φ(z)."""
    return np.exp(log_pdf(z))


def log_cdf(z: Array) -> Array:
    """Return ln Φ(z), to an absolute error near machine precision."""
    return np.log(_cdf_and_pdf(z)[0]) if _in_range(z) else special.log_ndtr(z)


def log_cdf_and_mills(z: Array) -> tuple[Array, Array]:
    """Return ln Φ(z) and the inverse Mills ratio φ(z)/Φ(z), finite for every finite z."""
    if not _in_range(z):
        return special.log_ndtr(z), np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    cdf, mills = _cdf_and_pdf(z)
    mills /= cdf
    return np.log(cdf, out=cdf), mills


def cdf_and_pdf(z: Array) -> tuple[Array, Array]:
    """Return Φ(z) and φ(z), which underflow to 0 far out."""
    return _cdf_and_pdf(z) if _in_range(z) else (special.ndtr(z), pdf(z))


def cdf(z: Array) -> Array:
    """Return Φ(z), more quickly than SciPy does."""
    return cdf_and_pdf(z)[0]


def both_sides(z: Array) -> tuple[Array, Array]:
    """Return Φ(−z) above Φ(z), each with a small relative error, and φ(z)."""
    tail, density = cdf_and_pdf(-np.abs(z))
    return np.where([z > 0, z <= 0], tail, 1 - tail), density


def probit_residual(outcome: Array, index: Array) -> Array:
    """Return the derivative of the probit log-likelihood with respect to its index."""
    sign = 2.0 * outcome - 1
    return sign * log_cdf_and_mills(sign * index)[1]


def probit_information(index: Array) -> Array:
    """Return φ²/(Φ(1 − Φ)), the variance of the probit residual."""
    distance = np.abs(index)
    log_tail, mills = log_cdf_and_mills(-distance)
    tail = np.exp(log_tail)
    return mills * mills * tail / (1 - tail)


def interval_probability(lower: Array, upper: Array) -> Array:
    """Return P(lower < Z < upper), from the nearer tail so that small values stay accurate."""
    flip = lower > -upper
    low, high = np.where(flip, -upper, lower), np.where(flip, -lower, upper)
    return special.ndtr(high) - special.ndtr(low)


def _in_range(z: Array) -> bool:
    return z.size == 0 or bool(z.min() > _TABLE_START and z.max() < 1e6)


@cache
def _cdf_table() -> Array:
    return special.ndtr(
        np.arange(_TABLE_START * _POINTS_PER_UNIT, _TABLE_END * _POINTS_PER_UNIT) / _POINTS_PER_UNIT
    )


def _cdf_and_pdf(z: Array) -> tuple[Array, Array]:
    """Return Φ(z) and φ(z). Every fit spends most of its time here.

    For long arrays, Φ is a tabulated neighbour plus a cubic Taylor term in the φ that is needed
    anyway. That is several times as fast as ``ndtr``, with a relative error below 1e-13 for
    z > −8, and below 1e-10 throughout.
    """
    density = z * z
    density *= -0.5
    density -= LOG_ROOT_2PI
    np.exp(density, out=density)
    if z.size < _LEAST_SIZE_FOR_TABLE:
        return special.ndtr(z), density
    offset = z * _POINTS_PER_UNIT
    work = np.rint(offset)
    offset -= work
    offset *= 1 / _POINTS_PER_UNIT
    work -= _TABLE_START * _POINTS_PER_UNIT
    cdf = _cdf_table().take(work.astype(np.intp), mode="clip")
    # With d the offset, the term is φ d (1 + d (z + d (z² − 1) / 3) / 2).
    np.multiply(z, z, out=work)
    work -= 1
    work *= offset
    work *= 1 / 3
    work += z
    work *= offset
    work *= 0.5
    work += 1
    work *= offset
    work *= density
    cdf += work
    return cdf, density
