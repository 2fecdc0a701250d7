"""Tests of model incompleteness for discrete choice models, on statsmodels."""

from .exceptions import (
    DataError,
    IdentificationError,
    IncompleteModelError,
    ModelError,
    UnsupportedError,
)
from .inference.intervals.counterfactual import Counterfactual
from .inference.score.result import IncompletenessTestResult
from .models.custom import IncompleteModel
from .models.games import BivariateProbitGame, EntryGame, ProbitGame
from .models.panel import DynamicProbit, RandomEffectsProbit
from .models.triangular import RecursiveProbit, TriangularProbit
from .random_sets import least_favorable_pair
from .random_sets.plotting import plot_regions
from .random_sets.regions import bivariate_normal_cdf
from .report.table import table
from .simulation.monte_carlo import monte_carlo
from .simulation.plotting import plot_power_curve
from .storage import moved

__version__ = "0.5.0"

moved.restore_old_paths()

__all__ = [
    "BivariateProbitGame",
    "Counterfactual",
    "DataError",
    "DynamicProbit",
    "EntryGame",
    "IdentificationError",
    "IncompleteModel",
    "IncompleteModelError",
    "IncompletenessTestResult",
    "ModelError",
    "ProbitGame",
    "RandomEffectsProbit",
    "RecursiveProbit",
    "TriangularProbit",
    "UnsupportedError",
    "bivariate_normal_cdf",
    "least_favorable_pair",
    "monte_carlo",
    "plot_power_curve",
    "plot_regions",
    "table",
]
