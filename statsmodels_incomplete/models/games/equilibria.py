"""Pure Nash equilibria, and the law of their set.

``effects[j, k]`` is what player k's entry adds to player j's payoff.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.sample import Sample
from ...estimation.parameters import Parameters
from ...exceptions import TooLargeError
from ...inference.intervals.moments.restrictions import SmoothLaw
from ...inputs import Outcome
from ...numerics import bivariate_normal, normal
from ...numerics.arrays import Array
from ...random_sets.law import Law, refuse_large_law

# This allows six players with an effect each, or four with one for each pair.
MAX_SETS = 20_000
# Chances that enter moment inequalities need fewer decimal places than a likelihood's do.
_MOMENT_DIGITS = 9


@cache
def profiles(n_players: int) -> list[tuple[int, ...]]:
    """Return every outcome, sorted."""
    return list(product((0, 1), repeat=n_players))


def equilibria(payoffs: Array, effects: Array) -> Array:
    """Flag the equilibria, as outcomes by markets, given the payoffs from entering alone."""
    actions = np.array(profiles(len(effects)), dtype=bool)
    shifts = actions @ effects.T
    stable = np.ones((len(actions), *payoffs.shape[1:]), dtype=bool)
    for player, payoff in enumerate(payoffs):
        enters = np.less.outer(-shifts[:, player], payoff)
        stable &= enters == actions[:, player].reshape(-1, *[1] * payoff.ndim)
    return stable


class Zones(NamedTuple):
    """Where one player's shock changes a best response, and the outcomes that each zone allows."""

    shifts: Array
    allowed: list[int]


def law_of_equilibria(indices: Array, effects: Array, rho: float) -> Law:
    """Return the law of the set of equilibria. Where there is none, any outcome is predicted."""
    outcomes = profiles(len(effects))
    actions = np.array(outcomes)
    zones = [zones_of(actions[:, j], actions @ row) for j, row in enumerate(effects)]
    cuts = [-index - zone.shifts[:, None] for index, zone in zip(indices, zones, strict=True)]
    masses: dict[int, Array] = {}
    if rho != 0:
        cells = _rectangles(cuts[0], cuts[1], rho)
        for (i, first), (j, second) in product(*(enumerate(zone.allowed) for zone in zones)):
            masses[first & second] = masses.get(first & second, 0) + cells[i, j]
    else:
        _refuse_many_sets(zones, indices.shape[1])
        edge = np.full((1, indices.shape[1]), np.inf)
        chances = [
            normal.interval_probability(np.vstack([-edge, c]), np.vstack([c, edge])) for c in cuts
        ]
        masses = _combined(zones, [chance[:, None] for chance in chances])
        masses = {mask: mass[0] for mask, mass in masses.items()}
    return _by_set(masses, outcomes)


def _by_set(masses: dict[int, Array], outcomes: list[tuple[int, ...]]) -> Law:
    """Turn bit masks of equilibria into predicted sets."""
    law: Law = {}
    for mask, mass in masses.items():
        key = frozenset([y for bit, y in enumerate(outcomes) if mask >> bit & 1] or outcomes)
        law[key] = law.get(key, 0) + mass
    return law


def zones_of(own_actions: Array, shifts: Array) -> Zones:
    """A player enters against the rivals' profiles with the z largest shifts in zone z."""
    rounded, acts = np.round(shifts, 14).tolist(), own_actions.tolist()
    levels = sorted(set(rounded), reverse=True)
    allowed = [
        sum(1 << bit for bit, shift in enumerate(rounded) if (shift >= least) == acts[bit])
        for least in [np.inf, *levels]
    ]
    return Zones(np.array(levels), allowed)


def _refuse_many_sets(zones: list[Zones], n_units: int) -> None:
    masks = {-1}
    for zone in zones:
        before, masks = masks, set()
        for allowed in zone.allowed:
            masks.update(mask & allowed for mask in before)
            if len(masks) > MAX_SETS:
                raise TooLargeError(
                    f"This game has more than {MAX_SETS:,} kinds of equilibrium sets, which is the "
                    "limit.",
                    "Use fewer players or one effect for each. The test and simulate() have no "
                    "such limit.",
                )
        refuse_large_law(len(masks), n_units)


