"""Average marginal effects by variable, through every term that the variable enters."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import NamedTuple, Protocol

import numpy as np

from ..estimation.covariance import Estimates
from ..exceptions import DataError, TooLargeError
from ..inputs import Column, Options, Outcome, Unchecked
from ..inputs.arguments import check_choice, check_keys
from ..numerics.arrays import Array
from ..numerics.describe import keys
from ..report.cells import Regressor
from ..report.notes import Note, Notes
from .averages import Averages
from .contrasts import case_of
from .effects import CurvePoint, Effects, Linearized
from .groups import Groups
from .prediction import refuse_large_prediction
from .protocol import Predictive
from .scenarios import Scenario

TITLE = "Average marginal effects"
# Their covariance then takes 7 GB.
MAX_EFFECTS = 30_000


class Averager(Protocol):
    """What averages a prediction in groups, in the arrays that `Averages` describes."""

    outcomes: list[Outcome]

    def level(self, scenario: Scenario, equations: Collection[int]) -> Array:
        """Average the predictions that depend on any of these equations."""

    def slopes(self, scenario: Scenario, names: Sequence[str]) -> list[Array]:
        """Average their derivative by each of some continuous variables."""


class VariableEffects(NamedTuple):
    """Labelled effects, the regressor behind each label, and notes on variables that have none."""

    effects: dict[str, Linearized]
    regressors: dict[str, Regressor]
    notes: list[Note]
    points: dict[str, CurvePoint]


class _Contrast(NamedTuple):
    """One effect of a variable, as `Averages` gives it. A category's is against ``base``."""

    label: str
    average: Array
    base: str = ""


def margins(
    estimates: Estimates[Predictive],
    variables: str | Sequence[str] | None,
    at: Options | None,
    which: str,
    over: Column,
) -> Effects:
    """Average each variable's effect on the model's own prediction."""
    model = estimates.model
    equations = model.equations_for(check_choice("which", which, model.predictions))
    observed = Scenario.as_observed(model, equations)
    refuse_large_prediction(which, observed.regressors)
    names = chosen_variables(observed, variables)
    if variables is None:
        names = [name for name in names if name not in model.settable_columns()]
    groups = Groups.read(model, over)
    if model.sample.patterns is not None:
        observed, groups = _without_repeats(observed, groups)
    averages = Averages(
        estimates, lambda params, x: model.links(params, x, which), groups, observed.regressors
    )
    effects, regressors, notes, points = by_variable(
        averages, groups, observed, names, at, variables is not None
    )
    caveats = tuple(model.effect_caveats(equations))
    held = _held(model, names, at)
    said: Notes = (
        *caveats,
        *description(model.title, which, observed, at, held),
        *groups.notes,
        *notes,
    )
    return replace(
        Effects.of(effects, estimates, TITLE, said, regressors=regressors), _points=points
    )


def by_variable(
    averages: Averager,
    groups: Groups,
    observed: Scenario,
    names: list[str],
    at: Options | None,
    required: bool,
) -> VariableEffects:
    """Find the effects of some variables. If they are ``required``, each must have one."""
    outcomes, notes = averages.outcomes, []
    rows: list[tuple[int, str, Linearized]] = []
    regressors: dict[str, Regressor] = {}
    points: dict[str, CurvePoint] = {}
    levels = {name: observed.levels(name) for name in names}
    _refuse_many(len(groups) * sum(len(own) - 1 if own else 1 for own in levels.values()))
    for suffix, point, scenario in _scenarios(observed, at):
        for name, contrasts in _contrasts(scenario, levels, averages).items():
            for contrast, (j, outcome) in product(contrasts, enumerate(outcomes)):
                quantity = (f"{outcome}." if len(outcomes) > 1 else "") + contrast.label
                for group, found in zip(groups.suffixes, contrast.average[j], strict=True):
                    label = quantity + suffix + group
                    # A variable of one equation may have no bearing on another's outcome.
                    if np.nan_to_num(found).any() or len(outcomes) == 1:
                        rows.append((j, label, Linearized(found[0], found[1:], quantity)))
                        regressors[label] = label, {name: contrast.base} if contrast.base else {}
                        if point is not None:
                            case = ", ".join(filter(None, [point.case, case_of(group, "")]))
                            points[label] = point._replace(case=case)
            if not contrasts:
                advice = (
                    "Make the steps a column of their own, or compare get_prediction(average=True) "
                    "at two values."
                )
                notes.append(
                    Note(f"{name!r} enters only through steps, so it has no slope.", advice)
                )
    if not rows or (notes and required):
        raise DataError(
            notes[0].message if notes else "The model has no variable that could be changed."
        )
    _refuse_many(len(rows))
    effects = {label: effect for _, label, effect in sorted(rows, key=lambda row: row[0])}
    return VariableEffects(effects, regressors, notes, points)


def _refuse_many(count: int) -> None:
    if count > MAX_EFFECTS:
        raise TooLargeError(
            f"These are at least {count:,} effects, whose covariance would not fit in memory. The "
            f"limit is {MAX_EFFECTS:,}.",
            "Name the variables that you need, as in margins(['x', 'w']), or use fewer groups.",
        )


