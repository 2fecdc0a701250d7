"""Operators and calls as an economist means them: on numbers that neither wrap nor saturate."""

import operator
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Values
from ..inputs.columns import as_floats, is_numeric
from ..inputs.spelling import BARS, POWERS
from ..numerics.arrays import Array

# Keyed by the names of the nodes of Python's syntax tree.
ARITHMETIC: dict[str, Callable[..., Values]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": operator.pow,
    "USub": operator.neg,
}
LOGIC: dict[str, tuple[Callable[..., Values], str, str]] = {
    "BitXor": (operator.xor, "^", POWERS),
    "BitOr": (operator.or_, "|", BARS),
    "BitAnd": (operator.and_, "&", "Put each comparison in parentheses: I((a > 0) & (b > 0))."),
    "Invert": (operator.invert, "~", "Write a comparison, such as I(x == 0)."),
}
# That is half the range of a 64-bit integer, which leaves room for the rounding of a float.
_LARGEST_INTEGER = 2.0**62


def kind_of(value: Values) -> str:
    """Return NumPy's letter for the type of a number or an array, and "O" for all else."""
    if isinstance(value, bool | int | float):
        return "b" if isinstance(value, bool) else "i" if isinstance(value, int) else "f"
    dtype = getattr(value, "dtype", None)
    return dtype.kind if isinstance(dtype, np.dtype) else "O"


def calculate(name: str, *operands: Values) -> Values:
    """Give the values that floats give. Whole numbers stay integers, which may label levels."""
    function, kinds = ARITHMETIC[name], {kind_of(operand) for operand in operands}
    _refuse_misaligned(operands)
    if not kinds <= set("biu") or not any(hasattr(operand, "dtype") for operand in operands):
        return function(*operands)
    if name == "Mult" and kinds == {"b"}:
        return function(*operands)
    floats = function(*(_cast(operand, float) for operand in operands))
    inverse = name == "Pow" and np.any(operands[1] < 0)
    if name == "Div" or inverse or not np.all(np.abs(floats) < _LARGEST_INTEGER):
        return floats
    return function(*(_cast(operand, np.int64) for operand in operands))


def combine(name: str, code: str, *operands: Values) -> Values:
    """Apply a bitwise operator as logic, which is what it is on 0 and 1 alone."""
    function, symbol, remedy = LOGIC[name]
    if all(isinstance(operand, set | frozenset | dict) for operand in operands):
        return function(*operands)
    _refuse_misaligned(operands)
    random_effect = name == "BitOr" and type(operands[0]) is int
    if random_effect or not all(map(_is_binary, operands)):
        raise DataError(
            f"In the term {code!r}, {symbol} is Python's bitwise operator, which makes sense only "
            f"for columns of 0 and 1. {remedy}"
        )
    values = [v if kind_of(v) == "b" else _cast(v, np.int64) for v in operands]
    if name == "Invert" and (kind_of(values[0]) != "b" or isinstance(values[0], bool)):
        return 1 - values[0]
    return function(*values)


def call(
    function: Callable[..., Values], args: tuple[Values, ...], kwargs: dict[str, Values]
) -> tuple[Values, bool]:
    """Return a function's value, and whether floats had to take the place of its integers."""
    given = [getattr(function, "__self__", None), list(args), list(kwargs.values())]
    if not _has_integers(given):
        return function(*args, **kwargs), False

    def again(owner: Values, values: list[Values], named: list[Values]) -> Values:
        """Return None if the function needs its own types, say as positions."""
        try:
            method = getattr(owner, function.__name__) if _has_integers(given[0]) else function
            with np.errstate(all="ignore"):
                return method(*values, **dict(zip(kwargs, named, strict=True)))
        except Exception:
            return None

    as_floats = _recast(given, float)  # This comes first, since the function may work in place.
    try:
        value = function(*args, **kwargs)
    except (TypeError, ValueError):  # NumPy refuses negative powers of integers, for one.
        if (value := again(*as_floats)) is None:
            raise
        return value, True
    own = _numbers(value)
    floats = None if own is None else again(*as_floats)
    wide = _numbers(floats)
    if own is None or wide is None or own.shape != wide.shape or _agree(own, wide):
        return value, False
    # Either the function overflows or it tells 31 from 31.0. An overflow changes with the width
    # of the integers, except beside a bound that none can reach, and Python's integers have none.
    never_met = (own == 0).all() or (own == 1).all()
    if not never_met and _agree(own, _numbers(again(*_recast(given, np.int32)))):
        return value, False
    exact = _numbers(again(*_recast(given, object)))
    lost = (np.isnan(own) & ~np.isnan(wide)) | (np.abs(wide) > _LARGEST_INTEGER)
    overflows = lost.any() if exact is None else _agree(wide, exact)
    return (floats, True) if overflows else (value, False)


def widen(value: Values) -> Values:
    """Give single precision all the digits of a float."""
    return value.astype(float) if kind_of(value) == "f" and hasattr(value, "astype") else value


def _has_integers(value: Values) -> bool:
    if type(value) in (list, tuple):
        return any(map(_has_integers, value))
    return isinstance(value, pd.Series | np.ndarray) and kind_of(value) in "biu"


def _recast(value: Values, dtype: type) -> Values:
    if not _has_integers(value):
        return value
    if type(value) in (list, tuple):
        return type(value)(_recast(part, dtype) for part in value)
    return value.astype(dtype)


def _numbers(value: Values) -> Array | None:
    """Return a function's result as floats, or None if it holds anything but numbers."""
    if not isinstance(value, pd.Series | pd.DataFrame | np.ndarray | np.number | int | float):
        return None
    flat = pd.Series(np.asarray(value).ravel())
    return as_floats(flat).reshape(np.shape(value)) if is_numeric(flat) else None


def _agree(first: Array, second: Array | None) -> bool:
    if second is None or first.shape != second.shape:
        return False
    return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def _is_binary(value: Values) -> bool:
    return kind_of(value) in "biufO" and bool(np.isin(np.asarray(value), (0, 1)).all())


def _cast(value: Values, dtype: type) -> Values:
    return value.astype(dtype) if hasattr(value, "astype") else dtype(value)


def _refuse_misaligned(operands: tuple[Values, ...]) -> None:
    lengths = {len(operand) for operand in operands if isinstance(operand, pd.Series)}
    if len(lengths) > 1:
        raise ValueError(f"it combines Series of {min(lengths):,} and {max(lengths):,} rows")
