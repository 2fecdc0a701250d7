"""Size and power of the tests of fit at 5%.

The part `rates` is for clusters and sampling weights. The games have 2,000 markets, β = -0.8, and a
fair coin for selection, which the model knows. To save time their fits start from the truth. The
panels have 600 units of 4 periods and β = 0.8. The wrong models leave out a square, and get few
samples.

The part `families` has every kind of model, each true and with faults that are found only at times.
"""

import re
from functools import partial

from benchmarks.common import run, show
from benchmarks.journal import rate, simulate
from tests.support.fit_designs import SQUARE, family_designs, game_test, panel_test

SAMPLING = {
    "independent": {},
    "10 clusters": {"clusters": 10},
    "30 clusters": {"clusters": 30},
    "50 clusters": {"clusters": 50},
    "lognormal weights": {"weighted": True},
    "50 clusters and weights": {"clusters": 50, "weighted": True},
}
# The other designs get two fifths as many samples.
MAIN = ("30 clusters", "50 clusters", "lognormal weights")


DESIGNS = {
    **{f"Game, {name}": partial(game_test, **options) for name, options in SAMPLING.items()},
    "Game, 30 by 20 clusters": partial(game_test, clusters=30, years=20),
    "Game of 500, independent": partial(game_test, n=500),
    **{f"Panel, {name}": partial(panel_test, **options) for name, options in SAMPLING.items()},
    "Panel of 200, independent": partial(panel_test, units=200),
}


def rates(options):
    right = {name: design for name, design in DESIGNS.items() if re.search(options.only, name)}
    wrong = {f"{name}, square": partial(design, square=SQUARE) for name, design in right.items()}
    main = [name for name in right if name.partition(", ")[2] in MAIN]
    counts = dict.fromkeys(right, options.replications * 2 // 5)
    counts |= dict.fromkeys(main, options.replications)
    counts |= dict.fromkeys(wrong, options.replications // 20)
    found, rows = simulate(right | wrong, counts, options.file), []
    for name in right:
        size, power = found[name], found[f"{name}, square"]
        row = {"Design": name, "Samples": len(size), "Size": f"{size.rejects.mean():.3f}"}
        row["Power"] = f"{power.rejects.mean():.2f}"
        if "exclusion" in size:
            row["Exclusions"] = f"{size.exclusion.mean():.3f}"
        rows.append(row)
    show("Tests of fit", rows)


def _rejects(fit, rng):
    return {"rejects": int(fit(rng).goodness_of_fit().reject)}


def families(options):
    fits = {name: fit for name, fit in family_designs().items() if re.search(options.only, name)}
    designs = {f"families: {name}": partial(_rejects, fit) for name, fit in fits.items()}
    found = simulate(designs, dict.fromkeys(designs, options.replications // 2), options.file)
    rows = [{"Design": name, "Rejects": rate(frame.rejects)} for name, frame in found.items()]
    show("Every family", rows)


if __name__ == "__main__":
    parts = {"rates": rates, "families": families}
    run(__doc__, parts, replications=1000, only="", file="build/fit_tests.jsonl")
