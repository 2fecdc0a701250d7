"""The covariates that bounds condition on, and the instruments that sort rows into two groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....data.clusters import CovarianceSpec
from ....data.design import Design
from ....data.sample import Sample
from ....estimation.covariance import variance_of_sum
from ....numerics.arrays import Array
from ....numerics.columns import Columns, cross, replaced, stack, variable
from ....numerics.describe import varying
from ....numerics.linalg import pseudo_inverse
from ....numerics.whitening import independent_columns
from ....report.notes import Caveat
from ..effects import TreatmentEffects

WEAK = 10
_QUARTER = 0.25 - 1e-12
_DONORS = 8
# The relative length below which a variable counts as spanned. One with a far origin must not.
_SPANNED = 1e-10


def covariates(effects: TreatmentEffects) -> Design:
    """Return a constant and the outcome's regressors without the treatment.

    A variable that enters only with the treatment, as in ``d:x``, is among them.
    """
    design, (untreated, treated) = effects.sample.designs[0], effects.regressors
    kept = np.array([name not in effects.held for name in design.names])
    kept[design.columns_reading(effects.held)] = False
    changed = np.intersect1d(effects.moving, np.flatnonzero(kept))
    return _spanning([untreated[np.flatnonzero(kept)], treated[changed]])


def _spanning(pieces: list[Columns]) -> Design:
    """Return a constant, and those of some variables that add to what comes before them."""
    columns = stack([np.ones((1, pieces[0].shape[1])), *pieces])
    kept = np.array(independent_columns(columns, _SPANNED))
    return Design(np.empty(0), tuple(map(str, kept))).holding(columns[kept])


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
    def find(cls, sample: Sample, controls: Design, coefficients: Array) -> "Instruments | None":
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

    def caveats(self, controls: Design, covariance: CovarianceSpec) -> Iterator[Caveat]:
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

    def _strength(self, controls: Design, covariance: CovarianceSpec) -> float:
        """Return Montiel Olea and Pflueger's effective F, in a linear model of the treatment."""
        sample, weights = self.sample, self.sample.weights.values
        excluded = sample.designs[1].columns[np.array(self.columns)]
        wider, count = _spanning([controls.columns, excluded]), len(controls.names)
        x, treated = wider.whitened(), 1.0 * sample.outcomes[1]
        inverse = pseudo_inverse(cross(x * weights, x))
        slopes = inverse @ (x @ (weights * treated))
        meat = variance_of_sum(x * (treated - slopes @ x), sample.weights, covariance)[0]
        # F is the same in any basis of the instruments' coefficients, and this one has no units.
        own = np.linalg.qr(wider.transform[count:].T)[0].T
        precision = pseudo_inverse(own @ inverse @ own.T)
        noise = np.trace(precision @ own @ inverse @ meat @ inverse @ own.T)
        return float(own @ slopes @ precision @ own @ slopes / max(noise, 1e-300))


def _excluded_columns(sample: Sample, controls: Design) -> list[int]:
    """Leave out what the covariates span, and what a formula makes from them alone."""
    outcome, design = sample.designs
    found = np.flatnonzero(varying(design.columns)).tolist()
    if design.formula is not None:
        own = [name for name in design.formula.variables if not outcome.reads(name)]
        found = sorted(set(found) & set(design.columns_reading(own)))
    found = [j for j in found if not outcome.columns_equal_to(design.column(j))]
    return [j for j in found if controls.unexplained(design.column(j)) is not None]


def _read_by(design: Design, columns: list[int]) -> list[str]:
    names = design.formula.variables if design.formula else ()
    return [name for name in names if set(design.columns_reading([name])) & set(columns)]


def _part_of_index(sample: Sample, columns: list[int], coefficients: Array) -> Array:
    # Summing column by column gives equal rows exactly equal values.
    part = np.zeros(sample.n_rows)
    for regressors in _at_common_covariates(sample, columns):
        for j in columns:
            part += coefficients[j] * variable(regressors, j)
    return part


def _at_common_covariates(sample: Sample, columns: list[int]) -> Iterator[Columns]:
    """Yield the treatment's regressors, with any covariate in an instrument's term held constant.

    Otherwise a term such as ``z:x`` would sort the rows by x. It is held at several quantiles.
    """
    (outcome, design), variables = sample.designs, sample.variables
    formula, mixed = design.formula, list(filter(outcome.reads, _read_by(design, columns)))
    if not mixed or formula is None or variables is None:
        yield design.columns
        return
    order = np.lexsort([pd.factorize(variables[name], sort=True)[0] for name in mixed])
    below = np.cumsum(sample.weights.values[order])
    for row in order[np.searchsorted(below, (np.arange(_DONORS) + 0.5) / _DONORS * below[-1])]:
        held = variables[mixed].iloc[np.full(len(variables), row)].set_axis(variables.index)
        yield replaced(design.columns, formula.terms_reading(variables.assign(**held), mixed))


def _quarters(mass: Array) -> tuple[Array, Array]:
    """Flag the upper and the lower quarter of sorted values, each of which stays whole."""
    below = (np.cumsum(mass) - mass) / mass.sum()
    above = (mass.sum() - np.cumsum(mass)) / mass.sum()
    high, low = above < _QUARTER, below < _QUARTER
    # A value that reaches into both quarters joins the group that is smaller without it.
    return high & ~(low & (above > below)), low & ~(high & (above <= below))
