"""Bounds on the average effect, from no assumption down to those of the two probits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....inputs import Axes, Figure
from ....numerics.arrays import Array
from ....postestimation.effects import Effects
from ....report.axes import legend_above, new_axes
from ....report.cells import ABSENT, Entry, Section, Style, confidence_level
from ....report.forest import ForestRows, Marks, draw_forest, draw_zero
from ....report.frames import SummarizedFrame
from ....report.notes import Caveat, Note, caveats_in, distinct
from ....report.summary import Report
from ..request import NO_INSTRUMENT
from .comparison import TRY_2SLS, Comparison, D, Y, among_all, at_high, at_low, change
from .validity import refutation_notes, refutes_independence

_FORMAT = "{:.4f}".format
COLUMNS = ["lower", "upper", "ci_lower", "ci_upper"]
_CAPTIONS = {
    "none": "No assumption",
    "instrument": "Valid instrument",
    "monotone": "Monotone instrument and effect",
    "recursive": "Recursive probit",
    "probit": "Plain probit",
}
_ASSUMPTIONS = {
    "none": "nothing is assumed.",
    "instrument": "given the covariates, the instrument is independent of the potential outcomes.",
    "monotone": (
        "the instrument is also independent of the treatment's shock and moves nobody against its "
        "direction (there are no defiers), and the effect has one sign for everyone."
    ),
}


class EffectBounds(SummarizedFrame):
    """Bounds on the average treatment effect, as a DataFrame with a row for each assumption.

    The rows are ``"none"``, ``"instrument"`` and ``"monotone"``, which `effect_bounds` describes. A
    model without an instrument has only the first. The columns ``lower`` and ``upper`` are the
    estimated bounds. ``ci_lower`` and ``ci_upper`` are the ends of a confidence interval, which
    adds their sampling error.

    Attributes
    ----------
    models : DataFrame
        For comparison, the average effect in the recursive probit (the row ``"recursive"``) and in
        a probit that ignores self-selection (``"probit"``). It has the same columns, and both
        ``lower`` and ``upper`` hold the estimate.
    alpha : float
        One minus the confidence level of the intervals.
    {warnings}
    """

    _metadata = ["models", "alpha", "caveats", "explanation"]
    models: pd.DataFrame
    alpha: float
    explanation: tuple[Note | str, ...]

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        alpha: float,
        normality: str,
        recursive: Effects,
        probit: Effects,
    ) -> "EffectBounds":
        """Find the bounds, without warning. ``normality`` is what ``recursive`` assumes."""
        bounds = cls.from_dict(_rows(comparison, alpha), orient="index", columns=COLUMNS)
        effects = {"recursive": recursive, "probit": probit}
        points = {
            name: [float(e), float(e), *e.conf_int(alpha).iloc[0]] for name, e in effects.items()
        }
        bounds.models = pd.DataFrame.from_dict(points, orient="index", columns=COLUMNS)
        bounds.alpha = alpha
        findings = tuple(_findings(comparison, bounds))
        bounds.caveats = (*comparison.caveats, *caveats_in(findings))
        bounds.explanation = (
            *findings,
            *(f"{name}: {_ASSUMPTIONS[name]}" for name in bounds.index),
            f"recursive: both equations are probits, and {normality}",
            "probit: the outcome follows a probit, and the treatment is exogenous.",
            *_remarks(comparison, bounds),
            *(
                Note(f"A warning for the row {name}, and not for the bounds: {caveat.text}")
                for name, effect in effects.items()
                for caveat in distinct(effect.caveats)
                if caveat not in bounds.caveats
            ),
        )
        return bounds

    def __repr__(self) -> str:
        return str(self.to_string(float_format=_FORMAT))

    def table_part(self, style: Style) -> Iterator[Entry | Note]:
        """Yield the rows and notes that stand for this in a table."""
        for name, row in self[COLUMNS].iterrows():
            lower, upper, start, end = map(style.number, row)
            label = f"Bounds: {_CAPTIONS[name].lower() if name in _CAPTIONS else name}"
            yield Entry(Section.EFFECTS, label, f"[{lower}, {upper}]", f"({start}, {end})")
        yield Note(f"Bounds are on the average effect, with {self._level} intervals below them.")

    def summary(self) -> Report:
        """Show the bounds above the two models' estimates, and say what each row assumes.

        {summary}

        Examples
        --------
        >>> report = school.effect_bounds().summary()
        """
        rows, tail = self._ladder, self.alpha / 2
        shown = rows.map(_FORMAT).mask(rows.isna(), ABSENT)
        shown.columns = ["lower", "upper", f"[{tail:g}", f"{1 - tail:g}]"]
        title = "Bounds on the average treatment effect"
        return Report(title, [], [shown], [*self.caveats, *self.explanation])

    def plot(self, ax: Axes | None = None) -> Figure:  # type: ignore[override, unused-ignore]
        """Draw the bounds under each assumption, above the estimates of the two probit models.

        {plot}

        Examples
        --------
        >>> figure = school.effect_bounds().plot()
        """
        rows, count = self._ladder, len(self)
        labels = ForestRows(_CAPTIONS.get(name, name) for name in rows.index)
        ax = new_axes(ax, labels.height + 1.3, labels.width + 5)
        bars = ax.hlines(range(count), self["lower"], self["upper"], "0.7", lw=9)
        kinds = [
            Marks("Estimate", [*[np.nan] * count, *self.models["lower"]], filled=False),
            Marks(f"{self._level} confidence interval", limits=rows[["ci_lower", "ci_upper"]]),
        ]
        handles = {"Bounds": bars, **draw_forest(ax, len(rows), kinds)}
        draw_zero(ax)
        labels.put_on(ax)
        ax.set_xlabel("Average treatment effect")
        legend_above(ax, "The effect under each assumption", handles)
        return ax.figure

    @property
    def _ladder(self) -> pd.DataFrame:
        return pd.concat([self[COLUMNS], self.models])

    @property
    def _level(self) -> str:
        return confidence_level(self.alpha)


def _rows(comparison: Comparison, alpha: float) -> dict[str, Array]:
    reach = comparison.quantile(alpha)

    def row(lower: Array, upper: Array) -> Array:
        bounds = np.array([comparison.value(lower), comparison.value(upper)])
        errors = np.array([-comparison.error(lower), comparison.error(upper)])
        return np.append(bounds, bounds + reach * errors).clip(-1, 1)

    # A potential outcome is seen under its own treatment, and is 0 or 1 under the other.
    treated, untreated = (Y * D, Y * D + 1 - D), (Y * (1 - D), Y * (1 - D) + D)
    rows = {"none": row(among_all(treated[0] - untreated[1]), among_all(treated[1] - untreated[0]))}
    if not (comparison.roles.excluded or comparison.roles.hand_made):
        return rows

    def tighter(usual: Array, other: Array, sign: int) -> Array:
        """With defiers, the other group can have the greater floor or the lesser ceiling."""
        return other if sign * comparison.z(other - usual) > reach else usual

    high, low = ([at(values) for values in (*treated, *untreated)] for at in (at_high, at_low))
    lower, upper = high[0] - low[3], high[1] - low[2]
    rows["instrument"] = row(
        tighter(high[0], low[0], 1) - tighter(low[3], high[3], -1),
        tighter(high[1], low[1], -1) - tighter(low[2], high[2], 1),
    )
    z = comparison.z(change(Y))
    rows["monotone"] = row(change(Y), upper) if z > 0 else row(lower, change(Y))
    if abs(z) <= reach:
        # Where no rows are compared, the sign is not even estimated.
        shared = slice(0 if comparison.left_out == 1 else 2, None)
        rows["monotone"][shared] = rows["instrument"][shared]
    return rows


def _findings(comparison: Comparison, bounds: EffectBounds) -> Iterator[Note]:
    roles = comparison.roles
    if len(bounds) == 1:
        yield Caveat(
            "No variable is excluded from the outcome's equation, so there are only the bounds "
            "without an instrument.",
            "Add an instrument to the treatment's equation alone.",
            cause=NO_INSTRUMENT,
        )
    elif comparison.left_out == 1:
        yield Caveat(
            f"The covariates determine {roles.names(roles.excluded or roles.hand_made)}, so no "
            "rows with the same covariates can be compared, and every row of the table has the "
            "bounds without an instrument.",
            TRY_2SLS,
        )
    elif refutes_independence(comparison):
        yield Caveat(
            "The data refute the instrument, even if it moves some people against its direction. "
            "Only the bounds without it, in the row 'none', can be trusted.",
            "See instrument_test().",
        )
    else:
        yield from refutation_notes(
            comparison, "The monotone row assumes both, and the instrument row only independence."
        )
        if crossed := bounds.index[bounds["lower"] > bounds["upper"] + 1e-9].tolist():
            yield Note(
                f"The bounds cross in the rows {crossed}.",
                "Report their confidence intervals instead.",
            )


def _remarks(comparison: Comparison, bounds: EffectBounds) -> Iterator[Note | str]:
    if comparison.groups is None or comparison.left_out == 1:
        return
    yield comparison.groups.description
    yield from comparison.remarks("The instrument does not narrow the bounds for those rows.")
    if abs(z := comparison.z(change(Y))) <= comparison.quantile(bounds.alpha):
        yield (
            f"The instrument's effect on the outcome is not significant (z = {z:.2f}), so the sign "
            "of the monotone bounds is uncertain, and their interval is that of the row above."
        )
    start, end = bounds.loc["monotone", COLUMNS[2:]]
    low, high = bounds.models.loc["recursive", COLUMNS[2:]]
    if low > end or high < start:
        yield Note(
            "The recursive probit's interval lies outside the monotone one, which casts doubt on "
            "that model.",
            "Test it with its goodness_of_fit().",
        )
