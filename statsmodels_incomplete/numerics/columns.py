"""Variables in rows and observations on the last axis, of which many dummies are held sparse.

`Columns` is a plain array unless there are many dummies, and a `Split` then. The functions here
take either, so that no caller needs to know which it has.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from .arrays import PROBED_ROWS, Array

# With fewer dummies, or fewer entries in them, the overhead of sparse products outweighs the gain.
FEWEST_DUMMIES = 24
FEWEST_ENTRIES = 200_000
# A dummy with more ones gains little from being sparse, and stays dense.
_LARGEST_SHARE_OF_ONES = 0.15


class Part(NamedTuple):
    """Some variables, as a dense or a CSC array, and their places among all."""

    places: Array
    block: Array | sparse.csc_array


@dataclass(frozen=True, eq=False)
class Split:
    """An array of this ``shape``, in dense and sparse parts. A variable in no part is 0.

    It supports what a likelihood needs: ``x[variables]``, ``x[:, observations]``, ``x * weights``,
    and ``@`` with a plain array on either side. Anything else that NumPy does makes it dense.
    """

    shape: tuple[int, int]
    parts: tuple[Part, ...]

    # This makes NumPy leave ``array @ split`` to `__rmatmul__`.
    __array_ufunc__ = None

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        found = np.zeros(self.shape, dtype)
        for places, block in self.parts:
            if isinstance(block, np.ndarray):
                found[places] = block
            else:
                found[places[block.indices], _observations(block)] = block.data
        return found

    @property
    def T(self) -> Array:  # noqa: N802
        """The dense matrix, with a row for each observation."""
        return np.asarray(self).T

    def __iter__(self) -> Iterator[Array]:
        return (variable(self, number) for number in range(len(self)))

    def __getitem__(self, key: slice | Array | tuple[slice, slice | Array]) -> "Split":
        if isinstance(key, tuple):
            chosen, count = key[1], self.shape[1]
            if isinstance(chosen, slice) and range(count)[chosen] == range(count):
                return self
            parts = tuple(Part(places, block[:, chosen]) for places, block in self.parts)
            return Split((len(self), len(np.empty(count, dtype=bool)[chosen])), parts)
        wanted, moved = np.arange(len(self))[key], np.full(len(self), -1)
        moved[wanted] = np.arange(len(wanted))
        kept = [(moved[places] >= 0, moved[places], block) for places, block in self.parts]
        parts = tuple(
            Part(places[flags], block if flags.all() else block[np.flatnonzero(flags)])
            for flags, places, block in kept
            if flags.any()
        )
        return Split((len(wanted), self.shape[1]), parts)

    def __mul__(self, weights: Array) -> "Split":
        return _scaled(self, weights[None], np.zeros(len(self), dtype=np.int64))

    def __matmul__(self, other: Array) -> Array:
        found = np.zeros((len(self), *other.shape[1:]))
        for places, block in self.parts:
            found[places] = block @ other
        return found

    def __rmatmul__(self, other: Array) -> Array:
        found = np.zeros((*other.shape[:-1], self.shape[1]))
        for places, block in self.parts:
            found += other[..., places] @ block
        return found

    @cached_property
    def by_variable(self) -> sparse.csr_array:
        """The sparse parts, stored so that one variable is quick to find."""
        found = sparse.csr_array(self.shape)
        for places, block in self.parts:
            if not isinstance(block, np.ndarray):
                entries = block.data, places[block.indices], block.indptr
                found += sparse.csc_array(entries, self.shape).tocsr()
        return found

    @cached_property
    def is_dense(self) -> Array:
        """Flags the variables that are held dense."""
        flags = np.zeros(len(self), dtype=bool)
        for places, block in self.parts:
            flags[places] = isinstance(block, np.ndarray)
        return flags


Columns: TypeAlias = Array | Split
C = TypeVar("C", bound=Columns)


def pays(dummies: int, observations: float = np.inf) -> bool:
    """Say whether so many dummies are better held sparse."""
    return dummies >= FEWEST_DUMMIES and dummies * observations >= FEWEST_ENTRIES


def compact(columns: Columns) -> Columns:
    """Hold the dummies sparse if that pays, and otherwise return a plain array."""
    if isinstance(columns, Split) and not columns.is_dense.all():
        return merged(columns)
    if not pays(*(columns := np.asarray(columns)).shape):
        return columns
    probe = columns[:, :: columns.shape[1] // PROBED_ROWS + 1]
    ones, places = [], []
    for number in np.flatnonzero(((probe == 0) | (probe == 1)).all(axis=1)):
        found = np.flatnonzero(columns[number] != 0)
        if (
            len(found) <= _LARGEST_SHARE_OF_ONES * columns.shape[1]
            and (columns[number, found] == 1).all()
        ):
            ones.append(found)
            places.append(number)
    if not pays(len(places), columns.shape[1]):
        return columns
    starts, others = np.cumsum([0, *map(len, ones)]), np.setdiff1d(range(len(columns)), places)
    entries = np.ones(starts[-1]), np.concatenate(ones), starts
    block = sparse.csr_array(entries, (len(places), columns.shape[1])).tocsc()
    parts = Part(others, columns[others]), Part(np.array(places), block)
    return Split((len(columns), columns.shape[1]), parts)


def dummies(levels: Array, count: int) -> Split:
    """Return a dummy for each of ``count`` levels. An observation at the level −1 has none."""
    used = levels >= 0
    entries = np.ones(used.sum()), levels[used], np.append(0, np.cumsum(used))
    shape = count, len(levels)
    return Split(shape, (Part(np.arange(count), sparse.csc_array(entries, shape)),))


def placed(pieces: Sequence[tuple[Array, Columns]], shape: tuple[int, int]) -> Split:
    """Put each piece's variables at its places, without copying them."""
    parts = [
        Part(places[own], block)
        for places, piece in pieces
        for own, block in parts_of(piece)
        if len(own)
    ]
    return Split(shape, tuple(parts))


