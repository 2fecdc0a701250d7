"""What inference needs to know of a fitted model."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..exceptions import Caveat
from ..numerics.arrays import Array
from .alternatives import Sides
from .scores import Scores


@dataclass(frozen=True)
class Subject:
    """What β means in a model, and how it can be tested."""

    beta_names: tuple[str, ...]
    default_alternative: Any
    topic: str
    assumptions: str
    less: str
    greater: str
    methods: tuple[str, ...] = ("efficient", "chen-kaido")


class NullFit(Protocol):
    """A model fitted at β = 0."""

    @property
    def subject(self) -> Subject:
        """What is under test."""

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """Reasons to distrust the fit."""

    @property
    def nobs(self) -> int:
        """The number of rows, counting weights."""

    @property
    def unit_weights(self) -> Array:
        """How often each independent unit is repeated."""

    def scores(self, method: str, sides: Sides) -> Scores:
        """Return the scores for the components of β that ``sides`` tests."""

    def local_power_basis(self, beta: Array, sides: Sides) -> str:
        """Say what the local power formula means here, or raise if it has no meaning."""

    def simulator(self, beta: Any, selection: Any) -> "Simulator":
        """Return a source of new fits at these estimates."""


class Simulator(Protocol):
    """Draws outcomes and refits the null. It can be sent to another process."""

    def __call__(self, rng: np.random.Generator) -> NullFit:
        """Return the fit to one new sample."""

    def repeat(self, values: Array) -> Array:
        """Carry a value for each unit over to the samples, where weights have become units."""
