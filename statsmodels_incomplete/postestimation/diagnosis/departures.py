"""The departures that every model has. A family's subclass adds its own."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Generic, NamedTuple

import numpy as np
import pandas as pd

from ...data.clusters import CovarianceSpec
from ...data.design import Design
from ...data.terms import free_name
from ...estimation.covariance import Estimates
from ...estimation.request import Change, Request
from ...exceptions import TooLargeError
from ...formulas.expressions import Equation, is_among, references, terms_in
from ...formulas.formula import Formula
from ...formulas.index import FittedIndex, index_calls
from ...formulas.revision import respelt
from ...inference.score.scores import Scores
from ...numerics.arrays import Array
from .protocol import D, Diagnosable, Headline, Reported
from .scores import RowScoring, Scoring

# So many have 1,225 products, each of which is scored on every row.
MOST_REGRESSORS = 50
# A factor with more levels is a set of fixed effects, which no one would multiply or move.
MOST_COLUMNS = 50
_BENT_INDEX = (
    "The index bends, or its shock is not normal. Try splines, such as cr(x, df=4, "
    "constraints='center'), in the strongest regressors."
)


class Regressor(NamedTuple):
    """A term of one factor, with its columns in rows, on the rows of the fit."""

    code: str
    columns: Array

    @property
    def reads(self) -> set[str]:
        """The names that it reads."""
        return set(references(self.code)[0])


class OwnScores(NamedTuple):
    """The scores of a departure that adds no regressor, with the model in which they were taken."""

    scores: Scores
    model: Diagnosable
    covariance: CovarianceSpec


@dataclass(frozen=True, eq=False)
class Departure:
    """A ``change`` of what the user asked for, or None if no model has it.

    ``remedy`` says how a user fits it, and ``aliases`` are other labels that lead to it. The refit
    starts from the narrower fit if it is ``near`` that. It is the best of ``n_candidates``.
    """

    label: str
    remedy: str
    change: Change | None
    aliases: tuple[str, ...] = ()
    near: bool = True
    n_candidates: int = 1

    def tested_columns(self, fitted: Design, wider: Design) -> list[int]:
        """Return the columns that the new terms make, without any mean that they get."""
        names, known = wider.formula.names if wider.formula else (), set(fitted.names)
        return [j for j, name in enumerate(names) if name not in known]


class ShockDeparture(Departure, ABC):
    """One that no wider model's regressors stand for, such as another law of the shocks."""

    @abstractmethod
    def scores(self, given: Estimates) -> OwnScores:
        """Return the scores of its parameters at 0."""


class Pairing(NamedTuple):
    """The departure that multiplies two regressors."""

    departure: Departure
    first: Regressor
    second: Regressor

    @property
    def columns(self) -> Array:
        """The product of each column of one with each of the other."""
        products = self.first.columns[:, None] * self.second.columns
        return np.asarray(products.reshape(-1, products.shape[-1]))


