"""What the static and the dynamic panel share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from ...base.model import Model
from ...base.results import Results
from ...base.specification import ModelOptions, Prepared, Specification
from ...data.panel import Panel
from ...data.sample import Sample
from ...estimation.covariance import Estimates
from ...estimation.likelihood import Rows, with_intercepts_only
from ...estimation.options import Derived
from ...estimation.parameters import Parameters, coefficient_blocks
from ...exceptions import DataError, IdentificationError
from ...inference.goodness import FitCheck
from ...inputs import Mundlak, Outcome
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.columns import Columns
from ...postestimation.effects import Effects, by_differences
from ...postestimation.links import Link
from ...report.notes import Caveat, Notes
from . import hand_made
from .goodness import UNKNOWN, check_forecasts
from .likelihood import SIGMA, PanelProbit
from .overrides import Overrides

P = TypeVar("P", bound="PanelSpecification")


@dataclass(frozen=True)
class PanelOptions(ModelOptions):
    """``mundlak`` says which regressors get a mean."""

    mundlak: Mundlak = None

    def __post_init__(self) -> None:
        if isinstance(self.mundlak, list):  # The user may go on to change it.
            object.__setattr__(self, "mundlak", list(self.mundlak))


@dataclass(frozen=True)
class PanelDerived(Derived):
    """``means`` names the regressors that got one, and ``from_lags`` those that may hold a lag.

    Once the data are removed, ``namesakes`` has those of `PanelSpecification.namesakes`.
    """

    means: Sequence[str] = ()
    from_lags: dict[str, int] | None = None
    namesakes: Sequence[str] = field(default=(), kw_only=True)


class PanelSpecification(Specification, partial=True):
    """Probits that share a normal effect within each unit."""

    predictions = ("mean", "conditional", "linear")
    options: PanelOptions
    derived: PanelDerived
    derived_class: type[PanelDerived] = PanelDerived
    # What a test of fit calls the model.
    noun: str

    @property
    def panel(self) -> Panel:
        """The units and periods of the rows in use."""
        return self.sample.as_panel

    @property
    def by_effect(self) -> Panel:
        """The same rows, in the groups that share an effect."""
        return self.panel

    @cached_property
    def likelihood(self) -> PanelProbit:
        return PanelProbit(Rows(self.sample), self.parameters, self.by_effect)

    @property
    def namesakes(self) -> Sequence[str]:
        """The columns of the fitted frame that are merely called like one of the model's own."""
        frame = self.outline.source.frame
        if frame is None:
            return self.derived.namesakes
        own = [*self.constructed_names(), *self.settable_columns()]
        return [name for name in own if name in [*frame.columns, *frame.index.names]]

    def overrides(self, frame: pd.DataFrame) -> Overrides:
        """Return what tells which of the model's own columns some new rows set."""
        return Overrides(frame, self.namesakes, self.outline.source.frame)

    def _outline(self) -> Prepared:
        return self._outline_sample(), self.options, replace(self.derived, namesakes=self.namesakes)

    def _outline_sample(self) -> Sample:
        return self.sample.without_data(self.constructed_names())

    def sigma(self, params: Array) -> float:
        """Return the standard deviation of the unit's effect."""
        return self.parameters.value(params, "sigma")

    def index_scale(self, params: Array) -> float:
        return float(1 / np.hypot(1, self.sigma(params)))

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        loadings = self._loading_places[: len(regressors)] if which == "mean" else np.arange(0)

        def predicted(params: Array, indices: Array) -> dict[Outcome, Array]:
            index = 1 / np.hypot(1, params[loadings]) @ indices if len(loadings) else indices.sum(0)
            return {self.outcome_name: index if which == "linear" else normal.cdf(index)}

        return [Link(predicted, self.linear_indices(regressors), loadings)]

    def intercepts_only_loglike(self) -> float:
        bare = with_intercepts_only(self.sample)
        parameters = Parameters([*coefficient_blocks(bare), SIGMA])
        likelihood = PanelProbit(Rows(bare), parameters, self.by_effect)
        return float(likelihood.first_maximum.evaluation.value)

    def check_outcomes(self) -> None:
        super().check_outcomes()
        if not self.by_effect.changes(self.sample.outcomes[0]).any():
            raise IdentificationError(
                f"{self.outcome_name!r} never changes within a unit, so sigma is infinite. "
                "Fit a plain probit to one row of each unit."
            )

    def outcome_caveats(self) -> Iterable[Caveat]:
        return self.effect_caveats(slice(None))

    def effect_caveats(self, equations: slice) -> Iterable[Caveat]:
        return hand_made.caveats(self.derived.from_lags or {})

    def check_fit(self: P, estimates: Estimates[P], alpha: float) -> FitCheck:
        index = self.indices(estimates.params).sum(axis=0)
        return check_forecasts(estimates, self._histories(), index, alpha, self.noun)

    def second_lag(self) -> Array:
        """Return each row's outcome two periods back less its mean, or 0 where it is unknown."""
        earlier, weights = self._histories()[1], self.sample.weights.values
        known = earlier != UNKNOWN
        return np.asarray(known * (earlier - np.average(earlier, weights=weights * known)))

    def _histories(self) -> Array:
        """Return each row's outcomes one and two periods back, as far as they are known."""
        histories = np.full((2, self.sample.n_rows), UNKNOWN)
        rows, earlier = self.panel.consecutive_pairs()
        histories[0, rows] = self.sample.outcomes[0, earlier]
        histories[1, rows] = histories[0, earlier]
        return histories

    def _require_one_outcome(self) -> None:
        if len(self.sample.outcomes) != 1:
            raise DataError("endog must be one column, with a row for each unit and period.")

    @cached_property
    def _loading_places(self) -> Array:
        """The positions of what multiplies the unit's effect in each equation."""
        names = [name for name in ("sigma", "first.loading") if name in self.parameters]
        return np.array([self.parameters.position(name) for name in names])


class PanelModel(Model[P]):
    """What both models of a panel say of their units."""

    @property
    def groups(self) -> Array:
        """The unit of each row in use."""
        return self._spec.panel.labels.to_numpy()[self._spec.panel.units]

    @property
    def group_labels(self) -> pd.Index:
        """The units, in the order of every result that has a value for each."""
        return self._spec.sample.unit_labels


class UnitEffectResults(Results[P]):
    """Results that have a unit's effect."""

    def intraclass_correlation(self) -> Effects:
        """Return the share of the unexplained variance that is due to the unit effect.

        The share is σ²/(1 + σ²), which Stata's ``xtprobit`` calls rho. In Wooldridge's form of the
        dynamic probit, σ measures only the part of the unit effect that the first outcome does not
        explain.

        Returns
        -------
        {effects}

        Examples
        --------
        >>> round(float(union.intraclass_correlation()), 3)
        0.742
        """

        def share(params: Array) -> Array:
            return np.array([(self._spec.sigma(params) * self._spec.index_scale(params)) ** 2])

        notes = self._advice_on_sigma()
        found = {"icc": by_differences(share, self._estimates)[0]}
        return Effects.of(
            found, self._estimates, "Intraclass correlation", notes, probabilities=True
        )

    def _advice_on_sigma(self) -> Notes:
        return ()
