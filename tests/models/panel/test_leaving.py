"""Means that tell when a unit left: which they are, and what the models do about them."""

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.data.trends import changing_with_time_alone


def leaving(units=600, periods=5, chances=(0.05, 0.3), staggered=False, seed=0):
    """Units leave with one of ``chances``, by their last outcome."""
    rng = np.random.default_rng(seed)
    effect, w, walk = rng.normal(size=(3, units))
    born, g = rng.uniform(20, 60, units), rng.integers(2, size=units)
    entry = rng.integers(3 if staggered else 1, size=units)
    y, wed, present, waves = np.zeros(units), rng.random(units) < 0.4, np.ones(units, bool), []
    for k in range(periods):
        x, walk, t = rng.normal(size=units), walk + 0.2 * rng.normal(size=units), entry + k
        wed = wed | (rng.random(units) < 0.1)
        y = 1.0 * (0.5 * x + 0.6 * y - 0.5 + effect + rng.normal(size=units) > 0)
        stated = np.floor(born + t + rng.uniform(-0.3, 0.3, units))
        wave = dict(t=t, y=y, x=x, w=w, g=g, walk=walk, wed=1 * wed, age=born + t, stated=stated)
        waves.append(pd.DataFrame(wave).rename_axis("id").reset_index()[present])
        present = present & (rng.random(units) > np.where(y, chances[1], chances[0]))
    return pd.concat(waves, ignore_index=True)


def timed(terms, data, arrays):
    formula = f"y ~ x + walk + wed + x:t + {terms}"
    if arrays:
        y, x = patsy.dmatrices(formula, data, return_type="dataframe")
        model = smi.RandomEffectsProbit(y, x, data["id"], data["t"])
    else:
        model = smi.RandomEffectsProbit.from_formula(formula, data, groups="id", time="t")
    sample = model.data.specification.sample
    varies = pd.DataFrame(model.exog).groupby(model.groups).nunique().max() > 1
    names = [name for name, flag in zip(sample.designs[0].names, varies, strict=True) if flag]
    return set(names) - set(changing_with_time_alone(sample, names))


@pytest.mark.parametrize("arrays", [False, True])
@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        "t + I(t**2)",
        "C(t) * g",
        "age + I(age**2) + I(age**3)",
        "I(age**2)",
        "np.log(age)",
        "stated + I(stated**2)",
        "I(t * w)",
        "I(age * g)",
        "g * (age + I(age**2))",
        "I((t >= 3) * w)",
    ],
)
def test_what_follows_the_calendar_is_told_from_what_does_not(terms, staggered, arrays):
    data = leaving(staggered=staggered).sample(frac=1, random_state=0)
    assert timed(terms, data, arrays) == {"x", "walk", "wed", "x:t"}


def test_a_formula_shows_that_steps_of_age_follow_the_calendar():
    assert timed("I(age > 40):w + C(age // 20)", leaving(), False) == {"x", "walk", "wed", "x:t"}


def test_the_profile_adds_only_the_other_means():
    data, panel = leaving(), dict(groups="id", time="t")
    data["x_mean"] = data.groupby("id")["x"].transform("mean")
    formula = "y ~ x + age + I(t * w)"
    null = smi.RandomEffectsProbit.from_formula(formula, data, **panel).fit()
    by_hand = smi.DynamicProbit.from_formula(
        formula, data, initial="heckman", first="x + age + x_mean", **panel
    )
    estimate = null.robust_conf_int("beta", "profile").estimate
    assert_allclose(estimate, by_hand.fit().params["beta"], atol=1e-4)
