"""How sure a treatment's effect is: its likelihood-ratio interval, and its dependence on ρ."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...estimation.covariance import Estimates
from ...inference.intervals.profile.interval import ProfileRequest, profile_intervals
from ...inference.intervals.profile.protocol import Completion, Completions
from ...inference.intervals.profile.result import ProfileInterval
from ...inference.intervals.status import COMPLETE_ADVICE
from ...inference.intervals.targets import Target
from ...inputs import Axes, Figure
from ...report.axes import new_axes
from ...report.cells import confidence_level
from ...report.frames import ResultFrame
from ...report.notes import Caveat
from .recursive_specification import Recursive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EffectInterval(ProfileInterval):
    """A profile interval for a recursive probit's average treatment effect.

    It has the attributes and methods of `ProfileInterval`. No test of fit is run for it, so its
    ``fit_test`` is None.
    """

    kind = "Likelihood-ratio"


def effect_interval(estimates: Estimates[Recursive], label: str, alpha: float) -> EffectInterval:
    """Invert the likelihood ratio for one of the model's effects, without warning."""
    model, names = estimates.model, estimates.model.parameters.names
    family = Completions([Completion(model, names)], None, model.effect_assumption)
    request = ProfileRequest([Target(label, None)], alpha, progress=False, advice=COMPLETE_ADVICE)
    (interval,) = profile_intervals(estimates, names, family, request)
    caveats = interval.caveats + model.treatment_effects.caveats
    return replace(EffectInterval(**vars(interval)), caveats=caveats)


class Sensitivity(ResultFrame):
    """A treatment's average effect, as a DataFrame with a row for each fixed correlation ρ.

    The columns are the effect's ``estimate``, its ``std_err``, the ends ``ci_lower`` and
    ``ci_upper`` of its Wald interval, and the log-likelihood ``llf`` of that refit. The standard
    errors take ρ as known.

    Attributes
    ----------
    {warnings}
    """

    _metadata = ["_label", "_alpha", "_fitted_rho", "_rho_limits", "caveats"]
    _rho_limits: tuple[float, ...] = ()

    def __init__(
        self,
        frame: pd.DataFrame,
        label: str = "Effect",
        alpha: float = 0.05,
        fitted_rho: float | None = None,
        caveats: tuple[Caveat, ...] = (),
        rho_limits: tuple[float, ...] = (),
    ) -> None:
        super().__init__(frame)
        self._rho_limits = rho_limits
        self._label, self._alpha, self._fitted_rho, self.caveats = label, alpha, fitted_rho, caveats

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the effect and its confidence interval against ρ.

        If the fit estimated ρ, the plot also marks that estimate and its confidence interval.

        {plot}

        Examples
        --------
        >>> figure = school.fit_alternative().sensitivity([-0.5, 0, 0.5]).plot()
        """
        ax, rows = new_axes(ax), self.sort_index()
        level = f"{confidence_level(self._alpha)} interval"
        band = f"{level}, holding ρ fixed"
        ax.fill_between(rows.index, rows["ci_lower"], rows["ci_upper"], color="0.85", label=band)
        ax.plot(rows.index, rows["estimate"], "ko-", markersize=3, label="Estimate")
        ax.axhline(0, color="0.4", linewidth=0.8)
        if self._fitted_rho is not None:
            label = f"Estimated ρ = {self._fitted_rho:.2f}"
            ax.axvline(self._fitted_rho, color="0.3", linestyle="--", label=label)
        if self._rho_limits and np.isfinite(self._rho_limits).all():
            ax.axvspan(*self._rho_limits, color="C0", alpha=0.15, lw=0, label=f"{level} for ρ")
        ax.set(xlabel="ρ, the correlation of the two equations' shocks", ylabel=self._label)
        ax.set_title("How the effect depends on self-selection")
        ax.legend()
        return ax.figure
