"""A model that is complete at every β, because it says how outcomes are selected."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from ..estimation.replication import read_rng
from ..estimation.request import Request
from ..inputs import Seed, Vector
from ..numerics.arrays import Array
from ..report.notes import Notes
from .model import Model
from .specification import Specification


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


# The complete model that an incomplete one leads to: its class, and what is asked of it.
Counterpart = tuple[type[CompleteModel], Request[CompleteSpecification]]
