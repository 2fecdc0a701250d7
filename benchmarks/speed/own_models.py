"""The manual's ordered game with β free, beside its null fit and test on the same markets."""

import warnings
from functools import partial

import numpy as np

from benchmarks.common import SEED, run, show, taking_turns
from tests.support import datasets, ordered_game


def samples():
    rng = np.random.default_rng(SEED)
    yield "Lowe's and Home Depot", ordered_game.COUNTS, ordered_game.counted(datasets.stores())
    for beta in (0, -0.6):
        data = ordered_game.markets(rng, beta, n=896, continuous=True)
        yield f"Simulated, β = {beta}", ordered_game.FORMULAS, data


def null_fit_and_test(formulas, data):
    results = ordered_game.Stores.from_formula(formulas, data).fit()
    results.score_test_incompleteness()
    return results


def cost(options):
    rows = []
    for name, formulas, data in samples():
        null = partial(null_fit_and_test, formulas, data)
        tested, estimated = taking_turns([null, null().fit_alternative], options.rounds)
        row = {"Data": name, "Null fit and test (s)": f"{tested:.2f}"}
        rows.append(
            row | {"Estimate (s)": f"{estimated:.2f}", "Ratio": f"{estimated / tested:.1f}"}
        )
    show("The ordered game on 896 markets, under a random selection", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(__doc__, {"cost": cost}, rounds=10)
