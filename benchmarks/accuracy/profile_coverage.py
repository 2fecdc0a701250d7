"""Coverage and length of 95% profile intervals for β, and how often they warn.

These are for panels, and for games with cells or a logit. ``any_selection`` has the games' default.

Each sample goes to ``--file``, from which a later run resumes. ``--only`` keeps the designs whose
names match it.
"""

import re
from functools import partial

from benchmarks.common import run, show
from benchmarks.journal import simulate
from tests.support.profile_designs import DESIGNS, logit_in_games

# The share of the samples that a slow design gets, by a word in its name.
SHARES = {
    "large": 0.25,
    "weights": 0.25,
    "clusters": 0.5,
    "T = 8": 0.5,
    "attrition": 0.5,
    "later": 0.5,
    "9 regressors, 0.5": 0.5,
}


def share(name):
    return next((share for word, share in SHARES.items() if word in name), 1)


def one_interval(design, rng):
    ((param, truth),) = design.truth.items()
    options = {"alternative": design.alternative} | logit_in_games(design)
    interval = design.fit(rng).robust_conf_int(param, "profile", **options)
    return {
        "covers": int(interval.lower <= truth <= interval.upper),
        "length": interval.upper - interval.lower,
        "misfit": int(interval.fit_test.reject),
        "exclusion": int(any("exclusion" in text for text in interval.warnings)),
        "status": interval.status,
    }


def coverage(options):
    designs = {
        n: partial(one_interval, d) for n, d in DESIGNS.items() if re.search(options.only, n)
    }
    counts = {name: round(options.replications * share(name)) for name in designs}
    rows = []
    for name, found in simulate(designs, counts, options.file).items():
        misses = found[found.covers == 0]
        statuses = found.status[~found.status.isin(["ok", "misfit"])].value_counts()
        rows.append(
            {
                "Design": name,
                "Samples": len(found),
                "Coverage": f"{found.covers.mean():.3f}",
                "Mean length": f"{found.length.mean():.2f}",
                "Fit rejected": f"{found.misfit.mean():.3f}",
                "Misses caught": f"{misses.misfit.sum():.0f} of {len(misses)}",
                "Exclusions": "" if "panel" in name else f"{found.exclusion.mean():.3f}",
                "Other statuses": ", ".join(f"{n} {status}" for status, n in statuses.items()),
            }
        )
    show("Intervals for beta", rows)


if __name__ == "__main__":
    run(__doc__, {"coverage": coverage}, replications=400, only="", file="build/profile.jsonl")
