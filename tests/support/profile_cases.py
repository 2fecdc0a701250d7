"""Data and fits that the tests of profile intervals share."""

from functools import cache

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

from .coverage_designs import entry


@cache
def markets(beta=-0.8, n=2000, continuous=False, seed=0):
    """A game of substitutes in which a fair coin selects."""
    rng = np.random.default_rng(seed)
    x, z = rng.standard_normal((2, n)) if continuous else rng.integers(-1, 2, (2, n))
    u, v = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], n).T
    played = entry(0.4 + 0.8 * x + u, 0.4 + 0.8 * z + v, beta, rng.random(n) < 0.5)
    return pd.DataFrame({**played, "x": x, "z": z})


@cache
def people(beta=0.6, units=400, periods=5, seed=0):
    """A panel whose initial condition rises with the effect."""
    rng = np.random.default_rng(seed)
    effect, x = rng.standard_normal(units), rng.standard_normal((periods, units))
    y = [effect + rng.standard_normal(units) > 0]
    for column in x:
        y.append(-0.3 + 0.7 * column + beta * y[-1] + effect + rng.standard_normal(units) > 0)
    period, unit = np.divmod(np.arange(x.size), units)
    return pd.DataFrame({"y": 1 * np.ravel(y[1:]), "x": x.ravel(), "i": unit, "t": period})


def game(data, **options):
    return smi.BivariateProbitGame.from_formula(["a ~ x", "b ~ z"], data, **options)


def panel(data, terms="x", **options):
    return smi.RandomEffectsProbit.from_formula(
        f"y ~ {terms}", data, groups="i", time="t", **options
    )


def ends(table):
    return table[["lower", "upper"]].to_numpy(copy=True)
