"""The score test of further coefficients, at the estimates of the model without them."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from scipy import linalg

from ...data.clusters import CovarianceSpec
from ...data.sample import Sample
from ...estimation.covariance import group_sums, outer_product
from ...estimation.fitting import Fit
from ...estimation.protocol import Estimable
from ...inference.methods import EFFICIENT
from ...inference.residuals import ROUNDING
from ...inference.score.scores import LEAST_SHARE_LEFT, Information, Scores, project_scores
from ...numerics.arrays import Array
from ...numerics.chain import ChainRule
from ...numerics.columns import Columns, stack

# A row that is this sure of its outcome, and right, has no information but for rounding. That is
# the chance at an index of 4.5, which every separated row is beyond, and the information there.
CERTAIN_WITHIN, _LEAST_INFORMATION = 3.4e-6, 7.5e-5
# Where a term rests on a few rare events, the information is too small if one occurs, and the
# outer product is if none does. So each counts as at least this share of the other.
_LEAST_SHARE = 0.5

# Further regressors in rows, by the number of their equation.
Added = Mapping[int, Array]


class Scoring(Protocol):
    """Gives the scores of further regressors, less their regression on the fit's own."""

    def __init__(self, fit: Fit[Estimable]) -> None: ...

    def __call__(self, added: Added) -> Scores:
        """Return them in the order of ``added``, with an entry of ``by_unit`` for each row."""


class RowScoring:
    """The scores of a model whose units are rows. The regression is by expected information."""

    def __init__(self, fit: Fit[Estimable]) -> None:
        self._sample, self._local = fit.model.sample, fit.model.likelihood.local(fit.theta)
        first, information = self._local.first, self._local.information
        own, is_index = (
            np.einsum("aar->ar", information),
            np.c_[: len(first)] < len(self._sample.designs),
        )
        settled = is_index & (own < _LEAST_INFORMATION) & (np.abs(first) < 1)
        live = ~settled & ((own > ROUNDING) | is_index)
        self._first, self._information = first * live, information * live * live[:, None]

    def __call__(self, added: Added) -> Scores:
        local, columns = self._local, np.vstack(list(added.values()))
        # A chain rule wants each argument in one run, so the indices stand there twice.
        order = np.r_[list(added), np.arange(len(self._first))]
        runs = np.repeat(np.arange(len(added)), [len(own) for own in added.values()])
        rule, lower = ChainRule(np.r_[runs, len(added) + local.arguments]), None
        if local.lift is not None:
            untied = np.eye(len(local.arguments) - len(local.lift))
            lower = linalg.block_diag(np.eye(len(columns)), local.lift.T, untied)

        def terms(block: slice) -> tuple[Columns, Information]:
            rows = block if local.inverse is None else local.inverse[block]
            chain = stack([columns[:, block], local.chain[:, rows]])
            scores = rule.scores(chain, self._first[:, rows][order])

            def information(weights: Array) -> Array:
                found = rule.hessian(chain, weights, self._information[:, :, rows][order][:, order])
                return found if lower is None else lower @ found @ lower.T

            return scores if lower is None else lower @ scores, information

        weights = self._sample.weights.values
        return project_scores(terms, len(columns), weights, None, EFFICIENT, penalty=local.penalty)


class ScoreStatistics:
    """Chi-squares of some of the ``scores``, under a fit's weights and clusters."""

    def __init__(self, scores: Scores, sample: Sample, covariance: CovarianceSpec) -> None:
        self._scores, self._weights = scores, sample.unit_weights
        self._covariance, by_row = covariance.without_strata(), scores.by_unit()
        self._by_unit = by_row if sample.panel is None else group_sums(sample.panel.units, by_row)

    def __call__(self, places: Array) -> tuple[float, int]:
        """Return a statistic and its degrees of freedom, which are 0 if nothing is left to test."""
        scores, weights = self._scores, self._weights
        places = places[scores.raw_variance[places] > 0]
        scale = np.sqrt(scores.raw_variance[places])
        shares, axes = np.linalg.eigh(scores.cov[np.ix_(places, places)] / np.outer(scale, scale))
        kept = shares > LEAST_SHARE_LEFT
        if not kept.any():
            return 0.0, 0
        # In these directions, the model gives the sums a variance of 1.
        whitening = axes[:, kept] / np.sqrt(shares[kept]) / scale[:, None]
        whitening *= np.sqrt(weights.values.sum() / weights.for_squares.sum())
        outer, axes = np.linalg.eigh(
            outer_product(self._by_unit[:, places] @ whitening, weights, self._covariance)
        )
        if self._covariance.kind == "nonrobust":
            variances = np.maximum(1, _LEAST_SHARE * outer)
        else:
            variances = np.maximum(outer, _LEAST_SHARE)
        totals = scores.total[places] @ whitening @ axes
        return float((totals**2 / variances).sum()), len(totals)
