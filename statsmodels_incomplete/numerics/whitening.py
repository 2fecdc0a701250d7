"""Working columns that have no units or origins, and the linear dependence of the given ones."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .arrays import Array, blocks
from .columns import Columns, Part, Split, compact, merged

# A column that was stored with seven digits can be spanned by others only to this relative length.
SPANNED_IN_SINGLE = 3e-7


class Whitening(ABC):
    """A change of basis for some variables X, one in each row."""

    @staticmethod
    def of(columns: Columns) -> "Whitening":
        """Prepare it. Only `transform` and what follows need independent variables."""
        return _AroundDummies(columns) if isinstance(columns, Split) else _Orthonormal(columns)

    @property
    @abstractmethod
    def factor(self) -> Array:
        """An R with R'R = XX', which is as accurate as X."""

    @property
    @abstractmethod
    def transform(self) -> Array:
        """The T for which the working variables T'X have a mean square of 1.

        They are orthogonal, except for the sparse dummies of different factors.
        """

    @abstractmethod
    def working(self, observations: Array | slice) -> Columns:
        """Return T'X."""

    @abstractmethod
    def regress(self, values: Array) -> Array:
        """Return the least-squares coefficients of ``values`` on the working variables."""

    def dependent(self) -> Array:
        """Flag the variables that take part in a linear dependence."""
        norms = np.linalg.norm(self.factor, axis=0)
        _, singular_values, directions = np.linalg.svd(self.factor / np.where(norms > 0, norms, 1))
        return np.linalg.norm(directions[singular_values < 1e-12], axis=0) > 1e-8


class _Orthonormal(Whitening):
    """The QR decomposition, whose `transform` is triangular."""

    def __init__(self, columns: Array) -> None:
        self._columns = columns

    @cached_property
    def factor(self) -> Array:
        matrix = self._columns.T
        factor: Array = np.zeros((0, matrix.shape[1]))
        for block in blocks(len(matrix), max(4096, 4 * matrix.shape[1])):
            factor = np.asarray(np.linalg.qr(np.vstack([factor, matrix[block]]), mode="r"))
        return factor * np.where(np.diag(factor) < 0, -1.0, 1.0)[:, None]

    @cached_property
    def transform(self) -> Array:
        factor = self.factor / np.sqrt(self._columns.shape[1])
        return linalg.solve_triangular(factor, np.eye(len(factor)))

    def working(self, observations: Array | slice) -> Array:
        return self.transform.T @ self._columns[:, observations]

    def regress(self, values: Array) -> Array:
        return self._columns @ values @ self.transform / len(values)


class _AroundDummies(Whitening):
    """Dummies are only scaled, and so stay sparse. The other variables are freed of them."""

    def __init__(self, columns: Split) -> None:
        (self._dense, rest), (self._thin, dummies) = merged(columns).parts
        counts = dummies @ np.ones(columns.shape[1])
        self._counts = counts
        self._shape, self._lengths = columns.shape, np.sqrt(np.maximum(counts, 1))
        self._units = sparse.csc_array(sparse.diags_array(1 / self._lengths) @ dummies)
        gram = self._units @ self._units.T
        if gram.nnz == np.count_nonzero(counts):  # These are the dummies of one factor.
            values, self._axes = gram.diagonal(), sparse.eye_array(len(counts), format="csr")
        else:
            values, self._axes = np.linalg.eigh(gram.toarray())
        # Rounding leaves this much of an eigenvalue that is 0.
        self._values = np.where(values > 1e-12, values, 0)
        self._slopes = np.zeros((len(rest), len(counts)))
        for _ in range(2):  # The second pass removes the rounding error of the first.
            slopes = self._on_dummies(rest)
            rest, self._slopes = rest - slopes @ self._units, self._slopes + slopes
        self._rest = _Orthonormal(np.ascontiguousarray(rest))

    @cached_property
    def factor(self) -> Array:
        root, rest = np.sqrt(self._values)[:, None] * self._axes.T, self._rest.factor
        root = root if isinstance(root, np.ndarray) else root.toarray()
        found = np.zeros((len(root) + len(rest), self._shape[0]))
        found[: len(root), self._thin] = root * np.sqrt(self._counts)
        found[: len(root), self._dense] = root @ self._slopes.T
        found[len(root) :, self._dense] = rest
        return found

    @cached_property
    def transform(self) -> Array:
        found, own = np.zeros((self._shape[0], self._shape[0])), self._rest.transform
        found[np.ix_(self._dense, self._dense)] = own
        found[np.ix_(self._thin, self._dense)] = -(self._slopes / self._lengths).T @ own
        found[self._thin, self._thin] = np.sqrt(self._shape[1]) / self._lengths
        return found

    def working(self, observations: Array | slice) -> Split:
        rest, units = self._rest.working(observations), self._units[:, observations]
        parts = Part(self._dense, rest), Part(self._thin, units * np.sqrt(self._shape[1]))
        return Split((self._shape[0], rest.shape[1]), parts)

    def regress(self, values: Array) -> Array:
        found = np.empty(self._shape[0])
        found[self._dense] = self._rest.regress(values)
        found[self._thin] = self._on_dummies(values) / np.sqrt(len(values))
        return found

    def dependent(self) -> Array:
        # A large decomposition is needed only to name the variables, if a small one finds fault.
        rest = self._rest.factor
        norms = np.sqrt((rest**2).sum(axis=0) + (self._slopes @ self._axes) ** 2 @ self._values)
        if self._values.all() and norms.all() and len(rest) == len(norms):
            least = np.linalg.svd(rest / norms, compute_uv=False).min(initial=1)
            if least * np.sqrt(self._values.min(initial=1)) > 1e-10:
                return np.zeros(self._shape[0], dtype=bool)
        return super().dependent()

    def _on_dummies(self, values: Array) -> Array:
        """Regress variables on the dummies of length 1."""
        inverse = 1 / np.where(self._values > 0, self._values, np.inf)
        return np.asarray((values @ self._units.T @ self._axes * inverse) @ self._axes.T)


def triangular_transform(matrix: Array) -> Array:
    """Return the T that orthonormalises the columns of a matrix, each against those before it."""
    return _Orthonormal(matrix.T).transform


def independent_columns(columns: Columns, tolerance: float = SPANNED_IN_SINGLE) -> list[int]:
    """Return the variables that are no combination of those before them."""
    factor, kept = Whitening.of(compact(columns)).factor, list[int]()
    basis = np.zeros((min(factor.shape), len(factor)))
    for number, column in enumerate(factor.T):
        found = basis[: len(kept)]
        rest = column - found @ column @ found
        rest -= found @ rest @ found
        if np.linalg.norm(rest) > tolerance * np.linalg.norm(column):
            basis[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(number)
    return kept
