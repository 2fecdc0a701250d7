"""Marginal effects column by column, as statsmodels defines them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..data.design import Design
from ..estimation.covariance import Estimates
from ..exceptions import DataError
from ..inputs import Plain
from ..inputs.arguments import check_choice, check_flag, read_vector
from ..numerics import normal
from ..numerics.arrays import Array
from ..numerics.columns import Columns, compact, variable
from ..numerics.describe import varying
from ..report.notes import Caveat, Note
from .effects import Effects, by_differences
from .protocol import Predictive
from .terms import regressors_of

_PLACES = {
    "overall": "averaged over the rows",
    "mean": "at the means",
    "median": "at the medians",
    "zero": "at 0",
}
_HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


@dataclass(frozen=True, eq=False, repr=False)
class MarginalEffects(Effects):
    """The `Effects` that `get_margeff` returns, with the attributes that statsmodels has."""

    _heading: str = _HEADINGS["dydx"]

    def __setstate__(self, state: dict[str, Plain]) -> None:
        # Release 0.1 kept the heading only in the title.
        super().__setstate__({"_heading": state["_title"].split()[-1], **state})

    @property
    def margeff(self) -> Array:
        """The marginal effects, as an array."""
        return self.estimate.to_numpy()

    @property
    def margeff_se(self) -> Array:
        """The standard errors of the marginal effects, as an array."""
        return self.std_err.to_numpy()

    @property
    def margeff_cov(self) -> Array:
        """The covariance of the marginal effects, as an array."""
        return self.cov.to_numpy()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects with their standard errors, z tests and confidence intervals.

        Parameters
        ----------
        {level}

        Returns
        -------
        DataFrame
            A row for each effect, with the column headings that statsmodels uses.

        Examples
        --------
        >>> union.get_margeff().summary_frame().columns[0]
        'dy/dx'
        """
        names = [self._heading, "Std. Err.", "z", "Pr(>|z|)"]
        return (
            super()
            .summary_frame(alpha)
            .set_axis([*names, "Conf. Int. Low", "Cont. Int. Hi."], axis=1)
        )


def marginal_effects(
    estimates: Estimates[Predictive],
    at: str,
    method: str,
    atexog: Mapping[str | int, float] | None,
    dummy: bool,
    count: bool,
) -> MarginalEffects:
    """Differentiate each equation's probability by its own regressors."""
    check_choice("at", at, list(_PLACES))
    check_choice("method", method, list(_HEADINGS))
    if (check_flag("dummy", dummy) | check_flag("count", count)) and method.endswith("ex"):
        raise DataError(f"method={method!r} has no discrete form. Use 'dydx' or 'eydx'.")
    model = estimates.model
    sample, names = model.sample, model.parameters.names
    by_position: dict[object, str] = dict(enumerate(names))
    by_name = {by_position.get(key, key): value for key, value in (atexog or {}).items()}
    fixed = read_vector("atexog", by_name, names, default=0.0)

    params, apart = estimates.params, model.parameters.apart
    scale = model.index_scale(params)  # This raises if probabilities are no function of one index.
    shares = sample.weights.values / sample.weights.values.sum() if at == "overall" else np.ones(1)
    equations, labels = [], []
    for design, span, own in zip(
        sample.designs, model.parameters.equations, apart.equations, strict=True
    ):
        is_set, varies = np.array([names[j] in by_name for j in span]), varying(design.columns)
        matrix = np.where(is_set, fixed[span], design.matrix)
        points = compact(_points(matrix, sample.weights.given, at, varies & ~is_set).T)
        shown = [
            j for j in np.flatnonzero(varies) if design.names[j] not in model.constructed_names()
        ]
        probit = _Probit(points, shares, scale * params[span], method)
        effects = [probit.effect(j, _change(design, j, dummy, count)) for j in map(int, shown)]
        equations.append((span, np.reshape(effects, (len(shown), 1 + len(span)))))
        labels += [apart.names[own[j]] for j in shown]
    if not labels:
        raise DataError("The model has only intercepts, so it has no marginal effects.")

    def tangents(other: Array) -> Array:
        moved = model.index_scale(other) * other - scale * params
        return np.concatenate([rows[:, 0] + rows[:, 1:] @ moved[span] for span, rows in equations])

    caveats = (*_several_terms(sample.designs), *model.effect_caveats(slice(None)))
    dummies = (
        Note("Dummies change from 0 to 1, and categories from their base level.")
        if dummy
        else Note("Dummies are treated as continuous.", "Pass dummy=True for changes from 0 to 1.")
    )
    what = f"{model.title}: effects on the probability of each equation's outcome, {_PLACES[at]}."
    found = dict(zip(labels, by_differences(tangents, estimates), strict=True))
    title, notes = f"Marginal effects: {_HEADINGS[method]}", (*caveats, Note(what), dummies)
    result = MarginalEffects.of(found, estimates, title, notes, regressors=regressors_of(model))
    return replace(result, _heading=_HEADINGS[method])


