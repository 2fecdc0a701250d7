"""Robust and hybrid intervals: a user's request, and the choice of the method that serves it."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..estimation.covariance import Estimates
from ..exceptions import Caveat, DataError, TooLargeError, UnsupportedError
from ..numerics.arrays import Array
from .inflation import inflation_caveats
from .interval_result import HybridInterval, RobustInterval
from .moments.interval import PROCEDURES, robust_interval
from .moments.setup import Request, build_problem, count_draws
from .profile.interval import Profile, identified_targets
from .profile.protocol import Completable, Family
from .protocol import Restricted, Testable
from .score_result import IncompletenessTestResult
from .score_test import score_test
from .targets import Target

METHODS = (*PROCEDURES, "profile")
Found = Sequence[tuple[RobustInterval, tuple[Caveat, ...]]]


class Incomplete(Testable, Restricted, Completable, Protocol):
    """A model that every method can work on."""


@dataclass(frozen=True, eq=False)
class IntervalJob:
    """Checked options. ``wald`` gives the fit's interval for weights on its parameters.

    With ``everything``, the targets are all the parameters, and those without an interval are
    left out.
    """

    estimates: Estimates[Incomplete]
    targets: list[Target]
    everything: bool
    method: str | None
    request: Request
    alpha: float
    n_draws: int | None
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None
    wald: Callable[[Array], tuple[float, float]]

    def robust(self) -> tuple[list[RobustInterval], tuple[Caveat, ...]]:
        """Find each interval, without warning."""
        found, targets = self._search(), {target.label: target for target in self.targets}
        intervals = [
            replace(one, wald=self._wald(targets[one.param]), assumed_ends=self._assumed_ends(one))
            for one, _ in found
        ]
        return intervals, tuple(dict.fromkeys(c for _, caveats in found for c in caveats))

    def hybrid(self) -> tuple[list[HybridInterval], tuple[Caveat, ...]]:
        """Let the score test choose between the Wald and the robust intervals, without warning."""
        walds = {t.label: wald for t in self.targets if (wald := self._wald(t)) is not None}
        lacking = [target.label for target in self.targets if target.label not in walds]
        if lacking and not self.everything:
            raise DataError(
                f"{lacking[0]} has no Wald interval: the fit holds beta at 0. Use "
                "robust_conf_int()."
            )
        if self.method == "profile":
            self._family_and_targets()
        fit, covariance = self.estimates.fit, self.estimates.covariance
        test, caveats = score_test(fit, covariance, self.request.sides, alpha=self.alpha)
        limit = hybrid_threshold(self.estimates, test)
        if test.statistic <= limit:
            return self._wald_branch(walds, test, limit, caveats)
        robust, found = replace(
            self, targets=[t for t in self.targets if t.label in walds]
        ).robust()
        return [
            HybridInterval(
                param=one.param,
                lower=one.lower,
                upper=one.upper,
                alpha=self.alpha,
                status=one.status,
                warnings=tuple(dict.fromkeys([*(c.message for c in caveats), *one.warnings])),
                branch="robust",
                test=test,
                threshold=limit,
                robust=one,
                wald=one.wald,
            )
            for one in robust
        ], tuple(dict.fromkeys(caveats + found))

    def _wald_branch(
        self,
        walds: dict[str, tuple[float, float]],
        test: IncompletenessTestResult,
        threshold: float,
        caveats: tuple[Caveat, ...],
    ) -> tuple[list[HybridInterval], tuple[Caveat, ...]]:
        count = len(self.estimates.params)
        weights = {
            label: combination[:count]
            for label, combination in self.targets
            if combination is not None and label in walds
        }
        inflated = inflation_caveats(self.estimates, self.request.sides, weights)
        intervals = [
            HybridInterval(
                param=label,
                lower=wald[0],
                upper=wald[1],
                alpha=self.alpha,
                status="ok",
                warnings=(*test.warnings, *(caveat.message for caveat in inflated[label])),
                branch="wald",
                test=test,
                threshold=threshold,
                robust=None,
                wald=wald,
            )
            for label, wald in walds.items()
        ]
        return intervals, caveats + tuple(c for own in inflated.values() for c in own)

    def _search(self) -> Found:
        effects = [target.label for target in self.targets if target.combination is None]
        if effects and self.method in PROCEDURES:
            raise DataError(
                f"method={self.method!r} serves parameters and their linear combinations, and "
                f"{effects[0]} is neither. Use method='profile'."
            )
        if effects or self.method == "profile":
            return self._by_profile(*self._family_and_targets())
        try:
            return self._by_moments()
        except TooLargeError as refusal:
            if self.method is not None:
                raise
            try:
                family, targets, notes = self._family_and_targets()
            except UnsupportedError:
                raise refusal from None
            reason = str(refusal).partition(". ")[0].rstrip(".")
            note = f"No method was named, and this problem is too large for 'kms'. {reason}."
            return self._by_profile(family, targets, (*notes, note))

    def _by_moments(self) -> Found:
        problem, caveats = build_problem(self.estimates, self.request), self.estimates.caveats
        # Every target gets the same draws, so a row of a table is the interval of its own call.
        streams = [*(copy.deepcopy(self.rng) for _ in self.targets[1:]), self.rng]
        settings = (self.method or "kms", self.alpha, count_draws(self.n_draws, self.alpha))
        return [
            robust_interval(
                problem, (label, row), *settings, rng, self.n_jobs, self.progress, caveats
            )
            for (label, row), rng in zip(self.targets, streams, strict=True)
            if row is not None
        ]

    def _family_and_targets(self) -> tuple[Family, list[Target], tuple[str, ...]]:
        family = self.estimates.model.family(self.request.sides)
        return family, *identified_targets(family, self.targets, self._names, self.everything)

    @property
    def _names(self) -> list[str]:
        model = self.estimates.model
        return [*model.parameters.names, *model.subject.beta_names]

    def _by_profile(self, family: Family, targets: list[Target], notes: tuple[str, ...]) -> Found:
        if self.request.cells is not None:
            notes += ("cells= was not used, since only moment inequalities have cells.",)
        profile = Profile(self.estimates, self._names, family, self.request.bounds)
        return profile.intervals(targets, self.alpha, notes, self.progress)

    def _assumed_ends(self, interval: RobustInterval) -> tuple[str, ...]:
        """Say of each end whether it is attained where the sign assumed for a β stops that β."""
        sides = dict(zip(self.estimates.model.subject.beta_names, self.request.sides, strict=True))
        signed = [
            name
            for name, side in sides.items()
            if side in ("less", "greater") and name not in self.request.bounds
        ]
        notes = []
        for end, value, params in (
            ("lower", interval.lower, interval.lower_params),
            ("upper", interval.upper, interval.upper_params),
        ):
            stopped = [name for name in signed if params and params[name] == 0]
            # A share cannot be negative under any sign.
            if not stopped or np.isinf(value) or (interval.param, value) == ("multiplicity", 0):
                continue
            how = "is an assumption, and no finding" if value == 0 else "rests on an assumption"
            notes.append(
                f"The {end} end for {interval.param} {how}: there the assumed sign stops "
                f"{' and '.join(stopped)} at 0. To let the data set it, pass "
                "alternative='two-sided'."
            )
        return tuple(notes)

    def _wald(self, target: Target) -> tuple[float, float] | None:
        count = len(self.estimates.params)
        if target.combination is None or target.combination[count:].any():
            return None
        return self.wald(target.combination[:count])


def hybrid_threshold(estimates: Estimates[Testable], test: IncompletenessTestResult) -> float:
    """Return the critical value times min(κ, 1), where κ = (ln n)^(−1/2)."""
    count = estimates.covariance.n_clusters or estimates.model.sample.unit_weights.nobs
    return float(min(np.log(count) ** -0.5, 1) * test.critical_value)