def _rectangles(first: Array, second: Array, rho: float) -> Array:
    """Return the probability of each pair of zones, working from each player's thinner tail."""
    count = first.shape[1]
    flips = [cut.mean(axis=0) > 0 for cut in (first, second)]
    h, k = (np.where(f, -cut[::-1], cut) for f, cut in zip(flips, (first, second), strict=True))
    sign = np.where(flips[0] == flips[1], 1.0, -1.0)
    grid = np.zeros((len(h) + 2, len(k) + 2, count))
    x, y, signs = (values.ravel() for values in np.broadcast_arrays(h[:, None], k, sign))
    grid[1:-1, 1:-1] = bivariate_normal.cdf(x, y, rho, signs).reshape(len(h), len(k), count)
    grid[1:-1, -1], grid[-1, 1:-1], grid[-1, -1] = special.ndtr(h), special.ndtr(k), 1
    cells = np.maximum(np.diff(np.diff(grid, axis=0), axis=1), 0)
    cells = np.where(flips[0], cells[::-1], cells)
    return np.where(flips[1], cells[:, ::-1], cells)


def _combined(zones: list[Zones], chances: list[Array]) -> dict[int, Array]:
    """Multiply the players' zones, each a chance followed by its derivatives, by bit mask."""
    masses = dict(zip(zones[0].allowed, chances[0], strict=True))
    for zone, own in zip(zones[1:], chances[1:], strict=True):
        before, masses = masses, {}
        for (old, mass), (new, chance) in product(
            before.items(), list(zip(zone.allowed, own, strict=True))
        ):
            term = mass * chance[0]
            term[1:] += mass[0] * chance[1:]
            masses[old & new] = masses.get(old & new, 0) + term
    return masses


class _Indices:
    """Each player's regressors, as columns by markets."""

    def __init__(self, sample: Sample, parameters: Parameters) -> None:
        columns = [np.ascontiguousarray(design.matrix.T) for design in sample.designs]
        self._equations = list(zip(parameters.equations, columns, strict=True))
        self._width = len(parameters.coefficients)

    def __call__(self, params: Array) -> list[Array]:
        return [params[span] @ columns for span, columns in self._equations]

    def chain(self, slopes: Array) -> Array:
        """Turn derivatives by each index, then by other parameters, into derivatives by θ."""
        found = np.zeros((len(slopes), self._width, slopes.shape[2]))
        for player, (span, columns) in enumerate(self._equations):
            found[:, span] += slopes[:, [player]] * columns
        return np.concatenate([found, slopes[:, len(self._equations) :]], axis=1)


