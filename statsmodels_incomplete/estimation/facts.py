"""What can be amiss with a likelihood's maximum. A fit carries these, and warnings follow them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from ..data.sample import Sample
from ..numerics.arrays import Array
from ..report.notes import Caveat


class Separation(NamedTuple):
    """Some ``regressors`` predict an ``outcome`` exactly in ``n_rows``.

    Where instruments rule a treatment out, that is no fault, and ``take_up`` is its value there.
    ``rows`` are those rows' positions in the sample, and are not stored.
    """

    outcome: str
    regressors: list[str]
    n_rows: int
    take_up: int | None = None
    rows: Array = np.arange(0)


def separation_caveats(separations: Iterable[Separation], sample: Sample) -> Iterator[Caveat]:
    """Word one warning for all the equations that are separated in the same rows or units."""
    alike: dict[str, list[Separation]] = {}
    for one in separations:
        if one.take_up is None:
            alike.setdefault(sample.name_rows(one.rows), []).append(one)
        else:
            text = _one_sided(one)
            yield Caveat(text, "Keep the instrument.", PerfectSeparationWarning, cause=text)
    for where, group in alike.items():
        text, advice = _separated(group, where, sample)
        yield Caveat(text, advice, PerfectSeparationWarning, cause=f"separation in {where}")


def _separated(group: Sequence[Separation], where: str, sample: Sample) -> tuple[str, str]:
    """In the limit the separated rows have a chance of 1, so the others give the usual fit."""
    # An outcome's equation for first rows has the same regressors again, without their formula.
    by_outcome: dict[str, list[str]] = {}
    for one in group:
        by_outcome.setdefault(one.outcome, one.regressors)
    names = list(dict.fromkeys(name for own in by_outcome.values() for name in own))
    outcomes = " and ".join(map(repr, by_outcome))
    separated = np.unique(np.concatenate([one.rows for one in group]))
    count, nobs = int(sample.weights.copies[separated].sum()), sample.nobs
    rows = "1 row" if count == 1 else f"{count:,} rows"
    found = f"Perfect separation: {names} predict {outcomes} exactly in {rows}"
    if count == nobs:
        return f"{found}, which are all. No estimate or p-value means anything.", "Remove them."
    return (
        f"{found} ({where}). Their coefficients are infinite, and their own effects have no valid "
        "standard error. The other estimates and the tests stay valid, and rest on the "
        f"{nobs - count:,} rows that remain.",
        "Merge a small level with another, or remove the regressor or those rows.",
    )


def _one_sided(separation: Separation) -> str:
    name = repr(separation.outcome)
    return (
        f"Take-up is one-sided: {name} is {separation.take_up} in all {separation.n_rows:,} rows "
        f"that the instrument {separation.regressors} sets apart. In the equation of {name}, its "
        "coefficient (and perhaps the intercept) is infinite and has no standard error, but the "
        "other estimates and the test stay valid. Those rows say nothing about who selects into "
        "treatment, so the test concerns self-selection among the others, with those rows as the "
        "comparison group."
    )


class Rival(NamedTuple):
    """Another maximum. It has these ``values`` of some parameters, and is lower by ``drop``.

    If it is higher, the drop is negative.
    """

    values: dict[str, float]
    drop: float
    is_higher: bool

    @property
    def place(self) -> str:
        """The values, in words."""
        rounded = {name: round(value, 2) + 0.0 for name, value in self.values.items()}
        return " and ".join(f"{name} = {value:.2f}" for name, value in rounded.items())
