"""Observed and expected counts in cells, with labels that a person can read."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.sample import Sample
from ..estimation.covariance import Estimates, two_sided_quantile
from ..estimation.protocol import Estimable
from ..inputs import Axes, Figure
from ..numerics.arrays import Array, distinct_rows
from ..report.axes import Panels
from ..report.cells import confidence_level
from ..report.forest import ForestRows, Marks, draw_forest, draw_zero
from .residuals import LEAST_CHANCE

_BIN_NAMES = {
    1: ("of any size",),
    2: ("low", "high"),
    3: ("low", "middle", "high"),
    4: ("lowest", "low", "high", "highest"),
    5: ("lowest", "low", "middle", "high", "highest"),
}
# More labels would not be legible.
_MOST_PLOTTED = 40
# This begins the name of a cell that is a bin of an outcome's chance.
CHANCE = "chance of "


class Grouping(NamedTuple):
    """The number of each row's cell, and for each cell its label and its part of the test.

    The labels can take a while to find, so they come from a function.
    """

    cells: Array
    labels: Callable[[], Sequence[str]]
    parts: Sequence[str]

    @classmethod
    def labelled(cls, cells: Array, labels: Sequence[str], parts: Sequence[str]) -> "Grouping":
        """Return a grouping whose labels are at hand."""
        return cls(cells, lambda: labels, parts)

    @property
    def n_cells(self) -> int:
        """How many cells there are."""
        return len(self.parts)


def count_table(
    estimates: Estimates[Estimable],
    grouping: Grouping,
    outcomes: dict[str, tuple[Array, Array]],
) -> pd.DataFrame:
    """Sum each outcome's flags and its chances, which have a value for each row, in each cell."""
    sample, covariance = estimates.model.sample, estimates.covariance
    cells, labels = grouping.cells, grouping.labels()
    weights, units = sample.weights, slice(None) if sample.panel is None else sample.panel.units
    groupings = covariance.groupings if covariance.has_groups else []
    overlaps = [distinct_rows([cells, clusters[units]]) for clusters in groupings]
    found = np.empty((len(labels), len(outcomes), 3))
    for number, (flags, chances) in enumerate(outcomes.values()):
        observed, expected = (np.bincount(cells, weights.values * v) for v in (flags, chances))
        variance = np.bincount(cells, weights.for_squares * chances * (1 - chances))
        for rows, inverse in overlaps:
            sums = np.bincount(inverse, weights.values * (flags - chances))
            variance = np.maximum(variance, np.bincount(cells[rows], sums**2))
        z = (observed - expected) / np.sqrt(np.maximum(variance, LEAST_CHANCE))
        found[:, number] = np.column_stack([observed, expected, z])
    index = pd.MultiIndex.from_product([labels, list(outcomes)], names=["cell", "outcome"])
    table = pd.DataFrame(found.reshape(-1, 3), index, ["observed", "expected", "z"])
    return table if weights.sampling else table.round({"observed": 0}).astype({"observed": int})


def sorted_cells(columns: Sequence[Array]) -> Array:
    """Number the distinct rows of some columns in the order of their values."""
    rows, inverse = distinct_rows(columns)
    return np.argsort(np.lexsort([column[rows] for column in columns[::-1]]))[inverse]


def bin_label(name: str, number: int, count: int) -> str:
    """Name one of ``count`` quantile bins."""
    return f"{name} {_BIN_NAMES[count][number]}"


def covariate_labels(sample: Sample, cells: Array) -> list[str]:
    """Name each cell by the values of as few covariates as tell the cells apart."""
    examples = np.unique(cells, return_index=True)[1]
    kinds, parts = np.zeros(len(examples), dtype=np.int64), []
    for name, values in _covariates(sample):
        if kinds.max() + 1 == len(examples):
            break
        codes = pd.factorize(values)[0]
        finer = distinct_rows([kinds, codes[examples]]).inverse
        if finer.max() > kinds.max() and np.array_equal(codes, codes[examples][cells]):
            kinds, shown = finer, values.iloc[examples]
            parts.append(
                [f"{name}={v:g}" if isinstance(v, float) else f"{name}={v}" for v in shown]
            )
    labels = [", ".join(row) for row in zip(*parts, strict=True)] or ["all rows"] * len(examples)
    if len(set(labels)) == len(labels):
        return labels
    return [f"{label} ({number})" for number, label in enumerate(labels, start=1)]


def _covariates(sample: Sample) -> Iterator[tuple[str, pd.Series]]:
    """Yield the variables, and then the columns, which may group a variable's values."""
    if sample.variables is not None:
        yield from sample.variables.items()
    names = [name for design in sample.designs for name in design.names]
    for equation, design in zip(sample.equation_names, sample.designs, strict=True):
        for j, name in enumerate(design.names):
            label = name if names.count(name) == 1 else f"{equation}.{name}"
            yield label, pd.Series(design.column(j))


def without_mirror_images(table: pd.DataFrame) -> pd.DataFrame:
    """Of just two outcomes keep the second, since the first has the same z with the other sign."""
    outcomes = table.index.unique("outcome")
    return table.drop(outcomes[0], level="outcome") if len(outcomes) == 2 else table


def plot_counts(table: pd.DataFrame, title: str, alpha: float, given: Axes | None) -> Figure:
    """Draw each outcome's z in a row for each cell, or for the worst ones if there are many."""
    worst = table["z"].abs().groupby("cell", sort=False).max()
    shown = worst.index[worst.rank(method="first", ascending=False) <= _MOST_PLOTTED]
    outcomes = table["z"].groupby("outcome", sort=False)
    # The legend names the variables of the outcome, so a cell need not repeat them for each chance.
    variables = str(table.index.unique("outcome")[0]).rpartition("=")[0]
    labels = ForestRows(str(cell).replace(f"{CHANCE}{variables}=", CHANCE) for cell in shown)
    panels = Panels.of(given, 1, labels.height, labels.width + 0.6)
    (ax,), reach = panels.axes, two_sided_quantile(alpha, None)
    kinds = [
        Marks(str(name), z.droplevel("outcome").reindex(shown)).among(j, 1)._replace(shift=0)
        for j, (name, z) in enumerate(outcomes)
    ]
    handles = draw_forest(ax, len(shown), kinds)
    band = f"{confidence_level(alpha)} range if the model is right"
    handles[band] = ax.axvspan(-reach, reach, color="0.92", zorder=0)
    draw_zero(ax)
    labels.put_on(ax, "Cell")
    ax.set_xlabel("z: observed minus expected count, in standard errors")
    part = f": the {len(shown)} worst of {len(worst):,} cells" if len(shown) < len(worst) else ""
    return panels.finish(title + part, handles)
