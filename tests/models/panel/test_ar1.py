"""Heckman's dynamic probit with AR(1) shocks."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.models.panel.forecasts import forecasts
from support.datasets import RICHER, case_data
from support.dynamic_designs import PANEL, draw
from support.serial_referee import log_orthant

SERIAL = {"initial": "heckman", "serial": "ar1"}
PATHS = np.array(list(product((0, 1), repeat=4)))
X = np.random.default_rng(0).normal(size=(3, 4))
# Every path, at each of three histories of the regressor.
EVERY = pd.DataFrame(
    {
        "id": np.repeat(range(48), 4),
        "t": np.tile(range(4), 48),
        "y": np.tile(PATHS.ravel(), 3),
        "x": np.repeat(X, 16, axis=0).ravel(),
    }
)
UNEVEN = draw(np.random.default_rng(1), 150, 5, ar1=0.3, leave=(0.1, 0.2))


def model_of(data, formula="y ~ x", **options):
    return smi.DynamicProbit.from_formula(formula, data, **PANEL, **SERIAL | options)


def point(rho, slope=0.7, sigma=0.8):
    return np.array([-0.4, slope, 0.6, sigma, rho, 0.1, 0.5, -1.2])


def indices(params):
    """Return each of the 48 paths' indices, and the loadings."""
    x, y = (EVERY[name].to_numpy().reshape(48, 4) for name in ("x", "y"))
    later = params[0] + params[1] * x[:, 1:] + params[2] * y[:, :-1]
    return np.c_[params[5] + params[6] * x[:, 0], later], np.r_[params[7], [params[3]] * 3]


@pytest.mark.filterwarnings("ignore:A rival maximum")
@pytest.mark.parametrize("name", [n for n in RICHER if RICHER[n]["model"] == "DynamicProbit"])
@pytest.mark.slow
def test_the_reference_cases(name):
    case = RICHER[name]
    fit = smi.DynamicProbit.from_formula(case["formula"], case_data(name), **case["options"]).fit()
    assert list(fit.params.index) == list(case["params"])
    assert_allclose(fit.llf, case["llf"], rtol=0, atol=2e-3)
    assert_allclose(fit.params, list(case["params"].values()), rtol=0, atol=3e-3)
    assert_allclose(fit.bse, list(case["bse"].values()), rtol=0.01)
    assert_allclose(float(fit.state_dependence()), case["state_dependence"], atol=1e-3)
    assert any("ar1 = 0.67" in text for text in fit.warnings) == name.startswith("stewart")


