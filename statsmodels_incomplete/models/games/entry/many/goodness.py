"""The test of fit for many players, whose outcomes are too many to count one by one."""

from itertools import combinations

import numpy as np
from scipy import special

from .....estimation.covariance import Estimates
from .....estimation.protocol import Estimable
from .....inference.goodness import FitTestResult, standardized_statistic, untestable_caveats
from .....inference.methods import EFFICIENT
from .....inference.score.scores import project_scores
from .....inference.verdict import chi_square
from .....numerics.arrays import Array
from ...equilibria import profiles
from ..bins import quantile_bins
from ..search import EntryLikelihood
from .likelihood import ManyPlayerLikelihood

_OUTCOMES_PER_BLOCK = 2**14
_TOLERANCE = 1e-6
# One case of something that is rarer would reject alone.
_LEAST_VARIANCE = 2.0


def check_fit(estimates: Estimates[Estimable], indices: Array, alpha: float) -> FitTestResult:
    """Check entry in bins of each player's index, entrants in bins of their sum, and each pair."""
    nobs, doubts = estimates.model.sample.nobs, tuple(untestable_caveats(estimates.covariance))
    bins = quantile_bins(np.vstack([indices, indices.sum(axis=0)]), nobs)
    statistic, df = (0.0, 0) if doubts else _statistic(estimates, bins)
    return FitTestResult(
        *chi_square(statistic, df, alpha),
        nobs=nobs,
        df=df,
        n_cells=sum(len(np.unique(row)) for row in bins),
        kind="moments",
        _cells="the indices, and each pair's joint entry",
        caveats=doubts,
    )


def _statistic(estimates: Estimates[Estimable], bins: Array) -> tuple[float, int]:
    likelihood, sample, theta = (
        estimates.model.likelihood,
        estimates.model.sample,
        estimates.fit.theta,
    )
    assert isinstance(likelihood, EntryLikelihood) and isinstance(
        likelihood.apart, ManyPlayerLikelihood
    )
    market, count, width = likelihood.apart.market, len(sample.outcomes), bins.max() + 1
    outcomes = np.array(profiles(count), dtype=np.int8).T
    # A number of entrants is split by the last row of bins.
    binned = np.vstack([outcomes, outcomes.sum(axis=0) > np.arange(count)[:, None]])
    owners = np.minimum(np.arange(2 * count), count)
    pairs = np.array([first * second for first, second in combinations(outcomes, 2)])
    observed, rows = (
        2 ** np.arange(count)[::-1] @ sample.outcomes,
        market.rows.expand(np.arange(len(market.rows))),
    )

    def terms(block: slice) -> tuple[Array, Array]:
        size, every = len(rows[block]), outcomes.shape[1]
        log_q, scores = market.at_outcomes(
            likelihood.lift @ theta,
            np.tile(rows[block], every),
            outcomes.repeat(size, axis=1),
            _TOLERANCE,
        )
        joint = special.softmax(log_q.reshape(every, size), axis=0)
        member = bins[owners][:, None, block] == np.arange(width)[:, None]
        in_bins = (binned[:, :, None] - (binned @ joint)[:, None])[:, None] * member[:, :, None]
        values = np.vstack(
            [
                in_bins.reshape(-1, every, size),
                pairs[:, :, None] - (pairs @ joint)[:, None],
                likelihood.by_fitted(theta, scores).reshape(-1, every, size),
            ]
        )
        return values[:, observed[block], np.arange(size)], (values * np.sqrt(joint)).swapaxes(0, 1)

    n_moments, per_block = (
        len(binned) * width + len(pairs),
        _OUTCOMES_PER_BLOCK // outcomes.shape[1],
    )
    scores = project_scores(terms, n_moments, sample.weights.values, None, EFFICIENT, per_block)
    variances, directions = np.linalg.eigh(scores.cov)
    kept = variances > _LEAST_VARIANCE
    if not kept.any():
        return 0.0, 0
    whitening = directions[:, kept] / np.sqrt(variances[kept])
    return standardized_statistic(estimates, scores, lambda sums: sums @ whitening)
