"""Models that are right, or wrong in one way. They are drawn without the package's ``simulate``.

Each function returns a fit, which with ``null`` is that at β = 0 whatever the truth. Its other
keywords plant a departure, and are 0 in a true model.
"""

from functools import partial

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

from . import many_players
from .coverage_designs import entry
from .profile_designs import draw_normals, fit_by_design


def _bent(index, x, w, square=0.0, product=0.0, cube=0.0):
    return index + square * (x**2 - 1) + product * x * w + cube * (index**3 - 3 * index)


def _lognormal(x):
    """Skew a regressor. With a slope of 0.7, exp(x) then has one of 0.3."""
    return 0.43 * np.exp(x) - 0.7


def _weak(rng, count, group):
    """Return further regressors by name, and their part of an index."""
    values = draw_normals(rng, count, group, 0.3)
    return {f"v{j}": row for j, row in enumerate(values)}, 0.15 * values.sum(axis=0)


def _fitted(kind, formula, data, rng, clusters, weighted, **options):
    units = data.get("id", data.index)
    weights = rng.lognormal(sigma=0.5, size=len(data))[units] if weighted else None
    model = kind.from_formula(formula, data, sampling_weights=weights, **options)
    return fit_by_design(model, data, clusters)


def panel(
    rng,
    form="wooldridge",
    units=400,
    periods=5,
    *,
    lags=1,
    serial=None,
    weak=0,
    clusters=0,
    weighted=False,
    lognormal=False,
    leave=(0.0, 0.0),
    beta2=0.0,
    ar1=0.0,
    by_lag=0.0,
    season=0.0,
    correlated=0.0,
    null=False,
    **bend,
):
    """``form`` is "static", or how the first outcome comes about and is fitted.

    x has a mean for each unit, on which the effect loads by ``correlated``. ``season`` is added in
    even periods and taken off in odd ones. ``leave`` has the chances of that after a 0 and a 1.
    """
    group = np.arange(units) % (clusters or units)
    effect, level, shock = draw_normals(rng, 3, group, 0.2)
    effect, beta = 0.8 * effect + correlated * level, 0.0 if form == "static" else 0.6
    last, before, present, waves = np.zeros(units), np.zeros(units), np.ones(units, bool), []
    for t in range(periods):
        x, w, new = draw_normals(rng, 3, group, 0.2)
        x, (others, rest) = 0.6 * level + 0.8 * x, _weak(rng, weak, group)
        x = _lognormal(x) if lognormal else x
        shock = ar1 * shock + np.sqrt(1 - ar1**2) * new
        index = _bent(-0.4 + 0.7 * x + 0.5 * w + rest, x, w, **bend) + season * (-1) ** t
        latent = index + (beta + by_lag * x) * last + beta2 * before + effect + shock
        if form == "wooldridge" and t < lags:
            latent = new
            effect = effect + 0.5 * (latent > 0) - 0.25
        last, before = 1.0 * (latent > 0), last
        wave = {"id": np.arange(units), "t": t, "group": group, "y": last, "x": x, "w": w}
        waves.append(pd.DataFrame(wave | others)[present])
        present = present & (rng.random(units) > np.where(last, leave[1], leave[0]))
    formula, data = " + ".join(["y ~ x + w", *others]), pd.concat(waves, ignore_index=True)
    kind, options = smi.DynamicProbit, {"initial": form, "lags": lags, "serial": serial}
    if null or form == "static":
        kind, options = smi.RandomEffectsProbit, {}
    return _fitted(kind, formula, data, rng, clusters, weighted, groups="id", time="t", **options)


