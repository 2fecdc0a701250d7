"""The power of the score test, by formula or by simulation."""

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from ...estimation.fitting import Fit, failure_caveats
from ...estimation.replication import replicated
from ...exceptions import DataError, UnsupportedError
from ...inputs import SelectionRule, Vector
from ...inputs.arguments import check_count
from ...numerics import normal
from ...numerics.arrays import Array
from ...report.evidence import FEWEST_FOR_NORMAL
from ...report.notes import Caveat, Note, Warned, distinct
from .. import alternatives
from ..methods import EFFICIENT
from ..protocol import Subject, Testable
from . import bootstrap
from .bootstrap import Simulator
from .cone import normal_points
from .shift import ShiftedScore
from .statistic import ScoreTest, Statistic, compute_statistic

# A larger β settles a probit's outcome, so it adds no power.
_LARGEST_EFFECT = 8.0
# Each replication draws and fits so many units.
_MOST_SIMULATED_UNITS = 1_000_000
# A rate of rejection needs many samples. A mean needs few, and fewer still if they are large, since
# a β then changes few of their outcomes.
_SAMPLES_FOR_RATE, _SAMPLES_FOR_MEAN, _ROWS_FOR_MEAN = 1000, (20, 50), 1_000_000
# The probit of a power that is this close to 0 or 1 is still finite.
_LEAST_CHANCE = 1e-6


class Estimate(Warned, float):
    """A power or a detectable effect. It is a float that also says how it was found.

    Attributes
    ----------
    basis : str
        The formula or the simulation that gave the number, and what it assumes.
    std_err : float
        The standard error that is due to simulation, which is 0 for a formula. It leaves out the
        sampling error of the fit.
    n_failed : int
        The number of simulated samples that could not be tested.
    {warnings}
    """

    basis: str
    std_err: float
    n_failed: int

    def _repr_html_(self) -> str:
        error = f" (standard error {self.std_err:.2g})" if self.std_err else ""
        return f"<p><strong>{self:.4g}</strong>{error}: {html.escape(self.basis)}</p>"


