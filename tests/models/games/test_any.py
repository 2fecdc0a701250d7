"""The entry game under any selection, against brute force and finite differences."""

import pickle
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ModelWarning

import statsmodels_incomplete as smi
from support import any_referee
from support.any_designs import DESIGNS
from support.datasets import airline
from support.many_players import draw, formulas_of, outcomes_of, solved
from support.profile_designs import markets as two_markets
from support.real_games import games

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model")


@cache
def markets(players, count=200):
    return draw(np.random.default_rng(players), players, count)


def game(data, selection="any", **options):
    return smi.EntryGame.from_formula(formulas_of(data), data, selection=selection, **options)


def point(players, rho, rng, sign=-1):
    """Return parameters at which every player has a β of its own."""
    coefficients = np.tile([0.8, 0.4, 0.7], players) + 0.3 * rng.standard_normal(3 * players)
    return np.r_[coefficients, sign * rng.uniform(0.1, 1.2, players), rho]


@cache
def fitted(players):
    return game(markets(players, 900), common=["size", "beta"]).fit()


@pytest.mark.parametrize("players", [2, 3, 4, 5, pytest.param(6, marks=pytest.mark.slow)])
def test_the_chances_are_those_of_every_order_of_entry(players):
    data, params = markets(players), point(players, 0.45, np.random.default_rng(0))
    model, counts = game(data), data.iloc[:, :players].sum(axis=1)
    indices, found = model.predict(params, which="linear"), model.loglikeobs(params)
    numbers, beta = outcomes_of(players).sum(axis=1), params[-1 - players : -1]
    orders = list(permutations(range(players)))
    for row in counts.drop_duplicates().index[: 3 if players > 4 else None]:
        for law in solved(indices[row], beta, 0.45, orders=orders)[0]:
            assert_allclose(np.exp(found[row]), law[numbers == counts[row]].sum(), rtol=1e-7)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(2, 10), st.floats(0, 0.95), st.integers(0, 99))
def test_the_likelihood_is_that_of_the_predicted_number(players, rho, seed):
    data, params = markets(players, 60), point(players, rho, np.random.default_rng(seed))
    model = game(data)
    law = model.predict(params, which="entrants")
    expected = law[np.arange(60), data.iloc[:, :players].sum(axis=1)]
    assert_allclose(np.exp(model.loglikeobs(params)), expected, atol=1e-8)


@pytest.mark.parametrize("sign", [-1, 1])
def test_two_players_pool_the_outcomes_that_compete(sign):
    data, params = markets(2), point(2, -0.3, np.random.default_rng(1), sign)
    side = "less" if sign < 0 else "greater"
    observed, events = 2 * data.a + data.b, np.array([0, 1, 1, 2] if sign < 0 else [1, 0, 2, 1])
    for chance in (0.0, 0.3, 1.0):
        joint = game(data, chance, alternative=side).predict(params, which="joint")
        expected = (joint * (events == events[observed][:, None])).sum(axis=1)
        assert_allclose(np.exp(game(data, alternative=side).loglikeobs(params)), expected)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_the_test_of_fit_among_complements_counts_their_events():
    data, formulas = two_markets(np.random.default_rng(0), 0.8, "coin", n=500)
    model = smi.EntryGame.from_formula(formulas, data, selection="any", alternative="greater")
    counts = model.fit().goodness_of_fit().table.groupby("outcome")["observed"].sum()
    assert counts["only a in"] == (data.a > data.b).sum()
    assert counts["both or neither in"] == (data.a == data.b).sum()


@pytest.mark.parametrize("players", [2, 3])
def test_a_rare_number_of_entrants_keeps_its_digits(players):
    data = markets(players)
    model, ones = game(data, correlated=False), data.iloc[:, :players].sum(axis=1) == 1
    params = np.r_[np.tile([-9, 0, 0], players), np.full(players, -0.5)]
    assert_allclose(model.loglikeobs(params)[ones], np.log(players) + stats.norm.logcdf(-9))


