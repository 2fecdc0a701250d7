"""An entry game's means over markets, as functions of its parameters with two derivatives."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ....data.sample import Sample
from ....estimation.parameters import Parameters
from ....inference.intervals.counterfactual import Counterfactual
from ....inputs.arguments import check_keys
from ....numerics.arrays import Array, blocks, distinct_rows
from ....numerics.chain import ChainRule
from ....numerics.columns import Columns, stack, take
from ....numerics.describe import keys
from ....numerics.newton import Evaluation, Objective
from ....numerics.normal import mean_change
from ....postestimation.margins import chosen_variables
from ....postestimation.mean_effects import Terms as Terms
from ....postestimation.protocol import Predictive
from ....postestimation.scenarios import Scenario
from .markets import MARKETS_PER_BLOCK, MarketLaw

# The error of each chance in a mean, which needs fewer digits than a likelihood does.
_TOLERANCE = 1e-7


# Takes the indices, β, and ρ or None.
InMarkets = Callable[[Array, Array, float | None], Terms]


def effect_names(players: Sequence[str]) -> tuple[str, ...]:
    """Name each player's interaction effect and, for two, the share with multiplicity."""
    return (*(f"interaction.{name}" for name in players), *["multiplicity"] * (len(players) == 2))


def distinct_markets(sample: Sample) -> tuple[list[Array], Array]:
    """Return each player's regressors, less any frequent repeats, and the markets' shares."""
    matrices = [design.matrix for design in sample.designs]
    shares = sample.weights.values / sample.weights.values.sum()
    if sample.patterns is None:
        return matrices, shares
    return [m[sample.patterns.rows] for m in matrices], np.bincount(sample.patterns.inverse, shares)


def interaction(matrix: Array, shares: Array, positions: Array, params: Array) -> Evaluation:
    """Return the mean of Φ(a + β) − Φ(a). ``positions`` are those of the coefficients, and of β."""
    high, low = (np.vstack([matrix.T, np.full(len(matrix), rival)]) for rival in (1, 0))
    return mean_change(high, low, shares, params[positions]).embedded(positions, len(params))


def sum_over_markets(
    terms: InMarkets,
    regressors: Sequence[Columns],
    shares: Array,
    parameters: Parameters,
    params: Array,
) -> Evaluation:
    """Weight a value in each market by its share. Derivatives are by the reported parameters."""
    count, correlated = len(regressors), "rho" in parameters
    widths = [*map(len, regressors), *[1] * count, correlated]
    rule = ChainRule(np.repeat(np.arange(2 * count + 1), widths))
    size, places = len(rule.arguments), parameters.places[: len(rule.arguments)]
    shared = params[places[rule.arguments >= count]]
    rho = float(shared[-1]) if correlated else None
    value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    for block in blocks(len(shares), MARKETS_PER_BLOCK):
        columns, weights = [x[:, block] for x in regressors], shares[block]
        indices = [params[s] @ x for s, x in zip(parameters.equations, columns, strict=True)]
        found = terms(np.array(indices), shared[:count], rho)
        chain = stack([*columns, np.ones((len(shared), len(weights)))])
        slope, bend = rule.total(chain, weights, found.gradient, found.hessian)
        value, gradient, hessian = value + weights @ found.value, gradient + slope, hessian + bend
    return Evaluation(float(value), gradient, hessian).through(np.eye(len(params))[places])


def change_in_entrants(model: Predictive, law: MarketLaw, change: Counterfactual) -> Objective:
    """Return the mean change that a counterfactual makes. The law's events count the entrants."""
    observed = changed = Scenario.as_observed(model, slice(None))
    check_keys("at", change.at, observed.variables)
    for name in chosen_variables(observed, list(change.at)):
        value = change.at[name]
        changed = (
            changed.mapped(name, value)
            if callable(value)
            else changed.at(name, observed.read(name, value))
        )
    shares = model.sample.weights.values / model.sample.weights.values.sum()
    numbers = np.arange(law.events.max() + 1)
    # Counting from 1 changes no difference, and spares the chance that takes the longest.
    worth = numbers - 1.0 if change.which == "mean_entrants" else 1.0 * (numbers == 0)
    terms, means = partial(_expected, law, worth), []
    for scenario in (changed, observed):
        rows, inverse = distinct_rows([key for x in scenario.regressors for key in keys(x)])
        markets = [take(x, rows) for x in scenario.regressors], np.bincount(inverse, shares)
        means.append(partial(sum_over_markets, terms, *markets, model.parameters))
    after, before = means

    def difference(params: Array) -> Evaluation:
        new, old = after(params), before(params)
        return Evaluation(
            new.value - old.value, new.gradient - old.gradient, new.hessian - old.hessian
        )

    return difference


def _expected(
    law: MarketLaw, worth: Array, indices: Array, beta: Array, rho: float | None
) -> Terms:
    """Sum each event's chance times its ``worth``."""
    size, width = indices.shape[1], 2 * len(indices) + 1
    value, gradient, hessian = (np.zeros((*[width] * order, size)) for order in range(3))
    for event in np.flatnonzero(worth):
        outcomes = np.tile(law.examples[:, [event]], size)
        log_q, first, second = law.log_chances(indices, outcomes, beta, rho, True, _TOLERANCE)
        part = worth[event] * np.exp(log_q)
        value += part
        gradient += part * first
        hessian += part * (second + first[:, None] * first)
    return Terms(value, gradient, hessian)
