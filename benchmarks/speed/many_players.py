"""The entry game of many players: its fit beside that of two, and its growth with the players.

The first part needs ``CILIBERTO_DATA``, a CSV file of the markets of Ciliberto and Tamer (2009).
"""

import os
import warnings

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show, taking_turns
from tests.support.many_players import arrays_of, draw

AIRLINES = ["AA", "DL", "UA", "AL", "LCC", "WN"]
PAYOFFS = [f"{a} ~ marketsize + marketdistance + presence{a} + hub{a}" for a in AIRLINES]


def airlines(options):
    if not os.environ.get("CILIBERTO_DATA"):
        return show("Six airlines", [{"Fit": "CILIBERTO_DATA is not set"}])
    markets = pd.read_csv(os.environ["CILIBERTO_DATA"])

    def fit(count, selection):
        return lambda: smi.EntryGame.from_formula(
            PAYOFFS[:count], markets, selection=selection
        ).fit()

    fits = {
        "Two, constant": fit(2, "constant"),
        "Six, random order": fit(6, "random"),
        "Six, given order": fit(6, AIRLINES),
    }
    times = taking_turns(list(fits.values()), 2)
    rows = [
        {"Fit": name, "Seconds": f"{seconds:.2f}", "Ratio": f"{seconds / times[0]:.1f}"}
        for name, seconds in zip(fits, times, strict=True)
    ]
    return show("Six airlines", rows)


def growth(options):
    counts, rows = np.array([3, 4, 6, 8, 10]), []

    def work(players, ordered):
        data = draw(np.random.default_rng(SEED), players, 2000, beta=-0.3)
        model = smi.EntryGame(*arrays_of(data), list(data)[:players] if ordered else "random")
        params = np.r_[
            np.tile([0.1 + 0.12 * (players - 1), 0.5, 0.8], players), np.full(players, -0.3), 0.4
        ]
        return lambda: (model.loglike(params), model.score(params))

    for name, ordered in (("random", False), ("given", True)):
        times = taking_turns([work(players, ordered) for players in counts], 5)
        power = np.polyfit(np.log(counts), np.log(times), 1)[0]
        seconds = {f"{n} players": f"{t:.3f}" for n, t in zip(counts, times, strict=True)}
        rows.append({"Order": name, **seconds, "Power": f"{power:.2f}"})
    show("Seconds for loglike and score in 2,000 markets", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(__doc__, {"airlines": airlines, "growth": growth})
