"""Entry games of complete information."""

from .bivariate import BivariateProbitGame
from .game import ProbitGame

__all__ = ["BivariateProbitGame", "ProbitGame"]
