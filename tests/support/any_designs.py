"""Games whose selection no model of ours describes. They are drawn without the package."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special

import statsmodels_incomplete as smi

from . import many_players
from .coverage_designs import Design
from .datasets import STORES, stores
from .profile_designs import SEVEN, game_design, played

COMMON = ["const", "size", "x", "beta"]


def two_players(rng, data, formulas, indices, beta, rho, first_wins):
    u, e = rng.standard_normal((2, len(data)))
    choices = played(indices + [u, rho * u + np.sqrt(1 - rho**2) * e], beta, first_wins)
    data = data.assign(**{f.split()[0]: y for f, y in zip(formulas, choices, strict=True)})
    return smi.BivariateProbitGame.from_formula(formulas, data).fit()


@cache
def _fitted_stores():
    data = stores()
    null = smi.BivariateProbitGame.from_formula(STORES, data).fit()
    return data, null.predict(which="linear").to_numpy().T, null.params["rho"]


def in_stores(rng, beta):
    """The covariates, payoffs and ρ of Home Depot and Lowe's at β = 0. The first player wins."""
    data, indices, rho = _fitted_stores()
    return two_players(rng, data, STORES, indices, beta, rho, np.ones(len(data), dtype=bool))


def skewed(rng, beta, n=1000):
    """A lognormal size matters most and selects. One own regressor is a rare dummy."""
    size, z = rng.lognormal(size=n), rng.exponential(size=n)
    data = pd.DataFrame({"size": size, "x": 1 * (rng.random(n) < 0.15), "z": z})
    indices = np.array([-0.6 + 0.7 * size + 0.8 * data.x, 0.4 + 0.3 * size - 0.5 * z])
    return two_players(rng, data, ["a ~ size + x", "b ~ size + z"], indices, beta, 0.4, size > 1)


def among_many(rng, players, markets, beta):
    """Everything is common, the correlation is 0.4, and a market's size sets the order."""
    data = many_players.draw(rng, players, markets, beta, order="size")
    names = list(data.columns[:players])
    own = [pd.DataFrame({"const": 1, "size": data["size"], "x": data[f"x_{n}"]}) for n in names]
    return smi.ProbitGame(data[names], own, common=COMMON).fit()


def weakly_among_three(rng, beta):
    """Nothing is common, each exclusion has an F of about 4, and the more profitable go first."""
    data = many_players.draw(rng, 3, 500, beta, order="profit", slope=0.15)
    return smi.ProbitGame.from_formula(many_players.formulas_of(data), data).fit()


def mean_entrants(first, second, beta, rho=0.4):
    """Integrate over the part of the shocks that two players share."""
    nodes, weights = special.roots_hermitenorm(40)
    payoffs = np.array([first, second])[..., None] + np.sqrt(rho) * nodes
    none, both = (special.ndtr(z / np.sqrt(1 - rho)).prod(0) for z in (-payoffs, payoffs + beta))
    return float(np.mean((1 - none + both) @ weights) / weights.sum())


def change_without_x(results, beta):
    """Return the true change in mean entrants when x is -1 in the markets of `game_design`."""
    first, second = (0.4 + 0.8 * exog[:, 1] for exog in results.model.exogs)
    return mean_entrants(0 * first - 0.4, second, beta) - mean_entrants(first, second, beta)


def _design(draw, name, beta, **options):
    return Design(partial(draw, beta=beta, **options), {name: beta}, "less")


DESIGNS = {
    "6,000 markets, -1.4, by the sign of a product": game_design(-1.4, "product", n=6000),
    "-0.8, the less profitable": game_design(-0.8, "weaker"),
    "0, a coin": game_design(0.0, "coin"),
    "seven weak regressors, -0.5, a coin": game_design(-0.5, "coin", **SEVEN),
    "stores, 0": _design(in_stores, "beta.hd", 0.0),
    "stores, -0.5, the first": _design(in_stores, "beta.hd", -0.5),
    "four players, -0.5, by size": _design(among_many, "beta", -0.5, players=4, markets=800),
    "six players, -0.5, by size": _design(among_many, "beta", -0.5, players=6, markets=300),
    "three players, weak exclusions, -0.5": _design(weakly_among_three, "beta.a", -0.5),
    "complements, 0.8, by the sign of a product": game_design(0.8, "product"),
    "50 clusters, -0.8, the less profitable": game_design(-0.8, "weaker", clusters=50),
    "weights, -0.8, the less profitable": game_design(-0.8, "weaker", weighted=True),
    "skewed regressors, -0.6, by size": _design(skewed, "beta.a", -0.6),
    "two-sided, 0": game_design(0.0, "coin")._replace(alternative="two-sided"),
    "two-sided, -0.3, the first": game_design(-0.3, "first")._replace(alternative="two-sided"),
}


def skewed_shock(rng, slopes, n=2000):
    """There is no interaction. The players share a skewed shock, and have x and z to themselves."""
    size, x, z = rng.standard_normal((3, n))
    shared = (rng.chisquare(1, n) - 1) / np.sqrt(2)
    u, v = np.sqrt(0.5) * (shared + rng.standard_normal((2, n)))
    data = pd.DataFrame({"size": size, "x": x, "z": z})
    data = data.assign(a=size + slopes[0] * x + u > 0, b=0.3 + size + slopes[1] * z + v > 0)
    return smi.BivariateProbitGame.from_formula(["a ~ size + x", "b ~ size + z"], data).fit()
