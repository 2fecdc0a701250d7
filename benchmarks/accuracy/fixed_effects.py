"""The test and the estimates under fixed effects, beside those of random effects.

Unless a design says otherwise it has 600 units of 5 periods, and one regressor with a slope of 0.5
and a persistence of 0.7, whose mean explains 69% of the effect's variance. The estimates' designs
have a beta of 0.6. Tests are at 5%, and intervals at 95%. Run "large" with --replications 50.
"""

from functools import partial

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from tests.support.fixed_designs import PANEL, draw, formula_of

SHARED = {
    "4 periods": {"periods": 4},
    "8 periods": {"units": 300, "periods": 8},
    "20 periods": {"units": 100, "periods": 20},
    "skewed effects": {"effects": "skewed"},
    "effects with two values": {"effects": "two-point"},
    "35% never have the outcome": {"effects": "stayers", "periods": 4},
    "eight regressors": {"units": 400, "regressors": 8},
    "period dummies": {"shifts": 0.3},
    "15% of rows absent": {"units": 500, "periods": 8, "absent": 0.15},
    "clusters and weights": {"clusters": 60, "weighted": True},
    "wide effects, skewed regressor": {"effects": "wide", "skewed_x": True},
}


def fitted(rng, kind, model, **design):
    data = draw(rng, **design)
    weights = "weight" if design.get("weighted") else None
    formula = formula_of(data, "shifts" in design) + " + lag:g" * ("by_group" in design)
    built = kind.from_formula(formula, data, **PANEL, **model, sampling_weights=weights)
    if "clusters" in design:
        return data, built.fit(cov_type="cluster", cov_kwds={"groups": "cluster"}, use_t=True)
    return data, built.fit()


def size(rng, **design):
    results = fitted(rng, smi.RandomEffectsProbit, {}, **design)[1]
    test = results.score_test_incompleteness("two-sided", "fixed-effects")
    one_sided = test.pvalue <= 0.1 and test.score.item() > 0
    found = {"one-sided": int(one_sided), "two-sided": int(test.reject)}
    if "clusters" in design:
        wild = results.score_test_incompleteness(method=test.method, pvalue_method="wild", rng=rng)
        found["wild"] = int(wild.reject)
    return found


def rejections(rng, **design):
    results = fitted(rng, smi.RandomEffectsProbit, {}, **design)[1]
    default, fixed = (
        results.score_test_incompleteness(method=m) for m in ("efficient", "fixed-effects")
    )
    silent = default.reject and not any("Mundlak" in message for message in default.warnings)
    return {"default": int(default.reject), "unwarned": int(silent), "fixed": int(fixed.reject)}


def errors(results, data, rows, truth, margins):
    """Return each estimate's error, its standard error, and its limits less the truth."""
    found, used = {}, data.loc[rows]
    effects = {"dependence": results.state_dependence()}
    if margins:
        effects["margin"] = results.margins("x")
    limits = results.conf_int()
    for name, value in truth.items():
        found[name] = results.params[name] - value, results.bse[name], *(limits.loc[name] - value)
    for name, effect in effects.items():
        value = used[name] @ used["weight"] / used["weight"].sum()
        found[name] = (
            float(effect) - value,
            effect.std_err.item(),
            *effect.conf_int().iloc[0] - value,
        )
    return found


def estimates(rng, beta=0.6, margins=True, **design):
    lags = {"lags": 2} if "beta2" in design else {}
    model = {"mundlak": ["x"], "gaps": "restart", **lags}
    data, wooldridge = fitted(rng, smi.DynamicProbit, model, beta=beta, **design)
    fixed = wooldridge.fit_fixed_effects(design.get("link", "probit"))
    truth = {"beta": beta, "x": 0.5}
    truth |= {
        name: design[key] for key, name in (("beta2",) * 2, ("by_group", "lag:g")) if key in design
    }

    rows = wooldridge.model.row_labels
    spells = data.loc[rows].sort_values(["id", "t"])
    runs = (spells.groupby("id")["t"].diff() != 1).cumsum()
    long = runs.index[runs.groupby(runs).transform("size") >= 2 + lags.get("lags", 1)]
    found = {"warned": int(bool(fixed.warnings))}
    for prefix, results, own in (("", fixed, long), ("Wooldridge ", wooldridge, rows)):
        measured = errors(results, data, own, truth, margins)
        for name, (error, std_err, low, high) in measured.items():
            found[f"{prefix}covers {name}"] = int(low <= 0 <= high)
            found[f"{prefix}bias {name}"], found[f"{prefix}se {name}"] = error, std_err
    return found


