"""The recursive probit, and its treatment effects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...base.calls import announced
from ...base.complete import CompleteModel, CompleteResults
from ...data.reading import Reading
from ...estimation.covariance import with_covariance
from ...estimation.fitting import estimate
from ...estimation.request import Change
from ...exceptions import DataError
from ...inputs import Column, Data, Environment, Subset, Values, Vector
from ...inputs.arguments import check_choice, check_probability
from .departures import RecursiveDepartures
from .recursive_specification import Recursive, RecursiveOptions
from .results import EFFECTS, TreatedModel, TreatedResults, average_effect
from .treatment import read_treated
from .uncertainty import EffectInterval, Sensitivity, effect_interval


class RecursiveResults(TreatedResults[Recursive], CompleteResults[Recursive]):
    """Results of `RecursiveProbit`."""

    departures_class = RecursiveDepartures

    @announced
    def effect_conf_int(self, on: str = "all", alpha: float = 0.05) -> EffectInterval:
        """Return the likelihood-ratio interval for `average_treatment_effect`.

        It covers better than the Wald interval where the treatment or an outcome is rare.

        Parameters
        ----------
        on : {"all", "treated", "untreated"}
            As in `average_treatment_effect`.
        alpha : float
            One minus the level of the interval.

        Returns
        -------
        EffectInterval
            With ``estimate``, ``status``, ``summary()`` and ``plot()``. It unpacks as
            ``(lower, upper)``.

        Examples
        --------
        >>> interval = school.fit_alternative().effect_conf_int()
        >>> round(interval.lower, 3), round(interval.upper, 3)
        (0.056, 0.086)
        """
        label = EFFECTS[check_choice("on", on, list(EFFECTS))][0]
        return effect_interval(self._estimates, label, check_probability("alpha", alpha))

    @announced
    def sensitivity(self, rhos: Vector = None, on: str = "all", alpha: float = 0.05) -> Sensitivity:
        """Return the treatment's effect with ρ fixed at each of several values.

        This needs no instrument, and shows how much selection it takes to explain the effect away.

        Parameters
        ----------
        rhos : array_like, optional
            The correlations. By default, −0.8 to 0.8 in steps of 0.1.
        on : {"all", "treated", "untreated"}
            As in `average_treatment_effect`.
        {level}

        Returns
        -------
        Sensitivity
            A frame with a row for each ρ, and a ``plot()``.

        References
        ----------
        Altonji, Elder and Taber (2005), "Selection on Observed and Unobserved Variables", Journal
        of Political Economy 113.

        Examples
        --------
        >>> school.fit_alternative().sensitivity([0, 0.3])["estimate"].round(3).tolist()
        [0.047, -0.008]
        """
        spec, on = self._spec, check_choice("on", on, list(EFFECTS))
        alpha = check_probability("alpha", alpha)
        rhos = np.arange(-8, 9) / 10 if rhos is None else np.ravel(rhos)
        changes = (Change(options={"rho": rho}) for rho in rhos.tolist())
        models = [spec.request.changed(change).build() for change in changes]
        if not models:
            raise DataError("rhos is empty. Give at least one correlation.")
        rows, caveats = [], spec.data_caveats + spec.treatment_effects.caveats
        start = np.concatenate([self.params[span] for span in spec.parameters.equations])
        for model in models:
            estimates = with_covariance(estimate(model, start), self._estimates.covariance)
            effect = average_effect(replace(estimates, df=self._estimates.df), on).summary_frame(
                alpha
            )
            rows.append(effect.drop(columns=["z", "pvalue"]).assign(llf=estimates.fit.llf))
            start, caveats = estimates.params, caveats + estimates.caveats
        frame = pd.concat(rows).set_axis(pd.Index(rhos, dtype=float, name="rho"))
        if "rho" not in spec.parameters:
            return Sensitivity(frame, EFFECTS[on][1], alpha, None, caveats)
        limits = tuple(self._frame(alpha).loc["rho"].iloc[-2:])
        return Sensitivity(frame, EFFECTS[on][1], alpha, spec.rho(self.params), caveats, limits)


class RecursiveProbit(TreatedModel[Recursive], CompleteModel[Recursive]):
    """A binary outcome and a binary treatment whose shocks are jointly normal.

    Y = 1{αD + W'η + U ≥ 0} and D = 1{Z'γ + V ≥ 0}, where U and V have the correlation ``rho``.
    This is `TriangularProbit` with a normal V: ρ = β/√(1 + β²), and the outcome's coefficients are
    that model's over √(1 + β²).

    Parameters
    ----------
    endog : array_like
        The outcome.
    exog : array_like
        The outcome's regressors, with the treatment among them. No intercept is added.
    treatment : array_like
        The treatment.
    exog_treatment : array_like
        The treatment's regressors, with an instrument among them unless ``rho`` is fixed.
    rho : float, optional
        Fix the correlation. By default it is estimated.
    freq_weights : array_like, optional
        How often each row is repeated.
    sampling_weights : array_like, optional
        One over each row's chance of being sampled, on any scale. Covariances are then sandwiches.
    missing : {"drop", "raise"}
        What to do with a row that has a missing value.

    References
    ----------
    Heckman (1978), "Dummy Endogenous Variables in a Simultaneous Equation System", Econometrica 46.

    Examples
    --------
    >>> controls = " + motheduc + fatheduc + lfaminc"
    >>> model = smi.RecursiveProbit.from_formula(
    ...     "hsgrad ~ cathhs" + controls, pupils, treatment="cathhs ~ parcath" + controls)
    >>> print(round(model.fit().params["rho"], 3))
    -0.422
    """

    results_class = RecursiveResults
    _specification_class = Recursive
    _options_class = RecursiveOptions

    def __init__(
        self,
        endog: Values,
        exog: Values,
        treatment: Values,
        exog_treatment: Values,
        rho: float | None = None,
        *,
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
    ) -> None:
        reading = Reading(freq_weights, sampling_weights, missing)
        sample = read_treated(endog, exog, treatment, exog_treatment, reading)
        self._build(sample, RecursiveOptions(rho))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        subset: Subset = None,
        *,
        treatment: str,
        rho: float | None = None,
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
        eval_env: Environment = None,
    ) -> "RecursiveProbit":
        """Build the model from the outcome's formula and the treatment's.

        Parameters
        ----------
        formula : str
            The outcome's formula, with the treatment among its terms.
        {data}
        treatment : str
            The treatment's formula, with an instrument among its terms.
        rho : float, optional
            Fix the correlation of the shocks. By default it is estimated.
        {weights}
        {eval_env}

        Returns
        -------
        RecursiveProbit
            The model, ready for ``fit()``.

        Examples
        --------
        >>> model = smi.RecursiveProbit.from_formula(
        ...     "hsgrad ~ cathhs + lfaminc", pupils, treatment="cathhs ~ parcath + lfaminc")
        >>> model.exog_names[-1]
        'rho'
        """
        reading = Reading(freq_weights, sampling_weights, missing, subset)
        options = RecursiveOptions(rho)
        return cls._from_formulas([formula, treatment], data, eval_env, reading, options)
