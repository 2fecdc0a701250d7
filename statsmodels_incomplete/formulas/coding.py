"""From the values of factors to columns. patsy chooses the contrasts and the names."""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
import patsy
from patsy.builtins import C

from ..exceptions import DataError, TooLargeError
from ..inputs import Values
from ..numerics.arrays import Array
from ..numerics.columns import Columns, dummies, pays
from .variables import unknown_level

# The limits for one equation and for all. A fit holds dense matrices of their square.
MAX_COLUMNS, MAX_COEFFICIENTS = 2000, 4000


@dataclass(frozen=True, eq=False)
class Subterm:
    """Adjacent columns of a term: the products of the columns of some of its factors.

    If some products are left out, ``kept`` has the positions of the ``width`` others.
    """

    codes: tuple[str, ...]
    width: int
    contrasts: dict[str, Array]
    kept: tuple[int, ...] | None = None

    def keeping(self, flags: Array) -> "Subterm":
        """Return the flagged columns alone."""
        if flags.all():
            return self
        kept = tuple(compress(self.kept or range(self.width), flags))
        return replace(self, width=len(kept), kept=kept)

    def fill(self, out: Array, coded: Mapping[str, Array]) -> None:
        """Write the columns into the rows of ``out``, from what `encode` gave for each factor."""
        parts = [self.contrasts.get(code, coded[code]) for code in self.codes]
        # The first factor's columns change fastest, as in patsy and R.
        positions = list(np.ndindex(*(part.shape[1] for part in reversed(parts))))
        if self.kept is not None:
            positions = [positions[j] for j in self.kept]
        for column, position in zip(out, positions, strict=True):
            column[:] = 1
            for code, part, j in zip(self.codes, parts, position[::-1], strict=True):
                by_level = code in self.contrasts
                column *= np.append(part[:, j], np.nan)[coded[code]] if by_level else part[:, j]

    def columns(self, coded: Mapping[str, Array], length: int) -> Columns:
        """Return the columns in rows. They are sparse if they are many dummies."""
        if self.has_many_dummies() and all((coded[code] >= 0).all() for code in self.codes):
            positions = np.zeros(length, dtype=np.int64)
            for code in reversed(self.codes):
                contrast = self.contrasts[code]
                own = np.where(contrast.any(axis=1), contrast.argmax(axis=1), -1)[coded[code]]
                positions = np.where(own < 0, -1, positions * contrast.shape[1] + own)
            if self.kept is not None:
                positions = pd.Index(self.kept).get_indexer(positions)
            return dummies(positions, self.width)
        found = np.empty((self.width, length))
        self.fill(found, coded)
        return found

    def has_many_dummies(self) -> bool:
        """Say whether these are dummies of which no row has two, and enough to be held sparse."""
        if not pays(self.width) or len(self.contrasts) < len(self.codes):
            return False
        return all(
            np.count_nonzero(contrast) == np.count_nonzero(contrast.max(axis=1, initial=0) == 1)
            for contrast in self.contrasts.values()
        )


@dataclass(frozen=True, eq=False)
class Term:
    """A term's factors, none for the intercept, and its columns."""

    codes: tuple[str, ...]
    blocks: tuple[Subterm, ...]

    @property
    def name(self) -> str:
        """The term as it is written."""
        return ":".join(self.codes) or "Intercept"

    @property
    def width(self) -> int:
        """The number of columns."""
        return sum(block.width for block in self.blocks)


def choose_coding(
    text: str, terms: Sequence[tuple[str, ...]], values: Mapping[str, Values]
) -> tuple[tuple[Term, ...], tuple[str, ...], dict[str, list[Hashable] | None]]:
    """Return the terms in patsy's order, the columns' names, and each factor's levels or None."""
    examples, least = {}, {}
    for code, value in values.items():
        examples[code], least[code] = _example(value)
        _refuse_width(f"The term {code!r}", least[code])
    # patsy names every column before it counts them, so count a lower bound first.
    _refuse_width(repr(text), sum(math.prod(least[code] for code in term) for term in terms))
    lookups = [patsy.Term([patsy.LookupFactor(code) for code in term]) for term in terms]
    (info,) = patsy.design_matrix_builders([lookups], lambda: iter([examples]), 0)
    _refuse_width(repr(text), len(info.column_names))
    coded = tuple(
        Term(_codes(term), tuple(map(_block, subterms)))
        for term, subterms in info.term_codings.items()
    )
    levels = {
        factor.name(): None if found.categories is None else list(found.categories)
        for factor, found in info.factor_infos.items()
    }
    return coded, tuple(info.column_names), levels


