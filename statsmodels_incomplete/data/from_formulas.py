"""From formulas and a table to a `Sample`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import DataError
from ..formulas.coding import refuse_large_matrices
from ..formulas.evaluation import Evaluator
from ..formulas.expressions import Equation, plain_column
from ..formulas.formula import Factor, Formula, explained
from ..formulas.index import index_calls
from ..formulas.names import Names, refuse_hidden_functions
from ..formulas.precision import rounding_of_terms
from ..formulas.revision import Revision
from ..formulas.variables import Variable, clean_variable, prepared
from ..inputs import Data, Unchecked, Values, columns, containers
from ..inputs.arguments import distinct_names
from ..inputs.subsets import read_subset
from ..numerics.arrays import Array
from .design import Design
from .reading import Reading, complete_rows, missing_flags, read_outcomes, read_structure
from .sample import Sample


class Recipe(NamedTuple):
    """An equation, the variables that it reads, and the caller's objects that it uses.

    ``kinds`` describes those variables whose dtype does not. Some factors may have been ``learnt``
    on the sample's rows.
    """

    equation: Equation
    variables: list[str]
    kinds: Mapping[str, Variable]
    namespace: dict[str, Unchecked]
    revision: Revision = Revision()
    learnt: Mapping[str, Factor] | None = None


def read_formulas(
    formulas: Sequence[str], data: Data, scope: Mapping[str, object], reading: Reading
) -> Sample:
    """Read formulas on a table. ``scope`` holds the caller's names."""
    equations = [Equation.parse(text) for text in formulas]
    frame = containers.as_frame(data)
    source = reading.source(frame.index, containers.has_index(data), frame)
    outside = ~read_subset(reading.subset, frame, source.by_label, scope)
    weights, panel, source = read_structure(source, reading)

    left = [equation.response for equation in equations if equation.response is not None]
    if not left or (reading.levels is None and len(left) < len(equations)):
        raise DataError(f"Each formula needs an outcome, as in 'y ~ x', but got {list(formulas)}.")

    found = Names(frame, source.by_label, scope)
    right = [code for equation in equations for code in equation.codes]
    uses = {code: found.resolve(code) for code in [*left, *right]}
    raw = {name: c.mask(outside) if outside.any() else c for name, c in found.columns.items()}
    # Masking and cleaning can turn these into floats, but functions must get them as they came.
    integers = {name for name, c in found.columns.items() if types.infer_dtype(c) == "integer"}
    responses = [
        _response(code, {name: raw[name] for name in uses[code]}, integers, found) for code in left
    ]
    codes, labels = read_outcomes(responses, reading.levels)
    names = distinct_names([str(response.name) for response in responses])

    # An outcome that is also a regressor, as a treatment is, is read the same way there.
    variables = pd.DataFrame(index=pd.RangeIndex(len(frame)))
    for name in dict.fromkeys(name for code in right for name in uses[code]):
        variables[name] = codes[names.index(name)] if name in labels else clean_variable(raw[name])

    sample = Sample(codes, names, (), weights, panel, source, variables, labels)
    if outside.any():
        sample = sample.take(np.flatnonzero(~outside))
    assert sample.variables is not None
    flags = {name: column.isna().to_numpy() for name, column in sample.variables.items()}
    sample = complete_rows(sample, {**flags, **missing_flags(sample)})
    recipes, kinds = {}, dict.fromkeys(integers, Variable("integer"))
    for number, equation in enumerate(equations):
        read = list(dict.fromkeys(name for code in equation.codes for name in uses[code]))
        refuse_hidden_functions(equation.codes, read)
        recipes[number] = Recipe(equation, read, kinds, found.namespace)
    return with_designs(sample, recipes)


def declared_kinds(formulas: Iterable[Formula]) -> dict[str, Variable]:
    """Return what these formulas know of their variables, beyond the dtypes."""
    pairs = (pair for formula in formulas for pair in formula.variables.items())
    return {name: variable for name, variable in pairs if variable.kind in ("integer", "binary")}


