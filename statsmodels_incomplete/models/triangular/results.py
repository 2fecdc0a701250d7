"""What the results of both models of a treatment offer."""

from dataclasses import replace
from typing import TypeVar, cast

from ...base.results import Results
from ...base.specification import ModelOptions
from ...estimation.covariance import Estimates, with_covariance
from ...estimation.fitting import estimate
from ...inputs import Column
from ...inputs.arguments import check_choice, check_probability
from ...postestimation.effects import Effects
from ...postestimation.groups import Groups, average_effects
from ...report.notes import warn
from .bounds.comparison import Comparison
from .bounds.ladder import EffectBounds
from .bounds.local import local_effect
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
}


class TreatedResults(Results[T]):
    """A fit of an outcome and a treatment."""

    departures_class: type[TreatedDepartures] = TreatedDepartures

    def average_treatment_effect(self, on: str = "all", *, over: Column = None) -> Effects:
        """Return the mean change in the outcome's probability that the treatment causes.

        `TriangularProbit` takes the treatment to be exogenous, and `RecursiveProbit` takes the
        shocks to be jointly normal. Terms of a formula that involve the treatment, such as
        interactions, change with it.

        Parameters
        ----------
        on : {"all", "treated"}
            Average over everyone, or over the treated given that they chose the treatment.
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
        warn(caveats)
        return average_effect(self._estimates.with_caveats(caveats), on, over)

    def effect_bounds(self, alpha: float = 0.05) -> EffectBounds:
        """Return bounds on the average effect that hold for any law of the shocks.

        They adjust for the outcome's regressors, under the fit's weights, clusters and strata, and
        are the same from a `TriangularProbit` and a `RecursiveProbit`.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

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
        bounds = EffectBounds.of(Comparison.of(null), alpha, recursive.model.assumption, *effects)
        warn(bounds.caveats)
        return bounds

    def local_average_effect(self) -> Effects:
        """Return the average effect on those whom the instrument moves, for any law of the shocks.

        With a binary instrument and no covariates, it is two-stage least squares. Otherwise it
        compares the two groups of `effect_bounds`.

        Returns
        -------
        Effects
            With ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

        Raises
        ------
        IdentificationError
            If the model has no instrument.

        References
        ----------
        Imbens and Angrist (1994), "Identification and Estimation of Local Average Treatment
        Effects", Econometrica 62.

        Examples
        --------
        >>> round(float(school.local_average_effect()), 3)
        0.14
        """
        effect = local_effect(Comparison.of(self._as(Triangular, ModelOptions())))
        warn(effect.caveats)
        return effect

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
        test = instrument_test(Comparison.of(self._as(Triangular, ModelOptions())), alpha)
        warn(test.caveats)
        return test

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
    groups = Groups.read(spec, over, spec.sample.outcomes[1] == 1 if on == "treated" else None)
    found = average_effects(estimates, {label: label}, groups)
    return Effects.of(found, estimates, title, [*groups.notes, spec.effect_assumption])
