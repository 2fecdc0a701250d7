"""Random sets of outcomes: their bounds on probabilities, and least favourable pairs."""

from .events import essential_events
from .law import capacity, containment, law_from_draws
from .least_favorable import LeastFavorablePair, least_favorable_pair

__all__ = [
    "LeastFavorablePair",
    "capacity",
    "containment",
    "essential_events",
    "law_from_draws",
    "least_favorable_pair",
]
