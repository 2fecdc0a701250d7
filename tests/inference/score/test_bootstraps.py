"""The parametric bootstrap's short cuts, and the wild score bootstrap."""

import re
from itertools import product
from operator import attrgetter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_incomplete.estimation.replication import draw_entropy, replicated
from statsmodels_incomplete.inference.methods import EFFICIENT
from statsmodels_incomplete.inference.score import bootstrap
from statsmodels_incomplete.inference.score.statistic import ScoreTest
from support.datasets import KINDS, build, made_up

DATA = made_up().assign(few=lambda d: d["id"] ** 2 // 2900, n=lambda d: 1 + d["id"] % 3)
kinds = pytest.mark.parametrize("kind", KINDS)
few_clusters = pytest.mark.filterwarnings("ignore:The clusters outnumber|There are only")


@kinds
def test_rough_draws_give_the_numbers_of_exact_ones(kind):
    results = build(kind, DATA).fit()
    test = results.score_test_incompleteness(
        "two-sided", pvalue_method="bootstrap", n_draws=59, rng=1
    )
    fit, covariance = results._estimates.fit, results._estimates.covariance
    settings = ScoreTest(EFFICIENT, fit.model.subject.sides("two-sided"), covariance)
    simulator = bootstrap.Simulator(fit.model, fit.params, 0.0, "random")
    task = bootstrap.simulation_task(simulator, settings, attrgetter("value"))
    exact = replicated(task, range(59), draw_entropy(1), None)
    assert test.pvalue == bootstrap.resampled_pvalue(test.statistic, exact)
    assert test.critical_value == bootstrap.resampled_critical_value(exact, 0.05)
    assert (test._draws != exact).mean() > 0.5
    assert_allclose(np.sqrt(test._draws), np.sqrt(exact), atol=0.025)


@kinds
def test_the_wild_bootstrap_equals_a_list_of_all_signs(kind):
    with pytest.warns(ValueWarning, match="only 8 clusters.*'wild'"):
        results = build(kind, DATA).fit(cov_type="cluster", cov_kwds={"groups": "few"})
    test = results.score_test_incompleteness("two-sided", pvalue_method="wild")
    fit = results._estimates.fit
    scores = fit.model.scores(fit.theta, EFFICIENT, fit.model.subject.sides("two-sided")).by_unit()
    groups = DATA["few"].to_numpy()[:: len(DATA) // len(scores)]
    sums = np.array([scores[groups == g].sum(axis=0) for g in range(8)])
    totals = np.array(list(product((1, -1), repeat=8))) @ sums
    statistics = (totals @ np.linalg.inv(sums.T @ sums) * totals).sum(axis=1)
    assert_allclose(test.pvalue, (statistics > statistics[0] - 1e-9).mean())
    assert not test.warnings and test.n_draws == 256


@few_clusters
@pytest.mark.filterwarnings("ignore:With so few clusters|The two-way")
@pytest.mark.parametrize("design", ["strata", "two-way"])
def test_it_lists_all_signs_under_strata_and_two_groupings(design):
    data = DATA.assign(six=DATA["id"] % 6, pair=DATA["id"] % 3, other=DATA.index % 41)
    keywords = {"groups": "six", "strata": "pair"}
    keywords = keywords if design == "strata" else {"groups": ["other", "six"]}
    results = build("triangular", data).fit(cov_type="cluster", cov_kwds=keywords)
    fit = results._estimates.fit
    scores = fit.model.scores(fit.theta, EFFICIENT, ("two-sided",)).by_unit()[:, 0]

    def statistic(signs):
        signed = data.assign(score=scores * np.array(signs)[data["six"]])
        sums = [signed.groupby(by)["score"].sum() for by in ("six", "other", ["six", "other"])]
        if design == "strata":
            return (
                sums[0].sum() ** 2 / (np.diff(sums[0].to_numpy().reshape(2, 3), axis=0) ** 2).sum()
            )
        six, other, both = ((s**2).sum() * len(s) / (len(s) - 1) for s in sums)
        return sums[0].sum() ** 2 / (six + other - both * (both < 0.75 * (six + other)))

    statistics = np.array([statistic(signs) for signs in product((1, -1), repeat=6)])
    for options in ({}, {"n_draws": 64, "rng": 1}):
        test = results.score_test_incompleteness(pvalue_method="wild", **options)
        assert_allclose(test.pvalue, (statistics > statistics[0] - 1e-9).mean())
        assert "all 64 patterns" in str(test.summary())
    assert results.score_test_incompleteness(pvalue_method="wild", n_draws=39).n_draws == 39


@few_clusters
def test_too_few_clusters_to_reject():
    results = build("triangular", DATA).fit(cov_type="cluster", cov_kwds={"groups": DATA["id"] % 4})
    with pytest.warns(ValueWarning, match="few distinct draws") as caught:
        assert results.score_test_incompleteness(pvalue_method="wild", rng=0).pvalue > 0.1
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("weights", "keywords"),
    [
        ({}, None),
        ({"freq_weights": "n"}, None),
        ({"sampling_weights": "n"}, None),
        ({"sampling_weights": "n"}, {"groups": "id", "strata": DATA["id"] % 5}),
        ({}, {"groups": ["id", DATA.index % 97]}),
    ],
)
def test_with_many_clusters_it_agrees_with_the_limit(weights, keywords):
    fit = {"cov_type": "cluster" if keywords else "HC0", "cov_kwds": keywords}
    test = build("triangular", DATA, **weights).fit(**fit).score_test_incompleteness
    wild, limit = test(pvalue_method="wild", alpha=0.2, rng=0), test(alpha=0.2)
    assert_allclose(wild.statistic, limit.statistic)
    assert_allclose(wild.critical_value, limit.critical_value, rtol=0.15)


@pytest.mark.parametrize(
    ("kind", "units", "cause"),
    [("game", 25, "rows with"), ("triangular", 15, "rows with y"), ("panel", 40, "units whose")],
)
@pytest.mark.filterwarnings("ignore:Only .* units carry")
def test_a_small_sample_is_sent_to_the_bootstrap(kind, units, cause):
    data = made_up(units=units).assign(n=5)
    test = build(kind, data).fit().score_test_incompleteness
    assert re.search(f"is small.*{cause}.*'bootstrap'", test("two-sided").summary().extra_txt)
    for found in (
        test("two-sided", pvalue_method="bootstrap", n_draws=19, rng=0),
        build(kind, data, freq_weights="n").fit().score_test_incompleteness("two-sided"),
    ):
        assert "is small" not in found.summary().extra_txt
