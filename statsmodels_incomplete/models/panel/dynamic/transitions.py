"""The rates at which units enter and leave the state, and the share that they settle at."""

from functools import partial

import numpy as np

from ....estimation.covariance import Estimates
from ....estimation.parameters import Parameters
from ....inputs import Outcome
from ....numerics import normal
from ....numerics.arrays import Array
from ....numerics.columns import Columns
from ....postestimation.averages import Averages
from ....postestimation.effects import Linearized
from ....postestimation.groups import Groups
from ....postestimation.links import Index, Link
from .specification import Dynamic

NOTE = (
    "entry is the probability of a 1 after a 0, persistence that of a 1 after a 1, and exit is one "
    "minus persistence. Each is averaged over all rows and over the unit effect, whatever a row's "
    "own lag was. The long-run share is where a unit would settle if its regressors stayed as they "
    "are, averaged in the same way. Units differ, so that is not the share which the average rates "
    "imply, entry / (entry + exit)."
)
# The share is a smooth step in the effect. With nodes this close in the index, and in standard
# deviations, the trapezoid rule is right to about eight digits.
_STEP_IN_INDEX, _STEP_IN_EFFECT, _REACH = 0.25, 0.5, 6.0
# Beyond this index, products of chances could underflow.
_LARGEST_INDEX = 12.0


def transitions(estimates: Estimates[Dynamic], groups: Groups) -> dict[str, Linearized]:
    """Average them in each group. The estimates' model has later rows only."""
    spec = estimates.model
    regressors = [spec.at_lags(values) for values in [(0,), (1,), *spec.histories]]
    return Averages(estimates, partial(_links, spec.parameters), groups, regressors).as_observed()


def _links(parameters: Parameters, params: Array, regressors: list[Columns]) -> list[Link]:
    """Predict from the regressors after a 0 and after a 1, and then under each whole history."""
    span, sigma = parameters.equations[0], parameters.position("sigma")
    indices = [Index(span, columns, (0,)) for columns in regressors]
    step = _STEP_IN_INDEX / max(params[sigma], _STEP_IN_INDEX / _STEP_IN_EFFECT)
    nodes = step * np.arange(-np.ceil(_REACH / step), np.ceil(_REACH / step) + 1)

    def rates(params: Array, index: Array) -> dict[Outcome, Array]:
        entry, persistence = normal.cdf(index / np.hypot(1, params[sigma]))
        return {"entry": entry, "exit": 1 - persistence, "persistence": persistence}

    def long_run(params: Array, index: Array) -> dict[Outcome, Array]:
        shares = (normal.pdf(a) * step * _long_run_share(index + params[sigma] * a) for a in nodes)
        return {"long-run share": sum(shares, np.zeros(index.shape[1]))}

    others = np.array([sigma])
    return [Link(rates, indices[:2], others), Link(long_run, indices[2:], others)]


def _long_run_share(index: Array) -> Array:
    """Return the long-run chance of a 1, given the index under each history."""
    count = len(index)
    sides = normal.both_sides(index.clip(-_LARGEST_INDEX, _LARGEST_INDEX))[0]
    moves, histories = np.zeros((count, *index.shape)), np.arange(count)
    for outcome, chances in enumerate(sides):
        moves[histories, (2 * histories + outcome) % count] = chances
    return _stationary(moves)[1::2].sum(axis=0)


def _stationary(moves: Array) -> Array:
    """Return the stationary law of chains whose ``moves`` are from states to states, by rows.

    This is the state reduction of Grassmann, Taksar and Heyman. It never subtracts, so it stays
    accurate where a state is hardly ever left.
    """
    for last in range(len(moves) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum(axis=0)
        moves[:last, :last] += moves[:last, last, None] * moves[last, :last]
    law = np.ones(moves.shape[1:])
    for state in range(1, len(moves)):
        law[state] = (law[:state] * moves[:state, state]).sum(axis=0)
    return law / law.sum(axis=0)
