"""The likeliest products of two regressors, found by their scores and so without a fit of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import special

from ...data.extension import with_columns
from ...estimation.covariance import Estimates
from .protocol import Departure, Diagnosable
from .scores import efficient_scores, score_statistic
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
    model, number = estimates.model, equation.number
    wider = model.widened(with_columns(model.sample, number, new))
    added = wider.parameters.equations[number][-len(new) :].tolist()
    scores = dict(zip(new, efficient_scores(estimates, wider, added), strict=True))
    for pair, own in zip(pairs, products, strict=True):
        terms = np.array([scores[name] for name in own if name in scores])
        if len(terms):
            statistic = score_statistic(estimates, terms)
            yield (special.chdtrc(len(terms), statistic), -statistic), pair
