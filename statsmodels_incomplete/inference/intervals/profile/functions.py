"""A target as a function of a complete model's parameters, with two derivatives."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tools import numdiff

from ....exceptions import DataError
from ....numerics.arrays import Array
from ....numerics.newton import Evaluation, Objective
from ..counterfactual import Counterfactual
from ..targets import Target
from .protocol import Completion, Completions

# In units that move an index by about 1. Rounding is divided by a step for a gradient and by its
# square for a Hessian, so the second must be wider.
_GRADIENT_STEP, _HESSIAN_STEP = 1e-6, 1e-4


def objective_of(
    target: Target, names: Sequence[str], member: Completion, family: Completions
) -> Objective:
    """Return the target in one of the family's models. Its weights belong to the ``names``."""
    if target.combination is not None:
        weights = dict(zip(names, target.combination, strict=True))
        return partial(_linear, np.array([weights.get(name, 0.0) for name in member.names]))
    if isinstance(target.function, Counterfactual):
        return member.model.counterfactual(target.function)
    if target.function is None:
        return member.model.effects()[target.label]
    lost = {name for moves in family.unidentified.values() for name in moves if moves[name]}
    shown = np.flatnonzero([name not in lost for name in member.names])
    labels, units = pd.Index(member.names)[shown], member.model.likelihood.transform[shown]
    value = partial(_called, target, labels, family.why_unidentified)
    by_shown = partial(_by_differences, value, np.linalg.norm(units, axis=1))
    return lambda params: by_shown(params[shown]).embedded(shown, len(params))


def _linear(weights: Array, params: Array) -> Evaluation:
    return Evaluation(float(weights @ params), weights, np.zeros((len(params), len(params))))


def _called(target: Target, labels: pd.Index, why_not_others: str, params: Array) -> float:
    """Call a user's function. A search may try points at which it divides by 0."""
    assert callable(target.function)
    try:
        with np.errstate(all="ignore"):
            value = target.function(pd.Series(params, labels))
    except KeyError as error:
        raise DataError(
            f"{target.label} asks for {error}, but the parameters are {list(labels)}. "
            f"{why_not_others[:1].upper()}{why_not_others[1:]}".strip()
        ) from error
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise DataError(f"{target.label} must return one number, but it returns {value!r}.")
    return float(value)


def _by_differences(value: Callable[[Array], float], units: Array, params: Array) -> Evaluation:
    size, hessian = len(params), np.zeros((len(params), len(params)))
    with np.errstate(invalid="ignore"):
        gradient = numdiff.approx_fprime(
            params, value, _GRADIENT_STEP * units, centered=True
        ).ravel()
        # Most functions read few parameters.
        used = np.flatnonzero(gradient)
        moves = np.eye(size)[:, used]
        hessian[np.ix_(used, used)] = numdiff.approx_hess3(
            np.zeros(len(used)),
            lambda step: value(params + moves @ step),
            _HESSIAN_STEP * units[used],
        )
    found = Evaluation(value(params), gradient, hessian)
    return found if all(np.isfinite(part).all() for part in found) else Evaluation.outside(size)
