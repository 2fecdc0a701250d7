"""Maximising a model's likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HessianInversionWarning

from ..exceptions import DataError, IdentificationError, IncompleteModelError
from ..numerics.arrays import Array
from ..numerics.linalg import regular_solver, untransformed
from ..numerics.newton import Callback, Optimum
from ..report.notes import Caveat
from .likelihood import USUAL_MAXITER, Likelihood
from .protocol import E, Estimable
from .small_levels import small_level_caveats

T = TypeVar("T")
E_co = TypeVar("E_co", bound=Estimable, covariant=True)

_FLAT = 1e-11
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
    """Where a model's likelihood is highest. ``hessian`` is in θ, and None once stored."""

    model: E_co
    params: Array
    llf: float
    converged: bool
    iterations: int
    caveats: tuple[Caveat, ...]
    hessian: Array | None = None

    @cached_property
    def theta(self) -> Array:
        """The estimates in working coordinates."""
        return untransformed(self.model.likelihood.transform, self.params)


def estimate(
    model: E,
    start: Array | None = None,
    method: str = "newton",
    maxiter: int = 100,
    callback: Callback | None = None,
    widely: bool = False,
) -> Fit[E]:
    """Fit without warning. ``start`` and the argument of ``callback`` are reported parameters.

    After a given start, it looks for other maxima only if ``widely``.
    """
    likelihood = model.likelihood
    report = callback and (lambda point: callback(likelihood.transform @ point))
    if start is None and callback is None and (method, maxiter) == ("newton", USUAL_MAXITER):
        optimum = likelihood.first_maximum
    else:
        theta = likelihood.start() if start is None else likelihood.inverse_transform @ start
        optimum = _search(likelihood, theta, method, maxiter, report, model.sample.nobs)
    if not optimum.evaluation.finite:
        raise DataError("The log-likelihood is not finite at the start. Pass other start_params.")
    confirmed = True
    if (start is None or widely) and (optimum.converged or maxiter >= USUAL_MAXITER):
        optimum, _, confirmed = likelihood.maxima(optimum)

    params, (value, _, hessian) = likelihood.transform @ optimum.point, optimum.evaluation
    caveats = tuple(_caveats(model, optimum, confirmed))
    return Fit(model, params, float(value), optimum.converged, optimum.iterations, caveats, hessian)


def _caveats(model: Estimable, optimum: Optimum, confirmed: bool) -> Iterator[Caveat]:
    known = [*model.likelihood.caveats(optimum), *model.outcome_caveats()]
    yield from known
    yield from small_level_caveats(model.sample)
    if not confirmed:
        yield Caveat(
            "The likelihood has many maxima, and too few random starts reached the highest one "
            "that was found, so there may be a higher one.",
            "Simplify the model.",
            ConvergenceWarning,
        )
    if not optimum.converged:
        yield Caveat(
            f"The fit did not converge in {optimum.iterations} iterations, so its estimates and "
            "every p-value from it are unreliable.",
            "Raise maxiter, or simplify the model.",
            ConvergenceWarning,
        )
    elif confirmed and not known and _is_flat(-optimum.evaluation.hessian):
        message = "The likelihood is flat in some direction, so not every parameter is identified."
        yield Caveat(message, "Simplify the model.", HessianInversionWarning)


def _is_flat(information: Array) -> bool:
    if regular_solver(information, _FLAT) is not None:
        return False
    curvature = np.linalg.eigvalsh(information)
    return bool(curvature[0] < _FLAT * curvature[-1])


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
    optimum = likelihood.maximize(found.x, min(max(maxiter - found.nit, 0), 100), callback)
    return optimum._replace(iterations=found.nit + optimum.iterations)
