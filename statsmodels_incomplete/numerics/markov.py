"""The chance that a stationary AR(1) series stays on given sides of given limits.

Each period's shock u is integrated by Gauss-Legendre over a window of one fixed width, which begins
at the limit, or lies around the likeliest value if the limit is far from that. Write u as the
window's centre plus z. The joint density is then a product of factors in one z each, and of one
fixed matrix in the z of neighbouring periods. So a step from one period to the next is a single
matrix product for all series at once. Every term is positive, which keeps the error relative
however unlikely a series is.

Arrays have periods on their first axis and series on their last.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import TINY, Array
from .normal import LOG_ROOT_2PI
from .quadrature import legendre

# Beyond this correlation, the factors span more orders of magnitude than floats do.
MAX_CORRELATION = 0.95
# Each factor peaks at this logarithm, which doubles the range before its small values underflow.
_HEADROOM = 600.0
# The step of the one finite difference, which gives second derivatives by the correlation.
_RHO_STEP = 1e-8
# Only absurd parameters, which a line search may try, ask for more nodes.
_MOST_NODES = 320


class Windows(NamedTuple):
    """Each window's centre, and the nodes and weights around 0 that all of them share."""

    centres: Array
    nodes: Array
    weights: Array


def precision(periods: int, rho: float) -> Array:
    """Return the inverse of the series' covariance, which is tridiagonal."""
    neighbours = _neighbours(periods)
    diagonal = 1 + rho**2 * (neighbours.sum(axis=0) - 1)
    return (np.diag(diagonal) - rho * neighbours) / (1 - rho**2)


def windows(index: Array, sign: Array, rho: float, tolerance: float) -> Windows:
    """Place the nodes for the event that ``sign * (index + u)`` is positive in every period."""
    depth, matrix = -np.log(tolerance), precision(len(index), rho)
    reach, mode = 0.4 - special.ndtri(tolerance), _likeliest(index, sign, rho)
    centres = sign * np.maximum(sign * mode, reach - sign * index)
    # With n nodes on [-1, 1], the error is about exp(-2n² / a) for exp(-ax) and for exp(-ax² / 2).
    sharpness = reach**2 * matrix.diagonal().max() + reach * np.abs(matrix @ mode).max() / 2
    nodes, weights = legendre(min(int(np.sqrt(depth * sharpness / 2)) + 3, _MOST_NODES))
    return Windows(centres, reach * nodes, reach * weights)


