"""The univariate normal distribution, as probit likelihoods need it."""

import numpy as np
from scipy import special

from .arrays import Array

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def log_pdf(z: Array) -> Array:
    """Return ln φ(z)."""
    return -0.5 * z * z - LOG_ROOT_2PI


def log_cdf(z: Array) -> Array:
    """Return ln Φ(z), to an absolute error near machine precision."""
    return np.log(special.ndtr(z)) if _far_from_underflow(z) else special.log_ndtr(z)


def log_cdf_and_mills(z: Array) -> tuple[Array, Array]:
    """Return ln Φ(z) and the inverse Mills ratio φ(z)/Φ(z), finite for every finite z."""
    if not _far_from_underflow(z):
        return special.log_ndtr(z), np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    cdf = special.ndtr(z)
    mills = z * z
    mills *= -0.5
    mills -= LOG_ROOT_2PI
    np.exp(mills, out=mills)
    mills /= cdf
    return np.log(cdf, out=cdf), mills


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


def _far_from_underflow(z: Array) -> bool:
    return z.size == 0 or bool(z.min() > -35)
