"""The least favourable pair of densities between two random sets, without a solver.

Sets of outcomes are bit masks, and a table has one row for each subset and one column for each
problem. The ratios come from sums of non-negative numbers alone, so rare outcomes stay accurate.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, wraps

import numpy as np
import pandas as pd

from ..exceptions import DataError, TooLargeError
from ..inputs import Outcome, Values
from ..numerics.arrays import Array, blocks
from ..report.notes import Warned
from .law import Law, connected_blocks, outcomes_of, read_law

# A table has a row for each subset of linked outcomes. These limit one table, and all of them.
MAX_LINKED_FOR_PAIR, MAX_SUBSETS = 20, 2**31
# Ratios that differ by less than this share differ only by rounding.
_SAME_RATIO = 1e-14
# On a table of up to so many rows, one matrix product is quicker than several passes.
_MOST_ROWS_AS_MATRIX = 32
# Tables of this size stay in cache.
_ELEMENTS_PER_BLOCK = 2**15


@dataclass(frozen=True, eq=False)
class LeastFavorablePair(Warned):
    """The two distributions of the outcome, one from each hypothesis, that are most alike.

    Each array has the outcomes on its last axis.

    Attributes
    ----------
    outcomes : list
        The outcomes, sorted in the order of that axis.
    null, alternative : ndarray
        The probability of each outcome under the two hypotheses. If the null is incomplete too,
        other pairs may have the same ratio, and this is one of them.
    likelihood_ratio : ndarray
        ``alternative / null``. It is infinite where only the null's probability is 0, and 0 where
        neither hypothesis needs the outcome.
    """

    outcomes: list[Outcome]
    null: Array
    alternative: Array
    likelihood_ratio: Array

    def _repr_html_(self) -> str:
        parts = {"null": self.null, "alternative": self.alternative, "ratio": self.likelihood_ratio}
        labels = [str(outcome) for outcome in self.outcomes]
        frames = {
            name: pd.DataFrame(part.reshape(-1, len(labels)), columns=labels)
            for name, part in parts.items()
        }
        return str(pd.concat(frames, axis=1).to_html(max_rows=20, max_cols=24))


def least_favorable_pair(
    null: Mapping[frozenset[Outcome], Values], alternative: Mapping[frozenset[Outcome], Values]
) -> LeastFavorablePair:
    """Find the distributions of two incomplete hypotheses that are hardest to tell apart.

    Each hypothesis allows many distributions of the outcome, one for each selection rule. The
    likelihood ratio of this pair (Huber and Strassen 1973) gives the test with the highest power
    under the worst rule. The solution is exact.

    Parameters
    ----------
    null, alternative : dict
        Under each hypothesis, the probability of each predicted set, keyed by frozensets of
        outcomes. The probabilities are numbers, or arrays that broadcast together. Each element of
        an array, such as each unit, is solved separately.

    Returns
    -------
    LeastFavorablePair
        The two distributions, as ``null`` and ``alternative``, and their ``likelihood_ratio``.

    Raises
    ------
    DataError
        If the predicted sets link more than 20 outcomes, or the linked outcomes have more than
        2**31 subsets over all the elements. Two outcomes are linked if a chain of overlapping
        predicted sets joins them.

    References
    ----------
    Huber and Strassen (1973), "Minimax Tests and the Neyman-Pearson Lemma for Capacities", Annals
    of Statistics 1.

    Examples
    --------
    >>> a, b, either = frozenset("a"), frozenset("b"), frozenset("ab")
    >>> pair = least_favorable_pair({a: 0.5, b: 0.5}, {a: 0.7, b: 0.1, either: 0.2})
    >>> pair.alternative
    array([0.7, 0.3])
    """
    laws = read_law(null, "null"), read_law(alternative, "alternative")
    try:
        shape = np.broadcast_shapes(*(next(iter(law.values())).shape for law in laws))
    except ValueError as error:
        raise DataError("null and alternative must describe the same number of units.") from error
    outcomes, count = outcomes_of([*laws[0], *laws[1]]), int(np.prod(shape))
    null_law, alternative_law = (
        {sets: np.broadcast_to(mass, shape).ravel() for sets, mass in law.items() if mass.any()}
        for law in laws
    )
    parts = connected_blocks([*null_law, *alternative_law, *(frozenset([y]) for y in outcomes)])
    _check_size(parts, count)

    solution = np.empty((3, len(outcomes), count))
    position = {outcome: number for number, outcome in enumerate(outcomes)}
    for part in parts:
        hypotheses = _as_masks(null_law, part), _as_masks(alternative_law, part)
        rows = [position[outcome] for outcome in part]
        for block in blocks(count, _ELEMENTS_PER_BLOCK >> len(part)):
            tables = np.zeros((2, 1 << len(part), block.stop - block.start))
            for table, hypothesis in zip(tables, hypotheses, strict=True):
                for mask, mass in hypothesis.items():
                    table[mask] = mass[block]
            complete = all(mask & (mask - 1) == 0 for mask in hypotheses[0])
            solution[:, rows, block] = _solve(tables[0], tables[1], complete)
    return LeastFavorablePair(
        outcomes, *(part.T.reshape(*shape, len(outcomes)) for part in solution)
    )


def refuse_large_pair(laws: Iterable[Law], count: int) -> None:
    """Refuse a pair for ``count`` units, given the laws of only a few of them."""
    possible = [sets for law in laws for sets, mass in law.items() if mass.any()]
    _check_size(connected_blocks(possible), count)


def _check_size(parts: list[list[Outcome]], count: int) -> None:
    largest = max(map(len, parts))
    if largest > MAX_LINKED_FOR_PAIR:
        raise TooLargeError(
            f"The predicted sets link {largest} outcomes, and the limit is {MAX_LINKED_FOR_PAIR}, "
            "because the work doubles with each. Merge outcomes, or use fewer players or periods."
        )
    subsets = sum(2 ** len(part) for part in parts)
    if count * subsets > MAX_SUBSETS:
        raise TooLargeError(
            f"With {largest} linked outcomes the limit is {MAX_SUBSETS // subsets:,} units at a "
            f"time, and there are {count:,}. Use fewer units, or discrete covariates."
        )


def _as_masks(law: Law, part: list[Outcome]) -> dict[int, Array]:
    bit = {outcome: 1 << position for position, outcome in enumerate(part)}
    return {sum(bit[y] for y in sets): mass for sets, mass in law.items() if sets <= bit.keys()}


def _solve(null: Array, alternative: Array, complete: bool) -> Array:
    """Return the null density, the alternative density and their ratio, for one block."""
    singletons = 1 << np.arange(len(null).bit_length() - 1)
    ratio, level = _ratios(null[singletons] if complete else null, alternative, complete)
    infinite = np.isinf(ratio)
    finite_ratio = np.where(infinite, 0, ratio)
    if complete and not infinite.any():
        return np.array([null[singletons], null[singletons] * ratio, ratio])
    both = _sum_of_densities(null, alternative, ratio, level)
    null_density = np.where(infinite, 0, both / (1 + finite_ratio))
    if complete:
        null_density = null[singletons]
    return np.array([null_density, np.where(infinite, both, null_density * finite_ratio), ratio])


def _ratios(null: Array, alternative: Array, complete: bool) -> tuple[Array, Array]:
    """Remove the outcomes in falling order of their ratio, and number the levels.

    Each step removes one outcome from every problem, which halves the tables. A complete null is
    given as one row for each outcome.
    """
    size, count = len(alternative).bit_length() - 1, alternative.shape[1]
    problems = np.arange(count)
    remaining = np.broadcast_to(np.arange(size)[:, None], (size, count))
    ratio, level = np.empty((size, count)), np.empty((size, count), dtype=np.int64)
    pending = np.zeros(count, dtype=np.int64)
    value, number = np.full(count, np.inf), np.zeros(count, dtype=np.int64)
    for left in range(size, 0, -1):
        fresh = pending == 0
        if fresh.any():
            denominator = _additive(null) if complete else _capacities(null)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                candidates = _containments(alternative)[1:] / denominator[1:]
            np.fmax(candidates, -1, out=candidates)  # This puts 0/0 last.
            largest = candidates.max(axis=0)
            # The first of tied subsets holds no outcome that neither hypothesis needs.
            best, found = _first(candidates == largest) + 1, np.maximum(largest, 0)
            # Rounding must neither split a tie nor turn the order of two levels around.
            value = np.where(fresh & (found < value * (1 - _SAME_RATIO)), found, value)
            pending, number = np.where(fresh, best, pending), number + fresh
        bit = pending & -pending
        slot = np.frexp(bit)[1] - 1
        outcome = remaining[slot, problems]
        ratio[outcome, problems], level[outcome, problems] = value, number
        if left == 1:
            break
        pending = (pending ^ bit) >> 1
        below = np.arange(left - 1)[:, None] < slot
        remaining = np.where(below, remaining[:-1], remaining[1:])
        subsets = np.arange(1 << (left - 1))[:, None]
        without = (subsets + (subsets & -bit)) * count + problems
        alternative = alternative.take(without) + alternative.take(without + bit * count)
        alternative[0] = 0
        null = np.where(below, null[:-1], null[1:]) if complete else null.take(without)
    return ratio, level


def _first(flags: Array) -> Array:
    """Return the first true row of each column, faster than ``argmax`` does along that axis."""
    countdown = np.arange(len(flags), 0, -1, dtype=np.int32)[:, None]
    return len(flags) - (flags * countdown).max(axis=0)


def _halves(table: Array, position: int) -> tuple[Array, Array]:
    """Return views of the subsets without, and with, one outcome."""
    split = table.reshape(-1, 2, 1 << position, table.shape[1])
    return split[:, 0], split[:, 1]


def _additive(density: Array) -> Array:
    table = np.zeros((1 << len(density), density.shape[1]))
    for position, mass in enumerate(density):
        np.add(table[: 1 << position], mass, out=table[1 << position : 2 << position])
    return table


def _linear(transform: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Apply a linear map to small tables as a matrix."""
    matrix = cache(lambda size: transform(np.eye(size)))

    @wraps(transform)
    def apply(table: Array) -> Array:
        return (
            matrix(len(table)) @ table if len(table) <= _MOST_ROWS_AS_MATRIX else transform(table)
        )

    return apply


