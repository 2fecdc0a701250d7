"""The effect on those whom the instrument moves."""

from collections.abc import Iterator

import pandas as pd

from ....exceptions import IdentificationError
from ....postestimation.effects import Effects
from ....report.notes import Caveat, Note, caveats_in
from .comparison import Comparison, D, Y, change
from .instruments import WEAK
from .validity import refutation_caveats


def local_effect(comparison: Comparison) -> Effects:
    """Divide the instrument's effect on the outcome by that on the treatment, without warning."""
    found = comparison.required_instruments("local_average_effect()")
    moved = comparison.value(change(D))
    if abs(moved) < 1e-10:
        raise IdentificationError(
            "The treatment is as likely in one of the instrument's groups as in the other, so the "
            "instrument moves nobody. Use another instrument, or effect_bounds()."
        )
    effect, strength = comparison.value(change(Y)) / moved, comparison.z(change(D)) ** 2
    variance = (comparison.error(change(Y - effect * D)) / moved) ** 2
    notes: tuple[Note | str, ...] = (
        *comparison.caveats,
        *_weak_caveats(strength),
        *refutation_caveats(comparison, "This estimate rests on it."),
        f"{found.description} Their rates of treatment differ by {moved:.3f} given the covariates "
        f"(F = {strength:.1f}). This is the effect on that share of people, whom the instrument "
        "moves, and it may differ from the effect on all.",
        "Assumed: given the covariates, the instrument is independent of the potential outcomes "
        "and of the treatment's shock, and moves nobody against its direction.",
    )
    estimate, cov = (
        pd.Series({"LATE": effect}, name="estimate"),
        pd.DataFrame({"LATE": {"LATE": variance}}),
    )
    title = "Local average treatment effect"
    return Effects(estimate, cov, title, notes, _df=comparison.df, caveats=caveats_in(notes))


def _weak_caveats(strength: float) -> Iterator[Caveat]:
    if strength < WEAK:
        yield Caveat(
            f"The instrument is weak (F = {strength:.1f}), so the local effect is biased, and its "
            "interval can miss.",
            "effect_bounds() holds however weak the instrument is.",
        )
