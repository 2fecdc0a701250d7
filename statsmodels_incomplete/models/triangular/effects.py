"""A treatment's average effects, and the regressors with it set to 0 and to 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.products import find_products
from ...data.sample import Sample
from ...estimation.bivariate_probit import cell_curvature, cell_terms, correlation
from ...estimation.parameters import Parameters
from ...formulas.expressions import Equation, references
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.columns import Columns, placed, replaced
from ...postestimation.links import NO_POSITIONS
from ...postestimation.mean_effects import MeanEffect, Terms, probit_change
from ...report.notes import Caveat

# A rebuilt column that is this close to the observed one, beside its range, is the same column.
_REBUILT_ERROR = 1e-6
# So many rows tell most variables from the treatment, which spares reading the rest.
_FIRST_ROWS = 64


@dataclass(frozen=True, eq=False)
class TreatmentEffects:
    """``regressors`` are the outcome's with nobody treated, and with everybody.

    ``moving`` are the positions of those that were changed, and ``held`` names those that move with
    the treatment but could not be.
    """

    sample: Sample
    parameters: Parameters
    regressors: list[Columns]
    moving: Array
    held: list[str]
    fixed_rho: float
    caveats: tuple[Caveat, ...]

    @property
    def on_all(self) -> MeanEffect:
        """The mean of Φ(a₁) − Φ(a₀)."""
        return MeanEffect(
            lambda params, indices, rows: probit_change(indices),
            [self.parameters.equations[0]] * 2,
            self.regressors,
            NO_POSITIONS,
            self.sample.weights.values,
        )

    def given_treatment(self, only: int | None = None) -> MeanEffect:
        """Return the mean effect given each row's own treatment, or ``only`` in rows that have one.

        For the treated it is [Φ₂(a₁, b; ρ) − Φ₂(a₀, b; ρ)] / Φ(b).
        """
        (outcome, treatment), sample = self.parameters.equations, self.sample
        weights = sample.weights.values * (1 if only is None else sample.outcomes[1] == only)
        return MeanEffect(
            self._change_given_treatment,
            [outcome, outcome, treatment],
            [*self.regressors, sample.designs[1].columns],
            self.parameters.others,
            weights,
        )

    def _change_given_treatment(self, params: Array, indices: Array, rows: Array) -> Terms:
        """Return the change given each row's treatment, with its derivatives by a₀, a₁, b and ρ."""
        rho, b = correlation(self.parameters, params, self.fixed_rho), indices[2]
        treated = self.sample.outcomes[1][rows]
        cells, sides = np.array([np.ones(len(rows)), treated]), 2.0 * treated - 1
        log_own, mills = normal.log_cdf_and_mills(sides * b)
        mills = sides * mills
        value, gradient, hessian = (np.zeros((*[4] * order, len(rows))) for order in range(3))
        for state, sign in enumerate((-1, 1)):
            pair, arguments = indices[[state, 2]], [state, 2, 3]
            log_both, first = cell_terms(pair, cells, rho)
            second = cell_curvature(pair, first, rho)
            # Dividing by the chance of the row's own treatment changes the derivatives by b.
            second[1] -= mills * first
            second[:, 1] -= mills * first
            second[1, 1] += mills * (2 * mills + b)
            first[1] -= mills
            chance = sign * np.exp(log_both - log_own)
            value += chance
            gradient[arguments] += chance * first
            hessian[np.ix_(arguments, arguments)] += chance * second
        return Terms(value, gradient, hessian)


class BothTreatments(NamedTuple):
    """The fields of `TreatmentEffects` by these names."""

    regressors: list[Columns]
    moving: Array
    held: list[str]


