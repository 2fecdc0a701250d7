"""Refitting and retesting on samples drawn from a fitted model."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from ...data.clusters import CovarianceSpec
from ...estimation.fitting import Fit, UnusableSampleError, attempt, refit
from ...estimation.replication import replicated
from ...exceptions import DataError, UnsupportedError
from ...inputs import SelectionRule, Vector
from ...numerics.arrays import Array
from ...random_sets.selection import read_selection
from ..protocol import Testable
from .statistic import ScoreTest, Statistic, compute_statistic

# Each row that the weights stand for is drawn and held in memory.
MAX_SIMULATED_ROWS = 10_000_000
# A rough draw is computed again in full if its square root is this near to a value that matters.
_LEAST_MARGIN = 0.025
_value = attrgetter("value")


class Simulator:
    """A source of new fits. It can be sent to another process.

    Each copy of a weighted unit needs its own draw, so weights are first turned into units.
    Sampling weights are refused unless ``keep_weights``, since the samples then have the right
    mean, but not the variance of the survey.
    """

    def __init__(
        self,
        model: Testable,
        params: Array,
        beta: Vector,
        selection: SelectionRule,
        keep_weights: bool = False,
    ) -> None:
        self.params, self.beta = params, model.subject.read_beta(beta)
        self._at_null = np.array_equal(self.beta, model.subject.null)
        self.selection = read_selection(selection, model.subject.selections)
        sample, self._copies = model.sample, None
        if not keep_weights:
            sample.weights.refuse_sampling(
                "Simulation from the model",
                "The weights do not say how a new sample would be drawn. Use pvalue_method='wild' "
                "for a bootstrap, and power() for the test's power.",
            )
        counts = sample.unit_weights.counts
        if counts is not None:
            if sample.nobs > MAX_SIMULATED_ROWS:
                raise DataError(
                    f"freq_weights stand for {sample.nobs:,} rows, and simulation is limited to "
                    f"{MAX_SIMULATED_ROWS:,}. At this size, use the asymptotic results."
                )
            self._copies = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
            sample = sample.take_units(self._copies)
        self.model = model.with_sample(sample.without_source())

    def __call__(self, rng: np.random.Generator, rough: bool = False) -> Fit[Testable]:
        """Return the fit to one new sample. A ``rough`` one is quicker, and has no caveats."""
        outcomes = self.model.simulate(self.params, self.beta, self.selection, rng)
        start = self.params if self._at_null else None
        return refit(self.model.with_outcomes(outcomes), start, rough)

    def unfitted(self, rng: np.random.Generator) -> Fit[Testable]:
        """Return one new sample with the parameters that it was drawn from."""
        outcomes = self.model.simulate(self.params, self.beta, self.selection, rng)
        model = self.model.with_outcomes(outcomes)
        try:
            model.check_outcomes()
        except DataError as error:
            raise UnusableSampleError(str(error)) from error
        return Fit(model, self.params, np.nan, True, 0, ())

    def follow(self, covariance: CovarianceSpec) -> CovarianceSpec:
        """Carry clusters over to the samples, where weights have become units."""
        return covariance if self._copies is None else covariance.take(self._copies)


def simulation_task(
    simulator: Simulator, test: ScoreTest, extract: Callable[[Statistic], float]
) -> Callable[..., float]:
    """Return a task that tests a new sample, and gives a number from that or NaN if it fails."""
    return partial(
        _one_value, simulator, test._replace(covariance=simulator.follow(test.covariance)), extract
    )


def null_statistics(
    fit: Fit[Testable],
    test: ScoreTest,
    observed: float,
    alpha: float,
    count: int,
    entropy: int,
    n_jobs: int | None,
) -> Array:
    """Return the statistic of each sample drawn from the fit, and NaN where it failed.

    Most draws matter only by their side of the ``observed`` statistic and of the critical value.
    So all are first computed roughly, and those near either are computed again in full. What
    counts as near grows with the errors that this shows.
    """
    if test.method.own_null:
        raise UnsupportedError(
            f"The null of method={test.method.name!r} is wider than the fitted model, from which "
            "the parametric bootstrap draws. Use pvalue_method='wild'."
        )
    task = simulation_task(Simulator(fit.model, fit.params, None, "random"), test, _value)
    # The variance of few clusters can be so small that any error matters.
    rough, exact = test.covariance.clusters is None, np.zeros(count, dtype=bool)
    draws = replicated(partial(task, rough=rough), range(count), entropy, n_jobs)
    margin = _LEAST_MARGIN
    while rough:
        critical = resampled_critical_value(draws[~np.isnan(draws)], alpha)
        # Every draw is at least 0, however rough.
        marks = np.sqrt([mark for mark in (observed, critical) if 0 < mark < np.inf])
        roots = np.sqrt(draws)
        near = (np.abs(roots[:, None] - marks) < margin * np.maximum(marks, 1)).any(axis=1)
        numbers = np.flatnonzero((near | np.isnan(draws)) & ~exact)
        if not len(numbers):
            break
        draws[numbers] = replicated(task, numbers.tolist(), entropy, n_jobs)
        exact[numbers] = True
        errors = np.abs(np.sqrt(draws) - roots) / np.maximum(roots, 1)
        margin = max(margin, 3 * np.nan_to_num(errors).max())
    return draws


def resampled_pvalue(statistic: float, draws: Array) -> float:
    """Return the share of draws at least as large, with the observed statistic among them."""
    # In discrete data the same sample recurs, and its statistic must count as a tie.
    return float((1 + (draws >= statistic * (1 - 1e-7)).sum()) / (1 + len(draws)))


def resampled_critical_value(draws: Array, alpha: float) -> float:
    """Return the value above which `resampled_pvalue` is at most ``alpha``."""
    rank = critical_rank(alpha, len(draws))
    return float(np.sort(draws)[-rank]) if rank else np.inf


def critical_rank(alpha: float, n_draws: int) -> int:
    """Return the critical value's rank from the top, which rounding must not lower."""
    return int(alpha * (n_draws + 1) + 1e-9)


def _one_value(
    simulator: Simulator,
    test: ScoreTest,
    extract: Callable[[Statistic], float],
    rng: np.random.Generator,
    rough: bool = False,
) -> float:
    value = attempt(lambda: extract(compute_statistic(simulator(rng, rough), *test)))
    return np.nan if value is None else value
