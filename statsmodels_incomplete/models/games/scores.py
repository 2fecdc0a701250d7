"""The scores for strategic interaction: the rivals' actions times a player's own residual."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import linalg, special

from ...estimation.bivariate_probit import all_cell_terms, correlation
from ...estimation.likelihood import Likelihood, Rows
from ...estimation.parameters import Parameters
from ...estimation.ties import Tied
from ...inference.score.scores import ScoreTerms
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.columns import Columns, placed, stack
from .equilibria import profiles


def independent_terms(rows: Rows, theta: Array, links: Array) -> ScoreTerms:
    """Return the scores for independent shocks. ``links[b, j, k]`` is 1 if β_b carries k to j.

    The information needs no sum over the 2^J outcomes: a rival's action is its mean plus a
    multiple of its residual, and residuals and their pairwise products are all uncorrelated.
    """
    pairs = np.argwhere(links)

    def terms(block: slice) -> tuple[Columns, Iterator[Columns]]:
        indices, outcomes = rows.indices(theta, block), rows.outcomes[:, block]
        residuals = normal.probit_residual(outcomes, indices)
        for_beta = np.zeros((len(links), indices.shape[1]))
        for number, own, rival in pairs:
            for_beta[number] += residuals[own] * outcomes[rival]

        def factors() -> Iterator[Columns]:
            spread = np.sqrt(normal.probit_information(indices))
            action_spread = np.sqrt(special.ndtr(indices) * special.ndtr(-indices))
            yield from own_factors(rows, indices, links, block)
            for j, k in combinations(range(len(indices)), 2):
                factor = np.outer(links[:, j, k], spread[j] * action_spread[k])
                factor += np.outer(links[:, k, j], spread[k] * action_spread[j])
                yield _among_zeros(rows, factor)

        return stack([for_beta, rows.chain(residuals, block)]), factors()

    return terms


def own_factors(rows: Rows, indices: Array, links: Array, block: slice) -> Iterator[Columns]:
    """Yield each player's part of the information that its own residual carries."""
    entry, spread = special.ndtr(indices), np.sqrt(normal.probit_information(indices))
    for j, span in enumerate(rows.spans):
        places = len(links) + np.arange(span.start, span.stop)
        own = places, rows.columns[j][:, block] * spread[j]
        yield _among_zeros(rows, links[:, j] @ entry * spread[j], own)


def _among_zeros(rows: Rows, for_beta: Array, *others: tuple[Array, Columns]) -> Columns:
    """Return scores for β and for all the coefficients, of which only ``others`` are not 0."""
    shape = len(for_beta) + rows.spans[-1].stop, for_beta.shape[1]
    return placed([(np.arange(len(for_beta)), for_beta), *others], shape)


def two_player_terms(
    rows: Rows, theta: Array, parameters: Parameters, links: Array, pooled: bool
) -> ScoreTerms:
    """Return the scores for ``links`` by a sum over the four outcomes.

    With ``pooled``, the two outcomes with one entrant share their mean score: the paper's Case 1.
    """
    correlated, rho = "rho" in parameters, correlation(parameters, theta)

    def terms(block: slice) -> tuple[Columns, list[Columns]]:
        indices, outcomes = rows.indices(theta, block), rows.outcomes[:, block]
        log_q, slopes = all_cell_terms(indices, rho)
        by_outcome = np.array(
            [
                np.vstack([links @ profile @ own[:2], own[: 2 + correlated]])
                for profile, own in zip(profiles(2), slopes, strict=True)
            ]
        )
        size = len(links)
        if pooled:
            share = special.expit(log_q[1] - log_q[2])
            by_outcome[1:3, :size] = (
                share * by_outcome[1, :size] + (1 - share) * by_outcome[2, :size]
            )

        def chained(local: Array) -> Columns:
            return stack([local[:size], rows.chain(local[size:], block)])

        observed = by_outcome[2 * outcomes[0] + outcomes[1], :, np.arange(indices.shape[1])].T
        return chained(observed), list(map(chained, by_outcome * np.exp(log_q / 2)[:, None]))

    return terms


def with_ties(terms: ScoreTerms, likelihood: Likelihood, size: int) -> ScoreTerms:
    """Add up the scores of the coefficients that are common. The first ``size`` are for β."""
    if not isinstance(likelihood, Tied):
        return terms
    fold = linalg.block_diag(np.eye(size), likelihood.lift.T)

    def folded(block: slice) -> tuple[Columns, Iterator[Columns]]:
        observed, factors = terms(block)
        return fold @ observed, (fold @ factor for factor in factors)

    return folded
