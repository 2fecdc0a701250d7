"""What an interval is for: combinations of the parameters, and effects, within limits."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimation.parameters import REAL, Parameters, read_restrictions
from ...exceptions import DataError
from ...inputs import Combination, Options
from ...inputs.arguments import check_keys, distinct_names, read_vector
from ...numerics.arrays import Array
from .counterfactual import Counterfactual

Limits = Mapping[str, tuple[float, float]]


class Target(NamedTuple):
    """A label, and weights on the parameters followed by β. What is not linear has None.

    That is a model's effect of this label, unless the user has given a ``function``.
    """

    label: str
    combination: Array | None
    function: Counterfactual | Callable[[pd.Series], float] | None = None


def _is_function(item: object) -> bool:
    return isinstance(item, Counterfactual) or callable(item)


def is_several(param: Combination) -> bool:
    """Tell a list of targets, or None for all, from a list of weights."""
    if isinstance(param, pd.Series):
        param = param.to_numpy()
    if not isinstance(param, list | tuple | np.ndarray | pd.Index):
        return param is None
    return not len(param) or any(
        isinstance(item, str | Mapping) or _is_function(item) or np.ndim(item) for item in param
    )


def read_targets(
    param: Combination, params: Sequence[str], betas: Sequence[str], effects: Sequence[str]
) -> list[Target]:
    """Read one target or several. A parameter's name comes before an effect's."""
    names = [*params, *betas]
    if param is None:
        return [Target(name, row) for name, row in zip(names, np.eye(len(names)), strict=True)]

    taken = {*names, *effects}

    def read(item: Combination) -> Target:
        if _is_function(item):
            return Target(_label_of(item, taken), None, item)
        if not isinstance(item, str):
            return _read_combination(item, params, betas)
        if item not in names:
            for effect in effects:
                if item.replace(" ", "_") == effect.replace(" ", "_"):
                    return Target(effect, None)
        try:
            return _read_combination(str(item), params, betas)
        except DataError as error:
            if not effects:
                raise
            raise DataError(f"{error} The effects are {list(effects)}, one at a time.") from error

    targets = [read(item) for item in (param if is_several(param) else [param])]
    if not targets:
        raise DataError("param is empty. Name a parameter, or leave param out to get all.")
    return list({target.label: target for target in targets}.values())


def free_targets(
    targets: Sequence[Target], names: Sequence[str], limits: Limits, skip: bool
) -> list[Target]:
    """Refuse targets that the ``limits`` hold in place, or ``skip`` them if others are left."""
    held = np.array([name in limits and limits[name][0] == limits[name][1] for name in names])
    fixed = [label for label, row, _ in targets if row is not None and not row[~held].any()]
    free = [target for target in targets if target.label not in fixed]
    if fixed and not (skip and free):
        raise DataError(f"{fixed[0]} is fixed by alternative= or bounds=, so it has no interval.")
    return free


def read_bounds(
    bounds: Options | None, names: Sequence[str], parameters: Parameters
) -> dict[str, tuple[float, float]]:
    """Read a user's limits for any of the ``names``, which include those of the ``parameters``."""
    if not isinstance(bounds, Mapping | None):
        raise DataError(f"bounds must be a dict from names to (lower, upper), not {bounds!r}.")
    check_keys("bounds", bounds or {}, names)
    ranges, found = dict(zip(parameters.names, parameters.ranges, strict=True)), {}
    for name, pair in (bounds or {}).items():
        low, high = read_vector(f"bounds[{name!r}]", pair, ["lower", "upper"])
        least, most = ranges.get(name, REAL)[:2]
        if not least < low <= high < most:
            raise DataError(
                f"bounds[{name!r}] must be (lower, upper), in that order and strictly between "
                f"{least:g} and {most:g}, not {pair!r}."
            )
        found[name] = low, high
    return found


def _label_of(function: object, taken: set[str]) -> str:
    """Return a label that is not ``taken``, and add it there. Lambdas have one name among them."""
    name = getattr(function, "label", None) or getattr(function, "__name__", "<lambda>")
    name = "function" if name == "<lambda>" else str(name)
    label, number = name, 1
    while label in taken:
        number += 1
        label = f"{name} ({number})"
    taken.add(label)
    return label


def _read_combination(param: Combination, params: Sequence[str], betas: Sequence[str]) -> Target:
    """Read text or weights."""
    names = [*params, *betas]
    distinct_names(names)
    if isinstance(param, str):
        matrix, constants = read_restrictions(param, names)
        if len(matrix) > 1 or constants.any():
            raise DataError(f"param must be one combination without a constant, not {param!r}.")
        return Target(param, matrix[0])
    if not isinstance(param, Mapping | pd.Series) and np.size(param) == len(params):
        param = np.append(param, np.zeros(len(betas)))
    combination = read_vector("param", param, names, default=0.0)
    if not combination.any():
        raise DataError("param has only zeros. Give at least one parameter a weight.")
    terms = [
        f"{c:g} * {n}".removeprefix("1 * ") for c, n in zip(combination, names, strict=True) if c
    ]
    return Target(" + ".join(terms).replace("+ -", "- "), combination)
