"""The maxima and the profile with AR(1) shocks, and a complete fit's intervals."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_incomplete as smi
from statsmodels_incomplete.models.panel.dynamic.ar1.angles import Angles
from statsmodels_incomplete.numerics import ridge
from statsmodels_incomplete.numerics.newton import Evaluation
from support.datasets import build, case_data, made_up
from support.dynamic_designs import draw
from support.real_panels import real_panel, serial_gains

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
SERIAL = {"groups": "id", "time": "t", "initial": "heckman", "serial": "ar1"}
WAGEPAN = case_data("wagepan").rename(columns={"nr": "id", "year": "t", "union": "y"})


def paths(ar1, beta, sigma, loading, units=20_000, periods=6):
    """Draw a panel without regressors, whose few distinct paths make a fit quick."""
    rng = np.random.default_rng(0)
    effect, shock = rng.normal(size=(2, units))
    y = [1 * (0.3 + loading * effect + shock > 0)]
    for _ in range(periods - 1):
        shock = ar1 * shock + np.sqrt(1 - ar1**2) * rng.normal(size=units)
        y.append(1 * (0.2 + beta * y[-1] + sigma * effect + shock > 0))
    distinct, counts = np.unique(y, axis=1, return_counts=True)
    ids, times = np.divmod(np.arange(distinct.size), periods)
    data = pd.DataFrame({"id": ids, "t": times, "y": distinct.T.ravel(), "n": counts[ids]})
    return smi.DynamicProbit.from_formula("y ~ 1", data, **SERIAL, freq_weights="n")


@cache
def unions():
    return smi.DynamicProbit.from_formula("y ~ 1", WAGEPAN, **SERIAL).fit()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-0.5, 0.5), st.floats(-2, 2))
def test_a_ridge_is_traced_and_both_its_peaks_are_found(tilt, bend):
    def objective(point):
        x, y = point
        off = y - bend * x**2
        value = -((x**2 - 0.4) ** 2) * 3 + tilt * x / 2 - off**2
        gradient = np.array([-12 * x * (x**2 - 0.4) + tilt / 2 + 4 * bend * x * off, -2 * off])
        own = -36 * x**2 + 4.8 + 4 * bend * off - 8 * (bend * x) ** 2
        return Evaluation(value, gradient, np.array([[own, 4 * bend * x], [4 * bend * x, -2]]))

    knots = ridge.trace(objective, np.zeros(2), 0, np.linspace(-1, 1, 10), 1e-3, 100)
    assert_allclose([k.point[1] for k in knots], [bend * k.point[0] ** 2 for k in knots], atol=1e-8)
    tops = np.sort(np.roots([-12, 0, 4.8, tilt / 2]))[::2]
    found = [point[0] for point in ridge.peaks(knots, 0)]
    assert_allclose(sorted(found), tops, atol=0.01)
    assert found[0] * tilt >= 0 or abs(tilt) < 1e-6


def test_derivatives_in_angles():
    angles, place = Angles([np.array([0, 1]), np.array([4])], [2, 5]), np.linspace(-0.9, 1.1, 6)

    def objective(theta):
        return Evaluation(np.sin(theta).sum(), np.cos(theta), np.diag(-np.sin(theta)))

    pairs = [
        [angles.evaluate(objective, place + s * step) for s in (1, -1)] for step in 1e-6 * np.eye(6)
    ]
    found = angles.evaluate(objective, place)
    assert_allclose(found.gradient, [(a.value - b.value) / 2e-6 for a, b in pairs], atol=1e-6)
    assert_allclose(found.hessian, [(a.gradient - b.gradient) / 2e-6 for a, b in pairs], atol=1e-5)
    assert_allclose(angles.place(angles.theta(place)), place)


@pytest.mark.parametrize(
    "truth",
    [(0.76, 0, 1.2, 0.9), (0.9, 0, 0.35, 1.0), (-0.3, 1.5, 0.9, 1.1), (-0.6, -0.5, 0.5, -0.8)],
)
def test_the_fit_is_as_high_as_a_search_from_the_truth(truth):
    model = paths(*truth)
    start = dict(zip(["ar1", "beta", "sigma", "first.loading"], truth, strict=True))
    near = model.fit(start | {"Intercept": 0.2, "first.Intercept": 0.3})
    assert model.fit().llf > near.llf - 1e-3


def test_a_close_maximum_is_named_and_one_that_is_higher_too():
    results = unions()
    maxima = results.ar1_profile().maxima
    start = {**results.params, **maxima.iloc[1][["beta", "sigma"]], "ar1": maxima.index[1]}
    lower = results.model.fit(start)
    assert_allclose(
        [lower.llf, lower.params["ar1"]], [maxima["llf"].iloc[1], maxima.index[1]], atol=0.01
    )
    assert (
        f"ar1 = 0.76, and its log-likelihood is only {results.llf - lower.llf:.2f}"
        in results.warnings[0]
    )
    assert "not the highest maximum" in lower.warnings[0]
    assert pickle.loads(pickle.dumps(results)).warnings == results.warnings


def test_how_close_a_maximum_is_follows_the_clusters():
    model = smi.DynamicProbit.from_formula("y ~ 1", WAGEPAN.assign(n=2), **SERIAL, freq_weights="n")
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "id"})
    assert "only 8.7" in clustered.warnings[0] and not model.fit().warnings


def test_a_maximum_off_the_traced_profile_is_found():
    """Random starts reach it. The profile's own peak is 0.1 lower, with a smaller first loading."""
    rng = np.random.default_rng([220811281, 2379082415, 6])
    data = draw(rng, 600, 4, beta=0, ar1=0.4, persistence=0.7, leave=(0.05, 0.12))
    results = smi.DynamicProbit.from_formula("y ~ x", data, **SERIAL).fit()
    assert_allclose([results.llf, results.params["first.loading"]], [-1126.331, 1.08], atol=0.01)


