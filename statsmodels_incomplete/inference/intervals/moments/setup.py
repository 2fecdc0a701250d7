"""From a fit and a user's options to a moment-inequality problem."""

from numbers import Integral
from typing import NamedTuple

import numpy as np

from ....data.clusters import read_unit_labels
from ....estimation.covariance import Estimates
from ....estimation.parameters import REAL
from ....exceptions import DataError, TooLargeError, UnsupportedError
from ....inputs import Alternative, Column, Options
from ....inputs.arguments import check_count, distinct_names
from ....numerics.arrays import Array
from ... import alternatives
from ...alternatives import Sides
from ...protocol import Restricted, Subject
from ..targets import read_bounds
from .problem import Problem, check_size, offset_beta, orthogonal_axes

# β is searched this far from the null, and each other coordinate this many times √n standard errors
# from its estimate. Either moves a probit's index far enough to make an outcome all but certain.
_BOX_REACH = 3.0
# With 999 draws, the usual levels are exact ranks. Every draw is solved again at each point.
DEFAULT_DRAWS, MAX_DRAWS = 999, 100_000


def count_draws(n_draws: int | None, alpha: float) -> int:
    """Return enough draws to have a 1 − α quantile. By default, at least ten lie beyond it."""
    fewest = int(np.ceil(1 / alpha)) - 1
    if fewest > MAX_DRAWS:
        raise TooLargeError(
            f"Resampling is limited to {MAX_DRAWS:,} draws, which give no critical value at "
            f"alpha={alpha:g}.",
            "Use a larger alpha.",
        )
    if n_draws is None:
        return int(np.clip(round(10 / alpha) - 1, DEFAULT_DRAWS, MAX_DRAWS))
    return check_count("n_draws", n_draws, fewest, MAX_DRAWS)


class MomentRequest(NamedTuple):
    """A user's options, checked. ``cells`` is a number of bins, or a label for each unit."""

    sides: Sides
    cells: Array | int | None
    bounds: dict[str, tuple[float, float]]

    def limits(self, subject: Subject) -> dict[str, tuple[float, float]]:
        """Return the bounds, and the range that its side leaves to each other β."""
        signed = alternatives.limits(self.sides, subject.null).T.tolist()
        return dict(zip(subject.beta_names, map(tuple, signed), strict=True)) | self.bounds


def read_request(
    model: Restricted, alternative: Alternative, cells: Column, bounds: Options | None
) -> MomentRequest:
    """Check the options. This is quick, and knows no limit of size."""
    names = [*model.parameters.names, *model.subject.beta_names]
    distinct_names(names)
    if isinstance(cells, Integral):
        cells = check_count("cells", cells, 1, 1000)
    elif cells is not None:
        cells = read_unit_labels(model.sample, cells, "cells")
    ranges = read_bounds(bounds, names, model.parameters)
    return MomentRequest(model.subject.sides(alternative), cells, ranges)


def build_problem(results: Estimates[Restricted], request: MomentRequest) -> Problem:
    """Collapse the data to distinct rows, and set the space to search."""
    covariance = results.covariance.without_strata()
    if covariance.n_second:
        raise UnsupportedError(
            "Moment inequalities resample independent clusters, which two-way clusters are not. "
            "Cluster one way."
        )
    model, clusters, cells = results.model, covariance.clusters, request.cells
    names, betas = [*model.parameters.names, *model.subject.beta_names], model.subject.beta_names
    model_bounds, null = model.search_bounds(results.params), model.subject.null
    given_betas = np.array([model_bounds.get(name, REAL[:2]) for name in betas], dtype=float).T
    default_betas = np.where(
        np.isinf(given_betas), null + _BOX_REACH * np.sign(given_betas), given_betas
    )
    signed = default_betas.clip(*alternatives.limits(request.sides, null))
    limits = np.array([request.bounds.get(*pair) for pair in zip(betas, signed.T, strict=True)]).T
    model.check_moment_size(bool((limits != null).any()))
    check_size(0, len(names))
    labels = cells if isinstance(cells, np.ndarray) else None
    extra = [column for column in (model.observed()[1], clusters, labels) if column is not None]
    distinct, kinds = model.distinct_units(results.params, extra)
    check_size(len(kinds.rows), len(names))
    weights = np.bincount(kinds.inverse, model.sample.unit_weights.values)

    chosen = np.array(
        [(model_bounds | request.bounds).get(name, REAL[:2]) for name in names], dtype=float
    ).T
    movable, count, root_n = np.isinf(chosen), len(results.params), np.sqrt(weights.sum())
    axes, guess, errors = _coordinates(results, ~movable.all(axis=0))
    given = chosen[:, :count]
    around = guess.clip(*given) + np.outer([-1, 1], _BOX_REACH * root_n * errors)
    box = np.hstack([np.where(movable[:, :count], around, given), limits])
    # On a boundary, as at σ = 0, a standard error says nothing of the scale.
    widths = np.array([np.ptp(model_bounds.get(name, REAL[:2])) for name in model.parameters.names])
    scales = np.minimum(errors, np.where(widths > 0, 2 * widths / root_n, np.inf))
    escape = model.escape()
    problem = Problem(
        restrictions=distinct.restrictions(weights.sum()),
        weights=weights,
        squares=np.bincount(kinds.inverse, model.sample.unit_weights.for_squares),
        clusters=None if clusters is None else clusters[kinds.rows],
        cells=cells if labels is None else labels[kinds.rows],
        names=names,
        n_beta=len(betas),
        guess=np.append(guess, null),
        scales=np.append(
            scales, np.abs(default_betas - null).max(axis=0).clip(1e-8) / (2 * root_n)
        ),
        lower=box[0],
        upper=box[1],
        natural=(box == np.append(np.zeros(count), null))
        & np.isin(names, [*betas, *model.subject.nonnegative]),
        movable=movable,
        axes=axes,
        escape=escape and escape.within(movable.all(axis=0)),
        stated=(box == np.transpose([model_bounds.get(name, REAL[:2]) for name in names]))
        & np.isin(names, model.subject.bounded),
    )
    return offset_beta(problem)


def _coordinates(results: Estimates[Restricted], is_bounded: Array) -> tuple[Array, Array, Array]:
    """Return the axes of the search, and the estimates and their standard errors along them."""
    sample, count = results.model.sample, len(results.params)
    parameters = results.model.parameters
    is_common = np.bincount(parameters.places, minlength=len(is_bounded)) > 1
    equations = zip(
        parameters.equations, (design.matrix for design in sample.designs), strict=False
    )
    axes = orthogonal_axes(equations, sample.weights.values, is_bounded | is_common)
    inverse = np.linalg.inv(axes[:count, :count])
    variances = np.diag(inverse @ results.inverse_information @ inverse.T)
    if not (np.isfinite(variances) & (variances > 0)).all():
        raise DataError(
            "The fit has no standard errors to scale the search by. Fit it to convergence."
        )
    return axes, inverse @ results.params, np.sqrt(variances)
