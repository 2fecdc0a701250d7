"""Adding terms to a sample's formulas, and dropping them."""

from collections import ChainMap
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import DataError
from ..formulas.expressions import Codes, Equation, is_among, sum_of, terms_in, text_of
from ..formulas.formula import Formula
from ..formulas.index import index_calls
from ..formulas.names import Names, refuse_hidden_functions
from ..formulas.variables import Variable, clean_variable
from ..inputs import containers
from ..inputs.columns import read_labels, shown
from ..inputs.spelling import suggestion
from ..numerics.arrays import Array, distinct_rows, irregular
from ..numerics.describe import variances
from ..report.notes import Caveat, Note
from .design import Design
from .from_formulas import Recipe, declared_kinds, with_designs
from .reading import complete_rows
from .sample import Sample

Scope = Mapping[str, object]
_LATER_COLUMNS = (
    "A model keeps the data as they were when it was built. For a column that you made since, "
    "write its expression as a term, such as I(x**2), or build the model again."
)


def with_terms(
    sample: Sample,
    add: Mapping[int, str],
    drop: Mapping[int, str],
    scope: Scope,
    made: Mapping[str, Array] | None = None,
) -> Sample:
    """Build anew the formulas that have these numbers, without the rows that lack a value.

    Terms may read the sample's variables, those that a model has ``made``, the user's other
    columns, and a panel's time.
    """
    variables = dict(_variables(sample).items())
    held = {**_implied_variables(sample), **variables, **(made or {})}
    found, kinds, recipes = names_in(sample, scope, held), declared_kinds(sample.formulas), {}
    for number in sorted({*add, *drop}):
        formula = cast(Formula, sample.designs[number].formula)
        equation = rewritten(Equation.parse(formula.text), add.get(number), drop.get(number))
        read = list(dict.fromkeys(name for code in equation.codes for name in found.resolve(code)))
        refuse_hidden_functions(equation.codes, read)
        typed = [t for t in Equation.parse(formula.text).terms if not _was_added(t, formula)]
        added = tuple(term for term in equation.terms if not is_among(term, typed))
        revision = replace(formula.revision, added=added)
        learnt = formula.factors if formula.rules is None else None
        recipes[number] = Recipe(equation, read, kinds, found.namespace, revision, learnt)

    for name, column in found.columns.items():
        held[name] = clean_variable(column.iloc[sample.source.positions].reset_index(drop=True))
        if types.infer_dtype(column) == "integer":
            kinds[name] = Variable("integer")
    used = {name: held[name] for recipe in recipes.values() for name in recipe.variables}
    new = {name: column for name, column in used.items() if column is not variables.get(name)}
    wider = replace(sample, variables=_variables(sample).assign(**new)) if new else sample
    flags = {name: np.asarray(pd.isna(column)) for name, column in new.items()}
    if any(flag.any() for flag in flags.values()):
        wider = complete_rows(wider, flags)
        recipes = {number: recipe._replace(learnt=None) for number, recipe in recipes.items()}
    wider = with_designs(wider, recipes)
    for number in recipes if wider.n_rows == sample.n_rows else ():
        _check_fitted_columns(sample.designs[number], wider.designs[number])
    # A power that repeats a term leaves no trace in the new formula.
    lost = (caveat for text in add.values() for caveat in Equation.parse(text).caveats)
    return replace(wider, source=replace(wider.source, caveats=(*wider.source.caveats, *lost)))


def rewritten(equation: Equation, add: str | None, drop: str | None) -> Equation:
    """Return a formula with other terms, and with as much of its text as typed as can stay."""
    left = "~" if equation.response is None else f"{equation.response} ~"
    if drop is not None:
        unwanted = terms_in(drop)
        for term in unwanted:
            if not is_among(term, equation.terms):
                raise no_such_term(term, [equation])
        kept = [term for term in equation.terms if not is_among(term, unwanted)]
        equation = Equation.parse(f"{left} {text_of(kept)}") if kept or not add else _bare(left)
    if add is None:
        return equation
    terms = terms_in(add)
    new = [term for term in terms if not is_among(term, equation.terms)]
    typed = Equation.parse(f"{equation.text} + {add}")
    if new == terms and set(typed.terms) == {*equation.terms, *new}:
        return typed
    return Equation.parse(f"{equation.text} + {sum_of(new)}") if new else equation


def no_such_term(term: Codes, equations: Sequence[Equation]) -> DataError:
    """Describe a term that cannot be dropped."""
    name, texts = sum_of([term]), " or ".join(repr(one.text) for one in equations)
    known = [":".join(codes) for equation in equations for codes in equation.terms if codes]
    return DataError(
        f"drop names {name!r}, which is no term of {texts}.{suggestion(name, known)} Write each "
        "term as the formula has it."
    )


