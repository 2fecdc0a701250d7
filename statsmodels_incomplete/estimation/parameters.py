"""A model's parameters, in named blocks that each have a range."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import patsy

from ..data.sample import Sample
from ..exceptions import DataError
from ..inputs import Combination, Vector
from ..inputs.arguments import read_vector
from ..inputs.spelling import suggestion
from ..numerics.arrays import Array


class Range(NamedTuple):
    """Where a parameter lies. A fit may end on a limit only if the range is ``closed``."""

    low: float = -np.inf
    high: float = np.inf
    closed: bool = False
    is_correlation: bool = False


REAL = Range()
CORRELATION = Range(-1.0, 1.0, is_correlation=True)


@dataclass(frozen=True)
class Block:
    """Parameters that belong together. ``equation`` numbers the design that they multiply."""

    names: tuple[str, ...]
    range: Range = REAL
    equation: int | None = None


def coefficient_blocks(sample: Sample) -> list[Block]:
    """Return a block for each equation. Where there are several, names begin with its outcome."""
    prefixes = [f"{name}." if len(sample.designs) > 1 else "" for name in sample.equation_names]
    return [
        Block(tuple(prefix + name for name in design.names), equation=number)
        for number, (prefix, design) in enumerate(zip(prefixes, sample.designs, strict=True))
    ]


class Parameters:
    """Blocks laid end to end."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(blocks)
        self.names = [name for block in self.blocks for name in block.names]
        self.ranges = [block.range for block in self.blocks for _ in block.names]
        stops = np.cumsum([len(block.names) for block in self.blocks]).tolist()
        self.spans = [slice(a, b) for a, b in zip([0, *stops], stops, strict=False)]
        self.equations = [
            span
            for span, block in zip(self.spans, self.blocks, strict=True)
            if block.equation is not None
        ]

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def position(self, name: str) -> int:
        """Return where a parameter stands."""
        return self.names.index(name)

    def n_extra(self) -> int:
        """Count the parameters that stand beside the equations' coefficients."""
        extra = [block for block in self.blocks if block.equation is None]
        return sum(len(block.names) for block in extra) if self.equations else 0

    def value(self, params: Array, name: str) -> float:
        """Return one parameter's value."""
        return float(params[self.position(name)])

    def read(self, values: Vector, argument: str = "params") -> Array:
        """Read a user's values, which must lie in their ranges."""
        vector = read_vector(argument, values, self.names)
        for name, value, (low, high, closed, _) in zip(
            self.names, vector, self.ranges, strict=True
        ):
            if not (low < value < high or (closed and low <= value <= high)):
                raise DataError(f"{name} must lie between {low:g} and {high:g}, not at {value:g}.")
        return vector


def read_restrictions(restrictions: Combination, names: Sequence[str]) -> tuple[Array, Array]:
    """Return R and q of Rθ = q, from text, a matrix or a pair. Names are taken literally."""
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(restrictions)
    except (patsy.PatsyError, ValueError) as error:
        raise DataError(
            f"{restrictions!r} is not a linear restriction on {list(names)}."
            f"{suggestion(restrictions, names)}"
        ) from error
    return parsed.coefs, parsed.constants
