"""Coverage of robust 95% intervals in every model, and a second search beyond their ends.

``simulate`` appends each interval to ``--file`` and skips those already there. ``table`` reads it.
"""

import json
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import SEED, run, show
from tests.support.coverage_designs import DESIGNS
from tests.support.second_search import beaten_by


def replication(name, method, number, seed):
    design, key = DESIGNS[name], [seed, list(DESIGNS).index(name), number]
    results = design.fit(np.random.default_rng(key))
    for param, truth in design.truth.items():
        start, rng = time.process_time(), np.random.default_rng([*key, 1])
        interval = results.robust_conf_int(
            param, method, rng, alternative=design.alternative, progress=False
        )
        row = {"design": name, "method": method, "number": number, "param": param, "truth": truth}
        row |= {"lower": interval.lower, "upper": interval.upper, "status": interval.status}
        row |= {"fit": interval.fit_test.pvalue, "seconds": time.process_time() - start}
        if method == "kms":
            row["beaten"] = beaten_by(results, design.alternative, interval, [*key, 1])
        yield row


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def simulate(options):
    warnings.simplefilter("ignore")  # the table counts the statuses
    path, names = Path(options.file), options.designs.split(",")
    path.parent.mkdir(exist_ok=True)
    done = {(row["design"], row["method"], row["number"]) for row in read(path)}
    for method, count in (("kms", options.replications), ("bcs", options.bcs)):
        for number, name in product(range(count), names):
            if (name, method, number) not in done:
                rows = list(replication(name, method, number, options.seed))
                with path.open("a") as file:
                    file.writelines(json.dumps(row) + "\n" for row in rows)


def table(options):
    frame = pd.DataFrame(read(Path(options.file)))
    for method, part in frame.groupby("method", sort=False):
        rows = []
        for name, param in ((n, p) for n, design in DESIGNS.items() for p in design.truth):
            found = part[(part.design == name) & (part.param == param)]
            if found.empty:
                continue
            length = (found.upper - found.lower).mean()
            span = f" ({found.lower.mean():.2f} to {found.upper.mean():.2f})"
            statuses = found.status[found.status != "ok"].value_counts()
            row = {
                "Design": name,
                "Parameter": f"`{param}`",
                "Samples": len(found),
                "Coverage": f"{found.truth.between(found.lower, found.upper).mean():.2f}",
                "Mean length": f"{length:.2f}" + ("" if np.isfinite(length) else span),
                "Not ok": ", ".join(f"{count} {status}" for status, count in statuses.items()),
                "Fit rejected": (found.fit <= 0.05).sum(),
                "Seconds": f"{found.seconds.mean():.1f}",
            }
            if method == "kms":
                row["Passed"] = (found.beaten > 0).sum()
                row["At most by"] = f"{found.beaten.max():.1%}"
            rows.append(row)
        show(f"Coverage of {method!r}", rows)


if __name__ == "__main__":
    defaults = {"replications": 100, "bcs": 5, "designs": ",".join(DESIGNS), "seed": SEED}
    run(__doc__, {"simulate": simulate, "table": table}, file="build/coverage.jsonl", **defaults)
