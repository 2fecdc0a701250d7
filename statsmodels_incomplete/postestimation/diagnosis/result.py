"""What a diagnosis returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ...exceptions import DataError
from ...inputs import Axes, Figure
from ...inputs.spelling import suggestion
from ...numerics.arrays import Array
from ...report.axes import MARKERS, legend_beside, new_axes
from ...report.cells import format_number, format_pvalue
from ...report.frames import SummarizedFrame
from ...report.notes import Caveat, Note, Notes, caveats_in
from ...report.summary import Report
from .protocol import Headline

FITTED, DOUBTFUL, FAILED, NO_REFIT = "fitted", "doubtful", "failed", "no refit"
SCORE = "score"
_TEST = "The test of"
_AFTER_A_SEARCH = (
    "An interval from a model that was chosen after this search is too short, since it ignores the "
    "choice. Report both models: the one that you began with, and the one that you chose."
)
_EARLIER_RELEASE = Caveat(
    "Release 0.4 made this diagnosis, with Wald tests that reject too often.",
    "Diagnose the fit again.",
)
MOST_EXPLAINED = 3
_LEAST_PLOTTED = 1e-30


class Trial(NamedTuple):
    """One departure's test and refit.

    ``status`` is the refit's, and ``reason`` says why that failed or is in doubt. ``untested`` says
    why there is no test. Only the rows that release 0.4 made have another ``test`` than the score.
    """

    label: str
    remedy: str
    n_candidates: int = 1
    statistic: float = np.nan
    df: float = np.nan
    pvalue: float = np.nan
    headline: Mapping[str, float] = {}
    status: str = FAILED
    reason: str = ""
    test: str = SCORE
    params: Array | None = None
    llf: float = np.nan
    fit_pvalue: float = np.nan
    untested: str = ""


def by_evidence(rows: Iterable[Trial]) -> list[Trial]:
    """Sort by p-value, and by the statistic among those that round to 0. NaN comes last."""
    return sorted(
        rows, key=lambda row: (2, 0) if np.isnan(row.pvalue) else (row.pvalue, -row.statistic)
    )


def holm(rows: Sequence[Trial]) -> Array:
    """Adjust the p-values of rows that are sorted `by_evidence`."""
    pvalues = np.array([row.pvalue for row in rows])
    remaining = np.isfinite(pvalues).sum() - np.arange(len(rows))
    return np.minimum(np.maximum.accumulate(remaining * pvalues), 1)


class _About(NamedTuple):
    """What a diagnosis keeps beside its frame."""

    rows: dict[str, Trial]
    title: str
    meaning: str
    is_test: bool
    refit: Callable[[Trial], ResultsWrapper]
    troubles: tuple[Note, ...] = ()


class Diagnosis(SummarizedFrame):
    """The departures from a model, most significant first. It is a DataFrame with three more calls.

    The columns are the score test's chi-square ``statistic``, ``df``, ``pvalue`` and Holm's
    ``adjusted_pvalue``, then the headline in the refit with that departure, and the ``status`` of
    that refit. It is ``"fitted"``, ``"no refit"`` if no model has the departure, or ``"doubtful"``
    or ``"failed"``. The summary explains those two, and a warning any test that is missing.

    Attributes
    ----------
    baseline : Series
        The headline of the fit itself.
    remedies : Series
        For each row, how to fit it.
    alpha : float
    warnings : tuple of str
    """

    _metadata = ["baseline", "alpha", "caveats", "_about"]
    baseline: pd.Series
    alpha: float
    _about: _About

    @classmethod
    def of(
        cls,
        rows: Sequence[Trial],
        baseline: Mapping[str, float],
        headline: Headline,
        title: str,
        alpha: float,
        refit: Callable[[Trial], ResultsWrapper],
        caveats: tuple[Caveat, ...],
    ) -> "Diagnosis":
        """Lay out sorted rows. ``refit`` fits one in full, and the ``caveats`` are the fit's."""
        names = list(dict.fromkeys([*baseline, *(name for row in rows for name in row.headline)]))
        values = [
            (
                row.statistic,
                row.df,
                row.pvalue,
                adjusted,
                *(row.headline.get(n, np.nan) for n in names),
            )
            for row, adjusted in zip(rows, holm(rows), strict=True)
        ]
        index = pd.Index([row.label for row in rows], name="departure")
        columns = ["statistic", "df", "pvalue", "adjusted_pvalue", *names]
        frame = pd.DataFrame(values, index, columns, dtype=float)
        found = cls(frame.assign(status=[row.status for row in rows]))
        found.baseline, found.alpha = pd.Series(baseline, dtype=float), alpha
        troubles, labelled = tuple(_troubles(rows)), {row.label: row for row in rows}
        found.caveats = caveats + caveats_in(troubles)
        found._about = _About(
            labelled, title, headline.meaning, headline.is_pvalue, refit, troubles
        )
        return found

    def __repr__(self) -> str:
        return str(self._formatted().to_string())

    @property
    def remedies(self) -> pd.Series:
        """For each row, how to fit it."""
        return pd.Series(
            {label: row.remedy for label, row in self._about.rows.items()}, dtype=object
        )

    def refit(self, label: str) -> ResultsWrapper:
        """Fit one row's model in full, with the first fit's weights and covariance.

        Parameters
        ----------
        label : str
            A label of the index. For any other terms, use the results' own ``refit``.

        Returns
        -------
        Results
            Results like any other, so they can be tested and diagnosed in turn.

        Raises
        ------
        UnsupportedError
            For a row whose status is ``"no refit"``.

        Examples
        --------
        >>> "married_mean" in union.diagnose().refit("mundlak=True").params
        True
        """
        if not isinstance(label, str):
            raise no_such_departure(label, self._about.rows)
        return self._about.refit(self._about.rows.get(label, Trial(label, "")))

    def summary(self) -> Report:
        """Say which departures the data ask for, what each does, and how to fit it.

        {summary}

        Examples
        --------
        >>> "Report both models" in " ".join(union.diagnose().summary().as_text().split())
        True
        """
        shown = self._formatted().drop(columns="status", errors="ignore")
        shown = shown.rename(
            columns={"statistic": "chi2", "pvalue": "p", "adjusted_pvalue": "Holm's p"}
        )
        first = self.baseline.map(self._format_headline).reindex(shown.columns, fill_value="")
        shown = pd.concat([first.to_frame("As fitted").T, shown])
        return Report(
            f"Diagnosis: {self._about.title}", [], [shown], [*self.caveats, *self._notes()]
        )

    def plot(self, ax: Axes | None = None) -> Figure:  # type: ignore[override, unused-ignore]
        """Draw the headline under each departure. Those that the data ask for are filled.

        {plot}

        Examples
        --------
        >>> figure = union.diagnose().plot()
        """
        ax = new_axes(ax, height=1.6 + 0.28 * len(self), width=8.5)
        heights, asked = np.arange(len(self)), (self["adjusted_pvalue"] <= self.alpha).to_numpy()
        least, handles = _LEAST_PLOTTED if self._about.is_test else -np.inf, {}
        for number, (name, value) in enumerate(self.baseline.items()):
            values, colour = self[name].clip(least).to_numpy(), f"C{number}"
            marker = MARKERS[number % len(MARKERS)]
            ax.axvline(max(value, least), color=colour, linewidth=0.8)
            (handles[name],) = ax.plot(values[asked], heights[asked], marker, color=colour)
            ax.plot(values[~asked], heights[~asked], marker, color=colour, markerfacecolor="white")
        if self._about.is_test:
            handles[f"{self.alpha:g}"] = ax.axvline(self.alpha, color="0.3", linestyle=":")
            ax.set_xscale("log")
        tails = self["adjusted_pvalue"].map(lambda p: "no test" if np.isnan(p) else f"p = {p:.2g}")
        ax.set_yticks(heights, [f"{n}  ({p})" for n, p in tails.items()], parse_math=False)
        ax.grid(axis="y", color="0.9", linewidth=0.5)
        ax.set(
            ylim=(max(len(self), 1) - 0.5, -0.5), title="What each departure does", axisbelow=True
        )
        ax.set_xlabel("Lines are the fit itself. Filled: significant by Holm's p.")
        legend_beside(ax, handles)
        return ax.figure

    def _format_headline(self, value: float) -> str:
        return format_pvalue(value) if self._about.is_test else format_number(value)

    def _formatted(self) -> pd.DataFrame:
        formats: dict[str, Callable[[float], str]] = {
            "statistic": "{:.2f}".format,
            "df": "{:.0f}".format,
            **dict.fromkeys(("pvalue", "adjusted_pvalue"), format_pvalue),
        }
        shown = pd.DataFrame(self).rename_axis(None)
        for name in shown.select_dtypes(float):
            write = formats.get(name, self._format_headline)
            shown[name] = ["" if np.isnan(value) else write(value) for value in shown[name]]
        return shown

    def _notes(self) -> Notes:
        rows, asked = self._about.rows, self.index[self["adjusted_pvalue"] <= self.alpha]
        yield self._conclusion(len(asked))
        for row in (rows[label] for label in asked[:MOST_EXPLAINED] if label in rows):
            after = f"The test of fit then has p = {format_pvalue(row.fit_pvalue)}."
            yield f"{row.label}: {row.remedy} {'' if np.isnan(row.fit_pvalue) else after}".strip()
        if self._about.is_test and self["adjusted_pvalue"].notna().any():
            yield self._survival()
        yield self._about.meaning
        yield from self._about.troubles
        for row in rows.values():
            if row.df == 0:
                yield f"{row.label} has no test, as these data cannot tell it from the model."
            elif (count := row.n_candidates) > 1 and not row.untested:
                yield f"{row.label} is the best of {count} products, and its p allows for that."
        if any(row.test != SCORE for row in rows.values()):
            yield _EARLIER_RELEASE
        yield _AFTER_A_SEARCH

    def _conclusion(self, asked: int) -> Note:
        tested = int(self["adjusted_pvalue"].notna().sum())
        if not tested:
            return Note("No departure could be tested, so this says nothing for or against any.")
        level = f"At the {100 * self.alpha:g}% level, after Holm's adjustment, the data ask for"
        whole = tested == len(self)
        among = f"these {tested} departures" if whole else f"the {tested} that could be tested"
        if asked:
            return Note(
                f"{level} {asked} of {among}. Each is tested alone, so one fault can show in "
                "several rows.",
                "Take the first that makes sense, by refit(), and diagnose that fit in turn.",
            )
        return Note(
            f"{level} {'no departure' if whole else f'none of {among}'}. The model may still be "
            "wrong in another way, such as by a variable that it lacks."
        )

    def _survival(self) -> str:
        ((name, pvalue),) = self.baseline.items()
        rejects, known = pvalue <= self.alpha, self[name].dropna()
        changed = ", ".join(map(str, known.index[(known <= self.alpha) != rejects]))
        lacking = ", ".join(map(str, self.index[self[name].isna()]))
        if known.empty:
            return "No refit has a result, so nothing is known of what the test would then say."
        if changed and rejects:
            said = f"The rejection does not survive {changed}."
        elif changed:
            said = f"The test does not reject as fitted, but does under {changed}."
        elif rejects:
            which = f"the {len(known)} that have a result" if lacking else "each departure alone"
            said = f"The rejection survives {which}."
        else:
            which = f"the {len(known)} that have a result" if lacking else "any of them"
            said = f"The test does not reject under {which}."
        return f"{said} Nothing is known of it under {lacking}." if lacking else said


def no_such_departure(label: object, known: Iterable[str]) -> DataError:
    """Describe a label that a diagnosis lacks."""
    labels = list(known)
    return DataError(
        f"There is no departure {label!r}.{suggestion(label, labels)} They are {labels}."
    )


def _troubles(rows: Iterable[Trial]) -> Iterator[Note]:
    """Word each trouble once, for all its rows. A refit's is a note, as no test depends on it."""
    troubles: dict[tuple[str, str, str], list[str]] = {}
    for row in rows:
        if row.untested:
            troubles.setdefault((_TEST, "is missing", row.untested), []).append(row.label)
        if row.status in (FAILED, DOUBTFUL) and row.reason != row.untested:
            what = "is in doubt" if row.status == DOUBTFUL else "failed"
            troubles.setdefault(("The refit with", what, row.reason), []).append(row.label)
    for (part, what, reason), labels in troubles.items():
        text = f"{part} {', '.join(labels)} {what}: {reason}"
        yield Caveat(text, "", ConvergenceWarning, cause=reason) if part == _TEST else Note(text)
