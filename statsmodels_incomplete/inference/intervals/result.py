"""Intervals that say how they were found and whether they can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...inputs import Axes, Figure, Plain
from ...report.axes import legend_above, new_axes
from ...report.cells import (
    ABSENT,
    Entry,
    Section,
    Style,
    confidence_level,
    format_number,
    format_pvalue,
)
from ...report.forest import ForestRows, Marks, draw_forest, draw_zero
from ...report.notes import Note
from ...report.summary import Facts, Report, Summarized
from ..score.result import IncompletenessTestResult
from ..verdict import Verdict

AT_ZERO = "beta = 0"
_SHORT_NAMES = {
    "kms": "calibrated projection",
    "bcs": "subvector test",
    "profile": "profile likelihood",
    "wald": "Wald",
}
_PROCEDURES = {
    "kms": "calibrated projection (Kaido, Molinari and Stoye)",
    "bcs": "inverting the minimum-resampling test (Bugni, Canay and Shi)",
}


class IntervalRow(NamedTuple):
    """One parameter's interval, its estimate or NaN, and any Wald interval under the ``null``."""

    label: str
    status: str
    ends: tuple[float, float]
    estimate: float
    wald: tuple[float, float] | None
    null: str = AT_ZERO

    @property
    def caption(self) -> str:
        """The label, with a status that is not "ok"."""
        return self.label if self.status == "ok" else f"{self.label} ({self.status})"


def forest(intervals: Sequence["Interval"], given: Axes | None) -> Figure:
    """Draw each interval in black, above its Wald interval in grey. An arrow marks an open end."""
    rows, first = [interval.row for interval in intervals], intervals[0]
    kind, level = f"{first.kind} ({_SHORT_NAMES[first.method]})", confidence_level(first.alpha)
    walds = [row.wald or (np.nan, np.nan) for row in rows]
    shift = 0.16 * any(row.wald for row in rows)
    null = "β = 0" if rows[0].null == AT_ZERO else "the null"
    kinds = [
        Marks(kind, limits=[row.ends for row in rows], shift=-shift),
        Marks("Estimate", [row.estimate for row in rows], filled=False, shift=-shift),
        Marks(f"Wald, assuming {null}", limits=walds, colour="0.6", shift=shift),
    ]
    labels = ForestRows((row.caption for row in rows), depth=2)
    ax = new_axes(given, labels.height + 0.7, labels.width + 5.8)
    handles = draw_forest(ax, len(rows), kinds)
    if ax.get_xlim()[0] < 0 < ax.get_xlim()[1]:
        draw_zero(ax)
    labels.put_on(ax)
    ax.set_xlabel("Value")
    legend_above(ax, f"{level} confidence interval{'s' if len(rows) > 1 else ''}", handles)
    return ax.figure