def game(
    rng,
    beta=-0.8,
    n=600,
    *,
    weak=0,
    clusters=0,
    weighted=False,
    lognormal=False,
    rival=0.0,
    selection=0.5,
    chance=0.5,
    null=False,
    **bend,
):
    """a is selected by ``chance``. At β = 0 the null is fitted. ``rival`` is z's slope for a."""
    group = np.arange(n) % (clusters or n)
    x, z, w, u, e = draw_normals(rng, 5, group, 0.2)
    x, (others, rest) = _lognormal(x) if lognormal else x, _weak(rng, weak, group)
    first = _bent(0.4 + 0.8 * x + 0.5 * w + rest, x, w, **bend) + rival * z + u
    second = 0.4 + 0.8 * z + 0.5 * w + rest + 0.4 * u + np.sqrt(0.84) * e
    played = entry(first, second, beta, rng.random(n) < chance)
    data = pd.DataFrame({**played, "x": x, "z": z, "w": w, "group": group, **others})
    formulas = [" + ".join([own, *others]) for own in ("a ~ x + w", "b ~ z + w")]
    if null or beta == 0:
        return _fitted(smi.BivariateProbitGame, formulas, data, rng, clusters, weighted)
    return _fitted(smi.EntryGame, formulas, data, rng, clusters, weighted, selection=selection)


def cells(rng, n=4000, rival=0.0, selection="cells"):
    """The covariates are dummies, and a is always selected. ``rival`` is z's slope for a."""
    (x, z, w), (u, v) = rng.integers(2, size=(3, n)), rng.normal(size=(2, n))
    first, second = 0.2 + 1.5 * x + rival * z + u, 0.2 + 1.5 * z + 0.6 * u + 0.8 * v
    data = pd.DataFrame(entry(first + 0.5 * w, second + 0.5 * w, -1.5, True)).assign(x=x, z=z, w=w)
    return smi.EntryGame.from_formula(["a ~ x + w", "b ~ z + w"], data, selection=selection).fit()


def three_players(
    rng, beta=-0.5, markets=400, clusters=0, weighted=False, lognormal=False, null=False, **options
):
    """The shocks are independent. At β = 0 the null game is fitted."""
    skew = _lognormal if lognormal else None
    data = many_players.draw(
        rng, 3, markets, beta, rho=0.0, clusters=clusters, skew=skew, **options
    )
    data["group"] = np.arange(markets) % (clusters or markets)
    design = many_players.formulas_of(data), data, rng, clusters, weighted
    if null or beta == 0:
        return _fitted(smi.ProbitGame, *design)
    return _fitted(smi.EntryGame, *design, correlated=False, common="beta")


def treatment(
    rng,
    rho=0.4,
    n=1500,
    *,
    weak=0,
    clusters=0,
    weighted=False,
    lognormal=False,
    varying=0.0,
    direct=0.0,
    skewed=False,
    null=False,
    **bend,
):
    """At ρ = 0 the null is fitted. The effect is 0.5 plus ``varying`` times x."""
    group = np.arange(n) % (clusters or n)
    x, w, z1, z2, z3, v, e = draw_normals(rng, 7, group, 0.2)
    if skewed:
        v, e = rng.exponential(size=(2, n)) - 1
    x, (others, rest) = _lognormal(x) if lognormal else x, _weak(rng, weak, group)
    d = 1 * (-0.2 + 0.5 * (z1 + z2 + z3) + 0.3 * x + rest + v > 0)
    index = _bent(-0.2 + 0.7 * x + 0.5 * w + rest, x, w, **bend) + (0.5 + varying * x) * d
    y = 1 * (index + direct * z1 + rho * v + np.sqrt(1 - rho**2) * e > 0)
    names = {"y": y, "d": d, "x": x, "w": w, "z1": z1, "z2": z2, "z3": z3, "group": group}
    first, second = (" + ".join([f, *others]) for f in ("y ~ d + x + w", "d ~ z1 + z2 + z3 + x"))
    kind = smi.TriangularProbit if null or rho == 0 else smi.RecursiveProbit
    data = pd.DataFrame(names | others)
    return _fitted(kind, first, data, rng, clusters, weighted, treatment=second)


