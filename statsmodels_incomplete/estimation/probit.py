"""Independent probits: a model of their own, and the start for the others."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data.design import Design
from ..numerics import newton, normal
from ..numerics.arrays import Array, blocks, irregular
from ..numerics.columns import Columns, cross
from ..numerics.describe import variances
from ..numerics.linalg import exceeds
from ..numerics.newton import Evaluation, Optimum
from .facts import Separation
from .likelihood import Likelihood, Rows
from .local import Local
from .parameters import Parameters, coefficient_blocks

# A large sample starts from a fit to about so many rows, which saves passes over all.
_ROWS_FOR_START = 16384
# From this squared distance in standard errors, a Newton step ends well within one.
_ONE_STEP_DISTANCE = 200.0
# A separated row has an index beyond this by the time that Newton's method stops.
_SEPARATED_INDEX = 4.5
# Fewer untreated rows than this may be so by chance, and not by design.
_FEWEST_INELIGIBLE = 10


class _Culprit(NamedTuple):
    """A regressor or a level that separates: what a warning calls it, and its ``columns``."""

    name: str
    columns: Sequence[int]


class Probits(Likelihood):
    """One probit for each outcome of the sample."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.parameters = rows, Parameters(coefficient_blocks(rows.sample))
        self.transform = rows.transform(self.parameters)

    def evaluate(self, theta: Array) -> Evaluation:
        return self._evaluate(theta, list(blocks(len(self.rows), self.rows.block_size)))

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        sign, everything = 2.0 * self.rows.outcomes - 1, slice(None)
        log_cdf, mills = normal.log_cdf_and_mills(sign * self.rows.indices(theta, everything))
        scores = self.rows.chain(sign * mills, everything)
        return self.rows.expand(log_cdf.sum(axis=0)), self.rows.expand(scores)

    def local(self, theta: Array) -> Local:
        indices = self.rows.indices(theta, slice(None))
        information = np.eye(len(indices))[:, :, None] * normal.probit_information(indices)
        return self.rows.local(normal.probit_residual(self.rows.outcomes, indices), information)

    def start(self) -> Array:
        zero, step = np.zeros(len(self.transform)), len(self.rows) // _ROWS_FOR_START
        if step < 4:
            return zero
        thinned = [slice(None, None, step | 1)]
        rough = newton.approach(lambda theta: self._evaluate(theta, thinned), zero, 8, None, 10.0)
        # A regressor that is rare in the thinned rows may have run off.
        return rough.point if rough.close else zero

    def near_maximum(self) -> Array:
        """Return a start for a wider model. Where `start` is already close, one step does."""
        start = self.start()
        if not start.any():
            return self.first_maximum.point
        return newton.approach(self.evaluate, start, 8, None, _ONE_STEP_DISTANCE).point

    def separations(self, optimum: Optimum) -> list[Separation]:
        found = []
        for number in np.flatnonzero(self.weak_equations(optimum)).tolist():
            causes, exact = self._separating(number, optimum.point[self.rows.spans[number]])
            if causes:
                found.append(self._described(number, causes, exact))
        return found

    def weak_equations(self, optimum: Optimum) -> list[bool]:
        """Flag the equations in which the likelihood is nearly flat, as separation makes it."""
        hessian, floor = optimum.evaluation.hessian, 1e-4 * self.rows.weights.sum()
        return [not exceeds(-hessian[span, span], floor) for span in self.rows.spans]

    def _evaluate(self, theta: Array, parts: list[slice]) -> Evaluation:
        rows, size = self.rows, len(theta)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for block in parts:
            weights, sign = rows.weights[block], 2.0 * rows.outcomes[:, block] - 1
            z = sign * rows.indices(theta, block)
            log_cdf, mills = normal.log_cdf_and_mills(z)
            value += (log_cdf * weights).sum()
            z += mills
            mills *= weights
            for span, columns, first, second in zip(
                rows.spans, rows.columns, sign * mills, z * mills, strict=True
            ):
                x = columns[:, block]
                gradient[span] += x @ first
                hessian[span, span] -= cross(x * second, x)
        return Evaluation(value, gradient, hessian)

    def _separating(self, number: int, theta: Array) -> tuple[list[_Culprit], Array]:
        """Find what the uncertain rows leave free, and flag the rows that it settles."""
        rows, design = self.rows, self.rows.sample.designs[number]
        columns, used = rows.columns[number], rows.weights > 0
        signs = 2.0 * rows.outcomes[rows.outcome_of(number)] - 1
        certain = signs * (theta @ columns) > _SEPARATED_INDEX
        gram, least = cross(columns * (1.0 * (used & ~certain)), columns), 1e-11 * len(rows)
        if not (certain & used).any() or exceeds(gram, least):
            return [], certain
        values, vectors = np.linalg.eigh(gram)
        free = vectors[:, values <= max(least, values[0])]
        # An equation is 0 in the rows of another, as Heckman's are.
        own = np.any([key != 0 for key in design.keys], axis=0)
        shares = own / own.sum()
        spreads = np.sqrt(variances(design.columns, shares))
        loadings = np.linalg.norm(design.transform @ free, axis=1) * spreads
        involved = np.flatnonzero(loadings >= 1e-4 * loadings.max()).tolist()
        settled = np.linalg.norm(free.T @ columns, axis=0) > 1e-4
        ones = rows.sample.outcomes[rows.outcome_of(number)] == 1
        return _culprits(design, involved, np.flatnonzero(own), ones), certain & used & settled

    def _described(self, number: int, causes: list[_Culprit], exact: Array) -> Separation:
        """Describe separation, which is no fault where an instrument rules a treatment out."""
        sample, outcomes = self.rows.sample, self.rows.outcomes[self.rows.outcome_of(number), exact]
        name, design, other = (
            sample.outcome_names[self.rows.outcome_of(number)],
            sample.designs[number],
            sample.designs[0],
        )
        count = int(self.rows.copies[exact].sum())
        treatment = self.rows.outcome_of(number) > 0 and other.involves(
            name, sample.outcomes[number]
        )
        blamed = (design.column(j) for cause in causes for j in cause.columns)
        excluded = not any(map(other.columns_equal_to, blamed))
        ruled_out = treatment and excluded and count >= _FEWEST_INELIGIBLE and np.ptp(outcomes) == 0
        names = [cause.name for cause in causes]
        take_up = int(outcomes[0]) if ruled_out else None
        return Separation(name, names, count, take_up, np.flatnonzero(self.rows.expand(exact)))


