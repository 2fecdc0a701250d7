"""Intervals say what they owe to an assumption, or to the random draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals import status
from statsmodels_incomplete.inference.intervals.moments import kms
from support.coverage_designs import entry
from support.datasets import build, made_up
from support.profile_cases import game, markets, panel, people

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model|The lower end.*bounds")


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("method", ["kms", "profile"])
def test_an_end_at_the_assumed_sign_says_so(method):
    results = game(markets(beta=0.0, seed=1)).fit()
    table = results.robust_conf_int(["beta.a"], method, rng=0)
    interval = table.intervals["beta.a"]
    assert (interval.upper, interval.upper_at_bound) == (0, False)
    for report in (interval.summary(), table.summary(), smi.table([interval])):
        assert "The upper end for beta.a is an assumption" in words(report)


@pytest.mark.filterwarnings("ignore:The data point to serially")  # as 1% of true samples do
def test_an_end_that_the_data_set_is_no_assumption():
    flat, steep = (panel(people(beta, units=200)).fit() for beta in (0.0, 1.0))
    assert "is an assumption" in flat.robust_conf_int("state_dependence").assumed_ends[0]
    assert not flat.robust_conf_int("beta", alternative="two-sided").assumed_ends
    assert not steep.robust_conf_int("beta").assumed_ends


def times_as_long(interval):
    return float(interval.warnings[-1].partition("the interval ")[2].split()[0])


def test_the_wald_branch_warns_of_a_target_that_moves_with_beta():
    results = game(markets(beta=0.0, n=20_000, seed=1)).fit()
    with pytest.warns(SpecificationWarning, match="rho moves with beta"):
        table = results.hybrid_conf_int(["rho", "a.x"], alpha=1e-3)
    rho, slope = table.intervals.values()
    assert (rho.branch, slope.warnings) == ("wald", ())
    free = results.fit_alternative(selection=0.5).model
    at_zero = [*results.params[:4], -1e-6, -1e-6, results.params["rho"]]
    error = np.sqrt(np.linalg.inv(free.score_obs(at_zero).T @ free.score_obs(at_zero))[-1, -1])
    assert_allclose(times_as_long(rho), error / results.bse["rho"], rtol=0.05)


@pytest.mark.parametrize(
    ("kind", "moving", "still"), [("triangular", "y.d", "d.z"), ("panel", "sigma", "w")]
)
def test_every_model_knows_what_moves_with_beta(kind, moving, still):
    results = build(kind, made_up(units=400, periods=3, rho=0.0)).fit()
    with pytest.warns(SpecificationWarning, match="moves with beta"):
        table = results.hybrid_conf_int([moving, still], alpha=1e-9)
    assert times_as_long(table.intervals[moving]) > 1.1 and not table.intervals[still].warnings


@pytest.mark.filterwarnings("ignore:This Wald interval")
def test_a_small_alpha_gets_the_draws_that_it_needs():
    results = game(markets(), correlated=False).fit()
    usual, strict = (results.robust_conf_int("a.x", rng=0, alpha=a) for a in (0.05, 0.002))
    assert (usual.n_draws, strict.n_draws) == (999, 4999) and strict.lower < usual.lower
    null = game(markets(beta=0.0, seed=1)).fit()
    assert null.hybrid_conf_int("a.x", alpha=1e-8, n_draws=99).branch == "wald"
    with pytest.raises(smi.DataError, match="larger alpha"):
        results.robust_conf_int("a.x", "kms", alpha=1e-8)


@pytest.mark.filterwarnings("ignore:The .* end for beta.a is unsteady")
def test_the_leeway_of_an_end_is_what_a_larger_critical_value_gives(monkeypatch):
    results = game(markets(), correlated=False).fit()
    assert results.robust_conf_int("beta.a", rng=0).status == "ok"
    monkeypatch.setattr(status, "_MOST_NOISE_SHARE", 0.001)
    with pytest.warns(SpecificationWarning, match="lower end for beta.a is unsteady"):
        interval = results.robust_conf_int("beta.a", rng=0)
    leeway = float(interval.warnings[0].partition("out by ")[2].split(". ")[0])
    monkeypatch.setattr(kms, "ALLOWANCE", kms.ALLOWANCE + 0.1)
    moves = np.subtract([*results.robust_conf_int("beta.a", rng=0)], [*interval])
    assert interval.status == "unsteady"
    assert_allclose(-moves[0], leeway, rtol=0.25)


@pytest.mark.slow
def test_an_end_on_a_flat_ridge_is_not_called_ok():
    """The largest violation is nearly the same at -0.48 and -0.36, where two seeds put the end."""
    rng, n = np.random.default_rng(5), 4000
    x, z, _ = rng.normal(size=(n, 3)).T
    u, e = rng.normal(size=(2, n))
    second = 0.4 + 0.8 * z + 0.4 * u + np.sqrt(0.84) * e
    played = entry(0.4 + 0.8 * x + u, second, -0.8, rng.random(n) < 0.5)
    with pytest.warns(SpecificationWarning, match="upper end for beta.a is unsteady"):
        interval = game({**played, "x": x, "z": z}).fit().robust_conf_int("beta.a", rng=1)
    assert interval.status == "unsteady"
