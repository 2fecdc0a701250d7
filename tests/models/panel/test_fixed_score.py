"""The test under fixed effects, and the check of the other tests by Mundlak terms."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.score import procedure
from statsmodels_incomplete.models.panel.fixed.equations import Equations
from support.fixed_designs import PANEL, draw

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model")
METHOD = {"method": "fixed-effects"}


def fit(data, terms="x", **options):
    return smi.RandomEffectsProbit.from_formula(f"y ~ {terms}", data, **PANEL, **options).fit()


@pytest.mark.parametrize("method", ["efficient", "serial-robust"])
@pytest.mark.filterwarnings("ignore:This test takes")
def test_a_rejection_that_goes_with_mundlak_terms_is_doubted(method):
    rng, doubted = np.random.default_rng(0), 0
    for data in (draw(rng, 3000, 3) for _ in range(4)):
        test, wider = (
            fit(data, mundlak=mundlak).score_test_incompleteness(method=method)
            for mundlak in (None, True)
        )
        quoted = re.findall(r"With Mundlak terms.*'x'.*p = ([\d.]+)\)", " ".join(test.warnings))
        assert test.reject
        assert_allclose([*map(float, quoted)], [wider.pvalue] * (not wider.reject), atol=1e-4)
        assert len(quoted) == (not wider.reject)
        # Fixed effects allow no serial correlation, so they are no remedy for that test.
        advised = "fixed-effects" in " ".join(test.warnings)
        assert advised == (bool(quoted) and method == "efficient")
        doubted += len(quoted)
    assert doubted >= 2


def test_only_a_rejection_without_mundlak_terms_costs_another_fit(monkeypatch):
    calls, refit = [], procedure.refit
    monkeypatch.setattr(procedure, "refit", lambda *a: calls.append(1) or refit(*a))
    null, dependent = (draw(np.random.default_rng(1), 400, 4, b, "normal") for b in (0, 1))
    assert not fit(null).score_test_incompleteness().reject
    assert fit(dependent, mundlak=True).score_test_incompleteness().reject
    assert fit(dependent).score_test_incompleteness(**METHOD).reject and not calls
    assert fit(dependent).score_test_incompleteness().warnings == () and len(calls) == 1


@pytest.mark.parametrize(("beta", "side"), [(0.7, "greater"), (-0.7, "less")])
def test_either_sign_is_found(beta, side):
    results = fit(draw(np.random.default_rng(2), 400, 6, beta, absent=0.1))
    one, two = (results.score_test_incompleteness(s, **METHOD) for s in (side, "two-sided"))
    assert one.pvalue < 1e-3 and two.pvalue == pytest.approx(2 * one.pvalue)


def test_the_test_agrees_with_the_estimates_own_z():
    results = fit(draw(np.random.default_rng(3), 1500, 5, 0.15, regressors=2), "x + x1")
    test = results.score_test_incompleteness("two-sided", **METHOD)
    assert np.sqrt(test.statistic) == pytest.approx(
        results.fit_fixed_effects().tvalues["beta"], rel=0.1
    )


def test_an_error_in_the_slopes_hardly_moves_the_test(monkeypatch):
    # After a first outcome of 0 the lag rises with time, so its score is tied to the trend's.
    data = draw(np.random.default_rng(9), 3000, 4, 0.0, "normal")
    results = fit(data[data.groupby("id")["y"].transform("first") == 0], "x + t")
    solve = Equations.solve

    def z():
        test = results.score_test_incompleteness("two-sided", **METHOD)
        return np.sign(test.score.item()) * np.sqrt(test.statistic)

    def off(*arguments):
        root = solve(*arguments)
        return root._replace(theta=root.theta + [0, 0.04, 0])

    solved = z()
    monkeypatch.setattr(Equations, "solve", off)
    assert z() == pytest.approx(solved, abs=0.15)


def test_weights_and_clusters():
    data = draw(np.random.default_rng(4), 200, 5, 0.3)
    data["n"] = 1 + 2 * data.groupby("id")["y"].transform("last")
    copies = pd.concat(
        [data[data["n"] > k].assign(id=lambda d, k=k: d["id"] + 1000 * k) for k in range(3)],
        ignore_index=True,
    )
    by_unit = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster", "use_correction": False}}

    def statistic(results, **options):
        return results.score_test_incompleteness("two-sided", **METHOD, **options).statistic

    assert_allclose(statistic(fit(data, freq_weights="n")), statistic(fit(copies)), rtol=1e-4)
    # The ridge counts the units, which differ in number.
    sampled = statistic(fit(data, sampling_weights="n"))
    assert sampled == pytest.approx(statistic(fit(copies), **by_unit), rel=0.1)
    assert sampled < 0.6 * statistic(fit(copies))


def test_the_wild_bootstrap_agrees_where_clusters_are_many():
    results = fit(draw(np.random.default_rng(5), 500, 4, 0.2, clusters=100))
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}, **METHOD}
    wild = results.score_test_incompleteness(pvalue_method="wild", rng=0, **options)
    assert wild.pvalue == pytest.approx(
        results.score_test_incompleteness(**options).pvalue, abs=0.03
    )


def test_leaving_after_a_one_does_not_move_the_test():
    """In this whole population, a z of 1 is a bias of under 0.02 in beta."""
    units = []
    for length, x in product((1, 2, 3, 4), ([0, 1, -1, 0.5], [1, -1, 0, 0])):
        for y in map(np.array, product((0, 1), repeat=length)):
            index = 0.5 * np.array(x[:length]) + np.array([[-1], [0.5]])
            hazards = np.where(y, 0.35, 0.05)
            seen = np.prod(1 - hazards[:-1]) * (hazards[-1] if length < 4 else 1)
            count = round(5e4 * seen * special.ndtr((2 * y - 1) * index).prod(axis=1).mean())
            unit = {"id": len(units), "t": range(length), "y": y, "x": x[:length], "n": count}
            units.append(pd.DataFrame(unit))
    results = fit(pd.concat(units, ignore_index=True), "x + t", freq_weights="n")
    assert results.score_test_incompleteness("two-sided", **METHOD).statistic < 1


def test_a_panel_without_slopes_is_tested():
    results = fit(draw(np.random.default_rng(6), 300, 4, 1.0), "g")
    assert results.score_test_incompleteness(**METHOD).reject


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_two_periods_are_refused():
    with pytest.raises(smi.IdentificationError, match="3 consecutive periods.*mundlak"):
        fit(draw(np.random.default_rng(0), 200, 2)).score_test_incompleteness(**METHOD)


@pytest.mark.slow
def test_size_under_correlated_effects():
    rng = np.random.default_rng(7)
    tests = (
        fit(draw(rng, 400, 4), "x").score_test_incompleteness("two-sided", **METHOD)
        for _ in range(300)
    )
    # Three standard errors.
    assert np.mean([test.reject for test in tests]) == pytest.approx(0.05, abs=0.038)
