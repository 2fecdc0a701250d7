"""The status of an interval and the warnings behind it, whichever method found its ends."""

from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

from ..exceptions import Caveat
from ..reporting import format_pvalue
from .interval_result import End, FitTest

_CHECK = "Check the specification, and the sign of beta given by alternative=."
# The share of an interval's length by which chance may move an end without a warning.
_STEADY = 0.1


class Advice(NamedTuple):
    """What to say, for one kind of method, of a search that failed and of a model that misfits."""

    search: str
    misfit: str


MOMENT_ADVICE = Advice(
    "Try another rng, narrower bounds or fewer cells.",
    "Few parameter values then pass, so a short interval for {} shows misfit and not precision.",
)
PROFILE_ADVICE = Advice(
    "Try narrower bounds or fewer regressors.",
    "A likelihood has a maximum all the same, so the interval describes only the nearest model.",
)


def diagnose(
    label: str,
    lower: End,
    upper: End,
    fit: FitTest | None,
    advice: Advice = MOMENT_ADVICE,
    misfits: tuple[Caveat, ...] = (),
) -> tuple[str, tuple[Caveat, ...]]:
    """Return the gravest status that applies, and a caveat for each that does.

    ``misfits`` are evidence against the model beside the test of fit.
    """
    found: list[tuple[str, str]] = []
    ends = {"lower": lower, "upper": upper}
    evidence = "" if fit is None else f"the test of fit has p = {format_pvalue(fit.pvalue)}"
    if not (lower.converged and upper.converged):
        message = (
            f"The search for {label} did not converge, so the interval may be too short or "
            f"missing. {advice.search}"
        )
        found.append(("not-converged", message))
    elif np.isnan(lower.value):
        message = (
            f"The data reject the model within the bounds ({evidence}), so there is no interval "
            f"for {label}. {_CHECK}"
        )
        found.append(("rejected", message))
    if fit is not None and fit.reject and not np.isnan(lower.value):
        message = f"The data reject the model ({evidence}). {advice.misfit.format(label)} {_CHECK}"
        found.append(("misfit", message))
    found += [("misfit", caveat.message) for caveat in misfits]
    for name, end in ends.items():
        if end.limits:
            message = (
                f"The {name} end for {label} is set by the bounds on {list(end.limits)}, not by "
                "the data. Widen them with bounds= to see how far it goes."
            )
            found.append(("at-bound", message))
    unbounded = [name for name, end in ends.items() if np.isinf(end.value)]
    if unbounded:
        sides = "both ends" if len(unbounded) == 2 else f"the {unbounded[0]} end"
        message = (
            f"The model leaves {sides} for {label} open, so the interval is unbounded: however "
            "far out the value, some selection from the predicted sets fits the data. Only a "
            "further assumption can close it, such as a sign for beta (alternative=) or a limit "
            "on a parameter (bounds=)."
        )
        found.append(("unbounded", message))
    graver = {"not-converged", "misfit"}.intersection(status for status, _ in found)
    for name, end in ends.items():
        if end.leeway > _STEADY * (upper.value - lower.value) and not graver:
            message = (
                f"The {name} end for {label} is unsteady: the moments hardly change beyond it, so "
                f"another rng could move it out by {end.leeway:.2g}. Raise n_draws, and report the "
                "end with that margin."
            )
            found.append(("unsteady", message))
    caveats = tuple(
        Caveat(ConvergenceWarning if status == "not-converged" else SpecificationWarning, message)
        for status, message in found
    )
    return found[0][0] if found else "ok", caveats
