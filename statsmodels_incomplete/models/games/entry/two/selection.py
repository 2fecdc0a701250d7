"""How a game of two players chooses between two equilibria."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from scipy import spatial, special

from .....data.sample import Sample
from .....estimation.likelihood import Rows
from .....estimation.parameters import Block, Range
from .....exceptions import DataError
from .....inference.discrete import most_cells
from .....inputs.arguments import check_choice
from .....numerics import normal
from .....numerics.arrays import TINY, Array, distinct_rows
from .....numerics.columns import cross
from .....numerics.whitening import independent_columns, triangular_transform
from .....report.notes import Note, Notes
from ..likelihood import INSTEAD_OF_WALD
from ..orders import ANY, RANDOM, is_order, read_order
from .multiplicity import roles_of

# Each cell adds a row and a column to the covariance of predictions.
MAX_CELLS = 2000
_RULES = ("constant", "cells", "logit", "flexible")
# A logit gains from noise as the region of multiplicity grows, which drags β outwards. So a fit
# pays for the variance of its index: little where that follows the players' payoffs, and much
# elsewhere.
_COST_ALONG_PAYOFFS = 0.5
_COST_ELSEWHERE = 50.0
# This keeps the intercept finite where the chance of selection is 0 or 1, or has no effect.
_RIDGE = 1e-5
# A row this near a cell, as a share of each regressor's range, is in it.
_SAME_CELL = 2e-3
# Loadings have a scale of about 1, so a direction this short is only rounding.
_NO_LENGTH = 1e-8
HARD_TO_ESTIMATE = Note(
    "The logit for equilibrium selection is hard to estimate, so Wald intervals for the effects "
    "can be too short, and under another selection rule the estimates are biased.",
    INSTEAD_OF_WALD,
)


class Choice:
    """A rule for the chance s of the equilibrium in which the first player enters.

    ``regressors`` are the positions, among both players' columns, of those that the rule reads.
    """

    # How many chances are concentrated out of the likelihood.
    n_cells = 0
    # Chances from which a second search may find another maximum.
    other_chances: tuple[float, ...] = ()
    # What a summary adds where a β is 0, so that there is nothing to select.
    unused = ", so the selection rule is not identified."
    label: str
    description: str
    # What a profile interval says of the rule, if the description will not do.
    for_profile = ""

    def __init__(self, sample: Sample, value: float, regressors: list[int]) -> None:
        pairs = zip(sample.outcome_names, sample.designs, strict=True)
        columns = [(player, name) for player, design in pairs for name in design.names]
        chosen = [columns[j] for j in regressors]
        plain = [name for _, name in chosen]
        self.names = [n if plain.count(n) == 1 else f"{player}.{n}" for player, n in chosen]
        self.value, self.regressors = value, regressors

    def blocks(self) -> list[Block]:
        """List the parameters."""
        return []

    def matrix(self, matrices: Sequence[Array]) -> Array:
        """Return what the parameters multiply, given both players' regressors."""
        return np.ones((len(matrices[0]), len(self.blocks())))

    def whitening(self, matrix: Array, rows: Rows) -> Array:
        """Return what takes working parameters to the reported ones, given `matrix`."""
        return np.eye(matrix.shape[1])

    def chance(self, index: Array) -> tuple[Array, Array | float, Array | float]:
        """Return s, and two derivatives by the index of `matrix`."""
        return index + self.value, 1.0, 0.0

    def start(self, chance: float) -> Array:
        """Return working parameters that give every market this chance."""
        return np.full(len(self.blocks()), chance)

    def penalty(self, columns: Array, rows: Rows, indices: Array) -> Array:
        """Return P of the penalty γ'Pγ/2 on the working parameters, which multiply ``columns``."""
        return np.zeros((len(columns), len(columns)))

    def notes(self, params: Array) -> Notes:
        """Return what a summary says of these estimates, which end in the rule's own."""
        return ()


class Fixed(Choice):
    """s is a given ``value``."""

    unused = "."

    def __init__(self, sample: Sample, value: float, regressors: list[int]) -> None:
        super().__init__(sample, value, regressors)
        self.label, self.description = f"fixed at {value:g}", f"is {value:g}"


class Unknown(Choice):
    """Nothing is said of s. Only a simulation reads its ``value``."""

    label, unused = ANY, "."


