"""The fitted rows as they would be with other values of some variables."""

from collections.abc import Callable, Collection, Hashable, Sequence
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
from ..numerics.columns import Columns, Split, placed, repeated, replaced
from ..numerics.describe import is_zero, keys, varying
from .protocol import Predictive

# The length of a secant, beside the scale on which a term may bend. It is shorter than a central
# difference's, since a secant at the edge of the observed range is one-sided.
_SECANT = 1e-5
# That scale is taken to be within this factor of the variable's spread, or of its least value.
_SCALES_APART = 100


@dataclass(frozen=True, eq=False)
class Scenario:
    """The regressors of some equations, with the values of the variables behind them.

    In a model from arrays, each column is a variable, and ``positions`` says where it stands.
    Columns that a model constructed belong to no variable, unless it lets users set them.
    ``fixed`` names the variables that have been set.
    """

    designs: Sequence[Design]
    original: list[Columns]
    regressors: list[Columns]
    observed: pd.DataFrame
    values: pd.DataFrame
    positions: dict[str, list[tuple[int, int]]]
    fixed: frozenset[str] = frozenset()

    @classmethod
    def as_observed(cls, model: Predictive, equations: slice) -> "Scenario":
        """Start from the sample's own values."""
        sample, constructed = model.sample, model.constructed_names()
        designs = sample.designs[equations]
        regressors, positions = [design.columns for design in designs], {}
        formulas = [design.formula for design in designs if design.formula is not None]
        if formulas and sample.variables is not None:
            names = dict.fromkeys(name for formula in formulas for name in formula.variables)
            values = prepared(sample.variables[list(names)])
        else:
            positions = _column_positions(designs, sample.equation_names[equations], constructed)
            values = pd.DataFrame(
                {n: designs[i].column(j) for n, ((i, j), *_) in positions.items()}
            )
        for name, column in model.settable_columns().items():
            positions[name] = [(0, designs[0].names.index(column))]
            values[name] = designs[0].column(designs[0].names.index(column)).astype(np.int64)
        return cls(designs, regressors, regressors, values, values, positions)

    def take(self, rows: Array) -> "Scenario":
        """Keep some rows of a scenario in which nothing has been changed."""
        regressors = [columns[:, rows] for columns in self.original]
        values = self.observed.iloc[rows].reset_index(drop=True)
        return Scenario(self.designs, regressors, regressors, values, values, self.positions)

    @property
    def variables(self) -> list[str]:
        """The names of the variables that can be changed."""
        return list(self.values.columns)

    def read(self, name: str, value: Unchecked) -> Hashable:
        """Read one value that a user gave for a variable, as `predict` would."""
        return self._read_column(name, pd.Series([value], name=name))[0]

    def _read_column(self, name: str, column: pd.Series) -> Unchecked:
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
        if (missing := np.asarray(pd.isna(found))).any():
            value = column.tolist()[missing.argmax()]
            raise DataError(f"{name!r} cannot be set to the missing value {value!r}.")
        return found

    def at(self, name: str, value: Hashable) -> "Scenario":
        """Set a variable to one value in every term that reads it."""
        values, dtype = self.values.copy(deep=False), self.observed[name].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            levels = dtype.categories
            if value not in levels:
                raise DataError(f"{name!r} has no level {value!r}. Use one of {list(levels)}.")
            codes = np.full(len(values), levels.get_loc(value))
            values[name] = pd.Categorical.from_codes(codes, dtype=dtype)
        else:
            values[name] = value
        if all(formula.stands_alone(name) for formula in self._formulas_reading(name)):
            built = [repeated(one, len(values)) for one in self._columns_reading(name, values[:1])]
        else:
            built = self._columns_reading(name, values)
        return self._with(name, values, built)

    def mapped(self, name: str, function: Callable[[pd.Series], Unchecked]) -> "Scenario":
        """Set a variable to a user's function of its observed column."""
        values, found = self.values.copy(deep=False), function(self.observed[name].copy())
        if np.shape(found) != (len(values),):
            raise DataError(
                f"The function for {name!r} must return a value for each of the {len(values):,} "
                f"rows of the fit, but its result has the shape {np.shape(found)}."
            )
        if isinstance(found, pd.Series) and found.index.sort_values().equals(values.index):
            found = found.sort_index()
        column = pd.Series(np.asarray(found), values.index, name=name)
        values[name] = self._read_column(name, column)
        return self._with(name, values, self._columns_reading(name, values))

    def _with(self, name: str, values: pd.DataFrame, built: Sequence[Split]) -> "Scenario":
        if not all(np.isfinite(key).all() for new in built for key in keys(new)):
            raise DataError(
                f"A term that reads {name!r} is not finite at its new values, as the log of a "
                "negative number is not. Choose other values."
            )
        pairs = zip(self.regressors, built, strict=True)
        regressors = [replaced(old, new) if new.parts else old for old, new in pairs]
        return replace(self, regressors=regressors, values=values, fixed=self.fixed | {name})

    def equations_reading(self, name: str) -> set[int]:
        """Return the equations in which a variable has any column."""
        in_formulas = {number for number, design in enumerate(self.designs) if design.reads(name)}
        return in_formulas | {number for number, _ in self.positions.get(name, ())}

    def has_columns(self, name: str) -> bool:
        """Say whether any column is left that a variable makes. Collinear ones may be dropped."""
        return name in self.positions or any(d.columns_reading([name]) for d in self.designs)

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

    def slopes(self, name: str) -> list[Columns]:
        """Return the derivative of the regressors by a continuous variable. Jumps do not count."""

        def columns_at(point: Array | float) -> list[Split]:
            values = self.values.copy(deep=False)
            values[name] = point
            return self._columns_reading(name, values, levels_from=self.values)

        codes = {
            c for formula in self._formulas_reading(name) for c in formula.factors_reading([name])
        }
        # Where it is only ever a bare factor, every term is linear in it.
        if len(codes) <= 1 and all(plain_column(code) == name for code in codes):
            return list(columns_at(1.0))
        points = _points_around(
            self.values[name].to_numpy(float), self.observed[name].to_numpy(float)
        )
        return [
            _median_slope(along, points) for along in zip(*map(columns_at, points), strict=True)
        ]

    def enters_by_steps(self, name: str) -> bool:
        """Say whether no column has a slope in this variable, at the observed values."""
        observed = replace(self, regressors=self.original, values=self.observed)
        return all(map(is_zero, observed.slopes(name)))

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

    def _columns_reading(
        self, name: str, values: pd.DataFrame, levels_from: pd.DataFrame | None = None
    ) -> list[Split]:
        """Build each equation's columns that change with a variable, and leave the others at 0."""
        found = []
        for number, design in enumerate(self.designs):
            own = np.array([j for i, j in self.positions.get(name, ()) if i == number], dtype=int)
            pieces: list[tuple[Array, Columns]] = []
            if len(own):
                pieces.append((own, values[name].to_numpy(float)[None]))
            if design.formula is not None and design.reads(name):
                built = design.formula.terms_reading(values, [name], levels_from)
                pieces.append((np.arange(len(built)), built))
            found.append(placed(pieces, (len(design.names), len(values))))
        return found

    def _formulas_reading(self, name: str) -> list[Formula]:
        formulas = (design.formula for design in self.designs)
        return [formula for formula in formulas if formula and name in formula.variables]


