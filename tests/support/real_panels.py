"""Dynamic probits with AR(1) shocks on real panels, and a referee of their search."""

import os

import numpy as np

import statsmodels_incomplete as smi
from statsmodels_incomplete.estimation.fitting import estimate

from .datasets import FILES, case_data

_CHILDREN = "LFP ~ KID1 + KID2 + KID3"
_WORK = f"{_CHILDREN} + np.log(INCH) + AGE + I(AGE**2)"
_UNION = "union ~ married + educ + black + hisp + exper"
# Each data set's units and periods, and then a formula and options by name.
PANELS = {
    "labour": (
        {"groups": "ID", "time": "TIME"},
        {
            "usual": (_WORK, {}),
            "young children": ("LFP ~ KID1", {}),
            "children, years": (f"{_CHILDREN} + C(TIME)", {}),
            "means": (f"{_CHILDREN} + np.log(INCH)", {"mundlak": True}),
            "five years": (_WORK, {"subset": "TIME <= 5"}),
            "every third woman": (_WORK, {"subset": "ID % 3 == 0"}),
            "short first equation": (_WORK, {"first": "KID1"}),
        },
    ),
    "wagepan": (
        {"groups": "nr", "time": "year"},
        {
            "usual": (_UNION, {}),
            "years": ("union ~ married + C(year)", {}),
            "means": ("union ~ married + rur + educ", {"mundlak": ["married", "rur"]}),
            "five years": (_UNION, {"subset": "year >= 1983"}),
            "manufacturing": ("manuf ~ educ + exper", {}),
            "marriage": ("married ~ educ + exper + black", {}),
            "trade": ("trad ~ educ + married", {}),
            "rural": ("rur ~ educ + married", {}),
        },
    ),
    "stewart": (
        {"groups": "idcode", "time": "wave"},
        {
            "usual": ("union ~ age + grade + south", {}),
            "no regressor": ("union ~ 1", {}),
            "city": ("union ~ age + grade + south", {"first": "age + grade + south + not_smsa"}),
            "waves": ("union ~ grade + south + C(wave)", {}),
            "four waves": ("union ~ age + grade + south", {"subset": "wave <= 4"}),
        },
    ),
}


def available():
    """Name the specifications whose data are at hand."""
    found = (name for name in PANELS if name not in FILES or os.environ.get(FILES[name][0]))
    return [(name, label) for name in found for label in PANELS[name][1]]


def panel_model(data, name, label, serial="ar1"):
    panel, (formula, options) = PANELS[name][0], PANELS[name][1][label]
    return smi.DynamicProbit.from_formula(
        formula, data, **panel, **options, initial="heckman", serial=serial
    )


def real_panel(name, label):
    return panel_model(case_data(name), name, label)


def serial_gains(results, count, rng):
    """Return how far above a fit each random start ends. None of them knows the profile."""
    spec, gains = results.model.data.specification, []
    for rho in np.linspace(-0.7, 0.92, count):
        start = results.params * rng.uniform(0.7, 1.3)
        start[["ar1", "beta"]] = rho, rng.uniform(-1, 2)
        start[["sigma", "first.loading"]] = rng.uniform(0.1, 1.6), rng.uniform(-1, 2)
        gains.append(estimate(spec, start.to_numpy(), maxiter=40).llf - results.llf)
    return np.array(gains)
