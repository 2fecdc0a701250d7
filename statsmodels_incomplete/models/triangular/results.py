"""What both models of a treatment, and their results, offer."""

from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from ...base.calls import announced
from ...base.model import Model
from ...base.results import Results
from ...base.specification import ModelOptions
from ...data.products import CHANCE_OF_ACCIDENT
from ...estimation.covariance import Estimates, with_covariance
from ...estimation.fitting import estimate
from ...inputs import Column
from ...inputs.arguments import check_choice, check_probability
from ...numerics import normal
from ...numerics.arrays import Array
from ...postestimation.effects import Effects
from ...postestimation.groups import Groups
from ...postestimation.mean_effects import average_effects
from .bounds.comparison import Comparison
from .bounds.ladder import EffectBounds
from .bounds.local import LocalEffect, by_two_stages, from_groups
from .bounds.validity import InstrumentTestResult, instrument_test
from .departures import TreatedDepartures
from .recursive_specification import Recursive, RecursiveOptions
from .specification import Triangular
from .treatment import TreatedSpecification

T = TypeVar("T", bound=TreatedSpecification)
K = TypeVar("K", bound=TreatedSpecification)

EFFECTS = {
    "all": ("ATE", "Average treatment effect"),
    "treated": ("ATT", "Average effect on the treated"),
    "untreated": ("ATU", "Average effect on the untreated"),
}
_TREATMENT_OF = {"treated": 1, "untreated": 0}
_GIVEN_TREATMENT = (
    "The groups follow the treatment, so each effect is conditional on its rows' own treatment, as "
    "the effects on the treated and on the untreated are."
)


class TreatedModel(Model[T]):
    """What both models of a treatment say of its equation."""

    @property
    def treatment(self) -> Array:
        """The treatment of the rows in use."""
        return self._spec.sample.outcomes[1].astype(float)

    @property
    def exog_treatment(self) -> Array:
        """The regressors of the treatment's equation."""
        return self.exogs[1]


