"""A model's restrictions on a table of distinct rows, and the space that θ = (δ, β) lies in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import linalg

from ....exceptions import TooLargeError
from ....numerics.arrays import Array
from .escape import Escape
from .restrictions import Restriction, as_mapping

# A larger problem would take hours.
MAX_ROWS, MAX_PARAMETERS = 50_000, 30
# Each β of unknown sign doubles the number of boxes to search.
_MOST_UNKNOWN_SIGNS = 3
# A model's sets may change abruptly at the null, so a search stays this far to one side of it.
_JUST_OFF_NULL = 1e-8


@dataclass(frozen=True, eq=False)
class Problem:
    """What the procedures need of a model and its data.

    ``weights`` counts the units behind each row of the restrictions, and ``squares`` is what
    multiplies its squared terms: the same, except under sampling weights. θ ends with ``n_beta``
    components of β, and is ``axes`` times the coordinates of the search. These lie between
    ``lower`` and ``upper``, and move from ``guess`` in steps of ``scales``, which are about one
    standard error. Each β is its own coordinate, and its guess is the null.

    Of the lower and upper limits, ``natural`` flags those at which a sign stops a parameter, and
    ``movable`` those that only keep the search finite. Someone chose the others, and ``stated``
    flags those that a user's model states.
    """

    restrictions: list[Restriction]
    weights: Array
    squares: Array
    clusters: Array | None
    cells: Array | int | None
    names: list[str]
    n_beta: int
    guess: Array
    scales: Array
    lower: Array
    upper: Array
    natural: Array
    movable: Array
    axes: Array
    escape: Escape | None = None
    stated: Array | bool = False

    @property
    def origin(self) -> Array:
        """Where each parameter's sign turns: at the null for a β, and else at 0."""
        is_beta = np.arange(len(self.names)) >= len(self.names) - self.n_beta
        return np.where(is_beta, self.guess, 0.0)

    @property
    def n_independent(self) -> float:
        """The number of independent units, or of clusters."""
        return float(self.weights.sum() if self.clusters is None else self.clusters.max() + 1)

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Return the least and the greatest value of each parameter in the space."""
        terms = np.array([self.axes * self.lower, self.axes * self.upper])
        ends = zip(terms.min(0).sum(1).tolist(), terms.max(0).sum(1).tolist(), strict=True)
        return dict(zip(self.names, ends, strict=True))

    def boxes(self) -> list[tuple[Array, Array]]:
        """Split the space into boxes in each of which every β keeps its sign."""
        first = len(self.names) - self.n_beta
        ranges = []
        for low, high, null in np.array([self.lower, self.upper, self.guess]).T[first:]:
            sides = [
                (low, min(high, null - _JUST_OFF_NULL)),
                (max(low, null + _JUST_OFF_NULL), high),
            ]
            ranges.append([side for side in sides if side[0] <= side[1]] or [(low, high)])
        if sum(len(options) > 1 for options in ranges) > _MOST_UNKNOWN_SIGNS:
            raise TooLargeError(
                f"The limit is {_MOST_UNKNOWN_SIGNS} betas of unknown sign.",
                "Give the others a side with alternative=.",
            )
        return [
            (np.append(self.lower[:first], low), np.append(self.upper[:first], high))
            for low, high in (np.array(choice).reshape(-1, 2).T for choice in product(*ranges))
        ]


def check_size(n_rows: int, n_parameters: int) -> None:
    """Refuse a problem that would take hours."""
    if n_parameters > MAX_PARAMETERS:
        raise TooLargeError(
            f"The model has {n_parameters} parameters with beta, and moment inequalities are "
            f"limited to {MAX_PARAMETERS}.",
            "Use fewer regressors.",
        )
    if n_rows > MAX_ROWS:
        raise TooLargeError(
            f"The data have {n_rows:,} distinct rows, and moment inequalities are limited to "
            f"{MAX_ROWS:,}.",
            "Round or bin the continuous covariates, or use a subsample.",
        )


def orthogonal_axes(
    equations: Iterable[tuple[Array, Array]], weights: Array, is_held: Array
) -> Array:
    """Return the change in the parameters for each coordinate.

    ``equations`` have the positions of their coefficients, and their designs. Each design is
    orthogonalised in the order of its columns, so that shifting or rescaling a regressor changes no
    coordinate but for its sign and unit. A held coefficient, as one with bounds of its own must be,
    stays a coordinate, and the others move to offset it.
    """
    axes, root = np.eye(len(is_held)), np.sqrt(weights / weights.sum())[:, None]
    for positions, design in equations:
        order = np.argsort(np.ptp(design, axis=0) > 0, kind="stable")
        free, held = order[~is_held[positions[order]]], np.flatnonzero(is_held[positions])
        if len(free):
            triangle = linalg.qr(root * design[:, [*free, *held]], mode="raw")[1][: len(free)]
            leading = triangle[:, : len(free)]
            wanted = np.hstack([np.diag(np.diag(leading)), -triangle[:, len(free) :]])
            block = np.ix_(positions[free], positions[[*free, *held]])
            axes[block] = linalg.solve_triangular(leading, wanted)
    return axes


def offset_beta(problem: Problem) -> Problem:
    """Let the coefficients follow each β, so as to change the law least.

    Recoding an outcome moves β into an intercept. These axes are the same either way, and they
    keep the confidence set near the middle of the box as β grows.
    """
    lower, upper, first = problem.lower, problem.upper, len(problem.names) - problem.n_beta
    is_beta = np.arange(len(lower)) >= first
    betas = np.flatnonzero(is_beta & (lower < upper))
    others = np.flatnonzero(~is_beta & problem.movable.all(axis=0))
    if not len(betas) or not len(others):
        return problem
    steps = 1e-3 * problem.scales * np.where(upper - problem.guess >= problem.guess - lower, 1, -1)
    steps = np.clip(steps, (lower - upper) / 4, (upper - lower) / 4)
    start = (problem.guess.clip(lower, upper) + is_beta * steps).clip(lower, upper)

    def laws(coordinates: Array) -> list[dict[frozenset[object], Array]]:
        theta = problem.axes @ coordinates.clip(lower, upper)
        return [as_mapping(r.law(theta[:first], theta[first:])) for r in problem.restrictions]

    before, root = laws(start), np.sqrt(problem.weights)

    def change(step: Array) -> Array:
        pairs = zip(before, laws(start + step), strict=True)
        return np.concatenate([root * (new.get(k, 0) - old[k]) for old, new in pairs for k in old])

    by_other, by_beta = (np.array([*map(change, np.diag(steps)[k])]).T for k in (others, betas))
    if not np.isfinite(by_other.sum() + by_beta.sum()):
        return problem
    offsets = (
        -np.linalg.lstsq(by_other, by_beta, rcond=1e-4)[0] * steps[others, None] / steps[betas]
    )
    # The offset is right only near the null, so it may not carry the box away from the guess.
    reach = np.maximum(problem.guess - lower, upper - problem.guess)[betas]
    most = np.outer(upper[others] - lower[others], 0.25 / reach)
    offsets, axes, shift = offsets.clip(-most, most), problem.axes.copy(), np.zeros(len(lower))
    axes[:, betas] += axes[:, others] @ offsets
    # At the null, the coefficients stay where they were.
    shift[others] = offsets @ problem.guess[betas]
    guess = problem.guess - shift
    return replace(problem, axes=axes, guess=guess, lower=lower - shift, upper=upper - shift)
