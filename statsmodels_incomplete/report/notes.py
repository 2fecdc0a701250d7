"""What is said below a result: notes, and the warnings among them."""

import inspect
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..docstrings import Documented

_PACKAGE = __name__.partition(".")[0]
N = TypeVar("N", bound="Note")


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
    without touching the warning filters. A ``cause`` names a fact that later results and other
    fits of the same data can meet again, perhaps in other words. A study raises it only once.
    """

    category: type[Warning] = SpecificationWarning
    cause: str = field(default="", compare=False)
    heading = "Warning: "

    def repeats(self, other: "Caveat") -> bool:
        """Say whether two caveats have the same words or the same cause."""
        return self.message == other.message or bool(self.cause and self.cause == other.cause)


# Text alone stands for a note without advice.
Notes = Iterable[Note | str]


class Warned(Documented):
    """What every result has: the reasons to distrust it."""

    caveats: tuple[Caveat, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to distrust this result."""
        return tuple(caveat.message for caveat in distinct(self.caveats))


def caveats_in(notes: Notes) -> tuple[Caveat, ...]:
    """Return those notes that are warnings."""
    return tuple(note for note in notes if isinstance(note, Caveat))


def distinct(notes: Iterable[N]) -> tuple[N, ...]:
    """Keep the first note of each wording, and the first caveat of each cause."""
    seen, kept = set[str](), []
    for note in notes:
        keys = {note.message, getattr(note, "cause", "")} - {""}
        if seen.isdisjoint(keys):
            kept.append(note)
        seen |= keys
    return tuple(kept)


def from_old_file(note: Note | str) -> Note:
    """Read a note as releases up to 0.3 pickled it, which was as it is printed."""
    if isinstance(note, Note):
        return note
    text = note.removeprefix(Caveat.heading)
    return Note(text) if text == note else Caveat(text)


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
