"""The chance that an AR(1) series stays on given sides of its limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_incomplete.numerics import markov
from support.serial_referee import log_orthant


def filtered(index, sign, rho, tolerance=1e-7):
    index, sign = (np.array(values, dtype=float)[:, None] for values in (index, sign))
    return markov.Filter(markov.windows(index, sign, rho, tolerance), rho)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.floats(-7, 7), st.sampled_from([-1, 1])), min_size=1, max_size=7),
    st.floats(-0.95, 0.95),
)
def test_the_error_is_relative_however_unlikely_the_path(periods, rho):
    index, sign = zip(*periods, strict=True)
    expected = log_orthant(index, sign, rho)
    assert_allclose(filtered(index, sign, rho).log_chance[0], expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("rho", [-0.9, 0.3, 0.9])
def test_it_is_a_normal_distribution_function(rho):
    index, sign = np.array([0.3, -0.5, 1.0, 0.2]), np.array([1, -1, -1, 1])
    cov = rho ** np.abs(np.subtract.outer(range(4), range(4))) * np.outer(sign, sign)
    expected = stats.multivariate_normal(cov=cov, seed=0).cdf(sign * index)
    assert_allclose(np.exp(filtered(index, sign, rho).log_chance[0]), expected, atol=3e-5)


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.6])
@pytest.mark.parametrize("sign", [[1], [1, -1], [1, -1, -1, 1, 1]])
def test_derivatives_are_those_of_differences(rho, sign):
    point = np.append(np.random.default_rng(0).normal(size=len(sign)), rho)

    def slopes(x):
        found = filtered(x[:-1], sign, x[-1], 1e-10)
        return np.append(found.log_chance, found.derivatives(False)[0])

    steps = 1e-5 * np.eye(len(point))
    expected = np.array([slopes(point + step) - slopes(point - step) for step in steps]) / 2e-5
    first, second = filtered(point[:-1], sign, rho, 1e-10).derivatives(True)
    assert_allclose(first[:, 0], expected[:, 0], rtol=1e-5, atol=1e-5)
    assert_allclose(second[..., 0], expected[:, 1:], rtol=1e-3, atol=1e-3)
