"""Tests of a model of an outcome and a treatment, against the four pairs of their values."""

from functools import partial

import numpy as np
from scipy import special

from ...estimation.bivariate_probit import cell_terms, correlation
from ...estimation.covariance import Estimates
from ...estimation.protocol import Estimable
from ...exceptions import UnsupportedError
from ...inference.cells import Outcomes, check_in_cells, named_indices
from ...inference.goodness import FitCheck
from ...inference.methods import EFFICIENT
from ...inference.score.scores import Information, Scores, from_factors, project_scores
from ...numerics.arrays import Array
from .effects import TreatmentEffects

# Under one-sided take-up, a fit takes the chance of the treatment that is ruled out below this.
_RULED_OUT = 1e-9
_N_CUMULANTS = 9


def check_pairs(
    estimates: Estimates[Estimable], effects: TreatmentEffects, alpha: float, model: str
) -> FitCheck:
    """Compare the four cells of outcome by treatment with their chances given the covariates."""
    sample, (untreated, treated, b) = effects.sample, _indices(estimates, effects)
    outcomes = Outcomes.pairs(sample, partial(_chances, estimates, effects, False))
    # The cells may not depend on the treatment, so the outcome's index is taken halfway.
    indices = named_indices(sample, np.array([(untreated + treated) / 2, b]))
    covariates = [*effects.regressors, sample.designs[1].columns]
    return check_in_cells(estimates, outcomes, covariates, indices, alpha, model)


def cumulant_scores(estimates: Estimates[Estimable], effects: TreatmentEffects) -> Scores:
    """Return Murphy's (2007) scores, for the shocks' third and fourth cumulants."""
    observed = effects.sample.joint_outcomes

    def terms(block: slice) -> tuple[Array, Information]:
        joint, slopes = _chances(estimates, effects, True, block)
        joint = np.maximum(joint, 1e-12)
        factors = [slopes[:, pair] / np.sqrt(chance) for pair, chance in enumerate(joint)]
        return np.choose(observed[block], (slopes / joint).swapaxes(0, 1)), from_factors(factors)

    return project_scores(terms, _N_CUMULANTS, effects.sample.weights.values, None, EFFICIENT)


def _indices(
    estimates: Estimates[Estimable], effects: TreatmentEffects, rows: slice | Array = slice(None)
) -> Array:
    """Return the outcome's index without the treatment and with it, and the treatment's index."""
    if effects.held:
        raise UnsupportedError(
            f"The regressors {effects.held} seem to change with the treatment, so the chances "
            "under the other treatment are unknown. Write an interaction in a formula, with the "
            "treatment as one 0/1 column, as in 'd * x'."
        )
    outcome, treatment = (estimates.params[span] for span in effects.parameters.equations)
    own = [outcome @ columns[:, rows] for columns in effects.regressors]
    return np.array([*own, treatment @ effects.sample.designs[1].columns[:, rows]])


def _chances(
    estimates: Estimates[Estimable], effects: TreatmentEffects, cumulants: bool, rows: slice | Array
) -> tuple[Array, Array]:
    """Return each pair's chance, and its slopes by θ, after those by the ``cumulants`` if asked."""
    params, (first, second) = estimates.params, effects.sample.designs
    rho = correlation(effects.parameters, params, effects.fixed_rho)
    *a, b = _indices(estimates, effects, rows)
    z, joint, slopes = np.asarray(second.whitened(rows)), [], []
    for y, d in np.ndindex(2, 2):
        log_chance, by = cell_terms(np.array([a[d], b]), np.array([[y], [d]]), rho)
        joint.append(np.exp(log_chance) * (special.ndtr((2 * d - 1) * b) > _RULED_OUT))
        x = first.transform.T @ effects.regressors[d][:, rows]
        scores = np.vstack([x * by[0], z * by[1], by[2]])[: len(params)]
        if cumulants:
            scores = np.vstack([higher_derivatives(a[d], b, rho, by), scores])
        slopes.append(joint[-1] * scores)
    return np.array(joint), np.stack(slopes, axis=1)


def higher_derivatives(a: Array, b: Array, rho: float, first: Array) -> Array:
    """Return a pair's third and fourth derivatives by the indices, over its chance.

    ``first`` are those of `cell_terms`. In an Edgeworth series, each cumulant multiplies one.
    """
    precision, by_ab = 1 / (1 - rho**2), first[2]
    u, v = (a - rho * b) * precision, (b - rho * a) * precision
    found = [(u * v + rho * precision) * by_ab]
    for index, rest, once in ((a, u, first[0]), (b, v, first[1])):
        mixed_third, mixed_fourth = -rest * by_ab, (rest**2 - precision) * by_ab
        second = -index * once - rho * by_ab
        third = -once - index * second - rho * mixed_third
        found += [
            mixed_third,
            mixed_fourth,
            third,
            -2 * second - index * third - rho * mixed_fourth,
        ]
    return np.array(found)
