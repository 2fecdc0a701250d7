"""Whether a regressor that is left out of a player's payoff is what looks like interaction."""

from dataclasses import replace

import numpy as np
from scipy import linalg, special
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...data.design import Design
from ...estimation.bivariate_probit import RHO, BivariateProbit
from ...estimation.covariance import Estimates, variance_of_sum
from ...estimation.likelihood import USUAL_MAXITER, Rows
from ...estimation.parameters import Parameters, coefficient_blocks
from ...estimation.protocol import Estimable
from ...exceptions import Caveat
from ...numerics.linalg import independent_columns
from ...numerics.newton import Optimum
from ...reporting import format_pvalue

_LEVEL = 0.05


def exclusion_caveats(estimates: Estimates[Estimable]) -> tuple[Caveat, ...]:
    """Warn if the model at β = 0, with every regressor in both equations, fits better.

    That model and the game are both nested in the game without exclusions. So twice its gain is a
    lower bound on the likelihood ratio for the exclusions.
    """
    sample = estimates.model.sample
    first, second = sample.designs
    designs = _with_rivals(first, second), _with_rivals(second, first)
    count = sum(len(design.names) for design in designs) - len(first.names) - len(second.names)
    if not count:
        return ()
    wider = replace(sample, designs=designs)
    blocks = coefficient_blocks(wider)
    if "rho" in estimates.model.parameters:
        blocks.append(RHO)
    likelihood = BivariateProbit(Rows(wider), Parameters(blocks))
    optimum = likelihood.maximize(likelihood.start(), USUAL_MAXITER)
    ratio = 2 * (optimum.evaluation.value - estimates.fit.llf)
    if ratio > 0 and estimates.covariance.kind != "nonrobust":
        ratio /= _design_effect(estimates, likelihood, optimum)
    pvalue = special.chdtrc(count, max(ratio, 0.0))
    if not pvalue <= _LEVEL:
        return ()
    message = (
        "A model without any interaction fits better than this game, once every regressor is in "
        f"both players' equations: chi2({count}) = {ratio:.1f} and p = {format_pvalue(pvalue)}. So "
        "some exclusion is wrong, and that alone can look like interaction. Do not report beta "
        "until the rival's regressors that belong in each payoff are added."
    )
    return (Caveat(SpecificationWarning, message),)


def _with_rivals(own: Design, rival: Design) -> Design:
    """Append the rival's columns that the player's own do not span."""
    matrix, width = np.hstack([own.matrix, rival.matrix]), len(own.names)
    added = [j for j in independent_columns(matrix) if j >= width]
    names = (*own.names, *(rival.names[j - width] for j in added))
    return Design(np.asfortranarray(matrix[:, [*range(width), *added]]), names)


def _design_effect(
    estimates: Estimates[Estimable], likelihood: BivariateProbit, optimum: Optimum
) -> float:
    """Return the mean ratio of the added coefficients' sandwich variance to their Hessian one."""
    sample = estimates.model.sample
    # Whitening is triangular, so the added coefficients are 0 exactly where their θ is.
    pairs = zip(likelihood.rows.spans, sample.designs, strict=True)
    added = np.r_[tuple(slice(span.start + len(own.names), span.stop) for span, own in pairs)]
    bread = linalg.pinvh(-optimum.evaluation.hessian)[added]
    influence = likelihood.by_unit(optimum.point)[1] @ bread.T
    sandwich = variance_of_sum(influence, sample.unit_weights, estimates.covariance)[0]
    return float(np.trace(linalg.pinvh(bread[:, added]) @ sandwich) / len(added))
