"""The covariance of the estimates, by formula and by the nonparametric bootstrap."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Generic

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.clusters import CovarianceSpec, Strata
from ..data.weights import Weights
from ..exceptions import UnsupportedError
from ..inputs.arguments import check_probability
from ..numerics import linalg
from ..numerics.arrays import TINY, Array, distinct_rows
from ..numerics.columns import Columns, cross, group_sums_of_columns
from ..numerics.describe import extremes
from ..report.notes import Caveat
from .facts import Rival
from .fitting import E_co, Fit, attempt, refit
from .parameters import Parameters
from .protocol import E, Estimable
from .replication import replicated

# Without any dependence the overlap is a half. Near 1, chance alone gives a huge test statistic.
_MOST_OVERLAP = 0.75
# A parameter counts as unknown if one standard error moves a probit's index by this much.
_LARGEST_INDEX_ERROR = 10.0


@dataclass(frozen=True, eq=False)
class Estimates(Generic[E_co]):
    """A fit with the inverse of its observed information, and the covariance that was asked for.

    ``df`` is that of Student's t for tests and intervals, or None for the normal law.
    ``unpinned`` names the parameters that have no standard error, since the likelihood is flat.
    """

    fit: Fit[E_co]
    covariance: CovarianceSpec
    inverse_information: Array
    cov: Array
    df: int | None = None
    unpinned: tuple[str, ...] = ()

    @property
    def model(self) -> E_co:
        """What was fitted."""
        return self.fit.model

    @property
    def params(self) -> Array:
        """The estimates."""
        return self.fit.params

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """Reasons to distrust the estimates or their covariance."""
        return (*self.fit.caveats, *self.covariance.caveats)

    @property
    def design_effect(self) -> float:
        """The mean ratio of a parameter's variance to what the information alone gives."""
        return float(np.mean(np.diag(self.cov) / np.diag(self.inverse_information)))

    def with_caveats(self, caveats: Iterable[Caveat]) -> "Estimates[E_co]":
        """Add to the fit's caveats."""
        return replace(self, fit=replace(self.fit, caveats=(*self.fit.caveats, *caveats)))

    def with_rivals(self, rivals: tuple[Rival, ...]) -> "Estimates[E_co]":
        """Record other maxima, which it takes the covariance to judge."""
        return replace(self, fit=replace(self.fit, rivals=rivals))

    def of(self: "Estimates[E]", model: E) -> "Estimates[E]":
        """Carry these estimates over to the same model on other rows."""
        return replace(self, fit=replace(self.fit, model=model))

    def wald_interval(self, weights: Array, alpha: float) -> tuple[float, float]:
        """Return the interval for a linear combination. That of a correlation stays within ±1."""
        used = np.flatnonzero(weights)
        variance = weights[used] @ self.cov[np.ix_(used, used)] @ weights[used]
        reach = two_sided_quantile(alpha, self.df) * np.sqrt(variance)
        ends = weights @ self.params + np.array([-reach, reach])
        if len(used) == 1 and self.model.parameters.ranges[used[0]].is_correlation:
            ends = ends.clip(-abs(weights.sum()), abs(weights.sum()))
        return float(ends[0]), float(ends[1])


def with_covariance(fit: Fit[E], spec: CovarianceSpec) -> Estimates[E]:
    """Add the covariance that ``spec`` asks for to a new fit."""
    inverse, cov, caveats = _covariances(fit, spec)
    return Estimates(
        fit, spec, inverse, cov, None, unpinned_names(fit.model, inverse)
    ).with_caveats(caveats)


def unpinned_names(model: Estimable, inverse_information: Array) -> tuple[str, ...]:
    """Name the parameters whose error, by the information, is too large to mean anything."""
    per_index = (model.likelihood.transform**2).sum(axis=1)
    flat = np.diag(inverse_information) > _LARGEST_INDEX_ERROR**2 * per_index
    return tuple(compress(model.parameters.names, flat))


def two_sided_quantile(alpha: float, df: int | None) -> float:
    """Return the half-width of an interval in standard errors, by the normal law or Student's."""
    tail = check_probability("alpha", alpha) / 2
    return float(-(special.ndtri(tail) if df is None else special.stdtrit(df, tail)))


