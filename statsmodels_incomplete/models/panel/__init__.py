"""Binary panels with a unit's effect, without and with state dependence."""

from .dynamic.model import DynamicProbit
from .model import RandomEffectsProbit

__all__ = ["DynamicProbit", "RandomEffectsProbit"]
