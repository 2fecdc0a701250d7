"""Whether random starts beat the default fit of an entry game or of AR(1) shocks, on real data."""

import time
import warnings

import numpy as np

from benchmarks.common import SEED, run, show
from tests.support import any_referee
from tests.support.random_starts import gains
from tests.support.real_games import games
from tests.support.real_panels import available, real_panel, serial_gains

BEATEN = 0.01


def compare(name, model, referee):
    began = time.process_time()
    results = model.fit()
    row = {"Model": name, "Seconds": f"{time.process_time() - began:.1f}"}
    found = referee(results, np.random.default_rng(SEED))
    row |= {"Reach it": int((abs(found) <= BEATEN).sum()), "Beat it": int((found > BEATEN).sum())}
    return row | {"Largest gain": f"{found.max():.1e}"}


def entry(options):
    def referee(results, rng):
        return gains(results.model, options.starts or 50, rng)

    show("Entry games", [compare(name, model, referee) for name, model in games().items()])


def any_selection(options):
    """Also search past both ends of each β's interval, and time it beside the logit's."""
    rows = []
    for name, model in games(selection="any").items():
        results, rng = model.fit(), np.random.default_rng(SEED)
        found = any_referee.gains(results, options.starts or 30, rng)
        betas = [beta for beta in model.exog_names if beta.startswith("beta")]
        intervals = results.robust_conf_int(betas).intervals.values()
        beyond = [
            ratio / one.cutoff
            for one in intervals
            for ratio in any_referee.ratios_beyond(results, one, 5, rng)
        ]
        seconds = []
        for selection in ("any", "logit"):
            began = time.process_time()
            results.robust_conf_int(betas[0], selection=selection)
            seconds.append(time.process_time() - began)
        row = {"Model": name, "Beat it": int((found > BEATEN).sum()), "Ends": len(beyond)}
        row |= {"Passed": sum(ratio < 1 for ratio in beyond)}
        rows.append(row | {"Cost over the logit's": f"{seconds[0] / seconds[1]:.2f}"})
    show("Entry games under any selection", rows)


def serial(options):
    def referee(results, rng):
        return serial_gains(results, options.starts or 20, rng)

    chosen = [pair for pair in available() if options.only in ", ".join(pair)]
    show("AR(1) shocks", [compare(", ".join(one), real_panel(*one), referee) for one in chosen])


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most of these models misfit
    run(__doc__, {"entry": entry, "any": any_selection, "serial": serial}, starts=0, only="")
