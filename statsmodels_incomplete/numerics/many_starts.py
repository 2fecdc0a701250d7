"""Maximising from random starts until the highest maximum is confirmed."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .newton import Optimum

# Searches whose values differ by less than this have reached the same maximum.
_SAME_HEIGHT = 0.01
_CONFIRMATIONS = 4
_ROUNDS_WITH_RIVALS = 3
_MOST_ROUNDS = 12


class Search(NamedTuple):
    """The distinct ends of the searches, highest first, and whether enough reached the highest."""

    optima: list[Optimum]
    confirmed: bool


def search(
    maximize: Callable[[Array], Optimum], start: Array, draw_starts: Callable[[], Iterable[Array]]
) -> Search:
    """Maximise from ``start`` and from rounds of others, until several have reached the best value.

    One round is enough if all its searches agree. A second maximum is a sign of more, some of which
    few starts lead to, so it calls for further rounds.
    """
    ends = [maximize(start)]
    for number in range(1, _MOST_ROUNDS + 1):
        ends = [end for end in (*ends, *map(maximize, draw_starts())) if end.evaluation.finite]
        ends.sort(key=lambda end: -end.evaluation.value)
        hits = sum(_same_height(end, ends[0]) for end in ends)
        if hits >= _CONFIRMATIONS and (hits == len(ends) or number >= _ROUNDS_WITH_RIVALS):
            return Search(_distinct(ends), True)
    return Search(_distinct(ends), False)


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Return points of the unit cube, one in each row, that are evenly spread along each axis."""
    strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return (strata + rng.random(strata.shape)) / count


def _same_height(first: Optimum, second: Optimum) -> bool:
    return abs(first.evaluation.value - second.evaluation.value) < _SAME_HEIGHT


def _distinct(ends: list[Optimum]) -> list[Optimum]:
    """Leave out each end that is as high as an earlier one, and within a standard error of it."""

    def repeats(end: Optimum, earlier: Optimum) -> bool:
        gap = end.point - earlier.point
        return _same_height(end, earlier) and abs(gap @ earlier.evaluation.hessian @ gap) < 1

    kept: list[Optimum] = []
    for end in ends:
        if not any(repeats(end, earlier) for earlier in kept):
            kept.append(end)
    return kept
