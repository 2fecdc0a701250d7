"""The test of fit for many players, whose outcomes are too many to count one by one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from .....estimation.covariance import Estimates
from .....estimation.protocol import Estimable
from .....inference.counts import bin_label, count_table
from .....inference.goodness import (
    DIAGNOSE,
    FitCheck,
    FitTestResult,
    quantile_bins,
    standardized_statistic,
    too_few_clusters,
    untestable_caveats,
)
from .....inference.methods import EFFICIENT
from .....inference.score.scores import Information, Scores, from_factors, project_scores
from .....inference.verdict import chi_square
from .....numerics.arrays import Array, blocks
from .....report.cells import format_pvalue
from .....report.notes import Caveat
from ..markets import MarketLikelihood

_OUTCOMES_PER_BLOCK = 2**14
# One case of something that is rarer would reject alone.
_LEAST_VARIANCE = 2.0
# Dividing a chance by its usual spread puts its sums on the scale of that least variance.
_SPREAD_OF_CHANCES = 0.25
_LEVEL_OF_RIVALS = 0.01


@dataclass(frozen=True, eq=False)
class _Markets:
    """A likelihood at a θ of its own. ``by_fitted`` turns its scores into those of the fit."""

    market: MarketLikelihood
    theta: Array
    by_fitted: Callable[[Array], Array]

    @cached_property
    def outcomes(self) -> Array:
        """Every outcome, in a column."""
        return self.market.law.examples

    @cached_property
    def pairs(self) -> Array:
        """For each pair of players, the outcomes in which both enter."""
        return np.array([first * second for first, second in combinations(self.outcomes, 2)])

    @property
    def per_block(self) -> int:
        """How many markets to take at once."""
        return _OUTCOMES_PER_BLOCK // self.outcomes.shape[1]

    def chances(self, block: slice) -> tuple[Array, Array]:
        """Return every outcome's chance in some markets, and its scores."""
        joint, scores = self.market.event_chances(self.theta, block)
        return joint, self.by_fitted(scores)


def check_markets(
    estimates: Estimates[Estimable],
    market: MarketLikelihood,
    theta: Array,
    by_fitted: Callable[[Array], Array],
    alpha: float,
) -> FitCheck:
    """Check entry in bins of each player's index, entrants in bins of their sum, and each pair."""
    sample, doubts = estimates.model.sample, tuple(untestable_caveats(estimates.covariance))
    markets = _Markets(market, theta, by_fitted)
    indices = market.rows.expand(market.rows.indices(theta, slice(None)))
    bins = quantile_bins(np.vstack([indices, indices.sum(axis=0)]), sample.weights)
    (statistic, df), of_rivals = (0.0, 0), (0.0, 0)
    if not too_few_clusters(estimates.covariance):
        scores, count = _residual_sums(estimates, markets, bins), len(indices)
        statistic, df = _statistic(estimates, scores, slice(count, None))
        of_rivals = _statistic(estimates, scores, slice(count))
    test = FitTestResult(
        *chi_square(statistic, df, alpha),
        nobs=sample.nobs,
        df=df,
        n_cells=sum(len(np.unique(row)) for row in bins),
        kind="moments",
        _cells="the indices, and each pair's joint entry",
        caveats=doubts,
    )
    table = partial(_table, estimates, markets, bins)
    return FitCheck(test, table, tuple(_rival_caveats(*of_rivals)))


def _table(estimates: Estimates[Estimable], markets: _Markets, bins: Array) -> pd.DataFrame:
    sample, outcomes = estimates.model.sample, markets.outcomes
    players, count = sample.outcome_names, len(outcomes)
    events = np.vstack([outcomes, outcomes.sum(axis=0) == np.c_[: count + 1], markets.pairs])
    parts = blocks(sample.n_rows, markets.per_block)
    chances = np.hstack([events @ markets.chances(block)[0] for block in parts])
    counted = zip(events[:, sample.joint_outcomes], chances, strict=True)

    def in_bins(name: str, numbers: Array, labels: list[str]) -> pd.DataFrame:
        used, cells = np.unique(numbers, return_inverse=True)
        named = [bin_label(name, j, len(used)) for j in range(len(used))]
        return count_table(estimates, cells, named, {label: next(counted) for label in labels})

    tables = [in_bins(f"{name} index", bins[j], ["enters"]) for j, name in enumerate(players)]
    tables.append(in_bins("sum of indices", bins[-1], [f"{n} in" for n in range(count + 1)]))
    for pair in map(" and ".join, combinations(players, 2)):
        tables.append(count_table(estimates, 0 * bins[0], [pair], {"both in": next(counted)}))
    return pd.concat(tables)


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
            "Add what those players share. The correlation-robust test allows such shocks. "
            + DIAGNOSE,
        )


def _statistic(estimates: Estimates[Estimable], scores: Scores, part: slice) -> tuple[float, int]:
    variances, directions = np.linalg.eigh(scores.cov[part, part])
    kept = variances > _LEAST_VARIANCE
    if not kept.any():
        return 0.0, 0
    whitening = directions[:, kept] / np.sqrt(variances[kept])
    return standardized_statistic(estimates, scores, lambda sums: sums[..., part] @ whitening)


def _residual_sums(estimates: Estimates[Estimable], markets: _Markets, bins: Array) -> Scores:
    """Sum each player's residual times its rivals' chances, and then those of `check_markets`."""
    sample, outcomes, pairs = estimates.model.sample, markets.outcomes, markets.pairs
    count, width, observed = len(outcomes), bins.max() + 1, sample.joint_outcomes
    # A number of entrants is split by the last row of bins.
    binned = np.vstack([outcomes, outcomes.sum(axis=0) > np.arange(count)[:, None]])
    owners = np.minimum(np.arange(2 * count), count)

    def terms(block: slice) -> tuple[Array, Information]:
        joint, scores = markets.chances(block)
        every, size = joint.shape
        means = binned @ joint
        residuals, entry = binned[:, :, None] - means[:, None], means[:count]
        rivals = (entry.sum(axis=0) - entry) / _SPREAD_OF_CHANCES
        member = bins[owners][:, None, block] == np.arange(width)[:, None]
        values = np.vstack(
            [
                residuals[:count] * rivals[:, None],
                (residuals[:, None] * member[:, :, None]).reshape(-1, every, size),
                pairs[:, :, None] - (pairs @ joint)[:, None],
                scores,
            ]
        )
        factors = (values * np.sqrt(joint)).swapaxes(0, 1)
        return values[:, observed[block], np.arange(size)], from_factors(factors)

    n_sums, per_block = count + len(binned) * width + len(pairs), markets.per_block
    sums = project_scores(terms, n_sums, sample.weights.values, None, EFFICIENT, per_block)
    return replace(sums, by_unit=cache(sums.by_unit))
