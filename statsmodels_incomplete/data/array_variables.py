"""Variables and formulas for regressors that came as arrays, so that terms can be built on them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formulas.expressions import Equation, code_of, text_of
from ..formulas.revision import Revision
from ..formulas.variables import Variable
from ..numerics.arrays import Array
from .design import LEADING_ROWS, Design
from .from_formulas import Recipe, with_designs
from .sample import Sample

# A term could not call these functions beside a variable of the same name.
_FUNCTIONS = ("C", "I", "Q")


class ArrayVariables:
    """Makes each column a variable of its own name, or of ``equation.name`` if that is ambiguous.

    Columns are one variable if they agree in name and values. With ``by_value`` the values are
    enough, and the first equation keeps its names: a covariate is then never taken for an
    instrument because it stands in another place of the second matrix.
    """

    def __init__(self, sample: Sample, by_value: bool = False) -> None:
        self._sample, self._by_value = sample, by_value
        # A panel's second design is that of first rows, which has no terms.
        designs = sample.designs[: None if sample.panel is None else 1]
        self._designs = {j: design for j, design in enumerate(designs) if design.formula is None}
        self._values: dict[str, Array] = {}
        self._prefixed: dict[str, str] = {}
        self._values_by_name = defaultdict[str, list[Array]](list)
        for name, codes in zip(sample.outcome_names, sample.outcomes, strict=True):
            self._values_by_name[name].append(codes)
        for design in () if by_value else self._designs.values():
            for j, name in enumerate(design.names):
                self._values_by_name[name].append(design.column(j))
        self._columns = {j: self._named(j, design) for j, design in self._designs.items()}

    def equation(self, number: int) -> Equation:
        """Return the formula that makes a design's columns."""
        terms = [(code_of(name),) if name else () for name in self._columns[number].values()]
        outcomes = self._sample.outcome_names
        response = f"{code_of(outcomes[number])} " if number < len(outcomes) else ""
        return Equation.parse(f"{response}~ {text_of(terms)}")

    def with_formulas(self) -> Sample:
        """Return the sample with the same columns, each made by a formula."""
        if not self._designs:
            return self._sample
        sample, kinds = self._sample, {}
        for number, design in self._designs.items():
            for name, labels in design.binary.items():
                kinds[str(self._columns[number][name])] = Variable("binary", labels)
        variables = pd.DataFrame(self._values, index=pd.RangeIndex(sample.n_rows))
        variables = variables.astype({n: np.int8 for n in variables if n in kinds | sample.labels})
        if sample.variables is not None:
            variables = variables.assign(**sample.variables)
        recipes = {
            number: Recipe(
                self.equation(number),
                list(filter(None, columns.values())),
                kinds,
                {},
                Revision(arrays=columns, shown=self._shown(columns)),
            )
            for number, columns in self._columns.items()
        }
        return with_designs(replace(sample, variables=variables), recipes)

    def _named(self, number: int, design: Design) -> dict[str, str | None]:
        """Map a design's columns to their variables, and its constant to None."""
        equation, earlier = self._sample.equation_names[number], list(self._values)
        ones = design.columns_equal_to(np.ones(self._sample.n_rows))[:1]
        if not self._sample.n_rows:  # An earlier release saved this without its data.
            return {name: name for name in design.names}
        found: dict[str, str | None] = {}
        for j, name in enumerate(design.names):
            values = design.column(j)
            found[name] = None if j in ones else self._equal_variable(values, earlier)
            if j not in ones and found[name] is None:
                same = all(np.array_equal(values, other) for other in self._values_by_name[name])
                found[name] = free = (
                    name if same and name not in _FUNCTIONS else f"{equation}.{name}"
                )
                self._values[free] = values
                self._prefixed.setdefault(free, f"{equation}.{name}")
                self._values_by_name[name].append(values)
        return found

    def _equal_variable(self, values: Array, variables: Sequence[str]) -> str | None:
        likely = (
            n
            for n in variables
            if np.array_equal(self._values[n][:LEADING_ROWS], values[:LEADING_ROWS])
        )
        equal = (name for name in likely if np.array_equal(self._values[name], values))
        return next(equal, None) if self._by_value else None

    def _shown(self, columns: dict[str, str | None]) -> dict[str, str]:
        """Name the variables as one equation does: its own by their columns, others by a prefix."""
        own = {variable: name for name, variable in columns.items() if variable is not None}
        others = {
            n: prefixed for n, prefixed in self._prefixed.items() if n in columns or n == prefixed
        }
        return {
            variable: name
            for variable, name in (others | own).items()
            if code_of(variable) != code_of(name) or variable not in own
        }
