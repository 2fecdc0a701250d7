"""The studentised moments of one restriction: its essential events, each in every cell."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ....exceptions import TooLargeError
from ....numerics.arrays import Array, blocks
from ....random_sets.events import MAX_LINKED_FOR_EVENTS, Events, essential_events
from ....random_sets.law import Sets, connected_blocks, fault_in
from .cells import make_cells
from .problem import Problem
from .restrictions import Restriction, SmoothLaw

# Each moment is a row in the programme of every draw. The default cells keep to the second limit.
MAX_MOMENTS, _DEFAULT_MOMENTS = 1000, 256
# With fewer outcomes than this in or out of an event, a cell's own variance is not trusted.
_FEWEST_FOR_OWN_VARIANCE = 30
# No test accepts this t statistic, so a search turns back where the model gives no probabilities.
_T_IF_UNDEFINED = -1e6


class MomentFamily:
    """What the moments of a restriction share at every θ. They run over events, then cells."""

    def __init__(self, restriction: Restriction, support: Sets, problem: Problem) -> None:
        self.law, self.weights, self.total = restriction.law, problem.weights, problem.weights.sum()
        self._membership: dict[Sets, tuple[Array, Array]] = {}
        self._equalities, inequalities = _events(restriction, support, self.weights)
        self._events = [*self._equalities, *inequalities]
        budget = _DEFAULT_MOMENTS // max(len(self._events), 1)
        groupings = make_cells(restriction, self.weights, problem.cells, budget)
        n_cells = sum(grouping.max() + 1 for grouping in groupings)
        if len(self._events) * n_cells > MAX_MOMENTS:
            remedy = (
                "cells=" if len(self._events) <= MAX_MOMENTS else "players, periods or outcomes"
            )
            raise TooLargeError(
                f"{len(self._events):,} events in {n_cells:,} cells make "
                f"{len(self._events) * n_cells:,} moments, and the limit is {MAX_MOMENTS:,}.",
                f"Use fewer {remedy}.",
            )
        self.cells = np.vstack([g == np.arange(g.max() + 1)[:, None] for g in groupings])
        self.counts, self.squares = ((self.cells * w).T for w in (self.weights, problem.squares))
        # These are one over a row's typical sampling weight, and the spread of its units' sum.
        self.inverse_weights, self.spreads = (
            self.weights / problem.squares,
            np.sqrt(problem.squares),
        )
        occurs = [[outcome in event for outcome in restriction.outcomes] for event in self._events]
        table = np.array(occurs, dtype=float).reshape(-1, len(restriction.outcomes))
        self.indicators = np.ascontiguousarray(table[:, restriction.observed])
        self.is_equality = np.repeat(np.arange(len(self._events)) < len(self._equalities), n_cells)
        units = self.counts * self.inverse_weights[:, None]
        inside = self.indicators @ units
        self.is_rare = np.minimum(inside, units.sum(axis=0) - inside) < _FEWEST_FOR_OWN_VARIANCE
        self.by_cluster = None
        if problem.clusters is not None:
            count, (cell, row) = int(problem.n_independent), np.nonzero(self.cells)
            entries = self.weights * np.sqrt(count / (count - 1))
            self.cluster_shares = np.bincount(problem.clusters, entries) / self.total
            self.by_cluster = sparse.csr_array(
                (entries[row], (cell * count + problem.clusters[row], row)),
                shape=(n_cells * count, len(entries)),
            )

    def membership(self, sets: Sets) -> tuple[Array, Array]:
        """Return 1 where an event, by row, contains a set; and where an equality's splits one."""
        if sets not in self._membership:
            within = [[outcomes <= event for outcomes in sets] for event in self._events]
            across = [[bool(s & event and s - event) for s in sets] for event in self._equalities]
            inside, split = (np.array(t, float).reshape(-1, len(sets)) for t in (within, across))
            self._membership[sets] = inside, split
        return self._membership[sets]


