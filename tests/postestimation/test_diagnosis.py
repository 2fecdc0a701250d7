"""The tests and the words of a diagnosis, and the known answers."""

import copy
import pickle
import re
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.stats.multitest import multipletests
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.postestimation.diagnosis import procedure
from statsmodels_incomplete.postestimation.diagnosis.procedure import diagnose
from support import diagnosis_designs as designs
from support.datasets import (
    MANY,
    RICHER,
    airline,
    build,
    build_from_arrays,
    case_data,
    made_up,
)
from support.diagnosis_designs import INDEX
from support.own_models import Substitutes

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up(units=200)
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}
UNION = "union ~ married + educ + black + hisp + exper"
slow = pytest.mark.slow
COMPLETE = [pytest.param(k, marks=slow) for k in ("entry", "recursive", "wooldridge", "heckman")]
every_model = pytest.mark.parametrize("kind", ["game", "triangular", "panel", *COMPLETE, MANY])


def numbers(found):
    return pd.DataFrame(found).drop(columns="status").sort_index()


def words(found):
    return " ".join(found.summary().as_text().split())


def probit_scores(formula, term, data):
    """Return each row's efficient scores for a term of statsmodels' probit, and the information."""
    probit = smf.probit(formula, data).fit(disp=0)
    index, own = probit.fittedvalues.to_numpy(), probit.model.exog
    new = patsy.dmatrix(f"{formula.split('~')[1]} + {term}", data, return_type="dataframe")
    new = new.drop(columns=probit.params.index).to_numpy()
    weights = stats.norm.pdf(index) ** 2 / (stats.norm.cdf(index) * stats.norm.sf(index))
    new = new - own @ np.linalg.solve((own.T * weights) @ own, (own.T * weights) @ new)
    return new * np.asarray(probit.resid_generalized)[:, None], (new.T * weights) @ new


@pytest.mark.parametrize("fit", [{}, {"cov_type": "HC0"}, CLUSTERED], ids=str)
def test_rows_equal_score_tests_of_statsmodels_probit(fit):
    found = build("triangular", DATA, "x + w + C(region)").fit(**fit).diagnose()
    outcome, treatment = "y ~ d + x + w + C(region)", "d ~ z + w"
    for label, pairs in {
        "y.d:w": [(outcome, "d:w")],
        "y.d:C(region)": [(outcome, "d:C(region)")],
        "d.I(z**2)": [(treatment, "I(z**2)")],
        "I(w**2)": [(outcome, "I(w**2)"), (treatment, "I(w**2)")],
    }.items():
        parts = [probit_scores(*pair, DATA) for pair in pairs]
        scores = np.hstack([own for own, _ in parts])
        sums = pd.DataFrame(scores).groupby(DATA["state"]).sum().to_numpy()
        variance = {
            "nonrobust": linalg.block_diag(*(information for _, information in parts)),
            "HC0": scores.T @ scores,
            "cluster": sums.T @ sums * 50 / 49,
        }[fit.get("cov_type", "nonrobust")]
        statistic, df = scores.sum(0) @ np.linalg.solve(variance, scores.sum(0)), len(variance)
        expected = [statistic, df, stats.chi2.sf(statistic, df)]
        assert_allclose(numbers(found).loc[label].iloc[:3], expected, rtol=1e-4)
    assert found["pvalue"].is_monotonic_increasing
    assert_allclose(found["adjusted_pvalue"], multipletests(found["pvalue"], method="holm")[1])


NEAR_THE_RATIO = {
    "game": partial(designs.game, beta=0.0, n=6000, square=0.04),
    "entry": partial(designs.game, n=6000, square=0.04),
    "three players": partial(designs.three_players, markets=3000),
    "recursive": partial(designs.treatment, n=6000, square=0.04),
    "static": partial(designs.panel, form="static", units=1500, square=0.04),
    "wooldridge": partial(designs.panel, units=1500, square=0.04),
    "ar1": partial(designs.TRUE["AR(1)"], units=700, square=0.04),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (name == "ar1")) for name in NEAR_THE_RATIO]
)
def test_in_a_large_sample_the_score_is_near_the_likelihood_ratio(name):
    results = NEAR_THE_RATIO[name](np.random.default_rng(1))
    rows = diagnose(results.departures_class(results._estimates), None, 0.05)
    # With AR(1) shocks, only these two rows leave the first equation as it is.
    rows = [row for row in rows if row.label in ("lag:x", INDEX)] if name == "ar1" else rows
    rows = [row for row in rows if row.n_candidates == 1 and "=" not in row.label and row.df < 9]
    for row in sorted(rows, key=lambda row: -row.statistic)[:3]:
        ratio = 2 * (results.refit(add=row.label).llf - results.llf)
        assert_allclose(row.statistic, ratio, rtol=0.15, atol=0.1, err_msg=row.label)


