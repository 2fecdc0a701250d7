"""The dynamic probit over which a panel's likelihood is profiled.

It models the first outcome. A mixture over the outcome before that would not do, since its weights
are not identified at β = 0.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....data import mundlak as means
from ....data.design import Design
from ....data.sample import Sample
from ....data.trends import changing_with_time_alone
from ....estimation.request import Request
from ....exceptions import IdentificationError
from ....inference.alternatives import Sides
from ....inference.intervals.profile.protocol import Completion, Completions
from ....numerics.arrays import Array
from ....numerics.whitening import independent_columns
from . import lags
from .specification import Dynamic, DynamicOptions

_ASSUMPTION = (
    "Assumed about the initial condition: it may depend on the regressors and on the unit effect, "
    "but not on later shocks, and the first outcome is close to a probit in the first period's "
    "regressors, the unit's means of the regressors and the unit effect (Heckman's form). The "
    "interval need not hold otherwise. It also assumes that the shocks are independent over time: "
    "serial correlation would look like state dependence."
)
_WITH_AR1 = (
    "Assumed: all of a unit's shocks are one stationary AR(1), with any correlation within ±0.95. "
    "The first outcome is close to a probit in the first period's regressors, the unit's means of "
    "the regressors, the unit effect and the first shock (Heckman's form). The interval need not "
    "hold otherwise."
)
_SIGNS = {
    "less": ((-np.inf, 0.0), " beta is taken to be at most 0."),
    "greater": ((0.0, np.inf), " beta is taken to be at least 0."),
    "two-sided": ((-np.inf, np.inf), ""),
}
_WHY_UNIDENTIFIED = (
    "each unit's first period has an equation of its own, and in later periods these regressors "
    "are collinear, as period dummies are with an intercept. Ask for a combination that later "
    "periods determine, such as the difference of two period effects."
)


def dynamic_family(sample: Sample, sides: Sides, serial: str | None) -> Completions:
    """Return Heckman's model on the null model's own columns, so that each keeps its meaning."""
    panel, design = sample.as_panel, sample.designs[0]
    spells, names = lags.Spells.of(panel), np.array(design.names)
    if np.ptp(sample.outcomes[0, spells.first]) == 0:
        raise IdentificationError(
            "Every unit has the same first outcome, so the probit for it that a profile interval "
            "needs cannot be fitted. Leave the first period out of the data."
        )
    later = design.matrix[spells.later]
    kept = independent_columns(later.T) if len(later) else list(range(len(names)))
    first = lags.first_equation(sample, spells, _untimed_means(sample, spells))
    designs = (
        Design(np.asfortranarray(design.matrix[:, kept]), tuple(names[kept].tolist())),
        Design(np.asfortranarray(first.matrix[panel.units]), first.names),
    )

    options = DynamicOptions(initial="heckman", serial=serial)
    model = Request(Dynamic, replace(sample, designs=designs, origin=None), options).build()

    beta, sign_note = _SIGNS[str(sides[0])]
    member = Completion(model, model.parameters.names, {lags.LAG: beta})
    lost = sample.nobs - model.sample.nobs
    note = f"A unit is used up to its first gap, which leaves out {lost:,} of {sample.nobs:,} rows."
    unidentified = _flat_directions(later, design.names, kept)
    advice = "" if serial else "To allow for AR(1) shocks, pass serial='ar1'."
    assumption = (_WITH_AR1 if serial else _ASSUMPTION) + sign_note

    return Completions(
        [member],
        model.check_fit,
        assumption,
        (note,) if lost else (),
        unidentified,
        _WHY_UNIDENTIFIED,
        advice=advice,
    )


def _untimed_means(sample: Sample, spells: lags.Spells) -> pd.DataFrame:
    """Leave out the means that tell when a unit left, since that may depend on its outcomes."""
    varying = means.varying_names(sample, True)
    timed = changing_with_time_alone(sample, varying)
    return lags.unit_means(
        sample, spells.panel, spells.rows, [n for n in varying if n not in timed]
    )


def _flat_directions(
    matrix: Array, names: tuple[str, ...], kept: list[int]
) -> dict[str, dict[str, float]]:
    """For each column that the ``kept`` ones span, give coefficients that leave the index at 0."""
    lengths, found = np.linalg.norm(matrix, axis=0), {}
    for j in sorted(set(range(len(names))) - set(kept)):
        parts = np.linalg.lstsq(matrix[:, kept] / lengths[kept], matrix[:, j], rcond=None)[0]
        found[names[j]] = {names[j]: -1.0} | {
            names[k]: float(part / lengths[k])
            for k, part in zip(kept, parts, strict=True)
            if abs(part) > 1e-8 * lengths[j]
        }
    return found
