"""The score for state dependence that is hardest to tell from the null family."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ...inference.methods import Method
from ...inference.score.scores import Scores
from ...numerics import newton
from ...numerics.arrays import TINY, Array
from ...numerics.columns import Columns, cross, side_by_side, stack, within_units
from ...numerics.describe import squares
from ...numerics.newton import Evaluation
from ...report.notes import Caveat
from .likelihood import PanelProbit, Rectangle

# This keeps Newton's step finite where two nuisance scores are collinear.
_DAMPING = 1e-8
# For each unit, a rough fit needs the least variance only to this accuracy.
_ROUGH_TOLERANCE = 2e-3
# The drift in σ is divided by σ, so it is taken no nearer to 0 than this.
_SMALL_SIGMA = 0.01


class Paths(NamedTuple):
    """Each unit's path with its first outcome set to 0 and to 1, on the axis before the units.

    ``nuisance`` has a column for each first outcome and unit, in that order.
    """

    shares: Array
    lagged: Array
    initial: Array
    nuisance: Columns

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Return e of both paths at the worst initial condition π, and where π is interior."""
        rest = self.lagged - (coefficients @ self.nuisance).reshape(2, -1)
        condition = -self.regress(rest)
        return rest + np.clip(condition, 0, 1) * self.initial, (condition > 0) & (condition < 1)

    def regress(self, values: Array) -> Array:
        """Return each unit's slope of ``values`` on the first period's derivative."""
        weighted = self.shares * self.initial
        return (weighted * values).sum(axis=-2) / np.maximum((weighted * self.initial).sum(0), TINY)


def panel_scores(likelihood: PanelProbit, theta: Array, method: Method) -> Scores:
    """Return the score at the c that minimises its variance Q(c), or at c = 0."""
    rectangles = likelihood.rectangles
    paths = [_paths(likelihood, theta, rectangle) for rectangle in rectangles]
    weights = [path.shares * r.weights for path, r in zip(paths, rectangles, strict=True)]
    pairs, size = list(zip(paths, weights, strict=True)), len(theta)
    # Scores of a common size make the coefficients about 1, as Newton's method expects.
    sizes = sum(squares(path.nuisance, weight.ravel()) for path, weight in pairs)
    n_units = sum(weight.sum() for weight in weights)
    scale = np.sqrt(np.maximum(sizes / n_units, 1e-200))

    def minus_half_variance(coefficients: Array) -> Evaluation:
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for path, weight in pairs:
            scores, interior = path.scores(coefficients / scale)
            # An interior π absorbs the part of a change in c that lies along its own direction.
            unit = np.eye(2)[:, :, None]
            kept = unit - (interior * path.regress(unit))[:, None] * path.initial
            moved, weighted = within_units(path.nuisance, kept), (weight * scores).ravel()
            value -= 0.5 * weighted @ scores.ravel()
            gradient += moved @ weighted
            hessian -= cross(moved * weight.ravel(), moved)
        hessian /= np.outer(scale, scale)
        # Q can be flat in one direction. The damping keeps Newton from chasing rounding along it.
        hessian.flat[:: size + 1] -= _DAMPING * n_units
        return Evaluation(value, gradient / scale, hessian)

    coefficients, caveats = np.zeros(size), []
    if method.published:
        least = minus_half_variance(coefficients)
    else:
        tolerance = _ROUGH_TOLERANCE * n_units if likelihood.rough else newton.TOLERANCE
        optimum = newton.maximize(minus_half_variance, coefficients, tolerance=tolerance)
        coefficients, least = optimum.point, optimum.evaluation
        if not optimum.converged:
            message = (
                "The search for the least favourable score stopped early, so the p-value is "
                "unreliable."
            )
            caveats.append(Caveat(message, category=ConvergenceWarning))

    total, raw, by_unit = 0.0, 0.0, np.empty((likelihood.n_units, 1))
    for (path, weight), rectangle in zip(pairs, rectangles, strict=True):
        scores = path.scores(coefficients / scale)[0]
        observed = np.where(
            likelihood.rows.outcomes[0].take(rectangle.rows[0]), scores[1], scores[0]
        )
        total += observed @ rectangle.weights
        raw += (weight * path.lagged**2).sum()
        by_unit[rectangle.units, 0] = observed[rectangle.kinds]
    cov = np.array([[-2 * least.value]])
    # The scores are by σ², and near σ = 0 any change in that is a large one in σ.
    drift, sigma = coefficients / scale, likelihood.parameters.position("sigma")
    drift[sigma] /= 2 * max(theta[sigma], _SMALL_SIGMA)
    return Scores(
        np.array([total]),
        cov,
        np.array([raw]),
        lambda: by_unit,
        caveats=tuple(caveats),
        drift=drift[None],
    )


def _paths(likelihood: PanelProbit, theta: Array, rectangle: Rectangle) -> Paths:
    log_q, lagged, initial = np.empty((3, 2, len(rectangle.weights)))
    nuisance = []
    for first, block in product((0, 1), rectangle.blocks):
        rows = rectangle.rows[:, block]
        columns = likelihood.regressors(rows)
        by_period, by_variance = np.empty(rows.shape), np.empty((1, rows.shape[1]))
        for posterior in likelihood.posteriors(theta, rows, columns, likelihood.tolerance, first):
            units, weights = posterior.units, posterior.weights
            log_q[first, block.start + units] = posterior.log_integral
            by_period[:, units] = np.einsum("tju,ju->tu", posterior.residual, weights)
            # The score for σ², by Stein's lemma. Unlike that for σ, it does not vanish at 0.
            second = posterior.residual.sum(axis=0) ** 2 - posterior.curvature.sum(axis=0)
            by_variance[0, units] = 0.5 * (second * weights).sum(axis=0)
        lags = likelihood.rows.outcomes[0].take(rows[:-1]).astype(float)
        lags[:1] = first
        if rectangle.follows_gap is not None:
            lags[rectangle.follows_gap[:, block]] = 0.5
        lagged[first, block], initial[first, block] = (
            (lags * by_period[1:]).sum(axis=0),
            by_period[0],
        )
        slopes = within_units(columns, by_period[:, None])
        nuisance.append(stack([slopes, by_variance]))
    return Paths(special.expit(log_q - log_q[::-1]), lagged, initial, side_by_side(nuisance))
