"""Checks of arguments that are not data."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..numerics.arrays import Array
from . import Vector
from .spelling import suggestion


def check_choice(name: str, value: object, allowed: Sequence[str]) -> str:
    """Return ``value`` if it is one of ``allowed``."""
    if not isinstance(value, str) or value not in allowed:
        choices = ", ".join(map(repr, allowed))
        hint = suggestion(value, allowed, synonyms=True)
        raise DataError(f"{name}={value!r} is not one of {choices}.{hint}")
    return value


def check_progress(progress: bool | None) -> bool | None:
    """Read the ``progress`` of a call, where None leaves the choice to the bar."""
    return None if progress is None else check_flag("progress", progress)


def check_flag(name: str, value: object) -> bool:
    """Return ``value`` if it is a truth value; the text "False" would otherwise count as true."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_probability(name: str, value: object) -> float:
    """Return ``value`` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must be a number between 0 and 1, not {value!r}.")
    return float(value)


def check_count(name: str, value: object, least: int = 1, most: int = 10_000_000) -> int:
    """Return ``value`` if it is a whole number in range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise DataError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def check_keys(name: str, given: Iterable[object], allowed: Sequence[str]) -> None:
    """Refuse a key that would otherwise be ignored."""
    for key in given:
        if key not in allowed:
            raise DataError(
                f"{name} has the unknown name {key!r}; it takes {list(allowed)}."
                f"{suggestion(key, allowed, synonyms=True)}"
            )


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Refuse a repeated name."""
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise DataError(
            f"{repeated!r} appears twice, so two things would be named {repeated!r}. Rename or "
            "remove one."
        )
    return tuple(names)


def read_vector(
    name: str, values: Vector, labels: Sequence[str], default: Array | float | None = None
) -> Array:
    """Read one finite number for each label: by label if ``values`` has labels, else in order."""
    if isinstance(values, pd.Series) and not pd.api.types.is_integer_dtype(values.index):
        values = values.to_dict()
    if isinstance(values, Mapping):
        check_keys(name, values, labels)
        absent = [label for label in labels if label not in values]
        if absent and default is None:
            raise DataError(
                f"{name} has no value for {absent}. Give one for each of {list(labels)}."
            )
        defaults = np.broadcast_to(np.nan if default is None else default, len(labels))
        values = [values.get(*pair) for pair in zip(labels, defaults, strict=True)]
    try:
        vector = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers, one for each of {list(labels)}.") from error
    if vector.shape != (len(labels),) or not np.isfinite(vector).all():
        raise DataError(
            f"{name} must hold {len(labels)} finite numbers, one for each of {list(labels)}, "
            f"but it is {vector.tolist()}."
        )
    return vector


def read_beta(
    values: Vector, labels: Sequence[str], null: Array | float = 0.0, name: str = "beta"
) -> Array:
    """Read β. One number stands for every component, and what is not given is at the ``null``."""
    if isinstance(values, Real) or getattr(values, "ndim", None) == 0:
        values = [values] * len(labels)
    return read_vector(name, values, labels, default=null)
