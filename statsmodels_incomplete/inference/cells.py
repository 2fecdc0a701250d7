"""The test of fit of a model with a few outcomes, against their counts in cells."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.sample import Sample
from ..estimation.covariance import Estimates
from ..estimation.likelihood import multinomial_loglike
from ..estimation.protocol import Estimable
from ..exceptions import TooLargeError
from ..numerics.arrays import Array, blocks
from ..numerics.columns import Columns
from ..numerics.describe import keys
from .counts import bin_label, count_table, covariate_labels, sorted_cells
from .discrete import MOST_CELLS, most_cells
from .goodness import (
    FitCheck,
    FitTestResult,
    quantile_bins,
    residual_statistics,
    untestable_caveats,
)
from .verdict import chi_square

# In emptier cells, G² rejects a true model too often.
_ROWS_FOR_RATIO = 100
MOST_OUTCOMES = 32
_STEP = 1e-5


class Outcomes(NamedTuple):
    """The outcomes' labels, and the position of each row's among them.

    ``chances`` is as `Chances`, but also for rows that are given by position.
    """

    labels: Sequence[str]
    observed: Array
    chances: Callable[[slice | Array], tuple[Array, Array]]

    @classmethod
    def pairs(
        cls, sample: Sample, chances: Callable[[slice | Array], tuple[Array, Array]]
    ) -> "Outcomes":
        """Return the four pairs of two binary outcomes, in sorted order."""
        first, second = sample.outcome_names
        labels = [f"{first}={a}, {second}={b}" for a, b in product((0, 1), repeat=2)]
        return cls(labels, sample.joint_outcomes, chances)


def named_indices(sample: Sample, indices: Array) -> dict[str, Array]:
    """Name the index of each outcome's equation."""
    return {f"{n} index": index for n, index in zip(sample.outcome_names, indices, strict=True)}


def check_in_cells(
    estimates: Estimates[Estimable],
    outcomes: Outcomes,
    covariates: list[Columns],
    indices: Mapping[str, Array],
    alpha: float,
    model: str = "game",
    own_cells: int = 0,
) -> FitCheck:
    """Use a cell for each value of the covariates if they are few, and else bins of the indices.

    ``own_cells`` counts the values at which the ``model`` already has a parameter each.
    """
    sample, bins = estimates.model.sample, None
    cells = sorted_cells([key for columns in covariates for key in keys(columns)])
    count = cells.max() + 1
    few = count <= most_cells(sample.nobs)
    full = count <= min(max(MOST_CELLS, own_cells), sample.nobs / _ROWS_FOR_RATIO)
    if full and estimates.covariance.kind == "nonrobust":
        kind, (statistic, df) = "likelihood ratio", _likelihood_ratio(estimates, outcomes, cells)
    else:
        if not few:
            bins = quantile_bins(np.array([*indices.values()]), sample.weights)
            cells = sorted_cells(list(bins))
        sums = outcomes.chances, len(outcomes.labels), outcomes.observed, cells
        kind, (statistic, df) = "moments", residual_statistics(estimates, *sums)[0]

    def tabulate() -> pd.DataFrame:
        labels = (
            covariate_labels(sample, cells) if bins is None else _bin_labels(indices, bins, cells)
        )
        chances = np.hstack([outcomes.chances(block)[0] for block in blocks(sample.n_rows)])
        counted = {y: (outcomes.observed == j, chances[j]) for j, y in enumerate(outcomes.labels)}
        return count_table(estimates, cells, labels, counted)

    verdict, doubts = chi_square(statistic, df, alpha), untestable_caveats(estimates.covariance)
    size = sample.nobs, df, int(cells.max()) + 1
    return FitCheck(FitTestResult(*verdict, *size, kind, model, caveats=tuple(doubts)), tabulate)


def check_by_chances(
    estimates: Estimates[Estimable],
    labels: Sequence[str],
    observed: Array,
    chances: Callable[[Array], Array],
    alpha: float,
) -> FitCheck:
    """Test a model of which only the ``chances`` at any θ are known, as outcomes by rows.

    The one or two that vary most stand in for indices.
    """
    if len(labels) > MOST_OUTCOMES:
        raise TooLargeError(
            f"The model has {len(labels):,} outcomes, and a test of fit takes {MOST_OUTCOMES}.",
            "Compare the means of predict() with the outcomes' shares instead.",
        )
    theta = estimates.fit.theta
    joint, steps = chances(theta), _STEP * np.eye(len(theta))
    slopes = np.array([chances(theta + h) - chances(theta - h) for h in steps]) / (2 * _STEP)
    outcomes = Outcomes(labels, observed, lambda rows: (joint[:, rows], slopes[..., rows]))
    chosen = np.argsort(-joint.var(axis=1).round(12), kind="stable")[: min(len(labels) - 1, 2)]
    indices = {f"chance of {labels[j]}": joint[j] for j in chosen}
    covariates = [*(design.columns for design in estimates.model.sample.designs), joint.round(9)]
    return check_in_cells(estimates, outcomes, covariates, indices, alpha, "model")


def _bin_labels(indices: Mapping[str, Array], bins: Array, cells: Array) -> list[str]:
    examples = bins[:, np.unique(cells, return_index=True)[1]]
    return [", ".join(map(bin_label, indices, row, bins.max(axis=1) + 1)) for row in examples.T]


def _likelihood_ratio(
    estimates: Estimates[Estimable], outcomes: Outcomes, cells: Array
) -> tuple[float, int]:
    weights, codes = estimates.model.sample.weights.values, len(outcomes.labels) * cells
    saturated = multinomial_loglike(codes + outcomes.observed, weights)
    saturated -= multinomial_loglike(cells, weights)
    # What a limit holds in place has fitted nothing, so it uses up no degree of freedom. An outcome
    # that the model rules out, as under one-sided take-up, brings none.
    examples = np.unique(cells, return_index=True)[1]
    joint, slopes = outcomes.chances(examples)
    possible = joint > 0
    used = np.linalg.matrix_rank(
        slopes[:, possible] / np.sqrt(np.maximum(joint[possible], 1e-12)), tol=1e-6
    )
    df = int(possible.sum() - len(examples) - used)
    return max(2 * (saturated - estimates.fit.llf), 0.0), max(df, 0)
