"""A model that is complete at every β, because it says how outcomes are selected."""

import inspect
from abc import abstractmethod
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..estimation.covariance import Estimates
from ..estimation.replication import read_rng
from ..inputs import Options, Seed, Vector
from ..inputs.arguments import check_keys
from ..numerics.arrays import Array
from ..report.notes import Notes
from .model import Model
from .specification import ModelOptions, Specification
from .wrapper import ResultsWrapper, with_specification

_FIT_OPTIONS = [
    name for name in inspect.signature(Model.fit).parameters if name not in ("self", "full_output")
]


class CompleteSpecification(Specification, partial=True):
    """A specification that estimates β under a stated assumption."""

    @property
    @abstractmethod
    def assumption(self) -> str:
        """What is assumed about selection, in words."""

    @abstractmethod
    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        """Return outcome codes, one outcome in each row."""

    def notes(self, params: Array) -> Notes:
        return [f"Assumed about selection: {self.assumption} The score test does not assume this."]


C = TypeVar("C", bound=CompleteSpecification)


class CompleteModel(Model[C]):
    """A model in which the effect that the score test looks for is estimated."""

    def simulate(self, params: Vector, rng: Seed = None) -> Array:
        """Draw outcomes at the model's covariates.

        Whatever the model conditions on stays as observed: a treatment, or the first outcome in
        Wooldridge's dynamic probit.

        Parameters
        ----------
        {params}
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            Shaped like ``endog``: one draw for each row in use, whatever its weight.

        Examples
        --------
        >>> estimated = union.fit_alternative()
        >>> estimated.model.simulate(estimated.params, rng=0).shape
        (3815,)
        """
        return self._spec.as_endog(
            self._spec.draw(self._spec.parameters.read(params), read_rng(rng))
        )


Counterpart = tuple[type[CompleteModel], type[CompleteSpecification], ModelOptions]


def fit_like(
    null: Estimates[Specification], use_t: bool, counterpart: Counterpart, options: Options
) -> ResultsWrapper:
    """Fit a complete model to the rows of a null fit, by default with that fit's covariance."""
    (kind, specification, defaults), sample = counterpart, null.model.unprepared()
    check_keys("fit_alternative", options, [*defaults.names(), *_FIT_OPTIONS])
    chosen = replace(defaults, **{n: options[n] for n in defaults.names() if n in options})
    model = with_specification(kind.__new__(kind), specification(sample, chosen).checked())
    settings = {name: options[name] for name in _FIT_OPTIONS if name in options}
    covariance = null.covariance
    if settings.setdefault("cov_type", covariance.kind) == covariance.kind:
        settings.setdefault("cov_kwds", covariance.keywords(sample))
    return model.fit(**{"use_t": use_t, **settings})
