"""The departures of a model of an outcome and a treatment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from ...data.clusters import CovarianceSpec
from ...estimation.covariance import Estimates
from ...estimation.fitting import Fit
from ...formulas.expressions import terms_in
from ...formulas.index import FittedIndex
from ...postestimation.diagnosis.departures import (
    MOST_COLUMNS,
    Departure,
    Departures,
    OwnScores,
    Regressor,
    ShockDeparture,
)
from ...postestimation.diagnosis.protocol import Headline, Reported
from .goodness import cumulant_scores
from .recursive_specification import Recursive
from .request import OUTCOME, TREATMENT, TreatedRequest
from .treatment import TreatedSpecification

T = TypeVar("T", bound=TreatedSpecification)
# One row has every instrument times every covariate, so it may be wider than other terms.
_MOST_PRODUCTS = 4 * MOST_COLUMNS
_NOT_NORMAL = (
    "A term that is left out makes this reject too, so first add the terms of the other "
    "significant rows. If it still rejects, report effect_bounds(), which hold for any "
    "distribution of the shocks."
)


class TreatedDepartures(Departures[T]):
    """Those of both models."""

    def own(self) -> Iterator[Departure]:
        covariates = self.regressors[OUTCOME]
        for treatment in self._treatment_terms[:1]:
            for covariate in covariates:
                yield from self.adding(f"{treatment.code}:{covariate.code}", [OUTCOME])
        instruments = [x for x in self.regressors[TREATMENT] if x.reads & self._roles.instruments]
        # Without its only instrument, a model would rest on the shocks' shape alone.
        for instrument in instruments if len(instruments) > 1 else ():
            yield from self.adding(instrument.code, [OUTCOME])
        if 0 < _width(instruments) * _width(covariates) <= _MOST_PRODUCTS:
            yield from self.adding(f"{_sum(instruments)}:{_sum(covariates)}", [TREATMENT])

    def is_eligible(self, regressor: Regressor, number: int) -> bool:
        if number == OUTCOME:
            return not regressor.reads & self._roles.treated
        # A covariate under another name is no instrument, and its square must not become one.
        outcome = self.sample.designs[OUTCOME]
        return not regressor.reads & self._roles.instruments or any(
            outcome.unexplained(column) is not None for column in regressor.columns
        )

    def equations_of(self, code: str, number: int) -> list[int]:
        (term,) = terms_in(code)
        return self._roles.places(term, None, {})

    def index(self, number: int) -> FittedIndex:
        found, variables = super().index(number), self.request.sample.variables
        if number == TREATMENT or variables is None:
            return found
        names = [name for name in found.formula.variables if name in self._roles.treated]
        untreated = variables[names].iloc[[self.sample.outcomes[TREATMENT].argmin()]]
        return replace(found, held=untreated.reset_index(drop=True))

    @property
    def _roles(self) -> TreatedRequest[T]:
        return cast(TreatedRequest[T], self.request)

    @cached_property
    def _treatment_terms(self) -> list[Regressor]:
        """The outcome's main effects that change with the treatment, with its own first."""
        treated = self.sample.outcomes[TREATMENT]
        found = [x for x in self.main_effects(OUTCOME) if x.reads & self._roles.treated]
        return sorted(found, key=lambda x: any(np.ptp(x.columns[0, treated == d]) for d in (0, 1)))


class JointNormality(ShockDeparture):
    """The shocks may have third and fourth cumulants."""

    def scores(self, given: Estimates[Recursive]) -> OwnScores:
        found = cumulant_scores(given, given.model.treatment_effects)
        return OwnScores(found, given.model, given.covariance)


class RecursiveDepartures(TreatedDepartures[Recursive]):
    """Those of the model that takes the shocks to be jointly normal."""

    def own(self) -> Iterator[Departure]:
        yield from super().own()
        yield JointNormality("joint normality", _NOT_NORMAL, None)

    def headline(self) -> Headline:
        meaning = "ATE is the treatment's average effect on the chance of a 1."
        return Headline(_effect, meaning, captions={"ATE": "Average treatment effect"})


def _effect(fit: Fit[Recursive], covariance: CovarianceSpec) -> dict[str, Reported]:
    effect = fit.model.treatment_effects.on_all(fit.params)
    return {"ATE": Reported(effect.value, effect.gradient)}


def _width(regressors: Sequence[Regressor]) -> int:
    return sum(len(regressor.columns) for regressor in regressors)


def _sum(regressors: Sequence[Regressor]) -> str:
    text = " + ".join(regressor.code for regressor in regressors)
    return f"({text})" if len(regressors) > 1 else text
