"""What a model is, apart from the statsmodels class through which users meet it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ..data.clusters import CovarianceRequest, CovarianceSpec
from ..data.new_data import read_new_data
from ..data.sample import Sample
from ..data.terms import Scope
from ..estimation.covariance import Estimates
from ..estimation.likelihood import Likelihood
from ..estimation.options import Derived, ModelOptions
from ..estimation.parameters import Block, Parameters, coefficient_blocks
from ..estimation.request import Request
from ..estimation.rivals import Rivalry
from ..exceptions import DataError, IncompleteModelError, UnsupportedError
from ..inference.goodness import FitCheck
from ..inputs import Options, Outcome, Packed, Values
from ..inputs.arguments import distinct_names
from ..numerics.arrays import Array
from ..numerics.columns import Columns
from ..postestimation.links import Index, Link
from ..postestimation.protocol import NewRows
from ..report.notes import Caveat, Notes, distinct
from ..report.summary import Facts
from ..storage.earlier import upgraded_model
from ..storage.samples import pack_sample, unpack_sample

S = TypeVar("S", bound="Specification")


# A sample and options in their final form, and anything that was derived from them.
Prepared = tuple[Sample, ModelOptions] | tuple[Sample, ModelOptions, Derived]


class Digest(NamedTuple):
    """What stays known about the data once they are removed. Only then has it the ``formulas``."""

    n_missing: int
    nobs: int
    k_constant: int
    facts: Facts
    formulas: list[str] | None = None


class Specification(ABC):
    """A sample with a likelihood. It meets the protocols of estimation and post-estimation.

    A subclass that leaves an abstract member out fails as soon as it is defined, unless it is
    declared with ``partial=True``. The members that begin with an underscore are for
    subclasses to fill in, and no other layer calls them.
    """

    predictions: tuple[str, ...] = ("mean",)
    # How many of the sample's outcomes make ``endog``; None for all of them.
    n_endog: int | None = None
    request_class: type[Request] = Request
    derived_class: type[Derived] = Derived

    def __init_subclass__(cls, partial: bool = False) -> None:
        missing = [
            name
            for name in dir(cls)
            if getattr(getattr(cls, name, None), "__isabstractmethod__", False)
        ]
        if missing and not partial:
            raise TypeError(f"{cls.__name__} must define {', '.join(missing)}.")

    def __init__(
        self,
        sample: Sample,
        options: ModelOptions,
        derived: Derived | None = None,
        digest: Digest | None = None,
        scope: Scope | None = None,
    ) -> None:
        self.outline, self.options, self._scope = sample, options, scope or {}
        self.derived = derived or self.derived_class()
        if digest is not None:
            self.digest = digest

    def __reduce__(self) -> tuple[object, ...]:
        digest = vars(self).get("digest")
        return _restore, (type(self), pack_sample(self.outline), self.options, self.derived, digest)

    def saved(self) -> Packed:
        """Return the plain form."""
        return {
            "sample": pack_sample(self.outline),
            "options": self.options.saved(),
            "derived": self.derived.saved(),
            "digest": None if self.has_data else self.digest._asdict(),
        }

    # What every model supplies

    @property
    @abstractmethod
    def title(self) -> str:
        """The model's name in a summary."""

    @abstractmethod
    def _prepare(self) -> Prepared:
        """Check the sample and the options as the user gave them."""

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood:
        """The log-likelihood, with its derivatives. Cache it."""

    @abstractmethod
    def intercepts_only_loglike(self) -> float:
        """Return the maximum with an intercept as each equation's only regressor."""

    @abstractmethod
    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        """Say how the predictions follow from indices of these regressors."""

    # What a model may change

    def _blocks(self) -> list[Block]:
        """List the parameters."""
        return coefficient_blocks(self.outline)

    def _common(self) -> Mapping[str, str]:
        """Map the blocks' names that stand for one parameter to its name."""
        return {}

    def _n_constants(self) -> int:
        """Count the equations that have an intercept."""
        return sum(design.has_constant for design in self.sample.designs)

    def _outline(self) -> Prepared:
        """Return what predictions need, once the rows are removed."""
        return self.sample.without_data(self.constructed_names()), self.options

    def check_outcomes(self) -> None:
        """Refuse outcomes from which nothing can be estimated."""
        self.sample.check_outcomes_vary()

    def _data_caveats(self) -> Iterator[Caveat]:
        """Yield signs that the data or the terms are not what the user meant."""
        return self.sample.caveats

    def outcome_caveats(self) -> Iterable[Caveat]:
        """Return reasons, found in the outcomes alone, to distrust any fit."""
        return ()

    @property
    def rivalry(self) -> Rivalry:
        """Where another maximum could change a conclusion. Resampled fits do not ask."""
        return Rivalry()

    def findings(self: S, estimates: Estimates[S]) -> Notes:
        """Check a user's finished fit, as by a test of fit. Resampled fits skip this."""
        return ()

    def check_fit(self: S, estimates: Estimates[S], alpha: float) -> FitCheck:
        """Test the model against the counts of its outcomes."""
        raise UnsupportedError("This model has no test of fit.")

    def effect_caveats(self, equations: slice) -> Iterable[Caveat]:
        """Return reasons why these equations' variables cannot be changed one at a time."""
        return ()

    def _facts(self) -> Facts:
        """List what a summary should say about the data."""
        return []

    def notes(self, params: Array) -> Notes:
        """Return what a summary should say below the estimates."""
        return []

    def holds_where(self) -> dict[str, str]:
        """For each β that has interactions, say at what values it is the whole coefficient."""
        return {}

    def nests_intercepts(self) -> bool:
        """Say whether the model of intercepts only is this one with all slopes at 0."""
        return self.digest.k_constant == len(self.outline.designs)

    def as_endog(self, codes: Array) -> Array:
        """Turn outcome codes into the values that users see."""
        return (codes[0] if len(codes) == 1 else codes.T).astype(float)

    def indicators(self) -> Array:
        """Return what the default prediction is the mean of."""
        return self.as_endog(self.sample.outcomes[: self.n_endog])

    def outcome_digests(self) -> tuple[str, ...]:
        """Digest what the likelihood is of, so that a table can say which fits are comparable."""
        return self.sample.outcome_digests()

    def equations_for(self, which: str) -> slice:
        """Say whose regressors a prediction needs."""
        return slice(None)

    def new_rows(self, exog: Values, equations: slice, transform: bool) -> NewRows:
        """Read a user's new rows."""
        return NewRows(*read_new_data(self.outline.designs, equations, exog, transform))

    def index_scale(self, params: Array) -> float:
        """Return the s for which an outcome's probability is Φ(s × index)."""
        return 1.0

    def constructed_names(self) -> list[str]:
        """Name the regressors that the model added, which have no marginal effect."""
        return []

    def settable_columns(self) -> dict[str, str]:
        """Map the names by which users may set some of those, in the first equation, to theirs."""
        return {}

    # What follows from those

    @property
    def has_data(self) -> bool:
        """Whether the rows are still there."""
        return self.outline.n_rows > 0

    @property
    def sample(self) -> Sample:
        """The rows in use."""
        if not self.has_data:
            raise IncompleteModelError(
                "This needs the data, which remove_data() took away. Fit the model again."
            )
        return self.outline

    @cached_property
    def data_caveats(self) -> tuple[Caveat, ...]:
        """Those signs. Every fit of these data would meet them, so each is a cause of its own."""
        return distinct(replace(caveat, cause=caveat.text) for caveat in self._data_caveats())

    @property
    def outcome_name(self) -> str:
        """The outcomes' names as one string."""
        return ", ".join(self.outline.outcome_names[: self.n_endog])

    @cached_property
    def parameters(self) -> Parameters:
        """The names and ranges of what is estimated."""
        return Parameters(self._blocks(), self._common())

    @cached_property
    def digest(self) -> Digest:
        """What stays known about the data once they are removed."""
        sample = self.sample
        return Digest(sample.source.n_missing, sample.nobs, self._n_constants(), self._facts())

    def indices(self, params: Array) -> Array:
        """Return each equation's index, one in each row."""
        pairs = zip(self.sample.designs, self.parameters.equations, strict=False)
        return np.array([params[span] @ design.columns for design, span in pairs])

    def linear_indices(self, regressors: list[Columns]) -> list[Index]:
        """Return the index of each of the leading equations, for `links`."""
        spans = self.parameters.equations[: len(regressors)]
        return [Index.of(span, regressors, number) for number, span in enumerate(spans)]

    def predict(self, params: Array, regressors: list[Columns], which: str) -> dict[Outcome, Array]:
        """Return labelled columns of predictions."""
        found: dict[Outcome, Array] = {}
        for link in self.links(params, regressors, which):
            found |= link.function(params, link.values(params))
        return found

    @property
    def kind(self: S) -> Callable[..., S]:
        """What makes another such model."""
        return type(self)

    @property
    def request(self: S) -> Request[S]:
        """What the user asked for."""
        formulas = [*self.outline.as_read.formulas, *self.outline.formulas]
        scope = {name: one for formula in formulas for name, one in formula.namespace.items()}
        return self.request_class(self.kind, self.outline.as_read, self.options, scope)

    @property
    def formulas(self) -> list[str]:
        """The text of each equation."""
        return self.digest.formulas or [equation.text for equation in self.request.equations()]

    def prepared(self: S) -> S:
        """Return the model that a request's sample and options stand for."""
        ready = self.with_sample(*self._prepare())
        distinct_names(ready.parameters.names)
        if ready.sample.nobs < len(ready.parameters):
            raise DataError(
                f"There are {ready.sample.nobs} complete rows for {len(ready.parameters)} "
                "parameters. Use more rows or fewer regressors."
            )
        ready.check_outcomes()
        return ready

    def with_clusters(self: S, cov_type: str, cov_kwds: Options | None) -> tuple[S, CovarianceSpec]:
        """Read a request for a covariance, and build the model without unlabelled rows."""
        model, wanted = self, CovarianceRequest.read(self.sample, cov_type, cov_kwds)
        while flags := wanted.unlabelled(model.sample.as_read, model.sample):
            model = model.request.without_rows(flags).build()
        return model, wanted.on(model.sample)

    def with_sample(
        self: S, sample: Sample, options: ModelOptions | None = None, derived: Derived | None = None
    ) -> S:
        """Return the same model on other rows, unchecked."""
        return self.kind(sample, options or self.options, derived or self.derived)

    def with_outcomes(self: S, outcomes: Array) -> S:
        """Return the same model with other values of its leading outcomes, unchecked."""
        fixed = self.sample.outcomes[len(outcomes) :]
        return self.with_sample(self.sample.with_outcomes(np.vstack([outcomes, fixed])))

    def without_data(self: S) -> S:
        """Return the same model with names and formulas only."""
        if not self.has_data:
            return self
        bare = self.with_sample(*self._outline())
        bare.digest = self.digest._replace(formulas=self.formulas)
        return bare


def restored(
    state: Packed, options_class: type[ModelOptions], kind: Callable[[Sample], Callable[..., S]]
) -> S:
    """Undo `Specification.saved`. ``kind`` says what makes the model of a sample."""
    sample, options = unpack_sample(state["sample"]), options_class.restored(state["options"])
    bare = kind(sample)(sample, options)
    derived, digest = bare.derived.restored(state["derived"]), state["digest"]
    return bare.kind(sample, options, derived, digest and Digest(**digest))


def _restore(
    kind: type[S], sample: Packed, options: ModelOptions, derived: Derived, digest: Digest | None
) -> S:
    return kind(unpack_sample(sample), options, derived, digest)


def _unpack(kind: type[S], sample: Packed, options: ModelOptions, digest: Digest | None) -> S:
    """Restore a model that a diagnosis of release 0.4 held."""
    state = upgraded_model({"sample": sample, "options": vars(options)})
    derived = kind.derived_class.restored(state["derived"])
    return _restore(kind, state["sample"], options.restored(vars(options)), derived, digest)
