"""The effect on those whom the instrument moves."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....estimation.covariance import Estimates, variance_of_sum
from ....exceptions import IdentificationError
from ....numerics.arrays import TINY, Array
from ....numerics.columns import variable
from ....postestimation.effects import Effects, shown
from ....report.evidence import WEAK_F
from ....report.notes import Caveat, Notes, caveats_in
from ....report.summary import Report
from ..treatment import TreatedSpecification
from .comparison import MOST_LEFT_OUT, TRY_2SLS, Comparison, D, Y, among_all, change, no_instrument
from .roles import Roles
from .validity import refutation_notes

_TITLE = "Local average treatment effect"


@dataclass(frozen=True, eq=False, repr=False)
class LocalEffect(Effects):
    """A local average treatment effect: `Effects` with the one row ``"LATE"``.

    Attributes
    ----------
    parts : Effects
        The estimates behind the effect, in these rows:

        - ``"first stage"`` is the instrument's effect on the treatment.
        - ``"reduced form"`` is the instrument's effect on the outcome.
        - ``"untreated mean, compliers"`` is the mean outcome that the compliers would have without
          the treatment.
        - ``"untreated mean, observed"`` is the mean outcome of all the untreated.
    f_statistic : float
        The F statistic of the first stage. Below 10, the instrument counts as weak.
    """

    parts: Effects = field(kw_only=True)
    f_statistic: float = field(kw_only=True)

    def summary(self, alpha: float = 0.05) -> Report:
        """Show the effect above its parts, and say what it assumes.

        Parameters
        ----------
        {level}

        {summary}

        Examples
        --------
        >>> "first stage" in school.local_average_effect().summary().as_text()
        True
        """
        table = pd.concat([shown(effects, alpha, self._df) for effects in (self, self.parts)])
        facts = [("First stage's F", f"{self.f_statistic:.1f}")]
        return Report(self._title, facts, [table], self._notes)


class _Steps(NamedTuple):
    """Five estimates with their covariance.

    The first three are the instrument's effects on D, on Y and on Y(1 − D). The others are the
    means of Y(1 − D) and of 1 − D.
    """

    values: Array
    cov: Array
    df: int | None


def from_groups(comparison: Comparison) -> LocalEffect:
    """Compare the two groups, in the rows where both occur. Do not warn."""
    groups = comparison.required_groups("local_average_effect()")
    if comparison.left_out > MOST_LEFT_OUT:
        raise IdentificationError(
            f"In {comparison.left_out:.0%} of the rows, the covariates rule out one of the "
            "instrument's two groups, so no rows with the same covariates can be compared. Use "
            f"subset= to keep the rows in which the instrument varies. {TRY_2SLS}"
        )
    rows = [change(values) / (1 - comparison.left_out) for values in (D, Y, Y * (1 - D))]
    weights = np.array([*rows, among_all(Y * (1 - D)), among_all(1 - D)])
    cov = weights @ comparison.cov @ weights.T
    steps = _Steps(weights @ comparison.chances, cov, comparison.df)
    notes: Notes = (
        *comparison.caveats,
        *refutation_notes(comparison, "This estimate rests on both."),
        f"{groups.description} The first stage and the reduced form are the differences between "
        "them in the treatment and in the outcome, given the covariates.",
        *comparison.remarks("Those rows are left out."),
        "Assumed: given the covariates, the instrument is independent of the potential outcomes "
        "and of the treatment's shock, and moves nobody against its direction (there are no "
        "defiers).",
    )
    return _local_effect(steps, comparison.z(change(D)) ** 2, _TITLE, notes)


def by_two_stages(estimates: Estimates[TreatedSpecification]) -> LocalEffect:
    """Fit two-stage least squares, with the fit's weights and clusters. Do not warn."""
    roles, covariance = Roles.of(estimates.model.treatment_effects), estimates.covariance
    assumed = "either the instruments' mean or the untreated outcome's is linear in the covariates"
    if not roles.excluded:
        roles = roles.with_functions_excluded()
        assumed = (
            "the untreated outcome's mean is linear in the covariates. The estimate rests wholly "
            "on that, since the instruments are functions of the covariates"
        )
    if not roles.excluded:
        raise no_instrument("local_average_effect()")
    sample, names = roles.sample, roles.names(roles.excluded)
    (y, d), shares = 1.0 * sample.outcomes, sample.weights.values / sample.weights.values.sum()
    if len(roles.instruments) == 1:
        instrument = roles.residuals(variable(roles.instruments, 0))
        step = f"one unit of {roles.first_instrument}"
    else:
        instrument, step = roles.first_stage(), "one standard deviation of the fitted first stage"
        instrument /= max(np.sqrt(shares @ instrument**2), TINY)
    lever = instrument / max(shares @ instrument**2, TINY)
    untreated = np.array([y * (1 - d), 1 - d])
    outcomes = roles.residuals(np.array([d, y, untreated[0]]))
    slopes, means = outcomes @ (shares * lever), untreated @ shares
    outcomes -= np.outer(slopes, instrument)
    terms = np.vstack([lever * outcomes, untreated - means[:, None]])
    cov, doubts = variance_of_sum(terms, sample.weights, covariance, covariance.use_correction, 1)
    steps = _Steps(np.append(slopes, means), cov / sample.weights.values.sum() ** 2, estimates.df)
    notes: Notes = (
        *estimates.model.data_caveats,
        *covariance.caveats,
        *roles.caveats(covariance),
        *doubts,
        f"Both equations are linear, and the instruments are {names}. The first stage and the "
        f"reduced form are the effects on the treatment and on the outcome of {step}. Standard "
        f"errors are robust to heteroskedasticity. {roles.adjusted}".strip(),
        "Assumed: given the covariates, the instruments are independent of the potential outcomes "
        f"and move nobody against their direction, and {assumed}.",
    )
    return _local_effect(steps, roles.strength(covariance), f"{_TITLE}, by 2SLS", notes)


