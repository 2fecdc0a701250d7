"""Profile intervals for several targets, from one fit of the complete models."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import special

from ....estimation.covariance import Estimates, with_covariance
from ....estimation.fitting import estimate
from ....estimation.protocol import Estimable
from ....estimation.replication import progress_bar
from ....exceptions import DataError, IdentificationError
from ....numerics.arrays import Array
from ....numerics.newton import Evaluation, Objective
from ....report.notes import Caveat
from ...goodness import untestable_caveats
from ...verdict import chi_square
from ..result import End, FitTest
from ..status import PROFILE_ADVICE, Advice, interval_fields
from ..targets import Limits, Target
from .protocol import Completions
from .result import ProfileInterval
from .search import EndSearch
from .surface import Point, Surface, Tick, surfaces_within

# A ratio this far below 0 shows that the fit had not found the highest maximum.
_HIGHER = 0.02
_MOST_REFITS = 5
# Maxima whose ratio exceeds this many cutoffs give no start.
_WITHIN_REACH = 2.0
_STRONG_EVIDENCE = 6.63


@dataclass
class LocalMaxima:
    """A surface with its maxima, best first. ``unlimited`` is the highest θ, limits or not."""

    surface: Surface
    points: list[Point]
    unlimited: Array
    confirmed: bool

    @classmethod
    def explore(cls, surface: Surface, scale: float) -> "LocalMaxima":
        """Take the maxima that the model's own fit finds, and move each within the limits."""
        best, others, confirmed = surface.likelihood.maxima
        local = cls(surface, [], best.point, confirmed)
        for theta in (optimum.point for optimum in (best, *others)):
            local.add(surface.maximize(surface.at(theta), scale), scale)
        if not local.points:
            raise DataError("The likelihood is 0 at the bounds. Widen bounds=.")
        return local

    def add(self, maximum: Point, scale: float) -> None:
        """Keep a maximum, unless it is known."""
        known = any(abs(maximum.loglike - other.loglike) < 1e-4 * scale for other in self.points)
        if maximum.evaluation.finite and not known:
            self.points = sorted([*self.points, maximum], key=lambda point: -point.loglike)


class ProfileRequest(NamedTuple):
    """What a user asks for. The ``notes`` go below each interval, and ``advice`` with warnings."""

    targets: Sequence[Target]
    alpha: float
    bounds: Limits = {}
    notes: tuple[str, ...] = ()
    progress: bool | None = None
    advice: Advice = PROFILE_ADVICE


def profile_intervals(
    given: Estimates[Estimable], names: Sequence[str], family: Completions, request: ProfileRequest
) -> list[ProfileInterval]:
    """Find each interval, without warning.

    ``given`` is the user's fit, whose kind of covariance is followed. A target's weights belong to
    the ``names``.
    """
    with progress_bar(len(request.targets), "Intervals", request.progress) as bar:
        steps = count(1)

        def tick() -> None:
            # One interval can take a minute, so the bar shows that it is alive.
            bar.set_postfix_str(f"{next(steps)} steps", refresh=False)
            bar.update(0)

        profile = _Profile(given, names, family, request.bounds, tick)
        return profile.intervals(request, lambda done: bar.update(done - bar.n))


