"""The estimates under fixed effects, and the noise in any function of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....data.clusters import CovarianceSpec
from ....estimation.covariance import variance_of_sum
from ....numerics.arrays import Array
from ....numerics.linalg import upper_bound
from ....numerics.shocks import Shock
from ....report.notes import Caveat, distinct
from .equations import Equations, ScoreSums
from .separation import separating
from .specification import FixedEffects
from .working import working_law

# The search ends with a step of so many standard errors, which is negligible beside the noise.
_LAST_STEP = 0.01


@dataclass(frozen=True, eq=False)
class Solution:
    """The root θ of a model's equations, with their ``moments`` there.

    Whatever is said of its noise comes in two versions, as `ScoreSums.slopes` does. Each can be too
    small, one by bias and the other by chance, so the larger is reported.
    """

    spec: FixedEffects
    covariance: CovarianceSpec
    equations: Equations
    theta: Array
    converged: bool
    moments: ScoreSums

    @classmethod
    def of(cls, spec: FixedEffects, covariance: CovarianceSpec, shock: Shock) -> "Solution":
        """Solve the equations."""
        size = len(spec.within.kept)
        law = working_law(spec.within, spec.sample.designs[0].columns, size)
        equations = Equations(spec.within, law, shock)
        root = equations.solve(size, _LAST_STEP)
        return cls(spec, covariance, equations, *root, equations.moments(root.theta))

    @property
    def transform(self) -> Array:
        """What takes θ to the coefficients of the kept regressors."""
        return self.equations.shock.scale * self.spec.within.transform[self.spec.within.kept]

    @cached_property
    def unbounded(self) -> Array:
        """Flags those of them that have no finite estimate."""
        within, columns = self.spec.within, self.spec.sample.designs[0].columns
        return separating(within.pieces, columns[within.kept], within.swings[within.kept])

    @cached_property
    def theta_cov(self) -> tuple[Array, tuple[Caveat, ...]]:
        """The covariance of θ, with any doubts about it."""
        versions, caveats = self.covariances(np.eye(len(self.theta)), 0.0)
        return upper_bound(*versions), caveats

    def covariances(self, gradients: Array, own: Array | float) -> tuple[Array, tuple[Caveat, ...]]:
        """Return both versions of the covariance of some estimates, with any doubts about it.

        Each has its ``gradients`` by θ, and its ``own`` influence from each unit at the true θ.
        """
        found, caveats = [], list[Caveat]()
        for slopes, unseen in zip(gradients @ self.inverses, self._unseen, strict=True):
            cov, doubts = self.variance(own + slopes @ self.moments.by_unit.T)
            found.append(cov + slopes @ unseen @ slopes.T)
            caveats += doubts
        return np.array(found), distinct(caveats)

    def variance(self, influence: Array) -> tuple[Array, tuple[Caveat, ...]]:
        """Return the covariance of estimates whose ``influence`` has a column for each unit."""
        weights, covariance = self.spec.sample.unit_weights, self.covariance
        return variance_of_sum(influence, weights, covariance, covariance.use_correction, 1)

    @cached_property
    def _unseen(self) -> tuple[Array, Array]:
        """Both versions of the noise in the scores' sum that their observed spread leaves out.

        What bias the ridge may leave counts as such. And a coefficient that rests on a few units
        fits those closely, so the first version has at least the noise that the working law gives.
        """
        seen, leak = self.variance(self.moments.by_unit.T)[0], self.moments.leak
        return upper_bound(seen + leak, self.moments.expected) - seen, leak

    @cached_property
    def inverses(self) -> Array:
        """Both versions of what takes a sum of scores to a change in θ."""
        # A direction without information must get a huge error, and not none.
        return np.linalg.inv(self.moments.slopes + 1e-12 * np.eye(len(self.theta)))
