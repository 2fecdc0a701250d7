"""Means that tell when a unit left: which they are, and what the models do about them."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.data.trends import changing_with_time_alone
from statsmodels_incomplete.models.panel.leaving import leaving_statistic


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


MODELS = {
    "static": (smi.RandomEffectsProbit, {}),
    "wooldridge": (smi.DynamicProbit, {}),
    "heckman": (smi.DynamicProbit, {"initial": "heckman"}),
}


@pytest.mark.parametrize("arrays", [False, True])
@pytest.mark.parametrize("kind", MODELS)
def test_such_means_draw_a_warning_where_leaving_depends_on_the_outcome(kind, arrays):
    def fit(data, mundlak):
        model, options = MODELS[kind]
        if arrays:
            exog = data[["x", "age"]].assign(const=1)
            return model(data["y"], exog, data["id"], data["t"], mundlak=mundlak, **options).fit()
        panel = dict(groups="id", time="t", mundlak=mundlak)
        return model.from_formula("y ~ x + age", data, **panel, **options).fit()

    data = leaving(400)
    with pytest.warns(SpecificationWarning, match=r"of 1 .*\['age_mean'\].*mundlak=\['x'\]"):
        fit(data, True)
    with pytest.warns(SpecificationWarning, match="outcome of 0 .*Leave mundlak out"):
        fit(data.assign(y=1 - data["y"]), ["age"])
    assert "x_mean" in fit(data, ["x"]).params
    assert "age_mean" in fit(leaving(400, chances=(0.15, 0.15)), True).params


def test_the_statistic_is_that_of_a_linear_model_of_leaving():
    data = leaving()
    data["left"] = 1 * (data["t"] == data.groupby("id")["t"].transform("max"))
    left, y = (
        smf.ols(f"{n} ~ x + w + C(t)", data.query("t < 4")).fit().resid for n in ("left", "y")
    )
    model = smi.RandomEffectsProbit.from_formula("y ~ x + w", data, groups="id", time="t")
    expected = left @ y / np.linalg.norm(left * y)
    assert_allclose(leaving_statistic(model.data.specification.sample), expected, rtol=1e-6)
