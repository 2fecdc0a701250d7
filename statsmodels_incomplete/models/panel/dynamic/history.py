"""The lags and units' columns of new rows, for which a dynamic probit predicts."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ....data import mundlak as means
from ....data.new_data import read_new_data
from ....data.sample import Sample
from ....exceptions import DataError
from ....inputs import Packed, containers
from ....inputs.binary import NO_LABELS, binary_floats
from ....inputs.columns import MISSING_CODE, read_labels
from ....inputs.periods import place_periods, previous_periods, times_of
from ....numerics.arrays import Array
from ....storage.plain import pack_frame, pack_index, unpack_frame, unpack_index
from .lags import INITIAL, MAX_LAGS, first_value_names, numbered


def remember(given: Sample, by_unit: pd.DataFrame, first_rows: Array) -> Packed:
    """Return, in plain form, what predictions need to know of the fitted spells and times."""
    panel, frame = given.as_panel, given.source.frame
    times = panel.times
    # A panel that was loaded from a file has only its frame to tell the times.
    if times is None and frame is not None and panel.time_name in [*frame, *frame.index.names]:
        column = containers.named_column(frame, str(panel.time_name))
        times = times_of(column, place_periods(column)[0])
    entry = panel.require_periods()[first_rows]
    if times is None or len(times) <= panel.require_periods().max():
        times, entry = pd.Series([], dtype=float), entry[:0]
    return {
        "units": pack_index(by_unit.index),
        "columns": pack_frame(
            by_unit.astype({n: np.int8 for n in numbered(INITIAL, MAX_LAGS) if n in by_unit})
        ),
        "times": pack_frame(times.to_frame("time")),
        "n_times": len(times),
        "entry": entry,
    }


class NewPanel:
    """New rows, placed among the units and periods of the fit, which was read as ``given``.

    A model that ``restarts`` has a first outcome and means for each spell.
    """

    def __init__(self, frame: pd.DataFrame, given: Sample, memory: Packed, restarts: bool) -> None:
        panel, outcome = given.as_panel, given.outcome_names[0]
        for name in (panel.group_name, panel.time_name):
            if name not in [*frame.columns, *frame.index.names]:
                raise DataError(
                    f"The new data have no column {name!r}. A dynamic probit predicts from the "
                    f"rows of a panel, with {panel.group_name!r}, {panel.time_name!r} and "
                    f"{outcome!r}, or from a column 'lag' and the parameters' other columns."
                )
        self._frame, self._given, fitted_labels = frame, given, unpack_index(memory["units"])
        self._fitted: pd.DataFrame = unpack_frame(memory["columns"], fitted_labels)
        self.units, labels = read_labels(containers.named_column(frame, panel.group_name))

        seen: pd.DataFrame = unpack_frame(memory["times"], pd.RangeIndex(memory["n_times"]))
        time = containers.named_column(frame, str(panel.time_name))
        periods, positions = place_periods(_joined(seen["time"], time))
        self.periods, fitted = periods[len(seen) :], periods[: len(seen)]
        previous = previous_periods(positions, fitted[fitted != MISSING_CODE])
        self._previous = np.append(previous, MISSING_CODE)
        self._placed = (self.units != MISSING_CODE) & (self.periods != MISSING_CODE)
        self._keys = pd.MultiIndex.from_arrays([self.units, self.periods])
        self._restarts, entries = restarts, periods[memory["entry"]]
        self._known = self._fitted_spells(labels, entries)
        self._spells = self._runs() if restarts else self.units
        placed = pd.Series(self.periods).where(self._placed)
        self._entry = placed.groupby(self._spells).transform("min").to_numpy(float, copy=True)
        if len(seen):
            self._entry[self._known >= 0] = entries[self._known[self._known >= 0]]

    def _fitted_spells(self, labels: pd.Index, entries: Array) -> Array:
        """Return the last of each row's unit that had begun by then, or -1 for a new unit."""
        owners, fitted_labels = self._fitted.index.factorize()
        units = np.append(fitted_labels.get_indexer(labels), -1)[self.units]
        found = np.searchsorted(owners, units)
        if len(entries):
            span = np.int64(len(self._previous))
            begun = np.searchsorted(owners * span + entries, units * span + self.periods, "right")
            found = np.maximum(found, begun - 1)
        return np.where(units < 0, -1, found)

    def _runs(self) -> Array:
        """Number the runs of consecutive periods among the new rows."""
        order = np.lexsort([self.periods, self.units])
        units, periods = self.units[order], self.periods[order]
        follows = (periods[1:] == periods[:-1]) | (self._previous[periods[1:]] == periods[:-1])
        runs = np.zeros(len(order), dtype=np.int64)
        runs[order[1:]] = np.cumsum(~follows | (np.diff(units) != 0))
        return runs

    def opening(self, number: int) -> Array:
        """Flag the rows that come so many periods after their unit's first."""
        return self._placed & (self._back(number) == self._entry)

    def _back(self, distance: int) -> Array:
        return self.periods if distance == 0 else self._previous[self._back(distance - 1)]

    def lags(self, distance: int) -> Array:
        """Return the outcome so many periods before each row, or NaN if the new rows lack that."""
        keys = self._keys[self._placed]
        if not keys.is_unique:
            raise DataError(
                "The new data repeat a unit's period, so the lag is unclear. Give a column 'lag'."
            )
        before = keys.get_indexer(pd.MultiIndex.from_arrays([self.units, self._back(distance)]))
        if self._restarts:
            # A row that the fit dropped may come just before a spell, and is no part of it.
            before[self._back(distance) < self._entry] = -1
        return np.append(self._outcomes()[self._placed], np.nan)[before]

    def unit_column(self, name: str, regressors: Sequence[str], n_given: int) -> Array:
        """Give a fitted unit its fitted value, and another the value that its new rows imply.

        The model conditions on ``n_given`` opening rows, and leaves those out of its means.
        """
        values = np.append(self._fitted[name].to_numpy(dtype=float), np.nan)[self._known]
        others = np.isnan(values) & self._placed
        if not others.any():
            return values
        openings = [self.opening(number) for number in range(n_given)]
        sources = {means.mean_name(x): (x, ~np.any(openings, axis=0)) for x in regressors}
        for x in regressors:
            sources |= {
                n: (x, r) for n, r in zip(first_value_names(x, n_given), openings, strict=False)
            }
        if name in sources:
            regressor, rows = sources[name]
            own = self._regressors[:, self._given.designs[0].names.index(regressor)]
        else:
            own, rows = self._outcomes(), openings[numbered(INITIAL, n_given).index(name)]
        implied = pd.Series(own).where(rows & self._placed).groupby(self._spells).transform("mean")
        return np.where(others, implied, values)

    @cached_property
    def _regressors(self) -> Array:
        return read_new_data(self._given.designs[:1], slice(None), self._frame, True)[0][0]

    def _outcomes(self) -> Array:
        name = self._given.outcome_names[0]
        if name not in self._frame.columns:
            raise DataError(
                f"The new data have no column {name!r} to take the lag from. Add it, or a column "
                "'lag' with the previous period's outcome."
            )
        return binary_floats(
            containers.named_column(self._frame, name), self._given.labels.get(name, NO_LABELS)
        )


def _joined(seen: pd.Series, new: pd.Series) -> pd.Series:
    """Put the fit's times before the new ones, in one order of categories if either has all."""
    both = (pd.concat([seen, new]) if len(seen) else new).rename(new.name)
    for dtype in (seen.dtype, new.dtype):
        ordered = isinstance(dtype, pd.CategoricalDtype) and dtype.ordered
        if ordered and both.dropna().isin(dtype.categories).all():
            return both.astype(object).astype(dtype)
    return both