def test_a_coefficient_that_players_share_is_not_freed_by_the_test():
    data = made_up(units=1500).assign(w=lambda rows: rows["w"] + 2, d=lambda rows: 1 - rows["d"])
    results = build("game", data, common="w").fit()
    found = results.diagnose()
    for label in ("y.I(w**2)", "d.I(w**2)", "d.x"):
        ratio = 2 * (found.refit(label).llf - results.llf)
        assert_allclose(found.loc[label, "statistic"], ratio, rtol=0.15, atol=0.1)


@pytest.mark.parametrize("kind", ["game", "triangular", "panel", "wooldridge"])
def test_copies_within_a_cluster_add_no_evidence(kind):
    copies = pd.concat([DATA.assign(id=DATA["id"] + 1000 * k) for k in range(3)], ignore_index=True)
    once, thrice = (build(kind, data).fit(**CLUSTERED)._estimates for data in (DATA, copies))
    departures = build(kind, DATA).results_class.departures_class
    once, thrice = (diagnose(departures(estimates), None, 0.05) for estimates in (once, thrice))
    expected = {row.label: row.statistic for row in once if row.df == 1}
    found = {row.label: row.statistic for row in thrice if row.df == 1}
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4) and len(found) > 2


@pytest.mark.parametrize(("kind", "unit"), [("game", "index"), ("panel", "id")])
def test_sampling_weights_give_the_outer_product_of_weighted_scores(kind, unit):
    """Such a weight counts as that many copies in one cluster, but for the factor G / (G - 1)."""
    data = DATA.reset_index().assign(unit=lambda rows: rows[unit], n=1 + DATA["id"] % 3)
    weighted = build(kind, data, sampling_weights="n").fit().diagnose()
    copies = data.loc[data.index.repeat(data["n"])]
    copies = copies.assign(id=10 * copies["id"] + copies.groupby(level=0).cumcount())
    clustered = build(kind, copies).fit(cov_type="cluster", cov_kwds={"groups": "unit"}).diagnose()
    single, count = weighted.index[weighted["df"] == 1], data["unit"].nunique()
    expected = clustered["statistic"][single] * count / (count - 1)
    assert_allclose(weighted["statistic"][single], expected, 1e-4)


@pytest.mark.parametrize("fit", [{}, {"cov_type": "HC0"}], ids=str)
@pytest.mark.parametrize("events", [0, 1])
def test_a_few_rows_without_a_rare_outcome_or_with_one_are_no_evidence(fit, events):
    rng, count = np.random.default_rng(0), 4000
    x, z, u, v = rng.normal(size=(4, count))
    cell = np.flatnonzero(x < (-1.6 if events else 9))[:20]
    g = 1 * (rng.random(count) < 0.3)
    d = 1 * (z + v > 0) * (1 - g)
    g[cell], d[cell] = 1, 1
    y = 1 * (-1.8 + 0.6 * x + u > 0)
    y[cell] = np.arange(20) < events
    data = pd.DataFrame({"y": y, "d": d, "x": x, "z": z, "g": g})
    model = smi.TriangularProbit.from_formula("y ~ d + x + g", data, treatment="d ~ z")
    assert model.fit(**fit).diagnose().loc["y.d:g", "statistic"] < 3.84


@every_model
def test_arrays_give_what_formulas_give(kind):
    first, second = (make(kind, DATA).fit().diagnose() for make in (build, build_from_arrays))
    pd.testing.assert_frame_equal(numbers(first), numbers(second), atol=1e-4, rtol=1e-4)


def test_unnamed_columns_of_rivals_are_told_apart():
    ones = np.ones(len(DATA))
    exog = [np.column_stack([ones, DATA[own], DATA["w"]]) for own in "xz"]
    found = smi.BivariateProbitGame(DATA[["y", "d"]], exog).fit().diagnose()
    named = build("game", DATA).fit().diagnose()
    assert len(found) == len(named)
    assert_allclose(found.loc[["y.d.x1", "d.y.x1"], "pvalue"], named.loc[["y.z", "d.x"], "pvalue"])


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-4, 4), st.floats(-300, 300))
def test_a_regressors_units_and_origin_change_nothing(exponent, origin):
    moved = DATA.assign(x=(DATA["x"] + origin) * 10**exponent)
    found, expected = (numbers(build("game", data).fit().diagnose()) for data in (moved, DATA))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3, atol=1e-5)


