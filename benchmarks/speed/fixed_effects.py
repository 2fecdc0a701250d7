"""Fixed effects, beside Wooldridge's fit and pyfixest's, in one run.

The panel has 5,000 units, 8 periods, five regressors and a beta of 0.6. pyfixest fits a dummy for
each unit and does not correct the bias of that, so it does a smaller job.
"""

import warnings
from functools import partial

import numpy as np

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show, taking_turns
from benchmarks.speed import peers
from tests.support.fixed_designs import PANEL, draw, formula_of


def panel(units=5000, periods=8):
    return draw(np.random.default_rng(SEED), units, periods, 0.6, regressors=5)


def fit(kind, data):
    return kind.from_formula(formula_of(data), data, **PANEL).fit()


def works(data):
    null = fit(smi.RandomEffectsProbit, data)
    return {
        "Estimate": null.fit_fixed_effects,
        "Test": partial(null.score_test_incompleteness, method="fixed-effects"),
        "State dependence": null.fit_fixed_effects().state_dependence,
    }


def cost(options):
    import pyfixest

    data = panel()
    later = data.assign(lag=data.groupby("id")["y"].shift()).dropna()
    timed = {
        "Wooldridge": partial(fit, smi.DynamicProbit, data),
        "feglm": partial(pyfixest.feglm, f"{formula_of(data)} + lag | id", later, "probit"),
        **works(data),
    }
    # This also lets pyfixest compile.
    betas = {name: timed[name]().params["beta"] for name in ("Wooldridge", "Estimate")}
    betas["feglm"] = timed["feglm"]().coef()["lag"]
    seconds = dict(zip(timed, taking_turns(timed.values(), options.rounds), strict=True))
    rows = [
        {"Work": name, "Seconds": f"{own:.2f}"}
        | {f"Over {peer}": f"{own / seconds[peer]:.1f}" for peer in ("Wooldridge", "feglm")}
        | {"beta": f"{betas[name]:.3f}" if name in betas else ""}
        for name, own in seconds.items()
    ]
    show("Fixed effects", rows)


def growth(options):
    sizes = {"5,000 x 8": panel(), "50,000 x 8": panel(50_000), "5,000 x 80": panel(periods=80)}
    timed, rows = [works(data) for data in sizes.values()], []
    for name in timed[0]:
        seconds = taking_turns([own[name] for own in timed], max(options.rounds // 3, 1))
        ratios = (f"{own / seconds[0]:.1f}" for own in seconds)
        rows.append({"Work": name} | dict(zip(sizes, ratios, strict=True)))
    show("Ten times the units, or the periods", rows)


def memory(options):
    rows = []
    for units, periods in ((5000, 8), (50_000, 8), (5000, 80)):
        data = panel(units, periods)
        x = np.column_stack([np.ones(len(data)), data.filter(regex="^x")])
        arrays = {"x": x, **{name: data[name].to_numpy() for name in ("y", "id", "t")}}
        null = "smi.RandomEffectsProbit(y, x, groups=id, time=t).fit()"
        row = {"Panel": f"{units:,} x {periods}"}
        for name, work in {
            "Null fit": f"{null}.llf",
            "Estimate": f"{null}.fit_fixed_effects().params['beta']",
            "State dependence": f"float({null}.fit_fixed_effects().state_dependence())",
        }.items():
            megabytes = peers.python(arrays, "import statsmodels_incomplete as smi", work, 1)[2]
            row[name] = f"{megabytes:.0f}"
        rows.append(row)
    show("Peak memory of the whole process, in MB", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(__doc__, {"cost": cost, "growth": growth, "memory": memory}, rounds=6)