def stack(pieces: Sequence[Columns]) -> Columns:
    """Put the variables of several pieces one after the other."""
    if all(isinstance(piece, np.ndarray) for piece in pieces):
        return np.vstack(pieces)
    stops = np.cumsum([len(piece) for piece in pieces])
    places = np.split(np.arange(stops[-1]), stops[:-1])
    return placed(list(zip(places, pieces, strict=True)), (stops[-1], pieces[0].shape[1]))


def replaced(columns: Columns, new: Split) -> Split:
    """Put the variables that ``new`` has parts for in the place of the old ones."""
    is_new = np.zeros(len(columns), dtype=bool)
    for places, _ in new.parts:
        is_new[places] = True
    parts = [part for part in new.parts if isinstance(part.block, np.ndarray) or part.block.nnz]
    for places, block in parts_of(columns):
        # Runs of a dense block are views, so nothing is copied.
        edges = np.flatnonzero(np.diff(~is_new[places], prepend=False, append=False))
        parts += [
            Part(places[a:b], block if b - a == len(places) else block[a:b])
            for a, b in edges.reshape(-1, 2)
        ]
    return Split(new.shape, tuple(parts))


def repeated(columns: Split, count: int) -> Split:
    """Return ``count`` copies of a single observation, in hardly any memory."""
    parts = []
    for places, block in columns.parts:
        values = block if isinstance(block, np.ndarray) else block.toarray()
        used = values[:, 0] != 0
        parts.append(Part(places[used], np.broadcast_to(values[used], (used.sum(), count))))
        parts.append(Part(places[~used], sparse.csc_array((len(used) - used.sum(), count))))
    return Split((len(columns), count), tuple(part for part in parts if len(part.places)))


def merged(columns: C) -> C:
    """Return the same array in one dense part and one sparse one, if it is not all dense."""
    if isinstance(columns, np.ndarray):
        return columns
    dense, thin = np.flatnonzero(columns.is_dense), np.flatnonzero(~columns.is_dense)
    parts = Part(dense, np.asarray(columns[dense])), Part(thin, columns.by_variable[thin].tocsc())
    return cast(C, Split(columns.shape, parts))


def variable(columns: Columns, number: int) -> Array:
    """Return one variable's values."""
    if isinstance(columns, np.ndarray):
        return np.asarray(columns[number])
    if columns.is_dense[number]:
        return np.asarray(columns[np.array([number])])[0]
    rows, found = columns.by_variable, np.zeros(columns.shape[1])
    span = slice(*rows.indptr[number : number + 2])
    found[rows.indices[span]] = rows.data[span]
    return found


