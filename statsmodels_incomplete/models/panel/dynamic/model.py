"""The dynamic probit, and its state dependence."""

import numpy as np
import pandas as pd

from ....base.calls import announced
from ....base.complete import CompleteModel, CompleteResults
from ....data.from_arrays import read_arrays
from ....data.reading import Reading
from ....estimation.covariance import Estimates
from ....estimation.request import Request
from ....exceptions import DataError, UnsupportedError
from ....formulas.expressions import Equation
from ....formulas.names import caller_scope
from ....inputs import Column, Data, Environment, Mundlak, Subset, Values
from ....postestimation.effects import Effects
from ....postestimation.groups import Groups
from ....postestimation.mean_effects import average_effects
from ....report.notes import Notes
from ..common import PanelModel
from ..fixed.offer import LeadsToFixedEffects
from ..forecasts import forecasts
from . import transitions
from .ar1.profile import AR1Profile, ar1_profile
from .departures import DynamicDepartures
from .effects import STATE_DEPENDENCE
from .lag_terms import split
from .specification import Dynamic, DynamicOptions


class DynamicResults(LeadsToFixedEffects[Dynamic], CompleteResults[Dynamic]):
    """The fit of a `DynamicProbit`, in which ``params["beta"]`` estimates β.

    It has the methods of `Results` and of `CompleteResults`, and those below. Like the null model's
    fit, it also has `fit_fixed_effects` and `intraclass_correlation`.
    """

    departures_class = DynamicDepartures

    @announced
    def state_dependence(self, *, over: Column = None) -> Effects:
        """Return the average effect of last period's outcome on the probability of a 1.

        This is the probability of a 1 when last period's outcome is set to 1, minus that when it is
        set to 0. It is averaged over the normal distribution of the unit effect, and over the rows
        that have a lag. The first lag changes in every term that contains it, and further lags stay
        as observed.

        Parameters
        ----------
        {over}

        Returns
        -------
        {effects}

        Examples
        --------
        >>> print(round(float(union.fit_alternative(initial="heckman").state_dependence()), 4))
        0.1735
        """
        estimates = self._for_margins()
        groups = Groups.read(estimates.model, over)
        effect = estimates.model.effects()[STATE_DEPENDENCE]
        found = average_effects({"state dependence": effect}, estimates, groups)
        return Effects.of(found, estimates, "Average state dependence", self._effect_notes(groups))

    @announced
    def transitions(self, *, over: Column = None) -> Effects:
        """Return the rates of entry, exit and persistence, and the long-run share of 1s.

        All four are averaged over the distribution of the unit effect, and over the rows that have
        a lag. The rates set last period's outcome in every row, whatever it really was. Persistence
        minus entry is therefore the `state_dependence`.

        Parameters
        ----------
        {over}

        Returns
        -------
        Effects
            The estimates with their standard errors, in these rows:

            - ``"entry"`` is the probability of a 1 after a 0.
            - ``"exit"`` is the probability of a 0 after a 1.
            - ``"persistence"`` is the probability of a 1 after a 1.
            - ``"long-run share"`` is the share of periods with a 1 that a unit would have in the
              long run, if its regressors stayed as they are. Units differ, so this is not entry /
              (entry + exit) at the average rates.

        Raises
        ------
        UnsupportedError
            With AR(1) shocks, under which these probabilities depend on the unit's whole past.

        Examples
        --------
        >>> union.fit_alternative().transitions().estimate.round(2).tolist()
        [0.18, 0.64, 0.36, 0.24]
        """
        if self._spec.options.serial:
            raise UnsupportedError(
                "With AR(1) shocks, the chance of entry or exit depends on a unit's whole past, so "
                "there are no such rates. state_dependence() gives the lag's own effect."
            )
        estimates = self._for_margins()
        groups = Groups.read(estimates.model, over)
        found, notes = transitions.transitions(estimates, groups), self._effect_notes(groups)
        title = "Transitions and the long run"
        return Effects.of(found, estimates, title, [transitions.NOTE, *notes], probabilities=True)

    def ar1_profile(self, *, progress: bool | None = None) -> AR1Profile:
        """Return the profile log-likelihood of ``ar1``, with all its local maxima.

        Serially correlated shocks and state dependence both make outcomes persist, so the
        likelihood often has several maxima with very different β. This call maximises it over the
        other parameters at each value of ``ar1`` on a grid, to show how well the data tell the two
        explanations apart.

        Parameters
        ----------
        {progress}

        Returns
        -------
        AR1Profile
            A frame with a row for each value of ``ar1``. It also has ``maxima`` and ``plot()``.

        Raises
        ------
        UnsupportedError
            If the model was not fitted with ``serial="ar1"``.

        Examples
        --------
        >>> model = smi.DynamicProbit.from_formula(
        ...     "union ~ 1", men, groups="nr", time="year", initial="heckman", serial="ar1")
        >>> model.fit().ar1_profile().maxima["beta"].round(1).tolist()
        [1.5, -0.2]
        """
        return ar1_profile(self._estimates, progress)

    @property
    def fitted_given_past(self) -> pd.Series:
        """Each row's probability of a 1, given all the unit's earlier outcomes.

        Unlike ``fittedvalues``, it uses what those outcomes reveal about the unit effect.
        """
        chances = forecasts(self._spec, self._estimates.fit.theta).chance
        return pd.Series(chances, self.model.row_labels, name=self.model.endog_names)

    @property
    def resid_given_past(self) -> pd.Series:
        """The outcomes minus `fitted_given_past`.

        If the model is right, they have a mean of 0 both after a 0 and after a 1.
        """
        return self._spec.indicators() - self.fitted_given_past

    @property
    def resid_pearson_given_past(self) -> pd.Series:
        """The residuals `resid_given_past`, each divided by its standard deviation."""
        fitted = self.fitted_given_past
        return (self._spec.indicators() - fitted) / np.sqrt(fitted * (1 - fitted))

    def _effect_notes(self, groups: Groups) -> Notes:
        """Name any regressor that would not change with the lag, and say what is assumed."""
        caveats = self._spec.effect_caveats(slice(0, 1))
        return [*caveats, *groups.notes, f"Assumed: {self._spec.assumption}"]

    def _dynamic_request(self) -> Request[Dynamic]:
        return self._spec.request

    def _for_margins(self) -> Estimates[Dynamic]:
        return self._estimates.of(self._spec.later_rows_only())


