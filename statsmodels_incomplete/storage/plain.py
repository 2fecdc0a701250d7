"""Values as built-in types and NumPy arrays, which outlast versions of other libraries.

`pack` leaves those as they are, and turns anything else into a dict that says what it was.
"""

import collections
import copy
import datetime
import importlib
import inspect
import pickle
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..formulas.names import Lost
from ..inputs import Packed, Plain, Unchecked
from ..inputs.columns import as_floats, is_numeric
from ..inputs.containers import without_stata_missing

_TAG = "packed as"
_AS_THEY_ARE = (
    type(None),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    datetime.date,
    datetime.timedelta,
)
_MAPPINGS: dict[type, str] = {
    dict: "dict",
    collections.OrderedDict: "ordered dict",
    collections.Counter: "counter",
}
_SETS: dict[type, str] = {frozenset: "set", set: "mutable set"}


def pack(value: Unchecked) -> Plain:
    """Return the plain form of any value."""
    kind = type(value)
    if kind in _AS_THEY_ARE or (
        isinstance(value, np.generic | np.ndarray) and value.dtype != object
    ):
        return value
    if kind in (list, tuple):
        return kind(map(pack, value))
    if kind is datetime.datetime and value.tzinfo is None:
        return value
    name, parts = _taken_apart(value)
    return {_TAG: name, "parts": parts}


def unpack(packed: Plain) -> Unchecked:
    """Undo `pack`. What cannot be restored here comes back as its text, or as `Lost`."""
    if type(packed) in (list, tuple):
        return type(packed)(map(unpack, packed))
    if isinstance(packed, dict) and _TAG in packed:
        return _BUILDERS[packed[_TAG]](*packed["parts"])
    return packed


def unpack_names(packed: Packed) -> dict[str, Unchecked]:
    """Undo `pack` for a caller's objects. One that cannot be restored whole is `Lost`."""
    (items,) = packed["parts"]
    return {name: unpack(value) if _is_whole(value) else Lost for name, value in items}


def pack_column(values: pd.Series) -> Packed:
    """Return the plain form of a column, without its index."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = pack_column(pd.Series(dtype.categories))
        codes = values.cat.codes.to_numpy()
        return {"kind": "category", "codes": codes, "levels": categories, "ordered": dtype.ordered}
    if isinstance(dtype, np.dtype) and dtype != np.dtype(object):
        return {"kind": "array", "values": values.to_numpy()}
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "period", "values": values.array.asi8, "dtype": str(dtype)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        moments = values.dt.tz_convert(None).to_numpy()
        return {"kind": "zoned", "values": moments, "tz": _zone_name(dtype.tz)}
    if is_numeric(values) and dtype.kind == "f":
        return {"kind": "array", "values": as_floats(values).astype(f"f{dtype.itemsize}")}
    return {
        "kind": "objects",
        "values": pack(values.to_numpy(dtype=object, na_value=None).tolist()),
    }


def unpack_column(packed: Packed) -> Unchecked:
    """Undo `pack_column`, as an array of NumPy or pandas."""
    if packed["kind"] == "category":
        levels = pd.Index(unpack_column(packed["levels"]))
        return pd.Categorical.from_codes(packed["codes"], levels, ordered=packed["ordered"])
    if packed["kind"] == "period":
        return pd.arrays.PeriodArray(packed["values"], pd.api.types.pandas_dtype(packed["dtype"]))
    if packed["kind"] == "zoned":
        return _in_zone(pd.DatetimeIndex(packed["values"], tz="UTC"), packed["tz"]).array
    if packed["kind"] == "objects":
        return pd.Series(unpack(packed["values"]), dtype=object).infer_objects().array
    return packed["values"]


def pack_index(index: pd.Index) -> Packed:
    """Return the plain form of an index."""
    names = pack(list(index.names))
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "names": names}
    levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"levels": [pack_column(level) for level in levels], "names": names}


def unpack_index(packed: Packed) -> pd.Index:
    """Undo `pack_index`."""
    names = unpack(packed["names"])
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=names[0])
    levels = [pd.Series(unpack_column(level)) for level in packed["levels"]]
    if len(levels) == 1:
        return pd.Index(levels[0], name=names[0])
    return pd.MultiIndex.from_arrays(levels, names=names)


def pack_frame(frame: pd.DataFrame | None) -> list[tuple[Plain, Packed]] | None:
    """Return the plain form of a frame, without its index."""
    if frame is None:
        return None
    return [(pack(name), pack_column(without_stata_missing(col))) for name, col in frame.items()]


def unpack_frame(packed: list[tuple[Plain, Packed]] | None, index: pd.Index) -> pd.DataFrame | None:
    """Undo `pack_frame`."""
    if packed is None:
        return None
    values = {number: unpack_column(column) for number, (_, column) in enumerate(packed)}
    return pd.DataFrame(values, index=index).set_axis([unpack(name) for name, _ in packed], axis=1)


def load_object(content: bytes | None, fallback: Unchecked) -> Unchecked:
    """Unpickle an object of another library or program, which may not be here."""
    try:
        return fallback if content is None else pickle.loads(content)
    except Exception:  # Whatever that library raises must not spoil the file.
        return fallback


def load_module(name: str) -> Unchecked:
    """Import a module that a formula used."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return Lost


