"""What estimation needs of a model."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from ..data.sample import Sample
from ..report.notes import Caveat
from .likelihood import Likelihood
from .parameters import Parameters

E = TypeVar("E", bound="Estimable")


class Estimable(Protocol):
    """A likelihood on a sample. It can be sent to another process."""

    @property
    def sample(self) -> Sample:
        """The rows in use."""

    @property
    def parameters(self) -> Parameters:
        """The names and ranges of what is estimated."""

    @property
    def likelihood(self) -> Likelihood:
        """The log-likelihood, with its derivatives."""

    @property
    def data_caveats(self) -> tuple[Caveat, ...]:
        """Signs that the data or the terms are not what the user meant."""

    def check_outcomes(self) -> None:
        """Refuse outcomes from which nothing can be estimated."""

    def outcome_caveats(self) -> Iterable[Caveat]:
        """Return reasons, found in the outcomes alone, to distrust any fit."""

    def with_sample(self: E, sample: Sample) -> E:
        """Return the same model on other rows, unchecked."""
