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
from ...numerics.chain import ChainRule
from ...numerics.columns import Columns, placed, replaced, stack
from ...numerics.newton import Evaluation
from ...numerics.normal import mean_change
from ...report.notes import Caveat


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

    def on_all(self, params: Array) -> Evaluation:
        """Return the mean of Φ(a₁) − Φ(a₀)."""
        span, (low, high) = self.parameters.equations[0], self.regressors
        return mean_change(high, low, self.sample.weights.values, params[span]).among(
            span, len(params)
        )

    def given_treatment(self, params: Array, among: int | None = None) -> Evaluation:
        """Return the mean effect given each row's own treatment, or only in rows that have one.

        For the treated it is [Φ₂(a₁, b; ρ) − Φ₂(a₀, b; ρ)] / Φ(b).
        """
        parameters, treated = self.parameters, self.sample.outcomes[1]
        counted = self.sample.weights.values > 0
        rows = np.flatnonzero(counted if among is None else counted & (treated == among))
        weights, z = self.sample.weights.values[rows], self.sample.designs[1].columns[:, rows]
        cells, sides = np.array([np.ones(len(rows)), treated[rows]]), 2.0 * treated[rows] - 1
        rho = correlation(parameters, params, self.fixed_rho)
        outcome, treatment = parameters.equations
        b = params[treatment] @ z
        log_own, mills = normal.log_cdf_and_mills(sides * b)
        mills = sides * mills
        # Each parameter acts through one of a, b and ρ.
        n_rho = parameters.n_extra()
        rule = ChainRule(np.repeat([0, 1, 2], [len(outcome), len(treatment), n_rho]))
        value, gradient, hessian = 0.0, np.zeros(len(params)), np.zeros((len(params), len(params)))
        for sign, x in zip((-1, 1), (columns[:, rows] for columns in self.regressors), strict=True):
            indices = np.array([params[outcome] @ x, b])
            log_both, first = cell_terms(indices, cells, rho)
            second = cell_curvature(indices, first, rho)
            second[1] -= mills * first
            second[:, 1] -= mills * first
            second[1, 1] += mills * (2 * mills + b)
            first[1] -= mills
            terms = sign * weights / weights.sum() * np.exp(log_both - log_own)
            chain = stack([x, z, np.ones((n_rho, len(rows)))])
            slope, bend = rule.total(chain, terms, first, second)
            value, gradient, hessian = value + terms.sum(), gradient + slope, hessian + bend
        return Evaluation(float(value), gradient, hessian)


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
    settled = np.isfinite(values).all(axis=(0, 2)) & (errors <= 1e-6 * np.ptp(observed, axis=1))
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
        codes = pd.factorize(sample.variables[name].iloc[:64])[0]
        if np.array_equal(codes, treated[:64] != treated[0]):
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