def test_the_product_is_the_best_of_all_and_its_pvalue_counts_them():
    names = ["x", "w", "z", "e", "C(region)"]
    data = DATA.assign(y=DATA["y"].mask((DATA["z"] * DATA["w"] > 1) & (DATA["t"] < 2002), 1))
    found = build("panel", data, " + ".join(names)).fit().diagnose()
    base = build("panel", data, " + ".join(names)).fit()
    gains = {
        term: base.refit(add=term).llf - base.llf for term in map(":".join, combinations(names, 2))
    }
    (label,) = (label for label in found.index if ":" in label)
    statistic, df, pvalue = numbers(found).loc[label].iloc[:3]
    assert label == max(gains, key=gains.get) == "w:z"
    assert_allclose(pvalue, 10 * stats.chi2.sf(statistic, df))


def test_a_rivals_square_is_not_offered_twice():
    found = smi.ProbitGame.from_formula(["y ~ x + I(x**2)", "d ~ x"], DATA).fit().diagnose()
    assert sorted(found.index) == [f"d.{INDEX}", "d.I(x**2)", f"y.{INDEX}"]


def test_what_the_model_has_is_not_offered_again():
    model = build("panel", DATA, "x + I(x**2) + e + x:e", mundlak=True)
    assert set(model.fit().diagnose().index) == {INDEX, "C(t)"}


@pytest.mark.parametrize("time", ["t", "date", "outside"])
def test_period_dummies_join_a_trend(time):
    data = DATA.assign(date=pd.to_datetime(DATA["t"], format="%Y"))
    periods = data["t"].to_numpy() if time == "outside" else time
    dummies = build("panel", data, "x + C(t)").fit()
    for terms, df in (("x", 3), ("x + t", 2)):
        found = build("panel", data, terms, time=periods).fit().diagnose()
        (label,) = (label for label in found.index if label.startswith("C("))
        assert found.loc[label, "df"] == df
        assert_allclose(found.refit(label).llf, dummies.llf)


def test_instruments_enter_the_outcome_only_if_there_are_several():
    one = build("triangular", DATA, "x + np.exp(w)").fit().diagnose()
    model = smi.TriangularProbit.from_formula("y ~ d + w", DATA, treatment="d ~ z + x + w")
    assert "y.z" not in one.index and model.fit().diagnose().index[0] == "y.x"


def test_a_term_in_the_covariates_joins_both_equations_of_a_treatment():
    found = build("triangular", DATA, "x + w").fit().diagnose()
    assert {"I(w**2)", "I(x**2)", "d.z:(x + w)", "d.I(z**2)"} <= set(found.index)
    both = ["y ~ d + x + w + I(w**2)", "d ~ z + w + I(w**2)"]
    for label in ("I(w**2)", "y.I(w**2)", "d.I(w**2)"):
        assert found.refit(label).model.formula == both
    assert all("x:w" in formula for formula in found.refit("y.x:w").model.formula)


@pytest.mark.parametrize("named", [True, False])
def test_no_refit_makes_an_instrument_of_a_covariate(named):
    """The treatment has no effect. Without names, x has another place in each matrix."""
    rng, count = np.random.default_rng(0), 6000
    (x, v, e), z = rng.normal(size=(3, count)), rng.integers(2, size=count)
    d = 1 * (-0.8 + 0.6 * z + 0.3 * x + 0.4 * x**2 + v > 0)
    y = 1 * (-0.6 + 0.3 * x + 0.3 * x**2 + 0.4 * v + 0.9 * e > 0)
    data = pd.DataFrame({"y": y, "d": d, "x": x, "z": z, "c": 1.0})
    parts = [data["y"], data[["c", "d", "x"]], data["d"], data[["x", "c", "z"]]]
    found = smi.TriangularProbit(*(parts if named else map(np.asarray, parts))).fit().diagnose()
    for label in found.index:
        local = found.refit(label).local_average_effect()
        assert abs(float(local)) < 3 * local.std_err.iloc[0], label


