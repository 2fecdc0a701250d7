"""What is said below a result: notes, and the warnings among them."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..docstrings import Documented

_PACKAGE = __name__.partition(".")[0]


@dataclass(frozen=True)
class Note:
    """A paragraph. Its ``advice`` tells the user what to do next, so LaTeX leaves that out."""

    text: str
    advice: str = ""
    heading: ClassVar[str] = ""

    @property
    def message(self) -> str:
        """The text with its advice."""
        return f"{self.text} {self.advice}".strip()


@dataclass(frozen=True)
class Caveat(Note):
    """A reason to distrust a number.

    Code that a simulation repeats returns caveats and does not warn, so that they can be counted
    without touching the warning filters.
    """

    category: type[Warning] = SpecificationWarning
    heading = "Warning: "


# Text alone stands for a note without advice.
Notes = Iterable[Note | str]


class Warned(Documented):
    """What every result has: the reasons to distrust it."""

    caveats: tuple[Caveat, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to distrust this result."""
        return tuple(dict.fromkeys(caveat.message for caveat in self.caveats))


def caveats_in(notes: Notes) -> tuple[Caveat, ...]:
    """Return those notes that are warnings."""
    return tuple(note for note in notes if isinstance(note, Caveat))


def from_old_file(note: Note | str) -> Note:
    """Read a note as releases up to 0.3 pickled it, which was as it is printed."""
    if isinstance(note, Note):
        return note
    text = note.removeprefix(Caveat.heading)
    return Note(text) if text == note else Caveat(text)


def warn(caveats: Iterable[Caveat]) -> None:
    """Issue each distinct caveat as a warning that points at the user's line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(f"{_PACKAGE}."):
        level, frame = level + 1, frame.f_back
    for caveat in dict.fromkeys(caveats):
        warnings.warn(caveat.message, caveat.category, stacklevel=level)
