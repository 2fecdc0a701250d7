"""Which regressors are covariates to adjust for, and which are instruments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....data.clusters import CovarianceSpec
from ....data.design import Design
from ....data.sample import Sample
from ....estimation.covariance import variance_of_sum
from ....numerics.arrays import TINY, Array
from ....numerics.columns import Columns, cross, stack
from ....numerics.describe import varying
from ....numerics.linalg import pseudo_inverse
from ....numerics.whitening import independent_columns
from ....report.evidence import WEAK_F
from ....report.notes import Caveat
from ..effects import TreatmentEffects
from .functions import Functions

# The relative length below which a variable counts as spanned. One with a far origin must not.
_SPANNED = 1e-10


@dataclass(frozen=True, eq=False)
class Roles:
    """``covariates`` have a constant and the outcome's regressors without the treatment.

    The other fields are positions among those regressors of the treatment that the outcome's do not
    span. ``functions`` of the covariates are adjusted for, and ``hand_made`` are those of them that
    no formula shows to be such. The rest are ``excluded``. ``held`` is as in `TreatmentEffects`.
    """

    sample: Sample
    covariates: Design
    excluded: list[int]
    functions: list[int]
    hand_made: list[int]
    held: list[str]

    @classmethod
    def of(cls, effects: TreatmentEffects) -> "Roles":
        """Sort a model's regressors."""
        sample, covariates = effects.sample, _covariates(effects)
        outcome, design = sample.designs
        found = np.flatnonzero(varying(design.columns)).tolist()
        found = [j for j in found if not outcome.columns_equal_to(design.column(j))]
        rests = {j: x for j in found if (x := covariates.unexplained(design.column(j))) is not None}
        own = found = list(rests)
        if design.formula is not None:
            names = [name for name in design.formula.variables if not outcome.reads(name)]
            own = sorted(set(found) & set(design.columns_reading(names)))
        known = Functions(covariates, sample.weights.copies)
        hand_made = [j for j in own if known.include(design.column(j), rests[j])]
        excluded = [j for j in own if j not in hand_made]
        functions = [j for j in found if j not in excluded]
        return cls(sample, covariates, excluded, functions, hand_made, effects.held)

    def with_functions_excluded(self) -> "Roles":
        """Take the functions for instruments, as a model that is linear in the covariates may."""
        return replace(self, excluded=self.functions, functions=[], hand_made=[])

    @cached_property
    def controls(self) -> Design:
        """The covariates with their functions."""
        return self._widened(self.covariates, self.functions)

    @cached_property
    def instruments(self) -> Columns:
        """Those excluded columns that add to the controls and to each other."""
        return self._all.columns[np.arange(len(self.controls.names), len(self._all.names))]

    @property
    def first_instrument(self) -> str:
        """The name of the first of those columns."""
        count = len(self.controls.names)
        return self.sample.designs[1].names[self.excluded[int(self._all.names[count]) - count]]

    def names(self, columns: list[int]) -> str:
        """List some columns, by the variables that the outcome lacks if there are any."""
        outcome, design = self.sample.designs
        variables = design.formula.variables if design.formula else ()
        own = [name for name in variables if not outcome.reads(name)]
        own = [name for name in own if set(design.columns_reading([name])) & set(columns)]
        shown = own or [design.names[j] for j in columns]
        return ", ".join(shown if len(shown) < 7 else [*shown[:5], f"{len(shown) - 5} more"])

    def residuals(self, values: Array) -> Array:
        """Return variables less their weighted regression on the controls."""
        return values - _fitted(self.controls, values, self.sample.weights.values)

    def first_stage(self) -> Array:
        """Return what the instruments add to a linear model of the treatment."""
        treated = 1.0 * self.sample.outcomes[1]
        return self.residuals(_fitted(self._all, treated, self.sample.weights.values))

    def strength(self, covariance: CovarianceSpec) -> float:
        """Return Montiel Olea and Pflueger's effective F, in that linear model."""
        sample, weights, count = self.sample, self.sample.weights.values, len(self.controls.names)
        x, treated = self._all.whitened(), 1.0 * sample.outcomes[1]
        inverse = pseudo_inverse(cross(x * weights, x))
        slopes = inverse @ (x @ (weights * treated))
        scores = x * (treated - slopes @ x)
        meat = variance_of_sum(scores, sample.weights, covariance, covariance.use_correction)[0]
        # F is the same in any basis of the instruments' coefficients, and this one has no units.
        own = np.linalg.qr(self._all.transform[count:].T)[0].T
        precision = pseudo_inverse(own @ inverse @ own.T)
        noise = np.trace(precision @ own @ inverse @ meat @ inverse @ own.T)
        return float(own @ slopes @ precision @ own @ slopes / max(noise, TINY))

    def caveats(self, covariance: CovarianceSpec) -> Iterator[Caveat]:
        """Say what is not adjusted for, and if several instruments are mostly fitted to noise."""
        if self.held:
            yield Caveat(
                f"The regressors {self.held} seem to change with the treatment "
                f"{self.sample.outcome_names[1]!r}, so they are not among the covariates that are "
                "adjusted for.",
                "If one is an interaction, make sure that its other variable is a regressor too.",
                cause=f"{self.held} are not adjusted for",
            )
        if (count := len(self.instruments)) < 2:
            return
        # Fitting k instruments moves a z statistic by up to (k − 1)/√(kF), so many need a larger F.
        strength, needed = self.strength(covariance), 3 * (count - 1) ** 2 / count
        if strength < max(needed, WEAK_F):
            yield Caveat(
                f"The {count} instruments are weak for their number (F = {strength:.1f}), so their "
                "combination is partly fitted to noise. Self-selection can then be mistaken for an "
                "effect of the treatment.",
                "Keep the strongest, or combine them into one column that was not fitted to "
                "these rows' own treatments, such as a judge's rate in other cases.",
                cause=f"{count} weak instruments",
            )

    @property
    def adjusted(self) -> str:
        """A sentence on the functions, or nothing."""
        if not self.functions:
            return ""
        return (
            "As functions of the covariates, these terms of the treatment's equation are adjusted "
            f"for, and are not used as instruments: {self.names(self.functions)}."
        )

    @cached_property
    def _all(self) -> Design:
        return self._widened(self.controls, self.excluded)

    def _widened(self, design: Design, columns: list[int]) -> Design:
        if not columns:
            return design
        return spanning([design.columns, self.sample.designs[1].columns[np.array(columns)]])


def _covariates(effects: TreatmentEffects) -> Design:
    """A variable that enters only with the treatment, as in ``d:x``, is among them."""
    design, (untreated, treated) = effects.sample.designs[0], effects.regressors
    kept = np.array([name not in effects.held for name in design.names])
    kept[design.columns_reading(effects.held)] = False
    changed = np.intersect1d(effects.moving, np.flatnonzero(kept))
    ones = np.ones((1, effects.sample.n_rows))
    return spanning([ones, untreated[np.flatnonzero(kept)], treated[changed]])


def spanning(pieces: list[Columns]) -> Design:
    """Return those of some variables that add to what comes before them, named by position."""
    columns = stack(pieces)
    kept = np.array(independent_columns(columns, _SPANNED))
    return Design(np.empty(0), tuple(map(str, kept))).holding(columns[kept])


def _fitted(design: Design, values: Array, weights: Array) -> Array:
    x = design.whitened()
    slopes = pseudo_inverse(cross(x * weights, x)) @ (x @ (weights * values).T)
    return np.asarray(slopes.T @ x)
