"""The scores for strategic interaction: the rivals' actions times a player's own residual."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import linalg, special

from ...estimation.bivariate_probit import all_cell_terms, correlation
from ...estimation.likelihood import Likelihood, Rows
from ...estimation.parameters import Parameters
from ...estimation.ties import Tied
from ...inference.score.scores import Information, ScoreTerms, from_factors
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.chain import ChainRule
from ...numerics.columns import Columns, placed, stack
from ...numerics.linalg import transformed
from .equilibria import profiles

# With so few, multiplying the zeros is quicker than skipping them.
_MOST_DENSE_SCORES = 24


def independent_terms(rows: Rows, theta: Array, links: Array) -> ScoreTerms:
    """Return the scores for independent shocks. ``links[b, j, k]`` is 1 if β_b carries k to j.

    The information needs no sum over the 2^J outcomes: a rival's action is its mean plus a
    multiple of its residual, and residuals and their pairwise products are all uncorrelated.
    """
    pairs = np.argwhere(links)

    def terms(block: slice) -> tuple[Columns, Information]:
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

        return stack([for_beta, rows.chain(residuals, block)]), from_factors(factors())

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
    found = placed([(np.arange(len(for_beta)), for_beta), *others], shape)
    return found if shape[0] > _MOST_DENSE_SCORES else np.asarray(found)


def two_player_terms(
    rows: Rows, theta: Array, parameters: Parameters, links: Array, pooled: bool
) -> ScoreTerms:
    """Return the scores for ``links`` by a sum over the four outcomes.

    With ``pooled``, the two outcomes with one entrant share their mean score: the paper's Case 1.
    """
    correlated, rho = "rho" in parameters, correlation(parameters, theta)
    size = len(links)
    rule = ChainRule(
        np.repeat(np.arange(size + 3), [*[1] * size, *map(len, rows.columns), correlated])
    )

    def terms(block: slice) -> tuple[Columns, Information]:
        indices, outcomes = rows.indices(theta, block), rows.outcomes[:, block]
        log_q, slopes = all_cell_terms(indices, rho)
        for_beta = np.einsum("bjy,jyn->byn", links @ np.array(profiles(2)).T, slopes[:2])
        if pooled:
            share = special.expit(log_q[1] - log_q[2])
            for_beta[:, 1:3] = (share * for_beta[:, 1] + (1 - share) * for_beta[:, 2])[:, None]
        local = np.concatenate([for_beta, slopes[: 2 + correlated]])
        ones = np.ones((size + correlated, indices.shape[1]))
        chain = stack([ones[:size], *(x[:, block] for x in rows.columns), ones[size:]])

        def information(weights: Array) -> Array:
            products = np.einsum("ayn,byn->abn", local * np.exp(log_q), local)
            return rule.hessian(chain, weights, products)

        count = indices.shape[1]
        places = count * (2 * outcomes[0] + outcomes[1]).astype(np.int64) + np.arange(count)
        return rule.scores(chain, local.reshape(len(local), -1).take(places, axis=1)), information

    return terms


def with_ties(terms: ScoreTerms, likelihood: Likelihood, size: int) -> ScoreTerms:
    """Add up the scores of the coefficients that are common. The first ``size`` are for β."""
    if not isinstance(likelihood, Tied):
        return terms
    fold = linalg.block_diag(np.eye(size), likelihood.lift.T)

    def folded(block: slice) -> tuple[Columns, Information]:
        observed, information = terms(block)
        return fold @ observed, lambda weights: transformed(fold, information(weights))

    return folded