def names_in(sample: Sample, scope: Scope, known: Container[str]) -> Names:
    """Return what finds the columns and the objects that a new term refers to."""
    source = sample.source
    frame = pd.DataFrame(index=source.index) if source.frame is None else source.frame
    namespaces = [formula.namespace for formula in sample.formulas]
    scopes = ChainMap(*namespaces, cast(dict, scope))
    return Names(frame, source.by_label, scopes, known, _LATER_COLUMNS)


def free_name(name: str, taken: Container[str]) -> str:
    """Add underscores to a name until it is not taken."""
    return free_name(f"{name}_", taken) if name in taken else name


def user_columns(sample: Sample) -> set[str]:
    """Name the variables of the sample, and the other columns of the user's data."""
    frame = sample.source.frame
    others = () if frame is None else (*frame.columns, *frame.index.names)
    return {*others, *(() if sample.variables is None else sample.variables)}


def time_variable(sample: Sample) -> str:
    """Name the variable that has a level for each period of a panel.

    That is the name of ``time``, unless it belongs to a column with other values.
    """
    panel, taken = sample.as_panel, user_columns(sample)
    name = str(panel.time_name)
    for _ in range(len(taken)):
        if name not in taken or _follows_the_periods(sample, name):
            break
        name = "period" if name == panel.time_name != "period" else f"{name}_"
    return name


def term_notes(sample: Sample) -> Iterator[Note]:
    """Say what became of a base level that left, and of the terms that a refit added."""
    for outcome, design in zip(sample.equation_names, sample.designs, strict=True):
        if design.formula is None:
            continue
        for code, base in design.formula.lost_bases.items():
            if (level := design.formula.omitted_level(code)) is not None:
                yield Caveat(
                    f"In the equation of {outcome!r}, no row in use has the level {base} that "
                    f"{code} names as its base. The level {shown(level)} takes its place.",
                    "To choose another, name a level that stays in the sample.",
                    cause=f"no base level in {code}",
                )
        for call, name in index_calls(design.formula.namespace).items():
            if call in design.formula.text:
                yield Note(
                    f"In the equation of {outcome}, {name} is the linear index of the fit that was "
                    "diagnosed. It changes with its variables, and its coefficients are taken as "
                    "known."
                )
        if spare := list(design.formula.revision.spare):
            yield Note(
                f"The columns {spare} are collinear with the other regressors of {outcome!r}, so "
                "they are left out. An effect or a prediction where the data have no rows, as in "
                "an empty cell, takes their coefficients to be 0."
            )


def _bare(left: str) -> Equation:
    """Return the formula without any term, which is only a step to another."""
    return Equation(f"{left} 0", left.removesuffix("~").strip() or None, ())


def _was_added(term: Codes, formula: Formula) -> bool:
    return is_among(term, formula.revision.added)


def _variables(sample: Sample) -> pd.DataFrame:
    assert sample.variables is not None
    return sample.variables


def _implied_variables(sample: Sample) -> dict[str, Array | pd.Series]:
    """Return the binary outcomes as they were read, and a panel's time if no column has it."""
    pairs = zip(sample.outcome_names, sample.outcomes, strict=True)
    found: dict[str, Array | pd.Series] = {n: codes for n, codes in pairs if n in sample.labels}
    panel = sample.panel
    if panel is None or panel.periods is None:
        return found
    if (name := time_variable(sample)) not in user_columns(sample):
        times = pd.Series(np.arange(panel.periods.max() + 1) + 1)
        times = times if panel.times is None else panel.times
        found[name] = times.iloc[panel.periods].reset_index(drop=True)
    return found


def _follows_the_periods(sample: Sample, name: str) -> bool:
    source, periods = sample.source, sample.as_panel.require_periods()
    if sample.variables is not None and name in sample.variables:
        column = sample.variables[name]
    else:
        column = containers.named_column(source.frame, name).iloc[source.positions]
    codes = read_labels(column)[0]
    counts = {len(distinct_rows(parts).rows) for parts in ([codes], [periods], [codes, periods])}
    return len(counts) == 1


def _check_fitted_columns(fitted: Design, wider: Design) -> None:
    """Refuse to go on if the terms that stay no longer give the columns that they gave."""
    assert fitted.formula is not None and wider.formula is not None
    staying = fitted.formula.columns_of(Equation.parse(wider.formula.text).terms)
    if not staying or wider.dependent_names():
        return
    count = fitted.columns.shape[1]
    spreads = np.sqrt(np.maximum(variances(fitted.columns, np.full(count, 1 / count)), 0))
    # Any irregular combination of them will do.
    mixture = np.zeros(len(spreads))
    mixture[staying] = irregular(len(staying))
    mixture /= np.where(spreads > 1e-9, spreads, np.inf)
    if wider.unexplained(mixture @ fitted.columns) is not None:
        raise DataError(
            f"The terms of {fitted.formula.text!r} no longer give the columns that were fitted. A "
            "function in them has changed, or an earlier release evaluated them by other rules. "
            "Build the model from its data again."
        )
