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
    """An interval's test that the model fits the data at some value of β and the other parameters.

    It is the ``fit_test`` of a `RobustInterval`, and unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic, pvalue, critical_value : float
        The test's statistic, p-value and critical value. ``pvalue`` is NaN if the fit cannot be
        tested, because the model has enough parameters to match the counts of outcomes exactly, or
        because the interval is a profile interval and there are fewer than 10 clusters.
    reject : bool
        Whether the data reject the model at the significance level ``alpha``.
    nobs : int
        The number of independent units.
    description : str
        Which test was used, in words.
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
    """A confidence interval from ``robust_conf_int``. It unpacks as ``(lower, upper)``.

    Attributes
    ----------
    param : str
        What the interval is for.
    lower, upper : float
        The ends. An end is infinite if the model does not bound the parameter on that side. Both
        are NaN if the status is ``"rejected"``.
    status : str
        The first of these that applies. Each problem that applies also causes a warning.

        - ``"not-converged"``: the search for an end did not converge, so the interval may be too
          short. Try narrower ``bounds``, fewer regressors or, with moment inequalities, another
          ``rng`` or fewer ``cells``.
        - ``"rejected"``: the method accepts no value, so there is no interval. Check the sign in
          ``alternative``, and run ``fit_alternative().diagnose()`` to see what the model lacks.
        - ``"misfit"``: the data reject the model, so the interval may be short and still miss the
          true value. The remedies are those of ``"rejected"``.
        - ``"at-bound"``: a limit of the search, and not the data, sets an end. Widen ``bounds``, or
          report that limit as an assumption.
        - ``"unbounded"``: an end is infinite. Only a further assumption can make it finite, such as
          a sign in ``alternative`` or a range in ``bounds``.
        - ``"unsteady"``: another seed could move an end by over a tenth of the interval's length.
          Raise ``n_draws``.
        - ``"ok"``: none of these was found. An end may still rest on the assumed sign of β, as
          ``assumed_ends`` says.
    lower_params, upper_params : dict or None
        The values of all the parameters, including β, at which each end is attained. For an
        infinite end, they are an accepted point far out in that direction.
    fit_test : FitTest or None
        The test that the model fits at some value of the parameters. It is None if no such test was
        run, as in an `EffectInterval`.
    lower_at_bound, upper_at_bound : bool
        Whether a limit of the search, and not the data, sets that end.
    bounds : dict
        The range ``(lower, upper)`` that was searched, for each parameter.
    alpha : float
        One minus the confidence level.
    method : str
        ``"profile"`` for a profile interval, ``"kms"`` for the calibrated projection of Kaido,
        Molinari and Stoye (2019), or ``"bcs"`` for the test inversion of Bugni, Canay and Shi
        (2017).
    n_moments, n_draws : int
        The numbers of moments and of bootstrap draws. Both are 0 for a profile interval.
    wald : tuple of float or None
        For comparison, the null model's Wald interval, which assumes β = 0. It is None for β
        itself, for anything else that depends on β, such as an average effect, and in every
        interval from the fit of a complete model.
    assumed_ends : tuple of str
        A sentence for each end at which a β is 0 and may go no further, because of the sign that
        ``alternative`` assumes. Such an end comes from that assumption, and not from the data
        alone.
    {warnings}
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
    """The interval of `hybrid_conf_int`. It unpacks as ``(lower, upper)``.

    Attributes
    ----------
    param : str
        What the interval is for.
    lower, upper : float
        The ends of the interval that was chosen.
    branch : {"wald", "robust"}
        Which one was chosen: the null model's Wald interval, or that of ``robust_conf_int``.
    reason : str
        Why it was chosen, in words.
    test : IncompletenessTestResult or None
        The score test that decided. It is None if the model has no score test, and the robust
        interval is then chosen.
    threshold : float
        The robust interval is chosen if the score statistic exceeds this. It is the critical value
        times ``min(kappa, 1)``, or NaN if there is no test.
    kappa : float
        The ``kappa`` of `hybrid_conf_int` that was used.
    robust : RobustInterval or None
        The whole robust interval, if that was chosen.
    status, method : str
        The status and the method of ``robust``. If the Wald interval was chosen, they are ``"ok"``
        and ``"wald"``.
    wald : tuple of float
        The Wald interval, whichever was chosen.
    alpha : float
        One minus the confidence level.
    {warnings}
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