class Filter:
    """The forward pass over some series, from which their chances and derivatives follow."""

    def __init__(self, placed: Windows, rho: float, nearby: "Filter | None" = None) -> None:
        """With a ``nearby`` filter at almost the same ρ, only derivatives are right, but sooner."""
        centres, z, weights = self._windows = placed
        periods, link = len(centres), rho / (1 - rho**2)
        self._rho, self._precision = rho, precision(periods, rho)
        # Squares are shifted into the matrix until it is at most 1, so that nothing overflows.
        self._matrix = np.exp(link * np.outer(z, z) - abs(link) * np.add.outer(z**2, z**2) / 2)
        bends = self._precision.diagonal() - abs(link) * _neighbours(periods).sum(axis=0)
        slopes = self._precision @ centres
        peaks = (-slopes / bends[:, None]).clip(z[0], z[-1])
        largest = -peaks * (slopes + bends[:, None] * peaks / 2) - _HEADROOM
        self.log_chance = (largest - centres * slopes / 2 - LOG_ROOT_2PI).sum(axis=0)
        self.log_chance -= (periods - 1) / 2 * np.log1p(-(rho**2))
        # A period's factor is the exponential of these powers of z times its own coefficients.
        powers = np.column_stack([np.log(weights), np.ones(len(z)), -z, -(z**2) / 2])
        ones = np.ones(slopes.shape)
        self.exponents: Array = np.stack([ones, -largest, slopes, bends[:, None] * ones], axis=1)
        self.factors: list[Array] = []
        self._forward: list[Array] = []
        for t, exponent in enumerate(self.exponents):
            if nearby is None:
                factor = powers @ exponent
                np.exp(np.maximum(factor, -_HEADROOM - 90, out=factor), out=factor)
            else:
                factor = powers @ (exponent - nearby.exponents[t] + [[0], [1], [0], [0]])
                factor *= nearby.factors[t]
            state = factor * (self._matrix @ self._forward[-1] if t else 1)
            total = np.maximum(state.sum(axis=0), TINY)
            self.log_chance += np.log(total)
            factor *= 1 / total
            state *= 1 / total
            self.factors.append(factor)
            self._forward.append(state)

    def derivatives(self, second: bool) -> tuple[Array, ...]:
        """Differentiate `log_chance` by each period's index and then by ρ, once and perhaps twice.

        The event does not depend on either in terms of ``index + u``. So the derivatives are
        moments, given the event, of those of the normal density.
        """
        centres, rho, matrix = self._windows.centres, self._rho, self._precision
        periods = len(centres)
        means, products = self._moments(periods if second else 1)
        cov, u = products - means[:, None] * means, centres + means
        # This is the derivative of the precision matrix by ρ.
        neighbours = _neighbours(periods)
        change = np.diag(2 * rho * neighbours.sum(axis=0)) - (1 + rho**2) * neighbours
        change /= (1 - rho**2) ** 2
        energy = np.tensordot(change, cov, 2) + (u * (change @ u)).sum(axis=0)
        first = np.vstack([matrix @ u, (periods - 1) * rho / (1 - rho**2) - energy / 2])
        if not second:
            return (first,)
        hessian = np.empty((periods + 1, *first.shape))
        hessian[:-1, :-1] = matrix @ np.tensordot(matrix, cov, 1) - matrix[:, :, None]
        moved = Filter(self._windows, rho + _RHO_STEP, self).derivatives(False)[0]
        hessian[-1] = hessian[:, -1] = (moved - first) / _RHO_STEP
        return first, hessian

    def _moments(self, distance: int) -> tuple[Array, Array]:
        """Return the means of z, and of the products of those at most so many periods apart."""
        z, periods = self._windows.nodes, len(self._forward)
        means = np.empty(self._windows.centres.shape)
        products = np.zeros((periods, *means.shape))
        # At period t and its nodes, row t has the chance of all later periods, and each later row
        # has that times its own period's z. Two buffers take turns, since fresh memory is slow.
        backward, spare = np.empty((2, periods, *self._forward[0].shape))
        backward[-1], with_z = 1, self._matrix * z
        for t in reversed(range(periods)):
            weighted, stop = self._forward[t] * z[:, None], t + distance + 1
            means[t], products[t, t] = np.array([z, z**2]) @ (self._forward[t] * backward[t])
            later = np.einsum("js,tjs->ts", weighted, backward[t + 1 : stop])
            products[t, t + 1 : stop] = products[t + 1 : stop, t] = later
            if t:
                backward[t : stop - 1] *= self.factors[t]
                np.matmul(self._matrix, backward[t], out=spare[t - 1])
                np.matmul(with_z, backward[t], out=spare[t])
                np.matmul(self._matrix, backward[t + 1 : stop - 1], out=spare[t + 1 : stop - 1])
                backward, spare = spare, backward
        return means, products


def _neighbours(periods: int) -> Array:
    return np.eye(periods, k=1) + np.eye(periods, k=-1)


def _likeliest(index: Array, sign: Array, rho: float) -> Array:
    """Return the mode of the series given the event, to about 1%, by projected over-relaxation."""
    u = np.zeros((len(index) + 2, index.shape[1]))
    diagonal = precision(len(index), rho).diagonal() * (1 - rho**2)
    for _ in range(int(np.log(0.01) / np.log(max(rho**2, 1e-3))) + 2):
        for t in range(len(index)):
            wanted = rho * (u[t] + u[t + 2]) / diagonal[t]
            wanted += rho**2 * (wanted - u[t + 1])
            u[t + 1] = sign[t] * np.maximum(sign[t] * wanted, -sign[t] * index[t])
    return u[1:-1]
