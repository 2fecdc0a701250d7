"""Terms that read a lag or a first outcome, such as ``lag:black``. Only later rows have them."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ....data.array_variables import ArrayVariables
from ....data.sample import Sample
from ....data.terms import Scope, user_columns, with_terms
from ....exceptions import DataError
from ....formulas.expressions import (
    Codes,
    Equation,
    plain_column,
    references,
    sum_of,
    text_of,
)
from ....formulas.formula import Formula
from ....formulas.index import FittedIndex
from ....inputs import Data, containers
from ....numerics.arrays import Array
from ....report.notes import Caveat
from .lags import INITIAL, MAX_LAGS, numbered

VARIABLE = "lag"
LAGS, INITIALS = numbered(VARIABLE, MAX_LAGS), numbered(INITIAL, MAX_LAGS)


def split(formula: str, data: Data, scope: Scope) -> tuple[str, str | None]:
    """Return a formula without the terms that are for later rows, and those terms."""
    equation, frame = Equation.parse(formula), containers.as_frame(data)
    later = later_terms(equation.terms, {*frame, *frame.index.names}, scope)
    if not later or equation.response is None:
        return formula, None
    plain = [term for term in equation.terms if term not in later]
    if not plain:
        raise DataError(f"{formula!r} has only terms with a lag. Add an intercept or a regressor.")
    return f"{equation.response} ~ {text_of(plain)}", sum_of(later)


def later_terms(terms: Iterable[Codes], columns: Container[str], scope: Scope) -> list[Codes]:
    """Return the terms that read a lag or a first outcome, or the index of an earlier fit."""
    return [term for term in terms if any(_is_later(code, columns, scope) for code in term)]


def names_read(terms: Iterable[Codes]) -> set[str]:
    """Return the names that some terms read as values."""
    return {name for term in terms for code in term for name in references(code)[0]}


def with_lag_terms(
    later: Sample, text: str, lagged: Array, first: Mapping[str, Array], scope: Scope
) -> tuple[Sample, list[str]]:
    """Add the terms in ``text``, and name those of the ``first`` outcomes that they read.

    Rows that lack a value are dropped. Lags and first outcomes are terms too while patsy chooses
    the contrasts, so that ``lag:C(g)`` omits a level. They are then taken out, since the model adds
    them last.
    """
    if not isinstance(text, str) or "~" in text.split("(")[0]:
        raise DataError(f"lag_terms must be a right-hand side such as 'lag:x', not {text!r}.")
    later = ArrayVariables(_with_constant_first(later)).with_formulas()
    terms = [term for term in Equation.parse(text).terms if term]
    made = dict(zip(numbered(VARIABLE, len(lagged)), lagged, strict=True))
    columns = user_columns(later) - {*LAGS}
    initials = [
        name
        for name in INITIALS
        if any(_is_ours(name, code, columns, scope) for term in terms for code in term)
    ]
    made |= {name: first[name] for name in initials if name in first}
    if taken := made.keys() & later.formulas[0].variables.keys():
        name = min(taken)
        what = "a lag" if name in LAGS else "the first outcome"
        raise DataError(f"{name!r} is both your regressor and {what} here. Rename the regressor.")
    for term in terms:
        _check_term(term, {*LAGS, *initials}, made, scope)
    bare = [(name,) for name in made]
    made = {name: values.astype(np.int64) for name, values in made.items()}
    found = with_terms(later, {0: sum_of([*bare, *terms])}, {}, scope, made)
    design = found.designs[0].without(found.formulas[0].columns_of(bare))
    return replace(found, designs=(design,)), initials


def namesake_caveats(formula: Formula) -> Iterator[Caveat]:
    """Say where a term reads a number of the user's under the name of a lag or a first outcome."""
    for code in formula.factors:
        for name in _reserved_in(code):
            if name not in formula.variables and np.isscalar(formula.namespace.get(name)):
                what = "lagged" if name in LAGS else "first"
                yield Caveat(
                    f"In the term {code!r}, {name} is your own variable and not the {what} "
                    "outcome.",
                    "If you mean that outcome, rename the variable.",
                )


def vanishing_point(formula: Formula, lag: str) -> str:
    """Say at what values of the other variables every term that reads a ``lag`` is 0."""
    conditions = []
    for term in formula.terms:
        if lag in names_read([term.codes]):
            conditions += [_at_zero(formula, code) for code in term.codes if code != lag]
    return " and ".join(dict.fromkeys(conditions))


def _at_zero(formula: Formula, code: str) -> str:
    levels = formula.factors[code].levels
    if not levels:
        return f"{code} = 0"
    base = formula.base_level(code)
    if base is None:
        return f"the contrasts of {code} are 0"
    level = levels[base]
    return f"{code} is {level!r}" if isinstance(level, str) else f"{code} is {level}"


def _reserved_in(code: str) -> list[str]:
    return [name for name in (*LAGS, *INITIALS) if name in references(code)[0]]


def _is_later(code: str, columns: Container[str], scope: Scope) -> bool:
    reads_ours = any(_is_ours(name, code, columns, scope) for name in _reserved_in(code))
    return reads_ours or _calls_an_index(code, scope)


def _is_ours(name: str, code: str, columns: Container[str], scope: Scope) -> bool:
    """Say whether code reads a name that is no column, and no value that the term could mean."""
    if any(name in index.slopes for index in _indices(code, scope)):
        return True
    if name in columns or name not in references(code)[0]:
        return False
    own = scope.get(name)
    return (
        own is None
        or callable(own)
        or bool(np.isscalar(own) and plain_column(code, through_c=True))
    )


def _calls_an_index(code: str, scope: Scope) -> bool:
    return bool(_indices(code, scope))


def _indices(code: str, scope: Scope) -> list[FittedIndex]:
    called = (scope.get(name) for name in references(code)[1])
    return [function for function in called if isinstance(function, FittedIndex)]


def _check_term(term: Codes, reserved: set[str], made: Container[str], scope: Scope) -> None:
    read, written = names_read([term]) & reserved, sum_of([term])
    if not read and not any(_calls_an_index(code, scope) for code in term):
        raise DataError(f"The term {written!r} in lag_terms has no lag. Make it a regressor.")
    if lacking := [name for name in sorted(read) if name not in made]:
        count = f"lags={lacking[-1][-1]} and " if lacking[-1][-1].isdigit() else ""
        raise DataError(
            f"The term {written!r} reads {lacking[-1]}, which takes {count}initial='wooldridge'."
        )


def _with_constant_first(later: Sample) -> Sample:
    """Order the columns of arrays as a formula would, which is how these models list them."""
    design = later.designs[0]
    if design.formula is not None:
        return later
    constant = design.columns_equal_to(np.ones(later.n_rows))[:1]
    order = [*constant, *(j for j in range(len(design.names)) if j not in constant)]
    design = replace(design, names=tuple(design.names[j] for j in order))
    return replace(later, designs=(design.holding(design.columns[np.array(order)]),))
