"""Coverage and length of 95% profile intervals for β, and how often they warn.

Each sample goes to ``--file``, from which a later run resumes. ``--only`` keeps the designs whose
names hold that text.
"""

from functools import partial

from common import run, show
from journal import simulate
from profile_designs import DESIGNS

# The slowest designs get half as many samples.
HALVED = {
    name
    for name in DESIGNS
    if any(word in name for word in ("large", "weights", "clusters", "T = 8"))
}


def one_interval(design, rng):
    ((param, truth),) = design.truth.items()
    interval = design.fit(rng).robust_conf_int(param, "profile", alternative=design.alternative)
    return {
        "covers": int(interval.lower <= truth <= interval.upper),
        "length": interval.upper - interval.lower,
        "misfit": int(interval.fit_test.reject),
        "exclusion": int(any("exclusion" in text for text in interval.warnings)),
        "status": interval.status,
    }


def coverage(options):
    designs = {n: partial(one_interval, d) for n, d in DESIGNS.items() if options.only in n}
    counts = {name: options.replications // (2 if name in HALVED else 1) for name in designs}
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