def _points(matrix: Array, weights: Array | None, at: str, free: Array) -> Array:
    if at == "overall":
        return matrix
    if at == "zero":
        return np.where(free, 0.0, matrix[:1])
    if at == "mean":
        return np.average(matrix, axis=0, weights=weights)[None]
    if weights is None:
        return np.median(matrix, axis=0)[None]
    order = np.argsort(matrix, axis=0)
    cumulative, ordered = weights[order].cumsum(axis=0), np.take_along_axis(matrix, order, axis=0)
    half = weights.sum() / 2
    middles = np.array([(cumulative >= half).argmax(axis=0), (cumulative > half).argmax(axis=0)])
    return np.take_along_axis(ordered, middles, axis=0).mean(axis=0)[None]


class _Dummy(NamedTuple):
    """The columns that a dummy's change resets, and the one that is 1 at the base level, if any."""

    columns: list[int]
    base: int | None = None


_Change = _Dummy | Literal["count", "slope"]


def _change(design: Design, column: int, dummy: bool, count: bool) -> _Change:
    """Say how a column changes: from 0 to 1, by one unit either way, or by a derivative."""
    values = design.column(column)
    if not ((values == 0) | (values == 1)).all():
        return "count" if count and (values % 1 == 0).all() and values.min() >= 0 else "slope"
    if not dummy:
        return "slope"
    if design.formula is not None:
        spans = zip(design.formula.terms, design.formula.term_columns().values(), strict=True)
        for term, span in spans:
            if column in span and len(term.codes) == 1:
                # A full set of dummies has no omitted level, so its first serves as the base.
                full = (
                    len(span) > 1
                    and (np.isin(range(len(design.names)), span) @ design.columns == 1).all()
                )
                return _Dummy(list(span), span[0] if full else None)
    return _Dummy([column])


def _several_terms(designs: Sequence[Design]) -> Iterator[Caveat]:
    names = {
        name: None
        for formula in (design.formula for design in designs if design.formula is not None)
        for name in formula.variables
        if formula.is_spread(name)
    }
    if names:
        yield Caveat(
            f"get_margeff changes one column at a time, which is not the effect of {list(names)}: "
            "each enters several terms, or a spline.",
            "Use margins(), which follows it through all.",
            cause=f"{list(names)} are in several terms",
        )


class _Probit:
    """The mean over some points of Φ of an index, or of its logarithm."""

    def __init__(self, points: Columns, shares: Array, coefficients: Array, method: str) -> None:
        self._points, self._shares, self._coefficients = points, shares, coefficients
        self._logs, self._relative = method.startswith("ey"), method.endswith("ex")
        self._index = coefficients @ points
        self._slope = self._curve(self._index)[1]

    def effect(self, column: int, change: _Change) -> Array:
        """Return a column's effect, followed by its gradient in the coefficients."""
        own, unit = self._coefficients[column], np.eye(1, len(self._coefficients), column)[0]
        if change == "slope":
            slopes = (
                self._shares
                * self._slope
                * (variable(self._points, column) if self._relative else 1)
            )
            bend = self._points @ (-slopes * (self._index + self._logs * self._slope))
            return np.append(own * slopes.sum(), own * bend + unit * slopes.sum())
        kept = np.ones(len(unit))
        if isinstance(change, str):
            return (self._mean(kept, unit) - self._mean(kept, -unit)) / 2
        kept[change.columns] = 0
        return self._mean(kept, unit) - self._mean(
            kept, 1.0 * (np.arange(len(unit)) == change.base)
        )

    def _mean(self, kept: Array, added: Array) -> Array:
        """Return the mean and its gradient, where each point x becomes ``kept * x + added``."""
        index = (kept * self._coefficients) @ self._points + added @ self._coefficients
        level, slope = self._curve(index)
        gradient = kept * (self._points @ (self._shares * slope)) + added * (self._shares @ slope)
        return np.append(self._shares @ level, gradient)

    def _curve(self, index: Array) -> tuple[Array, Array]:
        return normal.log_cdf_and_mills(index) if self._logs else normal.cdf_and_pdf(index)
