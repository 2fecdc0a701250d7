"""The tests of Bugni, Canay and Shi: that β is 0, and that any parameter value fits."""

from dataclasses import dataclass

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ....estimation.covariance import Estimates
from ....numerics.arrays import Array
from ....report.notes import Caveat
from ....report.summary import Report
from ...protocol import Restricted
from ...score.bootstrap import resampled_critical_value, resampled_pvalue
from ...verdict import Verdict
from ..result import FitTest
from . import bcs, descent
from .descent import NEGLIGIBLE_CRITERION, Minimum, criterion
from .setup import MomentRequest, build_problem
from .system import Moments, draw_multipliers

# A minimum that is missed would lower the p-value, so the search also starts at random points.
_RANDOM_STARTS = 6
# How far a draw may move each coordinate, so that the linear model stays a fair one.
_LONGEST_STEP = 4.0
# A step past a limit of the box costs as much as a moment that is broken this many times as far.
_LIMIT_WEIGHT = 3.0
# Any step gives an upper bound, so stopping short can only raise the p-value.
_NEWTON_STEPS = 8


@dataclass(frozen=True, eq=False, repr=False)
class MomentTestResult(Verdict):
    """The result of `moment_inequality_test`. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        How far the data are from the model at β = 0. Each moment compares the frequency of some
        outcomes in a group of rows with their probability in the model. The statistic is the sum of
        the squared violations, each measured in standard errors, at the values of the other
        parameters that make it smallest.
    pvalue, critical_value : float
        The p-value and the critical value, from the bootstrap draws.
    reject : bool
        Whether ``pvalue`` is at most ``alpha``, the significance level.
    nobs, n_moments, n_draws : int
        The numbers of rows, of moments and of bootstrap draws.
    {warnings}
    """

    label = "Moment"

    n_moments: int
    n_draws: int
    _null: str = "beta = 0"

    def summary(self) -> Report:
        """Say what was tested and concluded.

        {summary}

        Examples
        --------
        >>> report = school.moment_inequality_test(n_draws=99, rng=0).summary()
        """
        facts = [("Moments", f"{self.n_moments:,}"), ("Draws", f"{self.n_draws:,}")]
        notes = [
            "Tested: that some value of the other parameters satisfies the model's restrictions at "
            f"{self._null}, by the minimum-resampling test of Bugni, Canay and Shi.",
            f"Conclusion: the null is {self._decision}. This test responds to any misfit of the "
            "null model, and has less power against small beta than the score test.",
        ]
        return self._report(f"Moment test of {self._null}", facts, notes)


def moment_test(
    estimates: Estimates[Restricted],
    request: MomentRequest,
    alpha: float,
    n_draws: int,
    rng: np.random.Generator,
) -> MomentTestResult:
    """Test whether the moments can hold with β fixed at the null."""
    subject = estimates.model.subject
    held = {
        name: (value, value) for name, value in zip(subject.beta_names, subject.null, strict=True)
    }
    problem = build_problem(estimates, request._replace(bounds=request.bounds | held))
    caveats = estimates.caveats
    (box,) = problem.boxes()
    moments = Moments(problem, box, draw_multipliers(problem, n_draws, rng))
    basis = np.eye(len(moments.scales))
    starts = [*moments.guesses(), *moments.scattered(_RANDOM_STARTS, rng)]
    minima = [descent.minimize(moments, x, basis) for x in starts]
    lowest = min(minima, key=lambda minimum: minimum.value)
    statistic = lowest.value if lowest.value > 1e-8 else 0.0
    draws = bcs.Resampling(moments, bcs.minimizers(minima), basis).all_draws()
    pvalue = resampled_pvalue(statistic, draws)

    room = np.minimum(lowest.point - moments.lower, moments.upper - lowest.point)
    at_limit = np.array(problem.names)[moments.free][room < 1e-6].tolist()
    if not lowest.converged or (at_limit and pvalue <= alpha):
        cause = f"stopped at the bounds of {at_limit}" if at_limit else "did not converge"
        message = f"The search for the best fit {cause}, so the p-value may be too small."
        caveats += (Caveat(message, category=ConvergenceWarning),)
    moments.require_valid(lowest.point)
    return MomentTestResult(
        statistic=statistic,
        pvalue=pvalue,
        critical_value=resampled_critical_value(draws, alpha),
        reject=pvalue <= alpha,
        alpha=alpha,
        nobs=estimates.model.sample.nobs,
        n_moments=len(moments.is_equality),
        n_draws=n_draws,
        caveats=caveats + moments.caveats,
        _null=subject.null_text,
    )


def fit_test(moments: Moments, lowest: Minimum, alpha: float) -> FitTest:
    """Compare the least S in a box with the smaller of the discarding and the penalised draws."""
    # The draws may all be 0, and the error of the search must not then reject.
    statistic = lowest.value if lowest.value > NEGLIGIBLE_CRITERION else 0.0
    discarding, penalised = bcs.resampled(moments, lowest.point)
    penalising = _least_criteria(
        penalised,
        moments.jacobian(lowest.point),
        moments.is_equality,
        (moments.room(lowest.point) / moments.kappa).clip(0, _LONGEST_STEP),
    )
    draws = np.minimum(discarding, penalising)
    pvalue = resampled_pvalue(statistic, draws)
    return FitTest(
        statistic=statistic,
        pvalue=pvalue,
        critical_value=resampled_critical_value(draws, alpha),
        reject=pvalue <= alpha,
        alpha=alpha,
        nobs=round(float(moments.problem.weights.sum())),
        description="the minimum-resampling test of Bugni, Canay and Shi",
    )


def _least_criteria(values: Array, slopes: Array, is_equality: Array, room: Array) -> Array:
    """Bound each draw's least S of ``values + slopes @ step`` from above, over steps in a box.

    Newton's method runs on all draws at once, with the box's limits as further inequalities.
    """
    size = slopes.shape[1]
    rows = np.vstack([slopes, _LIMIT_WEIGHT * np.eye(size), -_LIMIT_WEIGHT * np.eye(size)])
    padded = np.hstack([values, np.tile(_LIMIT_WEIGHT * room.ravel(), (len(values), 1))])
    always_counts = np.append(is_equality, np.zeros(2 * size, dtype=bool))
    outer = np.einsum("ji,jk->jik", rows, rows).reshape(len(rows), -1)
    steps, least = np.zeros((len(values), size)), criterion(values, is_equality)
    for number in range(_NEWTON_STEPS):
        now = padded + steps @ rows.T
        broken = (always_counts | (now < 0)).astype(float)
        curvature = (broken @ outer).reshape(-1, size, size) + 0.5**number * np.eye(size)
        steps -= np.linalg.solve(curvature, ((broken * now) @ rows)[..., None])[..., 0]
        if number >= _NEWTON_STEPS - 3:
            inside = steps.clip(-room[0], room[1])
            least = np.minimum(least, criterion(values + inside @ slopes.T, is_equality))
    return least
