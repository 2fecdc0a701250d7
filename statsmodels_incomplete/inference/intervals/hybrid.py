"""The hybrid interval's choice between the Wald and the robust interval."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...estimation.covariance import Estimates
from ...exceptions import DataError, IdentificationError, NoScoreError
from ...numerics.arrays import Array
from ...report.notes import Caveat
from ..alternatives import Sides
from ..methods import EFFICIENT
from ..protocol import Testable
from ..score.procedure import score_test
from ..score.result import IncompletenessTestResult
from ..score.scores import LEAST_SHARE_LEFT, Scores
from .result import HybridInterval, RobustInterval

# Up to this inflation, a hybrid interval at 95% covers about 93% of the time at the worst β.
_MOST_INFLATION = 1.25


@dataclass(frozen=True, eq=False)
class Branching:
    """The score test on which the branch depends. Without one, ``why_no_test`` has the cause."""

    estimates: Estimates[Testable]
    sides: Sides
    alpha: float
    kappa: float
    test: IncompletenessTestResult | None = None
    scores: Scores | None = None
    why_no_test: str = ""

    @property
    def threshold(self) -> float:
        """The critical value times min(κ, 1)."""
        return np.nan if self.test is None else min(self.kappa, 1) * self.test.critical_value

    @property
    def is_robust(self) -> bool:
        """Whether anything but a small statistic was found."""
        return self.test is None or self.test.statistic > self.threshold

    def around(self, robust: RobustInterval) -> HybridInterval:
        """Return a robust interval as a hybrid one."""
        return self._interval(robust.param, robust.wald, robust, robust.caveats)

    def wald_intervals(self, weights: Mapping[str, Array]) -> list[HybridInterval]:
        """Return the Wald interval of each target, which is given by weights on the parameters."""
        assert self.scores is not None
        estimates, intervals = self.estimates, []
        additions = list(added_covariances(estimates, self.sides, self.scores))
        for label, row in weights.items():
            doubts = tuple(inflation_caveats(estimates, additions, label, row))
            wald = estimates.wald_interval(row, self.alpha)
            intervals.append(self._interval(label, wald, None, doubts))
        return intervals

    def _interval(
        self,
        label: str,
        wald: tuple[float, float] | None,
        robust: RobustInterval | None,
        caveats: tuple[Caveat, ...],
    ) -> HybridInterval:
        lower, upper = robust or wald or (np.nan, np.nan)
        status, branch = ("ok", "wald") if robust is None else (robust.status, "robust")
        return HybridInterval(
            *(label, lower, upper, self.alpha, status, branch, self.test, self.threshold, robust),
            kappa=self.kappa,
            wald=wald,
            assumed=() if robust is None else robust.assumed,
            null=self.estimates.model.subject.null_text,
            caveats=caveats if self.test is None else self.test.caveats + caveats,
            _why_no_test=self.why_no_test,
        )


def read_kappa(estimates: Estimates[Testable], kappa: float | None) -> float:
    """Check a user's κ. The default is (ln n)^(−1/2), where n counts units or clusters."""
    if kappa is None:
        count = estimates.covariance.n_clusters or estimates.model.sample.unit_weights.nobs
        return float(np.log(count) ** -0.5)
    if isinstance(kappa, bool) or not isinstance(kappa, Real) or not float(kappa) >= 0:
        raise DataError(
            f"kappa must be a number from 0 up, not {kappa!r}. It multiplies the critical value."
        )
    return float(kappa)


def choose_branch(
    estimates: Estimates[Testable], sides: Sides, alpha: float, kappa: float
) -> Branching:
    """Run the score test, if the model has one."""
    try:
        scores = estimates.model.scores(estimates.fit.theta, EFFICIENT, sides)
        test = score_test(estimates.fit, estimates.covariance, sides, alpha=alpha, scores=scores)
    except (IdentificationError, NoScoreError) as error:
        return Branching(estimates, sides, alpha, kappa, why_no_test=str(error).split(". ")[0])
    return Branching(estimates, sides, alpha, kappa, test, scores)


def inflation_caveats(
    estimates: Estimates[Testable], additions: Sequence[Array], label: str, weights: Array
) -> Iterator[Caveat]:
    """Warn if β would inflate the variance of a target, given by weights on the parameters."""
    added = max(weights @ addition @ weights for addition in additions)
    inflation = 1 + added / (weights @ estimates.inverse_information @ weights)
    if inflation > _MOST_INFLATION:
        yield Caveat(
            f"This Wald interval for {label} assumes {estimates.model.subject.null_text}, but "
            f"{label} moves with beta: estimating beta too would make the interval "
            f"{np.sqrt(inflation):.1f} times as long. If beta is too small for the test to detect, "
            "this interval often misses the true value.",
            "Use robust_conf_int().",
        )


def added_covariances(
    estimates: Estimates[Testable], sides: Sides, efficient: Scores
) -> Iterator[Array]:
    """Yield what estimating β would add to the others' covariance, for each kind of score."""
    model = estimates.model
    others = [method for method in model.subject.methods if method.alters_score]
    for scores in (efficient, *(model.scores(estimates.fit.theta, m, sides) for m in others)):
        assert scores.drift is not None
        drift = scores.drift @ model.likelihood.transform[:, : scores.drift.shape[1]].T
        # If the data cannot tell β from the other parameters, their variance has no bound.
        information = scores.cov + LEAST_SHARE_LEFT * np.diag(scores.raw_variance)
        yield drift.T @ np.linalg.pinv(information, hermitian=True) @ drift
