"""The test of fit for many players, whose outcomes are too many to count one by one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special

from .....estimation.covariance import Estimates
from .....estimation.protocol import Estimable
from .....inference.goodness import (
    FitTestResult,
    quantile_bins,
    standardized_statistic,
    untestable_caveats,
)
from .....inference.methods import EFFICIENT
from .....inference.score.scores import Information, Scores, from_factors, project_scores
from .....inference.verdict import chi_square
from .....numerics.arrays import Array
from .....report.cells import format_pvalue
from .....report.notes import Caveat
from ...equilibria import profiles
from ..search import EntryLikelihood
from .likelihood import ManyPlayerLikelihood

_OUTCOMES_PER_BLOCK = 2**14
_TOLERANCE = 1e-6
# One case of something that is rarer would reject alone.
_LEAST_VARIANCE = 2.0
# Dividing a chance by its usual spread puts its sums on the scale of that least variance.
_SPREAD_OF_CHANCES = 0.25
_LEVEL_OF_RIVALS = 0.01


def check_fit(estimates: Estimates[Estimable], indices: Array, alpha: float) -> FitTestResult:
    """Check entry in bins of each player's index, entrants in bins of their sum, and each pair."""
    nobs, doubts = estimates.model.sample.nobs, tuple(untestable_caveats(estimates.covariance))
    bins = quantile_bins(np.vstack([indices, indices.sum(axis=0)]), estimates.model.sample.weights)
    statistic, df = 0.0, 0
    if not doubts:
        scores, count = _residual_sums(estimates, bins), len(indices)
        statistic, df = _statistic(estimates, scores, slice(count, None))
        doubts = tuple(_rival_caveats(*_statistic(estimates, scores, slice(count))))
    return FitTestResult(
        *chi_square(statistic, df, alpha),
        nobs=nobs,
        df=df,
        n_cells=sum(len(np.unique(row)) for row in bins),
        kind="moments",
        _cells="the indices, and each pair's joint entry",
        caveats=doubts,
    )


def _rival_caveats(statistic: float, df: int) -> Iterator[Caveat]:
    """Say if β does not fit the response to rivals' chances. Among many cells that would be lost.

    The likelihood learns β from how players' actions go together too, which a wrong law of the
    shocks distorts.
    """
    if df and (pvalue := special.chdtrc(df, statistic)) <= _LEVEL_OF_RIVALS:
        yield Caveat(
            "Players do not respond to their rivals' chances of entering as the estimated beta "
            f"says: chi2({df}) = {statistic:.1f} and p = {format_pvalue(pvalue)}. So beta may be "
            "badly biased. Shocks that are more correlated in some pairs than in others do that, "
            "and so does a term that is left out.",
            "Add what those players share. The correlation-robust test allows such shocks.",
        )


def _statistic(estimates: Estimates[Estimable], scores: Scores, part: slice) -> tuple[float, int]:
    variances, directions = np.linalg.eigh(scores.cov[part, part])
    kept = variances > _LEAST_VARIANCE
    if not kept.any():
        return 0.0, 0
    whitening = directions[:, kept] / np.sqrt(variances[kept])
    return standardized_statistic(estimates, scores, lambda sums: sums[..., part] @ whitening)


def _residual_sums(estimates: Estimates[Estimable], bins: Array) -> Scores:
    """Sum each player's residual times its rivals' chances, and then those of `check_fit`."""
    likelihood, sample = estimates.model.likelihood, estimates.model.sample
    assert isinstance(likelihood, EntryLikelihood)
    assert isinstance(likelihood.apart, ManyPlayerLikelihood)
    market, count, width = likelihood.apart.market, len(sample.outcomes), bins.max() + 1
    theta, outcomes = estimates.fit.theta, np.array(profiles(count), dtype=np.int8).T
    # A number of entrants is split by the last row of bins.
    binned = np.vstack([outcomes, outcomes.sum(axis=0) > np.arange(count)[:, None]])
    owners = np.minimum(np.arange(2 * count), count)
    pairs = np.array([first * second for first, second in combinations(outcomes, 2)])
    observed = 2 ** np.arange(count)[::-1] @ sample.outcomes
    rows, every = market.rows.expand(np.arange(len(market.rows))), outcomes.shape[1]

    def terms(block: slice) -> tuple[Array, Information]:
        size = len(rows[block])
        log_q, scores = market.at_outcomes(
            likelihood.lift @ theta,
            np.tile(rows[block], every),
            outcomes.repeat(size, axis=1),
            _TOLERANCE,
        )
        joint = special.softmax(log_q.reshape(every, size), axis=0)
        means = binned @ joint
        residuals, entry = binned[:, :, None] - means[:, None], means[:count]
        rivals = (entry.sum(axis=0) - entry) / _SPREAD_OF_CHANCES
        member = bins[owners][:, None, block] == np.arange(width)[:, None]
        values = np.vstack(
            [
                residuals[:count] * rivals[:, None],
                (residuals[:, None] * member[:, :, None]).reshape(-1, every, size),
                pairs[:, :, None] - (pairs @ joint)[:, None],
                likelihood.by_fitted(theta, np.asarray(scores)).reshape(-1, every, size),
            ]
        )
        factors = (values * np.sqrt(joint)).swapaxes(0, 1)
        return values[:, observed[block], np.arange(size)], from_factors(factors)

    n_sums, per_block = count + len(binned) * width + len(pairs), _OUTCOMES_PER_BLOCK // every
    sums = project_scores(terms, n_sums, sample.weights.values, None, EFFICIENT, per_block)
    return replace(sums, by_unit=cache(sums.by_unit))
