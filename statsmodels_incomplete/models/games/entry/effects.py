"""An entry game's means over markets, as functions of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....data.sample import Sample
from ....estimation.covariance import Estimates
from ....estimation.parameters import Parameters
from ....estimation.protocol import Estimable
from ....inference.intervals.counterfactual import Counterfactual
from ....inputs import Outcome
from ....inputs.arguments import check_keys
from ....numerics.arrays import Array, distinct_rows
from ....numerics.columns import Columns, take
from ....numerics.describe import keys
from ....numerics.newton import Evaluation, Objective
from ....postestimation.averages import Averages
from ....postestimation.effects import Linearized
from ....postestimation.groups import Groups
from ....postestimation.links import Index, Link
from ....postestimation.margins import chosen_variables
from ....postestimation.mean_effects import MeanEffect, Terms, probit_change
from ....postestimation.protocol import Predictive
from ....postestimation.scenarios import Scenario
from .markets import MarketLaw

MULTIPLICITY = "multiplicity"
# The error of each chance in a mean, which needs fewer digits than a likelihood does.
_TOLERANCE = 1e-7

# Takes the indices, β, and ρ or None. The derivatives are by each index, each β and ρ.
InMarkets = Callable[[Array, Array, float | None], Terms]


def effect_names(players: Sequence[str]) -> tuple[str, ...]:
    """Name each player's interaction effect and, for two, the share with multiplicity."""
    names = tuple(f"interaction.{name}" for name in players)
    return (*names, MULTIPLICITY) if len(players) == 2 else names


def interaction(sample: Sample, player: int, span: Array, beta: int) -> MeanEffect:
    """Return a player's mean of Φ(a + β) − Φ(a), from the positions of its coefficients and β."""

    def terms(params: Array, indices: Array, rows: Array) -> Terms:
        value, first, second = probit_change(indices + [[0], [params[beta]]])
        # The index moves both arguments, and β only the second.
        moves = np.array([[1.0, 1.0], [0.0, 1.0]])
        return Terms(value, moves @ first, np.einsum("aj,bk,jkr->abr", moves, moves, second))

    regressors, weights = [sample.designs[player].columns], sample.weights.values
    return MeanEffect(terms, [span], regressors, np.array([beta]), weights, _kinds(sample))


def mean_over_markets(in_markets: InMarkets, sample: Sample, parameters: Parameters) -> MeanEffect:
    """Return the mean of a value in each market."""
    count, spans = len(sample.designs), parameters.equations
    # Each player's β follows the coefficients, whether it is common or not, and then comes any ρ.
    others = parameters.places[sum(map(len, spans)) :][: count + ("rho" in parameters)]

    def terms(params: Array, indices: Array, rows: Array) -> Terms:
        rho = parameters.value(params, "rho") if "rho" in parameters else None
        return in_markets(indices, params[others[:count]], rho)

    regressors = [design.columns for design in sample.designs]
    return MeanEffect(terms, spans, regressors, others, sample.weights.values, _kinds(sample))


def multiplicity_by_differences(
    chance: Callable[[Array, Array], Array], estimates: Estimates[Estimable], groups: Groups
) -> dict[str, Linearized]:
    """Average a ``chance``, of the parameters and the indices, that has no exact derivatives."""
    sample, parameters = estimates.model.sample, estimates.model.parameters

    def labelled(params: Array, indices: Array) -> dict[Outcome, Array]:
        return {MULTIPLICITY: chance(params, indices)}

    def links(params: Array, regressors: list[Columns]) -> list[Link]:
        indices = [Index.of(span, regressors, j) for j, span in enumerate(parameters.equations)]
        return [Link(labelled, indices, parameters.others)]

    regressors = [design.columns for design in sample.designs]
    if (kinds := _kinds(sample)) is not None:
        rows, groups = groups.without_repeats([kinds])
        regressors = [take(x, rows) for x in regressors]
    return Averages(estimates, links, groups, regressors).as_observed()


def _kinds(sample: Sample) -> Array | None:
    return None if sample.patterns is None else sample.patterns.inverse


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
    numbers = np.arange(law.events.max() + 1)
    # Counting from 1 changes no difference, and spares the chance that takes the longest.
    worth = numbers - 1.0 if change.which == "mean_entrants" else 1.0 * (numbers == 0)
    mean = mean_over_markets(partial(_expected, law, worth), model.sample, model.parameters)
    means = []
    for scenario in (changed, observed):
        kinds = distinct_rows([key for x in scenario.regressors for key in keys(x)]).inverse
        means.append(replace(mean, regressors=scenario.regressors, kinds=kinds))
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
