"""The paths that an unknown initial outcome allows, and the law of their set."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.panel import Panel
from ...data.sample import Sample
from ...exceptions import TooLargeError
from ...inference.intervals.moments.restrictions import SmoothLaw
from ...numerics import normal, quadrature
from ...numerics.arrays import Array, blocks, distinct_rows
from ...random_sets.law import Law, refuse_large_law
from ...random_sets.selection import Selection, select

# The sequences of zones, from which the predicted sets are listed, triple with each period.
MAX_PERIODS = 6
# Away from β = 0 all the paths of a length are linked, and events are listed for 16 outcomes.
MAX_LINKED_PERIODS = 4
# Each unit has an array of sequences by nodes, so blocks bound the size of the products.
_UNITS_PER_BLOCK = 256
_FIXED_STARTS = {"y0=0": 0.0, "y0=1": 1.0}
NAMED_STARTS = (*_FIXED_STARTS, "stationary")

Path = tuple[int, ...]


def check_length(panel: Panel, most: int = MAX_PERIODS, what: str = "Predicted sets are") -> None:
    """Refuse a panel whose paths, or the events made of them, are too many to list."""
    panel.require_periods()
    if panel.lengths.max() > most:
        raise TooLargeError(
            f"{what} limited to units of {most} periods, and one has {panel.lengths.max()}.",
            f"Keep at most {most} of each unit. The score test and simulate() have no such limit.",
        )


def law_of_paths(panel: Panel, index: Array, sigma: float, beta: float) -> Law:
    """Return the law of the set of paths. After a gap, as at the start, any lag is allowed."""
    check_length(panel)
    n_units = len(panel.labels)
    law: Law = {}
    for units, rows, lag_unknown in units_alike(panel):
        nodes, weights = quadrature.common_rule(len(rows), sigma)
        sets = sets_of_paths(lag_unknown, int(np.sign(beta)))
        refuse_large_law(len(law) + len(sets), n_units)
        law |= {paths: np.zeros(n_units) for paths in sets if paths not in law}
        for block in blocks(len(units), 2**18 // (3 ** len(rows) * len(nodes))):
            masses = _zone_sequences(index[rows[:, block], None] + sigma * nodes, beta) @ weights
            for paths, sequences in sets.items():
                law[paths][units[block]] = masses[sequences].sum(axis=0)
    return law


def units_alike(panel: Panel) -> Iterator[tuple[Array, Array, tuple[bool, ...]]]:
    """Yield units of the same length and gaps, their rows, and the periods whose lag is unknown."""
    for units, rows in panel.rectangles():
        unknown = np.vstack([np.ones(len(units), dtype=bool), panel.follows_gap(rows)])
        examples, kinds = distinct_rows(list(unknown))
        for kind, example in enumerate(examples):
            yield units[kinds == kind], rows[:, kinds == kind], tuple(unknown[:, example].tolist())


def sequences_of(zones: Sequence[Array]) -> Array:
    """Multiply each period's chances of its zones, on the first axis, into those of sequences."""
    result = zones[0]
    for zone in zones[1:]:
        result = (result[:, None] * zone).reshape(-1, *zone.shape[1:])
    return result


def paths_from(lag: Array, latent: Array, beta: float) -> Array:
    """Run the model forward from an initial outcome. ``latent`` has periods on its first axis."""
    outcomes = np.empty(latent.shape, dtype=np.int8)
    for period, values in enumerate(latent):
        lag = outcomes[period] = values + beta * lag >= 0
    return outcomes


def draw_paths(
    panel: Panel,
    index: Array,
    sigma: float,
    beta: float,
    selection: Selection,
    rng: np.random.Generator,
) -> Array:
    """Draw each row's outcome. After a gap, the last outcome that was seen serves as the lag."""
    n_units = len(panel.labels)
    index = index + sigma * rng.standard_normal(n_units)[panel.units]
    latent = index + rng.standard_normal(len(index))
    if beta == 0:
        return (latent >= 0).astype(np.int8)
    panel.require_periods()
    if selection == "stationary":
        # The long-run share of ones, had the first period's regressors always held.
        first = index[panel.first_rows]
        log_odds = special.log_ndtr(first) - special.log_ndtr(-first - beta)
        initial = rng.random(n_units) < special.expit(log_odds)
    else:
        rule = _FIXED_STARTS.get(selection, selection) if isinstance(selection, str) else selection
        initial = select(np.ones((2, n_units), dtype=bool), (0, 1), rule, rng)
    outcomes = np.empty(len(index), dtype=np.int8)
    for units, rows in panel.rectangles():
        outcomes[rows] = paths_from(initial[units], latent[rows], beta)
    return outcomes


def _zone_sequences(index: Array, beta: float) -> Array:
    """Multiply the chances that each period's shock gives 0, leaves it to the lag, or gives 1."""
    low, high = index + min(beta, 0), index + max(beta, 0)
    zones = [special.ndtr(-high), normal.interval_probability(low, high), special.ndtr(low)]
    return sequences_of(list(np.stack(zones, axis=1)))


