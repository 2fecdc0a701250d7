"""The likelihood of many players who share a market's shock, with and without interaction."""

from dataclasses import replace

import numpy as np

from .....estimation.bivariate_probit import RHO
from .....estimation.likelihood import Likelihood, Rows
from .....estimation.parameters import Parameters, Range, coefficient_blocks
from .....estimation.probit import Probits
from .....numerics.arrays import Array
from ..likelihood import LARGEST_RHO, LawLikelihood
from ..markets import MarketLikelihood
from ..orders import Turns
from .chances import law_of_outcomes

SHARED_RHO = replace(RHO, range=Range(0.0, LARGEST_RHO, closed=True, is_correlation=True))


def probits_in_markets(rows: Rows, parameters: Parameters) -> MarketLikelihood:
    """Return the likelihood at β = 0, where nobody needs a turn."""
    turns = Turns(*np.zeros((2, len(rows.columns), 0)))
    return MarketLikelihood(rows, parameters, law_of_outcomes(turns))


class ManyPlayerLikelihood(LawLikelihood):
    """Three substitutes or more."""

    rho_range = SHARED_RHO.range
    other_sign = (
        "Complements cannot be estimated among so many players. An omitted regressor, or a shock "
        "that only some players share, can look like them."
    )

    def without_interaction(self, rows: Rows) -> Likelihood:
        if not self.rho:
            return Probits(rows)
        return probits_in_markets(rows, Parameters([*coefficient_blocks(rows.sample), SHARED_RHO]))

    def _start_of_rho(self, at_zero: Array, beta: Array) -> Array:
        return np.tanh(np.arctanh(at_zero) - beta.mean()).clip(0.01, 0.8)
