"""Each row of a diagnosis against a model that is written out by hand, and the known answers."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import statsmodels_incomplete as smi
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


@pytest.mark.parametrize("fit", [{}, {"cov_type": "HC0"}, CLUSTERED], ids=str)
def test_rows_equal_wald_tests_of_statsmodels_probit(fit):
    found = build("triangular", DATA, "x + w + C(region)").fit(**fit).diagnose()
    own = {"cov_kwds": {"groups": DATA["state"]}} if "cov_kwds" in fit else {}
    base = "y ~ d + x + w + C(region)"
    index = smf.probit(base, DATA).fit(disp=0).predict(DATA.assign(d=0), which="linear")
    for term in ("I(x**2)", "d:w", "d:C(region)", INDEX):
        wider = smf.probit(f"{base} + {term}", DATA.assign(index=index)).fit(disp=0, **fit | own)
        new = [name.startswith(("I(", "d:")) for name in wider.params.index]
        test = wider.wald_test(np.eye(len(new))[new], scalar=True)
        expected = [test.statistic, sum(new), test.pvalue]
        assert_allclose(numbers(found).loc[f"y.{term}"].iloc[:3], expected, rtol=1e-5)
    assert found["pvalue"].is_monotonic_increasing
    assert ("Clustered" in str(found.summary())) == ("cov_kwds" in fit)
    assert_allclose(found["adjusted_pvalue"], multipletests(found["pvalue"], method="holm")[1])


@every_model
def test_a_row_and_its_refit_are_the_model_that_a_user_would_write(kind):
    options = {"sampling_weights": 1 + DATA["id"] % 3}
    found = build(kind, DATA, **options).fit(use_t=True, **CLUSTERED).diagnose()
    label = "I(x**2)" if "I(x**2)" in found.index else "y.I(x**2)"
    written = build(kind, DATA, "x + w + I(x**2)", **options).fit(use_t=True, **CLUSTERED)
    refit = pickle.loads(pickle.dumps(found)).refit(label)
    assert_allclose([refit.params, refit.bse], [written.params, written.bse], atol=1e-5)
    assert_allclose(refit.margins().estimate, written.margins().estimate, atol=1e-5)
    assert_allclose(
        found.loc[label, "pvalue"], written.pvalues[label.replace("**", " ** ")], rtol=1e-3
    )
    if hasattr(written, "score_test_incompleteness"):
        headline = {"score_pvalue": written.score_test_incompleteness().pvalue}
    elif kind == "recursive":
        headline = {"ATE": float(written.average_treatment_effect())}
    else:
        headline = written.params.filter(like="beta")
    for name, value in headline.items():
        assert_allclose(found.loc[label, name], value, atol=1e-4)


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


@pytest.mark.parametrize("kind", ["triangular", "panel"])
def test_frequency_weights_equal_repeated_rows(kind):
    counts = 1 + DATA["id"] % 2
    copies = pd.concat([DATA, DATA[counts == 2].assign(id=lambda rows: -rows["id"])])
    first = build(kind, DATA, freq_weights=counts).fit().diagnose()
    pd.testing.assert_frame_equal(numbers(first), numbers(build(kind, copies).fit().diagnose()))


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
    pvalues = {}
    for term in map(":".join, combinations(names, 2)):
        table = build("panel", data, " + ".join([*names, term])).fit().wald_test_terms().table
        pvalues[frozenset(term.split(":"))] = table["pvalue"].loc[term]
    (label,) = (label for label in found.index if ":" in label)
    assert frozenset(label.split(":")) == min(pvalues, key=pvalues.get)
    assert_allclose(found.loc[label, "pvalue"], 10 * min(pvalues.values()), rtol=1e-4)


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


def test_a_failed_refit_has_a_row_and_a_warning():
    ruled_out = DATA.assign(y=DATA["y"] * (1 - DATA["d"] * DATA["e"]))
    with pytest.warns(ConvergenceWarning, match="The refit with y.d:e failed: .* flat"):
        found = build("triangular", ruled_out, "x + e").fit().diagnose()
    assert found.index[-1] == "y.d:e" and found["status"].iloc[-1] == "failed"
    assert found["adjusted_pvalue"].isna().sum() == 1 and "y.d:e failed" in found.warnings[0]
    assert found.plot().axes[0].get_yticklabels()[-1].get_text() == "y.d:e  (failed)"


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
    with pytest.warns(SpecificationWarning, match="takes the first fit's index as data"):
        found.refit(INDEX)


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
def test_a_clustered_refit_in_another_form_keeps_the_units_of_the_fit():
    data = made_up(units=200, periods=5).query("id >= 10 or t == 2000")
    found = build("wooldridge", data, missing="raise").fit(**CLUSTERED).diagnose()
    written = build("wooldridge", data, lags=2).fit(**CLUSTERED)
    assert_allclose(found.loc["lags=2", "statistic"], written.tvalues["beta2"] ** 2, rtol=1e-5)
    assert found.refit('serial="ar1"').nobs == 190 * 5


@slow
def test_in_a_short_panel_the_score_tests_serial_correlation():
    results = designs.panel(np.random.default_rng([5, 0]), units=300, periods=4)
    found = results.diagnose()
    assert "has a score test in place of Wald's" in " ".join(str(found.summary()).split())
    assert found.loc['serial="ar1"', "statistic"] < stats.chi2.isf(0.01, 1)


@slow
def test_a_wald_test_that_the_likelihood_contradicts_gives_way():
    """This true game's refit slides to beta = -1.9, where Wald's chi-square is 19."""
    results = designs.game(np.random.default_rng([2208_11281, 4216256371, 21]))
    found = results.diagnose()
    refit = found.refit("a.z")
    assert refit.tvalues["a.z"] ** 2 > 15
    assert_allclose(found.loc["a.z", "statistic"], 2 * (refit.llf - results.llf), rtol=1e-4)
    assert "likelihood-ratio test in place of" in " ".join(str(found.summary()).split())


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
    assert list(found.index[:2]) == ['serial="ar1"', "lags=2"]
    for label, case, name in (("lags=2", "two_lags", "beta2"), ('serial="ar1"', "ar1", "ar1")):
        params, errors = (RICHER[f"wagepan_{case}"][key] for key in ("params", "bse"))
        assert_allclose(found.loc[label, "statistic"], (params[name] / errors[name]) ** 2, 1e-3)
        assert_allclose(found.loc[label, "beta"], params["beta"], atol=1e-4)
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
    repaired = found.refit("lcc.oapres")
    test = repaired.goodness_of_fit()
    assert_allclose([test.statistic, test.df, test.pvalue], [8.82, 8, 0.36], atol=5e-3)
    # No wider model can gain more than the saturated one, though Wald's test at rho = 1 says so.
    assert repaired.diagnose().loc["oa.lccpres", "statistic"] <= test.statistic


@slow
def test_each_row_of_the_chain_stores_is_at_its_highest_maximum():
    """From the first fit's estimates alone, Kmart.dBenton ends at a lower one."""
    data, (walmart, kmart) = case_data("jia"), RICHER["jia_common"]["formula"]
    game = smi.EntryGame.from_formula([walmart, kmart], data, selection="constant").fit()
    wider = smi.EntryGame.from_formula([walmart, f"{kmart} + dBenton"], data, selection="constant")
    row, wider = game.diagnose().loc["Kmart.dBenton"], wider.fit()
    assert_allclose(row["beta.WalMart"], wider.params["beta.WalMart"], rtol=1e-3)
    assert_allclose(row["statistic"], 2 * (wider.llf - game.llf), rtol=1e-3)
    assert wider.goodness_of_fit().reject


def test_the_spouses_rejection_does_not_survive_an_exclusion():
    his, hers = "husage + huseduc + husblck + hushisp", "age + educ + black + hispanic"
    formulas, data = [f"huswork ~ {his} + kidlt6", f"inlf ~ {hers} + kidlt6"], case_data("cps91")
    found = smi.BivariateProbitGame.from_formula(formulas, data).fit().diagnose("two-sided")
    assert "The rejection does not survive inlf.husage." in str(found.summary())
    both = f"{his} + {hers} + kidlt6 + I(age**2) + I(husage**2)"
    free = smi.BivariateProbitGame.from_formula([f"huswork ~ {both}", f"inlf ~ {both}"], data)
    assert round(free.fit().llf) == -5619