def hausman(rng, mundlak=None, **design):
    model = {"mundlak": mundlak, "gaps": "restart"}
    results = fitted(rng, smi.DynamicProbit, model, beta=0.6, **design)[1]
    return {"rejects": int(results.fit_fixed_effects().hausman_test().reject)}


def transitions(rng, gaps="restart", **design):
    """Count the intervals that cover, in Wooldridge's fit. The contrast's truth is not 0."""
    data, results = fitted(rng, smi.DynamicProbit, {"gaps": gaps}, beta=0.6, **design)
    used, limits = data.loc[results.model.row_labels], results.transitions().conf_int()
    limits.loc["beta"] = results.conf_int().loc["beta"]
    truth = {"beta": 0.6, **used[["entry", "long-run share"]].mean()}
    if "by_group" in design:
        truth["contrast"] = truth["fixed contrast"] = (
            used.groupby("g")["dependence"].mean().diff()[1]
        )
        for name, fit in (("contrast", results), ("fixed contrast", results.fit_fixed_effects())):
            limits.loc[name] = fit.state_dependence(over="g").contrast().conf_int().iloc[0]
    found = {name: int(limits[0][name] <= one <= limits[1][name]) for name, one in truth.items()}
    return found | {"se beta": results.bse["beta"]}


def leaving(rng, trend, **design):
    """The true slope of the trend is 0, and so is beta."""
    data = draw(rng, 2000, 6, **design)
    results = smi.RandomEffectsProbit.from_formula("y ~ x" + " + t" * trend, data, **PANEL).fit()
    fixed = results.fit_fixed_effects()
    errors = (fixed.params - fixed.params.index.map({"x": 0.5, "t": 0, "beta": 0})) / fixed.bse
    return {
        "warned": int(bool(fixed.warnings)),
    } | {f"covers {name}": int(abs(z) < 1.96) for name, z in errors.items()}


def designs(function, settings, **common):
    return {name: partial(function, **own | common) for name, own in settings.items()}


LEAVING = {
    "leaving after a 1, period dummies": {"units": 1000, "leave": 0.2, "shifts": 0.3},
    "leaving by a few": {"units": 300, "periods": 4, "absent": 0.003},
}
INDEPENDENT = {"effects": "normal"}
TRUE = {"effects": "wooldridge"}
PARTS = {
    "size": designs(size, {"3 periods": {"units": 1000, "periods": 3}, **SHARED, **LEAVING}),
    "rejections": designs(
        rejections,
        {
            "beta = 0, correlated effects": {},
            "beta = 0, independent effects": INDEPENDENT,
            "beta = 0.2, independent effects": INDEPENDENT | {"beta": 0.2},
            "beta = 0.3, 3 periods": INDEPENDENT | {"beta": 0.3, "units": 1000, "periods": 3},
            "beta = 0, random slopes": INDEPENDENT | {"slope_spread": 0.5},
            "beta = 0, AR(1) of 0.2": INDEPENDENT | {"ar1": 0.2},
        },
    ),
    "coverage": designs(
        estimates,
        SHARED
        | {
            "effects follow the last x": {"effects": "last"},
            "logit, beta = -0.6": {"link": "logit", "beta": -0.6},
            "two lags, lag:g": {"units": 400, "periods": 7, "beta2": 0.3, "by_group": 0.4},
        },
    ),
    "large": designs(estimates, SHARED, units=20_000, margins=False),
    "transitions": designs(
        transitions,
        {
            "lag:g": {"by_group": 0.4},
            "gaps, stop": {"periods": 8, "absent": 0.15, "gaps": "stop"},
            "gaps, restart": {"periods": 8, "absent": 0.15},
        },
        **TRUE,
    ),
    "leaving": designs(
        leaving, {"no trend": {"trend": False}, "trend": {"trend": True}}, leave=0.2
    ),
    "hausman": designs(
        hausman,
        {
            "true": TRUE,
            "true, with Mundlak terms": TRUE | {"mundlak": True},
            "true, eight regressors": TRUE | {"regressors": 8, "mundlak": True},
            "true, period dummies": TRUE | {"shifts": 0.3},
            "true, clusters and weights": TRUE | {"clusters": 60, "weighted": True},
            "effects follow the mean x": {},
            "effects follow the last x, with Mundlak terms": {"effects": "last", "mundlak": True},
        },
    ),
}


if __name__ == "__main__":
    run_designs(__doc__, PARTS, 400, "build/fixed_effects.jsonl")
