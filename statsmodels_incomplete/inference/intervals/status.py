"""The status of an interval and the warnings behind it, whichever method found its ends."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ...report.cells import format_pvalue
from ...report.notes import Caveat
from ..goodness import DIAGNOSE
from .result import End, FitTest

_CHECK = (
    "Check the sign of beta given by alternative=. In a built-in model, "
    f"fit_alternative().{DIAGNOSE}"
)
_CLOSE = (
    "Only a further assumption can close it, such as a sign for beta (alternative=) or a limit on "
    "a parameter (bounds=)."
)
# From the gravest on.
STATUSES = ("not-converged", "rejected", "misfit", "at-bound", "unbounded", "unsteady", "ok")
# The share of an interval's length by which chance may move an end without a warning.
_MOST_NOISE_SHARE = 0.1


class Advice(NamedTuple):
    """What to say of a search that failed, of a model that misfits, and beside an open end.

    ``check`` says where to look for a misfit's cause, and ``close`` how to close an open end.
    """

    search: str
    misfit: str
    unbounded: str = ""
    check: str = _CHECK
    close: str = _CLOSE


MOMENT_ADVICE = Advice(
    "Try another seed (rng=), narrower bounds (bounds=) or fewer cells (cells=).",
    "Few parameter values are then accepted, so a short interval for {} shows misfit and not "
    "precision.",
)
PROFILE_ADVICE = Advice(
    "Try narrower bounds (bounds=) or fewer regressors.",
    "The interval then describes only the model that is nearest to the data, and may miss the true "
    "value.",
)
# A complete model's fit has no alternative= and is itself what gets diagnosed.
COMPLETE_ADVICE = PROFILE_ADVICE._replace(
    check=DIAGNOSE, close="Only a limit on a parameter (bounds=) can close it."
)


def interval_fields(
    label: str,
    lower: End,
    upper: End,
    fit: FitTest | None,
    known: Iterable[Caveat],
    advice: Advice = MOMENT_ADVICE,
    misfits: tuple[Caveat, ...] = (),
) -> dict[str, Any]:
    """Return the fields of a `RobustInterval` that follow from its ends and its test of fit.

    The status is the gravest that applies. Each that does adds a caveat to those ``known``.

    ``misfits`` are evidence against the model beside the test of fit.
    """
    found: list[tuple[str, Caveat]] = []
    ends = {"lower": lower, "upper": upper}
    if not (lower.converged and upper.converged):
        text = (
            f"The search for {label} did not converge, so the interval may be too short or missing."
        )
        found.append(("not-converged", Caveat(text, advice.search, ConvergenceWarning)))
    elif np.isnan(lower.value):
        found.append(("rejected", _no_interval(label, fit)))
    if fit is not None and fit.reject and not np.isnan(lower.value):
        text = f"The data reject the model ({_evidence(fit)}). {advice.misfit.format(label)}"
        found.append(("misfit", Caveat(text, advice.check, cause=misfit_cause(fit.pvalue))))
    found += (("misfit", caveat) for caveat in misfits)
    found += (("at-bound", _at_bound(label, name, end)) for name, end in ends.items() if end.limits)
    unbounded = [name for name, end in ends.items() if np.isinf(end.value)]
    if unbounded:
        sides = "both ends" if len(unbounded) == 2 else f"the {unbounded[0]} end"
        text = (
            f"The model leaves {sides} for {label} open, so the interval is unbounded: however far "
            "out the value, some selection rule makes the model fit the data."
        )
        found.append(("unbounded", Caveat(text, f"{advice.close} {advice.unbounded}")))
    if not {"not-converged", "misfit"}.intersection(status for status, _ in found):
        for name, end in ends.items():
            if end.leeway > _MOST_NOISE_SHARE * (upper.value - lower.value):
                text = (
                    f"The {name} end for {label} is unsteady: the moment inequalities hardly "
                    "change beyond it, so another seed (rng=) could move it out by "
                    f"{end.leeway:.2g}."
                )
                remedy = "Raise n_draws, or report the end with that margin."
                found.append(("unsteady", Caveat(text, remedy)))
    status, caveats = found[0][0] if found else "ok", (*known, *(caveat for _, caveat in found))
    fields: dict[str, Any] = {"param": label, "status": status, "caveats": caveats, "fit_test": fit}
    for name, end in ends.items():
        fields |= {
            name: end.value,
            f"{name}_params": end.params,
            f"{name}_at_bound": bool(end.limits),
        }
    return fields


def misfit_cause(pvalue: float) -> str:
    """Name a misfit, which is the same for a fit and its intervals, but not for another model."""
    return f"misfit at p = {format_pvalue(pvalue)}"


def _at_bound(label: str, which: str, end: End) -> Caveat:
    text = (
        f"The {which} end for {label} is set by the bounds on {list(end.limits)}, not by the data."
    )
    chosen = [name for name in end.limits if name not in end.on_own_limits]
    if not chosen:
        return Caveat(
            f"{text} Those bounds are the model's own, in param_bounds, so report that end as an "
            "assumption."
        )
    what = "them" if len(chosen) == len(end.limits) else f"those on {chosen}"
    return Caveat(text, f"Widen {what} with bounds= to see how far the end moves.")


def _no_interval(label: str, fit: FitTest | None) -> Caveat:
    """Explain an empty set. The test of fit has another criterion, and need not agree."""
    if fit is not None and fit.reject:
        return Caveat(
            f"The data reject the model within the bounds ({_evidence(fit)}), so there is no "
            f"interval for {label}.",
            _CHECK,
        )
    text = (
        "The search found no parameter value within the bounds that this method accepts, so there "
        f"is no interval for {label}."
    )
    if fit is not None:
        text += (
            " The test of fit, which has another criterion, does not reject at the "
            f"{100 * fit.alpha:g}% level (p = {format_pvalue(fit.pvalue)}), so the evidence of "
            "misfit is mixed."
        )
    return Caveat(text, f"Another method or a smaller alpha may give an interval. {_CHECK}")


def _evidence(fit: FitTest) -> str:
    return f"the test of fit has p = {format_pvalue(fit.pvalue)}"
