"""The departures of a dynamic probit: other ways in which the past may matter."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ....estimation.covariance import Estimates
from ....exceptions import IdentificationError
from ....postestimation.diagnosis.protocol import Departure, Diagnosable, ScoreCheck
from ....postestimation.diagnosis.terms import Addition, Widening
from ..goodness import serial_score_test
from .ar1 import ridge_caveats
from .lag_terms import VARIABLE
from .lags import LAG, MAX_LAGS, numbered

# Returns the model with the options that are named changed.
Rebuild = Callable[..., Diagnosable]
_AR1 = 'serial="ar1"'


def other_dynamics(
    estimates: Estimates[Diagnosable], lags: int, rebuild: Rebuild
) -> Iterator[Departure | ScoreCheck]:
    """Yield one more lag and AR(1) shocks, each in the form that offers it, if the panel allows.

    No form has both. So a model with one is not refitted with the other, which would not nest it.
    """
    model = estimates.model
    if "ar1" in model.parameters:
        return
    longest = np.bincount(model.sample.as_panel.units[model.explained_rows()]).max()
    if lags < MAX_LAGS and longest > 2:
        label, build = f"lags={lags + 1}", partial(rebuild, lags=lags + 1, initial="wooldridge")
        remedy = f'Pass {label}, with initial="wooldridge".'
        yield Departure(label, remedy, build, tested=(numbered(LAG, lags + 1)[-1],), near=False)
    remedy = f'Pass {_AR1}, with initial="heckman" and one lag.'
    # It takes three outcomes in the likelihood to tell AR(1) shocks from the unit's effect.
    if model.sample.as_panel.lengths.max() < 3:
        return
    if lags > 1:
        yield ScoreCheck(_AR1, remedy, partial(serial_score_test, estimates))
    else:
        build = partial(rebuild, serial="ar1", initial="heckman")
        instead = partial(_score_on_a_ridge, estimates)
        yield Departure(_AR1, remedy, build, tested=("ar1",), near=False, instead=instead)


def _score_on_a_ridge(
    estimates: Estimates[Diagnosable], refit: Estimates[Diagnosable]
) -> tuple[float, int] | None:
    """In a short panel, a true model's refit can end far along a ridge, with a huge Wald test."""
    if not any(ridge_caveats(refit)):
        return None
    statistic, df = serial_score_test(estimates)
    if not df:
        raise IdentificationError("These data can hardly tell AR(1) shocks from the rest.")
    return statistic, df


def lag_products(equation: Widening, present: str | None, rebuild: Rebuild) -> Iterator[Departure]:
    """Yield the lag times each regressor, beside the terms with a lag that are ``present``."""
    values = equation.as_read(equation.fitted.column(equation.fitted.names.index(LAG)))
    for regressor in equation.regressors:
        term = Addition(VARIABLE, {VARIABLE: values}).times(regressor)
        if equation.unspanned(term.columns):
            build = partial(rebuild, lag_terms=f"{present} + {term.code}" if present else term.code)
            remedy = f"Add {term.code} to the formula, or to lag_terms=."
            yield Departure(term.code, remedy, build, equation=0)
