"""Forecasts of a panel's outcomes, one period ahead."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...estimation.protocol import Estimable
from ...numerics import normal, quadrature
from ...numerics.arrays import Array, blocks
from ...numerics.columns import Columns, Split, placed, side_by_side, stack, take, within_units
from .dynamic.ar1.likelihood import AR1Likelihood
from .likelihood import PanelProbit

_ELEMENTS_PER_BLOCK = 2**19
# Under AR(1) shocks a forecast is a ratio of two integrals, and no surer than they are.
_LEAST_CHANCE = 1e-9


class Forecasts(NamedTuple):
    """Each row's chance of a 1 given the unit's earlier outcomes, and its slopes by θ.

    ``slopes`` begins with that by an AR(1) correlation at 0, if the model has independent shocks,
    and ends with those by the coefficients of any further regressors.
    """

    chance: Array
    slopes: Columns


def forecasts(spec: Estimable, theta: Array, added: Array | None = None) -> Forecasts:
    """Forecast each row in use. ``added`` are further regressors, in rows."""
    added = np.empty((0, spec.sample.n_rows)) if added is None else added
    if isinstance(spec.likelihood, AR1Likelihood):
        return _from_shorter_paths(spec, spec.likelihood, theta, added)
    return _by_filtering(spec, theta, added)


def _from_shorter_paths(
    spec: Estimable, likelihood: AR1Likelihood, theta: Array, added: Array
) -> Forecasts:
    """Divide the chance of each unit's path so far by that of its path before."""
    outcomes, inverse = spec.sample.outcomes[0], likelihood.rows.inverse
    chance, slopes = np.empty(len(outcomes)), np.empty((len(theta) + len(added), len(outcomes)))
    for _, members in likelihood.panel.rectangles():
        before, its_scores = np.zeros((2, 1))
        for period, rows in enumerate(members):
            path = members[: period + 1]
            values, own, by_index = likelihood.paths(
                theta, path if inverse is None else inverse[path]
            )
            scores = np.vstack([own, np.einsum("ktu,tu->ku", added[:, path], by_index)])
            observed = np.exp(values - before).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
            chance[rows] = np.where(outcomes[rows], observed, 1 - observed)
            slopes[:, rows] = (2.0 * outcomes[rows] - 1) * observed * (scores - its_scores)
            before, its_scores = values, scores
    return Forecasts(chance, slopes)


def _by_filtering(spec: Estimable, theta: Array, added: Array) -> Forecasts:
    """Update the effect's posterior with each outcome, where the shocks are independent."""
    parameters, likelihood, outcomes = spec.parameters, spec.likelihood, spec.sample.outcomes[0]
    assert isinstance(likelihood, PanelProbit)
    columns, spans = likelihood.rows.expand(likelihood.columns), parameters.coefficients
    first = "first.loading" if "first.loading" in parameters else "sigma"
    index, places = theta[spans] @ columns, [parameters.position(n) for n in (first, "sigma")]
    if len(added):
        columns, spans = stack([columns, added]), np.r_[spans, len(theta) + np.arange(len(added))]
    chance, by_shocks = np.empty(len(index)), np.empty((3, len(index)))
    pieces, order = list[Columns](), []
    for _, members in likelihood.panel.rectangles():
        periods = len(members)
        spread = np.sqrt(theta[places] ** 2 @ [1, periods - 1] / periods)
        step = quadrature.step_size(periods, float(spread), 1e-9)
        nodes = step * np.arange(-np.ceil(6.5 / step), np.ceil(6.5 / step) + 1)
        # With more regressors than periods, it is quicker to differentiate by each period's index.
        by_index = len(spans) > periods or isinstance(columns, Split)
        size = len(nodes) * ((periods if by_index else len(spans)) + 3)
        for block in blocks(members.shape[1], _ELEMENTS_PER_BLOCK // size):
            rows = members[:, block]
            x = take(columns, rows.ravel())
            basis = (
                np.eye(periods)[..., None] if by_index else np.asarray(x).reshape(-1, *rows.shape)
            )
            chance[rows], local = _filtered(
                index[rows], outcomes[rows], theta[places], nodes, basis
            )
            own, by_shocks[:, rows] = local[:-3], local[-3:]
            pieces.append(within_units(x, own) if by_index else own.reshape(len(spans), -1))
            order.append(rows.ravel())
    # One more row, the first, is for the correlation. Both loadings may be σ.
    others, which = np.unique([*places, -1], return_inverse=True)
    by_coefficients = take(side_by_side(pieces), np.argsort(np.concatenate(order)))
    slopes = placed(
        [(1 + spans, by_coefficients), (1 + others, np.eye(len(others))[:, which] @ by_shocks)],
        (1 + len(theta) + len(added), len(index)),
    )
    return Forecasts(chance, slopes if isinstance(columns, Split) else np.asarray(slopes))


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
