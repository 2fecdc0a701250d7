"""How far rounding may have moved the regressors, for data that were stored in single precision.

Stata stores decimals with seven digits, so columns that are collinear in truth differ in the
eighth. The error is described by an example of it, in a few rows, for each column that has any.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..numerics.arrays import Array
from ..numerics.columns import Columns
from .formula import Formula

# A few hundred rows show the size of the error, and cost little to evaluate again.
_EXAMPLE_ROWS = 512
# A change that is this large, against a column's size, is a step in the term and no rounding.
_LEAST_JUMP = 1e-4


def rounding_of_columns(matrix: Array, names: Sequence[str]) -> dict[str, Array]:
    """Return an example of the rounding error in columns that were each stored by themselves."""
    part = matrix[_some_rows(len(matrix))]
    pairs = enumerate(zip(names, part.T, strict=True))
    return {name: _last_digit(column, j) for j, (name, column) in pairs if _is_single(column)}


def rounding_of_terms(formula: Formula, frame: pd.DataFrame, fitted: Columns) -> dict[str, Array]:
    """Follow the rounding of the variables through the terms, where it does not add up freely."""
    rows = _some_rows(len(frame))
    part = frame.iloc[rows].reset_index(drop=True)
    moved = {}
    for number, (name, variable) in enumerate(formula.variables.items()):
        if variable.kind in ("float", "single"):
            values = part[name].to_numpy(dtype=float)
            if _is_single(values):
                moved[name] = (values + _last_digit(values, number)).clip(
                    values.min(), values.max()
                )
    if not moved:
        return {}
    try:
        with np.errstate(all="ignore"):
            relative = any(factor.relative for factor in formula.factors.values())
            matrix = formula.evaluate(part) if relative else fitted[:, rows].T
            errors = formula.reevaluate(matrix, part.assign(**moved), moved, part) - matrix
    except DataError:
        return {}
    errors[~(np.abs(errors) < _LEAST_JUMP * np.abs(matrix).max(axis=0))] = 0
    return {name: e for name, e in zip(formula.names, errors.T, strict=True) if e.any()}


def _some_rows(length: int) -> Array:
    return np.linspace(0, length - 1, _EXAMPLE_ROWS if length else 0).astype(np.int64)


def _is_single(values: Array) -> bool:
    """Go by the values, since many readers widen the type. Short numbers such as 2.5 are exact."""
    values = values[np.isfinite(values)]
    mantissas = np.frexp(values)[0]
    exact = (values % 1 == 0) & (np.abs(values) <= 2**24) | (mantissas * 2**18 % 1 == 0)
    return bool((mantissas * 2**24 % 1 == 0).all() and not exact.all())


def _last_digit(values: Array, number: int) -> Array:
    """Return a unit in the last place, with signs that differ from column to column."""
    signs = np.random.default_rng(number).choice([-1.0, 1.0], len(values))
    return np.nan_to_num(signs * np.abs(values) * 2.0**-23)