def _taken_apart(value: Unchecked) -> tuple[str, list[Plain]]:
    if value is pd.NA or value is pd.NaT:
        return "missing", []
    # Any other subclass may behave in its own way, so it is pickled as an object.
    if type(value) in _MAPPINGS:
        return _MAPPINGS[type(value)], [pack(list(value.items()))]
    if type(value) in _SETS:
        return _SETS[type(value)], [pack(list(value))]
    if type(value) is collections.defaultdict:
        return "default dict", [_pack_factory(value.default_factory), pack(list(value.items()))]
    if isinstance(value, np.ndarray):
        return "objects", [pack(value.ravel().tolist()), value.shape]
    if isinstance(value, pd.Series):
        return "series", [pack_column(value), pack_index(value.index)]
    if isinstance(value, pd.Index):
        return "index", [pack_index(value)]
    if isinstance(value, pd.Interval):
        return "interval", [pack(value.left), pack(value.right), value.closed]
    if isinstance(value, datetime.datetime | pd.Period | pd.Timedelta):
        return "time", [pack_column(pd.Series([value]))]
    if inspect.ismodule(value):
        return "module", [value.__name__]
    try:
        content = None if value is Lost else pickle.dumps(value, 4)
    except Exception:  # A local function, for one.
        content = None
    return "object", [content, None if callable(value) else str(value)]


def _pack_factory(factory: Callable[[], Unchecked] | None) -> Plain:
    """Store a function that no pickle holds, such as ``lambda: 0.5``, by its constant value."""
    packed = pack(factory)
    if factory is None or _is_whole(packed):
        return packed
    try:
        first, second = factory(), factory()
    except Exception:  # A factory may exist only to raise the user's own error.
        return packed
    constant = pd.api.types.is_scalar(first) and repr(first) == repr(second)
    return {_TAG: "constant", "parts": [pack(first)]} if constant else packed


def _is_whole(packed: Plain) -> bool:
    if type(packed) in (list, tuple):
        return all(map(_is_whole, packed))
    if not isinstance(packed, dict):
        return True
    if packed.get(_TAG) == "object":
        return load_object(packed["parts"][0], Lost) is not Lost
    return _is_whole(list(packed.values()))


def _zone_name(zone: datetime.tzinfo) -> str | datetime.timezone:
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or datetime.timezone(zone.utcoffset(None) or datetime.timedelta(0))


def _in_zone(moments: pd.DatetimeIndex, zone: str | datetime.tzinfo) -> pd.DatetimeIndex:
    try:
        return moments.tz_convert(zone)
    except KeyError:  # This machine does not know the zone. The moments are the same in UTC.
        return moments


_BUILDERS: dict[str, Callable[..., Unchecked]] = {
    "missing": lambda: None,
    "dict": lambda items: dict(unpack(items)),
    "ordered dict": lambda items: collections.OrderedDict(unpack(items)),
    "counter": lambda items: collections.Counter(dict(unpack(items))),
    "default dict": lambda factory, items: collections.defaultdict(unpack(factory), unpack(items)),
    "constant": lambda value: partial(copy.copy, unpack(value)),
    "mutable set": lambda items: set(unpack(items)),
    "set": lambda items: frozenset(unpack(items)),
    "objects": lambda items, shape: np.fromiter(unpack(items), dtype=object).reshape(shape),
    "series": lambda values, index: pd.Series(unpack_column(values), unpack_index(index)),
    "index": unpack_index,
    "interval": lambda left, right, closed: pd.Interval(unpack(left), unpack(right), closed),
    "time": lambda column: pd.Series(unpack_column(column)).iloc[0],
    "module": load_module,
    "object": lambda content, text: load_object(content, Lost if text is None else text),
}
