"""The likelihood's profile over ar1, for a user to look at."""

import numpy as np
import pandas as pd
from scipy import special

from .....estimation.covariance import Estimates
from .....exceptions import UnsupportedError
from .....inputs import Axes, Figure
from .....numerics.arrays import Array
from .....progress import progress_bar
from .....report.axes import MARKERS, legend_beside, new_axes
from .....report.frames import ResultFrame
from ..effects import STATE_DEPENDENCE
from ..lags import LAG
from ..specification import Dynamic
from .search import SerialProbit

# A plot shows at least this much of the log-likelihood below its maximum.
_LEAST_PLOTTED_DEPTH = 8


class AR1Profile(ResultFrame):
    """The profile log-likelihood of ``ar1``, as a DataFrame that is indexed by ``ar1``.

    The column ``llf`` is the highest log-likelihood with ``ar1`` held at that value. The columns
    ``beta``, ``sigma`` and ``state_dependence`` are the estimates that attain it.

    Attributes
    ----------
    maxima : DataFrame
        The local maxima of the likelihood, highest first, with the same index and columns.
    cutoff : float
        The values of ``ar1`` whose ``llf`` is within this distance of the maximum form a 95%
        confidence set.
    {warnings}
    """

    _metadata = ["maxima", "caveats", "cutoff"]
    maxima: pd.DataFrame
    cutoff: float

    def plot(self, ax: Axes | None = None) -> Figure:  # type: ignore[override, unused-ignore]
        """Draw the profile, with the β and the state dependence at each maximum.

        {plot}

        Examples
        --------
        >>> model = smi.DynamicProbit.from_formula(
        ...     "union ~ 1", men, groups="nr", time="year", initial="heckman", serial="ar1")
        >>> figure = model.fit().ar1_profile().plot()
        """
        ax, top, peaks = new_axes(ax, width=8.5), self.maxima["llf"].max(), self.maxima.index
        between = self["llf"][(self.index >= peaks.min()) & (self.index <= peaks.max())]
        depth = max(_LEAST_PLOTTED_DEPTH, 2 * self.cutoff, 1.2 * (top - between.min()))
        ax.plot(self.index, self["llf"] - top, "k-", linewidth=1)
        handles = {}
        for (rho, row), marker in zip(self.maxima.iterrows(), MARKERS, strict=False):
            shown = row.round(2) + 0.0
            label = f"ar1 = {rho:.2f}, β = {shown[LAG]:.2f}\n"
            label += f"state dependence {shown[STATE_DEPENDENCE]:.2f}"
            (handles[label],) = ax.plot(rho, row["llf"] - top, marker)
        handles["Limit of the 95% interval"] = ax.axhline(
            -self.cutoff, color="0.4", linestyle="--", lw=0.8
        )
        ax.set(xlim=(-1, 1), ylim=(-depth, 0.08 * depth), title="Profile likelihood of ar1")
        ax.set(
            xlabel="ar1, the correlation of consecutive shocks",
            ylabel="Log-likelihood minus its maximum",
        )
        legend_beside(ax, handles)
        return ax.figure


def ar1_profile(estimates: Estimates[Dynamic], progress: bool | None) -> AR1Profile:
    """Trace the profile finely, without warning."""
    model, likelihood = estimates.model, estimates.model.likelihood
    if not isinstance(likelihood, SerialProbit):
        raise UnsupportedError(
            "This fit has no AR(1) shocks. Fit them with refit(initial='heckman', serial='ar1')."
        )
    effect = model.effects()[STATE_DEPENDENCE]

    def frame(points: list[tuple[float, Array]]) -> pd.DataFrame:
        params = np.array([likelihood.transform @ theta for _, theta in points])
        rows = pd.DataFrame(params, columns=model.parameters.names)[["ar1", LAG, "sigma"]]
        rows.insert(0, "llf", [value for value, _ in points])
        rows[STATE_DEPENDENCE] = [effect(one).value for one in params]
        return rows.set_index("ar1").sort_values("llf", ascending=False)

    with progress_bar(None, "Profile of ar1", progress):
        rows = frame(likelihood.profile_points())
    found = AR1Profile(rows[~rows.index.duplicated()].sort_index())
    maxima = (likelihood.maxima.best, *(one for one in likelihood.maxima.others if one.converged))
    found.maxima = frame([(one.evaluation.value, one.point) for one in maxima])
    at = model.parameters.position("ar1")
    scale = estimates.cov[at, at] / estimates.inverse_information[at, at]
    found.caveats, found.cutoff = estimates.caveats, special.chdtri(1, 0.05) / 2 * scale
    return found
