"""The likelihoods of a two-player game, with a rule of selection and without."""

import numpy as np

from .....estimation.bivariate_probit import (
    LARGEST_CORRELATION,
    RHO,
    RHO_LIMITS,
    BivariateProbit,
    correlation,
    rho_caveat,
    rho_on_limit,
)
from .....estimation.likelihood import Rows
from .....estimation.local import Local, expected_products
from .....estimation.parameters import Parameters, Range, coefficient_blocks
from .....numerics.arrays import TINY, Array, blocks
from .....numerics.chain import ChainRule
from .....numerics.columns import Columns, dummies, stack
from .....numerics.newton import Evaluation, Optimum
from .....report.notes import Caveat
from ...equilibria import profiles
from ..likelihood import LARGEST_RHO, GameLikelihood, LawLikelihood
from ..markets import MARKETS_PER_BLOCK
from .multiplicity import LEAST_DIVISOR, best_chance, chances, regions, roles_of
from .selection import Cells, Choice


class TwoPlayerShocks(GameLikelihood):
    """What follows from shocks that are bivariate normal."""

    rho_range = Range(*RHO_LIMITS, closed=True, is_correlation=True)

    @property
    def other_sign(self) -> str:  # type: ignore[override]
        return f"Try alternative={'less' if self.sign > 0 else 'greater'!r}."

    def on_limit(self, optimum: Optimum) -> list[str]:
        return super().on_limit(optimum) or rho_on_limit(self.parameters, optimum)

    def limit_caveat(self, name: str, value: float) -> Caveat:
        return rho_caveat(value, self.advice_on_limit)

    def without_interaction(self, rows: Rows) -> BivariateProbit:
        blocks = coefficient_blocks(rows.sample) + ([RHO] if self.rho else [])
        return BivariateProbit(rows, Parameters(blocks))

    def _start_of_rho(self, at_zero: Array, beta: Array) -> Array:
        return np.tanh(np.arctanh(at_zero.clip(-0.95, 0.95)) - beta.mean())


class UncontestedLikelihood(LawLikelihood, TwoPlayerShocks):
    """The likelihood of two players that holds under any selection."""

    rho_range = Range(-LARGEST_RHO, LARGEST_RHO, closed=True, is_correlation=True)


