"""A user's model, as the test and the intervals see it."""

from functools import partial

import numpy as np

from ...estimation.request import Request
from ...exceptions import ModelError
from ...inference.alternatives import Sides
from ...inference.intervals.moments.restrictions import Restriction
from ...inference.intervals.profile.protocol import Completions
from ...inference.methods import Method
from ...inference.score.scores import Scores
from ...inputs.arguments import check_keys
from ...numerics.arrays import Array
from ...random_sets import least_favorable_pair
from ...random_sets.law import ROUNDING, Law
from .completed import ANY, CompletedOptions, CompletedSpecification
from .definition import WIDE_STEP, PredictedSets
from .likelihood import BY_FORMULA, PROBE_DISTANCE
from .scores import Derivatives, differentiate, numerical_scores

# Hardly any simulated draw changes sides over this step.
_TINY_STEP = 1e-8
# A smooth probability that moves this much over the wide step shows the tiny one in its digits.
_CLEAR_CHANGE = 1e-4


class UserSpecification(PredictedSets):
    """Everything follows from the user's predicted sets, by finite differences."""

    def prepared(self) -> "UserSpecification":
        ready = super().prepared()
        ready.try_function()
        return ready

    def try_function(self) -> None:
        """Call the user's function once at the start, so that its faults show early."""
        check_keys(
            "param_bounds", self.user.param_bounds, [*self.parameters.names, *self.user.beta_names]
        )
        subject, start, observed = self.subject, self.start(), self.positions()
        limits = self.limits(subject.beta_names)
        if (subject.null != subject.null.clip(*limits)).any():
            raise ModelError(
                f"The null, {subject.null_text}, lies outside param_bounds. Set beta_null to the "
                "value at which the model predicts one outcome."
            )
        null = self.law(start, subject.null)
        for outcomes, mass in null.items():
            if len(outcomes) > 1 and mass.max() > ROUNDING:
                raise ModelError(
                    f"The model is not complete at {subject.null_text}: it predicts "
                    f"{set(outcomes)} with probability {mass.max():.3g}. The null must predict one "
                    "outcome (Assumption 1(i) of Chen and Kaido). Set beta_null to a value of beta "
                    "at which it does."
                )
        impossible = ~(self.null_density(start)[observed, np.arange(len(observed))] > 0)
        if impossible.any():
            outcome = self.user.outcomes[observed[impossible][0]]
            raise ModelError(
                f"At start_params the observed outcome {outcome!r} "
                "has probability 0. Set start_params so that every outcome is possible."
            )
        self.law(start, self._probe(PROBE_DISTANCE))
        self._refuse_steps(start)

    def _refuse_steps(self, start: Array) -> None:
        """Refuse probabilities that move in steps, since every search and score needs slopes.

        Counted draws move for most units over a wide step, and for hardly any over a tiny one.
        """
        limits, null = self.limits(self.parameters.names), self.subject.null
        moves = {
            "the parameters": lambda size: ((start + size).clip(*limits), null),
            "beta": lambda size: (start, self._probe(WIDE_STEP + size)),
        }
        for what, point in moves.items():
            try:
                here, near, far = (self.law(*point(size)) for size in (0, _TINY_STEP, WIDE_STEP))
            except ModelError:
                continue  # The parameters' range need not reach so far.
            if _n_moved(here, near, 0) < _n_moved(here, far, _CLEAR_CHANGE) / 2:
                raise ModelError(
                    f"The probabilities of predicted_sets are not smooth: they move in steps as "
                    f"{what} change{'s' * (what == 'beta')}, which is the mark of simulation or "
                    f"rounding and no fault of the economics. {BY_FORMULA}"
                )

    def _derivatives(self, params: Array, sides: Sides) -> Derivatives:
        subject, singletons = self.subject, [frozenset([y]) for y in self.user.outcomes]
        null = dict(zip(singletons, self.null_density(params), strict=True))

        def density(change: Array) -> Array:
            pair = least_favorable_pair(null, self.law(params, subject.null + change))
            return pair.alternative.T[[pair.outcomes.index(y) for y in self.user.outcomes]]

        room = self.limits(subject.beta_names) - subject.null
        return differentiate(density, sides, subject.beta_names, room)

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        derivatives = self._derivatives(self.likelihood.transform @ theta, sides)
        return numerical_scores(self.likelihood, theta, derivatives, method)

    def restrictions(self, n_units: float) -> list[Restriction]:
        # The moments check the numbers, and know what a fault means for the search.
        return [Restriction(self.ask, *self.observed(), self._unit_covariates(), sets_vary=True)]

    def completion(self, options: CompletedOptions) -> Request[CompletedSpecification]:
        """Return the request for this model with β free."""
        return Request(partial(CompletedSpecification, sets=self), self.sample.as_read, options)

    def family(self, sides: Sides, variant: str | None = None) -> Completions:
        selection = ANY if variant is None else variant
        return self.completion(CompletedOptions(selection, tuple(sides))).build().family()


def _n_moved(before: Law, after: Law, least: float) -> int:
    """Count the units for which some set's probability has changed by more than ``least``."""
    changes = [abs(after.get(k, 0) - before.get(k, 0)) for k in {*before, *after}]
    return int((np.array(changes).max(axis=0) > least).sum())
