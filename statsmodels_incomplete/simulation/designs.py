"""The designs on which the package's size and power are measured.

A design is a function of a generator that returns a model at new covariates, with the true
``params`` attached. The model's outcomes only hold the place of those that `monte_carlo` draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.set_valued_model import SetValuedModel
from ..models.games import BivariateProbitGame
from ..models.panel import RandomEffectsProbit
from ..models.triangular import TriangularProbit
from ..numerics.arrays import Array


@dataclass(frozen=True)
class StudyDesign:
    """A source of models, and their true parameters."""

    make_model: Callable[[np.random.Generator], SetValuedModel]
    params: tuple[float, ...]

    def __call__(self, rng: np.random.Generator) -> SetValuedModel:
        return self.make_model(rng)


def game_design(
    n: int = 7500,
    delta: tuple[float, float] = (2.0, 1.5),
    intercepts: bool = False,
    rho: float | None = None,
) -> StudyDesign:
    """Give each player one covariate of ±1, as Chen and Kaido do. A ``rho`` is also estimated.

    Parameters
    ----------
    n : int
        The number of units.
    delta : pair of float
        The two players' slopes.
    intercepts : bool
        Also estimate intercepts, which are 0.
    rho : float, optional
        The true correlation, which is then estimated. By default it is fixed at 0.

    Returns
    -------
    callable
        A function of a generator that returns a model, with the true ``params`` attached.

    Examples
    --------
    >>> game_design(n=500).params
    (2.0, 1.5)
    """
    params = [value for slope in delta for value in ([0.0, slope] if intercepts else [slope])]
    make_model = partial(_game, n, intercepts, rho is not None)
    return StudyDesign(make_model, (*params, *([] if rho is None else [rho])))


def triangular_design(n: int = 2500) -> StudyDesign:
    """Use the indices 0.2 + 0.5d + 0.5w and −0.3 + 0.8z + 0.3w, with normal z and w.

    Parameters
    ----------
    n : int
        The number of units.

    Returns
    -------
    callable
        A function of a generator that returns a model, with the true ``params`` attached.

    Examples
    --------
    >>> triangular_design(n=500)(np.random.default_rng(0)).nobs
    500
    """
    params = (0.2, 0.5, 0.5, -0.3, 0.8, 0.3)
    return StudyDesign(partial(_triangular, n, params[3:]), params)


def panel_design(
    n: int = 2500, periods: int = 2, sigma: float = 1.0, absent: float = 0.0
) -> StudyDesign:
    """Use the index −0.3 + 0.7x, with normal x. Each row is ``absent`` with that chance.

    Parameters
    ----------
    n : int
        The number of units.
    periods : int
        The number of periods.
    sigma : float
        The standard deviation of the unit's effect.
    absent : float
        The chance that a row is left out.

    Returns
    -------
    callable
        A function of a generator that returns a model, with the true ``params`` attached.

    Examples
    --------
    >>> panel_design(n=100, periods=3)(np.random.default_rng(0)).nobs
    300
    """
    return StudyDesign(partial(_panel, n, periods, absent), (-0.3, 0.7, sigma))


def _coins(rng: np.random.Generator, *shape: int) -> Array:
    return rng.integers(2, size=shape)


def _game(n: int, intercepts: bool, correlated: bool, rng: np.random.Generator) -> SetValuedModel:
    covariates = 2.0 * _coins(rng, 2, n) - 1
    exog = [np.column_stack([np.ones(n), x] if intercepts else [x]) for x in covariates]
    return BivariateProbitGame(_coins(rng, n, 2), exog, correlated)


def _triangular(n: int, gamma: tuple[float, ...], rng: np.random.Generator) -> SetValuedModel:
    z, w, v = rng.standard_normal((3, n))
    exog_treatment = np.column_stack([np.ones(n), z, w])
    treatment = exog_treatment @ gamma + v >= 0
    exog = np.column_stack([np.ones(n), treatment, w])
    return TriangularProbit(_coins(rng, n), exog, treatment, exog_treatment)


def _panel(n: int, periods: int, absent: float, rng: np.random.Generator) -> SetValuedModel:
    units, time = np.divmod(np.flatnonzero(rng.random(n * periods) >= absent), periods)
    exog = np.column_stack([np.ones(len(units)), rng.standard_normal(len(units))])
    return RandomEffectsProbit(_coins(rng, len(units)), exog, units, time)


# Pickles of designs from releases up to 0.3 use this name.
Design = StudyDesign
