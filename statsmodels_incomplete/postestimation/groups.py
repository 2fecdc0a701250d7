"""The groups of rows within which effects are averaged."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.clusters import read_row_labels
from ..data.sample import Sample
from ..estimation.covariance import Estimates
from ..exceptions import DataError
from ..inputs import Column
from ..inputs.columns import MISSING_CODE, read_labels
from ..numerics.arrays import Array
from .effects import Linearized, by_gradient
from .protocol import Predictive, WithEffects

MAX_GROUPS = 200


@dataclass(frozen=True, eq=False)
class Groups:
    """``codes`` has each row's group, and ``suffixes`` what each group adds to a label.

    A row that is in no group has a weight of 0. ``outcomes`` names those that form the groups.
    """

    codes: Array
    weights: Array
    suffixes: list[str]
    notes: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()

    @classmethod
    def read(
        cls, model: Predictive, over: Column, among: Array | None = None, given: int | None = None
    ) -> "Groups":
        """Read a user's ``over``. Only the rows that ``among`` flags count.

        ``given`` is the number of an outcome on which the caller conditions the shocks.
        """
        sample = model.sample
        counted = np.ones(sample.n_rows, dtype=bool) if among is None else among
        if over is None:
            return cls(
                np.zeros(sample.n_rows, dtype=np.int64), sample.weights.values * counted, [""]
            )
        several = (
            isinstance(over, list | tuple)
            and 0 < len(over) < 10
            and all(isinstance(n, str) for n in over)
        )
        columns = [_read(model, values) for values in (over if several else [over])]
        labelled = np.all([codes != MISSING_CODE for _, codes, _ in columns], axis=0)
        used = counted & labelled
        found, numbers = np.unique(
            [codes[used] for _, codes, _ in columns], axis=1, return_inverse=True
        )
        if not 0 < found.shape[1] <= MAX_GROUPS:
            raise DataError(
                f"over makes {found.shape[1]:,} groups, and it takes 1 to {MAX_GROUPS}. Use a "
                "column of a few values, or bin it with pandas.cut."
            )
        suffixes = [
            " for "
            + ", ".join(
                f"{name}={_shown(labels[c])}"
                for (name, _, labels), c in zip(columns, group, strict=True)
            )
            for group in found.T
        ]
        codes = np.zeros(sample.n_rows, dtype=np.int64)
        codes[used] = numbers.ravel()
        note = "Each row is an average within its group."
        if outcomes := _outcomes_among(model, [(n, c[used]) for n, c, _ in columns], used, given):
            note += (
                f" The groups are formed by {' and '.join(outcomes)}, which the model explains. "
                "The unobserved terms keep the law that they have among all rows, so a row differs "
                "from another by its regressors alone."
            )
        if lost := int((counted & ~labelled).sum()):
            note += f" {lost:,} rows are in no group, since their label is missing."
        return cls(codes, sample.weights.values * used, suffixes, (note,), tuple(outcomes))

    def means(self, values: Array) -> Array:
        """Average a value for each row within each group."""
        if len(self.suffixes) == 1:
            return np.array([values @ self.weights / self.weights.sum()])
        return np.bincount(self.codes, values * self.weights) / np.bincount(
            self.codes, self.weights
        )

    def samples(self, sample: Sample) -> Iterator[tuple[str, Sample]]:
        """Yield each group's suffix, and the sample with no weight on other rows."""
        for number, suffix in enumerate(self.suffixes):
            given = self.weights * (self.codes == number)
            yield suffix, replace(sample, weights=replace(sample.weights, given=given))


def average_effects(
    estimates: Estimates[WithEffects], names: Mapping[str, str], groups: Groups
) -> dict[str, Linearized]:
    """Evaluate some of a model's effects in each group. ``names`` maps them to their labels."""
    model = estimates.model
    found = (
        {"": model.effects()}
        if groups.suffixes == [""]
        else {
            suffix: model.with_sample(sample).effects()
            for suffix, sample in groups.samples(model.sample)
        }
    )
    return {
        label + suffix: by_gradient(effects[name], estimates)._replace(quantity=label)
        for name, label in names.items()
        for suffix, effects in found.items()
    }


def _outcomes_among(
    model: Predictive, columns: list[tuple[str, Array]], used: Array, given: int | None
) -> list[str]:
    """Name the columns that are an outcome in some coding, or a past one."""
    outcomes = np.delete(model.sample.outcomes, [] if given is None else given, axis=0)[:, used]
    return [
        name
        for name, codes in columns
        if name in model.settable_columns()
        or any(np.ptp(y) and np.array_equal(codes != codes[0], y != y[0]) for y in outcomes)
    ]


def _read(model: Predictive, values: Column) -> tuple[str, Array, pd.Index]:
    """Return a column's name, the code in each row in use, and the label of each code."""
    sample, frame = model.sample, model.sample.source.frame
    if isinstance(values, str):
        name = model.settable_columns().get(values, values if frame is None else None)
        for design in sample.designs:
            if name in design.names:
                return values, *read_labels(pd.Series(design.column(design.names.index(name))))
    read = read_row_labels(sample, values, "over")
    return read.name, read.codes[sample.source.positions], read.values


def _shown(label: object) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)