@pytest.mark.parametrize(
    ("players", "options"),
    [
        (2, {}),
        (2, {"alternative": "greater"}),
        (3, {"common": "size"}),
        (5, {}),
        (4, {"correlated": False}),
    ],
)
def test_the_derivatives_are_those_of_the_likelihood(players, options):
    data, rng = markets(players, 60), np.random.default_rng(2)
    model = game(data, freq_weights=rng.integers(1, 4, 60), **options)
    names = pd.Series(model.exog_names)
    sign = 1 if "alternative" in options else -1
    params = rng.uniform(0.2, 0.7, len(names)) * np.where(names.str.startswith("beta"), sign, 1)
    for function, slope in ((model.loglike, model.score), (model.score, model.hessian)):
        expected = approx_fprime(params, function, 1e-5, centered=True)
        assert_allclose(slope(params), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("which", ["mean", "joint", "conditional"])
@pytest.mark.parametrize("players", [2, 3])
def test_what_depends_on_the_selection_is_bounded_by_the_orders(players, which):
    data, params = markets(players, 30), point(players, 0.4, np.random.default_rng(3))
    orders = map(list, permutations(data.columns[:players]))
    by_order = [game(data, order).predict(params, which=which) for order in orders]
    found = game(data).predict(params, which=which)
    assert_allclose(found[:, ::2], np.min(by_order, axis=0), atol=1e-8)
    assert_allclose(found[:, 1::2], np.max(by_order, axis=0), atol=1e-8)


def test_the_entrants_among_complements_are_bounded():
    data, params = markets(2, 30), point(2, 0.4, np.random.default_rng(3), sign=1)
    models = (game(data, rule, alternative="greater") for rule in ("any", 0.0, 1.0))
    found, *ends = (model.predict(params, which="mean_entrants") for model in models)
    assert_allclose(found.T, ends)


@pytest.mark.parametrize("players", [2, 3])
def test_who_enters_does_not_move_the_fit(players):
    results, data = fitted(players), markets(players, 900).copy()
    choices = data.iloc[:, :players].to_numpy()
    data.iloc[:, :players] = np.random.default_rng(0).permuted(choices, axis=1)
    other = game(data, common=["size", "beta"])
    assert_allclose(other.loglike(results.params), results.llf)
    assert abs(results.params["beta"] + 0.5) < 3 * results.bse["beta"]
    shares = pd.Series(choices.sum(axis=1)).value_counts()
    assert_allclose(results.llnull, shares @ np.log(shares / 900))
    counts = results.goodness_of_fit().table.groupby("outcome").sum()
    assert_allclose(counts["observed"], shares.sort_index())
    assert_allclose(counts["expected"], results.predict(which="entrants").sum(), rtol=1e-5)


def test_the_test_of_fit_and_the_check_of_exclusions_find_their_faults():
    data, formulas = two_markets(np.random.default_rng(0), -0.5, "coin", n=3000, square=-0.4)
    assert (
        smi.EntryGame.from_formula(formulas, data, selection="any").fit().goodness_of_fit().reject
    )
    data, _ = two_markets(np.random.default_rng(0), 0.0, "coin", n=3000, minor=1, shared=0.8)
    with pytest.warns(ModelWarning) as caught:
        smi.EntryGame.from_formula(["a ~ x + w", "b ~ z + x1"], data, selection="any").fit()
    assert any("exclusion restriction is wrong" in str(one.message) for one in caught)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_many_weak_exclusions_that_are_right_are_not_called_wrong():
    """The events' own maximum without exclusions would find fault with one sample in five."""
    design = DESIGNS["seven weak regressors, -0.5, a coin"]
    nulls = (design.fit(np.random.default_rng(seed)) for seed in range(10))
    fits = (null.fit_alternative(selection="any") for null in nulls)
    assert not any(
        "exclusion restriction is wrong" in text for fit in fits for text in fit.warnings
    )


@pytest.mark.slow
def test_it_has_what_the_other_rules_have():
    results = fitted(2)
    ruled = results.refit(selection="random")
    assert "nothing about which equilibrium" in " ".join(str(results.summary()).split())
    assert_allclose(
        ruled.sensitivity().loc["any", ["beta", "llf"]], [results.params["beta"], results.llf]
    )
    assert "compar" in str(smi.table({"any": results, "random": ruled}))
    assert_allclose(
        results.model.simulate(results.params, rng=0), ruled.model.simulate(results.params, rng=0)
    )
    assert list(results.resid_response) == ["a.lowest", "a.highest", "b.lowest", "b.highest"]
    assert (
        0 < float(results.multiplicity()) < 0.2
        and (results.interaction_effects().estimate < 0).all()
    )
    assert (results.diagnose()["status"] == "fitted").any()
    slim = pickle.loads(pickle.dumps(results))
    slim.remove_data()
    assert_allclose(slim.predict(markets(2)), results.predict(markets(2)))


def test_a_player_named_any_goes_first_as_before():
    data = markets(2).rename(columns={"b": "any"})
    formulas, params = (
        ["a ~ size + x_a", "any ~ size + x_b"],
        point(2, 0.4, np.random.default_rng(0)),
    )
    named, fixed = (smi.EntryGame.from_formula(formulas, data, selection=s) for s in ("any", 0.0))
    assert named.loglike(params) == fixed.loglike(params)
    with pytest.raises(smi.UnsupportedError, match="Rename that outcome"):
        smi.BivariateProbitGame.from_formula(formulas, data).fit().robust_conf_int(
            "beta.a", "profile"
        )


def test_too_few_kinds_of_market_are_refused():
    data = markets(2).assign(size=lambda frame: 1 * (frame["size"] > 0))
    with pytest.raises(smi.IdentificationError, match="too few values") as caught:
        smi.EntryGame.from_formula(["a ~ size", "b ~ 1"], data, selection="any", common="beta")
    assert "correlated" not in str(caught.value)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_the_fit_finds_maxima_that_only_the_number_of_entrants_has():
    """With weak exclusions, the starts of the other rules lead to a maximum that is 0.9 lower."""
    data = draw(np.random.default_rng(4), 2, 700, beta=-0.5, slope=0.05, shared=2)
    results = game(data).fit()
    assert any_referee.gains(results, 6, np.random.default_rng(0)).max() < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_rho_on_its_limit_costs_a_degree_of_freedom_for_each_rival():
    """The ratio at the true β is about 7, so the cutoff of two players would exclude it."""
    null = DESIGNS["three players, weak exclusions, -0.5"].fit(np.random.default_rng(2))
    found = null.robust_conf_int("beta.a", "profile")
    assert found.df == 3 and found.lower < -0.5 < found.upper


@pytest.mark.slow
def test_the_airlines_match_an_independent_program():
    formulas = ["lcc ~ size + lccpres", "oa ~ size + oapres"]
    null = smi.BivariateProbitGame.from_formula(formulas, airline()).fit()
    assert null.fit_alternative(selection="any").llf == pytest.approx(-5233.273, abs=0.01)
    table = null.robust_conf_int(["beta.lcc", "beta.oa"], "profile")
    assert_allclose(table[["lower", "upper"]], [[-0.47, 0.0], [-0.748, -0.507]], atol=0.002)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_no_other_search_beats_a_fit_or_passes_an_end_on_real_data():
    rng = np.random.default_rng(0)
    for model in list(games(selection="any").values())[::5]:
        results = model.fit()
        assert any_referee.gains(results, 4, rng).max() < 0.01
        interval = results.robust_conf_int(model.exog_names[-2])
        assert all(
            r > interval.cutoff for r in any_referee.ratios_beyond(results, interval, 1, rng)
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_the_stores_covariates_show_no_competition_where_there_is_none():
    design, wrong = DESIGNS["stores, 0"], 0
    for seed in range(12):
        found = design.fit(np.random.default_rng(seed)).robust_conf_int("beta.hd", "profile")
        wrong += found.upper < 0
    assert wrong <= 1
