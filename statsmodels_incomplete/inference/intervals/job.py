"""Robust and hybrid intervals: a user's request, and the choice of the method that serves it."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...estimation.covariance import Estimates
from ...estimation.replication import check_workers, read_rng
from ...exceptions import DataError, NoEstimateError, TooLargeError, UnsupportedError
from ...inputs import Combination, EntrySelection, Seed
from ...inputs.arguments import (
    check_choice,
    check_count,
    check_probability,
    check_progress,
)
from ...numerics.arrays import Array
from ...report.notes import Note
from ..protocol import Restricted, Testable
from .counterfactual import Counterfactual
from .hybrid import choose_branch, read_kappa
from .moments.interval import PROCEDURES, robust_interval
from .moments.setup import MAX_DRAWS, MomentRequest, build_problem, count_draws
from .profile.interval import ProfileRequest, identified_targets, profile_intervals
from .profile.protocol import Completable, Completions
from .profile.region import ProfileRegion, profile_region
from .result import HybridInterval, RobustInterval
from .several import IntervalTable
from .status import MOMENT_ADVICE
from .targets import Target, free_targets, is_several, read_targets

METHODS = (*PROCEDURES, "profile")


class Incomplete(Testable, Restricted, Completable, Protocol):
    """A model that every method can work on."""


class IntervalJob:
    """A user's request. Every option is checked at once, since a hybrid may never search."""

    def __init__(
        self,
        estimates: Estimates[Incomplete],
        param: Combination,
        method: str | None,
        alpha: float,
        request: MomentRequest,
        n_draws: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        serial: str | None = None,
        selection: EntrySelection | None = None,
    ) -> None:
        self.estimates, self.request, self.rng = estimates, request, read_rng(rng)
        self.method = method if method is None else check_choice("method", method, METHODS)
        if method == "profile" and request.cells is not None:
            raise DataError("cells= has no effect with method='profile'. Leave it out.")
        self.alpha, self.n_jobs = check_probability("alpha", alpha), check_workers(n_jobs)
        self.n_draws = n_draws if n_draws is None else check_count("n_draws", n_draws, 1, MAX_DRAWS)
        self.progress = check_progress(progress)
        params, subject = estimates.model.parameters.names, estimates.model.subject
        self._variant = selection if serial is None else serial
        if serial is not None:
            if not subject.serial_forms or method in PROCEDURES:
                raise DataError("serial= is offered only for a panel, with method='profile'.")
            check_choice("serial", serial, subject.serial_forms)
        if selection is not None and (not subject.takes_selection or method in PROCEDURES):
            raise DataError(
                "selection= is offered only for a game or a model of your own, with "
                "method='profile'."
            )
        if self._variant is not None:
            self.method = "profile"
        self._names, self._several = [*params, *subject.beta_names], is_several(param)
        # Where every parameter is asked for, those that have no interval are left out.
        self._everything = param is None
        targets = read_targets(param, params, subject.beta_names, subject.effect_names)
        limits = request.limits(subject)
        self.targets = free_targets(targets, self._names, limits, self._everything)

    def robust(self) -> RobustInterval | IntervalTable:
        """Find the intervals, without warning."""
        intervals = self._robust()
        return IntervalTable.of(intervals) if self._several else intervals[0]

    def region(self) -> ProfileRegion:
        """Find the joint region of two parameters, without warning."""
        family, targets, _ = self._family_and_targets()
        request = ProfileRequest(targets, self.alpha, self.request.bounds, (), self.progress)
        return profile_region(self.estimates, self._names, family, request)

    def hybrid(self, kappa: float | None = None) -> HybridInterval | IntervalTable:
        """Let the score test choose between the Wald and the robust intervals, without warning."""
        kappa = read_kappa(self.estimates, kappa)
        weights = self._null_weights()
        lacking = [target.label for target in self.targets if target.label not in weights]
        if lacking and not self._everything:
            raise DataError(
                f"{lacking[0]} has no Wald interval: the fit does not estimate beta. Use "
                "robust_conf_int()."
            )
        self.targets = [target for target in self.targets if target.label in weights]
        if self.method == "profile":
            self._family_and_targets()
        choice = choose_branch(self.estimates, self.request.sides, self.alpha, kappa)
        if choice.is_robust:
            intervals = [choice.around(one) for one in self._robust()]
        else:
            intervals = choice.wald_intervals(weights)
        return IntervalTable.of(intervals) if self._several else intervals[0]

    def _robust(self) -> list[RobustInterval]:
        weights = self._null_weights().items()
        walds = {label: self.estimates.wald_interval(row, self.alpha) for label, row in weights}
        null = self.estimates.model.subject.null_text
        return [
            replace(one, wald=walds.get(one.param), assumed=tuple(self._assumed(one)), null=null)
            for one in self._search()
        ]

    def _null_weights(self) -> dict[str, Array]:
        """Return the weights on the null parameters, of each target that involves nothing else."""
        count = len(self.estimates.params)
        return {n: w[:count] for n, w, _ in self.targets if w is not None and not w[count:].any()}

    def _search(self) -> Sequence[RobustInterval]:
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
        except TooLargeError as too_large:
            if self.method is not None:
                raise
            try:
                family, targets, notes = self._family_and_targets()
            except (UnsupportedError, NoEstimateError):
                advice = self.estimates.model.subject.instead_of_moments
                raise TooLargeError(too_large.reason, f"{too_large.remedy} {advice}") from None
            note = (
                "No method was named, and this problem is too large for 'kms' (calibrated "
                f"projection), so this is a profile interval. {too_large.reason}"
            )
            return self._by_profile(family, targets, (*notes, note))

    def _by_moments(self) -> Sequence[RobustInterval]:
        problem, caveats = build_problem(self.estimates, self.request), self.estimates.caveats
        # Every target gets the same draws, so a row of a table is the interval of its own call.
        streams = [*(copy.deepcopy(self.rng) for _ in self.targets[1:]), self.rng]
        settings = (self.method or "kms", self.alpha, count_draws(self.n_draws, self.alpha))
        advice = MOMENT_ADVICE._replace(unbounded=self.estimates.model.subject.instead_of_moments)
        return [
            robust_interval(
                problem, (label, row), *settings, rng, self.n_jobs, self.progress, caveats, advice
            )
            for (label, row, _), rng in zip(self.targets, streams, strict=True)
            if row is not None
        ]

    def _family_and_targets(self) -> tuple[Completions, list[Target], tuple[str, ...]]:
        family = self.estimates.model.family(self.request.sides, self._variant)
        return family, *identified_targets(family, self.targets, self._names, self._everything)

    def _by_profile(
        self, family: Completions, targets: list[Target], notes: tuple[str, ...]
    ) -> Sequence[RobustInterval]:
        if self.request.cells is not None:
            notes += ("The cells were not used, since only moment inequalities have them.",)
        request = ProfileRequest(targets, self.alpha, self.request.bounds, notes, self.progress)
        return profile_intervals(self.estimates, self._names, family, request)

    def _assumed(self, interval: RobustInterval) -> Iterator[Note]:
        """Say of each end whether it is attained where the sign assumed for a β stops that β."""
        subject = self.estimates.model.subject
        null = dict(zip(subject.beta_names, subject.null.tolist(), strict=True))
        sides = dict(zip(subject.beta_names, self.request.sides, strict=True))
        function = next(one.function for one in self.targets if one.label == interval.param)
        # A model's own bounds may close the other side as well.
        own = self.estimates.model.search_bounds(self.estimates.params)
        needs_sign = isinstance(function, Counterfactual) or (
            interval.method == "profile" and not subject.profiles_both_signs
        )
        signed = [
            name
            for name, side in sides.items()
            if side in ("less", "greater") and name not in self.request.bounds
        ]
        for end, value, params in (
            ("lower", interval.lower, interval.lower_params),
            ("upper", interval.upper, interval.upper_params),
        ):
            stopped = [name for name in signed if params and params[name] == null[name]]
            # A share cannot be negative under any sign.
            if not stopped or np.isinf(value) or (interval.param, value) == ("multiplicity", 0):
                continue
            is_null = value == null.get(interval.param, 0)
            how = "is an assumption and not a finding" if is_null else "rests on an assumption"
            stops = " and ".join(dict.fromkeys(f"{null[name]:g}" for name in stopped))
            is_final = needs_sign or all(null[name] in own.get(name, ()) for name in stopped)
            yield Note(
                f"The {end} end for {interval.param} {how}: at that end, the assumed sign stops "
                f"{' and '.join(stopped)} from going past {stops}.",
                "" if is_final else "To let the data set that end, pass alternative='two-sided'.",
            )
