"""Power under clusters and weights, and for the methods that have no formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_incomplete as smi
from support.clustered_designs import Clusters, game, own_game, panel, treatment
from support.datasets import build, made_up

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up(units=250, sigma=0, rho=0)
FEW = {"n_replications": 20, "rng": 0}
slow = pytest.mark.slow


def by_cluster(groups, **more):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups, **more}}


@pytest.mark.parametrize(
    ("design", "method", "kind"),
    [
        (treatment, "efficient", "one-way"),
        (game, "correlation-robust", "strata"),
        (panel, "serial-robust", "weights"),
        pytest.param(treatment, "generalized-residual", "two-way", marks=slow),
        pytest.param(own_game, "efficient", "one-way", marks=slow),
        pytest.param(panel, "fixed-effects", "one-way", marks=slow),
    ],
)
def test_the_detectable_effect_is_detected_in_new_samples(design, method, kind):
    rng, clusters, rejections = np.random.default_rng(0), Clusters(100, 10, kind), []
    for _ in range(4):
        results = clusters.fit(design(clusters, rng, 0.0))
        effect = results.detectable_effect(method=method, n_replications=15, rng=rng)
        fits = (clusters.fit(design(clusters, rng, effect)) for _ in range(30))
        rejections += [fit.score_test_incompleteness(method=method).reject for fit in fits]
    # The estimated variance alone moves the power of one such effect by about 0.08.
    assert abs(np.mean(rejections) - 0.8) < 2.5 * np.sqrt(0.16 / 120 + 0.08**2 / 4)
    assert "its variance from the data" in effect.basis and 0 < effect.std_err < abs(effect) / 5


@pytest.mark.parametrize("kind", ["triangular", "game"])
def test_copies_within_a_cluster_add_no_power(kind):
    method = "efficient" if kind == "triangular" else "correlation-robust"
    once = build(kind, DATA).fit(cov_type="HC0")
    copies = DATA.loc[DATA.index.repeat(4)].reset_index()
    clustered, naive = build(kind, copies).fit(**by_cluster("index")), build(kind, copies).fit()
    effects = [fit.detectable_effect(0.5, method=method, **FEW) for fit in (once, clustered, naive)]
    assert abs(effects[1] - effects[0]) < 3 * np.hypot(effects[0].std_err, effects[1].std_err)
    assert 1.7 < effects[1] / effects[2] < 2.4


def test_the_simulated_mean_agrees_with_the_formula_under_weights_and_clusters():
    data = DATA.eval("weight = 1 + 9 * (x > 0)")
    results = build("game", data, sampling_weights="weight", correlated=False)
    results = results.fit(**by_cluster("id"))
    simulated = results.power(-0.15, selection="random", n_replications=60, rng=0)
    assert abs(simulated - results.power(-0.15)) < 3 * simulated.std_err < 0.1


def test_a_large_effect_agrees_with_the_rate_of_rejection():
    results = build("triangular", DATA.iloc[:400]).fit()
    by_mean = results.power(0.9, n_replications=100, rng=0)
    rate = results.power(0.9, selection="normal", n_replications=300, rng=1)
    assert abs(by_mean - rate) < 3 * np.hypot(by_mean.std_err, rate.std_err)


def test_a_beta_that_shrinks_the_scores_variance_is_allowed_for():
    """Nearly every market is entered at this β, so the variance is far below that of the data."""
    results = build("game", made_up(units=250, sigma=0, rho=0, intercept=1.0)).fit()
    test = 1.0, ("greater", None), "correlation-robust"
    by_mean = results.power(*test, rng=0)
    rate = results.power(*test, selection="random", n_replications=200, rng=1)
    assert abs(by_mean - rate) < 3 * np.hypot(by_mean.std_err, rate.std_err)


def test_the_error_is_the_spread_over_seeds():
    results = build("triangular", DATA).fit()
    found = [results.power(0.3, n_replications=10, rng=seed) for seed in range(25)]
    assert 0.6 < np.std(found, ddof=1) / np.mean([one.std_err for one in found]) < 1.5


@pytest.mark.parametrize("stratified", [False, True])
def test_few_clusters_have_the_power_of_a_t_test(stratified):
    """The mean of the score is read off the power with a hundred times the clusters."""
    count, growth = 10, 100
    options = {"strata": DATA["id"] % count // 5} if stratified else {}
    results = build("triangular", DATA).fit(**by_cluster(DATA["id"] % count, **options))
    many = results.power(0.03, "greater", n=growth * len(DATA), alpha=1e-3, **FEW)
    shift = (stats.norm.ppf(many) + stats.norm.isf(1e-3)) / np.sqrt(growth)
    if stratified:
        df = results.score_test_incompleteness()._rule.degrees
        critical = stats.t.isf(0.05, df)
    else:
        df, critical = count - 1, stats.norm.isf(0.05) / np.sqrt(1 - stats.chi2.isf(0.1, 1) / 9)
    assert 0.01 < many < 0.999
    power = results.power(0.03, "greater", **FEW)
    assert_allclose(power, stats.nct.sf(critical, df, shift), atol=1e-3)


def test_a_beta_in_the_data_is_not_taken_for_variance():
    clusters, rng = Clusters(10, 1000), np.random.default_rng(0)
    clusters.groupings = []
    results = clusters.fit(treatment(clusters, rng, 1.0))
    clustered, plain = (fit.detectable_effect(**FEW) for fit in (results, results.model.fit()))
    assert 0.5 < clustered / plain < 2


def test_the_three_calls_agree():
    results = build("triangular", DATA).fit(**by_cluster("state"))
    effect = results.detectable_effect(0.7, "less", n=3000, **FEW)
    assert effect < 0 and "cluster (50 clusters)" in effect.basis and "'normal'" in effect.basis
    assert_allclose(results.power(effect, "less", n=3000, **FEW), 0.7, atol=0.01)
    assert_allclose(results.sample_size(effect, 0.7, "less", **FEW), 3000, rtol=0.03)
    level = stats.beta.sf(stats.chi2.isf(0.05, 1) / 49, 1 / 2, 49 / 2)
    assert_allclose(results.power(0, **FEW), level, atol=1e-4)


def test_a_test_without_power_says_so_also_where_the_samples_cannot_be_tested():
    data = DATA.assign(
        noise=np.random.default_rng(0).normal(size=len(DATA)), y=DATA["y"] | DATA["d"]
    )
    results = build("panel", data, "noise").fit(**by_cluster("state"))
    with pytest.raises(smi.DataError, match="No effect up to.*highest power.*is weak here"):
        results.detectable_effect(method="serial-robust", n_replications=5, rng=0)


def test_what_has_no_normal_score_is_refused():
    results = build("panel", DATA).fit(**by_cluster("state"))
    with pytest.raises(smi.UnsupportedError, match="not that of its score"):
        results.power(0.2, method="chen-kaido")
    with pytest.raises(smi.UnsupportedError, match="not normal"):
        results.power(0.2, selection="dependent")
    plain = build("game", DATA).fit().power(-0.2, method="chen-kaido", **FEW)
    assert plain.basis.startswith("20 simulated samples")
