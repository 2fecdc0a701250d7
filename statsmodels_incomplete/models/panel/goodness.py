"""What a panel's test of fit counts: the errors of its forecasts, by history and index."""

import numpy as np

from ...data.sample import Sample
from ...estimation.covariance import Estimates
from ...estimation.protocol import Estimable
from ...inference.cells import in_bins
from ...inference.counts import Grouping, sorted_cells
from ...inference.goodness import DIAGNOSE, FitCheck
from ...inference.residuals import LEAST_CHANCE, Chances, Outcomes, RowChoice
from ...inference.tallies import Probe, Tally, check_tallies
from ...numerics.arrays import Array
from ...numerics.columns import variable
from ...report.cells import format_pvalue
from ...report.notes import Caveat
from .forecasts import forecasts

UNKNOWN = -1
# What the chances of a 0 and of a 1 gain with the forecast.
_SIGNS = np.array([[-1.0], [1.0]])


def check_forecasts(
    estimates: Estimates[Estimable], histories: Array, index: Array, alpha: float, model: str
) -> FitCheck:
    """Count the outcomes in cells of ``histories``, the last two outcomes, and of the index."""
    sample, count = estimates.model.sample, len(estimates.params)
    chance, slopes = forecasts(estimates.model, estimates.fit.theta)
    joint, by_fitted = np.array([1 - chance, chance]), slopes[-count:]

    def chances(rows: RowChoice) -> Chances:
        own = joint[:, rows]
        return Chances(own, np.broadcast_to(_SIGNS, (1, *own.shape)), by_fitted[:, rows])

    outcomes = Outcomes(2, sample.outcomes[0], chances, [count])
    labels = [f"{sample.outcome_names[0]}={y}" for y in (0, 1)]
    tallies = [Tally.of_outcomes(_by_history(sample, histories, index), labels, "history alone")]
    cells, probe = "the last two outcomes and the index", None
    if "ar1" not in estimates.model.parameters:
        cells, probe = f"{cells}, and the score for AR(1) shocks", _serial(variable(slopes, 0))
    return check_tallies(estimates, outcomes, tallies, alpha, model=model, cells=cells, probe=probe)


def _by_history(sample: Sample, histories: Array, index: Array) -> Grouping:
    """Bin the index within each history, which is a part of the test."""
    kinds = sorted_cells(list(histories[::-1]))
    cells, labels, parts = np.empty(len(index), dtype=np.int64), list[str](), list[str]()
    for kind in range(kinds.max() + 1):
        rows = np.flatnonzero(kinds == kind)
        known = " then ".join(str(y) for y in histories[::-1, rows[0]] if y != UNKNOWN)
        past = f"after {known}" if known else "no earlier period"
        bins = in_bins({f"{past}, index": index[rows]}, sample.weights.copies[rows], past)
        cells[rows] = len(labels) + bins.cells
        labels += bins.labels()
        parts += bins.parts
    return Grouping.labelled(cells, labels, parts)


def _serial(slope: Array) -> Probe:
    """Return the score for AR(1) shocks, given each forecast's ``slope`` by their correlation."""

    def scores(block: slice, joint: Array) -> Array:
        return np.asarray(_SIGNS * slope[block] / np.maximum(joint, LEAST_CHANCE)).T[:, :, None]

    return Probe("AR(1) shocks", 1, scores, _serial_caveat, pooled=True)


def _serial_caveat(statistic: float, df: int, pvalue: float) -> Caveat:
    return Caveat(
        f"The data point to serially correlated shocks (score test, p = {format_pvalue(pvalue)}). "
        "A model with independent shocks mistakes that for state dependence, so beta is biased.",
        "refit(initial='heckman', serial='ar1') allows for them in a dynamic fit, and "
        f"robust_conf_int(serial='ar1') in an interval from the null model. {DIAGNOSE}",
    )
