"""The covariates that bounds condition on, and the instruments that sort rows into two groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....data.clusters import CovarianceSpec
from ....data.design import Design
from ....data.sample import Sample
from ....estimation.covariance import outer_product
from ....numerics.arrays import Array
from ....numerics.linalg import independent_columns
from ....report.notes import Caveat
from ..effects import TreatmentEffects

WEAK = 10
_QUARTER = 0.25 - 1e-12
_DONORS = 8


def covariates(effects: TreatmentEffects) -> Array:
    """Return a constant and the outcome's regressors without the treatment, whitened, in rows.

    A variable that enters only with the treatment, as in ``d:x``, is among them.
    """
    design, (untreated, treated) = effects.sample.designs[0], effects.matrices
    kept = np.array([name not in effects.held for name in design.names])
    kept[design.columns_reading(effects.held)] = False
    changed = kept & (untreated != treated).any(axis=0)
    return _whitened(np.hstack([untreated[:, kept], treated[:, changed]]))


def _whitened(matrix: Array) -> Array:
    varying = matrix[:, np.ptp(matrix, axis=0) > 0]
    matrix = np.column_stack([np.ones(len(matrix)), varying - varying.mean(axis=0)])
    return Design(matrix[:, independent_columns(matrix)], ()).whitened()


@dataclass(frozen=True, eq=False)
class Instruments:
    """``columns`` are the treatment's regressors that the outcome's equation leaves out.

    ``high`` and ``low`` flag the rows in which they make the treatment likelier, and less likely.
    """

    sample: Sample
    columns: list[int]
    high: Array
    low: Array
    is_binary: bool

    @classmethod
    def find(cls, sample: Sample, controls: Array, coefficients: Array) -> "Instruments | None":
        """Sort the rows by the instruments' part of the treatment's index, if there is one."""
        columns = _excluded_columns(sample, controls)
        if not columns:
            return None
        values, codes = np.unique(
            _part_of_index(sample, columns, coefficients), return_inverse=True
        )
        if len(values) < 2:
            return None
        high, low = _quarters(np.bincount(codes, sample.weights.values))
        return cls(sample, columns, high[codes], low[codes], len(values) == 2)

    @property
    def names(self) -> list[str]:
        """The variables behind the columns, or the columns' own names."""
        outcome, design = self.sample.designs
        if design.formula is None:
            return [design.names[j] for j in self.columns]
        return [name for name in _read_by(design, self.columns) if not outcome.reads(name)]

    @property
    def description(self) -> str:
        """Which rows are compared, in a sentence."""
        names, treatment = ", ".join(self.names), self.sample.outcome_names[1]
        high, low = (f"{self.sample.weights.mean(rows):.0%}" for rows in (self.high, self.low))
        if self.is_binary:
            return (
                f"The instrument {names} sets apart two groups: {high} of the rows, in which "
                f"{treatment} is likelier, and the other {low}."
            )
        return (
            f"Two groups are compared: the {high} of the rows in which {treatment} is likeliest by "
            f"the fitted effect of {names}, and the {low} in which it is least likely."
        )

    def caveats(self, controls: Array, covariance: CovarianceSpec) -> Iterator[Caveat]:
        """Say if the groups owe much to the sample's own treatments."""
        count = len(self.columns)
        if self.is_binary or count == 1:
            return
        # Fitting k instruments moves a z statistic by up to (k − 1)/√(kF), so many need a larger F.
        strength, needed = self._strength(controls, covariance), 3 * (count - 1) ** 2 / count
        if strength < max(needed, WEAK):
            yield Caveat(
                f"The {count} instruments are weak for their number (F = {strength:.1f}), so the "
                "two groups are partly fitted to noise. Selection can then pass for an effect.",
                "Keep the strongest, or combine them into one column that was not fitted to "
                "these rows' own treatments, such as a judge's rate in other cases.",
            )

    def _strength(self, controls: Array, covariance: CovarianceSpec) -> float:
        """Return Montiel Olea and Pflueger's effective F, in a linear model of the treatment."""
        sample, root = self.sample, np.sqrt(self.sample.weights.values)
        matrix = np.column_stack([controls.T, _whitened(self._matrix).T[:, 1:]]) * root[:, None]
        basis = np.linalg.qr(matrix[:, independent_columns(matrix)])[0]
        treated = root * sample.outcomes[1]
        moments = treated @ basis
        scores = basis[:, len(controls) :] * ((treated - basis @ moments) / root**2)[:, None]
        noise = np.trace(outer_product(scores, sample.weights, covariance))
        return float((moments[len(controls) :] ** 2).sum() / max(noise, 1e-300))

    @property
    def _matrix(self) -> Array:
        return self.sample.designs[1].matrix[:, self.columns]


def _excluded_columns(sample: Sample, controls: Array) -> list[int]:
    """Leave out what the covariates span, and what a formula makes from them alone."""
    outcome, design = sample.designs
    centred = design.matrix - design.matrix.mean(axis=0)
    rest = centred - controls.T @ (controls @ centred / sample.n_rows)
    apart = np.linalg.norm(rest, axis=0) > 1e-6 * np.linalg.norm(centred, axis=0)
    found = np.flatnonzero(apart & (np.ptp(design.matrix, axis=0) > 0)).tolist()
    if design.formula is not None:
        own = [name for name in design.formula.variables if not outcome.reads(name)]
        found = sorted(set(found) & set(design.columns_reading(own)))
    return [j for j in found if not outcome.columns_equal_to(design.matrix[:, j])]


def _read_by(design: Design, columns: list[int]) -> list[str]:
    names = design.formula.variables if design.formula else ()
    return [name for name in names if set(design.columns_reading([name])) & set(columns)]


def _part_of_index(sample: Sample, columns: list[int], coefficients: Array) -> Array:
    # Summing column by column gives equal rows exactly equal values.
    terms = (
        coefficients[j] * m[:, j] for m in _at_common_covariates(sample, columns) for j in columns
    )
    return sum(terms, np.zeros(sample.n_rows))


def _at_common_covariates(sample: Sample, columns: list[int]) -> Iterator[Array]:
    """Yield the treatment's regressors, with any covariate in an instrument's term held constant.

    Otherwise a term such as ``z:x`` would sort the rows by x. It is held at several quantiles.
    """
    (outcome, design), variables = sample.designs, sample.variables
    formula, mixed = design.formula, list(filter(outcome.reads, _read_by(design, columns)))
    if not mixed or formula is None or variables is None:
        yield design.matrix
        return
    order = np.lexsort([pd.factorize(variables[name], sort=True)[0] for name in mixed])
    below = np.cumsum(sample.weights.values[order])
    for row in order[np.searchsorted(below, (np.arange(_DONORS) + 0.5) / _DONORS * below[-1])]:
        held = variables[mixed].iloc[np.full(len(variables), row)].set_axis(variables.index)
        yield formula.reevaluate(design.matrix, variables.assign(**held), mixed)


def _quarters(mass: Array) -> tuple[Array, Array]:
    """Flag the upper and the lower quarter of sorted values, each of which stays whole."""
    below = (np.cumsum(mass) - mass) / mass.sum()
    above = (mass.sum() - np.cumsum(mass)) / mass.sum()
    high, low = above < _QUARTER, below < _QUARTER
    # A value that reaches into both quarters joins the group that is smaller without it.
    return high & ~(low & (above > below)), low & ~(high & (above <= below))
