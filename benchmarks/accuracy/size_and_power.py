"""Rejection rates of the score test at a nominal 5%.

In ``size`` and ``power``, ``--only`` is a regular expression that picks designs by their names.
"""

import re
import warnings
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show, taking_turns
from statsmodels_incomplete.simulation.designs import game_design, panel_design, triangular_design

METHODS = ["efficient", "chen-kaido"]
ROOT_N = np.sqrt(7500)
SMALL = (0.25, 0.25)

PAPER = "The paper's game, 7,500 markets"
INTERCEPTS = "The paper's game with intercepts"
GENTLE = "A game with intercepts and slopes of 0.25"
TREATMENT = "A treatment, 2,500 rows, one-sided"
SHORT = "A panel of 2,500 units and 2 periods"
LONGER = "A panel of 1,000 units and 4 periods"
# Each has its alternative.
DESIGNS = {
    PAPER: (game_design(), None),
    INTERCEPTS: (game_design(intercepts=True), None),
    GENTLE: (game_design(delta=SMALL, intercepts=True), None),
    f"{GENTLE}, 2,500 markets, correlated shocks": (game_design(2500, SMALL, True, rho=0.5), None),
    TREATMENT: (triangular_design(), "greater"),
    "A treatment, 2,500 rows, two-sided": (triangular_design(), None),
    SHORT: (panel_design(), None),
    LONGER: (panel_design(1000, 4), None),
    f"{LONGER}, a fifth of rows absent": (panel_design(1000, 4, absent=0.2), None),
    f"{LONGER}, no unit effect": (panel_design(1000, 4, sigma=0.0), None),
}
# Each has its design, β and selection rule.
POWERS = [
    (PAPER, -4 / ROOT_N, "random"),
    (INTERCEPTS, -4 / ROOT_N, "random"),
    (GENTLE, -2 / ROOT_N, "random"),
    (TREATMENT, 0.2, "normal"),
    (SHORT, 0.4, "y0=0"),
    (SHORT, 0.4, "y0=1"),
    (SHORT, 0.4, "least-favorable"),
    (LONGER, 0.2, "y0=0"),
    (LONGER, 0.2, "y0=1"),
]


def rates(design, options, beta=0.0, methods=METHODS, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the tables count the failures
        common = {"n_replications": options.replications, "rng": SEED, "n_jobs": options.jobs}
        return smi.monte_carlo(design, design.params, [beta], methods, **common, **settings)


def columns(frame):
    cells = {
        row.method: f"{row.rejection_rate:.3f} ({row.std_err:.3f})" for row in frame.itertuples()
    }
    return {**cells, "Failed": frame["n_failed"].max()}


def size(options):
    rows = [
        {"Design": name, **columns(rates(design, options, alternative=alternative))}
        for name, (design, alternative) in DESIGNS.items()
        if re.search(options.only, name)
    ]
    show(f"Size, {options.replications:,} replications", rows)


def power(options):
    rows = []
    for name, beta, selection in POWERS:
        if not re.search(options.only, name):
            continue
        design, alternative = DESIGNS[name]
        methods = [*METHODS, "generalized-residual"] if name == TREATMENT else METHODS
        frame = rates(design, options, beta, methods, alternative=alternative, selection=selection)
        row = {"Design": name, "β": f"{beta:.3g}", "Selection rule": selection}
        rows.append(row | columns(frame))
    show(f"Power, {options.replications:,} replications", rows)


def triangular_sides(options):
    design, methods = DESIGNS[TREATMENT][0], ["efficient", "generalized-residual"]
    rows = []
    for beta, selection in ((0, "random"), (-0.2, "normal"), (-0.5, "least-favorable")):
        frame = rates(design, options, beta, methods, alternative="less", selection=selection)
        rows.append({"β": beta, "Selection": selection if beta else "", **columns(frame)})
    show(f"A treatment against β < 0, {options.replications:,} replications", rows)


def bootstrap_sizes(name, make_design, options):
    rows = []
    for n in (100, 250):
        row = {"Design": name, "n": n}
        for how, draws in (("asymptotic", None), ("bootstrap", 99)):
            settings = {"methods": "efficient", "pvalue_method": how, "n_draws": draws}
            frame = rates(make_design(n), options, **settings)
            row[how] = columns(frame)["efficient"]
            row[f"Warned, {how}"] = f"{frame['n_warned'][0] / options.replications:.0%}"
        rows.append({**row, "Failed": frame["n_failed"][0]})
    show(f"Size in small samples, {options.replications:,} replications of 99 draws", rows)


def workers(options):
    design = DESIGNS[LONGER][0]
    study = partial(smi.monte_carlo, design, design.params, n_replications=1000, rng=SEED)
    one, two = taking_turns([partial(study, n_jobs=1), partial(study, n_jobs=2)], 3)
    row = {
        "One worker (s)": f"{one:.1f}",
        "Two (s)": f"{two:.1f}",
        "Speed ratio": f"{one / two:.2f}",
    }
    show("1,000 replications of a panel", [row])


if __name__ == "__main__":
    parts = {
        "size": size,
        "power": power,
        "sides": triangular_sides,
        "small": partial(
            bootstrap_sizes, GENTLE, partial(game_design, delta=SMALL, intercepts=True)
        ),
        "rare": partial(bootstrap_sizes, "The paper's game", game_design),
        "workers": workers,
    }
    run(__doc__, parts, replications=4000, jobs=2, only="")
