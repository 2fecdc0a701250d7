"""The likelihood of markets, from a law of what is observed in each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....estimation.likelihood import Likelihood, Rows
from ....estimation.local import Local, expected_products
from ....estimation.parameters import Parameters
from ....estimation.probit import Probits
from ....numerics.arrays import Array, blocks
from ....numerics.chain import ChainRule
from ....numerics.columns import Columns, stack
from ....numerics.newton import Evaluation
from ..equilibria import profiles

# The relative error of a chance, and one that is good enough for a variance.
TOLERANCE, _TOLERANCE_FOR_VARIANCE = 1e-9, 1e-6
# Each market or event has a matrix of derivatives, so blocks bound the memory that a pass takes.
MARKETS_PER_BLOCK, _EVENTS_PER_BLOCK = 4096, 2**16


class LogChances(NamedTuple):
    """ln q, and its derivatives by each index, each β and ρ. Markets are on the last axis."""

    value: Array
    first: Array
    second: Array


class MarketLaw(NamedTuple):
    """The chances of some events, into which the outcomes are grouped.

    ``log_chances(indices, outcomes, beta, rho, curved, tolerance)`` is for the event that holds
    each market's outcome. Its second derivatives count only if ``curved``, and ``rho`` is None if
    the shocks are independent. ``events`` numbers that event for every outcome, in sorted order.
    """

    log_chances: Callable[..., LogChances]
    events: Array

    @property
    def examples(self) -> Array:
        """An outcome of each event, in a column."""
        outcomes = np.array(profiles(len(self.events).bit_length() - 1), dtype=np.int8)
        return outcomes[np.unique(self.events, return_index=True)[1]].T

    def of_each_event(
        self, indices: Array, beta: Array, rho: float | None, tolerance: float = TOLERANCE
    ) -> tuple[Array, Array]:
        """Return ln q and its first derivatives, with events on the axis before the markets."""
        examples, size = self.examples, indices.shape[1]
        pairs = np.tile(indices, examples.shape[1]), examples.repeat(size, axis=1)
        log_q, first, _ = self.log_chances(*pairs, beta, rho, False, tolerance)
        return log_q.reshape(-1, size), first.reshape(len(first), -1, size)


class MarketLikelihood(Likelihood):
    """The parameters are the coefficients, perhaps each player's β, and perhaps ρ."""

    def __init__(self, rows: Rows, parameters: Parameters, law: MarketLaw) -> None:
        self.rows, self.parameters, self.transform = rows, parameters, rows.transform(parameters)
        self.law, self._has_beta, count = law, parameters.n_extra() > 1, len(rows.columns)
        # Each parameter acts through one of the arguments of the law.
        widths = [*map(len, rows.columns), *[self._has_beta] * count, "rho" in parameters]
        self._rule = ChainRule(np.repeat(np.arange(2 * count + 1), widths))

    def evaluate(self, theta: Array, tolerance: float = TOLERANCE) -> Evaluation:
        if not all(
            r.low <= value <= r.high for value, r in zip(theta, self.parameters.ranges, strict=True)
        ):
            return Evaluation.outside(len(theta))
        value, gradient, hessian = 0.0, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for block in blocks(len(self.rows), MARKETS_PER_BLOCK):
            log_q, first, second = self._observed(theta, block, True, tolerance)
            weights = self.rows.weights[block]
            slope, bend = self._rule.total(self._chain(block), weights, first, second)
            value, gradient, hessian = value + weights @ log_q, gradient + slope, hessian + bend
        return Evaluation(float(value), gradient, hessian)

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        log_q, first, _ = self._observed(theta, slice(None))
        scores = self._rule.scores(self._chain(slice(None)), first)
        return self.rows.expand(log_q), self.rows.expand(scores)

    def local(self, theta: Array) -> Local:
        first = self._observed(theta, slice(None)).first
        information = np.empty((len(first), *first.shape))
        for block in blocks(len(self.rows), _EVENTS_PER_BLOCK // len(self.law.events)):
            log_q, slopes = self._of_each_event(theta, block)
            by_event = zip(log_q, slopes.swapaxes(0, 1), strict=True)
            information[:, :, block] = expected_products(by_event)
        chain = self._chain(slice(None))
        return Local(first, information, self._rule.arguments, chain, self.rows.inverse)

    def start(self) -> Array:
        slopes = Probits(self.rows).first_maximum.point
        return np.append(slopes, np.full(len(self.parameters) - len(slopes), 0.2))

    def _observed(
        self, theta: Array, block: slice, curved: bool = False, tolerance: float = TOLERANCE
    ) -> LogChances:
        indices, outcomes = self.rows.indices(theta, block), self.rows.outcomes[:, block]
        return self.law.log_chances(indices, outcomes, *self._shared(theta), curved, tolerance)

    def _of_each_event(self, theta: Array, block: slice | Array) -> tuple[Array, Array]:
        return self.law.of_each_event(
            self.rows.indices(theta, block), *self._shared(theta), _TOLERANCE_FOR_VARIANCE
        )

    def _shared(self, theta: Array) -> tuple[Array, float | None]:
        """Return each player's β, and ρ if there is one."""
        count, first = len(self.rows.columns), self.rows.spans[-1].stop
        beta = theta[first : first + count] if self._has_beta else np.zeros(count)
        return beta, float(theta[-1]) if "rho" in self.parameters else None

    def _chain(self, markets: slice | Array) -> Columns:
        columns = [x[:, markets] for x in self.rows.columns]
        return stack([*columns, np.ones((self.parameters.n_extra(), columns[0].shape[1]))])
