"""Entry games of complete information."""

from .entry.model import EntryGame
from .model import BivariateProbitGame, ProbitGame

__all__ = ["BivariateProbitGame", "EntryGame", "ProbitGame"]
