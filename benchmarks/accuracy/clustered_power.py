"""How often a test rejects at the effect that detectable_effect() reports for a clustered fit.

Each replication draws a sample at β = 0 and asks for the effect that is detected 80% of the time.
It then tests new samples that have this effect and the same kind of clusters. The design effect is
the score's variance under the fit's covariance, over its variance with independent units.
"""

import re
from functools import partial

import numpy as np

from benchmarks.common import run, show
from benchmarks.journal import simulate
from tests.support.clustered_designs import Clusters, game, own_game, panel, treatment

NEW_SAMPLES = 25
# This is fewer than the default, since the errors of simulation average out over the replications.
SAMPLES_FOR_MEAN = 20
LAYOUTS = {
    "100 clusters": (100, "one-way"),
    "20 clusters": (20, "one-way"),
    "100 by 100 clusters": (100, "two-way"),
    "100 clusters in 25 strata": (100, "strata"),
    "sampling weights": (100, "weights"),
}
CASES = [
    *(("Treatment", treatment, "efficient", layout) for layout in LAYOUTS),
    ("Treatment", treatment, "generalized-residual", "100 clusters"),
    ("Game", game, "efficient", "100 clusters"),
    ("Game", game, "correlation-robust", "100 clusters"),
    ("Game", game, "correlation-robust", "100 by 100 clusters"),
    ("Game", game, "correlation-robust", "100 clusters in 25 strata"),
    ("A user's own game", own_game, "efficient", "100 clusters"),
    ("Panel", panel, "efficient", "100 clusters"),
    ("Panel", panel, "fixed-effects", "100 clusters"),
    ("Panel", panel, "serial-robust", "100 clusters"),
    ("Panel", panel, "serial-robust", "sampling weights"),
]


def one(design, method, layout, rng):
    count, kind = LAYOUTS[layout]
    clusters = Clusters(count, (1000 if design is panel else 2000) // count, kind)
    results = clusters.fit(design(clusters, rng, 0.0))
    effect = results.detectable_effect(method=method, n_replications=SAMPLES_FOR_MEAN, rng=rng)
    own, independent = (
        np.trace(results.score_test_incompleteness(method=method, cov_type=cov_type).cov)
        for cov_type in (None, "HC0")
    )
    fits = (clusters.fit(design(clusters, rng, effect)) for _ in range(NEW_SAMPLES))
    rate = np.mean([fit.score_test_incompleteness(method=method).reject for fit in fits])
    return {"effect": float(effect), "design effect": own / independent, "rate": rate}


def power(options):
    designs = {f"{name}, {m}, {layout}": partial(one, d, m, layout) for name, d, m, layout in CASES}
    designs = {name: design for name, design in designs.items() if re.search(options.only, name)}
    found = simulate(designs, dict.fromkeys(designs, options.replications), options.file)
    rows = [
        {
            "Model, method and sampling": name,
            "Replications": len(frame),
            "Design effect": f"{frame['design effect'].mean():.1f}",
            "Effect (s.d.)": f"{frame['effect'].mean():.2f} ({frame['effect'].std():.2f})",
            "Rejection rate (s.e.)": f"{frame['rate'].mean():.3f} ({frame['rate'].sem():.3f})",
        }
        for name, frame in found.items()
    ]
    show("Rejections at the effect that should be detected 80% of the time", rows)


if __name__ == "__main__":
    run(__doc__, {"power": power}, replications=20, only="", file="build/clustered_power.jsonl")
