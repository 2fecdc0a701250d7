"""What a summary says about a fit with fixed effects."""

from collections.abc import Iterator
from itertools import compress

from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

from ....report.notes import Caveat, Note
from ..dynamic import lost_rows
from ..leaving import spell_end_caveats
from .solution import Solution


def assumption(link: str) -> str:
    """Say what every number of the fit rests on."""
    law = "normal" if link == "probit" else "logistic"
    return (
        f"Assumed: the shocks are {law} and serially independent, the regressors and the periods "
        "in which a unit is seen are strictly exogenous, and all units have the same coefficients. "
        "Serial correlation would look like state dependence. Nothing is assumed about the unit "
        "effect or the first outcome."
    )


def doubts(solution: Solution) -> Iterator[Caveat]:
    """Yield the reasons to distrust the fit."""
    spec, names = solution.spec, solution.spec.kept_names
    yield from spec.data_caveats
    if not solution.converged:
        yield Caveat(
            "The equations of the fit with fixed effects have no root that could be found, so its "
            "estimates and standard errors mean nothing. The outcome may change in too few spells.",
            "Use fewer regressors or lags, or more periods.",
            ConvergenceWarning,
        )
    if solution.unbounded.any():
        yield Caveat(
            f"Perfect separation: {list(compress(names, solution.unbounded))} predict the outcomes "
            "within spells exactly, so they have no finite coefficient and no standard error, and "
            "effects that depend on them are unreliable.",
            "Remove those regressors, or merge their levels. For a state that nobody leaves, "
            "model the time until it is entered.",
            PerfectSeparationWarning,
        )
    yield from solution.theta_cov[1]
    yield from solution.covariance.caveats
    yield from spell_end_caveats(spec.sample.as_read)
    yield from spec.effect_caveats(slice(1))


def remarks(solution: Solution) -> Iterator[Note | str]:
    """Yield what a reader needs to know of the rows and the coefficients."""
    spec, within = solution.spec, solution.spec.within
    names, dropped = spec.sample.designs[0].names, spec.dropped_names
    yield from spec.sample.label_notes
    yield from lost_rows.spare_notes(spec.derived.spare)
    yield (
        f"{spec.lag_meaning}. A spell is a run of at least {2 * spec.options.lags + 2} consecutive "
        "periods, and has its own unit effect. Its first periods only supply lags, and only the "
        "spells whose outcome changes after those periods carry information on the coefficients."
    )
    if constant := [name for name in compress(names, within.constant) if name in dropped]:
        listed = ", ".join(constant)
        yield f"Dropped, since they do not vary within the spells that change: {listed}."
    if tied := list(compress(names, within.tied)):
        yield (
            f"Dropped as collinear within spells: {', '.join(n for n in tied if n in dropped)}. "
            f"Their effects are part of those of {', '.join(n for n in tied if n not in dropped)}."
        )
