"""The search for the highest of several maxima."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Array
from .newton import Optimum

# Searches whose merits differ by less than this have reached the same maximum.
_SAME_HEIGHT = 0.01
# The first maximum gives way only to one that is higher by more than rounding.
_LEAST_GAIN = 1e-7
# A round has so many random starts. Half as many must reach a maximum to confirm it, since one that
# few starts reach suggests a higher one that none has.
STARTS_PER_ROUND, _CONFIRMATIONS = 8, 4
# The least and the most rounds once a second maximum has shown. `_scouted` gives the reason.
_ROUNDS_WITH_RIVALS, _MOST_ROUNDS = 3, 12


class Landscape(Protocol):
    """A function that may have several maxima, and knows where to look for them."""

    def maximize(self, start: Array) -> Optimum:
        """Find a maximum exactly."""

    def scout(self, start: Array) -> Optimum:
        """Find one just well enough to tell it from others."""

    def merit(self, optimum: Optimum) -> float:
        """Return what maxima are ranked by."""

    def other_starts(self, optimum: Optimum) -> Iterable[Array]:
        """Return starts from which a higher maximum than this one might be found."""

    def random_starts(self, rng: np.random.Generator) -> Sequence[Array]:
        """Return one round of further starts, or none if `other_starts` are enough."""


class Maxima(NamedTuple):
    """The highest maximum that was found, and the other distinct ones, highest first.

    It is ``confirmed`` unless too few random starts reached it.
    """

    best: Optimum
    others: list[Optimum]
    confirmed: bool


def search(landscape: Landscape, first: Optimum) -> Maxima:
    """Scout beyond the ``first`` maximum, and find exactly any that may be higher."""
    merit, best = landscape.merit, first
    ends, confirmed = _scouted(landscape, first)
    if ends:
        gain = merit(ends[0]) - merit(first)
        if gain > _LEAST_GAIN or (gain > -_SAME_HEIGHT and not _repeats(ends[0], first, merit)):
            ends[0] = landscape.maximize(ends[0].point)
            best = ends[0] if merit(ends[0]) > merit(first) + _LEAST_GAIN else first
    distinct = [best]
    for end in sorted([first, *ends], key=merit, reverse=True):
        if not any(_repeats(end, known, merit) for known in distinct):
            distinct.append(end)
    return Maxima(best, distinct[1:], confirmed)


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Return points of the unit cube, one in each row, that are evenly spread along each axis."""
    strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return (strata + rng.random(strata.shape)) / count


def _scouted(landscape: Landscape, first: Optimum) -> tuple[list[Optimum], bool]:
    """Return where the scouts end, highest first, and whether enough reached the highest.

    One round of random starts is enough if all agree. A second maximum is a sign of more, some of
    which few starts lead to, so it calls for further rounds.
    """
    # A seed of its own makes the fit, and every interval, a function of the data alone.
    rng, merit = np.random.default_rng(0), landscape.merit
    ends = [landscape.scout(start) for start in landscape.other_starts(first)]
    for number in range(1, _MOST_ROUNDS + 1):
        drawn = landscape.random_starts(rng)
        ends = [end for end in (*ends, *map(landscape.scout, drawn)) if end.evaluation.finite]
        ends.sort(key=merit, reverse=True)
        hits = sum(merit(end) > merit(ends[0]) - _SAME_HEIGHT for end in ends)
        agreed = hits == len(ends) or number >= _ROUNDS_WITH_RIVALS
        if not drawn or (hits >= _CONFIRMATIONS and agreed):
            return ends, True
    return ends, False


def _repeats(end: Optimum, known: Optimum, merit: Callable[[Optimum], float]) -> bool:
    """Say whether an end is as high as a known maximum, and within a standard error of it."""
    gap = end.point - known.point
    same_height = abs(merit(end) - merit(known)) < _SAME_HEIGHT
    return same_height and abs(gap @ known.evaluation.hessian @ gap) < 1
