"""Every model on data with a factor g of many levels, which has some effect."""

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

TERMS = "x + w + b + C(g)"
PANEL = {"groups": "unit", "time": "period"}


def draw(rng, rows, levels, periods=6, beta=0.0):
    """Return a panel whose units stay in their level. Its rows also serve as markets or people."""
    unit, period = np.divmod(np.arange(rows), periods)
    g, h = unit % levels, rng.integers(30, size=rows)
    x, w, z, *own = rng.standard_normal((6, rows))
    b = rng.integers(2, size=rows)
    index = 0.5 * x - 0.3 * w + 0.3 * b - 0.15 + 0.2 * rng.standard_normal(levels)[g]
    data = {"unit": unit, "period": period, "g": g, "h": h, "x": x, "w": w, "b": b, "z": z}
    latent = index + 0.7 * rng.standard_normal(unit.max() + 1)[unit] + rng.standard_normal(rows)
    data["y"] = latent > 0
    for step in range(1, periods):
        data["y"][step::periods] = latent[step::periods] + beta * data["y"][step - 1 :: periods] > 0
    data["d"] = index + z + rng.standard_normal(rows) > 0
    data["t"] = index + 0.3 * data["d"] + rng.standard_normal(rows) > 0
    shared = rng.standard_normal(rows)
    for number, shifter in enumerate(own):
        loading = 0.5 if number < 2 else 0
        shock = loading * shared + np.sqrt(1 - loading**2) * rng.standard_normal(rows)
        data[f"s{number}"], data[f"p{number}"] = shifter, index + 0.8 * shifter + shock > 0
    return pd.DataFrame(data).astype(dict.fromkeys(["y", "d", "t", "p0", "p1", "p2"], int))


def _panel(kind, **options):
    return lambda data, terms, **more: kind.from_formula(
        f"y ~ {terms}", data, **PANEL, **options, **more
    )


def _treated(kind):
    return lambda data, terms, **more: kind.from_formula(
        f"t ~ d + {terms}", data, treatment=f"d ~ z + {terms}", **more
    )


def _game(kind, players, **options):
    return lambda data, terms, **more: kind.from_formula(
        [f"p{j} ~ s{j} + {terms}" for j in range(players)], data, **options, **more
    )


MODELS = {
    "panel": _panel(smi.RandomEffectsProbit),
    "wooldridge": _panel(smi.DynamicProbit),
    "heckman": _panel(smi.DynamicProbit, initial="heckman"),
    "ar1": _panel(smi.DynamicProbit, initial="heckman", serial="ar1"),
    "triangular": _treated(smi.TriangularProbit),
    "recursive": _treated(smi.RecursiveProbit),
    "game": _game(smi.BivariateProbitGame, 2),
    "three": _game(smi.ProbitGame, 3),
    "entry": _game(smi.EntryGame, 2),
    "entry of three": _game(smi.EntryGame, 3),
}


def build(name, data, terms=TERMS, **options):
    return MODELS[name](data, terms, **options)
