"""The entry game of three players or more."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.estimation.likelihood import Rows
from statsmodels_incomplete.estimation.parameters import Parameters
from statsmodels_incomplete.models.games.entry.many.chances import law_of_outcomes
from statsmodels_incomplete.models.games.entry.many.likelihood import SHARED_RHO
from statsmodels_incomplete.models.games.entry.markets import MarketLikelihood
from statsmodels_incomplete.models.games.entry.orders import Turns
from support.datasets import RICHER, case_data
from support.many_players import arrays_of, draw, formulas_of, outcomes_of, solved

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model|A model without any")
SLOW = pytest.mark.slow
WRONG_SHOCKS = pytest.mark.filterwarnings("ignore:Players do not respond")


def markets(players=3, count=400, seed=0, **design):
    return draw(np.random.default_rng(seed), players, count, **design)


def game(data, **options):
    return smi.EntryGame.from_formula(formulas_of(data), data, **options)


def point(players, rho, seed=1):
    rng = np.random.default_rng(seed)
    return np.r_[rng.normal(0, 0.5, 3 * players), -rng.random(players), rho]


@pytest.fixture(scope="module")
def fitted():
    data = markets()
    return data, game(data).fit()


@pytest.mark.parametrize(
    "name", ["jia_common", pytest.param("jia_three", marks=[SLOW, WRONG_SHOCKS])]
)
def test_reference_cases(name):
    case = RICHER[name]
    results = smi.EntryGame.from_formula(case["formula"], case_data(name), **case["options"]).fit()
    assert list(results.params.index) == list(case["params"])
    assert_allclose(results.params, list(case["params"].values()), atol=1e-4)
    assert_allclose(results.llf, case["llf"], atol=1e-4)
    if name == "jia_common":  # Ellickson and Misra's table, which was simulated
        published = results.params[["beta", "population", "SPC", "urban"]]
        assert_allclose(published, [-0.40, 1.67, 1.52, 1.19], atol=0.01)


@pytest.mark.parametrize("rho", [0.0, 0.003, 0.6])
@pytest.mark.parametrize(
    ("players", "selection", "leaders"),
    [
        (3, "random", []),
        (3, "b", [1]),
        (4, list("cadb"), [2, 0, 3, 1]),
        pytest.param(5, "d", [3], marks=SLOW),
        pytest.param(6, "random", [], marks=SLOW),
        pytest.param(6, list("fabced"), [5, 0, 1, 2, 4, 3], marks=SLOW),
    ],
)
def test_every_prediction_against_brute_force(players, selection, leaders, rho):
    data, params, outcomes = markets(players, 60), point(players, rho), outcomes_of(players)
    model = game(data, selection=selection)

    def predicted(which):
        return model.predict(params, data[:1], which)[0]

    law, lowest, highest, _ = solved(predicted("linear"), params[-1 - players : -1], rho, leaders)
    all_but_one = law[-1 - 2 ** np.arange(players)[::-1]]
    expected = {
        "joint": law,
        "mean": law @ outcomes,
        "conditional": law[-1] / (law[-1] + all_but_one),
        "entrants": np.bincount(outcomes.sum(axis=1), law),
        "mean_entrants": law @ outcomes.sum(axis=1),
        "lowest": lowest,
        "highest": highest,
    }
    for which, values in expected.items():
        assert_allclose(predicted(which), values, atol=1e-8, err_msg=which)


@pytest.mark.parametrize("selection", ["random", list("abc")])
def test_very_unlikely_outcomes_keep_their_digits(selection):
    data = markets(count=60)
    params = np.array([5, 0, 0, -4, 0, 0, 0.5, 0, 0, -1, -2, -0.3, 0.7])
    leaders = [] if selection == "random" else [0, 1, 2]
    law = solved(params[:9:3], params[9:12], 0.7, leaders)[0]
    assert law.min() < 1e-20
    assert_allclose(
        game(data, selection=selection).predict(params, data[:1], "joint")[0], law, 1e-6
    )


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    players=st.integers(3, 10),
    rho=st.floats(0, 0.95),
    seed=st.integers(0, 99),
    ordered=st.booleans(),
)
def test_chances_add_up_and_agree(players, rho, seed, ordered):
    data, params = markets(players, 80, beta=0.0), point(players, rho, seed)
    model = game(data, selection=list(data.columns[:players]) if ordered else "random")
    joint, mean, lowest, highest, entrants = (
        model.predict(params, data[:1], which)[0]
        for which in ("joint", "mean", "lowest", "highest", "entrants")
    )
    outcomes = outcomes_of(players)
    assert_allclose(joint.sum(), 1, atol=1e-8)
    assert_allclose(mean, joint @ outcomes, atol=1e-8)
    assert_allclose(entrants, np.bincount(outcomes.sum(axis=1), joint), atol=1e-8)
    assert (lowest <= mean + 1e-12).all() and (mean <= highest + 1e-12).all()


@pytest.mark.parametrize(
    ("options", "rho"),
    [({}, 0.5), ({"selection": list("dbca")}, 0.02), ({"selection": "c", "correlated": False}, 0)],
)
def test_derivatives_against_differences(options, rho):
    model = game(markets(4, 40), **options)
    params = point(4, rho)[: len(model.exog_names)]
    assert_allclose(
        model.score(params), approx_fprime(params, model.loglike, centered=True), atol=1e-5
    )
    assert_allclose(
        model.hessian(params), approx_fprime(params, model.score, centered=True), atol=1e-4
    )
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), atol=1e-9)
    assert model.loglike(np.r_[params[:12], 0.1, params[13:]]) == -np.inf


def test_the_slope_at_no_correlation():
    model, params = game(markets(count=60)), point(3, 0.0)
    step = np.eye(len(params))[-1] * 1e-4
    values = [model.loglike(params + k * step) for k in range(3)]
    assert_allclose(model.score(params)[-1], np.dot([-1.5, 2, -0.5], values) / 1e-4, rtol=1e-4)
    assert_allclose(values[0], game(markets(count=60), correlated=False).loglike(params[:-1]), 1e-9)


@pytest.mark.parametrize(("selection", "leaders"), [(["b", "a"], [1, 0]), ("random", [])])
def test_two_players_in_an_order_are_the_game_in_closed_form(selection, leaders):
    data, params = markets(2, 100), point(2, 0.4)
    model, fixed = game(data, selection=selection), game(data, selection=0.0 if leaders else 0.5)
    spec = model.data.specification
    blocks = [*spec.parameters.blocks[:-1], SHARED_RHO]
    law = law_of_outcomes(Turns.of(2, leaders))
    general = MarketLikelihood(Rows(spec.sample), Parameters(blocks), law)
    found = general.evaluate(general.inverse_transform @ params).through(general.inverse_transform)
    assert model.loglike(params) == fixed.loglike(params)
    for one, other in zip(found, (fixed.loglike, fixed.score, fixed.hessian), strict=True):
        assert_allclose(one, other(params), atol=1e-5)


@pytest.mark.parametrize("selection", ["random", "b", list("bca")])
def test_reordering_the_formulas_changes_nothing(selection):
    data = markets(count=250)
    first, second = (
        smi.EntryGame.from_formula(formulas, data, selection=selection, common=["size"]).fit()
        for formulas in (formulas_of(data), formulas_of(data)[::-1])
    )
    names = first.params.index
    assert_allclose(first.params, second.params[names], atol=1e-6)
    assert_allclose(first.bse, second.bse[names], atol=1e-6)
    assert_allclose(first.goodness_of_fit().statistic, second.goodness_of_fit().statistic, 1e-5)
    assert_allclose(first.predict(), second.predict()[list("abc")], atol=1e-6)


@pytest.mark.parametrize("selection", ["random", "c", list("bca")])
def test_simulated_outcomes_have_the_model_s_law(selection):
    data = markets(count=40)
    model = game(pd.concat([data] * 2000, ignore_index=True), selection=selection)
    params = np.array([1, 0.3, 0.2, 0.8, 0.3, 0.5, 0.9, 0.1, 0.4, -1.2, -1, -1.5, 0.3])
    shares = np.bincount((model.simulate(params, rng=0) @ [4, 2, 1]).astype(int)) / model.nobs
    assert_allclose(shares, model.predict(params, data, "joint").mean(axis=0), atol=0.006)


def test_effects_and_multiplicity(fitted):
    data, results = fitted
    indices, beta = results.predict(which="linear"), results.params.filter(like="beta").to_numpy()
    expected = (special.ndtr(indices + beta) - special.ndtr(indices)).mean()
    assert_allclose(results.interaction_effects().estimate, expected)
    found = results.multiplicity(over=np.minimum(np.arange(len(data)), 2))
    shares = [solved(row, beta, results.params["rho"])[3] for row in indices.to_numpy()[:2]]
    assert_allclose(found.estimate[:2], shares, atol=1e-8)
    assert (found.std_err > 0).all()


def test_counterfactuals_have_errors_and_need_no_selection(fitted):
    data, results = fitted
    larger = data.assign(size=data["size"] + 1)
    mean = results.get_prediction(larger, "mean_entrants", average=True)
    assert mean.conf_int().min() > results.predict(which="mean_entrants").mean() > 1
    ordered = game(data, selection=list("cab"))
    for which in ("entrants", "lowest", "highest"):
        assert_allclose(
            ordered.predict(results.params, larger, which), results.predict(larger, which=which)
        )
    moved = [
        results.predict(data.assign(size=data["size"] + step, x_a=0), which="mean_entrants").mean()
        for step in (-1e-4, 1e-4)
    ]
    slope = results.margins("size", {"x_a": 0}, which="mean_entrants")
    assert_allclose(slope.estimate, np.diff(moved) / 2e-4, rtol=1e-5)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_counterfactuals_of_two_players_are_the_extreme_selections(alternative):
    data, params = markets(2, 100), point(2, -0.3)
    params[-3:-1] *= 1 if alternative == "less" else -1
    models = [game(data, selection=s, alternative=alternative) for s in (0.0, 1.0, 0.3)]
    means = [model.predict(params) for model in models[:2]]
    assert_allclose(models[2].predict(params, which="lowest"), np.minimum(*means))
    assert_allclose(models[2].predict(params, which="highest"), np.maximum(*means))
    law = models[2].predict(params, which="joint") @ np.eye(3)[[0, 1, 1, 2]]
    assert_allclose(models[2].predict(params, which="entrants"), law)


@WRONG_SHOCKS
def test_the_null_fit_and_arrays_lead_to_the_same_game(fitted):
    data, results = fitted
    null = smi.ProbitGame(*arrays_of(data)).fit()
    assert_allclose(null.fit_alternative().params, results.params, atol=1e-7)
    assert "rho" not in null.fit_alternative(correlated=False, selection="a").params


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_keeps_its_order_and_its_common_terms(remove_data):
    data = markets(count=200)
    results = game(data, selection=list("cab"), common=["size", "beta"], correlated=False).fit()
    expected, file = results.predict(data[:5]), io.BytesIO()
    results.save(file, remove_data)
    loaded = pickle.loads(file.getvalue())
    assert_allclose(loaded.predict(data[:5]), expected)
    assert "in the order c, a, b" in " ".join(str(loaded.summary()).split())


@SLOW
@WRONG_SHOCKS
def test_estimates_on_their_boundaries():
    data = markets(beta=0.0, dependence="unequal", count=600)
    data["c"] = 1 * (data["x_c"] + 1.5 * data["b"] - 2 * data["a"] + data["cluster"] % 3 > 1)
    data["a"] = 1 - data["a"]
    with pytest.warns(SpecificationWarning, match="the other sign. Complements cannot"):
        results = game(data).fit()
    assert results.params["beta.c"] == 0 and results.converged
    assert "estimated on the boundary at 0" in " ".join(str(results.summary()).split())
    assert np.isfinite(results.margins("size").std_err).all()


@SLOW
@pytest.mark.filterwarnings("ignore:The fit holds")
def test_rho_stops_at_its_limit():
    with pytest.warns(ConvergenceWarning, match="rho has run to its limit"):
        results = game(markets(count=150, beta=0.0, rho=1.0)).fit()
    assert results.params["rho"] == 0.99


@pytest.mark.parametrize(
    "design",
    [
        {"count": 500, "dependence": "unequal"},
        # Bins of the whole index see a curve in one regressor only faintly.
        pytest.param({"count": 6000, "curve": -0.5}, marks=SLOW),
    ],
)
@WRONG_SHOCKS
def test_the_test_of_fit_sees_unequal_correlations_and_a_curve(fitted, design):
    assert fitted[1].goodness_of_fit().pvalue > 0.01
    with pytest.warns(SpecificationWarning, match="The data reject the model"):
        game(markets(**design), common="beta").fit()


def test_betas_that_stand_in_for_unequal_correlations_get_a_warning(fitted):
    assert not fitted[1].goodness_of_fit().warnings
    with pytest.warns(SpecificationWarning, match="Players do not respond to their rivals"):
        results = game(markets(count=1500, dependence="unequal")).fit()
    assert results.params["beta.c"] < -0.5 - 3 * results.bse["beta.c"]
    assert "Players do not respond" in results.goodness_of_fit().warnings[0]


def test_a_wrong_exclusion_is_seen():
    data = markets(beta=0.0, count=600)
    formulas = ["a ~ x_a", "b ~ size + x_b", "c ~ size + x_c"]
    with pytest.warns(SpecificationWarning, match="in all players' equations"):
        smi.EntryGame.from_formula(formulas, data.eval("size = -size"), common="beta").fit()


def test_sensitivity_has_each_selection_s_own_fit():
    data = markets(count=200)
    options = {"common": "beta", "correlated": False}
    found = game(data, selection=list("bca"), **options).fit(cov_type="HC0").sensitivity()
    assert list(found.index) == ["a first", "b first", "c first", "as fitted", "random", "any"]
    own = game(data, selection="c", **options).fit(cov_type="HC0")
    assert_allclose(found.loc["c first"], [own.params["beta"], own.bse["beta"], own.llf])
    assert len(found.plot().axes[0].get_yticklabels()) == 6
    assert pickle.loads(pickle.dumps(found)).equals(found)


@SLOW
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_sensitivity_of_two_players_reports_a_selection_that_cannot_be_fitted():
    data = markets(2, 2000).eval("x_a = 1 * (x_a > 0)")
    results = smi.EntryGame.from_formula(["a ~ x_a", "b ~ 1"], data, selection=0.5).fit()
    with pytest.warns(
        SpecificationWarning, match="Under 'constant', 'logit', 'any': The covariates"
    ):
        found = results.sensitivity()
    assert found["llf"].isna().tolist() == [False, False, False, True, True, True]
    assert found.loc["random", "llf"] == results.llf


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"alternative": "greater"}, smi.UnsupportedError, "Complements need a game of two"),
        ({"alternative": "two-sided"}, smi.DataError, "mixed signs"),
        ({"selection": "logit"}, smi.DataError, "selection= is an order of entry"),
        ({"selection": 0.5}, smi.DataError, "selection= is an order of entry"),
        ({"selection": {"a", "b", "c"}}, smi.DataError, "selection= is an order of entry"),
        ({"selection": ["a", "b"]}, smi.DataError, "must name each of"),
        ({"selection": ["a", "b", "b"]}, smi.DataError, "must name each of"),
        ({"selection": ["a", "b", "z"]}, smi.DataError, "'z'"),
    ],
)
def test_what_is_not_offered_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        game(markets(count=60), **options)


def test_pairwise_effects_have_no_complete_game():
    null = smi.ProbitGame(*arrays_of(markets()), pairwise=True).fit()
    with pytest.raises(smi.UnsupportedError, match="may have no equilibrium"):
        null.fit_alternative()
