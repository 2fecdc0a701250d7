"""Ready-made designs for `monte_carlo`, to study the score test's size and power.

A design is a function that takes a NumPy generator and returns a model with newly drawn covariates.
Its attribute ``params`` holds the true parameters, so a study is
``monte_carlo(design, design.params, betas)``. The model's own outcomes are placeholders, which
`monte_carlo` replaces.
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
    """Return Chen and Kaido's game, in which each of two players has one covariate of ±1.

    Parameters
    ----------
    n : int, default 7500
        The number of markets.
    delta : pair of float, optional
        The true coefficients of the two players' covariates, by default 2 and 1.5.
    intercepts : bool, default False
        Also estimate an intercept for each player. The true intercepts are 0.
    rho : float, optional
        The true correlation of the shocks, which the model then estimates. By default the shocks
        are independent, and the model takes that as known.

    Returns
    -------
    callable
        The design of a `BivariateProbitGame`, with the true parameters as ``params``.

    Examples
    --------
    >>> game_design(n=500).params
    (2.0, 1.5)
    """
    params = [value for slope in delta for value in ([0.0, slope] if intercepts else [slope])]
    make_model = partial(_game, n, intercepts, rho is not None)
    return StudyDesign(make_model, (*params, *([] if rho is None else [rho])))


def triangular_design(n: int = 2500) -> StudyDesign:
    """Return a design with a treatment d, an instrument z and a covariate w.

    The outcome's index is 0.2 + 0.5d + 0.5w, and the treatment's is −0.3 + 0.8z + 0.3w. Both z and
    w are standard normal.

    Parameters
    ----------
    n : int, default 2500
        The number of rows.

    Returns
    -------
    callable
        The design of a `TriangularProbit`, with the true parameters as ``params``.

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
    """Return a panel with the index −0.3 + 0.7x, where x is standard normal in every row.

    Parameters
    ----------
    n : int, default 2500
        The number of units.
    periods : int, default 2
        The number of periods.
    sigma : float, default 1.0
        The standard deviation of the unit effect.
    absent : float, default 0.0
        The probability that a row is left out, which makes the panel unbalanced.

    Returns
    -------
    callable
        The design of a `RandomEffectsProbit`, with the true parameters as ``params``.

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
