"""Profile intervals for several targets, from one fit of the complete models."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...estimation.covariance import Estimates, with_covariance
from ...estimation.fitting import estimate
from ...estimation.likelihood import USUAL_MAXITER
from ...estimation.protocol import Estimable
from ...estimation.replication import progress_bar
from ...exceptions import Caveat, DataError, IdentificationError
from ...numerics.arrays import Array
from ...numerics.newton import Evaluation, Objective
from ..goodness import untestable_caveats
from ..interval_result import End, FitTest
from ..status import PROFILE_ADVICE, diagnose
from ..targets import Target
from .protocol import Family, Limits
from .result import ProfileInterval
from .search import EndSearch
from .surface import Point, Surface, surfaces_within

# A ratio this far below 0 shows that the fit had not found the highest maximum.
_HIGHER = 0.02
_MOST_REFITS = 5
# Maxima whose ratio exceeds this many cutoffs give no start.
_WITHIN_REACH = 2.0
_STRONG_EVIDENCE = 6.63


@dataclass
class Hill:
    """A surface with its maxima, best first. ``summit`` is the highest θ, limits or not."""

    surface: Surface
    peaks: list[Point]
    summit: Array
    confirmed: bool

    @classmethod
    def explore(cls, surface: Surface, scale: float) -> "Hill":
        """Take the maxima that the model's own fit finds, and move each within the limits."""
        likelihood = surface.completion.model.likelihood
        maxima = likelihood.maxima(likelihood.maximize(likelihood.start(), USUAL_MAXITER))
        hill = cls(surface, [], maxima.best.point, maxima.confirmed)
        for theta in (maxima.best.point, *maxima.others):
            hill.add(surface.climb(surface.at(theta), scale), scale)
        if not hill.peaks:
            raise DataError("The likelihood is 0 at the bounds. Widen bounds=.")
        return hill

    def add(self, peak: Point, scale: float) -> None:
        """Keep a maximum, unless it is known."""
        known = any(abs(peak.height - other.height) < 1e-4 * scale for other in self.peaks)
        if peak.evaluation.finite and not known:
            self.peaks = sorted([*self.peaks, peak], key=lambda point: -point.height)


