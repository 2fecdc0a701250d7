"""A treatment's average effects, with their derivatives by the reported parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...data.sample import Sample
from ...estimation.bivariate_probit import cell_curvature, cell_terms, correlation
from ...estimation.parameters import Parameters
from ...exceptions import Caveat
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.newton import Evaluation


@dataclass(frozen=True, eq=False)
class TreatmentEffects:
    """``matrices`` are the outcome's regressors with nobody treated, and with everybody."""

    sample: Sample
    parameters: Parameters
    matrices: list[Array]
    fixed_rho: float
    caveats: tuple[Caveat, ...]

    def on_all(self, params: Array) -> Evaluation:
        """Return the mean of Φ(a₁) − Φ(a₀)."""
        span, weights = self.parameters.equations[0], self.sample.weights.values
        value, gradient, hessian = 0.0, np.zeros(len(params)), np.zeros((len(params), len(params)))
        for sign, matrix in zip((-1, 1), self.matrices, strict=True):
            shares, index = sign * weights / weights.sum(), matrix @ params[span]
            density = shares * np.exp(normal.log_pdf(index))
            value += shares @ special.ndtr(index)
            gradient[span] += density @ matrix
            hessian[span, span] -= (matrix.T * (density * index)) @ matrix
        return Evaluation(float(value), gradient, hessian)

    def on_treated(self, params: Array) -> Evaluation:
        """Return the mean over the treated of [Φ₂(a₁, b; ρ) − Φ₂(a₀, b; ρ)] / Φ(b)."""
        parameters, rows = self.parameters, np.flatnonzero(self.sample.outcomes[1])
        weights, z = self.sample.weights.values[rows], self.sample.designs[1].matrix[rows]
        rho, (outcome, treatment) = (
            correlation(parameters, params, self.fixed_rho),
            parameters.equations,
        )
        b = z @ params[treatment]
        log_treated, mills = normal.log_cdf_and_mills(b)
        # Each parameter acts through one of a, b and ρ.
        n_rho = len(params) - treatment.stop
        arguments = np.repeat([0, 1, 2], [outcome.stop, z.shape[1], n_rho])
        value, gradient, hessian = 0.0, np.zeros(len(params)), np.zeros((len(params), len(params)))
        for sign, matrix in zip((-1, 1), self.matrices, strict=True):
            indices = np.array([matrix[rows] @ params[outcome], b])
            log_both, first = cell_terms(indices, np.ones(indices.shape), rho)
            second = cell_curvature(indices, first, rho)
            second[1] -= mills * first
            second[:, 1] -= mills * first
            second[1, 1] += mills * (2 * mills + b)
            first[1] -= mills
            terms = sign * weights / weights.sum() * np.exp(log_both - log_treated)
            chain = np.vstack([matrix[rows].T, z.T, np.ones((n_rho, len(rows)))])
            value += terms.sum()
            gradient += (chain * first[arguments]) @ terms
            for j, by_j in enumerate(terms * second):
                hessian[arguments == j] += chain[arguments == j] @ (by_j[arguments] * chain).T
        return Evaluation(float(value), gradient, hessian)
