"""What is said below a result: notes, and the warnings among them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..docstrings import Documented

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

    @property
    def keys(self) -> set[str]:
        """What identifies it. Two notes that share a key say the same."""
        return {self.message}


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

    @property
    def keys(self) -> set[str]:
        return {self.message, self.cause or self.message}

    def as_note(self) -> Note:
        """Return the same words, for a summary alone."""
        return Note(self.text, self.advice)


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
        if seen.isdisjoint(note.keys):
            kept.append(note)
        seen |= note.keys
    return tuple(kept)


def from_old_file(note: Note | str) -> Note:
    """Read a note as releases up to 0.3 pickled it, which was as it is printed."""
    if isinstance(note, Note):
        return note
    text = note.removeprefix(Caveat.heading)
    return Note(text) if text == note else Caveat(text)
