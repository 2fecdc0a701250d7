"""What reaches a paper: notes, warnings, rows and LaTeX."""

import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.report import latex
from support.datasets import KINDS, build, every_kind, made_up

DATA = made_up()
FEW = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["id"] % 12}}
pytestmark = pytest.mark.filterwarnings("ignore:There are only 12 clusters")


def words(report):
    return " ".join(str(report).split())


def test_latex_keeps_notes_that_look_like_python():
    labelled = pd.Categorical.from_codes(DATA["y"], ["wage=low", "wage=high"], ordered=True)
    summary = build("game", DATA.assign(y=labelled)).fit().summary()
    summary.add_extra_txt(["Sample: married men, n=800.", "Clustered; p=0.03 by f()."])
    assert all(part in summary.as_latex() for part in ("n=800", "p=0.03 by f()", "wage=high"))
    assert "score_test" in summary.as_text() and "score" not in summary.as_latex()


@every_kind
@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_everything_has_the_warnings_of_its_fit(kind):
    results = build(kind, DATA).fit(**FEW)
    found = [results, results.margins(), results.get_prediction(DATA[:8]), results.summary()]
    if kind in KINDS:
        found.append(results.score_test_incompleteness("two-sided"))
    if kind in ("game", "panel"):
        found.append(results.power(0.0))
    if kind == "panel":
        found += [results.robust_conf_int(p, "profile") for p in ("x", ["x", "w"])]
        found.append(results.intraclass_correlation())
    if kind == "recursive":
        found += [results.sensitivity([0.1]), results.average_treatment_effect()]
    for thing in map(pickle.loads, map(pickle.dumps, found)):
        assert all(type(text) is str for text in thing.warnings)
        assert sum("only 12 clusters" in text for text in thing.warnings) == 1


def test_a_saved_fit_keeps_its_advice_apart():
    loaded = pickle.loads(pickle.dumps(build("panel", DATA).fit(**FEW))).summary()
    assert "use_t=True" in loaded.as_text()
    assert "12 clusters" in loaded.as_latex() and "True to" not in loaded.as_latex()


def test_a_warning_stands_once_with_its_columns():
    few, plain = build("panel", DATA).fit(**FEW), build("panel", DATA).fit()
    found = smi.table({"A": (few, few.margins()), "B": plain, "C": few.margins()})
    assert words(found).count("only 12 clusters") == 1
    assert "Warning: [A, C] There are only 12" in words(found) and len(found.warnings) == 1


def test_a_table_takes_a_table_of_intervals():
    intervals = build("panel", DATA).fit().robust_conf_int(["x", "beta"], "profile")
    found = smi.table({"Robust": intervals})
    for name, (lower, upper) in intervals[["lower", "upper"]].iterrows():
        assert (
            found.to_frame().loc[f"95% interval for {name}"].item() == f"[{lower:.3f}, {upper:.3f}]"
        )
    assert "The lower end for beta is an assumption" in words(found)


def test_base_levels_are_named_where_they_differ_and_are_shown():
    static = build("panel", DATA, "x + C(t) + region").fit()
    columns = {"Static": static, "Dynamic": static.fit_alternative()}
    assert "base level of C(t) differs: 2000 in Static; 2001 in Dynamic." in words(
        smi.table(columns)
    )
    assert "base" not in words(smi.table(columns, drop="C(t)"))
    margins = smi.table([fit.margins("t") for fit in columns.values()])
    assert "base level of t differs: 2000 in (1); 2001 in (2)." in words(margins)


@pytest.mark.parametrize(("kind", "prefix"), [("panel", ""), ("game", "y.")])
def test_a_term_has_one_row_in_any_order_of_its_factors(kind, prefix):
    fits = [build(kind, DATA, terms).fit() for terms in ("x * region", "region * x")]
    name = f"{prefix}region[T.north]:x"
    frame = smi.table(fits, labels={name: "North"}, drop=f"{prefix}x:region[T.south]").to_frame()
    assert frame.loc["North"].tolist() == [f"{fits[1].params[name]:.3f}"] * 2
    assert not any(":" in row for row in frame.index)


def test_keep_chooses_among_margins_and_leaves_headline_effects():
    fit = build("wooldridge", DATA).fit()
    frame = smi.table([(fit.margins(), fit.state_dependence())], keep="x").to_frame()
    assert [row for row in frame.index if row] == ["x", "state dependence"]


def test_keep_leaves_all_the_effects_of_a_column_if_it_names_none():
    fit = build("panel", DATA).fit()
    for columns in ([fit, fit.margins()], [(fit, fit.margins())]):
        rows = [row for row in smi.table(columns, keep="sigma").to_frame().index if row]
        assert rows == ["sigma", "x", "w", "Observations", "Log-likelihood"]


