"""The test of a panel's fit, from the errors of its forecasts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ...data.sample import Sample
from ...estimation.covariance import Estimates
from ...estimation.protocol import Estimable
from ...inference.counts import bin_label, count_table, sorted_cells
from ...inference.goodness import (
    DIAGNOSE,
    FitCheck,
    FitTestResult,
    residual_statistics,
    untestable_caveats,
)
from ...inference.verdict import chi_square
from ...numerics.arrays import Array
from ...report.cells import format_pvalue
from ...report.notes import Caveat
from .forecasts import Forecasts, forecasts

UNKNOWN = -1
# It takes three bins to see a curve.
_MOST_BINS = 3
_LEAST_ROWS = 20
_LEVEL_OF_SERIAL = 0.01


def check_forecasts(
    estimates: Estimates[Estimable], histories: Array, index: Array, alpha: float, model: str
) -> FitCheck:
    """Sum the errors in cells of ``histories``, the last two outcomes, and of the index.

    Also test for AR(1) shocks alone, which has more power than in the company of many cells.
    """
    sample, found = estimates.model.sample, forecasts(estimates.model, estimates.fit.theta)
    cells, labels = _cells(sample, histories, index)
    (statistic, df), serial = _statistics(estimates, found, cells)
    what = "the last two outcomes and the index"
    if "ar1" not in estimates.model.parameters:
        what += ", and the score for AR(1) shocks"
    test = FitTestResult(
        *chi_square(statistic, df, alpha),
        nobs=sample.unit_weights.nobs,
        df=df,
        n_cells=len(labels),
        kind="moments",
        _model=model,
        _cells=what,
        caveats=tuple(untestable_caveats(estimates.covariance)),
    )

    def tabulate() -> pd.DataFrame:
        name, chances = sample.outcome_names[0], (1 - found.chance, found.chance)
        counted = {f"{name}={y}": (sample.outcomes[0] == y, chances[y]) for y in (0, 1)}
        return count_table(estimates, cells, labels, counted)

    return FitCheck(test, tabulate, tuple(_serial_caveats(*serial)))


def _serial_caveats(statistic: float, df: int) -> Iterator[Caveat]:
    if df and (pvalue := special.chdtrc(df, statistic)) <= _LEVEL_OF_SERIAL:
        yield Caveat(
            "The data point to serially correlated shocks (score test, p = "
            f"{format_pvalue(pvalue)}). A model with independent shocks takes that for state "
            "dependence, so beta is biased.",
            "refit(initial='heckman', serial='ar1') allows for them in a dynamic fit, and "
            f"serial='ar1' in a null fit's interval. {DIAGNOSE}",
        )


def _statistics(
    estimates: Estimates[Estimable], found: Forecasts, cells: Array
) -> tuple[tuple[float, int], ...]:
    def chances(block: slice) -> tuple[Array, Array]:
        one, change = found.chance[block], np.asarray(found.slopes[:, block])
        return np.array([1 - one, one]), np.stack([-change, change], axis=1)

    outcomes = estimates.model.sample.outcomes[0]
    n_tested = len(found.slopes) - len(estimates.params)
    return residual_statistics(estimates, chances, 2, outcomes, cells, n_tested)


def _cells(sample: Sample, histories: Array, index: Array) -> tuple[Array, list[str]]:
    """Split each history by quantiles of the index, or keep it whole if that leaves few rows."""
    kinds = sorted_cells(list(histories[::-1]))
    cells, labels = np.empty(len(index), dtype=np.int64), list[str]()
    for kind in range(kinds.max() + 1):
        own = np.flatnonzero(kinds == kind)
        values = np.unique(index[own].round(9), return_inverse=True)[1]
        sizes = np.bincount(values, sample.weights.copies[own])
        middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        bins = np.floor(middles * min(_MOST_BINS, sizes.sum() // _LEAST_ROWS))
        used, places = np.unique(bins, return_inverse=True)
        cells[own] = len(labels) + places[values]
        known = " then ".join(str(y) for y in histories[::-1, own[0]] if y != UNKNOWN)
        past = f"after {known}" if known else "no earlier period"
        labels += [f"{past}, {bin_label('index', j, len(used))}" for j in range(len(used))]
    return cells, labels
