"""Where the default test's asymptotic p-value was found to be too small.

The limits come from the map in ``benchmarks/accuracy/real_samples.py``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...data.sample import Sample
from ...report.notes import Note


class Supply(NamedTuple):
    """How many of something the sample has, and how many each parameter needs."""

    what: str
    found: float
    needed: int


def rarer_outcome(sample: Sample, equation: int, needed: int) -> Supply:
    """Count the rows in which a binary outcome takes its rarer value."""
    counts = np.bincount(sample.outcomes[equation], sample.weights.counts, 2)
    what = f"rows with {sample.outcome_names[equation]} = {counts.argmin()}"
    return Supply(what, float(counts.min()), needed)


def changing_units(sample: Sample, needed: int) -> Supply:
    """Count the units of a panel that have both outcomes."""
    found = sample.unit_weights.copies @ sample.as_panel.changes(sample.outcomes[0])
    return Supply("units whose outcome changes", float(found), needed)


def small_sample_notes(supplies: tuple[Supply, ...], n_parameters: int) -> Iterator[Note]:
    """Name the first supply that is short."""
    for what, found, needed in supplies:
        if found < needed * n_parameters:
            yield Note(
                f"The sample is small: it has {found:,.0f} {what}, which is fewer than {needed} "
                f"for each of {n_parameters} parameters. In such samples the asymptotic test can "
                "reject 6% to 9% of the time at a level of 5%.",
                "Use pvalue_method='bootstrap'.",
            )
            return