class TwoPlayerLikelihood(TwoPlayerShocks):
    """q = P(the outcome is the only equilibrium) + P(it is one of two) × P(it is selected)."""

    def __init__(self, rows: Rows, parameters: Parameters, sign: float, choice: Choice) -> None:
        super().__init__(rows, parameters, sign)
        self.choice, self.other_chances = choice, choice.other_chances
        matrices = [design.matrix for design in rows.sample.designs]
        matrix = choice.matrix(matrices)
        whitening = choice.whitening(matrix, rows)
        self._columns = (matrix[rows.examples] @ whitening).T
        self.transform[np.ix_(self.selection, self.selection)] = whitening
        self._cells, self._shares = None, np.zeros(0)
        if isinstance(choice, Cells):
            self._cells = choice.cells([matrix[rows.examples] for matrix in matrices])
            self._shares = choice.shares
        # Each parameter acts through one of `_local`'s arguments, and these are in their order.
        counts = [*map(len, rows.columns), 1, 1, len(self.rho), len(self.selection)]
        self._arguments = np.repeat(np.arange(6), counts)
        self._rule = ChainRule(self._arguments)

    def evaluate(self, theta: Array) -> Evaluation:
        size = len(theta)
        rho, betas = correlation(self.parameters, theta), self.sign * theta[self.betas]
        if not abs(rho) <= LARGEST_CORRELATION or (betas < 0).any():
            return Evaluation.outside(size)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        crossed = np.zeros((size + 1, self.choice.n_cells))
        for block in blocks(len(self.rows), MARKETS_PER_BLOCK):
            log_q, first, second, free = self._local(theta, block)
            if not np.isfinite(log_q).all():
                return Evaluation.outside(size)
            weights = self.rows.weights[block]
            slope, bend = self._rule.total(self._chain(block), weights, first, second)
            value, gradient, hessian = value + weights @ log_q, gradient + slope, hessian + bend
            if self._cells is not None:
                crossed += self._by_cell(block, second, free)

        # Each cell's own chance of selection is concentrated out where it is interior.
        hessian -= (crossed[:-1] / np.minimum(crossed[-1], -TINY)) @ crossed[:-1].T
        return Evaluation(float(value), gradient, hessian)

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        everything = slice(None)
        log_q, first, second, free = self._local(theta, everything)
        scores = self._scores(everything, first)
        if self._cells is not None:
            crossed = self._by_cell(everything, second, free)
            shift = (crossed[:-1] / np.minimum(crossed[-1], -TINY))[:, self._cells] * first[5]
            scores = np.asarray(scores) - shift
        return self.rows.expand(log_q), self.rows.expand(scores)

    def local(self, theta: Array) -> Local:
        first, information = np.empty((6, len(self.rows))), np.empty((6, 6, len(self.rows)))
        free = np.empty(len(self.rows), dtype=bool)
        for block in blocks(len(self.rows), MARKETS_PER_BLOCK):
            _, first[:, block], _, free[block] = self._local(theta, block)
            information[:, :, block] = expected_products(self._at_each_outcome(theta, block))
        arguments, chain = self._arguments, self._chain(slice(None))
        if self._cells is not None:
            # A cell's selection that a limit holds has fitted nothing.
            first[5, ~free] = information[5, :, ~free] = information[:, 5, ~free] = 0
            arguments = np.append(arguments, np.full(self.choice.n_cells, 5))
            chain = stack([chain, dummies(self._cells, self.choice.n_cells)])
        return Local(first, information, arguments, chain, self.rows.inverse)

    def with_chance(self, theta: Array, chance: float) -> Array:
        changed = theta.copy()
        changed[self.selection] = self.choice.start(chance)
        return changed

    def penalty(self) -> Array:
        penalty = super().penalty()
        indices = self.rows.indices(self.null.first_maximum.point, slice(None))
        own = self.choice.penalty(self._columns, self.rows, indices)
        penalty[np.ix_(self.selection, self.selection)] = self.weight_scale * own
        return penalty

    def _local(
        self, theta: Array, block: slice | Array, outcomes: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """Return ln q, its derivatives by (a₁, a₂, β₁, β₂, ρ, s), and where s is interior."""
        rows = self.rows
        outcomes = rows.outcomes[:, block] if outcomes is None else outcomes
        roles = roles_of(outcomes, self.sign)
        indices, beta = rows.indices(theta, block), theta[self.betas]
        rho = correlation(self.parameters, theta)
        log_scale, alone, shared = regions(indices, outcomes, beta, rho, self.sign)
        if self._cells is None:
            s, slope, bend = self.choice.chance(theta[self.selection] @ self._columns[:, block])
        else:
            shares = self._shares[self._cells[block]]
            s = best_chance(*chances(indices, beta, rho, self.sign), self.sign, shares)
            slope, bend = 1.0, 0.0
        chosen = np.where(roles > 0, s, 1 - s)
        q = np.maximum(alone.value + chosen * shared.value, LEAST_DIVISOR)
        first = (
            np.vstack([alone.gradient + chosen * shared.gradient, roles * slope * shared.value]) / q
        )
        second = np.empty((6, 6, len(q)))
        second[:5, :5] = alone.hessian + chosen * shared.hessian
        second[5, :5] = second[:5, 5] = roles * slope * shared.gradient
        second[5, 5] = roles * bend * shared.value
        second /= q
        second -= first[:, None] * first
        return log_scale + np.log(q), first, second, (s > 0) & (s < 1)

    def _at_each_outcome(self, theta: Array, block: slice | Array) -> list[tuple[Array, Array]]:
        """Return ln q and its first derivatives, for the four outcomes in order."""
        count, outcomes = len(self.rows.weights[block]), np.array(profiles(2), dtype=np.int8)
        return [self._local(theta, block, np.tile(y[:, None], count))[:2] for y in outcomes]

    def _chain(self, block: slice | Array) -> Columns:
        """Return the derivative of each parameter's argument of `_local` by that parameter."""
        ones = np.ones((2 + len(self.rho), len(self.rows.weights[block])))
        return stack([*(x[:, block] for x in self.rows.columns), ones, self._columns[:, block]])

    def _scores(self, block: slice, local: Array) -> Columns:
        return self._rule.scores(self._chain(block), local)

    def _by_cell(self, block: slice, second: Array, free: Array) -> Array:
        """Sum the second derivatives by s and θ, and last by s twice, where s is interior."""
        assert self._cells is not None
        terms = np.vstack([np.asarray(self._scores(block, second[5])), second[5, 5]]) * (
            self.rows.weights[block] * free
        )
        return np.array(
            [np.bincount(self._cells[block], row, self.choice.n_cells) for row in terms]
        )
