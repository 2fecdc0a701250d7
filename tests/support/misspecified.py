"""Samples from models that are wrong in one common way. They are drawn without the package.

With the default arguments each model is right, and β is 0. Every shock has a variance of 1 unless
an argument says otherwise. ``shared`` is the share of the variance of each regressor and shock that
is common to one of 50 clusters.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

from .profile_designs import draw_normals, played

CLUSTERS = 50
_POPULATION = 2_000_000
_BURN_IN = 5
_SHAPES = {
    "normal": lambda z: z,
    "skewed": lambda z: -special.log_ndtr(-z) - 1,
    "logistic": lambda z: (special.log_ndtr(z) - special.log_ndtr(-z)) / stats.logistic.std(),
}


def panel(
    rng,
    beta=0.0,
    *,
    correlated=0.0,
    effects="normal",
    shocks="normal",
    ar1=0.0,
    trend=0.0,
    drift=0.0,
    square=0.0,
    slope_spread=0.0,
    feedback=0.0,
    shared=0.0,
    units=500,
    periods=5,
):
    """The index is -0.3 + 0.7x, and x has an autocorrelation of 0.5.

    ``correlated`` is the correlation of the unit effect with the unit's mean of x. In each period
    the index rises by ``trend``, and x by ``drift``. A 1 raises the next x by ``feedback``.
    """
    cluster, total = np.arange(units) % CLUSTERS, _BURN_IN + periods
    x, errors = (draw_normals(rng, total, cluster, shared) for _ in range(2))
    for t in range(1, total):
        x[t] = 0.5 * x[t - 1] + np.sqrt(0.75) * x[t]
        errors[t] = ar1 * errors[t - 1] + np.sqrt(1 - ar1**2) * errors[t]
    mean, (noise, spread) = x[_BURN_IN:].mean(axis=0), draw_normals(rng, 2, cluster, shared)
    effect = correlated * mean / mean.std() + np.sqrt(1 - correlated**2) * _SHAPES[effects](noise)
    slope, y = 0.7 + slope_spread * spread, [np.zeros(units)]
    for t, shock in enumerate(_SHAPES[shocks](errors)):
        time = t - _BURN_IN - (periods - 1) / 2
        x[t] += drift * time + feedback * (y[-1] - 0.5)
        index = -0.3 + slope * x[t] + square * (x[t] ** 2 - 1) + trend * time
        y.append(1 * (index + beta * y[-1] + effect + shock > 0))
    period, unit = np.divmod(np.arange(units * periods), units)
    columns = {"y": np.ravel(y[-periods:]), "x": x[_BURN_IN:].ravel(), "t": period}
    return pd.DataFrame(columns | {"id": unit, "cluster": cluster[unit]})


def _people(
    rng,
    n,
    rho=0.0,
    *,
    treatment_shock="normal",
    outcome_shock="normal",
    scale=0.0,
    square=0.0,
    treatment_square=0.0,
    varying=0.0,
    direct=0.0,
    shared=0.0,
):
    """Return each person's data, the effect on them, and whether the instrument moves them."""
    cluster = np.arange(n) % CLUSTERS
    x, z, v, e = draw_normals(rng, 4, cluster, shared)
    z, v = 1 * (z > 0), _SHAPES[treatment_shock](v)
    u = (rho * v + np.sqrt(1 - rho**2) * _SHAPES[outcome_shock](e)) * np.exp(scale * x)
    d0, d1 = (-0.5 + value + 0.5 * x + treatment_square * (x**2 - 1) + v > 0 for value in (0, 1))
    untreated = -0.2 + 0.5 * x + square * (x**2 - 1) + direct * z + u
    y0, y1 = 1 * (untreated > 0), 1 * (untreated + 0.5 + varying * x > 0)
    d = 1 * np.where(z, d1, d0)
    data = {"y": np.where(d, y1, y0), "d": d, "x": x, "z": z, "cluster": cluster}
    return data, y1 - y0, d1 > d0


def treatment(rng, n=2000, **design):
    """The treatment's index is -0.5 + z + 0.5x, and the outcome's -0.2 + 0.5d + 0.5x.

    z is a coin. ``rho`` is the shocks' correlation, and the outcome's shock has the standard
    deviation exp(``scale`` x). ``varying`` multiplies dx in the outcome's index, and ``direct`` z.
    """
    return pd.DataFrame(_people(rng, n, **design)[0])


@cache
def true_effects(shared=0.0, **design):
    """Return the average effect, and that on compliers. Clusters change neither."""
    _, effects, complies = _people(np.random.default_rng(0), _POPULATION, **design)
    return effects.mean(), effects[complies].mean()


def game(
    rng,
    beta=0.0,
    *,
    players=2,
    rho=0.4,
    market_shock="normal",
    varying=0.0,
    square=0.0,
    rival=0.0,
    slope=0.5,
    shared=0.0,
    markets=1000,
):
    """Each index is 0.2 + 0.5 size, plus ``slope`` times each of the player's x and w.

    The market's shock makes up the share ``rho`` of each player's variance, plus ``varying`` in
    large markets and less that in small ones. ``rival`` is the slope of x_b in a's index. Only two
    players can interact, and the less profitable one enters where either could.
    """
    cluster, names = np.arange(markets) % CLUSTERS, "abc"[:players]
    size, common = draw_normals(rng, 2, cluster, shared)
    x, w, own = (draw_normals(rng, players, cluster, shared) for _ in range(3))
    share = rho + varying * np.sign(size)
    shocks = np.sqrt(share) * _SHAPES[market_shock](common) + np.sqrt(1 - share) * own
    payoffs = 0.2 + 0.5 * size + square * (size**2 - 1) + slope * (x + w) + shocks
    payoffs[0] += rival * x[1]
    entries = played(payoffs, beta, payoffs[0] < payoffs[1]) if beta else payoffs > 0
    columns = {"size": size, "cluster": cluster}
    for name, *values in zip(names, entries, x, w, strict=True):
        columns |= dict(zip((name, f"x_{name}", f"w_{name}"), values, strict=True))
    return pd.DataFrame(columns)
