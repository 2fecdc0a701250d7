"""Built-in models written again as users would write them, to referee each other."""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import ndtr

import statsmodels_incomplete as smi

from .datasets import build, made_up

FORMULAS = ["y ~ x + w", "d ~ z + w"]


@cache
def competing(beta=-0.2, rho=0.0, units=300):
    """Two players' entry, with a column ``n`` of frequency weights."""
    data = made_up(units=units)
    data[["y", "d"]] = build("game", data).simulate(
        [0.3, 0.5, 0.2, 0.2, 0.6, -0.2, rho], beta, rng=0
    )
    return data.assign(n=data["id"] % 2 + 1)


class Substitutes(smi.IncompleteModel):
    outcomes = list(product((0, 1), repeat=2))
    beta_names = ["beta.y", "beta.d"]
    alternative = "less"

    def predicted_sets(self, params, beta):
        alone = ndtr(self.indices(params))
        facing = ndtr(self.indices(params) + beta[:, None])
        either = (alone - facing).prod(axis=0)
        return {
            frozenset({(0, 0)}): (1 - alone).prod(axis=0),
            frozenset({(1, 1)}): facing.prod(axis=0),
            frozenset({(1, 0)}): alone[0] * (1 - facing[1]) - either,
            frozenset({(0, 1)}): alone[1] * (1 - facing[0]) - either,
            frozenset({(1, 0), (0, 1)}): either,
        }


class Correlated(Substitutes):
    extra_param_names = ["rho"]
    param_bounds = {"rho": (-0.99, 0.99)}

    def predicted_sets(self, params, beta):
        alone, rho = self.indices(params), params[-1]
        facing = alone + beta[:, None]

        def below(first, second):
            return smi.bivariate_normal_cdf(first[0], second[1], rho)

        both = below(facing, facing)
        either = below(alone, alone) - below(alone, facing) - below(facing, alone) + both
        return {
            frozenset({(0, 0)}): below(-alone, -alone),
            frozenset({(1, 1)}): both,
            frozenset({(1, 0)}): ndtr(alone[0]) - below(alone, facing) - either,
            frozenset({(0, 1)}): ndtr(alone[1]) - below(facing, alone) - either,
            frozenset({(1, 0), (0, 1)}): either,
        }


class Moved(Substitutes):
    """The same game, with each β measured from another origin."""

    beta_null = np.array([1.0, -2.0])

    def predicted_sets(self, params, beta):
        return super().predicted_sets(params, beta - self.beta_null)


class Selected(smi.IncompleteModel):
    """The triangular model, with the treatment as part of the outcome."""

    outcomes = list(product((0, 1), repeat=2))
    extra_param_names = ["effect"]

    def predicted_sets(self, params, beta):
        (a, b), law = self.indices(params), {}
        for d, y in product((0, 1), repeat=2):
            values = {y} if beta[0] == 0 else {y, int(beta[0] * (2 * d - 1) > 0)}
            index = a + params[-1] * d - beta[0] * b
            law[frozenset((v, d) for v in values)] = ndtr((2 * d - 1) * b) * ndtr(
                (2 * y - 1) * index
            )
        return law
