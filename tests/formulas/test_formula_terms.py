"""A term means what an economist means by it, or the call says why not."""

import tracemalloc

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.data.from_formulas import learnt_on, read_formulas
from statsmodels_incomplete.data.reading import Reading
from statsmodels_incomplete.inputs.spelling import suggestion
from support.datasets import build, every_kind_slowly, made_up, numbers

DATA = made_up().eval("a = x > 0").eval("b = z > 0.3")
DATA = DATA.assign(
    one=DATA["a"] * 1,
    two=DATA["b"] * 1.0,
    age=(40 + 8 * DATA["w"]).astype("int32"),
    income=(5e6 * np.exp(DATA["z"] / 3)).astype("int32"),
    school=pd.cut(DATA["z"], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]),
    wed=DATA["d"].map({0: "no", 1: "yes"}),
)


def design(terms, data=DATA, **scope):
    return read_formulas([f"y ~ {terms}"], data, scope, Reading()).designs[0]


def column(term, data=DATA, **scope):
    return design(term, data, **scope).matrix[:, -1]


@every_kind_slowly
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age^2", r"I\(x\*\*2\)"),
        ("I(x^2)", r"I\(x\*\*2\)"),
        ("I(one^2)", r"I\(x\*\*2\)"),
        ("I(x / (10^3))", r"I\(x\*\*2\)"),
        ("(x + w)^2", r"\(a \+ b \+ c\)\*\*2"),
        ("x + (1|id)", "groups="),
        ("x + (1|one)", "groups="),
        ("(1 + x|region)", "groups="),
        ("one | t", r"C\(year\)"),
        ("I(age > 30 & age < 50)", "parentheses"),
        ("I(~age)", "x == 0"),
        ("I(a and b)", "Join conditions"),
        ("log(age)", r"np\.log"),
        ("ln(age)", r"np\.log"),
        ("factor(t)", r"C\(g\)"),
        ("as.factor(t)", r"C\(g\)"),
        ("i.t", r"C\(t\)"),
        ("ib2001.t", r"C\(t, Treatment\(2001\)\)"),
        ("c.x", "x alone"),
        ("c.x#c.x", r"I\(x\*\*2\)"),
        ("L.y", "DynamicProbit"),
        ("L2.x", "shift"),
        ("offset(x)", "no offset"),
        ("poly(x, 2)", r"I\(x\*\*2\)"),
        ("x / 100", r"inside I\(\)"),
        (".", "List them"),
        ("log.wage", r"Q\('log.wage'\)"),
        ("x.sq", r"Q\('x.sq'\)"),
        ("C + C(t)", "column named 'C'"),
        ("Intercept + x", "column 'Intercept'"),
        ("I(x.mean())", "a value for each"),
    ],
)
def test_other_programs_spellings_get_ours(kind, terms, message):
    data = DATA.assign(**dict.fromkeys(["log.wage", "x.sq", "C", "Intercept"], DATA["z"]))
    with pytest.raises(smi.DataError, match=message):
        build(kind, data, terms)


def test_a_variable_that_hides_a_function():
    with pytest.raises(smi.DataError, match="own variable 'C'"):
        design("C(t)", C=3)
    with pytest.raises(smi.DataError, match=r"C\(t\)"):
        design("i.t", i=3)


@every_kind_slowly
@pytest.mark.parametrize("lost", ["x**2", "x*x", "x:x"])
def test_a_bare_power_warns(kind, lost):
    with pytest.warns(SpecificationWarning, match=r"I\(x\*\*2\)") as caught:
        build(kind, DATA, f"x + {lost}")
    assert caught[0].filename.endswith("datasets.py")
    build(kind, DATA, "(x + w)**2")


