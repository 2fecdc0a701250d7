"""The alternative hypothesis: a side for each component of β."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..exceptions import DataError
from ..inputs import Alternative, Unchecked
from ..inputs.arguments import check_choice, check_keys
from ..numerics.arrays import Array

# None holds a component at 0.
Sides = tuple[str | None, ...]

_ALIASES = {"smaller": "less", "larger": "greater"}
_SIGNS = {"less": -1.0, "greater": 1.0, "two-sided": 0.0}
_RELATIONS = {"less": "< 0", "greater": "> 0", "two-sided": "!= 0", None: "= 0"}


def read_alternative(alternative: Alternative, names: Sequence[str], default: Alternative) -> Sides:
    """Return a side, or None, for each of ``names``."""
    given: Unchecked = default if alternative is None else alternative
    if isinstance(given, Mapping):
        check_keys("alternative", given, names)
        given = [given.get(name) for name in names]
    if not isinstance(given, list | tuple):
        given = [given] * len(names)
    if len(given) != len(names) or all(side is None for side in given):
        raise DataError(
            f"alternative needs one entry for each of {list(names)}, at least one of them not "
            f"None, but it is {given!r}."
        )
    allowed = (*_SIGNS, *_ALIASES)
    checked = [None if s is None else check_choice("alternative", s, allowed) for s in given]
    return tuple(side and _ALIASES.get(side, side) for side in checked)


def tested(sides: Sides) -> Array:
    """Return the positions of the components that are not held at 0."""
    return np.flatnonzero([side is not None for side in sides])


def signs(sides: Sides) -> Array:
    """Return −1, 1, or 0 for two-sided, for each component under test."""
    return np.array([_SIGNS[side] for side in sides if side is not None])


def compact(sides: Sides) -> str | Sides:
    """Return one word if all components have the same side."""
    return str(sides[0]) if len(set(sides)) == 1 else sides


def describe(sides: Sides, names: Sequence[str]) -> str:
    """State the alternative in symbols."""
    if len(names) == 1:
        return f"{names[0]} {_RELATIONS[sides[0]]}"
    weak = {**_RELATIONS, "less": "<= 0", "greater": ">= 0", "two-sided": "of either sign"}
    if set(sides) == {"two-sided"}:
        return "some beta != 0"
    if len(set(sides)) == 1:
        return f"every beta {weak[sides[0]]} and some beta {_RELATIONS[sides[0]]}"
    relations = weak if len(tested(sides)) > 1 else _RELATIONS
    parts = ", ".join(f"{name} {relations[side]}" for name, side in zip(names, sides, strict=True))
    return f"{parts}, not all 0" if relations is weak else parts
