"""A term gets the user's own columns, as in patsy, and floats only where integers overflow."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.data.from_formulas import read_formulas
from statsmodels_incomplete.data.reading import Reading
from support.datasets import build, every_kind_slowly, made_up, numbers

SAVED = Path(__file__).parents[1] / "saved"


def digits(code):
    return code.astype(str).str.len()


def ends_in_0(code):
    return code.astype(str).str.endswith("0")


def log_by_digits(code):
    return np.log(code.astype(float)) * digits(code)


def by_type(values):
    return values * (1.0 if values.dtype.kind in "iu" else -1.0)


def in_range(share):
    return (share >= 0.1) & (share <= 0.3)


def unless(flag, values):
    return values.where(~flag, 0)


def total(*columns):
    return np.sum([column.to_numpy(float) for column in columns], axis=0)


SCOPE = {
    "np": np,
    "pd": pd,
    "rates": {"p": 0.5, "q": 2.0, "r": -1.0},
    **{f.__name__: f for f in (digits, ends_in_0, log_by_digits, by_type, in_range, unless, total)},
}
FACTORS = [
    *("x", "n", "s", "g", "k", "flag", "C(n)", "C(s)", "C(n // 10)", "center(s)", "I(s * x)"),
    *("digits(n)", "ends_in_0(n)", "log_by_digits(n)", "by_type(n)", "C(digits(n))"),
    *("I(digits(n) * x)", "n.astype(str).str.len()", "n.map(str).map(len)"),
    *("n.isin([7, 31])", "n.clip(10, 40)", "np.minimum(n, 31)", "np.right_shift(n, 2)"),
    *("in_range(s)", "s.between(0.1, 0.3)", "s.isin([0.1, 0.7])", "s.eq(0.3)", "I(s <= 0.3)"),
    *("pd.cut(s, [0, 0.15, 0.3, 1])", "np.floor(s * 10)", "I(s * 10 == 7)", "I(s // 0.1)"),
    *("np.where(s > 0.3, x, 0)", "np.digitize(s, [0.1, 0.3])", "np.log(s)"),
    *("unless(flag, x)", "flag.astype(int)", "g.map(rates)", "g.str.upper()", "k.cat.codes"),
    *("I(k >= 'b')", "total(x, n)", "np.array([x, s]).max(axis=0)", "np.vstack([n, x]).T"),
    *("np.concatenate([x, s]).reshape(2, -1).min(axis=0)", "np.column_stack([x, s])"),
    *("np.maximum(x, np.zeros(len(x)))", "I(x + np.ones(np.size(x)))", "I(x / np.sqrt(len(x)))"),
]


def own_columns(rng, rows, integer="int16", real="float32"):
    """Every level is there from five rows up."""

    def spread(levels):
        return rng.permutation(np.resize(levels, rows))

    return pd.DataFrame(
        {
            "y": spread([0, 1]),
            "x": rng.normal(size=rows),
            "n": spread([7, 10, 31, 100, 125]).astype(integer),
            "s": spread([0.1, 0.2, 0.3, 0.7]).astype(real),
            "g": pd.Series(spread(list("pqr")), dtype=object),
            "k": pd.Categorical(spread(list("cba")), list("cba"), ordered=True),
            "flag": spread([True, False]),
        }
    )


def design(terms, data, subset=None, **scope):
    scope = {**SCOPE, **scope}
    return read_formulas([f"y ~ {terms}"], data, scope, Reading(subset=subset)).designs[0]


@settings(max_examples=50)
@given(
    st.lists(
        st.lists(st.sampled_from(FACTORS), min_size=1, max_size=2, unique=True),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["int8", "int16", "int64", "uint8", "uint32", "uint64"]),
    st.sampled_from(["float32", "float64"]),
    st.sampled_from([(40, 40), (40, 1), (40, 2), (1200, 7)]),
    st.integers(0, 1000),
)
@example([[factor] for factor in FACTORS], "uint8", "float32", (40, 40), 0)
@example([[factor] for factor in FACTORS], "int8", "float32", (1200, 1), 0)
def test_terms_are_patsys_on_the_users_own_columns(terms, integer, real, rows, seed):
    rng, text = np.random.default_rng(seed), " + ".join(map(":".join, terms))
    data, new = (own_columns(rng, count, integer, real) for count in rows)
    expected = patsy.dmatrix(text, data, patsy.EvalEnvironment([SCOPE]))
    found = design(text, data)
    assert list(found.names) == expected.design_info.column_names
    # patsy multiplies and centres in single precision, and we do so in double.
    close = {"rtol": 1e-6, "atol": 1e-5} if real == "float32" else {"rtol": 1e-12, "atol": 1e-12}
    assert_allclose(found.matrix, expected, **close)
    (later,) = patsy.build_design_matrices([expected.design_info], new)
    assert_allclose(found.formula.evaluate_new(new), later, **close)


OWN = own_columns(np.random.default_rng(0), 200)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: v**9,
        lambda v: v**10,
        lambda v: v**10 / 1e20,
        lambda v: v.to_numpy() ** 10 > 1e19,
        lambda v: np.sign(v**10) * np.sqrt(v),
        lambda v: v**-2,
        np.log,
    ],
)
@pytest.mark.parametrize("integer", ["int8", "uint8", "int64"])
def test_floats_take_over_where_a_function_overflows(function, integer):
    data = OWN.astype({"n": integer})
    found = design("f(n)", data, f=function)
    expected = np.asarray(function(OWN["n"].astype(float)), dtype=float)
    assert_allclose(found.matrix[:, 1], expected, rtol=1e-12)
    assert not found.formula.new_data_caveats


def test_new_rows_may_be_the_first_to_overflow():
    formula = design("f(n) + n.pow(4)", OWN, f=lambda v: v**4 / 1e6).formula
    assert_allclose(formula.evaluate_new(pd.DataFrame({"n": [10**6]})), [[1, 1e18, 1e24]])


def test_a_bin_that_single_precision_empties_draws_a_warning():
    found = design("pd.cut(s, [0, 0.1, 0.5, 1])", OWN)
    (caveat,) = found.formula.caveats
    assert "(0.0, 0.1]" in caveat.text and "edges between the values" in caveat.advice
    assert_allclose(found.matrix[:, 1], OWN["s"] > 0.5)


def test_long_codes_keep_their_digits():
    data = OWN.assign(n=OWN["n"].astype("uint64") + np.uint64(2**63))
    last = design("f(n)", data, f=lambda v: v.astype(str).str[-3:].astype(int)).matrix[:, 1]
    assert_allclose(last, (OWN["n"] + 808) % 1000)


@pytest.mark.parametrize("dtype", ["int16", "Int16", "int16[pyarrow]", "object"])
def test_codes_stay_integers_when_rows_are_left_out(dtype):
    data, keep = OWN.astype({"n": dtype}), OWN["x"] > -1
    found = design("digits(n)", data, subset=keep)
    assert_allclose(found.matrix[:, 1], digits(OWN["n"][keep]))
    assert_allclose(found.formula.evaluate_new(OWN.astype({"n": float}))[:, 1], digits(OWN["n"]))
    outcome = read_formulas(["ends_in_0(n) ~ x"], data, SCOPE, Reading(subset=keep))
    assert_allclose(outcome.outcomes[0], ends_in_0(OWN["n"][keep]))


def test_levels_under_a_subset_keep_the_names_of_earlier_releases():
    assert design("C(n)", OWN, subset=OWN["x"] > -1).names[1] == "C(n)[T.10.0]"


@every_kind_slowly
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_every_model_equals_its_fit_to_computed_columns(kind):
    data = made_up().join(own_columns(np.random.default_rng(1), 600)[["n", "s"]])
    data = data.assign(length=digits(data["n"]), inside=in_range(data["s"]))
    options = {"eval_env": SCOPE, "subset": data["id"] != 5}
    terms, columns = (
        build(kind, data, text, **options)
        for text in ("digits(n) + in_range(s)", "length + inside")
    )
    assert_allclose(numbers(terms), numbers(columns), rtol=1e-9)
    loaded = pickle.loads(pickle.dumps(terms.fit()))
    assert_allclose(loaded.predict(data[:8]), columns.fit().predict(data[:8]))


def test_margins_set_a_variable_in_its_own_type():
    data = made_up().assign(s=np.resize(np.float32([0.3, 0.7, 0.7]), 600))
    term, column = (
        build("triangular", data.assign(high=data["s"] > 0.5), text).fit()
        for text in ("s.gt(0.3)", "high")
    )
    assert_allclose(float(term.margins("s")), float(column.margins("high")))


@pytest.mark.parametrize(("name", "on_all_rows", "in_all"), [("x", 1, 3), ("s", 1, 4), ("n", 2, 4)])
def test_a_function_is_called_only_a_few_times(name, on_all_rows, in_all):
    lengths = []
    design(f"f({name})", OWN, f=lambda v: lengths.append(len(v)) or 2 * v)
    assert (lengths.count(len(OWN)), len(lengths)) == (on_all_rows, in_all)


@pytest.mark.parametrize(
    "term", ["I(x - x.sum() / len(x))", "I(x - np.full(len(x), x.mean()))", "I(x - middle(x))"]
)
def test_a_summary_is_remembered_and_the_number_of_rows_is_not(term):
    formula = design(term, OWN, middle=np.mean).formula
    assert_allclose(formula.evaluate_new(OWN[:3])[:, 1], OWN["x"][:3] - OWN["x"].mean())
    assert not formula.new_data_caveats


@pytest.mark.parametrize(
    "term", ["np.append(0, np.diff(x))", "I(x / len(x))", "above_least(n)", "of_most(n)"]
)
def test_what_depends_on_other_rows_is_computed_again_with_a_warning(term):
    scope = {"above_least": lambda v: v - v.min(), "of_most": lambda v: v / v.max(), "np": np}
    formula, new = design(term, OWN, **scope).formula, OWN[::-1].reset_index(drop=True)
    expected = patsy.dmatrix(term, new, patsy.EvalEnvironment([scope]))
    assert_allclose(formula.evaluate_new(new), expected)
    assert [caveat.category for caveat in formula.new_data_caveats] == [SpecificationWarning]


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_file_predicts_with_the_columns_that_it_was_fitted_with(version):
    """terms.json has the rows of the fit, and the index that the release fitted to each."""
    folder = SAVED / f"v{version}"
    stored = json.loads((folder / "terms.json").read_text())
    data = pd.DataFrame(stored["data"]).astype({"s": "float32"})
    results = pickle.loads((folder / "terms.pickle").read_bytes())
    for loaded in (results, pickle.loads(pickle.dumps(results))):
        for rows in (slice(None, None, -1), slice(3)):
            # Those releases could not tell that stacked columns keep each row to itself.
            with pytest.warns(SpecificationWarning, match="np.array"):
                found = loaded.predict(data[rows], which="linear")["y"]
            assert_allclose(found, stored["index"][rows], rtol=1e-10)


@every_kind_slowly
def test_subset_as_a_name_as_0_and_1_or_as_a_condition(kind):
    data = made_up()
    keep = (data["id"] >= 20) & (data["state"] != 3)
    data = data.assign(ones=keep * 1, words=keep.map({True: "yes", False: "no"}))
    data["the rest"] = data["ones"].where(keep)
    expected = numbers(build(kind, data[keep]))
    for subset in (
        *("ones", "words", "the rest", "id >= 20 and state != 3", "id >= @least & state != 3"),
        *(data["ones"][::-1], data["ones"].to_numpy(float), list(keep.where(keep))),
    ):
        model = build(kind, data, subset=subset, eval_env={"least": 20})
        assert_allclose(numbers(model), expected)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("flga", "no column 'flga'. Did you mean 'flag'"),
        ("n", "not True or False"),
        ("x + 1", "not True or False"),
        ("n = 7", "no condition on each row"),
        ("age > 7", "cannot be evaluated.*'age'"),
        ([0, 1, 1], "3 rows and the data have 200"),
        ([5, 999], "999, which is no row label"),
    ],
)
def test_a_subset_that_cannot_be_read(subset, message):
    with pytest.raises(smi.DataError, match=message):
        design("x", OWN, subset=subset)
