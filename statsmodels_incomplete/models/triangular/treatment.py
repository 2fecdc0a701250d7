"""What the models of an outcome and a treatment share."""

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...base.specification import Specification
from ...data.from_arrays import read_arrays
from ...data.sample import Sample
from ...estimation.bivariate_probit import BivariateProbit
from ...estimation.likelihood import multinomial_loglike
from ...estimation.probit import Probits
from ...exceptions import Caveat, DataError
from ...inputs import Options, Outcome, Unchecked, Values
from ...numerics.arrays import Array
from ...numerics.linalg import varies_apart_from
from .counterfactual import carriers_of_treatment, counterfactual, hand_made_columns


class TreatedSpecification(Specification, partial=True):
    """Two equations, in the first of which the second's outcome is a regressor."""

    predictions = ("mean", "linear", "treatment")
    n_endog = 1
    likelihood: Probits | BivariateProbit

    def prepare(self) -> tuple[Sample, Options]:
        sample, options = self.sample, self.options
        if len(sample.outcomes) != 2:
            raise DataError("The outcome and the treatment must each be a single column.")
        (outcome, treatment), (first, second) = sample.outcome_names, sample.designs
        if not first.involves(treatment, sample.outcomes[1]):
            raise DataError(
                f"The treatment {treatment!r} is not among the regressors of {outcome!r}, so there "
                "is no effect whose endogeneity could be tested. Add it to the outcome equation."
            )
        if second.involves(outcome, sample.outcomes[0]):
            raise DataError(
                f"The outcome {outcome!r} is a regressor of the treatment {treatment!r}, but in a "
                "triangular model it cannot cause the treatment. Remove it there."
            )
        sample.check()
        return sample, options

    def intercepts_only_loglike(self) -> float:
        sample = self.sample
        return sum(multinomial_loglike(codes, sample.weights.values) for codes in sample.outcomes)

    def equations_for(self, which: str) -> slice:
        return slice(1, 2) if which == "treatment" else slice(0, 1)

    def predict(self, params: Array, matrices: list[Array], which: str) -> dict[Outcome, Array]:
        equation = self.equations_for(which)
        (matrix,), (name,), (span,) = (
            matrices,
            self.outline.outcome_names[equation],
            self.parameters.equations[equation],
        )
        index = matrix @ params[span]
        return {name: index if which == "linear" else special.ndtr(index)}

    def has_instrument(self) -> bool:
        """Say whether a regressor of the treatment is excluded from the outcome's equation."""
        outcome_columns, treatment_columns = self.likelihood.rows.columns
        return varies_apart_from(treatment_columns, outcome_columns)

    def draw_treatment_shock(self, index: Array, rng: np.random.Generator) -> Array:
        """Draw a normal V on the side of minus the treatment's index that the treatment shows."""
        sign = 2.0 * self.sample.outcomes[1] - 1
        return -sign * special.ndtri_exp(
            special.log_ndtr(sign * index) - rng.exponential(size=len(index))
        )

    def counterfactual_regressors(self) -> tuple[list[Array], tuple[Caveat, ...]]:
        """Return the outcome's regressors with nobody treated and with everybody, and doubts."""
        matrices, held = counterfactual(self.sample)
        return matrices, self._held_caveats(held)

    def effect_caveats(self, equations: slice) -> tuple[Caveat, ...]:
        if equations == self.equations_for("treatment"):
            return ()
        carriers = carriers_of_treatment(self.sample)
        return self._held_caveats(carriers[1:] + hand_made_columns(self.sample))

    def _held_caveats(self, names: list[str]) -> tuple[Caveat, ...]:
        if not names:
            return ()
        message = (
            f"The regressors {names} seem to change with the treatment "
            f"{self.outline.outcome_names[1]!r}, but are held fixed in this effect. Write an "
            "interaction in a formula, with the treatment as one 0/1 column, as in 'd * x'."
        )
        return (Caveat(SpecificationWarning, message),)


def read_treated(
    endog: Values, exog: Values, treatment: Values, exog_treatment: Values, **reading: Unchecked
) -> Sample:
    """Read the arrays of an outcome and a treatment."""
    outcomes = {"endog": endog, "treatment": treatment}
    regressors = {"exog": exog, "exog_treatment": exog_treatment}
    return read_arrays(outcomes, regressors, treated=True, **reading)
