"""The score test that holds however the players' shocks depend on each other.

At β = 0 each player's own probit is right. A β moves its chance through the rivals' chances, so
the score is their sum, freed of the player's regressors, times the player's residual.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from ...estimation.facts import separation_caveats
from ...estimation.likelihood import Likelihood, Rows
from ...estimation.parameters import Parameters, coefficient_blocks
from ...estimation.probit import Probits
from ...estimation.ties import lifted, tied
from ...exceptions import IdentificationError
from ...inference.methods import EFFICIENT, Method
from ...inference.score.scores import (
    LEAST_SHARE_LEFT,
    Information,
    Scores,
    ScoreTerms,
    from_factors,
    project_scores,
)
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.columns import Columns, cross, stack
from ...numerics.linalg import pseudo_inverse, varies_apart_from
from ...numerics.newton import Optimum
from ...report.notes import Caveat
from .scores import own_factors, with_ties

CORRELATION_ROBUST = Method(
    "correlation-robust",
    own_null=(
        "each player's choice is a probit in its own regressors, and the players' shocks depend on "
        "each other in any way. A regressor that only a rival has does not enter the player's own "
        "payoff; if it does, that looks like interaction. Nothing is assumed about which "
        "equilibrium is played."
    ),
    scaled_to_beta=True,
)
# A mean of this square, in standard errors, raises a level of 5% to about 6.5%.
_MOST_BIAS = 0.13


def robust_scores(rows: Rows, parameters: Parameters, links: Array) -> Scores:
    """Return scores whose means are multiples of β, for ``links`` as in `independent_terms`."""
    usable = links * _has_own_regressor(rows, links.sum(axis=0))
    if not usable.any():
        raise IdentificationError(
            "The correlation-robust test needs a rival with a regressor of its own: an excluded "
            "regressor, which moves that rival's choice and is not in the player's payoff. Here "
            "there is none, so nothing tells interaction from a shock that is shared. Add such a "
            "regressor."
        )
    links = links * usable.any(axis=(1, 2), keepdims=True)
    margins = Parameters(coefficient_blocks(rows.sample), parameters.common)
    probits = tied(Probits(rows), margins)
    optimum = probits.first_maximum
    point = lifted(probits, optimum.point)
    terms = with_ties(_terms(rows, point, links), probits, len(links))
    scores = project_scores(
        terms, len(links), rows.weights, rows.inverse, EFFICIENT, rows.block_size
    )

    # The scores have the mean Aβ. Where A is not diagonal, each is freed of the other β.
    scale = np.sqrt(np.where(scores.raw_variance > 0, scores.raw_variance, 1.0))
    inverse = linalg.pinvh(scores.cov / np.outer(scale, scale), atol=LEAST_SHARE_LEFT, rtol=0)
    own = np.where(np.diag(inverse) > 0, np.diag(inverse), np.inf)
    freeing = inverse / own[:, None] * scale[:, None] / scale
    separated = separation_caveats(probits.separations(optimum), rows.sample)
    caveats = (*separated, *_bias_caveats(rows, probits, optimum, links))
    return replace(
        scores,
        total=freeing @ scores.total,
        cov=freeing @ scores.cov @ freeing.T,
        by_unit=lambda: scores.by_unit() @ freeing.T,
        caveats=caveats,
        drift=None,
    )


def _has_own_regressor(rows: Rows, needed: Array) -> Array:
    """Flag, at [j, k], that rival k has a regressor that those of j do not span."""
    flags = np.zeros(needed.shape, dtype=bool)
    for own, rival in np.argwhere(needed):
        flags[own, rival] = varies_apart_from(rows.columns[rival], rows.columns[own])
    return flags


def _terms(rows: Rows, theta: Array, links: Array) -> ScoreTerms:
    def terms(block: slice) -> tuple[Columns, Information]:
        indices = rows.indices(theta, block)
        entry = special.ndtr(indices)
        residuals = normal.probit_residual(rows.outcomes[:, block], indices)
        rivals = np.sum([links[:, j] @ entry * own for j, own in enumerate(residuals)], axis=0)
        observed = stack([rivals, rows.chain(residuals, block)])
        return observed, from_factors(own_factors(rows, indices, links, block))

    return terms


def _bias_caveats(
    rows: Rows, probits: Likelihood, optimum: Optimum, links: Array
) -> Iterator[Caveat]:
    """Say if the rivals' fitted chances have enough noise to move the scores.

    That noise comes from the rivals' shocks, and so goes with the player's own.
    """
    indices, weights = rows.indices(lifted(probits, optimum.point), slice(None)), rows.weights
    residuals = normal.probit_residual(rows.outcomes, indices)
    information = normal.probit_information(indices)
    cov = lifted(probits, lifted(probits, pseudo_inverse(-optimum.evaluation.hessian)).T)
    signal, bias = np.zeros((2, len(links)))
    squared = rows.for_squares
    for own, columns in enumerate(rows.columns):
        weighted = columns * (weights * information[own])
        inverse = pseudo_inverse(cross(weighted, columns), 1e-13)
        chances = links[:, own] @ special.ndtr(indices)
        chances -= cross(chances, weighted) @ inverse @ columns
        signal += chances**2 @ (weights * information[own])
        for rival in np.flatnonzero(links[:, own].any(axis=0)):
            span, causes = rows.spans[rival], rows.columns[rival]
            # The slopes of the rival's chance, less what the player's own columns fit of them, are
            # ``freeing @ both``. That product is dense, so only its moments are formed.
            slopes = causes * normal.pdf(indices[rival])
            both = stack([slopes, columns])
            freeing = np.hstack([np.eye(len(slopes)), -cross(slopes, weighted) @ inverse])
            spread = cov[span, span] @ freeing
            shared = residuals[own] * residuals[rival] * squared
            bias += links[:, own, rival] * (spread * cross(causes * shared, both)).sum()
    tested = signal > 0
    shift = np.mean(bias[tested] ** 2 / signal[tested]) * weights.sum() / squared.sum()
    if shift > _MOST_BIAS:
        yield Caveat(
            "The rivals' own regressors are weak, for their number: so many excluded regressors "
            "make the rivals' fitted probabilities partly noise. The correlation-robust test may "
            "then reject too often.",
            "Keep the strong ones, and put the others in every player's equation or in none.",
            cause="noisy chances of rivals",
        )