def both_treatments(sample: Sample) -> BothTreatments:
    """Follow the treatment through every column in which its value leaves no doubt."""
    design, treated = sample.designs[0], sample.outcomes[1]
    names = list(dict.fromkeys([*copies_of_treatment(sample), *_defining_variables(sample)]))
    coding, reading = design.columns_coding(treated), design.columns_reading(names)
    moving = np.union1d(coding, reading).astype(np.int64)
    observed = np.asarray(design.columns[moving])
    values = np.array([_as_others_have_them(sample, names, moving, treated == d) for d in (0, 1)])
    is_coding = np.isin(moving, coding)
    values[:, is_coding] = observed[is_coding][:, [treated.argmin(), treated.argmax()]].T[..., None]
    # A column that the treatment settles is unchanged in the rows that keep their treatment.
    errors = np.abs(np.where(treated, values[1], values[0]) - observed).max(axis=1)
    settled = np.isfinite(values).all(axis=(0, 2)) & (
        errors <= _REBUILT_ERROR * np.ptp(observed, axis=1)
    )
    changes = (placed([(moving[settled], own[settled])], design.columns.shape) for own in values)
    held = [design.names[j] for j in moving[~settled]] + hand_made_columns(sample)
    return BothTreatments([replaced(design.columns, new) for new in changes], moving[settled], held)


def copies_of_treatment(sample: Sample) -> list[str]:
    """Name the outcome's variables, or its columns if it has no formula, that are the treatment."""
    design, treated = sample.designs[0], sample.outcomes[1]
    if design.formula is None or sample.variables is None:
        return [design.names[j] for j in design.columns_coding(treated)]
    found = []
    for name in design.formula.variables:
        codes = pd.factorize(sample.variables[name].iloc[:_FIRST_ROWS])[0]
        if np.array_equal(codes, treated[:_FIRST_ROWS] != treated[0]):
            codes = pd.factorize(sample.variables[name])[0]
            if np.array_equal(codes, treated != treated[0]):
                found.append(name)
    return found


def carriers_of_treatment(sample: Sample) -> list[str]:
    """Name the variables that each bring the treatment into the outcome's equation alone."""
    copies = copies_of_treatment(sample)
    return copies + [name for name in _defining_variables(sample) if name not in copies][:1]


def moving_with_treatment(sample: Sample) -> set[str]:
    """Name the outcome's variables that are the treatment, define it, or are made from it."""
    return {*copies_of_treatment(sample), *_defining_variables(sample), *hand_made_columns(sample)}


def hand_made_columns(sample: Sample) -> list[str]:
    """Name the regressors that depend on the treatment in a way that no formula shows."""
    design, treated = sample.designs[0], sample.outcomes[1]
    followed = {*copies_of_treatment(sample), *_defining_variables(sample)}
    followed |= {design.names[j] for j in design.columns_reading(followed)}
    followed |= {design.names[j] for j in design.columns_coding(treated)}
    products = find_products(sample, 0, treated, judged=lambda name, _: name not in followed)
    # A cause of the treatment may rule it out, as eligibility does.
    causes = sample.designs[1]
    return [
        name
        for name, values, certain, _ in products
        if certain or not (causes.columns_equal_to(values) or causes.reads(name))
    ]


def _defining_variables(sample: Sample) -> list[str]:
    """Name the outcome's variables that the treatment's own expression reads."""
    own, other = (design.formula for design in sample.designs)
    if own is None or other is None:
        return []
    response = Equation.parse(other.text).response
    return [name for name in references(response or "1")[0] if name in own.variables]


def _as_others_have_them(sample: Sample, names: list[str], columns: Array, donors: Array) -> Array:
    """Return some columns in rows, with ``names`` taken in each row from one of the ``donors``."""
    design, variables = sample.designs[0], sample.variables
    if design.formula is None or variables is None or not names:
        return np.asarray(design.columns[columns])
    # The order is fixed, and shuffled only so that sorted data do not pair like with like.
    pool = np.random.default_rng(0).permutation(np.flatnonzero(donors))
    rows = np.resize(pool, sample.n_rows)
    rows[pool] = np.roll(pool, 1)
    taken = {name: variables[name].iloc[rows].set_axis(variables.index) for name in names}
    built = design.formula.terms_reading(variables.assign(**taken), names)
    return np.asarray(replaced(design.columns, built)[columns])
