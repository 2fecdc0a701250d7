"""Checks of regressors that follow time, where an outcome may make a unit leave."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ...data.mundlak import mean_name, varying_names
from ...data.sample import Sample
from ...data.trends import changing_with_time_alone
from ...estimation.covariance import group_sums
from ...report.evidence import STRONG_EVIDENCE
from ...report.notes import Caveat


def leaving_caveats(given: Sample, names: Sequence[str]) -> Iterator[Caveat]:
    """Say if a mean of ``names`` reveals outcomes. ``given`` holds the user's own regressors."""
    finding, timed = _leaving_and_time(given, names)
    if timed:
        others = [name for name in names if name not in timed]
        yield Caveat(
            f"{finding}, and {[mean_name(name) for name in timed]} tell when a unit left, since "
            "those regressors change with time alone. That biases the estimates.",
            f"Pass mundlak={others}." if others else "Leave mundlak out.",
            cause=f"leaving, and the means of {timed}",
        )


def spell_end_caveats(given: Sample) -> Iterator[Caveat]:
    """Say if fixed effects, which take a spell's length as given, see a trend in how it ends."""
    finding, timed = _leaving_and_time(given, varying_names(given, True))
    if timed:
        yield Caveat(
            f"{finding}. If the outcome itself makes them leave, and not their unit effect, then "
            f"under fixed effects that looks like a trend. It biases the coefficients of {timed}, "
            "and beta too.",
            "Compare with a random-effects model without Mundlak terms for those regressors, which "
            "allows for such attrition.",
            cause=f"leaving, and fixed effects with {timed}",
        )


def _leaving_and_time(given: Sample, names: Sequence[str]) -> tuple[str, list[str]]:
    """Say how leaving follows the outcome. If it does, also pick the names that follow time."""
    z = leaving_statistic(given) if names else 0.0
    if 2 * special.ndtr(-abs(z)) > STRONG_EVIDENCE:
        return "", []
    finding = f"Units are likelier to leave the panel after an outcome of {int(z > 0)}"
    return f"{finding} (z = {abs(z):.1f})", changing_with_time_alone(given, names)


def leaving_statistic(sample: Sample) -> float:
    """Return the score statistic of the outcome, in a linear model of being absent next period.

    That model has the regressors, and an intercept for each period.
    """
    panel = sample.as_panel
    units, periods = panel.units[panel.order], panel.periods_or_ranks[panel.order]
    leaves = np.append((np.diff(units) != 0) | (np.diff(periods) > 1), True)
    # A period after which all leave, or none, says nothing.
    leavers = np.bincount(periods, leaves)
    telling = ((leavers > 0) & (leavers < np.bincount(periods)))[periods]
    if not telling.any():
        return 0.0
    rows, cells = panel.order[telling], np.unique(periods[telling], return_inverse=True)[1]
    weights, regressors = sample.weights.copies[rows], sample.designs[0].matrix[rows]
    spreads = regressors.std(axis=0)
    columns = np.column_stack(
        [leaves[telling], sample.outcomes[0, rows], regressors / np.where(spreads > 0, spreads, 1)]
    )
    sums = group_sums(cells, columns * weights[:, None])
    columns -= (sums / np.bincount(cells, weights)[:, None])[cells]
    moments = (columns.T * weights) @ columns / weights.sum()
    inverse = np.linalg.pinv(moments[2:, 2:] + 1e-9 * np.eye(len(spreads)), hermitian=True)
    leaving, outcome = (columns[:, :2] - columns[:, 2:] @ (inverse @ moments[2:, :2])).T
    scores = leaving * outcome
    return float(weights @ scores / np.sqrt(max(weights @ scores**2, 1e-6)))
