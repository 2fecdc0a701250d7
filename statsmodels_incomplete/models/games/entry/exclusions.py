"""The check that regressors which only a rival has do not belong in a player's own payoff."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from ....data.design import Design
from ....estimation.covariance import Estimates, variance_of_sum
from ....estimation.likelihood import Likelihood, Rows
from ....estimation.parameters import Parameters
from ....estimation.protocol import Estimable
from ....estimation.ties import tied
from ....inference.goodness import DIAGNOSE
from ....numerics.arrays import Array
from ....numerics.whitening import independent_columns
from ....report.cells import format_pvalue
from ....report.notes import Caveat
from .search import EntryLikelihood

_LEVEL = 0.05


def exclusion_caveats(estimates: Estimates[Estimable]) -> Iterator[Caveat]:
    """Warn if the model at β = 0, with every regressor in every equation, fits better.

    That model and the game are both nested in the game without exclusions. So twice its gain is a
    lower bound on the likelihood ratio for the exclusions.
    """
    sample, game = estimates.model.sample, estimates.model.likelihood
    assert isinstance(game, EntryLikelihood)
    designs = tuple(_with_rivals(own, sample.designs) for own in sample.designs)
    apart = game.apart.without_interaction(Rows(replace(sample, designs=designs)))
    likelihood = tied(apart, Parameters(apart.parameters.blocks, game.parameters.common))
    pairs = zip(likelihood.parameters.equations, sample.designs, strict=True)
    added = np.concatenate([span[len(own.names) :] for span, own in pairs])
    if not len(added):
        return
    ratio = 2 * (likelihood.first_maximum.evaluation.value - estimates.fit.llf)
    if ratio > 0 and estimates.covariance.kind != "nonrobust":
        ratio /= _design_effect(estimates, likelihood, added)
    pvalue = special.chdtrc(len(added), max(ratio, 0.0))
    if not pvalue <= _LEVEL:
        return
    yield Caveat(
        "A model without any interaction fits better than this game, once every regressor is in "
        f"{'both' if len(designs) == 2 else 'all'} players' equations: chi2({len(added)}) = "
        f"{ratio:.1f} and p = {format_pvalue(pvalue)}. So some exclusion is wrong, and that alone "
        "can look like interaction.",
        "Do not report beta until the rival's regressors that belong in each payoff are added. "
        + DIAGNOSE,
    )


def _with_rivals(own: Design, everyone: Sequence[Design]) -> Design:
    """Append the rivals' columns that the player's own do not span."""
    rivals = [design for design in everyone if design is not own]
    matrix, width = np.hstack([design.matrix for design in (own, *rivals)]), len(own.names)
    added = [j for j in independent_columns(matrix.T) if j >= width]
    names = (*own.names, *(f"rival's column {j}" for j in added))
    return Design(np.asfortranarray(matrix[:, [*range(width), *added]]), names)


def _design_effect(estimates: Estimates[Estimable], likelihood: Likelihood, added: Array) -> float:
    """Return the mean ratio of the added coefficients' sandwich variance to their Hessian one."""
    optimum, weights = likelihood.first_maximum, estimates.model.sample.unit_weights
    # The ratio is the same in any basis of the added coefficients, and this one has no units.
    basis = np.linalg.qr(likelihood.transform[added].T)[0].T
    bread = basis @ linalg.pinvh(-optimum.evaluation.hessian)
    influence = likelihood.by_unit(optimum.point)[1] @ bread.T
    sandwich = variance_of_sum(influence.T, weights, estimates.covariance)[0]
    return float(np.trace(linalg.pinvh(bread @ basis.T) @ sandwich) / len(added))
