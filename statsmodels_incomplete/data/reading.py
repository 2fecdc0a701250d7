"""From a user's arrays or formulas to a `Sample`."""

import builtins
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..exceptions import DataError
from ..numerics.arrays import Array
from . import columns, tables
from .design import Design
from .expressions import BUILTINS, Equation, plain_column, references
from .formula import MAX_COLUMNS, Formula, prepared
from .options import check_choice
from .panel import Panel
from .sample import Sample, Source

Levels = Sequence[Sequence[Any]] | None


def read_arrays(
    outcomes: Mapping[str, Any],
    regressors: Mapping[str, Any],
    *,
    missing: str,
    levels: Levels = None,
    treated: bool = False,
    **sides: Any,
) -> Sample:
    """Read arguments, keyed by their names. ``sides`` are groups, time and freq_weights.

    ``levels`` lists the values of each outcome, if they are not binary. With ``treated``, the last
    outcome is also a column of the first regressors, and is read the same way there.
    """
    given = [*outcomes.values(), *regressors.values(), *sides.values()]
    leader = next((values for values in given if tables.has_index(values)), given[0])
    index = tables.as_columns(leader, next(iter(outcomes))).index
    source = Source(index, tables.has_index(leader), None, _check_missing(missing))

    responses = []
    for argument, values in outcomes.items():
        frame = tables.align(values, argument, index, source.by_label)
        stem = "y" if argument == "endog" else argument
        for number, (name, column) in enumerate(frame.items(), start=1):
            unnamed = stem if frame.shape[1] == 1 else f"{stem}{number}"
            responses.append(column.rename(name if isinstance(name, str) else unnamed))
    codes = _read_outcomes(responses, levels)
    names = [str(column.name) for column in responses]

    designs: list[Design] = []
    for argument, values in regressors.items():
        frame = tables.align(values, argument, index, source.by_label)
        treatment = responses[-1] if treated and not designs else None
        designs.append(_read_design(frame, argument, treatment))

    sample = Sample(codes, _distinct(names), tuple(designs), *_read_sides(source, **sides), source)
    flags = _missing_flags(sample)
    for design in designs:
        for name, column in zip(design.names, design.matrix.T, strict=True):
            flags[name] = np.isnan(column) | flags.get(name, False)
    return _complete_rows(sample, flags)


def read_formulas(
    formulas: Sequence[Any],
    data: Any,
    scope: Mapping[str, Any],
    *,
    missing: str,
    subset: Any = None,
    levels: Levels = None,
    **sides: Any,
) -> Sample:
    """Read formulas on a table. ``scope`` holds the caller's names."""
    equations = [Equation.parse(text) for text in formulas]
    frame = tables.as_frame(data)
    source = Source(frame.index, tables.has_index(data), frame, _check_missing(missing))
    outside = _outside_subset(subset, source)
    weights, panel = _read_sides(source, **sides)
    left = [equation.response for equation in equations if equation.response is not None]
    if not left or (levels is None and len(left) < len(equations)):
        raise DataError(f"Each formula needs an outcome, as in 'y ~ x', but got {list(formulas)}.")

    raw: dict[str, pd.Series] = {}
    namespace: dict[str, Any] = {}
    uses = {
        code: _resolve(code, source, scope, raw, namespace)
        for code in [*left, *(code for equation in equations for code in equation.codes)]
    }
    raw = {name: column.mask(outside) if outside.any() else column for name, column in raw.items()}
    responses = [_response(code, uses[code], raw, namespace, len(frame)) for code in left]
    codes = _read_outcomes(responses, levels)
    names = _distinct([str(response.name) for response in responses])

    # An outcome that is also a regressor, as a treatment is, is read the same way there.
    recoded = {name: row for name, row in zip(names, codes, strict=True) if levels is None}
    variables = pd.DataFrame(index=pd.RangeIndex(len(frame)))
    for name in dict.fromkeys(n for eq in equations for code in eq.codes for n in uses[code]):
        variables[name] = recoded[name] if name in recoded else columns.clean_variable(raw[name])

    sample = Sample(codes, names, (), weights, panel, source, variables)
    if outside.any():
        sample = sample.take(np.flatnonzero(~outside))
    assert sample.variables is not None
    flags = {name: column.isna().to_numpy() for name, column in sample.variables.items()}
    sample = _complete_rows(sample, {**flags, **_missing_flags(sample)})
    read = [list(dict.fromkeys(n for code in eq.codes for n in uses[code])) for eq in equations]
    return _with_designs(sample, equations, read, tuple(recoded), namespace)


