"""The likelihood-ratio interval for a treatment's effect in the recursive probit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from ...estimation.bivariate_probit import RHO_LIMITS
from ...estimation.covariance import Estimates
from ...exceptions import Caveat
from ...inference.profile.interval import Profile
from ...inference.profile.protocol import Completion, Family
from ...inference.profile.result import ProfileInterval
from ...inference.targets import Target
from ...numerics.arrays import Array
from ...numerics.newton import Optimum
from .recursive import Recursive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EffectInterval(ProfileInterval):
    """A `ProfileInterval` for an effect in a complete model. Its ``fit_test`` is None."""

    kind = "Likelihood-ratio"


def effect_interval(
    estimates: Estimates[Recursive], label: str, alpha: float
) -> tuple[EffectInterval, tuple[Caveat, ...]]:
    """Invert the likelihood ratio for one of the model's effects, without warning."""
    model, names = estimates.model, estimates.model.parameters.names
    starts = partial(_other_starts, model)
    member = Completion(model, names, model.likelihood.evaluate, {"rho": RHO_LIMITS}, starts)
    profile = Profile(estimates, names, Family([member], None, f"Assumed: {model.assumption}"), {})
    ((interval, caveats),) = profile.intervals([Target(label, None)], alpha, (), False)
    caveats += model.treatment_effects.caveats
    messages = tuple(caveat.message for caveat in caveats)
    return replace(EffectInterval(**vars(interval)), warnings=messages), caveats


def _other_starts(model: Recursive, optimum: Optimum, widely: bool) -> Iterator[Array]:
    """Start afresh, and with strong selection of each sign."""
    yield model.likelihood.start()
    if "rho" in model.parameters:
        for rho in (-0.7, 0.7):
            start = model.likelihood.start()
            start[model.parameters.position("rho")] = rho
            yield start
