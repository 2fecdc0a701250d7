"""What every public call of a fit does around its work."""

from collections.abc import Callable, Iterable
from functools import cached_property, wraps
from typing import Concatenate, ParamSpec, TypeVar

from ..progress import shows_progress
from ..report.announcing import Announcer
from ..report.notes import Caveat, Warned

Arguments = ParamSpec("Arguments")
F = TypeVar("F", bound="Announcing")
R = TypeVar("R", bound=Warned)


class Announcing(Warned):
    """A fit whose later results carry its caveats, and raise only those that are new."""

    @cached_property
    def _announcer(self) -> Announcer:
        """A new fit is given that of its study, and a reopened one begins another."""
        return Announcer(self.caveats)

    def _announce(self, caveats: Iterable[Caveat]) -> None:
        if found := tuple(caveats):
            self._announcer.announce(found, self.caveats)


def announced(
    method: Callable[Concatenate[F, Arguments], R],
) -> Callable[Concatenate[F, Arguments], R]:
    """Make a method show its progress, and raise the new caveats of what it returns."""
    shown = shows_progress(method)

    @wraps(method)
    def call(self: F, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> R:
        found = shown(self, *args, **kwargs)
        self._announce(found.caveats)
        return found

    return call
