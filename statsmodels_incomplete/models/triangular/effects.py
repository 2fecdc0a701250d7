"""A treatment's average effects, and the regressors with it set to 0 and to 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.products import find_products, named_columns
from ...data.sample import Sample
from ...estimation.bivariate_probit import cell_curvature, cell_terms, correlation
from ...estimation.parameters import Parameters
from ...formulas.expressions import Equation, references
from ...numerics import normal
from ...numerics.arrays import Array
from ...numerics.chain import ChainRule
from ...numerics.newton import Evaluation
from ...numerics.normal import mean_change
from ...report.notes import Caveat


@dataclass(frozen=True, eq=False)
class TreatmentEffects:
    """``matrices`` are the outcome's regressors with nobody treated, and with everybody.

    ``held`` names those that move with the treatment, but could not be changed with it.
    """

    sample: Sample
    parameters: Parameters
    matrices: list[Array]
    held: list[str]
    fixed_rho: float
    caveats: tuple[Caveat, ...]

    def on_all(self, params: Array) -> Evaluation:
        """Return the mean of Φ(a₁) − Φ(a₀)."""
        chosen, (low, high) = np.eye(len(params))[self.parameters.equations[0]], self.matrices
        return mean_change(high, low, self.sample.weights.values, chosen @ params).through(chosen)

    def on_treated(self, params: Array) -> Evaluation:
        """Return the mean over the treated of [Φ₂(a₁, b; ρ) − Φ₂(a₀, b; ρ)] / Φ(b)."""
        parameters, rows = self.parameters, np.flatnonzero(self.sample.outcomes[1])
        weights, z = self.sample.weights.values[rows], self.sample.designs[1].matrix[rows]
        rho = correlation(parameters, params, self.fixed_rho)
        outcome, treatment = parameters.equations
        b = z @ params[treatment]
        log_treated, mills = normal.log_cdf_and_mills(b)
        # Each parameter acts through one of a, b and ρ.
        n_rho = parameters.n_extra()
        rule = ChainRule(np.repeat([0, 1, 2], [len(outcome), len(treatment), n_rho]))
        value, gradient, hessian = 0.0, np.zeros(len(params)), np.zeros((len(params), len(params)))
        for sign, matrix in zip((-1, 1), self.matrices, strict=True):
            indices = np.array([matrix[rows] @ params[outcome], b])
            log_both, first = cell_terms(indices, np.ones(indices.shape), rho)
            second = cell_curvature(indices, first, rho)
            second[1] -= mills * first
            second[:, 1] -= mills * first
            second[1, 1] += mills * (2 * mills + b)
            first[1] -= mills
            terms = sign * weights / weights.sum() * np.exp(log_both - log_treated)
            chain = np.vstack([matrix[rows].T, z.T, np.ones((n_rho, len(rows)))])
            slope, bend = rule.total(chain, terms, first, second)
            value, gradient, hessian = value + terms.sum(), gradient + slope, hessian + bend
        return Evaluation(float(value), gradient, hessian)


class Counterfactual(NamedTuple):
    """The two matrices, and the columns that move with the treatment but were held fixed."""

    matrices: list[Array]
    held: list[str]


def counterfactual(sample: Sample) -> Counterfactual:
    """Follow the treatment through every column in which its value leaves no doubt."""
    design, treated = sample.designs[0], sample.outcomes[1]
    names = list(dict.fromkeys([*copies_of_treatment(sample), *_defining_variables(sample)]))
    matrices = [_as_others_have_them(sample, names, treated == value) for value in (0, 1)]
    unclear = []
    for j in design.columns_reading(names):
        # A column that the treatment settles is unchanged in the rows that keep their treatment.
        own, observed = np.where(treated, matrices[1][:, j], matrices[0][:, j]), design.matrix[:, j]
        defined = all(np.isfinite(matrix[:, j]).all() for matrix in matrices)
        if not (defined and np.allclose(own, observed, 0, 1e-6 * np.ptp(observed))):
            unclear.append(j)
    coding = design.columns_coding(treated)
    for value, matrix in enumerate(matrices):
        matrix[:, unclear] = design.matrix[:, unclear]
        matrix[:, coding] = design.matrix[(treated == value).argmax(), coding]
    held = [design.names[j] for j in unclear if j not in coding]
    return Counterfactual(matrices, held + hand_made_columns(sample))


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


def hand_made_columns(sample: Sample) -> list[str]:
    """Name the regressors that depend on the treatment in a way that no formula shows."""
    design, treated = sample.designs[0], sample.outcomes[1]
    followed = {*copies_of_treatment(sample), *_defining_variables(sample)}
    followed |= {design.names[j] for j in design.columns_reading(followed)}
    followed |= {design.names[j] for j in design.columns_coding(treated)}
    columns = {name: x for name, x in named_columns(sample, 0).items() if name not in followed}
    # A cause of the treatment may rule it out, as eligibility does.
    causes = sample.designs[1]
    return [
        name
        for name, certain, _ in find_products(sample, columns, treated)
        if certain or not (causes.columns_equal_to(columns[name]) or causes.reads(name))
    ]


def _defining_variables(sample: Sample) -> list[str]:
    """Name the outcome's variables that the treatment's own expression reads."""
    own, other = (design.formula for design in sample.designs)
    if own is None or other is None:
        return []
    response = Equation.parse(other.text).response
    return [name for name in references(response or "1")[0] if name in own.variables]


def _as_others_have_them(sample: Sample, names: list[str], donors: Array) -> Array:
    """Return the regressors, with ``names`` taken in each row from one of the ``donors``."""
    design, variables = sample.designs[0], sample.variables
    if design.formula is None or variables is None or not names:
        return design.matrix.copy(order="F")
    # The order is fixed, and shuffled only so that sorted data do not pair like with like.
    pool = np.random.default_rng(0).permutation(np.flatnonzero(donors))
    rows = np.resize(pool, sample.n_rows)
    rows[pool] = np.roll(pool, 1)
    taken = {name: variables[name].iloc[rows].set_axis(variables.index) for name in names}
    return design.formula.reevaluate(design.matrix, variables.assign(**taken), names)
