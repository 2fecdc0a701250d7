"""What a user asked for, and the one way from that to a model."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, Protocol, TypeVar, cast

from ..data.array_variables import ArrayVariables
from ..data.from_formulas import without_rows
from ..data.sample import Sample
from ..data.terms import Scope, with_terms
from ..formulas.expressions import Equation
from ..formulas.index import index_calls
from ..formulas.revision import respelt
from ..inputs import Options
from ..numerics.arrays import Array
from .options import ModelOptions

B = TypeVar("B", bound="Buildable")
Built = TypeVar("Built", bound="Buildable", covariant=True)
R = TypeVar("R", bound="Request")


class Buildable(Protocol):
    """A model that holds a sample and options as the user gave them."""

    def prepared(self: B) -> B:
        """Check those, and return the model that they stand for."""


@dataclass(frozen=True, eq=False)
class Change:
    """Terms to ``add`` and to ``drop``, by the number of their equation, and other ``options``.

    ``scope`` has the objects that the terms use.
    """

    add: Mapping[int, str] = field(default_factory=dict)
    drop: Mapping[int, str] = field(default_factory=dict)
    options: Options = field(default_factory=dict)
    scope: Scope = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Request(Generic[Built]):
    """A ``kind`` of model, the ``sample`` as it was read with its terms, and the ``options``.

    ``scope`` has the objects that options use, if they hold terms. A family's subclass says where
    a term belongs.
    """

    kind: Callable[..., Built]
    sample: Sample
    options: ModelOptions
    scope: Scope = field(default_factory=dict)

    def build(self) -> Built:
        """Check the request, and return its model."""
        self.sample.check_outcomes_vary()
        return self.kind(self.sample, self.options, scope=self.scope).prepared()

    def changed(self: R, change: Change) -> R:
        """Return the request with other terms or options, on the same rows."""
        sample, scope = self.sample, self.scope_with(change)
        if change.add or change.drop:
            sample = with_terms(self.with_formulas.sample, change.add, change.drop, scope)
        options = replace(self.options, **change.options)
        return replace(self, sample=sample, options=options, scope=scope)

    def scope_with(self, change: Change) -> Scope:
        """Return the objects that terms may use. A name keeps the meaning that it had."""
        return ChainMap(cast(dict, self.scope), cast(dict, change.scope))

    def without_rows(self: R, flags: Mapping[str, Array]) -> R:
        """Return the request without rows that turn out to lack a value."""
        return replace(self, sample=without_rows(self.sample, flags))

    @cached_property
    def with_formulas(self: R) -> R:
        """The same request, in which any arrays are the variables of formulas."""
        sample = self.array_variables().with_formulas()
        return self if sample is self.sample else replace(self, sample=sample)

    def array_variables(self) -> ArrayVariables:
        """Name the columns of any arrays."""
        return ArrayVariables(self.sample)

    def equations(self) -> list[Equation]:
        """Return the formula of each equation."""
        designs, arrays = self.sample.designs, self.array_variables()
        return [
            arrays.equation(j) if design.formula is None else Equation.parse(design.formula.text)
            for j, design in enumerate(designs[: None if self.sample.panel is None else 1])
        ]

    def placed(self, text: str, number: int | None, scope: Scope) -> dict[int, str]:
        """Return the code that a user's terms add to each equation. They may name one."""
        numbers = range(len(self.with_formulas.sample.formulas)) if number is None else [number]
        return {j: self.code(text, j) for j in numbers}

    def code(self, text: str, number: int) -> str:
        """Replace the names by which a user knows some parts of an equation."""
        formula = self.with_formulas.sample.formulas[number]
        constant = {name: "1" for name, variable in formula.revision.arrays.items() if not variable}
        aliases = formula.revision.aliases | index_calls(self.scope)
        codes = {name: code for code, name in aliases.items()} | constant
        # A column may be named by a number, which in a term is still a number.
        return respelt(text, {name: code for name, code in codes.items() if not name[:1].isdigit()})
