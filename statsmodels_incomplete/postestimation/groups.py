"""The groups of rows that ``over=`` names, and the one way to average within them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.clusters import read_row_labels
from ..exceptions import DataError
from ..inputs import Column
from ..inputs.columns import MISSING_CODE, read_labels
from ..numerics.arrays import Array, distinct_rows
from ..numerics.columns import Columns, cross, dummies
from .effects import Linearized
from .protocol import Predictive

# More labels than this are likelier a continuous variable, or an identifier, than groups.
MAX_GROUPS = 200
# A longer list of strings is taken for a label in each row, and not for the names of columns.
_MOST_NAMES = 9
_ALL = slice(None)


class Slope(NamedTuple):
    """The derivative of some values by an index: the parameters at ``positions`` times ``columns``.

    A parameter that is read by itself has no columns.
    """

    positions: Array
    columns: Columns | None
    derivative: Array


class _Labels(NamedTuple):
    """A column that forms groups: its name, the code in each row, and the label of each code."""

    name: str
    codes: Array
    labels: pd.Index

    def shown(self, row: int) -> str:
        label = self.labels[self.codes[row]]
        return f"{self.name}={label:.15g}" if isinstance(label, float) else f"{self.name}={label!s}"


@dataclass(frozen=True, eq=False)
class Groups:
    """``codes`` has each row's group, and ``suffixes`` what each group adds to a label.

    A row that is in no group has a weight of 0. ``outcomes`` names those that form the groups.
    A mean over some ``rows`` is their part of the whole mean, so the parts of blocks add up.
    """

    codes: Array
    weights: Array
    suffixes: list[str]
    notes: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()

    @classmethod
    def whole(cls, weights: Array) -> "Groups":
        """Put all rows in one group."""
        return cls(np.zeros(len(weights), dtype=np.int64), weights, [""])

    @classmethod
    def read(
        cls,
        model: Predictive,
        over: Column,
        counted: Array | None = None,
        conditioned_on: int | None = None,
    ) -> "Groups":
        """Read a user's ``over``. Only the rows that ``counted`` flags are in a group.

        ``conditioned_on`` is the number of an outcome on which the caller conditions the shocks.
        """
        sample = model.sample
        counted = np.ones(sample.n_rows, dtype=bool) if counted is None else counted
        if over is None:
            return cls.whole(sample.weights.values * counted)
        columns = [_read_labels(model, one) for one in (over if _are_names(over) else [over])]
        labelled = np.all([column.codes != MISSING_CODE for column in columns], axis=0)
        used = counted & labelled
        codes, suffixes = _numbered(columns, np.flatnonzero(used))
        note = "Each row is an average within its group."
        if outcomes := _outcomes_in(columns, model, used, conditioned_on):
            note += (
                f" The groups are formed by {' and '.join(outcomes)}, which the model explains. "
                "The unobserved terms keep the distribution that they have among all rows, so a "
                "row differs from another by its regressors alone."
            )
        if lost := int((counted & ~labelled).sum()):
            note += f" {lost:,} rows are in no group, since their label is missing."
        return cls(codes, sample.weights.values * used, suffixes, (note,), tuple(outcomes))

    def __len__(self) -> int:
        return len(self.suffixes)

    @cached_property
    def totals(self) -> Array:
        """The weight of each group."""
        return np.bincount(self.codes, self.weights, len(self))

    @cached_property
    def shares(self) -> Array:
        """Each row's share of its group's weight."""
        return np.asarray(self.weights / self.totals[self.codes])

    def without_repeats(self, keys: Sequence[Array]) -> tuple[Array, "Groups"]:
        """Keep one of the rows that agree in group and ``keys``, with the weight of them all."""
        rows, inverse = distinct_rows([self.codes, *keys])
        weights = np.bincount(inverse, self.weights)
        return rows, replace(self, codes=self.codes[rows], weights=weights)

    def means(self, values: Array, rows: slice | Array = _ALL) -> Array:
        """Average over the last axis, which has the rows before and the groups after."""
        if len(self) == 1:
            return np.asarray(values @ self.shares[rows, None])
        members = dummies(self.codes[rows], len(self)) * self.shares[rows]
        return (members @ values.T).T

    def gradients(
        self, slopes: Iterable[Slope], shape: tuple[int, int], rows: slice | Array = _ALL
    ) -> Array:
        """Return the gradients of the means of some values, as values by groups by parameters.

        ``shape`` has the number of values and that of parameters.
        """
        found = np.zeros((shape[0], len(self), shape[1]))
        for positions, columns, derivative in slopes:
            if columns is None:
                found[..., positions] += self.means(derivative, rows)[..., None]
            else:
                found[..., positions] += self._means_times(columns, derivative, rows)
        return found

    def labelled(self, quantity: str, average: Array) -> dict[str, Linearized]:
        """Label an array that has, for each group, a value and then its errors."""
        return {
            quantity + suffix: Linearized(row[0], row[1:], quantity)
            for suffix, row in zip(self.suffixes, average, strict=True)
        }

    def _means_times(self, columns: Columns, values: Array, rows: slice | Array) -> Array:
        """Average each value times each column, as values by groups by columns."""
        weighted = values * self.shares[rows]
        if len(self) == 1:
            return (columns @ weighted.T).T[:, None]
        members = dummies(self.codes[rows], len(self))
        return np.array([cross(members * own, columns) for own in weighted])


def _are_names(over: Column) -> bool:
    return (
        isinstance(over, list | tuple)
        and 0 < len(over) <= _MOST_NAMES
        and all(isinstance(name, str) for name in over)
    )


def _read_labels(model: Predictive, values: Column) -> _Labels:
    """Read one column, at the rows in use."""
    sample, frame = model.sample, model.sample.source.frame
    if isinstance(values, str):
        name = model.settable_columns().get(values, values if frame is None else None)
        for design in sample.designs:
            if name in design.names:
                column = pd.Series(design.column(design.names.index(name)))
                return _Labels(values, *read_labels(column))
    read = read_row_labels(sample, values, "over")
    return _Labels(read.name, read.codes[sample.source.positions], read.values)


def _numbered(columns: list[_Labels], rows: Array) -> tuple[Array, list[str]]:
    """Return the codes and suffixes of the groups in some rows, in the order of their labels."""
    keys = np.array([column.codes[rows] for column in columns])
    examples, inverse = distinct_rows(list(keys))
    if not 0 < len(examples) <= MAX_GROUPS:
        raise DataError(
            f"over makes {len(examples):,} groups, and it takes 1 to {MAX_GROUPS}. Use a "
            "column of a few values, or bin it with pandas.cut."
        )
    order = np.lexsort(keys[::-1, examples])
    codes = np.zeros(len(columns[0].codes), dtype=np.int64)
    codes[rows] = np.argsort(order)[inverse]
    shown = (", ".join(column.shown(row) for column in columns) for row in rows[examples[order]])
    return codes, [f" for {case}" for case in shown]


def _outcomes_in(
    columns: list[_Labels], model: Predictive, used: Array, but: int | None
) -> list[str]:
    """Name the columns that are an outcome in some coding, or a past one."""
    outcomes = np.delete(model.sample.outcomes, [] if but is None else but, axis=0)[:, used]

    def is_outcome(codes: Array) -> bool:
        return any(np.ptp(y) and np.array_equal(codes != codes[0], y != y[0]) for y in outcomes)

    return [
        name
        for name, codes, _ in columns
        if name in model.settable_columns() or is_outcome(codes[used])
    ]
