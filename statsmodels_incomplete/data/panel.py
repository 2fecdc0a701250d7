"""The structure of a panel: which rows make a unit, and in what order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..exceptions import DataError, IdentificationError
from ..inputs.columns import MISSING_CODE, read_labels
from ..inputs.periods import place_periods, times_of
from ..numerics.arrays import BLOCK_SIZE, Array, blocks

NUMBER_THE_WAVES = (
    "The periods are the distinct times of all units together. If units are seen on other dates "
    "or in alternate years, give the wave's number as time=, such as the year or year // 2."
)


@dataclass(frozen=True, eq=False)
class Panel:
    """Each row's unit and period, as codes. ``periods`` is None if no time was given.

    ``times`` has each period's time. A file that was saved without them may instead say what is
    ``uneven`` about them.
    """

    units: Array
    labels: pd.Index
    periods: Array | None
    group_name: str
    time_name: str | None
    uneven: str | None
    times: pd.Series | None = None

    @classmethod
    def read(cls, groups: pd.Series, time: pd.Series | None) -> "Panel":
        """Code the columns. Periods are counted here, before any row is dropped."""
        units, labels = read_labels(groups)
        units, name = units.astype(np.int32), str(groups.name)
        if time is None:
            return cls(units, labels, None, name, None, None)
        periods = place_periods(time)[0]
        return cls(units, labels, periods, name, str(time.name), None, times_of(time, periods))

    def missing(self) -> dict[str, Array]:
        """Flag the rows without a unit, and those without a period."""
        flags = {self.group_name: self.units == MISSING_CODE}
        if self.periods is not None:
            flags[str(self.time_name)] = self.periods == MISSING_CODE
        return flags

    def take(self, rows: Array) -> "Panel":
        """Keep some rows, and the units that still have one."""
        units = self.units[rows]
        kept = np.bincount(units, minlength=len(self.labels)) > 0
        return replace(
            self,
            units=(np.cumsum(kept, dtype=np.int32) - 1)[units],
            labels=self.labels[kept],
            periods=None if self.periods is None else self.periods[rows],
        )

    @cached_property
    def lengths(self) -> Array:
        """The number of rows of each unit."""
        return np.bincount(self.units, minlength=len(self.labels))

    @cached_property
    def order(self) -> Array:
        """The rows, sorted by unit and then by period."""
        key = self.units.astype(np.int64)
        if self.periods is not None:
            key *= int(self.periods.max()) + 1
            key += self.periods
        return np.argsort(key, kind="stable").astype(np.int32)

    @cached_property
    def starts(self) -> Array:
        """Where each unit begins in `order`."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def first_rows(self) -> Array:
        """The earliest row of each unit."""
        return self.order[self.starts]

    @cached_property
    def periods_or_ranks(self) -> Array:
        """The periods or, if no time was given, each row's place among those of its unit."""
        if self.periods is not None:
            return self.periods
        ranks = np.empty(len(self.units), dtype=np.int32)
        ranks[self.order] = np.arange(len(ranks)) - np.repeat(self.starts, self.lengths)
        return ranks

    @cached_property
    def gaps(self) -> Array:
        """How often each unit's next row is not the next period."""
        after_gap = self.order[1:][self._steps() > 1]
        return np.bincount(self.units[after_gap], minlength=len(self.labels))

    @cached_property
    def spells(self) -> "Panel":
        """The same rows, with each run of consecutive periods as a unit, under its unit's label."""
        if self.periods is None or not self.gaps.any():
            return self
        begins = np.append(True, self._steps() > 1)
        begins[self.starts] = True
        spells = np.empty_like(self.units)
        spells[self.order] = np.cumsum(begins) - 1
        return replace(self, units=spells, labels=self.labels[self.units[self.order[begins]]])

    def rectangles(self, max_rows: int = BLOCK_SIZE) -> Iterator[tuple[Array, Array]]:
        """Yield units of equal length, with their rows as periods by units. Nothing is padded."""
        for length, members in self._by_length:
            for block in blocks(len(members), max_rows // length):
                units = members[block]
                yield units, self.order[self.starts[units] + np.arange(length)[:, None]]

    def follows_gap(self, rows: Array) -> Array:
        """Say, for the later periods of a rectangle, whether the period before is absent."""
        return np.diff(self.require_periods()[rows], axis=0) > 1

    def consecutive_pairs(self) -> tuple[Array, Array]:
        """Return the rows whose unit was seen one period earlier, and those earlier rows."""
        later, earlier, periods = self.order[1:], self.order[:-1], self.periods_or_ranks
        linked = (self.units[later] == self.units[earlier]) & (
            periods[later] == periods[earlier] + 1
        )
        return later[linked], earlier[linked]

    def changes(self, outcome: Array) -> Array:
        """Flag the units in which a 0/1 outcome takes both values."""
        ones = np.bincount(self.units, outcome)
        return (ones > 0) & (ones < self.lengths)

    def require_periods(self) -> Array:
        """Return the periods, for work in which the order of a unit's rows matters."""
        if self.periods is None:
            raise DataError(
                "State dependence needs the order of each unit's rows. Build the model with "
                "time=, the column that holds the period."
            )
        return self.periods

    def require_consecutive_rows(self) -> None:
        """Refuse a panel in which no outcome has a lag."""
        self.require_periods()
        if self.gaps.sum() == len(self.units) - len(self.labels):
            raise IdentificationError(
                f"No unit is seen in two consecutive periods of {self.time_name!r}, so no outcome "
                f"has a lag. {NUMBER_THE_WAVES}"
            )

    def per_unit(self, values: Array, name: str, remedy: str) -> Array:
        """Return each unit's value of a column that must not vary within units."""
        first = values[self.first_rows]
        varies = first[self.units] != values
        if varies.any():
            label = self._label(varies.argmax())
            raise DataError(f"{name} vary within {self.group_name} {label!r}. {remedy}")
        return first

    def check(self) -> None:
        """Refuse a panel with a repeated period, or with nothing to learn σ from."""
        if self.periods is not None and (self._steps() == 0).any():
            repeats = pd.DataFrame({"unit": self.units, "period": self.periods}).duplicated()
            raise DataError(
                f"{self.group_name} {self._label(repeats.argmax())!r} has a repeated value of "
                f"{self.time_name!r} ({repeats.sum():,} duplicate rows in all). Keep one row for "
                "each unit and period."
            )
        if self.lengths.max() < 2:
            raise IdentificationError(
                f"Every value of {self.group_name!r} has one row, so sigma is not identified. "
                "Check that groups= names the unit, or fit a plain probit."
            )
        if len(self.labels) < 2:
            raise IdentificationError(
                f"{self.group_name!r} has a single value, so sigma is not identified. "
                "Check that groups= names the unit."
            )

    @cached_property
    def _by_length(self) -> list[tuple[int, Array]]:
        units = np.argsort(self.lengths, kind="stable")
        lengths, starts = np.unique(self.lengths[units], return_index=True)
        return list(zip(lengths.tolist(), np.split(units, starts[1:]), strict=True))

    def _steps(self) -> Array:
        steps = np.diff(self.require_periods()[self.order])
        steps[self.starts[1:] - 1] = 1
        return steps

    def _label(self, row: int | np.integer) -> object:
        return self.labels[[self.units[row]]].tolist()[0]
