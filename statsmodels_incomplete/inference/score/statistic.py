"""From scores to the test statistic and its law under the null."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...data.clusters import CovarianceSpec
from ...data.weights import Weights
from ...estimation.covariance import group_sums, variance_of_sum
from ...estimation.fitting import Fit
from ...exceptions import IdentificationError
from ...numerics.arrays import Array
from ...report.notes import Caveat, distinct
from .. import alternatives
from ..alternatives import Sides
from ..methods import Method
from ..polyhedra import Generators
from ..protocol import Testable
from .cone import Cone, RayPair
from .scores import LEAST_SHARE_LEFT, Scores

# This is the least determinant of a correlation matrix in Andrews and Barwick (2012).
_ANDREWS_BARWICK = 0.012
# The trapezoid rule over the divisor's law has so many nodes.
_CHI_SQUARE_NODES = 80
# With more degrees of freedom, the limiting law misses a level of 5% by under 0.001.
_DEGREES_FOR_LIMIT = 500
_NOT_IDENTIFIED = (
    "beta is not identified: in these data, a change in it looks exactly like a change in the "
    "other parameters. Add a covariate that shifts one equation or period alone, or estimate fewer "
    "parameters."
)


class Rule:
    """The statistic as a function of a standard normal vector z, where the score is ``root @ z``.

    The cone restricts V⁻¹g, or g itself if ``on_score``. The ``signs`` are those of its
    ``directions``, which by default are the axes. With ``kinked``, the two scores are
    those of one β on each side of 0. ``degrees`` are those of an estimated V, where they matter.
    """

    degrees: float | None = None

    def __init__(
        self,
        cov: Array,
        raw_variance: Array,
        signs: Array,
        on_score: bool,
        kinked: bool,
        directions: Array | None = None,
    ) -> None:
        self.identified = np.diag(cov) > LEAST_SHARE_LEFT * np.maximum(raw_variance, 1e-200)
        if not self.identified.any():
            raise IdentificationError(_NOT_IDENTIFIED)
        scale = np.sqrt(raw_variance[self.identified])
        cov = cov[self.identified][:, self.identified]
        values, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
        kept = values > LEAST_SHARE_LEFT
        vectors, lengths = vectors[:, kept], np.sqrt(values[kept])
        self.rank = int(kept.sum())
        self._whiten = vectors / lengths / scale[:, None]
        self._root = scale[:, None] * vectors * lengths
        axes = self._whiten if on_score and not kinked else self._root
        weights = (np.eye(len(signs)) if directions is None else directions)[:, self.identified]
        directions = weights @ axes
        # Where the scores are collinear, some directions of a cone may move none of them.
        lengths, most = (np.linalg.norm(d, axis=1) for d in (directions, abs(weights) @ abs(axes)))
        seen = lengths**2 > LEAST_SHARE_LEFT * most**2
        if not seen.any():
            raise IdentificationError(_NOT_IDENTIFIED)
        directions, signs = directions[seen], signs[seen]
        self._cone: Cone | RayPair = (
            RayPair(directions * signs[:, None])
            if kinked and len(signs) == 2
            else Cone(directions, signs)
        )

    def __setstate__(self, state: dict[str, Array]) -> None:
        vars(self).update(state)
        if "_rays" in state:  # pickled by release 0.1
            self._cone = RayPair(state["_rays"])

    def standardize(self, score: Array) -> Array:
        """Return the z that belongs to a score, or to each row of scores."""
        return score[..., self.identified] @ self._whiten

    def statistics(self, points: Array) -> Array:
        """Return the statistic of each row of ``points``."""
        return self._cone.squared_length(points)

    def with_degrees(self, degrees: float | None) -> "Rule":
        """Return the same statistic with Hotelling's law, which divides it by a chi-square."""
        rule = copy.copy(self)
        rule.degrees = degrees
        return rule

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        """Draw statistics from the null law."""
        draws = self.statistics(rng.standard_normal((count, self.rank)))
        if self.degrees is None:
            return draws
        return draws * self.degrees / rng.chisquare(self.degrees - self.rank + 1, count)

    def tail(self, statistic: float) -> float:
        """Return the null probability of a larger statistic."""
        if self.degrees is None:
            return self._cone.tail(statistic)
        # The trapezoid rule in the chi-square's logarithm. A large statistic comes from a small
        # divisor, so the nodes shrink with it.
        df, shrink = self.degrees - self.rank + 1, 1 / (1 + statistic / self.degrees)
        nodes = np.geomspace(
            special.chdtri(df, 1 - 1e-10), special.chdtri(df, 1e-10), _CHI_SQUARE_NODES
        )
        weights = special.softmax(df / 2 * np.log(nodes) - nodes / 2)
        weights *= np.exp(df / 2 * np.log(shrink) + nodes / 2 * (1 - shrink))
        return float(weights @ [self._cone.tail(node * (1 - shrink)) for node in nodes])

    def other_side_pvalue(self, score: Array) -> float:
        """Test that β has the signs of the alternative, or is 0."""
        if isinstance(self._cone, RayPair):
            return 1.0
        point = self.standardize(score)
        distance = point @ point - self.statistics(point[None])[0]
        return self._cone.distance_tail(float(distance), self.rank)

    def pvalue(self, statistic: float) -> float:
        """Return the null probability of a statistic at least as large."""
        return self.tail(statistic) if statistic > 0 else 1.0

    def critical_value(self, alpha: float) -> float:
        """Return the least value that the statistic exceeds with a chance of at most ``alpha``."""
        if self.tail(0.0) <= alpha:
            return 0.0
        most = special.chdtri(self.rank + 1, alpha / 2)
        while self.tail(most) > alpha:
            most *= 4
        return float(optimize.brentq(lambda value: self.tail(value) - alpha, 0, most))