class Constant(Choice):
    """One s is estimated for all markets."""

    label, description = "constant", "is the same in every market (the parameter selection)"

    def blocks(self) -> list[Block]:
        return [Block(("selection",), Range(0.0, 1.0, closed=True))]

    def notes(self, params: Array) -> Notes:
        if params[-1] in (0, 1):
            yield (
                "The parameter selection is estimated on its boundary, where its z test and Wald "
                "interval do not hold."
            )


class Logit(Choice):
    """s is a penalised logit in the regressors."""

    label, description = "logit", "is a logit in the regressors (the parameters selection.*)"
    other_chances = (0.1, 0.9)
    for_profile = (
        "Assumed about equilibrium selection: where there are two equilibria, the chance of each "
        "is close to a logit in the players' two indices, as a penalty keeps the other slopes near "
        "0. The interval need not hold under other selection rules."
    )

    def blocks(self) -> list[Block]:
        return [Block(tuple(f"selection.{name}" for name in ("Intercept", *self.names)))]

    def matrix(self, matrices: Sequence[Array]) -> Array:
        return np.hstack([super().matrix(matrices), np.hstack(matrices)[:, self.regressors]])

    def whitening(self, matrix: Array, rows: Rows) -> Array:
        whitening = triangular_transform(matrix)
        # The weights count too, so that the penalty treats copies and frequency weights alike.
        white = matrix[rows.examples] @ whitening
        moments = (white.T * rows.weights) @ white / rows.weights.sum()
        return whitening @ np.linalg.inv(np.linalg.cholesky(moments)).T

    def chance(self, index: Array) -> tuple[Array, Array, Array]:
        s, other = special.expit(index), special.expit(-index)
        return s, s * other, s * other * (other - s)

    def start(self, chance: float) -> Array:
        return np.append(special.logit(chance), np.zeros(len(self.regressors)))

    def penalty(self, columns: Array, rows: Rows, indices: Array) -> Array:
        """Charge little for the part of the index that follows the payoffs.

        ``columns`` are a constant and slopes, orthonormal under the weights. ``indices`` are the
        players' at β = 0. Part of those is noise, fitted to the same outcomes. That part does not
        follow the payoffs, and so costs what the rest does.
        """
        weighted, size = columns[1:] * rows.weights / rows.weights.sum(), len(columns) - 1
        loadings = weighted @ indices.T
        payoffs = _basis(loadings)
        elsewhere = np.eye(size) - payoffs @ payoffs.T
        # Each further direction of the regressors adds 1 / information to the variance of an index.
        further = [np.sum((elsewhere @ _basis(cross(weighted, x))) ** 2) for x in rows.columns]
        noise = further / (normal.probit_information(indices) @ rows.weights)
        in_indices = np.linalg.pinv(payoffs.T @ loadings)
        shares, directions = np.linalg.eigh((in_indices.T * noise) @ in_indices)
        costs = np.minimum(_COST_ALONG_PAYOFFS + _COST_ELSEWHERE * shares, _COST_ELSEWHERE)
        along = payoffs @ directions
        penalty = _RIDGE * np.eye(size + 1)
        penalty[1:, 1:] += 2 * ((along * costs) @ along.T + _COST_ELSEWHERE * elsewhere)
        return penalty

    def notes(self, params: Array) -> Notes:
        yield HARD_TO_ESTIMATE
        yield (
            "A penalty shrinks the logit's slopes towards 0, to keep them finite. The likelihood "
            "can have several maxima, and this is the best of many starts."
        )


