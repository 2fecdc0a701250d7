"""The builder of the tests of fit, against brute force, and the parts that it reports."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_incomplete as smi
from statsmodels_incomplete.estimation.bivariate_probit import all_cell_terms
from statsmodels_incomplete.inference import residuals
from statsmodels_incomplete.models.panel.forecasts import forecasts
from statsmodels_incomplete.postestimation.diagnosis.procedure import diagnose
from support import diagnosis_designs as designs
from support import levels, many_players
from support.datasets import build, case_data, made_up

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
PEOPLE = levels.draw(np.random.default_rng(1), 900, 5)
MARKETS = many_players.draw(np.random.default_rng(1), 3, 900, -0.7)


def brute_force(results, chances, observed, sums):
    """Return a chi-square of ``sums``, whose weights are sums by outcomes by rows.

    It is the score test for exponential tilts of the ``chances``, less any contrast that is rare.
    """
    params = results.params.to_numpy()
    joint, rows = chances(params), np.arange(len(observed))
    free = np.eye(len(params))[~np.isin(params, (0, 1))]  # The others are on a limit.
    scores = approx_fprime(
        np.zeros(len(free)), lambda h: np.log(chances(params + h @ free)).ravel(), centered=True
    )
    centred = sums - (sums * joint).sum(axis=1, keepdims=True)
    variances, contrasts = np.linalg.eigh(np.einsum("ayr,byr,yr->ab", centred, centred, joint))
    tilts = np.tensordot(contrasts[:, variances >= 1].T, centred, 1)
    every = np.vstack([tilts, scores.T.reshape(-1, *joint.shape)])
    total = every[:, observed, rows].sum(axis=1)
    information, own = np.einsum("ayr,byr,yr->ab", every, every, joint), slice(len(tilts), None)
    # A penalty leaves the fit's own scores away from 0.
    unspent = total[own] @ np.linalg.solve(information[own, own], total[own])
    return total @ np.linalg.solve(information, total) - unspent


def thirds(index):
    return np.eye(3)[index.argsort().argsort() * 3 // len(index)].T


def in_nine_cells(first, second):
    cells = (thirds(first)[:, None] * thirds(second)).reshape(9, -1)
    return np.einsum("cr,yz->cyzr", cells, np.eye(4)).reshape(36, 4, -1)


def predicted(results):
    return lambda params: np.asarray(results.model.predict(params, which="joint")).T


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (smi.BivariateProbitGame, {}),
        (smi.BivariateProbitGame, {"common": "size"}),
        (smi.EntryGame, {"selection": 0.3, "common": "beta"}),
        (smi.EntryGame, {"selection": "constant", "correlated": False}),
        (smi.EntryGame, {"selection": "logit", "common": "beta"}),
    ],
)
def test_two_players_against_brute_force(kind, options):
    results = kind.from_formula(many_players.formulas_of(MARKETS)[:2], MARKETS, **options).fit()
    sums = in_nine_cells(*np.asarray(results.predict(which="linear")).T)
    expected = brute_force(results, predicted(results), 2 * MARKETS.a + MARKETS.b, sums)
    assert_allclose(results.goodness_of_fit().statistic, expected, rtol=1e-4)


def test_a_treatment_with_an_interaction_against_brute_force():
    results = smi.RecursiveProbit.from_formula("t ~ d * x", PEOPLE, treatment="d ~ z").fit()
    x, z = PEOPLE.x.to_numpy(), PEOPLE.z.to_numpy()

    def indices(params, d):
        return np.array([params[:4] @ [x**0, d * x**0, x, d * x], params[4] + params[5] * z])

    def chances(params):
        by_treatment = [np.exp(all_cell_terms(indices(params, d), params[6])[0]) for d in (0, 1)]
        return np.where(np.c_[:4] % 2, by_treatment[1], by_treatment[0])

    sums = in_nine_cells(*indices(results.params.to_numpy(), 0.5))
    expected = brute_force(results, chances, 2 * PEOPLE.t + PEOPLE.d, sums)
    assert_allclose(results.goodness_of_fit().statistic, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "kind", [smi.ProbitGame, pytest.param(smi.EntryGame, marks=pytest.mark.slow)]
)
def test_three_players_and_their_parts_against_brute_force(kind):
    options = {"common": "beta"} if kind is smi.EntryGame else {}
    results = kind.from_formula(many_players.formulas_of(MARKETS), MARKETS, **options).fit()
    indices, actions = np.asarray(results.predict(which="linear")).T, many_players.outcomes_of(3).T

    def counts(cells, events):
        return np.einsum("cr,ye->ceyr", cells, np.eye(4)[events]).reshape(-1, 8, len(MARKETS))

    parts = {f"entry of {n}": counts(thirds(indices[j]), actions[j]) for j, n in enumerate("abc")}
    pairs = [2 * actions[j] + actions[k] for j, k in ((0, 1), (0, 2), (1, 2))]
    parts["pairs of players"] = np.vstack([counts(indices[:1] ** 0, pair) for pair in pairs])
    if options:
        parts["number of entrants"] = counts(thirds(indices.sum(axis=0)), actions.sum(axis=0))
    fit = results, predicted(results), MARKETS[["a", "b", "c"]].to_numpy() @ [4, 2, 1]
    test = results.goodness_of_fit()
    assert_allclose(test.statistic, brute_force(*fit, np.vstack([*parts.values()])), rtol=1e-3)
    expected = [brute_force(*fit, sums) for sums in parts.values()]
    assert_allclose(test.parts.loc[list(parts), "statistic"], expected, rtol=1e-3)


@pytest.mark.parametrize("name", ["heckman", "recursive", "three"])
def test_blocks_of_rows_change_nothing(name, monkeypatch):
    results = levels.build(name, PEOPLE, "x").fit(cov_type="cluster", cov_kwds={"groups": "unit"})
    whole = results.goodness_of_fit()
    monkeypatch.setattr(residuals, "_ELEMENTS_PER_BLOCK", 20_000)
    assert_allclose(results.goodness_of_fit().statistic, whole.statistic)
    assert_allclose(results.goodness_of_fit().table, whole.table)


@pytest.mark.parametrize("name", ["panel", "triangular", "game", "three"])
def test_dummies_stay_sparse(name, monkeypatch):
    results = levels.build(name, levels.draw(np.random.default_rng(0), 24_000, 150)).fit()
    monkeypatch.setattr(residuals, "_ELEMENTS_PER_BLOCK", 2**19)
    tracemalloc.start()
    results.goodness_of_fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 24_000 * len(results.params)


def test_a_panels_parts_name_serial_correlation_as_a_diagnosis_does():
    results = designs.panel(np.random.default_rng(0), "heckman", units=600, ar1=-0.7)
    test, fit = results.goodness_of_fit(), results._estimates.fit
    scores = results.departures_class.scoring_class(fit).of_serial_correlation()
    expected = scores.total.item() ** 2 / scores.cov.item()
    assert_allclose(test.parts.loc["AR(1) shocks", ["statistic", "df"]], [expected, 1])
    assert test.reject and "'AR(1) shocks'" in test.summary().as_text().replace("\n", " ")


def test_a_panels_parts_name_the_history_that_misfits():
    data = levels.draw(np.random.default_rng(0), 6000, 5)
    data.loc[(data.period == 0) & (data.x < -1), "y"] = 1
    test = levels.build("panel", data, "x + w + b").fit().goodness_of_fit()
    assert test.parts["pvalue"].idxmin() == "no earlier period"
    assert "shows in 'no earlier period'" in " ".join(test.summary().as_text().split())
    for other in (replace(test, reject=False), replace(test, parts=test.parts.assign(pvalue=0.02))):
        assert "shows in" not in " ".join(other.summary().as_text().split())


def test_history_alone_is_the_score_test_of_a_dummy_for_each_in_the_chance():
    results = designs.panel(np.random.default_rng(0), "static", ar1=0.5)
    spec, fit = results.model.data.specification, results._estimates.fit
    (chance, slopes), y = forecasts(spec, fit.theta), pd.Series(spec.sample.outcomes[0] * 1.0)
    past = [y.groupby(spec.panel.units).shift(k).fillna(2) for k in (1, 2)]
    spread = np.sqrt(chance * (1 - chance))
    cells = pd.get_dummies(3 * past[0] + past[1]).to_numpy().T
    regressors, errors = np.vstack([cells * spread, slopes[1:] / spread]).T, (y - chance) / spread
    expected = ((regressors @ np.linalg.lstsq(regressors, errors, rcond=None)[0]) ** 2).sum()
    found = results.goodness_of_fit().parts.loc["history alone"]
    assert_allclose(found[["statistic", "df"]], [expected, 7], rtol=1e-4)


def second_lag_row(results):
    rows = diagnose(results.departures_class(results._estimates), None, 0.05)
    return min(rows, key=lambda row: row.pvalue), {row.label: row for row in rows}["lags=2"]


def test_a_second_lag_is_found_beside_serial_shocks():
    options = {"units": 400, "periods": 7, "serial": "ar1", "ar1": -0.4}
    results = designs.panel(np.random.default_rng(0), "heckman", beta2=1.0, **options)
    first, row = second_lag_row(results)
    assert first is row and row.df == 1 and row.pvalue < 1e-3 and "without serial=" in row.remedy


@pytest.mark.slow
def test_the_psid_asks_for_a_second_lag_and_both_tools_say_so():
    formula = "LFP ~ KID1 + KID2 + KID3 + np.log(INCH) + AGE + I(AGE**2) + C(TIME) + lag:AGE"
    results = smi.DynamicProbit.from_formula(
        formula, case_data("labour"), groups="ID", time="TIME", initial="heckman", serial="ar1"
    ).fit()
    test, (first, row) = results.goodness_of_fit(), second_lag_row(results)
    assert test.reject and test.parts["pvalue"].idxmin() == "history alone"
    assert first is row and row.pvalue < 1e-6


@pytest.mark.parametrize("cov", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "h"}}])
def test_frequency_weights_are_copies(cov):
    data = PEOPLE.eval("copies = 1 + 4 * b")
    weighted = levels.build("three", data, "x", freq_weights="copies").fit(**cov)
    copied = levels.build("three", data.loc[data.index.repeat(data.copies)], "x").fit(**cov)
    first, second = weighted.goodness_of_fit(), copied.goodness_of_fit()
    assert_allclose(first.statistic, second.statistic, rtol=1e-6)
    assert_allclose(first.parts, second.parts, rtol=1e-5)


def test_a_forecast_that_rounds_to_above_1_leaves_the_test_finite():
    data = made_up(seed=3)
    far = data.index[(data["y"] == 1) & (data["t"] > 2000)][:40]
    data.loc[far, "x"] = np.linspace(20, 40, len(far))
    assert 0 < build("panel", data).fit().goodness_of_fit().pvalue < 1