def test_a_refit_in_doubt_has_its_test_and_a_note():
    ruled_out = DATA.assign(y=DATA["y"] * (1 - DATA["d"] * DATA["e"]))
    found = build("triangular", ruled_out, "x + w + e").fit().diagnose()
    assert found.index[0] == "y.d:e" and found["status"].iloc[0] == "doubtful"
    assert found["adjusted_pvalue"].iloc[0] < 1e-6
    assert "refit with y.d:e is in doubt: Perfect separation" in words(found)


def test_a_failed_refit_keeps_its_test_and_says_nothing_of_the_rejection(monkeypatch):
    results = build("panel", DATA).fit()
    expected = results.diagnose("two-sided", alpha=0.99)
    search = procedure._search

    def failing(model, start):
        return "It broke." if "x_mean" in model.parameters else search(model, start)

    monkeypatch.setattr(procedure, "_search", failing)
    found = results.diagnose("two-sided", alpha=0.99)
    assert "The refit with mundlak=True failed: It broke." in words(found)
    assert_allclose(found["adjusted_pvalue"], expected["adjusted_pvalue"])
    assert found.loc["mundlak=True", "status"] == "failed"
    assert "survives each" in words(expected) and "survives each" not in words(found)
    assert "Nothing is known of it under mundlak=True." in words(found)
    monkeypatch.setattr(procedure, "_search", lambda model, start: "It broke.")
    assert "No refit has a result" in words(results.diagnose())


def test_without_any_test_nothing_is_concluded():
    model = build("panel", DATA, "bend(x)", mundlak=True, eval_env={"bend": lambda x: np.tanh(x)})
    with pytest.warns(ConvergenceWarning, match="is missing: The formula uses 'bend'"):
        found = pickle.loads(pickle.dumps(model.fit())).diagnose()
    assert (found["status"] == "failed").all() and found["pvalue"].isna().all()
    assert "No departure could be tested" in words(found)
    assert "the data ask for" not in words(found) and "survives" not in words(found)
    assert found.plot().axes[0].get_yticklabels()[-1].get_text().endswith("(no test)")


@pytest.mark.parametrize("count", [9, 10])
def test_the_clusters_must_be_as_many_as_a_test_of_fit_needs(count):
    data = made_up(units=100, periods=12).eval(f"state = id % {count}")
    results = build("panel", data).fit(**CLUSTERED)
    found = results.diagnose()
    assert found["score_pvalue"].notna().all() and np.isnan(found.loc["C(t)", "pvalue"])
    assert np.isnan(found.loc["I(x**2)", "pvalue"]) == np.isnan(results.goodness_of_fit().pvalue)
    said = "fewer than 10 clusters" if count < 10 else "none of the 5 that could be tested"
    assert said in words(found) and "ask for no departure" not in words(found)
    assert bool(re.search("The (rejection|test does not reject) ", words(found))) == (count == 10)


def test_rows_that_take_up_rules_out_are_no_evidence():
    found = designs.lottery(np.random.default_rng(0)).diagnose()
    assert found.loc["d.z:(x + w)", "df"] == 0 and "d.z:(x + w) has no test" in words(found)
    assert [text[:20] for text in found.warnings] == ["Take-up is one-sided"]
    assert found["adjusted_pvalue"].min() > 0.05


def test_period_dummies_are_of_the_time_that_was_given():
    days = pd.to_timedelta(np.arange(len(DATA)) % 7, "D")
    data = DATA.assign(date=pd.to_datetime(DATA["t"], format="%Y") + days)
    found = build("panel", data, time=data["date"].dt.year).fit().diagnose()
    assert found.loc["C(period)", "df"] == 3
    assert_allclose(found.refit("C(date)").llf, build("panel", data, "x + w + C(t)").fit().llf)


def test_a_copy_and_a_renamed_row_still_show():
    found = build("panel", DATA).fit().diagnose(alpha=0.999)
    assert words(copy.deepcopy(found)) == words(copy.copy(found)) == words(found)
    found.rename(index={found.index[0]: "First"}, inplace=True)
    assert "First" in found._repr_html_()


def test_summary_plot_and_progress(capsys):
    data = DATA.rename(columns={"x": "<x$_$>"})
    found = build("panel", data, "Q('<x$_$>') + w").fit().diagnose(progress=True)
    assert "Departures: 100%" in capsys.readouterr().err
    text = " ".join(found.summary().as_text().split())
    assert "is too short" in text and "Report both models" in text
    assert "<x" not in found._repr_html_() and "x$_" not in found.summary().as_latex()
    figure = found.plot()
    figure.canvas.draw()
    assert len(figure.axes[0].get_yticklabels()) == len(found) == len(found.remedies)
    assert "is the linear index of the fit that was diagnosed" in words(found.refit(INDEX))


