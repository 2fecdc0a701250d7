"""Average effects under any law of the units' effects.

An effect has a value at each node. Averaged with the masses that a piece's outcomes imply, those
values have the right mean whatever the law is, as far as the data can show it.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....inputs import Outcome
from ....numerics.arrays import Array
from ....numerics.columns import Columns
from ....postestimation.groups import Groups
from ....postestimation.scenarios import Scenario
from .differencing import Differencing, IndexSlopes
from .pieces import Batch, Tree
from .solution import Solution
from .working import Grid


class _Term(NamedTuple):
    """What is averaged, as pieces by nodes by states.

    Its slope by θ is the sum over ``slopes`` of such an array times columns for each state.
    """

    values: Array
    slopes: list[tuple[Array, Array]]


_TermOf = Callable[[Batch, Grid], _Term]


class FixedAverages:
    """Averages the chance of the outcome in groups, at ``theta`` or else at the estimates.

    An average is laid out as in `Averages`, but after its value come the two versions of its
    gradient by θ and then each unit's own influence. At another θ the gradients are left at 0.
    """

    def __init__(self, solution: Solution, groups: Groups, theta: Array | None = None) -> None:
        self._spec, self._groups, self._equations = solution.spec, groups, solution.equations
        self._shock, self._has_gradients = solution.equations.shock, theta is None
        self._theta = solution.theta if theta is None else theta
        self.outcomes: list[Outcome] = [self._spec.outcome_name]

    def level(self, scenario: Scenario, equations: Collection[int] = ()) -> Array:
        """Average the chance."""
        regressors = self._spec.regressors_by_history(scenario)
        return self._averages([partial(self._chance, regressors)])[0]

    def change(self, before: Scenario, after: Scenario) -> Array:
        """Average its change, at half the cost of two levels."""
        regressors = [self._spec.regressors_by_history(one) for one in (before, after)]

        def term_of(batch: Batch, grid: Grid) -> _Term:
            low, high = (self._chance(own, batch, grid) for own in regressors)
            lost = [(-slope, columns) for slope, columns in low.slopes]
            return _Term(high.values - low.values, [*high.slopes, *lost])

        return self._averages([term_of])[0]

    def slopes(self, scenario: Scenario, names: Sequence[str]) -> list[Array]:
        """Average its derivative by each of some continuous variables."""
        histories = self._spec.by_history(scenario)
        regressors = [one.regressors[0] for one in histories]
        slopes = ([one.slopes(name)[0] for one in histories] for name in names)
        return self._averages([partial(self._slope, regressors, own) for own in slopes])

    def _chance(self, regressors: list[Columns], batch: Batch, grid: Grid) -> _Term:
        x, index = self._index(regressors, batch, grid)
        (_, chance), density = self._shock.chances(index)
        return _Term(chance, [(density, x)])

    def _slope(
        self, regressors: list[Columns], slopes: list[Columns], batch: Batch, grid: Grid
    ) -> _Term:
        x, index = self._index(regressors, batch, grid)
        moved = self._shock.scale * batch.at_states(slopes) @ self._spec.within.transform
        density = self._shock.chances(index)[1]
        values = density * (moved @ self._theta)[:, None]
        return _Term(values, [(values * self._shock.bend(index), x), (density, moved)])

    def _index(self, regressors: list[Columns], batch: Batch, grid: Grid) -> tuple[Array, Array]:
        """Return the slopes of the indices by θ, and the indices at each node."""
        within, scale = self._spec.within, self._shock.scale
        x = scale * (batch.at_states(regressors) - within.means(batch)[:, None]) @ within.transform
        return x, scale * grid.nodes[..., None] + (x @ self._theta)[:, None]

    def _averages(self, terms: Sequence[_TermOf]) -> list[Array]:
        """Average some terms in one pass over the batches, of which nothing is kept."""
        if not terms:
            return []
        groups, weights = self._groups, self._spec.sample.unit_weights.values
        count, size = len(groups), len(self._theta)
        gradients = np.zeros((len(terms), 2, size, count))
        sums = np.zeros((len(terms), count, len(weights)))
        for batch, grid, x, paths in self._equations.differenced(self._theta):
            rows, period = batch.rows[:, batch.tree.period], batch.tree.period
            counted = (groups.weights[rows] > 0) & ~(batch.overlaps[:, None] & (period == 0))
            states = _States(batch.tree, grid, x, paths)
            for term_of, own, gradient in zip(terms, sums, gradients, strict=True):
                term, codes = term_of(batch, grid), groups.codes[rows]
                np.add.at(own, (codes, batch.units[:, None]), states.values(term) * counted)
                if self._has_gradients:
                    found = states.gradients(term)[:, counted]
                    gradient += [groups.means(version.T, rows[counted]) for version in found]

        rows_by_unit = np.zeros(sums.shape[1:])
        np.add.at(rows_by_unit, (groups.codes, self._spec.panel.units), groups.weights > 0)
        totals = groups.totals[:, None]
        values = (sums @ weights)[..., None] / totals
        influences = (sums - values * rows_by_unit) / totals
        working, implied = gradients.transpose(1, 0, 3, 2)
        return list(np.concatenate([values, working, implied, influences], axis=2)[:, None])


class _States:
    """What each state of a batch's pieces adds to a term's sum, at the working columns ``x``."""

    def __init__(self, tree: Tree, grid: Grid, x: Array, paths: Differencing) -> None:
        self._tree, self._x, self._paths = tree, x, paths
        self._laws = grid.masses, paths.implied
        self._reach = _reach(tree, paths.sides)

    def values(self, term: _Term) -> Array:
        """Return that under the implied masses, as pieces by states."""
        return (self._laws[1][:, None] @ (self._reach * term.values))[:, 0]

    def gradients(self, term: _Term) -> Array:
        """Return both versions of its slope by θ, which is the last axis."""
        reach, (its_slopes, sensitivities), versions = self._reach, self._slopes, []
        for law, (_, pull, _) in zip(self._laws, sensitivities, strict=True):
            # With θ move the chance of each state, the implied masses, and the values.
            local = np.einsum("ujs,sujr->usr", law[..., None] * term.values, its_slopes)
            found = (local - (reach * term.values).swapaxes(1, 2) @ pull) @ self._x
            for slope, columns in term.slopes:
                found += (law[:, None] @ (reach * slope)).swapaxes(1, 2) * columns
            versions.append(found)
        return np.array(versions)

    @cached_property
    def _slopes(self) -> tuple[Array, list[IndexSlopes]]:
        paths = self._paths
        of_reach = _reach_slopes(self._tree, paths.sides, self._reach * paths.side_slopes)
        return of_reach, paths.sensitivities([self._laws[1]])


def _reach(tree: Tree, sides: Array) -> Array:
    """Return the chance of reaching each state."""
    reach = np.zeros(sides.shape[1:])
    reach[..., 0] = 1
    for state, following in enumerate(tree.following):
        for chances, later in zip(sides, following, strict=True):
            reach[..., later] += reach[..., state] * chances[..., state]
    return reach


def _reach_slopes(tree: Tree, sides: Array, flows: Array) -> Array:
    """Return its slopes by each state's index, with the state that is reached as the first axis.

    ``flows`` are the slopes of the chance of passing through a state and then having a 1.
    """
    slopes = np.zeros((flows.shape[2], *flows.shape))
    for state, following in enumerate(tree.following):
        for outcome, later in enumerate(following):
            slopes[later] += slopes[state] * sides[outcome, ..., state, None]
            slopes[later, ..., state] += (2 * outcome - 1) * flows[..., state]
    return slopes