def _column_positions(
    designs: Sequence[Design], equations: Sequence[str], constructed: Collection[str]
) -> dict[str, list[tuple[int, int]]]:
    """Take columns of one name for one variable, unless their values differ."""
    by_name: dict[str, list[tuple[int, int]]] = {}
    for number, design in enumerate(designs):
        for column in np.flatnonzero(varying(design.columns)).tolist():
            if design.names[column] not in constructed:
                by_name.setdefault(design.names[column], []).append((number, column))
    positions = {}
    for name, places in by_name.items():
        first, *others = (designs[number].column(column) for number, column in places)
        if all(np.array_equal(first, other) for other in others):
            positions[name] = places
        else:
            positions.update({f"{equations[place[0]]}.{name}": [place] for place in places})
    return positions


def _median_slope(along: Sequence[Split], points: Array) -> Split:
    """Return the median of four slopes, which leaves out one across a jump, as in np.floor."""
    moving = np.flatnonzero(along[0].is_dense)
    secants = (
        np.diff([np.asarray(x[moving]) for x in along], axis=0) / np.diff(points, axis=0)[:, None]
    )
    median = (secants.sum(axis=0) - secants.max(axis=0) - secants.min(axis=0)) / 2
    return placed([(moving, median)], along[0].shape)


def _points_around(values: Array, observed: Array) -> Array:
    """Return five close points about each value, within the range in which splines are known."""
    spread, smallest = observed.std() or 1.0, observed.min()
    low, high = np.minimum(values, smallest), np.maximum(values, observed.max())
    # Logarithms bend on the scale of the value itself, and log(1 + x) on that of 1.
    least = min(spread / _SCALES_APART, 1.0, smallest * _SCALES_APART if smallest > 0 else np.inf)
    step = _SECANT * np.clip(np.abs(values), least, spread)
    start = np.maximum(np.minimum(values - 2 * step, high - 4 * step), low)
    points = start + np.arange(5)[:, None] * step
    return np.asarray(np.where(high > low, np.minimum(points, high), points))
