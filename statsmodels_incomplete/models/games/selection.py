"""How a game of two players chooses between two equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import spatial, special

from ...data.design import Design
from ...data.options import check_choice
from ...data.sample import Sample
from ...estimation.likelihood import Rows
from ...estimation.parameters import Block, Range
from ...exceptions import (
    DataError,
)
from ...inputs import Unchecked
from ...numerics import linalg, normal
from ...numerics.arrays import Array, distinct_rows
from .multiplicity import roles_of

_FEW_CELLS = 64
_MARKETS_PER_CELL = 20
MAX_CELLS = 2000
_RULES = ("constant", "cells", "logit", "flexible")
# A logit gains from noise as the region of multiplicity grows, which drags β outwards. So a fit
# pays for the variance of its index: little where that follows the players' payoffs, and much
# elsewhere.
_COST_ALONG_PAYOFFS = 0.5
_COST_ELSEWHERE = 50.0
# Keeps the intercept finite where the chance of selection is 0 or 1, or has no effect.
_RIDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Choice:
    """The chance s of the equilibrium in which the first player enters.

    It is "fixed" at ``value``, a "constant", a "logit" in the ``regressors``, or free in "cells".
    ``regressors`` are positions among both players' columns. ``patterns`` has their values in each
    cell, ``counts`` its number of markets with either contested outcome, and ``shares`` the part
    of those in which the first player entered.
    """

    kind: str
    value: float
    regressors: list[int]
    names: tuple[str, ...]
    patterns: Array
    shares: Array
    counts: Array

    @classmethod
    def of(
        cls, sample: Sample, kind: str, value: float, regressors: list[int], sign: float
    ) -> "Choice":
        """Count what a rule that `read_rule` returned needs of the sample."""
        names = [name for design in sample.designs for name in design.names]
        owners = [
            y
            for y, design in zip(sample.outcome_names, sample.designs, strict=True)
            for _ in design.names
        ]
        chosen = [names[j] for j in regressors]
        labels = tuple(
            names[j] if chosen.count(names[j]) == 1 else f"{owners[j]}.{names[j]}"
            for j in regressors
        )
        patterns, shares, counts = np.zeros((0, len(regressors))), np.zeros(0), np.zeros(0)
        if kind == "cells" and sample.n_rows:
            values = _side_by_side(sample)[:, regressors]
            first, cells = distinct_rows([np.zeros(sample.n_rows), *values.T])
            roles, weights = roles_of(sample.outcomes, sign), sample.weights
            contested, entered = (
                np.bincount(cells, weights.values * flag) for flag in (roles != 0, roles > 0)
            )
            shares = np.divide(
                entered, contested, out=np.full(len(first), 0.5), where=contested > 0
            )
            patterns, counts = values[first], contested.astype(float)
            if weights.sampling:  # The number of unweighted markets that would be as precise.
                errors = (roles != 0) * ((roles > 0) - shares[cells])
                squares = np.bincount(cells, weights.for_squares * errors**2)
                counts = shares * (1 - shares) * contested**2 / np.maximum(squares, 1e-300)
        return cls(kind, value, regressors, labels, patterns, shares, counts)

    @property
    def n_cells(self) -> int:
        """The number of cells, or 0."""
        return len(self.shares)

    def blocks(self) -> list[Block]:
        """List the parameters. Those of cells are concentrated out."""
        if self.kind == "logit":
            return [Block(tuple(f"selection.{name}" for name in ("Intercept", *self.names)))]
        return [Block(("selection",), Range(0.0, 1.0, closed=True))] * (self.kind == "constant")

    def matrix(self, matrices: Sequence[Array]) -> Array:
        """Return what the parameters multiply, given both players' regressors."""
        ones = np.ones((len(matrices[0]), int(self.kind in ("constant", "logit"))))
        return (
            np.hstack([ones, np.hstack(matrices)[:, self.regressors]])
            if self.kind == "logit"
            else ones
        )

    def columns(self, rows: Rows) -> tuple[Array, Array]:
        """Return `matrix` as a likelihood uses it, and what takes its coefficients back."""
        matrix = self.matrix([design.matrix for design in rows.sample.designs])
        whitening = np.eye(matrix.shape[1])
        if self.kind == "logit":
            whitening = Design(matrix, ("Intercept", *self.names)).transform
            # Under the weights too, so that a penalty treats copies and frequency weights alike.
            white = matrix[rows.examples] @ whitening
            moments = (white.T * rows.weights) @ white / rows.weights.sum()
            whitening = whitening @ np.linalg.inv(np.linalg.cholesky(moments)).T
        return (matrix[rows.examples] @ whitening).T, whitening

    def cells(self, rows: Rows) -> Array | None:
        """Return the cell of each of a likelihood's rows, or None if there are no cells."""
        matrices = [design.matrix[rows.examples] for design in rows.sample.designs]
        return self.find_cells(matrices) if self.kind == "cells" else None

    def find_cells(self, matrices: Sequence[Array]) -> Array:
        """Match rows to cells. A step as small as a derivative takes stays in its cell."""
        if not self.regressors:
            return np.zeros(len(matrices[0]), dtype=int)
        scale, values = np.ptp(self.patterns, axis=0), np.hstack(matrices)[:, self.regressors]
        scale = np.where(scale > 0, scale, 1)
        distances, cells = spatial.KDTree(self.patterns / scale).query(values / scale)
        if distances.max(initial=0) > 2e-3:
            row = dict(zip(self.names, values[distances.argmax()].tolist(), strict=True))
            raise DataError(
                f"No fitted market has the covariates {row}, so its chance of selection is "
                "unknown. To predict there, fit with selection='logit' or 'constant'."
            )
        return np.asarray(cells)

    def chance(self, index: Array) -> tuple[Array, Array | float, Array | float]:
        """Return s outside cells, and two derivatives by the index of `matrix`."""
        if self.kind == "logit":
            s, other = special.expit(index), special.expit(-index)
            return s, s * other, s * other * (other - s)
        return (index if self.kind == "constant" else np.full(len(index), self.value)), 1.0, 0.0

    def start(self, chance: float) -> Array:
        """Return working parameters that give every market this chance."""
        if self.kind == "logit":
            return np.append(special.logit(chance), np.zeros(len(self.regressors)))
        return np.full(int(self.kind == "constant"), chance)


