"""The studentised moments of one box of parameters, and their resampling noise."""

import copy
from functools import partial

import numpy as np

from ....exceptions import ModelError, TooLargeError
from ....numerics.arrays import Array
from ....numerics.many_starts import latin_hypercube
from ....random_sets.law import RANGE_REMEDY, Sets, possible_sets
from ....report.notes import Caveat
from .family import FamilyValues, MomentFamily
from .problem import Problem
from .restrictions import Restriction, as_mapping

# So many multipliers take 400 MB.
MAX_MULTIPLIERS = 100_000_000
# Coordinates are in standard errors, so this step is small for any model.
_DIFFERENCE_STEP = 1e-5
# A user's sets are collected at so many points. One that is missed costs precision, not validity.
_SCANNED_POINTS = 256


def draw_multipliers(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Draw the noise once, for all θ: a standard normal for each row or cluster, by draw."""
    size = len(problem.weights) if problem.clusters is None else int(problem.n_independent)
    if size * count > MAX_MULTIPLIERS:
        raise TooLargeError(
            f"With {size:,} distinct rows, n_draws is limited to {MAX_MULTIPLIERS // size:,}."
        )
    return rng.standard_normal((size, count), dtype=np.float32)


class Moments:
    """Moments whose means are 0, or at least 0, at the true θ.

    They are functions of x: the coordinates that are free in the box, in the problem's scales.
    The model is never evaluated outside the box.
    """

    def __init__(self, problem: Problem, box: tuple[Array, Array], multipliers: Array) -> None:
        self.problem, self._multipliers = problem, multipliers
        self.free = box[0] < box[1]
        self.scales = problem.scales[self.free]
        self.axes = problem.axes[:, self.free] * self.scales
        self._box = np.array(box)
        self.lower, self.upper = self._box[:, self.free] / self.scales
        self._latest: tuple[bytes, list[FamilyValues]] | None = None
        self._jacobian: Array | None = None
        self.centre = (problem.guess[self.free] / self.scales).clip(self.lower, self.upper)
        self.kappa = float(np.sqrt(np.log(problem.n_independent)))
        self.n_draws = multipliers.shape[1]
        self._split = len(problem.names) - problem.n_beta
        self.is_beta = (np.arange(len(self.free)) >= self._split)[self.free]
        # Where the box was cut off at the null, that side is the model's own too.
        cut = self._box != [problem.lower, problem.upper]
        self.natural = (problem.natural | cut)[:, self.free]
        self.movable = problem.movable[:, self.free] & ~self.natural
        self._families = [MomentFamily(r, self._support(r), problem) for r in problem.restrictions]
        self.is_equality = np.concatenate([family.is_equality for family in self._families])
        self.caveats: tuple[Caveat, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        """Leave the latest evaluation out of copies and pickles."""
        return {**vars(self), "_latest": None, "_jacobian": None}

    def widened(self, factor: float) -> "Moments":
        """Return the same moments with the movable limits ``factor`` times as far away."""
        box, centre = self._box.copy(), self.centre * self.scales
        limits = box[:, self.free]
        box[:, self.free] = np.where(self.movable, centre + factor * (limits - centre), limits)
        wider = copy.copy(self)
        lower, upper = box[:, self.free] / self.scales
        vars(wider).update(_box=box, lower=lower, upper=upper)
        return wider

    def theta(self, x: Array) -> Array:
        """Return all the parameters."""
        coordinates = self._box[0].copy()
        coordinates[self.free] = x * self.scales
        return self.problem.axes @ coordinates.clip(*self._box)

    def room(self, x: Array) -> Array:
        """Return the distances to the lower limits, and to the upper ones."""
        return np.array([x - self.lower, self.upper - x]).clip(0)

    def at_limits(self, x: Array) -> Array:
        """Flag the lower and the upper limits that x lies on."""
        return self.room(x) < np.minimum(1e-3 * (self.upper - self.lower), 0.01)

    def reach(self, direction: Array) -> float:
        """Return the largest ``direction @ x`` in the box."""
        return float(direction @ np.where(direction > 0, self.upper, self.lower))

    def guesses(self) -> list[Array]:
        """Return the guess with β ever further from the null."""
        further = np.where(self.upper + self.lower > 2 * self.centre, self.upper, self.lower)
        span = further - self.centre
        shares = (0.03, 0.25) if self.is_beta.any() else (0.03,)
        return [self.centre + self.is_beta * share * span for share in shares]

    def scattered(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return a Latin hypercube of starts.

        Coefficients stay in the middle of their range: beyond it every outcome is all but certain,
        and the moments have no slope.
        """
        shares = latin_hypercube(count, len(self.centre), rng)
        towards = self.lower + shares * (self.upper - self.lower) - self.centre
        is_coefficient = self.movable.all(axis=0) & ~self.is_beta
        return list(self.centre + towards * np.where(is_coefficient, 0.15, 1))

    def studentized(self, x: Array) -> Array:
        """Return t = √n m̄ / σ̂."""
        return np.concatenate([part.t for part in self._at(x)])

    def near_binding(self, t: Array) -> Array:
        """Flag the equalities, and the inequalities that are within κ of binding."""
        return self.is_equality | (t <= self.kappa)

    def with_noise(self, x: Array) -> tuple[Array, Array]:
        """Return t, and its centred resampling noise as draws by moments."""
        return self.studentized(x), self.noise(x, np.ones_like(self.is_equality))

    def noise(self, x: Array, wanted: Array) -> Array:
        """Return the noise of the ``wanted`` moments alone."""
        parts = self._at(x)
        flags = np.split(wanted, np.cumsum([len(part.t) for part in parts])[:-1])
        noise = [part.noise(self._multipliers, f) for part, f in zip(parts, flags, strict=True)]
        return np.vstack(noise).T.astype(float, order="C")

    def jacobian(self, x: Array) -> Array:
        """Return the derivative of t, as moments by coordinates."""
        parts = self._at(x)
        if self._jacobian is None:
            if all(part.is_smooth for part in parts):
                self._jacobian = np.vstack([part.slopes() for part in parts]) @ self.axes
            else:
                self._jacobian = self._differences(x, np.arange(len(x)), _DIFFERENCE_STEP)
        return self._jacobian

    def search_slopes(self, x: Array) -> Array:
        """Return the Jacobian, with a secant for any coordinate that is flat at its limit.

        The moments are even in a standard deviation, so no derivative would lead away from 0.
        """
        slopes = self.jacobian(x)
        flat = self.at_limits(x) & ~self.movable & (np.abs(slopes).max(axis=0) < 1e-3)
        if flat.any():
            slopes, columns = slopes.copy(), np.flatnonzero(flat.any(axis=0))
            slopes[:, columns] = self._differences(x, columns, 2.0)
        return slopes

    def require_valid(self, x: Array) -> None:
        """Refuse to report a point at which the model gives no probabilities."""
        for part in self._at(x):
            if part.fault:
                raise ModelError(
                    f"{part.fault} The answer would rest on that point. {RANGE_REMEDY}"
                )

    def _support(self, restriction: Restriction) -> Sets:
        support = {}
        for theta in map(self.theta, self.guesses()):
            params, beta = np.split(theta, [self._split])
            sets = as_mapping(restriction.law(params, beta))
            incomplete = (beta != self.problem.origin[self._split :]).any() or not len(beta)
            support.update(
                {outcomes: True for outcomes in sets if incomplete or len(outcomes) == 1}
            )
        if restriction.sets_vary and self.is_beta.any():
            # A seed of its own makes the moments a function of the model and the bounds alone.
            for theta in map(self.theta, self.scattered(_SCANNED_POINTS, np.random.default_rng(0))):
                law = partial(restriction.law, *np.split(theta, [self._split]))
                support.update(dict.fromkeys(possible_sets(law), True))
        return tuple(support)

    def _at(self, x: Array) -> list[FamilyValues]:
        if self._latest is None or self._latest[0] != x.tobytes():
            self._latest, self._jacobian = (x.tobytes(), self._evaluate(x)), None
        return self._latest[1]

    def _evaluate(self, x: Array) -> list[FamilyValues]:
        theta = self.theta(x)
        with np.errstate(invalid="ignore", over="ignore"):
            parts = [
                FamilyValues(f, theta[: self._split], theta[self._split :]) for f in self._families
            ]
        for part in parts:
            if part.fault and not self.caveats:
                self.caveats = (
                    Caveat(
                        f"{part.fault} The search passed there, but did not end there.",
                        RANGE_REMEDY,
                    ),
                )
        return parts

    def _differences(self, x: Array, columns: Array, size: float) -> Array:
        below, above = self.room(x)
        steps = np.where(above >= below, np.minimum(size, above), -np.minimum(size, below))
        moved = [self._evaluate(x + step) for step in np.diag(steps)[columns]]
        values = np.array([np.concatenate([part.t for part in parts]) for parts in moved])
        return (values - self.studentized(x)).T / steps[columns]