def _local_effect(steps: _Steps, strength: float, title: str, notes: Notes) -> LocalEffect:
    (moved, reduced), unit = steps.values[:2], np.eye(5)
    if abs(moved) <= 1e-8 * np.sqrt(steps.cov[0, 0]):
        raise IdentificationError(
            "Given the covariates, the treatment is as likely at one value of the instrument as at "
            "another, so the instrument moves nobody. Use another instrument, or effect_bounds()."
        )

    def ratio(top: Array, bottom: Array) -> tuple[float, Array]:
        value = top @ steps.values / (bottom @ steps.values)
        return value, (top - value * bottom) / (bottom @ steps.values)

    def collected(found: dict[str, tuple[float, Array]]) -> tuple[pd.Series, pd.DataFrame]:
        values, gradients = map(np.array, zip(*found.values(), strict=True))
        cov = pd.DataFrame(gradients @ steps.cov @ gradients.T, list(found), list(found))
        return pd.Series(values, list(found), name="estimate"), cov

    parts = {
        "first stage": (moved, unit[0]),
        "reduced form": (reduced, unit[1]),
        "untreated mean, compliers": ratio(-unit[2], unit[0]),
        "untreated mean, observed": ratio(unit[3], unit[4]),
    }
    said = (
        *_weak_caveats(strength),
        *notes,
        "LATE is the effect on the compliers, whose treatment the instrument changes. It may "
        "differ from the average effect on everyone.",
    )
    return LocalEffect(
        *collected({"LATE": ratio(unit[1], unit[0])}),
        title,
        said,
        _df=steps.df,
        caveats=caveats_in(said),
        parts=Effects(*collected(parts), "The parts of the local effect", _df=steps.df),
        f_statistic=strength,
    )


def _weak_caveats(strength: float) -> Iterator[Caveat]:
    if strength < WEAK_F:
        yield Caveat(
            f"The instrument is weak (F = {strength:.1f}), so the local effect is biased, and its "
            "interval can miss.",
            "effect_bounds() holds however weak the instrument is.",
            cause="a weak instrument for the local effect",
        )
