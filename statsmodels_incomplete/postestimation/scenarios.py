"""The fitted rows as they would be with other values of some variables."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.design import Design
from ..exceptions import DataError
from ..formulas.expressions import plain_column
from ..formulas.formula import Formula
from ..formulas.variables import prepared
from ..inputs import Unchecked, columns
from ..inputs.binary import binary_floats
from ..numerics.arrays import Array
from .protocol import Predictive

_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Scenario:
    """The matrices of some equations, with the values of the variables behind them.

    In a model from arrays, each column is a variable, and ``positions`` says where it stands.
    Columns that a model constructed belong to no variable, unless it lets users set them.
    """

    designs: Sequence[Design]
    matrices: list[Array]
    observed: pd.DataFrame
    values: pd.DataFrame
    positions: dict[str, list[tuple[int, int]]]

    @classmethod
    def as_observed(cls, model: Predictive, equations: slice) -> "Scenario":
        """Start from the sample's own values."""
        sample, constructed = model.sample, model.constructed_names()
        designs = sample.designs[equations]
        matrices, positions = [design.matrix for design in designs], {}
        formulas = [design.formula for design in designs if design.formula is not None]
        if formulas and sample.variables is not None:
            names = dict.fromkeys(name for formula in formulas for name in formula.variables)
            values = prepared(sample.variables[list(names)])
        else:
            positions = _column_positions(designs, sample.equation_names[equations], constructed)
            values = pd.DataFrame({n: matrices[i][:, j] for n, ((i, j), *_) in positions.items()})
        for name, column in model.settable_columns().items():
            positions[name] = [(0, designs[0].names.index(column))]
            values[name] = matrices[0][:, designs[0].names.index(column)].astype(np.int64)
        return cls(designs, matrices, values, values, positions)

    @property
    def variables(self) -> list[str]:
        """The names of the variables that can be changed."""
        return list(self.values.columns)

    def read(self, name: str, value: Unchecked) -> Hashable:
        """Read one value that a user gave for a variable, as `predict` would."""
        column = pd.Series([value], name=name)
        if name in self.positions:
            number, position = self.positions[name][0]
            design = self.designs[number]
            labels = design.binary.get(design.names[position])
            found = (
                columns.read_numbers(column) if labels is None else binary_floats(column, labels)
            )
            columns.refuse_infinity(found, name)
        else:
            found = self._formulas_reading(name)[0].variables[name].read(column)
        if pd.isna(found[0]):
            raise DataError(f"{name!r} cannot be set to the missing value {value!r}.")
        return found[0]

    def at(self, name: str, value: Hashable | Array, keep_levels: bool = False) -> "Scenario":
        """Set a variable, to one value or to one for each row, in every term that reads it.

        With ``keep_levels``, factors such as ``I(x > 0)`` stay at the level that they have now.
        """
        held = self.values if keep_levels else None
        values, dtype = self.values.copy(deep=False), self.observed[name].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            levels = dtype.categories
            if value not in levels:
                raise DataError(f"{name!r} has no level {value!r}. Use one of {list(levels)}.")
            codes = np.full(len(values), levels.get_loc(value))
            values[name] = pd.Categorical.from_codes(codes, dtype=dtype)
        else:
            values[name] = value
        matrices = list(self.matrices)
        for number, column in self.positions.get(name, ()):
            matrices[number] = np.array(matrices[number], order="F")
            matrices[number][:, column] = value
        for number, design in enumerate(self.designs):
            if design.formula is not None and name in design.formula.variables:
                matrices[number] = design.formula.reevaluate(matrices[number], values, [name], held)
        return replace(self, matrices=matrices, values=values)

    def levels(self, name: str) -> list[Hashable] | None:
        """Return a discrete variable's values, with the base first. None means continuous."""
        column = self.observed[name]
        distinct = column.drop_duplicates()
        for formula in self._formulas_reading(name):
            for code in formula.factors_reading([name]):
                levels = formula.factors[code].levels
                bare = plain_column(code, through_c=True) == name
                if levels and bare and set(levels) >= set(distinct):
                    base = formula.base_level(code) or 0
                    return [levels[base], *levels[:base], *levels[base + 1 :]]
                if levels and len(levels) == len(distinct):
                    return distinct.sort_values().tolist()
        if not columns.is_numeric(column):
            return distinct.sort_values().tolist()
        if column.dtype == bool:
            return [False, True]
        return [0, 1] if distinct.isin([0, 1]).all() else None

    def slopes(self, name: str) -> list[Array]:
        """Return the derivative of each matrix by a continuous variable. Jumps do not count."""
        if name in self.positions:
            one, zero = self.at(name, 1.0).matrices, self.at(name, 0.0).matrices
            return [high - low for high, low in zip(one, zero, strict=True)]
        points = _points_around(
            self.values[name].to_numpy(float), self.observed[name].to_numpy(float)
        )
        slopes = [np.zeros_like(matrix) for matrix in self.matrices]
        moving = [design.columns_reading([name]) for design in self.designs]
        parts = [
            [
                matrix[:, span]
                for matrix, span in zip(
                    self.at(name, point, keep_levels=True).matrices, moving, strict=True
                )
            ]
            for point in points
        ]
        for slope, span, *along in zip(slopes, moving, *parts, strict=True):
            # The median of four slopes leaves out the one that crosses a jump, as in np.floor(x).
            secants = np.diff(along, axis=0) / np.diff(points, axis=0)[:, :, None]
            slope[:, span] = np.median(secants, axis=0)
        return slopes

    def enters_by_steps(self, name: str) -> bool:
        """Say whether no column has a slope in this variable, at the observed values."""
        matrices = [design.matrix for design in self.designs]
        observed = replace(self, matrices=matrices, values=self.observed)
        return not any(slope.any() for slope in observed.slopes(name))

    def refuse_relative_terms(self, name: str) -> None:
        """Refuse a variable whose change in every row would not reach a term as it should."""
        for formula in self._formulas_reading(name):
            for code in formula.factors_reading([name]):
                if formula.factors[code].relative:
                    raise DataError(
                        f"The term {code!r} depends on the other rows, so {name!r} cannot be "
                        "followed through it. Use center() or standardize(), compute the column "
                        "beforehand, or name other variables."
                    )

    def _formulas_reading(self, name: str) -> list[Formula]:
        formulas = (design.formula for design in self.designs)
        return [formula for formula in formulas if formula and name in formula.variables]