def encode(code: str, value: Values, levels: list[Hashable] | None, length: int) -> Array:
    """Return a factor's columns, or the position of each row's level, with -1 if it is missing."""
    value = per_row(value)
    if np.shape(value)[:1] != (length,):
        raise DataError(
            f"The term {code!r} must give a value for each of the {length:,} rows, but its shape "
            f"is {np.shape(value)}."
        )
    if levels is None:
        return np.asarray(value, dtype=float).reshape(length, -1)
    position = {level: number for number, level in enumerate(levels)}
    codes, found = pd.factorize(value)
    for level in found:
        if level not in position:
            raise unknown_level(code, level, levels)
    return np.array([*(position[level] for level in found), -1])[codes]


def is_numerical(value: Values) -> bool:
    """Say whether a factor's value is a number in each row, and not a level."""
    if hasattr(value, "contrast") or isinstance(getattr(value, "dtype", 0), pd.CategoricalDtype):
        return False
    return bool(np.issubdtype(np.asarray(value).dtype, np.number))


def per_row(value: Values) -> Values:
    """Return the values inside ``C()``, as a Series or an array."""
    if hasattr(value, "contrast"):
        value = value.data
    if isinstance(value, pd.Series | pd.Categorical):
        return pd.Series(value)
    array = np.asarray(value)
    return array[:, 0] if array.shape[1:] == (1,) else array


def refuse_large_matrices(rows: int, widths: Sequence[int]) -> None:
    """Refuse, before they are built, matrices that no fit could work with."""
    total = sum(widths)
    if total > MAX_COEFFICIENTS:
        raise TooLargeError(
            f"The equations have {total:,} columns in all, and the limit is {MAX_COEFFICIENTS:,}. "
            "Merge categories, or leave out regressors."
        )
    # A fit holds the matrices and an orthogonalised copy.
    needed, memory = 2 * 8 * rows * total, _physical_memory()
    if needed > memory:
        raise TooLargeError(
            f"{rows:,} rows of {total:,} columns need at least {needed / 1e9:,.0f} GB, and this "
            f"machine has {memory / 1e9:,.0f} GB. Merge categories, or use fewer rows."
        )


def _physical_memory() -> float:
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows does not say.
        return math.inf
    return pages * os.sysconf("SC_PAGE_SIZE") if pages > 0 else math.inf


def _example(value: Values) -> tuple[Values, int]:
    """Return as little of a factor as patsy needs, and the fewest columns that it can make."""
    if is_numerical(value):
        example = np.atleast_1d(value)[:1]
        return example, example.size
    rows, levels = per_row(value), getattr(value, "levels", None)
    distinct = rows.drop_duplicates() if isinstance(rows, pd.Series) else np.atleast_1d(rows)
    if isinstance(distinct, np.ndarray):
        distinct = distinct[~pd.Series(distinct).duplicated().to_numpy()]
    elif isinstance(distinct.dtype, pd.CategoricalDtype):
        distinct = distinct.cat.remove_unused_categories()
    example = C(distinct, getattr(value, "contrast", None), levels)
    return example, len(distinct if levels is None else levels) - 1


def _refuse_width(what: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise TooLargeError(
            f"{what} makes at least {width:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Merge categories, or leave out a variable that only identifies rows."
        )


def _codes(term: patsy.Term | patsy.SubtermInfo) -> tuple[str, ...]:
    return tuple(factor.name() for factor in term.factors)


def _block(subterm: patsy.SubtermInfo) -> Subterm:
    contrasts = {f.name(): contrast.matrix for f, contrast in subterm.contrast_matrices.items()}
    return Subterm(_codes(subterm), subterm.num_columns, contrasts)
