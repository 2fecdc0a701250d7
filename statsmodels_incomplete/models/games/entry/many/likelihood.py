"""The likelihood of many players who share a market's shock, with and without interaction."""

from dataclasses import replace

import numpy as np

from .....estimation.bivariate_probit import RHO
from .....estimation.likelihood import Likelihood, Rows
from .....estimation.local import Local, expected_products
from .....estimation.parameters import Parameters, Range, coefficient_blocks
from .....estimation.probit import Probits
from .....numerics.arrays import Array, blocks
from .....numerics.chain import ChainRule
from .....numerics.columns import Columns, stack
from .....numerics.newton import Evaluation, Optimum
from ...equilibria import profiles
from ..likelihood import GameLikelihood
from ..orders import Turns
from .chances import TOLERANCE, log_chances

SHARED_RHO = replace(RHO, range=Range(0.0, 0.99, closed=True, is_correlation=True))
_MARKETS_PER_BLOCK = 4096
_OUTCOMES_PER_BLOCK = 2**16
# The error of the integrals that is good enough for a variance.
_ROUGH = 1e-6


class MarketShock(Likelihood):
    """Probits with a shock in common. Without ``turns`` they have no β, and so no interaction."""

    def __init__(self, rows: Rows, parameters: Parameters, turns: Turns | None = None) -> None:
        self.rows, self.parameters, self.transform = rows, parameters, rows.transform(parameters)
        count = len(rows.columns)
        self._turns = turns or Turns(*np.zeros((2, count, 0)))
        # Each parameter acts through one of the arguments of `log_chances`.
        widths = [*map(len, rows.columns), *[turns is not None] * count, "rho" in parameters]
        self._rule = ChainRule(np.repeat(np.arange(2 * count + 1), widths))

    def evaluate(self, theta: Array, tolerance: float = TOLERANCE) -> Evaluation:
        if not all(
            r.low <= value <= r.high for value, r in zip(theta, self.parameters.ranges, strict=True)
        ):
            return Evaluation.outside(len(theta))
        value, gradient, hessian = 0.0, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for block in blocks(len(self.rows), _MARKETS_PER_BLOCK):
            indices, weights = self.rows.indices(theta, block), self.rows.weights[block]
            log_q, first, second = log_chances(
                indices,
                self.rows.outcomes[:, block],
                *self._shared(theta),
                self._turns,
                curved=True,
                tolerance=tolerance,
            )
            slope, bend = self._rule.total(self._chain(block), weights, first, second)
            value, gradient, hessian = value + weights @ log_q, gradient + slope, hessian + bend
        return Evaluation(float(value), gradient, hessian)

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        log_q, scores = self.at_outcomes(theta, np.arange(len(self.rows)), self.rows.outcomes)
        return self.rows.expand(log_q), self.rows.expand(scores)

    def at_outcomes(
        self, theta: Array, markets: Array, outcomes: Array, tolerance: float = TOLERANCE
    ) -> tuple[Array, Columns]:
        """Return ln q of any outcomes in some of the `rows`, and a column of scores for each."""
        indices = self.rows.indices(theta, markets)
        log_q, first, _ = log_chances(
            indices, outcomes, *self._shared(theta), self._turns, tolerance=tolerance
        )
        return log_q, self._rule.scores(self._chain(markets), first)

    def local(self, theta: Array) -> Local:
        rows, (beta, rho) = self.rows, self._shared(theta)
        indices, outcomes = rows.indices(theta, slice(None)), np.array(profiles(len(rows.columns)))
        first = log_chances(indices, rows.outcomes, beta, rho, self._turns)[1]
        information = np.empty((len(first), *first.shape))
        for block in blocks(len(rows), _OUTCOMES_PER_BLOCK // len(outcomes)):
            count = block.stop - block.start
            pairs = np.tile(indices[:, block], len(outcomes)), outcomes.T.repeat(count, axis=1)
            log_q, slopes, _ = log_chances(*pairs, beta, rho, self._turns, tolerance=_ROUGH)
            by_outcome = np.split(log_q, len(outcomes)), np.hsplit(slopes, len(outcomes))
            information[:, :, block] = expected_products(zip(*by_outcome, strict=True))
        chain = self._chain(slice(None))
        return Local(first, information, self._rule.arguments, chain, rows.inverse)

    def start(self) -> Array:
        slopes = Probits(self.rows).first_maximum.point
        return np.append(slopes, np.full(len(self.parameters) - len(slopes), 0.2))

    def _shared(self, theta: Array) -> tuple[Array, float | None]:
        """Return each player's β, and ρ if there is one."""
        count, first = len(self.rows.columns), self.rows.spans[-1].stop
        beta = theta[first : first + count] if self._turns.at.size else np.zeros(count)
        return beta, float(theta[-1]) if "rho" in self.parameters else None

    def _chain(self, markets: slice | Array) -> Columns:
        columns = [x[:, markets] for x in self.rows.columns]
        return stack([*columns, np.ones((self.parameters.n_extra(), columns[0].shape[1]))])


class ManyPlayerLikelihood(GameLikelihood):
    """Substitutes, who take the places in a market by ``turns``."""

    rho_range = SHARED_RHO.range
    advice_on_limit = (
        "Check whether one player's entry implies another's, or pass correlated=False."
    )
    other_sign = (
        "Complements cannot be estimated among so many players. An omitted regressor, or a shock "
        "that only some players share, can look like them."
    )

    def __init__(self, rows: Rows, parameters: Parameters, turns: Turns) -> None:
        super().__init__(rows, parameters, sign=-1.0)
        self.market = MarketShock(rows, parameters, turns)

    def evaluate(self, theta: Array) -> Evaluation:
        return self.market.evaluate(theta)

    def evaluate_roughly(self, theta: Array) -> Evaluation:
        # The markets' errors add up, and their sum must stay below what tells maxima apart.
        return self.market.evaluate(theta, np.clip(0.01 / self.rows.weights.sum(), TOLERANCE, 1e-5))

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        return self.market.unit_scores(theta)

    def local(self, theta: Array) -> Local:
        return self.market.local(theta)

    def on_limit(self, optimum: Optimum) -> list[str]:
        return ["rho"] if self.rho and optimum.point[-1] >= SHARED_RHO.range.high else []

    def without_interaction(self, rows: Rows) -> Likelihood:
        if not self.rho:
            return Probits(rows)
        return MarketShock(rows, Parameters([*coefficient_blocks(rows.sample), SHARED_RHO]))

    def _start_of_rho(self, at_zero: Array, beta: Array) -> Array:
        return np.tanh(np.arctanh(at_zero) - beta.mean()).clip(0.01, 0.8)
