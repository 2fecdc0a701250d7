"""What a model holds beside its sample. Both records are saved, so they hold plain values."""

from dataclasses import dataclass, fields
from typing import TypeVar

from ..inputs import Packed

T = TypeVar("T", bound="_Record")


@dataclass(frozen=True)
class _Record:
    @classmethod
    def names(cls) -> list[str]:
        """Name the fields."""
        return [one.name for one in fields(cls)]

    def saved(self) -> Packed:
        """Return the plain form."""
        return {name: getattr(self, name) for name in self.names()}

    @classmethod
    def restored(cls: type[T], saved: Packed) -> T:
        """Undo `saved`, of this release or an earlier one."""
        return cls(**{name: saved[name] for name in cls.names() if name in saved})


@dataclass(frozen=True)
class ModelOptions(_Record):
    """What the user chose."""


@dataclass(frozen=True)
class Derived(_Record):
    """What a model found out when it was built, and still needs on other rows or without any."""
