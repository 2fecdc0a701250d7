"""The weights of rows or units, and what they mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..exceptions import UnsupportedError
from ..numerics.arrays import Array, distinct_rows
from ..report.notes import Caveat

# Counts that average less than this, or a table of fewer rows, are too plausible to question.
_LARGE_COUNT, _FEWEST_ROWS = 10, 50


@dataclass(frozen=True, eq=False)
class Weights:
    """Weights for ``length`` rows or units. ``given`` is None where the user gave none.

    Frequency weights have no ``scale``. Sampling weights are held over their ``scale``, so that
    they average 1 and no tolerance depends on the size of the population.
    """

    length: int
    given: Array | None = None
    scale: float | None = None

    @property
    def sampling(self) -> bool:
        """Whether these are sampling weights, under which the likelihood is not the data's law."""
        return self.scale is not None

    @property
    def argument(self) -> str:
        """The name under which the user gave them."""
        return "sampling_weights" if self.sampling else "freq_weights"

    @property
    def values(self) -> Array:
        """What multiplies each term of a likelihood, a score or a mean."""
        return np.broadcast_to(1.0, self.length) if self.given is None else self.given

    @property
    def counts(self) -> Array | None:
        """How many independent copies each stands for, or None if it is one."""
        return None if self.sampling else self.given

    @property
    def copies(self) -> Array:
        """How many observations each stands for."""
        return np.broadcast_to(1.0, self.length) if self.counts is None else self.counts

    @property
    def nobs(self) -> int:
        """The number of observations, with their copies."""
        return self.length if self.counts is None else int(self.counts.sum())

    @property
    def for_squares(self) -> Array:
        """What multiplies each squared term in the variance of a weighted sum."""
        return self.values**2 if self.sampling else self.values

    def over(self, divisor: float) -> "Weights":
        """Move a factor from sampling weights into their scale."""
        assert self.scale is not None
        return replace(self, given=self.values / divisor, scale=self.scale * divisor)

    def refuse_sampling(
        self, what: str, remedy: str, error: type[UnsupportedError] = UnsupportedError
    ) -> None:
        """Raise if ``what``, which takes the likelihood for the data's law, has no right answer."""
        if self.sampling:
            raise error(f"{what} has no valid form with sampling_weights. {remedy}")

    def take(self, rows: Array) -> "Weights":
        """Keep some rows, given by position."""
        return replace(
            self, length=len(rows), given=None if self.given is None else self.given[rows]
        )

    def mean(self, values: Array) -> Array:
        """Average over the first axis."""
        return np.asarray(np.average(values, axis=0, weights=self.given))


def survey_caveats(weights: Weights, outcome: Array, others: Sequence[Array]) -> Iterator[Caveat]:
    """Say if frequency weights look like a survey's. ``others`` are the model's other columns.

    Where counts are large, a collapsed table has a row for each outcome at each value of the other
    columns, and its weights show which is likelier. In a survey the number of rows shows that.
    """
    counts = weights.counts
    if counts is None or weights.length < _FEWEST_ROWS or counts.mean() < _LARGE_COUNT:
        return
    totals = np.bincount(outcome, counts, 2)
    rarer, commoner = np.argsort(totals)[-2:]
    if not totals[rarer] or np.median(counts[outcome == rarer]) < _LARGE_COUNT:
        return
    cells, side = (
        distinct_rows(list(others)).inverse,
        1.0 * (outcome == commoner) - (outcome == rarer),
    )
    by_rows = np.bincount(cells, counts) @ np.abs(np.bincount(cells, side) / np.bincount(cells))
    if by_rows <= 0.75 * np.abs(np.bincount(cells, side * counts)).sum():
        return
    yield Caveat(
        f"freq_weights turn {weights.length:,} rows into {weights.nobs:,} independent "
        "observations, but the rows do not look like a table of counts.",
        "If these are a survey's weights, pass them as sampling_weights, or every p-value will be "
        "far too small.",
        ValueWarning,
    )
