"""Tables for papers, and the forms that notebooks show."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import KINDS, build, every_kind, made_up

NAME = "<b>5%_\\input{x}</b>"
DATA = made_up().assign(**{NAME: lambda frame: frame["x"]})
TERMS = f"Q({NAME!r}) + w"


def test_a_table_has_every_number_in_its_place():
    null = build("panel", DATA).fit()
    test, dynamic = null.score_test_incompleteness(), null.fit_alternative(initial="heckman")
    columns = {
        "Null": (null, test),
        "Dynamic": (dynamic, dynamic.state_dependence()),
        "Margins": null.margins(),
    }
    frame = smi.table(columns, drop="first.", labels={"x": "Income"}, digits=5).to_frame()
    assert [name for name in frame.index if name] == [
        *("Intercept", "Income", "w", "beta", "sigma", "state dependence", "Income", "w"),
        *("Score statistic", "Score p-value", "Observations", "Log-likelihood"),
    ]
    assert_allclose(float(frame.loc["beta", "Dynamic"]), dynamic.params["beta"], atol=1e-5)
    assert frame.iloc[3].tolist() == [f"({fit.bse['x']:.5f})" for fit in (null, dynamic)] + [""]
    assert frame.loc["Score p-value"].tolist() == [f"{test.pvalue:.5f}", "", ""]


def test_stars_warnings_and_refusals():
    with pytest.warns(Warning, match="did not converge"):
        unfinished = build("panel", DATA).fit(maxiter=1)
    found = smi.table([build("panel", DATA).fit(), unfinished], stars=True)
    assert found.to_frame().loc["x", "(1)"].endswith("***")
    assert "[(2)] The fit did not converge" in found.extra_txt
    for call, message in (
        (lambda: smi.table([1.5]), "not float"),
        (lambda: smi.table([unfinished], drop="z"), "No row is named 'z'"),
        (lambda: smi.table([(unfinished, unfinished)]), "two rows of one name"),
        (lambda: found.as_latex(label="a}\\input{b"), "only letters"),
    ):
        with pytest.raises(smi.DataError, match=message):
            call()


def returned(kind):
    results = build(kind, DATA, TERMS).fit()
    found = [results.model, results, results.margins(), results.get_prediction(DATA[:3])]
    found.append(smi.table({NAME: results}, title=NAME, labels={results.params.index[0]: NAME}))
    if kind in KINDS:
        found.append(results.score_test_incompleteness("two-sided", alpha=0.9))
    return found


@every_kind
def test_notebooks_show_something_useful_in_which_names_stay_text(kind):
    for thing in returned(kind):
        page = thing._repr_html_()
        assert "object at 0x" not in repr(thing) and re.search(r"\d", repr(thing))
        assert "<table" in page and "<b>" not in page


@every_kind
def test_latex_has_no_advice_about_python(kind):
    for thing in returned(kind):
        report = thing.summary() if hasattr(thing, "summary") else thing
        if hasattr(report, "as_latex"):
            assert not re.search(r"[a-z]\(\)|[a-z]=|\\input", report.as_latex())


def test_a_table_warns_of_a_game_that_misfits():
    rng = np.random.default_rng(0)
    x, z = rng.integers(-1, 2, (2, 3000))
    u, v = rng.standard_normal((2, 3000))
    data = {"a": x + x**2 + u > 0.5, "b": z + v > 0.5 * (x + x**2 + u > 0.5), "x": x, "z": z}
    game = smi.EntryGame.from_formula(["a ~ x", "b ~ z"], data, selection=0.5, correlated=False)
    with pytest.warns(SpecificationWarning, match="The data reject the model"):
        results = game.fit()
    assert "[Game] The data reject the model" in smi.table({"Game": results}).extra_txt
