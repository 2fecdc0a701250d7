"""What the models of an outcome and a treatment share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import special

from ...base.specification import Prepared, Specification
from ...data.from_arrays import read_arrays
from ...data.reading import Reading
from ...data.sample import Sample
from ...estimation.bivariate_probit import BivariateProbit
from ...estimation.covariance import Estimates
from ...estimation.likelihood import multinomial_loglike
from ...estimation.probit import Probits
from ...exceptions import DataError
from ...inference.goodness import FitCheck
from ...inputs import Values
from ...numerics.arrays import Array
from ...numerics.columns import Columns
from ...numerics.linalg import varies_apart_from
from ...postestimation.links import Index, Link, probit_link
from ...postestimation.mean_effects import MeanEffect
from ...report.notes import Caveat
from .effects import TreatmentEffects, both_treatments, carriers_of_treatment, hand_made_columns
from .goodness import check_pairs
from .request import TreatedRequest


class TreatedSpecification(Specification, partial=True):
    """Two equations, in the first of which the second's outcome is a regressor."""

    predictions = ("mean", "linear", "treatment")
    n_endog = 1
    request_class = TreatedRequest
    # What a test of fit calls the model.
    noun: str

    @property
    @abstractmethod
    def likelihood(self) -> Probits | BivariateProbit:
        """A likelihood that has the two equations' rows."""

    def _prepare(self) -> Prepared:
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

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        number = self.equations_for(which).start
        index = Index.of(self.parameters.equations[number], regressors, 0)
        return [probit_link(self.outline.outcome_names[number], index, which)]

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

    @property
    def effect_assumption(self) -> str:
        """What an average effect rests on, in a sentence."""
        return "This assumes that the treatment is exogenous (beta = 0)."

    def fixed_rho(self) -> float:
        """Return the correlation of the shocks, where it is no parameter."""
        return 0.0

    def effects(self) -> dict[str, MeanEffect]:
        """Return the average effects on all, on the treated and on the untreated."""
        means = self.treatment_effects
        treated, untreated = means.given_treatment(only=1), means.given_treatment(only=0)
        return {"ATE": means.on_all, "ATT": treated, "ATU": untreated}

    @cached_property
    def treatment_effects(self) -> TreatmentEffects:
        """The average effects, with the doubts about what they hold fixed."""
        found = both_treatments(self.sample)
        caveats = tuple(self._held_caveats(found.held))
        return TreatmentEffects(self.sample, self.parameters, *found, self.fixed_rho(), caveats)

    def check_fit(self, estimates: Estimates["TreatedSpecification"], alpha: float) -> FitCheck:
        return check_pairs(estimates, self.treatment_effects, alpha, self.noun)

    def effect_caveats(self, equations: slice) -> Iterable[Caveat]:
        if equations == self.equations_for("treatment"):
            return ()
        carriers = carriers_of_treatment(self.sample)
        return self._held_caveats(carriers[1:] + hand_made_columns(self.sample))

    def _held_caveats(self, names: list[str]) -> Iterator[Caveat]:
        if not names:
            return
        yield Caveat(
            f"The regressors {names} seem to change with the treatment "
            f"{self.outline.outcome_names[1]!r}, but are held fixed in this effect.",
            "Write an interaction in a formula, with the treatment as one 0/1 column, as in 'd * "
            "x'.",
            cause=f"{names} are held fixed",
        )


def read_treated(
    endog: Values, exog: Values, treatment: Values, exog_treatment: Values, reading: Reading
) -> Sample:
    """Read the arrays of an outcome and a treatment."""
    outcomes = {"endog": endog, "treatment": treatment}
    regressors = {"exog": exog, "exog_treatment": exog_treatment}
    return read_arrays(outcomes, regressors, reading, treated=True)
