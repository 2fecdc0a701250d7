"""Profile intervals for several targets, from one fit of the complete models."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ....estimation.covariance import Estimates, with_covariance
from ....estimation.fitting import estimate
from ....estimation.protocol import Estimable
from ....exceptions import DataError, IdentificationError
from ....numerics.arrays import Array
from ....numerics.newton import Objective
from ....progress import Progress, progress_bar
from ....report.evidence import STRONG_Z
from ....report.notes import Caveat
from ...goodness import untestable_caveats
from ...verdict import chi_square
from ..result import End, FitTest
from ..status import PROFILE_ADVICE, Advice, interval_fields
from ..targets import Limits, Target
from .functions import objective_of
from .maxima import LocalMaxima
from .protocol import Completions
from .result import ProfileInterval
from .search import EndSearch
from .surface import surfaces_within

# A ratio that is lower by this much is that of another maximum, and not the error of a search.
LEAST_RATIO_GAIN = 0.02
# After so many higher maxima, the interval is reported as not converged.
_MOST_REFITS = 5
# Maxima whose ratio exceeds this many cutoffs give no start.
_MOST_CUTOFFS_FOR_START = 2.0
# An end is open once the target has moved a probit's index by this much. A user's function may grow
# much faster than it does at the estimate, and the models' own effects are bounded.
_OPEN_DISTANCE, _OPEN_IF_CURVED = 30.0, 1000.0
_LIMITED = (
    "The likelihood is highest with {} on its limit, where an interval with the usual cutoff "
    "misses too often. The interval is therefore made longer, by a cutoff with more degrees of "
    "freedom. The estimate depends on that limit, so report the interval in its place."
)


class ProfileRequest(NamedTuple):
    """What a user asks for. The ``notes`` go below each interval, and ``advice`` with warnings.

    With ``jointly``, the ends are those of the targets' joint region.
    """

    targets: Sequence[Target]
    alpha: float
    bounds: Limits = {}
    notes: tuple[str, ...] = ()
    progress: bool | None = None
    advice: Advice = PROFILE_ADVICE
    jointly: bool = False


def profile_intervals(
    given: Estimates[Estimable], names: Sequence[str], family: Completions, request: ProfileRequest
) -> list[ProfileInterval]:
    """Find each interval, without warning.

    ``given`` is the user's fit, whose kind of covariance is followed. A target's weights belong to
    the ``names``.
    """
    with progress_bar(len(request.targets), "Intervals", request.progress) as bar:
        return Profile(given, names, family, request.bounds).intervals(request, bar)


class Profile:
    """The fitted family, which serves any number of targets. Its ``maxima`` have the best first."""

    def __init__(
        self, given: Estimates[Estimable], names: Sequence[str], family: Completions, bounds: Limits
    ) -> None:
        self._given, self._names, self._family = given, names, family
        self._usual_scale = given.design_effect
        if not self._usual_scale > 0:
            raise DataError("The fit has no standard errors. Fit it to convergence.")
        surfaces = surfaces_within(family.members, bounds)
        self.maxima = [LocalMaxima.explore(surface, self._usual_scale) for surface in surfaces]
        self._refit()

    def ceiling(self, local: LocalMaxima) -> float:
        """Return the log-likelihood from which ratios are taken on one surface."""
        best, against = self.maxima[0], local.surface.completion.against
        if against is None:
            return best.top
        return max(local.top, against) + min(best.standing, 0)

    def intervals(self, request: ProfileRequest, bar: Progress) -> list[ProfileInterval]:
        """A higher maximum met on the way starts all again."""
        targets, alpha = request.targets, request.alpha
        jointly = targets if request.jointly else ()
        done: list[tuple[list[End], list[EndSearch]]] = []
        refits = 0
        while len(done) < len(targets):
            limited = self._estimates.fit.on_limit if self._family.df_on_limit else ()
            df = (len(jointly) or 1) + len(limited) * self._family.df_on_limit
            cutoff = float(special.chdtri(df, alpha))
            done.append(self._ends(targets[len(done)], jointly, cutoff))
            if self._found_higher(done[-1][1]):
                refits += 1
                if refits <= _MOST_REFITS:
                    done = []
                    self._refit()
                else:
                    done[-1][0][0] = done[-1][0][0]._replace(converged=False)
            bar.done = len(done)
        fit, intervals = None, []
        misfits: tuple[Caveat, ...] = ()
        if self._family.check_fit is not None:
            test, _, misfits = self._family.check_fit(self._estimates, alpha)
            fit = FitTest(*chi_square(test.statistic, test.df, alpha), test.nobs, test.description)
        best, caveats = self.maxima[0], tuple(self._caveats())
        advice = request.advice._replace(check=self._family.check or request.advice.check)
        sure = best.points[0].converged and all(local.confirmed for local in self.maxima)
        bounds = {name: self._range(name) for name in self._names if name in best.surface.names}
        for target, ((lower, upper), searches) in zip(targets, done, strict=True):
            centre = float(searches[0].target(best.points[0].place).value)
            lower = lower._replace(converged=lower.converged and sure)
            interval = ProfileInterval(
                **interval_fields(target.label, lower, upper, fit, caveats, advice, misfits),
                alpha=alpha,
                method="profile",
                bounds=bounds,
                estimate=centre + 0.0,
                cutoff=cutoff,
                df=df,
                scale=searches[0].scale,
                curve=_curve(centre, searches),
                assumption=self._family.assumption,
                _advice=self._family.advice,
                notes=(*map(_LIMITED.format, limited), *self._family.notes, *request.notes),
            )
            intervals.append(interval)
        return intervals

    def _refit(self) -> None:
        self.maxima.sort(key=lambda local: -local.standing)
        best, covariance = self.maxima[0], self._given.covariance
        model = best.surface.completion.model
        higher = best.top > best.surface.likelihood.penalized(best.unlimited).value
        theta = best.surface.theta(best.points[0]) if higher else best.unlimited
        model, spec = model.with_clusters(
            covariance.kind, covariance.keywords(self._given.model.sample)
        )
        self._estimates = with_covariance(estimate(model, model.likelihood.transform @ theta), spec)

    def _ends(
        self, target: Target, jointly: Sequence[Target], cutoff: float
    ) -> tuple[list[End], list[EndSearch]]:
        functions = [self._function(target, local) for local in self.maxima]
        at_estimate = functions[0](self._estimates.params)
        if not at_estimate.finite:
            raise DataError(
                f"{target.label} is not finite and smooth at the estimates, where a beta may be 0. "
                "Choose a function that is, or keep the parameters from that point with bounds=."
            )
        scale, error, unit = self._sizes(at_estimate.gradient)
        scale = self._largest_scale(jointly) if jointly else scale
        is_linear, is_users = target.combination is not None, callable(target.function)
        far = unit * (_OPEN_DISTANCE if is_linear else _OPEN_IF_CURVED if is_users else np.inf)
        searches: list[EndSearch] = []

        def end(sign: float, opposite: End | None = None) -> End:
            found = []
            for local, function in zip(self.maxima, functions, strict=True):
                surface, ceiling = local.surface, self.ceiling(local)
                sizes = ceiling, scale, cutoff, error, far
                searches.append(
                    EndSearch(surface, surface.along(function), is_linear, sign, *sizes)
                )
                floor = ceiling - _MOST_CUTOFFS_FOR_START * cutoff * scale / 2
                points = [*local.points, *local.past(opposite)]
                found.append(searches[-1].run([one for one in points if one.loglike > floor]))
            reached = [one for one in found if one is not None]
            furthest = reached[int(np.argmax([sign * one.value for one in reached]))]
            return furthest._replace(converged=all(one.converged for one in reached))

        lower, upper = end(-1.0), end(1.0)
        if is_users and np.isinf(lower.value) != np.isinf(upper.value):
            # Past a pole, as of a ratio whose divisor may be 0, values return from the other end.
            lower, upper = (
                (lower, end(1.0, lower)) if np.isinf(lower.value) else (end(-1.0, upper), upper)
            )
        return [lower, upper], searches

    def _function(self, target: Target, local: LocalMaxima) -> Objective:
        return objective_of(target, self._names, local.surface.completion, self._family)

    def _sizes(self, gradient: Array) -> tuple[float, float, float]:
        """Return the divisor of the ratio, and the target's standard error and natural unit."""
        estimates = self._estimates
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

    def _largest_scale(self, targets: Sequence[Target]) -> float:
        """Return the largest divisor of any combination of the targets, which is the safe one."""
        estimates, best = self._estimates, self.maxima[0]
        if estimates.covariance.kind == "nonrobust" or not np.isfinite(estimates.cov).all():
            return self._usual_scale
        rows = np.array([self._function(one, best)(estimates.params).gradient for one in targets])
        robust, plain = (rows @ c @ rows.T for c in (estimates.cov, estimates.inverse_information))
        return float(linalg.eigvalsh(robust, plain)[-1])

    def _found_higher(self, searches: Sequence[EndSearch]) -> bool:
        found = False
        for search in searches:
            local = next(local for local in self.maxima if local.surface is search.surface)
            level = search.highest + LEAST_RATIO_GAIN * search.scale / 2
            above = [stop.point for stop in search.visited if stop.point.loglike > level]
            for start in (*above[:1], *search.branches[-1:]):
                maximum = local.surface.maximize(start, search.scale)
                if maximum.loglike > level:
                    local.add(maximum, search.scale)
                    found = True
        return found

    def _caveats(self) -> Iterator[Caveat]:
        """Return the complete fit's caveats, and one if the limits cost it much."""
        best, estimates = self.maxima[0], self._estimates
        yield from self._given.model.data_caveats
        yield from (one for one in estimates.fit.caveats if one.advice != self._family.follows)
        yield from self._given.covariance.caveats
        if self._family.check_fit is not None:
            yield from untestable_caveats(self._given.covariance)
        lost = 2 * (best.surface.likelihood.penalized(estimates.fit.theta).value - best.top)
        outside = {
            name: round(float(value), 4)
            for name, value in zip(best.surface.names, estimates.params, strict=True)
            if not best.surface.limits[name][0] <= value <= best.surface.limits[name][1]
        }
        if outside and lost > STRONG_Z**2 * self._usual_scale:
            yield Caveat(
                f"The data point strongly to {outside}, which the assumed signs or bounds rule "
                "out. The interval holds only if that restriction is right."
            )

    def _range(self, name: str) -> tuple[float, float]:
        lows, highs = zip(*(local.surface.limits[name] for local in self.maxima), strict=True)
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