def outer_product(scores: Array, weights: Weights, spec: CovarianceSpec) -> Array:
    """Estimate the variance of a weighted sum of scores, which have a row for each unit."""
    return variance_of_sum(scores.T, weights, spec)[0]


def variance_of_sum(
    scores: Columns,
    weights: Weights,
    spec: CovarianceSpec,
    corrected: bool = True,
    most_overlap: float = _MOST_OVERLAP,
) -> tuple[Array, tuple[Caveat, ...]]:
    """Return `outer_product` with its caveats, from scores that have a column for each unit.

    If ``corrected``, G clusters count G/(G − 1). ``most_overlap`` is the share of two one-way
    variances that may be subtracted as counted twice.
    """
    if spec.clusters is None:
        return cross(scores * weights.for_squares, scores), ()
    weighted = scores * weights.values
    if spec.strata is not None:
        sums = group_sums_of_columns(spec.clusters, weighted)
        return _within_strata(sums, spec.strata, corrected), ()

    def one_way(clusters: Array) -> Array:
        sums = group_sums_of_columns(clusters, weighted)
        return sums.T @ sums * (len(sums) / (len(sums) - 1) if corrected else 1)

    if spec.second is None:
        return one_way(spec.clusters), ()
    both = one_way(spec.clusters) + one_way(spec.second)
    return _two_way(both, one_way(distinct_rows(spec.groupings).inverse), most_overlap)


def group_sums(groups: Array, values: Array) -> Array:
    """Sum the rows of a matrix within groups that are numbered from 0."""
    return group_sums_of_columns(groups, values.T)


def _within_strata(sums: Array, strata: Strata, corrected: bool) -> Array:
    """Centre the clusters' sums in each stratum. A cluster without rows has a sum of 0."""
    of_cluster, sizes, _ = strata
    means = group_sums(of_cluster, sums) / sizes[:, None]
    centred, factors = sums - means[of_cluster], sizes / (sizes - corrected)
    empty = sizes - np.bincount(of_cluster)
    return (centred.T * factors[of_cluster]) @ centred + (means.T * (factors * empty)) @ means


def _two_way(both: Array, overlap: Array, most: float) -> tuple[Array, tuple[Caveat, ...]]:
    """Subtract what both groupings count, but not in a direction where too little is left."""
    scale = np.sqrt(np.maximum(np.diag(both), TINY))
    values, vectors = np.linalg.eigh(both / np.outer(scale, scale))
    kept = values > 1e-12
    vectors, lengths = vectors[:, kept], np.sqrt(values[kept])
    whiten = vectors / lengths / scale[:, None]
    shares, directions = np.linalg.eigh(whiten.T @ overlap @ whiten)
    if shares.max(initial=0) < most:
        return both - overlap, ()
    root = (scale[:, None] * vectors * lengths) @ directions
    message = (
        "The two-way clustered variance is negative or nearly 0 in some direction, as happens with "
        "few clusters or with dummies for them. In that direction the two one-way variances are "
        "added instead, so the standard errors may be too large."
    )
    variance = (root * np.where(shares < most, 1 - shares, 1)) @ root.T
    return variance, (Caveat(message, "", ValueWarning, cause="two-way variance"),)


