"""The alternative hypothesis: a side for each component of β, or a cone within those sides."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..exceptions import DataError
from ..inputs import Alternative, Unchecked
from ..inputs.arguments import check_choice, check_keys
from ..numerics.arrays import Array
from .polyhedra import ROUNDING, Generators, generators_of, is_inequalities, read_inequalities

# None holds a component at its null value.
Sides = tuple[str | None, ...]

_ALIASES = {"smaller": "less", "larger": "greater"}
_SIGNS = {"less": -1.0, "greater": 1.0, "two-sided": 0.0}
_STRICT = {"less": "<", "greater": ">", "two-sided": "!=", None: "="}
_WEAK = {**_STRICT, "less": "<=", "greater": ">="}
SIDES_ALONE = (
    "Of the alternative {}, only the sign of each beta is imposed here. The score test uses all "
    "the inequalities."
)


class Narrowed(tuple[str | None, ...]):
    """The sides that a cone spans, where it does not fill them.

    What reads only the sides works with more alternatives than the user allowed, which costs
    precision and not validity. ``rows`` and ``generators`` are over the components under test.
    """

    text: str
    rows: Array
    generators: Generators

    def __repr__(self) -> str:
        return repr(self.text)


def read_alternative(
    alternative: Alternative, names: Sequence[str], default: Alternative, null: Array | float = 0.0
) -> Sides:
    """Return a side, or None, for each of ``names``."""
    given: Unchecked = default if alternative is None else alternative
    if isinstance(given, Narrowed):
        return given
    if isinstance(given, Mapping):
        check_keys("alternative", given, names)
        given = [given.get(name) for name in names]
    listed = isinstance(given, list | tuple)
    if is_inequalities(given) or (listed and given and all(map(is_inequalities, given))):
        text = ", ".join(given) if listed else str(given)
        return _read_cone(text, names, np.broadcast_to(null, len(names)))
    if not listed:
        given = [given] * len(names)
    if len(given) != len(names) or all(side is None for side in given):
        raise DataError(
            f"alternative needs one entry for each of {list(names)}, at least one of them not "
            f"None, but it is {given!r}."
        )
    allowed = (*_SIGNS, *_ALIASES)
    checked = [None if s is None else check_choice("alternative", s, allowed) for s in given]
    return tuple(side and _ALIASES.get(side, side) for side in checked)


def _read_cone(text: str, names: Sequence[str], null: Array) -> Sides:
    """Read inequalities. An orthant comes back as plain sides."""
    rows = read_inequalities(text, names, null)
    found = generators_of(rows)
    if not len(found.directions):
        raise DataError(f"alternative={text!r} holds at the null alone. Drop an inequality.")
    by_reach = {(True, True): "two-sided", (True, False): "less", (False, True): "greater"}
    sides = tuple(by_reach.get((column.min() < 0, column.max() > 0)) for column in found.rays.T)
    rows = rows[:, tested(sides)]
    if _holds(rows, generators(sides).rays):
        return sides
    cone = Narrowed(sides)
    cone.text, cone.rows = text, rows
    cone.generators = Generators(found.directions[:, tested(sides)], found.signs)
    return cone


def _holds(rows: Array, points: Array) -> bool:
    return bool((points @ rows.T >= -ROUNDING * np.abs(points).max()).all())


def tested(sides: Sides) -> Array:
    """Return the positions of the components that are not held at the null."""
    return np.flatnonzero([side is not None for side in sides])


def signs(sides: Sides) -> Array:
    """Return −1, 1, or 0 for two-sided, for each component under test."""
    return np.array([_SIGNS[side] for side in sides if side is not None])


def limits(sides: Sides, null: Array) -> Array:
    """Return the least and the greatest value that its side leaves to each β, in two rows."""
    is_open = [[side in (own, "two-sided") for side in sides] for own in ("less", "greater")]
    return np.where(is_open, [[-np.inf], [np.inf]], null)


def generators(sides: Sides) -> Generators:
    """Return the rays and lines that make up the alternative, over the components under test."""
    if isinstance(sides, Narrowed):
        return sides.generators
    return Generators(np.eye(len(tested(sides))), signs(sides))


def is_outside_cone(sides: Sides, change: Array) -> bool:
    """Say whether a change in β breaks one of the inequalities that a user wrote."""
    return isinstance(sides, Narrowed) and not _holds(sides.rows, change[tested(sides)])


def middle(sides: Sides) -> Array:
    """Return a direction within the alternative, of components of size 1 if those lie in it."""
    direction, own = np.zeros(len(sides)), signs(sides)
    direction[tested(sides)] = np.where(own == 0, 1, own)
    if is_outside_cone(sides, direction):
        direction[tested(sides)] = generators(sides).directions.sum(axis=0)
    return direction / np.abs(direction).max()


def compact(sides: Sides) -> str | Sides:
    """Return a cone's inequalities, or one word if all components have the same side."""
    if isinstance(sides, Narrowed):
        return sides.text
    return str(sides[0]) if len(set(sides)) == 1 else sides


def describe_null(names: Sequence[str], null: Array) -> str:
    """State the null in symbols."""
    if np.ptp(null) == 0:
        return f"beta = {null[0]:g}"
    return ", ".join(f"{name} = {value:g}" for name, value in zip(names, null, strict=True))


def describe(sides: Sides, names: Sequence[str], null: Array) -> str:
    """State the alternative in symbols."""
    rest = "not all at the null" if null.any() else "not all 0"
    if isinstance(sides, Narrowed):
        return f"{sides.text}, {rest}"
    if len(names) > 1 and len(set(sides)) == 1 and np.ptp(null) == 0:
        some = f"some beta {_STRICT[sides[0]]} {null[0]:g}"
        every = f"every beta {_WEAK[sides[0]]} {null[0]:g}"
        return some if sides[0] == "two-sided" else f"{every} and {some}"
    if len(tested(sides)) == 1:
        triples = zip(names, sides, null, strict=True)
        return ", ".join(f"{name} {_STRICT[side]} {value:g}" for name, side, value in triples)
    return f"{describe_range(sides, names, null)}, {rest}"


def describe_range(sides: Sides, names: Sequence[str], null: Array) -> str:
    """State where the sides let each β lie, the null included."""
    return ", ".join(
        f"{name} {'unrestricted' if value else 'of either sign'}"
        if side == "two-sided"
        else f"{name} {_WEAK[side]} {value:g}"
        for name, side, value in zip(names, sides, null, strict=True)
    )
