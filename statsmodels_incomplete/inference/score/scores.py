"""The score for β, freed of the nuisance parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import BLOCK_SIZE, Array, blocks
from ...numerics.columns import Columns, cross
from ...numerics.linalg import regular_factor, solved
from ...report.notes import Caveat, Note
from ..methods import Method

# For a block of rows: the observed scores, β above δ with one column for each row, and matrices F
# of that shape whose products F F' sum to the expected information.
ScoreTerms = Callable[[slice], tuple[Columns, Iterable[Columns]]]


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


def project_scores(
    terms: ScoreTerms,
    size: int,
    weights: Array,
    inverse: Array | None,
    method: Method,
    rows_per_block: int = BLOCK_SIZE,
) -> Scores:
    """Sum the scores of ``size`` components of β over independent rows.

    Unless the method is the published one, first subtract their regression on the scores of δ.
    ``inverse`` maps units to rows where identical units were grouped.
    """
    total: Array = np.zeros(())
    information: Array = np.zeros(())
    for block in blocks(len(weights), rows_per_block):
        observed, factors = terms(block)
        total = total + observed @ weights[block]
        for factor in factors:
            information = information + cross(factor * weights[block], factor)

    projection = np.eye(size, len(total))
    if not method.published:
        scale = np.sqrt(np.diag(information)[size:])
        scale = np.where(scale > 0, scale, 1.0)
        nuisance = information[size:, size:] / np.outer(scale, scale)
        projection[:, size:] = (
            -_slopes(nuisance, information[size:, :size] / scale[:, None]).T / scale
        )

    def by_unit() -> Array:
        rows = np.hstack(
            [projection @ terms(block)[0] for block in blocks(len(weights), rows_per_block)]
        ).T
        return rows if inverse is None else rows[inverse]

    cov = projection @ information @ projection.T
    return Scores(
        projection @ total, cov, np.diag(information)[:size], by_unit, drift=-projection[:, size:]
    )


def _slopes(information: Array, between: Array) -> Array:
    factor = regular_factor(information, 1e-13)
    return (
        np.linalg.lstsq(information, between, 1e-13)[0]
        if factor is None
        else solved(factor, between)
    )