def take(columns: Columns, observations: Array) -> Columns:
    """Return some observations, with each variable's values next to each other in memory."""
    return columns[:, observations] if isinstance(columns, Split) else columns.take(observations, 1)


def cross(left: Columns, right: Columns) -> Array:
    """Return ``left @ right.T``."""
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.asarray(left @ right.T)
    found = np.zeros((len(left), len(right)))
    for rows, first in parts_of(left):
        for columns, second in parts_of(right):
            product = first @ second.T
            if isinstance(product, np.ndarray):
                found[np.ix_(rows, columns)] = product
            else:
                entries = product.tocoo()
                found[rows[entries.row], columns[entries.col]] = entries.data
    return found


def scaled(columns: Columns, factors: Array, choices: Array) -> Columns:
    """Multiply each variable by the row of ``factors`` that ``choices`` has for it."""
    if isinstance(columns, np.ndarray):
        return np.asarray(columns * factors[choices])
    return _scaled(columns, factors, choices)


def within_units(columns: Columns, weights: Array) -> Columns:
    """Combine each unit's T observations into S, by ``weights`` that are T by S by units.

    Observations are in the order of their period and then their unit, before and after.
    """
    periods, count, units = weights.shape
    if isinstance(columns, np.ndarray):
        by_period = np.ascontiguousarray(columns).reshape(len(columns), periods, units)
        found = np.einsum("ktu,tsu->ksu", by_period, np.ascontiguousarray(weights))
        return np.asarray(found.reshape(len(columns), count * units))
    sources = np.tile(np.arange(units)[:, None] + units * np.arange(periods), (count, 1))
    entries = (
        weights.transpose(1, 2, 0).ravel(),
        sources.ravel(),
        periods * np.arange(len(sources) + 1),
    )
    mixing = sparse.csc_array(entries, (periods * units, count * units))
    parts = tuple(
        Part(
            places,
            within_units(block, weights) if isinstance(block, np.ndarray) else block @ mixing,
        )
        for places, block in columns.parts
    )
    return Split((len(columns), count * units), parts)


def side_by_side(pieces: Sequence[Columns]) -> Columns:
    """Join the observations of pieces that have the same variables in the same parts."""
    if isinstance(pieces[0], np.ndarray):
        return np.hstack(pieces) if len(pieces) > 1 else pieces[0]
    parts = []
    for alike in zip(*map(parts_of, pieces), strict=True):
        places, blocks = alike[0].places, [part.block for part in alike]
        dense = isinstance(blocks[0], np.ndarray)
        parts.append(Part(places, np.hstack(blocks) if dense else sparse.hstack(blocks, "csc")))
    return Split((len(pieces[0]), sum(piece.shape[1] for piece in pieces)), tuple(parts))


def group_sums_of_columns(groups: Array, columns: Columns) -> Array:
    """Sum each variable within groups that are numbered from 0. The groups are in rows."""
    if isinstance(columns, np.ndarray):
        return np.array([np.bincount(groups, values) for values in columns]).T
    return cross(dummies(groups, groups.max() + 1), columns)


def parts_of(columns: Columns) -> tuple[Part, ...]:
    """Return the parts, of which a plain array has one."""
    return (
        columns.parts if isinstance(columns, Split) else (Part(np.arange(len(columns)), columns),)
    )


def _observations(block: sparse.csc_array) -> Array:
    """Return the observation of each stored entry."""
    return np.repeat(np.arange(block.shape[1]), np.diff(block.indptr))


def _scaled(columns: Split, factors: Array, choices: Array) -> Split:
    parts = []
    for places, block in columns.parts:
        if isinstance(block, np.ndarray):
            own = factors if len(factors) == 1 else factors[choices[places]]
            parts.append(Part(places, block * own))
        else:
            data = block.data * factors[choices[places][block.indices], _observations(block)]
            # SciPy sorts indices in place, so two arrays must not share them.
            entries = data, block.indices.copy(), block.indptr
            parts.append(Part(places, sparse.csc_array(entries, block.shape)))
    return Split(columns.shape, tuple(parts))
