"""Samples for profile intervals. They are drawn here, without the package's ``simulate``."""

from functools import partial

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

from .coverage_designs import Design, entry

# Whether the first player enters where either could, from the covariates and the two payoffs.
WINNERS = {
    "first": lambda data, payoffs: np.ones(len(data), dtype=bool),
    "profitable": lambda data, payoffs: payoffs[0] > payoffs[1],
    "product": lambda data, payoffs: data.x * data.z > 0,
    "step": lambda data, payoffs: data.x > 0,
    "minor": lambda data, payoffs: data.x1 > 0,
    "shared": lambda data, payoffs: data.w > 0,
    "weaker": lambda data, payoffs: payoffs[0] < payoffs[1],
    "coin": lambda data, payoffs: data.coin,
}
# The outcome before the first, from the effect, the regressors and the shocks.
STARTS = {
    "one": lambda effect, x, shocks, rng: np.ones(len(effect)),
    "effect": lambda effect, x, shocks, rng: effect + rng.standard_normal(len(effect)) > 0,
    "product": lambda effect, x, shocks, rng: effect * x[0] > 0,
    "later": lambda effect, x, shocks, rng: shocks[1] > 0,
}


def draw_normals(rng, count, group, share):
    """Return standard normal rows, in which the members of a group share part of the variance."""
    common, own = rng.standard_normal((2, count, len(group)))
    return np.sqrt(share) * common[:, group] + np.sqrt(1 - share) * own


def fit_by_design(model, data, clusters, **options):
    """Cluster one way or two, as the data have the columns for."""
    if not clusters:
        return model.fit(**options)
    groups = ["group", "year"] if "year" in data else "group"
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups}, **options)


def played(payoffs, beta, a):
    """Best responses from the first player's favoured action end in the selected equilibrium."""
    for _ in range(2):
        b = payoffs[1] + beta * a > 0
        a = payoffs[0] + beta * b > 0
    return a, payoffs[1] + beta * a > 0


def markets(
    rng, beta, winner, n=1500, slope=0.8, minor=0, shared=0.0, square=0.0, clusters=0, years=0
):
    """Return a sample and its formulas. ρ is 0.4, and every covariate is standard normal.

    The first player's index is 0.4, or -0.3 under complements, plus ``slope`` times x, plus 0.25
    times each of ``minor`` covariates, plus ``shared`` times w and ``square`` times x². The second
    has z for x. Clusters share 30% of the variance of covariates and 10% of that of shocks, and
    years another 10% of the shocks'.
    """
    group = rng.integers(clusters, size=n) if clusters else np.arange(n)
    own = [[name, *(f"{name}{j + 1}" for j in range(minor))] for name in "xz"]
    names = [*own[0], *own[1], "w"]
    data = pd.DataFrame(draw_normals(rng, len(names), group, 0.3).T, columns=names)
    data = data.assign(group=group, coin=rng.random(n) < 0.5, weight=rng.lognormal(size=n))
    u, e = draw_normals(rng, 2, group, 0.1)
    if years:
        data["year"] = rng.integers(years, size=n)
        u, e = np.sqrt(0.9) * np.array([u, e]) + draw_normals(rng, 2, data.year, 1) * np.sqrt(0.1)
    payoffs = [
        (-0.3 if beta > 0 else 0.4)
        + slope * data[main]
        + 0.25 * data[others].sum(axis=1)
        + shared * data.w
        + square * data[main] ** 2
        + shock
        for (main, *others), shock in zip(own, (u, 0.4 * u + np.sqrt(0.84) * e), strict=True)
    ]
    a, b = played(payoffs, beta, WINNERS[winner](data, payoffs))
    terms = [" + ".join([*names, "w"] if shared else names) for names in own]
    return data.assign(a=a, b=b), [f"a ~ {terms[0]}", f"b ~ {terms[1]}"]


def game(rng, beta, winner, weighted=False, clusters=0, **options):
    data, formulas = markets(rng, beta, winner, clusters=clusters, **options)
    weights = "weight" if weighted else None
    model = smi.BivariateProbitGame.from_formula(formulas, data, sampling_weights=weights)
    return fit_by_design(model, data, clusters)


def clustered_game(rng, clusters=150, size=10):
    """Covariates are -1, 0 or 1. Clusters share x, selection and 30% of a shock's variance."""
    group, n = np.repeat(np.arange(clusters), size), clusters * size
    x, z = rng.integers(-1, 2, clusters)[group], rng.integers(-1, 2, n)
    draw = partial(rng.multivariate_normal, [0, 0], [[1, 0.4], [0.4, 1]])
    u, v = (np.sqrt(0.3) * draw(clusters)[group] + np.sqrt(0.7) * draw(n)).T
    chosen = entry(0.4 + 0.8 * x + u, 0.4 + 0.8 * z + v, -0.8, (rng.random(clusters) < 0.5)[group])
    data = pd.DataFrame({**chosen, "x": x, "z": z})
    model = smi.BivariateProbitGame.from_formula(["a ~ x", "b ~ z"], data)
    return model.fit(cov_type="cluster", cov_kwds={"groups": group})


