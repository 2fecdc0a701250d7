"""The null likelihoods, against finite differences, other programs and hard cases."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_incomplete as smi
from support.datasets import (
    KINDS,
    build,
    build_from_arrays,
    every_exact_kind,
    every_kind_slowly,
    made_up,
    numbers,
)


def allowed(model, params):
    """Give an entry game's effects the sign of substitutes."""
    is_game = isinstance(model, smi.EntryGame)
    return np.where(
        [name.startswith("beta") and is_game for name in model.exog_names],
        -0.01 - np.abs(params),
        params,
    )


def dense_panel_loglike(model, params):
    grid, step = np.linspace(-9, 9, 3001, retstep=True)
    index = (model.exog @ np.asarray(params)[:-1])[:, None] + np.asarray(params)[-1] * grid
    terms = special.log_ndtr((2 * model.endog - 1)[:, None] * index)
    by_unit = [terms[model.groups == unit].sum(axis=0) for unit in model.group_labels]
    return (special.logsumexp(by_unit + stats.norm.logpdf(grid), axis=1) + np.log(step)).sum()


@every_exact_kind
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_derivatives_match_finite_differences(kind, seed):
    rng = np.random.default_rng(seed)
    data = made_up(seed, units=40).sample(frac=0.8, random_state=rng)
    model = build(kind, data.assign(n=data["id"] % 3 + 1), freq_weights="n")
    params = allowed(model, rng.uniform(-0.95, 0.95, model.nparams))
    for function, derivative in (
        (model.loglike, model.score),
        (model.score, model.hessian),
        (model.loglikeobs, model.score_obs),
    ):
        numerical = approx_fprime(params, function, epsilon=1e-4, centered=True)
        assert_allclose(derivative(params), numerical, rtol=1e-4, atol=1e-3)
    assert_allclose(model.loglikeobs(params).sum(), model.loglike(params))


@pytest.mark.parametrize("rho", [-0.97, 0.0, 0.6])
def test_game_likelihood_matches_scipy(rho):
    model = build("game", made_up(units=10))
    params = np.array([0.1, 0.3, -0.2, 0.2, 0.3, 0.1, rho])
    signs = 2 * model.endog - 1
    indices = np.column_stack([model.exogs[0] @ params[:3], model.exogs[1] @ params[3:6]]) * signs
    expected = [
        stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(point)
        for point, r in zip(indices, rho * signs.prod(axis=1), strict=True)
    ]
    assert_allclose(np.exp(model.loglikeobs(params)), expected, atol=1e-9)


@every_kind_slowly
@pytest.mark.parametrize("index", [-30, 30])
def test_extreme_index_stays_finite(kind, index):
    model = build(kind, made_up(units=30))
    params = np.array([index if "Intercept" in name else 0.5 for name in model.exog_names])
    params = allowed(model, params)
    for function in (model.loglike, model.score, model.hessian, model.score_obs):
        assert np.isfinite(function(params)).all()


@pytest.mark.parametrize(
    "design",
    [
        {"units": 175, "periods": 40, "sigma": 3},
        {"units": 400, "periods": 7, "sigma": 5.5},
        {"units": 900, "periods": 4, "intercept": -2.7},
        {"units": 500, "periods": 2, "sigma": 0.3},
    ],
)
@pytest.mark.slow
def test_hard_panels_reach_the_true_maximum(design):
    results = build("panel", made_up(**design)).fit()
    assert abs(results.llf - dense_panel_loglike(results.model, results.params)) < 1e-6
    for step in np.diag(results.bse) / 20:
        for sign in (-1, 1):
            assert dense_panel_loglike(results.model, results.params + sign * step) < results.llf
    assert results.score_test_incompleteness("two-sided").pvalue > 1e-3