def chosen_variables(observed: Scenario, variables: str | Sequence[str] | None) -> list[str]:
    """Read a user's ``variables``."""
    if variables is None:
        names = list(filter(observed.has_columns, observed.variables))
    elif isinstance(variables, Mapping) or not np.iterable(variables):
        raise DataError(f"variables must be a name or a list of names, not {variables!r}.")
    else:
        names = [variables] if isinstance(variables, str) else list(dict.fromkeys(variables))
        check_keys("variables", names, observed.variables)
    for name in names:
        if not observed.has_columns(name):
            raise DataError(
                f"The effect of {name!r} cannot be told from that of other regressors, so the fit "
                "has no column for it. Name other variables."
            )
        observed.refuse_relative_terms(name)
    return names


def _scenarios(
    observed: Scenario, at: Options | None
) -> Iterator[tuple[str, CurvePoint | None, Scenario]]:
    """Yield each combination of the values in ``at``, with its labels' suffix and its place."""
    at = {} if at is None else at
    if not isinstance(at, Mapping):
        raise DataError(
            f"at must map variables to values, as in {{'age': 40}}, but it is {at!r}. For effects "
            "at the means of all columns, use get_margeff(at='mean')."
        )
    check_keys("at", at, observed.variables)
    grid: dict[str, list[Unchecked]] = {}
    for name, values in at.items():
        observed.refuse_relative_terms(name)
        grid[name] = list(dict.fromkeys(values)) if np.ndim(values) else [values]
        if not grid[name]:
            raise DataError(f"at has no value for {name!r}. Give one, or leave the name out.")
    numeric = [name for name, values in grid.items() if _are_numbers(values)]
    axis = max(numeric, key=lambda name: len(grid[name]), default=None)
    for values in product(*grid.values()):
        scenario, shown, given = observed, {}, dict(zip(grid, values, strict=True))
        for name, value in given.items():
            scenario = scenario.at(name, observed.read(name, value))
            if len(grid[name]) > 1:
                shown[name] = f"{name}={value}"
        others = ", ".join(text for name, text in shown.items() if name != axis)
        point = None if axis is None else CurvePoint(axis, float(given[axis]), others)
        yield f" at {', '.join(shown.values())}" if shown else "", point, scenario


def _are_numbers(values: Sequence[object]) -> bool:
    """Say whether some values can lie along an axis."""
    return len(values) > 1 and all(isinstance(v, Real) and not isinstance(v, bool) for v in values)


def _without_repeats(observed: Scenario, groups: Groups) -> tuple[Scenario, Groups]:
    """Keep one of each kind of row, with the weight of them all."""
    formulas = [design.formula for design in observed.designs if design.formula is not None]
    if any(factor.relative for formula in formulas for factor in formula.factors.values()):
        return observed, groups
    columns = [key for regressors in observed.regressors for key in keys(regressors)]
    columns += [observed.values[name] for formula in formulas for name in formula.variables]
    rows, groups = groups.without_repeats(columns)
    return observed.take(rows), groups


def _contrasts(
    scenario: Scenario, levels: Mapping[str, list[Hashable] | None], averages: Averager
) -> dict[str, list[_Contrast]]:
    """Return the effects of variables that have these ``levels``, or None if continuous.

    One that enters only through steps has no effect.
    """
    found: dict[str, list[_Contrast]] = {name: [] for name in levels}
    for name, own in levels.items():
        if own is not None:
            equations = scenario.equations_reading(name)
            base, *others = (averages.level(scenario.at(name, v), equations) for v in own)
            for level, average in zip(own[1:], others, strict=True):
                label = name if own == [0, 1] else f"{name}[T.{level}]"
                found[name].append(_Contrast(label, average - base, str(own[0])))
    continuous = [name for name, own in levels.items() if own is None]
    for name, average in zip(continuous, averages.slopes(scenario, continuous), strict=True):
        if np.nan_to_num(average[..., 0]).any() or not scenario.enters_by_steps(name):
            found[name].append(_Contrast(name, average))
    return found


def _held(model: Predictive, names: list[str], at: Options | None) -> list[str]:
    changed = {model.settable_columns().get(name) for name in (*names, *(at or ()))}
    return [name for name in model.constructed_names() if name not in changed]


def description(
    title: str, which: str, observed: Scenario, at: Options | None, held: Sequence[str] = ()
) -> list[str]:
    """Say what a model's marginal effects are. The ``held`` columns do not change with others."""
    quantity = "the probability of the outcome" if which == "mean" else f"the {which!r} prediction"
    notes = [
        f"{title}: effects on {quantity}, averaged over the rows of the fit. Variables of 0 "
        "and 1 change from 0 to 1, categories change from their base level, and the others have "
        "a derivative."
    ]
    if observed.designs[0].formula is None:
        notes.append("The model has no formula, so each column changes by itself.")
    if held:
        notes.append(f"Held fixed: {', '.join(held)}.")
    if at:
        notes.append(f"Set in every row: {', '.join(f'{n}={v}' for n, v in at.items())}.")
    return notes
