"""Whether random starts beat the entry game's default fit, on real data."""

import time
import warnings

import numpy as np

from benchmarks.common import SEED, run, show
from tests.support.random_starts import gains
from tests.support.real_games import games

BEATEN = 0.01


def starts(options):
    rows = []
    for name, model in games().items():
        began = time.process_time()
        model.fit()
        row = {"Game": name, "Seconds": f"{time.process_time() - began:.1f}"}
        found = gains(model, options.starts, np.random.default_rng(SEED))
        row |= {
            "Reach it": int((abs(found) <= BEATEN).sum()),
            "Beat it": int((found > BEATEN).sum()),
        }
        rows.append(row | {"Largest gain": f"{found.max():.1e}"})
    show(f"{options.starts} random starts against the default fit", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most of these games misfit
    run(__doc__, {"starts": starts}, starts=50)
