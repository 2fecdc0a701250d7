"""Raising caveats as Python warnings, once for each cause."""

import inspect
import warnings
from collections.abc import Collection, Iterable

from .notes import Caveat, distinct

_PACKAGE = __name__.partition(".")[0]


class Announcer:
    """The causes that a study has announced. A fit shares it with every fit that is made from it.

    It begins with the caveats that are ``known``. A saved caveat has lost its cause, so its text
    stands for that too.
    """

    def __init__(self, known: Iterable[Caveat] = ()) -> None:
        self._said = {key for caveat in known for key in (caveat.cause, caveat.text)}

    def announce(self, caveats: Iterable[Caveat], inherited: Collection[Caveat] = ()) -> None:
        """Raise those caveats that are neither ``inherited`` from a fit nor of a known cause."""
        for caveat in distinct(caveats):
            is_known = caveat.cause and not self._said.isdisjoint((caveat.cause, caveat.text))
            if not is_known and caveat not in inherited:
                warn([caveat])
                self._said.add(caveat.cause)


def warn(caveats: Iterable[Caveat]) -> None:
    """Issue each distinct caveat as a warning that points at the user's line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(f"{_PACKAGE}."):
        level, frame = level + 1, frame.f_back
    for caveat in distinct(caveats):
        warnings.warn(caveat.message, caveat.category, stacklevel=level)
