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
        """Return the treatment's average effect on the probability of the outcome, under the model.

        After a `TriangularProbit` this assumes that there is no self-selection, and after a
        `RecursiveProbit` that the two shocks are jointly normal. `effect_bounds` and
        `local_average_effect` assume neither. Every term of the formula that contains the
        treatment, such as an interaction, changes with it.

        Parameters
        ----------
        on : {"all", "treated", "untreated"}, default "all"
            Average over everyone (ATE), over the treated (ATT) or over the untreated (ATU). In a
            recursive probit, the last two allow for what people's own treatment reveals about their
            shocks. So do the averages that you get by naming the treatment in ``over``.
        {over}

        Returns
        -------
        {effects}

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
        """Return bounds on the average treatment effect, for any distribution of the shocks.

        The bounds allow any self-selection, and are given under three sets of assumptions. They
        compare two groups of rows, in which the instrument makes the treatment more and less
        likely. For a binary instrument those are its two values. The comparison adjusts for the
        outcome's regressors, and follows the fit's weights, clusters and strata. A
        `TriangularProbit` and a `RecursiveProbit` give the same bounds.

        Parameters
        ----------
        {level}

        Returns
        -------
        EffectBounds
            A frame of bounds and their confidence intervals, with ``summary()`` and ``plot()``.
            Each row assumes more than the row above it:

            - ``"none"`` assumes nothing.
            - ``"instrument"`` assumes that, given the covariates, the instrument is independent of
              the potential outcomes, which are those that a unit would have with and without the
              treatment.
            - ``"monotone"`` also assumes that the instrument is independent of the treatment's
              shock, that it moves everyone's treatment in the same direction or not at all (there
              are no defiers), and that the effect has the same sign for everyone.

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
        """Return the local average treatment effect (LATE), which is the effect on the compliers.

        The compliers are those whose treatment the instrument changes. The estimate needs no
        assumption about the distribution of the shocks. It assumes that, given the covariates, the
        instrument is independent of the potential outcomes and of the treatment's shock, and that
        it moves everyone's treatment in the same direction or not at all (there are no defiers). It
        warns if the first stage's F statistic is below 10.

        Parameters
        ----------
        method : {"groups", "2sls"}, default "groups"
            The estimator. With a binary instrument and no covariates, the two agree.

            - ``"groups"`` compares the rows in which the instrument makes the treatment more likely
              with those in which it makes it less likely, adjusting for the covariates. It divides
              the two groups' difference in the outcome by their difference in the treatment. It
              leaves out the rows whose covariates almost never occur in one of the groups.
            - ``"2sls"`` is two-stage least squares, with robust standard errors. It assumes
              linearity in the covariates. It can therefore use an instrument that the covariates
              determine, such as eligible × after in a difference-in-differences design.

        Returns
        -------
        LocalEffect
            The effect, with ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``. Its
            ``parts`` have the first stage and the reduced form.

        Raises
        ------
        IdentificationError
            If the model has no instrument, or the instrument does not move the treatment. With
            ``"groups"``, also if over half of the rows would be left out.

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
        """Test whether the data contradict the instrument's validity.

        Suppose that the instrument is valid, and moves people into treatment but nobody out of it.
        Given the covariates, it then cannot lower the probability of being treated and having a
        given outcome, or raise that of being untreated and having a given outcome. The test checks
        these four inequalities, by comparing the rows in which the instrument makes the treatment
        more and less likely. A rejection discredits `local_average_effect` and the ``"monotone"``
        bounds. Passing the test does not confirm an instrument, since many invalid ones pass.

        Parameters
        ----------
        {significance}

        Returns
        -------
        InstrumentTestResult
            The test, with ``statistic``, ``pvalue``, ``reject`` and ``summary()``. Its ``table``
            has the four inequalities.

        Raises
        ------
        IdentificationError
            If the model has no instrument, or the covariates determine it.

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
