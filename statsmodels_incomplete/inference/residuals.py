"""Sums of residuals, freed of what a model's parameters can fit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.weights import Weights
from ..numerics.arrays import Array, blocks
from ..numerics.chain import ChainRule
from ..numerics.columns import Columns
from ..numerics.linalg import transformed
from .score.scores import Scores, nuisance_slopes

# Some of a sample's rows.
RowChoice = slice | Array

# A chance is raised to this before anything is divided by it.
LEAST_CHANCE = 1e-12
# A row's information about something, such as σ at 0, on which nothing depends but for rounding.
ROUNDING = 1e-18
# No array of a block of rows takes over 16 MB. Smaller blocks would be slow with many dummies,
# since each adds to the whole information matrix.
_ELEMENTS_PER_BLOCK = 2**21


class Chances(NamedTuple):
    """Each outcome's chance in some rows, which are on the last axis of every field.

    ``slopes`` are its derivatives by a few arguments, such as the indices, which are on the first
    axis. ``chain`` has the derivative of each parameter's argument by that parameter, so that
    dummies can stay sparse.
    """

    joint: Array
    slopes: Array
    chain: Columns


class Outcomes(NamedTuple):
    """A fit's chances of its outcomes, and the position of each row's among them.

    ``widths`` says how many parameters act through each argument. If only some directions of the
    parameters were fitted, they are the columns of ``lift``. In a panel a row's chances are given
    the unit's earlier outcomes, so that its residuals are still uncorrelated.
    """

    n_outcomes: int
    observed: Array
    chances: Callable[[RowChoice], Chances]
    widths: Sequence[int]
    lift: Array | None = None

    @property
    def arguments(self) -> Array:
        """The number of each parameter's argument."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    def fitted_slopes(self, chances: Chances) -> Array:
        """Return the derivatives in the fitted directions. They are dense, so rows must be few."""
        slopes = np.asarray(chances.chain)[:, None] * chances.slopes[self.arguments]
        return slopes if self.lift is None else np.tensordot(self.lift.T, slopes, 1)


# Given some rows and their chances: what each residual would be under each outcome, as rows by
# outcomes by residuals. Each has a mean of 0 under the chances.
Residuals = Callable[[slice, Array], Array]


class ResidualSums(NamedTuple):
    """The freed sums, their covariance before they were freed, and the chances in every row."""

    scores: Scores
    raw_cov: Array
    joint: Array


def sum_residuals(
    outcomes: Outcomes, residuals: Residuals, size: int, weights: Weights, by_row: bool
) -> ResidualSums:
    """Sum ``size`` residuals in one pass, and subtract their regression on the fit's scores.

    The regression is by expected information. Each row's terms are kept only if ``by_row``.
    """
    arguments, lift = outcomes.arguments, outcomes.lift
    rule, count, used = ChainRule(arguments), len(arguments), np.unique(arguments)
    total, raw_cov, between = np.zeros(size), np.zeros((size, size)), np.zeros((count, size))
    gradient, information = np.zeros(count), np.zeros((count, count))
    every_joint, terms = np.empty((outcomes.n_outcomes, weights.length)), []
    widest = max(outcomes.n_outcomes, len(used)) * max(size, len(used))
    for block in blocks(weights.length, _ELEMENTS_PER_BLOCK // widest):
        joint, slopes, chain = outcomes.chances(block)
        # A chance that is found as 1 less the others can round to below 0.
        joint = every_joint[:, block] = joint.clip(0, 1)
        weight = weights.values[block]
        values = residuals(block, joint)
        rows, observed = np.arange(len(weight)), outcomes.observed[block]
        scores = slopes / np.maximum(joint, LEAST_CHANCE)
        own_values, own_scores = (
            values[rows, observed],
            rule.scores(chain, scores[:, observed, rows]),
        )
        total += weight @ own_values
        gradient += own_scores @ weight
        if by_row:
            terms.append((own_values, own_scores))

        information += rule.hessian(chain, weight, np.einsum("ayr,byr->abr", slopes, scores))
        by_argument = np.ascontiguousarray((slopes * weight).transpose(2, 0, 1)) @ values
        for argument in used:
            places = np.flatnonzero(arguments == argument)
            between[places] += chain[places] @ by_argument[:, argument]
        factors = (values * np.sqrt(joint * weight).T[:, :, None]).reshape(-1, size)
        raw_cov += factors.T @ factors

    if lift is None:
        regression = _regression(information, between, weights)
    else:
        regression = lift @ _regression(transformed(lift.T, information), lift.T @ between, weights)

    def by_unit() -> Array:
        return np.vstack([own - (regression.T @ scores).T for own, scores in terms])

    cov = raw_cov - between.T @ regression
    freed = Scores(total - gradient @ regression, (cov + cov.T) / 2, np.diag(raw_cov), by_unit)
    return ResidualSums(freed, raw_cov, every_joint)


def _regression(information: Array, between: Array, weights: Weights) -> Array:
    live = np.diag(information) > ROUNDING * weights.nobs
    slopes = np.zeros(between.shape)
    slopes[live] = nuisance_slopes(information[np.ix_(live, live)], between[live])
    return slopes
