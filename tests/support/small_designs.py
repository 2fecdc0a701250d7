"""Samples under the null with many regressors or a rare outcome. Indices have a variance of 1."""

from functools import partial

import numpy as np

import statsmodels_incomplete as smi


def regressors(rng, n, k):
    """Return a constant with k normal regressors, and their index."""
    x = rng.standard_normal((n, k))
    return np.column_stack([np.ones(n), x]), x.sum(axis=1) / np.sqrt(k)


def game(rng, n, k, intercept=0.0):
    """Each player has k regressors of its own, and rho = 0.3 is estimated."""
    exog, indices = zip(*(regressors(rng, n, k) for _ in range(2)), strict=True)
    shocks = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], n)
    return smi.BivariateProbitGame(intercept + np.transpose(indices) + shocks > 0, list(exog))


def panel(rng, n, periods, k, intercept=-0.3, dummies=False):
    """The effect has sigma = 1. Period dummies come on top of the k regressors."""
    units, time = np.divmod(np.arange(n * periods), periods)
    exog, index = regressors(rng, len(units), k)
    if dummies:
        exog = np.column_stack([exog, np.eye(periods)[time, 1:]])
    y = intercept + index + rng.standard_normal(n)[units] + rng.standard_normal(len(units)) > 0
    return smi.RandomEffectsProbit(y, exog, units, time)


def treatment(rng, n, k, intercept=0.0):
    """Both equations have the k regressors, and the treatment has one instrument."""
    (exog, index), (z, u, v) = regressors(rng, n, k), rng.standard_normal((3, n))
    treated = -0.3 + 0.8 * z + 0.3 * index + v > 0
    y = intercept + 0.5 * treated + index + u > 0
    return smi.TriangularProbit(
        y, np.column_stack([exog, treated]), treated, np.column_stack([exog, z])
    )


BOOTSTRAPPED = {
    "Game of 300, k = 8": partial(game, n=300, k=8),
    "Panel of 100 × 5, k = 4 and year dummies": partial(panel, n=100, periods=5, k=4, dummies=True),
    "Panel of 300 × 4, k = 1, rare outcome": partial(panel, n=300, periods=4, k=1, intercept=-3.0),
}
MAPPED = {
    **{
        f"Game of {n:,}, k = {k}": partial(game, n=n, k=k)
        for n, k in ((100, 1), (300, 1), (150, 4), (300, 4), (150, 8), (600, 8), (1200, 8))
    },
    "Game of 500, k = 1, rare entry": partial(game, n=500, k=1, intercept=-2.0),
    **{
        f"Panel of {n} × {periods}, k = {k}": partial(panel, n=n, periods=periods, k=k)
        for n, periods, k in ((50, 4, 1), (100, 5, 1), (50, 5, 8), (250, 5, 8))
    },
    "Panel of 100 × 4, k = 1, rare outcome": partial(panel, n=100, periods=4, k=1, intercept=-3.0),
    **{
        f"Treatment of {n}, k = {k}": partial(treatment, n=n, k=k)
        for n, k in ((100, 1), (150, 8), (300, 8), (800, 8))
    },
    "Treatment of 500, k = 4, rare outcome": partial(treatment, n=500, k=4, intercept=-2.5),
}
