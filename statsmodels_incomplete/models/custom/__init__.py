"""Models that users define by their predicted sets."""

from .model import IncompleteModel

__all__ = ["IncompleteModel"]
