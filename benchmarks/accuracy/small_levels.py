"""What a dummy for each of many small levels does to the estimates and to the score test.

The data are those of tests/support/levels.py, in which β is 0 and the coefficient of x is 0.5.
"""

from functools import partial

from benchmarks.journal import run_designs
from tests.support import levels

ROWS = 7200
COEFFICIENTS = {"panel": "x", "triangular": "t.x", "game": "p0.x"}


def one_sample(name, size, rng):
    results = levels.build(name, levels.draw(rng, ROWS, ROWS // size)).fit()
    (low, high), test = (
        results.conf_int().loc[COEFFICIENTS[name]],
        results.score_test_incompleteness(),
    )
    return {
        "Bias": results.params[COEFFICIENTS[name]] / 0.5 - 1,
        "Covers": int(low <= 0.5 <= high),
        "Rejects": int(test.reject),
        "Warns": int(any("levels are small" in warning for warning in results.warnings)),
    }


PARTS = {
    name: {f"{size} rows a level": partial(one_sample, name, size) for size in (12, 24, 48, 120)}
    for name in COEFFICIENTS
}

if __name__ == "__main__":
    run_designs(__doc__, PARTS, 400, "build/small_levels.jsonl")
