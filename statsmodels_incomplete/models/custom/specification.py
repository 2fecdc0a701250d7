"""A user's model, as the rest of the package sees it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from operator import attrgetter
from typing import Protocol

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
from ...inference.alternatives import Sides
from ...inference.intervals.moments.restrictions import Restriction
from ...inference.methods import Method
from ...inference.protocol import Subject
from ...inference.score.scores import Scores
from ...inputs import Alternative, Outcome, Unchecked, Vector
from ...inputs.arguments import check_keys, read_vector
from ...numerics.arrays import Array, Distinct, distinct_rows
from ...numerics.columns import Columns
from ...postestimation.links import Link
from ...random_sets import least_favorable_pair
from ...random_sets.law import Law, outcomes_of, read_law
from .likelihood import NumericalLikelihood
from .scores import Derivatives, differentiate, numerical_scores

_ROUNDING = 1e-8


class Definition(Protocol):
    """What a subclass of `IncompleteModel` sets."""

    data: ModelData["UserSpecification"]
    outcomes: Sequence[Outcome]
    extra_param_names: Sequence[str]
    param_names: Sequence[str] | None
    beta_names: Unchecked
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


class UserSpecification(IncompleteSpecification):
    """Everything follows from the ``user``'s predicted sets, by finite differences."""

    def __init__(self, *parts: Unchecked, user: Definition, scope: Scope | None = None) -> None:
        super().__init__(*parts)
        self.user = user

    def __reduce__(self) -> tuple[object, ...]:
        return attrgetter("data.specification"), (with_specification(self.user, self),)

    @property
    def kind(self) -> Callable[..., "UserSpecification"]:
        return partial(UserSpecification, user=self.user)

    @property
    def title(self) -> str:
        return f"{self._name} at beta = 0"

    @property
    def _name(self) -> str:
        return type(self.user).__name__

    @property
    def subject(self) -> Subject:
        return Subject(
            beta_names=tuple(self.user.beta_names),
            default_alternative=self.user.alternative,
            topic="incompleteness",
            less="incompleteness with beta < 0",
            greater="incompleteness with beta > 0",
            assumptions=(
                f"{self._name} describes the data at beta = 0, and units are independent. "
                "Nothing is assumed about how an outcome is selected from a predicted set."
            ),
            outcomes=tuple(self.user.outcomes),
        )

    def _prepare(self) -> Prepared:
        sample, options = self.sample, self.options
        for name in ("beta_names", "extra_param_names", "param_names"):
            if isinstance(getattr(self.user, name), str):
                raise ModelError(f"{self._name}.{name} must be a list of names, not one string.")
        if self.user.param_names is None:
            sample.check()
        return sample, options

    def prepared(self) -> "UserSpecification":
        ready = super().prepared()
        ready.try_function()
        return ready

    def try_function(self) -> None:
        """Call the user's function once at the start, so that its faults show early."""
        check_keys(
            "param_bounds", self.user.param_bounds, [*self.parameters.names, *self.user.beta_names]
        )
        start, observed = self._start(), self._positions()
        null = self.law(start, np.zeros(len(self.user.beta_names)))
        for outcomes, mass in null.items():
            if len(outcomes) > 1 and mass.max() > _ROUNDING:
                raise ModelError(
                    f"The model is not complete at beta = 0: it predicts {set(outcomes)} with "
                    f"probability {mass.max():.3g}. The null must predict one outcome (Assumption "
                    "1(i) of Chen and Kaido). Define beta so that it does."
                )
        impossible = ~(self._null_density(start)[observed, np.arange(len(observed))] > 0)
        if impossible.any():
            outcome = self.user.outcomes[observed[impossible][0]]
            raise ModelError(
                f"At start_params the observed outcome {outcome!r} "
                "has probability 0. Set start_params so that every outcome is possible."
            )
        self._derivatives(start, self.subject.sides())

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

    def _limits(self, names: Sequence[str]) -> Array:
        """Return the user's lower and upper bounds, in two rows."""
        pairs = [self.user.param_bounds.get(name, (-np.inf, np.inf)) for name in names]
        return np.array(pairs, dtype=float).reshape(-1, 2).T

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        return dict(self.user.param_bounds)

    def _start(self) -> Array:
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
                f"{self._name}.predicted_sets raised {type(error).__name__}: {error}"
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

    def _null_density(self, params: Array) -> Array:
        law = self.ask(params, np.zeros(len(self.user.beta_names)))
        nothing = np.zeros(self.sample.n_rows)
        density = np.array([law.get(frozenset([y]), nothing) for y in self.user.outcomes])
        valid = density.min() >= -_ROUNDING and np.abs(density.sum(axis=0) - 1).max() <= _ROUNDING
        return np.maximum(density, 0) if valid else np.full_like(density, np.nan)

    def _derivatives(self, params: Array, sides: Sides) -> Derivatives:
        singletons = [frozenset([y]) for y in self.user.outcomes]
        null = dict(zip(singletons, self._null_density(params), strict=True))

        def density(beta: Array) -> Array:
            pair = least_favorable_pair(null, self.law(params, beta))
            return pair.alternative.T[[pair.outcomes.index(y) for y in self.user.outcomes]]

        return differentiate(
            density, sides, self.user.beta_names, self._limits(self.user.beta_names)
        )

    @cached_property
    def likelihood(self) -> NumericalLikelihood:
        weights = np.array(self.sample.weights.values)
        return NumericalLikelihood(
            self._null_density,
            self._positions(),
            weights,
            self._start(),
            self.parameters,
            self._limits(self.parameters.names),
        )

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        derivatives = self._derivatives(self.likelihood.transform @ theta, sides)
        return numerical_scores(self.likelihood, theta, derivatives, method)

    def intercepts_only_loglike(self) -> float:
        return multinomial_loglike(self._positions(), self.sample.weights.values)

    def nests_intercepts(self) -> bool:
        return False

    def index_scale(self, params: Array) -> float:
        raise UnsupportedError(
            "Marginal effects are not known for a model of your own. Compare get_prediction() at "
            "two values of the regressor."
        )

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        """Return a link without indices, since a user's function may read the regressors anyhow."""
        return [Link(lambda params, _: self._chances(params, [x.T for x in regressors]))]

    def _chances(self, params: Array, matrices: list[Array]) -> dict[Outcome, Array]:
        sample, count = self.outline, len(matrices[0])
        if not count:
            return dict.fromkeys(self.user.outcomes, np.zeros(0))
        designs = tuple(Design(m, d.names) for m, d in zip(matrices, sample.designs, strict=True))
        placeholder = np.zeros((len(sample.outcomes), count), dtype=np.int8)
        source = Source(pd.RangeIndex(count), False, None, sample.source.missing)
        rows = Sample(placeholder, sample.outcome_names, designs, Weights(count), None, source)
        law = self.with_sample(rows).law(params, np.zeros(len(self.user.beta_names)))
        nothing = np.zeros(count)
        return {y: law.get(frozenset([y]), nothing) for y in self.user.outcomes}

    def indicators(self) -> Array:
        return np.eye(len(self.user.outcomes))[self._positions()]

    def _positions(self) -> Array:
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

    def restrictions(self, n_units: float) -> list[Restriction]:
        # The moments check the numbers, and know what a fault means for the search.
        return [Restriction(self.ask, *self.observed(), self._unit_covariates())]

    def distinct_units(
        self, params: Array, extra: Iterable[Array] = ()
    ) -> tuple["UserSpecification", Distinct]:
        """Group units only if that is seen to leave the user's probabilities as they are."""
        model, kinds = super().distinct_units(params, extra)
        sides = self.subject.sides()
        probe = np.array([{"less": -0.1, None: 0.0}.get(side, 0.1) for side in sides])
        probe = probe.clip(*self._limits(self.user.beta_names))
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
