"""The score for state dependence that allows any serial correlation of the shocks.

Last period's regressors predict today's outcome only if last period's outcome has an effect
(Chamberlain). The null is a pooled probit, on the rows whose previous period is observed.
"""

from dataclasses import replace

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ...data.design import Design
from ...data.sample import Sample
from ...estimation.covariance import group_sums
from ...estimation.facts import separation_caveats
from ...estimation.likelihood import Rows
from ...estimation.probit import Probits
from ...exceptions import IdentificationError
from ...inference.methods import Method
from ...inference.score.scores import Scores
from ...numerics import newton, normal
from ...numerics.arrays import Array
from ...numerics.newton import Evaluation
from ...numerics.whitening import independent_columns, triangular_transform
from ...report.evidence import WEAK_F
from ...report.notes import Caveat

SERIAL_ROBUST = Method(
    "serial-robust",
    own_null=(
        "each period's outcome is a probit in that period's regressors, with any dependence over "
        "time. The regressors are strictly exogenous, have no lagged effect of their own, and are "
        "independent of the unit effect unless Mundlak terms (mundlak=) allow for that. Nothing is "
        "assumed about the initial condition, and power is not guaranteed."
    ),
)
# The working correlation of a unit's residuals is singular at 1.
_LARGEST_CORRELATION = 0.95
# Beyond this index a row carries nothing, and its standardised residual would overflow.
_LARGEST_INDEX = 30.0
# The mean square that counts as none, in columns whose own is 1.
_NO_VARIANCE = 1e-10
_REMEDY = "Add a strictly exogenous regressor that moves differently over time in different units."


def serial_scores(sample: Sample) -> Scores:
    """Return the score of a generalised estimating equation with exchangeable correlation."""
    rows, previous = _consecutive_rows(sample)
    panel, design = sample.as_panel, sample.designs[0]
    pooled = _pooled(sample, rows)
    optimum = pooled.first_maximum
    caveats = list(separation_caveats(pooled.separations(optimum), pooled.rows.sample))
    if not optimum.converged:
        message = "The pooled probit did not converge, so the p-value is unreliable."
        caveats.append(Caveat(message, category=ConvergenceWarning))

    own = pooled.rows.sample.designs[0]
    kept = [design.names.index(name) for name in own.names]
    transform = triangular_transform(own.matrix)
    x, x_before = (design.matrix[r][:, kept] @ transform for r in (rows, previous))
    point = np.linalg.solve(transform, own.transform @ optimum.point)
    weights, units = sample.weights.values[rows], panel.units[rows]
    index, news = (x @ point).clip(-_LARGEST_INDEX, _LARGEST_INDEX), _rest(x_before, x)
    if (news**2).mean(axis=0).max() < _NO_VARIANCE:
        raise IdentificationError(
            "method='serial-robust' needs last period's regressors to say something that today's "
            "do not. Here none does: each is constant within units, a trend or a period effect, "
            f"or with two periods follows from its mundlak mean. {_REMEDY}"
        )
    index_before = x_before @ point
    if len(kept) < len(design.names):
        index_before += _opening_effects(sample, rows, previous, kept, index_before)

    spread = np.sqrt(special.ndtr(index) * special.ndtr(-index))
    sign = 2.0 * sample.outcomes[0, rows] - 1
    residuals = sign * special.ndtr(-sign * index) / spread
    scale = normal.pdf(index) / spread
    lag, foreseen = special.ndtr([index_before, index_before - news @ point])
    slopes = np.column_stack([lag, lag - foreseen, x]) * scale[:, None]

    counts, correlation = np.bincount(units), _correlation(residuals, units, weights)
    shrinkage = correlation / (1 + (counts - 1) * correlation)
    instruments = slopes - (shrinkage[:, None] * group_sums(units, slopes))[units]
    information = (instruments.T * weights) @ slopes
    fitted = np.linalg.lstsq(information[2:, 2:], information[2:, :2], rcond=1e-13)[0]
    efficient = (instruments[:, 0] - instruments[:, 2:] @ fitted[:, 0]) * residuals
    by_unit = np.bincount(units, efficient, len(panel.labels))[:, None]

    # The second column is the part of the slope for β that the regressors' past accounts for.
    whole, carried = np.diag(information[:2, :2] - information[:2, 2:] @ fitted)
    strength = _strength(sample, rows, x * scale[:, None], residuals, news, point)
    if strength < WEAK_F or carried < whole / 2:
        cause = (
            f"the regressors that vary over time hardly move the outcome (F = {strength:.1f})"
            if strength < WEAK_F
            else "last period's regressors follow almost exactly from this period's"
        )
        message = (
            f"The serial-robust test is weak here: {cause}. It may have little power, and a "
            "rejection may come from a wrong functional form and not from state dependence."
        )
        caveats.append(Caveat(message, _REMEDY, cause=cause))

    unit_weights = sample.unit_weights
    return Scores(
        unit_weights.values @ by_unit,
        (by_unit.T * unit_weights.for_squares) @ by_unit,
        information[0, :1],
        lambda: by_unit,
        caveats=tuple(caveats),
        notes=(f"The test uses the {sample.weights.take(rows).nobs:,} rows that have a lag.",),
    )


