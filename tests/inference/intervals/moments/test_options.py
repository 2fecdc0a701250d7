"""Arguments, limits, progress and the hybrid interval."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.exceptions import TooLargeError
from support.datasets import build, made_up
from support.moment_cases import game


@pytest.mark.slow
def test_ways_to_name_a_combination_and_workers(capsys):
    options = {"rng": 0, "n_draws": 99}
    expected = tuple(game(-0.8).robust_conf_int("y1.x1 - 2 * y2.x1", progress=True, **options))
    assert "3/3" in capsys.readouterr().err
    assert tuple(game(-0.8).robust_conf_int({"y1.x1": 1, "y2.x1": -2}, **options)) == expected
    assert_allclose(tuple(game(-0.8).robust_conf_int([0, 1, 0, -2], n_jobs=2, **options)), expected)


@pytest.mark.filterwarnings("ignore:.*dummies bias a probit")
def test_a_refusal_states_the_limit_that_binds():
    five = made_up().eval("a = x > 0").eval("b = z > 0").eval("c = w > 0")
    for model, message in (
        (build("game", made_up(units=13_000)), "limited to 50,000"),
        (build("game", made_up(), "C(state)"), "limited to 30"),
        *((build("panel", made_up(periods=t)), "units of 4 periods") for t in (5, 6, 8)),
        (smi.ProbitGame.from_formula([f"{y} ~ 1" for y in "abcyd"], five), "fewer players"),
    ):
        with pytest.raises(TooLargeError, match=message):
            model.fit().robust_conf_int(model.exog_names[1], "kms")
    with pytest.raises(TooLargeError, match="units of 6 periods"):
        build("panel", made_up(periods=7)).fit().moment_inequality_test()
    six = build("panel", made_up(periods=6), "x").fit()
    assert six.moment_inequality_test(cells=1, n_draws=20, rng=0).n_moments == 63


@pytest.mark.parametrize(
    "options, message",
    [
        ({"param": "y1.x"}, "y1.x1"),
        ({"method": "kms2"}, "kms2"),
        ({"bounds": {"bta.y1": (-1, 0)}}, "Did you mean 'beta.y1'"),
        ({"bounds": {"beta.y1": (0, -1)}}, "in that order"),
        ({"bounds": (0, 1)}, "bounds must be a dict"),
        ({"bounds": {"y1.x1": (1, 1)}}, "is fixed"),
        ({"cells": 0}, "cells"),
        ({"cells": [1, 2]}, "cells"),
        ({"n_draws": 0}, "n_draws"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": "one"}, "rng"),
        ({"progress": "no"}, "progress"),
    ],
)
def test_bad_options_are_refused_on_both_branches(options, message):
    for call in (
        game(-0.8).robust_conf_int,
        game(-0.8).hybrid_conf_int,
        game(0.05).hybrid_conf_int,
    ):
        with pytest.raises(smi.DataError, match=message):
            call(**{"param": "y1.x1", **options})


def test_too_few_draws_for_the_level_are_refused():
    with pytest.raises(smi.DataError, match="n_draws"):
        game(-0.8).robust_conf_int("y1.x1", n_draws=3)


def test_a_fixed_beta_and_too_many_cells_are_refused():
    with pytest.raises(smi.DataError, match="is fixed"):
        game(-0.8).robust_conf_int("beta.y2", alternative=("less", None))
    with pytest.raises(TooLargeError, match="moments"):
        game(-0.8).robust_conf_int("y1.x1", "kms", cells=np.arange(3000))


def test_hybrid_takes_each_branch():
    wald = game(0.05).hybrid_conf_int("y1.x1", rng=0)
    assert (wald.branch, wald.robust) == ("wald", None)
    assert_allclose(tuple(wald), game(0.05).conf_int().loc["y1.x1"])
    assert_allclose(wald.threshold, wald.test.critical_value / np.sqrt(np.log(3000)))
    robust = game(-0.8).hybrid_conf_int("y1.x1", 0.1, rng=0, n_draws=99)
    assert tuple(robust) == tuple(game(-0.8).robust_conf_int("y1.x1", rng=0, alpha=0.1, n_draws=99))
    assert robust.branch == "robust" and "exceeds" in robust.reason
    assert "heuristic" in str(robust.summary())
    with pytest.raises(smi.DataError, match="no Wald interval"):
        game(-0.8).hybrid_conf_int("beta.y1")


@pytest.mark.filterwarnings("ignore:This test takes the shocks|This Wald interval")
def test_a_users_kappa_sets_the_branch():
    results = game(-0.04)
    test = results.score_test_incompleteness()
    turning = test.statistic / test.critical_value
    assert 0 < turning < 1
    for kappa, branch in ((0.99 * turning, "robust"), (1.01 * turning, "wald"), (5, "wald")):
        hybrid = results.hybrid_conf_int("y1.x1", kappa=kappa, rng=0, n_draws=99)
        assert (hybrid.branch, hybrid.kappa) == (branch, kappa)
        assert_allclose(hybrid.threshold, min(kappa, 1) * test.critical_value)


@pytest.mark.parametrize("kappa", [-1, np.nan, "0.5", True])
def test_a_bad_kappa_is_refused(kappa):
    with pytest.raises(smi.DataError, match="kappa must be"):
        game(0.05).hybrid_conf_int("y1.x1", kappa=kappa)


def test_hybrid_warns_of_strong_evidence_on_the_other_side():
    with pytest.warns(Warning, match="alternative") as caught:
        hybrid = game(0.8).hybrid_conf_int("y1.x1", rng=0)
    assert hybrid.branch == "wald" and hybrid.warnings == tuple(str(w.message) for w in caught)
