"""Margins and the test of fit beside the fit, and models with many dummies beside statsmodels.

A fit here includes building the model from its formulas.
"""

import os
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import statsmodels_incomplete as smi
from benchmarks.common import SEED, fastest, run, show, taking_turns
from benchmarks.speed.many_players import PAYOFFS
from statsmodels_incomplete.formulas.coding import MAX_COEFFICIENTS, MAX_COLUMNS
from tests.support import levels as designs
from tests.support.real_games import chains

ROWS = 60_000


def draw(levels, rows=ROWS):
    return designs.draw(np.random.default_rng(SEED), rows, levels)


def fitted(name, data, terms=designs.TERMS, **options):
    return designs.build(name, data, terms).fit(**options)


def tested(name, data, **options):
    return fitted(name, data, **options).score_test_incompleteness()


def entry(formulas, data):
    return smi.EntryGame.from_formula(formulas, data).fit()


def margins(options):
    fifty, small, plain = draw(50), draw(50, 3000), "x + w + I(w**2) + b"
    cases = {
        f"{name}, four terms": (
            partial(fitted, name, small if name in SLOW else fifty, plain),
            None,
        )
        for name in designs.MODELS
    }
    cases |= {f"{name}, 50 levels": (partial(fitted, name, fifty), None) for name in TESTED}
    cases["panel, 500 levels, x alone"] = partial(fitted, "panel", draw(500)), "x"
    if "JIA_DATA" in os.environ:
        _, counties, formulas, _ = next(chains())
        cases["Jia's entry game"] = partial(entry, formulas, counties), None
    if "CILIBERTO_DATA" in os.environ:
        markets = pd.read_csv(os.environ["CILIBERTO_DATA"])
        cases["Six airlines"] = partial(entry, PAYOFFS, markets), None
    rows = []
    for label, (fit, variables) in cases.items():
        if options.only in label:
            of_fit, of_margins = taking_turns([fit, partial(fit().margins, variables)], 2)
            row = {"Model": label, "Fit (s)": f"{of_fit:.3f}", "Margins (s)": f"{of_margins:.3f}"}
            rows.append(row | {"Ratio": f"{of_margins / of_fit:.2f}"})
    show("Margins of all variables", rows)


def peak(work):
    tracemalloc.start()
    work()
    found = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found / 1e6


def goodness(options):
    data, rows = draw(500, options.rows), []
    for name in designs.MODELS:
        if options.only in name:
            of_fit, results = fastest(partial(fitted, name, data), 1 if name in SLOW else 2)
            seconds = fastest(results.goodness_of_fit, 2)[0]
            row = {"Model": name, "Fit (s)": f"{of_fit:.2f}", "Test (s)": f"{seconds:.2f}"}
            row["Ratio"] = f"{seconds / of_fit:.2f}"
            rows.append(row | {"MB": f"{peak(results.goodness_of_fit):.0f}"})
    show(f"The test of fit with 500 levels in each equation, and {options.rows:,} rows", rows)


def against_statsmodels(options):
    data, rows = draw(500), []

    def probit():
        return smf.probit(f"y ~ {designs.TERMS}", data).fit(disp=0).bse

    theirs, their_peak = fastest(probit, 2)[0], peak(probit)
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    for name, equations in TESTED.items():
        for label, cov in ((name, {}), (f"{name}, clustered", clustered)):
            work = partial(tested, name, data, **cov)
            ours, our_peak = fastest(work, 2)[0], peak(work)
            rows.append(
                {
                    "Model": label,
                    "Seconds": f"{ours:.2f}",
                    "Speed ratio, by equation": f"{equations * theirs / ours:.1f}",
                    "MB": f"{our_peak:.0f}",
                    "Memory ratio, by equation": f"{our_peak / their_peak / equations:.2f}",
                }
            )
    rows.append({"Model": "statsmodels", "Seconds": f"{theirs:.2f}", "MB": f"{their_peak:.0f}"})
    show("Build, fit and test with 500 levels in each equation", rows)


def growth(options):
    rows = []
    for name, equations in TESTED.items():
        most = min(MAX_COLUMNS, MAX_COEFFICIENTS // equations) - 10
        works = [partial(tested, name, draw(most // divisor)) for divisor in (100, 10, 1)]
        seconds = taking_turns(works, 2)
        ratios = ", ".join(f"{ratio:.1f}" for ratio in seconds[1:] / seconds[:-1])
        rows.append(
            {"Model": name, "Most levels": most, "Seconds": f"{seconds[-1]:.1f}", "Growth": ratios}
        )
    show("Ten times the levels, twice, up to the limit on columns", rows)


def profile(options):
    data = draw(50)
    interval = partial(fitted("panel", data).robust_conf_int, "beta", "profile")
    works = [interval, *(partial(fitted, name, data) for name in ("wooldridge", "heckman"))]
    seconds, *fits = taking_turns(works, 2)
    ratios = {"In Wooldridge's fits": seconds / fits[0], "In Heckman's": seconds / fits[1]}
    show(
        "Profile interval for β with 50 levels",
        [{n: f"{v:.1f}" for n, v in {"Seconds": seconds, **ratios}.items()}],
    )


# The number of equations in each model that has a test.
TESTED = {"panel": 1, "triangular": 2, "game": 2, "three": 3}
SLOW = ("ar1", "entry", "entry of three")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"margins": margins, "peer": against_statsmodels, "growth": growth, "profile": profile}
    run(__doc__, parts | {"goodness": goodness}, only="", rows=ROWS)