A, B, INCOME = DATA["a"] * 1.0, DATA["b"] * 1.0, DATA["income"] * 1.0


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(a | b)", np.maximum(A, B)),
        ("I(one & two)", A * B),
        ("I(one ^ b)", np.abs(A - B)),
        ("I(~a)", 1 - A),
        ("I(~one)", 1 - A),
        ("I(a + b)", A + B),
        ("I(a - b)", A - B),
        ("I(-a)", -A),
        ("I(a * b)", A * B),
        ("I((x > 0) + (z > 0.3))", A + B),
        ("np.add(a, b)", A + B),
        ("I(income**3 / 1e18)", INCOME**3 / 1e18),
        ("I(income * income * income)", INCOME**3),
        ("I(income**-1)", 1 / INCOME),
        ("np.power(income, 4)", INCOME**4),
        ("cube(income)", INCOME**3),
        ("center(cube(income))", INCOME**3 - (INCOME**3).mean()),
        ("I(income**3 > 1.25e20)", INCOME > 5e6),
        ("np.take(prices, t - 2000)", (DATA["t"] - 2000) ** 2),
        ("I(t.astype(str).str[-1] == '1')", DATA["t"] == 2001),
        ("I(school >= 'mid')", DATA["z"] > -0.5),
        ("I(school.cat.codes)", DATA["school"].cat.codes),
    ],
)
def test_values_of_terms(term, expected):
    found = design(term, cube=lambda v: v**3, prices=np.arange(4) ** 2)
    assert_allclose(found.matrix[:, -1], expected, rtol=1e-9)
    assert_allclose(found.formula.evaluate_new(DATA[:5]), found.matrix[:5])


def test_whole_numbers_still_name_their_levels():
    assert design("C(t - 2000) + I(a * b)").names[1::3] == ("C(t - 2000)[T.1]", "I(a * b)[T.True]")


def test_a_comparison_with_a_level_that_no_row_has():
    data = DATA[DATA["school"] != "mid"]
    assert_allclose(column("I(school > 'mid')", data), data["z"] > 0.5)
    outcome = read_formulas(["I(school >= 'mid') ~ x"], DATA, {}, Reading()).outcomes[0]
    assert_allclose(outcome, DATA["z"] > -0.5)


def test_a_comparison_in_single_precision():
    tenths = (DATA["age"] % 5 / 10).astype("float32")
    assert_allclose(column("I(v > 0.1)", DATA.assign(v=tenths)), DATA["age"] % 5 > 1)


@pytest.mark.parametrize(
    "term",
    [
        "I((wed == 'yes') * x)",
        "I((wed != 'no') * x)",
        "I((wed == label) * x)",
        "I((wed == 1) * x)",
        "I(wed * x)",
        "I(wed.isin(['yes']) * x)",
        "I(wed.map({'no': 0, 'yes': 1}) * x)",
        "I(wed.str.startswith('y') * x)",
    ],
)
def test_a_treatment_is_compared_with_its_own_labels(term):
    results = smi.TriangularProbit.from_formula(
        f"y ~ wed + x + {term}", DATA, treatment="wed ~ z + w", eval_env={"label": "yes"}
    ).fit()
    expected = build("triangular", DATA, "x + d:x").fit()
    assert_allclose(results.params, expected.params)
    assert_allclose(results.predict(DATA[:9]), expected.predict(DATA[:9]))
    assert_allclose(*(float(fit.average_treatment_effect()) for fit in (results, expected)))


def test_a_label_with_two_spellings_is_not_compared():
    data = DATA.assign(d=DATA["wed"].mask((DATA["wed"] == "yes") & DATA["a"], "Yes"))
    with pytest.raises(smi.DataError, match="several ways"):
        build("triangular", data, "I((d == 'yes') * x)")


def test_series_of_constants():
    knots, means = DATA["x"].quantile([0.3, 0.6]), DATA.groupby("state")["x"].mean()
    listed = design("bs(x, knots=knots)", knots=list(knots)).matrix
    assert_allclose(design("bs(x, knots=knots)", knots=knots).matrix, listed)
    assert_allclose(column("state.map(means)", means=means), DATA["state"].map(means))
    assert_allclose(
        column("I(x - m['x'])", m=DATA[["x", "w"]].mean()), DATA["x"] - DATA["x"].mean()
    )
    for short in (DATA["z"][5:], DATA["z"][:5]):
        with pytest.raises(smi.DataError, match="lacks the row label|Series of 5 and 600"):
            design("I(x * short)", short=short)


def test_summaries_count_repeated_rows():
    data = DATA.assign(n=1 + DATA["id"] % 3)
    weighted = build("game", data, "I(x - x.mean())", freq_weights="n")
    repeated = build("game", data.loc[data.index.repeat(data["n"])], "I(x - x.mean())")
    assert_allclose(numbers(weighted), numbers(repeated), rtol=1e-7)


