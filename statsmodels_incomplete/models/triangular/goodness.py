"""The test of a recursive probit's fit."""

from dataclasses import replace

import numpy as np
from scipy import special

from ...estimation.bivariate_probit import cell_terms
from ...estimation.covariance import Estimates
from ...exceptions import UnsupportedError
from ...inference.goodness import FitTestResult
from ...inference.pairs import pair_fit_test
from ...numerics.arrays import Array
from .recursive_specification import Recursive

# Under one-sided take-up, a fit takes the chance of the treatment that is ruled out below this.
_RULED_OUT = 1e-9


def check_fit(estimates: Estimates[Recursive], alpha: float) -> FitTestResult:
    """Compare the four cells of outcome by treatment with their chances given the covariates."""
    model, params = estimates.model, estimates.params
    effects, rho = model.treatment_effects, model.rho(params)
    if effects.held:
        raise UnsupportedError(
            f"The regressors {effects.held} seem to change with the treatment, so the chances "
            "under the other treatment are unknown. Write an interaction in a formula, with the "
            "treatment as one 0/1 column, as in 'd * x'."
        )
    (outcome, treatment), (first, second) = model.parameters.equations, model.sample.designs
    a = [params[outcome] @ columns for columns in effects.regressors]
    b, z = params[treatment] @ second.columns, second.whitened()

    def chances(rows: slice | Array) -> tuple[Array, Array]:
        joint, slopes = [], []
        for y, d in np.ndindex(2, 2):
            log_chance, by = cell_terms(np.array([a[d][rows], b[rows]]), np.array([[y], [d]]), rho)
            offered = special.ndtr((2 * d - 1) * b[rows]) > _RULED_OUT
            joint.append(np.exp(log_chance) * offered)
            x = first.transform.T @ effects.regressors[d][:, rows]
            scores = np.vstack([x * by[0], np.asarray(z[:, rows]) * by[1], by[2]])
            slopes.append(joint[-1] * scores[: len(params)])
        return np.array(joint), np.stack(slopes, axis=1)

    # The cells may not depend on the treatment, so the outcome's index is taken halfway.
    covariates, indices = [*effects.regressors, second.columns], np.array([(a[0] + a[1]) / 2, b])
    test = pair_fit_test(estimates, chances, covariates, indices, alpha)
    return replace(test, _model="recursive probit")
