"""Spells, in pieces that are short enough for all their paths of outcomes to be listed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ....data.sample import Sample
from ....exceptions import IdentificationError
from ....numerics.arrays import Array, blocks
from ....numerics.columns import Columns, take

# The paths double with each period, so a spell that explains more periods is cut into pieces.
_LONGEST_WHOLE_SPELL = 9
# The pieces of a longer one are shorter still, so that a period of a long panel costs no more than
# one of a panel of eight.
_LONGEST_PIECE = 6
# With no more paths and pieces than these, a batch's arrays stay in the processor's cache.
_PATHS_PER_BATCH, _PIECES_PER_BATCH = 2**12, 256


class Tree(NamedTuple):
    """The paths of a piece, and its states: a period with the last outcomes within the piece.

    A path's number has its first outcome as the lowest bit, and ``recent`` its latest one.
    ``steps`` flags the paths that pass through each state and then have a 0, and below those the
    paths that then have a 1. ``following`` has the state that each of the two leads to, for all
    states before the last period.
    """

    period: Array
    recent: Array
    steps: Array
    following: Array


@cache
def tree_of(length: int, lags: int) -> Tree:
    """List the paths of ``length`` periods, in each of which the last ``lags`` outcomes matter."""
    states = [(t, recent) for t in range(length) for recent in range(2 ** min(t, lags))]
    outcomes = np.arange(2**length) >> np.arange(length)[:, None] & 1
    passed = np.zeros_like(outcomes)
    for t in range(1, length):
        passed[t] = (2 * passed[t - 1] + outcomes[t - 1]) % 2**lags
    steps = [(passed[t] == recent) & (outcomes[t] == y) for y in (0, 1) for t, recent in states]
    following = [
        [states.index((t + 1, (2 * recent + y) % 2**lags)) for y in (0, 1)]
        for t, recent in states
        if t + 1 < length
    ]
    period, recent = np.array(states).T
    return Tree(period, recent, np.array(steps, dtype=float), np.array(following))


class Batch(NamedTuple):
    """Pieces of one length. ``rows`` are pieces by periods, and ``histories`` pieces by states.

    A history has the lags as its bits. ``observed`` numbers each piece's path. A piece that
    ``overlaps`` begins with the last row of the piece before.
    """

    tree: Tree
    rows: Array
    histories: Array
    observed: Array
    overlaps: Array
    units: Array
    weights: Array

    @property
    def changing(self) -> Array:
        """Flags the pieces with both outcomes. A large or small effect explains any other."""
        return (self.observed > 0) & (self.observed < 2 ** self.rows.shape[1] - 1)

    def at_states(self, by_history: Sequence[Columns]) -> Array:
        """Return some variables, given under each history, as pieces by states by variables."""
        values = np.array([np.asarray(take(x, self.rows.ravel())) for x in by_history])
        values = values.reshape(*values.shape[:2], *self.rows.shape)
        return values[self.histories, :, np.arange(len(self.rows))[:, None], self.tree.period]


@dataclass(frozen=True, eq=False)
class Pieces:
    """The spells of ``sample`` that explain at least ``shortest`` periods.

    ``later`` are the rows that have every lag, and ``lagged`` has those lags for all rows.
    """

    sample: Sample
    later: Array
    lagged: Array
    shortest: int

    @cached_property
    def spells(self) -> list[Array]:
        """Their rows, as spells by periods for each length."""
        runs = self.sample.as_panel.take(self.later).spells
        found = (self.later[rows.T] for _, rows in runs.rectangles(len(self.later)))
        return [rows for rows in found if rows.shape[1] >= self.shortest]

    @cached_property
    def batches(self) -> list[Batch]:
        """All the pieces."""
        by_length: dict[int, list[tuple[Array, Array]]] = {}
        for rows in self.spells:
            for span in _cuts(rows.shape[1]):
                piece = rows[:, span], np.full(len(rows), span.start > 0)
                by_length.setdefault(span.stop - span.start, []).append(piece)
        return [
            batch
            for pieces in by_length.values()
            for batch in self._batches(*map(np.concatenate, zip(*pieces, strict=True)))
        ]

    @cached_property
    def used(self) -> Array:
        """Flags the rows that are in a piece."""
        flags = np.zeros(self.sample.n_rows, dtype=bool)
        for rows in self.spells:
            flags[rows] = True
        return flags

    @cached_property
    def n_units(self) -> int:
        """The number of units that have a piece."""
        units = np.unique(self.sample.as_panel.units[self.used])
        return self.sample.unit_weights.take(units).nobs

    @property
    def n_spells(self) -> int:
        """The number of spells."""
        return sum(self.sample.weights.take(rows[:, 0]).nobs for rows in self.spells)

    @cached_property
    def n_changing(self) -> int:
        """The number of spells with both outcomes."""
        outcomes = self.sample.outcomes[0]
        changing = (rows[np.ptp(outcomes[rows], axis=1) > 0, 0] for rows in self.spells)
        return sum(self.sample.weights.take(rows).nobs for rows in changing)

    def check(self, what: str, remedy: str) -> None:
        """Refuse data that say nothing under fixed effects. The ``remedy`` is for short spells."""
        periods, time = self.shortest + len(self.lagged), self.sample.as_panel.time_name
        if not self.spells:
            raise IdentificationError(
                f"{what} needs units that are seen in {periods} consecutive periods of {time!r}, "
                f"and there are none. {remedy}"
            )
        if not self.n_changing:
            raise IdentificationError(
                f"{what} learns only from spells in which the outcome changes, apart from the "
                f"periods that only give lags. In no spell of {periods} periods or more does "
                f"{self.sample.outcome_names[0]!r} change. Use more periods, or a random-effects "
                "model."
            )

    def _batches(self, rows: Array, overlaps: Array) -> Iterator[Batch]:
        sample, lags, length = self.sample, len(self.lagged), rows.shape[1]
        tree, first = tree_of(length, lags), rows[:, 0]
        opening = 2 ** np.arange(lags) @ self.lagged[:, first].astype(np.int64)
        histories = ((opening[:, None] << tree.period) + tree.recent) % 2**lags
        observed = sample.outcomes[0][rows] @ 2 ** np.arange(length)
        units, weights = sample.as_panel.units[first], sample.weights.values[first]
        parts = rows, histories.astype(np.int8), observed, overlaps, units, weights
        for block in blocks(len(rows), min(_PATHS_PER_BATCH >> length, _PIECES_PER_BATCH)):
            yield Batch(tree, *(part[block] for part in parts))


def _cuts(length: int) -> list[slice]:
    """Cut a spell into nearly equal pieces.

    Neighbours share a period. Otherwise the pieces' own effects would absorb a regressor that
    changes only between them, as the dummy of a reform or the sum of some periods' dummies may.
    """
    count = 1 if length <= _LONGEST_WHOLE_SPELL else -(-(length - 1) // (_LONGEST_PIECE - 1))
    ends = [number * (length - 1) // count for number in range(count + 1)]
    return [slice(first, last + 1) for first, last in zip(ends, ends[1:], strict=False)]
