"""Which rows a table has, where they stand, and what is said of them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.report.summary import Report
from support.datasets import build, made_up

DATA = made_up().eval("doubled = 2 * x")


def words(report):
    return " ".join(str(report).split())


def labels_of(table):
    return list(table.to_frame().index)


def test_terms_with_one_label_share_a_row():
    first, second = (build("panel", DATA, terms).fit() for terms in ("x + w", "w + doubled"))
    frame = smi.table([first, second], labels={"x": "Income", "doubled": "Income"}).to_frame()
    at = list(frame.index).index("Income")
    assert list(frame.index).count("Income") == 1
    assert frame.iloc[at].tolist() == [f"{first.params['x'] / k:.3f}" for k in (1, 2)]
    assert frame.iloc[at + 1].tolist() == [f"({first.bse['x'] / k:.3f})" for k in (1, 2)]
    assert labels_of(smi.table([first, second], labels={"doubled": "x"})).count("x") == 1


def test_one_label_never_hides_a_value():
    fit = build("panel", DATA).fit()
    frame = smi.table([fit], labels={"x": "Same", "w": "Same"}).to_frame()
    assert frame.loc["Same", "(1)"].tolist() == [f"{fit.params[name]:.3f}" for name in "xw"]


def test_a_linear_slope_stands_beside_a_marginal_effect_and_a_probits_does_not():
    linear, fit = smf.ols("y ~ x + w", DATA).fit(), build("panel", DATA).fit()
    frame = smi.table([linear, fit.margins()], keep="x").to_frame()
    assert list(frame.index[:3]) == ["x", "", "Observations"]
    assert frame.loc["x"].tolist() == [
        f"{linear.params['x']:.3f}",
        f"{float(fit.margins('x')):.3f}",
    ]
    assert labels_of(smi.table([fit, fit.margins()], labels={"x": "Income"})).count("Income") == 2
    effect = fit.fit_alternative().state_dependence()
    labels = {"w": "Last year", "state dependence": "Last year"}
    assert labels_of(smi.table([linear, fit, effect], labels=labels)).count("Last year") == 1


def test_an_interval_stands_under_its_estimate():
    null = build("panel", DATA).fit()
    fit = null.fit_alternative()
    intervals = null.robust_conf_int(["x", "beta", "state_dependence"], "profile")
    column = fit, fit.state_dependence(), fit.margins("x"), intervals
    table = smi.table([column], labels={"beta": "Last year"})
    rows = labels_of(table)
    for estimate, name in (("x", "x"), ("Last year", "beta"), ("state dependence",) * 2):
        lower, upper = intervals.intervals[name.replace(" ", "_")]
        assert table.to_frame().iloc[rows.index(estimate) + 2, 0] == f"[{lower:.3f}, {upper:.3f}]"
    assert "95% interval for Last year" in rows

    # The interval is for the coefficient, so it stays away from the marginal effect.
    rows = labels_of(smi.table([(fit.margins(["x", "w"]), intervals.intervals["x"])]))
    assert rows == ["x", "", "w", "", "95% interval for x"]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_the_interval_of_an_interaction_stands_under_its_player():
    fit = build("game", DATA).fit().fit_alternative(alternative="greater", selection=0.5)
    table = smi.table([(fit.interaction_effects(), fit.robust_conf_int("interaction.y"))])
    assert labels_of(table) == ["y", "", "95% interval for interaction.y", "d", ""]


def test_a_parameter_on_its_limit_has_no_stars():
    rng = np.random.default_rng(3)
    markets = pd.DataFrame(rng.normal(size=(1500, 3)), columns=["xa", "xb", "shock"])
    markets["a"], markets["b"] = (markets[x] + markets["shock"] > 0 for x in ("xa", "xb"))
    with pytest.warns(Warning, match="rho"):
        fit = smi.EntryGame.from_formula(["a ~ xa", "b ~ xb"], markets, selection="any").fit()
    table = smi.table({"Game": fit}, stars=True, labels={"rho": "Correlation"})
    assert fit.pvalues["rho"] < 0.01
    assert table.to_frame().loc["Correlation", "Game"] == "0.990"
    assert table.to_frame().loc["a.xa", "Game"].endswith("***")
    assert "[Game] Correlation lies on a limit" in words(table)
    assert "Correlation lies on a limit" in table.as_latex()


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SpecificationWarning")
def test_the_end_of_a_closed_range_is_a_limit():
    """Where one player truly goes first, its chance is estimated at 1 about half of the time."""
    rng, formulas, shown = np.random.default_rng(0), ["a ~ xa", "b ~ xb"], {}
    for _ in range(8):
        markets = pd.DataFrame(rng.normal(size=(1000, 4)), columns=["xa", "xb", "a", "b"])
        markets[["a", "b"]] = markets[["a", "b"]] > 0
        game = partial(smi.EntryGame.from_formula, formulas, correlated=False)
        markets[["a", "b"]] = game(markets, selection="a").simulate([1, 1, 1, 1, -2, -2], rng)
        fit = game(markets, selection="constant").fit()
        shown[fit.params["selection"]] = smi.table([fit], stars=True).to_frame().loc["selection"]
    assert shown.pop(1.0).item() == "1.000"
    assert shown and all(row.item().endswith("***") for row in shown.values())


@pytest.mark.parametrize(
    ("terms", "said", "at"),
    [
        ("lag:w", "w = 0", {"w": 0.0}),
        ("lag:region", "region is 'east'", {"region": "east"}),
        ("lag:w + lag:region", "region is 'east' and w = 0", {"w": 0.0, "region": "east"}),
        ("lag:C(region, Treatment('north'))", "is 'north'", {"region": "north"}),
    ],
)
def test_beta_says_where_it_holds_and_holds_there(terms, said, at):
    plain = build("wooldridge", DATA).fit()
    fit = plain.refit(add=terms)
    table = smi.table({"Plain": plain, "Wide": fit}, labels={"beta": "Last year"})
    note = words(table).partition("[Wide] Last year has interactions")[2]
    assert said in note and said in words(fit.summary())
    assert "interactions" not in words(smi.table([fit], drop="beta"))
    rows = DATA[:20].assign(**at)
    after = [fit.predict(rows.assign(lag=lag), which="linear") for lag in (0, 1)]
    assert_allclose(after[1] - after[0], fit.params["beta"])


def test_only_the_lag_with_interactions_has_the_note():
    null = build("panel", made_up(units=400, periods=7)).fit()
    fixed = null.fit_fixed_effects(lags=2, lag_terms="lag2:w")
    text = words(smi.table({"Fixed": fixed}))
    assert "[Fixed] beta2 has interactions, and is the coefficient where w = 0." in text
    assert "] beta has" not in text


def test_a_linear_probability_model_is_a_column():
    linear = smf.ols("y ~ w:x + x", DATA).fit(cov_type="HC1")
    fit = build("panel", DATA, "x + x:w").fit()
    table = smi.table({"LPM": linear, "Probit": fit}, stars=True, drop="Intercept")
    frame = table.to_frame()
    at = list(frame.index).index("x")
    assert frame["LPM"].iloc[at : at + 2].tolist() == [
        f"{linear.params['x']:.3f}***",
        f"({linear.bse['x']:.3f})",
    ]
    assert sum(":" in row for row in frame.index) == 1
    assert frame.loc[["R-squared", "Covariance", "Log-likelihood"], "LPM"].tolist() == [
        f"{linear.rsquared:.3f}",
        "HC1",
        "",
    ]
    assert "x" not in labels_of(smi.table([linear], keep="w"))


def test_a_probit_of_arrays_is_a_column_whose_likelihood_may_not_compare():
    half = DATA[:300]
    probit = sm.Probit(half["y"].to_numpy(), sm.add_constant(half["x"].to_numpy())).fit(disp=0)
    table = smi.table([probit, build("panel", DATA).fit()], labels={"x1": "x"})
    assert table.to_frame().loc["x", "(1)"] == f"{probit.params[1]:.3f}"
    assert "do not compare" in words(table)


def test_a_fit_without_one_set_of_errors_is_refused():
    several = sm.MNLogit(DATA["t"] % 3, sm.add_constant(DATA["x"])).fit(disp=0)
    for fit in (several, smf.ols("y ~ x", DATA).fit_regularized(alpha=0.01)):
        with pytest.raises(smi.DataError, match="one set of coefficients with standard errors"):
            smi.table([fit])


def test_long_value_labels_do_not_widen_a_summary():
    data = DATA.assign(
        region="Lives in the " + DATA["region"] + ", by the census of the year before"
    )
    fit = build("panel", data, "x * region").fit()
    margins = fit.margins("x", over="region")
    for report in (fit.summary(yname="y" * 60), margins, margins.contrast(), smi.table([fit])):
        assert max(map(len, str(report).splitlines())) == 78
    name = fit.params.index[1]
    assert f"{name} {fit.params[name]:.4f} {fit.bse[name]:.4f}" in words(fit.summary())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.text("ab [].", max_size=9), st.integers(1, 25)), min_size=1))
def test_no_label_is_cut_or_sets_the_width(pieces):
    labels = [f"x{text * count}x" for text, count in pieces]
    frame = pd.DataFrame({"first": "1.0000", "second": "-2.0000"}, labels)
    text = Report(labels[0], [("Outcome", labels[-1]), ("Rows", "9")], [frame], []).as_text()
    assert max(map(len, text.splitlines())) == 78
    packed = "".join(text.split())
    assert all(f"{label.replace(' ', '')}1.0000-2.0000" in packed for label in labels)


def test_an_interval_without_its_estimate_takes_the_label_of_its_parameter():
    interval = build("panel", DATA).fit().robust_conf_int("beta", "profile")
    table = smi.table([interval], labels={"beta": "Last year"})
    assert labels_of(table) == ["95% interval for Last year"]


def test_the_covariance_is_named_in_every_column_or_in_none():
    model, linear = build("panel", DATA), smf.ols("y ~ x", DATA).fit()
    assert "Covariance" not in labels_of(smi.table([model.fit(), linear]))
    frame = smi.table([model.fit(), linear, model.fit(cov_type="HC0")]).to_frame()
    assert frame.loc["Covariance"].tolist() == ["nonrobust", "nonrobust", "HC0"]


def test_a_note_says_which_pvalue_is_from_a_bootstrap():
    test = build("panel", DATA).fit().score_test_incompleteness
    table = smi.table({"Usual": test(), "Wild": test(pvalue_method="wild", rng=0)})
    assert "[Wild] Score p-value is from the wild bootstrap." in words(table)
    assert words(table).count("bootstrap") == 1


def test_a_latex_label_has_a_caption_to_refer_to():
    table = smi.table([build("panel", DATA).fit()])
    assert "\\caption{}\n\\label{tab:a}" in table.as_latex("tab:a")
    assert "caption" not in table.as_latex()
