"""Maximising a model's likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HessianInversionWarning

from ..exceptions import Caveat, DataError, IdentificationError, IncompleteModelError
from ..numerics.arrays import Array
from ..numerics.newton import Callback, Optimum
from .likelihood import USUAL_MAXITER, Likelihood
from .protocol import E, Estimable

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
UNCONFIRMED = Caveat(
    ConvergenceWarning,
    "The likelihood has many maxima, and too few random starts reached the highest one that was "
    "found, so there may be a higher one. Simplify the model.",
)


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
        return self.model.likelihood.inverse_transform @ self.params


def estimate(
    model: E,
    start: Array | None = None,
    method: str = "newton",
    maxiter: int = 100,
    callback: Callback | None = None,
) -> Fit[E]:
    """Fit without warning. ``start`` and the argument of ``callback`` are reported parameters."""
    likelihood = model.likelihood
    theta = likelihood.start() if start is None else likelihood.inverse_transform @ start
    report = callback and (lambda point: callback(likelihood.transform @ point))
    if method == "newton":
        optimum = likelihood.maximize(theta, maxiter, report)
    else:
        optimum = _scipy_then_newton(likelihood, theta, method, maxiter, report, model.sample.nobs)
    if not optimum.evaluation.finite:
        raise DataError("The log-likelihood is not finite at the start. Pass other start_params.")
    confirmed = True
    if start is None and (optimum.converged or maxiter >= USUAL_MAXITER):
        optimum, _, confirmed = likelihood.maxima(optimum)

    caveats = likelihood.caveats(optimum) + model.outcome_caveats()
    if not confirmed:
        caveats += (UNCONFIRMED,)
    curvature = np.linalg.eigvalsh(-optimum.evaluation.hessian)
    if not optimum.converged:
        message = (
            f"The fit did not converge in {optimum.iterations} iterations, so its estimates and "
            "every p-value from it are unreliable. Raise maxiter, or simplify the model."
        )
        caveats += (Caveat(ConvergenceWarning, message),)
    elif not caveats and curvature[0] < 1e-11 * curvature[-1]:
        message = (
            "The likelihood is flat in some direction, so not every parameter is identified. "
            "Simplify the model."
        )
        caveats += (Caveat(HessianInversionWarning, message),)
    params, (value, _, hessian) = likelihood.transform @ optimum.point, optimum.evaluation
    return Fit(model, params, float(value), optimum.converged, optimum.iterations, caveats, hessian)


def refit(model: E, start: Array | None) -> Fit[E]:
    """Fit a simulated or resampled model, and raise if it has no usable estimate."""
    try:
        model.check_outcomes()
        fit = estimate(model, start)
    except DataError as error:
        raise UnusableSampleError(str(error)) from error
    if not fit.converged:
        raise UnusableSampleError("The fit did not converge.")
    return fit


def rough_refit(model: E, start: Array) -> Fit[E]:
    """Do as `refit` does to about two digits, where the model can, with no llf or caveats."""
    try:
        model.check_outcomes()
    except DataError as error:
        raise UnusableSampleError(str(error)) from error
    likelihood = model.likelihood
    theta = likelihood.approach(likelihood.inverse_transform @ start)
    if theta is None:
        return refit(model, start)
    return Fit(model, likelihood.transform @ theta, np.nan, True, 0, ())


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
    return (Caveat(ConvergenceWarning, message),) if failed else ()


def _scipy_then_newton(
    likelihood: Likelihood,
    start: Array,
    method: str,
    maxiter: int,
    callback: Callback | None,
    nobs: int,
) -> Optimum:
    """Search with SciPy. Its stopping rules are loose, so Newton's method has the last word."""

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
