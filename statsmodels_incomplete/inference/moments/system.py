"""The studentised moments of one box of parameters, and their resampling noise."""

from typing import Any

import numpy as np
from scipy import sparse

from ...exceptions import DataError, ModelError
from ...numerics.arrays import Array
from ...random_sets import essential_events
from ...random_sets.law import Law
from .cells import make_cells
from .problem import Problem
from .restrictions import Restriction

MAX_MOMENTS = 1000
MAX_ENTRIES = 10_000_000
MAX_MULTIPLIERS = 100_000_000
_USUAL_MOMENTS = 256
# With fewer outcomes than this in or out of an event, a cell's own variance is not trusted.
_SPARSE = 30
_STEP = 1e-5
_FAR_OUTSIDE = -1e6


def draw_multipliers(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Draw the noise once, for all θ: a standard normal for each row or cluster, by draw."""
    size = len(problem.weights) if problem.clusters is None else int(problem.n_independent)
    if size * count > MAX_MULTIPLIERS:
        raise DataError(
            f"With {size:,} distinct rows, n_draws is limited to {MAX_MULTIPLIERS // size:,}."
        )
    return rng.standard_normal((size, count), dtype=np.float32)


class _Family:
    """The moments of one restriction: its essential events, each in every cell."""

    def __init__(self, restriction: Restriction, support: list[Any], problem: Problem) -> None:
        self.law = restriction.law
        self._membership: dict[tuple[Any, ...], tuple[Array, Array]] = {}
        unexplained = [frozenset([outcome]) for outcome in restriction.outcomes]
        equalities, inequalities = essential_events([*support, *unexplained])
        self._equalities, self._events = equalities, [*equalities, *inequalities]
        budget = _USUAL_MOMENTS // max(len(self._events), 1)
        groupings = make_cells(restriction, problem.weights, problem.cells, budget)
        n_cells = sum(grouping.max() + 1 for grouping in groupings)
        count = len(self._events) * n_cells
        if count > MAX_MOMENTS or count * len(problem.weights) > MAX_ENTRIES:
            raise DataError(
                f"{len(self._events):,} events in {n_cells:,} cells make {count:,} moments. The "
                f"limit is {MAX_MOMENTS:,}, and {MAX_ENTRIES:,} for moments times distinct rows. "
                "Use fewer cells, players or periods, or discrete covariates."
            )
        self.cells = np.vstack([g == np.arange(g.max() + 1)[:, None] for g in groupings])
        self.counts = (self.cells * problem.weights).T
        occurs = [[outcome in event for outcome in restriction.outcomes] for event in self._events]
        self.indicators = np.array(occurs, dtype=float)[:, restriction.observed]
        self.is_equality = np.repeat(np.arange(len(self._events)) < len(equalities), n_cells)
        inside = self.indicators @ self.counts
        self.sparse = (np.minimum(inside, self.counts.sum(axis=0) - inside) < _SPARSE).ravel()

    def containment(self, law: Law) -> Array:
        """Return ν, as events by rows."""
        sets = tuple(law)
        if sets not in self._membership:
            within = [[outcomes <= event for outcomes in sets] for event in self._events]
            straddles = [any(s & event and s - event for event in self._equalities) for s in sets]
            self._membership[sets] = np.array(within, dtype=float), np.flatnonzero(straddles)
        inside, split = self._membership[sets]
        masses = np.array(list(law.values()))
        if len(split) and masses[split].max() > 1e-8:
            raise ModelError(
                f"predicted_sets gives {set(sets[split[0]])} only at some parameter values. For "
                "moment inequalities, return every set that a sign of beta allows, if need be "
                "with probability 0."
            )
        return inside @ masses


class Moments:
    """Moments whose means are 0, or at least 0, at the true θ.

    They are functions of x: the parameters that are free in the box, in the problem's units.
    """

    def __init__(self, problem: Problem, box: tuple[Array, Array], multipliers: Array) -> None:
        self.problem, self._multipliers, self._base = problem, multipliers, box[0].copy()
        self.free = box[0] < box[1]
        self.units = problem.units[self.free]
        self.lower, self.upper = (limit[self.free] / self.units for limit in box)
        self.kappa = float(np.sqrt(np.log(problem.n_independent)))
        self.n_draws = multipliers.shape[1]
        self._split = len(problem.names) - problem.n_beta
        self.is_beta = (np.arange(len(self.free)) >= self._split)[self.free]
        self.natural = problem.natural[:, self.free]
        self._total = problem.weights.sum()
        self._families = [_Family(r, self._support(r), problem) for r in problem.restrictions]
        self.is_equality = np.concatenate([family.is_equality for family in self._families])
        self._sparse = np.concatenate([family.sparse for family in self._families])
        if problem.clusters is not None:
            rows, count = np.arange(len(problem.weights)), problem.n_independent
            entries = problem.weights * np.sqrt(count / (count - 1))
            self._by_cluster = sparse.csr_array((entries, (problem.clusters, rows)))

    def theta(self, x: Array) -> Array:
        """Return all the parameters."""
        theta = self._base.copy()
        theta[self.free] = x.clip(self.lower, self.upper) * self.units
        return theta

    def starts(self, count: int, rng: np.random.Generator | None = None) -> list[Array]:
        """Return the guess with β ever further from 0, and ``count`` points scattered around it."""
        guess = (self.problem.guess[self.free] / self.units).clip(self.lower, self.upper)
        is_beta = self.is_beta
        span = np.where(self.upper > -self.lower, self.upper, self.lower) - guess
        points = [guess + is_beta * share * span for share in (0.03, 0.25)[: 1 + is_beta.any()]]
        for _ in range(count):
            assert rng is not None
            towards = rng.uniform(self.lower, self.upper) - guess
            points.append(guess + towards * np.where(is_beta, 0.6, 0.15))
        return points

    def studentized(self, x: Array) -> Array:
        """Return t = √n m̄ / σ̂."""
        return self._evaluate(x, with_noise=False)[0]

    def with_noise(self, x: Array) -> tuple[Array, Array]:
        """Return t, and its centred resampling noise as draws by moments."""
        return self._evaluate(x, with_noise=True)

    def jacobian(self, x: Array, at_x: Array) -> Array:
        """Return the derivative of t, as moments by parameters."""
        steps = np.where(x + _STEP > self.upper, -_STEP, _STEP)
        return np.array([self.studentized(x + step) - at_x for step in np.diag(steps)]).T / steps

    def _support(self, restriction: Restriction) -> list[Any]:
        support: dict[Any, None] = {}
        for x in self.starts(0):
            theta = self.theta(x)
            law = restriction.law(theta[: self._split], theta[self._split :])
            incomplete = theta[self._split :].any() or not self.problem.n_beta
            support.update({sets: None for sets in law if incomplete or len(sets) == 1})
        return list(support)

    def _evaluate(self, x: Array, with_noise: bool) -> tuple[Array, Array]:
        theta, clustered = self.theta(x), self.problem.clusters is not None
        parts, by_row = [], []
        for family in self._families:
            bound = family.containment(family.law(theta[: self._split], theta[self._split :]))
            residual = family.indicators - bound
            terms = np.array([residual, residual * residual, bound * (1 - bound)])
            parts.append((terms @ family.counts).reshape(3, -1))
            if with_noise or clustered:
                by_row.append((residual[:, None] * family.cells).reshape(-1, residual.shape[1]))
        sums, squares, implied = np.hstack(parts)
        own = squares - sums**2 / self._total
        if by_row:
            centred = np.vstack(by_row) - sums[:, None] / self._total
            scaled = (
                (self._by_cluster @ centred.T).T
                if clustered
                else centred * np.sqrt(self.problem.weights)
            )
            own = (scaled**2).sum(axis=1)
        # An outcome that is rare in a cell has a sample variance near 0, and would reject anything.
        # The model's variance stands in for it, and a moment with neither fades out.
        variance = np.where(self._sparse, np.maximum(own, implied), own)
        spread = np.sqrt(np.maximum(variance, 1))
        t = sums / spread
        t[np.isnan(t)] = _FAR_OUTSIDE
        if not with_noise:
            return t, t
        factor = np.sqrt(np.maximum(variance, 0) / np.maximum(own, 1e-200)) / spread
        loadings = np.nan_to_num(scaled * factor[:, None]).astype(np.float32)
        return t, (loadings @ self._multipliers).T.astype(float)
