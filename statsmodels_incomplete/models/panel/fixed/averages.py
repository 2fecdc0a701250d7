"""Average effects under any law of the units' effects.

An effect has a value at each node. Averaged with the masses that a piece's outcomes imply, those
values have the right mean whatever the law is, as far as the data can show it.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ....inputs import Outcome
from ....numerics.arrays import Array
from ....numerics.columns import Columns, dummies
from ....postestimation.groups import Groups
from ....postestimation.scenarios import Scenario
from .pieces import Batch, Tree
from .solution import Solution
from .working import Grid


class _Term(NamedTuple):
    """What is averaged, as pieces by nodes by states.

    Its slope by θ is the sum over ``slopes`` of such an array times columns for each state.
    """

    values: Array
    slopes: list[tuple[Array, Array]]


class FixedAverages:
    """Averages the chance of the outcome in groups, at ``theta`` or else at the estimates.

    An average is laid out as in `Averages`, but after its value come the two versions of its
    gradient by θ and then each unit's own influence. At another θ the gradients are left at 0.
    """

    def __init__(self, solution: Solution, groups: Groups, theta: Array | None = None) -> None:
        self._spec, self._groups, self._shock = solution.spec, groups, solution.equations.shock
        self._theta = solution.theta if theta is None else theta
        self.outcomes: list[Outcome] = [self._spec.outcome_name]
        self._batches = []
        for batch, grid, _, paths in solution.equations.differenced(self._theta):
            found = paths.sensitivities([paths.implied]) if theta is None else []
            self._batches.append((batch, grid, paths.implied, np.array([f.masses for f in found])))

    def level(self, scenario: Scenario, equations: Collection[int] = ()) -> Array:
        """Average the chance."""
        return self._average(partial(self._chance, self._spec.regressors_by_history(scenario)))

    def change(self, before: Scenario, after: Scenario) -> Array:
        """Average its change, at half the cost of two levels."""
        regressors = [self._spec.regressors_by_history(one) for one in (before, after)]

        def term_of(batch: Batch, grid: Grid) -> _Term:
            low, high = (self._chance(own, batch, grid) for own in regressors)
            lost = [(-slope, columns) for slope, columns in low.slopes]
            return _Term(high.values - low.values, [*high.slopes, *lost])

        return self._average(term_of)

    def slopes(self, scenario: Scenario, by_name: Mapping[str, list[Columns]]) -> list[Array]:
        """Average its derivative by each of some variables."""
        histories = self._spec.by_history(scenario)
        regressors = [one.regressors[0] for one in histories]
        return [
            self._average(partial(self._slope, regressors, [h.slopes(name)[0] for h in histories]))
            for name in by_name
        ]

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

    def _average(self, term_of: Callable[[Batch, Grid], _Term]) -> Array:
        groups, weights = self._groups, self._spec.sample.unit_weights.values
        count, size = len(groups.suffixes), len(self._theta)
        gradients, sums = np.zeros((2, count, size)), np.zeros((count, len(weights)))
        working = self._spec.within.working()
        for (batch, grid, implied, pulls), x in zip(self._batches, working, strict=True):
            rows, period = batch.rows[:, batch.tree.period], batch.tree.period
            counted = (groups.weights[rows] > 0) & ~(batch.overlaps[:, None] & (period == 0))
            index = self._shock.scale * (grid.nodes[..., None] + (x @ self._theta)[:, None])
            sides, density = self._shock.chances(index)
            reach, term = _reach(batch.tree, sides), term_of(batch, grid)
            by_state = (implied[:, None] @ (reach * term.values))[:, 0]
            np.add.at(sums, (groups.codes[rows], batch.units[:, None]), by_state * counted)
            if not len(pulls):
                continue

            its_slopes = _reach_slopes(batch.tree, sides, reach * self._shock.scale * density)
            members = dummies(groups.codes[rows].ravel(), count)
            for gradient, law, pull in zip(gradients, (grid.masses, implied), pulls, strict=True):
                # With θ move the chance of each state, the implied masses, and the values.
                local = np.einsum("ujs,sujr->usr", law[..., None] * term.values, its_slopes)
                found = (local - (reach * term.values).swapaxes(1, 2) @ pull) @ x
                for slope, columns in term.slopes:
                    found += (law[:, None] @ (reach * slope)).swapaxes(1, 2) * columns
                found *= (counted * batch.weights[:, None])[..., None]
                gradient += members @ found.reshape(-1, size)

        rows_by_unit = np.zeros_like(sums)
        np.add.at(rows_by_unit, (groups.codes, self._spec.panel.units), groups.weights > 0)
        values = (sums @ weights / (rows_by_unit @ weights))[:, None]
        noise = np.hstack([*gradients, sums - values * rows_by_unit])
        return np.hstack([values, noise / (rows_by_unit @ weights)[:, None]])[None]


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
