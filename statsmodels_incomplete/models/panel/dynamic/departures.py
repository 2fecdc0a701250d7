"""The departures of a dynamic probit: other ways in which the past may matter."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....data.clusters import CovarianceSpec
from ....data.design import Design
from ....estimation.covariance import Estimates
from ....estimation.fitting import Fit
from ....estimation.request import Change
from ....formulas.index import FittedIndex
from ....numerics.arrays import Array
from ....postestimation.diagnosis.departures import Departure, OwnScores, ShockDeparture
from ....postestimation.diagnosis.protocol import Headline, Reported, with_covariance_of
from ....postestimation.diagnosis.testing import converged_fit
from ..departures import ForecastScoring, PanelDepartures
from .effects import STATE_DEPENDENCE
from .lag_terms import VARIABLE
from .lags import INITIAL, LAG, MAX_LAGS, numbered
from .specification import Dynamic

_AR1 = 'serial="ar1"'


class NextLag(Departure):
    """One more lag. The first outcome that comes with it is conditioned on, and not tested."""

    def tested_columns(self, fitted: Design, wider: Design) -> list[int]:
        return [len(wider.names) - 1]


class SerialShocks(ShockDeparture):
    """AR(1) shocks. They are tested in Heckman's form if the refit has that."""

    def scores(self, given: Estimates[Dynamic]) -> OwnScores:
        fit, covariance = given.fit, given.covariance
        if self.change is not None and not given.model.initial.explains_first:
            request = given.model.request.changed(Change(options={"initial": "heckman"}))
            model, covariance = with_covariance_of(given, request.build())
            fit = converged_fit(model)
        return OwnScores(ForecastScoring(fit).of_serial_correlation(), fit.model, covariance)


class LagBesideSerialShocks(ShockDeparture):
    """A second lag under AR(1) shocks. No form has both, but its score needs no such model."""

    def scores(self, given: Estimates[Dynamic]) -> OwnScores:
        found = ForecastScoring(given.fit)({0: given.model.second_lag()[None]})
        return OwnScores(found, given.model, given.covariance)


class DynamicDepartures(PanelDepartures[Dynamic]):
    """Those of a dynamic probit."""

    @cached_property
    def explained_rows(self) -> Array:
        return self.model.explained_rows()

    def own(self) -> Iterator[Departure]:
        yield from super().own()
        yield from self._next_lag()
        if not self.model.options.serial:
            yield from self._serial_shocks()
        present = self.model.options.lag_terms
        for regressor in self.regressors[0]:
            code = f"{VARIABLE}:{regressor.code}"
            # The option reads the model's lag even where the data have a column of that name.
            change = Change(options={"lag_terms": f"{present} + {code}" if present else code})
            for departure in self.adding(code, [0]):
                remedy = f"Add {code} to the formula, or to lag_terms=."
                yield replace(departure, remedy=remedy, change=change)

    def headline(self) -> Headline:
        meaning = (
            "beta is the coefficient of the lag, where any term that multiplies it is 0. "
            "state_dependence is the lag's average effect through all its terms."
        )
        captions = {
            LAG: "β, the coefficient of the lag\n(with any interacted variable at 0)",
            STATE_DEPENDENCE: "Average state dependence\n(a change in probability)",
        }
        return Headline(_dependence, meaning, captions=captions)

    def index(self, number: int) -> FittedIndex:
        found, model = super().index(number), self.model
        lags = [name for name, column in model.settable_columns().items() if column.startswith(LAG)]
        held = pd.DataFrame(0, [0], [name for name in lags if name in found.formula.variables])
        # A variable of the user's that a term reads cannot also stand for a first outcome.
        taken = set(found.formula.variables).difference(model.derived.initials)
        initials = [
            n for n in numbered(INITIAL, model.options.lags) if n in model.derived.unit_columns
        ]
        slopes = {
            n: model.parameters.value(self.estimates.params, n) for n in initials if n not in taken
        }
        return replace(found, held=held, slopes=slopes)

    def _next_lag(self) -> Iterator[Departure]:
        count = self.model.options.lags + 1
        longest = np.bincount(self.model.by_effect.units[self.explained_rows]).max()
        if count > MAX_LAGS or longest <= 2:
            return
        label, change = f"lags={count}", Change(options={"lags": count})
        remedy = f'Pass {label}, with initial="wooldridge"'
        if self.model.options.serial:
            yield LagBesideSerialShocks(label, f"{remedy} and without serial=.", None)
        else:
            yield NextLag(label, f"{remedy}.", change, near=False)

    def _serial_shocks(self) -> Iterator[Departure]:
        # It takes three outcomes in the likelihood to tell AR(1) shocks from the unit's effect.
        if self.model.by_effect.lengths.max() < 3:
            return
        # Heckman's form has one lag, and no term can read the first outcome there.
        nested = self.model.options.lags == 1 and not self.model.derived.initials
        change = Change(options={"serial": "ar1"}) if nested else None
        remedy = f'Pass {_AR1}, with initial="heckman" and one lag.'
        yield SerialShocks(_AR1, remedy, change, near=False)


def _dependence(fit: Fit[Dynamic], covariance: CovarianceSpec) -> dict[str, Reported]:
    effect = fit.model.effects()[STATE_DEPENDENCE](fit.params)
    beta = Reported.parameter(fit, LAG)
    return {LAG: beta, STATE_DEPENDENCE: Reported(effect.value, effect.gradient)}
