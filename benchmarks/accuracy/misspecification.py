"""How often each test rejects a true β = 0 when the model is wrong in a common way.

The samples are those of tests/support/misspecified.py. A design with a remedy is tested again after
``refit`` with it. The last designs of each part have a β that is not 0, and so measure power. The
part ``diagnosis`` is how often ``diagnose()`` puts the remedy first, with a significant test.
"""

from functools import partial
from typing import NamedTuple

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from tests.support import misspecified

CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}}


class Case(NamedTuple):
    """The arguments of the generator and of ``refit``, and the remedy's label in a diagnosis."""

    truth: dict
    remedy: dict | None = None
    label: str = ""


PANELS = {
    "The model is right": Case({}),
    "The unit effect is correlated with the regressor": Case(
        {"correlated": 0.5}, {"mundlak": True}, "mundlak=True"
    ),
    "The unit effect is skewed": Case({"effects": "skewed"}),
    "The shocks are logistic": Case({"shocks": "logistic"}),
    "The shocks are serially correlated": Case({"ar1": 0.3}),
    "A correlated unit effect meets serially correlated shocks": Case(
        {"correlated": 0.5, "ar1": 0.3}, {"mundlak": True}
    ),
    "A time trend is omitted": Case({"trend": 0.2, "drift": 0.2}, {"add": "C(t)"}, "C(t)"),
    "A square is omitted": Case({"square": -0.3}, {"add": "I(x**2)"}, "I(x**2)"),
    "Clusters share shocks": Case({"shared": 0.2}, CLUSTERED),
    "The slope differs between units": Case({"slope_spread": 0.5}),
    "The regressor responds to the last outcome": Case({"feedback": 0.5}),
    "Power at β = 0.2": Case({"beta": 0.2}),
    "Power at β = 0.5": Case({"beta": 0.5}, {"mundlak": True}),
}
TREATMENTS = {
    "The model is right": Case({}),
    "The treatment's shock is skewed": Case({"treatment_shock": "skewed"}),
    "The outcome's shock is skewed": Case({"outcome_shock": "skewed"}),
    "The outcome's shock is heteroskedastic": Case({"scale": 0.4}, {"add": "I(x**2)"}),
    "A square is omitted": Case(
        {"square": -0.3, "treatment_square": -0.3}, {"add": "I(x**2)"}, "I(x**2)"
    ),
    "The effect varies with the covariate": Case({"varying": 0.5}, {"add": "d:x"}, "d:x"),
    "The instrument has a direct effect": Case({"direct": 0.2}),
    "Clusters share shocks": Case({"shared": 0.2}, CLUSTERED),
    "Power with normal shocks": Case({"rho": 0.3}),
    "Power with skewed shocks": Case(
        {"rho": 0.3, "treatment_shock": "skewed", "outcome_shock": "skewed"}
    ),
}
GAMES = {
    "The model is right": Case({}),
    "The market's shock is skewed": Case({"market_shock": "skewed"}),
    "The correlation varies with the market's size": Case({"varying": 0.3}),
    "A square is omitted": Case({"square": -0.3}, {"add": "I(size**2)"}, "I(size**2)"),
    "A rival's regressor is wrongly excluded": Case({"rival": -0.2}, {"add": "a.x_b"}, "a.x_b"),
    "The excluded regressors are weak": Case({"slope": 0.05}),
    "The excluded regressors are weak, and the shock is skewed": Case(
        {"slope": 0.05, "market_shock": "skewed"}
    ),
    "Three players have correlated shocks": Case({"players": 3}),
    "Clusters share shocks": Case({"shared": 0.2}, CLUSTERED),
    "Power at β = -0.3": Case({"beta": -0.3}),
}


def fit_panel(case, rng):
    data = misspecified.panel(rng, **case.truth)
    return smi.RandomEffectsProbit.from_formula("y ~ x", data, groups="id", time="t").fit()


def fit_treatment(case, rng):
    data = misspecified.treatment(rng, **case.truth)
    return smi.TriangularProbit.from_formula("y ~ d + x", data, treatment="d ~ z + x").fit()


def fit_game(case, rng):
    data = misspecified.game(rng, **case.truth)
    formulas = [f"{name} ~ size + x_{name} + w_{name}" for name in "abc" if name in data]
    kind = smi.BivariateProbitGame if len(formulas) == 2 else smi.ProbitGame
    return kind.from_formula(formulas, data).fit()


def rejections(results, method, alternative=None):
    test = results.score_test_incompleteness(alternative, method)
    name = ("default" if method == "efficient" else method) + (", two-sided" if alternative else "")
    return {name: int(test.reject)}


def judge_panel(results, case):
    found = {}
    for method in ("efficient", "fixed-effects", "serial-robust"):
        found |= rejections(results, method)
    return found | {"both robust tests": found["fixed-effects"] * found["serial-robust"]}


def judge_treatment(results, case):
    average, local = misspecified.true_effects(**case.truth)
    start, end = results.effect_bounds().loc["monotone", ["ci_lower", "ci_upper"]]
    low, high = results.local_average_effect().conf_int().iloc[0]
    return (
        rejections(results, "efficient")
        | rejections(results, "generalized-residual")
        | {"bounds cover": int(start <= average <= end), "local covers": int(low <= local <= high)}
        | {"instrument's test": int(results.instrument_test().reject)}
    )


def judge_game(results, case):
    found = {}
    for alternative in (None, "two-sided"):
        for method in ("efficient", "correlation-robust"):
            found |= rejections(results, method, alternative)
    return found


def one_sample(fit, judge, case, rng):
    results = fit(case, rng)
    found = judge(results, case)
    if case.remedy:
        after = judge(results.refit(**case.remedy), case)
        found |= {f"{name}, after the remedy": value for name, value in after.items()}
    return found


def diagnosed(fit, case, rng):
    found = fit(case, rng).diagnose(progress=False)
    significant = found["adjusted_pvalue"].iloc[0] <= 0.05
    return {"named first": int(significant and found.index[0].endswith(case.label))}


FAMILIES = {
    "panel": (fit_panel, judge_panel, PANELS),
    "treatment": (fit_treatment, judge_treatment, TREATMENTS),
    "game": (fit_game, judge_game, GAMES),
}
PARTS = {
    family: {name: partial(one_sample, fit, judge, case) for name, case in cases.items()}
    for family, (fit, judge, cases) in FAMILIES.items()
}
PARTS["diagnosis"] = {
    f"{family}: {name}": partial(diagnosed, fit, case)
    for family, (fit, _, cases) in FAMILIES.items()
    for name, case in cases.items()
    if case.label
}

if __name__ == "__main__":
    run_designs(__doc__, PARTS, 1000, "build/misspecification.jsonl")
