"""The departures that add regressors to one equation."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ...data.design import Design
from ...data.extension import code_of, with_columns, with_terms
from ...exceptions import TooLargeError
from ...formulas.expressions import references
from ...numerics.arrays import Array
from ...numerics.whitening import independent_columns
from ...report.notes import Caveat
from .protocol import Departure, Diagnosable

MOST_REGRESSORS = 50
# A factor with more levels is a set of fixed effects, which no one would multiply or move.
MOST_COLUMNS = 50
_BENT_INDEX = (
    "The index bends, or its shock is not normal. Try splines, such as cr(x, df=4, "
    "constraints='center'), in the strongest regressors."
)
_FIXED_INDEX = Caveat(
    "This fit takes the first fit's index as data, so margins and predictions do not follow the "
    "regressors through its powers.",
    "Use it as a check, and report a model with curves in the regressors themselves.",
)


class Addition(NamedTuple):
    """A term of a formula, with its columns on the rows as they were read."""

    code: str
    columns: Mapping[str, Array]

    def times(self, other: "Addition") -> "Addition":
        """Return the interaction of two terms."""
        pairs = product(self.columns.items(), other.columns.items())
        return Addition(
            f"{self.code}:{other.code}", {f"{m}:{n}": x * z for (m, x), (n, z) in pairs}
        )

    def power(self, exponent: int) -> "Addition":
        """Return a power of a term that has one column."""
        inner = self.code.removeprefix("I") if self.code.startswith("I(") else self.code
        code, (values,) = f"I({inner}**{exponent})", self.columns.values()
        return Addition(code, {code: values**exponent})


def terms_of(design: Design) -> dict[tuple[str, ...], Addition]:
    """Return a design's terms by their factors, without the constant and any large factor."""
    if design.formula is None:
        factors: list[tuple[str, ...]] = [(code_of(name),) for name in design.names]
        spans = [range(j, j + 1) for j in range(len(factors))]
    else:
        factors = [term.codes for term in design.formula.terms]
        spans = list(design.formula.term_columns().values())
    return {
        codes: Addition(":".join(codes), {design.names[j]: design.column(j) for j in span})
        for codes, span in zip(factors, spans, strict=True)
        if 0 < len(span) <= MOST_COLUMNS and np.ptp(design.column(span[0]))
    }


class Widening:
    """One outcome's equation in a fitted model, and the terms that could join it.

    ``apart`` are the codes of regressors whose products the model names by itself.
    """

    def __init__(self, model: Diagnosable, number: int, apart: Iterable[str] = ()) -> None:
        self.model, self.number, self._apart = model, number, set(apart)
        self.given, self.fitted = model.unprepared(), model.sample.designs[number]
        self._explained = model.explained_rows()
        self._rows = self.given.source.find(model.sample.source.positions[self._explained])
        self._outcome = self.given.outcome_names[number]

    @cached_property
    def regressors(self) -> list[Addition]:
        """The main effects. Of several in one variable, such as x and its square, the first."""
        found: dict[frozenset[str], Addition] = {}
        for codes, term in terms_of(self.given.designs[self.number]).items():
            if len(codes) == 1:
                found.setdefault(frozenset(references(term.code)[0]), term)
        if len(found) > MOST_REGRESSORS:
            raise TooLargeError(
                f"{self._outcome!r} has {len(found):,} regressors, and diagnose() takes "
                f"{MOST_REGRESSORS} in an equation.",
                "Write a set of dummies as one C() term of a formula, or diagnose a smaller model.",
            )
        return [term for term in found.values() if term.code not in self._apart]

    def in_fit(self, values: Array) -> Array:
        """Carry a column from the rows as they were read to those of the fit."""
        found = np.zeros(self.model.sample.n_rows)
        found[self._explained] = values[self._rows]
        return found

    def as_read(self, values: Array) -> Array:
        """Undo `in_fit`, with 0 in the rows that the equation does not explain."""
        found = np.zeros(self.given.n_rows)
        found[self._rows] = values[self._explained]
        return found

    def unspanned(self, columns: Mapping[str, Array]) -> list[str]:
        """Name the columns that neither the fitted regressors nor those before them span."""
        found = {name: self.fitted.unexplained(self.in_fit(x)) for name, x in columns.items()}
        residuals = {name: rest for name, rest in found.items() if rest is not None}
        names = list(residuals)
        if len(names) < 2:
            return names
        return [names[j] for j in independent_columns(np.array([*residuals.values()]))]

    def adding(
        self, term: Addition, made: Mapping[str, Array] | None = None, linked: bool = False
    ) -> Iterator[Departure]:
        """Yield the model with this term, unless it has it. The term may read ``made`` variables.

        A ``linked`` term must change with its variables, so even arrays get a formula for it.
        """
        columns = {name: term.columns[name] for name in self.unspanned(term.columns)}
        if not columns:
            return
        several = len(self.given.outcome_names) > 1
        label = f"{self._outcome}.{term.code}" if several else term.code
        remedy = f"Add {term.code} to the regressors" + (f" of {self._outcome}" if several else "")
        if len(columns) < len(term.columns):
            remedy += ", without the columns that they already span"
        if self.given.designs[self.number].formula is None and not linked:
            build = partial(self._with_columns, columns)
        elif len(columns) == len(term.columns):
            build = partial(self._with_terms, term.code, made or {})
        else:
            build = partial(self._with_terms, " + ".join(map(code_of, columns)), columns)
        yield Departure(label, f"{remedy}.", build, equation=self.number)

    def under_free_names(self, term: Addition, owner: str, taken: Iterable[str] = ()) -> Addition:
        """Give another equation's term its ``owner``'s prefix, if its name is taken here.

        That happens only among arrays, where one name may stand for two columns.
        """
        if self.fitted.formula is not None or {term.code, *term.columns}.isdisjoint(
            [*self.fitted.names, *taken]
        ):
            return term
        return Addition(
            f"{owner}.{term.code}", {f"{owner}.{n}": x for n, x in term.columns.items()}
        )

    def curves(self, index: Array) -> Iterator[Departure]:
        """Yield the square of each continuous regressor, and the powers of the fit's ``index``."""
        for term in self.regressors:
            first, *others = term.columns.values()
            if not others and ((first != first.min()) & (first != first.max())).any():
                yield from self.adding(term.power(2))
        # Equal rows must keep equal indices, or a selection by cells would split them.
        name, values = self._free_name("index"), self.as_read(index).round(9)
        powers = [Addition(name, {name: values}).power(k).columns for k in (2, 3)]
        columns = {**powers[0], **powers[1]}
        columns = {code: columns[code] for code in self.unspanned(columns)}
        for departure in self.adding(Addition(" + ".join(columns), columns), {name: values}):
            yield replace(departure, remedy=_BENT_INDEX, caveats=(_FIXED_INDEX,))

    def _free_name(self, name: str) -> str:
        taken = {
            *self.fitted.names,
            *(() if self.given.variables is None else self.given.variables),
        }
        return self._free_name(f"{name}_") if name in taken else name

    def _with_columns(self, columns: Mapping[str, Array]) -> Diagnosable:
        return self.model.with_sample(with_columns(self.given, self.number, columns))

    def _with_terms(self, text: str, made: Mapping[str, Array]) -> Diagnosable:
        return self.model.with_sample(with_terms(self.given, self.number, text, made, {}))
