"""The two groups of rows that the instruments set apart, given the covariates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....data.design import Design
from ....numerics.arrays import Array, distinct_rows
from ....numerics.columns import variable
from ....numerics.describe import keys
from .roles import Roles, spanning

# A share of exactly a quarter must not fall below this by rounding.
_QUARTER = 0.25 - 1e-12
# A value of the instrument that has this share of the rows is a tie, which is kept together.
_LEAST_TIED_SHARE = 0.01
# Rounding leaves this many standard deviations of a residual that is 0.
_RESIDUAL_ROUNDING = 1e-8
# The smaller group has about this many rows in each stratum, or more.
_ROWS_PER_STRATUM, _MOST_STRATA = 80, 15


class TwoGroups(NamedTuple):
    """``high`` and ``low`` flag the rows in which the treatment is likelier, and less likely.

    They are compared given the ``controls``. The ``description`` says which rows they are.
    """

    high: Array
    low: Array
    controls: Design
    description: str


def possible_groups(roles: Roles, coefficients: Array) -> Iterator[TwoGroups]:
    """Sort the rows by what the controls leave of the treatment's index, the sharpest way first."""
    sample = roles.sample
    shift = roles.residuals(coefficients @ sample.designs[1].columns)
    if len(roles.instruments) == 1:
        column = variable(roles.instruments, 0)
        column = column * np.copysign(1, sample.weights.values @ (shift * column))
        high, low = column == column.max(), column == column.min()
        if (high | low).all():
            yield _described(roles, high, low)
            return
        yield _described(roles, *quarters(column, roles.residuals(column), sample.weights.values))
    yield _described(roles, *_by_sign(roles, shift))


def _described(roles: Roles, high: Array, low: Array) -> TwoGroups:
    weights, treatment = roles.sample.weights, roles.sample.outcome_names[1]
    names = roles.names(roles.excluded)
    if _is_one_binary(roles, high, low):
        description = (
            f"The instrument {names} sets apart two groups: {weights.mean(high):.0%} of the rows, "
            f"in which {treatment} is likelier, and the other {weights.mean(low):.0%}."
        )
        return TwoGroups(high, low, roles.controls, description)
    reversal = _describe_reversal(roles, high, low) if len(roles.instruments) > 1 else ""
    description = (
        f"Two groups are compared: the {weights.mean(high):.0%} of the rows in which the fitted "
        f"effect of {names} makes {treatment} likelier than is usual for their covariates, and the "
        f"{weights.mean(low):.0%} in which it makes it less likely.{reversal}"
    )
    return TwoGroups(high, low, _with_strata(roles, high, low), description)


def quarters(column: Array, residuals: Array, weights: Array) -> tuple[Array, Array]:
    """Flag the upper and the lower quarter of a column's residuals.

    A tied value reaches halfway to its neighbours. Otherwise the slightest slope on a covariate
    would cut through it, and leave some covariates without one of the groups.
    """
    values, codes = np.unique(column, return_inverse=True)
    is_tied = np.bincount(codes, weights) >= _LEAST_TIED_SHARE * weights.sum()
    halves, rounding = np.pad(np.diff(values) / 2, 1, "edge"), _RESIDUAL_ROUNDING * residuals.std()
    up, down = (np.maximum(is_tied * gaps, rounding)[codes] for gaps in (halves[1:], halves[:-1]))
    order = np.argsort(residuals)
    ranked, shares = residuals[order], np.append(0, np.cumsum(weights[order])) / weights.sum()
    above = 1 - shares[np.searchsorted(ranked, residuals + up)]
    below = shares[np.searchsorted(ranked, residuals - down)]
    high, low = above < _QUARTER, below < _QUARTER
    # A value that reaches into both quarters joins the group that is smaller without it.
    return high & ~(low & (above > below)), low & ~(high & (above <= below))


def _by_sign(roles: Roles, shift: Array) -> tuple[Array, Array]:
    """Unlike quarters, these both occur where the instruments' spread is small."""
    outcome, design = roles.sample.designs
    own = [j for j in range(len(design.names)) if not outcome.columns_equal_to(design.column(j))]
    codes = distinct_rows(keys(design.columns[np.setdiff1d(own, roles.functions)])).inverse
    weights, rounding = roles.sample.weights.values, _RESIDUAL_ROUNDING * shift.std()
    # A court's only judge shifts nothing. Any shift there comes from another covariate's slope.
    has_shift = np.abs(np.bincount(codes, weights * shift)) > rounding * np.bincount(codes, weights)
    return has_shift[codes] & (shift > rounding), has_shift[codes] & (shift < -rounding)


def _is_one_binary(roles: Roles, high: Array, low: Array) -> bool:
    """Say whether the groups are just the two values of one of the treatment's regressors."""
    has_both = high.any() and low.any() and (high | low).all()
    return bool(has_both and roles.sample.designs[1].columns_coding(1 * high))


def _with_strata(roles: Roles, high: Array, low: Array) -> Design:
    """Add dummies for quantiles of what linear models predict of the outcome, and of the group.

    A group's chance is no logit's. It bends where a skewed instrument follows a covariate, and with
    several columns it jumps where one turns round. A single column gets no quantiles of the group:
    if it is a trait of states, those would set the states apart, and leave no rows to compare.
    """
    weights, pieces = roles.sample.weights, [roles.controls.columns]
    fewest = min(weights.copies @ high, weights.copies @ low)
    # An odd number of strata that are counted from the middle does not change with a recoding.
    count = 2 * min(int(fewest // (2 * _ROWS_PER_STRATUM)), _MOST_STRATA // 2) + 1
    group = [1.0 * high - low] if len(roles.instruments) > 1 else []
    values = np.array([*group, roles.sample.outcomes[0] - 0.5])
    for predicted in values - roles.residuals(values):
        codes = np.unique(predicted.round(9), return_inverse=True)[1]
        mass = np.bincount(codes, weights.values) / weights.values.sum()
        middles = (np.cumsum(mass) - mass / 2 - 0.5) * count
        strata = np.rint(middles.round(9))[codes]
        pieces.append(1.0 * (strata == np.unique(strata)[:, None]))
    return spanning(pieces)


def _describe_reversal(roles: Roles, high: Array, low: Array) -> str:
    """Say where a binary instrument works backwards, if the other columns are its products."""
    columns, weights = roles.instruments, roles.sample.weights
    values, is_set = np.unique(variable(columns, 0), return_inverse=True)
    if len(values) == 2 and not any(np.ptp(key[is_set == 0]) for key in keys(columns)):
        forwards = weights.mean(np.where(is_set, high, low))
        backwards = min(forwards, weights.mean(high | low) - forwards)
        if backwards >= 0.005:  # Less would print as 0%.
            return (
                f" The instrument works backwards in {backwards:.0%} of the rows, so its two "
                "groups are exchanged there."
            )
    return " Where an instrument works backwards for some covariates, its two groups are exchanged."
