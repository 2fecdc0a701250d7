"""Forecasts of a panel's outcomes, one period ahead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...estimation.protocol import Estimable
from ...numerics import normal, quadrature
from ...numerics.arrays import Array, blocks
from ...numerics.columns import Columns, Split, placed, side_by_side, stack, take, within_units
from .dynamic.ar1.likelihood import AR1Likelihood
from .likelihood import PanelProbit

# A block's arrays then stay in cache.
_ELEMENTS_PER_BLOCK = 2**19
# The error of a forecast, and how many standard deviations of the effect leave out less than that.
_TOLERANCE, _REACH = 1e-9, 6.5
# Under AR(1) shocks a forecast is a ratio of two integrals, and no surer than they are.
_LEAST_CHANCE = 1e-9


class Forecasts(NamedTuple):
    """Each row's chance of a 1 given the unit's earlier outcomes, and its slopes by θ.

    ``slopes`` begins with that by an AR(1) correlation at 0, if the model has independent shocks,
    and ends with those by the coefficients of any further regressors.
    """

    chance: Array
    slopes: Columns


class _Piece(NamedTuple):
    """The forecasts of some ``rows``, and their slopes by the coefficients and by all else."""

    rows: Array
    chance: Array
    by_coefficients: Columns
    by_others: Array


def forecasts(spec: Estimable, theta: Array, added: Array | None = None) -> Forecasts:
    """Forecast each row in use. ``added`` are further regressors, in rows."""
    likelihood = spec.likelihood
    spans, others = spec.parameters.coefficients, spec.parameters.others
    assert isinstance(likelihood, PanelProbit)
    columns = likelihood.rows.expand(likelihood.columns)
    index = theta[spans] @ columns
    if added is not None:
        columns, spans = stack([columns, added]), np.r_[spans, len(theta) + np.arange(len(added))]
    if isinstance(likelihood, AR1Likelihood):
        pieces = list(_from_shorter_paths(spec, likelihood, theta, columns))
    else:
        pieces = list(_by_filtering(spec, likelihood, theta, columns, index))
        # The slope by the correlation comes first.
        spans, others = 1 + spans, np.append(0, 1 + others)
    rows, chances, by_coefficients, by_others = zip(*pieces, strict=True)
    order = np.argsort(np.concatenate(rows))
    slopes = placed(
        [
            (spans, take(side_by_side(by_coefficients), order)),
            (others, take(side_by_side(by_others), order)),
        ],
        (len(spans) + len(others), len(order)),
    )
    chance = np.concatenate(chances)[order]
    return Forecasts(chance, slopes if isinstance(columns, Split) else np.asarray(slopes))


def _from_shorter_paths(
    spec: Estimable, likelihood: AR1Likelihood, theta: Array, columns: Columns
) -> Iterator[_Piece]:
    """Divide the chance of each unit's path so far by that of its path before."""
    inverse, others = likelihood.rows.inverse, spec.parameters.others
    for _, members in likelihood.panel.rectangles():
        periods = len(members)
        for block in blocks(members.shape[1], _ELEMENTS_PER_BLOCK // max(len(theta), periods**2)):
            rows = members[:, block]
            # The scores of each path so far are by every period's index, and then by all else.
            values, scores = np.empty(rows.shape), np.zeros((periods + len(others), *rows.shape))
            for period in range(periods):
                path = rows[: period + 1] if inverse is None else inverse[rows[: period + 1]]
                values[period], by_theta, by_index = likelihood.paths(theta, path)
                scores[: period + 1, period], scores[periods:, period] = by_index, by_theta[others]
            observed = np.exp(np.diff(values, axis=0, prepend=0))
            observed = observed.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
            ones = spec.sample.outcomes[0, rows]
            slopes = (2.0 * ones - 1) * observed * np.diff(scores, axis=1, prepend=0)
            yield _Piece(
                rows.ravel(),
                np.where(ones, observed, 1 - observed).ravel(),
                within_units(take(columns, rows.ravel()), slopes[:periods]),
                slopes[periods:].reshape(len(others), -1),
            )


def _by_filtering(
    spec: Estimable, likelihood: PanelProbit, theta: Array, columns: Columns, index: Array
) -> Iterator[_Piece]:
    """Update the effect's posterior with each outcome, where the shocks are independent."""
    parameters, outcomes = spec.parameters, spec.sample.outcomes[0]
    first = "first.loading" if "first.loading" in parameters else "sigma"
    places = [parameters.position(name) for name in (first, "sigma")]
    # This takes the slopes by both loadings, which may both be σ, and by the correlation to those
    # by the correlation and the parameters.
    gather = 1.0 * np.equal.outer(np.append(-1, parameters.others), [*places, -1])
    for _, members in likelihood.panel.rectangles():
        periods = len(members)
        spread = np.sqrt(theta[places] ** 2 @ [1, periods - 1] / periods)
        step = quadrature.step_size(periods, float(spread), _TOLERANCE)
        nodes = step * np.arange(-np.ceil(_REACH / step), np.ceil(_REACH / step) + 1)
        # With more regressors than periods, it is quicker to differentiate by each period's index.
        by_index = len(columns) > periods or isinstance(columns, Split)
        size = len(nodes) * ((periods if by_index else len(columns)) + 3)
        for block in blocks(members.shape[1], _ELEMENTS_PER_BLOCK // size):
            rows = members[:, block]
            x = take(columns, rows.ravel())
            basis = (
                np.eye(periods)[..., None] if by_index else np.asarray(x).reshape(-1, *rows.shape)
            )
            chance, slopes = _filtered(index[rows], outcomes[rows], theta[places], nodes, basis)
            own = within_units(x, slopes[:-3]) if by_index else slopes[:-3].reshape(len(x), -1)
            yield _Piece(rows.ravel(), chance.ravel(), own, gather @ slopes[-3:].reshape(3, -1))


def _filtered(
    index: Array, outcomes: Array, loadings: Array, nodes: Array, basis: Array
) -> tuple[Array, Array]:
    """Return forecasts by period and unit, and their slopes.

    Those are along each row of ``basis``, which moves the indices, and then by the first period's
    loading, the later ones' and the correlation.
    """
    chance, slopes = np.empty(index.shape), np.empty((len(basis) + 3, *index.shape))
    # The effect's posterior, and the scores of the past given the effect, by unit and node.
    log_weights = np.tile(normal.log_pdf(nodes), (index.shape[1], 1))
    scores, last_shock = np.zeros((len(slopes), *log_weights.shape)), 0 * log_weights
    for period, later in enumerate(np.minimum(np.arange(len(index)), 1)):
        weights = special.softmax(log_weights, axis=1)
        latent = index[period, :, None] + loadings[later] * nodes
        given, density = normal.cdf_and_pdf(latent)
        density *= weights
        chance[period], own = (weights * given).sum(axis=1), slopes[:, period]
        own[:] = np.einsum("kuj,uj->ku", scores, weights * (given - chance[period, :, None]))
        own[:-3] += basis[:, period] * density.sum(axis=1)
        own[later - 3] += density @ nodes
        own[-1] += (density * last_shock).sum(axis=1)
        sign = 2.0 * outcomes[period, :, None] - 1
        log_cdf, mills = normal.log_cdf_and_mills(sign * latent)
        log_weights += log_cdf
        # This is the mean of the period's shock, given its outcome and the effect.
        shock = sign * mills
        scores[:-3] += basis[:, period, :, None] * shock
        scores[later - 3] += shock * nodes
        scores[-1] += shock * last_shock
        last_shock = shock
    return chance, slopes
