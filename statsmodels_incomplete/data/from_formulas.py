"""From formulas and a table to a `Sample`."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import DataError
from ..formulas.coding import refuse_large_matrices
from ..formulas.evaluation import Evaluator
from ..formulas.expressions import Equation, plain_column
from ..formulas.formula import Formula, explained
from ..formulas.names import Names, refuse_hidden_functions
from ..formulas.precision import rounding_of_terms
from ..formulas.variables import Variable, clean_variable, prepared
from ..inputs import Data, Unchecked, columns, containers
from ..inputs.arguments import distinct_names
from ..numerics.arrays import Array
from ..report.notes import warn
from .design import Design
from .reading import Reading, complete_rows, missing_flags, read_outcomes, read_structure
from .sample import Sample
from .subsets import read_subset


class _Recipe(NamedTuple):
    """An equation, the columns that it reads, those of them that are integers, and the scope."""

    equation: Equation
    variables: list[str]
    integers: set[str]
    namespace: dict[str, Unchecked]


def read_formulas(
    formulas: Sequence[str], data: Data, scope: Mapping[str, object], reading: Reading
) -> Sample:
    """Read formulas on a table, and warn of doubtful terms. ``scope`` holds the caller's names."""
    equations = [Equation.parse(text) for text in formulas]
    frame = containers.as_frame(data)
    source = reading.source(frame.index, containers.has_index(data), frame)
    outside = ~read_subset(reading.subset, source, scope)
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
    recipes = []
    for equation in equations:
        read = list(dict.fromkeys(name for code in equation.codes for name in uses[code]))
        refuse_hidden_functions(equation.codes, read)
        recipes.append(_Recipe(equation, read, integers, found.namespace))
    sample = _with_designs(sample, recipes)
    warn(c for d in sample.designs if d.formula for c in d.formula.caveats)
    return sample


def learnt_on(sample: Sample, rows: Array) -> Sample:
    """Keep the rows at these positions, and learn levels, means and knots from them alone.

    A sample that was read from arrays has nothing to learn.
    """
    return _relearnt(sample.take(rows))


def with_equation(
    sample: Sample, equation: Equation, made: Mapping[str, Array], scope: Mapping[str, object]
) -> Sample:
    """Give a sample the regressors of ``equation`` alone, without rows that lack a value for it.

    It may read the sample's variables, the columns that a model ``made``, and the user's others.
    """
    source = sample.source
    formulas = [design.formula for design in sample.designs if design.formula is not None]
    assert sample.variables is not None
    variables = sample.variables.assign(**made)
    frame = pd.DataFrame(index=source.index) if source.frame is None else source.frame
    # The names that are known must resolve, but their values come from ``variables``.
    known = {name: 0 for name in variables if name in made or name not in frame.columns}
    names = ChainMap(*(one.namespace for one in formulas), cast(dict[str, object], scope))
    found = Names(frame.assign(**known), source.by_label, names)
    read = list(dict.fromkeys(name for code in equation.codes for name in found.resolve(code)))
    integers = {n for one in formulas for n, v in one.variables.items() if v.kind == "integer"}
    for name in (name for name in read if name not in variables):
        column = found.columns[name]
        integers |= {name} if types.infer_dtype(column) == "integer" else set()
        variables[name] = clean_variable(column.iloc[source.positions].reset_index(drop=True))
    flags = {name: variables[name].isna().to_numpy() for name in read}
    sample = complete_rows(replace(sample, variables=variables), flags)
    sample = _with_designs(sample, [_Recipe(equation, read, integers, found.namespace)])
    said = [caveat for one in formulas for caveat in one.caveats]
    warn(c for d in sample.designs if d.formula for c in d.formula.caveats if c not in said)
    return sample


def without_rows(sample: Sample, flags: Mapping[str, Array]) -> Sample:
    """Drop rows that turn out to be incomplete, as if they had been dropped at the start."""
    return _relearnt(complete_rows(sample, flags))


def _relearnt(sample: Sample) -> Sample:
    recipes = []
    for formula in (design.formula for design in sample.designs if design.formula is not None):
        equation, variables = Equation.parse(formula.text), formula.variables
        integers = {name for name, variable in variables.items() if variable.kind == "integer"}
        recipes.append(_Recipe(equation, list(variables), integers, formula.namespace))
    return _with_designs(sample, recipes) if recipes else sample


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


def _with_designs(sample: Sample, recipes: Sequence[_Recipe]) -> Sample:
    """Build the matrices. If a term gives NaN, drop those rows and build them once more."""
    binary = {name: Variable("binary", labels) for name, labels in sample.labels.items()}
    for _ in range(2):
        assert sample.variables is not None
        frame, counts, learnt = prepared(sample.variables), sample.weights.counts, []
        for equation, names, integers, namespace in recipes:
            known = dict.fromkeys(integers, Variable("integer")) | binary
            learnt.append(Formula.learn(equation, frame[names], known, namespace, counts))
        refuse_large_matrices(len(frame), [len(formula.names) for formula, _ in learnt])
        designs, flags = [], {}
        for formula, values in learnt:
            design = Design(formula.evaluate_compactly(frame, values), formula.names, formula)
            design.rounding.update(rounding_of_terms(formula, frame, design.columns))
            designs.append(design)
            flags[formula.text] = np.any([np.isnan(key) for key in design.keys], axis=0)
        culprit = next((text for text, flag in flags.items() if flag.any()), None)
        if culprit is None:
            return replace(sample, designs=tuple(designs), variables=frame)
        sample = complete_rows(sample, flags)
    raise DataError(
        f"A term of {culprit!r} gives new missing values whenever rows are dropped, as a lag does. "
        "Compute that column before building the model."
    )
