"""What the test of fit counts among many players, whose outcomes are too many to count singly."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .....data.sample import Sample
from .....estimation.covariance import Estimates
from .....estimation.protocol import Estimable
from .....inference.cells import in_bins, named_indices
from .....inference.counts import Grouping
from .....inference.goodness import DIAGNOSE, FitCheck
from .....inference.residuals import Outcomes
from .....inference.tallies import Probe, Tally, check_tallies
from .....numerics.arrays import Array
from .....report.cells import format_pvalue
from .....report.notes import Caveat
from ...equilibria import profiles


def check_markets(
    estimates: Estimates[Estimable],
    outcomes: Outcomes,
    indices: Array,
    alpha: float,
    interacting: bool,
) -> FitCheck:
    """Count each player's entry in bins of its index, and each pair's actions.

    If the players are ``interacting``, also count the entrants and probe the response to rivals.
    Otherwise one player's entry may as well be called staying out, so no sum over players counts.
    """
    sample = estimates.model.sample
    actions = np.array(profiles(len(indices))).T
    tallies, probe = list(_of_players(sample, actions, indices)), None
    if interacting:
        total = {"sum of indices": indices.sum(axis=0)}
        grouping = in_bins(total, sample.weights.copies, "number of entrants")
        shown = {number: f"{number} in" for number in range(len(actions) + 1)}
        tallies.append(Tally(grouping, actions.sum(axis=0), shown))
        probe = _response_to_rivals(sample, actions)
    tallies += _of_pairs(sample, actions)
    cells = "the indices, and each pair's joint entry"
    return check_tallies(estimates, outcomes, tallies, alpha, cells=cells, probe=probe)


def _of_players(sample: Sample, actions: Array, indices: Array) -> Iterator[Tally]:
    for j, (name, index) in enumerate(named_indices(sample, indices).items()):
        bins = in_bins({name: index}, sample.weights.copies, f"entry of {sample.outcome_names[j]}")
        yield Tally(bins, actions[j], {1: "enters"})


def _of_pairs(sample: Sample, actions: Array) -> Iterator[Tally]:
    one_cell, names = np.zeros(sample.n_rows, dtype=np.int64), sample.outcome_names
    for j, k in combinations(range(len(actions)), 2):
        grouping = Grouping.labelled(one_cell, [f"{names[j]} and {names[k]}"], ["pairs of players"])
        yield Tally(grouping, 2 * actions[j] + actions[k], {3: "both in"})


def _response_to_rivals(sample: Sample, actions: Array) -> Probe:
    """Multiply each player's residual by how many more rivals than usual it should expect.

    The likelihood learns β from how players' actions go together too, which a wrong law of the
    shocks distorts. These residuals hold only what the rivals' regressors say of it.
    """
    usual = sample.weights.mean(sample.outcomes.T)

    def residuals(block: slice, joint: Array) -> Array:
        entry = joint.T @ actions.T
        excess = entry - usual
        rivals = excess.sum(axis=1, keepdims=True) - excess
        return np.asarray((actions.T - entry[:, None]) * rivals[:, None])

    return Probe("response to rivals", len(actions), residuals, _rivals_caveat, pooled=False)


def _rivals_caveat(statistic: float, df: int, pvalue: float) -> Caveat:
    return Caveat(
        "Players do not respond to their rivals' chances of entering as the estimated beta says: "
        f"chi2({df}) = {statistic:.1f} and p = {format_pvalue(pvalue)}. So beta may be badly "
        "biased. The cause may be an omitted term, or shocks that are more correlated in some "
        "pairs of players than in others.",
        "Add the regressors that such players share. The correlation-robust test allows such "
        f"shocks. {DIAGNOSE}",
    )
