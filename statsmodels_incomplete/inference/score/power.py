"""The power of the score test, by formula or by simulation."""

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from ...numerics.arrays import Array
from ...report.evidence import FEWEST_FOR_NORMAL
from ...report.notes import Caveat, Note, Warned, distinct
from .. import alternatives
from ..methods import EFFICIENT
from ..protocol import Subject, Testable
from . import bootstrap
from .bootstrap import Simulator
from .cone import normal_points
from .statistic import ScoreTest, Statistic, compute_statistic

# A larger β settles a probit's outcome, so it adds no power.
_LARGEST_EFFECT = 8.0
# Each replication draws and fits so many units.
_MOST_SIMULATED_UNITS = 1_000_000


class Estimate(Warned, float):
    """A number that also says how it was found.

    Attributes
    ----------
    basis : str
        The formula or the simulation behind it.
    std_err : float
        Its simulation error; 0 for a formula.
    n_failed : int
        The number of simulated samples that could not be tested.
    warnings : tuple of str
    """

    basis: str
    std_err: float
    n_failed: int

    def _repr_html_(self) -> str:
        error = f" (standard error {self.std_err:.2g})" if self.std_err else ""
        return f"<p><strong>{self:.4g}</strong>{error}: {html.escape(self.basis)}</p>"


@dataclass(frozen=True, eq=False)
class PowerAnalysis:
    """One test on one fit. Without a ``selection``, power comes from the local formula."""

    fit: Fit[Testable]
    test: ScoreTest
    alpha: float
    selection: SelectionRule
    n_replications: int
    entropy: int
    n_jobs: int | None

    def power(self, beta: Array, n: int | None = None) -> Estimate:
        """Return the chance of rejecting at ``beta``, with these units or ``n`` like them."""
        if self.selection is None:
            found = self._local(beta, 1.0 if n is None else n / self._n_units)
        else:
            found = self._simulated(beta, self.fit if n is None else self._resized(n))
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
        frame.attrs.update(basis=powers[0][0].basis, warnings=tuple(c.message for c in caveats))
        if several and np.iterable(n):
            return frame, caveats
        return (frame.iloc[:, 0] if several else frame.iloc[0]).rename("power"), caveats

    def sample_size(self, beta: Array, target: float) -> int:
        """Return the number of units with which the test has the target power at ``beta``."""
        self._check_target(target)
        most = 1e12 if self.selection is None else _MOST_SIMULATED_UNITS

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
        while high - low > (1 if self.selection is None else max(0.05 * high, 1)):
            middle = (low + high) // 2
            low, high = (middle, high) if shortfall(middle) < 0 else (low, middle)
        return high

    def detectable_effect(self, target: float, n: int | None = None) -> Estimate:
        """Return the β nearest the null that has the target power, amid the alternative."""
        self._check_target(target)
        null, direction = self.fit.model.subject.null, alternatives.middle(self.test.sides)
        first = np.abs(direction).argmax()
        seen: dict[float, Estimate] = {}

        def shortfall(size: float) -> float:
            if size not in seen:
                seen[size] = self.power(null + size * direction, n)
            return seen[size] - target

        scores = self._statistic.scores
        hints = [note.message for note in scores.notes if isinstance(note, Note)]
        low, high = _bracket(shortfall, 2 / np.sqrt(scores.raw_variance.max()), hints)
        tolerance = 1e-9 if self.selection is None else 0.01
        size = optimize.brentq(shortfall, low, high, rtol=tolerance)
        power, slope = seen[size], (seen[high] - seen[low]) / (high - low)
        effect = null[first] + direction[first] * size
        return self._estimate(effect, power.basis, power.std_err / slope, power.n_failed)

    def _estimate(
        self, value: float, basis: str, std_err: float = 0, n_failed: int = 0
    ) -> Estimate:
        found = Estimate(value)
        found.basis, found.std_err, found.n_failed = basis, float(std_err), n_failed
        lost = failure_caveats(n_failed, self.n_replications, "The power is that among the rest.")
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
        if weights.given is not None and weights.counts is None:
            raise UnsupportedError(
                "Under sampling weights, power cannot be simulated for another n. Leave n out "
                "or, in a game or a panel, use the formula (selection=None)."
            )
        if n > _MOST_SIMULATED_UNITS:
            raise DataError(f"Simulated power is limited to n = {_MOST_SIMULATED_UNITS:,} units.")
        order = np.random.default_rng(self.entropy).permutation(weights.length)
        places = (np.arange(n) + 0.5) * weights.nobs / n
        resized = sample.take_units(order[np.searchsorted(weights.values[order].cumsum(), places)])
        resized.check()
        return replace(self.fit, model=self.fit.model.with_sample(resized))

    def _local(self, beta: Array, growth: float) -> Estimate:
        basis = self.fit.model.local_power_basis(beta, self.test.sides)
        if self.test.method != EFFICIENT:
            raise UnsupportedError(
                f"method={self.test.method.name!r} has no power formula. Pass selection=."
            )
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
        if self.test.covariance.clusters is not None:
            raise UnsupportedError(
                "Simulation draws independent units, so it would overstate the power of a "
                "clustered test. Use a fit without clusters or, in a game or a panel, the formula "
                "(selection=None)."
            )
        simulator, count = (
            Simulator(fit.model, fit.params, beta, self.selection),
            self.n_replications,
        )
        task = bootstrap.simulation_task(simulator, self.test, _pvalue)
        pvalues = replicated(task, range(count), self.entropy, self.n_jobs)
        usable = pvalues[~np.isnan(pvalues)]
        failure_caveats(count - len(usable), count, "")
        rate = (usable <= self.alpha).mean()
        name = getattr(self.selection, "__name__", self.selection)
        basis = f"{count:,} simulated samples under the selection {name!r}"
        return self._estimate(
            rate, basis, np.sqrt(rate * (1 - rate) / len(usable)), count - len(usable)
        )


def _pvalue(statistic: Statistic) -> float:
    return statistic.rule.pvalue(statistic.value)


def _bracket(
    shortfall: Callable[[float], float], size: float, hints: list[str]
) -> tuple[float, float]:
    """Return sizes with too little and with enough power. ``hints`` say how to gain power."""
    if shortfall(size) >= 0:
        if shortfall(0.0) >= 0:
            raise DataError("The test rejects that often even under the null. Ask for more power.")
        return 0.0, size
    while shortfall(2 * size) < 0:
        size *= 2
        if size > _LARGEST_EFFECT:
            cause = f"No effect up to {size:.3g} in size is detected that often."
            raise DataError(" ".join([cause, "Ask for less power, or use more data.", *hints]))
    return size, 2 * size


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
