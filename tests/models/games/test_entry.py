"""The entry game's rules of selection, its effects and its hard fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi

FORMULAS = ["a ~ x", "b ~ z"]


def markets(beta, n=3000, discrete=False, chance=lambda x, z: 0.3, seed=0, rho=0.3, bend=0.0):
    """Play the game by best responses, from whichever start the selection picks."""
    rng = np.random.default_rng(seed)
    x, z = rng.integers(-1, 2, size=(2, n)) if discrete else rng.normal(size=(2, n))
    u, v = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], n).T
    a = rng.random(n) < chance(x, z)
    for _ in range(3):
        b = -beta / 2 + 0.8 * z + beta * a + v > 0
        a = -beta / 2 + 0.8 * x + bend * x**2 + beta * b + u > 0
    return pd.DataFrame({"a": a, "b": b, "x": x, "z": z})


def game(data, **options):
    return smi.EntryGame.from_formula(FORMULAS, data, **options)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("selection", [0.2, "a", "constant", "logit", "cells"])
def test_derivatives_and_predictions(sign, selection):
    data = markets(1.2 * sign, 1500, discrete=selection == "cells")
    model = game(data, selection=selection, alternative="greater" if sign > 0 else "less")
    params = np.array([0.5, 0.7, 0.4, 0.9, 1.1 * sign, 1.3 * sign, 0.2, 0.4, -0.3, 0.5])[
        : model.nparams
    ]
    params[[0, 2]] *= -sign
    for function, derivative in ((model.loglike, model.score), (model.score, model.hessian)):
        assert_allclose(
            derivative(params),
            approx_fprime(params, function, 1e-5, centered=True),
            rtol=1e-4,
            atol=1e-3,
        )
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), atol=1e-7)
    joint = model.predict(params, which="joint")
    assert_allclose(joint.sum(axis=1), 1)
    assert_allclose(
        np.log(np.choose(2 * data["a"] + data["b"], joint.T)), model.loglikeobs(params), atol=1e-8
    )


@pytest.mark.parametrize("beta", [-1.2, 1.2])
def test_estimates_and_effects_are_near_the_truth(beta):
    data = markets(beta, 6000)
    results = game(data, selection="constant", alternative="less" if beta < 0 else "greater").fit()
    truth = [-beta / 2, 0.8, -beta / 2, 0.8, beta, beta, 0.3, 0.3]
    assert (np.abs(results.params - truth) < 3.5 * results.bse).all()
    change, either = results.interaction_effects(), results.multiplicity()
    expected = 2 * stats.norm.cdf(beta / 2 / np.hypot(1, 0.8)) - 1
    assert (np.abs(change.estimate - expected) < 3.5 * change.std_err).all()
    first, second = (markets(beta, 200_000, chance=lambda x, z, s=s: s)["a"] for s in (0, 1))
    assert abs(float(either) - (first != second).mean()) < 3.5 * either.std_err.item()


@pytest.mark.slow
@pytest.mark.parametrize("selection", ["constant", "cells"])
def test_errors_agree_with_the_bootstrap(selection):
    results = game(markets(-1.2, 20_000, discrete=True), selection=selection).fit(cov_type="HC0")
    assert_allclose(results.bootstrap(150, rng=0)[1], results.bse, rtol=0.25)


def test_cells_are_a_free_chance_in_each():
    data = markets(-1.5, discrete=True, chance=lambda x, z: x * z > 0)
    results = game(data).fit()
    assert "9 cells" in str(results.summary())
    assert_allclose(results.aic, -2 * results.llf + 2 * (7 + 9))
    constant, total = game(data, selection="constant"), 0
    for rows in data.groupby(["x", "z"]).indices.values():

        def loss(s, rows=rows):
            return -constant.loglikeobs([*results.params, s])[rows].sum()

        total -= min(optimize.minimize_scalar(loss, bounds=(0, 1)).fun, loss(0), loss(1))
    assert_allclose(results.llf, total, atol=1e-6)

    expected = results.get_prediction(data[:5]).summary_frame()
    summary = str(results.summary())
    results.remove_data()
    loaded = pickle.loads(pickle.dumps(results))
    assert_allclose(loaded.get_prediction(data[:5]).summary_frame(), expected)
    assert str(loaded.summary()) == summary
    with pytest.raises(smi.DataError, match="No fitted market"):
        loaded.predict({"x": 0.5, "z": 0})


@pytest.mark.parametrize("selection", [0.5, "constant", "cells"])
@pytest.mark.parametrize("seed", range(2))
def test_no_other_start_finds_more(selection, seed):
    data = markets(-0.8 * seed, 800, selection == "cells", lambda x, z: x > z, seed)
    model, rng = game(data, selection=selection), np.random.default_rng(seed)
    best = model.fit()
    assert best.converged and np.isfinite(best.bse).all()
    for _ in range(6):
        start = rng.uniform(0.05, 0.9, model.nparams) * np.where(
            np.isin(range(model.nparams), (4, 5)), -2, 1
        )
        assert model.fit(start_params=start).llf < best.llf + 1e-3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:A model without any")
def test_the_logit_beats_the_rules_that_it_nests_and_other_starts(seed):
    data = markets(-0.8, 800, chance=lambda x, z: x > z, seed=seed)
    results = game(data).fit()
    assert results.converged and np.isfinite(results.bse).all()
    assert (
        results.llf > max(game(data, selection=s).fit().llf for s in ("constant", "a", "b")) - 1e-3
    )
    assert "can be too short" in " ".join(str(smi.table([results])).split())
    rng = np.random.default_rng(seed)
    for _ in range(4):
        start = results.params.copy()
        start.iloc[-3:] = 3 * rng.standard_normal(3)
        assert results.model.fit(start_params=start).llf < results.llf + 0.01


@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_effects_on_their_boundary():
    results = game(markets(0.15, 1000), selection="constant", correlated=False)
    with pytest.warns(SpecificationWarning, match="other sign.*'greater'"):
        results = results.fit()
    assert results.converged and (results.params[["beta.a", "beta.b"]] == 0).all()
    assert "selection rule is not identified" in " ".join(str(results.summary()).split())
    null = smi.BivariateProbitGame.from_formula(
        FORMULAS, markets(0.15, 1000), correlated=False
    ).fit()
    assert_allclose(results.params[:4], null.params, atol=1e-6)


@pytest.mark.parametrize("discrete", [False, True])
def test_the_test_of_fit_sees_a_wrong_form(discrete):
    right, wrong = (
        game(markets(-1, discrete=discrete, bend=b), selection="constant") for b in (0, 0.5)
    )
    right = right.fit().goodness_of_fit()
    with pytest.warns(SpecificationWarning, match="The data reject the model"):
        wrong = wrong.fit().goodness_of_fit()
    assert right.pvalue > 0.01 > 1e-4 > wrong.pvalue


def test_what_cannot_be_fitted():
    data = markets(-1, 400)
    for options, message in (
        ({"alternative": ("less", "greater")}, "no equilibrium in pure strategies"),
        ({"alternative": "two-sided"}, "mixed signs"),
        ({"selection": 2}, "probability"),
        ({"selection": "cell"}, "Did you mean 'cells'"),
        ({"selection": "cells"}, "400 cells"),
    ):
        with pytest.raises(smi.DataError, match=message):
            game(data, **options)
    with pytest.raises(smi.IdentificationError, match="too few values"):
        smi.EntryGame.from_formula(["a ~ 1", "b ~ 1"], data)
    with pytest.raises(smi.UnsupportedError, match=r"margins\(\)"):
        game(data, selection="a").fit().get_margeff()
