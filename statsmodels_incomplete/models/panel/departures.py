"""The departures that every panel has, and the scores by which they are tested."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...data import mundlak as means
from ...data.design import Design
from ...data.terms import time_variable
from ...estimation.fitting import Fit
from ...estimation.protocol import Estimable
from ...estimation.request import Change
from ...formulas.expressions import code_of
from ...inference.methods import EFFICIENT
from ...inference.residuals import LEAST_CHANCE, ROUNDING
from ...inference.score.scores import Information, Scores, from_factors, project_scores
from ...numerics.arrays import Array
from ...numerics.columns import Columns, stack
from ...numerics.describe import squares
from ...postestimation.diagnosis.departures import MOST_COLUMNS, Departure, Departures
from ...postestimation.diagnosis.scores import CERTAIN_WITHIN, Added
from .common import PanelSpecification
from .forecasts import forecasts

P = TypeVar("P", bound=PanelSpecification)


class ForecastScoring:
    """Scores from each row's forecast, whose errors are uncorrelated given the unit's past."""

    def __init__(self, fit: Fit[Estimable]) -> None:
        self._fit = fit

    def __call__(self, added: Added) -> Scores:
        chance, slopes = forecasts(self._fit.model, self._fit.theta, added[0])
        count = len(added[0])
        return self._projected(
            chance, slopes[-count:], slopes[-count - len(self._fit.theta) : -count]
        )

    def of_serial_correlation(self) -> Scores:
        """Return the score for AR(1) shocks, in a model that has none."""
        chance, slopes = forecasts(self._fit.model, self._fit.theta)
        return self._projected(chance, slopes[:1], slopes[1:])

    def _projected(self, chance: Array, tested: Columns, own: Columns) -> Scores:
        sample = self._fit.model.sample
        errors, chance = sample.outcomes[0] - chance, chance.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        precision = (np.abs(errors) > CERTAIN_WITHIN) / (chance * (1 - chance))
        # At σ = 0 the slope by σ is 0 but for rounding.
        every = stack([tested, own[squares(own, np.ones(len(chance))) > ROUNDING * len(chance)]])

        def terms(block: slice) -> tuple[Columns, Information]:
            slopes = every[:, block]
            factor = slopes * np.sqrt(precision[block])
            return slopes * (errors * precision)[block], from_factors([factor])

        return project_scores(terms, len(tested), sample.weights.values, None, EFFICIENT)


class UnitMeans(Departure):
    """The unit's effect may depend on the regressors."""

    def tested_columns(self, fitted: Design, wider: Design) -> list[int]:
        return [j for j, name in enumerate(wider.names) if name not in fitted.names]


class PanelDepartures(Departures[P]):
    """Those of every panel."""

    scoring_class = ForecastScoring

    def own(self) -> Iterator[Departure]:
        periods = self.sample.as_panel.periods
        if periods is not None and len(np.unique(periods[self.explained_rows])) <= MOST_COLUMNS + 1:
            name, given = time_variable(self.request.sample), str(self.sample.as_panel.time_name)
            for departure in self.adding(f"C({code_of(name)})", [0]):
                yield replace(departure, aliases=(f"C({code_of(given)})",))
        if self._lacks_a_mean():
            yield UnitMeans("mundlak=True", "Pass mundlak=True.", Change(options={"mundlak": True}))

    def _lacks_a_mean(self) -> bool:
        """Say whether a regressor without a mean has one that differs between units."""
        read, design = self.request.sample, self.request.sample.designs[0]
        names = [n for n in means.varying_names(read, True) if n not in self.model.derived.means]
        if not 0 < len(names) <= 2 * MOST_COLUMNS or self.model.options.mundlak is True:
            return False
        values = np.array([design.column(design.names.index(name)) for name in names]).T
        by_row = means.means_by_row(values, read.as_panel.units).T
        return any(design.unexplained(column) is not None for column in by_row)
