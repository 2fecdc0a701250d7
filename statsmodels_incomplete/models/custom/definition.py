"""What a user defines, and how the package asks for it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from operator import attrgetter
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from ...base.incomplete_specification import IncompleteSpecification
from ...base.specification import Prepared
from ...base.wrapper import ModelData, with_specification
from ...data.design import Design
from ...data.sample import Sample, Source
from ...data.terms import Scope
from ...data.weights import Weights
from ...estimation.likelihood import multinomial_loglike
from ...estimation.parameters import Block
from ...exceptions import DataError, IncompleteModelError, ModelError, UnsupportedError
from ...inference import alternatives
from ...inference.alternatives import describe_null
from ...inference.protocol import Subject
from ...inputs import Alternative, Outcome, Unchecked, Vector
from ...inputs.arguments import read_beta, read_vector
from ...numerics.arrays import Array, Distinct, distinct_rows
from ...numerics.columns import Columns
from ...postestimation.links import Link
from ...random_sets.law import ROUNDING, Law, outcomes_of, read_law
from .likelihood import NullLikelihood
from .partition import Partition

P = TypeVar("P", bound="PredictedSets")
# A change in a parameter that shows in the probabilities, and that most ranges have room for.
WIDE_STEP = 0.1


class Definition(Protocol):
    """What a subclass of `IncompleteModel` sets."""

    data: ModelData
    outcomes: Sequence[Outcome]
    extra_param_names: Sequence[str]
    param_names: Sequence[str] | None
    beta_names: Unchecked
    beta_null: Vector
    alternative: Alternative
    start_params: Vector
    param_bounds: Mapping[str, tuple[float, float]]

    def predicted_sets(self, params: Vector, beta: Vector) -> Law: ...


def outcome_levels(user: Definition) -> list[list[Outcome]]:
    """Return the values that each column of the outcome may take."""
    outcomes = list(user.outcomes)
    widths = {len(y) if isinstance(y, tuple) else 0 for y in outcomes}
    if len(set(outcomes)) < max(len(outcomes), 2) or len(widths) > 1 or widths == {1}:
        raise ModelError(
            f"{type(user).__name__}.outcomes must list two or more distinct outcomes, all single "
            f"values or all tuples of one length, but it is {user.outcomes!r}."
        )
    columns = [outcomes] if widths == {0} else zip(*outcomes, strict=True)
    return [outcomes_of([frozenset(column)]) for column in columns]


class PredictedSets(IncompleteSpecification, partial=True):
    """The ``user``'s function on a sample, and the null likelihood that follows from it."""

    def __init__(self, *parts: Unchecked, user: Definition, scope: Scope | None = None) -> None:
        super().__init__(*parts)
        self.user = user

    def __reduce__(self) -> tuple[object, ...]:
        return attrgetter("data.specification"), (with_specification(self.user, self),)

    @property
    def kind(self: P) -> Callable[..., P]:
        return partial(type(self), user=self.user)

    @property
    def title(self) -> str:
        return f"{self.name} at {self.subject.null_text}"

    @property
    def name(self) -> str:
        """The name of the user's class."""
        return type(self.user).__name__

    @cached_property
    def subject(self) -> Subject:
        names = tuple(self.user.beta_names)
        null = read_beta(self.user.beta_null, names, name=f"{self.name}.beta_null")
        value = f"{null[0]:g}" if np.ptp(null) == 0 else "its null value"
        return Subject(
            beta_names=names,
            default_alternative=self.user.alternative,
            topic="incompleteness",
            less=f"incompleteness with beta < {value}",
            greater=f"incompleteness with beta > {value}",
            assumptions=(
                f"{self.name} describes the data at {describe_null(names, null)}, and units are "
                "independent. Nothing is assumed about how an outcome is selected from a predicted "
                "set."
            ),
            outcomes=tuple(self.user.outcomes),
            takes_selection=True,
            null_values=tuple(null.tolist()),
            bounded=tuple(self.user.param_bounds),
        )

    def _prepare(self) -> Prepared:
        sample, options = self.sample, self.options
        for name in ("beta_names", "extra_param_names", "param_names"):
            if isinstance(getattr(self.user, name), str):
                raise ModelError(f"{self.name}.{name} must be a list of names, not one string.")
        if self.user.param_names is None:
            sample.check()
        return sample, options

    def _blocks(self) -> list[Block]:
        if self.user.param_names is not None:
            return [Block(tuple(self.user.param_names))]
        return [*super()._blocks(), Block(tuple(self.user.extra_param_names))]

    def indices(self, params: Array) -> Array:
        # Coefficients lead the parameters, whatever the user calls them.
        indices, start = [], 0
        for design in self.sample.designs:
            indices.append(design.matrix @ params[start : start + len(design.names)])
            start += len(design.names)
        return np.array(indices)

    def limits(self, names: Sequence[str]) -> Array:
        """Return the user's lower and upper bounds, in two rows."""
        pairs = [self.user.param_bounds.get(name, (-np.inf, np.inf)) for name in names]
        return np.array(pairs, dtype=float).reshape(-1, 2).T

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        return dict(self.user.param_bounds)

    def start(self) -> Array:
        """Return the user's start."""
        given = {} if self.user.start_params is None else self.user.start_params
        return read_vector("start_params", given, self.parameters.names, default=0.0)

    def ask(self, params: Array, beta: Array) -> Law:
        """Call the user's function, and check the form of its answer but not its numbers."""
        try:
            with np.errstate(all="ignore"):
                law = with_specification(self.user, self).predicted_sets(params.copy(), beta.copy())
        except IncompleteModelError:
            raise
        except Exception as error:
            raise ModelError(
                f"{self.name}.predicted_sets raised {type(error).__name__}: {error}"
            ) from error
        if not isinstance(law, Mapping) or not all(isinstance(k, frozenset) and k for k in law):
            read_law(law, "predicted_sets", ModelError)
        unknown = frozenset().union(*law).difference(self.user.outcomes)
        if unknown:
            raise ModelError(
                f"predicted_sets names {set(unknown)}, which `outcomes` lacks. Add it."
            )
        count = self.sample.n_rows
        try:
            return {k: np.broadcast_to(np.asarray(m, dtype=float), count) for k, m in law.items()}
        except ValueError as error:
            raise ModelError(
                f"predicted_sets must give one probability for each of the {count} units. Read "
                "the data from self.exog, which follows the rows in use."
            ) from error

    def law(self, params: Array, beta: Array) -> Law:
        name = f"predicted_sets at beta = {beta.tolist()}"
        return read_law(self.ask(params, beta), name, ModelError)

    def alone(self, law: Law) -> Array:
        """Return the chance that each outcome is the only one predicted, as outcomes by units."""
        nothing = np.zeros(self.sample.n_rows)
        return np.array([law.get(frozenset([y]), nothing) for y in self.user.outcomes])

    def null_density(self, params: Array) -> Array:
        """Return the chances of the outcomes by units, or NaN outside the parameters' range."""
        density = self.alone(self.ask(params, self.subject.null))
        valid = density.min() >= -ROUNDING and np.abs(density.sum(axis=0) - 1).max() <= ROUNDING
        return np.maximum(density, 0) if valid else np.full_like(density, np.nan)

    @cached_property
    def likelihood(self) -> NullLikelihood:
        weights = np.array(self.sample.weights.values)
        return NullLikelihood(
            self.null_density,
            self.positions(),
            weights,
            self.start(),
            self.parameters,
            self.limits(self.parameters.names),
        )

    def intercepts_only_loglike(self) -> float:
        return multinomial_loglike(self.positions(), self.sample.weights.values)

    def nests_intercepts(self) -> bool:
        return False

    def index_scale(self, params: Array) -> float:
        raise UnsupportedError(
            "get_margeff() cannot know how a model of your own reads its regressors. Use margins()."
        )

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        events = Partition([[outcome] for outcome in self.user.outcomes])
        return [self.link(regressors, events, lambda params: (params, self.subject.null))]

    def link(
        self,
        regressors: list[Columns],
        events: Partition,
        split: Callable[[Array], tuple[Array, Array]],
    ) -> Link:
        """Return a link without indices, since a user's function may read the regressors anyhow.

        ``split`` takes a fit's parameters to the user's two arguments.
        """
        outline, count = self.outline, regressors[0].shape[1]
        pairs = zip(regressors, outline.designs, strict=True)
        designs = tuple(Design(columns.T, design.names) for columns, design in pairs)
        placeholder = np.zeros((len(outline.outcomes), count), dtype=np.int8)
        source = Source(pd.RangeIndex(count), False, None, outline.source.missing)
        rows = self.with_sample(
            Sample(placeholder, outline.outcome_names, designs, Weights(count), None, source)
        )

        def chances(params: Array, indices: Array) -> dict[Outcome, Array]:
            if not count:
                return dict.fromkeys(events.labels, np.zeros(0))
            return dict(zip(events.labels, events.chances(rows.law(*split(params))), strict=True))

        return Link(chances)

    def indicators(self) -> Array:
        return np.eye(len(self.user.outcomes))[self.positions()]

    def positions(self) -> Array:
        """Return the place of each unit's outcome in the user's list."""
        observed, positions = self.observed()
        outcomes = list(self.user.outcomes)
        for outcome in observed:
            if outcome not in outcomes:
                raise DataError(f"The data hold {outcome!r}, which `outcomes` lacks. Add it.")
        return np.array([outcomes.index(outcome) for outcome in observed])[positions]

    def observed(self) -> tuple[list[Outcome], Array]:
        codes, levels = self.sample.outcomes, outcome_levels(self.user)
        rows, positions = distinct_rows(list(codes))
        found = [tuple(map(list.__getitem__, levels, row)) for row in codes[:, rows].T.tolist()]
        return [outcome if len(codes) > 1 else outcome[0] for outcome in found], positions

    def _encode(self, outcomes: list[Outcome], positions: Array) -> Array:
        levels = outcome_levels(self.user)
        table = [list(map(list.index, levels, y if len(levels) > 1 else [y])) for y in outcomes]
        return np.array(table, dtype=np.int16).T[:, positions]

    def as_endog(self, codes: Array) -> Array:
        columns = [
            np.array(values)[row]
            for values, row in zip(outcome_levels(self.user), codes, strict=True)
        ]
        return columns[0] if len(columns) == 1 else np.column_stack(columns)

    def _probe(self, size: float) -> Array:
        """Return a β within the default alternative and the bounds, about so far from the null."""
        subject = self.subject
        change = size * alternatives.middle(subject.sides())
        return (subject.null + change).clip(*self.limits(subject.beta_names))

    def distinct_units(self: P, params: Array, extra: Iterable[Array] = ()) -> tuple[P, Distinct]:
        """Group units only if that is seen to leave the user's probabilities as they are."""
        model, kinds = super().distinct_units(params, extra)
        probe = self._probe(WIDE_STEP)
        full = self.ask(params, probe)
        try:
            grouped = model.ask(params, probe)
            same = all(
                np.allclose(grouped[k][kinds.inverse], m, atol=1e-12) for k, m in full.items()
            )
        except (ModelError, KeyError):
            same = False
        everyone = np.arange(self.sample.n_rows)
        return (model, kinds) if same else (self, Distinct(everyone, everyone))