def panel(
    rng, beta, start, periods=3, units=500, clusters=0, weighted=False, square=0.0, leaving=False
):
    """The index is -0.3 + 0.7x, plus ``square`` times x², and σ = 1.

    Clusters share 30% of the variance of x, of the effect and of the shocks. With ``leaving``, a
    unit leaves with a chance of 0.05 after a 0 and 0.3 after a 1, and the model has a trend.
    """
    group = np.arange(units) % (clusters or units)
    (effect,), x, shocks = (draw_normals(rng, count, group, 0.3) for count in (1, periods, periods))
    y = [STARTS[start](effect, x, shocks, rng)]
    for column, shock in zip(x, shocks, strict=True):
        y.append(-0.3 + 0.7 * column + square * column**2 + beta * y[-1] + effect + shock >= 0)
    period, unit = np.divmod(np.arange(x.size), units)
    data = pd.DataFrame({"y": np.ravel(y[1:]), "x": x.ravel(), "i": unit, "t": period})
    data = data.assign(group=group[unit], weight=rng.lognormal(size=units)[unit])
    if leaving:
        leaves = rng.random(x.shape) < np.where(y[1:], 0.3, 0.05)
        data = data[(leaves.cumsum(axis=0) == leaves).ravel()]
    model = smi.RandomEffectsProbit.from_formula(
        "y ~ x + t" if leaving else "y ~ x",
        data,
        groups="i",
        time="t",
        sampling_weights="weight" if weighted else None,
    )
    return fit_by_design(model, data, clusters)


def game_design(beta, winner, **options):
    side = "greater" if beta > 0 else "less"
    return Design(partial(game, beta=beta, winner=winner, **options), {"beta.a": beta}, side)


def panel_design(beta, start, alternative="greater", **options):
    return Design(partial(panel, beta=beta, start=start, **options), {"beta": beta}, alternative)


def logit_in_games(design):
    """Return the options of a profile over cells if those are few, and otherwise over a logit."""
    return {"selection": "flexible"} if "beta.a" in design.truth else {}


SEVEN = {"n": 600, "slope": 0.25, "minor": 6}
DESIGNS = {
    "game, 0": game_design(0.0, "first"),
    "game, -0.3": game_design(-0.3, "first"),
    "game, -0.8, first": game_design(-0.8, "first"),
    "game, -0.8, profitable": game_design(-0.8, "profitable"),
    "game, -0.8, product": game_design(-0.8, "product"),
    "game, -0.8, shared": game_design(-0.8, "shared", shared=0.5),
    "game, -0.8, cells and clusters": Design(clustered_game, {"beta.a": -0.8}, "less"),
    "4 regressors, -0.9, minor": game_design(-0.9, "minor", n=2000, minor=3),
    "7 regressors, -0.5, coin": game_design(-0.5, "coin", **SEVEN),
    "7 regressors, -0.5, first": game_design(-0.5, "first", **SEVEN),
    "7 regressors, 0.5, coin": game_design(0.5, "coin", **SEVEN),
    "9 regressors, -0.5, coin": game_design(-0.5, "coin", **SEVEN | {"minor": 8}),
    "9 regressors, 0.5, first": game_design(0.5, "first", **SEVEN | {"minor": 8}),
    "7 regressors, -0.5, weights": game_design(-0.5, "coin", weighted=True, **SEVEN | {"n": 1500}),
    "7 regressors, -0.5, clusters": game_design(-0.5, "coin", clusters=50, **SEVEN | {"n": 1000}),
    "large, -1.4, step": game_design(-1.4, "step", n=6000),
    "large, -1.4, product": game_design(-1.4, "product", n=6000),
    "panel, 0, two-sided": panel_design(0.0, "one", alternative="two-sided"),
    "panel, 0.8, one": panel_design(0.8, "one"),
    "panel, 0.8, effect": panel_design(0.8, "effect"),
    "panel, 0.8, product": panel_design(0.8, "product"),
    "panel, 0.8, T = 8": panel_design(0.8, "effect", periods=8),
    "panel, 0.8, clusters": panel_design(0.8, "effect", clusters=100),
    "panel, 0.8, attrition": panel_design(0.8, "effect", periods=6, leaving=True),
    "panel, 0.8, later shock": panel_design(0.8, "later"),
}
