"""What users may pass, and the reading of one argument or one column of it.

The aliases of `Any` stand for the containers of many libraries, which the readers here check.
"""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import FigureBase

    Figure: TypeAlias = FigureBase
else:  # matplotlib is optional.
    Axes = Figure = object

# A pandas or polars frame, a record array or a mapping of columns.
Data: TypeAlias = Any
# A vector, a matrix or a table, with a row for each observation.
Values: TypeAlias = Any
# A column's name, or a value for each row.
Column: TypeAlias = Any
# A mask, a condition, or a list of row labels.
Subset: TypeAlias = Any
# Numbers in order, or keyed by name.
Vector: TypeAlias = Any
# A name, text such as "a - b", or weights on the parameters.
Combination: TypeAlias = Any
# What a model may predict: a number, text, or a tuple of those.
Outcome: TypeAlias = Any
# An option that has not been checked yet.
Unchecked: TypeAlias = Any
# Built-in types and NumPy arrays, nested to any depth, as a file holds them.
Plain: TypeAlias = Any

Packed: TypeAlias = dict[str, Plain]
Options: TypeAlias = Mapping[str, Unchecked]
# A depth in the stack, or a mapping of names.
Environment: TypeAlias = int | Mapping[str, object] | None
# A name, a probability, or a function that chooses among outcomes.
SelectionRule: TypeAlias = str | float | Callable[..., ArrayLike] | None
Alternative: TypeAlias = str | Sequence[str | None] | Mapping[str, str | None] | None
Mundlak: TypeAlias = bool | str | Sequence[str] | None
# A name, a probability, or the players in their order of entry.
EntrySelection: TypeAlias = str | float | Sequence[str]
Common: TypeAlias = str | Sequence[str] | None
# Text such as "y.x:w", a list of those, or a mapping from equations to either.
Terms: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]] | None
Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.RandomState | None
File: TypeAlias = str | PathLike[str] | IO[bytes]