@dataclass(frozen=True, eq=False)
class PowerAnalysis:
    """One test on one fit, whose power is found in one of three ways.

    Without a ``selection`` it comes from the local formula, where the model has one. With one, it
    is the rate of rejection in simulated samples, if those can be drawn as the data were. In all
    other cases it comes from the simulated mean of the score.
    """

    fit: Fit[Testable]
    test: ScoreTest
    alpha: float
    selection: SelectionRule
    n_replications: int | None
    entropy: int
    n_jobs: int | None

    def power(self, beta: Array, n: int | None = None) -> Estimate:
        """Return the chance of rejecting at ``beta``, with these units or ``n`` like them."""
        growth = 1.0 if n is None else n / self._n_units
        if basis := self._formula(beta):
            found = self._local(beta, growth, basis)
        elif self._counts_rejections:
            found = self._simulated(beta, self.fit if n is None else self._resized(n))
        else:
            found = self._by_mean(beta, growth)
        found.caveats = (*self._sign_caveats(beta), *found.caveats)
        return found

    def powers(
        self, beta: Vector, n: int | Sequence[int] | None
    ) -> tuple[Estimate | pd.Series | pd.DataFrame, list[Caveat]]:
        """Return `power` at each of a user's values, labelled if there are several."""
        several, betas = _read_betas(beta, self.fit.model.subject)
        sizes = [read_size(size) for size in np.ravel(np.array(n, dtype=object))]
        if not betas or not sizes:
            raise DataError("beta and n must each have at least one value.")
        powers = [[self.power(point, size) for size in sizes] for point in betas]
        caveats = list(distinct(c for row in powers for power in row for c in power.caveats))
        if not several and not np.iterable(n):
            return powers[0][0], caveats
        alike = all(np.ptp(point) == 0 for point in betas)
        labels = [float(point[0]) if alike else tuple(point.tolist()) for point in betas]
        index = pd.Index(labels, name="beta", tupleize_cols=False)
        frame = pd.DataFrame(np.array(powers), index, pd.Index(sizes, name="n"))
        basis = "; ".join(dict.fromkeys(row[0].basis for row in powers))
        frame.attrs.update(basis=basis, warnings=tuple(c.message for c in caveats))
        if several and np.iterable(n):
            return frame, caveats
        return (frame.iloc[:, 0] if several else frame.iloc[0]).rename("power"), caveats

    def sample_size(self, beta: Array, target: float) -> int:
        """Return the number of units with which the test has the target power at ``beta``."""
        self._check_target(target)
        most = _MOST_SIMULATED_UNITS if self._counts_rejections else 1e12

        @cache
        def shortfall(n: int) -> float:
            return self.power(beta, n) - target

        low = high = self._n_units
        while shortfall(high) < 0:
            low, high = high, 4 * high
            if high > most:
                raise DataError(
                    f"No sample of up to {low:,} units detects beta = {beta.tolist()} that often. "
                    "Check its sign against the alternative, or ask for less power."
                )
        while shortfall(low) >= 0:
            if low <= FEWEST_FOR_NORMAL:
                return low
            low, high = max(low // 4, FEWEST_FOR_NORMAL), low
        # A simulated power is too noisy to settle the last few per cent.
        while high - low > (max(0.05 * high, 1) if self._counts_rejections else 1):
            middle = (low + high) // 2
            low, high = (middle, high) if shortfall(middle) < 0 else (low, middle)
        return high

    def detectable_effect(self, target: float, n: int | None = None) -> Estimate:
        """Return the β nearest the null that has the target power, amid the alternative."""
        self._check_target(target)
        null, direction = self.fit.model.subject.null, alternatives.middle(self.test.sides)
        first = np.abs(direction).argmax()
        seen: dict[float, Estimate] = {}
        formula = self._formula(null + direction)
        by_mean = not (formula or self._counts_rejections)

        def shortfall(size: float) -> float:
            if size not in seen:
                seen[size] = self.power(null + size * direction, n)
            if not by_mean:
                return seen[size] - target
            # The probit of a smooth power is nearly linear in β, which saves simulations.
            power = np.clip(seen[size], _LEAST_CHANCE, 1 - _LEAST_CHANCE)
            return float(special.ndtri(power) - special.ndtri(target))

        scores, start = self._statistic.scores, self._first_guess(by_mean, n)
        hints = [
            note.message for note in (*scores.caveats, *scores.notes) if isinstance(note, Note)
        ]
        low, high = _bracket(shortfall, start, seen, hints)
        size = optimize.brentq(shortfall, low, high, rtol=1e-9 if formula else 0.01)
        power, slope = seen[size], (shortfall(high) - shortfall(low)) / (high - low)
        slope *= float(normal.pdf(special.ndtri(target))) if by_mean else 1
        effect = null[first] + direction[first] * size
        return self._estimate(effect, power.basis, power.std_err / slope, power.n_failed)

    def _first_guess(self, by_mean: bool, n: int | None) -> float:
        """Return a size of β from which to search. It is about two standard errors."""
        statistic = self._statistic
        if not by_mean:
            return float(2 / np.sqrt(statistic.scores.raw_variance.max()))
        used, growth = statistic.rule.identified, 1.0 if n is None else n / self._n_units
        errors = (
            np.sqrt(np.diag(statistic.cov)[used] / growth) / np.diag(statistic.scores.cov)[used]
        )
        return float(min(2 * errors.min(), _LARGEST_EFFECT / 8))

    def _estimate(
        self, value: float, basis: str, std_err: float = 0, n_failed: int = 0
    ) -> Estimate:
        found = Estimate(value)
        found.basis, found.std_err, found.n_failed = basis, float(std_err), n_failed
        lost = failure_caveats(n_failed, self._n_samples, "The power is that among the rest.")
        found.caveats = self._statistic.caveats + lost
        return found

    def _sign_caveats(self, beta: Array) -> Iterator[Caveat]:
        """Say if ``beta`` lies on the side that the test does not look at."""
        subject, sides = self.fit.model.subject, self.test.sides
        tested, change = alternatives.tested(sides), beta - subject.null
        opposed = tested[change[tested] * alternatives.signs(sides) < 0]
        if alternatives.is_outside_cone(sides, change):
            yield Caveat(
                f"beta = {beta.tolist()} lies outside the alternative {sides!r}, so the test does "
                "not look for it.",
                "Change it, or pass another alternative=.",
            )
        elif len(opposed):
            yield Caveat(
                f"{subject.beta_names[opposed[0]]} = {beta[opposed[0]]:g} lies on the other side "
                f"from the alternative {sides[opposed[0]]!r}, so the test does not look for it.",
                "Change its sign, or pass alternative=.",
            )

    @cached_property
    def _statistic(self) -> Statistic:
        return compute_statistic(self.fit, *self.test)

    @cached_property
    def _slope(self) -> Array:
        """The mean of the score for each unit of β, also for components that are not tested."""
        every = tuple(side or "two-sided" for side in self.test.sides)
        cov = self.fit.model.scores(self.fit.theta, self.test.method, every).cov
        return cov[alternatives.tested(self.test.sides)]

    @property
    def _n_units(self) -> int:
        return self.fit.model.sample.unit_weights.nobs

    def _check_target(self, target: float) -> None:
        if target <= self.alpha:
            raise DataError(f"power must exceed alpha={self.alpha}, but it is {target}.")

    def _resized(self, n: int) -> Fit[Testable]:
        """Return the fit on ``n`` of the sample's units, each taken about equally often."""
        sample = self.fit.model.sample
        weights = sample.unit_weights
        if n > _MOST_SIMULATED_UNITS:
            raise DataError(f"Simulated power is limited to n = {_MOST_SIMULATED_UNITS:,} units.")
        order = np.random.default_rng(self.entropy).permutation(weights.length)
        places = (np.arange(n) + 0.5) * weights.nobs / n
        resized = sample.take_units(order[np.searchsorted(weights.values[order].cumsum(), places)])
        resized.check()
        return replace(self.fit, model=self.fit.model.with_sample(resized))

    def _formula(self, beta: Array) -> str | None:
        """Return the basis of the local formula, if that is to be used."""
        if self.selection is not None or self.test.method != EFFICIENT:
            return None
        return self.fit.model.local_power_basis(beta, self.test.sides)

    @property
    def _counts_rejections(self) -> bool:
        """Whether whole tests are simulated. Their samples have no clusters or sampling weights."""
        designed = (
            self.test.covariance.clusters is not None or self.fit.model.sample.weights.sampling
        )
        return not designed and (self.selection is not None or self.test.method.published)

    @property
    def _rule(self) -> SelectionRule:
        return self.fit.model.subject.usual_selection if self.selection is None else self.selection

    @property
    def _n_samples(self) -> int:
        for_mean = int(np.clip(_ROWS_FOR_MEAN // self.fit.model.sample.nobs, *_SAMPLES_FOR_MEAN))
        return self.n_replications or (_SAMPLES_FOR_RATE if self._counts_rejections else for_mean)

    @property
    def _samples(self) -> str:
        name = getattr(self._rule, "__name__", self._rule)
        return f"{self._n_samples:,} simulated samples under the selection rule {name!r}"

    @cached_property
    def _shifted(self) -> ShiftedScore:
        if self.test.method.published:
            raise UnsupportedError(
                f"The variance that method={self.test.method.name!r} uses is not that of its "
                "score, so its power cannot be found under clusters or sampling weights. Use the "
                "default method."
            )
        if self._rule == "dependent":
            raise UnsupportedError(
                "Under selection='dependent' the score is not normal, so the power cannot be found "
                "under clusters or sampling weights. Name a rule that it chooses among."
            )
        settings = self._rule, self._n_samples, self.entropy, self.n_jobs
        return ShiftedScore(self.fit, self.test, *settings)

    def _by_mean(self, beta: Array, growth: float) -> Estimate:
        power, error, n_failed = self._shifted.power(beta, growth, self.alpha)
        basis = (
            f"normal approximation, with the score's mean from {self._samples} and its variance "
            f"from the data, by the covariance type {self.test.covariance.description}"
        )
        return self._estimate(power, basis, error, n_failed)

    def _local(self, beta: Array, growth: float, basis: str) -> Estimate:
        rule = self._statistic.rule
        shift = rule.standardize(np.sqrt(growth) * self._slope @ beta)
        critical = rule.critical_value(self.alpha)
        if rule.rank == 1:
            sides = np.array([[1.0], [-1.0]])
            tails = special.ndtr(sides[:, 0] * shift - np.sqrt(critical))
            return self._estimate(tails[rule.statistics(sides) > 0].sum(), basis)
        points = normal_points(rule.rank, 17 if rule.rank <= 3 else 14)
        return self._estimate((rule.statistics(points + shift) > critical).mean(), basis)

    def _simulated(self, beta: Array, fit: Fit[Testable]) -> Estimate:
        simulator, count = Simulator(fit.model, fit.params, beta, self._rule), self._n_samples
        task = bootstrap.simulation_task(simulator, self.test, _pvalue)
        pvalues = replicated(task, range(count), self.entropy, self.n_jobs)
        usable = pvalues[~np.isnan(pvalues)]
        failure_caveats(count - len(usable), count, "")
        rate = (usable <= self.alpha).mean()
        return self._estimate(
            rate, self._samples, np.sqrt(rate * (1 - rate) / len(usable)), count - len(usable)
        )


def _pvalue(statistic: Statistic) -> float:
    return statistic.rule.pvalue(statistic.value)


def _bracket(
    shortfall: Callable[[float], float], size: float, seen: Mapping[float, float], hints: list[str]
) -> tuple[float, float]:
    """Return sizes with too little and with enough power.

    ``seen`` collects the power at each size, and ``hints`` say how to gain power.
    """
    if shortfall(size) >= 0:
        if shortfall(0.0) >= 0:
            raise DataError("The test rejects that often even under the null. Ask for more power.")
        return 0.0, size
    # At a huge β every outcome may be the same, so that no simulated sample can be tested.
    with suppress(DataError):
        while shortfall(2 * size) < 0:
            size *= 2
            if size > _LARGEST_EFFECT:
                break
        else:
            return size, 2 * size
    cause = (
        f"No effect up to {size:.3g} in size is detected that often. The highest power among those "
        f"that were tried is {max(seen.values()):.2f}."
    )
    raise DataError(" ".join([cause, "Ask for less power, or use more data.", *hints]))


def read_size(n: int | None) -> int | None:
    """Check a user's number of units."""
    return None if n is None else check_count("n", n, 2, 10**12)


def _read_betas(beta: Vector, subject: Subject) -> tuple[bool, list[Array]]:
    """Say whether ``beta`` is a list of values, and return each."""
    labelled = isinstance(beta, pd.Series) and not pd.api.types.is_integer_dtype(beta.index)
    if labelled or isinstance(beta, Mapping | str) or not np.iterable(beta):
        return False, [subject.read_beta(beta)]
    points = list(beta)
    if len(points) == len(subject.beta_names) and not any(map(np.iterable, points)):
        return False, [subject.read_beta(beta)]
    single = (isinstance(p, list | tuple | np.ndarray) and np.shape(p) == (1,) for p in points)
    return True, [
        subject.read_beta(p[0] if one else p) for p, one in zip(points, single, strict=True)
    ]
