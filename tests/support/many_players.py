"""Games of many players, drawn and solved by brute force, without the package."""

from itertools import permutations, product
from string import ascii_lowercase

import numpy as np
import pandas as pd
from scipy import special

# Loadings on a shared shock. The first three give correlations of 0.6, −0.2 and −0.2.
UNEQUAL = np.array([0.9, 0.67, -0.25, 0.5, 0.1, -0.6])


def outcomes_of(players):
    return np.array(list(product((0, 1), repeat=players)))


def _stable(enters_beside):
    """Flag equilibria, as outcomes by cases, given who enters beside each number of rivals."""
    players = enters_beside.shape[1]
    return np.array(
        [
            (enters_beside[y.sum() - y, np.arange(players)] == y[:, None]).all(axis=0)
            for y in outcomes_of(players)
        ]
    )


def _played(stable, ranks):
    """Pick the equilibrium that the first player likes best, then the second, and so on."""
    appeal = outcomes_of(len(ranks)) @ 0.5**ranks
    return np.where(stable, appeal, -1).argmax(axis=0)


def shocks_of(rng, players, markets, dependence, rho=0.4):
    """Draw standard normal shocks that depend on each other in the named way."""
    own, shared = rng.standard_normal((players, markets)), rng.standard_normal(markets)
    if dependence == "non-normal":
        return np.where(rng.random(markets) < 0.5, shared, own)
    loadings = UNEQUAL[:players, None] if dependence == "unequal" else np.sqrt(rho)
    return loadings * shared + np.sqrt(1 - loadings**2) * own


def draw(
    rng,
    players=3,
    markets=1000,
    beta=-0.5,
    rho=0.4,
    order="random",
    dependence="equal",
    own=1,
    shared=1,
    slope=0.8,
    clusters=None,
    curve=0.0,
    skew=None,
):
    """Draw markets where each player has ``own`` regressors, and ``shared`` ones such as size.

    ``order`` is "random", "profit", "size" (alphabetical in large markets, and else the reverse) or
    the players' positions. Half of the variance of a cluster's shocks and regressors is the
    cluster's own. ``curve`` multiplies the square of the first player's regressor, which the
    formulas leave out. ``skew`` transforms the shared regressors.
    """
    names, beta = ascii_lowercase[:players], np.broadcast_to(beta, players)
    cluster = np.arange(markets) % (clusters or markets)

    def clustered(sample):
        return (sample() + sample()[..., cluster]) / np.sqrt(2) if clusters else sample()

    sizes = clustered(lambda: rng.standard_normal((shared, markets)))
    sizes = skew(sizes) if skew else sizes
    traits = clustered(lambda: rng.standard_normal((players, own, markets)))
    payoffs = (
        (0.1 - 0.4 * (players - 1) * beta)[:, None]
        + 0.5 / np.sqrt(max(shared, 1)) * sizes.sum(axis=0)
        + slope * traits.sum(axis=1)
        + clustered(lambda: shocks_of(rng, players, markets, dependence, rho))
    )
    payoffs[0] += curve * traits[0, 0] ** 2
    if not beta.any():
        chosen = 1 * (payoffs > 0).T
    else:
        stable = _stable(payoffs + np.outer(np.arange(players), beta)[:, :, None] > 0)
        if order == "size":
            ranks = np.outer(np.arange(players), sizes[0]).argsort(axis=0).argsort(axis=0)
        elif isinstance(order, str):
            keys = rng.random(payoffs.shape) if order == "random" else -payoffs
            ranks = keys.argsort(axis=0).argsort(axis=0)
        else:
            ranks = np.argsort(order)[:, None]
        chosen = outcomes_of(players)[_played(stable, ranks)]
    columns = dict(zip(names, chosen.T, strict=True)) | {"cluster": cluster}
    columns |= {f"size{k or ''}": values for k, values in enumerate(sizes)}
    columns |= {f"x{k or ''}_{n}": traits[j, k] for j, n in enumerate(names) for k in range(own)}
    return pd.DataFrame(columns)


def _equations(data):
    sizes = [name for name in data if name.startswith("size")]
    return {
        p: sizes + [name for name in data if name.endswith(f"_{p}")] for p in data if len(p) == 1
    }


def formulas_of(data):
    return [f"{player} ~ {' + '.join(terms)}" for player, terms in _equations(data).items()]


def arrays_of(data):
    """Return the choices and the regressors, whose columns will be named const, x1 and so on."""
    equations, ones = _equations(data), np.ones(len(data))
    matrices = [np.column_stack([ones, *(data[t] for t in terms)]) for terms in equations.values()]
    return data[list(equations)], matrices


def solved(indices, beta, rho, leaders=(), orders=None):
    """Return one market's law of outcomes, each player's bounds, and the chance of multiplicity.

    It lists every combination of how many rivals each player bears, and every order of entry. Given
    ``orders``, it returns a law for each of those, and not their mean.
    """
    players = len(indices)
    capacity = np.array(list(product(range(players + 1), repeat=players))).T
    stable = _stable(np.arange(players)[:, None, None] < capacity)
    nodes = np.linspace(-12, 12, 481) if players < 5 else np.linspace(-9, 9, 73)
    mass = 0
    for node, weight in zip(nodes, special.softmax(-(nodes**2) / 2), strict=True):
        payoffs = indices + np.outer(np.arange(players), beta) + np.sqrt(rho) * node
        cuts = np.pad(
            payoffs / np.sqrt(1 - rho), ((1, 1), (0, 0)), constant_values=(np.inf, -np.inf)
        )
        upper, lower = cuts[:-1], cuts[1:]
        chances = np.where(
            lower > 0,
            special.ndtr(-lower) - special.ndtr(-upper),
            special.ndtr(upper) - special.ndtr(lower),
        )
        mass = mass + weight * chances[capacity, np.arange(players)[:, None]].prod(axis=0)
    # Only the set of equilibria matters from here on.
    _, first, kinds = np.unique(
        np.packbits(stable, axis=0), axis=1, return_index=True, return_inverse=True
    )
    stable, mass = stable[:, first], np.bincount(kinds.ravel(), mass)
    every = orders or [[*leaders, *o] for o in permutations(set(range(players)) - set(leaders))]
    laws = [np.bincount(_played(stable, np.argsort(o)[:, None]), mass, 2**players) for o in every]
    entries, counts = outcomes_of(players).T @ stable, stable.sum(axis=0)
    return (
        laws if orders else np.mean(laws, axis=0),
        (entries == counts) @ mass,
        (entries > 0) @ mass,
        (counts > 1) @ mass,
    )
