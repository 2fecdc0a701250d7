"""Tools for working directly with the sets of outcomes that a model predicts.

Most take a ``law``, which is the distribution of the predicted set in the form that a model's
``predicted_sets`` returns: a dict from frozensets of outcomes to their probabilities.
"""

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
