"""The wild score bootstrap of Kline and Santos (2012): it flips signs, and refits nothing."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...data.clusters import CovarianceSpec
from ...data.weights import Weights
from ...estimation.covariance import group_sums, outer_product
from ...estimation.fitting import attempt
from ...numerics.arrays import Array, blocks, distinct_rows
from ...report.notes import Caveat
from .statistic import Rule, ScoreTest, Statistic, with_ridge

# Blocks of so many signs bound the memory that the draws take.
_SIGNS_PER_BLOCK = 2**20


def is_exact(weights: Weights, covariance: CovarianceSpec, count: int) -> bool:
    """Say whether ``count`` draws can hold every pattern of signs but the observed one."""
    return _all_fit(covariance.n_coarser or weights.nobs, count)


def few_signs_caveats(covariance: CovarianceSpec, alpha: float) -> Iterator[Caveat]:
    """Say if the clusters are too few for any pattern of signs to reach the level."""
    if covariance.n_clusters and 0.5**covariance.degrees_of_freedom > alpha:
        yield Caveat(
            "With so few clusters the wild bootstrap has few distinct draws, and may be unable to "
            f"give a p-value as low as {alpha}.",
            "Use a finer grouping, if one can be defended.",
            ValueWarning,
        )


def wild_draws(
    statistic: Statistic, test: ScoreTest, weights: Weights, count: int, rng: np.random.Generator
) -> Array:
    """Return statistics with a random sign on each cluster's score, or else on each unit's.

    If the bootstrap `is_exact`, there is one for each pattern of signs but the observed one.
    """
    scores, rule, covariance = statistic.scores.by_unit(), statistic.rule, test.covariance
    if covariance.clusters is None and weights.counts is not None:
        points, copies = rule.standardize(scores), weights.counts.astype(np.int64)
        if not is_exact(weights, covariance, count):
            heads = (rng.binomial(copies, 0.5, shape) for shape in _shapes(count, len(points)))
            return np.concatenate([rule.statistics((2.0 * n - copies) @ points) for n in heads])
        scores = scores.repeat(copies, axis=0)
    else:
        scores = scores * weights.values[:, None]
    if covariance.strata is not None or covariance.second is not None:
        return _restudentised(statistic, test, scores, count, rng)
    if covariance.clusters is not None:
        scores = group_sums(covariance.clusters, scores)
    # No change of signs alters this variance, so the observed rule serves every draw.
    points = rule.standardize(scores)
    if _all_fit(len(points), count):
        patterns = _other_patterns(len(points))
    else:
        shapes = _shapes(count, len(points))
        patterns = (2.0 * rng.integers(2, size=shape, dtype=np.int8) - 1 for shape in shapes)
    return np.concatenate([rule.statistics(signs @ points) for signs in patterns])


def _all_fit(width: int, count: int) -> bool:
    return width < (count + 1).bit_length()


def _shapes(count: int, width: int) -> Iterator[tuple[int, int]]:
    for block in blocks(count, max(_SIGNS_PER_BLOCK // width, 1)):
        yield block.stop - block.start, width


def _other_patterns(width: int) -> Iterator[Array]:
    """Yield blocks of rows of signs: all but the row without a minus."""
    for block in blocks(2**width - 1):
        numbers = np.arange(block.start, block.stop) + 1
        yield 1.0 - 2 * (numbers[:, None] >> np.arange(width) & 1)


def _restudentised(
    statistic: Statistic, test: ScoreTest, scores: Array, count: int, rng: np.random.Generator
) -> Array:
    """Estimate the variance afresh in each draw, since signs change it under these designs."""
    method, covariance, groupings = test.method, test.covariance, test.covariance.groupings
    first, cells = distinct_rows(groupings)
    sums, covariance = group_sums(cells, scores), covariance.take(first)
    # Of two groupings, the coarser is flipped (MacKinnon, Nielsen and Webb 2021).
    flipped = min((grouping[first] for grouping in groupings), key=np.max)
    raw_variance, kinked = statistic.scores.raw_variance, statistic.scores.kinked
    cone, width = statistic.cone, int(flipped.max()) + 1
    if _all_fit(width, count):
        patterns = (signs for block in _other_patterns(width) for signs in block)
    else:
        patterns = (2.0 * rng.integers(2, size=width) - 1 for _ in range(count))

    def draw(signs: Array) -> float:
        signed = sums * signs[flipped, None]
        cov = outer_product(signed, Weights(len(signed)), covariance)
        cov = with_ridge(cov) if method.published else cov
        rule = Rule(cov, raw_variance, cone.signs, method.restricts_score, kinked, cone.directions)
        return float(rule.statistics(rule.standardize(signed.sum(axis=0))[None])[0])

    # A draw without variance counts as the largest, which errs on the safe side.
    values = (attempt(partial(draw, signs)) for signs in patterns)
    return np.array([np.inf if value is None else value for value in values])
