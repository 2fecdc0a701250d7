"""How often the analysis of a true model warns at all, and how often each warning fires.

A warning counts if it is raised, or if the table of the analysis carries it. The part "further"
makes the calls that an analysis may add: other tests, bounds and intervals.
"""

import re
from functools import partial

from benchmarks.common import run, show
from benchmarks.journal import simulate
from tests.support.analyses import ANALYSES, raised_by

ANY = "any"


def kind(message):
    """Name a warning by its first words, without what differs between samples."""
    return " ".join(re.sub(r"\[.*?\]|\(.*?\)|'.*?'|-?\d[\d,.]*", "", message).split()[:6])


def alarms(draw, analyse, rng):
    result, raised = raised_by(lambda: analyse(draw(rng)))
    kinds = {kind(message) for message in (*raised, *result.warnings)}
    return {ANY: int(bool(kinds))} | dict.fromkeys(kinds, 1)


FURTHER = {
    "Two players": {
        "correlation-robust": lambda null: null.score_test_incompleteness(
            method="correlation-robust"
        ),
        "profile": lambda null: null.robust_conf_int("beta.a", "profile"),
        "kms": lambda null: null.robust_conf_int("beta.a", "kms", rng=0),
    },
    "Two players, no effect": {
        "moment test": lambda null: null.moment_inequality_test(rng=0),
    },
    "Treatment": {
        "bounds": lambda null: null.effect_bounds(),
        "local effect": lambda null: null.local_average_effect(),
        "interval": lambda null: null.fit_alternative().effect_conf_int(),
    },
    "Panel, Heckman": {
        "serial-robust": lambda null: null.score_test_incompleteness(method="serial-robust"),
        "fixed-effects": lambda null: null.score_test_incompleteness(method="fixed-effects"),
        "Hausman": lambda null: null.fit_fixed_effects().hausman_test(),
        "profile": lambda null: null.robust_conf_int("beta", "profile"),
    },
}


def rates(designs, options):
    chosen = {name: one for name, one in designs.items() if re.search(options.only, name)}
    found = simulate(chosen, dict.fromkeys(chosen, options.replications), options.file)
    rows = []
    for name, frame in found.items():
        shares = frame.fillna(0).mean()
        each = "; ".join(f"{text} {share:.3f}" for text, share in shares.drop(ANY).items())
        rows.append(
            {"Design": name, "Samples": len(frame), "Warns": f"{shares[ANY]:.3f}", "Of": each}
        )
    show("False alarms", rows)


PARTS = {
    "whole": partial(rates, {name: partial(alarms, *one) for name, one in ANALYSES.items()}),
    "further": partial(
        rates,
        {
            f"{name}: {label}": partial(alarms, ANALYSES[name][0], call)
            for name, calls in FURTHER.items()
            for label, call in calls.items()
        },
    ),
}

if __name__ == "__main__":
    run(__doc__, PARTS, replications=200, only="", file="build/false_alarms.jsonl")
