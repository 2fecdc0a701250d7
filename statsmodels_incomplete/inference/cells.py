"""The cells of a test of fit: the covariates' values if they are few, and else bins of indices."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np

from ..data.sample import Sample
from ..estimation.covariance import Estimates
from ..estimation.protocol import Estimable
from ..exceptions import TooLargeError
from ..numerics.arrays import Array, distinct_rows
from ..numerics.columns import Columns
from ..numerics.describe import keys
from .counts import CHANCE, Grouping, bin_label, covariate_labels, sorted_cells
from .discrete import MOST_CELLS, most_cells
from .goodness import FitCheck
from .residuals import Chances, Outcomes, RowChoice
from .tallies import Tally, check_tallies

# In emptier cells, G² rejects a true model too often.
_ROWS_FOR_RATIO = 100
# An index has two bins. A third lets it show a curve, and comes once that leaves so many rows for
# each count, with two actions to an index.
_ROWS_PER_COUNT = 12.5
# A fourth bin costs power against most faults, so it comes only where there is power to spare.
_ROWS_FOR_FOUR_BINS = 2400
# Indices that are this close differ only by rounding.
_DIGITS = 9
# Every outcome is counted in each of up to 64 cells, and the sums' covariance must be factored.
MOST_OUTCOMES = 32
# θ has a scale of about 1, at which a central difference with this step has ten digits.
_STEP = 1e-5


def quantile_bins(indices: Array, copies: Array) -> Array:
    """Number the bins from 0 for each row of ``indices``, which will be crossed with each other."""
    total = copies.sum()
    count = 2 + (total >= _ROWS_PER_COUNT * (3 * 2) ** len(indices))
    count += total >= _ROWS_FOR_FOUR_BINS
    return np.array([_bins(index, copies, count) for index in indices])


def _bins(index: Array, copies: Array, count: int) -> Array:
    """Put equal values in the bin of their middle rank. Reversing the index reverses the bins."""
    values, inverse = np.unique(index, return_inverse=True)
    codes = np.append(0, np.cumsum(np.diff(values) > 10.0**-_DIGITS))[inverse]
    sizes = np.bincount(codes, copies)
    cut, past_it = np.divmod(count * (2 * np.cumsum(sizes) - sizes), 2 * sizes.sum())
    # A value that is exactly on a cut goes away from the mean. If it is the mean too, no side is
    # better than the other, and it has a bin to itself.
    outwards = np.sign((index - np.average(index, weights=copies)).round(_DIGITS))
    places = 2 * cut[codes] + np.where(past_it[codes] > 0, 1, outwards)
    return np.unique(places, return_inverse=True)[1]


def in_bins(indices: Mapping[str, Array], copies: Array, part: str = "") -> Grouping:
    """Cross the bins of some named indices. The cells all belong to one ``part`` of the test."""
    bins = quantile_bins(np.array([*indices.values()]), copies)
    cells = sorted_cells(list(bins))
    examples, counts = bins[:, np.unique(cells, return_index=True)[1]], bins.max(axis=1) + 1
    labels = [", ".join(map(bin_label, indices, row, counts)) for row in examples.T]
    return Grouping.labelled(cells, labels, [part] * len(labels))


def named_indices(sample: Sample, indices: Array) -> dict[str, Array]:
    """Name the index of each outcome's equation."""
    return {f"{n} index": index for n, index in zip(sample.outcome_names, indices, strict=True)}


def pair_labels(sample: Sample) -> list[str]:
    """Name the four pairs of two binary outcomes, in sorted order."""
    first, second = sample.outcome_names
    return [f"{first}={a}, {second}={b}" for a, b in product((0, 1), repeat=2)]


def check_in_cells(
    estimates: Estimates[Estimable],
    outcomes: Outcomes,
    labels: Sequence[str],
    indices: Mapping[str, Array],
    alpha: float,
    *,
    model: str = "game",
    covariates: Sequence[Columns] | None = None,
    own_cells: int = 0,
) -> FitCheck:
    """Count every outcome by the ``covariates`` if they have few values, and else by the indices.

    By default the covariates are the regressors. ``own_cells`` counts the values at which the
    ``model`` already has a parameter each.
    """
    sample = estimates.model.sample
    covariates = covariates or [design.columns for design in sample.designs]
    values = [key for columns in covariates for key in keys(columns)]
    count = len(distinct_rows(values).rows)
    full = count <= min(max(MOST_CELLS, own_cells), sample.nobs / _ROWS_FOR_RATIO)
    by_ratio = full and estimates.covariance.kind == "nonrobust"
    if by_ratio or count <= most_cells(sample.nobs):
        cells = sorted_cells(values)
        grouping = Grouping(cells, partial(covariate_labels, sample, cells), [""] * count)
    else:
        grouping = in_bins(indices, sample.weights.copies)
    tallies = [Tally.of_outcomes(grouping, labels)]
    return check_tallies(estimates, outcomes, tallies, alpha, model=model, by_ratio=by_ratio)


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
    theta, designs = estimates.fit.theta, estimates.model.sample.designs
    joint, steps = chances(theta), _STEP * np.eye(len(theta))
    slopes = np.array([chances(theta + h) - chances(theta - h) for h in steps]) / (2 * _STEP)
    ones = np.broadcast_to(1.0, (len(theta), len(observed)))

    def of_rows(rows: RowChoice) -> Chances:
        return Chances(joint[:, rows], slopes[..., rows], ones[:, rows])

    # Each parameter is an argument of its own.
    outcomes = Outcomes(len(labels), observed, of_rows, [1] * len(theta))
    spreads = joint.std(axis=1).round(_DIGITS)
    chosen = np.argsort(-spreads, kind="stable")[: min(len(labels) - 1, 2)]
    indices = {CHANCE + labels[j]: joint[j] for j in chosen}
    covariates = [*(design.columns for design in designs), joint.round(_DIGITS)]
    return check_in_cells(
        estimates, outcomes, labels, indices, alpha, model="model", covariates=covariates
    )
