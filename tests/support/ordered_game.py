"""The manual's ordered entry game, and samples of it that are solved market by market."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "ordered-game.md"
# The class is the page's own, so that what is measured is what readers copy.
exec(re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1])
Stores = globals()["Stores"]

FORMULAS = ["a ~ near_a", "b ~ near_b"]
COUNTS = ["a ~ lpop + linc + ldhd", "b ~ lpop + linc + ldlow"]
PAIRS = np.array(list(product(range(3), repeat=2)))


def equilibria(payoffs, beta, cuts):
    """Flag, as pairs by markets, where neither chain gains by another number of stores."""
    counts, stable = np.arange(3)[:, None], []
    for pair in PAIRS:
        profits = [
            counts * (payoffs[j] + beta[j] * pair[1 - j]) - cuts[j] * (counts == 2) for j in (0, 1)
        ]
        stable.append(
            (profits[0].argmax(axis=0) == pair[0]) & (profits[1].argmax(axis=0) == pair[1])
        )
    return np.array(stable)


def play(rng, indices, beta, selection, cuts=(1, 1), rho=0.3):
    """Return each market's stores. ``selection`` is "random", "a first" or "weaker first"."""
    payoffs = indices + rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], indices.shape[1]).T
    lead = (PAIRS[:, :1] - PAIRS[:, 1:]) * np.ones(indices.shape[1])
    ranks = {
        "random": rng.random(lead.shape),
        "a first": lead,
        "weaker first": lead * np.sign(payoffs[1] - payoffs[0]),
    }[selection]
    return PAIRS[np.where(equilibria(payoffs, beta, cuts), ranks, -np.inf).argmax(axis=0)]


def markets(rng, beta, selection="random", n=2000, continuous=False):
    near = rng.random((2, n)) if continuous else rng.integers(2, size=(2, n))
    stores = play(rng, 1.5 * near, np.broadcast_to(beta, 2), selection)
    return pd.DataFrame(
        {"a": stores[:, 0], "b": stores[:, 1], "near_a": near[0], "near_b": near[1]}
    )


def counted(stores):
    """Add the numbers of stores of Home Depot and of Lowe's, with more than 2 counted as 2."""
    return stores.assign(a=stores["nhd"].clip(upper=2), b=stores["nlow"].clip(upper=2))


def fit(*arguments, **options):
    return Stores.from_formula(FORMULAS, markets(*arguments, **options)).fit()
