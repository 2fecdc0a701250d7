"""The law of a predicted set: a mapping from sets of outcomes to their probabilities."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ..exceptions import DataError, ModelError
from ..inputs import Outcome, Unchecked, Values
from ..numerics.arrays import Array

Law = dict[frozenset[Outcome], Array]
Sets = tuple[frozenset[Outcome], ...]

# Probabilities that a user computes by subtraction may miss 0 or 1 by rounding.
ROUNDING = 1e-8
# A law of this size takes 1.6 GB.
MAX_PROBABILITIES = 200_000_000
RANGE_REMEDY = "Give the range of the model's parameters in param_bounds."


def read_law(law: Unchecked, name: str = "law", error: type[Exception] = DataError) -> Law:
    """Check a law, and return it with non-negative float arrays of one shape."""
    if not isinstance(law, Mapping) or not law:
        raise error(f"{name} must be a dict from frozensets of outcomes to their probabilities.")
    for outcomes in law:
        if not isinstance(outcomes, frozenset) or not outcomes:
            raise error(
                f"Each key of {name} must be a non-empty frozenset of outcomes, not {outcomes!r}. "
                "Where the model predicts nothing, use the set of all outcomes."
            )
    try:
        masses = np.array(np.broadcast_arrays(*law.values()), dtype=float)
    except (TypeError, ValueError) as cause:
        raise error(f"The probabilities in {name} must be numbers of one shape.") from cause
    for outcomes, mass in zip(law, masses, strict=True):
        if not np.all(mass >= -ROUNDING):
            raise error(
                f"{name} gives the set {set(outcomes)} the probability {np.min(mass):.6g}. "
                "Probabilities must be numbers from 0 up."
            )
    total = np.ravel(masses.sum(axis=0))
    if not np.all(np.abs(total - 1) <= ROUNDING):
        raise error(
            f"The probabilities in {name} must sum to 1, but they sum to "
            f"{total[np.abs(total - 1).argmax()]:.8g}. Check that the sets' regions neither "
            "overlap nor leave anything out."
        )
    return dict(zip(law, np.maximum(masses, 0, out=masses), strict=True))


def fault_in(sets: Sets, masses: Array, params: Array, beta: Array) -> str | None:
    """Refuse masses that do not sum to 1, and describe any that are negative or undefined.

    The first is a slip in the model. The second marks the end of the parameters' range, which
    need not be a box, so a search may cross it.
    """
    valid = masses >= -ROUNDING
    error = np.abs(masses.sum(axis=0) - 1)
    if valid.all() and error.max() <= ROUNDING:
        return None
    where = f"At params = {params.round(4).tolist()} and beta = {beta.round(4).tolist()}"
    wrong = valid.all(axis=0) & (error > ROUNDING) & np.isfinite(error)
    if wrong.any():
        raise ModelError(
            f"{where}, the probabilities of predicted_sets sum to "
            f"{masses[:, (np.where(wrong, error, 0)).argmax()].sum():.8g} and not to 1. Check that "
            "the sets' regions neither overlap nor leave anything out, or exclude such values with "
            "param_bounds."
        )
    which, unit = np.argwhere(~valid | np.isinf(masses))[0]
    return (
        f"{where}, predicted_sets gives the set {set(sets[which])} the probability "
        f"{masses[which, unit]:.6g}."
    )


def possible_sets(ask: Callable[[], Unchecked]) -> list[frozenset[Outcome]]:
    """Return the sets that have a chance in a law, or none at a point that has no law."""
    try:
        law = read_law(ask(), error=ModelError)
    except ModelError:
        return []
    return [outcomes for outcomes, mass in law.items() if mass.max() > ROUNDING]


def refuse_large_law(n_sets: int, n_units: int) -> None:
    """Refuse a law that would not fit in memory."""
    if n_sets * n_units > MAX_PROBABILITIES:
        raise DataError(
            f"{n_sets:,} predicted sets for {n_units:,} units are past the limit of "
            f"{MAX_PROBABILITIES:,} probabilities. Build the model on fewer rows."
        )


def outcomes_of(sets: Iterable[frozenset[Outcome]]) -> list[Outcome]:
    """Return the outcomes that occur in ``sets``, sorted."""
    outcomes = frozenset().union(*sets)
    try:
        return sorted(outcomes)
    except TypeError:
        return sorted(outcomes, key=repr)


def connected_blocks(sets: Iterable[frozenset[Outcome]]) -> list[list[Outcome]]:
    """Split the outcomes into the smallest blocks such that each set lies within one."""
    block_of: dict[Outcome, frozenset[Outcome]] = {}
    for outcomes in sets:
        touched = {block_of.get(outcome, outcomes) for outcome in outcomes}
        merged = outcomes.union(*touched)
        block_of.update(dict.fromkeys(merged, merged))
    ordered = dict.fromkeys(block_of[outcome] for outcome in outcomes_of(block_of.values()))
    return [outcomes_of([block]) for block in ordered]


def containment(law: Mapping[frozenset[Outcome], Values], event: Iterable[Outcome]) -> Array:
    """Return the lowest probability that any selection rule gives to an event.

    This is the probability that the predicted set lies wholly within the event.

    Parameters
    ----------
    law : dict
        The probability of each predicted set, keyed by frozensets of outcomes.
    event : collection
        The outcomes that make up the event.

    Returns
    -------
    ndarray
        The lower bound, with the shape of the probabilities in ``law``.

    Examples
    --------
    >>> float(containment({frozenset("a"): 0.25, frozenset("ab"): 0.75}, {"a"}))
    0.25
    """
    return _total(law, frozenset(event).issuperset)


def capacity(law: Mapping[frozenset[Outcome], Values], event: Iterable[Outcome]) -> Array:
    """Return the highest probability that any selection rule gives to an event.

    This is the probability that the predicted set holds at least one of the event's outcomes.

    Parameters
    ----------
    law : dict
        The probability of each predicted set, keyed by frozensets of outcomes.
    event : collection
        The outcomes that make up the event.

    Returns
    -------
    ndarray
        The upper bound, with the shape of the probabilities in ``law``.

    Examples
    --------
    >>> float(capacity({frozenset("a"): 0.25, frozenset("ab"): 0.75}, {"b"}))
    0.75
    """
    members = frozenset(event)
    return _total(law, lambda outcomes: not members.isdisjoint(outcomes))


def law_from_draws(correspondence: Callable[[Values], Values], draws: Iterable[Values]) -> Law:
    """Estimate the distribution of the predicted set from simulated shocks.

    Use it to check a formula, or to get bounds or a least favourable pair at one value of the
    parameters. Do not use it inside a model's ``predicted_sets``: shares of draws move in steps as
    the parameters change, and the fit and the test need smooth probabilities.

    Parameters
    ----------
    correspondence : callable
        A function that takes one draw of the shocks and returns the set of predicted outcomes. For
        many units at once, it may return a dict that gives each outcome a boolean array, which says
        for which units that outcome is predicted.
    draws : iterable
        Equally likely values of the shocks.

    Returns
    -------
    dict
        The share of the draws that gave each set, keyed by frozensets of outcomes. A draw that
        predicts no outcome counts as allowing every outcome.

    Examples
    --------
    >>> law = law_from_draws(lambda u: {0} if u < 1 else {0, 1}, [0, 1, 2, 3])
    >>> float(law[frozenset({0, 1})])
    0.75
    """
    counts: dict[frozenset[Outcome], Values] = {}
    seen: set[Outcome] = set()
    total = 0
    for draw in draws:
        total += 1
        predicted = correspondence(draw)
        if not isinstance(predicted, Mapping):
            predicted = dict.fromkeys(predicted, True)
        seen.update(predicted)
        for outcomes, where in split_by_set(predicted).items():
            counts[outcomes] = counts.get(outcomes, 0) + where
    if not seen:
        raise DataError("The draws predict no outcome. Give at least one draw that does.")
    law: Law = {}
    for outcomes, count in counts.items():
        key = outcomes or frozenset(seen)
        law[key] = law.get(key, 0) + np.asarray(count / total)
    return law


def split_by_set(membership: Mapping[Outcome, Values]) -> dict[frozenset[Outcome], Array]:
    """Turn a boolean array for each outcome into a boolean array for each set that occurs."""
    if not membership:
        return {frozenset(): np.array(True)}
    flags = np.array(np.broadcast_arrays(*membership.values()), dtype=bool)
    kinds, kind_of = np.unique(flags.reshape(len(flags), -1), axis=1, return_inverse=True)
    return {
        frozenset(y for y, inside in zip(membership, kind, strict=True) if inside): (
            kind_of.reshape(flags.shape[1:]) == number
        )
        for number, kind in enumerate(kinds.T)
    }


def _total(
    law: Mapping[frozenset[Outcome], Values], counts: Callable[[frozenset[Outcome]], bool]
) -> Array:
    checked = read_law(law)
    total = np.zeros_like(next(iter(checked.values())))
    return sum((mass for outcomes, mass in checked.items() if counts(outcomes)), start=total)
