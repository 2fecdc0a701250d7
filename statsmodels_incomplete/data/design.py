"""One equation's regressors."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..exceptions import DataError
from ..formulas.formula import Formula
from ..inputs.binary import Labels
from ..numerics.arrays import Array, rounding_error
from ..numerics.columns import Columns, Split, compact, stack, variable
from ..numerics.describe import keys
from ..numerics.whitening import Whitening, independent_columns

# Most columns that differ do so in their first rows, so those are compared before the rest.
LEADING_ROWS = 64
# The relative length below which what is left of a column is only the rounding of doubles.
_DOUBLE_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Design:
    """Regressors with their names. They are ``given`` as a matrix, stored by column, or a `Split`.

    Among columns that came as arrays, ``binary`` names those that were read as 0/1, with their
    labels. ``rounding`` has an example of the error in each that came in single precision.
    """

    given: Array | Split
    names: tuple[str, ...]
    formula: Formula | None = None
    binary: dict[str, Labels] = field(default_factory=dict)
    rounding: dict[str, Array] = field(default_factory=dict)

    @cached_property
    def matrix(self) -> Array:
        """The dense matrix. With many dummies it is large, so prefer `columns`."""
        return self.given.T if isinstance(self.given, Split) else self.given

    @cached_property
    def columns(self) -> Columns:
        """The regressors, one in each row, with any large number of dummies held sparse."""
        return self.given if isinstance(self.given, Split) else compact(self.given.T)

    @property
    def keys(self) -> list[Array]:
        """A few columns in which two rows agree only if they agree in all."""
        return keys(self.columns)

    def holding(self, columns: Columns) -> "Design":
        """Return the design with other values, given as `columns` has them."""
        columns = compact(columns)
        return replace(self, given=columns if isinstance(columns, Split) else columns.T)

    def take(self, rows: Array | slice) -> "Design":
        """Keep some rows."""
        if isinstance(self.given, Split):
            return replace(self, given=self.given[:, rows])
        return replace(self, given=np.array(self.given[rows], order="F"))

    def without(self, positions: Sequence[int]) -> "Design":
        """Leave some columns out, also of any formula that makes them."""
        if not positions:
            return self
        kept = ~np.isin(np.arange(len(self.names)), positions)
        formula = self.formula and self.formula.keeping(kept[: len(self.formula.names)])
        narrower = replace(self, names=tuple(compress(self.names, kept)), formula=formula)
        return narrower.holding(self.columns[np.flatnonzero(kept)])

    def appended(
        self,
        columns: Mapping[str, Array],
        optional: Container[str],
        tolerance: float = _DOUBLE_ROUNDING,
    ) -> "Design":
        """Add columns that a model constructs. One that is ``optional`` may be `spare`."""
        wider = replace(self, names=(*self.names, *columns))
        wider = wider.holding(stack([self.columns, *(x[None] for x in columns.values())]))
        places = [j for j, name in enumerate(columns, len(self.names)) if name in optional]
        return wider.without(wider.spare(places, tolerance))

    def spare(self, optional: Sequence[int], tolerance: float = _DOUBLE_ROUNDING) -> list[int]:
        """Return those ``optional`` columns that the others, and those listed before them, span."""
        if not optional:
            return []
        order = np.array([*np.setdiff1d(np.arange(len(self.names)), optional), *optional])
        independent = order[independent_columns(self._whitening.factor.T[order], tolerance)]
        found = [j for j in optional if j not in independent]
        # Columns that came in single precision are collinear only up to their rounding.
        while not self.rounding.keys().isdisjoint(self.names):
            doubtful = self.without(found).dependent_names()
            left = [j for j in optional if j not in found and self.names[j] in doubtful]
            if not left:
                break
            found.append(left[-1])
        return sorted(found)

    @property
    def transform(self) -> Array:
        """What takes coefficients of the `whitened` columns to those of the given ones.

        All fitting is done on those columns, so that no result depends on units or origins.
        """
        return self._whitening.transform

    def whitened(self, rows: Array | slice = slice(None)) -> Columns:
        """Return columns with a mean square of 1, which are orthogonal or nearly so, in rows."""
        return self._whitening.working(rows)

    def regress(self, values: Array) -> Array:
        """Return the least-squares coefficients of ``values`` on the `whitened` columns."""
        return self._whitening.regress(values)

    def unexplained(self, values: Array) -> Array | None:
        """Return the residual of ``values``, or None if the columns span them but for rounding."""
        rest = values - self.regress(values) @ self.whitened()
        return None if rest.std() <= rounding_error(values.std(), np.abs(values).max()) else rest

    @cached_property
    def has_constant(self) -> bool:
        """Whether a constant lies in the span of the columns."""
        if self.dependent_names():  # A user's own model may have collinear covariates.
            return False
        ones = np.ones(self.columns.shape[1])
        return bool(
            self.transform @ self.regress(ones) @ (self.columns @ ones) > (1 - 1e-8) * len(ones)
        )

    def columns_equal_to(self, values: Array) -> list[int]:
        """Return the positions of the columns that equal ``values``."""
        likely = (np.asarray(self.columns[:, :LEADING_ROWS]) == values[:LEADING_ROWS]).all(axis=1)
        if isinstance(self.columns, Split):  # The dummies of many levels agree in their first rows.
            likely &= np.isclose(self._checksums, values @ np.arange(len(values)), rtol=1e-9)
        return [
            j for j in np.flatnonzero(likely).tolist() if np.array_equal(self.column(j), values)
        ]

    def columns_coding(self, values: Array, rows: Array | None = None) -> list[int]:
        """Return the columns that hold 0/1 ``values`` in any coding, such as 1/2, in ``rows``."""
        rows = np.arange(len(values)) if rows is None else rows
        zero, one = self.columns[:, rows[[values.argmin(), values.argmax()]]].T
        head = (
            np.where(values[:LEADING_ROWS, None], one, zero)
            == self.columns[:, rows[:LEADING_ROWS]].T
        )
        return [
            j
            for j in np.flatnonzero(head.all(axis=0) & (zero != one)).tolist()
            if np.array_equal(self.column(j)[rows], np.where(values, one[j], zero[j]))
        ]

    def column(self, position: int) -> Array:
        """Return one regressor."""
        return variable(self.given if isinstance(self.given, Split) else self.given.T, position)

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
        flags = self._dependent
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
        shares *= np.linalg.norm(self._whitening.factor, axis=0)
        return np.asarray((shares > 1e-4 * shares.max(axis=1, keepdims=True)).any(axis=0))

    @cached_property
    def _checksums(self) -> Array:
        """A number for each column, which equal columns share."""
        return np.asarray(self.columns @ np.arange(self.columns.shape[1], dtype=float))

    @cached_property
    def _whitening(self) -> Whitening:
        return Whitening.of(self.columns)

    @cached_property
    def _dependent(self) -> Array:
        return self._whitening.dependent()