def test_refusals():
    results = build("panel", DATA).fit()
    with pytest.raises(smi.DataError, match="no departure 'mundlak'.*'mundlak=True'"):
        results.diagnose().refit("mundlak")
    with pytest.raises(smi.DataError, match="alternative"):
        results.diagnose("upwards")
    with pytest.raises(smi.UnsupportedError, match="a model of your own"):
        Substitutes.from_formula(["y ~ x", "d ~ z"], DATA).fit().diagnose()
    with pytest.raises(smi.DataError, match="did not converge"):
        build("game", DATA).fit(maxiter=0).diagnose()
    wide = np.random.default_rng(0).normal(size=(len(DATA), 51))
    with pytest.raises(smi.DataError, match="51 regressors, and diagnose.. takes 50"):
        smi.RandomEffectsProbit(DATA["y"], wide, DATA["id"], DATA["t"]).fit().diagnose()
    found = results.diagnose()
    results.remove_data()
    assert "x_mean" in found.refit("mundlak=True").params
    with pytest.raises(smi.IncompleteModelError, match="remove_data"):
        results.diagnose()


@slow
def test_workers_need_none_of_a_formulas_functions():
    model = build("recursive", DATA, "half(x) + w", eval_env={"half": lambda values: values / 2})
    alone, together = (numbers(model.fit().diagnose(n_jobs=n)) for n in (1, 2))
    pd.testing.assert_frame_equal(alone, together)
    assert "y.d:half(x)" in alone.index


@slow
def test_a_clustered_refit_in_another_form_has_the_units_of_the_written_model():
    data = made_up(units=200, periods=5).query("id >= 10 or t == 2000")
    found = build("wooldridge", data, missing="raise").fit(**CLUSTERED).diagnose()
    written = build("wooldridge", data, lags=2).fit(**CLUSTERED)
    assert_allclose(found.refit("lags=2").bse, written.bse, rtol=1e-5)
    assert found.refit('serial="ar1"').nobs == build("ar1", data).nobs == 190 * 5 + 10


@slow
def test_another_lag_is_tested_in_the_wider_model():
    data = made_up(units=1500, periods=6)
    found = build("heckman", data).fit()
    rows = diagnose(found.departures_class(found._estimates), None, 0.05)
    (statistic,) = (row.statistic for row in rows if row.label == "lags=2")
    wider = build("wooldridge", data, lags=2).fit()
    assert_allclose(statistic, wider.tvalues["beta2"] ** 2, rtol=0.1, atol=0.05)


@slow
@pytest.mark.parametrize(
    ("design", "label"),
    [
        (
            partial(designs.panel, np.random.default_rng([5, 0]), units=300, periods=4),
            'serial="ar1"',
        ),
        (partial(designs.game, np.random.default_rng([2208_11281, 4216256371, 21])), "a.z"),
    ],
    ids=["ar1", "rival"],
)
def test_a_true_model_is_not_faulted_where_its_refit_slides_along_a_ridge(design, label):
    """Wald's chi-square is 15 or more in these refits."""
    assert design().diagnose().loc[label, "statistic"] < stats.chi2.isf(0.01, 1)


def test_a_beta_on_its_limit_does_not_hide_a_rivals_regressor():
    results = designs.game(np.random.default_rng(0), rival=1.0)
    rows = diagnose(results.departures_class(results._estimates), None, 0.05)
    assert results.params["beta.a"] == 0 and rows[0].label == "a.z" and rows[0].statistic > 50


@pytest.mark.parametrize("selection", ["cells", "logit"])
def test_a_selection_on_its_limit_does_not_stand_in_for_a_term(selection):
    """The omitted term makes the first player seem to be selected more often than always."""
    results = designs.cells(np.random.default_rng(0), 20_000, rival=0.4, selection=selection)
    best = diagnose(results.departures_class(results._estimates), None, 0.05)[0]
    ratio = 2 * (results.refit(add="a.z").llf - results.llf)
    assert best.label == "a.z" and ratio > 20
    assert_allclose(best.statistic, ratio, rtol=0.15)


@slow
@pytest.mark.parametrize("name", designs.PLANTED)
def test_a_planted_departure_comes_first(name):
    fit, *labels = designs.PLANTED[name]
    found = fit(np.random.default_rng(0)).diagnose()
    assert found.index[0] in labels and found["adjusted_pvalue"].iloc[0] < 0.01


