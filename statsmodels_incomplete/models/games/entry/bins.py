"""The groups of markets in which a test of fit sums its residuals."""

import numpy as np
import pandas as pd

from ....numerics.arrays import Array

# Each index has two bins, and one more from each of these sizes. It takes three to see a curve.
_MARKETS_FOR_MORE_BINS = (450, 2400)


def quantile_bins(indices: Array, nobs: int) -> Array:
    """Number the markets' quantile bins from 0, for each row of ``indices``."""
    count = 2 + np.searchsorted(_MARKETS_FOR_MORE_BINS, nobs, side="right")
    # Equal markets must share a bin, whatever the rounding of their indices.
    ranks = pd.DataFrame(indices.T.round(9)).rank(pct=True).to_numpy().T
    return np.ceil(count * ranks).astype(np.int64) - 1
