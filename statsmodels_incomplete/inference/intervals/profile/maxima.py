"""The maxima that are known on one likelihood surface."""

from dataclasses import dataclass

from ....exceptions import DataError
from ....numerics.arrays import Array
from ..result import End
from .surface import Point, Surface


@dataclass
class LocalMaxima:
    """A surface with its maxima, best first. ``unlimited`` is the highest θ, limits or not."""

    surface: Surface
    points: list[Point]
    unlimited: Array
    confirmed: bool

    @classmethod
    def explore(cls, surface: Surface, scale: float) -> "LocalMaxima":
        """Take the maxima that the model's own fit finds, and move each within the limits."""
        best, others, confirmed = surface.likelihood.maxima
        local = cls(surface, [], best.point, confirmed)
        for theta in (optimum.point for optimum in (best, *others)):
            local.add(surface.maximize(surface.at(theta), scale), scale)
        if not local.points:
            raise DataError("The likelihood is 0 at the bounds. Widen bounds=.")
        return local

    @property
    def top(self) -> float:
        """The highest log-likelihood within the limits."""
        return self.points[0].loglike

    @property
    def standing(self) -> float:
        """What the models of a family are ranked by."""
        return self.top - (self.surface.completion.against or 0.0)

    def past(self, end: End | None) -> list[Point]:
        """Return the point that is a little further from the best one than an end is, if any."""
        if end is None or end.params is None:
            return []
        best, there = self.surface.theta(self.points[0]), self.surface.theta_of(end.params)
        return [] if there is None else [self.surface.at(there + 0.2 * (there - best))]

    def add(self, maximum: Point, scale: float) -> None:
        """Keep a maximum, unless it is known."""
        known = any(abs(maximum.loglike - other.loglike) < 1e-4 * scale for other in self.points)
        if maximum.evaluation.finite and not known:
            self.points = sorted([*self.points, maximum], key=lambda point: -point.loglike)
