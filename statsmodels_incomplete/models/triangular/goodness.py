"""Tests of a model of an outcome and a treatment, against the four pairs of their values."""

import numpy as np
from scipy import special

from ...estimation.bivariate_probit import cell_terms, correlation
from ...estimation.covariance import Estimates
from ...estimation.protocol import Estimable
from ...exceptions import UnsupportedError
from ...inference.cells import check_in_cells, named_indices, pair_labels
from ...inference.goodness import FitCheck
from ...inference.residuals import Chances, Outcomes, RowChoice, sum_residuals
from ...inference.score.scores import Scores
from ...numerics.arrays import Array
from ...numerics.columns import stack
from .effects import TreatmentEffects

# Under one-sided take-up, a fit takes the chance of the treatment that is ruled out below this.
_RULED_OUT = 1e-9
# Two shocks have four cumulants of the third order, and five of the fourth.
_N_CUMULANTS = 9
# The treatment in each pair, in sorted order.
_TREATED = np.array([0, 1, 0, 1])


def check_pairs(
    estimates: Estimates[Estimable], effects: TreatmentEffects, alpha: float, model: str
) -> FitCheck:
    """Compare the four cells of outcome by treatment with their chances given the covariates."""
    sample, pairs = effects.sample, _Pairs(estimates.params, effects)
    untreated, treated, b = pairs.indices
    # The cells may not depend on the treatment, so the outcome's index is taken halfway.
    indices = named_indices(sample, np.array([(untreated + treated) / 2, b]))
    covariates, labels = [*effects.regressors, sample.designs[1].columns], pair_labels(sample)
    return check_in_cells(
        estimates, pairs.outcomes(), labels, indices, alpha, model=model, covariates=covariates
    )


def cumulant_scores(estimates: Estimates[Estimable], effects: TreatmentEffects) -> Scores:
    """Return Murphy's (2007) scores, for the shocks' third and fourth cumulants."""
    pairs, weights = _Pairs(estimates.params, effects), effects.sample.weights
    return sum_residuals(pairs.outcomes(), pairs.by_cumulants, _N_CUMULANTS, weights, True).scores


class _Pairs:
    """``indices`` are the outcome's without the treatment and with it, and the treatment's.

    A pair with the other treatment than a row's own has other regressors. So the outcome's
    coefficients act twice: through the regressors as they are, and through the change in the few
    that move. That leaves the dummies sparse.
    """

    def __init__(self, params: Array, effects: TreatmentEffects) -> None:
        if effects.held:
            raise UnsupportedError(
                f"The regressors {effects.held} seem to change with the treatment, so the chances "
                "under the other treatment are unknown. Write an interaction in a formula, with "
                "the treatment as one 0/1 column, as in 'd * x'."
            )
        self._effects, self._sample = effects, effects.sample
        outcome, treatment = (params[span] for span in effects.parameters.equations)
        own = [outcome @ columns for columns in effects.regressors]
        self.indices = np.array([*own, treatment @ self._sample.designs[1].columns])
        self._rho = correlation(effects.parameters, params, effects.fixed_rho)
        self._moving = [columns[effects.moving] for columns in effects.regressors]

    def outcomes(self) -> Outcomes:
        """Describe the chances by both indices, ρ, and the change in the outcome's index."""
        parameters, moving = self._effects.parameters, self._effects.moving
        widths = [*map(len, parameters.equations), parameters.n_extra(), len(moving)]
        lift = np.eye(sum(widths), len(parameters))
        lift[len(parameters) :, parameters.equations[0]] = self._sample.designs[0].transform[moving]
        return Outcomes(4, self._sample.joint_outcomes, self._chances, widths, lift)

    def by_cumulants(self, block: slice, joint: Array) -> Array:
        """Return each pair's scores for the cumulants, as `Residuals`."""
        *a, b = self.indices[:, block]
        scores = [
            higher_derivatives(a[d], b, self._rho, by) * (chance > 0)
            for d, (_, by), chance in zip(_TREATED, self._terms(block), joint, strict=True)
        ]
        return np.array(scores).transpose(2, 0, 1)

    def _terms(self, rows: RowChoice) -> list[tuple[Array, Array]]:
        *a, b = self.indices[:, rows]
        return [
            cell_terms(np.array([a[d], b]), np.array([[y], [d]]), self._rho)
            for y, d in np.ndindex(2, 2)
        ]

    def _chances(self, rows: RowChoice) -> Chances:
        log_chances, scores = zip(*self._terms(rows), strict=True)
        possible = special.ndtr(np.outer([-1, 1], self.indices[2, rows])) > _RULED_OUT
        joint = np.exp(log_chances) * possible[_TREATED]
        slopes = np.stack(scores, axis=1) * joint
        by_change = slopes[:1] * (_TREATED[:, None] - self._sample.outcomes[1, rows])
        regressors = [design.whitened(rows) for design in self._sample.designs]
        ones = np.ones((self._effects.parameters.n_extra(), joint.shape[1]))
        untreated, treated = (np.asarray(columns[:, rows]) for columns in self._moving)
        chain = stack([*regressors, ones, treated - untreated])
        return Chances(joint, np.vstack([slopes, by_change]), chain)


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