def rare(rng, n=1500, **fit):
    """A tenth of the outcomes are 1, and products of the dummies rest on 15 rows or so."""
    x, z, v, e = rng.normal(size=(4, n))
    groups = {f"g{j}": 1 * (rng.random(n) < 0.1) for j in range(4)}
    d = 1 * (-0.8 + 0.8 * z + 0.3 * x + v > 0)
    data = pd.DataFrame({"y": 1 * (-1.6 + 0.5 * d + 0.4 * x + e > 0), "d": d, "x": x, "z": z})
    controls = " + ".join(["x", *groups])
    return smi.TriangularProbit.from_formula(
        f"y ~ d + {controls}", data.assign(**groups), treatment=f"d ~ z + {controls}"
    ).fit(**fit)


def lottery(rng, n=1500):
    """Only those who win can be treated."""
    x, w, v, e = rng.normal(size=(4, n))
    z = rng.integers(2, size=n)
    d = z * (0.2 + 0.5 * x + v > 0)
    y = 1 * (-0.3 + 0.5 * d + 0.5 * x + 0.3 * w + 0.4 * v + np.sqrt(0.84) * e > 0)
    data = pd.DataFrame({"y": y, "d": d, "x": x, "w": w, "z": z})
    model = smi.RecursiveProbit.from_formula("y ~ d + x + w", data, treatment="d ~ z + x + w")
    return model.fit(cov_type="HC0")


TRUE = {
    "Random effects": partial(panel, form="static"),
    "Wooldridge": panel,
    "Heckman": partial(panel, form="heckman"),
    "Two lags": partial(panel, periods=6, lags=2, beta2=0.4),
    "AR(1)": partial(panel, form="heckman", units=250, serial="ar1", ar1=-0.3),
    "Triangular": partial(treatment, rho=0.0),
    "Recursive": treatment,
    "Game": partial(game, beta=0.0),
    "Game of three": partial(three_players, beta=0.0),
    "Entry": game,
    "Entry of three": three_players,
}
HARDER = {
    "Game, eight regressors": partial(game, beta=0.0, weak=6),
    "Random effects, 50 clusters and weights": partial(
        panel, form="static", clusters=50, weighted=True, lognormal=True
    ),
    "Triangular, 50 clusters and weights": partial(
        treatment, rho=0.0, clusters=50, weighted=True, lognormal=True
    ),
    "Triangular, 12 clusters": partial(treatment, rho=0.0, clusters=12),
    "Wooldridge, 4 periods with attrition": partial(panel, periods=4, leave=(0.05, 0.25)),
    "Entry, a logit": partial(game, selection="logit"),
    "Entry, a logit where one player always wins": partial(game, selection="logit", chance=1.0),
    "Entry, cells where one player always wins": cells,
    "Rare outcome and small groups": rare,
    "Rare outcome and small groups, HC0": partial(rare, cov_type="HC0"),
    "One-sided take-up, HC0": lottery,
}
INDEX = "I(index**2) + I(index**3)"
# Each departure's design, its label, and those of its near twins.
PLANTED = {
    "A square": (partial(game, beta=0.0, square=-0.5), "a.I(x**2)", f"a.{INDEX}"),
    "A bent index": (partial(treatment, rho=0.0, cube=0.3), f"y.{INDEX}"),
    "A product": (partial(panel, form="static", product=0.9), "x:w", INDEX),
    "Period effects": (partial(panel, form="static", season=0.5), "C(t)"),
    "A correlated effect": (
        partial(panel, form="static", units=1500, correlated=1.5),
        "mundlak=True",
    ),
    "A second lag": (partial(panel, units=300, periods=6, beta2=0.8), "lags=2", 'serial="ar1"'),
    "AR(1) shocks": (
        partial(panel, form="heckman", units=300, periods=6, ar1=-0.7),
        'serial="ar1"',
        "lags=2",
    ),
    "The lag times a regressor": (partial(panel, by_lag=1.5), "lag:x"),
    "A rival's regressor": (partial(game, rival=1.0), "a.z", "b.x"),
    "The treatment times a regressor": (partial(treatment, varying=-1.1), "y.d:x"),
    "An invalid instrument": (partial(treatment, direct=1.2), "y.z1"),
    "Skewed shocks": (
        partial(treatment, skewed=True),
        "joint normality",
        f"y.{INDEX}",
        f"d.{INDEX}",
    ),
}
