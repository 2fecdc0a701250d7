"""The restrictions P(A) ≥ ν(A) that the others do not imply."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..exceptions import DataError
from ..inputs import Outcome
from ..numerics.arrays import Array
from .law import connected_blocks

# Every subset of a block is tried as an event, so the work doubles with each linked outcome.
MAX_LINKED_FOR_EVENTS = 16


class Events(NamedTuple):
    """Events whose probability equals their containment, and those where it is only a bound."""

    equalities: list[frozenset[Outcome]]
    inequalities: list[frozenset[Outcome]]


def essential_events(sets: Iterable[frozenset[Outcome]]) -> Events:
    """Return the fewest events whose moment restrictions imply those of all other events.

    An incomplete model requires the probability of every event to be at least its `containment`.
    Most of these restrictions are redundant. Call two outcomes linked if a predicted set holds
    both, so that the outcomes fall into blocks of linked ones. No selection rule can change the
    probability of a whole block, so each block gives an equality. That of the largest block is left
    out, because probabilities sum to 1. The inequalities are for events that are part of a block.
    Any restriction that follows from the others, given that probabilities are not negative, is left
    out.

    Parameters
    ----------
    sets : iterable of frozenset
        The sets of outcomes that the model can predict, or a dict that has them as its keys.

    Returns
    -------
    Events
        A named pair of lists of frozensets. The events in ``equalities`` have exactly the
        probability of their containment, and those in ``inequalities`` have at least that.

    Raises
    ------
    DataError
        If a block has more than 16 outcomes.

    Examples
    --------
    >>> events = essential_events(map(frozenset, ["a", "b", "c", "bc"]))
    >>> [sorted(map(sorted, kind)) for kind in events]
    [[['a']], [['b'], ['c']]]
    """
    sets = list(sets)
    parts = connected_blocks(sets)
    largest = max(parts, key=len)
    if len(largest) > MAX_LINKED_FOR_EVENTS:
        raise DataError(
            f"The predicted sets link {len(largest)} outcomes, and inequalities can be listed for "
            f"at most {MAX_LINKED_FOR_EVENTS}. Use fewer players, periods or outcomes."
        )
    inequalities = []
    for block in parts:
        bit = {outcome: 1 << position for position, outcome in enumerate(block)}
        masks = [sum(bit[y] for y in outcomes) for outcomes in sets if outcomes <= bit.keys()]
        for event in _needed(masks, len(block)):
            inequalities.append(frozenset(y for y in block if bit[y] & event))
    return Events([frozenset(block) for block in parts if block is not largest], inequalities)


def _needed(masks: list[int], size: int) -> Array:
    everything = (1 << size) - 1
    events = np.arange(1, everything)
    rest = everything ^ events
    inside = [np.where(mask & rest, 0, mask) for mask in masks]
    outside = [mask & rest for mask in masks]
    return events[_connects(inside, events) & _connects(outside, rest)]


def _connects(links: list[Array], targets: Array) -> Array:
    """Say for each target whether its links cover it, spreading from its lowest member."""
    seed = targets & -targets
    reached = np.zeros_like(targets)
    while True:
        before = reached.copy()
        for link in links:
            reached |= np.where(link & (reached | seed), link, 0)
        if np.array_equal(before, reached):
            return reached == targets
