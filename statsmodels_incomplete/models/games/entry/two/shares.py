"""The noise in each cell's share of the contested outcomes."""

import numpy as np
from scipy import sparse

from .....data.weights import Weights
from .....estimation.covariance import Estimates, group_sums, variance_of_sum
from .....numerics.arrays import TINY, Array, distinct_rows
from ..specification import EntrySpecification
from .multiplicity import roles_of
from .selection import Cells
from .specification import TwoPlayerEntry


def share_covariance(estimates: Estimates[EntrySpecification]) -> Array:
    """Return each share's covariance with the parameters, and then with the shares."""
    spec, covariance = estimates.model, estimates.covariance
    size = len(estimates.params)
    if not (isinstance(spec, TwoPlayerEntry) and isinstance(choice := spec.choice, Cells)):
        return np.zeros((0, size))
    if not (spec.has_data and covariance.has_groups):
        # Between independent markets, the shares are independent of one another and of the rest.
        variances = choice.shares * (1 - choice.shares) / np.maximum(choice.counts, 1)
        return np.hstack([np.zeros((choice.n_cells, size)), np.diag(variances)])

    sample, likelihood = spec.sample, spec.likelihood
    cells = choice.cells([design.matrix for design in sample.designs])
    roles, weights = roles_of(sample.outcomes, spec.sign), sample.weights.values
    contested = weights * (roles != 0)
    totals = np.maximum(np.bincount(cells, contested), TINY)
    errors = contested * ((roles > 0) - choice.shares[cells]) / totals[cells]
    scores = likelihood.by_unit(estimates.fit.theta)[1] @ likelihood.inverse_transform
    # Summing within clusters first avoids a matrix of markets by cells.
    first, blocks = distinct_rows(covariance.groupings)
    influence = np.hstack(
        [
            group_sums(blocks, weights[:, None] * scores) @ estimates.inverse_information,
            sparse.coo_array((errors, (blocks, cells))).toarray(),
        ]
    )
    by_block, corrected = covariance.take(first), covariance.use_correction
    return variance_of_sum(influence.T, Weights(len(first)), by_block, corrected, 1)[0][size:]
