"""Predictions as functions of a few linear indices, and their derivatives by those."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..inputs import Outcome
from ..numerics import normal
from ..numerics.arrays import Array
from ..numerics.columns import Columns, stack

Function = Callable[[Array, Array], dict[Outcome, Array]]

# The step of a central difference, in units of whatever it moves: an index, a standard error or a
# standard deviation. Its square is both the error of a slope and what a curvature is divided by, so
# this leaves about eight digits in each.
CENTRAL_STEP = 1e-4
NO_POSITIONS: Array = np.zeros(0, dtype=np.int64)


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
    has the regressors to itself. ``is_probit`` says that the one prediction is Φ of the one index.
    ``quick`` may stand in for the function in averages, which need no digits of tiny values.
    """

    function: Function
    indices: Sequence[Index] = ()
    others: Array = NO_POSITIONS
    is_probit: bool = False
    quick: Function | None = None

    def values(self, params: Array) -> Array:
        """Return each index, one in each row."""
        return np.array([params[a.positions] @ a.columns + a.offset for a in self.indices])

    def expansion(self, params: Array, curved: bool = False) -> "Expansion":
        """Return the predictions with their derivatives, the second ones only if ``curved``."""
        if not self.is_probit:
            return _Differences(self, params).expansion(curved)
        index = self.values(params)
        chance, density = normal.cdf_and_pdf(index)
        return Expansion(chance, [density], [(0, 0, -index * density)] if curved else [])


class Expansion(NamedTuple):
    """Derivatives by a link's arguments, which are its indices and then its other parameters.

    Each array is predictions by rows. ``second`` has those by each index and each argument from it
    on, with the numbers of the two.
    """

    centre: Array
    first: list[Array]
    second: list[tuple[int, int, Array]]


def probit_link(label: Outcome, index: Index, which: str) -> Link:
    """Return the link of a probit's probability, or that of its "linear" prediction."""
    if which == "linear":
        return Link(lambda _, indices: {label: indices[0]}, [index])
    return Link(lambda _, indices: {label: normal.cdf(indices[0])}, [index], is_probit=True)


class _Differences:
    """Central differences of a link's function."""

    def __init__(self, link: Link, params: Array) -> None:
        self._link, self._params, self._values = link, params, link.values(params)

    def expansion(self, curved: bool) -> Expansion:
        steps = CENTRAL_STEP * np.eye(len(self._values) + len(self._link.others))
        centre, second = self._at(0 * steps[0]), []
        sides = [(self._at(step), self._at(-step)) for step in steps]
        bends = [high + low - 2 * centre for high, low in sides] if curved else []
        for j, k in combinations_with_replacement(range(len(bends)), 2):
            if j == k < len(self._values):
                second.append((j, k, bends[j] / CENTRAL_STEP**2))
            elif j < len(self._values):
                both = self._at(steps[j] + steps[k]) + self._at(-steps[j] - steps[k]) - 2 * centre
                second.append((j, k, (both - bends[j] - bends[k]) / (2 * CENTRAL_STEP**2)))
        return Expansion(centre, [(high - low) / (2 * CENTRAL_STEP) for high, low in sides], second)

    def _at(self, step: Array) -> Array:
        params, count = self._params.copy(), len(self._values)
        params[self._link.others] += step[count:]
        found = (self._link.quick or self._link.function)(params, self._values + step[:count, None])
        return np.array(list(found.values()))
