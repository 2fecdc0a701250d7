"""Intervals that hold under any selection in a game: their coverage, and their length.

``exclusions`` is how often the two-sided tests reject and warn when a shared shock is skewed.
Each sample goes to ``--file``, from which a later run resumes. ``--only`` keeps the designs whose
names match it. The designs named "stores" need ``LOWES_DATA``.
"""

import os
from functools import partial

import numpy as np

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from tests.support import any_designs
from tests.support.profile_designs import game

DESIGNS = {
    name: design
    for name, design in any_designs.DESIGNS.items()
    if "LOWES_DATA" in os.environ or not name.startswith("stores")
}
SLOPES = {
    f"the excluded regressors have slopes of {first} and {second}": (first, second)
    for first, second in ((0, 0), (0.05, 0.05), (0.15, 0.15), (0.8, 0.8), (0.3, 0))
}


def judged(interval, truth):
    length = interval.upper - interval.lower
    return {
        "covers": int(interval.lower <= truth <= interval.upper),
        "finite length": length if np.isfinite(length) else None,
        "open": int(np.isinf(length)),
        "rho on its limit": int(interval.df > 1),
        "misfit": int(interval.status == "misfit"),
        "not converged": int(interval.status == "not-converged"),
    }


def beta(design, rng):
    ((param, truth),) = design.truth.items()
    results = design.fit(rng)
    return judged(results.robust_conf_int(param, "profile", alternative=design.alternative), truth)


def counterfactual(rng):
    results = game(rng, -0.8, "weaker")
    interval = results.robust_conf_int(smi.Counterfactual({"x": -1}))
    return judged(interval, any_designs.change_without_x(results, -0.8))


def lengths(design, rng):
    """Compare the methods on one sample. Those that cannot serve it are left out."""
    (param,), results, found = design.truth, design.fit(rng), {}
    methods = {"any": {"selection": "any"}, "logit": {"selection": "logit"}, "kms": {"rng": rng}}
    for name, options in methods.items():
        try:
            method = "kms" if name == "kms" else "profile"
            interval = results.robust_conf_int(
                param, method, alternative=design.alternative, **options
            )
        except smi.DataError:
            continue
        # "kms" searches within 3 of 0, and may find no value at all.
        found[name] = np.diff(np.clip([*interval], -3, 3)).item()
    return found


def exclusions(slopes, rng):
    results, found = any_designs.skewed_shock(rng, slopes), {}
    for name, method in (("default", "efficient"), ("robust", "correlation-robust")):
        test = results.score_test_incompleteness("two-sided", method)
        found[f"{name} rejects"] = int(test.reject)
        found[f"{name} warns"] = int(bool(test.warnings))
        found[f"{name} rejects with no warning"] = int(test.reject and not test.warnings)
    return found


if __name__ == "__main__":
    parts = {
        "coverage": {name: partial(beta, design) for name, design in DESIGNS.items()}
        | {"a counterfactual": counterfactual},
        "lengths": {name: partial(lengths, design) for name, design in DESIGNS.items()},
        "exclusions": {name: partial(exclusions, slopes) for name, slopes in SLOPES.items()},
    }
    run_designs(__doc__, parts, replications=400, path="build/any_selection.jsonl")
