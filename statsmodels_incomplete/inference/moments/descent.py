"""Minimising the sum of squared violations of the moments."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ...numerics.arrays import Array
from .system import Moments

_LEAST_DAMPING = 1e-9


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
    """Gauss-Newton steps from x within the box and the span of ``basis``, for any moment values.

    Each is a least-distance problem, which one non-negative least-squares fit solves exactly
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """

    def __init__(
        self, moments: Moments, x: Array, jacobian: Array, basis: Array, damping: float
    ) -> None:
        self._is_equality, self._basis = moments.is_equality, basis
        slopes, size = jacobian @ basis, basis.shape[1]
        stacked = np.vstack([slopes[self._is_equality], np.sqrt(damping) * np.eye(size)])
        rotation, triangle = np.linalg.qr(stacked)
        self._rotation, self._inverse = rotation[: len(stacked) - size], np.linalg.inv(triangle)
        self._limits = np.vstack([slopes[~self._is_equality], basis, -basis]) @ self._inverse
        self._room = np.concatenate([x - moments.lower, moments.upper - x]).clip(0)
        slack = np.eye(len(self._limits), (~self._is_equality).sum())
        self._constraints = np.hstack([self._limits, slack]).T

    def step(self, values: Array) -> Array:
        """Return the step that minimises S of the linearised moments, plus the damping."""
        shift = values[self._is_equality] @ self._rotation
        floors = self._limits @ shift - np.concatenate([values[~self._is_equality], self._room])
        scale = 1 + np.abs(violations(values, self._is_equality)).max()
        system = np.vstack([self._constraints, floors / scale])
        system /= np.maximum(np.linalg.norm(system, axis=0), 1e-100)
        target = np.append(np.zeros(len(system) - 1), 1)
        try:
            residual = (
                system @ optimize.nnls(system, target, maxiter=20 * system.shape[1])[0] - target
            )
        except (RuntimeError, np.linalg.LinAlgError):
            return np.zeros(len(self._basis))
        nearest = scale * residual[: len(shift)] / max(-residual[-1], 1e-100)
        return self._basis @ self._inverse @ (nearest - shift)


def slice_basis(direction: Array) -> Array:
    """Return the steps that leave ``direction @ x`` as it is."""
    return linalg.null_space(direction[None])


def minimize(moments: Moments, start: Array, basis: Array) -> Minimum:
    """Descend from ``start`` by Levenberg-Marquardt steps in the span of ``basis``."""
    x, t, damping = start, moments.studentized(start), 1e-4
    value = float(criterion(t, moments.is_equality))
    for _ in range(100):
        if value < 1e-10 or not basis.size:
            return Minimum(value, x, True)
        jacobian = moments.jacobian(x, t)
        while True:
            step = LinearModel(moments, x, jacobian, basis, damping).step(t)
            trial = (x + step).clip(moments.lower, moments.upper)
            trial_t = moments.studentized(trial)
            gain = value - float(criterion(trial_t, moments.is_equality))
            expected = value - criterion(t + jacobian @ step, moments.is_equality)
            if gain > 0.1 * expected > 0:
                break
            if abs(expected) < 1e-6 * (1 + value) or damping > 1e6:
                return Minimum(value, x, True)
            damping *= 10
        x, t, value = trial, trial_t, value - gain
        if gain < 1e-5 * (1 + value) and damping <= 1e-4 or gain < 1e-7 * (1 + value):
            return Minimum(max(value, 0), x, True)
        if gain > 0.5 * expected:
            damping = max(damping / 10, _LEAST_DAMPING)
    return Minimum(value, x, False)
