"""The data that the fits are timed on, as keyword arguments."""

import numpy as np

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


MODELS = {
    "panel": (panel, "smi.RandomEffectsProbit(y, x, unit, period)"),
    "game": (game, "smi.BivariateProbitGame(y, [x, z])"),
    "triangular": (triangular, "smi.TriangularProbit(y, x, d, z)"),
}