class ScoreTest(NamedTuple):
    """Which statistic to compute."""

    method: Method
    sides: Sides
    covariance: CovarianceSpec


@dataclass(frozen=True, eq=False)
class Statistic:
    """The statistic of one sample, and the pieces that it was made from."""

    value: float
    rule: Rule
    names: list[str]
    cone: Generators
    scores: Scores
    cov: Array
    caveats: tuple[Caveat, ...]


def compute_statistic(
    fit: Fit[Testable],
    method: Method,
    sides: Sides,
    covariance: CovarianceSpec,
    scores: Scores | None = None,
) -> Statistic:
    """Compute the statistic without warning. Its caveats include those of the fit."""
    scores = scores or fit.model.scores(fit.theta, method, sides)
    names = [fit.model.subject.beta_names[position] for position in alternatives.tested(sides)]
    cone = alternatives.generators(sides)
    if scores.kinked:
        null = fit.model.subject.null[alternatives.tested(sides)[0]]
        names = [f"{names[0]} {relation} {null:g}" for relation in "><"]
        cone = Generators(np.eye(2), np.array([1.0, -1.0]))
    elif method.scaled_to_beta:
        variances = np.diag(scores.cov)
        cone = cone._replace(directions=cone.directions * np.where(variances > 0, variances, 1))

    cov = scores.cov
    doubts: tuple[Caveat, ...] = ()
    if method.published or method.own_null or covariance.kind != "nonrobust":
        cov, doubts = variance_of_sum(scores.by_unit().T, fit.model.sample.unit_weights, covariance)
    if method.published:
        cov = with_ridge(cov)
    rule = Rule(
        cov, scores.raw_variance, cone.signs, method.restricts_score, scores.kinked, cone.directions
    )
    value = float(rule.statistics(rule.standardize(scores.total)[None])[0])

    caveats = [*(() if method.own_null else fit.caveats), *doubts, *scores.caveats]
    caveats += covariance.caveats
    if not rule.identified.all():
        lost = [name for name, found in zip(names, rule.identified, strict=True) if not found]
        text = f"The data say nothing about {lost}, so the test covers only the other betas."
        caveats.append(Caveat(text, cause=text))
    return Statistic(value, rule, names, cone, scores, cov, distinct(caveats))


def with_ridge(cov: Array) -> Array:
    """Keep a covariance away from singularity, as Andrews and Barwick do."""
    variances = np.diag(cov)
    positive = variances > 0
    determinant = np.linalg.det(cov[positive][:, positive] / variances[positive])
    return cov + max(_ANDREWS_BARWICK - determinant, 0) * np.diag(variances)


def effective_degrees(
    statistic: Statistic, weights: Weights, covariance: CovarianceSpec
) -> float | None:
    """Return the degrees of freedom of a stratified variance, or None if the limit serves.

    They are fewer than the clusters less the strata where some strata carry most of the variance.
    As in Welch's test, they are those of a Wishart matrix that varies as much as the estimate.
    """
    if covariance.strata is None or covariance.clusters is None:
        return None
    of_cluster, sizes, _ = covariance.strata
    rank, rule = statistic.rule.rank, statistic.rule
    scores = rule.standardize(statistic.scores.by_unit()) * weights.values[:, None]
    sums = group_sums(covariance.clusters, scores)
    totals = group_sums(of_cluster, sums)
    products = np.stack(
        [group_sums(of_cluster, sums * column[:, None]) for column in sums.T], axis=1
    )
    centred = products - totals[:, :, None] * totals[:, None] / sizes[:, None, None]
    shares = centred * (sizes / (sizes - 1))[:, None, None]

    def spread(matrices: Array) -> Array:
        return (matrices**2).sum(axis=(-2, -1)) + np.trace(matrices, axis1=-2, axis2=-1) ** 2

    # The square of an estimated variance is too large on average, by a factor of 1 + bias / df.
    bias = (rank + 3) / (rank + 1)
    degrees = spread(shares.sum(axis=0)) / (spread(shares) / (sizes - 1 + bias)).sum() - bias
    degrees = float(max(min(degrees, (sizes - 1).sum()), rank))
    return degrees if degrees < _DEGREES_FOR_LIMIT else None