def _column_positions(
    designs: Sequence[Design], equations: Sequence[str], constructed: Collection[str]
) -> dict[str, list[tuple[int, int]]]:
    """Take columns of one name for one variable, unless their values differ."""
    by_name: dict[str, list[tuple[int, int]]] = {}
    for number, design in enumerate(designs):
        for column in np.flatnonzero(np.ptp(design.matrix, axis=0) > 0).tolist():
            if design.names[column] not in constructed:
                by_name.setdefault(design.names[column], []).append((number, column))
    positions = {}
    for name, places in by_name.items():
        first, *others = (designs[number].matrix[:, column] for number, column in places)
        if all(np.array_equal(first, other) for other in others):
            positions[name] = places
        else:
            positions.update({f"{equations[place[0]]}.{name}": [place] for place in places})
    return positions


def _points_around(values: Array, observed: Array) -> Array:
    """Return five close points about each value, within the range in which splines are known."""
    spread = observed.std() or 1.0
    low, high = np.minimum(values, observed.min()), np.maximum(values, observed.max())
    # Logarithms bend on the scale of the value itself, and log(1 + x) on that of 1.
    least = min(spread / 100, 1.0, observed.min() * 100 if observed.min() > 0 else np.inf)
    step = _STEP * np.clip(np.abs(values), least, spread)
    start = np.maximum(np.minimum(values - 2 * step, high - 4 * step), low)
    points = start + np.arange(5)[:, None] * step
    return np.asarray(np.where(high > low, np.minimum(points, high), points))
