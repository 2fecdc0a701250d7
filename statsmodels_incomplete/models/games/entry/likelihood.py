"""The likelihood of a two-player game with a rule of selection."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ....estimation.bivariate_probit import (
    LARGEST_CORRELATION,
    RHO,
    RHO_LIMITS,
    BivariateProbit,
    boundary_caveats,
    correlation,
)
from ....estimation.likelihood import USUAL_MAXITER, Likelihood, Maxima, Rows, maximize_in_ranges
from ....estimation.parameters import Parameters, Range, coefficient_blocks
from ....estimation.probit import Probits
from ....numerics import many_starts
from ....numerics.arrays import Array, blocks
from ....numerics.chain import ChainRule
from ....numerics.newton import Callback, Evaluation, Optimum
from ....report.notes import Caveat
from ..equilibria import profiles
from .multiplicity import best_chance, chances, regions, roles_of
from .selection import Cells, Choice

_STRONG_EVIDENCE = 2.58
_STARTS_PER_ROUND = 8
_START_SIZES = (0.1, 2.0)
# The search only has to tell maxima apart. The best one is then found exactly.
_SEARCH_TOLERANCE = 2e-3


class EntryLikelihood(Likelihood):
    """q = P(the outcome is the only equilibrium) + P(it is one of two) × P(it is selected)."""

    def __init__(self, rows: Rows, parameters: Parameters, sign: float, choice: Choice) -> None:
        self.rows, self.parameters, self.sign, self.choice = rows, parameters, sign, choice
        self.transform = rows.transform(parameters)
        self._betas = [parameters.position(f"beta.{name}") for name in rows.sample.outcome_names]
        self._rho = [parameters.position("rho")] if "rho" in parameters else []
        self._selection = np.arange(max(self._betas + self._rho) + 1, len(parameters))
        matrices = [design.matrix for design in rows.sample.designs]
        matrix = choice.matrix(matrices)
        whitening = choice.whitening(matrix, rows)
        self._columns = (matrix[rows.examples] @ whitening).T
        self.transform[np.ix_(self._selection, self._selection)] = whitening
        self._cells, self._shares = None, np.zeros(0)
        if isinstance(choice, Cells):
            self._cells = choice.cells([matrix[rows.examples] for matrix in matrices])
            self._shares = choice.shares
        limited = replace(RHO, range=Range(*RHO_LIMITS, closed=True, is_correlation=True))
        self._ranges = Parameters(limited if block == RHO else block for block in parameters.blocks)
        # Each parameter acts through one of `_local`'s arguments, and these are in their order.
        counts = [*map(len, rows.columns), 1, 1, len(self._rho), len(self._selection)]
        self._arguments = np.repeat([0, 1, 3, 4, 2, 5], counts)
        self._rule = ChainRule(self._arguments)

    def evaluate(self, theta: Array) -> Evaluation:
        size = len(theta)
        rho, betas = correlation(self.parameters, theta), self.sign * theta[self._betas]
        if not abs(rho) <= LARGEST_CORRELATION or (betas < 0).any():
            return Evaluation.outside(size)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        crossed = np.zeros((size + 1, self.choice.n_cells))
        for block in blocks(len(self.rows), 4096):
            log_q, first, second, free = self._local(theta, block)
            if not np.isfinite(log_q).all():
                return Evaluation.outside(size)
            weights = self.rows.weights[block]
            slope, bend = self._rule.total(self._chain(block), weights, first, second)
            value, gradient, hessian = value + weights @ log_q, gradient + slope, hessian + bend
            if self._cells is not None:
                crossed += self._by_cell(block, second, free)

        # Each cell's own chance of selection is concentrated out where it is interior.
        hessian -= (crossed[:-1] / np.minimum(crossed[-1], -1e-300)) @ crossed[:-1].T
        return Evaluation(float(value), gradient, hessian)

    def by_unit(self, theta: Array) -> tuple[Array, Array]:
        everything = slice(None)
        log_q, first, second, free = self._local(theta, everything)
        scores = self._scores(everything, first)
        if self._cells is not None:
            crossed = self._by_cell(everything, second, free)
            scores -= (crossed[:-1] / np.minimum(crossed[-1], -1e-300))[:, self._cells] * first[5]
        return self.rows.expand(log_q), self.rows.expand(scores.T)

    def outcome_chances(self, theta: Array, markets: slice | Array) -> tuple[Array, Array]:
        """Return each outcome's chance in some of the sample's markets, and its derivatives.

        They are by each element of θ that no limit holds, and then by each cell's selection.
        """
        block = markets if self.rows.inverse is None else self.rows.inverse[markets]
        count, movable = len(self.rows.weights[block]), ~self._on_limits(theta)
        outcomes = np.array(profiles(2), dtype=np.int8)
        terms = [self._local(theta, block, np.tile(y[:, None], count))[:2] for y in outcomes]
        joint = np.exp([log_q for log_q, _ in terms])
        first = np.stack([derivatives for _, derivatives in terms], axis=1)
        scores = (self._chain(block)[:, None] * first[self._arguments])[movable]
        if self._cells is not None:
            cells, roles = self._cells[block], roles_of(outcomes.T, self.sign)
            # A selection that a limit keeps from its cell's share has fitted nothing.
            share = joint[roles.argmax()] / np.maximum(np.abs(roles) @ joint, 1e-300)
            fitted = np.abs(share - self._shares[cells]) < 1e-6
            member = (cells == np.arange(self.choice.n_cells)[:, None]) & fitted
            scores = np.vstack([scores, member[:, None] * first[5]])
        # Where a β is 0, selection has no effect but for rounding.
        return joint, np.where(np.abs(scores * joint) > 1e-9, scores * joint, 0)

    def penalized(self, theta: Array) -> Evaluation:
        """Return what is maximised: `evaluate`, less the penalty on a logit's coefficients."""
        value, gradient, hessian = self.evaluate(theta)
        slope = self._penalty @ theta
        return Evaluation(value - slope @ theta / 2, gradient - slope, hessian - self._penalty)

    def maximize(
        self, start: Array, maxiter: int = USUAL_MAXITER, callback: Callback | None = None
    ) -> Optimum:
        """Maximise `penalized`. Of the evaluation, only the Hessian keeps the penalty."""
        found = maximize_in_ranges(self.penalized, self._ranges, start, maxiter, callback)
        (value, gradient, hessian), slope = found.evaluation, self._penalty @ found.point
        if not np.isfinite(value):
            return found
        regular = self._regular(found.point, hessian)
        return found._replace(
            evaluation=Evaluation(value + slope @ found.point / 2, gradient + slope, regular)
        )

    def start(self) -> Array:
        return self.start_at(np.full(2, _START_SIZES[0]), 0.5)

    def start_at(self, sizes: Array, chance: float) -> Array:
        """Move the fit at β = 0 so that it about keeps its rates of entry and their correlation."""
        rows, null = self.rows, self._null.first_maximum.point
        theta, beta = np.zeros(len(self.parameters)), self.sign * sizes
        rival_rates = rows.outcomes[::-1] @ rows.weights / rows.weights.sum()
        for span, columns, shift in zip(rows.spans, rows.columns, -beta * rival_rates, strict=True):
            constant = np.linalg.lstsq(columns.T, np.ones(len(rows)), rcond=None)[0]
            theta[span] = null[span] + shift * constant
        theta[self._betas] = beta
        rho = null[rows.spans[1].stop :].clip(-0.95, 0.95)
        theta[self._rho] = np.tanh(np.arctanh(rho) - beta.mean())
        return self.with_chance(theta, chance)

    def with_chance(self, theta: Array, chance: float) -> Array:
        """Return θ with one chance of selection in every market."""
        changed = theta.copy()
        changed[self._selection] = self.choice.start(chance)
        return changed

    def maxima(self, first: Optimum) -> Maxima:
        optima, confirmed = self.search
        best = first
        if optima and optima[0].evaluation.value > self.merit(first) - _SEARCH_TOLERANCE:
            best = max(first, self.maximize(optima[0].point), key=self.merit)
        return Maxima(best, [optimum.point for optimum in optima], confirmed)

    @cached_property
    def search(self) -> many_starts.Search:
        """The maxima of `penalized` that `start` and random starts lead to."""
        # A seed of its own makes the fit, and every interval, a function of the data alone.
        draw = partial(self._random_starts, np.random.default_rng(0))
        roughly = partial(
            maximize_in_ranges, self.penalized, self._ranges, tolerance=_SEARCH_TOLERANCE
        )
        return many_starts.search(roughly, self.first_maximum.point, draw)

    def caveats(self, optimum: Optimum) -> Iterator[Caveat]:
        yield from Probits(self.rows).caveats(self._null.margins)
        for position in self._rho:
            yield from boundary_caveats(optimum, position, BivariateProbit.remedy)
        at_zero = [j for j in self._betas if optimum.point[j] == 0]
        if at_zero:
            scores = self.by_unit(optimum.point)[1]
            weights = self.rows.sample.weights
            rest = np.delete(scores, self._betas, axis=1)
            root = np.sqrt(weights.values)[:, None]
            own = scores[:, at_zero]
            own = own - rest @ np.linalg.lstsq(root * rest, root * own, rcond=1e-8)[0]
            spread = np.sqrt(np.maximum(weights.for_squares @ own**2, 1e-300))
            if (
                -self.sign * optimum.evaluation.gradient[at_zero] > _STRONG_EVIDENCE * spread
            ).any():
                other = "less" if self.sign > 0 else "greater"
                yield Caveat(
                    f"The fit holds {[self.parameters.names[j] for j in at_zero]} at 0, but the "
                    "data point strongly to the other sign.",
                    f"Try alternative={other!r}.",
                )

    @cached_property
    def _weight_scale(self) -> float:
        return float(self.rows.weights.sum() / self.rows.sample.nobs)

    @cached_property
    def _penalty(self) -> Array:
        """The matrix P of the penalty θ'Pθ/2."""
        penalty = np.zeros((len(self.parameters), len(self.parameters)))
        indices = self.rows.indices(self._null.first_maximum.point, slice(None))
        own = self.choice.penalty(self._columns, self.rows, indices)
        penalty[np.ix_(self._selection, self._selection)] = self._weight_scale * own
        return penalty

    @cached_property
    def _null(self) -> BivariateProbit:
        blocks = coefficient_blocks(self.rows.sample) + ([RHO] if self._rho else [])
        return BivariateProbit(self.rows, Parameters(blocks))

    def merit(self, optimum: Optimum) -> float:
        return float(super().merit(optimum) - optimum.point @ self._penalty @ optimum.point / 2)

    def _random_starts(self, rng: np.random.Generator) -> list[Array]:
        """Return a Latin hypercube in the size of β, its split, and the selection."""
        size, split, chance = many_starts.latin_hypercube(_STARTS_PER_ROUND, 3, rng).T
        sizes = np.interp(size, (0, 1), _START_SIZES) * (0.5 + np.array([split, 1 - split]))
        return [self.start_at(*pair) for pair in zip(sizes.T, chance, strict=True)]

    def _local(
        self, theta: Array, block: slice | Array, outcomes: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """Return ln q, its derivatives by (a₁, a₂, ρ, β₁, β₂, s), and where s is interior."""
        rows = self.rows
        outcomes = rows.outcomes[:, block] if outcomes is None else outcomes
        roles = roles_of(outcomes, self.sign)
        indices, beta = rows.indices(theta, block), theta[self._betas]
        rho = correlation(self.parameters, theta)
        log_scale, alone, shared = regions(indices, outcomes, beta, rho, self.sign)
        if self._cells is None:
            s, slope, bend = self.choice.chance(theta[self._selection] @ self._columns[:, block])
        else:
            shares = self._shares[self._cells[block]]
            s = best_chance(*chances(indices, beta, rho, self.sign), self.sign, shares)
            slope, bend = 1.0, 0.0
        chosen = np.where(roles > 0, s, 1 - s)
        q = np.maximum(alone.value + chosen * shared.value, 1e-150)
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

    def _chain(self, block: slice | Array) -> Array:
        """Return the derivative of each parameter's argument of `_local` by that parameter."""
        ones = np.ones((2 + len(self._rho), len(self.rows.weights[block])))
        return np.vstack([*(x[:, block] for x in self.rows.columns), ones, self._columns[:, block]])

    def _scores(self, block: slice, local: Array) -> Array:
        return self._chain(block) * local[self._arguments]

    def _by_cell(self, block: slice, second: Array, free: Array) -> Array:
        """Sum the second derivatives by s and θ, and last by s twice, where s is interior."""
        assert self._cells is not None
        terms = np.vstack([self._scores(block, second[5]), second[5, 5]]) * (
            self.rows.weights[block] * free
        )
        return np.array(
            [np.bincount(self._cells[block], row, self.choice.n_cells) for row in terms]
        )

    def _on_limits(self, theta: Array) -> Array:
        pairs = zip(theta, self._ranges.ranges, strict=True)
        # Parameters that come back from their reported form may be off a limit by rounding.
        return np.array(
            [r.closed and np.isclose(value, r[:2], 0, 1e-12).any() for value, r in pairs]
        )

    def _regular(self, theta: Array, hessian: Array) -> Array:
        """Treat as known whatever a limit holds in place, if the curvature cannot say otherwise."""
        limited = self._on_limits(theta)
        selection = np.isin(np.arange(len(theta)), self._selection)
        held = selection & (theta[self._betas] == 0).any()
        for more in (held, limited & selection, limited):
            held = held | more
            result = np.where(held[:, None] | held, 0, hessian)
            result[held, held] = -np.maximum(
                np.abs(np.diag(hessian)[held]), 1e-4 * self._weight_scale
            )
            if np.linalg.eigvalsh(result)[-1] < 0:
                break
        return result
