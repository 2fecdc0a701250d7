"""The covariance of the estimates."""

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.clusters import CovarianceSpec, Strata
from ..data.weights import Weights
from ..exceptions import Caveat
from ..numerics.arrays import Array, distinct_rows
from .fitting import E_co, Fit
from .parameters import Parameters
from .protocol import E, Estimable

# Without any dependence the overlap is a half. Near 1, chance alone gives a huge test statistic.
_MOST_OVERLAP = 0.75


@dataclass(frozen=True, eq=False)
class Estimates(Generic[E_co]):
    """A fit with the inverse of its observed information, and the covariance that was asked for.

    ``df`` is that of Student's t for tests and intervals, or None for the normal law.
    """

    fit: Fit[E_co]
    covariance: CovarianceSpec
    inverse_information: Array
    cov: Array
    df: int | None = None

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

    def with_caveats(self, caveats: tuple[Caveat, ...]) -> "Estimates[E_co]":
        """Add to the fit's caveats."""
        return replace(self, fit=replace(self.fit, caveats=self.fit.caveats + caveats))


def with_covariance(fit: Fit[E], spec: CovarianceSpec) -> Estimates[E]:
    """Add the covariance that ``spec`` asks for to a new fit."""
    inverse, cov, caveats = _covariances(fit, spec)
    return Estimates(fit, spec, inverse, cov).with_caveats(caveats)


def outer_product(scores: Array, weights: Weights, spec: CovarianceSpec) -> Array:
    """Estimate the variance of a weighted sum of scores, which have a row for each unit."""
    return variance_of_sum(scores, weights, spec)[0]


def variance_of_sum(
    scores: Array,
    weights: Weights,
    spec: CovarianceSpec,
    corrected: bool = True,
    most_overlap: float = _MOST_OVERLAP,
) -> tuple[Array, tuple[Caveat, ...]]:
    """Return `outer_product` with its caveats. If ``corrected``, G clusters count G/(G − 1).

    ``most_overlap`` is the share of two one-way variances that may be subtracted as counted twice.
    """
    if spec.clusters is None:
        return (scores.T * weights.for_squares) @ scores, ()
    weighted = scores * weights.values[:, None]
    if spec.strata is not None:
        return _within_strata(sum_by(spec.clusters, weighted), spec.strata, corrected), ()

    def one_way(clusters: Array) -> Array:
        sums = sum_by(clusters, weighted)
        return sums.T @ sums * (len(sums) / (len(sums) - 1) if corrected else 1)

    if spec.second is None:
        return one_way(spec.clusters), ()
    both = one_way(spec.clusters) + one_way(spec.second)
    return _two_way(
        both, one_way(distinct_rows([spec.clusters, spec.second]).inverse), most_overlap
    )


def sum_by(groups: Array, values: Array) -> Array:
    """Sum the rows of a matrix within groups that are numbered from 0."""
    return np.array([np.bincount(groups, column) for column in values.T]).T


def _within_strata(sums: Array, strata: Strata, corrected: bool) -> Array:
    """Centre the clusters' sums in each stratum. A cluster without rows has a sum of 0."""
    of_cluster, sizes, _ = strata
    means = sum_by(of_cluster, sums) / sizes[:, None]
    centred, factors = sums - means[of_cluster], sizes / (sizes - corrected)
    empty = sizes - np.bincount(of_cluster)
    return (centred.T * factors[of_cluster]) @ centred + (means.T * (factors * empty)) @ means


def _two_way(both: Array, overlap: Array, most: float) -> tuple[Array, tuple[Caveat, ...]]:
    """Subtract what both groupings count, but not in a direction where too little is left."""
    scale = np.sqrt(np.maximum(np.diag(both), 1e-300))
    values, vectors = np.linalg.eigh(both / np.outer(scale, scale))
    kept = values > 1e-12
    vectors, lengths = vectors[:, kept], np.sqrt(values[kept])
    whiten = vectors / lengths / scale[:, None]
    shares, directions = np.linalg.eigh(whiten.T @ overlap @ whiten)
    if shares.max(initial=0) < most:
        return both - overlap, ()
    root = (scale[:, None] * vectors * lengths) @ directions
    message = (
        "The two-way clustered variance is negative or nearly 0 in some direction, as happens "
        "with few clusters or with dummies for them. There the two one-way variances are added "
        "instead, which errs on the safe side."
    )
    return (root * np.where(shares < most, 1 - shares, 1)) @ root.T, (
        Caveat(ValueWarning, message),
    )


def _covariances(
    fit: Fit[Estimable], spec: CovarianceSpec
) -> tuple[Array, Array, tuple[Caveat, ...]]:
    assert fit.hessian is not None
    likelihood, sample = fit.model.likelihood, fit.model.sample
    values, vectors = np.linalg.eigh(-fit.hessian)
    if not values[0] > -1e-9 * values[-1]:
        # Away from a maximum there is no covariance, and the fit has already warned.
        unknown = np.full_like(fit.hessian, np.nan)
        return unknown, unknown, ()
    bread = likelihood.transform @ (vectors / np.maximum(values, 1e-16 * values[-1])) @ vectors.T
    inverse = _symmetric(bread @ likelihood.transform.T)
    if spec.kind == "nonrobust":
        return inverse, inverse, ()

    scores = likelihood.by_unit(fit.theta)[1]
    meat, caveats = variance_of_sum(
        scores, sample.unit_weights, spec, spec.use_correction, most_overlap=1
    )
    sandwich = bread @ meat @ bread.T
    # Survey programs make no allowance for the number of coefficients, while statsmodels does.
    survey = sample.weights.sampling or spec.strata is not None
    if spec.clusters is not None and spec.use_correction and not survey:
        factor = np.sqrt(
            (sample.nobs - 1) / np.maximum(sample.nobs - _equation_sizes(fit.model.parameters), 1)
        )
        sandwich *= np.outer(factor, factor)
    # At σ = 0 every unit's score for σ is 0, and the sandwich would claim certainty.
    degenerate = np.flatnonzero(np.abs(scores).max(axis=0) < 1e-10)
    sandwich[degenerate, degenerate] = inverse[degenerate, degenerate]
    return inverse, _symmetric(sandwich), caveats


def _equation_sizes(parameters: Parameters) -> Array:
    """Count coefficients by equation, so that separate probits get statsmodels' own factor."""
    widths = [span.stop - span.start for span in parameters.equations]
    sizes = np.full(len(parameters), max(widths, default=len(parameters)))
    for span, width in zip(parameters.equations, widths, strict=True):
        sizes[span] = width
    return sizes


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