class DynamicProbit(CompleteModel[Dynamic], PanelModel[Dynamic]):
    """A random-effects dynamic probit, which estimates state dependence in a panel.

    The probability of a 1 in period t, given the unit's past, is

        Φ(xₜ'η + βyₜ₋₁ + σA),

    where Φ is the normal distribution function, xₜ are the regressors, yₜ₋₁ is last period's
    outcome, and A is a standard normal unit effect. The model builds the lag itself, and its
    coefficient is ``beta``. Unlike `RandomEffectsProbit`, this model is complete, because it says
    how the first outcome relates to A. Its estimates are biased if that assumption is wrong.
    `fit_fixed_effects` does without it, and is the recommended estimate.

    Most users get this model from ``fit_alternative()`` on the fit of a `RandomEffectsProbit`, or
    build it with `from_formula`.

    Parameters
    ----------
    endog : array_like
        The outcome, 0 or 1, with a row for each unit and period.
    exog : array_like
        The regressors, without the lagged outcome. No intercept is added.
    groups : array_like
        The unit, such as the person, that each row belongs to.
    time : array_like
        The period of each row, such as the year or the wave's number.
    {dynamic form}
    first : array_like, optional
        In Heckman's form, the regressors of the first outcome's probit, with a row for each row of
        ``exog``. By default they are the columns of ``exog``, without those that are collinear in
        the units' first rows.
    {lags}
    lag_terms : str, optional
        Further terms that contain a lag or ``initial``, such as ``"lag:black"``, written with the
        names of the columns of ``exog``. ``beta`` is then the lag's coefficient where the variables
        that multiply it are 0.
    {gaps}
    {weights}

    References
    ----------
    Heckman (1981), "The Incidental Parameters Problem and the Problem of Initial Conditions", in
    Structural Analysis of Discrete Data with Econometric Applications.

    Wooldridge (2005), "Simple Solutions to the Initial Conditions Problem", Journal of Applied
    Econometrics 20.

    Stewart (2006), "Maximum Simulated Likelihood Estimation of Random-Effects Dynamic Probit Models
    with Autocorrelated Errors", Stata Journal 6.

    Rabe-Hesketh and Skrondal (2013), "Avoiding Biased Versions of Wooldridge's Simple Solution to
    the Initial Conditions Problem", Economics Letters 120.

    Examples
    --------
    >>> model = smi.DynamicProbit.from_formula(
    ...     "union ~ married + C(year)", men, groups="nr", time="year", mundlak=["married"])
    >>> model.exog_names[-5:]
    ['married_mean', 'married_initial', 'initial', 'beta', 'sigma']
    """

    results_class = DynamicResults
    _specification_class = Dynamic
    _options_class = DynamicOptions

    def __init__(
        self,
        endog: Values,
        exog: Values,
        groups: Column,
        time: Column,
        *,
        initial: str = "wooldridge",
        mundlak: Mundlak = None,
        first: Values = None,
        lags: int = 1,
        serial: str | None = None,
        lag_terms: str | None = None,
        gaps: str = "stop",
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
    ) -> None:
        if isinstance(first, str):
            raise DataError("first= is a formula only in from_formula. With arrays, pass a matrix.")
        regressors = {"exog": exog} if first is None else {"exog": exog, "first": first}
        reading = Reading(freq_weights, sampling_weights, missing, panel=(groups, time))
        options = DynamicOptions(mundlak, initial, None, lags, serial, lag_terms, gaps)
        self._build(read_arrays({"endog": endog}, regressors, reading), options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        subset: Subset = None,
        *,
        groups: Column,
        time: Column,
        initial: str = "wooldridge",
        mundlak: Mundlak = None,
        first: str | None = None,
        lags: int = 1,
        serial: str | None = None,
        gaps: str = "stop",
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
        eval_env: Environment = None,
    ) -> "DynamicProbit":
        """Build the model from a formula and a frame with a row for each unit and period.

        Parameters
        ----------
        formula : str
            The outcome and its regressors, such as ``"y ~ x + C(year)"``. The model adds the lagged
            outcome by itself. For an interaction with it, write a term such as ``lag:x``. Unless
            the data have columns of these names, ``lag``, ``lag2`` and ``lag3`` are the outcome
            one, two and three periods earlier, and in Wooldridge's form ``initial`` is the unit's
            first outcome.
        {data}
        {panel}
        {dynamic form}
        first : str, optional
            In Heckman's form, the right-hand side of the first outcome's probit, such as
            ``"educ + black"``. Its variables may be missing in later rows. By default it has the
            regressors of ``formula``.
        {lags}
        {gaps}
        {weights}
        {eval_env}

        Returns
        -------
        DynamicProbit
            The model, ready for ``fit()``.

        {built}

        Examples
        --------
        >>> model = smi.DynamicProbit.from_formula(
        ...     "union ~ married + C(year)", men, groups="nr", time="year")
        >>> model.nobs
        3815
        """
        scope = caller_scope(eval_env, depth=1)
        plain, terms = split(formula, data, scope)
        options = DynamicOptions(mundlak, initial, first, lags, serial, terms, gaps)
        reading = Reading(freq_weights, sampling_weights, missing, subset, (groups, time))
        reading = reading._replace(caveats=Equation.parse(formula).caveats)
        return cls._from_formulas([plain], data, eval_env, reading, options)
