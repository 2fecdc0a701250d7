"""How often a diagnosis finds fault with a true model, and names a departure that was planted.

No test depends on a refit, so the parts on true models make none.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.journal import run_designs
from statsmodels_incomplete.postestimation.diagnosis.procedure import diagnose
from statsmodels_incomplete.postestimation.diagnosis.result import holm
from tests.support.diagnosis_designs import HARDER, PLANTED, TRUE


def is_faulted(results, cov_type=None, cov_kwds=None):
    estimates = results._estimates  # noqa: SLF001
    if cov_type is not None:
        covariance = estimates.model.with_clusters(cov_type, cov_kwds)[1]
        estimates = replace(estimates, covariance=covariance)
    rows = diagnose(results.departures_class(estimates), None, 0.05)
    return int((holm(rows) <= 0.05).any())


def independent(fit, rng):
    results = fit(rng, lognormal=True)
    model = results.model
    units = model.groups if hasattr(model, "groups") else np.arange(model.nobs)
    return {
        "plain": is_faulted(results),
        "HC0": is_faulted(results, "HC0"),
        "units as clusters": is_faulted(results, "cluster", {"groups": units}),
    }


def true_model(fit, rng, **design):
    return {"some row": is_faulted(fit(rng, **design))}


def planted(fit, label, twins, rng):
    results = fit(rng)
    found = results.diagnose(progress=False)
    return {
        "fit rejects": int(results.goodness_of_fit().reject),
        "some row": int((found["adjusted_pvalue"] <= 0.05).any()),
        "a refit fails": int((found["status"] == "failed").any()),
        "named": int(found.index[0] == label),
        "or a twin": int(found.index[0] in (label, *twins)),
    }


def each_true_model(**design):
    return {name: partial(true_model, fit, lognormal=True, **design) for name, fit in TRUE.items()}


PARTS = {
    "size": {name: partial(independent, fit) for name, fit in TRUE.items()},
    "weights": each_true_model(weighted=True),
    "clusters": each_true_model(clusters=50),
    "harder": {name: partial(true_model, fit) for name, fit in HARDER.items()},
    "planted": {n: partial(planted, fit, one, twins) for n, (fit, one, *twins) in PLANTED.items()},
}

if __name__ == "__main__":
    run_designs(__doc__, PARTS, replications=400, path="build/diagnosis.jsonl")