class _Profile:
    """The fitted family, which serves any number of targets."""

    def __init__(
        self,
        given: Estimates[Estimable],
        names: Sequence[str],
        family: Completions,
        bounds: Limits,
        tick: Tick,
    ) -> None:
        self._given, self._names, self._family = given, names, family
        self._usual_scale = given.design_effect
        if not self._usual_scale > 0:
            raise DataError("The fit has no standard errors. Fit it to convergence.")
        surfaces = surfaces_within(family.members, bounds, tick)
        self._maxima = [LocalMaxima.explore(surface, self._usual_scale) for surface in surfaces]
        self._refit()

    def intervals(
        self, request: ProfileRequest, report: Callable[[int], object]
    ) -> list[ProfileInterval]:
        """A higher maximum met on the way starts all again. ``report`` hears how many are done."""
        targets, alpha = request.targets, request.alpha
        cutoff, refits = float(special.chdtri(1, alpha)), 0
        done: list[tuple[list[End], list[EndSearch]]] = []
        while len(done) < len(targets):
            done.append(self._ends(targets[len(done)], cutoff))
            if self._found_higher(done[-1][1]):
                refits += 1
                if refits <= _MOST_REFITS:
                    done = []
                    self._refit()
                else:
                    done[-1][0][0] = done[-1][0][0]._replace(converged=False)
            report(len(done))
        fit, intervals = None, []
        misfits: tuple[Caveat, ...] = ()
        if self._family.check_fit is not None:
            test, _, misfits = self._family.check_fit(self._estimates, alpha)
            fit = FitTest(*chi_square(test.statistic, test.df, alpha), test.nobs, test.description)
        best, caveats = self._maxima[0], tuple(self._caveats())
        sure = best.points[0].converged and all(local.confirmed for local in self._maxima)
        bounds = {name: self._range(name) for name in self._names if name in best.surface.names}
        for target, ((lower, upper), searches) in zip(targets, done, strict=True):
            centre = float(searches[0].target(best.points[0].place).value)
            lower = lower._replace(converged=lower.converged and sure)
            interval = ProfileInterval(
                **interval_fields(
                    target.label, lower, upper, fit, caveats, request.advice, misfits
                ),
                alpha=alpha,
                method="profile",
                bounds=bounds,
                estimate=centre + 0.0,
                cutoff=cutoff,
                scale=searches[0].scale,
                curve=_curve(centre, searches),
                assumption=self._family.assumption,
                _advice=self._family.advice,
                notes=(*self._family.notes, *request.notes),
            )
            intervals.append(interval)
        return intervals

    def _refit(self) -> None:
        self._maxima.sort(key=lambda local: -local.points[0].loglike)
        best, covariance = self._maxima[0], self._given.covariance
        model, self._highest = best.surface.completion.model, best.points[0].loglike
        higher = self._highest > best.surface.likelihood.penalized(best.unlimited).value
        theta = best.surface.theta(best.points[0]) if higher else best.unlimited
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
        scale, error, unit = self._sizes(self._function(target, self._maxima[0].surface))
        ends, searches, floor = [], [], self._highest - _WITHIN_REACH * cutoff * scale / 2
        is_linear = target.combination is not None
        for sign in (-1.0, 1.0):
            found = []
            for local in self._maxima:
                function = local.surface.along(self._function(target, local.surface))
                search = EndSearch(
                    local.surface,
                    function,
                    is_linear,
                    sign,
                    self._highest,
                    scale,
                    cutoff,
                    error,
                    unit,
                )
                found.append(
                    search.run([maximum for maximum in local.points if maximum.loglike > floor])
                )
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
        n_units = estimates.model.sample.unit_weights.nobs
        if unit < 1e-9 * np.linalg.norm(gradient) or not gradient.any():
            # An effect that is a product of two β has no slope where both are 0.
            return self._usual_scale, 3 / n_units, 1.0
        if not (robust > 0 and plain > 0):
            return self._usual_scale, 3 * unit / np.sqrt(n_units), unit
        return robust / plain, min(np.sqrt(robust), unit / 2), unit

    def _found_higher(self, searches: Sequence[EndSearch]) -> bool:
        found = False
        for search in searches:
            local = next(local for local in self._maxima if local.surface is search.surface)
            level = self._highest + _HIGHER * search.scale / 2
            above = [stop.point for stop in search.visited if stop.point.loglike > level]
            for start in (*above[:1], *search.branches[-1:]):
                maximum = local.surface.maximize(start, search.scale)
                if maximum.loglike > level:
                    local.add(maximum, search.scale)
                    found = True
        return found

    def _caveats(self) -> Iterator[Caveat]:
        """Return the complete fit's caveats, and one if the limits cost it much."""
        best, estimates = self._maxima[0], self._estimates
        yield from estimates.fit.caveats
        yield from self._given.covariance.caveats
        if self._family.check_fit is not None:
            yield from untestable_caveats(self._given.covariance)
        lost = 2 * (best.surface.likelihood.penalized(estimates.fit.theta).value - self._highest)
        outside = {
            name: round(float(value), 4)
            for name, value in zip(best.surface.names, estimates.params, strict=True)
            if not best.surface.limits[name][0] <= value <= best.surface.limits[name][1]
        }
        if outside and lost > _STRONG_EVIDENCE * self._usual_scale:
            yield Caveat(
                f"The data point strongly to {outside}, which the assumed signs or bounds rule "
                "out. The interval holds only if that restriction is right."
            )

    def _range(self, name: str) -> tuple[float, float]:
        lows, highs = zip(*(local.surface.limits[name] for local in self._maxima), strict=True)
        return float(min(lows)), float(max(highs))


def identified_targets(
    family: Completions, targets: Sequence[Target], names: Sequence[str], skip: bool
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
    return [target for target in targets if target.label not in lost], (message,) if lost else ()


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
