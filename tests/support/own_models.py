"""Built-in models written again as users would write them, to referee each other."""

from itertools import product

from scipy.special import ndtr

import statsmodels_incomplete as smi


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
