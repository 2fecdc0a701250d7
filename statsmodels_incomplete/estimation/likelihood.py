"""A likelihood, in working coordinates θ whose scale is about 1."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, islice
from typing import cast

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..data.design import Design
from ..data.sample import Sample
from ..exceptions import UnsupportedError
from ..numerics import bundle, many_starts, newton
from ..numerics.arrays import BLOCK_SIZE, Array, distinct_rows
from ..numerics.columns import C, Columns, Split, stack
from ..numerics.linalg import regular_solver
from ..numerics.many_starts import Maxima
from ..numerics.newton import Callback, Evaluation, Objective, Optimum
from ..report.notes import Caveat
from .facts import Separation
from .local import Local
from .parameters import Parameters

# After a Newton step this short in θ, the error is about its square, which suits a rough fit.
_SHORT_STEP = 0.08
# A curvature below this share of the largest is only rounding.
_LEAST_CURVATURE_SHARE = 1e-11
# Newton's method needs far fewer steps wherever a maximum exists.
USUAL_MAXITER = 100


class Likelihood(ABC):
    """A log-likelihood of θ, where the reported parameters are ``transform @ θ``.

    Only coefficients are mixed by it, so a parameter with a range is the same in θ. A subclass that
    scales other parameters too must keep to the ranges in its own `maximize`.
    """

    parameters: Parameters
    transform: Array
    # Set by a successful `approach`.
    rough = False
    has_kinks = False
    advice_on_limit = "Simplify the model."

    @abstractmethod
    def evaluate(self, theta: Array) -> Evaluation:
        """Return the weighted log-likelihood with its gradient and Hessian, in one pass."""

    @abstractmethod
    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        """Return each unit's log-likelihood and its column of scores, without weights."""

    def by_unit(self, theta: Array) -> tuple[Array, Array]:
        """Return those with a dense row of scores for each unit."""
        values, scores = self.unit_scores(theta)
        return values, scores.T

    def local(self, theta: Array) -> Local:
        """Return what the score test of a further regressor needs, if each unit is one row."""
        raise UnsupportedError("This model has no scores for further regressors.")

    @abstractmethod
    def start(self) -> Array:
        """Return a point from which Newton's method converges."""

    def separations(self, optimum: Optimum) -> list[Separation]:
        """Find each equation in which some coefficient rests only on rows predicted exactly."""
        return []

    def on_limit(self, optimum: Optimum) -> list[str]:
        """Name the parameters that the likelihood does not hold back from an end of their range."""
        return []

    def limit_caveat(self, name: str, value: float) -> Caveat:
        """Word the warning for one of those."""
        return Caveat(
            f"{name} has run to its limit of {value:g}, so standard errors and p-values are "
            "unreliable.",
            self.advice_on_limit,
            ConvergenceWarning,
        )

    def flat_in(self, optimum: Optimum) -> list[str]:
        """Name the parameters that can move without changing the likelihood."""
        information = -optimum.evaluation.hessian
        if not optimum.converged or regular_solver(information, _LEAST_CURVATURE_SHARE) is not None:
            return []
        curvature, directions = np.linalg.eigh(information)
        free = self.transform @ directions[:, curvature < _LEAST_CURVATURE_SHARE * curvature[-1]]
        shares = np.linalg.norm(free, axis=1) / np.linalg.norm(self.transform, axis=1)
        return list(compress(self.parameters.names, shares > 1e-3 * shares.max()))

    def caveats(self, optimum: Optimum) -> Iterable[Caveat]:
        """Return doubts about the model that show at a maximum, however proper that is."""
        return ()

    def maximize(
        self, start: Array, maxiter: int = USUAL_MAXITER, callback: Callback | None = None
    ) -> Optimum:
        """Find the maximum."""
        return maximize_in_ranges(self.evaluate, self.parameters, start, maxiter, callback)

    def approach(self, start: Array) -> Array | None:
        """Return a point near the maximum, from a start not far off, or None if that fails.

        Success leaves the likelihood ``rough``: whatever is then computed from it needs only about
        three digits, and no caveats. So this is for a likelihood that is used once.
        """
        low, high = np.array([r[:2] for r in self.parameters.ranges]).T
        path = [start]
        for _ in range(3):
            found = newton.approach(self.evaluate, path[-1], 4, path.append, np.inf, _SHORT_STEP)
            room = np.minimum(found.point - low, high - found.point)
            if not found.close or room.min() < _SHORT_STEP:
                return None
            # After a step that is short beside the distance to any limit, the error is its square.
            if (np.abs(path[-1] - path[-2]) < 1.5 * _SHORT_STEP * room).all():
                self.rough = True
                return found.point
        return None

    def other_starts(self, optimum: Optimum) -> Iterable[Array]:
        """Return starts from which a higher maximum than this one might be found."""
        return ()

    def random_starts(self, rng: np.random.Generator) -> Sequence[Array]:
        """Return one round of further starts, or none if `other_starts` are enough."""
        return ()

    def scout(self, start: Array) -> Optimum:
        """Find a maximum just well enough to tell it from others."""
        return self.maximize(start)

    def penalty_at(self, theta: Array) -> float:
        """Return what a fit subtracts from the log-likelihood."""
        return 0.0

    def penalized(self, theta: Array) -> Evaluation:
        """Return what a fit maximises."""
        return self.evaluate(theta)

    def merit(self, optimum: Optimum) -> float:
        """Return what maxima are ranked by. A tie goes to a search that converged."""
        return optimum.evaluation.value - self.penalty_at(optimum.point) + 1e-6 * optimum.converged

    def profile_limits(self) -> dict[str, tuple[float, float]]:
        """Return limits on which a profile may rest, where a parameter's own range is open."""
        return {}

    def profile_starts(self, optimum: Optimum, widely: bool) -> Iterator[Array]:
        """Yield starts from which a search with a target held in place might do better."""
        yield self.start()
        yield from islice(self.other_starts(optimum), None if widely else 1)

    def check_end(self, theta: Array) -> None:  # noqa: B027
        """Raise if a profile may have ended here for a fault of the model, and not for the data."""

    @cached_property
    def first_maximum(self) -> Optimum:
        """The maximum that `start` leads to."""
        return self.maximize(self.start())

    @cached_property
    def maxima(self) -> Maxima:
        """That one, and all that other starts lead to."""
        return many_starts.search(self, self.first_maximum)

    @cached_property
    def inverse_transform(self) -> Array:
        """The matrix that takes reported parameters to θ."""
        return np.linalg.inv(self.transform)


