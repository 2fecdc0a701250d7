"""The CPU time of the parametric bootstrap, against that of release 0.1.0 in the same run.

`--old` is a directory that holds that release's package. The releases take turns.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import SEED, run, show
from tests.support.small_designs import BOOTSTRAPPED, treatment

DESIGNS = {**BOOTSTRAPPED, "Treatment of 300, k = 8": partial(treatment, n=300, k=8)}
# The default score for a treatment has changed since that release, and this one has not.
OPTIONS = {"Treatment of 300, k = 8": {"method": "least-favorable"}}

ROOT = Path(__file__).resolve().parents[2]


def measure(name, seed):
    """Print the time, the p-value and the critical value, with whichever package is imported."""
    warnings.simplefilter("ignore")
    results = DESIGNS[name](np.random.default_rng([SEED, seed])).fit()
    test = partial(results.score_test_incompleteness, pvalue_method="bootstrap", rng=seed)
    test = partial(test, **OPTIONS.get(name, {}))
    test(n_draws=2)
    start = time.process_time()
    found = test(n_draws=999)
    print(json.dumps([time.process_time() - start, found.pvalue, found.critical_value]))


def in_release(directory, name, seed):
    code = f"from benchmarks.speed.bootstrap_cost import measure; measure({name!r}, {seed})"
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=directory, env=environment)
    return json.loads(output)


def cost(options):
    rows, releases = [], (options.old, ROOT)
    for name in DESIGNS:
        runs = [[in_release(d, name, seed) for d in releases] for seed in range(options.samples)]
        old, new = np.transpose(runs, (1, 2, 0))
        rows.append(
            {
                "Design": name,
                "0.1.0 (s)": f"{old[0].mean():.1f}",
                "Now (s)": f"{new[0].mean():.1f}",
                "Ratio": f"{new[0].sum() / old[0].sum():.2f}",
                "Largest change in p": f"{np.abs(new[1] - old[1]).max():.1g}",
                "In the critical value": f"{np.abs(new[2] - old[2]).max():.1g}",
            }
        )
    show(f"999 draws, on {options.samples} samples of each design", rows)


if __name__ == "__main__":
    run(__doc__, {"cost": cost}, old="../release-0.1.0", samples=2)
