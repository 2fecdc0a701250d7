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
    """Results of `DynamicProbit`."""

    departures_class = DynamicDepartures

    @announced
    def state_dependence(self, *, over: Column = None) -> Effects:
        """Return how much likelier the outcome is, on average, after a 1 than after a 0.

        It is averaged over the unit's effect, and over the rows that have a lag. The first lag
        changes in every term that reads it, and further lags stay as observed.

        Parameters
        ----------
        {over}

        Returns
        -------
        Effects
            With ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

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
        """Return the rates of entry, exit and persistence, and the long-run share in the state.

        All are averaged over the unit's effect, and over the rows that have a lag. The rates set
        the first lag in every row, so persistence less entry is the `state_dependence`. The
        long-run share is where each unit would settle if its regressors stayed as they are. That
        differs from the share which the average rates imply.

        Parameters
        ----------
        {over}

        Returns
        -------
        Effects
            With the rows ``"entry"``, ``"exit"``, ``"persistence"`` and ``"long-run share"``.

        Raises
        ------
        UnsupportedError
            With AR(1) shocks, under which the chance of a move depends on the whole past.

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
        """Return the highest log-likelihood on a grid of ``ar1``, with every local maximum.

        AR(1) shocks can stand in for state dependence, so this shows how well the data tell the two
        apart.

        Parameters
        ----------
        {progress}

        Returns
        -------
        AR1Profile
            A frame with a row for each ``ar1``, its ``maxima``, and a ``plot()``.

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
        """Each row's chance of a 1, given the unit's earlier outcomes and what they say of it."""
        chances = forecasts(self._spec, self._estimates.fit.theta).chance
        return pd.Series(chances, self.model.row_labels, name=self.model.endog_names)

    @property
    def resid_given_past(self) -> pd.Series:
        """The outcomes less `fitted_given_past`. They average 0 after either outcome."""
        return self._spec.indicators() - self.fitted_given_past

    @property
    def resid_pearson_given_past(self) -> pd.Series:
        """`resid_given_past` over its standard deviation."""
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
    """A binary panel in which last period's outcome has the coefficient ``beta``.

    P(Y_t = 1 | past, A) = Φ(x_t'η + βy_{t−1} + σA), where A is the unit's standard normal effect.
    The model builds the lag itself.

    Parameters
    ----------
    endog : array_like
        The outcome.
    exog : array_like
        The regressors, without the lagged outcome. No intercept is added.
    groups : array_like
        The unit of each row.
    time : array_like
        The period of each row.
    initial : {"wooldridge", "heckman"}
        Condition on each unit's first outcome, which enters the index as ``initial``; or give it a
        probit of its own, with the parameters ``first.*`` and ``first.loading``.
    mundlak : bool or list of str, optional
        Let the effect depend on these regressors. True takes all that vary in time.
        Wooldridge's model adds their means over later rows (``<regressor>_mean``) and their first
        values (``<regressor>_initial``). Heckman's adds their means over all rows in use. Added
        columns that are collinear are left out.
    first : array_like, optional
        The regressors of Heckman's first equation, with a row for each row of ``exog``. By default
        they are ``exog``, less the columns that are collinear in first rows.
    lags : {1, 2, 3}
        How many earlier outcomes matter, as ``beta``, ``beta2`` and ``beta3``. Wooldridge's form
        then conditions on as many first outcomes. Heckman's has one lag.
    serial : {None, "ar1"}
        With Heckman's form, make each unit's shocks a stationary AR(1). Their correlation is the
        parameter ``ar1``.
    lag_terms : str, optional
        Terms that read a lag or ``initial``, such as ``"lag:black"``, in the names of the columns
        of ``exog``.
    gaps : {"stop", "restart"}
        Use each unit up to its first gap; or use every spell (a run of consecutive periods), each
        with its own first outcome and effect. Standard errors are then clustered by unit.
    freq_weights : array_like, optional
        How often each unit is repeated; the same in all its rows.
    sampling_weights : array_like, optional
        One over each unit's chance of being sampled, on any scale; the same in all its rows.
        Covariances are then sandwiches.
    missing : {"drop", "raise"}
        What to do with a row that has a missing value.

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
        """Build the model from a formula. It adds the lagged outcome by itself.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x + C(year) + lag:x"``. Unless the data have such a column, ``lag`` and
            ``lag2`` are the outcome one and two periods back, and in Wooldridge's form
            ``initial`` is the unit's first outcome.
        {data}
        {panel}
        initial : {"wooldridge", "heckman"}
            Condition on each unit's first outcome, or give it a probit of its own.
        mundlak : bool or list of str, optional
            Let the unit's effect depend on these regressors. True takes all that vary in time.
        first : str, optional
            The right-hand side of Heckman's first equation, such as ``"educ + black"``. Its
            variables may be missing in later rows.
        lags : {1, 2, 3}
            How many earlier outcomes matter, as ``beta``, ``beta2`` and ``beta3``. Wooldridge's
            form then conditions on as many first outcomes. Heckman's has one lag.
        serial : {None, "ar1"}
            With Heckman's form, make each unit's shocks a stationary AR(1). Their correlation is
            the parameter ``ar1``.
        gaps : {"stop", "restart"}
            Use each unit up to its first gap; or use every spell (a run of consecutive periods),
            each with its own first outcome and effect. Standard errors are then clustered by unit.
        {weights}
        {eval_env}

        Returns
        -------
        DynamicProbit
            The model, ready for ``fit()``.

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
