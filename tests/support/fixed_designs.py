"""Dynamic panels whose effects follow no model, drawn without the package."""

import numpy as np
import pandas as pd
from scipy import stats

PANEL = {"groups": "id", "time": "t"}
_BURN_IN = 6


def _effects(rng, x, noise):
    """Each law of the effects, given a regressor's path and a standard normal ``noise``."""
    mean = x.mean(axis=0) / x.mean(axis=0).std()
    return {
        "normal": noise,
        "wooldridge": noise,
        "correlated": 0.9 * mean + 0.6 * noise,
        "last": 0.9 * x[-1] + 0.6 * noise,
        "square": 0.6 * (mean**2 - 1) + 0.6 * noise,
        "skewed": stats.expon.isf(stats.norm.sf(noise)) - 1 + 0.4 * mean,
        "two-point": 1.2 * np.sign(noise + 0.5 * mean),
        "stayers": np.where(rng.random(len(noise)) < 0.35, -30, 0.5 + 0.7 * noise + 0.4 * mean),
        "wide": 3 * noise + 1.5 * mean,
    }


def draw(
    rng,
    units=600,
    periods=5,
    beta=0.0,
    effects="correlated",
    *,
    link="probit",
    beta2=0.0,
    by_group=0.0,
    regressors=1,
    skewed_x=False,
    shifts=0.0,
    absent=0.0,
    leave=0.0,
    clusters=0,
    weighted=False,
    slope_spread=0.0,
    ar1=0.0,
):
    """Return a long frame, which also has each row's true effects and transitions.

    The regressors have a persistence of 0.7. ``shifts`` is the size of the periods' effects, and
    ``absent`` the chance that a row is not seen. After a 1, a unit may ``leave`` for good.
    Members of one of ``clusters`` share part of their effects and of their regressors. Under
    ``effects="wooldridge"`` that model is true.
    """
    law = stats.norm if link == "probit" else stats.logistic
    cluster, group = np.arange(units) % (clusters or units), rng.integers(2, size=units)

    def shared(*shape):
        own, common = rng.standard_normal((2, *shape, units))
        return np.sqrt(0.75) * own + 0.5 * common[..., cluster]

    x = shared(_BURN_IN + periods, regressors)
    for t in range(1, len(x)):
        x[t] = 0.7 * x[t - 1] + np.sqrt(0.51) * x[t]
    x = (np.exp(0.8 * x) - 1.38) / 1.3 if skewed_x else x
    effect = _effects(rng, x[_BURN_IN:, 0], shared())[effects]
    slope = 0.5 + slope_spread * rng.standard_normal(units)
    lag, last, before = beta + by_group * group, np.zeros(units), np.zeros(units)
    shock, waves = rng.standard_normal(units), []
    for t, now in enumerate(x, -_BURN_IN):
        shock = ar1 * shock + np.sqrt(1 - ar1**2) * law.rvs(size=units, random_state=rng)
        rest = -0.4 + slope * now[0] + 0.1 * now[1:].sum(axis=0) + shifts * np.sin(2 * t) + effect
        rest += beta2 * before
        truth = {
            "dependence": law.cdf(rest + lag) - law.cdf(rest),
            "entry": law.cdf(rest),
            "long-run share": law.cdf(rest) / (law.cdf(rest) + law.sf(rest + lag)),
            "margin": slope * law.pdf(rest + lag * last),
        }
        last, before = 1 * (rest + lag * last + shock > 0), last
        if t == 0 and effects == "wooldridge":
            last = rng.integers(2, size=units)
            effect = 0.8 * effect + last - 0.5
        columns = {f"x{j or ''}": values for j, values in enumerate(now)}
        wave = {"id": np.arange(units), "t": t, "y": last, "g": group, "cluster": cluster}
        waves.append(pd.DataFrame(wave | columns | truth))
    data = pd.concat(waves[_BURN_IN:], ignore_index=True)
    # Heavier units have higher regressors, so the weights matter.
    weights = np.exp(0.5 * rng.standard_normal(units) + 0.3 * np.tanh(x[-1, 0]))
    data["weight"] = weights[data["id"]] if weighted else 1.0
    data = data[rng.random(len(data)) >= absent]
    leaves = data["y"] * (rng.random(len(data)) < leave) if leave else 0 * data["y"]
    return data[leaves.groupby(data["id"]).cumsum() == leaves]


def formula_of(data, dummies=False):
    terms = [name for name in data if name.startswith("x")]
    return "y ~ " + " + ".join(terms + ["C(t)"] * dummies)
