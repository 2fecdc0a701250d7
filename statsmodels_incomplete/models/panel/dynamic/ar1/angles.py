"""Coordinates in which the ridge of Heckman's likelihood is nearly straight.

Each loading is the tangent of an angle, and its equation's coefficients are taken over the standard
deviation of effect and shock together. The chances of a 1 then stay put when a loading moves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .....numerics.arrays import Array
from .....numerics.newton import Evaluation, Objective


class Angles(NamedTuple):
    """The positions of each equation's coefficients, and of its loading."""

    equations: Sequence[Array]
    loadings: Sequence[int]

    def place(self, theta: Array) -> Array:
        """Return θ in these coordinates."""
        place = theta.copy()
        for span, at in zip(*self, strict=True):
            place[span], place[at] = theta[span] / np.hypot(1, theta[at]), np.arctan(theta[at])
        return place

    def theta(self, place: Array) -> Array:
        """Undo `place`."""
        theta = place.copy()
        for span, at in zip(*self, strict=True):
            theta[span], theta[at] = place[span] / abs(np.cos(place[at])), np.tan(place[at])
        return theta

    def evaluate(self, objective: Objective, place: Array) -> Evaluation:
        """Evaluate a function of θ, with derivatives in these coordinates."""
        theta = self.theta(place)
        found, slopes, bends = objective(theta), np.eye(len(theta)), np.zeros((len(theta),) * 2)
        gradient = found.gradient
        for span, at in zip(*self, strict=True):
            tangent, variance = theta[at], 1 + theta[at] ** 2
            slopes[span, span], slopes[at, at] = np.sqrt(variance), variance
            slopes[span, at] = theta[span] * tangent
            bends[span, at] = bends[at, span] = gradient[span] * np.sqrt(variance) * tangent
            bends[at, at] = gradient[span] @ theta[span] * (variance + tangent**2)
            bends[at, at] += 2 * gradient[at] * tangent * variance
        value, gradient, hessian = found.through(slopes)
        return Evaluation(value, gradient, hessian + bends)
