"""The chances of outcome by treatment, among all rows and at a high and a low instrument."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ....data.design import Design
from ....estimation.covariance import Estimates, two_sided_quantile, variance_of_sum
from ....exceptions import IdentificationError
from ....numerics import newton
from ....numerics.arrays import Array, distinct_rows, repeats_often
from ....numerics.columns import Columns, cross
from ....numerics.linalg import pseudo_inverse
from ....report.notes import Caveat
from ..treatment import TreatedSpecification
from .instruments import Instruments, covariates

# The outcome and the treatment in each of the four cells.
Y, D = np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1])
# A row is out of a group's reach if its chance of being there is this small beside the average.
_FAINT = 0.05
_MOST_OUT_OF_REACH = 0.01
_ROWS_PER_COVARIATE = 10
_FEWEST_ROWS = 30


def among_all(values: Array) -> Array:
    """Return the weights on a `Comparison`'s chances that average a value for each cell."""
    return np.kron([1, 0, 0], values)


def at_high(values: Array) -> Array:
    """Return those that average it as if everyone's instrument were high."""
    return np.kron([0, 1, 0], values)


def at_low(values: Array) -> Array:
    """Return those that average it as if everyone's instrument were low."""
    return np.kron([0, 0, 1], values)


def change(values: Array) -> Array:
    """Return those for the first of these two averages less the second."""
    return at_high(values) - at_low(values)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Twelve chances with their covariance: each cell's among all, at high and at low.

    Without ``instruments``, all three sets are the first. ``df`` is that of Student's t, if any.
    """

    chances: Array
    cov: Array
    df: int | None
    instruments: Instruments | None
    caveats: tuple[Caveat, ...]

    @classmethod
    def of(cls, null: Estimates[TreatedSpecification]) -> "Comparison":
        """Estimate them, by the plain probit of the treatment and under the fit's covariance."""
        model, covariance = null.model, null.covariance
        sample, effects = model.sample, model.treatment_effects
        weights, controls = sample.weights.values, covariates(effects)
        found = Instruments.find(sample, controls, null.params[model.parameters.equations[1]])
        cells = sample.joint_outcomes
        caveats = [*covariance.caveats]
        if found is None:
            terms = np.tile(np.eye(4)[cells], 3)
        else:
            terms, unreached = _terms(cells, found, controls, weights)
            caveats += _held_caveats(effects.held, sample.outcome_names[1])
            caveats += found.caveats(controls, covariance)
            caveats += _group_caveats(found, len(controls.names), unreached)
        chances, total = weights @ terms / weights.sum(), weights.sum()
        terms -= chances
        cov, doubts = variance_of_sum(
            terms.T, sample.weights, covariance, covariance.use_correction, 1
        )
        return cls(chances, cov / total**2, null.df, found, (*caveats, *doubts))

    def value(self, weights: Array) -> float:
        """Return a linear combination of the chances."""
        return float(weights @ self.chances)

    def error(self, weights: Array) -> float:
        """Return its standard error."""
        return float(np.sqrt(max(weights @ self.cov @ weights, 0)))

    def z(self, weights: Array) -> float:
        """Return their ratio, which is 0 for a combination that is 0 in every row."""
        return self.value(weights) / max(self.error(weights), 1e-10)

    def quantile(self, alpha: float) -> float:
        """Return the half-width of an interval in standard errors."""
        return two_sided_quantile(alpha, self.df)

    def required_instruments(self, what: str) -> Instruments:
        """Return the instruments, for a call that has no answer without them."""
        if self.instruments is None:
            raise IdentificationError(
                f"{what} needs an instrument, and every variable of the treatment's equation is in "
                "the outcome's too. Add a variable to the treatment's equation alone."
            )
        return self.instruments


def _terms(cells: Array, found: Instruments, design: Design, weights: Array) -> tuple[Array, float]:
    """Return each row's part of the twelve chances, and the share that a group cannot reach."""
    members, inverse, controls = np.array([found.high, found.low]), None, design.whitened()
    if repeats_often(design.keys):
        rows, inverse = distinct_rows([*design.keys, *members, cells])
        cells, members, controls = cells[rows], members[:, rows], controls[:, rows]
        weights = np.bincount(inverse, weights)
    shares, indicators = weights / weights.sum(), np.eye(4)[cells]
    high = _logit_index(members[0], controls, shares)
    low = -high if members.any(axis=0).all() else _logit_index(members[1], controls, shares)
    terms, unreached = [indicators], np.zeros(len(cells), dtype=bool)
    for member, index in zip(members, (high, low), strict=True):
        propensity, weighted = special.expit(index), controls * (shares * member)
        # Centring keeps the four fitted chances summing to 1 at a level that the group lacks.
        means = (shares * member) @ indicators / (shares @ member)
        slopes = pseudo_inverse(cross(weighted, controls), 1e-11) @ (
            weighted @ (indicators - means)
        )
        fitted, inflation = means + (slopes.T @ controls).T, member / np.maximum(propensity, 1e-300)
        terms.append(fitted + (inflation / (shares @ inflation))[:, None] * (indicators - fitted))
        unreached |= propensity < _FAINT * (shares @ member)
    stacked = np.hstack(terms)
    return stacked if inverse is None else stacked[inverse], float(shares @ unreached)


def _logit_index(member: Array, controls: Columns, shares: Array) -> Array:
    """Fit a logit. If it separates the rows, the chances that it gives still converge."""

    def evaluate(theta: Array) -> newton.Evaluation:
        index = theta @ controls
        chance = special.expit(index)
        value = shares @ (member * index - np.logaddexp(0, index))
        curvature = cross(controls * (shares * chance * (1 - chance)), controls)
        return newton.Evaluation(value, controls @ (shares * (member - chance)), -curvature)

    start = np.zeros(len(controls))
    return np.asarray(newton.maximize(evaluate, start, tolerance=1e-10).point @ controls)


def _held_caveats(held: list[str], treatment: str) -> Iterator[Caveat]:
    if held:
        yield Caveat(
            f"The regressors {held} seem to change with the treatment {treatment!r}, so they are "
            "not among the covariates that are adjusted for.",
            "If one is an interaction, see that its other variable is a regressor too.",
        )


def _group_caveats(found: Instruments, n_controls: int, unreached: float) -> Iterator[Caveat]:
    if unreached > _MOST_OUT_OF_REACH:
        yield Caveat(
            f"In {unreached:.0%} of the rows, the covariates all but rule out one of the "
            "instrument's two groups. For those rows the result is a linear extrapolation, and its "
            "interval can miss.",
            "Drop the covariates that the instrument's validity does not need, or use subset= to "
            "keep the rows in which the instrument varies.",
        )
    fewest = min(found.sample.weights.copies @ rows for rows in (found.high, found.low))
    if fewest < max(_FEWEST_ROWS, _ROWS_PER_COVARIATE * n_controls):
        yield Caveat(
            f"One of the instrument's two groups has only {fewest:.0f} rows for {n_controls} "
            "coefficients, so standard errors may be too small.",
            "Use fewer covariates, or more rows.",
        )
