"""Average marginal effects by variable, through every term that the variable enters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..estimation.covariance import Estimates
from ..exceptions import DataError
from ..inputs import Column, Options
from ..inputs.arguments import check_choice, check_keys
from ..numerics.arrays import Array
from ..report.cells import Regressor
from ..report.notes import Note, Notes, warn
from .effects import Effects, Linearized, by_differences
from .groups import Groups
from .prediction import refuse_large_prediction
from .protocol import Predictive
from .scenarios import Scenario

# How far a derivative moves a column, in its standard deviations.
_STEP = 1e-4


class _Contrast(NamedTuple):
    """An effect in each row: the prediction at ``high`` less that at ``low``, over ``width``."""

    label: str
    low: list[Array]
    high: list[Array]
    width: Array | float = 1.0
    base: str = ""


def margins(
    estimates: Estimates[Predictive],
    variables: str | Sequence[str] | None,
    at: Options | None,
    which: str,
    over: Column,
) -> Effects:
    """Average each variable's effect on the model's own prediction."""
    model, params = estimates.model, estimates.params
    equations = model.equations_for(check_choice("which", which, model.predictions))
    observed = Scenario.as_observed(model, equations)
    refuse_large_prediction(which, observed.matrices)
    names, notes = _chosen(observed, variables), []
    if variables is None:
        names = [name for name in names if name not in model.settable_columns()]
    groups = Groups.read(model, over)
    outcomes = list(model.predict(params, observed.matrices, which))

    rows: list[tuple[int, str, Linearized]] = []
    regressors: dict[str, Regressor] = {}
    for suffix, scenario in _scenarios(observed, at):
        for name in names:
            found = False
            for contrast in _contrasts(scenario, name):
                found, effect = True, _average_effect(model, contrast, which, groups)
                pairs = product(range(len(outcomes)), groups.suffixes)
                for (j, group), (value, errors) in zip(
                    pairs, by_differences(effect, estimates), strict=True
                ):
                    prefix = f"{outcomes[j]}." if len(outcomes) > 1 else ""
                    label = prefix + contrast.label + suffix + group
                    # A variable of one equation may have no bearing on another's outcome.
                    if value != 0 or np.nan_to_num(errors).any() or len(outcomes) == 1:
                        rows.append((j, label, Linearized(value, errors)))
                        regressors[label] = label, {name: contrast.base} if contrast.base else {}
            if not found:
                advice = (
                    "Make the steps a column of their own, or compare get_prediction(average=True) "
                    "at two values."
                )
                notes.append(
                    Note(f"{name!r} enters only through steps, so it has no slope.", advice)
                )
    if not rows or (notes and variables is not None):
        raise DataError(
            notes[0].message if notes else "The model has no variable that could be changed."
        )
    caveats = tuple(model.effect_caveats(equations))
    warn(caveats)
    effects = {label: effect for _, label, effect in sorted(rows, key=lambda row: row[0])}
    said: Notes = (
        *caveats,
        *_description(model, observed, names, at, which),
        *groups.notes,
        *notes,
    )
    return Effects.of(effects, estimates, "Average marginal effects", said, regressors=regressors)


def _chosen(observed: Scenario, variables: str | Sequence[str] | None) -> list[str]:
    if variables is None:
        names = observed.variables
    elif isinstance(variables, Mapping) or not np.iterable(variables):
        raise DataError(f"variables must be a name or a list of names, not {variables!r}.")
    else:
        names = [variables] if isinstance(variables, str) else list(dict.fromkeys(variables))
        check_keys("variables", names, observed.variables)
    for name in names:
        observed.refuse_relative_terms(name)
    return names


def _scenarios(observed: Scenario, at: Options | None) -> Iterator[tuple[str, Scenario]]:
    """Yield each combination of the values in ``at``, with what tells its labels apart."""
    at = {} if at is None else at
    if not isinstance(at, Mapping):
        raise DataError(
            f"at must map variables to values, as in {{'age': 40}}, but it is {at!r}. For effects "
            "at the means of all columns, use get_margeff(at='mean')."
        )
    check_keys("at", at, observed.variables)
    grid: dict[str, list[object]] = {}
    for name, values in at.items():
        observed.refuse_relative_terms(name)
        grid[name] = list(dict.fromkeys(values)) if np.ndim(values) else [values]
        if not grid[name]:
            raise DataError(f"at has no value for {name!r}. Give one, or leave the name out.")
    for point in product(*grid.values()):
        scenario, shown = observed, []
        for name, value in zip(grid, point, strict=True):
            scenario = scenario.at(name, observed.read(name, value))
            if len(grid[name]) > 1:
                shown.append(f"{name}={value}")
        yield f" at {', '.join(shown)}" if shown else "", scenario


def _contrasts(scenario: Scenario, name: str) -> Iterator[_Contrast]:
    levels = scenario.levels(name)
    if levels is not None:
        base = scenario.at(name, levels[0]).matrices
        for level in levels[1:]:
            label = name if levels == [0, 1] else f"{name}[T.{level}]"
            yield _Contrast(label, base, scenario.at(name, level).matrices, base=str(levels[0]))
        return
    slopes = scenario.slopes(name)
    speeds = [
        np.abs(slope / _spreads(design.matrix)).max(axis=1)
        for slope, design in zip(slopes, scenario.designs, strict=True)
    ]
    speed = np.max(speeds, axis=0)
    if speed.any() or not scenario.enters_by_steps(name):
        step = _STEP / np.where(speed > 0, speed, 1.0)
        low, high = (
            [m + sign * step[:, None] * s for m, s in zip(scenario.matrices, slopes, strict=True)]
            for sign in (-1, 1)
        )
        yield _Contrast(name, low, high, 2 * step)


def _spreads(matrix: Array) -> Array:
    spreads = matrix.std(axis=0)
    return np.where(spreads > 0, spreads, 1.0)


def _average_effect(
    model: Predictive, contrast: _Contrast, which: str, groups: Groups
) -> Callable[[Array], Array]:
    def effect(params: Array) -> Array:
        low = model.predict(params, contrast.low, which)
        high = model.predict(params, contrast.high, which)
        return np.concatenate([groups.means((high[y] - low[y]) / contrast.width) for y in high])

    return effect


def _description(
    model: Predictive, observed: Scenario, names: list[str], at: Options | None, which: str
) -> list[str]:
    quantity = "the probability of the outcome" if which == "mean" else f"the {which!r} prediction"
    notes = [
        f"{model.title}: effects on {quantity}, averaged over the rows of the fit. Variables of 0 "
        "and 1 change from 0 to 1, categories change from their base level, and the others have "
        "a derivative."
    ]
    if observed.designs[0].formula is None:
        notes.append("The model has no formula, so each column changes by itself.")
    changed = {model.settable_columns().get(name) for name in (*names, *(at or ()))}
    if held := [name for name in model.constructed_names() if name not in changed]:
        notes.append(f"Held fixed: {', '.join(held)}.")
    if at:
        notes.append(f"Set in every row: {', '.join(f'{n}={v}' for n, v in at.items())}.")
    return notes
