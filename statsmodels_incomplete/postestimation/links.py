"""Predictions as functions of a few linear indices, and their derivatives by those."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import special

from ..inputs import Outcome
from ..numerics.arrays import Array
from ..numerics.columns import Columns, stack

# Indices and the other parameters all have a scale of about 1.
_STEP = 1e-4
_NONE: Array = np.zeros(0, dtype=np.int64)


class Index(NamedTuple):
    """The parameters at ``positions`` times ``columns``, plus an ``offset``.

    Those are the regressors of some ``equations`` side by side, or the ``chosen`` ones among them.
    Columns that belong to no equation have no slope in any variable.
    """

    positions: Array
    columns: Columns
    equations: tuple[int, ...] = ()
    chosen: Array | slice = slice(None)
    offset: Array | float = 0.0

    @classmethod
    def of(cls, positions: Array, regressors: Sequence[Columns], number: int) -> "Index":
        """Return the index of one equation."""
        return cls(positions, regressors[number], (number,))

    def slopes(self, slopes: Sequence[Columns]) -> Columns | None:
        """Return the derivative of ``columns``, given that of each equation's regressors."""
        own = [slopes[number] for number in self.equations]
        return stack(own)[self.chosen] if own else None


class Link(NamedTuple):
    """A ``function`` of the parameters and the indices' values, that gives labelled predictions.

    Of the parameters, it reads only those at ``others``. A link without indices may read any, and
    has the regressors to itself.
    """

    function: Callable[[Array, Array], dict[Outcome, Array]]
    indices: Sequence[Index] = ()
    others: Array = _NONE

    def values(self, params: Array) -> Array:
        """Return each index, one in each row."""
        return np.array([params[a.positions] @ a.columns + a.offset for a in self.indices])


def probit_link(label: Outcome, index: Index, which: str) -> Link:
    """Return the link of a probit's probability, or that of its "linear" prediction."""
    return Link(lambda _, a: {label: a[0] if which == "linear" else special.ndtr(a[0])}, [index])


class Expansion:
    """A link's predictions and their derivatives, by central differences.

    Its arguments are the indices and then the other parameters. Each array is predictions by rows.
    """

    def __init__(self, link: Link, params: Array) -> None:
        self._link, self._params, self._values = link, params, link.values(params)
        self._steps = _STEP * np.eye(len(link.indices) + len(link.others))
        self._sides = [(self._at(step), self._at(-step)) for step in self._steps]
        self.first = [(high - low) / (2 * _STEP) for high, low in self._sides]
        self.centre = self._at(0 * self._steps[0])

    def second(self) -> Iterator[tuple[int, int, Array]]:
        """Yield the derivative by each index and each argument from it on, with their numbers."""
        bends = [high + low - 2 * self.centre for high, low in self._sides]
        for j, k in combinations_with_replacement(range(len(bends)), 2):
            if j == k < len(self._values):
                yield j, k, bends[j] / _STEP**2
            elif j < len(self._values):
                step = self._steps[j] + self._steps[k]
                both = self._at(step) + self._at(-step) - 2 * self.centre
                yield j, k, (both - bends[j] - bends[k]) / (2 * _STEP**2)

    def _at(self, step: Array) -> Array:
        params, count = self._params.copy(), len(self._values)
        params[self._link.others] += step[count:]
        found = self._link.function(params, self._values + step[:count, None])
        return np.array(list(found.values()))
