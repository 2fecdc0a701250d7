import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.numerics import arrays, bivariate_normal, newton, normal, quadrature


def exact_log_bivariate(h, k, rho):
    """Integrate the conditional form in 30 digits, split at its peak and at its sharp step."""
    mp = pytest.importorskip("mpmath")
    spread = np.sqrt(1 - rho**2)
    grid = h - np.concatenate([[0], np.geomspace(1e-9, 90, 4000)])
    heights = special.log_ndtr((k - rho * grid) / spread) - grid**2 / 2
    support = grid[heights > heights.max() - 50]
    cuts = {*np.linspace(support.min(), support.max(), 12), h}
    if rho:
        cuts |= {x for x in k / rho + spread * np.arange(-8, 9, 2) if support.min() < x < h}
    with mp.workdps(30):
        root, scale = mp.sqrt(1 - mp.mpf(rho) ** 2), mp.exp(-heights.max())
        value = mp.quad(
            lambda x: scale * mp.npdf(x) * mp.ncdf((k - rho * x) / root),
            sorted(cuts),
            method="gauss-legendre",
        )
        return float(mp.log(value / scale))


@pytest.mark.parametrize("rho", [-0.9999, -0.99, -0.7, -0.1, 0.0, 0.3, 0.93, 0.999, 0.99999])
def test_bivariate_cdf_keeps_relative_accuracy(rho):
    points = np.array([(0.3, -0.2), (-2, 2.1), (-3, -3), (-8, 1), (-30, -25), (-30, 16), (5, -4.9)])
    expected = [exact_log_bivariate(h, k, rho) for h, k in points]
    assert_allclose(bivariate_normal.log_cdf(*points.T, rho), expected, rtol=1e-10, atol=1e-9)


@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(-0.999999, 0.999999))
def test_two_quadrants_make_a_margin(h, k, rho):
    sign = np.array([1.0, -1.0])
    quadrants = bivariate_normal.cdf(np.full(2, h), sign * k, rho, sign)
    assert_allclose(quadrants.sum(), special.ndtr(h), rtol=1e-8)


@pytest.mark.parametrize("reach", [30, 300])
def test_probit_terms_agree_with_scipy(reach):
    z = np.linspace(-reach, reach, 601)
    log_cdf, mills = normal.log_cdf_and_mills(z)
    assert_allclose(log_cdf, stats.norm.logcdf(z), rtol=1e-13, atol=1e-15)
    assert_allclose(mills, np.exp(stats.norm.logpdf(z) - log_cdf), rtol=1e-9, atol=1e-300)
    information = np.exp(2 * stats.norm.logpdf(z) - stats.norm.logcdf(z) - stats.norm.logsf(z))
    assert_allclose(normal.probit_information(z), information, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(("lowest", "error"), [(-8, 1e-13), (-34.9, 1e-10)])
def test_tabulated_cdf_of_long_arrays(lowest, error):
    z = np.random.default_rng(0).uniform(lowest, 45, 200_000)
    assert_allclose(normal.log_cdf(z), special.log_ndtr(z), rtol=0, atol=error)


@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 2, 7, 60]),
    st.sampled_from([0.0, 0.2, 1.0, 5.5, 20.0]),
    st.sampled_from([0.0, -3.0, 30.0]),
    st.sampled_from([1e-4, 1e-9]),
)
def test_quadrature_meets_its_tolerance(seed, periods, sigma, shift, tolerance):
    rng = np.random.default_rng(seed)
    index = shift + rng.normal(size=(periods, 4))
    sign = rng.choice([-1.0, 1.0], size=index.shape)
    sign[:, 0], sign[:, 1] = 1, -1  # units that never change state have the most skewed posteriors
    coarse = np.linspace(-130, 130, 2601)

    def log_integrand(unit, grid):
        z = sign[:, unit, None] * (index[:, unit, None] + sigma * grid)
        return special.log_ndtr(z).sum(axis=0) + stats.norm.logpdf(grid)

    for posterior in quadrature.posteriors(index, sign, sigma, tolerance):
        for unit, value in zip(posterior.units, posterior.log_integral, strict=True):
            mode = coarse[log_integrand(unit, coarse).argmax()]
            grid, step = np.linspace(mode - 9, mode + 9, 6001, retstep=True)
            expected = special.logsumexp(log_integrand(unit, grid)) + np.log(step)
            assert abs(value - expected) < 2 * tolerance


def test_newton_crosses_a_region_that_is_not_concave():
    from scipy.optimize import rosen, rosen_der, rosen_hess

    def objective(x):
        return newton.Evaluation(-rosen(x), -rosen_der(x), -rosen_hess(x))

    optimum = newton.maximize(objective, np.array([0.0, 3.0]))
    assert optimum.converged
    assert_allclose(optimum.point, 1, atol=1e-7)
    assert not newton.maximize(objective, np.array([0.0, 3.0]), maxiter=2).converged


def test_newton_leaves_a_saddle():
    def objective(x):
        slope, bend = 0.02 * x - 4 * x**3, 0.02 - 12 * x**2
        return newton.Evaluation(0.01 * x[0] ** 2 - x[0] ** 4, slope, np.diag(bend))

    optimum = newton.maximize(objective, np.zeros(1), maxiter=10)
    assert optimum.converged
    assert_allclose(optimum.point**2, 0.005, rtol=1e-4)


def test_distinct_rows_with_more_columns_than_fit_in_one_key():
    matrix = np.random.default_rng(0).integers(2, size=(50, 90))[np.arange(200) % 50]
    rows, inverse = arrays.distinct_rows(list(matrix.T))
    assert len(rows) == 50
    assert_array_equal(matrix[rows][inverse], matrix)


@pytest.mark.parametrize("tails", [True, False])
def test_the_exported_cdf_is_scipys(tails):
    x, y = (
        np.array([-np.inf, -2, 0, 0.7, 9, np.inf])[:, None, None],
        np.array([[-1], [0], [np.inf]]),
    )
    rho = np.array([-0.99, -0.4, 0, 0.6, 0.97])
    found = smi.bivariate_normal_cdf(x, y, rho, tails=tails)
    for (i, j, k), value in np.ndenumerate(found):
        law = stats.multivariate_normal(cov=[[1, rho[k]], [rho[k], 1]], seed=0)
        assert_allclose(value, law.cdf(np.clip([x[i, 0, 0], y[j, 0]], -20, 20)), atol=1e-10)
    edges = smi.bivariate_normal_cdf([0.3, 0.3, 0.3, np.nan], 0.1, [1, -1, 1.1, 0], tails=tails)
    lower, higher = special.ndtr([0.1, 0.3])
    assert_allclose(edges, [lower, lower + higher - 1, np.nan, np.nan])
    with pytest.raises(smi.DataError, match="broadcast"):
        smi.bivariate_normal_cdf([0, 1], [0, 1, 2], 0.5)
