"""The likeliest products of two regressors, found by their scores and so without a fit of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import special

from ...data.extension import with_columns
from ...estimation.covariance import Estimates
from ...numerics.arrays import Array
from ...numerics.columns import cross
from ...numerics.linalg import pseudo_inverse
from .protocol import Departure, Diagnosable
from .terms import MOST_COLUMNS, Addition, Widening

# Scores and Wald tests may rank close products differently, so more than one is fitted.
_FITTED = 2
_Pair = tuple[Addition, Addition]


def likeliest_products(
    estimates: Estimates[Diagnosable], equations: Sequence[Widening]
) -> Iterator[Departure]:
    """Yield the best few, each of which knows among how many it was chosen."""
    scored = [
        (rank, equation, pair)
        for equation in equations
        for batch in _batches(equation)
        for rank, pair in _ranked(estimates, equation, batch)
    ]
    for _, equation, (first, second) in sorted(scored, key=lambda one: one[0])[:_FITTED]:
        for departure in equation.adding(first.times(second)):
            yield replace(departure, among=len(scored))


def _batches(equation: Widening) -> Iterator[list[_Pair]]:
    """Group the pairs of regressors, so that few products are held at once."""
    batch, width = list[_Pair](), 0
    for first, second in combinations(equation.regressors, 2):
        own = len(first.columns) * len(second.columns)
        if own > MOST_COLUMNS:
            continue
        if width + own > MOST_COLUMNS:
            yield batch
            batch, width = [], 0
        batch, width = [*batch, (first, second)], width + own
    if batch:
        yield batch


def _ranked(
    estimates: Estimates[Diagnosable], equation: Widening, pairs: list[_Pair]
) -> Iterator[tuple[tuple[float, float], _Pair]]:
    """Yield each product that is new, after its p-value and minus its statistic."""
    products = [first.times(second).columns for first, second in pairs]
    columns = {name: values for own in products for name, values in own.items()}
    new = {name: equation.in_fit(columns[name]) for name in equation.unspanned(columns)}
    if not new:
        return
    scores = dict(zip(new, _efficient_scores(estimates, equation.number, new), strict=True))
    weights = estimates.model.sample.unit_weights
    for pair, own in zip(pairs, products, strict=True):
        terms = np.array([scores[name] for name in own if name in scores])
        if len(terms):
            total, variance = terms @ weights.values, cross(terms * weights.for_squares, terms)
            statistic = float(total @ pseudo_inverse(variance) @ total)
            yield (special.chdtrc(len(terms), statistic), -statistic), pair


def _efficient_scores(
    estimates: Estimates[Diagnosable], number: int, columns: dict[str, Array]
) -> Array:
    """Return each unit's score for each further column, less its regression on the fitted ones."""
    model = estimates.model
    wider = model.widened(with_columns(model.sample, number, columns))
    added = wider.parameters.equations[number][-len(columns) :]
    params = np.zeros(len(wider.parameters))
    fitted = np.delete(np.arange(len(params)), added)
    params[fitted] = estimates.params
    inverse = wider.likelihood.inverse_transform
    scores = wider.likelihood.unit_scores(inverse @ params)[1]
    # Those of θ are the better conditioned, so each direction is written in its terms.
    own, new = inverse[:, fitted] @ model.likelihood.transform, inverse[:, added]
    information = cross(scores * model.sample.unit_weights.values, scores)
    slopes = pseudo_inverse(own.T @ information @ own) @ own.T @ information @ new
    efficient = np.asarray((new - own @ slopes).T @ scores)
    return np.asarray(efficient / np.maximum(efficient.std(axis=1, keepdims=True), 1e-300))