def maximize_in_ranges(
    objective: Objective,
    parameters: Parameters,
    start: Array,
    maxiter: int = USUAL_MAXITER,
    callback: Callback | None = None,
    tolerance: float = newton.TOLERANCE,
    has_kinks: bool = False,
) -> Optimum:
    """Take Newton steps, which may end on the limit of a closed range.

    A correlation is searched as artanh ρ, in which a likelihood is nearer to quadratic.
    """
    is_rho = np.array([r.is_correlation for r in parameters.ranges])
    edges = np.array([r[:2] if r.closed else (-np.inf, np.inf) for r in parameters.ranges]).T

    def freed(theta: Array) -> Array:
        return np.arctanh(theta, out=theta.copy(), where=is_rho & np.isfinite(theta))

    def natural(point: Array) -> Array:
        # Rounding must not move a point off its limit.
        on_edge = [point <= free_edges[0], point >= free_edges[1]]
        return np.select(on_edge, list(edges), np.where(is_rho, np.tanh(point), point))

    def transformed(point: Array) -> Evaluation:
        theta = natural(point)
        value, gradient, hessian = latest[point.tobytes()] = objective(theta)
        slope = 1 - (is_rho * theta) ** 2
        hessian = hessian * slope
        hessian[is_rho] *= slope[is_rho, None]
        hessian[is_rho, is_rho] -= (2 * theta * slope * gradient)[is_rho]
        return Evaluation(value, gradient * slope, hessian)

    start, free_edges = freed(start.clip(*edges)), freed(edges)
    limits = free_edges if np.isfinite(edges).any() else None
    maximize = bundle.maximize if has_kinks else newton.maximize
    if not is_rho.any():
        return maximize(objective, start, maxiter, callback, tolerance, limits)
    latest: dict[bytes, Evaluation] = {}
    report = callback and (lambda point: callback(natural(point)))
    found = maximize(transformed, start, maxiter, report, tolerance, limits)
    theta, evaluation = natural(found.point), latest.get(found.point.tobytes())
    if evaluation is None:
        # The last step was negligible, and so was not evaluated.
        value, gradient, _ = found.evaluation
        last = next(reversed(latest.values()))
        evaluation = Evaluation(value, gradient / (1 - (is_rho * theta) ** 2), last.hessian)
    return found._replace(point=theta, evaluation=evaluation)