@pytest.mark.parametrize("terms", ["C(u.round())", "C(u % 1500):C(u % 1499)", "I(u.astype(str))"])
def test_width_is_refused_before_the_memory_is_taken(terms):
    data = pd.DataFrame({"u": np.arange(20_000.0), "y": np.arange(20_000) % 2})
    tracemalloc.start()
    with pytest.raises(smi.DataError, match="limit is 2,000"):
        design(terms, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_formulas_are_learnt_again_on_some_rows():
    terms, later = "center(x) + C(t) + I(w - w.mean())", DATA["t"] > 2000
    sample = read_formulas([f"y ~ {terms}"], DATA, {}, Reading())
    found, expected = (
        learnt_on(sample, np.flatnonzero(later)).designs[0],
        design(terms, DATA[later]),
    )
    assert found.names == expected.names
    assert_allclose(found.matrix, expected.matrix)


FACTORS = [
    *("x", "n", "big", "g", "k", "flag", "C(n % 3)", "C(g, Sum)", "C(k, Treatment('b'))"),
    *("I(n**2)", "I(big**3)", "I(big * n)", "np.log(n)", "center(x)", "standardize(big)"),
    *("bs(x, df=4)", "I(n > 4)", "I(x - x.mean())", "C(g, Poly)", "np.square(big)", "Q('x')"),
]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3, unique=True),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["0", "1"]),
    st.sampled_from(["int32", "int64", "uint32", "Int64"]),
    st.sampled_from(["float32", "float64", "Float64"]),
    st.integers(0, 1000),
)
def test_the_matrix_is_patsys_on_float_copies(terms, intercept, integer, real, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "y": rng.integers(2, size=60),
            "x": rng.normal(size=60),
            "n": rng.integers(1, 9, size=60),
            "big": rng.integers(2**31 - 1, size=60),
            "g": rng.permutation(list("pqr") * 20),
            "k": pd.Categorical(rng.permutation(list("cba") * 20), list("cba")),
            "flag": rng.random(60) < 0.5,
        }
    ).astype({"n": integer, "big": integer, "x": real})
    text = " + ".join([intercept, *map(":".join, terms)])
    expected = patsy.dmatrix(text, data.astype({"x": float, "n": float, "big": float, "g": object}))
    found = design(text, data)
    assert list(found.names) == [n.replace(".0]", "]") for n in expected.design_info.column_names]
    assert_allclose(found.matrix, expected, rtol=1e-9, atol=1e-12)
    assert_allclose(found.formula.evaluate_new(data[7:10]), expected[7:10], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("typed", "known", "offered"),
    [
        ("robust", ["nonrobust", "HC0", "cluster"], "HC0"),
        ("robsut", ["nonrobust", "HC0", "cluster"], "HC0"),
        ("non-robust", ["nonrobust", "HC0", "cluster"], "nonrobust"),
        ("nonrobsut", ["nonrobust", "HC0", "cluster"], "nonrobust"),
        ("xb", ["mean", "linear"], "linear"),
        ("unconditional", ["conditional", "linear"], None),
        ("one-sided", ["less", "greater", "two-sided"], None),
        ("inefficient", ["efficient"], None),
        ("employed", ["unemployed"], None),
        ("male", ["female"], None),
        ("ncome", ["income"], "income"),
    ],
)
def test_a_suggestion_is_never_the_opposite(typed, known, offered):
    expected = f" Did you mean {offered!r}?" if offered else ""
    assert suggestion(typed, known, synonyms=True) == expected


def test_equations_that_are_too_wide_together(monkeypatch):
    data = pd.DataFrame({"u": np.arange(9000) % 1500, **dict.fromkeys("abc", np.arange(9000) % 2)})
    with pytest.raises(smi.DataError, match="4,500 columns in all"):
        smi.ProbitGame.from_formula([f"{name} ~ C(u)" for name in "abc"], data)
    monkeypatch.setattr("statsmodels_incomplete.formulas.coding._physical_memory", lambda: 1e8)
    with pytest.raises(smi.DataError, match="this machine has"):
        read_formulas(["a ~ C(u)"], data, {}, Reading())
