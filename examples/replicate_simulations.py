"""Chen and Kaido's size table and power designs, with the moment test on the same samples."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import statsmodels_incomplete as smi
from statsmodels_incomplete.simulation.designs import game_design

METHODS = ["chen-kaido", "efficient"]
PUBLISHED_SIZE = {2500: 0.028, 5000: 0.036, 7500: 0.041}
# The paper states the first δ. The authors' code uses the second for the score test.
DISTANCES = {(2.0, 1.5): [0, 3, 6, 9, 12, 15], (0.25, 0.25): [0, 1.5, 3, 4.5, 6, 7.5]}
SELECTIONS = {"random": "fair coin", "least-favorable": "least favourable"}
N = 7500


def size_table(replications):
    rows = []
    for delta in DISTANCES:
        for n, published in PUBLISHED_SIZE.items():
            design = game_design(n, delta)
            options = {"n_replications": replications, "rng": n, "n_jobs": -1}
            rates = smi.monte_carlo(design, design.params, methods=METHODS, **options)
            ours = rates.set_index("method")["rejection_rate"]
            rows.append({"delta": delta, "n": n, "published": published, **ours})
    return pd.DataFrame(rows)


def rejections(delta, selection, seed):
    """Run the three tests on one sample at each distance."""
    model, found = game_design(N, delta)(np.random.default_rng([1, seed])), []
    for distance in DISTANCES[delta]:
        rng = np.random.default_rng([2, seed])
        entered = model.simulate(delta, -distance / np.sqrt(N), selection, rng)
        results = smi.BivariateProbitGame(entered, model.exogs, correlated=False).fit()
        tests = [results.score_test_incompleteness(method=method) for method in METHODS]
        tests.append(results.moment_inequality_test(n_draws=99, rng=rng))
        found.append([test.reject for test in tests])
    return found


def power_table(delta, selection, replications):
    jobs = (delayed(rejections)(delta, selection, seed) for seed in range(replications))
    rates = np.mean(Parallel(n_jobs=-1)(jobs), axis=0)
    return pd.DataFrame(rates, pd.Index(DISTANCES[delta], name="h"), [*METHODS, "moment test"])


def main(replications, figure_path):
    print(f"\n\nSIZE AT 5%, {10 * replications:,} REPLICATIONS\n")
    print(size_table(10 * replications).round(3).to_string(index=False))

    print(f"\n\nPOWER AT beta = -h / sqrt({N}), {replications:,} REPLICATIONS")
    figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), sharey=True, layout="constrained")
    for delta, row in zip(DISTANCES, axes, strict=True):
        for (selection, label), ax in zip(SELECTIONS.items(), row, strict=True):
            table, title = power_table(delta, selection, replications), f"δ = {delta}, {label}"
            print(f"\ndelta = {delta}, {label}\n{table.round(3).to_string()}")
            table.plot(ax=ax, style=["s--", "o-", "^:"], title=title, ylabel="Rejection rate")
            ax.axhline(0.05, color="0.6", linewidth=0.8)
    figure_path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(figure_path, dpi=100)
    print(f"\nThe plot is in {figure_path}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400, help="ten times as many for size")
    parser.add_argument("--figure", type=Path, default=Path("build/replication.png"))
    options = parser.parse_args()
    main(options.replications, options.figure)