class Cells(Choice):
    """s is free in each distinct row of the regressors.

    ``patterns`` has those rows, ``counts`` the number of markets in each with either contested
    outcome, and ``shares`` the part of those in which the first player entered.
    """

    def remember(self, patterns: Array, shares: Array, counts: Array) -> None:
        """Take what `count_cells` found."""
        self.patterns, self.shares, self.counts, self.n_cells = (
            patterns,
            shares,
            counts,
            len(shares),
        )
        self.label = f"{self.n_cells:,} cells"
        self.description = (
            f"is estimated separately in each of the {self.label} of covariates, which restricts "
            "nothing"
        )
        self.for_profile = (
            "Nothing is assumed about which of two equilibria is played: the probability of each "
            f"is estimated separately in each of the {self.label} of covariates."
        )

    def cells(self, matrices: Sequence[Array]) -> Array:
        """Match rows to cells. A step as small as a derivative takes stays in its cell."""
        if not self.regressors:
            return np.zeros(len(matrices[0]), dtype=int)
        scale, values = np.ptp(self.patterns, axis=0), np.hstack(matrices)[:, self.regressors]
        scale = np.where(scale > 0, scale, 1)
        distances, cells = spatial.KDTree(self.patterns / scale).query(values / scale)
        if distances.max(initial=0) > _SAME_CELL:
            row = dict(zip(self.names, values[distances.argmax()].tolist(), strict=True))
            raise DataError(
                f"No fitted market has the covariates {row}, so the probability of each "
                "equilibrium is unknown there. To predict at such covariates, fit with "
                "selection='logit' or 'constant'."
            )
        return np.asarray(cells)


RULES: dict[str, type[Choice]] = {
    "fixed": Fixed,
    "constant": Constant,
    "logit": Logit,
    "cells": Cells,
    ANY: Unknown,
}


def count_cells(sample: Sample, regressors: list[int], sign: float) -> dict[str, Array]:
    """Return the arguments of `Cells.remember`."""
    values = _side_by_side(sample)[:, regressors]
    first, cells = distinct_rows([np.zeros(sample.n_rows), *values.T])
    roles, weights = roles_of(sample.outcomes, sign), sample.weights
    counts, entered = (np.bincount(cells, weights.values * f) for f in (roles != 0, roles > 0))
    shares = np.divide(entered, counts, out=np.full(len(first), 0.5), where=counts > 0)
    if weights.sampling:  # Count the unweighted markets that would be as precise.
        errors = (roles != 0) * ((roles > 0) - shares[cells])
        squares = np.bincount(cells, weights.for_squares * errors**2)
        counts = shares * (1 - shares) * counts**2 / np.maximum(squares, TINY)
    return {"patterns": values[first], "shares": shares, "counts": counts}


def read_rule(sample: Sample, selection: object, sign: float) -> tuple[str, float, list[int]]:
    """Return the kind of a user's selection, its fixed value, and the regressors that it reads."""
    players = sample.outcome_names
    if isinstance(selection, Real) and not isinstance(selection, bool):
        if not 0 <= float(selection) <= 1:
            raise DataError(
                f"A number as selection= is a probability, so it cannot be {selection}."
            )
        return "fixed", float(selection), []
    if is_order(selection):
        return "fixed", float(sign > 0 or read_order(selection, players)[0] == 0), []
    kind = check_choice("selection", selection, (*_RULES, ANY, RANDOM, *players))
    if kind in (RANDOM, ANY) and kind not in players:
        return "fixed" if kind == RANDOM else ANY, 0.5, []
    if kind not in _RULES:
        return "fixed", float(sign > 0 or kind == players[0]), []
    if kind == "constant":
        return kind, 0.0, []
    regressors = _independent_regressors(sample)
    if kind == "flexible":
        kind = "cells" if has_few_cells(sample) else "logit"
    if kind == "cells" and (count := _number_of_cells(sample)) > min(MAX_CELLS, sample.nobs / 2):
        raise DataError(
            f"The covariates make {count:,} cells, each with a probability of equilibrium "
            f"selection to estimate. The limit is {MAX_CELLS:,}, and half the number of markets. "
            "Use selection='any', or bin the covariates."
        )
    return kind, 0.0, regressors


def has_few_cells(sample: Sample) -> bool:
    """Say whether every distinct row of covariates can have a chance of selection to itself."""
    return _number_of_cells(sample) <= most_cells(sample.nobs)


def _number_of_cells(sample: Sample) -> int:
    return len(distinct_rows(sample.keys).rows)


def _basis(matrix: Array) -> Array:
    vectors, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(vectors[:, lengths > _NO_LENGTH])


def _side_by_side(sample: Sample) -> Array:
    return np.hstack([design.matrix for design in sample.designs])


def _independent_regressors(sample: Sample) -> list[int]:
    """Keep each regressor that is no combination of a constant and those before it."""
    matrix = np.column_stack([np.ones(sample.n_rows), _side_by_side(sample)])
    return [j - 1 for j in independent_columns(matrix.T)[1:]]
