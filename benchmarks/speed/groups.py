"""Every call that takes ``over=``, beside the fit in the same run, in seconds of the processor.

A fit here includes building the model from its formulas. The groups cut across the dummies.
"""

import time
import warnings
from functools import partial
from operator import methodcaller

import numpy as np

from benchmarks.common import SEED, run, show
from tests.support import levels as designs

MOST_FITS = 4
MARGINS = {"margins of x, w and b": methodcaller("margins", ["x", "w", "b"], over="group")}
TREATED = {
    f"average_treatment_effect({on!r})": methodcaller("average_treatment_effect", on, over="group")
    for on in ("all", "treated", "untreated")
}


def calls(*names):
    return {name: methodcaller(name, over="group") for name in names}


# What each model has beside its margins.
OWN = {
    "wooldridge": calls("state_dependence", "transitions"),
    "heckman": calls("state_dependence", "transitions"),
    "ar1": calls("state_dependence"),
    "triangular": TREATED,
    "recursive": TREATED,
    "entry": calls("interaction_effects", "multiplicity"),
    "entry of three": calls("interaction_effects", "multiplicity"),
    "fixed effects": calls("state_dependence"),
}


def draw(name, options):
    rng = np.random.default_rng(SEED)
    data = designs.draw(rng, options.rows, options.levels, beta=0.5)
    data["group"] = rng.integers(options.groups, size=len(data))
    if name == "fixed effects":
        # The effects would absorb a level that a unit stays in.
        data["g"] = rng.integers(options.levels, size=len(data))
    if name.startswith("entry"):
        # Without interaction there would be no second equilibrium to average.
        model = designs.build(name, data, "x + w + b")
        params = {
            n: -0.6 if n.startswith("beta") else 0.8 if ".s" in n else 0.3 for n in model.exog_names
        }
        players = [column for column in ("p0", "p1", "p2") if f"beta.{column}" in params]
        data[players] = np.asarray(model.simulate(params, rng=rng))
    return data


def fitted(name, data):
    if name == "fixed effects":
        return fitted("wooldridge", data).fit_fixed_effects()
    options = {"selection": "random"} if name.startswith("entry") else {}
    return designs.build(name, data, **options).fit()


def timed(work):
    start = time.process_time()
    found = work()
    return time.process_time() - start, found


def joint_test(effects):
    return effects.contrast().joint_test


def ratios(options):
    rows = []
    for name in options.only.split(",") if options.only else [*designs.MODELS, "fixed effects"]:
        of_fit, results = timed(partial(fitted, name, draw(name, options)))
        for label, call in (MARGINS | OWN.get(name, {})).items():
            seconds, effects = timed(partial(call, results))
            of_contrast = timed(partial(joint_test, effects))[0]
            rows.append(
                {
                    "Model": name,
                    "Call": label,
                    "Fit (s)": f"{of_fit:.2f}",
                    "Call (s)": f"{seconds:.2f}",
                    "In fits": f"{seconds / of_fit:.2f}",
                    "Contrast and its test, in fits": f"{of_contrast / of_fit:.2f}",
                    f"Within {MOST_FITS}": "yes" if seconds <= MOST_FITS * of_fit else "missed",
                }
            )
    show(f"{options.groups} groups, {options.levels} dummies, {options.rows:,} rows", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(__doc__, {"ratios": ratios}, only="", rows=60_000, levels=500, groups=200)
