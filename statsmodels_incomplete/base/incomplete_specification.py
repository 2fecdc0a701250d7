"""What an incomplete model adds to its likelihood at β = 0."""

from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ..data.clusters import CovarianceSpec
from ..estimation.covariance import Estimates
from ..estimation.fitting import Fit
from ..exceptions import ModelError, UnsupportedError
from ..inference.alternatives import Sides
from ..inference.cells import check_by_chances
from ..inference.goodness import FitCheck
from ..inference.intervals.moments.escape import Escape
from ..inference.intervals.moments.restrictions import Restriction
from ..inference.intervals.profile.protocol import Completions
from ..inference.methods import Method
from ..inference.protocol import CrossCheck, Subject
from ..inference.score.scores import Scores
from ..inference.score.small_samples import Supply
from ..inputs import Outcome, Unchecked
from ..numerics.arrays import Array, Distinct, distinct_rows
from ..random_sets import LeastFavorablePair, least_favorable_pair
from ..random_sets.law import Law, outcomes_of
from ..random_sets.least_favorable import refuse_large_pair
from ..random_sets.selection import LEAST_FAVORABLE, Selection, draw_categories, select
from ..report.notes import Note, Notes
from .specification import Specification

S = TypeVar("S", bound="IncompleteSpecification")
# With more kinds of unit, a pair's size is checked on a few before the laws of all are held.
_MANY_UNITS, _UNITS_TRIED = 1000, 8


class IncompleteSpecification(Specification, partial=True):
    """A specification with a β. It also meets the protocols of inference."""

    # What every incomplete model supplies

    @property
    @abstractmethod
    def subject(self) -> Subject:
        """What is under test."""

    @abstractmethod
    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        """Return the scores for the components of β that ``sides`` tests."""

    @abstractmethod
    def law(self, params: Array, beta: Array) -> Law:
        """Return the probability of each predicted set for each unit."""

    # What it may change

    def notes(self, params: Array) -> Notes:
        assumed = f"These estimates assume that there is no {self.subject.topic}."
        yield Note(assumed, "Test that with score_test_incompleteness().")

    def check_fit(self: S, estimates: Estimates[S], alpha: float) -> FitCheck:
        beta, (seen, positions) = self.subject.null, self.observed()
        outcomes = outcomes_of([*self.law(estimates.params, beta), frozenset(seen)])

        def chances(theta: Array) -> Array:
            law = self.law(self.likelihood.transform @ theta, beta)
            return np.array([law.get(frozenset([y]), np.zeros(len(positions))) for y in outcomes])

        observed = np.array([outcomes.index(outcome) for outcome in seen])[positions]
        labels = [f"{self.outcome_name}={outcome}" for outcome in outcomes]
        return check_by_chances(estimates, labels, observed, chances, alpha)

    def cross_check(self, method: Method) -> CrossCheck | None:
        """Return the test by which a rejection of this method's is checked, if there is one."""
        return None

    def test_notes(
        self: S, fit: Fit[S], covariance: CovarianceSpec, method: Method, sides: Sides
    ) -> Notes:
        """Return what a user's test should say of the data."""
        return ()

    def supplies(self) -> tuple[Supply, ...]:
        """Count what the asymptotic test needs enough of, where that has been mapped."""
        return ()

    def local_power_basis(self, beta: Array, sides: Sides) -> str | None:
        """Say what the local power formula means here, or return None if it does not hold.

        In general it does not, since some selection rule may hide any β.
        """
        return None

    def family(self, sides: Sides, variant: Unchecked = None) -> Completions:
        """Return the complete models over which a profile interval maximises."""
        raise UnsupportedError(
            "Profile intervals need a complete model, which only games and panels have. Use moment "
            "inequalities: method='kms' (calibrated projection) or 'bcs' (an inverted subvector "
            "test)."
        )

    def _draw(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        """Return outcome codes, one outcome in each row. By default, draw a set and select."""
        law = self.law(params, beta)
        outcomes = outcomes_of(law)
        members = np.array([[outcome in sets for sets in law] for outcome in outcomes])
        predicted = members[:, draw_categories(np.array(list(law.values())), rng)]
        return self._encode(outcomes, select(predicted, outcomes, selection, rng))

    def _encode(self, outcomes: list[Outcome], positions: Array) -> Array:
        """Turn each unit's position in ``outcomes`` into outcome codes."""
        return np.array(outcomes, dtype=np.int8).reshape(len(outcomes), -1).T[:, positions]

    def observed(self) -> tuple[list[Outcome], Array]:
        """Return the outcomes that occur, and each unit's position among them."""
        codes = self.sample.outcomes[: self.n_endog]
        rows, positions = distinct_rows(list(codes))
        found = codes[:, rows].T.tolist()
        return [tuple(outcome) if len(codes) > 1 else outcome[0] for outcome in found], positions

    def _unit_covariates(self) -> list[Array]:
        """Return columns, with a value for each unit, that determine its predicted sets."""
        return [column for design in self.sample.designs for column in design.matrix.T]

    def check_moment_size(self, beta_is_free: bool) -> None:
        """Raise `TooLargeError` if the model has a limit of its own, and is past it."""

    def restrictions(self, n_units: float) -> list[Restriction]:
        """Return the laws that moments hold the data to, accurate enough for so many units."""
        return [Restriction(self.law, *self.observed(), self._unit_covariates())]

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        """Give the range in which robust intervals look for a parameter, where one is known."""
        return {}

    def escape(self) -> Escape | None:
        """Return a direction in which the restrictions come to hold whatever the data, if any."""
        return None

    def distinct_units(self: S, params: Array, extra: Iterable[Array] = ()) -> tuple[S, Distinct]:
        """Return the model on one unit of each kind, where ``extra`` also tells kinds apart."""
        kinds = distinct_rows([*self._unit_covariates(), *extra])
        return self.with_sample(self.sample.take_units(kinds.rows)), kinds

    # What follows from those

    def simulate(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        """Return outcome codes under any selection, one outcome in each row."""
        null = self.subject.null
        if np.array_equal(beta, null):
            return self._draw(params, beta, "random", rng)
        if selection != LEAST_FAVORABLE:
            return self._draw(params, beta, selection, rng)
        pair, kinds = self.pair((params, null), (params, beta))
        return self._encode(pair.outcomes, draw_categories(pair.alternative[kinds].T, rng))

    def pair(
        self, null: tuple[Array, Array], alternative: tuple[Array, Array]
    ) -> tuple[LeastFavorablePair, Array]:
        """Return the least favourable pair for each kind of unit, and each unit's kind."""
        model, kinds = self.distinct_units(null[0])
        if len(kinds.rows) > _MANY_UNITS:
            # A few units show how many outcomes are linked, before the laws of all are held.
            panel = model.sample.panel
            few = np.arange(_UNITS_TRIED)
            if panel is not None:
                few = np.argsort(panel.lengths)[-_UNITS_TRIED:]
            probe = model.with_sample(model.sample.take_units(few))
            with suppress(ModelError):  # A user's function may work on the whole sample only.
                refuse_large_pair([probe.law(*null), probe.law(*alternative)], len(kinds.rows))
        return least_favorable_pair(model.law(*null), model.law(*alternative)), kinds.inverse