def _culprits(design: Design, involved: Sequence[int], rows: Array, ones: Array) -> list[_Culprit]:
    """Find what separates the outcomes in an equation's ``rows``, among the ``involved`` columns.

    If nothing does so by itself, all of those are to blame.
    """
    design, ones = design.take(rows), ones[rows]
    found = list(_levels(design, involved, ones))
    of_levels = {j for culprit in found for j in culprit.columns}
    others = [j for j in involved if j not in of_levels]
    found += _base_of_dummies(design, others, ones)
    named = {j for culprit in found for j in culprit.columns}
    alone = [j for j in others if j not in named and _splits(design.column(j), ones)]
    return found + [_Culprit(design.names[j], [j]) for j in (alone if found else alone or involved)]


def _levels(design: Design, involved: Sequence[int], ones: Array) -> Iterator[_Culprit]:
    """Yield the levels of a formula's factors in which the outcome is constant."""
    if (formula := design.formula) is None:
        return
    for term, span in zip(formula.terms, formula.term_columns().values(), strict=True):
        levels = formula.factors[term.name].levels if len(term.codes) == 1 else None
        if not levels or set(span).isdisjoint(involved):
            continue
        (block,) = term.blocks
        contrast = block.contrasts[term.name][:, list(block.kept or range(block.width))]
        # Any irregular combination of its columns tells a factor's levels apart.
        mixture = irregular(len(span))
        marks, by_row = contrast @ mixture, mixture @ design.columns[np.array(span)]
        for level, mark, coding in zip(levels, marks, contrast, strict=True):
            if not _is_constant(ones[np.abs(by_row - mark) < 1e-9]):
                continue
            if not coding.any():
                yield _Culprit(f"{term.name}[{level}] (the base level)", span)
            elif np.isin(contrast, (0, 1)).all():
                yield _Culprit(design.names[span[coding.argmax()]], span)
            else:
                yield _Culprit(f"{term.name}[{level}]", span)


def _base_of_dummies(design: Design, columns: Sequence[int], ones: Array) -> Iterator[_Culprit]:
    """Yield the rows in which ready-made dummies are all 0, if the outcome is constant there."""
    values = {j: design.column(j) for j in columns}
    flags = {j: x == 1 for j, x in values.items() if np.array_equal(np.unique(x), [0, 1])}
    blameless = [j for j, rows in flags.items() if not _is_constant(ones[rows])]
    if not blameless:
        return
    outside = ~np.any([flags[j] for j in blameless], axis=0)
    # Another level may be separated too, and is then among the rows outside.
    family = [j for j, rows in flags.items() if j in blameless or outside[rows].all()]
    base = ~np.any([flags[j] for j in family], axis=0)
    if len(family) > 1 and _is_constant(ones[base]) and design.unexplained(1.0 * base) is None:
        names = ", ".join(design.names[j] for j in family)
        yield _Culprit(f"the base level, where {names} are all 0", blameless)


def _is_constant(ones: Array) -> bool:
    return bool(len(ones) and ones.min() == ones.max())


def _splits(column: Array, ones: Array) -> bool:
    yes, no = column[ones], column[~ones]
    return bool(len(yes) and len(no) and (yes.min() >= no.max() or no.min() >= yes.max()))


def correlation_start(products: float, densities: float) -> float:
    """Guess a latent correlation from sums of products of residuals, and of normal densities."""
    return float(np.sin(np.clip(products / max(densities, 1e-200), -1.25, 1.25)))
