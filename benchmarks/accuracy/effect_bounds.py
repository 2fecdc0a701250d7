"""Coverage of a treatment's bounds, and the sizes of the instrument's test and the test of fit.

The designs are in treatment_designs.py and instrument_designs.py of tests/support. "Effect" is the
share of 95% intervals of the monotone row, the shortest, that hold the average effect. "Set" is the
share of a row's intervals that hold both of its true bounds. Where equal instruments tie, a
sample's groups break the ties and have other bounds than the population's, so only "Effect" is a
coverage there.
"""

from functools import partial

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from tests.support.instrument_designs import TANGLES
from tests.support.treatment_designs import Treatment

USUAL = {
    "skewed shocks": Treatment(),
    "negative effect": Treatment(effect=-0.5),
    "no effect": Treatment(effect=0),
    "weak instrument": Treatment(strength=0.1),
    "strong instrument": Treatment(strength=4, base=-2.5),
    "continuous instrument": Treatment(continuous=True),
    "five instruments": Treatment(instruments=5, continuous=True, strength=0.5),
    "instrument depends on a covariate": Treatment(depends=0.6),
    "one-sided take-up": Treatment(one_sided=True),
    "eight covariates": Treatment(covariates=8),
    "50 clusters": Treatment(clusters=50),
}
# Without an effect the truth lies on a bound, so these leave no slack to hide a fault.
UNUSUAL = {
    "weak instrument": Treatment(effect=0, strength=0.1),
    "continuous instrument": Treatment(effect=0, continuous=True),
    "five binary instruments": Treatment(effect=0, instruments=5, base=-1.2),
    "five weak instruments": Treatment(effect=0, instruments=5, strength=0.15),
    "instrument depends on a covariate": Treatment(effect=0, depends=0.6),
    "instrument depends strongly on a covariate": Treatment(effect=0, depends=1.5),
    "one-sided take-up": Treatment(effect=0, one_sided=True),
    "eight covariates, 400 rows": Treatment(effect=0, covariates=8, n=400, continuous=True),
    "50 clusters": Treatment(effect=0, clusters=50),
    "20 clusters": Treatment(effect=0, clusters=20),
    "weights": Treatment(effect=0, weighted=True),
    "rare outcome": Treatment(effect=0, level=-1.8),
    "40 judges": Treatment(effect=0, judges=40, base=0),
    "10 judges": Treatment(effect=0, judges=10, base=0, strength=2),
}
BINDING = {
    "two inequalities bind": Treatment(compliers_succeed=True),
    "four inequalities bind": Treatment(strength=0),
    "two inequalities bind, eight covariates": Treatment(
        compliers_succeed=True, covariates=8, n=500
    ),
    "two inequalities bind, depends on covariates": Treatment(compliers_succeed=True, depends=0.6),
    "two inequalities bind, one-sided take-up": Treatment(compliers_succeed=True, one_sided=True),
    "two inequalities bind, 50 clusters": Treatment(compliers_succeed=True, clusters=50),
    "two inequalities bind, weights": Treatment(compliers_succeed=True, weighted=True),
    "four inequalities bind, five instruments": Treatment(strength=0, instruments=5),
    "a weak instrument with a direct effect of 0.5": Treatment(strength=0.2, direct=2.5),
    "a strong instrument with a direct effect of 0.5": Treatment(direct=0.5),
}
NORMAL = {"skewed": False}
FIT = {
    "binary": Treatment(**NORMAL),
    "500 rows": Treatment(**NORMAL, n=500),
    "continuous instrument": Treatment(**NORMAL, continuous=True),
    "no covariates": Treatment(**NORMAL, covariates=0, instruments=2),
    "eight covariates": Treatment(**NORMAL, covariates=8),
    "one-sided take-up": Treatment(**NORMAL, one_sided=True),
    "rare treatment": Treatment(**NORMAL, base=-2.2),
    "rare treatment and failure": Treatment(**NORMAL, base=-2.2, level=1.5, n=6000),
    "50 clusters": Treatment(**NORMAL, clusters=50),
    "weights": Treatment(**NORMAL, weighted=True),
    "skewed shocks": Treatment(),
    "skewed shocks, 500 rows": Treatment(n=500),
}


def coverage(design, rng):
    results, truth = design.fit(design.draw(rng)), design.truth
    bounds, local = results.effect_bounds(), results.local_average_effect()
    (start, end), (low, high) = bounds.loc["monotone"].iloc[2:], local.conf_int().iloc[0]
    holds = {
        name: int(row.ci_lower <= truth[name][0] and truth[name][1] <= row.ci_upper)
        for name, row in bounds.iterrows()
    }
    return {
        "Effect": int(start <= truth["average"] <= end),
        **{f"Set, {name}": value for name, value in holds.items()},
        "Length": end - start,
        "Warns": int(bool(bounds.warnings)),
        "Local": int(low <= truth["local"] <= high),
        "Local warns": int(bool(local.warnings)),
    }


def tangled(design, rng):
    """Measure at effects of 0 and 0.25. The average and the local effect are the same."""
    found = {}
    for effect in (0.0, 0.25):
        results = design.fit(design.draw(rng, effect))
        bounds, local = results.effect_bounds(), results.local_average_effect()
        intervals = {
            "Monotone": bounds.loc["monotone"].iloc[2:],
            "Local": local.conf_int().iloc[0],
            "2SLS": results.local_average_effect("2sls").conf_int().iloc[0],
        }
        for name, (low, high) in intervals.items():
            found[f"{name}, {effect:g}"] = int(low <= effect <= high)
    return found | {"Warns": int(bool(local.warnings))}


def validity(design, rng):
    return {"Rejects": int(design.fit(design.draw(rng)).instrument_test().reject)}


def fit(design, rng):
    test = design.fit(design.draw(rng), smi.RecursiveProbit).goodness_of_fit()
    return {"Rejects": int(test.reject), "Degrees of freedom": test.df}


PARTS = {
    part: {name: partial(measure, design) for name, design in designs.items()}
    for part, measure, designs in [
        ("usual", coverage, USUAL),
        ("unusual", coverage, UNUSUAL),
        ("tangled", tangled, TANGLES),
        ("instrument", validity, BINDING),
        ("fit", fit, FIT),
    ]
}

if __name__ == "__main__":
    run_designs(__doc__, PARTS, 1000, "build/effect_bounds.jsonl")
