"""The chances of outcome by treatment, among all rows and at a high and a low instrument."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ....estimation.covariance import Estimates, two_sided_quantile, variance_of_sum
from ....exceptions import IdentificationError
from ....numerics import newton
from ....numerics.arrays import Array, distinct_rows, repeats_often
from ....numerics.columns import Columns, cross
from ....numerics.linalg import pseudo_inverse
from ....report.evidence import FEWEST_FOR_NORMAL
from ....report.notes import Caveat
from ..treatment import TreatedSpecification
from .groups import TwoGroups, possible_groups
from .roles import Roles

# The outcome and the treatment in each of the four cells.
Y, D = np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1])
TRY_2SLS = "local_average_effect(method='2sls') extrapolates there, by a linear model."
# A group is absent where its chance is below the first, and below the second times its mean. An
# instrument that is rare for everyone is thus absent for nobody.
_LEAST_CHANCE, _LEAST_SHARE_OF_MEAN = 0.02, 0.25
# An effect in under half of the rows would not be that of the user's sample.
MOST_LEFT_OUT = 0.5
# The usual rule for a regression: with fewer rows, its residuals understate the noise by a tenth.
_ROWS_PER_COVARIATE = 10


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

    In the share of rows that is ``left_out``, where one of the ``groups`` is absent, all three sets
    are the first. Without an instrument that is all rows. ``df`` is that of Student's t, if any.
    """

    chances: Array
    cov: Array
    df: int | None
    roles: Roles
    groups: TwoGroups | None
    left_out: float
    caveats: tuple[Caveat, ...]

    @classmethod
    def of(cls, null: Estimates[TreatedSpecification]) -> "Comparison":
        """Estimate them, by the plain probit of the treatment and under the fit's covariance."""
        model, covariance = null.model, null.covariance
        sample, roles = model.sample, Roles.of(model.treatment_effects)
        weights, cells = sample.weights.values, sample.joint_outcomes
        groups, caveats = None, [*model.data_caveats, *covariance.caveats]
        if roles.excluded:
            coefficients = null.params[model.parameters.equations[1]]
            groups, terms, compared = _first_that_overlap(roles, coefficients)
            caveats += roles.caveats(covariance)
            caveats += _small_group_caveats(roles, groups, compared)
        else:
            terms, compared = np.tile(np.eye(4)[cells], 3), np.zeros(len(cells), dtype=bool)
        chances, total = weights @ terms / weights.sum(), weights.sum()
        terms -= chances
        cov, doubts = variance_of_sum(
            terms.T, sample.weights, covariance, covariance.use_correction, 1
        )
        left_out = float(weights @ ~compared / total) if compared.any() else 1.0
        return cls(chances, cov / total**2, null.df, roles, groups, left_out, (*caveats, *doubts))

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

    def required_groups(self, what: str) -> TwoGroups:
        """Return the groups, for a call that has no answer without them."""
        if self.groups is not None and self.left_out < 1:
            return self.groups
        if not (columns := self.roles.excluded or self.roles.functions):
            raise no_instrument(what)
        raise IdentificationError(
            f"{what} needs an instrument that varies among rows with the same covariates, and the "
            f"covariates determine {self.roles.names(columns)}. {TRY_2SLS}"
        )

    def remarks(self, consequence: str) -> Iterator[str]:
        """Say what else was adjusted for, and what follows for the rows that lack a group."""
        if self.roles.functions:
            yield self.roles.adjusted
        if 0 < self.left_out < 1:
            yield (
                f"In {self.left_out:.1%} of the rows, the covariates all but rule out one of the "
                f"instrument's two groups. {consequence}"
            )


def no_instrument(what: str) -> IdentificationError:
    """Refuse a call that has no answer without one."""
    return IdentificationError(
        f"{what} needs an instrument, and every variable of the treatment's equation is in the "
        "outcome's too. Add a variable to the treatment's equation alone."
    )


def _first_that_overlap(roles: Roles, coefficients: Array) -> tuple[TwoGroups, Array, Array]:
    """Return the first groups that both occur in most rows, or the last, with their `_terms`."""
    weights = roles.sample.weights
    for groups in possible_groups(roles, coefficients):
        terms, compared = _terms(roles.sample.joint_outcomes, groups, weights.values)
        if weights.mean(~compared) <= MOST_LEFT_OUT:
            break
    return groups, terms, compared


def _terms(cells: Array, groups: TwoGroups, weights: Array) -> tuple[Array, Array]:
    """Return each row's part of the twelve chances, and flag the rows where both groups occur."""
    members, design = np.array([groups.high, groups.low]), groups.controls
    controls = design.whitened()
    inverse: Array | slice = slice(None)
    if repeats_often(design.keys):
        rows, inverse = distinct_rows([*design.keys, *members, cells])
        cells, members, controls = cells[rows], members[:, rows], controls[:, rows]
        weights = np.bincount(inverse, weights)
    shares, indicators = weights / weights.sum(), np.eye(4)[cells]
    high = _logit_index(members[0], controls, shares)
    low = -high if members.any(axis=0).all() else _logit_index(members[1], controls, shares)
    propensities = special.expit([high, low])
    least = np.minimum(_LEAST_CHANCE, _LEAST_SHARE_OF_MEAN * members @ shares)
    compared = (propensities >= least[:, None]).all(axis=0)
    compared &= (members & compared).any(axis=1).all()
    terms = np.tile(indicators, 3)
    for number in (0, 1) if compared.any() else ():
        own = shares * (members[number] & compared)
        means, weighted = own @ indicators / own.sum(), controls * own
        inverse_gram = pseudo_inverse(cross(weighted, controls), 1e-11)
        fitted = means + ((inverse_gram @ (weighted @ (indicators - means))).T @ controls).T
        inflation = members[number] * compared / np.maximum(propensities[number], least[number])
        inflation *= (shares @ compared) / (shares @ inflation)
        adjusted = fitted + inflation[:, None] * (indicators - fitted)
        terms[compared, 4 * number + 4 : 4 * number + 8] = adjusted[compared]
    return terms[inverse], compared[inverse]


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


def _small_group_caveats(roles: Roles, groups: TwoGroups, compared: Array) -> Iterator[Caveat]:
    count, copies = len(roles.controls.names), roles.sample.weights.copies * compared
    fewest = min(copies @ groups.high, copies @ groups.low)
    if 0 < fewest < max(FEWEST_FOR_NORMAL, _ROWS_PER_COVARIATE * count):
        yield Caveat(
            f"One of the instrument's two groups has only {fewest:.0f} rows for {count} "
            "coefficients, so standard errors may be too small.",
            "Use fewer covariates, or more rows.",
            cause=f"a group of {fewest:.0f} rows",
        )
