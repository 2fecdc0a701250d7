"""A likelihood in which several equations have some coefficients in common."""

import numpy as np
from scipy import linalg

from ..numerics.arrays import Array
from ..numerics.columns import Columns
from ..numerics.newton import Evaluation, Optimum
from ..report.notes import Caveat
from .facts import Separation
from .likelihood import Likelihood
from .local import Local
from .parameters import Parameters


def tie(parameters: Parameters, transform: Array) -> tuple[Array, Array]:
    """Return what takes θ to that of ``parameters.apart``, and what takes it to the parameters.

    ``transform`` is that of the parameters apart. The first matrix is orthonormal in the
    coefficients, so θ keeps its scale of about 1.
    """
    if not parameters.common:
        return np.eye(len(parameters)), transform
    first, slopes = np.unique(parameters.places, return_index=True)[1], parameters.coefficients
    directions = np.linalg.solve(transform, np.eye(len(parameters))[parameters.places])
    tied = transform[np.ix_(first, first)]
    factor = np.linalg.qr(directions[:, slopes], mode="r")
    tied[np.ix_(slopes, slopes)] = linalg.solve_triangular(factor, np.eye(len(slopes)))
    return directions @ tied, tied


class Tied(Likelihood):
    """A likelihood of ``parameters.apart``, on the subspace where the common ones are equal."""

    def __init__(self, apart: Likelihood, parameters: Parameters) -> None:
        self.apart, self.parameters = apart, parameters
        self.lift, self.transform = tie(parameters, apart.transform)

    def evaluate(self, theta: Array) -> Evaluation:
        return self.lowered(self.apart.evaluate(self.lift @ theta))

    def lowered(self, evaluation: Evaluation) -> Evaluation:
        """Turn derivatives by the parameters apart into those by θ."""
        return evaluation.through(self.lift) if self.parameters.common else evaluation

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        values, scores = self.apart.unit_scores(self.lift @ theta)
        return values, self.lift.T @ scores if self.parameters.common else scores

    def local(self, theta: Array) -> Local:
        found = self.apart.local(self.lift @ theta)
        return found._replace(lift=self.lift) if self.parameters.common else found

    def start(self) -> Array:
        return self.nearest(self.apart.start())

    def nearest(self, theta: Array) -> Array:
        """Return the θ that is nearest to one of the parameters apart."""
        return theta @ self.lift / (self.lift**2).sum(axis=0)

    def separations(self, optimum: Optimum) -> list[Separation]:
        return self.apart.separations(self._lifted(optimum))

    def on_limit(self, optimum: Optimum) -> list[str]:
        return self.apart.on_limit(self._lifted(optimum))

    def limit_caveat(self, name: str, value: float) -> Caveat:
        return self.apart.limit_caveat(name, value)

    def _lifted(self, optimum: Optimum) -> Optimum:
        theta = self.lift @ optimum.point
        return optimum._replace(point=theta, evaluation=self.apart.evaluate(theta))


def tied(apart: Likelihood, parameters: Parameters) -> Likelihood:
    """Return the likelihood of ``parameters``, given that of the same with nothing in common."""
    return Tied(apart, parameters) if parameters.common else apart


def lifted(likelihood: Likelihood, theta: Array) -> Array:
    """Return θ for the parameters apart. It may be a matrix, with a θ in each column."""
    return likelihood.lift @ theta if isinstance(likelihood, Tied) else theta
