"""Power from the simulated mean of the score and the variance that the data show.

How units depend on each other changes the variance of the summed score, but not its mean. So the
mean can be simulated with independent units, and the fit's own covariance supplies the variance.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.clusters import CovarianceSpec
from ...estimation.fitting import Fit, attempt, failure_caveats
from ...estimation.replication import replicated
from ...inputs import SelectionRule
from ...numerics.arrays import TINY, Array
from ...numerics.linalg import covariance_root
from .. import alternatives
from ..protocol import Testable
from .bootstrap import Simulator
from .cone import normal_points
from .statistic import ScoreTest, Statistic, compute_statistic, effective_degrees

# This stands for the null. It changes no outcome, but draws the same shocks as any other β does.
_NEGLIGIBLE = 1e-6


class Shift(NamedTuple):
    """The mean of the standardised score, and its simulation ``errors`` along independent rows."""

    mean: Array
    errors: Array
    n_failed: int


class ShiftedScore:
    """One test on one fit, with ``count`` samples at each β under the rule ``selection``."""

    def __init__(
        self,
        fit: Fit[Testable],
        test: ScoreTest,
        selection: SelectionRule,
        count: int,
        entropy: int,
        n_jobs: int | None,
    ) -> None:
        self._fit, self._test, self._selection = fit, test, selection
        self._count, self._entropy, self._n_jobs = count, entropy, n_jobs
        self._shifts: dict[bytes, Shift] = {}

    def power(self, beta: Array, growth: float, alpha: float) -> tuple[float, float, int]:
        """Return the power with ``growth`` times the data, its error, and the failed samples."""
        if beta.tobytes() not in self._shifts:
            self._shifts[beta.tobytes()] = self._shift(beta)
        mean, errors, n_failed = self._shifts[beta.tobytes()]
        chance = partial(self._chance, growth=growth, alpha=alpha)
        changes = [(chance(mean + step) - chance(mean - step)) / 2 for step in errors]
        return chance(mean), float(np.linalg.norm(changes)), n_failed

    @cached_property
    def _observed(self) -> Statistic:
        """The statistic with centred scores, so that a β in the data does not pass for noise."""
        model, (method, sides, _) = self._fit.model, self._test
        scores = model.scores(self._fit.theta, method, sides)

        def centred() -> Array:
            by_unit = scores.by_unit()
            return by_unit - model.sample.unit_weights.mean(by_unit)

        return compute_statistic(self._fit, *self._test, replace(scores, by_unit=centred))

    @cached_property
    def _degrees(self) -> float | None:
        weights = self._fit.model.sample.unit_weights
        return effective_degrees(self._observed, weights, self._test.covariance)

    @cached_property
    def _at_null(self) -> Array:
        null = self._fit.model.subject.null
        return self._draws(null + _NEGLIGIBLE * alternatives.middle(self._test.sides))

    def _draws(self, beta: Array) -> Array:
        """Return each sample's scores and their standard errors, as samples by 2 by scores."""
        fit, test = self._fit, self._test
        simulator = Simulator(fit.model, fit.params, beta, self._selection, keep_weights=True)
        if test.covariance.kind != "nonrobust":
            test = test._replace(covariance=CovarianceSpec("HC0"))
        task = partial(_one_sample, simulator, test, len(self._observed.cov))
        return replicated(task, range(self._count), self._entropy, self._n_jobs)

    def _shift(self, beta: Array) -> Shift:
        rule = self._observed.rule
        if np.array_equal(beta, self._fit.model.subject.null):
            return Shift(np.zeros(rule.rank), np.zeros((0, rule.rank)), 0)
        pairs = np.array([self._at_null, self._draws(beta)])
        pairs = pairs[:, np.isfinite(pairs).all(axis=(0, 2, 3))]
        n_failed = self._count - pairs.shape[1]
        failure_caveats(n_failed, self._count, "")
        # A large β changes the score's variance too, so each score is taken over its own error.
        # Subtracting that of the same shocks under the null removes much of the noise.
        scores, errors = pairs[:, :, 0], pairs[:, :, 1]
        before, after = scores / np.maximum(errors, TINY)
        shifts = rule.standardize((after - before) * np.sqrt((errors[0] ** 2).mean(axis=0)))
        mean, count = shifts.mean(axis=0), len(shifts)
        cov = (shifts - mean).T @ (shifts - mean) / (count * max(count - 1, 1))
        return Shift(mean, covariance_root(cov).T, n_failed)

    def _chance(self, shift: Array, growth: float, alpha: float) -> float:
        """Return the chance of rejecting, if the score is normal with the mean ``shift``."""
        rule, covariance = self._observed.rule, self._test.covariance
        statistics = rule.statistics(normal_points(rule.rank, 14) + np.sqrt(growth) * shift)
        if self._degrees is not None:
            # The variance within strata is centred, which gives Hotelling's distribution.
            degrees = max(growth * self._degrees, rule.rank)
            df = degrees - rule.rank + 1
            factor = degrees / rule.with_degrees(degrees).critical_value(alpha)
        elif covariance.n_clusters and covariance.strata is None:
            # The test does not centre the sums of its G clusters. So where a known variance would
            # give the statistic S, it gets (G − 1) S / (S + χ²).
            clusters = growth * covariance.n_coarser
            df = max(clusters - rule.rank, 1)
            factor = max((clusters - 1) / max(rule.critical_value(alpha), TINY) - 1, 0)
        else:
            return float((statistics > rule.critical_value(alpha)).mean())
        return float(special.chdtr(df, factor * statistics).mean())


def _one_sample(
    simulator: Simulator, test: ScoreTest, size: int, rng: np.random.Generator
) -> Array:
    # A method with a null of its own makes no use of the model's estimates.
    draw = simulator.unfitted if test.method.own_null else simulator
    found = attempt(lambda: compute_statistic(draw(rng), *test))
    if found is None or len(found.cov) != size:
        return np.full((2, size), np.nan)
    errors = np.sqrt(np.diag(found.cov).clip(0))
    return np.where(found.rule.identified, [found.scores.total, errors], 0.0)