class Profile:
    """The fitted family, which serves any number of targets.

    ``given`` is the user's fit, whose kind of covariance is followed. A target's weights belong to
    the ``names``.
    """

    def __init__(
        self, given: Estimates[Estimable], names: Sequence[str], family: Family, bounds: Limits
    ) -> None:
        self._given, self._names, self._family = given, names, family
        self._usual_scale = given.design_effect
        if not self._usual_scale > 0:
            raise DataError("The fit has no standard errors. Fit it to convergence.")
        surfaces = surfaces_within(family.members, bounds)
        self._hills = [Hill.explore(surface, self._usual_scale) for surface in surfaces]
        self._refit()

    def intervals(
        self, targets: Sequence[Target], alpha: float, notes: tuple[str, ...], progress: bool | None
    ) -> list[tuple[ProfileInterval, tuple[Caveat, ...]]]:
        """Find each interval, without warning. A higher maximum met on the way starts all again."""
        cutoff, refits = float(special.chdtri(1, alpha)), 0
        done: list[tuple[list[End], list[EndSearch]]] = []
        with progress_bar(len(targets), "Intervals", progress) as bar:
            while len(done) < len(targets):
                done.append(self._ends(targets[len(done)], cutoff))
                if self._found_higher(done[-1][1]):
                    refits += 1
                    if refits <= _MOST_REFITS:
                        done = []
                        self._refit()
                    else:
                        done[-1][0][0] = done[-1][0][0]._replace(converged=False)
                bar.update(len(done) - bar.n)
        check_fit = self._family.check_fit
        fit = None if check_fit is None else check_fit(self._estimates, alpha)
        misfits = self._family.other_misfits(self._estimates)
        return [
            self._interval(target, *found, alpha, fit, misfits, notes)
            for target, found in zip(targets, done, strict=True)
        ]

    def _refit(self) -> None:
        self._hills.sort(key=lambda hill: -hill.peaks[0].height)
        best, covariance = self._hills[0], self._given.covariance
        model, self._top = best.surface.completion.model, best.peaks[0].height
        higher = self._top > best.surface.completion.objective(best.summit).value
        theta = best.surface.theta(best.peaks[0]) if higher else best.summit
        model, spec = model.with_clusters(
            covariance.kind, covariance.keywords(self._given.model.sample)
        )
        self._estimates = with_covariance(estimate(model, model.likelihood.transform @ theta), spec)

    def _function(self, target: Target, surface: Surface) -> Objective:
        if target.combination is None:
            return surface.completion.model.effects()[target.label]
        weights = dict(zip(self._names, target.combination, strict=True))
        return partial(_linear, np.array([weights.get(name, 0.0) for name in surface.names]))

    def _ends(self, target: Target, cutoff: float) -> tuple[list[End], list[EndSearch]]:
        scale, error, unit = self._sizes(self._function(target, self._hills[0].surface))
        ends, searches, floor = [], [], self._top - _WITHIN_REACH * cutoff * scale / 2
        is_linear = target.combination is not None
        for sign in (-1.0, 1.0):
            found = []
            for hill in self._hills:
                function = hill.surface.along(self._function(target, hill.surface))
                search = EndSearch(
                    hill.surface, function, is_linear, sign, self._top, scale, cutoff, error, unit
                )
                found.append(search.run([peak for peak in hill.peaks if peak.height > floor]))
                searches.append(search)
            reached = [end for end in found if end is not None]
            furthest = reached[int(np.argmax([sign * end.value for end in reached]))]
            ends.append(furthest._replace(converged=all(end.converged for end in reached)))
        return ends, searches

    def _sizes(self, function: Objective) -> tuple[float, float, float]:
        """Return the divisor of the ratio, and the target's standard error and natural unit."""
        estimates = self._estimates
        gradient = function(estimates.params).gradient
        unit = float(np.linalg.norm(gradient @ estimates.model.likelihood.transform))
        robust, plain = (
            float(gradient @ cov @ gradient)
            for cov in (estimates.cov, estimates.inverse_information)
        )
        count = estimates.model.sample.unit_weights.nobs
        if unit < 1e-9 * np.linalg.norm(gradient) or not gradient.any():
            # An effect that is a product of two β has no slope where both are 0.
            return self._usual_scale, 3 / count, 1.0
        if not (robust > 0 and plain > 0):
            return self._usual_scale, 3 * unit / np.sqrt(count), unit
        return robust / plain, min(np.sqrt(robust), unit / 2), unit

    def _found_higher(self, searches: Sequence[EndSearch]) -> bool:
        found = False
        for search in searches:
            hill = next(hill for hill in self._hills if hill.surface is search.surface)
            level = self._top + _HIGHER * search.scale / 2
            above = [stop.point for stop in search.visited if stop.point.height > level]
            for start in (*above[:1], *search.branches[-1:]):
                peak = hill.surface.climb(start, search.scale)
                if peak.height > level:
                    hill.add(peak, search.scale)
                    found = True
        return found

    def _caveats(self) -> tuple[Caveat, ...]:
        """Return the complete fit's caveats, and one if the limits cost it much."""
        best, estimates = self._hills[0], self._estimates
        found = (*estimates.fit.caveats, *self._given.covariance.caveats)
        if self._family.check_fit is not None:
            found += untestable_caveats(self._given.covariance)
        lost = 2 * (best.surface.completion.objective(estimates.fit.theta).value - self._top)
        outside = {
            name: round(float(value), 4)
            for name, value in zip(best.surface.names, estimates.params, strict=True)
            if not best.surface.limits[name][0] <= value <= best.surface.limits[name][1]
        }
        if outside and lost > _STRONG_EVIDENCE * self._usual_scale:
            message = (
                f"The data point strongly to {outside}, which alternative= or bounds= rules out. "
                "The interval holds only if that restriction is right."
            )
            found += (Caveat(SpecificationWarning, message),)
        return found

    def _interval(
        self,
        target: Target,
        ends: list[End],
        searches: list[EndSearch],
        alpha: float,
        fit: FitTest | None,
        misfits: tuple[Caveat, ...],
        notes: tuple[str, ...],
    ) -> tuple[ProfileInterval, tuple[Caveat, ...]]:
        best, (lower, upper) = self._hills[0], ends
        centre = float(searches[0].target(best.peaks[0].place).value)
        sure = best.peaks[0].converged and all(hill.confirmed for hill in self._hills)
        lower = lower._replace(converged=lower.converged and sure)
        status, own = diagnose(target.label, lower, upper, fit, PROFILE_ADVICE, misfits)
        caveats = self._caveats() + own
        interval = ProfileInterval(
            param=target.label,
            lower=lower.value,
            upper=upper.value,
            alpha=alpha,
            status=status,
            warnings=tuple(caveat.message for caveat in caveats),
            method="profile",
            lower_at_bound=bool(lower.limits),
            upper_at_bound=bool(upper.limits),
            n_moments=0,
            n_draws=0,
            bounds={name: self._range(name) for name in self._names if name in best.surface.names},
            lower_params=lower.params,
            upper_params=upper.params,
            fit_test=fit,
            estimate=centre + 0.0,
            cutoff=searches[0].cutoff,
            scale=searches[0].scale,
            curve=_curve(centre, searches),
            assumption=self._family.assumption,
            notes=(*self._family.notes, *notes),
        )
        return interval, caveats

    def _range(self, name: str) -> tuple[float, float]:
        lows, highs = zip(*(hill.surface.limits[name] for hill in self._hills), strict=True)
        return float(min(lows)), float(max(highs))


def identified_targets(
    family: Family, targets: Sequence[Target], names: Sequence[str], skip: bool
) -> tuple[list[Target], tuple[str, ...]]:
    """Refuse targets of which the family says nothing, or ``skip`` them and return a note."""
    directions = np.array(
        [[moves.get(name, 0.0) for name in names] for moves in family.unidentified.values()]
    ).reshape(-1, len(names))

    def is_lost(combination: Array | None) -> bool:
        if combination is None:
            return False
        return bool(
            (abs(directions @ combination) > 1e-8 * abs(directions) @ abs(combination)).any()
        )

    lost = [target.label for target in targets if is_lost(target.combination)]
    message = f"There is no profile interval for {', '.join(lost)}: {family.why_unidentified}"
    if lost and not skip:
        raise IdentificationError(message)
    return [target for target in targets if target.label not in lost], (message,) * bool(lost)


def _linear(weights: Array, params: Array) -> Evaluation:
    return Evaluation(float(weights @ params), weights, np.zeros((len(params), len(params))))


def _curve(centre: float, searches: Sequence[EndSearch]) -> tuple[tuple[float, float], ...]:
    """Return values and ratios in order, less each point that one further out improves on."""
    points = [(s.sign * stop.value, stop.root**2) for s in searches for stop in s.visited]
    curve, gap = [(centre, 0.0)], 0.05 * min(search.error for search in searches)
    for sign in (-1, 1):
        least, last = 3 * searches[0].cutoff, np.inf
        for value, ratio in sorted((-sign * value, ratio) for value, ratio in points):
            if -value > sign * centre + gap and ratio < least and -value < last - gap:
                curve.append((-sign * value + 0.0, ratio))
                least, last = ratio, -value
    return tuple(sorted(curve))