class TwoPlayerLaw:
    """Two cuts on each player's shock make nine rectangles, each with one set of equilibria."""

    def __init__(self, sample: Sample, parameters: Parameters, links: Array) -> None:
        self._indices, self._correlated = _Indices(sample, parameters), "rho" in parameters
        self._owners = links.sum(axis=2)
        self._tables: dict[tuple[float, ...], tuple[tuple[frozenset[Outcome], ...], Array]] = {}

    def __call__(self, params: Array, beta: Array) -> SmoothLaw:
        rho, beta = float(params[-1]) if self._correlated else 0.0, beta @ self._owners
        # Player j stays out against a rival who plays r if the shock is below cuts[j][r].
        h, k = (np.array([-a, -a - b]) for a, b in zip(self._indices(params), beta, strict=True))
        count = h.shape[1]
        below_h, below_k = special.ndtr(h), special.ndtr(k)
        x, y = h.repeat(2, axis=0), np.tile(k, (2, 1))
        joint = (below_h[:, None] * below_k).ravel()
        joint += bivariate_normal.dependence(x.ravel(), y.ravel(), rho, _MOMENT_DIGITS)
        sets, table = self._table(tuple(np.sign(beta).tolist()))
        terms = np.vstack([joint.reshape(4, count), below_h, below_k, np.ones(count)])

        def slopes(weights: Array) -> Array:
            spread = np.sqrt(1 - rho**2)
            at_h, at_k = normal.pdf(h), normal.pdf(k)
            if rho:
                given_x = (y - rho * x) / spread
                others = special.ndtr(given_x), special.ndtr((x - rho * y) / spread)
            else:
                given_x, others = y, (np.tile(below_k, (2, 1)), below_h.repeat(2, axis=0))
            by_h = np.vstack([at_h.repeat(2, axis=0) * others[0], at_h])
            by_k = np.vstack([np.tile(at_k, (2, 1)) * others[1], at_k])
            mixed = weights @ table
            on_h, on_k = -mixed[:, :6], -mixed[:, [0, 1, 2, 3, 6, 7]]
            parts = [on_h @ by_h, on_k @ by_k]
            if self._correlated:
                density = at_h.repeat(2, axis=0) * normal.pdf(given_x)
                parts.append(mixed[:, :4] @ density / spread)
            by_player = [on_h * [0, 0, 1, 1, 0, 1] @ by_h, on_k * [0, 1, 0, 1, 0, 1] @ by_k]
            parts += list(np.tensordot(self._owners, by_player, 1))
            return self._indices.chain(np.stack(parts, axis=1))

        return SmoothLaw(sets, table @ terms, slopes)

    def _table(self, signs: tuple[float, ...]) -> tuple[tuple[frozenset[Outcome], ...], Array]:
        """Write each set's mass in the joint and marginal distribution functions at the cuts."""
        if signs not in self._tables:
            # The position among the terms of P(first cut, second cut), where 2 stands for +∞.
            position = np.array([[0, 1, 4], [2, 3, 5], [6, 7, 8]])
            rows: dict[frozenset[Outcome], Array] = {}
            for (first, spans), (second, others) in product(*map(_responses, signs)):
                stable = [y for y in profiles(2) if y == (first[y[1]], second[y[0]])]
                row = rows.setdefault(frozenset(stable or profiles(2)), np.zeros(9))
                row[position] += np.outer(spans, others)
            self._tables[signs] = tuple(rows), np.array(list(rows.values()))
        return self._tables[signs]


def _responses(sign: float) -> list[tuple[tuple[int, int], Array]]:
    """Return each best response to a rival's 0 and 1, and its chance in terms of the cuts."""
    low, high, everything = np.eye(3)[[1, 0, 2] if sign > 0 else [0, 1 if sign else 0, 2]]
    depends = [((0, 1) if sign > 0 else (1, 0), high - low)] if sign else []
    return [((0, 0), low), *depends, ((1, 1), everything - high)]


class ManyPlayerLaw:
    """With independent shocks, a set's mass is a sum of products of the players' zones."""

    def __init__(self, sample: Sample, parameters: Parameters, links: Array) -> None:
        self._indices, self._outcomes = _Indices(sample, parameters), profiles(len(sample.designs))
        self._actions = np.array(self._outcomes)
        # What each β multiplies in each player's payoff, as players by outcomes by β.
        self._rivals = np.einsum("bjk,yk->jyb", links, self._actions)

    def __call__(self, params: Array, beta: Array) -> SmoothLaw:
        indices, allowed, cuts, loadings = self._indices(params), [], [], []
        for player, (index, rivals) in enumerate(zip(indices, self._rivals, strict=True)):
            zones = zones_of(self._actions[:, player], rivals @ beta)
            allowed.append(zones)
            cuts.append(-index - zones.shifts[:, None])
            nearest = np.abs(zones.shifts[:, None] - rivals @ beta).argmin(axis=1)
            own = np.tile(np.eye(len(indices))[player], (len(nearest), 1))
            loadings.append(np.hstack([own, rivals[nearest]]))
        _refuse_many_sets(allowed, len(indices[0]))
        chances = [np.diff(special.ndtr(cut), axis=0, prepend=0, append=1) for cut in cuts]
        masses = _by_set(
            _combined(allowed, [chance[:, None] for chance in chances]), self._outcomes
        )

        def slopes(weights: Array) -> Array:
            zones = []
            for cut, loading, chance in zip(cuts, loadings, chances, strict=True):
                moves = -loading[:, :, None] * normal.pdf(cut)[:, None]
                changes = np.diff(moves, axis=0, prepend=0, append=0)
                zones.append(np.concatenate([chance[:, None], changes], axis=1))
            by_set = np.array([*_by_set(_combined(allowed, zones), self._outcomes).values()])
            return self._indices.chain(np.tensordot(weights, by_set[:, 1:], 1))

        return SmoothLaw(tuple(masses), np.array(list(masses.values()))[:, 0], slopes)