def read_rule(sample: Sample, selection: Unchecked, sign: float) -> tuple[str, float, list[int]]:
    """Return the kind of a user's selection, its fixed value, and the regressors that it reads."""
    players = sample.outcome_names
    if isinstance(selection, Real) and not isinstance(selection, bool):
        if not 0 <= float(selection) <= 1:
            raise DataError(f"A number as selection is a probability, so it cannot be {selection}.")
        return "fixed", float(selection), []
    kind = check_choice("selection", selection, (*_RULES, *players))
    if kind not in _RULES:
        return "fixed", float(sign > 0 or kind == players[0]), []
    if kind == "constant":
        return kind, 0.0, []
    regressors = _independent_regressors(sample)
    count = len(
        distinct_rows([np.zeros(sample.n_rows), *_side_by_side(sample)[:, regressors].T]).rows
    )
    if kind == "flexible":
        few = count <= min(_FEW_CELLS, sample.nobs / _MARKETS_PER_CELL)
        kind = "cells" if few else "logit"
    if kind == "cells" and count > min(MAX_CELLS, sample.nobs / 2):
        raise DataError(
            f"The covariates make {count:,} cells, each with a chance of selection to estimate. "
            f"The limit is {MAX_CELLS:,}, and half the number of markets. Use selection='logit', "
            "or bin the covariates."
        )
    return kind, 0.0, regressors


def logit_penalty(columns: Array, rows: Rows, indices: Array) -> Array:
    """Return P of the penalty γ'Pγ/2 on a logit's coefficients.

    ``columns`` are a constant and slopes, orthonormal under the weights. ``indices`` are the
    players' at β = 0. The part of those that is noise, fitted to the same outcomes, does not
    follow the payoffs, and so costs what the rest does.
    """
    weighted, size = columns[1:] * rows.weights / rows.weights.sum(), len(columns) - 1
    loadings = weighted @ indices.T
    payoffs = _basis(loadings)
    elsewhere = np.eye(size) - payoffs @ payoffs.T
    # Each further direction of a player's regressors adds one over the information to its index.
    further = [np.sum((elsewhere @ _basis(weighted @ x.T)) ** 2) for x in rows.columns]
    noise = further / (normal.probit_information(indices) @ rows.weights)
    in_indices = np.linalg.pinv(payoffs.T @ loadings)
    shares, directions = np.linalg.eigh((in_indices.T * noise) @ in_indices)
    costs = np.minimum(_COST_ALONG_PAYOFFS + _COST_ELSEWHERE * shares, _COST_ELSEWHERE)
    along = payoffs @ directions
    penalty = _RIDGE * np.eye(size + 1)
    penalty[1:, 1:] += 2 * ((along * costs) @ along.T + _COST_ELSEWHERE * elsewhere)
    return penalty


def _basis(matrix: Array) -> Array:
    vectors, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(vectors[:, lengths > 1e-8])


def _side_by_side(sample: Sample) -> Array:
    return np.hstack([design.matrix for design in sample.designs])


def _independent_regressors(sample: Sample) -> list[int]:
    """Keep each regressor that is no combination of a constant and those before it."""
    matrix = np.column_stack([np.ones(sample.n_rows), _side_by_side(sample)])
    return [j - 1 for j in linalg.independent_columns(matrix)[1:]]