def learnt_on(sample: Sample, rows: Array) -> Sample:
    """Keep the rows at these positions, and learn levels, means and knots from them alone.

    A sample that was read from arrays has nothing to learn.
    """
    return _relearnt(sample.take(rows))


def without_rows(sample: Sample, flags: Mapping[str, Array]) -> Sample:
    """Drop rows that turn out to be incomplete, as if they had been dropped at the start."""
    return _relearnt(complete_rows(sample, flags))


def _relearnt(sample: Sample) -> Sample:
    recipes = {
        number: Recipe(
            Equation.parse(formula.text),
            list(formula.variables),
            declared_kinds([formula]),
            formula.namespace,
            formula.revision,
        )
        for number, design in enumerate(sample.designs)
        if (formula := design.formula) is not None
    }
    return with_designs(sample, recipes) if recipes else sample


def _response(code: str, raw: dict[str, pd.Series], integers: set[str], found: Names) -> pd.Series:
    name = plain_column(code, through_c=True)
    if name is not None:
        return raw[name]
    # A comparison such as I(hours > 0) would turn a missing value into False.
    inputs = pd.DataFrame({n: clean_variable(columns.mask_missing_text(c)) for n, c in raw.items()})
    complete = inputs.dropna()
    frame = prepared(complete)
    variables = {n: Variable("integer") if n in integers else Variable.of(frame[n]) for n in raw}
    with explained(code, frame):
        value = Evaluator(code, frame, variables, found.namespace).value()
        values = pd.Series(np.asarray(value), index=complete.index, name=code)
    return values.reindex(pd.RangeIndex(len(found.frame)))


def with_designs(sample: Sample, recipes: Mapping[int, Recipe]) -> Sample:
    """Build the designs that have these numbers. If a term gives NaN, do so without those rows."""
    for _ in range(2):
        assert sample.variables is not None
        frame = prepared(sample.variables)
        learnt = {number: _learnt(recipe, sample, frame) for number, recipe in recipes.items()}
        widths = [len(design.names) for j, design in enumerate(sample.designs) if j not in recipes]
        widths += [len(formula.names) for formula, _ in learnt.values()]
        refuse_large_matrices(len(frame), widths)
        designs, flags = dict(enumerate(sample.designs)), {}
        for number, (formula, values) in learnt.items():
            design = Design(formula.evaluate_compactly(frame, values), formula.names, formula)
            design.rounding.update(rounding_of_terms(formula, frame, design.columns))
            flags[formula.text] = np.any([np.isnan(key) for key in design.keys], axis=0)
            designs[number] = design
        culprit = next((text for text, flag in flags.items() if flag.any()), None)
        if culprit is None:
            designs |= {number: _without_spare_columns(designs[number]) for number in recipes}
            return replace(sample, designs=tuple(designs.values()), variables=frame)
        sample = complete_rows(sample, flags)
        recipes = {number: recipe._replace(learnt=None) for number, recipe in recipes.items()}
    raise DataError(
        f"A term of {culprit!r} gives new missing values whenever rows are dropped, as a lag does. "
        "Compute that column before building the model."
    )


def _learnt(
    recipe: Recipe, sample: Sample, frame: pd.DataFrame
) -> tuple[Formula, dict[str, Values]]:
    equation, names, kinds, namespace, revision, learnt = recipe
    binary = {name: Variable("binary", labels) for name, labels in sample.labels.items()}
    known, source = {**kinds, **binary}, sample.source
    data = frame if len(frame) == len(source.index) else source.frame
    formula, values = Formula.learn(
        equation, frame[names], known, namespace, sample.weights.counts, learnt, data
    )
    return formula.revised(revision, revision.aliases | index_calls(namespace)), values


def _without_spare_columns(design: Design) -> Design:
    """Leave out the columns of added terms that are collinear, and remember their names."""
    assert design.formula is not None
    revision = design.formula.revision
    spare = design.spare(design.formula.columns_of(revision.added))
    if not spare and not revision.spare:
        return design
    revision = replace(revision, spare=tuple(design.names[j] for j in spare))
    return replace(design, formula=replace(design.formula, revision=revision)).without(spare)
