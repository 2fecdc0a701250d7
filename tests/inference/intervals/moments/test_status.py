"""What an interval says of itself."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals.moments import kms, search
from statsmodels_incomplete.inference.intervals.result import NO_END, FitTest
from statsmodels_incomplete.inference.intervals.status import interval_fields
from support.coverage_designs import triangular
from support.datasets import airline, fitted_case
from support.moment_cases import coordinates, game, methods, system
from support.second_search import problem_of

QUICK = {"rng": 0, "n_draws": 99}


def test_each_end_carries_an_accepted_point_and_the_fit_is_tested():
    interval = game(-0.8).robust_conf_int("y1.x1 - y2.x1", rng=0, n_draws=199)
    moments = system(problem_of(game(-0.8)))
    direction = moments.axes[1] - moments.axes[3]
    procedure = kms.CalibratedProjection(moments, direction / np.linalg.norm(direction), 0.05)
    for end, params in zip(interval, (interval.lower_params, interval.upper_params), strict=True):
        assert_allclose(params["y1.x1"] - params["y2.x1"], end)
        assert procedure.judge(coordinates(moments, list(params.values()))).accepted
        assert all(low <= params[name] <= high for name, (low, high) in interval.bounds.items())
    assert not interval.fit_test.reject and "not rejected" in str(interval.fit_test.summary())
    assert "At the lower end" in str(interval.summary())


@methods
def test_an_end_that_the_model_leaves_open_is_infinite(method):
    results = triangular(np.random.default_rng(0), binary=True)
    with pytest.warns(SpecificationWarning, match="leaves the lower end for y.d open"):
        interval = results.robust_conf_int("y.d", method, alternative="greater", **QUICK)
    assert (interval.status, interval.lower, interval.lower_at_bound) == (
        "unbounded",
        -np.inf,
        False,
    )
    assert 0.4 < interval.upper < 2 and "-inf" in str(interval.summary())


def test_a_users_bound_closes_an_open_end():
    results = triangular(np.random.default_rng(0), binary=True)
    with pytest.warns(SpecificationWarning, match=r"end for y.d is set by the bounds on \['y.d'\]"):
        interval = results.robust_conf_int("y.d", bounds={"y.d": (-2, 5)}, **QUICK)
    assert (interval.status, *interval) == ("at-bound", pytest.approx(-2), pytest.approx(5))
    lower, upper = results.robust_conf_int("d.z", **QUICK)
    assert_allclose([lower, upper], results.conf_int().loc["d.z"], atol=0.08)


def test_the_effect_of_catholic_schools_is_unbounded():
    with pytest.warns(SpecificationWarning, match="both ends"):
        interval = fitted_case("catholic").robust_conf_int("hsgrad.cathhs", **QUICK)
    assert (interval.status, *interval) == ("unbounded", -np.inf, np.inf)


@methods
def test_beta_zero_is_an_ordinary_end(method):
    for bounds in (None, {"beta.y1": (-2, 0)}):
        interval = game(0.0).robust_conf_int("beta.y1", method, bounds=bounds, **QUICK)
        assert (interval.status, interval.upper, interval.upper_at_bound) == ("ok", 0, False)


@methods
@pytest.mark.parametrize(
    "param, bounds",
    [
        ("y1.const", {"beta.y1": (-0.85, -0.75)}),
        ("beta.y1", {"y1.const": (0, 3)}),
        ("beta.y1", {"y1.const": (1e-6, 3)}),
        ("y1.const", {"y1.const": (0, 3)}),
    ],
)
def test_an_end_at_any_other_bound_is_flagged(method, param, bounds):
    with pytest.warns(SpecificationWarning, match=f"set by the bounds on .*{next(iter(bounds))}"):
        interval = game(-0.8).robust_conf_int(param, method, bounds=bounds, **QUICK)
    assert interval.status == "at-bound"


@methods
def test_a_rejected_model_gives_no_numbers(method):
    with pytest.warns(SpecificationWarning, match="data reject the model"):
        interval = game(0.8).robust_conf_int("y1.x1", method, **QUICK)
    assert interval.status == "rejected" and np.isnan(tuple(interval)).all()
    assert interval.fit_test.reject and interval.lower_params is None
    assert "none" in str(interval.summary())


@pytest.mark.parametrize(("pvalue", "alpha"), [(0.074, 0.05), (0.074, 0.1), (0.03, 0.01)])
def test_an_empty_set_says_rejected_only_if_the_test_of_fit_does(pvalue, alpha):
    fit = FitTest(
        statistic=8,
        pvalue=pvalue,
        critical_value=9,
        reject=pvalue <= alpha,
        alpha=alpha,
        nobs=900,
        description="",
    )
    (caveat,) = interval_fields("beta", NO_END, NO_END, fit, ())["caveats"]
    assert ("data reject the model" in caveat.text) == (pvalue <= alpha)
    assert (f"does not reject at the {alpha:.0%} level" in caveat.text) == (pvalue > alpha)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SpecificationWarning")
def test_a_set_that_lies_only_where_more_moments_count_is_found():
    """In this sample the critical value at the best fit is too small, but not further away."""
    results = game(0.2, n=1000, seed=30)
    interval = results.robust_conf_int("y1.x1", rng=0, n_draws=199)
    moments = system(problem_of(results))
    procedure = kms.CalibratedProjection(
        moments, moments.axes[1] / np.linalg.norm(moments.axes[1]), 0.05
    )
    x = coordinates(moments, list(interval.lower_params.values()))
    noise, slopes, direction, lower, upper = procedure.programmes(x)
    minima = [
        optimize.linprog(
            np.append(0 * x, 1),
            np.column_stack([slopes, -np.ones(len(slopes))]),
            -draw,
            [np.append(direction, 0)],
            [0],
            [*zip(lower, upper, strict=True), (0, None)],
        ).fun
        for draw in noise
    ]
    assert procedure.excess(x).max() <= np.sort(minima)[-10] + kms.ALLOWANCE


def test_opposite_signs_allow_anything():
    with pytest.warns(SpecificationWarning, match="both ends"):
        interval = game(0.8).robust_conf_int("y1.x1", alternative="two-sided", **QUICK)
    assert not interval.fit_test.reject


@pytest.mark.parametrize("rng", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_the_airline_model_misfits_whatever_the_draws(rng):
    formulas = ["lcc ~ size_hi + lccpres_hi", "oa ~ size_hi + oapres_hi"]
    results = smi.BivariateProbitGame.from_formula(formulas, airline()).fit()
    with pytest.warns(SpecificationWarning, match="shows misfit"):
        interval = results.robust_conf_int("beta.lcc", rng=rng)
    assert interval.status == "misfit" and interval.fit_test.pvalue < 0.02


def test_an_end_that_is_still_being_passed_is_flagged(monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(kms.CalibratedProjection, "extend", lambda self, sign, start: start)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert game(-0.8).robust_conf_int("y1.x1", **QUICK).status == "not-converged"


def test_an_interval_pickled_without_the_newer_fields_prints():
    interval = game(-0.8).robust_conf_int("y1.x1", **QUICK)
    assert pickle.loads(pickle.dumps(interval)).upper_params == interval.upper_params
    for name in ("lower_params", "upper_params", "fit_test"):
        del vars(interval)[name]
    again = pickle.loads(pickle.dumps(interval))
    assert again.fit_test is None and f"{interval.upper:.4f}" in str(again.summary())
