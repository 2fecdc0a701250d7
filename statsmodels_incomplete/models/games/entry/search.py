"""The search for an entry game's highest maximum, with what its players have in common."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ....estimation.bivariate_probit import RHO
from ....estimation.likelihood import USUAL_MAXITER, maximize_in_ranges
from ....estimation.local import Local
from ....estimation.parameters import Parameters
from ....estimation.ties import Tied
from ....numerics.arrays import TINY, Array
from ....numerics.linalg import LEAST_CURVATURE, with_known
from ....numerics.many_starts import STARTS_PER_ROUND, latin_hypercube
from ....numerics.newton import Callback, Evaluation, Optimum
from ....report.evidence import STRONG_Z
from ....report.notes import Caveat
from .likelihood import SMALL_START, GameLikelihood

# Random starts have β up to about this size, which all but settles a player's entry.
_LARGE_START = 2.0
# A scout needs only to tell maxima apart.
_SCOUT_TOLERANCE = 2e-3
# At β = 0 selection has no effect, yet a small β may pay under some selection.
_SMALL_BETA = 0.03
# Near this correlation two players' shocks make an ordered probit, which is a maximum of its own.
_HIGH_RHO = 0.95


class EntryLikelihood(Tied):
    """A `GameLikelihood` with its ties, its penalty and its limits."""

    apart: GameLikelihood

    def __init__(self, apart: GameLikelihood, parameters: Parameters) -> None:
        super().__init__(apart, parameters)
        self.rows, self.sign = apart.rows, apart.sign
        self._betas = np.unique(parameters.places[apart.betas])
        self._selection = parameters.places[apart.selection]
        limited = replace(RHO, range=apart.rho_range)
        blocks = (limited if block.names == RHO.names else block for block in parameters.blocks)
        self._ranges = Parameters(blocks, parameters.common)

    def start_at(self, sizes: Array, chance: float) -> Array:
        """Return a start with these sizes of the players' β, and this chance of selection."""
        return self.nearest(self.apart.start_at(sizes, chance))

    def with_chance(self, theta: Array, chance: float) -> Array:
        """Return θ with one chance of selection in every market."""
        changed = theta.copy()
        wanted = self.apart.with_chance(self.lift @ theta, chance)
        changed[self._selection] = wanted[self.apart.selection]
        return changed

    def by_fitted(self, theta: Array, slopes: Array) -> Array:
        """Turn derivatives by the parameters apart into those by each θ that no limit holds.

        They are on the first axis, where any further ones pass through.
        """
        moves, count = self.lift.T[~self._on_limits(theta)], len(self.lift)
        return np.concatenate([np.tensordot(moves, slopes[:count], 1), slopes[count:]])

    def local(self, theta: Array) -> Local:
        """What a limit or the penalty holds has fitted nothing, and cannot stand in for a term."""
        free = ~self._on_limits(theta)
        lift, penalty = self.lift[:, free], self._penalty[np.ix_(free, free)]
        return super().local(theta)._replace(lift=lift, penalty=penalty)

    def penalized(self, theta: Array, rough: bool = False) -> Evaluation:
        """Return what is maximised: `evaluate`, less the penalty on a logit's coefficients."""
        evaluate = self.apart.evaluate_roughly if rough else self.apart.evaluate
        value, gradient, hessian = self.lowered(evaluate(self.lift @ theta))
        slope = self._penalty @ theta
        return Evaluation(value - slope @ theta / 2, gradient - slope, hessian - self._penalty)

    def penalty_at(self, theta: Array) -> float:
        return float(theta @ self._penalty @ theta / 2)

    def maximize(
        self, start: Array, maxiter: int = USUAL_MAXITER, callback: Callback | None = None
    ) -> Optimum:
        found = maximize_in_ranges(self.penalized, self._ranges, start, maxiter, callback)
        if not np.isfinite(found.evaluation.value):
            return found
        return self._unpenalized(found, self._regular(found.point, found.evaluation.hessian))

    def scout(self, start: Array) -> Optimum:
        objective = partial(self.penalized, rough=True)
        found = maximize_in_ranges(objective, self._ranges, start, tolerance=_SCOUT_TOLERANCE)
        return self._unpenalized(found, found.evaluation.hessian)

    def other_starts(self, optimum: Optimum) -> Iterator[Array]:
        """The usual start counts among those that confirm a maximum."""
        yield self.first_maximum.point

    def random_starts(self, rng: np.random.Generator) -> list[Array]:
        """Return a Latin hypercube in the size of β, its split, and the selection."""
        rivals = len(self.apart.betas) - 1
        size, *split, chance = latin_hypercube(STARTS_PER_ROUND, rivals + 2, rng).T
        shares = 0.5 + np.array([*split, 1 - np.mean(split, axis=0)])
        sizes = np.interp(size, (0, 1), (SMALL_START, _LARGE_START / np.sqrt(rivals))) * shares
        starts = [self.apart.start_at(*pair) for pair in zip(sizes.T, chance, strict=True)]
        if self.apart.anonymous:
            starts = [self._varied(start, number, rng) for number, start in enumerate(starts)]
        return [self.nearest(start) for start in starts]

    def _varied(self, start: Array, number: int, rng: np.random.Generator) -> Array:
        """Exchange the players in every other start, and give half a nearly perfect correlation."""
        start = self._nearly_perfect(start) if number % 4 > 1 else start
        if number % 2 == 0:
            return start
        circle = rng.permutation(len(self.apart.betas))
        return self.apart.exchanged(start, np.roll(circle, 1)[np.argsort(circle)])

    def profile_limits(self) -> dict[str, tuple[float, float]]:
        return {"rho": self.apart.rho_range[:2]}

    def profile_starts(self, optimum: Optimum, widely: bool) -> Iterator[Array]:
        """Try a fresh start, selections that favour each player, and other sizes of the β."""
        theta, betas = optimum.point.copy(), self._betas
        theta[betas] = self.sign * np.maximum(np.abs(theta[betas]), _SMALL_BETA)
        yield self.start()
        yield from (self.with_chance(theta, chance) for chance in self.apart.other_chances)
        if self.apart.anonymous:
            yield from self._anonymous_starts(self.lift @ theta)
        # A product of two β can be small in two ways.
        for factors in ((1.5, 0.3), (0.3, 1.5), (1.0, 1.0)) if widely else ():
            start = theta.copy()
            start[betas] *= np.resize(factors, len(betas))
            yield start

    def _anonymous_starts(self, theta: Array) -> Iterator[Array]:
        """Where maxima may be several, try the lesser β at three sizes, in either player's role."""
        apart, sizes = self.apart, np.abs(theta[self.apart.betas])
        if not (self.maxima.others or (np.abs(theta[apart.rho]) > _HIGH_RHO).any()):
            return
        circle = np.roll(np.arange(len(sizes)), 1)
        # A common β has no lesser one.
        for lesser in (sizes.max(), sizes.max() / 2, SMALL_START)[: 2 * len(self._betas) - 1]:
            wanted = np.where(sizes == sizes.max(), sizes, lesser)
            other = apart.exchanged(apart.start_at(wanted[np.argsort(circle)], 0.5), circle)
            for start in (apart.start_at(wanted, 0.5), other):
                yield self.nearest(self._nearly_perfect(start))

    def _nearly_perfect(self, start: Array) -> Array:
        """Two players' shocks can then make an ordered probit, which is a maximum of its own."""
        if len(self.apart.betas) == 2:
            start[self.apart.rho] = -self.sign * _HIGH_RHO
        return start

    def caveats(self, optimum: Optimum) -> Iterator[Caveat]:
        at_zero = [j for j in self._betas if optimum.point[j] == 0]
        if at_zero:
            scores = self.by_unit(optimum.point)[1]
            weights = self.rows.sample.weights
            held = np.union1d(self._betas, np.flatnonzero(self._on_limits(optimum.point)))
            rest = np.delete(scores, held, axis=1)
            root = np.sqrt(weights.values)[:, None]
            own = scores[:, at_zero]
            own = own - rest @ np.linalg.lstsq(root * rest, root * own, rcond=1e-8)[0]
            spread = np.sqrt(np.maximum(weights.for_squares @ own**2, TINY))
            if (-self.sign * optimum.evaluation.gradient[at_zero] > STRONG_Z * spread).any():
                yield Caveat(
                    f"The fit holds {[self.parameters.names[j] for j in at_zero]} at 0, but the "
                    "data point strongly to the other sign.",
                    self.apart.other_sign,
                )

    @cached_property
    def _penalty(self) -> Array:
        return self.lift.T @ self.apart.penalty() @ self.lift

    def _unpenalized(self, found: Optimum, hessian: Array) -> Optimum:
        """Of the evaluation at the end of a search, only the Hessian keeps the penalty."""
        (value, gradient, _), theta = found.evaluation, found.point
        own = Evaluation(value + self.penalty_at(theta), gradient + self._penalty @ theta, hessian)
        return found._replace(evaluation=own)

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
            result = with_known(hessian, held, LEAST_CURVATURE * self.apart.weight_scale)
            if np.linalg.eigvalsh(result)[-1] < 0:
                break
        return result
