"""Signs that a panel's periods are not what the user meant. Only the rows in use are judged."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from ..inputs.periods import uneven_step
from ..numerics.arrays import Array
from ..report.notes import Caveat
from .panel import NUMBER_THE_WAVES, Panel

# A time is a stray one if it makes a gap in this many units for each that has it.
_GAPS_PER_STRAY_ROW = 4
# Times are interview dates if they outnumber the longest unit's rows by this factor.
_DATES_PER_WAVE = 3


def spacing_caveats(panel: Panel) -> tuple[Caveat, ...]:
    """Return the first sign that applies, since each one's remedy may do away with the others."""
    if panel.periods is None:
        return ()
    present = np.bincount(panel.periods)
    # A period that has no row in use is a gap that the user has made on purpose, and no sign.
    ranks = (np.cumsum(present > 0) - 1)[panel.periods]
    steps = np.delete(np.diff(ranks[panel.order]), panel.starts[1:] - 1)
    gaps = int((steps > 1).sum())
    count = f"{gaps:,} of {len(steps):,} successive rows"
    mostly_gaps, name = 2 * gaps > len(steps), repr(panel.time_name)
    if mostly_gaps and ranks.max() >= _DATES_PER_WAVE * panel.lengths.max():
        text = f"Units hardly share any value of {name}: {count} count as gaps."
        return (Caveat(text, "If these are interview dates, give the wave or the year as time=."),)
    skips = Caveat(f"{count} skip a period of {name}, and so count as gaps.", NUMBER_THE_WAVES)
    signs = chain(_stray_times(panel, present), _uneven(panel), [skips] if mostly_gaps else [])
    return tuple(islice(signs, 1))


def _stray_times(panel: Panel, present: Array) -> Iterator[Caveat]:
    """Describe each time that few units have, and that puts a gap into the others."""
    if panel.times is None:
        return
    periods = panel.require_periods()[panel.order]
    first, last = periods[panel.starts], periods[panel.starts + panel.lengths - 1]
    entries, exits = (np.bincount(ends, minlength=len(present) + 1) for ends in (first, last + 1))
    absent = np.cumsum(entries - exits)[:-1] - present
    for period in np.flatnonzero((absent > _GAPS_PER_STRAY_ROW * present) & (present > 0)):
        yield Caveat(
            f"Only {present[period]:,} units have the time {panel.times.iloc[period]} in "
            f"{panel.time_name!r}, which makes a gap in {absent[period]:,} others.",
            NUMBER_THE_WAVES,
        )


def _uneven(panel: Panel) -> Iterator[Caveat]:
    """Compare the steps over which some unit's outcome has a lag."""
    if panel.times is None:
        if panel.uneven is not None:
            yield Caveat(panel.uneven)
        return
    steps = np.flatnonzero(np.bincount(panel.require_periods()[panel.consecutive_pairs()[1]]))
    if step := uneven_step(panel.times, steps):
        yield Caveat(
            f"The times in {panel.time_name!r} are unevenly spaced: {step}, yet the two count as "
            "consecutive.",
            "If they are consecutive waves, give the wave's number as time=. If periods are "
            "absent, add a row with a missing outcome for each, and give a dynamic model "
            "gaps='restart'.",
        )
