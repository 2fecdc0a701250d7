"""An alternative that is written as inequalities, such as "b1 <= b2 <= 0", and its cone."""

import math
import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import patsy
from scipy import linalg

from ..exceptions import DataError, TooLargeError
from ..inputs.spelling import suggestion
from ..numerics.arrays import Array

# Each candidate for an edge takes a decomposition of its own.
MAX_CANDIDATE_EDGES = 50_000
_RELATION = re.compile(r"(<=|>=|==|[<>=≤≥])")
# The rows of the inequalities have length 1, so less than this in a product with one is rounding.
ROUNDING = 1e-9


class Generators(NamedTuple):
    """Directions, one in each row. Each is a ray if its sign is ±1, and a whole line if it is 0."""

    directions: Array
    signs: Array

    @property
    def rays(self) -> Array:
        """The same cone as rays alone, with each line taken both ways."""
        return np.vstack([self.directions[self.signs >= 0], -self.directions[self.signs <= 0]])


def is_inequalities(text: object) -> bool:
    """Tell inequalities from the name of a side."""
    return isinstance(text, str) and _RELATION.search(text) is not None


def read_inequalities(text: str, names: Sequence[str], null: Array) -> Array:
    """Return the matrix A of A (β − null) ≥ 0. An equality gives two rows."""
    # A name may itself hold a comma or a relation, so each gives way to a plain one.
    plain = {name: f"_{number}_" for number, name in enumerate(names)}
    whole = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    spelt = re.sub(rf"(?<![\w.])(?:{whole})(?![\w.])", lambda found: plain[found[0]], text)
    reader, rows = patsy.DesignInfo(list(plain.values())), []
    for chain in spelt.split(","):
        parts = _RELATION.split(chain)
        if len(parts) < 3:
            raise _unreadable(text, names)
        for left, relation, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            try:
                parsed = reader.linear_constraint(f"{left} = {right}")
            except (patsy.PatsyError, ValueError, ZeroDivisionError) as error:
                raise _unreadable(text, names) from error
            row, constant = parsed.coefs[0], parsed.constants.item()
            if not np.isclose(row @ null, constant, ROUNDING, 1e-12):
                raise DataError(
                    f"alternative={text!r} is no cone with its tip at the null: each comparison "
                    f"must be an equality at beta = {null.tolist()}. Change its constants."
                )
            rows += [sign * row for sign, marks in ((1, ">≥"), (-1, "<≤")) if relation[0] in marks]
            rows += [row, -row] if relation[0] == "=" else []
    return np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)


def generators_of(rows: Array) -> Generators:
    """Return the lines and the edges of the cone ``rows @ h >= 0``."""
    lines, basis = linalg.null_space(rows, ROUNDING).T, linalg.orth(rows.T, ROUNDING)
    size, edges = basis.shape[1], list[Array]()
    if math.comb(len(rows), size - 1) > MAX_CANDIDATE_EDGES:
        raise TooLargeError(
            f"{len(rows)} inequalities on {size} betas may have too many edges to list: the limit "
            f"is {MAX_CANDIDATE_EDGES:,}.",
            "Leave out the inequalities that the others imply.",
        )
    # Apart from its lines, an edge is where all but one dimension's worth of the rows bind.
    for binding in combinations(rows @ basis, size - 1):
        free = linalg.null_space(np.vstack([np.zeros(size), *binding]), ROUNDING)
        for edge in (basis @ free[:, 0], -basis @ free[:, 0]) if free.shape[1] == 1 else ():
            is_new = all(np.abs(edge - known).max() > 1e3 * ROUNDING for known in edges)
            if (rows @ edge > -ROUNDING).all() and is_new:
                edges.append(edge)
    directions = np.vstack([lines, *edges])
    directions[np.abs(directions) < ROUNDING] = 0
    return Generators(directions, np.repeat([0.0, 1.0], [len(lines), len(edges)]))


def _unreadable(text: str, names: Sequence[str]) -> DataError:
    unknown = [word for word in re.findall(r"[^\W\d][\w.]*", text) if word not in names]
    hint = suggestion(unknown[0], names) if unknown else ""
    return DataError(
        f"alternative={text!r} is not a list of linear inequalities in {list(names)}. Write them "
        f"as in '{' <= '.join(names[:2])} <= 0', with commas between several.{hint}"
    )
