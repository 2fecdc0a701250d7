"""What a user may ask of a dynamic probit, and how that changes in a refit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ....data.terms import user_columns
from ....estimation.request import B, Change, Request
from ....formulas.expressions import Codes, Equation, is_among, sum_of, terms_in
from ....inputs import Options
from ..common import PanelOptions
from .lag_terms import LAGS, later_terms, names_read


@dataclass(frozen=True)
class DynamicOptions(PanelOptions):
    """The arguments of `DynamicProbit` by these names."""

    initial: str = "wooldridge"
    first: str | None = None
    lags: int = 1
    serial: str | None = None
    lag_terms: str | None = None
    gaps: str = "stop"


class DynamicRequest(Request[B]):
    """Terms that only later rows have are kept in the option ``lag_terms``."""

    options: DynamicOptions

    @property
    def lag_terms(self) -> list[Codes]:
        """Those terms."""
        return _terms_of(self.options.lag_terms)

    def equations(self) -> list[Equation]:
        (own,), terms = super().equations(), self.lag_terms
        return [Equation.parse(f"{own.text} + {sum_of(terms)}") if terms else own]

    def changed(self, change: Change) -> "DynamicRequest[B]":
        options = {**self._implied(change.options), **change.options}
        if change.add or change.drop:
            change, options["lag_terms"] = self._apart(change, options)
        request = super().changed(replace(change, options=options))
        if "first" not in options:
            return request
        # Among arrays, the first equation's regressors are a second design.
        return replace(request, sample=replace(request.sample, designs=request.sample.designs[:1]))

    def _implied(self, options: Options) -> dict[str, object]:
        """Choose the one form that offers what is asked for, and leave out what it does not."""
        implied: dict[str, object] = {}
        if options.get("serial") is not None:
            implied["initial"] = "heckman"
        elif options.get("lags", 1) != 1:
            implied["initial"] = "wooldridge"
        if options.get("initial", implied.get("initial")) == "wooldridge":
            implied["first"] = None
        return implied

    def _apart(self, change: Change, options: Options) -> tuple[Change, str | None]:
        """Return the change of the ordinary terms, and the others as they are after it."""
        present = _terms_of(options.get("lag_terms", self.options.lag_terms))
        add, drop = (terms_in(part[0]) if part else [] for part in (change.add, change.drop))
        columns = user_columns(self.sample)
        if not names_read(present).isdisjoint(LAGS):
            columns -= set(LAGS)  # The model's terms read its lags, and so do the new ones.
        later = later_terms(add, columns, self.scope_with(change))
        kept = [term for term in present if not is_among(term, drop)]
        kept += [term for term in later if not is_among(term, kept)]
        if later:
            change = replace(change, add=_for_outcome(t for t in add if t not in later))
        change = replace(change, drop=_for_outcome(t for t in drop if not is_among(t, present)))
        return change, sum_of(kept) or None


def _for_outcome(terms: Iterable[Codes]) -> dict[int, str]:
    text = sum_of(terms)
    return {0: text} if text else {}


def _terms_of(text: str | None) -> list[Codes]:
    return [term for term in Equation.parse(text).terms if term] if text else []
