"""The result of the score test, in numbers, words and a picture."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ...inputs import Axes, Figure
from ...numerics.arrays import TINY, Array
from ...report.axes import new_axes
from ...report.cells import Entry, Section, Style, format_number, format_pvalue
from ...report.evidence import STRONG_EVIDENCE
from ...report.notes import Caveat, Note, Notes, caveats_in, distinct
from ...report.summary import Report
from .. import alternatives
from ..alternatives import Sides
from ..methods import EFFICIENT, PUBLISHED
from ..polyhedra import is_inequalities
from ..protocol import Subject
from ..verdict import Verdict
from .statistic import Rule

_TICKS = (0, 1, 2, 5, 10, 20, 40, 60, 100, 200)
_BOOTSTRAPS = {"bootstrap": "parametric bootstrap", "wild": "wild bootstrap"}


@dataclass(frozen=True, eq=False, repr=False)
class IncompletenessTestResult(Verdict):
    """The result of `score_test_incompleteness`. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The score statistic. It is 0 if the score points away from a one-sided alternative.
    pvalue : float
        The p-value of the null that β = 0.
    critical_value : float
        The value above which the statistic rejects at the level ``alpha``.
    reject : bool
        Whether ``pvalue`` is at most ``alpha``.
    alpha : float
        The significance level.
    alternative : str or tuple
        The alternative that was tested: one word, a word for each β if they differ, or the
        inequalities that you gave.
    method, pvalue_method, cov_type : str
        The options that the test used.
    nobs : int
        The number of rows, counting frequency weights.
    rank : int
        The rank of ``cov``. It is the number of β under test, unless the data cannot tell some of
        them apart.
    score : Series
        The score of each β under test, summed over the sample. A positive score is evidence of a
        positive β. It is not an estimate of β.
    cov : DataFrame
        The covariance of ``score``.
    n_informative : tuple of int or None
        In a `TriangularProbit`, a tuple that holds the number of rows that contribute to the score.
        Under the default method, those are the rows that are treated although their fitted
        probability of treatment is below one half, or untreated although it is above. It is None in
        other models.
    n_draws : int or None
        The number of draws behind the p-value, or None if it is asymptotic. Where the wild
        bootstrap lists every pattern of signs, it is the number of patterns.
    n_failed : int
        The number of bootstrap samples whose refit failed. They are left out of the p-value.
    {warnings}
    """

    label = "Score"

    alternative: str | Sides
    method: str
    pvalue_method: str
    cov_type: str
    rank: int
    score: pd.Series
    cov: pd.DataFrame
    n_informative: tuple[int, ...] | None
    n_draws: int | None
    n_failed: int
    _subject: Subject
    _rule: Rule
    _draws: Array | None
    _remarks: tuple[Note | str, ...] = ()

    def summary(self) -> Report:
        """Say what was tested, concluded and assumed.

        {summary}

        Examples
        --------
        >>> "is rejected" in union.score_test_incompleteness().summary().as_text()
        True
        """
        source = self.pvalue_method + (f" ({self.n_draws:,} draws)" if self.n_draws else "")
        covariance = self.cov_type
        if self.method == PUBLISHED.name and covariance == "nonrobust":
            covariance = "outer product"
        side = self.alternative if isinstance(self.alternative, str) else "mixed"
        facts = [
            ("Method", self.method),
            ("Alternative", "a cone" if is_inequalities(side) else side),
            ("Covariance", covariance),
            ("P-value from", source),
        ]
        ratios = self._ratios
        signs = ratios.map(
            lambda z: "nothing" if np.isnan(z) else "positive" if z > 0 else "negative"
        )
        table = pd.DataFrame({"z of the score": ratios.map(format_number), "suggests": signs})
        table.index = [f"Evidence on {name}" for name in table.index]
        if self.n_informative is not None:
            table["units that carry it"] = [f"{count:,}" for count in self.n_informative]
        topic = "" if self._subject.topic == "incompleteness" else f": {self._subject.topic}"
        return self._report(f"Score test of incompleteness{topic}", facts, self._notes(), [table])

    def table_part(self, style: Style) -> Iterator[Entry]:
        """Yield the rows for a table, with the z of each β if there are several."""
        statistic, pvalue = super().table_part(style)
        source = _BOOTSTRAPS.get(self.pvalue_method)
        yield statistic
        yield pvalue._replace(remarks=(f"is from the {source}.",) if source else ())
        for name, z in self._ratios.items() if len(self._subject.beta_names) > 1 else ():
            yield Entry(Section.TESTS, f"z of {name}{self._variant}", style.number(z))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the statistic's density under the null, the rejection region and the statistic.

        The horizontal axis has a square-root scale, on which both the bulk and the far tail can be
        seen.

        {plot}

        Examples
        --------
        >>> figure = union.score_test_incompleteness().plot()
        """
        ax = new_axes(ax)
        critical = np.sqrt(self.critical_value) if np.isfinite(self.critical_value) else np.nan
        bulk = np.fmax(critical, 1) + 2
        reach = max(bulk, min(1.12 * np.sqrt(self.statistic), 2.6 * bulk))
        roots, density, at_zero = self._null_density(bulk, reach)
        law = "Null density" + (f" of {self.n_draws:,} draws" if self._draws is not None else "")
        ax.plot(
            roots**2,
            density,
            color="0.2",
            label=law + (f"; {at_zero:.0%} of the mass is at 0" if at_zero > 0.005 else ""),
        )
        if np.isfinite(critical):
            tail = np.append(critical, roots[roots > critical])
            label = f"Rejection region at {self._level}: above {self.critical_value:.2f}"
            ax.fill_between(
                tail**2, np.interp(tail, roots, density), color="0.6", linewidth=0, label=label
            )
            ax.axvline(self.critical_value, color="0.45", linestyle="--", linewidth=1)
        beyond = self.statistic > reach**2
        position, height = (
            min(self.statistic, (0.985 * reach) ** 2) if beyond else self.statistic,
            0.35 * density.max(),
        )
        ax.vlines(position, 0, height, color="k", linewidth=0 if beyond else 2)
        label = f"Observed: {self.statistic:,.2f}" + (", off the scale" if beyond else "")
        label += f", p = {format_pvalue(self.pvalue)}".replace("= <", "< ")
        ax.plot(position, height, "k>" if beyond else "ko", clip_on=False, label=label)
        ax.set_xscale(
            "function",
            functions=(lambda s: np.sign(s) * np.sqrt(np.abs(s)), lambda r: r * np.abs(r)),
        )
        ticks = [tick for tick in _TICKS if tick == 0 or reach / 9 < np.sqrt(tick) < reach]
        ax.set_xticks(ticks, labels=[f"{tick:g}" for tick in ticks])
        ax.set(xlim=(0, reach**2), ylim=(0, 1.4 * density.max()), ylabel="Density")
        ax.set(
            xlabel="Statistic (square-root scale)", title=f"Score test of no {self._subject.topic}"
        )
        ax.legend(loc="upper right", framealpha=1)
        return ax.figure

    def _null_density(self, bulk: float, reach: float) -> tuple[Array, Array, float]:
        """Return roots of the statistic, their density, and the mass at 0."""
        edges = np.linspace(0, reach, 240 if self._draws is None else int(16 * reach / bulk))
        if self._draws is None:
            tails = np.array([self._rule.tail(edge**2) for edge in edges])
        else:
            tails = np.array([(self._draws > max(edge**2, 1e-12)).mean() for edge in edges])
        density = np.maximum(-np.diff(tails) / np.diff(edges), TINY)
        roots = np.concatenate([[0], (edges[1:] + edges[:-1]) / 2, [reach]])
        return roots, np.pad(density, 1, mode="edge"), float(1 - tails[0])

    @property
    def _ratios(self) -> pd.Series:
        errors = pd.Series(np.sqrt(np.maximum(np.diag(self.cov), 0)), index=self.score.index)
        return (self.score / errors).where(self._rule.identified)

    @property
    def _variant(self) -> str:
        return "" if self.method == EFFICIENT.name else f" ({self.method})"

    def _dissent(self, sides: Sides) -> Iterator[str]:
        """Yield a sentence for each β whose evidence points strongly away from its side."""
        subject = self._subject
        for name, side in zip(subject.beta_names, sides, strict=True):
            if side not in ("less", "greater") or name not in self.score:
                continue
            z, other = self._ratios[name], subject.greater if side == "less" else subject.less
            if special.ndtr(-z if side == "less" else z) <= STRONG_EVIDENCE:
                yield (
                    f" But the evidence on {name} (z = {z:.2f}) points strongly the other way, to "
                    f"{other}."
                )

    def _notes(self) -> Notes:
        subject = self._subject
        sides = subject.sides(self.alternative)
        stated = alternatives.describe(sides, subject.beta_names, subject.null)
        meaning = {frozenset(["less"]): subject.less, frozenset(["greater"]): subject.greater}
        found = meaning.get(frozenset(side for side in sides if side), subject.topic)
        if self.reject:
            reading = (
                f"The data point to {found}, so the estimates, which assume that there is none, "
                "may be biased."
            ) + "".join(self._dissent(sides))
        else:
            reading = (
                f"The test finds no evidence of {found}, which does not prove that there is none."
            )
            if self.statistic == 0:
                reading += " The statistic is 0 because the score points away from the alternative."
        yield (
            f"Tested: the null of no {subject.topic} ({subject.null_text}), under which the model "
            f"predicts one outcome, against {stated}. The test does not estimate beta."
        )
        yield f"Conclusion: the null is {self._decision}. {reading}"
        yield Note(f"Assumed: {subject.assumptions}", subject.relaxations)
        if self.reject:
            yield Note("", f"Next: {subject.after_rejection}")
        if self.rank < len(self.score):
            yield f"The scores have rank {self.rank}: the data cannot tell them all apart."
        if self.method == PUBLISHED.name:
            yield (
                "This method treats the other parameters as known, as Chen and Kaido do. It "
                "tends to reject less often than its level says."
            )
        yield from self._remarks


def with_notes(test: IncompletenessTestResult, notes: Notes) -> IncompletenessTestResult:
    """Return a test with further notes, of which any caveats become its warnings."""
    notes = tuple(notes)
    remarks = (*test._remarks, *(note for note in notes if not isinstance(note, Caveat)))  # noqa: SLF001
    return replace(test, caveats=distinct((*test.caveats, *caveats_in(notes))), _remarks=remarks)