@_linear
def _containments(masses: Array) -> Array:
    """Return the containment of every subset."""
    table = masses.copy()
    for position in range(len(table).bit_length() - 1):
        without, holding = _halves(table, position)
        holding += without
    return table


@_linear
def _capacities(masses: Array) -> Array:
    """Return the capacity of every subset."""
    missed, met = masses.copy(), np.zeros_like(masses)
    for position in range(len(masses).bit_length() - 1):
        missed_out, missed_in = _halves(missed, position)
        met_out, met_in = _halves(met, position)
        met_out += met_in
        np.add(met_out, missed_in, out=met_in)
        missed_out[...], missed_in[...] = missed_out + missed_in, missed_out.copy()
    return met


def _sum_of_densities(null: Array, alternative: Array, ratio: Array, level: Array) -> Array:
    """Return q₀ + q₁ for some pair that has the given ratio.

    A null set sends its mass to the highest level that it meets, and an alternative set to the
    lowest. The sum must then lie between a capacity and a containment, and by Frank's sandwich
    theorem its elements can be fixed one at a time.
    """
    size, count = ratio.shape
    bits = (1 << np.arange(size, dtype=np.int32))[:, None]
    peers = ((level[:, None] == level) * bits).sum(axis=1, dtype=np.int32)
    keys = level.astype(np.int32) << size | peers
    with np.errstate(divide="ignore", over="ignore"):
        null_sent, null_alone = _assign_to_levels(null, keys, np.minimum, ratio)
        alternative_sent, alternative_alone = _assign_to_levels(
            alternative, keys, np.maximum, 1 / ratio
        )
    # Where the other hypothesis has no mass, one supplies both bounds.
    upper, lower = (
        _capacities(null_sent + alternative_alone),
        _containments(alternative_sent + null_alone),
    )
    total = np.empty((size, count))
    for position in reversed(range(size)):
        half = 1 << position
        least = (lower[half:] - upper[:half]).max(axis=0)
        most = (upper[half:] - lower[:half]).min(axis=0)
        total[position] = np.maximum((least + most) / 2, 0)
        upper = np.minimum(upper[:half], upper[half:] - total[position])
        lower = np.maximum(lower[:half], lower[half:] - total[position])
    return total


def _assign_to_levels(
    masses: Array, keys: Array, choose: Callable[..., Array], other: Array
) -> tuple[Array, Array]:
    """Cut each set down to the level that ``choose`` picks, and scale its mass up to q₀ + q₁.

    A key has an outcome's level in its high bits and that level's outcomes in its low bits.
    ``other`` is the other density over this one. The second table keeps the levels where it is 0.
    """
    count = masses.shape[1]
    chosen, other = np.zeros(masses.shape, dtype=np.int32), np.where(np.isinf(other), 0, other)
    for position, key in enumerate(keys):
        first = 1 << position
        chosen[first] = key
        choose(chosen[1:first], key, out=chosen[first + 1 : 2 * first])
    subsets = np.arange(len(masses), dtype=np.int32)
    targets = (chosen & subsets[:, None]) * count + np.arange(count, dtype=np.int32)
    sent = np.bincount(targets.ravel(), masses.ravel(), masses.size).reshape(masses.shape)
    member = np.frexp(subsets)[1] - 1  # Any will do, since a level shares one ratio.
    return sent * (1 + other)[member], sent * (other == 0)[member]