@pytest.mark.parametrize("sigma", [0.0, 0.8, 3.0])
@pytest.mark.parametrize("rho", [-0.9, -0.35, 0.6, 0.9])
def test_all_paths_sum_to_one(rho, sigma):
    chances = np.exp(model_of(EVERY).loglikeobs(point(rho, sigma=sigma)))
    assert_allclose(chances.reshape(3, 16).sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("rho", [-0.9, 0.6])
def test_paths_have_the_chances_of_a_multivariate_normal(rho):
    (index, loadings), found = indices(point(rho)), model_of(EVERY).loglikeobs(point(rho))
    cov = rho ** np.abs(np.subtract.outer(range(4), range(4))) + np.outer(loadings, loadings)
    for unit, sign in list(enumerate(2 * PATHS - 1))[::3]:
        law = stats.multivariate_normal(cov=cov * np.outer(sign, sign), seed=0)
        assert_allclose(np.exp(found[unit]), law.cdf(sign * index[unit]), atol=3e-5)


@pytest.mark.parametrize("rho", [-0.9, 0.9])
def test_so_have_the_least_likely_paths(rho):
    params = point(rho, slope=6.0)
    (index, loadings), found = indices(params), model_of(EVERY).loglikeobs(params)
    unit, nodes = found.argmin(), np.arange(-16, 16, 1.0)
    sign = 2 * PATHS[unit % 16] - 1

    def terms(nodes):
        given = [log_orthant(index[unit] + loadings * node, sign, rho) for node in nodes]
        return given + stats.norm.logpdf(nodes)

    near = nodes[terms(nodes).argmax()] + np.arange(-3, 3, 0.1)
    assert found[unit] < -100
    assert_allclose(found[unit], special.logsumexp(terms(near), b=0.1), rtol=0, atol=1e-4)


def test_without_correlation_it_is_heckmans_model():
    serial, plain = model_of(UNEVEN), model_of(UNEVEN, serial=None)
    params, others = point(0.0), np.delete(np.arange(8), 4)
    assert_allclose(serial.loglikeobs(params), plain.loglikeobs(params[others]), atol=1e-6)
    assert_allclose(serial.score_obs(params)[:, others], plain.score_obs(params[others]), atol=1e-5)
    assert_allclose(
        serial.hessian(params)[others][:, others], plain.hessian(params[others]), atol=1e-3
    )


@pytest.mark.parametrize("rho", [-0.6, 0.9])
def test_derivatives_in_an_unbalanced_panel(rho):
    params, steps = point(rho), 1e-4 * np.eye(8)
    model = model_of(UNEVEN[UNEVEN["id"] < 40])
    slopes = [model.loglike(params + step) - model.loglike(params - step) for step in steps]
    bends = [model.score(params + step) - model.score(params - step) for step in steps]
    assert_allclose(model.score(params), np.array(slopes) / 2e-4, rtol=1e-4, atol=1e-3)
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), atol=1e-8)
    assert_allclose(model.hessian(params), np.array(bends) / 2e-4, rtol=1e-3, atol=0.02)


def test_simulated_paths_come_as_often_as_the_likelihood_says():
    many = pd.concat([EVERY.assign(id=EVERY["id"] + 48 * copy) for copy in range(400)])
    drawn = model_of(many).simulate(point(0.7), rng=0).reshape(400, 3, 16, 4) @ [8, 4, 2, 1]
    counts = [np.bincount(drawn[:, kind].ravel().astype(int), minlength=16) for kind in range(3)]
    expected = 6400 * np.exp(model_of(EVERY).loglikeobs(point(0.7)))
    assert stats.chi2.sf(((np.ravel(counts) - expected) ** 2 / expected).sum(), 45) > 0.001


@pytest.mark.filterwarnings("ignore:These data hardly tell")
def test_forecasts_multiply_to_the_likelihood_and_agree_at_no_correlation():
    found = []
    for model, params in (
        (model_of(UNEVEN), point(0.0)),
        (model_of(UNEVEN, serial=None), np.delete(point(0.0), 4)),
    ):
        spec = model.data.specification
        found.append(forecasts(spec, spec.likelihood.inverse_transform @ params))
    assert_allclose(found[0].chance, found[1].chance, atol=1e-6)
    assert_allclose(found[0].slopes[[4, 0, 1, 2, 3, 5, 6, 7]], found[1].slopes, atol=1e-5)
    fit = model_of(UNEVEN).fit()
    assert_allclose(np.log(1 - fit.resid_given_past.abs()).sum(), fit.llf, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"initial": "wooldridge"}, smi.DataError, "Pass initial='heckman'"),
        ({"serial": None, "lags": 2}, smi.DataError, "Pass initial='wooldridge'"),
        ({"lags": 2}, smi.DataError, "not offered together.*wooldridge.*heckman"),
        ({"serial": "ar2"}, smi.DataError, "not one of 'ar1'"),
        ({"serial": True}, smi.DataError, "not one of 'ar1'"),
        ({"lags": 4, "serial": None}, smi.DataError, "from 1 to 3"),
        ({"subset": "t < 2"}, smi.IdentificationError, "ar1 cannot be told"),
    ],
)
def test_what_is_not_offered(options, error, message):
    with pytest.raises(error, match=message):
        model_of(UNEVEN, **options)