@cache
def sets_of_paths(lag_unknown: tuple[bool, ...], sign: int) -> dict[frozenset[Path], list[int]]:
    """Map each set of paths to the sequences of zones that predict it."""
    sets: dict[frozenset[Path], list[int]] = {}
    for number, zones in enumerate(product(range(3), repeat=len(lag_unknown))):
        if sign == 0 and 1 in zones:
            continue
        paths: set[Path] = {()}
        for zone, unknown in zip(zones, lag_unknown, strict=True):
            paths = {
                (*path, zone // 2 if zone != 1 else lag if sign > 0 else 1 - lag)
                for path in paths
                for lag in ((0, 1) if unknown else path[-1:])
            }
        sets.setdefault(frozenset(paths), []).append(number)
    return sets


class _Group(NamedTuple):
    """Units with the same length and gaps. ``columns`` is periods by regressors by units."""

    units: Array
    lag_unknown: tuple[bool, ...]
    columns: Array


class PanelLaw:
    """The law of the set of paths, to an error that is negligible beside 1/√``n_units``."""

    def __init__(self, sample: Sample, n_units: float) -> None:
        panel, matrix = sample.as_panel, sample.designs[0].matrix
        self._n_units, self._tolerance = len(panel.labels), 3e-3 / np.sqrt(n_units)
        self._groups = []
        self._tables: dict[int, tuple[tuple[frozenset[Path], ...], list[Array]]] = {}
        for units, rows, lag_unknown in units_alike(panel):
            for block in blocks(len(units), _UNITS_PER_BLOCK):
                columns = matrix[rows[:, block]].transpose(0, 2, 1).copy()
                self._groups.append(_Group(units[block], lag_unknown, columns))

    def __call__(self, params: Array, beta: Array) -> SmoothLaw:
        sets, tables = self._table(int(np.sign(beta[0])))
        parts = [_Sequences(group, params, beta[0], self._tolerance) for group in self._groups]
        masses = np.empty((len(sets), self._n_units))
        for group, table, part in zip(self._groups, tables, parts, strict=True):
            masses[:, group.units] = table @ part.chances().T

        def slopes(weights: Array) -> Array:
            result = np.empty((len(weights), len(params) + 1, self._n_units))
            for group, table, part in zip(self._groups, tables, parts, strict=True):
                changes = part.slopes(weights @ table)
                by_index = np.einsum("teu,tku->eku", changes[:-2], group.columns)
                result[:, :, group.units] = np.hstack([by_index, changes[-2:].swapaxes(0, 1)])
            return result

        return SmoothLaw(sets, masses, slopes)

    def _table(self, sign: int) -> tuple[tuple[frozenset[Path], ...], list[Array]]:
        """Return the sets, and for each group which sequences of zones predict each."""
        if sign not in self._tables:
            patterns = {g.lag_unknown: sets_of_paths(g.lag_unknown, sign) for g in self._groups}
            sets = tuple({paths: None for found in patterns.values() for paths in found})
            tables = {}
            for pattern, found in patterns.items():
                table = np.zeros((len(sets), 3 ** len(pattern)))
                for row, paths in zip(table, sets, strict=True):
                    row[found.get(paths, [])] = 1
                tables[pattern] = table if sign else table[:, table.any(axis=0)]
            self._tables[sign] = sets, [tables[group.lag_unknown] for group in self._groups]
        return self._tables[sign]


class _Sequences:
    """The chances that each period's shock gives 0, leaves it to the lag, or gives 1.

    Given the effect they multiply. The early and the late periods are multiplied apart, so that
    one matrix product for each unit joins them and integrates the effect out.
    """

    def __init__(self, group: _Group, params: Array, beta: float, tolerance: float) -> None:
        periods = len(group.columns)
        step = quadrature.step_size(periods, params[-1], tolerance)
        half = int(-special.ndtri(tolerance / 10) / step + 0.5)
        self._nodes = step * np.arange(-half, half + 1)
        weights = np.exp(-(self._nodes**2) / 2)
        self._weights = weights / weights.sum()
        index = (params[:-1] @ group.columns)[:, None, :, None] + params[-1] * self._nodes
        self._shifts = np.array([max(beta, 0), min(beta, 0)] if beta else [0.0])
        self._cuts = index + self._shifts[:, None, None]
        self._zones = _between(special.ndtr(self._cuts), 1.0)
        self._split = periods // 2
        self._early = sequences_of(list(self._zones[: self._split]) or [np.ones_like(index[0])])
        self._late = sequences_of(list(self._zones[self._split :]))

    def chances(self) -> Array:
        """Return units by sequences."""
        return _integrate(self._early * self._weights, self._late)

    def slopes(self, table: Array) -> Array:
        """Differentiate ``table`` times the chances by each period's index, by σ and by β."""
        # Single precision is ample for a derivative, and halves the traffic to memory.
        cuts, zones, early, late, nodes, table = (
            part.astype(np.float32)
            for part in (self._cuts, self._zones, self._early, self._late, self._nodes, table)
        )
        density = np.exp(np.maximum(-cuts * cuts / 2, -30))
        density *= self._weights / np.sqrt(2 * np.pi)
        by_index = _between(density, 0.0)
        density[:, self._shifts == 0] = 0
        by_beta = _between(density, 0.0)

        def joined(half: Array, is_early: bool) -> Array:
            return table @ (_integrate(half, late) if is_early else _integrate(early, half)).T

        periods = len(zones)
        result = np.zeros((periods + 2, len(table), zones.shape[2]))
        for span in filter(None, (range(self._split), range(self._split, periods))):
            in_index, in_beta = (
                [sequences_of([change[t] if t == own else zones[t] for t in span]) for own in span]
                for change in (by_index, by_beta)
            )
            is_early = span.stop < periods
            result[span] = [joined(half, is_early) for half in in_index]
            result[-2] += joined(sum(in_index[1:], in_index[0]) * nodes, is_early)
            result[-1] += joined(sum(in_beta[1:], in_beta[0]), is_early)
        return result


def _between(above: Array, total: float) -> Array:
    """Turn the chances of passing each cut, on the second axis, into those of each zone."""
    first, last = above[:, :1], above[:, -1:]
    return np.concatenate([total - first, above[:, :-1] - above[:, 1:], last], axis=1)


def _integrate(early: Array, late: Array) -> Array:
    return (early.transpose(1, 0, 2) @ late.transpose(1, 2, 0)).reshape(early.shape[1], -1)
