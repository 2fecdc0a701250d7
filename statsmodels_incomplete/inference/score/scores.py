"""The score for β, freed of the nuisance parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...numerics.arrays import BLOCK_SIZE, Array, blocks
from ...numerics.columns import Columns, cross
from ...numerics.linalg import regular_solver
from ...report.notes import Caveat, Note
from ..methods import Method

# Beside the largest eigenvalue of an information, one that is this small is only rounding.
_RCOND = 1e-13

# A score carries nothing where the other parameters leave less than this share of its variance.
LEAST_SHARE_LEFT = 1e-9

# Sums the expected information of some rows, given their weights.
Information = Callable[[Array], Array]
# For a block of rows: the observed scores, β above δ with one column for each row, and the
# information of those.
ScoreTerms = Callable[[slice], tuple[Columns, Information]]


@dataclass(frozen=True, eq=False)
class Scores:
    """The summed score g, with what is needed to judge its size.

    ``cov`` is the variance under the model, and ``raw_variance`` the yardstick for a variance of
    zero. ``by_unit`` gives one row for each independent unit. If ``kinked``, the two columns are
    the scores of one β to the right and to the left of 0. ``notes`` go into the summary.
    ``drift`` has a row for each β, of how far a unit of it moves the null estimates of θ. It
    may leave out the last elements of θ, if they do not move.
    """

    total: Array
    cov: Array
    raw_variance: Array
    by_unit: Callable[[], Array]
    kinked: bool = False
    n_informative: tuple[int, ...] | None = None
    caveats: tuple[Caveat, ...] = ()
    notes: tuple[Note | str, ...] = ()
    drift: Array | None = None


def from_factors(factors: Iterable[Columns]) -> Information:
    """Return the information that is the sum of FF' over matrices F shaped like the scores."""
    return lambda weights: reduce(np.add, (cross(factor * weights, factor) for factor in factors))


def project_scores(
    terms: ScoreTerms,
    size: int,
    weights: Array,
    inverse: Array | None,
    method: Method,
    rows_per_block: int = BLOCK_SIZE,
    penalty: Array | None = None,
) -> Scores:
    """Sum the scores of ``size`` components of β over independent rows.

    Unless the method is the published one, first subtract their regression on the scores of δ.
    ``inverse`` maps units to rows where identical units were grouped. A ``penalty`` on the
    first elements of δ adds its curvature to their information.
    """
    total: Array = np.zeros(())
    information: Array = np.zeros(())
    for block in blocks(len(weights), rows_per_block):
        observed, expected = terms(block)
        total, information = (
            total + observed @ weights[block],
            information + expected(weights[block]),
        )
    if penalty is not None:
        information[size:, size:][: len(penalty), : len(penalty)] += penalty

    projection = np.eye(size, len(total))
    if not method.published:
        projection[:, size:] = -nuisance_slopes(
            information[size:, size:], information[size:, :size]
        ).T

    def by_unit() -> Array:
        rows = np.hstack(
            [projection @ terms(block)[0] for block in blocks(len(weights), rows_per_block)]
        ).T
        return rows if inverse is None else rows[inverse]

    cov = projection @ information @ projection.T
    return Scores(
        projection @ total, cov, np.diag(information)[:size], by_unit, drift=-projection[:, size:]
    )


def nuisance_slopes(information: Array, between: Array) -> Array:
    """Regress some sums on the nuisance scores, given the covariance ``between`` the two."""
    scale = np.sqrt(np.diag(information))[:, None]
    scale = np.where(scale > 0, scale, 1.0)
    information, between = information / (scale * scale.T), between / scale
    solve = regular_solver(information, _RCOND)
    slopes = np.linalg.lstsq(information, between, _RCOND)[0] if solve is None else solve(between)
    return np.asarray(slopes / scale)
