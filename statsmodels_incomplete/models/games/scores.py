"""The scores for strategic interaction: the rivals' actions times a player's own residual."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import linalg, special

from ...estimation.bivariate_probit import cell_terms, correlation
from ...estimation.likelihood import Likelihood, Rows
from ...estimation.parameters import Parameters
from ...estimation.ties import Tied
from ...inference.score.scores import ScoreTerms
from ...numerics import normal
from ...numerics.arrays import Array
from .equilibria import profiles


def independent_terms(rows: Rows, theta: Array, links: Array) -> ScoreTerms:
    """Return the scores for independent shocks. ``links[b, j, k]`` is 1 if β_b carries k to j.

    The information needs no sum over the 2^J outcomes: a rival's action is its mean plus a
    multiple of its residual, and residuals and their pairwise products are all uncorrelated.
    """
    pairs = np.argwhere(links)

    def terms(block: slice) -> tuple[Array, Iterator[Array]]:
        indices, outcomes = rows.indices(theta, block), rows.outcomes[:, block]
        residuals = normal.probit_residual(outcomes, indices)
        observed = np.vstack(
            [np.zeros((len(links), indices.shape[1])), rows.chain(residuals, block)]
        )
        for number, own, rival in pairs:
            observed[number] += residuals[own] * outcomes[rival]

        def factors() -> Iterator[Array]:
            spread = np.sqrt(normal.probit_information(indices))
            action_spread = np.sqrt(special.ndtr(indices) * special.ndtr(-indices))
            yield from own_factors(rows, indices, links, block)
            for j, k in combinations(range(len(indices)), 2):
                factor = np.zeros_like(observed)
                factor[: len(links)] = np.outer(links[:, j, k], spread[j] * action_spread[k])
                factor[: len(links)] += np.outer(links[:, k, j], spread[k] * action_spread[j])
                yield factor

        return observed, factors()

    return terms


def own_factors(rows: Rows, indices: Array, links: Array, block: slice) -> Iterator[Array]:
    """Yield each player's part of the information that its own residual carries."""
    entry, spread = special.ndtr(indices), np.sqrt(normal.probit_information(indices))
    for j, span in enumerate(rows.spans):
        factor = np.zeros((len(links) + rows.spans[-1].stop, indices.shape[1]))
        factor[: len(links)] = links[:, j] @ entry * spread[j]
        factor[len(links) :][span] = rows.columns[j][:, block] * spread[j]
        yield factor


def two_player_terms(
    rows: Rows, theta: Array, parameters: Parameters, links: Array, pooled: bool
) -> ScoreTerms:
    """Return the scores for ``links`` by a sum over the four outcomes.

    With ``pooled``, the two outcomes with one entrant share their mean score: the paper's Case 1.
    """
    correlated, rho = "rho" in parameters, correlation(parameters, theta)

    def terms(block: slice) -> tuple[Array, list[Array]]:
        indices, outcomes = rows.indices(theta, block), rows.outcomes[:, block]
        # All four outcomes go through one call, whose overhead is most of a small sample's time.
        cells = np.array(profiles(2)).T
        count = indices.shape[1]
        log_cells, slopes = cell_terms(np.tile(indices, 4), cells.repeat(count, axis=1), rho)
        log_q, scores = log_cells.reshape(4, count), []
        for profile, derivatives in zip(cells.T, np.split(slopes, 4, axis=1), strict=True):
            for_beta = links @ profile @ derivatives[:2]
            scores.append(np.vstack([for_beta, rows.chain(derivatives[: 2 + correlated], block)]))
        if pooled:
            share, size = special.expit(log_q[1] - log_q[2]), len(links)
            mean = share * scores[1][:size] + (1 - share) * scores[2][:size]
            scores[1][:size] = scores[2][:size] = mean
        first, second = outcomes.astype(bool)
        observed = np.where(
            first, np.where(second, scores[3], scores[2]), np.where(second, scores[1], scores[0])
        )
        return observed, [s * np.exp(cell / 2) for s, cell in zip(scores, log_q, strict=True)]

    return terms


def with_ties(terms: ScoreTerms, likelihood: Likelihood, size: int) -> ScoreTerms:
    """Add up the scores of the coefficients that are common. The first ``size`` are for β."""
    if not isinstance(likelihood, Tied):
        return terms
    fold = linalg.block_diag(np.eye(size), likelihood.lift.T)

    def folded(block: slice) -> tuple[Array, Iterator[Array]]:
        observed, factors = terms(block)
        return fold @ observed, (fold @ factor for factor in factors)

    return folded
