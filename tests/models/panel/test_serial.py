"""The test for state dependence that allows serial correlation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, fitted_case, made_up

DATA = made_up(units=200, periods=5).query("(id + 3 * t) % 11 != 0")


def robust(data=DATA, terms="x + w", fit=None, test=None, **options):
    results = build("panel", data, terms, **options).fit(**(fit or {}))
    return results.score_test_incompleteness("two-sided", "serial-robust", **(test or {}))


def test_wagepan():
    results = fitted_case("wagepan")
    assert "serial-robust" in str(results.score_test_incompleteness().summary())
    with pytest.warns(SpecificationWarning, match="weak here"):
        test = results.score_test_incompleteness(method="serial-robust")
    assert_allclose(np.sqrt(test.statistic), 2.80110, atol=5e-6)
    assert "serially independent" not in " ".join(str(test.summary()).split())


def test_it_equals_a_loop_over_units_with_explicit_matrices():
    before = DATA.assign(t=DATA["t"] + 1)[["id", "t", "x", "w"]]
    rows = DATA.merge(before, on=["id", "t"], suffixes=("", "_before"))
    x, lagged = (sm.add_constant(rows[[f"x{s}", f"w{s}"]].to_numpy()) for s in ("", "_before"))
    b = sm.Probit(rows["y"].to_numpy(), x).fit(disp=False).params
    spread = np.sqrt(norm.cdf(x @ b) * norm.sf(x @ b))
    u = (rows["y"].to_numpy() - norm.cdf(x @ b)) / spread
    slopes = np.c_[x, norm.cdf(lagged @ b)] * (norm.pdf(x @ b) / spread)[:, None]
    units = list(rows.groupby("id").indices.values())
    c = np.mean([u[s] * u[t] for r in units for s in r for t in r if s < t]) / np.mean(u**2)
    solved = [np.linalg.solve(c + (1 - c) * np.eye(len(r)), slopes[r]).T for r in units]
    information = sum(w @ slopes[r] for w, r in zip(solved, units, strict=True))
    scores = np.array([w @ u[r] for w, r in zip(solved, units, strict=True)])
    e = scores[:, 3] - scores[:, :3] @ np.linalg.solve(information[:3, :3], information[:3, 3])
    assert_allclose(robust().statistic, e.sum() ** 2 / (e @ e), rtol=1e-6)


def test_order_coding_and_units_do_not_matter():
    expected = robust(terms="x + w + C(t)").statistic
    for data, terms in (
        (DATA.sample(frac=1, random_state=0), "x + w + C(t)"),
        (DATA, "I(1e4 * x + 1e5) + w + C(t, Treatment(2002))"),
        (DATA, "0 + C(t) + x + w"),
    ):
        assert_allclose(robust(data, terms).statistic, expected, rtol=1e-6)


def test_weights_are_copies_and_sampling_weights_clusters_of_them():
    data = DATA.assign(n=1 + DATA["id"] % 3)
    copies = pd.concat(
        [data[data["n"] > k].assign(id=lambda d, k=k: 3 * d["id"] + k) for k in range(3)]
    )
    counted = robust(data, freq_weights="n", mundlak=["x"])
    assert_allclose(counted.statistic, robust(copies, mundlak=["x"]).statistic, rtol=1e-6)
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": copies["id"].to_numpy() // 3}}
    expected = robust(copies, fit=clusters).statistic * 200 / 199
    assert_allclose(robust(data, sampling_weights="n").statistic, expected, rtol=1e-6)


def test_without_a_regressor_that_carries_it():
    data = DATA.assign(educ=DATA["id"] % 5, age=20 + DATA["id"] % 30 + DATA["t"] - 2000)
    for terms in ("1", "educ", "educ + C(t)", "educ + age + I(age**2)"):
        with pytest.raises(smi.IdentificationError, match="constant within units"):
            robust(data, terms)
    with pytest.raises(smi.IdentificationError, match="mundlak"):
        robust(made_up(periods=2), mundlak=True)
    with pytest.warns(SpecificationWarning, match="hardly move"):
        robust(terms="z")
    steady = made_up(units=600).assign(age=lambda d: 20 + d["id"] % 30 + d["t"] - 2000)
    steady["y"] = steady["z"] + (steady["age"] - 36) / 6 > 0
    with pytest.warns(SpecificationWarning, match="follow almost exactly"):
        robust(steady, "np.log(age)")


def test_resampling_respects_its_null():
    with pytest.raises(smi.UnsupportedError, match="'wild'"):
        robust(test={"pvalue_method": "bootstrap"})
    wild = robust(test={"pvalue_method": "wild", "rng": 0})
    assert_allclose(wild.pvalue, robust().pvalue, atol=0.04)
    results = build("panel", made_up(units=200, periods=5)).fit()
    settings = {"selection": "stationary", "n_replications": 20, "rng": 0}
    assert results.power(1.5, method="serial-robust", **settings) > 0.7
    rates = smi.monte_carlo(results, betas=[0, 1.5], methods="serial-robust", **settings)
    assert rates["rejection_rate"][0] < 0.25 < 0.7 < rates["rejection_rate"][1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This test takes the unit")
def test_serial_correlation_misleads_only_the_default():
    pvalues, (time, units) = [], np.divmod(np.arange(1500), 300)
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x, shocks = rng.normal(size=(2, 5, 300))
        for t in range(1, 5):
            shocks[t] = 0.6 * shocks[t - 1] + 0.8 * shocks[t]
        y = 0.7 * x + rng.normal(size=300) + shocks > 0
        fit = smi.RandomEffectsProbit(y.ravel(), sm.add_constant(x.ravel()), units, time).fit()
        tests = (
            fit.score_test_incompleteness("two-sided", m) for m in ("serial-robust", "efficient")
        )
        pvalues.append([test.pvalue for test in tests])
    robust_rate, default_rate = (np.array(pvalues) < 0.1).mean(axis=0)
    assert 0.03 < robust_rate < 0.17 and default_rate > 0.9
