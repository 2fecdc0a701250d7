"""One equation's regressors."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ..exceptions import DataError
from ..formulas.formula import Formula
from ..inputs.binary import Labels
from ..numerics import linalg
from ..numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Design:
    """A matrix of regressors, stored by column, with their names.

    Among columns that came as arrays, ``binary`` names those that were read as 0/1, with their
    labels. ``rounding`` has an example of the error in each that came in single precision.
    """

    matrix: Array
    names: tuple[str, ...]
    formula: Formula | None = None
    binary: dict[str, Labels] = field(default_factory=dict)
    rounding: dict[str, Array] = field(default_factory=dict)

    def take(self, rows: Array | slice) -> "Design":
        """Keep some rows."""
        return replace(self, matrix=np.array(self.matrix[rows], order="F"))

    @cached_property
    def transform(self) -> Array:
        """The T for which ``matrix @ T`` has orthogonal columns with a mean square of 1.

        All fitting is done on those columns, so that no result depends on units or origins.
        """
        factor = self._factor / np.sqrt(len(self.matrix))
        return solve_triangular(factor, np.eye(len(factor)))

    @cached_property
    def has_constant(self) -> bool:
        """Whether a constant lies in the span of the columns."""
        if self.dependent_names():  # a user's own model may have collinear covariates
            return False
        means = self.matrix.mean(axis=0) @ self.transform
        return bool(means @ means > 1 - 1e-8)

    def whitened(self, rows: Array | slice = slice(None)) -> Array:
        """Return the orthogonalised columns, one in each row."""
        return self.transform.T @ self.matrix.T[:, rows]

    def columns_equal_to(self, values: Array) -> list[int]:
        """Return the positions of the columns that equal ``values``."""
        likely = np.flatnonzero((self.matrix[:64] == values[:64, None]).all(axis=0))
        return [int(j) for j in likely if np.array_equal(self.matrix[:, j], values)]

    def columns_coding(self, values: Array, rows: Array | None = None) -> list[int]:
        """Return the columns that hold 0/1 ``values`` in any coding, such as 1/2, in ``rows``."""
        rows = np.arange(len(values)) if rows is None else rows
        zero, one = self.matrix[rows[[values.argmin(), values.argmax()]]]
        head = self.matrix[rows[:64]] == np.where(values[:64, None], one, zero)
        return [
            int(j)
            for j in np.flatnonzero(head.all(axis=0) & (zero != one))
            if np.array_equal(self.matrix[rows, j], np.where(values, one[j], zero[j]))
        ]

    def involves(self, name: str, values: Array) -> bool:
        """Say whether a binary variable is a regressor, under its name or another."""
        return self.reads(name) or bool(self.columns_coding(values))

    def reads(self, name: str) -> bool:
        """Say whether a formula makes any regressor from this variable."""
        return self.formula is not None and name in self.formula.variables

    def columns_reading(self, names: Iterable[str]) -> list[int]:
        """Return the columns that a formula makes from any of these variables."""
        if self.formula is None:
            return []
        return sorted({j for name in names for j in self.formula.columns_reading(name)})

    def dependent_names(self) -> list[str]:
        """Return the names of the columns that take part in a linear dependence."""
        flags = linalg.dependent_columns(self._factor)
        if not flags.any() and not self.rounding.keys().isdisjoint(self.names):
            flags = self._dependent_but_for_rounding()
        return [name for name, flag in zip(self.names, flags, strict=True) if flag]

    def check_rank(self, equation: str) -> None:
        """Refuse collinear columns."""
        names = self.dependent_names()
        if len(names) == 1:
            raise DataError(
                f"The regressor {names[0]!r} of {equation!r} is 0 in every row that is used, which "
                "makes it collinear. Remove it."
            )
        if names:
            raise DataError(
                f"The regressors {names} of {equation!r} are collinear in the rows that are used. "
                "Remove one of them."
            )

    def _dependent_but_for_rounding(self) -> Array:
        """Flag the columns of any combination that is hardly larger than its rounding error."""
        rounded = [j for j, name in enumerate(self.names) if name in self.rounding]
        errors = np.column_stack([self.rounding[self.names[j]] for j in rounded])
        relative = errors @ self.transform[rounded] / np.sqrt(len(errors))
        _, sizes, directions = np.linalg.svd(relative, full_matrices=False)
        shares = np.abs(directions[sizes > 0.5] @ self.transform.T)
        shares *= np.linalg.norm(self._factor, axis=0)
        return np.asarray((shares > 1e-4 * shares.max(axis=1, keepdims=True)).any(axis=0))

    @cached_property
    def _factor(self) -> Array:
        return linalg.triangular_factor(self.matrix)
