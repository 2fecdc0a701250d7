"""The package's errors."""

from collections.abc import Callable
from typing import NoReturn


class IncompleteModelError(Exception):
    """Base of every error that this package raises on purpose."""


class DataError(IncompleteModelError, ValueError):
    """The data or an argument cannot be used as given."""


class TooLargeError(DataError):
    """The problem is past a size limit of the method, though another method may manage it."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason} {remedy}".strip())
        self.reason, self.remedy = reason, remedy


class IdentificationError(IncompleteModelError):
    """The data cannot tell a parameter from the others."""


class NoEstimateError(IdentificationError):
    """A user's model has no likelihood that identifies β, though its moment inequalities hold."""


class ModelError(IncompleteModelError, ValueError):
    """A user's model breaks an assumption of the method."""


class NoScoreError(ModelError):
    """A user's model has no score for β, though its other methods hold."""


class UnsupportedError(IncompleteModelError, NotImplementedError):
    """The call has no right answer for this model."""


class UnsupportedAttributeError(UnsupportedError, AttributeError):
    """A statistic has no right value for this fit. Data makers then take it for absent."""


def refusal(message: str) -> Callable[..., NoReturn]:
    """Return a method that replaces one of statsmodels' which has no right answer here."""

    def refuse(*args: object, **kwargs: object) -> NoReturn:
        """Not available."""
        raise UnsupportedError(message)

    return refuse
