"""The data that the fits are timed on, as keyword arguments."""

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

COEFFICIENTS = np.array([-0.3, 0.5, -0.4, 0.3, 0.2])


def regressors(rng, rows, width):
    matrix = rng.standard_normal((rows, width))
    matrix[:, 0] = 1
    return matrix


def panel(rng, rows):
    """Eight periods, five regressors and σ = 1."""
    x, (unit, period) = regressors(rng, rows, 5), np.divmod(np.arange(rows), 8)
    latent = x @ COEFFICIENTS + rng.standard_normal(rows // 8)[unit] + rng.standard_normal(rows)
    return {"y": (latent > 0) * 1.0, "x": x, "unit": unit, "period": period}


def game(rng, rows):
    """Four regressors for each player, and ρ = 0.4."""
    x, z = regressors(rng, rows, 4), regressors(rng, rows, 4)
    shocks = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], rows)
    indices = np.column_stack([x @ COEFFICIENTS[:4], z @ COEFFICIENTS[1:]])
    return {"y": (indices + shocks > 0) * 1.0, "x": x, "z": z}


def triangular(rng, rows):
    """Five regressors in each equation."""
    z = regressors(rng, rows, 5)
    d = (z @ COEFFICIENTS + rng.standard_normal(rows) > 0) * 1.0
    x = np.column_stack([z[:, :4], d])
    return {"y": (x @ COEFFICIENTS + rng.standard_normal(rows) > 0) * 1.0, "x": x, "d": d, "z": z}


def dynamic_frame(rng, rows):
    """Eight periods, five regressors, σ = 1 and β = 0.5."""
    x, (unit, period) = regressors(rng, rows, 5), np.divmod(np.arange(rows), 8)
    latent = x @ COEFFICIENTS + rng.standard_normal(rows // 8)[unit] + rng.standard_normal(rows)
    path = [np.zeros(rows // 8)]
    for values in latent.reshape(-1, 8).T:
        path.append((values + 0.5 * path[-1] > 0) * 1)
    return (
        pd.DataFrame(x).add_prefix("x").assign(y=np.ravel(path[1:], "F"), unit=unit, period=period)
    )


def recursive_frame(rng, rows):
    """Five regressors in each equation, and ρ = 0.4."""
    x = regressors(rng, rows, 5)
    u, v = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], rows).T
    d = x @ COEFFICIENTS + 0.6 * x[:, 4] + v > 0
    y = x[:, :4] @ COEFFICIENTS[:4] + 0.5 * d + u > 0
    return pd.DataFrame(x).add_prefix("x").assign(y=y * 1, d=d * 1)


def entry_frame(rng, rows):
    """One covariate for each player, β = −0.8, and either equilibrium as likely."""
    x, z, u, v, first = rng.standard_normal((5, rows))
    a = first > 0
    for _ in range(2):
        b = 0.4 + 0.8 * z - 0.8 * a + v > 0
        a = 0.4 + 0.8 * x - 0.8 * b + u > 0
    return pd.DataFrame({"a": a, "b": b, "x": x, "z": z})


def wooldridge(frame, initial="wooldridge"):
    options = {"groups": "unit", "time": "period", "initial": initial}
    return smi.DynamicProbit.from_formula("y ~ x1 + x2 + x3 + x4", frame, **options).fit()


def heckman(frame):
    return wooldridge(frame, "heckman")


def recursive(frame):
    formula, treatment = "y ~ d + x1 + x2 + x3", "d ~ x1 + x2 + x3 + x4"
    return smi.RecursiveProbit.from_formula(formula, frame, treatment=treatment).fit()


def entry(frame):
    return smi.EntryGame.from_formula(["a ~ x", "b ~ z"], frame).fit()


MODELS = {
    "panel": (panel, "smi.RandomEffectsProbit(y, x, unit, period)"),
    "game": (game, "smi.BivariateProbitGame(y, [x, z])"),
    "triangular": (triangular, "smi.TriangularProbit(y, x, d, z)"),
}
