"""Coverage of 95% hybrid intervals near β = 0, where the test seldom sees β."""

from functools import partial

from benchmarks.common import run, show
from benchmarks.journal import simulate
from tests.support.profile_designs import game, panel

GAME = {"rho": 0.4, "a.Intercept": 0.4, "a.x": 0.8}
PANEL = {"sigma": 1.0, "Intercept": -0.3, "x": 0.7}
DESIGNS = {
    "Game, β = 0": (partial(game, beta=0.0, winner="coin"), GAME),
    "Game, β = −0.1": (partial(game, beta=-0.1, winner="coin"), GAME),
    "Panel, β = 0.2": (partial(panel, beta=0.2, start="effect"), PANEL),
}


def one_sample(fit, truth, rng):
    found = {}
    for name, interval in fit(rng).hybrid_conf_int(list(truth), method="profile").intervals.items():
        found["wald"] = int(interval.branch == "wald")
        found[name] = int(interval.lower <= truth[name] <= interval.upper)
        found[f"{name} warns"] = int(any("moves with beta" in w for w in interval.warnings))
    return found


def coverage(options):
    designs = {name: partial(one_sample, *design) for name, design in DESIGNS.items()}
    rows = []
    counts = dict.fromkeys(designs, options.replications)
    for name, found in simulate(designs, counts, options.file).items():
        wald = found[found.wald == 1]
        rows += [
            {
                "Design": name,
                "Parameter": f"`{param}`",
                "Coverage": f"{found[param].mean():.3f}",
                "Wald branch": f"{len(wald)} of {len(found)}",
                "Its coverage": f"{wald[param].mean():.3f}",
                "It warns": f"{wald[f'{param} warns'].mean():.0%}",
            }
            for param in DESIGNS[name][1]
        ]
    show("Hybrid intervals", rows)


if __name__ == "__main__":
    run(__doc__, {"coverage": coverage}, replications=300, file="build/hybrid.jsonl")
