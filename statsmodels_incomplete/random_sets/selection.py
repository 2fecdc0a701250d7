"""Rules that pick one outcome where several are predicted."""

from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np

from ..exceptions import DataError
from ..inputs import Outcome, SelectionRule, Values
from ..inputs.arguments import check_choice
from ..numerics.arrays import Array, distinct_rows

Selection = str | float | Callable[[tuple[Outcome, ...], Array, np.random.Generator], Values]

LEAST_FAVORABLE = "least-favorable"


def read_selection(selection: SelectionRule, named_rules: Sequence[str]) -> Selection:
    """Check a selection. ``named_rules`` are those that only this model has."""
    if callable(selection):
        return selection
    if isinstance(selection, Real):
        if not 0 <= float(selection) <= 1:
            raise DataError(
                f"A number as selection= is a probability, so it cannot be {selection}."
            )
        return float(selection)
    spelt = str(selection).replace("_", "-").replace("favourable", "favorable")
    if spelt == LEAST_FAVORABLE:
        return spelt
    return check_choice(
        "selection", selection, ("random", "dependent", LEAST_FAVORABLE, *named_rules)
    )


def select(
    predicted: Array, outcomes: Sequence[Outcome], selection: Selection, rng: np.random.Generator
) -> Array:
    """Return the position of each unit's outcome, given flags of outcomes by units."""
    count = predicted.shape[1]
    if callable(selection):
        return _ask_user(predicted, outcomes, selection, rng)
    sizes = predicted.sum(axis=0)
    if isinstance(selection, float):
        rank = np.where(rng.random(count) < selection, sizes - 1, 0)
    else:
        rank = (rng.random(1 if selection == "dependent" else count) * sizes).astype(np.int64)
    return (predicted.cumsum(axis=0, dtype=np.int32) > rank).argmax(axis=0)


def draw_categories(probabilities: Array, rng: np.random.Generator) -> Array:
    """Draw one row for each column of ``probabilities``."""
    cumulative = probabilities.cumsum(axis=0)
    return (cumulative <= rng.random(probabilities.shape[1]) * cumulative[-1]).sum(axis=0)


def _ask_user(
    predicted: Array,
    outcomes: Sequence[Outcome],
    rule: Callable[..., Values],
    rng: np.random.Generator,
) -> Array:
    chosen = predicted.argmax(axis=0)
    open_units = np.flatnonzero(predicted.sum(axis=0) > 1)
    kinds = distinct_rows(list(predicted[:, open_units]))
    for number, row in enumerate(kinds.rows):
        members = np.flatnonzero(predicted[:, open_units[row]])
        options, units = (
            tuple(outcomes[j] for j in members.tolist()),
            open_units[kinds.inverse == number],
        )
        answer = np.asarray(rule(options, units, rng))
        if answer.dtype.kind not in "iub" or answer.shape not in ((), units.shape):
            raise DataError(
                "A selection function returns positions in `options`: one whole number, or one "
                f"for each unit. It returned {answer.dtype} values of shape {answer.shape}."
            )
        if answer.min() < 0 or answer.max() >= len(options):
            raise DataError(
                f"A selection function must return positions from 0 to {len(options) - 1} for the "
                f"options {options}, but it returned {answer.min()} to {answer.max()}."
            )
        chosen[units] = members[answer.astype(np.int64)]
    return chosen
