"""What games say of their exclusions, and of a player whose evidence points the other way."""

import pickle
import re
from functools import cache

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ModelWarning

import statsmodels_incomplete as smi
from support.datasets import stores
from support.many_players import draw, formulas_of

WEAK = "own regressors are weak or absent"


@cache
def markets(players=2, **options):
    return draw(np.random.default_rng(0), players, **{"markets": 800, "beta": 0.0, **options})


def null(data, formulas=None, model=smi.BivariateProbitGame, **options):
    return model.from_formula(formulas or formulas_of(data), data, **options)


def text(found):
    return " ".join(str(found.summary()).split())


def strengths(found):
    note = text(found).partition("Exclusion restrictions:")[2]
    return [float(f.replace(",", "")) for f in re.findall(r"F = ([\d,.]*\d)", note)]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("clustered", [False, True])
def test_with_one_regressor_the_strength_is_the_square_of_its_z(clustered):
    data = markets(clusters=40)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data["cluster"]}} if clustered else {}
    z = [
        smf.probit(f"{p} ~ size + x_{p}", data).fit(disp=0, **options).tvalues.iloc[-1]
        for p in "ba"
    ]
    results = null(data, correlated=False).fit(**options)
    test, game = results.score_test_incompleteness(), results.fit_alternative(selection=0.5)
    reopened = pickle.loads(pickle.dumps(results)).score_test_incompleteness()
    for one in (results, test, game, reopened):
        assert_allclose(strengths(one), np.square(z), rtol=5e-3)


def test_weights_give_the_strength_of_repeated_rows():
    data = markets(own=3).copy()
    data["copies"] = np.where(data.iloc[:, -1] * data["size"] > 0.5, 9, 1)
    weighted = null(data, formulas_of(markets(own=3)), freq_weights="copies").fit()
    repeated = null(data.loc[data.index.repeat(data.copies)], weighted.model.formula).fit()
    assert strengths(weighted) == strengths(repeated) != []


def test_noise_has_a_strength_of_one_on_average():
    samples = (draw(np.random.default_rng(s), 2, 300, beta=0.0, slope=0, own=3) for s in range(30))
    assert np.mean([strengths(null(data).fit()) for data in samples]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("method", ["efficient", "correlation-robust"])
def test_noise_draws_a_warning_and_strong_exclusions_do_not(method):
    assert not null(markets()).fit().score_test_incompleteness("two-sided", method).warnings
    with pytest.warns(ModelWarning) as caught:
        null(markets(slope=0.0)).fit().score_test_incompleteness("two-sided", method)
    assert any(WEAK in str(one.message) for one in caught)


def test_only_a_beta_under_test_needs_an_exclusion():
    results = null(markets(), ["a ~ size + x_a", "b ~ size"]).fit()
    assert not results.score_test_incompleteness((None, "two-sided")).warnings
    with pytest.warns(ModelWarning, match=r"absent: F = 0.0 for beta.a\."):
        results.score_test_incompleteness("two-sided")


def test_independent_shocks_need_no_exclusion():
    results = null(markets(slope=0.0, rho=0.0), correlated=False).fit()
    test = results.score_test_incompleteness("two-sided")
    assert not test.warnings and max(strengths(test)) < 10


def test_many_players_get_a_range():
    assert re.search(
        r"F from \S+ to \S+ for 5 betas", text(null(markets(5), model=smi.ProbitGame).fit())
    )


def test_a_weak_entry_game_names_the_interval_which_then_does_not_warn_of_it():
    results = null(markets(slope=0.05, beta=-0.5, markets=400)).fit()
    with pytest.warns(ModelWarning):
        game = results.fit_alternative(selection="any")
    weak, limit = (next(w for w in game.warnings if part in w) for part in (WEAK, "boundary"))
    assert all(
        "Wald intervals" in w and "robust_conf_int(selection='any')" in w for w in (weak, limit)
    )
    assert "correlated=False" not in text(game)
    interval = game.robust_conf_int("beta.a", selection="any")
    assert limit not in interval.warnings
    assert (interval.df, round(interval.cutoff, 2)) == (2, 5.99)
    assert "chi-square(2)" in text(interval) and "rho on its limit" in text(interval)


def test_the_stores_with_exclusions_of_noise_draw_the_warning():
    data, shared = stores(), "lpop + I(lpop**2) + linc + region"
    data["n1"], data["n2"] = np.random.default_rng(0).normal(size=(2, len(data)))
    results = null(data, [f"hd ~ {shared} + n1", f"low ~ {shared} + n2"]).fit()
    with pytest.warns(ModelWarning, match=WEAK):
        results.score_test_incompleteness()


@pytest.mark.filterwarnings("ignore:The alternative is that")
@pytest.mark.parametrize(("side", "name"), [("less", "beta.b"), ("greater", "beta.a")])
def test_a_conclusion_mentions_a_player_who_points_the_other_way(side, name):
    data = markets(markets=4000).copy()
    data[["a", "b"]] = null(data).simulate([0, 0.5, 0.8, 0, 0.5, 0.8, 0], [-1.2, 1.2], rng=0)
    results = null(data).fit()
    said = text(results.score_test_incompleteness(side))
    assert re.findall(r"But the evidence on (\S+) \(z = \S+\) points strongly", said) == [name]
    assert "other way" not in text(results.score_test_incompleteness("two-sided"))
