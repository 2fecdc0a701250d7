"""A game whose identified set is known, from Kaido, Molinari and Stoye's manual.

There are four equally likely market types and uniform shocks. With a = δ₁ − ζ and b = δ₂ − ζ, both
firms enter with chance (1 − a)(1 − b), and either may be the monopolist with chance ab.
"""

import numpy as np
from scipy import optimize

from statsmodels_incomplete.inference.intervals.moments.problem import Problem
from statsmodels_incomplete.inference.intervals.moments.restrictions import Restriction

NAMES = ["delta1", "delta2", "zeta1", "zeta2", "zeta3"]
TRUTH = np.array([0.4, 0.6, 0.1, 0.2, 0.3])
IDENTIFIED = {"delta1": (0.3872, 0.4239), "delta2": (0.5834, 0.6084)}
OUTCOMES = [(0, 1), (1, 0), (1, 1)]
TYPES, OBSERVED = np.divmod(np.arange(12), 3)


def law(params, beta):
    """Return the law of the equilibria. Past ζ ≤ min δ, it stays as it is at that edge."""
    zeta = np.minimum(np.append(0, params[2:]), params[:2].min())[TYPES]
    a, b = params[0] - zeta, params[1] - zeta
    return {
        frozenset([(1, 1)]): (1 - a) * (1 - b),
        frozenset([(1, 0)]): b * (1 - a),
        frozenset([(0, 1)]): a * (1 - b),
        frozenset([(0, 1), (1, 0)]): a * b,
    }


def shares():
    """Return the chance of each type and outcome, with (0, 1) selected 60% of the time."""
    both, first, second, either = law(TRUTH, None).values()
    return np.choose(OBSERVED, [second + 0.6 * either, first + 0.4 * either, both]) / 4


def problem(counts):
    """Return the moment problem for these counts."""
    size = len(NAMES)
    return Problem(
        restrictions=[Restriction(law, OUTCOMES, OBSERVED, [TYPES])],
        weights=counts.astype(float),
        squares=counts.astype(float),
        clusters=None,
        cells=None,
        names=NAMES,
        n_beta=0,
        guess=np.array([0.5, 0.5, 0.15, 0.15, 0.15]),
        scales=np.full(size, counts.sum() ** -0.5),
        lower=np.zeros(size),
        upper=np.ones(size),
        natural=np.ones((2, size), dtype=bool),
        movable=np.zeros((2, size), dtype=bool),
        axes=np.eye(size),
    )


def target(name):
    """Return the label and the coefficients of one parameter."""
    return name, np.eye(len(NAMES))[NAMES.index(name)]


def one_by_one(programmes):
    """Solve each draw's linear programme with a call of its own to SciPy."""
    noise, slopes, direction, lower, upper = programmes
    cost = np.append(np.zeros(len(direction)), 1)
    rows = np.column_stack([slopes, -np.ones(len(slopes))])
    limits = [*zip(lower, upper, strict=True), (None, None)]
    fixed = {"A_eq": [np.append(direction, 0)], "b_eq": [0], "bounds": limits}
    return np.array([optimize.linprog(cost, rows, -draw, **fixed).fun for draw in noise])
