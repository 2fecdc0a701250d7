"""What a diagnosis needs of a model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ...data.clusters import CovarianceSpec
from ...estimation.covariance import Estimates
from ...estimation.fitting import Fit
from ...estimation.protocol import Estimable
from ...estimation.request import Request
from ...estimation.rivals import Rivalry
from ...inference.goodness import FitCheck
from ...inputs import Options
from ...numerics.arrays import Array

D = TypeVar("D", bound="Diagnosable")

FITTED, DOUBTFUL, FAILED, NO_REFIT = "fitted", "doubtful", "failed", "no refit"


class Reported(NamedTuple):
    """A number, with its gradient by the parameters if it has a Wald interval."""

    value: float
    gradient: Array | None = None

    @classmethod
    def parameter(cls, fit: Fit[Estimable], name: str) -> "Reported":
        """Return the estimate of one parameter."""
        position = fit.model.parameters.position(name)
        return cls(float(fit.params[position]), np.eye(1, len(fit.params), position)[0])


class Headline(NamedTuple):
    """The numbers that a paper would report of a fit, and a sentence on what they are.

    ``captions`` has the label of a number's axis, where that is not the number's name.
    """

    compute: Callable[[Fit, CovarianceSpec], dict[str, Reported]]
    meaning: str
    is_pvalue: bool = False
    captions: Mapping[str, str] = {}


class Diagnosable(Estimable, Protocol):
    """A model that can be built again from what the user asked for."""

    @property
    def title(self) -> str:
        """The model's name in a summary."""

    @property
    def request(self: D) -> Request[D]:
        """What the user asked for."""

    @property
    def rivalry(self) -> Rivalry:
        """Where another maximum could change a conclusion."""

    def prepared(self: D) -> D:
        """Return the model that a request's sample and options stand for."""

    def with_clusters(self: D, cov_type: str, cov_kwds: Options | None) -> tuple[D, CovarianceSpec]:
        """Read a request for a covariance."""

    def check_fit(self: D, estimates: Estimates[D], alpha: float) -> FitCheck:
        """Test the model against the counts of its outcomes."""


def with_covariance_of(given: Estimates[Estimable], model: D) -> tuple[D, CovarianceSpec]:
    """Carry a fit's covariance to another model of the same data."""
    kind, keywords = given.covariance.kind, given.covariance.keywords(given.model.sample)
    sample = model.sample
    if keywords and sample.origin is not None:
        # A unit that the fit left out may have no cluster, and then it stays out.
        origin = replace(sample.origin, source=replace(sample.origin.source, missing="drop"))
        model = model.with_sample(replace(sample, origin=origin))
    return model.with_clusters(kind, keywords)
