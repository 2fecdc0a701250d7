"""The manual's ordered entry game, and tests against a cone: their size and their coverage.

Each sample goes to ``--file``, from which a later run resumes. ``--only`` keeps the designs whose
names match it.
"""

from functools import partial

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from tests.support import ordered_game

ORDER = "beta.a <= beta.b <= 0"
GAMES = {
    "a first": (-0.6, "a first"),
    "weaker first": (-0.6, "weaker first"),
    "random": (-0.6, "random"),
    "a first, beta beyond the cut": ((-1.3, -0.4), "a first"),
}


class Mild(ordered_game.Stores):
    """Each cut exceeds the size of its β, so all equilibria have the same total of stores."""

    param_bounds = (
        ordered_game.Stores.param_bounds
        | dict.fromkeys(["a.cut", "b.cut"], (0.85, np.inf))
        | dict.fromkeys(["beta.a", "beta.b"], (-0.85, 0))
    )


def ordered_size(rng):
    results = ordered_game.fit(rng, 0, n=896, continuous=True)
    tests = {"signs": None, "cone": ORDER}
    return {name: int(results.score_test_incompleteness(one).reject) for name, one in tests.items()}


def game_size(players, cones, rng, clustered=False):
    """A built-in game at β = 0, with 1,000 markets and a skewed regressor for each player."""
    own, towns = rng.exponential(size=(len(players), 1000)) - 1, np.arange(1000) // 5
    shocks = rng.standard_normal(own.shape)
    if clustered:
        shocks = (shocks + rng.standard_normal((len(players), 200))[:, towns]) / np.sqrt(2)
    data = pd.DataFrame(
        dict(zip(players, 0.8 * own + shocks > 0, strict=True))
        | {f"x{name}": x for name, x in zip(players, own, strict=True)}
    )
    kind = smi.BivariateProbitGame if len(players) == 2 else smi.ProbitGame
    options = {"cov_type": "cluster", "cov_kwds": {"groups": towns}} if clustered else {}
    results = kind.from_formula([f"{name} ~ x{name}" for name in players], data).fit(**options)
    return {
        label: int(results.score_test_incompleteness(*arguments).reject)
        for label, arguments in cones.items()
    }


def judged(interval, beta):
    lower, upper = interval
    return {"covers": int(lower <= np.ravel(beta)[0] <= upper), "length": upper - lower}


def by_moments(beta, selection, rng):
    interval = ordered_game.fit(rng, beta, selection).robust_conf_int("beta.a", "kms", rng)
    return judged(interval, beta) | {"ok": int(interval.status == "ok")}


def by_likelihood(rule, n, beta, selection, rng):
    model = Mild if rule == "any" else ordered_game.Stores
    counts = ordered_game.markets(rng, beta, selection, n).value_counts().reset_index(name="n")
    null = model.from_formula(ordered_game.FORMULAS, counts, freq_weights="n").fit()
    estimated = null.fit_alternative(selection=rule)
    interval = estimated.robust_conf_int("beta.a")
    return judged(interval, beta) | {
        "Wald covers": judged(estimated.conf_int().loc["beta.a"], beta)["covers"],
        "misfit": int(interval.status == "misfit"),
        "not converged": int(interval.status == "not-converged" or not estimated.converged),
    }


if __name__ == "__main__":
    two = {"cone": [ORDER], "correlation-robust": [ORDER, "correlation-robust"]}
    three = {
        "cone": ["beta.a <= beta.b <= beta.c <= 0"],
        "four edges": ["beta.c <= beta.a <= 0, beta.c <= beta.b <= 0"],
        "a half-space": ["beta.a + beta.b + beta.c <= 0"],
    }
    parts = {
        "size": {
            "ordered game": ordered_size,
            "two players": partial(game_size, "ab", two),
            "two players, clusters": partial(game_size, "ab", two, clustered=True),
            "three players": partial(game_size, "abc", three),
        },
        "kms": {name: partial(by_moments, *game) for name, game in GAMES.items()},
        "random": {
            name: partial(by_likelihood, "random", 2000, *game) for name, game in GAMES.items()
        },
        "large": {
            name: partial(by_likelihood, "random", 20_000, *game) for name, game in GAMES.items()
        },
        "any": {
            name: partial(by_likelihood, "any", 20_000, *GAMES[name])
            for name in ("a first", "weaker first")
        },
    }
    run_designs(__doc__, parts, replications=100, path="build/own_models.jsonl")
