"""A model's parameters, in named blocks that each have a range."""

from collections.abc import Iterable, Mapping, Sequence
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
    """Blocks laid end to end, where some of their names may stand for one parameter.

    ``common`` maps those names to that parameter's, which takes the place of the first of them.
    ``places`` then has the position of each of the blocks' names. ``equations`` has those of each
    design's coefficients. ``narrowed`` gives single parameters another range than their block's.
    """

    def __init__(
        self,
        blocks: Iterable[Block],
        common: Mapping[str, str] | None = None,
        narrowed: Mapping[str, Range] | None = None,
    ) -> None:
        self.blocks, self.common = tuple(blocks), dict(common or {})
        listed = [(name, block.range) for block in self.blocks for name in block.names]
        keys = [self.common.get(name, number) for number, (name, _) in enumerate(listed)]
        positions = {key: position for position, key in enumerate(dict.fromkeys(keys))}
        self.places = np.array([positions[key] for key in keys], dtype=np.int64)
        kept = [listed[first] for first in np.unique(self.places, return_index=True)[1]]
        self.names = [self.common.get(name, name) for name, _ in kept]
        self.ranges = [(narrowed or {}).get(name, limits) for name, limits in kept]
        stops = np.cumsum([len(block.names) for block in self.blocks], dtype=np.int64)
        pairs = zip(np.split(self.places, stops), self.blocks, strict=False)
        self.equations = [places for places, block in pairs if block.equation is not None]

    @property
    def apart(self) -> "Parameters":
        """The same blocks with nothing in common."""
        return Parameters(self.blocks) if self.common else self

    @property
    def coefficients(self) -> Array:
        """The positions of all the equations' coefficients, in order."""
        return np.unique(np.concatenate([self.places[:0], *self.equations]))

    @property
    def others(self) -> Array:
        """The positions of the parameters that are no such coefficients."""
        return np.setdiff1d(np.arange(len(self)), self.coefficients)

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def position(self, name: str) -> int:
        """Return where a parameter stands."""
        return self.names.index(name)

    def n_extra(self) -> int:
        """Count the parameters that stand beside the equations' coefficients."""
        return len(self.others) if self.equations else 0

    def value(self, params: Array, name: str) -> float:
        """Return one parameter's value."""
        return float(params[self.position(name)])

    def at_an_end(self, params: Array) -> list[str]:
        """Name the parameters whose value is an end of their range."""
        pairs = zip(self.names, params, self.ranges, strict=True)
        return [name for name, value, limits in pairs if value in (limits.low, limits.high)]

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
