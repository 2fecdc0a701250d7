"""The entry game's effects, with their derivatives by the reported parameters."""

from collections.abc import Sequence

import numpy as np

from ....data.sample import Sample
from ....estimation.bivariate_probit import correlation
from ....estimation.parameters import Parameters
from ....numerics.arrays import Array, blocks
from ....numerics.chain import ChainRule
from ....numerics.newton import Evaluation
from ....numerics.normal import mean_change
from .multiplicity import regions


def effect_names(players: Sequence[str]) -> tuple[str, ...]:
    """Name each player's interaction effect, and then the share of markets with two equilibria."""
    return (*(f"interaction.{name}" for name in players), "multiplicity")


class GameEffects:
    """Means over markets of functions of (a₁, a₂, ρ, β₁, β₂)."""

    def __init__(self, sample: Sample, parameters: Parameters, sign: float) -> None:
        self._parameters, self._sign = parameters, sign
        self._betas = [parameters.position(f"beta.{name}") for name in sample.outcome_names]
        self._matrices = [design.matrix for design in sample.designs]
        self._shares = sample.weights.values / sample.weights.values.sum()
        if sample.patterns is not None:
            self._matrices = [matrix[sample.patterns.rows] for matrix in self._matrices]
            self._shares = np.bincount(sample.patterns.inverse, self._shares)

    def interaction(self, player: int, params: Array) -> Evaluation:
        """Return the mean of Φ(a + β) − Φ(a)."""
        matrix, span = self._matrices[player], self._parameters.equations[player]
        chosen = np.eye(len(params))[np.r_[span, self._betas[player]]]
        high, low = (np.column_stack([matrix, np.full(len(matrix), rival)]) for rival in (1, 0))
        return mean_change(high, low, self._shares, chosen @ params).through(chosen)

    def multiplicity(self, params: Array) -> Evaluation:
        """Return the mean chance of two equilibria."""
        parameters, beta = self._parameters, params[self._betas]
        scalars = [3, 4, 2] if "rho" in parameters else [3, 4]
        rule = ChainRule(np.r_[np.repeat([0, 1], [x.shape[1] for x in self._matrices]), scalars])
        size, rho = len(rule.arguments), correlation(parameters, params)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for block in blocks(len(self._shares), 4096):
            columns = [matrix[block].T for matrix in self._matrices]
            indices = np.array(
                [params[s] @ x for s, x in zip(parameters.equations, columns, strict=True)]
            )
            contested = np.tile([[1], [int(self._sign > 0)]], indices.shape[1])
            log_scale, _, shared = regions(indices, contested, beta, rho, self._sign)
            weights = self._shares[block] * np.exp(log_scale)
            chain = np.vstack([*columns, np.ones((len(scalars), len(weights)))])
            slope, bend = rule.total(chain, weights, shared.gradient, shared.hessian)
            value, gradient, hessian = (
                value + weights @ shared.value,
                gradient + slope,
                hessian + bend,
            )
        # Where a β is 0 the chance is a difference of equal terms, which rounding would leave.
        value = max(float(value), 0.0) if beta.all() else 0.0
        found = Evaluation(value, gradient if beta.any() else 0 * gradient, hessian)
        return found.through(np.eye(size, len(params)))
