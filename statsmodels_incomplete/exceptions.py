"""The package's errors."""

from collections.abc import Callable
from typing import NoReturn


class IncompleteModelError(Exception):
    """The base class of every error that this package raises on purpose."""


class DataError(IncompleteModelError, ValueError):
    """The data or an argument cannot be used as given, or the problem is past a limit of size.

    It is also a ``ValueError``.
    """


class TooLargeError(DataError):
    """The problem is past a size limit of the method, though another method may manage it."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason} {remedy}".strip())
        self.reason, self.remedy = reason, remedy


class IdentificationError(IncompleteModelError):
    """These data cannot identify what was asked for, such as β apart from the other parameters."""


class NoEstimateError(IdentificationError):
    """A user's model has no likelihood that identifies β, though its moment inequalities hold."""


class ModelError(IncompleteModelError, ValueError):
    """A model of your own breaks a requirement, such as that its probabilities sum to 1.

    It is also a ``ValueError``.
    """


class NoScoreError(ModelError):
    """A user's model has no score for β, though its other methods hold."""


class UnsupportedError(IncompleteModelError, NotImplementedError):
    """The call has no valid answer for this model or fit, such as AIC under sampling weights.

    It is also a ``NotImplementedError``.
    """


class UnsupportedAttributeError(UnsupportedError, AttributeError):
    """A statistic has no right value for this fit. Data makers then take it for absent."""


def refusal(message: str) -> Callable[..., NoReturn]:
    """Return a method that replaces one of statsmodels' which has no right answer here."""

    def refuse(*args: object, **kwargs: object) -> NoReturn:
        """Not available."""
        raise UnsupportedError(message)

    return refuse
