"""Minimising the sum of squared violations of the moments."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....numerics.arrays import Array
from ....numerics.linalg import least_distance
from .system import Moments

# The least S is found no more exactly than this, so a smaller difference in S counts as none.
NEGLIGIBLE_CRITERION = 0.01
# This keeps a step finite where the moments are flat.
_LEAST_DAMPING = 1e-9
# A full step may break other moments, so the best of these shares of it is taken.
_STEP_SHARES = np.array([1, 0.7, 0.4, 0.2, 0.08, 0.02, 0.003, 0])


def violations(values: Array, is_equality: Array) -> Array:
    """Return the part of each moment, on the last axis, that breaks its restriction."""
    return np.where(is_equality, values, np.minimum(values, 0))


def criterion(values: Array, is_equality: Array) -> Array:
    """Return S: the sum of the squared violations."""
    return (violations(values, is_equality) ** 2).sum(axis=-1)


class Minimum(NamedTuple):
    """The lowest S that one search found."""

    value: float
    point: Array
    converged: bool


class LinearModel:
    """Gauss-Newton steps within a box and the span of ``basis``, for any values of the moments."""

    def __init__(self, jacobian: Array, is_equality: Array, basis: Array, room: Array) -> None:
        self._slopes, self._is_equality, self._basis = jacobian @ basis, is_equality, basis
        self._sides, self._room = np.vstack([basis, -basis]), room.ravel()

    def step(self, values: Array, damping: float, rounds: int = 4) -> Array:
        """Return a step towards the least S of the linearised moments, plus the damping."""
        step, now = np.zeros(self._basis.shape[1]), values
        for _ in range(rounds):
            broken = self._is_equality | (now < 0)
            change = self._least_squares(self._slopes[broken], values[broken], damping) - step
            steps = step + _STEP_SHARES[:, None] * change
            trials = values + steps @ self._slopes.T
            best = (criterion(trials, self._is_equality) + damping * (steps**2).sum(1)).argmin()
            step, now = steps[best], trials[best]
            if np.array_equal(broken, self._is_equality | (now < 0)):
                break
        return self._basis @ step

    def _least_squares(self, slopes: Array, values: Array, damping: float) -> Array:
        """Fit within the box, as a least-distance problem."""
        curvatures, vectors = np.linalg.eigh(slopes.T @ slopes)
        root = vectors / np.sqrt(np.maximum(curvatures, 1e-14 * curvatures[-1]) + damping)
        free = -root @ (values @ slopes @ root)
        floors = -self._sides @ free - self._room
        if floors.max() <= 1e-10:
            return free
        scale = 1 + np.linalg.norm(values)
        try:
            change = least_distance(self._sides @ root, floors / scale, steps_per_row=20)
        except (RuntimeError, np.linalg.LinAlgError):
            return np.zeros(len(free))
        return free + root @ (scale * change)


def slice_basis(direction: Array) -> Array:
    """Return the steps that leave ``direction @ x`` as it is."""
    return linalg.null_space(direction[None])


def onto_slice(moments: Moments, direction: Array, value: float, x: Array) -> Array:
    """Return the point of the box near x at which ``direction @ x`` is ``value``, or nearest it."""
    x = x.clip(moments.lower, moments.upper)
    for _ in x:
        gap = value - direction @ x
        movable = direction * np.where(gap * direction > 0, x < moments.upper, x > moments.lower)
        if abs(gap) < 1e-10 or movable @ movable < 1e-16:
            break
        x = (x + gap * movable / (movable @ movable)).clip(moments.lower, moments.upper)
    return x


def minimize(
    moments: Moments, start: Array, basis: Array, level: float = 0.0, tolerance: float = 1e-5
) -> Minimum:
    """Descend from ``start`` by Levenberg-Marquardt steps in the span of ``basis``.

    With a ``level``, only the part of a violation beyond it counts.
    """
    rows, is_equality = np.arange(len(moments.is_equality)), moments.is_equality
    if level:
        rows = np.append(rows, np.flatnonzero(is_equality))
        is_equality = np.zeros(len(rows), dtype=bool)
    signs = np.where(np.arange(len(rows)) < len(moments.is_equality), 1.0, -1.0)

    x, t = start, signs * moments.studentized(start)[rows] + level
    value = float(criterion(t, is_equality))
    # The first step should not cross the box, whose width is of the order of √n.
    damping = 1e-5 + 0.1 * value / moments.problem.weights.sum()
    negligible = 1e-4 if level else 1e-10
    floor = 0.01 if level else 1
    for _ in range(100):
        if value < negligible or not basis.size:
            return Minimum(value, x, True)
        jacobian = signs[:, None] * moments.search_slopes(x)[rows]
        model = LinearModel(jacobian, is_equality, basis, moments.room(x))
        while True:
            step = model.step(t, damping)
            expected = value - criterion(t + jacobian @ step, is_equality)
            if expected < 0.1 * tolerance * (floor + value) or damping > 1e8:
                return Minimum(value, x, True)
            trial = (x + step).clip(moments.lower, moments.upper)
            trial_t = signs * moments.studentized(trial)[rows] + level
            gain = value - float(criterion(trial_t, is_equality))
            if gain > 0.1 * expected:
                break
            # Less than this would leave the step almost as it is.
            damping = max(4 * damping, expected / (step @ step))
        x, t, value = trial, trial_t, max(value - gain, 0)
        damped = damping * (step @ step) > 0.25 * expected and gain > 0.7 * expected
        if gain < tolerance * (floor + value) and not damped:
            return Minimum(value, x, True)
        if gain > 0.5 * expected:
            damping = max(damping / (10 if gain > 0.75 * expected else 3), _LEAST_DAMPING)
    return Minimum(value, x, False)