class FamilyValues:
    """A family's moments at one θ. ``fault`` says why its probabilities are none, if so."""

    def __init__(self, family: MomentFamily, params: Array, beta: Array) -> None:
        self._family, self._law = family, family.law(params, beta)
        if isinstance(self._law, SmoothLaw):
            sets, masses, self.fault = self._law.sets, self._law.masses, None
        else:
            sets, masses = tuple(self._law), np.array(list(self._law.values()))
            self.fault = fault_in(sets, masses, params, beta)
        self._inside, split = family.membership(sets)
        self._bound = bound = self._inside @ masses
        self._residual = residual = family.indicators - bound
        self._sums = residual @ family.counts
        if family.by_cluster is None:
            self._sample_variance = (
                residual * residual
            ) @ family.squares - self._sums**2 / family.total
        else:
            self._sample_variance = (self._cluster_sums**2).sum(axis=2)
        # An outcome that is rare in a cell has a sample variance near 0, and would reject anything.
        # The model's variance stands in for it, and a moment with neither tends to 0.
        implied = (bound - bound * bound) @ family.squares
        self._uses_model = family.is_rare & (implied > self._sample_variance)
        self._variance = np.where(self._uses_model, implied, self._sample_variance)
        self._spread = np.sqrt(np.maximum(self._variance, 1))
        unexplained = self._sums.copy()
        if split.any() and not self.is_smooth:
            # A set that the scan did not meet may link two blocks. The selection can then give any
            # part of its chance to either, so the equality widens to a pair of bounds.
            leeway = (split @ masses @ family.counts).clip(0)
            unexplained[: len(split)] -= unexplained[: len(split)].clip(0, leeway)
        self.t = (unexplained / self._spread).ravel()
        self.t[~np.isfinite(self.t)] = _T_IF_UNDEFINED

    @property
    def is_smooth(self) -> bool:
        """Whether the law came with its derivatives, as `slopes` needs."""
        return isinstance(self._law, SmoothLaw)

    def slopes(self) -> Array:
        """Return the derivative of t, as moments by parameters."""
        assert isinstance(self._law, SmoothLaw)
        family, bound = self._family, self._law.slopes(self._inside)
        n_events, size, n_rows = bound.shape

        def by_cell(terms: Array, weights: Array = family.squares) -> Array:
            return (terms.reshape(-1, n_rows) @ weights).reshape(n_events, size, -1)

        sums = -by_cell(bound, family.counts)
        if family.by_cluster is None:
            variance = -2 * by_cell(bound * self._residual[:, None])
            variance -= 2 * sums * self._sums[:, None] / family.total
        else:
            clusters = self._cluster_sums
            changes = family.by_cluster @ bound.reshape(-1, n_rows).T
            changes = changes.reshape(*clusters.shape[1:], n_events, size)
            variance = -2 * np.einsum("ecg,cgek->ekc", clusters, changes)
            variance -= 2 * sums * (clusters @ family.cluster_shares)[:, None]
        if self._uses_model.any():
            implied = by_cell(bound * (1 - 2 * self._bound)[:, None])
            variance = np.where(self._uses_model[:, None], implied, variance)
        pull = np.where(self._variance > 1, self._sums / (2 * self._spread**2), 0)
        slopes = (sums - pull[:, None] * variance) / self._spread[:, None]
        return slopes.transpose(0, 2, 1).reshape(-1, size)

    def noise(self, multipliers: Array, wanted: Array) -> Array:
        """Return the centred resampling noise of the ``wanted`` moments, by draw."""
        family, (events, cells) = self._family, np.nonzero(wanted.reshape(self._sums.shape))
        factor = np.sqrt(self._variance.clip(0) / self._sample_variance.clip(1e-200)) / self._spread
        factor[~(self._sample_variance > 1e-60)] = 0
        noise = np.empty((len(events), multipliers.shape[1]), dtype=np.float32)
        for block in blocks(len(events), 2**22 // len(family.weights)):
            chosen = events[block], cells[block]
            if family.by_cluster is None:
                terms = self._residual[chosen[0]] * family.cells[chosen[1]]
                terms -= self._sums[chosen][:, None] / family.total * family.inverse_weights
                terms *= family.spreads
            else:
                terms = self._cluster_sums[chosen]
            terms *= factor[chosen][:, None]
            noise[block] = terms.astype(np.float32) @ multipliers
        return noise if self.fault is None else np.nan_to_num(noise)

    @cached_property
    def _cluster_sums(self) -> Array:
        """The centred sums, as events by cells by clusters."""
        family = self._family
        sums = (family.by_cluster @ self._residual.T).T.reshape(*self._sums.shape, -1)
        return sums - self._sums[..., None] * family.cluster_shares


def _events(restriction: Restriction, support: Sets, weights: Array) -> Events:
    sets = [*support, *(frozenset([outcome]) for outcome in restriction.outcomes)]
    parts = [frozenset(block) for block in connected_blocks(sets)]
    if max(map(len, parts)) > MAX_LINKED_FOR_EVENTS:
        raise TooLargeError(
            f"The predicted sets link {max(map(len, parts))} outcomes, and moment inequalities are "
            f"limited to {MAX_LINKED_FOR_EVENTS}, as in a game of 4 players.",
            "Use fewer players or outcomes.",
        )
    # One block's equality follows from the rest. The choice must not depend on the outcomes' names.
    counts = dict(
        zip(restriction.outcomes, np.bincount(restriction.observed, weights), strict=False)
    )
    implied = max(parts, key=lambda block: (len(block), sum(counts.get(y, 0) for y in block)))
    equalities = [block for block in parts if block is not implied]
    return Events(equalities, essential_events(sets).inequalities)
