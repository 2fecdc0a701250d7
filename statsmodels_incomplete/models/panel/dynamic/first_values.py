"""A check of Wooldridge's model for the first values of regressors that it leaves out.

The first outcome depends on the first regressors. Given that outcome, they are therefore
correlated with the unit's effect, even if they are independent of it otherwise.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ....base.specification import Specification
from ....data.sample import Sample
from ....data.trends import changing_with_time_alone
from ....estimation.covariance import Estimates, group_sums, outer_product
from ....inference.score.scores import LEAST_SHARE_LEFT
from ....numerics.arrays import Array
from ....numerics.columns import cross
from ....numerics.describe import varying
from ....numerics.linalg import pseudo_inverse
from ....report.evidence import STRONG_EVIDENCE
from ....report.notes import Caveat
from ..likelihood import PanelProbit
from .lags import LAG

# A bias of half a standard error takes a 95% interval down to 92%.
_LARGE_SHIFT = 0.5


class _Shift(NamedTuple):
    """How far an estimate would move, also in its standard errors."""

    name: str
    change: float
    size: float


def first_value_caveats(
    estimates: Estimates[Specification], given: Sample, included: Sequence[str]
) -> Iterator[Caveat]:
    """Say if the first values of ``given`` regressors, but for those ``included``, matter much."""
    values = _first_values(estimates.model.sample, given, included)
    shift = _largest_shift(estimates, values)
    if shift is not None:
        # The first value of a trend or of age is no cause of the bias, and its mean no remedy.
        timed = changing_with_time_alone(given, list(values))
        if timed:
            values = {name: column for name, column in values.items() if name not in timed}
            shift = _largest_shift(estimates, values)
    if shift is None:
        return
    yield Caveat(
        f"Wooldridge's form leaves out the first values of {list(values)}, on which the first "
        f"outcome depends. Adding them would move {shift.name!r} by about {shift.change:+.2g}, or "
        f"{shift.size:.1f} standard errors.",
        f"Pass mundlak={[*included, *values]}, or initial='heckman'.",
        cause=f"the first values of {list(values)}",
    )


def _largest_shift(estimates: Estimates[Specification], values: dict[str, Array]) -> _Shift | None:
    """Return the largest move that these units' values would cause, if it is large and no noise."""
    if not values:
        return None
    spec, design = estimates.model, estimates.model.sample.designs[0]
    changes, noise = _scoring_step(estimates, np.column_stack(list(values.values())))
    # The intercept, the units' columns and σ take another meaning beside the first values.
    own = varying(design.columns)
    own &= [name == LAG or name not in spec.constructed_names() for name in design.names]
    real = np.append(own, False) & (
        np.abs(changes) > -special.ndtri(STRONG_EVIDENCE / 2 / own.sum()) * noise
    )
    sizes = np.where(real, np.abs(changes), 0) / np.sqrt(np.diag(estimates.cov))
    best = int(sizes.argmax())
    if not sizes[best] > _LARGE_SHIFT:
        return None
    return _Shift(spec.parameters.names[best], float(changes[best]), float(sizes[best]))


def _scoring_step(estimates: Estimates[Specification], added: Array) -> tuple[Array, Array]:
    """Return the estimates' changes when columns are ``added``, and those changes' errors.

    The information is the scores' outer product. The Hessian here is too far from that at the
    wider model's maximum, and would move estimates that stay.
    """
    sample, likelihood = estimates.model.sample, estimates.model.likelihood
    assert isinstance(likelihood, PanelProbit)
    openings = likelihood.panel.first_rows
    weights = sample.weights.take(openings)
    _, scores, shifts = likelihood.unit_terms(estimates.fit.theta, min(1e-4, 1 / weights.nobs))
    old = scores.T
    new = shifts[:, None] * (
        added - added.mean(axis=0) if sample.designs[0].has_constant else added
    )
    new /= np.sqrt(weights.values @ new**2)
    influence = old @ pseudo_inverse(cross(scores * weights.values, scores), 1e-12)
    overlap = (influence.T * weights.values) @ new
    new -= old @ overlap
    information, directions = np.linalg.eigh((new.T * weights.values) @ new)
    # A first value that the regressors already span has no information left.
    directions = directions[:, information > LEAST_SHARE_LEFT] / np.sqrt(
        information[information > LEAST_SHARE_LEFT]
    )
    new, overlap = new @ directions, overlap @ directions
    step = weights.values @ new
    # Both the step and the overlap are estimates.
    fitted = (new @ step)[:, None]
    terms = ((1 - fitted) * new @ overlap.T + fitted * influence) @ likelihood.transform.T
    terms -= weights.mean(terms)
    by_unit = group_sums(sample.as_panel.units[openings], terms)
    noise = np.sqrt(np.diag(outer_product(by_unit, sample.unit_weights, estimates.covariance)))
    return -likelihood.transform @ overlap @ step, noise


def _first_values(later: Sample, given: Sample, included: Sequence[str]) -> dict[str, Array]:
    """Return, for the spells of ``later``, the first values that differ in time and among them."""
    panel, spells, design = given.as_panel.spells, later.as_panel.spells, given.designs[0]
    rows = given.source.find(later.source.positions)
    opening = panel.first_rows[panel.units[rows[spells.first_rows]]]
    # Where a first row gave only its outcome, the next row stands in. If all did, nothing can.
    if (opening == rows[spells.first_rows]).all():
        return {}
    return {
        name: first
        for name, first, column in zip(
            design.names, design.matrix[opening].T, design.matrix.T, strict=True
        )
        if name not in included and np.ptp(first) and (first[spells.units] != column[rows]).any()
    }