class Departures(Generic[D]):
    """The ways in which the model of some estimates may be wrong."""

    scoring_class: type[Scoring] = RowScoring

    def __init__(self, estimates: Estimates[D]) -> None:
        self.estimates, self.model, self.sample = estimates, estimates.model, estimates.model.sample
        self.numbers = range(len(self.sample.outcomes))

    # What a family may change

    def own(self) -> Iterable[Departure]:
        """Yield those beside the curves and products that every model has."""
        return ()

    def headline(self) -> Headline:
        """Say what to report under each departure."""
        return Headline(lambda fit, _: {"llf": Reported(fit.llf)}, "llf is the log-likelihood.")

    @property
    def explained_rows(self) -> Array | slice:
        """The rows to which the outcomes' equations apply."""
        return slice(None)

    def is_eligible(self, regressor: Regressor, number: int) -> bool:
        """Say whether a regressor of an equation has a square and products."""
        return True

    def equations_of(self, code: str, number: int) -> list[int]:
        """Return the equations that get a square or a product of one equation's regressors."""
        return [number]

    def index(self, number: int) -> FittedIndex:
        """Return an equation's index, without any part that an effect would change."""
        formula = self.formula(number)
        coefficients = self.estimates.params[self.model.parameters.equations[number]]
        return FittedIndex(formula, coefficients[: len(formula.names)], pd.DataFrame(index=[0]), {})

    # What follows from those

    @cached_property
    def request(self) -> Request[D]:
        """What the user asked for, with names for the variables of any arrays."""
        return self.model.request.with_formulas

    def listed(self) -> list[Departure]:
        """Return every departure but the products, of which only the best gets a row."""
        squares = (one for number in self.numbers for one in self._squares(number))
        return _merged([*self.own(), *squares, *self.index_powers()])

    def products(self) -> list[Pairing]:
        """Return each product of two regressors that the model lacks."""
        found: dict[frozenset[object], Pairing] = {}
        for number in self.numbers:
            for first, second in combinations(self.regressors[number], 2):
                if len(first.columns) * len(second.columns) > MOST_COLUMNS:
                    continue
                code = f"{first.code}:{second.code}"
                equations = self.equations_of(code, number)
                for departure in self.adding(code, equations):
                    key = frozenset([first.code, second.code, *equations])
                    known = found.setdefault(key, Pairing(departure, first, second))
                    found[key] = known._replace(departure=_joined(known.departure, departure))
        return list(found.values())

    def labelled(self) -> dict[str, Departure]:
        """Map every label and alias to its departure."""
        found = [*(product.departure for product in self.products()), *self.listed()]
        aliases = {alias: one for one in found for alias in one.aliases}
        return aliases | {one.label: one for one in found}

    def index_powers(self) -> Iterator[Departure]:
        """Yield the square and cube of each equation's index."""
        name = free_name("index", {*self.request.scope, *self._variables})
        for number in self.numbers:
            index = self.index(number)
            if index.arguments:
                code = f"I({index.call(name)}**2) + I({index.call(name)}**3)"
                labels = (f"I({name}**2) + I({name}**3)", f"I({name}**2)", f"I({name}**3)")
                label, *aliases = (self.label(text, number) for text in labels)
                change = Change({number: code}, scope={name: index})
                yield Departure(label, _BENT_INDEX, change, tuple(aliases))

    def adding(self, code: str, equations: list[int]) -> Iterator[Departure]:
        """Yield the model with some terms in some equations, unless it has them."""
        present = [self._equations[number].terms for number in equations]
        if all(is_among(term, own) for term in terms_in(code) for own in present):
            return
        labels, names = [self.label(code, j) for j in equations], self.sample.outcome_names
        shown = self._shown(code, equations[0])
        if len(equations) > 1:
            label, remedy = shown, f"Add {shown} to the regressors of both equations."
        else:
            whose = f" of {names[equations[0]]}" if len(names) > 1 else ""
            label, remedy = labels[0], f"Add {shown} to the regressors{whose}."
        yield Departure(label, remedy, Change(dict.fromkeys(equations, code)), tuple(labels))

    def label(self, code: str, number: int) -> str:
        """Write some terms as a user would type them, after their equation if there are several."""
        names, shown = self.sample.outcome_names, self._shown(code, number)
        return f"{names[number]}.{shown}" if len(names) > 1 else shown

    def formula(self, number: int) -> Formula:
        """Return the formula that makes the leading columns of a fitted equation."""
        return self.sample.designs[number].formula or self.request.sample.formulas[number]

    def main_effects(self, number: int) -> list[Regressor]:
        """Return the terms of one factor. Of several in one variable, as x and x², the first."""
        formula, design = self.formula(number), self.sample.designs[number]
        indices, found = index_calls(formula.namespace), dict[frozenset[str], Regressor]()
        for term in self.request.sample.formulas[number].terms:
            span = formula.columns_of([term.codes])
            if len(term.codes) != 1 or not 0 < len(span) <= MOST_COLUMNS:
                continue
            regressor = Regressor(term.name, np.array([design.column(j) for j in span]))
            varies = np.ptp(regressor.columns[:, self.explained_rows], axis=1).any()
            if varies and not any(call in term.name for call in indices):
                found.setdefault(frozenset(regressor.reads), regressor)
        if len(found) > MOST_REGRESSORS:
            raise TooLargeError(
                f"{self.sample.outcome_names[number]!r} has {len(found):,} regressors, and "
                f"diagnose() takes {MOST_REGRESSORS} in an equation.",
                "Write a set of dummies as one C() term of a formula, or diagnose a smaller model.",
            )
        return list(found.values())

    @cached_property
    def regressors(self) -> list[list[Regressor]]:
        """For each equation, the main effects that have squares and products."""
        return [[x for x in self.main_effects(j) if self.is_eligible(x, j)] for j in self.numbers]

    def _squares(self, number: int) -> Iterator[Departure]:
        for code, (first, *others) in self.regressors[number]:
            values = first[self.explained_rows]
            if not others and ((values != values.min()) & (values != values.max())).any():
                square = f"I({code.removeprefix('I') if code.startswith('I(') else code}**2)"
                yield from self.adding(square, self.equations_of(square, number))

    def _shown(self, code: str, number: int) -> str:
        return respelt(code, self.request.sample.formulas[number].revision.aliases)

    @cached_property
    def _equations(self) -> list[Equation]:
        return self.request.equations()

    @property
    def _variables(self) -> Iterable[str]:
        return (name for number in self.numbers for name in self.formula(number).variables)


def _joined(first: Departure, second: Departure) -> Departure:
    """Return the first of two that are the same, with the labels of both."""
    return replace(first, aliases=tuple(dict.fromkeys([*first.aliases, *second.aliases])))


def _merged(departures: Iterable[Departure]) -> list[Departure]:
    found: dict[str, Departure] = {}
    for one in departures:
        found[one.label] = _joined(found.get(one.label, one), one)
    return list(found.values())
