"""An interval from a profile likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from ....inputs import Axes, Figure
from ....report.axes import new_axes, set_title, wrapped
from ....report.cells import format_number
from ....report.notes import Note
from ....report.summary import Facts
from ..result import IntervalRow, RobustInterval


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProfileInterval(RobustInterval):
    """A profile interval, which inverts a likelihood-ratio test. It unpacks as ``(lower, upper)``.

    It has the attributes and methods of `RobustInterval`, and those below. Its ``lower_params`` and
    ``upper_params`` also hold any parameters of the selection rule or of a panel's first outcome.

    Attributes
    ----------
    estimate : float
        The value at which the likelihood is highest.
    assumption : str
        What the interval assumes, in words.
    cutoff : float
        The largest likelihood-ratio statistic that does not reject. It is the 1 − ``alpha``
        quantile of χ² with ``df`` degrees of freedom.
    df : int
        The degrees of freedom of ``cutoff``, which are usually 1. They are more if no selection
        rule is assumed and the likelihood is highest with a parameter such as ρ on its limit, where
        the usual cutoff is too low. In a game they then equal the number of players.
    scale : float
        The number by which the likelihood ratio was divided to allow for a robust covariance. It is
        the sandwich variance of the estimate over its non-robust variance, and 1 under
        ``cov_type="nonrobust"``.
    curve : tuple of (value, ratio)
        The points at which the search computed the likelihood ratio, in order of their values.
    notes : tuple of str
        Further remarks of the summary, such as which rows were not used.
    """

    estimate: float
    cutoff: float
    scale: float
    curve: tuple[tuple[float, float], ...]
    assumption: str
    notes: tuple[str, ...]
    df: int = 1
    _advice: str = ""

    @property
    def explanation(self) -> tuple[Note | str, ...]:
        """How the interval was found and what it assumes, in paragraphs."""
        found = f"Found by profile likelihood, with a chi-square({self.df}) cutoff."
        if self.scale != 1:
            found += " The ratio is divided by the sandwich variance over the Hessian variance."
        return (*self.assumed, Note(f"{found} {self.assumption}", self._advice), *self.notes)

    @property
    def row(self) -> IntervalRow:
        """What a table or a forest plot shows of this."""
        return super().row._replace(estimate=self.estimate)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the likelihood ratio against the parameter, with the cutoff and the interval.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.figure.Figure
            Dots mark the points that were computed, and the line interpolates them.

        Examples
        --------
        >>> figure = short.robust_conf_int("beta", "profile").plot()
        """
        ax, (values, ratios) = new_axes(ax), np.array(self.curve).T
        ends = np.where(np.isinf([*self]), values[[0, -1]], [*self])
        shown = f"{self._level} interval [{format_number(self.lower)}, {format_number(self.upper)}]"
        ax.axvspan(*ends, color="0.9", label=shown)
        if len(values) > 1:
            # The signed root of the ratio is nearly a line.
            roots = np.sign(values - self.estimate) * np.sqrt(ratios)
            grid = np.linspace(values[0], values[-1], 301)
            ax.plot(grid, interpolate.PchipInterpolator(values, roots)(grid) ** 2, "k-")
        ax.plot(values, ratios, "ko", markersize=3, label="Maximised over the other parameters")
        ax.axhline(
            self.cutoff, color="0.3", linestyle="--", label=f"Critical value, {self.cutoff:.2f}"
        )
        ax.set_ylim(-0.03 * self.cutoff, 1.9 * self.cutoff)
        ax.set_xlabel(wrapped(self.param, 60), parse_math=False)
        ax.set_ylabel(
            "Likelihood-ratio statistic" + ("" if self.scale == 1 else f" / {self.scale:.3g}")
        )
        set_title(ax, f"Profile likelihood of {self.row.caption}")
        ax.legend(loc="upper center", framealpha=1)
        return ax.figure

    def _own_facts(self) -> Facts:
        scale = [] if self.scale == 1 else [("Ratio divided by", format_number(self.scale))]
        return [("Estimate", format_number(self.estimate)), *scale]
