"""CPU time and peak memory of calls just under each stated limit, each in a process of its own.

Run it with the names of some cases, or with none for all. Those that end in _tenth have a tenth of
the units that their limit allows. They work block by block, so the time grows with the units.
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

RNG = np.random.default_rng(0)


def game(players, rows, columns=2, **options):
    exog = [np.c_[np.ones(rows), RNG.normal(size=(rows, columns - 1))] for _ in range(players)]
    model = smi.ProbitGame(RNG.integers(2, size=(rows, players)), exog, **options)
    return model, np.full(model.nparams, 0.3)


def panel(units, periods, columns=2, **options):
    rows = np.arange(units * periods)
    exog = np.c_[np.ones(len(rows)), RNG.normal(size=(len(rows), columns - 1))]
    endog = RNG.normal(size=units)[rows // periods] + RNG.normal(size=len(rows)) > 0
    return smi.RandomEffectsProbit(endog, exog, rows // periods, rows % periods, **options)


def columns_in_a_panel():
    panel(5000, 4, 2000).fit().score_test_incompleteness()


def columns_in_a_game():
    game(2, 20_000, 2000)[0].fit().score_test_incompleteness()


def players():
    model, params = game(10, 100_000)
    model.fit().score_test_incompleteness()
    model.simulate(params, -0.5, rng=0)


def joint_predictions():
    game(10, 97_000)[0].fit().predict(which="joint")


def linked_outcomes_tenth():
    masses = RNG.dirichlet(np.ones(20), 205).T
    null = {frozenset([y]): np.full(205, 0.05) for y in range(20)}
    smi.least_favorable_pair(null, {frozenset([y, (y + 1) % 20]): masses[y] for y in range(20)})


def predicted_paths_tenth():
    panel(157_000, 6).predicted_sets([0, 0.5, 1], 0.5)


def least_favorable_paths_tenth():
    panel(3200, 4).least_favorable_density([0, 0.5, 1], 0.5)


def equilibrium_sets():
    model, params = game(8, 17_000)
    model.predicted_sets(params, -0.5)


def repeated_rows():
    model = panel(1000, 4, freq_weights=np.full(4000, 2500))
    smi.monte_carlo(model, [0, 0.5, 1], n_replications=1, rng=0)


def repeated_rows_in_a_spline():
    data = pd.DataFrame({"y": RNG.integers(2, size=4000), "x": RNG.normal(size=4000), "n": 2500})
    data["unit"] = data.index // 4
    smi.RandomEffectsProbit.from_formula("y ~ bs(x, df=5)", data, groups="unit", freq_weights="n")


CASES = {
    case.__name__: case
    for case in (
        players,
        joint_predictions,
        equilibrium_sets,
        repeated_rows,
        repeated_rows_in_a_spline,
        columns_in_a_panel,
        columns_in_a_game,
        least_favorable_paths_tenth,
        linked_outcomes_tenth,
        predicted_paths_tenth,
    )
}

if __name__ == "__main__":
    if len(sys.argv) == 2:
        warnings.simplefilter("ignore")
        start = time.process_time()
        CASES[sys.argv[1]]()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{sys.argv[1]:28}{time.process_time() - start:7.0f} s{peak:6.1f} GB", flush=True)
    else:
        for name in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, "-m", __spec__.name, name], check=False)
