"""Intervals that say how they were found and whether they can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..inputs import Axes, Figure
from ..reporting import Displayed, Facts, Report, format_number, format_pvalue
from .interval_plot import Row, forest
from .score_result import IncompletenessTestResult
from .verdict import Verdict

_PROCEDURES = {
    "kms": "calibrated projection (Kaido, Molinari and Stoye)",
    "bcs": "inverting the minimum-resampling test (Bugni, Canay and Shi)",
}


class End(NamedTuple):
    """One end: ±inf if open, NaN if there is none. ``limits`` names the bounds that set it.

    ``leeway`` is how much further out other random draws might have put it.
    """

    value: float
    params: dict[str, float] | None
    limits: tuple[str, ...] = ()
    converged: bool = True
    leeway: float = 0.0


NO_END = End(np.nan, None)


@dataclass(frozen=True, eq=False, repr=False)
class FitTest(Verdict):
    """The test that the model fits at some β. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic, pvalue, critical_value, alpha : float
        ``pvalue`` is NaN if the model has as many parameters as the data have frequencies, or
        if a profile has fewer than 10 clusters.
    reject : bool
    nobs : int
        The number of units.
    description : str
    """

    description: str

    @classmethod
    def chi_square(cls, statistic: float, df: int, alpha: float, nobs: int, how: str) -> "FitTest":
        """Judge a statistic that has a chi-square law."""
        pvalue = float(special.chdtrc(df, statistic)) if df else np.nan
        critical = float(special.chdtri(df, alpha)) if df else np.nan
        description = f"{how}, with {df} degrees of freedom"
        return cls(statistic, pvalue, critical, pvalue <= alpha, alpha, nobs, description)

    def summary(self) -> Report:
        """Say what was tested and concluded.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.

        Examples
        --------
        >>> report = short.robust_conf_int("beta", "profile").fit_test.summary()
        """
        notes = [
            "Tested: that some value of the parameters within the bounds, beta included, fits the "
            f"data, by {self.description}.",
            f"Conclusion: the model is {'' if self.reject else 'not '}rejected at the "
            f"{self._level} level.",
        ]
        if np.isnan(self.pvalue):
            notes[1] = "Conclusion: the data have too few values, or clusters, for a test of fit."
        return Report("Test of the model's fit", self._facts(), [], notes)


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Displayed):
    """Two limits and their standing. It unpacks as ``(lower, upper)``."""

    param: str
    lower: float
    upper: float
    alpha: float
    status: str
    warnings: tuple[str, ...]
    wald: tuple[float, float] | None = field(default=None, kw_only=True)

    kind: ClassVar[str]

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(param={self.param!r}, lower={self.lower:.6g}, "
            f"upper={self.upper:.6g}, status={self.status!r})"
        )

    @property
    def row(self) -> Row:
        """What a table or a forest plot shows of this."""
        return Row(self.param, self.status, (self.lower, self.upper), np.nan, self.wald)

    @property
    def _level(self) -> str:
        return f"{100 * (1 - self.alpha):g}%"

    def _report(
        self, facts: Facts, notes: Sequence[str], frames: Sequence[pd.DataFrame] = ()
    ) -> Report:
        ends = ["none" if np.isnan(end) else format_number(end) for end in self]
        facts = [("Lower", ends[0]), ("Upper", ends[1]), ("Status", self.status), *facts]
        title = f"{self.kind} {self._level} confidence interval for {self.param}"
        return Report(
            title, facts, frames, [*(f"Warning: {text}" for text in self.warnings), *notes]
        )


@dataclass(frozen=True, eq=False, repr=False)
class RobustInterval(Interval):
    """An interval that holds whether or not β is 0. It unpacks as ``(lower, upper)``.

    Attributes
    ----------
    param : str
    lower, upper : float
        Infinite where the model leaves the end open, and NaN if the status is "rejected".
    status : {"not-converged", "rejected", "misfit", "at-bound", "unbounded", "unsteady", "ok"}
        The first that applies. Each that applies, but "ok", comes with a warning.
    lower_params, upper_params : dict or None
        All the parameters, β included, at an accepted point that attains the end. For an open
        end, at the furthest such point within ``bounds``.
    fit_test : FitTest
        The test that some parameter value fits. None in an interval saved by release 0.1.
    lower_at_bound, upper_at_bound : bool
        Whether the bounds of the search, and not the data, set that end.
    bounds : dict
        The range that was searched, for each parameter.
    alpha : float
    method : {"kms", "bcs", "profile"}
    n_moments, n_draws : int
        0 for "profile".
    wald : tuple of float or None
        The Wald interval of the fit at β = 0, if there is one.
    warnings : tuple of str
    assumed_ends : tuple of str
        A sentence for each end at which the sign given by ``alternative`` stops a β at 0.
    """

    method: str
    lower_at_bound: bool
    upper_at_bound: bool
    n_moments: int
    n_draws: int
    bounds: dict[str, tuple[float, float]]
    lower_params: dict[str, float] | None = None
    upper_params: dict[str, float] | None = None
    fit_test: FitTest | None = None
    assumed_ends: tuple[str, ...] = ()

    kind = "Robust"

    @property
    def explanation(self) -> tuple[str, ...]:
        """How the interval was found and what it assumes, in paragraphs."""
        return (
            *self.assumed_ends,
            f"Found by {_PROCEDURES[self.method]}. It covers the true value however outcomes are "
            "selected, if the model is right and the parameters lie within the bounds.",
        )

    @property
    def shared_facts(self) -> Facts:
        """What is the same for every parameter of a table."""
        facts = [("Method", self.method)]
        if self.fit_test is not None:
            pvalue = self.fit_test.pvalue
            shown = "no test" if np.isnan(pvalue) else format_pvalue(pvalue)
            facts.append(("Test of fit, p-value", shown))
        return facts

    def summary(self) -> Report:
        """Show the interval, how it was found and what it assumes.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html`` or ``as_latex``.

        Examples
        --------
        >>> report = short.robust_conf_int("beta", "profile").summary()
        """
        points = {
            f"{'At' if np.isfinite(end) else 'Towards'} the {name} end": {
                key: format_number(value) for key, value in params.items()
            }
            for name, end, params in (
                ("lower", self.lower, self.lower_params),
                ("upper", self.upper, self.upper_params),
            )
            if params
        }
        frames = [pd.DataFrame(points)] if points else []
        return self._report([*self.shared_facts, *self._method_facts()], self.explanation, frames)

    def plot(self, ax: Axes = None) -> Figure:
        """Draw the interval, beside the Wald interval of the fit at β = 0 if there is one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.

        Examples
        --------
        >>> figure = short.robust_conf_int("beta", rng=0).plot()
        """
        return forest([self.row], f"{self.kind} ({self.method})", self._level, ax)

    def _method_facts(self) -> Facts:
        counts = {"Moments": self.n_moments, "Draws": self.n_draws}
        return [(name, f"{count:,}") for name, count in counts.items() if count]


@dataclass(frozen=True, eq=False, repr=False)
class HybridInterval(Interval):
    """The Wald or the robust interval, as the score test decides. It unpacks as ``(lower, upper)``.

    Attributes
    ----------
    param : str
    lower, upper : float
    branch : {"wald", "robust"}
    reason : str
        Why that branch was taken.
    test : IncompletenessTestResult
    threshold : float
        The shrunken critical value that the statistic was compared with.
    robust : RobustInterval or None
        On the robust branch, with the parameters at each end and the test of fit.
    status, method : str
        Those of ``robust``; "ok" and "wald" on the Wald branch.
    wald : tuple of float
        The Wald interval, on either branch.
    alpha : float
    warnings : tuple of str
    """

    branch: str
    test: IncompletenessTestResult
    threshold: float
    robust: RobustInterval | None

    kind = "Hybrid"

    @property
    def method(self) -> str:
        """That of ``robust``, or "wald"."""
        return "wald" if self.robust is None else self.robust.method

    @property
    def assumed_ends(self) -> tuple[str, ...]:
        """Those of ``robust``."""
        return () if self.robust is None else self.robust.assumed_ends

    @property
    def reason(self) -> str:
        """Why this branch was taken."""
        relation, choice = ("is at most", "Wald") if self.robust is None else ("exceeds", "robust")
        return (
            f"The score statistic, {self.test.statistic:.3f}, {relation} {self.threshold:.3f}, the "
            f"critical value shrunk by 1/sqrt(ln n), so this is the {choice} interval."
        )

    @property
    def explanation(self) -> tuple[str, ...]:
        """Why this branch was taken and what it assumes, in paragraphs."""
        assumed = ("The Wald interval takes beta to be 0, where there is nothing to select.",)
        return (
            self.reason,
            *(assumed if self.robust is None else self.robust.explanation),
            "Chen and Kaido offer this two-step rule as a heuristic, without a proof of coverage.",
        )

    @property
    def shared_facts(self) -> Facts:
        """What is the same for every parameter of a table."""
        return [
            ("Branch", self.branch),
            ("Score statistic", format_number(self.test.statistic)),
            ("Threshold", format_number(self.threshold)),
            *([] if self.robust is None else self.robust.shared_facts),
        ]

    @property
    def row(self) -> Row:
        """What a table or a forest plot shows of this."""
        own = super().row
        return own if self.robust is None else own._replace(estimate=self.robust.row.estimate)

    def summary(self) -> Report:
        """Show the interval, which branch gave it and why, and what it assumes.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html`` or ``as_latex``.

        Examples
        --------
        >>> report = short.hybrid_conf_int("married", method="profile").summary()
        """
        return self._report(self.shared_facts, self.explanation)

    def plot(self, ax: Axes = None) -> Figure:
        """Draw the interval, beside the Wald interval of the fit at β = 0 if there is one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.

        Examples
        --------
        >>> figure = short.hybrid_conf_int("married", method="profile").plot()
        """
        return forest([self.row], f"{self.kind} ({self.method})", self._level, ax)
