"""A user's model with β free: under a random selection, or by what every selection shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...base.complete import CompleteSpecification
from ...base.specification import Digest, ModelOptions, Prepared
from ...data.sample import Sample
from ...data.terms import Scope
from ...estimation.covariance import Estimates
from ...estimation.likelihood import multinomial_loglike
from ...estimation.options import Derived
from ...estimation.parameters import Parameters
from ...estimation.request import Change
from ...estimation.rivals import Rivalry
from ...exceptions import IncompleteModelError, NoEstimateError, UnsupportedError
from ...inference import alternatives
from ...inference.cells import MOST_OUTCOMES, check_by_chances
from ...inference.goodness import FitCheck
from ...inference.intervals.profile.protocol import Completion, Completions
from ...inputs import Alternative, EntrySelection, Outcome, Packed, Unchecked
from ...inputs.arguments import check_choice, distinct_names
from ...numerics.arrays import Array, Distinct
from ...numerics.columns import Columns
from ...postestimation.links import Link
from ...random_sets.law import fault_in
from ...report.notes import Notes
from ...report.summary import Facts
from .definition import PredictedSets
from .partition import Partition
from .search import PROFILE_INSTEAD, CompletedLikelihood
from .space import Space

ANY, RANDOM = "any", "random"
_BY_MOMENTS = (
    "robust_conf_int(method='kms') gives an interval by calibrated projection, which holds under "
    "any selection rule."
)
_SEE_THE_TABLE = "The table of the estimate's goodness_of_fit() shows where the model misfits."


@dataclass(frozen=True)
class CompletedOptions(ModelOptions):
    """The arguments of ``fit_alternative`` by these names."""

    selection: str = RANDOM
    alternative: Alternative = None


@dataclass(frozen=True)
class CompletedDerived(Derived):
    """The ``blocks`` whose chances the likelihood has, by place among the outcomes; and a start."""

    blocks: list[list[int]] | None = None
    start: Array | None = None


class CompletedSpecification(CompleteSpecification):
    """``sets`` is the user's model on any rows. A β that is held at the null is no parameter."""

    options: CompletedOptions
    derived: CompletedDerived
    derived_class = CompletedDerived

    def __init__(
        self, sample: Sample, *parts: Unchecked, sets: PredictedSets, scope: Scope | None = None
    ) -> None:
        super().__init__(sample, *parts)
        self.sets = sets if sets.outline is sample else sets.with_sample(sample)
        self._space = Space(self.sets, self.sets.subject.sides(self.options.alternative))

    def __reduce__(self) -> tuple[object, ...]:
        return _on_sets, (self.sets, self.options, self.derived, vars(self).get("digest"))

    def saved(self) -> Packed:
        user = self.sets.user
        attributes = {name: value for name, value in vars(user).items() if name != "data"}
        return {**super().saved(), "user": (type(user), attributes)}

    @property
    def kind(self) -> Callable[..., "CompletedSpecification"]:
        return partial(CompletedSpecification, sets=self.sets)

    @property
    def title(self) -> str:
        return f"{self.sets.name} under {self.options.selection} selection"

    @property
    def beta_names(self) -> tuple[str, ...]:
        return self._space.beta_names

    @property
    def selects(self) -> bool:
        return self.options.selection != ANY

    @property
    def assumption(self) -> str:
        subject = self.sets.subject
        stated = alternatives.describe_range(self._space.sides, subject.beta_names, subject.null)
        bounded = ", within its param_bounds" if subject.bounded else ""
        rest = f"{self.sets.name} describes the data with {stated}{bounded}."
        if self.selects:
            return f"each outcome in a predicted set is equally likely. {rest}"
        return (
            "nothing about which outcome is selected from a predicted set. The likelihood is of "
            f"{self._listed_blocks()}, whose probabilities no selection rule changes. {rest}"
        )

    def _listed_blocks(self) -> str:
        blocks = (f"{{{', '.join(map(str, block))}}}" for block in self.partition.blocks)
        return f"the blocks of linked outcomes ({'; '.join(blocks)})"

    def _facts(self) -> Facts:
        return [("Selection", self.options.selection)]

    def _prepare(self) -> Prepared:
        selection = check_choice("selection", self.options.selection, (RANDOM, ANY))
        self.sets.prepared()
        outcomes = list(self.sets.user.outcomes)
        blocks = self._space.linked_blocks() if selection == ANY else [[y] for y in outcomes]
        places = [[outcomes.index(outcome) for outcome in block] for block in blocks]
        options = CompletedOptions(selection, alternatives.compact(self._space.sides))
        return self.sample, options, CompletedDerived(places, self._space.start())

    def prepared(self) -> "CompletedSpecification":
        distinct_names(self.parameters.names)
        ready = super().prepared()
        single = len(ready.partition.blocks) == 1
        if lost := list(ready.beta_names) if single else ready.likelihood.unidentified():
            raise NoEstimateError(ready.why_unidentified(lost))
        if ready.likelihood.jumps_at_null():
            raise UnsupportedError(
                f"Under {ready.options.selection} selection, the likelihood of {self.sets.name} "
                "jumps where beta leaves the null, as it does if the predicted sets are large "
                "however small beta is. A small beta then does not resemble the null, so an "
                f"estimate would mislead. {_BY_MOMENTS}"
            )
        return ready

    def why_unidentified(self, lost: list[str]) -> str:
        """Explain why the likelihood says nothing of these β, and name the calls that serve."""
        mimicked = "a change in beta looks exactly like a change in the other parameters"
        if self.selects:
            return (
                f"A random selection rule does not identify {', '.join(lost)}: {mimicked}. "
                f"{_BY_MOMENTS}"
            )
        reason = (
            f"Under any selection rule, the likelihood cannot identify {', '.join(lost)}. It has "
            f"only {self._listed_blocks()}, and in their probabilities {mimicked}. {_BY_MOMENTS}"
        )
        try:
            self.request.changed(Change(options={"selection": RANDOM})).build()
        except IncompleteModelError:
            return reason
        return (
            f"{reason} fit_alternative(selection='random') gives an estimate that assumes a "
            "selection rule."
        )

    @cached_property
    def parameters(self) -> Parameters:
        return self._space.parameters()

    @cached_property
    def partition(self) -> Partition:
        """The events that the likelihood counts."""
        assert self.derived.blocks is not None
        outcomes = list(self.sets.user.outcomes)
        blocks = [[outcomes[place] for place in block] for block in self.derived.blocks]
        return Partition(blocks, linked=not self.selects)

    @cached_property
    def _distinct(self) -> tuple[PredictedSets, Distinct]:
        """The user's model on one unit of each kind."""
        assert self.derived.start is not None
        return self.sets.distinct_units(self._space.split(self.derived.start)[0])

    def _density(self, params: Array) -> Array:
        (sets, kinds), point = self._distinct, self._space.split(params)
        law = sets.ask(*point)
        if fault_in(tuple(law), np.array(list(law.values())), *point):
            return np.full((len(self.partition.blocks), self.sample.n_rows), np.nan)
        return np.maximum(self.partition.chances(law), 0).take(kinds.inverse, axis=1)

    @cached_property
    def _observed(self) -> Array:
        """Each unit's block."""
        block_of = self.partition.block_of
        return np.array([block_of[y] for y in self.sets.user.outcomes])[self.sets.positions()]

    @cached_property
    def likelihood(self) -> CompletedLikelihood:
        assert self.derived.start is not None
        weights, null = np.array(self.sample.weights.values), self._space.null
        start, designs = self.derived.start, [design.matrix for design in self.sample.designs]
        return CompletedLikelihood(
            self._density, self._observed, weights, start, self.parameters, null, designs
        )

    def intercepts_only_loglike(self) -> float:
        return multinomial_loglike(self._observed, self.sample.weights.values)

    def nests_intercepts(self) -> bool:
        return False

    def outcome_digests(self) -> tuple[str, ...]:
        if len(self.partition.blocks) == len(self.sets.user.outcomes):
            return super().outcome_digests()
        return replace(self.sample, outcomes=self._observed[None]).outcome_digests()

    @property
    def rivalry(self) -> Rivalry:
        return Rivalry(self.beta_names)

    @property
    def _can_test_fit(self) -> bool:
        return len(self.partition.blocks) <= MOST_OUTCOMES

    def findings(self, estimates: Estimates["CompletedSpecification"]) -> Notes:
        if self._can_test_fit:
            yield from self._fit_findings(estimates, _SEE_THE_TABLE)

    def notes(self, params: Array) -> Notes:
        yield from super().notes(params)
        if isinstance(self._space.sides, alternatives.Narrowed):
            yield alternatives.SIDES_ALONE.format(self._space.sides.text)
        for name, null in zip(self.beta_names, self._space.null, strict=True):
            if at_null := self._on_boundary(params, [name], null):
                yield f"{at_null}."

    def check_fit(self, estimates: Estimates["CompletedSpecification"], alpha: float) -> FitCheck:
        likelihood, estimate = self.likelihood, estimates.fit.theta
        held = likelihood.held(estimate)

        def chances(theta: Array) -> Array:
            # What a limit holds in place has fitted nothing.
            return likelihood.density(np.where(held, estimate, theta))

        labels = [f"{self.outcome_name}={label}" for label in self.partition.labels]
        return check_by_chances(estimates, labels, self._observed, chances, alpha)

    def family(self, selection: EntrySelection | None = None) -> Completions:
        if selection is not None:
            return self.request.changed(Change(options={"selection": selection})).build().family()
        held = [name for name in self.sets.subject.beta_names if name not in self.beta_names]
        return Completions(
            [Completion(self, self.parameters.names, stated=self._space.stated())],
            self.check_fit if self._can_test_fit else None,
            self.assumed,
            unidentified={name: {name: 1.0} for name in held},
            why_unidentified="the alternative holds a beta at the null." if held else "",
            follows=PROFILE_INSTEAD,
            # As in the entry game, where a weakly identified correlation runs to its limit.
            df_on_limit=0 if self.selects else 1,
            check=_SEE_THE_TABLE,
        )

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        return self.sets.simulate(*self._space.split(params), RANDOM, rng)

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        within = self.sets.link(regressors, self.partition, self._space.split).function

        def chances(params: Array, indices: Array) -> dict[Outcome, Array]:
            inside = params.clip(*self._space.limits)
            found = within(inside, indices)
            if np.array_equal(inside, params):
                return found
            # A difference at an estimate on a limit steps past it, where the model is not defined.
            mirrored = within(2 * inside - params, indices)
            return {label: 2 * found[label] - mirrored[label] for label in found}

        return [Link(chances)]

    def index_scale(self, params: Array) -> float:
        return self.sets.index_scale(params)

    def indicators(self) -> Array:
        return np.eye(len(self.partition.blocks))[self._observed]

    def as_endog(self, codes: Array) -> Array:
        return self.sets.as_endog(codes)


def _on_sets(
    sets: PredictedSets, options: CompletedOptions, derived: Derived, digest: Digest | None
) -> CompletedSpecification:
    return CompletedSpecification(sets.outline, options, derived, digest, sets=sets)
