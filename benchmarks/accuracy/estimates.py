"""Coverage of the complete models' Wald intervals at 95%, and the size of the game's test of fit.

The samples come from the models' definitions, and not from `simulate`.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show
from statsmodels_incomplete.estimation.replication import replicate
from tests.support.profile_designs import SEVEN, markets


def dynamic(initial, rng, n=500, periods=5):
    x, shocks = rng.standard_normal((2, periods, n))
    effect = rng.standard_normal(n)
    if initial == "heckman":
        path = [0.2 + 0.5 * x[0] + 0.8 * effect + shocks[0] > 0]
    else:
        path = [shocks[0] > 0]
        effect = effect + 0.7 * path[0]
    for t in range(1, periods):
        path.append(-0.5 + 0.7 * x[t] + 0.6 * path[-1] + effect + shocks[t] > 0)
    time, unit = np.divmod(np.arange(n * periods), n)
    data = pd.DataFrame({"y": np.ravel(path), "x": x.ravel(), "unit": unit, "time": time})
    model = smi.DynamicProbit.from_formula(
        "y ~ x", data, groups="unit", time="time", initial=initial
    )
    return model, "beta", 0.6


def recursive(rng, n=2500):
    z, w, v, u = rng.standard_normal((4, n))
    d = -0.3 + 0.8 * z + 0.3 * w + v > 0
    data = {"y": 0.2 + 0.5 * d + 0.5 * w + 0.5 * v + u > 0, "d": d, "z": z, "w": w}
    model = smi.RecursiveProbit.from_formula("y ~ d + w", data, treatment="d ~ z + w")
    return model, "rho", 0.5 / np.hypot(1, 0.5)


def many_regressors(rng):
    data, formulas = markets(rng, -0.5, "coin", **SEVEN)
    return smi.EntryGame.from_formula(formulas, data), "beta.a", -0.5


def entry(selection, rng, n=1500):
    x, z = rng.integers(-1, 2, (2, n)) if selection == "cells" else rng.standard_normal((2, n))
    u, v = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], n).T
    a = rng.random(n) < (0.3 if selection == "constant" else 1 / (1 + np.exp(z - x)))
    for _ in range(2):  # best responses from that start end in the equilibrium that it favours
        b = 0.4 + 0.8 * z - 0.8 * a + v > 0
        a = 0.4 + 0.8 * x - 0.8 * b + u > 0
    data = {"a": a, "b": b, "x": x, "z": z}
    return smi.EntryGame.from_formula(["a ~ x", "b ~ z"], data, selection=selection), "beta.a", -0.8


DESIGNS = {
    "wooldridge": partial(dynamic, "wooldridge"),
    "heckman": partial(dynamic, "heckman"),
    "recursive": recursive,
    **{rule: partial(entry, rule) for rule in ("constant", "cells", "logit")},
    "seven": many_regressors,
}


def one_fit(design, rng):
    model, name, truth = design(rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit()
    lower, upper = results.conf_int().loc[name]
    misfit = results.goodness_of_fit().reject if isinstance(model, smi.EntryGame) else np.nan
    return lower <= truth <= upper, results.params[name] - truth, bool(caught), misfit


def coverage(name, options):
    task, count = partial(one_fit, DESIGNS[name]), options.replications
    found = [value for _, value in replicate(task, range(count), SEED, options.jobs)]
    covers, bias, warned, misfit = np.mean(found, axis=0)
    row = {"Coverage": f"{covers:.3f}", "Bias": f"{bias:.3f}", "Warned": f"{warned:.1%}"}
    show(f"{name}, {count:,} replications", [{**row, "Test of fit rejects": f"{misfit:.3f}"}])


if __name__ == "__main__":
    run(__doc__, {name: partial(coverage, name) for name in DESIGNS}, replications=1000, jobs=2)
