"""The rows and the regressors of a dynamic model with fixed effects."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ....data.clusters import CovarianceSpec
from ....data.sample import Sample
from ....estimation.request import Request
from ....inputs import Options
from ....numerics.arrays import Array
from ....numerics.columns import Columns
from ....postestimation.scenarios import Scenario
from ..dynamic.initial import InitialCondition, Wooldridge
from ..dynamic.lags import LAG, Spells, numbered
from ..dynamic.request import DynamicRequest
from ..dynamic.specification import Dynamic
from .pieces import Pieces
from .within import Within


class _Absorbed(Wooldridge):
    """The effect absorbs whatever is constant in a spell. Terms may still read first outcomes."""

    in_index = False

    def usable_rows(self, given: Sample, with_means: Sequence[str]) -> Sample:
        return super().usable_rows(given, ())

    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        return super().unit_columns(given, spells, ())

    def check(self, later: Sample, count: int) -> None:
        """Leave that to `Pieces.check`."""


class FixedEffects(Dynamic):
    """The later rows of every spell. The options are those of Wooldridge's model of the same rows.

    Nothing fits its likelihood.
    """

    @property
    def initial(self) -> InitialCondition:
        return _Absorbed()

    @property
    def wooldridge(self) -> Request[Dynamic]:
        """The request for Wooldridge's model."""
        asked = self.request
        return DynamicRequest(Dynamic, asked.sample, asked.options, asked.scope)

    def check_outcomes(self) -> None:
        count = self.options.lags
        remedy = "Use fewer lags." if count > 1 else "method='fixed-effects' can test with three."
        self.pieces.check(f"A fit with fixed effects{f' and {count} lags' * (count > 1)}", remedy)

    def with_clusters(
        self, cov_type: str, cov_kwds: Options | None
    ) -> tuple["FixedEffects", CovarianceSpec]:
        """Without a likelihood, every covariance is a sandwich."""
        model, covariance = super(Dynamic, self).with_clusters(cov_type, cov_kwds)
        return model, CovarianceSpec("HC0") if covariance.kind == "nonrobust" else covariance

    def settable_columns(self) -> dict[str, str]:
        """Give every lag a name: that of its coefficient, if the data have a variable ``lag``."""
        names = {column: name for name, column in super().settable_columns().items()}
        return {names.get(column, column): column for column in numbered(LAG, self.options.lags)}

    @cached_property
    def pieces(self) -> Pieces:
        """The spells that are long enough to tell the lags from the effect."""
        sample, count = self.sample, self.options.lags
        lagged = np.asarray(sample.designs[0].columns[-count:])
        return Pieces(sample, np.arange(sample.n_rows), lagged, count + 2)

    @cached_property
    def observed(self) -> Scenario:
        """The rows as they are."""
        return Scenario.as_observed(self, slice(1))

    @cached_property
    def within(self) -> Within:
        """The regressors' variation within those spells."""
        return Within(self.pieces, self.regressors_by_history(self.observed))

    @property
    def kept_names(self) -> list[str]:
        """The names of the regressors that have a coefficient."""
        return [self.parameters.names[j] for j in self.within.kept]

    @cached_property
    def dropped_names(self) -> list[str]:
        """The names of the others, but for the intercept."""
        design, kept = self.sample.designs[0], self.within.kept
        return [n for j, n in enumerate(design.names) if j not in kept and np.ptp(design.column(j))]

    def by_history(self, scenario: Scenario) -> list[Scenario]:
        """Return a scenario under each history, whose lowest bit is the latest outcome.

        A lag that the scenario has set keeps its value.
        """
        found = [scenario]
        for name in self.settable_columns():
            free = name not in scenario.fixed
            found = [one.at(name, lag) if free else one for lag in (0, 1) for one in found]
        return found

    def regressors_by_history(self, scenario: Scenario) -> list[Columns]:
        """Return the regressors of each scenario of `by_history`."""
        return [one.regressors[0] for one in self.by_history(scenario)]

    def is_absorbed(self, name: str) -> bool:
        """Say whether some of a variable's effect cannot be told from that of the unit."""
        design, observed, within = self.sample.designs[0], self.observed, self.within
        columns = design.columns_reading([name]) + [j for _, j in observed.positions.get(name, ())]
        if (within.constant | within.tied)[columns].any():
            return True
        codes: Array = pd.factorize(observed.values[name])[0]
        varies = any(np.ptp(codes[rows], axis=1).any() for rows in self.pieces.spells)
        return not varies and name not in self.settable_columns()