@slow
def test_union_membership_asks_for_a_second_lag_and_serial_correlation():
    men = case_data("wagepan")
    found = smi.DynamicProbit.from_formula(UNION, men, groups="nr", time="year").fit().diagnose()
    assert (
        set(found.index[:2]) == {'serial="ar1"', "lags=2"}
        and found["adjusted_pvalue"].iloc[1] < 0.01
    )
    for label, case in (("lags=2", "two_lags"), ('serial="ar1"', "ar1")):
        beta = RICHER[f"wagepan_{case}"]["params"]["beta"]
        assert_allclose(found.loc[label, "beta"], beta, atol=1e-4)
    again = found.refit("lags=2").diagnose()
    assert again.loc['serial="ar1"', "status"] == "no refit" and "lags=3" in again.index
    with pytest.raises(smi.UnsupportedError, match="is a score test"):
        again.refit('serial="ar1"')


@slow
def test_the_airlines_lack_a_regressor():
    data = airline()
    data = data.assign(**{x: 1 * (data[x] > data[x].median()) for x in data.columns[:3]})
    formulas = ["lcc ~ size + lccpres", "oa ~ size + oapres"]
    found = smi.EntryGame.from_formula(formulas, data).fit().diagnose()
    assert found.index[0] == "lcc.oapres"
    assert_allclose(numbers(found).loc["lcc.oapres"].iloc[-2:], [-1.724, -0.931], atol=5e-4)
    assert_allclose(found.loc["oa.lccpres", "statistic"], 13.26, rtol=0.15)  # The likelihood ratio.
    repaired = found.refit("lcc.oapres")
    test = repaired.goodness_of_fit()
    assert_allclose([test.statistic, test.df, test.pvalue], [8.82, 8, 0.36], atol=5e-3)
    assert repaired.diagnose().loc["oa.lccpres", "statistic"] <= test.statistic


@slow
def test_each_row_of_the_chain_stores_is_at_its_highest_maximum():
    """From the first fit's estimates alone, Kmart.dBenton ends at a lower one."""
    data, (walmart, kmart) = case_data("jia"), RICHER["jia_common"]["formula"]
    game = smi.EntryGame.from_formula([walmart, kmart], data, selection="constant").fit()
    wider = smi.EntryGame.from_formula([walmart, f"{kmart} + dBenton"], data, selection="constant")
    row, wider = game.diagnose().loc["Kmart.dBenton"], wider.fit()
    assert_allclose(row["beta.WalMart"], wider.params["beta.WalMart"], rtol=1e-3)
    assert wider.goodness_of_fit().reject


def test_the_spouses_rejection_does_not_survive_an_exclusion():
    his, hers = "husage + huseduc + husblck + hushisp", "age + educ + black + hispanic"
    formulas, data = [f"huswork ~ {his} + kidlt6", f"inlf ~ {hers} + kidlt6"], case_data("cps91")
    found = smi.BivariateProbitGame.from_formula(formulas, data).fit().diagnose("two-sided")
    assert "The rejection does not survive inlf.husage." in str(found.summary())
    both = f"{his} + {hers} + kidlt6 + I(age**2) + I(husage**2)"
    free = smi.BivariateProbitGame.from_formula([f"huswork ~ {both}", f"inlf ~ {both}"], data)
    assert round(free.fit().llf) == -5619


@slow
def test_a_product_of_the_mothers_controls_is_no_instrument():
    controls = "nonmomi + educ + age + I(age**2) + black + hispan"
    results = smi.RecursiveProbit.from_formula(
        f"worked ~ morekids + {controls}",
        case_data("labsup"),
        treatment=f"morekids ~ samesex + {controls}",
    ).fit()
    found = results.diagnose()
    assert_allclose(found.loc["educ:black", "ATE"], -0.245, atol=5e-4)
    effect = found.refit("morekids.educ:black").average_treatment_effect()
    assert_allclose([float(effect), effect.std_err.iloc[0]], [-0.245, 0.075], atol=5e-4)


def test_a_diagnosis_has_the_warnings_of_its_test():
    """Otherwise a one-sided test of the wrong sign seems to clear the model under every row."""
    null = designs.game(np.random.default_rng(0), n=2000, null=True)
    with pytest.warns(Warning, match="point strongly to the other sign"):
        wrong = null.diagnose("greater")
    assert wrong["score_pvalue"].min() > 0.05
    assert "other sign" in " ".join(str(wrong.summary()).split())
    assert null.diagnose("less").warnings == ()
