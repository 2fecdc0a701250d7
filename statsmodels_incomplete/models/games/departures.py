"""The departures of a game: a regressor of a rival's may belong in a player's own payoff."""

from collections.abc import Iterator
from typing import TypeVar

from ...postestimation.diagnosis.departures import Departure, Departures
from .players import PlayersSpecification

P = TypeVar("P", bound=PlayersSpecification)


class PlayersDepartures(Departures[P]):
    """Those of every game."""

    def own(self) -> Iterator[Departure]:
        codes = dict.fromkeys(regressor.code for own in self.regressors for regressor in own)
        for number in self.numbers:
            for code in codes:
                yield from self.adding(code, [number])