def with_intercepts_only(sample: Sample) -> Sample:
    """Give each outcome an intercept as its only regressor."""
    intercept = Design(np.ones((sample.n_rows, 1)), ("Intercept",))
    return replace(sample, designs=(intercept,) * len(sample.outcomes))


def multinomial_loglike(codes: Array, weights: Array) -> float:
    """Return the log-likelihood of categories at their observed shares."""
    counts = np.bincount(codes, weights)
    counts = counts[counts > 0]
    return float(counts @ np.log(counts / counts.sum()))


class Rows:
    """A sample's rows as the likelihoods use them: whitened, with identical ones grouped."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.inverse: Array | None = None
        self.weights = sample.weights.values
        rows: Array | slice = slice(None)
        if sample.patterns is not None:
            rows, self.inverse = distinct_rows([sample.patterns.inverse, *sample.outcomes])
            self.weights = np.bincount(self.inverse, sample.weights.given).astype(float)
        self.examples, self.outcomes = rows, sample.outcomes[:, rows]
        self.columns = [design.whitened(rows) for design in sample.designs]
        stops = np.cumsum([len(columns) for columns in self.columns]).tolist()
        self.spans = [slice(a, b) for a, b in zip([0, *stops], stops, strict=False)]

    @property
    def block_size(self) -> int:
        """How many rows to take at once. With sparse columns, a block costs mostly its Hessian."""
        sparse = all(isinstance(columns, Split) for columns in self.columns)
        return max(BLOCK_SIZE, self.spans[-1].stop ** 2 // 8) if sparse else BLOCK_SIZE

    @property
    def copies(self) -> Array:
        """How many observations each row stands for."""
        weights = self.sample.weights
        if not weights.sampling:
            return self.weights
        return weights.copies if self.inverse is None else np.bincount(self.inverse)

    @property
    def for_squares(self) -> Array:
        """The weight of each row's square in the variance of a weighted sum."""
        squares = self.sample.weights.for_squares
        return squares if self.inverse is None else np.bincount(self.inverse, squares)

    def outcome_of(self, equation: int) -> int:
        """Return the number of an equation's outcome. Several equations may share a single one."""
        return min(equation, len(self.outcomes) - 1)

    def __len__(self) -> int:
        return len(self.weights)

    def transform(self, parameters: Parameters) -> Array:
        """Return the matrix that takes θ to the reported parameters."""
        matrix = np.eye(len(parameters))
        for span, design in zip(parameters.equations, self.sample.designs, strict=True):
            matrix[np.ix_(span, span)] = design.transform
        return matrix

    def indices(self, theta: Array, block: slice | Array) -> Array:
        """Return the index of each equation, one in each row."""
        pairs = zip(self.spans, self.columns, strict=True)
        return np.array([theta[span] @ columns[:, block] for span, columns in pairs])

    def chain(self, derivatives: Array, block: slice) -> Columns:
        """Turn derivatives by each index into scores. Further rows pass through as they are."""
        scaled = [
            columns[:, block] * row for columns, row in zip(self.columns, derivatives, strict=False)
        ]
        return stack([*scaled, derivatives[len(self.columns) :]])

    def local(self, first: Array, information: Array) -> Local:
        """Describe a likelihood whose arguments are the indices, and then its other parameters."""
        others = len(first) - len(self.columns)
        arguments = np.repeat(np.arange(len(first)), [*map(len, self.columns), *[1] * others])
        chain = stack([*self.columns, np.ones((others, len(self)))])
        return Local(first, information, arguments, chain, self.inverse)

    def expand(self, values: C) -> C:
        """Give each row of the sample the values of its group, which are on the last axis."""
        if self.inverse is None:
            return values
        return cast(C, values[self.inverse] if len(values.shape) == 1 else values[:, self.inverse])
