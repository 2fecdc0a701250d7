"""How far the ends of "kms" intervals move with ``rng``, and whether the status says so."""

from functools import partial

import numpy as np

from benchmarks.common import run, show
from benchmarks.journal import simulate
from tests.support.profile_designs import game, panel

DESIGNS = {
    "Game of 1,500": (partial(game, beta=-0.8, winner="coin"), "beta.a"),
    "Game of 4,000": (partial(game, beta=-0.8, winner="coin", n=4000), "beta.a"),
    "Panel of 500 by 3": (partial(panel, beta=0.8, start="effect"), "beta"),
}


def two_seeds(fit, param, rng):
    results = fit(rng)
    pair = [results.robust_conf_int(param, "kms", rng) for _ in range(2)]
    ends = np.array([[*interval] for interval in pair])
    warned = [any("unsteady" in text for text in interval.warnings) for interval in pair]
    gap = np.ptp(ends, axis=0).max() / np.diff(ends).mean()
    return {"gap": gap, "warned": sum(warned), "ok": int(all(i.status == "ok" for i in pair))}


def gaps(options):
    designs = {name: partial(two_seeds, *design) for name, design in DESIGNS.items()}
    found = simulate(designs, dict.fromkeys(designs, options.replications), options.file)
    rows = [
        {
            "Design": name,
            "Samples": len(pairs),
            "Median gap": f"{pairs.gap.median():.1%}",
            "Largest": f"{pairs.gap.max():.1%}",
            'Largest with both "ok"': f"{pairs.gap[pairs.ok == 1].max():.1%}",
            "Intervals that warn": f"{pairs.warned.mean() / 2:.0%}",
        }
        for name, pairs in found.items()
    ]
    show("The gap between two seeds' ends, as a share of the length", rows)


if __name__ == "__main__":
    run(__doc__, {"gaps": gaps}, replications=25, file="build/seeds.jsonl")
