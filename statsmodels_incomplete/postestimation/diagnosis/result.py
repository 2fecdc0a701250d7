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
from ...report.cells import format_number, format_pvalue
from ...report.frames import SummarizedFrame
from ...report.notes import Caveat, Note, Notes, caveats_in
from ...report.summary import Report
from .plotting import Column, plot_estimates, plot_pvalues
from .protocol import DOUBTFUL, FAILED, Headline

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
_UNKNOWN = np.nan, np.nan

# The ends of the Wald interval, for each number of a headline that has one.
Limits = dict[str, tuple[float, float]]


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
    limits: Limits = {}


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
    limits: Limits = {}
    captions: Mapping[str, str] = {}


class Diagnosis(SummarizedFrame):
    """A DataFrame with a row for each departure from a model, the most significant first.

    A departure is one extension of the model, such as a squared regressor or a second lag. Each is
    tested alone by a score test, and the model is then refitted with it. The columns are these:

    - ``statistic``, ``df`` and ``pvalue`` are those of the departure's chi-square test.
    - ``adjusted_pvalue`` allows for the number of departures tested, by Holm's method.
    - The next columns have the main results of the refit. For a model that estimates β, they are β
      or an average effect. For a null model, ``score_pvalue`` is the p-value of the test of β = 0.
    - ``status`` is ``"fitted"``, ``"doubtful"`` if the refit has a problem that the first fit did
      not have, ``"failed"`` if it found no estimate, or ``"no refit"`` if the departure can be
      tested but not fitted.

    `summary` says why a refit is doubtful or failed, and a warning says why a test is missing.

    Attributes
    ----------
    baseline : Series
        The main results of the first fit, which is the one that was diagnosed.
    remedies : Series
        For each departure, a sentence that says how to add it to the model.
    alpha : float
        The significance level. The intervals in `plot` have the confidence level 1 − ``alpha``.
    {warnings}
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
        limits: Limits,
        headline: Headline,
        title: str,
        alpha: float,
        refit: Callable[[Trial], ResultsWrapper],
        caveats: tuple[Caveat, ...],
    ) -> "Diagnosis":
        """Lay out sorted rows. ``refit`` fits one in full.

        ``baseline``, its ``limits`` and the ``caveats`` are those of the first fit.
        """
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
            labelled,
            title,
            headline.meaning,
            headline.is_pvalue,
            refit,
            troubles,
            limits,
            headline.captions,
        )
        return found

    def __repr__(self) -> str:
        return str(self._formatted().to_string())

    @property
    def remedies(self) -> pd.Series:
        """For each departure, a sentence that says how to add it to the model."""
        return pd.Series(
            {label: row.remedy for label, row in self._about.rows.items()}, dtype=object
        )

    def refit(self, label: str) -> ResultsWrapper:
        """Fit the model with one departure, under the first fit's weights and covariance type.

        Parameters
        ----------
        label : str
            The departure's label in the index. To add any other terms, use the ``refit`` method of
            the results.

        Returns
        -------
        Results
            Ordinary results, which can be tested and diagnosed in turn.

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
        """Say which departures are significant, how each changes the results, and how to fit it.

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

    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> Figure:  # type: ignore[override, unused-ignore]
        """Draw the main results of each refit, beside those of the first fit.

        If the model estimates β, each of its main results has its own axes. A row shows a refit's
        estimate and Wald interval, with the first fit's covariance type, and a band shows the first
        fit's interval. The row's label has the departure's ``adjusted_pvalue``. No interval is
        drawn if a parameter is on a limit of its range or the likelihood is flat, since the
        standard errors do not hold there.

        For a null model, the plot shows the p-value of the test of β = 0 after each refit.

        In both plots a filled mark is a departure that is significant after Holm's adjustment, and
        a diamond is a doubtful refit.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw. Give one axes for each entry of ``baseline``, or one for them all. By
            default, a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.

        Examples
        --------
        >>> len(short.fit_alternative().diagnose().plot().axes)
        2
        """
        columns = [self._column(name) for name in self.baseline.index]
        if self._about.is_test:
            return plot_pvalues(self, columns[0], self.alpha, ax)
        return plot_estimates(self, columns, self.alpha, ax)

    def _column(self, name: str) -> Column:
        about, values = self._about, self[name].to_numpy(float)
        # An interval goes with its estimate, also after a user has renamed or reordered the rows.
        known = {r.headline[name]: r.limits[name] for r in about.rows.values() if name in r.limits}
        limits = np.reshape([known.get(value, _UNKNOWN) for value in values], (-1, 2))
        first = self.baseline[name], np.array(about.limits.get(name, _UNKNOWN))
        return Column(about.captions.get(name, name), *first, values, limits)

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
