"""From derivatives by a few indices to derivatives by the parameters behind them."""

import numpy as np

from .arrays import Array
from .columns import Columns, cross, scaled


class ChainRule:
    """Each parameter acts through one index. ``arguments`` gives its number, in runs."""

    def __init__(self, arguments: Array) -> None:
        found = np.unique(arguments, return_index=True, return_counts=True)
        self.arguments = arguments
        self._spans = [
            (j, slice(start, start + count)) for j, start, count in zip(*found, strict=True)
        ]

    def total(
        self, chain: Columns, weights: Array, first: Array, second: Array
    ) -> tuple[Array, Array]:
        """Sum a gradient and a Hessian over rows, which are on the last axis of every array.

        ``chain`` has the derivative of each parameter's index by that parameter.
        """
        return self.scores(chain, first) @ weights, self.hessian(chain, weights, second)

    def hessian(self, chain: Columns, weights: Array, second: Array) -> Array:
        """Return the second of those sums."""
        hessian = np.zeros((len(chain), len(chain)))
        for argument, span in self._spans:
            later = slice(span.start, None)
            weighted = scaled(chain[later], weights * second[argument], self.arguments[later])
            hessian[span, later] = cross(chain[span], weighted)
            hessian[span.stop :, span] = hessian[span, span.stop :].T
        return hessian

    def scores(self, chain: Columns, first: Array) -> Columns:
        """Turn derivatives by each index into those by each parameter."""
        return scaled(chain, first, self.arguments)