class TreatedResults(Results[T]):
    """A fit of an outcome and a treatment."""

    departures_class: type[TreatedDepartures] = TreatedDepartures

    @announced
    def average_treatment_effect(self, on: str = "all", *, over: Column = None) -> Effects:
        """Return the mean change in the outcome's probability that the treatment causes.

        `TriangularProbit` takes the treatment to be exogenous, and `RecursiveProbit` takes the
        shocks to be jointly normal. Terms of a formula that involve the treatment, such as
        interactions, change with it.

        Parameters
        ----------
        on : {"all", "treated", "untreated"}
            Average over everyone, or over those who have one treatment, given that they chose it.
            Groups that ``over`` forms by the treatment are conditioned on it likewise.
        {over}

        Returns
        -------
        Effects
            With ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

        Examples
        --------
        >>> round(float(school.average_treatment_effect()), 3)
        0.047
        >>> round(float(school.fit_alternative().average_treatment_effect("treated")), 4)
        0.1347
        """
        on, caveats = check_choice("on", on, list(EFFECTS)), self._spec.treatment_effects.caveats
        return average_effect(self._estimates.with_caveats(caveats), on, over)

    @announced
    def effect_bounds(self, alpha: float = 0.05) -> EffectBounds:
        """Return bounds on the average effect that hold for any law of the shocks.

        They adjust for the outcome's regressors, under the fit's weights, clusters and strata, and
        are the same from a `TriangularProbit` and a `RecursiveProbit`.

        Parameters
        ----------
        {level}

        Returns
        -------
        EffectBounds
            A frame with a row for each assumption: ``"none"``, ``"instrument"`` and
            ``"monotone"``. Its ``summary()`` says what they are, and it has a ``plot()``.

        References
        ----------
        Manski (1990), "Nonparametric Bounds on Treatment Effects", American Economic Review 80.

        Shaikh and Vytlacil (2011), "Partial Identification in Triangular Systems of Equations with
        Binary Dependent Variables", Econometrica 79.

        Examples
        --------
        >>> school.effect_bounds().loc["monotone"].round(3).tolist()
        [0.022, 0.089, 0.009, 0.098]
        """
        alpha, null = check_probability("alpha", alpha), self._as(Triangular, ModelOptions())
        recursive = self._as(Recursive, RecursiveOptions())
        effects = [average_effect(estimates, "all") for estimates in (recursive, null)]
        return EffectBounds.of(Comparison.of(null), alpha, recursive.model.assumption, *effects)

    @announced
    def local_average_effect(self, method: str = "groups") -> LocalEffect:
        """Return the average effect on those whom the instrument moves, for any law of the shocks.

        With a binary instrument and no covariates, the two methods agree.

        Parameters
        ----------
        method : {"groups", "2sls"}
            "groups" compares the two groups of `effect_bounds` among rows with like covariates.
            "2sls" is two-stage least squares, with robust errors. It assumes linearity, and so can
            use an instrument that the covariates determine, such as eligible × after.

        Returns
        -------
        LocalEffect
            With ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``. Its ``parts`` are the
            first stage, the instrument's effect on the outcome, and the untreated mean.

        Raises
        ------
        IdentificationError
            If the model has no instrument, or if over half of the rows lack one of the groups.

        References
        ----------
        Imbens and Angrist (1994), "Identification and Estimation of Local Average Treatment
        Effects", Econometrica 62.

        Examples
        --------
        >>> round(float(school.local_average_effect()), 3)
        0.14
        """
        if check_choice("method", method, ["groups", "2sls"]) == "2sls":
            return by_two_stages(self._estimates)
        return from_groups(Comparison.of(self._as(Triangular, ModelOptions())))

    @announced
    def instrument_test(self, alpha: float = 0.05) -> InstrumentTestResult:
        """Test the inequalities that a valid instrument implies. They can refute it, and no more.

        Parameters
        ----------
        alpha : float
            The level of ``critical_value`` and ``reject``.

        Returns
        -------
        InstrumentTestResult
            With ``table`` and ``summary()``. It unpacks as ``(statistic, pvalue)``.

        Raises
        ------
        IdentificationError
            If the model has no instrument.

        References
        ----------
        Balke and Pearl (1997), "Bounds on Treatment Effects from Studies with Imperfect
        Compliance", Journal of the American Statistical Association 92.

        Kitagawa (2015), "A Test for Instrument Validity", Econometrica 83.

        Examples
        --------
        >>> school.instrument_test().reject
        False
        """
        alpha = check_probability("alpha", alpha)
        return instrument_test(Comparison.of(self._as(Triangular, ModelOptions())), alpha)

    def _as(self, kind: type[K], options: ModelOptions) -> Estimates[K]:
        """Return the fit of one of the two models to these rows, with this covariance."""
        own = self._estimates
        if isinstance(own.model, kind):
            return cast(Estimates[K], own)
        fit = estimate(kind(self._spec.sample, options))
        return replace(with_covariance(fit, own.covariance), df=own.df)


def average_effect(
    estimates: Estimates[TreatedSpecification], on: str, over: Column = None
) -> Effects:
    """Average the effect over those whom ``on`` names, without warning."""
    spec, (label, title) = estimates.model, EFFECTS[on]
    counted = None if on == "all" else spec.sample.outcomes[1] == _TREATMENT_OF[on]
    groups = Groups.read(spec, over, counted, conditioned_on=1)
    follow = on == "all" and _follow_treatment(groups, estimates)
    effect = spec.treatment_effects.given_treatment() if follow else spec.effects()[label]
    found = average_effects({label: effect}, estimates, groups)
    notes = [*groups.notes, _GIVEN_TREATMENT] if follow else groups.notes
    return Effects.of(found, estimates, title, [*notes, spec.effect_assumption])


def _follow_treatment(groups: Groups, estimates: Estimates[TreatedSpecification]) -> bool:
    """Say whether some group has a single treatment, which its regressors do not explain."""
    sample = estimates.model.sample
    treated = sample.outcomes[1]
    log_chances = normal.log_cdf((2.0 * treated - 1) * estimates.model.indices(estimates.params)[1])
    totals = np.bincount(groups.codes, log_chances * sample.weights.copies * (groups.weights > 0))
    alike = (groups.means(1.0 * np.array([treated == 0, treated == 1])) == 0).any(axis=0)
    return bool((alike & (totals < np.log(CHANCE_OF_ACCIDENT / len(groups)))).any())
