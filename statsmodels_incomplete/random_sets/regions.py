"""The chance of a region of two correlated shocks, for a user's own model."""

import numpy as np
from scipy import special

from ..exceptions import DataError
from ..inputs import Values
from ..numerics import bivariate_normal
from ..numerics.arrays import Array

# Beyond this, a standard normal's tail is 0 in floating point.
_AS_GOOD_AS_INFINITE = 39.0


def bivariate_normal_cdf(x: Values, y: Values, rho: Values, *, tails: bool = True) -> Array:
    """Return P(U ≤ x, V ≤ y) for standard normal U and V whose correlation is ``rho``.

    Use it in the ``predicted_sets`` of a model of your own that has correlated shocks.

    Parameters
    ----------
    x, y : float or array_like
        The upper limits, which may be infinite. The three arguments broadcast together.
    rho : float or array_like
        The correlation. Each distinct value is computed separately, so one number is fastest.
    tails : bool, default True
        Keep very small probabilities accurate relative to their size. False is faster, and still
        has an absolute error below 1e-15, which is enough if you subtract these probabilities from
        each other.

    Returns
    -------
    ndarray
        The probabilities. They are NaN where an argument is NaN or ``rho`` lies outside [−1, 1],
        which a fit treats as outside the parameters' range.

    Examples
    --------
    >>> import numpy as np
    >>> bivariate_normal_cdf([0, np.inf], 0, 0.5).round(4).tolist()
    [0.3333, 0.5]
    """
    try:
        x, y, rho = (np.asarray(value, dtype=float) for value in (x, y, rho))
        shape = np.broadcast_shapes(x.shape, y.shape, rho.shape)
    except (TypeError, ValueError) as error:
        raise DataError(
            "x, y and rho must be numbers, or arrays of numbers whose shapes broadcast together."
        ) from error
    if rho.size == 1:
        return _at_correlation(x, y, rho.item(), tails).reshape(shape)[()]
    x, y, rho = np.broadcast_arrays(x, y, rho)
    result = np.full(shape, np.nan)
    for value in np.unique(rho):
        chosen = rho == value
        result[chosen] = _at_correlation(x[chosen], y[chosen], float(value), tails)
    return result


def _at_correlation(x: Array, y: Array, rho: float, tails: bool) -> Array:
    # The margins come before broadcasting, since a grid of corners repeats each many times.
    first, second = special.ndtr(x), special.ndtr(y)
    if rho == 1:
        return np.asarray(np.minimum(first, second))
    if rho == -1:
        lesser, greater = np.minimum(x, y), np.maximum(x, y)
        return np.asarray(np.maximum(special.ndtr(lesser) - special.ndtr(-greater), 0))
    # Where a limit is as good as infinite, the correlation has no part.
    result, both = (
        np.array(first * second),
        (np.abs(x) < _AS_GOOD_AS_INFINITE) & (np.abs(y) < _AS_GOOD_AS_INFINITE),
    )
    if not abs(rho) < 1:
        return np.full_like(result, np.nan)
    x, y = (np.broadcast_to(limit, both.shape)[both] for limit in (x, y))
    least = bivariate_normal.SMALLEST_FAST_VALUE if tails else -np.inf
    found = bivariate_normal.plain_cdf(x, y, rho, 1.0, result[both], least)
    if (in_tail := np.isnan(found)).any():
        found[in_tail] = bivariate_normal.cdf(x[in_tail], y[in_tail], rho)
    result[both] = np.maximum(found, 0)
    return result
