"""Rejection rates of the score test at a nominal 5%."""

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

# Each has its alternative.
DESIGNS = {
    "G1": (game_design(), None),
    "G2": (game_design(delta=SMALL, intercepts=True), None),
    "G3": (game_design(intercepts=True), None),
    "G2, ρ = 0.5 estimated, n = 2,500": (game_design(2500, SMALL, True, rho=0.5), None),
    "T1": (triangular_design(), "greater"),
    "T1, two-sided": (triangular_design(), None),
    "P2": (panel_design(), None),
    "P4": (panel_design(1000, 4), None),
    "P4, a fifth of rows absent": (panel_design(1000, 4, absent=0.2), None),
    "P4, σ = 0": (panel_design(1000, 4, sigma=0.0), None),
}
# Design, β, selection, and what an independent prototype found for the two methods.
POWERS = [
    ("G1", -4 / ROOT_N, "random", (0.51, 0.48)),
    ("G2", -2 / ROOT_N, "random", (0.46, 0.20)),
    ("G3", -4 / ROOT_N, "random", (0.33, 0.11)),
    ("T1", 0.2, "normal", (0.66, 0.59)),
    ("P2", 0.4, "y0=0", (0.65, 0.67)),
    ("P2", 0.4, "y0=1", (0.70, 0.00)),
    ("P2", 0.4, "least-favorable", None),
    ("P4", 0.2, "y0=0", (0.65, 0.44)),
    ("P4", 0.2, "y0=1", (0.69, 0.20)),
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
    ]
    show(f"Size, {options.replications:,} replications", rows)


def power(options):
    rows = []
    for name, beta, selection, prototype in POWERS:
        design, alternative = DESIGNS[name]
        methods = METHODS + ["generalized-residual"] * (name == "T1")
        frame = rates(design, options, beta, methods, alternative=alternative, selection=selection)
        row = {"Design": name, "β": f"{beta:.3g}", "Selection": selection, **columns(frame)}
        rows.append({**row, "Prototype": prototype and "{:.2f}, {:.2f}".format(*prototype)})
    show(f"Power, {options.replications:,} replications", rows)


def triangular_sides(options):
    design, methods = DESIGNS["T1"][0], ["efficient", "generalized-residual"]
    rows = []
    for beta, selection in ((0, "random"), (-0.2, "normal"), (-0.5, "least-favorable")):
        frame = rates(design, options, beta, methods, alternative="less", selection=selection)
        rows.append({"β": beta, "Selection": selection if beta else "", **columns(frame)})
    show(f"T1 against β < 0, {options.replications:,} replications", rows)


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
    design = DESIGNS["P4"][0]
    study = partial(smi.monte_carlo, design, design.params, n_replications=1000, rng=SEED)
    one, two = taking_turns([partial(study, n_jobs=1), partial(study, n_jobs=2)], 3)
    row = {
        "One worker (s)": f"{one:.1f}",
        "Two (s)": f"{two:.1f}",
        "Speed ratio": f"{one / two:.2f}",
    }
    show("1,000 replications of P4", [row])


if __name__ == "__main__":
    parts = {
        "size": size,
        "power": power,
        "sides": triangular_sides,
        "small": partial(bootstrap_sizes, "G2", partial(game_design, delta=SMALL, intercepts=True)),
        "rare": partial(bootstrap_sizes, "G1", game_design),
        "workers": workers,
    }
    run(__doc__, parts, replications=4000, jobs=2)
