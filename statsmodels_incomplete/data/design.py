"""One equation's regressors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ..exceptions import DataError
from ..numerics import linalg
from ..numerics.arrays import Array
from .formula import Formula


@dataclass(frozen=True, eq=False)
class Design:
    """A matrix of regressors, stored by column, with their names."""

    matrix: Array
    names: tuple[str, ...]
    formula: Formula | None = None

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

    def involves(self, name: str, values: Array) -> bool:
        """Say whether a binary variable is a regressor, under its name or another."""
        if self.formula is not None and name in self.formula.variables:
            return True
        return bool(self.columns_equal_to(values) or self.columns_equal_to(1 - values))

    def dependent_names(self) -> list[str]:
        """Return the names of the columns that take part in a linear dependence."""
        flags = linalg.dependent_columns(self._factor)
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

    @cached_property
    def _factor(self) -> Array:
        return linalg.triangular_factor(self.matrix)
