"""How often a diagnosis finds fault with a true model, and names a departure that was planted."""

from functools import partial

from benchmarks.journal import run_designs
from tests.support.diagnosis_designs import HARDER, PLANTED, TRUE


def _diagnosed(fit, rng):
    results = fit(rng)
    found = results.diagnose(progress=False)
    return found, {
        "fit rejects": int(results.goodness_of_fit().reject),
        "some row": int((found["adjusted_pvalue"] <= 0.05).any()),
        "a refit fails": int((found["status"] == "failed").any()),
    }


def true_model(fit, rng):
    return _diagnosed(fit, rng)[1]


def planted(fit, label, twins, rng):
    found, row = _diagnosed(fit, rng)
    first = found.index[0]
    return row | {"named": int(first == label), "or a twin": int(first in (label, *twins))}


PARTS = {
    "size": {name: partial(true_model, fit) for name, fit in TRUE.items()},
    "harder": {name: partial(true_model, fit) for name, fit in HARDER.items()},
    "planted": {n: partial(planted, fit, one, twins) for n, (fit, one, *twins) in PLANTED.items()},
}

if __name__ == "__main__":
    run_designs(__doc__, PARTS, replications=400, path="build/diagnosis.jsonl")
