"""The bias that many dummies with few rows each give a probit: that of incidental parameters."""

from collections.abc import Iterator

import numpy as np

from ..data.sample import Sample
from ..numerics.describe import count_dummies
from ..report.notes import Caveat

# With m rows for each dummy, the other coefficients come out too large by about 1/m of their size.
_FEWEST_ROWS = 50


def small_level_caveats(sample: Sample) -> Iterator[Caveat]:
    """Say so if that bias is over 2%, and the rows are enough for it to show beside the noise."""
    least = max(sample.nobs / _FEWEST_ROWS, np.sqrt(sample.nobs))
    for name, design in zip(sample.equation_names, sample.designs, strict=True):
        if len(design.names) > least and (count := count_dummies(design.columns)) > least:
            size = sample.nobs / count
            yield Caveat(
                f"The equation of {name!r} has {count:,} dummies, with {size:.0f} rows for each. "
                "When levels are small, their dummies bias a probit: the other coefficients can be "
                f"too large by {1 / size:.0%} or more, their intervals can miss, and tests can "
                "reject too often.",
                "Merge levels, or in a panel replace the units' dummies by Mundlak terms "
                "(mundlak=True).",
                cause=f"{count} small levels",
            )
            return