def test_the_profile_is_the_maximum_at_each_ar1():
    results, at = unions(), list(unions().params.index).index("ar1")
    profile, model = pickle.loads(pickle.dumps(results)).ar1_profile(), results.model
    for rho in (-0.5, 0.3, 0.7):
        found = optimize.minimize(
            lambda others, rho=rho: -model.loglike(np.insert(others, at, rho)),
            np.delete(results.params.to_numpy(), at),
            jac=lambda others, rho=rho: -np.delete(model.score(np.insert(others, at, rho)), at),
            options={"gtol": 0.01},
        )
        assert_allclose(
            profile.loc[rho, ["llf", "beta", "sigma"]], [-found.fun, *found.x[1:3]], atol=0.02
        )
    assert_allclose(profile.maxima["state_dependence"].iloc[0], float(results.state_dependence()))
    assert "ar1 = 0.76, β = -0.20" in profile.plot().axes[0].get_legend().get_texts()[1].get_text()


def test_only_ar1_shocks_have_that_profile():
    with pytest.raises(smi.UnsupportedError, match="serial='ar1'"):
        unions().refit(serial=None).ar1_profile()


def test_a_row_of_a_diagnosis_keeps_the_rival():
    found = unions().refit(serial=None).diagnose()
    assert found.loc['serial="ar1"', "status"] == "doubtful"
    notes = found.summary().extra_txt.split("\n\n")
    assert any('serial="ar1" is in doubt' in text and "ar1 = 0.76" in text for text in notes)


def test_an_interval_spans_the_rival_at_a_level_that_admits_it(capsys):
    results = unions()
    usual, wide = (results.robust_conf_int("beta", alpha=a, progress=True) for a in (0.05, 0.001))
    assert usual.lower > 1 and wide.lower < -0.2 and "steps" in capsys.readouterr().err
    assert_allclose(
        2 * (results.llf - results.model.loglike(wide.lower_params)), wide.cutoff, atol=0.01
    )


@pytest.mark.parametrize("kind", ["entry", "recursive", "wooldridge", "heckman"])
def test_an_end_of_a_complete_fits_interval_costs_the_cutoff(kind):
    results = build(kind, made_up()).fit()
    model, name = results.model, next(n for n in results.params.index if n.endswith("x"))
    interval, at = results.robust_conf_int(name, "profile"), list(results.params.index).index(name)
    limits = [
        r[:2] if r.closed else (r.low + 0.02, r.high - 0.02)
        for r in model.data.specification.parameters.ranges
    ]
    limits[at] = (interval.upper,) * 2
    start = np.clip(results.params, *np.transpose(limits))
    found = optimize.minimize(model.nloglike, start, jac=lambda p: -model.score(p), bounds=limits)
    assert_allclose(2 * (results.llf + found.fun), interval.cutoff, atol=0.02)
    assert interval.estimate == pytest.approx(results.params[name], abs=1e-3)
    assert "alternative=" not in str(interval.summary())


def test_a_complete_fits_interval_serves_effects_and_refuses_the_rest():
    results = build("recursive", made_up()).fit()
    found = results.robust_conf_int("ATU")
    assert_allclose([*found], [*results.effect_conf_int("untreated")], atol=1e-6)
    for options in ({"method": "kms"}, {"bounds": {"rho": (0.1, 0.1)}}, {"alpha": 5}):
        with pytest.raises(smi.DataError):
            results.robust_conf_int("rho", **options)


@pytest.mark.slow
def test_the_highest_of_three_maxima_in_the_psid():
    """A simulation by GHK confirms the likelihood at the highest."""
    results = real_panel("labour", "usual").fit()
    assert_allclose([results.llf, *results.params[["beta", "ar1"]]], [-4571.39, 0, 0.76], atol=0.01)
    assert (
        "beta = 1.63 and ar1 = -0.22" in results.warnings[0] and "ar1 = 0.90" in results.warnings[0]
    )


@pytest.mark.slow
def test_random_starts_do_not_beat_the_fit():
    assert serial_gains(unions(), 12, np.random.default_rng(0)).max() < 1e-3