def without_rows(sample: Sample, flags: Mapping[str, Array]) -> Sample:
    """Drop rows that turn out to be incomplete, as if they had been dropped at the start."""
    formulas = [design.formula for design in sample.designs if design.formula is not None]
    smaller = _complete_rows(sample, flags)
    if not formulas:
        return smaller
    equations = [Equation.parse(formula.text) for formula in formulas]
    read = [list(formula.variables) for formula in formulas]
    return _with_designs(smaller, equations, read, formulas[0].binary, formulas[0].namespace)


def caller_scope(eval_env: Any, depth: int) -> Mapping[str, Any]:
    """Return the names that a formula may use. ``depth`` counts frames above the caller's."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if eval_env == -1:
        return {}
    environment = patsy.EvalEnvironment.capture(eval_env or 0, reference=depth + 1)
    return environment.namespace


def _check_missing(missing: str) -> str:
    return check_choice("missing", missing, ("drop", "raise", "none"))


def _outside_subset(subset: Any, source: Source) -> Array:
    if subset is None:
        return np.zeros(len(source.index), dtype=bool)
    if pd.api.types.is_bool_dtype(tables.as_columns(subset, "subset").dtypes.iloc[0]):
        column = tables.side_column(subset, "subset", None, source.index, source.by_label)
        return ~column.to_numpy(dtype=bool, na_value=False)
    labels = pd.Index(subset)
    if not labels.is_unique or not labels.isin(source.index).all():
        raise DataError("subset must be a True or False for each row, or distinct row labels.")
    return ~source.index.isin(labels)


def _read_sides(
    source: Source, freq_weights: Any = None, **panel: Any
) -> tuple[Array | None, Panel | None]:
    def read(values: Any, name: str) -> pd.Series:
        return tables.side_column(values, name, source.frame, source.index, source.by_label)

    weights = None
    if freq_weights is not None:
        weights = columns.read_weights(read(freq_weights, "freq_weights")).copy()
    if not panel:
        return weights, None
    if panel["groups"] is None:
        raise DataError("A panel needs groups=, the unit that each row belongs to.")
    time = None if panel["time"] is None else read(panel["time"], "time")
    return weights, Panel.read(read(panel["groups"], "groups"), time)


def _read_outcomes(responses: Sequence[pd.Series], levels: Levels) -> Array:
    if levels is None:
        return np.array([columns.read_binary(column) for column in responses])
    if len(levels) != len(responses):
        raise DataError(
            f"The model's outcomes have {len(levels)} components, but the data give "
            f"{len(responses)}. Give one column or formula for each."
        )
    return np.array([columns.read_levels(*pair) for pair in zip(responses, levels, strict=True)])


def _read_design(frame: pd.DataFrame, argument: str, treatment: pd.Series | None) -> Design:
    if not 0 < frame.shape[1] <= MAX_COLUMNS:
        raise DataError(f"{argument} has {frame.shape[1]} columns; give 1 to {MAX_COLUMNS:,}.")
    matrix, names = np.empty(frame.shape, order="F"), []
    for number, (name, column) in enumerate(frame.items()):
        if treatment is not None and (name == treatment.name or column.equals(treatment)):
            codes = columns.read_binary(column)
            values = np.where(codes == columns.MISSING_CODE, np.nan, codes)
        else:
            values = columns.read_numbers(column)
        if not isinstance(name, str):
            constant = "const" not in names and (values[:64] == 1).all() and (values == 1).all()
            name = "const" if constant else f"x{number + ('const' not in names)}"
        columns.refuse_infinity(values, name)
        matrix[:, number] = values
        names.append(name)
    return Design(matrix, _distinct(names))


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise DataError(f"{repeated!r} appears twice. Remove one, or give them different names.")
    return tuple(names)


def _resolve(
    code: str,
    source: Source,
    scope: Mapping[str, Any],
    raw: dict[str, pd.Series],
    namespace: dict[str, Any],
) -> list[str]:
    """Collect what ``code`` refers to in ``raw`` and ``namespace``, and return its columns."""
    frame = source.frame
    assert frame is not None
    values, functions = references(code)
    used = []
    for name in values + functions:
        found = scope.get(name)
        if name in values and (name in frame.columns or name in frame.index.names):
            raw[name] = tables.named_column(frame, name)
        elif name in values and _is_column(found, len(frame)):
            column = tables.side_column(found, name, None, source.index, source.by_label)
            raw[name] = column.rename(name)
        elif plain_column(code, through_c=True) == name:
            raise tables.unknown_column(frame, name)
        elif name in scope:
            if isinstance(found, pd.DataFrame):
                raise DataError(
                    f"The term {code!r} reads the frame {name!r}, whose rows cannot be kept in "
                    "line with the data. Name the column alone."
                )
            namespace[name] = found
        elif name == "np":
            namespace[name] = np
        elif name not in BUILTINS and not hasattr(builtins, name):
            raise tables.unknown_column(frame, name)
        if name in raw and name in values:
            used.append(name)
    return list(dict.fromkeys(used))


def _is_column(value: Any, length: int) -> bool:
    if isinstance(value, pd.Series):
        return True
    return isinstance(value, np.ndarray | list) and np.shape(value) == (length,)


def _response(
    code: str, used: list[str], raw: dict[str, pd.Series], namespace: dict[str, Any], length: int
) -> pd.Series:
    name = plain_column(code, through_c=True)
    if name is not None:
        return raw[name]
    # A comparison such as I(hours > 0) would turn a missing value into False.
    inputs = pd.DataFrame(
        {n: columns.clean_variable(columns.mask_missing_text(raw[n])) for n in used}
    )
    complete = inputs.dropna()
    try:
        environment = patsy.EvalEnvironment([dict(prepared(complete)), namespace, BUILTINS])
        values = pd.Series(np.asarray(environment.eval(code)), index=complete.index, name=code)
    except Exception as error:
        for name in used:
            columns.refuse_numeric_text(inputs[name])
        raise DataError(f"The outcome {code!r} cannot be evaluated: {error}") from error
    return values.reindex(pd.RangeIndex(length))


def _missing_flags(sample: Sample) -> dict[str, Array]:
    flags = dict(zip(sample.outcome_names, sample.outcomes == columns.MISSING_CODE, strict=True))
    if sample.weights is not None:
        flags["freq_weights"] = np.isnan(sample.weights)
    for name, flag in ({} if sample.panel is None else sample.panel.missing()).items():
        flags[name] = flag | flags.get(name, False)
    return flags


def _complete_rows(sample: Sample, flags: Mapping[str, Array]) -> Sample:
    incomplete = sample.source.incomplete(flags)
    dropped = incomplete if sample.weights is None else incomplete | (sample.weights == 0)
    if dropped.all():
        raise DataError("No rows are left to fit: freq_weights are 0 in every complete row.")
    if not dropped.any():
        return sample
    smaller = sample.take(np.flatnonzero(~dropped))
    count = sample.source.n_missing + int(incomplete.sum())
    return replace(smaller, source=replace(smaller.source, n_missing=count))


def _with_designs(
    sample: Sample,
    equations: Sequence[Equation],
    read: Sequence[list[str]],
    binary: tuple[str, ...],
    namespace: dict[str, Any],
) -> Sample:
    """Build the matrices. If a term gives NaN, drop those rows and build them once more."""
    for _ in range(2):
        assert sample.variables is not None
        frame, designs = prepared(sample.variables), []
        flags: dict[str, Any] = {}
        for equation, names in zip(equations, read, strict=True):
            formula = Formula.learn(equation, frame[names], binary, namespace, sample.weights)
            designs.append(Design(formula.evaluate(frame[names]), formula.names, formula))
            flags[equation.text] = np.isnan(designs[-1].matrix).any(axis=1)
        culprit = next((text for text, flag in flags.items() if flag.any()), None)
        if culprit is None:
            return replace(sample, designs=tuple(designs), variables=frame)
        sample = _complete_rows(sample, flags)
    raise DataError(
        f"A term of {culprit!r} gives new missing values whenever rows are dropped, as a lag does. "
        "Compute that column before building the model."
    )