def test_likelihoods_of_other_data_are_said_not_to_compare():
    fit, half = build("panel", DATA).fit(), DATA["id"] < 75
    slim = build("panel", DATA.sample(frac=1, random_state=0), "x").fit()
    slim.remove_data()
    relabelled = DATA.set_axis(DATA.index + 7).rename(columns={"y": "d", "d": "y"})
    same = [
        pickle.loads(pickle.dumps(slim)),
        fit.fit_alternative(initial="heckman"),
        smi.RandomEffectsProbit.from_formula("d ~ x", relabelled, groups="id").fit(),
    ]
    assert "compare" not in words(smi.table([fit, *same]))
    table = smi.table({"A": fit, "B": fit.fit_alternative(), "C": slim})
    assert "log-likelihoods of [A, C] and [B] do not compare" in words(table)
    assert "do not compare" in table.as_latex()
    assert "compare" not in words(smi.table([fit, fit.fit_alternative()], drop="Log-likelihood"))

    # Each pair has as many rows, and an outcome of the same name.
    for pair in (
        [same[0], build("panel", DATA.assign(y=DATA["y"][::-1].to_numpy())).fit()],
        [build("game", DATA, subset=rows).fit() for rows in (half, ~half)],
        [fit, build("panel", DATA, sampling_weights=1 + half).fit()],
        [fit, build("triangular", DATA).fit()],
    ):
        assert "do not compare" in words(smi.table(pair))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_an_infinite_coefficient_prints_no_standard_error(cov_type):
    data = DATA.assign(sure=(DATA["y"] == 1) * (DATA["id"] < 20) * 1)
    with pytest.warns(Warning, match="Perfect separation"):
        results = build("game", data, "x + sure").fit(cov_type=cov_type)
    results.remove_data()
    results = pickle.loads(pickle.dumps(results))
    rows = {
        line.split()[0]: line.split()[2:] for line in str(results.summary()).splitlines() if line
    }
    assert rows["y.sure"] == ["none"] * 5 and "none" not in rows["y.x"] + rows["y.Intercept"]
    cells = smi.table([results], stars=True, keep="y.sure").to_frame().iloc[:2, 0].tolist()
    assert cells == [f"{results.params['y.sure']:.3f}", "(none)"]


def test_the_printed_interval_of_rho_stays_within_its_range():
    results = build("game", made_up(units=25, rho=0.6, sigma=0)).fit()
    wald = results.conf_int(1e-6).loc["rho"]
    assert wald[1] > 1
    assert_allclose(results.summary2(alpha=1e-6).tables[1].loc["rho"].iloc[-2:], wald.clip(-1, 1))


def test_latex_of_ones_own_passes_only_on_request():
    results = build("panel", DATA.assign(x_1=DATA["x"]), "x_1 + w").fit(**FEW)
    found = smi.table({r"$M_0$": results}, title=r"\emph{T}", labels={"w": r"$\hat\beta$"})
    found.add_extra_txt([r"See \ref{a}."])
    own, text = found.as_latex(escape=False), found.as_latex()
    for part in (
        r"& $M_0$",
        r"\caption{\emph{T}}",
        r"$\hat\beta$ &",
        r"See \ref{a}.",
        r"{[}$M_0${]}",
    ):
        assert part in own and part not in text
    assert r"x\_1" in own


@settings(derandomize=True, deadline=None)
@given(st.text())
def test_any_text_leaves_braces_and_dollars_balanced(text):
    code = latex.escaped(text).replace(r"\{", "").replace(r"\}", "").replace(r"\$", "")
    depth = np.cumsum([0, *((c == "{") - (c == "}") for c in code)])
    assert depth.min() == depth[-1] == code.count("$") % 2 == 0


SYMBOLS = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
LABELS = [SYMBOLS, "Age ≥ 65, ≤ 70 ≠ ±∞ × √2 ≈ µ", "x₁ yₜ₋₁ R² 10⁻³", "β̂ ȳ x̄", "~^\\&%$#_{}<>|"]


@pytest.mark.parametrize("label", LABELS[:3])
def test_symbols_become_commands(label):
    assert latex.escaped(label).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_tables_and_summaries(tmp_path):
    results = build("panel", DATA).fit(**FEW)
    code = [
        smi.table({label: results}, labels={"x": label}, stars=True).as_latex() for label in LABELS
    ]
    code.append(results.summary(xname=LABELS[:4]).as_latex())
    page = "\\documentclass{article}\\begin{document}\n" + "".join(code) + "\\end{document}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.parametrize("units", [12, 13, 14, 24, 27, 30, 31, 32])
def test_an_infinite_coefficient_leaves_every_robust_variance_usable(units):
    """Rounding decides the sign of its sandwich, so it takes several samples to meet a bad one."""
    data = DATA.assign(sure=(DATA["y"] == 1) * (DATA["id"] < units) * 1)
    with pytest.warns(Warning, match="Perfect separation"):
        results = build("triangular", data, "x + sure").fit(cov_type="HC0")
    rest = build("triangular", data[data["sure"] == 0], "x").fit(cov_type="HC0")
    assert (results.bse > 0).all()
    assert_allclose(results.bse.filter(like="y.").drop("y.sure"), rest.bse.filter(like="y."), 1e-4)
