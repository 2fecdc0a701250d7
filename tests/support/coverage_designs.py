"""Samples with a known β and slope. They are drawn here, without the package's ``simulate``."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi


class Design(NamedTuple):
    """``fit`` draws a sample and fits the null model. ``truth`` has β first, then a slope."""

    fit: Callable
    truth: dict
    alternative: str


def panel(rng, periods, units=500):
    """β = 0.5 and σ = 1, with a continuous covariate and Y₀ tied to the effect."""
    effect, x = rng.standard_normal(units), rng.standard_normal((units, periods))
    y = [effect + 0.5 * rng.standard_normal(units) > 0]
    for column in x.T:
        y.append(-0.3 + 0.7 * column + 0.5 * y[-1] + effect + rng.standard_normal(units) >= 0)
    unit, period = np.divmod(np.arange(x.size), periods)
    data = pd.DataFrame({"y": np.array(y[1:]).T.ravel(), "x": x.ravel(), "i": unit, "t": period})
    return smi.RandomEffectsProbit.from_formula("y ~ x", data, groups="i", time="t").fit()


def triangular(rng, binary, n=1000):
    """β = 0.5 with normal V, and a treatment whose coefficient is 0.4."""
    z = rng.integers(2, size=n) if binary else rng.standard_normal(n)
    v, u = rng.standard_normal((2, n))
    d = -0.4 + 0.8 * z + v >= 0
    data = pd.DataFrame({"z": z, "d": 1 * d, "y": 1 * (0.3 + 0.4 * d + 0.5 * v + u >= 0)})
    return smi.TriangularProbit.from_formula("y ~ d", data, treatment="d ~ z").fit()


def entry(first, second, beta, first_wins):
    """Return the equilibrium of a game of substitutes, given the payoffs from entering alone."""
    a = (first + beta > 0) | (first > 0) & (second + beta <= 0) & ((second <= 0) | first_wins)
    return {"a": 1 * a, "b": 1 * (second + beta * a > 0)}


def game(rng, n=1000):
    """β = −0.6 and ρ = 0.3, with a continuous covariate each. A fair coin selects."""
    x, z = rng.standard_normal((2, n))
    u, v = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], n).T
    played = entry(0.3 + 0.7 * x + u, 0.3 + 0.7 * z + v, -0.6, rng.random(n) < 0.5)
    data = pd.DataFrame({**played, "x": x, "z": z})
    return smi.BivariateProbitGame.from_formula(["a ~ x", "b ~ z"], data).fit()


def clustered_game(rng, clusters=200, size=5):
    """Clusters share 30% of a shock's variance, half of a covariate's, and the selection."""
    group = np.repeat(np.arange(clusters), size)

    def shared(share):
        common, own = rng.standard_normal((2, clusters)), rng.standard_normal((2, len(group)))
        return np.sqrt(share) * common[:, group] + np.sqrt(1 - share) * own

    (x, z), (u, v) = shared(0.5), shared(0.3)
    played = entry(0.3 + 0.7 * x + u, 0.3 + 0.7 * z + v, -0.6, (rng.random(clusters) < 0.5)[group])
    data = pd.DataFrame({**played, "x": x, "z": z})
    model = smi.BivariateProbitGame.from_formula(["a ~ x", "b ~ z"], data, correlated=False)
    return model.fit(cov_type="cluster", cov_kwds={"groups": group})


DESIGNS = {
    "panel-3": Design(partial(panel, periods=3), {"beta": 0.5, "x": 0.7}, "greater"),
    "panel-4": Design(partial(panel, periods=4), {"beta": 0.5, "x": 0.7}, "greater"),
    "binary-instrument": Design(
        partial(triangular, binary=True), {"beta": 0.5, "y.d": 0.4}, "greater"
    ),
    "continuous-instrument": Design(
        partial(triangular, binary=False), {"beta": 0.5, "y.d": 0.4}, "greater"
    ),
    "game": Design(game, {"beta.a": -0.6, "a.x": 0.7}, "less"),
    "clustered-game": Design(clustered_game, {"beta.a": -0.6, "a.x": 0.7}, "less"),
}
