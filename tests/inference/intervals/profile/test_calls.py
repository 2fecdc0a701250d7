"""The choice of a method, statuses, tables, summaries and plots."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.exceptions import TooLargeError
from statsmodels_incomplete.inference.intervals.profile import search
from support.datasets import build, made_up
from support.profile_cases import ends, game, markets, panel, people


def words(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_kms_stays_the_default_until_it_is_too_large():
    short, long = panel(people(periods=2), "1").fit(), panel(people()).fit()
    assert short.robust_conf_int("beta", rng=0, n_draws=99).method == "kms"
    assert short.robust_conf_int("beta", rng=0, n_draws=99).plot().axes[0].get_legend()
    fallen = long.robust_conf_int("beta")
    assert tuple(fallen) == tuple(long.robust_conf_int("beta", "profile"))
    assert "limited to units of 4 periods" in words(fallen)
    with pytest.raises(TooLargeError):
        long.robust_conf_int("beta", "kms")
    plt.close("all")


@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_an_interval_says_what_it_assumes_about_selection():
    cells = words(game(markets()).fit().robust_conf_int("beta.a", "profile"))
    continuous = game(markets(n=500, continuous=True)).fit()
    counted = words(continuous.robust_conf_int("beta.a", "profile"))
    logit = words(continuous.robust_conf_int("beta.a", "profile", selection="logit"))
    heckman = words(panel(people()).fit().hybrid_conf_int("x"))
    assert "Nothing is assumed" in cells and "9 cells" in cells
    assert "Nothing is assumed" in counted and "number of entrants" in counted
    assert "close to a logit" in logit and "not on later shocks" in heckman
    for text in (logit, heckman):
        assert "profile" in text and "Nothing is assumed" not in text and "however" not in text


def test_refusals_name_the_remedy():
    results, three = game(markets()).fit(), markets().eval("c = (x + z + a > 0)").eval("k = z")
    with pytest.raises(smi.UnsupportedError, match="RecursiveProbit.*sensitivity"):
        build("triangular", made_up()).fit().robust_conf_int("beta", "profile")
    with pytest.raises(smi.UnsupportedError, match="Complements need a game of two players"):
        players = smi.ProbitGame.from_formula(["a ~ x", "b ~ z", "c ~ 1"], three)
        players.fit().robust_conf_int("a.x", "profile", alternative="greater")
    with pytest.raises(smi.UnsupportedError, match="opposite signs"):
        results.robust_conf_int("a.x", "profile", alternative=("less", "greater"))
    with pytest.raises(smi.IdentificationError, match="Leave the first period out"):
        panel(people().assign(y=lambda d: d.y * (d.t > 0))).fit().robust_conf_int("beta")
    for options, message in (
        ({"param": "multiplicity", "method": "kms"}, "method='profile'"),
        ({"param": "interaction.c"}, "interaction.a"),
        ({"param": []}, "empty"),
        ({"param": "a.x", "method": "profile", "cells": 2}, "no effect"),
        ({"param": "a.x", "method": "profile", "bounds": {"beta.a": (1, 2)}}, "No parameter value"),
    ):
        with pytest.raises(smi.DataError, match=message):
            results.robust_conf_int(**options)
    with pytest.raises(smi.DataError, match="no Wald interval"):
        results.hybrid_conf_int("multiplicity")


def test_bounds_bind_and_are_named():
    results = game(markets()).fit()
    free = results.robust_conf_int("a.x", "profile")
    middle = (free.estimate + free.upper) / 2
    with pytest.warns(SpecificationWarning, match=r"upper end for a.x is set by .*\['a.x'\]"):
        held = results.robust_conf_int("a.x", "profile", bounds={"a.x": (0, middle)})
    assert (held.status, held.lower_at_bound, held.upper_at_bound) == ("at-bound", False, True)
    assert_allclose([*held], [free.lower, middle], atol=1e-4)
    with pytest.warns(SpecificationWarning, match="point strongly to {'rho'"):
        fixed = results.robust_conf_int("beta.a", "profile", bounds={"rho": (0, 0)})
    independent = game(markets(), correlated=False).fit().robust_conf_int("beta.a", "profile")
    assert_allclose([*fixed], [*independent], atol=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_a_beta_held_at_zero_and_a_pairwise_game():
    table = game(markets(-0.2)).fit().robust_conf_int(method="profile", alternative=("less", None))
    assert "beta.b" not in table.index and table.intervals["rho"].upper_params["beta.b"] == 0
    pairwise = smi.ProbitGame.from_formula(["a ~ x", "b ~ z"], markets(), pairwise=True).fit()
    plain = game(markets(), correlated=False).fit().robust_conf_int("beta.b", "profile")
    assert_allclose([*pairwise.robust_conf_int("beta.b.a", "profile")], [*plain])


@pytest.mark.filterwarnings("ignore")
def test_a_coefficient_that_the_data_leave_open():
    data = people(units=150)
    data = data.assign(sure=1 * ((data.y == 1) & (data.t == 3) & (data.i < 20)))
    interval = panel(data, "x + sure").fit().robust_conf_int("sure")
    assert interval.status == "unbounded" and 0 < interval.lower < 4 and interval.upper == np.inf
    assert "inf" in interval.plot().axes[0].get_legend().get_texts()[0].get_text()
    plt.close("all")


def test_evidence_of_the_other_sign_and_of_misfit_warns():
    with pytest.warns(SpecificationWarning, match="point strongly to {'beta': -"):
        assert panel(people(beta=-0.8)).fit().robust_conf_int("beta").lower == 0
    data = people(units=1000)
    echo = data.assign(y=data.y.where((data.t < 2) | (data.i % 3 > 0), data.y.shift(2000)))
    with pytest.warns(SpecificationWarning, match="reject the model"):
        assert panel(echo).fit().robust_conf_int("beta", alternative="two-sided").status == "misfit"


def test_a_search_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_CENTRES", 1)
    with pytest.warns(ConvergenceWarning, match="too short"):
        assert game(markets()).fit().robust_conf_int("a.x", "profile").status == "not-converged"


def test_a_table_has_the_intervals_of_single_calls():
    results = game(markets(), correlated=False).fit()
    table = results.robust_conf_int(method="profile")
    assert table.index.tolist() == [*results.params.index, "beta.a", "beta.b"]
    assert_allclose(ends(table)[1], [*results.robust_conf_int([0, 1, 0, 0], "profile")])
    assert_allclose(table[["wald_lower", "wald_upper"]][:4], results.conf_int())
    by_moments = results.robust_conf_int(["a.x", {"beta.a": 1}], rng=0, n_draws=99)
    for name, interval in by_moments.intervals.items():
        assert tuple(interval) == tuple(results.robust_conf_int(name, rng=0, n_draws=99))
    hybrid = results.hybrid_conf_int(method="profile")
    assert_allclose(ends(hybrid), ends(table)[:4])
    assert "Branch: robust" in words(hybrid)
    copy = pickle.loads(pickle.dumps(table))
    assert words(copy) == words(table) and repr(copy) == repr(table)


@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_names_stay_text_and_plots_say_what_they_show():
    data = people().rename(columns={"x": "a<b$_$"})
    results = panel(data, "Q('a<b$_$')").fit()
    table = results.robust_conf_int()
    name = table.index[1]
    for result in (table, table.intervals[name]):
        assert "a&lt;b" in result.summary().as_html() and r"\$\_\$" in result.summary().as_latex()
        figure, ax = plt.subplots()
        assert result.plot(ax) is figure and ax.get_title() and ax.get_xlabel()
        figure.canvas.draw()
    interval = table.intervals[name]
    values, ratios = np.array(interval.curve).T
    assert values[0] < interval.lower < interval.upper < values[-1]
    assert_allclose(np.interp([*interval], values, ratios), interval.cutoff, atol=0.1)
    assert "Wald, assuming β = 0" in [t.get_text() for t in table.plot().axes[0].get_legend().texts]
    plt.close("all")
