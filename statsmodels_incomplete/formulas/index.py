"""An earlier fit's index, as a function that a later formula can call."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..inputs import Unchecked
from ..numerics.arrays import Array
from .evaluation import RowFunction
from .expressions import code_of
from .formula import Formula


@dataclass(frozen=True, eq=False)
class FittedIndex(RowFunction):
    """A ``formula``'s columns times their ``coefficients``, and some variables times ``slopes``.

    ``held`` has one row, with the values of the variables that are no arguments, such as a lag.
    A term that calls this names the others, so it follows them wherever a term does.
    """

    formula: Formula
    coefficients: Array
    held: pd.DataFrame
    slopes: dict[str, float]

    @property
    def arguments(self) -> list[str]:
        """The variables that a call passes."""
        names = dict.fromkeys([*self.formula.variables, *self.slopes])
        return [name for name in names if name not in self.held]

    def call(self, name: str) -> str:
        """Return the code that calls this by a name."""
        return f"{name}({', '.join(map(code_of, self.arguments))})"

    def __call__(self, *columns: pd.Series) -> Array:
        values = dict(zip(self.arguments, (column.array for column in columns), strict=True))
        first = np.zeros(len(columns[0]), dtype=int)
        values |= {name: column.array[first] for name, column in self.held.items()}
        frame = pd.DataFrame(values, copy=False)
        index = np.zeros(len(frame))
        # A product of matrices could round equal rows differently, and so split a game's cells.
        for places, block in self.formula.columns(frame).parts:
            own = self.coefficients[places]
            index += (own[:, None] * block).sum(0) if isinstance(block, np.ndarray) else own @ block
        for name, slope in self.slopes.items():
            index += slope * frame[name].to_numpy(dtype=float)
        return index


def index_calls(names: Mapping[str, Unchecked]) -> dict[str, str]:
    """Map the call of each index among a formula's objects to its name."""
    return {one.call(name): name for name, one in names.items() if isinstance(one, FittedIndex)}
