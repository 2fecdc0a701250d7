"""The order in which players take the places in a market."""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from ....exceptions import DataError
from ....inputs import Unchecked
from ....inputs.arguments import check_keys
from ....numerics.arrays import Array

RANDOM = "random"
ANY = "any"


def is_order(selection: object) -> bool:
    """Say whether a user's selection lists players, and is no name or number."""
    return np.iterable(selection) and not isinstance(selection, str | Set | Mapping)


def read_order(selection: Unchecked, players: Sequence[str]) -> list[int]:
    """Return the positions of the players in a user's list."""
    names = list(selection)
    check_keys("selection", names, players)
    if sorted(names) != sorted(players):
        raise DataError(
            f"A list as selection= is an order of entry, so it must name each of {list(players)} "
            f"once, but it is {names}. One name by itself puts that player first."
        )
    return [players.index(name) for name in names]


class Turns(NamedTuple):
    """An order of entry, as a weighted sum over moments in it. Axes are player and moment.

    ``before`` is the chance that a player's turn has passed at that moment, independently of the
    others'. ``at`` is the weight with which the turn comes just then.
    """

    before: Array
    at: Array

    @classmethod
    def of(cls, count: int, leaders: Sequence[int]) -> "Turns":
        """Let ``leaders`` go first, in their order, and the others in a random one.

        The others' turns are independent uniform times. What is summed over such a time is a
        polynomial in it, for which these Gauss–Legendre nodes are exact.
        """
        first, rest = len(leaders), np.setdiff1d(np.arange(count), leaders)
        extra = (len(rest) + 1) // 2
        before, at = np.zeros((2, count, first + extra))
        for moment, player in enumerate(leaders):
            before[player, moment:], at[player, moment] = 1, 1
        if extra:
            times, weights = np.polynomial.legendre.leggauss(extra)
            before[rest, first:], at[rest, first:] = (times + 1) / 2, weights / 2
        return cls(before, at)