class End(NamedTuple):
    """One end: ±inf if open, NaN if there is none. ``limits`` names the bounds that set it.

    ``leeway`` is how much further out other random draws might have put it. The parameters in
    ``on_own_limits`` lie on bounds that a user's model states, which nobody can widen.
    """

    value: float
    params: dict[str, float] | None
    limits: tuple[str, ...] = ()
    converged: bool = True
    leeway: float = 0.0
    on_own_limits: tuple[str, ...] = ()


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

    def summary(self) -> Report:
        """Say what was tested and concluded.

        {summary}

        Examples
        --------
        >>> report = short.robust_conf_int("beta", "profile").fit_test.summary()
        """
        tested = (
            "Tested: that some value of the parameters within the bounds, beta included, fits the "
            f"data, by {self.description}."
        )
        conclusion = f"Conclusion: the model is {self._decision}."
        if np.isnan(self.pvalue):
            conclusion = "Conclusion: the data have too few values, or clusters, for a test of fit."
        return self._report("Test of the model's fit", [], [tested, conclusion])


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Summarized):
    """Two limits and their standing. It unpacks as ``(lower, upper)``."""

    param: str
    lower: float
    upper: float
    alpha: float
    status: str
    wald: tuple[float, float] | None = field(default=None, kw_only=True)
    # The ends at which an assumed sign stops a β.
    assumed: tuple[Note, ...] = field(default=(), kw_only=True)
    # What the Wald interval assumes.
    null: str = field(default=AT_ZERO, kw_only=True)

    kind: ClassVar[str]
    if TYPE_CHECKING:  # Each kind of interval has these, as fields or as properties.
        method = shared_facts = explanation = property()

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(param={self.param!r}, lower={self.lower:.6g}, "
            f"upper={self.upper:.6g}, status={self.status!r})"
        )

    def __setstate__(self, state: dict[str, Plain]) -> None:
        # Release 0.3 kept the messages alone.
        super().__setstate__({"assumed": tuple(map(Note, state.pop("assumed_ends", ()))), **state})

    @property
    def assumed_ends(self) -> tuple[str, ...]:
        """A sentence for each end at which the sign given by ``alternative`` stops a β at 0."""
        return tuple(note.message for note in self.assumed)

    def table_part(self, style: Style) -> Iterator[Entry | Note]:
        """Yield the rows and notes that stand for this in a table."""
        ends = ABSENT if np.isnan(self.lower) else f"[{', '.join(map(style.number, self))}]"
        name = f"{self._level} interval for {self.param}"
        yield Entry(Section.TESTS, name, ends, interval_of=self.param)
        yield from self.assumed

    @property
    def row(self) -> IntervalRow:
        """What a table or a forest plot shows of this."""
        return IntervalRow(
            self.param, self.status, (self.lower, self.upper), np.nan, self.wald, self.null
        )

    @property
    def _level(self) -> str:
        return confidence_level(self.alpha)

    def summary(self) -> Report:
        """Show the interval, how it was found and what it assumes.

        {summary}

        Examples
        --------
        >>> report = short.robust_conf_int("beta", "profile").summary()
        """
        ends = [ABSENT if np.isnan(end) else format_number(end) for end in self]
        facts = [("Lower", ends[0]), ("Upper", ends[1]), ("Status", self.status)]
        title = f"{self.kind} {self._level} confidence interval for {self.param}"
        facts += self.shared_facts + self._own_facts()
        return Report(title, facts, self._frames(), [*self.caveats, *self.explanation])

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the interval, beside the Wald interval of the fit at β = 0 if there is one.

        {plot}

        Examples
        --------
        >>> figure = short.hybrid_conf_int("married", method="profile").plot()
        """
        return forest([self], ax)

    def _own_facts(self) -> Facts:
        return []

    def _frames(self) -> list[pd.DataFrame]:
        return []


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
        end, at such a point far out within ``bounds``.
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
    bounds: dict[str, tuple[float, float]]
    n_moments: int = 0
    n_draws: int = 0
    lower_params: dict[str, float] | None = None
    upper_params: dict[str, float] | None = None
    fit_test: FitTest | None = None

    kind = "Robust"

    @property
    def explanation(self) -> tuple[Note | str, ...]:
        """How the interval was found and what it assumes, in paragraphs."""
        return (
            *self.assumed,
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

    def _frames(self) -> list[pd.DataFrame]:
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
        return [pd.DataFrame(points)] if points else []

    def _own_facts(self) -> Facts:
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
    test : IncompletenessTestResult or None
        None if the model has no score test. The branch is then "robust".
    threshold : float
        The critical value times ``kappa``, if that is below 1. NaN without a test.
    kappa : float
        NaN in an interval that an earlier release saved, where it was 1/sqrt(ln n).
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
    test: IncompletenessTestResult | None
    threshold: float
    robust: RobustInterval | None
    kappa: float = np.nan
    _why_no_test: str = ""

    kind = "Hybrid"

    @property
    def method(self) -> str:
        """That of ``robust``, or "wald"."""
        return "wald" if self.robust is None else self.robust.method

    @property
    def reason(self) -> str:
        """Why this branch was taken."""
        if self.test is None:
            return f"There is no score test, so this is the robust interval. {self._why_no_test}."
        factor = f"times {min(self.kappa, 1):.3g}" if self.kappa >= 0 else "shrunk by 1/sqrt(ln n)"
        relation, choice = ("is at most", "Wald") if self.robust is None else ("exceeds", "robust")
        return (
            f"The score statistic, {self.test.statistic:.3f}, {relation} {self.threshold:.3f}, the "
            f"critical value {factor}, so this is the {choice} interval."
        )

    @property
    def explanation(self) -> tuple[Note | str, ...]:
        """Why this branch was taken and what it assumes, in paragraphs."""
        null = "takes beta to be 0" if self.null == AT_ZERO else f"assumes {self.null}"
        assumed = (f"The Wald interval {null}, where there is nothing to select.",)
        return (
            self.reason,
            *(assumed if self.robust is None else self.robust.explanation),
            "Chen and Kaido offer this two-step rule as a heuristic, without a proof of coverage.",
        )

    @property
    def shared_facts(self) -> Facts:
        """What is the same for every parameter of a table."""
        facts = [("Branch", self.branch)]
        if self.test is not None:
            facts.append(("Score statistic", format_number(self.test.statistic)))
            facts.append(("Threshold", format_number(self.threshold)))
        return facts if self.robust is None else facts + self.robust.shared_facts

    @property
    def row(self) -> IntervalRow:
        """What a table or a forest plot shows of this."""
        own = super().row
        return own if self.robust is None else own._replace(estimate=self.robust.row.estimate)
