"""Panels with two lags or AR(1) shocks, drawn without the package."""

import numpy as np
import pandas as pd

PANEL = {"groups": "id", "time": "t"}


def draw(
    rng,
    units=600,
    periods=6,
    beta=0.6,
    beta2=0.0,
    ar1=0.0,
    *,
    persistence=0.0,
    leave=(0.0, 0.0),
    regressors=1,
    by_group=0.0,
    burn_in=0,
    clusters=0,
    skew=False,
):
    """Return a long frame. Without ``burn_in``, the first outcome follows Heckman's probit exactly.

    ``leave`` has the chances of leaving after a 0 and after a 1. ``by_group`` is added to β where
    g is 1. Members of one of ``clusters`` share a quarter of their effect's variance.
    """
    effect, shock, *x = rng.standard_normal((2 + regressors, units))
    x, group, cluster = (
        np.array(x),
        rng.integers(2, size=units),
        np.arange(units) % max(clusters, 1),
    )
    if clusters:
        effect = np.sqrt(0.75) * effect + 0.5 * rng.standard_normal(clusters)[cluster]
    if skew:
        effect = (rng.chisquare(8, units) - 8) / 4
    slopes = np.full(regressors, 0.7 if regressors == 1 else 0.15)
    last, before, present, waves = np.zeros(units), np.zeros(units), np.ones(units, bool), []
    for t in range(-burn_in, periods):
        x = persistence * x + np.sqrt(1 - persistence**2) * rng.standard_normal(x.shape)
        shock = ar1 * shock + np.sqrt(1 - ar1**2) * rng.standard_normal(units)
        index = -0.5 + slopes @ x + (beta + by_group * group) * last + beta2 * before + 0.8 * effect
        if t == -burn_in:
            index = -0.2 + slopes @ x + effect
        last, before = 1.0 * (index + shock > 0), last
        if t >= 0:
            columns = {"x" + (str(j) if j else ""): values for j, values in enumerate(x)}
            wave = {"id": np.arange(units), "t": t, "y": last, "g": group, "cluster": cluster}
            waves.append(pd.DataFrame(wave | columns)[present])
            present = present & (rng.random(units) > np.where(last, leave[1], leave[0]))
    return pd.concat(waves, ignore_index=True)


def formula_of(data):
    return "y ~ " + " + ".join(name for name in data if name.startswith("x"))
