"""Tests of fit on new samples, from true models and from wrong ones."""

from functools import partial

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

from . import diagnosis_designs as drawn
from . import levels
from .own_models import Substitutes
from .profile_designs import fit_by_design, markets, panel

SQUARE = -0.3


def game_test(rng, weighted=False, clusters=0, **options):
    data, formulas = markets(rng, -0.8, "coin", **{"n": 2000, "clusters": clusters, **options})
    weights = "weight" if weighted else None
    model = smi.EntryGame.from_formula(formulas, data, selection=0.5, sampling_weights=weights)
    results = fit_by_design(
        model, data, clusters, start_params=[0.4, 0.8, 0.4, 0.8, -0.8, -0.8, 0.4]
    )
    return {
        "rejects": int(results.goodness_of_fit().reject),
        "exclusion": int(any("exclusion" in text for text in results.mle_retvals["warnings"])),
    }


def panel_test(rng, **options):
    null = panel(rng, 0.8, "effect", **{"periods": 4, "units": 600, **options})
    return {"rejects": int(null.fit_alternative(initial="heckman").goodness_of_fit().reject)}


def own_model(rng, n=600, square=0.0, rho=0.0):
    """Fit a user's game, which takes the shocks to be independent."""
    x, z, u, e = rng.standard_normal((4, n))
    first = 0.3 + 0.8 * x + square * (x**2 - 1) + u
    second = 0.3 + 0.8 * z + rho * u + np.sqrt(1 - rho**2) * e
    data = pd.DataFrame({"y": 1 * (first > 0), "d": 1 * (second > 0), "x": x, "z": z})
    return Substitutes.from_formula(["y ~ x", "d ~ z"], data).fit()


def rare_pairs(rng, n=800, square=0.0):
    """Each player enters one market in eight, so half of the cells hardly ever see both."""
    x, z, u, e = rng.standard_normal((4, n))
    first, second = -1.5 + 0.8 * x + square * (x**2 - 1) + u, -1.5 + 0.8 * z + 0.3 * u + 0.95 * e
    data = pd.DataFrame({"a": first > 0, "b": second > 0, "x": x, "z": z})
    return smi.BivariateProbitGame.from_formula(["a ~ x", "b ~ z"], data).fit()


def many_levels(rng, square=0.0):
    """Fit a treatment beside a factor of 40 levels, with 75 rows in each."""
    data = levels.draw(rng, 3000, 40)
    index = 0.5 * data.x + square * (data.x**2 - 1) + 0.3 * data.d
    data["t"] = 1 * (index + rng.standard_normal(len(data)) > 0)
    return levels.build("triangular", data).fit()


_SURVEY = {"clusters": 50, "weighted": True}
_GAME, _STATIC = partial(drawn.game, beta=0.0), partial(drawn.panel, form="static")
_THREE = partial(drawn.three_players, beta=0.0)
# Each true model, and then faults that are small enough to be missed at times.
FAMILIES = {
    "Game": (_GAME, {"square": -0.3}, {"rival": 0.3}),
    "Game of 250": (partial(_GAME, n=250), {"square": -0.5}),
    "Game, clusters and weights": (partial(_GAME, n=1500, **_SURVEY), {"square": -0.3}),
    "Game, rare entry": (rare_pairs, {"square": 0.4}),
    "Entry": (drawn.game, {"square": -0.35}),
    "Entry, any selection": (partial(drawn.game, selection="any"), {"square": -0.4}),
    "Game of three": (_THREE, {"curve": -0.5}, {"dependence": "unequal"}),
    "Game of three, clusters and weights": (
        partial(_THREE, markets=1000, **_SURVEY),
        {"curve": -0.4},
    ),
    "Entry of three": (drawn.three_players, {"curve": -0.5}, {"dependence": "unequal"}),
    "Triangular": (partial(drawn.treatment, rho=0.0), {"square": -0.2}, {"varying": -0.5}),
    "Recursive, clusters and weights": (partial(drawn.treatment, **_SURVEY), {"square": -0.3}),
    "Triangular, 40 levels": (many_levels, {"square": -0.1}),
    "Random effects": (_STATIC, {"square": -0.2}, {"ar1": 0.35}),
    "Random effects of 120": (partial(_STATIC, units=120), {"square": -0.4}, {"ar1": 0.6}),
    "Random effects, clusters and weights": (partial(_STATIC, **_SURVEY), {"square": -0.3}),
    "Wooldridge": (drawn.panel, {"square": -0.2}, {"beta2": 0.5}),
    "A user's model": (own_model, {"square": -0.2}, {"rho": 0.3}),
}


def family_designs():
    """Name a function that draws and fits each of those."""
    return {
        ", ".join([name, *(f"{key} {value}" for key, value in fault.items())]): partial(
            fit, **fault
        )
        for name, (fit, *faults) in FAMILIES.items()
        for fault in ({}, *faults)
    }
