"""Checks of an entry game's fit: its frequencies and its exclusions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import linalg, special

from ....data.design import Design
from ....estimation.bivariate_probit import RHO, BivariateProbit
from ....estimation.covariance import Estimates, variance_of_sum
from ....estimation.likelihood import Rows, multinomial_loglike
from ....estimation.parameters import Parameters, coefficient_blocks
from ....estimation.protocol import Estimable
from ....inference.goodness import FitTestResult, residual_statistic, untestable_caveats
from ....inference.verdict import chi_square
from ....numerics.arrays import Array, distinct_rows
from ....numerics.linalg import independent_columns
from ....numerics.newton import Optimum
from ....report.cells import format_pvalue
from ....report.notes import Caveat
from .likelihood import EntryLikelihood

_MARKETS_PER_CELL = 20
# In emptier cells, G² rejects a true model too often.
_MARKETS_FOR_RATIO = 100
_MOST_CELLS = 64
# Each index has two bins, and one more from each of these sizes. It takes three to see a curve.
_MARKETS_FOR_MORE_BINS = (450, 2400)
_LEVEL = 0.05


class Selected(Estimable, Protocol):
    """A game with a rule of selection."""

    @property
    def likelihood(self) -> EntryLikelihood:
        """The log-likelihood, with the chances of all outcomes."""


def check_fit(estimates: Estimates[Selected], alpha: float) -> FitTestResult:
    """Use a cell for each value of the covariates if they are few, and else bins of the indices."""
    likelihood, sample = estimates.model.likelihood, estimates.model.sample
    theta = estimates.fit.theta
    cells = distinct_rows([x for design in sample.designs for x in design.matrix.T]).inverse
    count = cells.max() + 1
    few = count <= min(_MOST_CELLS, sample.nobs / _MARKETS_PER_CELL)
    countable = count <= max(_MOST_CELLS, likelihood.choice.n_cells)
    full = countable and count <= sample.nobs / _MARKETS_FOR_RATIO
    if full and estimates.covariance.kind == "nonrobust":
        kind, (statistic, df) = "likelihood ratio", _likelihood_ratio(estimates, cells)
    else:
        if not few:
            indices = likelihood.rows.expand(likelihood.rows.indices(theta, slice(None)).T).T
            cells = _bins(indices, sample.nobs)
        observed = 2 * sample.outcomes[0] + sample.outcomes[1]
        chances = partial(likelihood.outcome_chances, theta)
        statistic, df = residual_statistic(estimates, chances, 4, observed, cells)
        kind = "moments"
    doubts = tuple(untestable_caveats(estimates.covariance))
    verdict = chi_square(statistic, df, alpha)
    return FitTestResult(*verdict, sample.nobs, df, int(cells.max()) + 1, kind, caveats=doubts)


def _likelihood_ratio(estimates: Estimates[Selected], cells: Array) -> tuple[float, int]:
    sample = estimates.model.sample
    weights, observed = sample.weights.values, 2 * sample.outcomes[0] + sample.outcomes[1]
    saturated = multinomial_loglike(4 * cells + observed, weights) - multinomial_loglike(
        cells, weights
    )
    # What a limit holds in place has fitted nothing, so it uses up no degree of freedom.
    examples = np.unique(cells, return_index=True)[1]
    joint, slopes = estimates.model.likelihood.outcome_chances(estimates.fit.theta, examples)
    scaled = (slopes / np.sqrt(np.maximum(joint, 1e-12))).reshape(len(slopes), -1)
    used = np.linalg.matrix_rank(scaled, tol=1e-6)
    return max(2 * (saturated - estimates.fit.llf), 0.0), max(3 * len(examples) - int(used), 0)


def _bins(indices: Array, nobs: int) -> Array:
    """Split the markets by quantiles of both players' indices."""
    count = 2 + np.searchsorted(_MARKETS_FOR_MORE_BINS, nobs, side="right")
    ranks = [pd.Series(index).rank(pct=True) for index in indices]
    return distinct_rows([np.ceil(count * rank).to_numpy() for rank in ranks]).inverse


def exclusion_caveats(estimates: Estimates[Estimable]) -> Iterator[Caveat]:
    """Warn if the model at β = 0, with every regressor in both equations, fits better.

    That model and the game are both nested in the game without exclusions. So twice its gain is a
    lower bound on the likelihood ratio for the exclusions.
    """
    sample = estimates.model.sample
    first, second = sample.designs
    designs = _with_rivals(first, second), _with_rivals(second, first)
    count = sum(len(design.names) for design in designs) - len(first.names) - len(second.names)
    if not count:
        return
    wider = replace(sample, designs=designs)
    blocks = coefficient_blocks(wider)
    if "rho" in estimates.model.parameters:
        blocks.append(RHO)
    likelihood = BivariateProbit(Rows(wider), Parameters(blocks))
    optimum = likelihood.first_maximum
    ratio = 2 * (optimum.evaluation.value - estimates.fit.llf)
    if ratio > 0 and estimates.covariance.kind != "nonrobust":
        ratio /= _design_effect(estimates, likelihood, optimum)
    pvalue = special.chdtrc(count, max(ratio, 0.0))
    if not pvalue <= _LEVEL:
        return
    yield Caveat(
        "A model without any interaction fits better than this game, once every regressor is in "
        f"both players' equations: chi2({count}) = {ratio:.1f} and p = {format_pvalue(pvalue)}. So "
        "some exclusion is wrong, and that alone can look like interaction.",
        "Do not report beta until the rival's regressors that belong in each payoff are added.",
    )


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
