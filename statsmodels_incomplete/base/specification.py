"""What a model is, apart from the statsmodels class through which users meet it."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..data.clusters import CovarianceRequest, CovarianceSpec
from ..data.from_formulas import without_rows
from ..data.new_data import read_new_data
from ..data.packing import Packed, pack_sample, unpack_sample
from ..data.sample import Sample
from ..estimation.covariance import Estimates
from ..estimation.likelihood import Likelihood
from ..estimation.parameters import Block, Parameters, check_distinct, coefficient_blocks
from ..exceptions import Caveat, DataError, IncompleteModelError
from ..inputs import Options, Outcome, Unchecked, Values
from ..numerics.arrays import Array
from ..reporting import Facts

S = TypeVar("S", bound="Specification")


class Digest(NamedTuple):
    """What stays known about the data once they are removed."""

    n_missing: int
    nobs: int
    k_constant: int
    facts: Facts


class Specification(ABC):
    """A sample with a likelihood. It meets the protocols of estimation and post-estimation.

    A subclass that leaves an abstract member out fails as soon as it is defined, unless it is
    declared with ``partial=True``. ``options`` hold only built-in types, since they are saved.
    """

    predictions: tuple[str, ...] = ("mean",)
    # How many of the sample's outcomes make ``endog``; None for all of them.
    n_endog: int | None = None

    def __init_subclass__(cls, partial: bool = False) -> None:
        missing = [
            name
            for name in dir(cls)
            if getattr(getattr(cls, name, None), "__isabstractmethod__", False)
        ]
        if missing and not partial:
            raise TypeError(f"{cls.__name__} must define {', '.join(missing)}.")

    def __init__(self, sample: Sample, options: Options, digest: Digest | None = None) -> None:
        self.outline, self.options, self._digest = sample, options, digest

    def __reduce__(self) -> tuple[Unchecked, ...]:
        return _unpack, (type(self), pack_sample(self.outline), self.options, self._digest)

    # What every model supplies

    @property
    @abstractmethod
    def title(self) -> str:
        """The model's name in a summary."""

    @abstractmethod
    def prepare(self) -> tuple[Sample, Options]:
        """Check the sample and the options as the user gave them, and return their final form."""

    @abstractmethod
    def make_likelihood(self) -> Likelihood:
        """Return the likelihood of the sample."""

    @abstractmethod
    def intercepts_only_loglike(self) -> float:
        """Return the maximum with an intercept as each equation's only regressor."""

    @abstractmethod
    def predict(self, params: Array, matrices: list[Array], which: str) -> dict[Outcome, Array]:
        """Return labelled columns of predictions."""

    # What a model may change

    def blocks(self) -> list[Block]:
        """List the parameters."""
        return coefficient_blocks(self.outline)

    def n_extra(self) -> int:
        """Count the parameters that are not coefficients."""
        return sum(len(block.names) for block in self.parameters.blocks if block.equation is None)

    def n_constants(self) -> int:
        """Count the equations that have an intercept."""
        return sum(design.has_constant for design in self.sample.designs)

    def unprepared(self) -> Sample:
        """Return the sample from which `prepare` made this one."""
        return self.sample

    def check_outcomes(self) -> None:
        """Refuse outcomes from which nothing can be estimated."""
        self.sample.check_outcomes_vary()

    def outcome_caveats(self) -> tuple[Caveat, ...]:
        """Return reasons, found in the outcomes alone, to distrust any fit."""
        return ()

    def estimate_caveats(self: S, estimates: Estimates[S]) -> tuple[Caveat, ...]:
        """Check a user's finished fit, as by a test of fit. Resampled fits skip this."""
        return ()

    def effect_caveats(self, equations: slice) -> tuple[Caveat, ...]:
        """Return reasons why these equations' variables cannot be changed one at a time."""
        return ()

    def facts(self) -> Facts:
        """List what a summary should say about the data."""
        return []

    def notes(self, params: Array) -> list[str]:
        """Return what a summary should say below the estimates."""
        return []

    def nests_intercepts(self) -> bool:
        """Say whether the model of intercepts only is this one with all slopes at 0."""
        return self.digest.k_constant == len(self.outline.designs)

    def as_endog(self, codes: Array) -> Array:
        """Turn outcome codes into the values that users see."""
        return (codes[0] if len(codes) == 1 else codes.T).astype(float)

    def indicators(self) -> Array:
        """Return what the default prediction is the mean of."""
        return self.as_endog(self.sample.outcomes[: self.n_endog])

    def equations_for(self, which: str) -> slice:
        """Say whose regressors a prediction needs."""
        return slice(None)

    def new_matrices(
        self, exog: Values, equations: slice, transform: bool
    ) -> tuple[list[Array], pd.Index]:
        """Return the regressors at a user's new rows, and the labels of those rows."""
        return read_new_data(self.outline.designs, equations, exog, transform)

    def index_scale(self, params: Array) -> float:
        """Return the s for which an outcome's probability is Φ(s × index)."""
        return 1.0

    def constructed_names(self) -> list[str]:
        """Name the regressors that the model added, which have no marginal effect."""
        return []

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

    @property
    def outcome_name(self) -> str:
        """The outcomes' names as one string."""
        return ", ".join(self.outline.outcome_names[: self.n_endog])

    @cached_property
    def parameters(self) -> Parameters:
        """The names and ranges of what is estimated."""
        return Parameters(self.blocks())

    @cached_property
    def likelihood(self) -> Likelihood:
        """The log-likelihood, with its derivatives."""
        return self.make_likelihood()

    @property
    def digest(self) -> Digest:
        """What stays known about the data once they are removed."""
        if self._digest is None:
            sample = self.sample
            self._digest = Digest(
                sample.source.n_missing, sample.nobs, self.n_constants(), self.facts()
            )
        return self._digest

    def indices(self, params: Array, matrices: list[Array] | None = None) -> Array:
        """Return each equation's index, one in each row."""
        matrices = matrices or [design.matrix for design in self.sample.designs]
        pairs = zip(matrices, self.parameters.equations, strict=False)
        return np.array([matrix @ params[span] for matrix, span in pairs])

    def derive(self: S, sample: Sample, options: Options, digest: Digest | None = None) -> S:
        """Return a specification of this kind, unchecked."""
        return type(self)(sample, options, digest)

    def checked(self: S) -> S:
        """Return the specification that a user's sample and options stand for."""
        self.outline.check_outcomes_vary()
        ready = self.derive(*self.prepare())
        check_distinct(ready.parameters.names)
        if ready.sample.nobs < len(ready.parameters):
            raise DataError(
                f"There are {ready.sample.nobs} complete rows for {len(ready.parameters)} "
                "parameters. Use more rows or fewer regressors."
            )
        ready.check_outcomes()
        return ready

    def with_clusters(self: S, cov_type: str, cov_kwds: Options | None) -> tuple[S, CovarianceSpec]:
        """Read a request for a covariance, and build the model without unlabelled rows."""
        model, request = self, CovarianceRequest.read(self.sample, cov_type, cov_kwds)
        while flags := request.unlabelled(model.sample.origin or model.sample, model.sample):
            smaller = without_rows(model.unprepared(), flags)
            model = model.derive(smaller, model.options).checked()
        return model, request.on(model.sample)

    def with_sample(self: S, sample: Sample) -> S:
        """Return the same model on other rows, unchecked."""
        return self.derive(sample, self.options)

    def with_outcomes(self: S, outcomes: Array) -> S:
        """Return the same model with other values of its leading outcomes, unchecked."""
        fixed = self.sample.outcomes[len(outcomes) :]
        return self.with_sample(self.sample.with_outcomes(np.vstack([outcomes, fixed])))

    def without_data(self: S) -> S:
        """Return the same model with names and formulas only."""
        if not self.has_data:
            return self
        outline = self.sample.without_data(self.constructed_names())
        return self.derive(outline, self.options, copy.deepcopy(self.digest))


def _unpack(kind: type[S], sample: Packed, options: Options, digest: Digest | None) -> S:
    return kind(unpack_sample(sample), options, digest)
