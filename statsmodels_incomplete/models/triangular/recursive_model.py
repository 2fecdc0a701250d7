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
    """The fit of a `RecursiveProbit`, in which ``params["rho"]`` measures self-selection.

    It has the methods of `Results` and of `CompleteResults`, and those below. Like the null model's
    fit, it also has `average_treatment_effect`, `effect_bounds`, `local_average_effect` and
    `instrument_test`.
    """

    departures_class = RecursiveDepartures

    @announced
    def effect_conf_int(self, on: str = "all", alpha: float = 0.05) -> EffectInterval:
        """Return a profile interval for the `average_treatment_effect`.

        The interval inverts a likelihood-ratio test, and assumes jointly normal shocks as the fit
        does. Prefer it to the Wald interval where the treatment or an outcome is rare, since the
        Wald interval then misses too often.

        Parameters
        ----------
        on : {"all", "treated", "untreated"}, default "all"
            Whose average effect it is: everyone's, that of the treated or that of the untreated.
        {level}

        Returns
        -------
        EffectInterval
            The interval, with ``estimate``, ``status``, ``summary()`` and ``plot()``. It unpacks as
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
        """Refit with ρ fixed at each of several values, and return the treatment's effect at each.

        ρ is the correlation of the two equations' shocks. The result shows how much self-selection
        it would take to explain the effect away. It needs no instrument, but it assumes jointly
        normal shocks.

        Parameters
        ----------
        rhos : array_like, optional
            The values of ρ. By default, −0.8 to 0.8 in steps of 0.1.
        on : {"all", "treated", "untreated"}, default "all"
            Whose average effect it is: everyone's, that of the treated or that of the untreated.
        {level}

        Returns
        -------
        Sensitivity
            A frame with a row for each ρ. Its ``plot()`` draws the effect against ρ.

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
    """A recursive bivariate probit, which estimates a treatment's effect under self-selection.

    The treatment D and the outcome Y are

        D = 1 if Z'γ + V ≥ 0, and Y = 1 if αD + W'η + U ≥ 0,

    where Z and W are the two equations' regressors. The shocks U and V are jointly standard normal
    with the correlation ρ, which is the parameter ``rho``. The estimates are biased if the shocks
    are not normal. Z should hold an instrument, which is a variable that W lacks, unless ρ is
    fixed.

    This is `TriangularProbit` with the further assumption that V is normal. In that model's terms ρ
    = β/√(1 + β²), and the outcome's coefficients are divided by √(1 + β²). Most users get it from
    ``fit_alternative()`` on that model's fit, or build it with `from_formula`.

    Parameters
    ----------
    {treated}
    rho : float, optional
        A value at which to fix the correlation of the shocks. By default it is estimated.
    {weights}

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
            The outcome's formula, with the treatment among its terms, such as ``"y ~ d + x"``.
        {data}
        {treatment formula}
        rho : float, optional
            A value at which to fix the correlation of the shocks. By default it is estimated.
        {weights}
        {eval_env}

        Returns
        -------
        RecursiveProbit
            The model, ready for ``fit()``.

        {built}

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
