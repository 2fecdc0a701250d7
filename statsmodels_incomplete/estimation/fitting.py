"""Maximising a model's likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HessianInversionWarning

from ..exceptions import DataError, IdentificationError, IncompleteModelError
from ..numerics.arrays import Array
from ..numerics.linalg import untransformed
from ..numerics.many_starts import search
from ..numerics.newton import Callback, Optimum
from ..report.notes import Caveat
from .facts import Rival, Separation, separation_caveats
from .likelihood import USUAL_MAXITER, Likelihood
from .protocol import E, Estimable
from .small_levels import small_level_caveats

T = TypeVar("T")
E_co = TypeVar("E_co", bound=Estimable, covariant=True)

SCIPY_METHODS = {
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "cg": "CG",
    "ncg": "Newton-CG",
    "nm": "Nelder-Mead",
    "powell": "Powell",
    "minimize": "BFGS",
}


class UnusableSampleError(IncompleteModelError):
    """A simulated sample has no estimate."""


@dataclass(frozen=True, eq=False)
class Fit(Generic[E_co]):
    """Where a model's likelihood is highest. ``hessian`` is in θ, and None once stored.

    The fields after it are facts, from which the ``caveats`` were worded. ``on_limit`` and ``flat``
    name parameters. The maximum is ``confirmed`` unless a search left room for a higher one.
    ``others`` are the lower maxima if a search looked for any, and are not stored.
    """

    model: E_co
    params: Array
    llf: float
    converged: bool
    iterations: int
    caveats: tuple[Caveat, ...]
    hessian: Array | None = None
    separations: tuple[Separation, ...] = ()
    on_limit: tuple[str, ...] = ()
    flat: tuple[str, ...] = ()
    confirmed: bool = True
    rivals: tuple[Rival, ...] = ()
    others: list[Optimum] | None = None

    @property
    def is_proper(self) -> bool:
        """Whether this is a maximum at which every parameter is finite and pinned down."""
        faults = self.separations or self.on_limit or self.flat
        return self.converged and self.confirmed and not faults

    @cached_property
    def theta(self) -> Array:
        """The estimates in working coordinates."""
        return untransformed(self.model.likelihood.transform, self.params)


def estimate(
    model: E,
    start: Array | None = None,
    method: str = "newton",
    maxiter: int = USUAL_MAXITER,
    callback: Callback | None = None,
    widely: bool = False,
) -> Fit[E]:
    """Fit without warning. ``start`` and the argument of ``callback`` are reported parameters.

    After a given start, it looks for other maxima only if ``widely``.
    """
    likelihood = model.likelihood
    report = callback and (lambda point: callback(likelihood.transform @ point))
    is_usual = start is None and callback is None and (method, maxiter) == ("newton", USUAL_MAXITER)
    if is_usual:
        optimum = likelihood.first_maximum
    else:
        theta = likelihood.start() if start is None else likelihood.inverse_transform @ start
        optimum = _search(likelihood, theta, method, maxiter, report, model.sample.nobs)
    if not optimum.evaluation.finite:
        raise DataError("The log-likelihood is not finite at the start. Pass other start_params.")
    others, confirmed = None, True
    if (start is None or widely) and (optimum.converged or maxiter >= USUAL_MAXITER):
        optimum, others, confirmed = likelihood.maxima if is_usual else search(likelihood, optimum)

    params, (value, _, hessian) = likelihood.transform @ optimum.point, optimum.evaluation
    fit = Fit(
        model,
        params,
        float(value),
        optimum.converged,
        optimum.iterations,
        (),
        hessian,
        separations=tuple(likelihood.separations(optimum)),
        on_limit=tuple(likelihood.on_limit(optimum)),
        flat=tuple(likelihood.flat_in(optimum)),
        confirmed=bool(confirmed),
        others=others,
    )
    doubts = [*likelihood.caveats(optimum), *model.outcome_caveats()]
    # Those doubts, such as of an outcome that never occurs, name the cause of any flatness.
    said = replace(fit, flat=()) if doubts else fit
    return replace(fit, caveats=(*fact_caveats(said), *doubts, *small_level_caveats(model.sample)))


def fact_caveats(fit: Fit[Estimable]) -> Iterator[Caveat]:
    """Word what keeps a fit from being proper."""
    yield from separation_caveats(fit.separations, fit.model.sample)
    for name in fit.on_limit:
        yield fit.model.likelihood.limit_caveat(name, fit.model.parameters.value(fit.params, name))
    if fit.flat and not (fit.separations or fit.on_limit):
        yield Caveat(
            f"The likelihood is flat in {list(fit.flat)}: they are not identified, or some rows "
            "are predicted perfectly. Standard errors and p-values are unreliable.",
            "Simplify the model.",
            HessianInversionWarning,
        )
    if not fit.confirmed:
        yield Caveat(
            "The likelihood has many maxima, and too few random starts reached the highest one "
            "that was found, so there may be a higher one.",
            "Simplify the model.",
            ConvergenceWarning,
        )
    if not fit.converged:
        yield Caveat(
            f"The fit did not converge in {fit.iterations} iterations, so its estimates and "
            "every p-value from it are unreliable.",
            "Raise maxiter, or simplify the model.",
            ConvergenceWarning,
        )


def refit(model: E, start: Array | None, rough: bool = False) -> Fit[E]:
    """Fit a simulated or resampled model, and raise if it has no usable estimate.

    A ``rough`` fit is right to about two digits, and has no log-likelihood and no caveats.
    """
    try:
        model.check_outcomes()
        if rough and start is not None:
            theta = model.likelihood.approach(model.likelihood.inverse_transform @ start)
            if theta is not None:
                return Fit(model, model.likelihood.transform @ theta, np.nan, True, 0, ())
        fit = estimate(model, start)
    except DataError as error:
        raise UnusableSampleError(str(error)) from error
    if not fit.converged:
        raise UnusableSampleError("The fit did not converge.")
    return fit


def attempt(compute: Callable[[], T]) -> T | None:
    """Return None where a simulated sample gives no result. Any other error is a real one."""
    try:
        return compute()
    except (UnusableSampleError, IdentificationError):
        return None


def failure_caveats(failed: int, count: int, consequence: str) -> tuple[Caveat, ...]:
    """Report refits that failed, and refuse a result if all did."""
    if failed == count:
        raise DataError(
            f"All {count:,} resampled fits failed. Use a simpler model, or more data on the rare "
            "outcomes."
        )
    message = f"{failed:,} of {count:,} resampled fits failed and were left out. {consequence}"
    return (Caveat(message, category=ConvergenceWarning),) if failed else ()


def _search(
    likelihood: Likelihood,
    start: Array,
    method: str,
    maxiter: int,
    callback: Callback | None,
    nobs: int,
) -> Optimum:
    """Maximise. SciPy's stopping rules are loose, so Newton's method has the last word."""
    if method == "newton":
        return likelihood.maximize(start, maxiter, callback)

    def value_and_gradient(theta: Array) -> tuple[float, Array]:
        evaluation = likelihood.evaluate(theta)
        if not evaluation.finite:
            return 1e10, np.zeros(len(theta))
        return -evaluation.value / nobs, -evaluation.gradient / nobs

    uses_gradient = method not in ("nm", "powell")
    found = optimize.minimize(
        value_and_gradient if uses_gradient else lambda theta: value_and_gradient(theta)[0],
        start,
        method=SCIPY_METHODS[method],
        jac=uses_gradient or None,
        callback=callback,
        options={"maxiter": maxiter},
    )
    optimum = likelihood.maximize(
        found.x, min(max(maxiter - found.nit, 0), USUAL_MAXITER), callback
    )
    return optimum._replace(iterations=found.nit + optimum.iterations)
