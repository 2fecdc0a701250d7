"""The parameters of a user's model with β free: their ranges, a start, and a scan of them all."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import compress

import numpy as np
from scipy import linalg

from ...estimation.parameters import Block, Parameters, Range
from ...exceptions import ModelError
from ...inference import alternatives
from ...inference.alternatives import Sides
from ...inputs import Outcome
from ...numerics.arrays import Array
from ...numerics.many_starts import latin_hypercube
from ...random_sets.law import connected_blocks, possible_sets
from .definition import PredictedSets
from .likelihood import PROBE_DISTANCE, distance, find_step

# Sizes are in steps that a single unit could just detect, which in a probit move the index by 1.
_START_SIZE = 0.2
# A profile calls an end open at 30 such steps, so the scan takes β further than that.
_NEAREST, _FURTHEST_BETA, _FURTHEST_OTHER = 0.03, 40.0, 3.0
# Each point is one call of the user's function. `Partition` refuses a link that they all miss.
_SCANNED_POINTS = 192


class Space:
    """The null model's parameters, and then each β that the ``sides`` do not hold at the null."""

    def __init__(self, sets: PredictedSets, sides: Sides) -> None:
        subject = sets.subject
        self._sets, self.sides, self._free = sets, sides, alternatives.tested(sides)
        self.beta_names = tuple(compress(subject.beta_names, sides))
        self.null, self._count = subject.null[self._free], len(sets.parameters)
        betas = sets.limits(subject.beta_names).clip(*alternatives.limits(sides, subject.null))
        self.limits = np.hstack([sets.limits(sets.parameters.names), betas[:, self._free]])

    def parameters(self) -> Parameters:
        """Return the names, with a closed range wherever there is a limit."""
        ranges = {}
        names = [*self._sets.parameters.names, *self.beta_names]
        for name, (low, high) in zip(names, self.limits.T.tolist(), strict=True):
            if not low < high:
                raise ModelError(
                    f"param_bounds and alternative leave {name} no room, so it cannot be "
                    "estimated. Widen its range, or make it a constant in predicted_sets."
                )
            if np.isfinite([low, high]).any():
                ranges[name] = Range(low, high, closed=True)
        return Parameters([*self._sets.parameters.blocks, Block(self.beta_names)], narrowed=ranges)

    def stated(self) -> dict[str, tuple[float, float]]:
        """Return the user's bounds, without those that only keep a β to one side of the null."""
        bounds = dict(self._sets.user.param_bounds)
        for name, null in zip(self.beta_names, self.null, strict=True):
            low, high = bounds.get(name, (null, null))
            bounds[name] = (-np.inf if low == null else low, np.inf if high == null else high)
        return bounds

    def split(self, params: Array) -> tuple[Array, Array]:
        """Return the two arguments of the user's function."""
        beta = self._sets.subject.null
        beta[self._free] = params[self._count :]
        return params[: self._count], beta

    def start(self) -> Array:
        """Return a point strictly within the limits, with β a little away from the null."""
        room = self._room
        change = np.sign(room) * np.minimum(_START_SIZE * self._beta_steps, np.abs(room) / 4)
        return np.append(self._estimates, self.null + change)

    def linked_blocks(self) -> list[list[Outcome]]:
        """Link two outcomes if a set that holds both has a chance anywhere in the space."""
        distinct = self._sets.distinct_units(self._estimates)[0]
        found = {frozenset([outcome]) for outcome in self._sets.user.outcomes}
        for point in self._scan():
            found.update(possible_sets(partial(distinct.ask, *self.split(point))))
        return connected_blocks(found)

    def _scan(self) -> Iterator[Array]:
        """Yield points from near the null estimates to far out. A step stops short of a limit."""
        centre = np.append(self._estimates, self.null)
        axes = linalg.block_diag(self._sets.likelihood.transform, np.diag(self._beta_steps))
        furthest = np.repeat([_FURTHEST_OTHER, _FURTHEST_BETA], [self._count, len(self.null)])
        # A seed of its own makes the blocks a function of the model and the data alone.
        rng, (below, above) = np.random.default_rng(0), np.abs(self.limits - centre)
        sizes = _NEAREST * (furthest / _NEAREST) ** latin_hypercube(
            _SCANNED_POINTS, len(centre), rng
        )
        for step in sizes * rng.choice([-1, 1], sizes.shape) @ axes.T:
            rises = (below == 0) | ((above > 0) & (step > 0))
            size = np.minimum(np.abs(step), (1 - 1e-6) * np.where(rises, above, below))
            yield centre + np.where(rises, size, -size)

    @cached_property
    def _estimates(self) -> Array:
        """The null estimates, of which any that is not strictly within its bounds is moved."""
        params = self._sets.likelihood.rough_estimates()
        low, high = self.limits[:, : self._count]
        margin, is_inside = np.minimum(high - low, 1) / 10, (low < params) & (params < high)
        return np.where(is_inside, params, params.clip(low + margin, high - margin))

    @property
    def _room(self) -> Array:
        """How far each β can move from the null: upwards if it can, and otherwise downwards."""
        down, up = self.limits[:, self._count :] - self.null
        return np.where(up > 0, up, down)

    @cached_property
    def _beta_steps(self) -> Array:
        """The change in each β that a single unit could just detect."""
        sets, params = self._sets, self._estimates
        density = sets.null_density(params)

        def moved(axis: Array, step: float) -> float:
            law = sets.ask(*self.split(np.append(params, self.null + step * axis)))
            return distance(sets.alone(law) - density, density)

        pairs = zip(np.diag(np.sign(self._room)), np.abs(self._room), strict=True)
        steps = [find_step(partial(moved, axis), most) or PROBE_DISTANCE for axis, most in pairs]
        return np.array(steps) / PROBE_DISTANCE