def test_sigma_at_zero_is_the_pooled_probit():
    data = (
        made_up(sigma=0).sort_values("y").assign(id=np.arange(600) % 150, t=np.arange(600) // 150)
    )
    results = build("panel", data).fit(cov_type="HC0")
    assert results.params["sigma"] == 0
    assert np.isfinite(results.bse).all()
    assert_allclose(
        results.params[:-1], sm.Probit(results.model.endog, results.model.exog).fit(disp=0).params
    )
    assert tuple(results.lr_test_sigma()) == (0, 1)
    assert np.isfinite(results.score_test_incompleteness("two-sided").statistic)


@pytest.mark.slow
def test_a_sigma_near_zero_is_found_from_a_start_at_zero():
    model, rng = build("panel", made_up(units=1000), "x"), np.random.default_rng(0)
    for _ in range(150):
        drawn = model.simulate([-0.3, 0.7, 0], rng=rng)
        sample = smi.RandomEffectsProbit(drawn, model.exog, model.groups)
        assert_allclose(
            sample.fit([-0.3, 0.7, 0], maxiter=30).llf, sample.fit().llf, rtol=0, atol=1e-6
        )


def test_a_sigma_that_runs_off_is_named():
    data = made_up(units=40)
    data["y"] = data["x"] + np.repeat(np.linspace(-3, 3, 40), 4) > 0
    with pytest.warns(ConvergenceWarning) as caught:
        build("panel", data, "x").fit()
    assert "sigma ran to its limit" in str(caught[0].message)


def test_one_very_long_unit():
    data = made_up(units=600)
    data.loc[:1999, "id"], data.loc[:1999, "t"] = 0, 2000 + np.arange(2000)
    results = build("panel", data).fit()
    assert abs(results.llf - dense_panel_loglike(results.model, results.params)) < 1e-6
    assert sum(r.rows.size for r in results.model.data.specification.likelihood.rectangles) == len(
        data
    )


@every_kind_slowly
@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "cg", "ncg", "nm", "powell"])
@pytest.mark.filterwarnings(r"ignore:Only \d+ rows have")
def test_other_optimisers_agree(kind, method):
    model = build(kind, made_up(units=50))
    assert_allclose(model.fit(method=method).params, model.fit().params, atol=1e-6)


@every_kind_slowly
def test_start_params_and_callback(kind, capsys):
    model, visited = build(kind, made_up()), []
    results = model.fit(start_params=np.zeros(model.nparams), callback=visited.append)
    assert_allclose(results.params, model.fit().params, atol=1e-7)
    assert_allclose(visited[-1], results.params)
    assert capsys.readouterr() == ("", "")
    model.fit(progress=True)
    assert "Iterations" in capsys.readouterr().err


@pytest.mark.parametrize("kind", KINDS)
def test_no_pvalue_from_an_unfinished_fit_without_a_warning(kind):
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        results = build(kind, made_up()).fit(maxiter=1)
    test = results.score_test_incompleteness()
    assert repr(test).endswith(f"warnings={len(test.warnings)})")
    assert caught[0].filename == __file__
    assert not results.mle_retvals["converged"]
    assert "did not converge" in str(test.summary())


@every_kind_slowly
def test_arrays_give_what_formulas_give(kind):
    data = made_up()
    formula, arrays = build(kind, data), build_from_arrays(kind, data)
    assert arrays.exog_names == formula.exog_names
    assert_allclose(numbers(arrays), numbers(formula), rtol=1e-10)


@every_kind_slowly
@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_grouping_identical_rows_changes_nothing(kind):
    data = made_up(units=400)
    discrete = data.assign(**{name: np.sign(data[name]) for name in "xzw"})
    jittered = discrete.assign(w=discrete["w"] + 1e-11 * data["w"])
    models = build(kind, discrete), build(kind, jittered)
    assert [len(model.data.specification.likelihood.rows) < 100 for model in models] == [
        True,
        False,
    ]
    assert_allclose(*(numbers(model, cov_type="HC0") for model in models), rtol=1e-6)


def test_long_sample_with_a_rare_dummy_matches_statsmodels():
    data = made_up(units=20_000).assign(rare=lambda frame: (frame.index % 4001 == 7) * 1)
    results = build_from_arrays("triangular", data, ("x", "rare")).fit()
    probit = sm.Probit(results.model.endog, results.model.exog).fit(disp=0)
    assert_allclose(results.params[:4], probit.params, rtol=1e-6)
    assert_allclose(results.bse[:4], probit.bse, rtol=1e-6)


def test_unnamed_arrays_get_statsmodels_names():
    data = made_up()
    exog = sm.add_constant(data[["x", "w"]].to_numpy())
    model = smi.RandomEffectsProbit(data["y"].tolist(), exog, data["id"].to_numpy())
    assert (model.endog_names, model.exog_names) == ("y", ["const", "x1", "x2", "sigma"])