def _consecutive_rows(sample: Sample) -> tuple[Array, Array]:
    """Return the rows whose previous period is observed, and those previous rows."""
    sample.as_panel.require_periods()
    rows, previous = sample.as_panel.consecutive_pairs()
    if len(np.unique(sample.outcomes[0, rows])) < 2:
        raise IdentificationError(
            f"method='serial-robust' uses the rows whose previous period is observed. There are "
            f"{len(rows):,}, and the outcome does not vary in them. Check time=."
        )
    return rows, previous


def _pooled(sample: Sample, rows: Array) -> Probits:
    """Return the probit on some rows, without the regressors that are collinear in them."""
    design, part = sample.designs[0], sample.without_source().take(rows)
    kept = independent_columns(part.designs[0].columns)
    smaller = Design(part.designs[0].matrix[:, kept], tuple(design.names[j] for j in kept))
    return Probits(Rows(replace(part, designs=(smaller,))))


def _rest(values: Array, x: Array) -> Array:
    """Return what the orthonormal columns of ``x`` leave of ``values``."""
    return values - x @ (x.T @ values) / len(x)


def _opening_effects(
    sample: Sample, rows: Array, previous: Array, kept: list[int], offset: Array
) -> Array:
    """Fit the part of last period's index that only opening rows show, such as the first year's.

    Any value would keep the size. This one does not depend on how the dummies are coded.
    """
    design = sample.designs[0]
    matrix = design.matrix / np.sqrt((design.matrix**2).mean(axis=0))
    relation = np.linalg.lstsq(matrix[rows][:, kept], matrix[rows], rcond=None)[0]
    unseen = matrix[previous] - matrix[previous][:, kept] @ relation
    vectors, lengths, _ = np.linalg.svd(unseen, full_matrices=False)
    columns = vectors[:, lengths**2 > _NO_VARIANCE * len(rows)] * np.sqrt(len(rows))
    sign, weights = 2.0 * sample.outcomes[0, previous] - 1, sample.weights.values[previous]

    def evaluate(point: Array) -> Evaluation:
        z = sign * (offset + columns @ point)
        log_cdf, mills = normal.log_cdf_and_mills(z)
        hessian = -(columns.T * (weights * mills * (mills + z))) @ columns
        return Evaluation(float(weights @ log_cdf), (weights * sign * mills) @ columns, hessian)

    start = np.zeros(columns.shape[1])
    return columns @ (newton.maximize(evaluate, start).point if len(start) else start)


def _correlation(residuals: Array, units: Array, weights: Array) -> float:
    """Return the mean product of two residuals of a unit, over the mean square."""
    others = np.bincount(units, residuals)[units] - residuals
    pairs = weights @ (np.bincount(units)[units] - 1)
    product = weights @ (residuals * others) / pairs if pairs else 0.0
    return float(
        np.clip(product / np.average(residuals**2, weights=weights), 0, _LARGEST_CORRELATION)
    )


def _strength(
    sample: Sample, rows: Array, slopes: Array, residuals: Array, news: Array, theta: Array
) -> float:
    """Return the robust F statistic of the coefficients through which the past brings news."""
    values, vectors = np.linalg.eigh(news.T @ news / len(news))
    carriers = vectors[:, values >= _NO_VARIANCE]
    bread = np.linalg.pinv((slopes.T * sample.weights.values[rows]) @ slopes, hermitian=True)
    sums = group_sums(sample.as_panel.units[rows], slopes * residuals[:, None]) @ bread @ carriers
    cov, tested = (sums.T * sample.unit_weights.for_squares[: len(sums)]) @ sums, theta @ carriers
    return float(tested @ np.linalg.pinv(cov, hermitian=True) @ tested / len(tested))