def test_serial_is_for_a_panels_profile_alone():
    null = smi.RandomEffectsProbit.from_formula("y ~ x", UNEVEN, **PANEL).fit()
    game = smi.ProbitGame.from_formula(["y ~ x", "g ~ x"], UNEVEN).fit()
    for results, method in ((null, "kms"), (game, "profile")):
        with pytest.raises(smi.DataError, match="only for a panel, with method='profile'"):
            results.robust_conf_int(method=method, serial="ar1")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A rival maximum")
def test_a_short_panel_with_a_persistent_regressor_warns_that_wald_intervals_are_short():
    short = draw(np.random.default_rng(0), 600, 4, beta=0.0, ar1=0.4, persistence=0.7)
    with pytest.warns(Warning, match="These data hardly tell"):
        model_of(short).fit()
    long = draw(np.random.default_rng(0), 1000, 8, beta=1.0, ar1=-0.35)
    assert not any("hardly tell" in text for text in model_of(long).fit().warnings)


@pytest.mark.filterwarnings("ignore:These data hardly tell")
def test_the_higher_of_two_maxima_on_the_ridge_is_found():
    rng = np.random.default_rng([220811281, 2379082415, 3])
    data = draw(rng, 600, 4, beta=0, ar1=0.4, persistence=0.7, leave=(0.05, 0.12))
    with pytest.warns(Warning, match="A rival maximum has beta = -0.11 and ar1 = 0.34"):
        found = model_of(data).fit()
    # The first search ends at the rival, and random starts reach this one.
    assert_allclose([found.llf, found.params["ar1"]], [-1070.469, 0.786], rtol=0, atol=5e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:These data hardly tell")
def test_serial_shocks_are_not_taken_for_state_dependence():
    data = draw(np.random.default_rng(0), 1200, 5, beta=0.0, ar1=0.5)
    null = smi.RandomEffectsProbit.from_formula("y ~ x", data, **PANEL).fit()
    with pytest.warns(Warning, match="The data (reject the model|point to serially)"):
        plain = null.robust_conf_int("beta", "profile")
    assert any("serially correlated" in text for text in plain.warnings)
    assert plain.lower > 0.2 and plain.status == "misfit" and "AR(1)" in plain.fit_test.description
    assert "independent over time" in plain.assumption and "serial='ar1'" in str(plain.summary())
    wide = null.robust_conf_int("beta", serial="ar1", alternative="two-sided")
    assert wide.lower < 0 < wide.upper < plain.lower and wide.status == "ok"
    # At an end, the likelihood of the same model lies half a cutoff below its maximum.
    means = data.assign(x_mean=data.groupby("id")["x"].transform("mean"))
    fit = model_of(means, first="x + x_mean").fit()
    assert_allclose(2 * (fit.llf - fit.model.loglike(wide.upper_params)), wide.cutoff, atol=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A rival maximum|These data hardly tell")
def test_weights_arrays_and_the_null_fit_give_the_fit_of_repeated_rows():
    data = draw(np.random.default_rng(3), 200, 5, beta=1, ar1=-0.3, leave=(0.05, 0.1))
    data["copies"], data["Intercept"] = 1 + data["id"] % 2, 1.0
    twice = data[data["copies"] == 2]
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    repeated = pd.concat([data, twice.assign(id=twice["id"] + 1000)])
    expected = model_of(repeated.assign(site=repeated["id"] % 40)).fit(**clusters)
    data["site"] = data["id"] % 40
    null = smi.RandomEffectsProbit.from_formula("y ~ x", data, **PANEL, freq_weights="copies")
    arrays = smi.DynamicProbit(
        data["y"],
        data[["Intercept", "x"]],
        data["id"],
        data["t"],
        freq_weights=data["copies"],
        **SERIAL,
    )
    for found in (
        null.fit(**clusters).fit_alternative(**SERIAL),
        arrays.fit(method="bfgs", cov_type="cluster", cov_kwds={"groups": data["site"]}),
    ):
        assert_allclose([found.params, found.bse], [expected.params, expected.bse], atol=1e-3)
    survey = model_of(data, sampling_weights=10 * data["copies"]).fit()
    assert_allclose(survey.params, expected.params, atol=1e-3)
