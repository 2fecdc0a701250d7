"""Where a new term belongs, in a model of an outcome and a treatment."""

from functools import cached_property

from ...data.array_variables import ArrayVariables
from ...data.terms import Scope, names_in, user_columns
from ...estimation.request import B, Request
from ...exceptions import DataError
from ...formulas.expressions import Codes, sum_of, terms_in
from .effects import moving_with_treatment

OUTCOME, TREATMENT = 0, 1
# The cause that the test, the estimate and the bounds share in their warnings.
NO_INSTRUMENT = "no instrument"


class TreatedRequest(Request[B]):
    """A term in the covariates never joins the treatment's equation alone.

    It would be a new instrument there, and one that nobody meant.
    """

    def array_variables(self) -> ArrayVariables:
        return ArrayVariables(self.sample, by_value=True)

    @cached_property
    def treated(self) -> set[str]:
        """The outcome's variables that change with the treatment."""
        sample = self.with_formulas.sample
        return {*moving_with_treatment(sample), sample.outcome_names[TREATMENT]}

    @cached_property
    def covariates(self) -> set[str]:
        """The outcome's other variables."""
        return set(self.with_formulas.sample.formulas[OUTCOME].variables) - self.treated

    @cached_property
    def instruments(self) -> set[str]:
        """The variables that only the treatment's equation has."""
        return set(self.with_formulas.sample.formulas[TREATMENT].variables) - self.covariates

    def placed(self, text: str, number: int | None, scope: Scope) -> dict[int, str]:
        code = self.code(text, number or OUTCOME)
        terms, found = terms_in(code), {}
        for equation in (OUTCOME, TREATMENT):
            own = [term for term in terms if equation in self.places(term, number, scope)]
            if own:
                found[equation] = code if own == terms else sum_of(own)
        return found

    def places(self, term: Codes, number: int | None, scope: Scope) -> list[int]:
        """Return the equations that get a term, which was given for one of them or for none."""
        sample = self.with_formulas.sample
        names = names_in(sample, scope, user_columns(sample) | self.treated)
        read = {name for code in term for name in names.resolve(code)}
        if number is not None:
            in_covariates = number == TREATMENT and read and read <= self.covariates
            return [OUTCOME, TREATMENT] if in_covariates else [number]
        if read & self.treated and read & self.instruments:
            raise DataError(
                f"The term {sum_of([term])!r} reads both the treatment and an instrument. Name its "
                f"equation, as in '{sample.outcome_names[OUTCOME]}.{sum_of([term])}'."
            )
        if read & self.instruments:
            return [TREATMENT]
        return [OUTCOME] if read & self.treated else [OUTCOME, TREATMENT]