def _covariances(
    fit: Fit[Estimable], spec: CovarianceSpec
) -> tuple[Array, Array, tuple[Caveat, ...]]:
    assert fit.hessian is not None
    likelihood, sample = fit.model.likelihood, fit.model.sample
    working = _inverse_information(-fit.hessian)
    if working is None:
        # Away from a maximum there is no covariance, and the fit has already warned.
        unknown = np.full_like(fit.hessian, np.nan)
        return unknown, unknown, ()
    inverse = _symmetric(linalg.transformed(likelihood.transform, working))
    if spec.kind == "nonrobust":
        return inverse, inverse, ()

    scores = likelihood.unit_scores(fit.theta)[1]
    # At σ = 0 every unit's score for σ is 0 but for rounding, which two-way clusters would magnify.
    live = np.abs(extremes(scores)).max(axis=0) >= 1e-10
    meat, used = np.zeros_like(inverse), np.flatnonzero(live)
    meat[np.ix_(used, used)], caveats = variance_of_sum(
        scores if live.all() else scores[used],
        sample.unit_weights,
        spec,
        spec.use_correction,
        most_overlap=1,
    )
    sandwich = linalg.transformed(likelihood.transform @ working, meat)
    # Survey programs make no allowance for the number of coefficients, while statsmodels does.
    survey = sample.weights.sampling or spec.strata is not None
    if spec.clusters is not None and spec.use_correction and not survey:
        factor = np.sqrt(
            (sample.nobs - 1) / np.maximum(sample.nobs - _equation_sizes(fit.model.parameters), 1)
        )
        sandwich *= np.outer(factor, factor)
    # For such a parameter the sandwich would claim certainty. For an infinite coefficient it is a
    # huge inverse around a tiny middle, and rounding can leave that below 0.
    lost = ~live | (np.diag(sandwich) < 0)
    sandwich[lost, lost] = inverse[lost, lost]
    return inverse, _symmetric(sandwich), caveats


def _inverse_information(information: Array) -> Array | None:
    if (solve := linalg.regular_solver(information, 1e-16)) is not None:
        return linalg.inverse(solve, len(information))
    values, vectors = np.linalg.eigh(information)
    if not values[0] > -1e-9 * values[-1]:
        return None
    return np.asarray((vectors / np.maximum(values, 1e-16 * values[-1])) @ vectors.T)


def _equation_sizes(parameters: Parameters) -> Array:
    """Count coefficients by equation, so that separate probits get statsmodels' own factor."""
    widths = [len(span) for span in parameters.equations]
    sizes = np.full(len(parameters), max(widths, default=len(parameters)))
    for span, width in zip(parameters.equations, widths, strict=True):
        sizes[span] = width
    return sizes


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def bootstrap_estimates(
    estimates: Estimates[Estimable], count: int, entropy: int, n_jobs: int | None
) -> Array:
    """Refit on resampled units, or clusters. A refit without a proper estimate gives NaN."""
    fit, covariance = estimates.fit, estimates.covariance
    if covariance.n_second:
        raise UnsupportedError(
            "Two-way clusters have no independent blocks to resample. Use the standard errors of "
            "the fit, or cluster one way."
        )
    model = fit.model.with_sample(fit.model.sample.without_source())
    task = partial(_one_estimate, model, fit.params, covariance)
    return replicated(task, range(count), entropy, n_jobs)


def _one_estimate(
    model: Estimable, start: Array, covariance: CovarianceSpec, rng: np.random.Generator
) -> Array:
    sample = model.sample
    weights = _resampled(sample.unit_weights, covariance, rng)
    fit = attempt(lambda: refit(model.with_sample(sample.with_unit_weights(weights)), start))
    return fit.params if fit and fit.is_proper else np.full(len(start), np.nan)


def _resampled(weights: Weights, covariance: CovarianceSpec, rng: np.random.Generator) -> Array:
    """Return each unit's weight in a new sample."""
    if covariance.clusters is None:
        drawn = rng.multinomial(weights.nobs, weights.copies / weights.nobs)
        return drawn * weights.values if weights.sampling else drawn.astype(float)
    count = covariance.n_clusters
    if covariance.strata is None:
        return (
            weights.values * rng.multinomial(count, np.full(count, 1 / count))[covariance.clusters]
        )
    # Rao and Wu: n − 1 of a stratum's n clusters, scaled up. Drawing n would halve the variance at
    # n = 2. Each stratum has a run of places, of which its clusters in use take the first.
    of_cluster, sizes, _ = covariance.strata
    starts, in_use = np.cumsum(sizes) - sizes, np.bincount(of_cluster)
    draws = np.repeat(np.arange(len(sizes)), sizes - 1)
    drawn = np.bincount(starts[draws] + rng.integers(sizes[draws]), minlength=sizes.sum())
    ranks = np.argsort(np.argsort(of_cluster, kind="stable"))
    places = ranks + (starts - np.cumsum(in_use) + in_use)[of_cluster]
    return weights.values * (drawn[places] * (sizes / (sizes - 1))[of_cluster])[covariance.clusters]
