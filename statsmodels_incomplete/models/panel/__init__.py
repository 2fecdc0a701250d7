"""The random-effects probit, tested for state dependence."""

from .model import RandomEffectsProbit

__all__ = ["RandomEffectsProbit"]
