"""The search that passes kinks, on functions whose maxima are known."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from statsmodels_incomplete.numerics import bundle
from statsmodels_incomplete.numerics.newton import Evaluation

points = arrays(float, 3, elements=st.floats(-3, 3))


def lasso(centre, turn):
    """In the coordinates ``turn @ x``, the maximum is the centre shrunk towards 0 by 1."""

    def objective(x):
        z = turn @ x
        value = -((z - centre) ** 2).sum() / 2 - np.abs(z).sum()
        slope = centre - z - np.where(z < 0, -1, 1)
        return Evaluation(100 * value, 100 * turn.T @ slope, -100 * turn.T @ turn)

    return objective, np.sign(centre) * np.maximum(np.abs(centre) - 1, 0)


@given(points, points)
def test_a_maximum_on_kinks(centre, start):
    turn = np.array([[1, 0.5, 0], [-0.3, 2, 1], [0.2, 0, 1]])
    objective, expected = lasso(centre, turn)
    found = bundle.maximize(objective, start, tolerance=1e-4)
    assert found.converged
    assert_allclose(turn @ found.point, expected, atol=1e-3)


@given(points, points)
def test_a_maximum_lies_exactly_on_its_limit(centre, start):
    (objective, free), limits = lasso(centre, np.eye(3)), np.array([[0.25] * 3, [1.5] * 3])
    found = bundle.maximize(objective, start.clip(*limits), tolerance=1e-4, limits=limits)
    assert_allclose(found.point, free.clip(*limits), atol=1e-3)
    beyond = np.abs(free - free.clip(*limits)) > 0.01
    assert found.converged and (found.point == free.clip(*limits))[beyond].all()


def test_a_search_joins_a_known_maximum_only_if_it_leads_there():
    def two_hills(x):
        top = np.where(x > 0, 1.0, -1.0)
        return Evaluation(top[0] - 50 * ((x - top) ** 2).sum(), -100 * (x - top), -100 * np.eye(1))

    lower = bundle.maximize(two_hills, np.array([-3.0]))
    assert bundle.maximize(two_hills, np.array([-0.2]), known=lower) is lower
    assert_allclose(bundle.maximize(two_hills, np.array([0.2]), known=lower).point, 1, atol=1e-4)


def test_a_search_that_runs_out_of_steps_says_so():
    objective, _ = lasso(np.array([0.2, -0.5, 3]), np.eye(3))
    assert not bundle.maximize(objective, np.full(3, 2.0), maxiter=1).converged
