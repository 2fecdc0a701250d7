"""The outcome's regressors with the treatment set to 0 and to 1, and those that cannot follow."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.expressions import Equation, references
from ...data.products import find_products, named_columns
from ...data.sample import Sample
from ...numerics.arrays import Array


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
    for j in _columns_reading(sample, names):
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
    followed |= {design.names[j] for j in _columns_reading(sample, list(followed))}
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


def _columns_reading(sample: Sample, names: list[str]) -> list[int]:
    formula = sample.designs[0].formula
    return sorted({j for name in names for j in formula.columns_reading(name)}) if formula else []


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
