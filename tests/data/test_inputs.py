"""Data as users bring it: the result of the clean data, or an error that names the cause."""

import io
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    PerfectSeparationWarning,
    SpecificationWarning,
)

import statsmodels_incomplete as smi
from support.datasets import (
    KINDS,
    build,
    build_from_arrays,
    every_kind_slowly,
    family,
    made_up,
    numbers,
)

DATA = made_up()
HOLES = [3, 50, 51, 400]
interfaces = pytest.mark.parametrize("make", [build, build_from_arrays])


@cache
def clean(kind, holes=False):
    return numbers(build(kind, DATA.drop(HOLES) if holes else DATA))


def without_holes_in_x(kind):
    """Wooldridge's form needs only the outcome of a unit's first row."""
    return DATA.drop([row for row in HOLES if row % 4 or kind != "wooldridge"])


def assert_same(model, expected):
    assert_allclose(numbers(model), expected, rtol=1e-7)


def with_holes(column, value=np.nan):
    return column.mask(column.index.isin(HOLES), value)


CODINGS = {
    "bool": lambda y: y.astype(bool),
    "nullable bool": lambda y: y.astype("boolean"),
    "nullable integer": lambda y: y.astype("Int8"),
    "arrow": lambda y: y.astype("bool[pyarrow]"),
    "float": lambda y: y.astype("float32"),
    "digits": lambda y: y.astype(str),
    "words": lambda y: y.map({0: " No", 1: "YES "}),
    "letters": lambda y: y.map({0: "n", 1: "Y"}).astype(object),
    "categories": lambda y: pd.Categorical(y.map({0: "False", 1: "true"}), ["true", "False", "?"]),
}


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("coding", CODINGS)
def test_binary_codings(kind, make, coding):
    data = DATA.assign(y=CODINGS[coding](DATA["y"]), d=CODINGS[coding](DATA["d"]))
    before = data.copy(deep=True)
    assert_same(make(kind, data), clean(kind))
    pd.testing.assert_frame_equal(data, before)


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("marker", [".", "", "NA", None])
def test_text_for_missing_outcomes(kind, make, marker):
    name = "d" if family(kind) == "triangular" else "y"
    model = make(kind, DATA.assign(**{name: with_holes(DATA[name].astype(str), marker)}))
    assert model.n_missing == len(HOLES)
    assert_same(model, clean(kind, holes=True))


@every_kind_slowly
@interfaces
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (DATA["y"] + 1, "'y' must be binary, but it holds 2"),
        (DATA["y"].map({0: "out", 1: "in"}), "'y' must be binary, but it holds '(in|out)'"),
        (with_holes(DATA["y"] * 1.0, 0.5), "holds 0.5"),
        (DATA["y"] * 0, "'y' is constant"),
        (with_holes(DATA["y"] * 1.0, np.inf), "holds inf"),
    ],
)
def test_outcomes_that_are_not_binary(kind, make, y, message):
    with pytest.raises(smi.DataError, match=message):
        make(kind, DATA.assign(y=y))


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("spoilt", [".", "3,5", "1,200", "$4.10"])
def test_numbers_as_text(kind, make, spoilt):
    with pytest.raises(smi.DataError, match=r"'x' is text that holds numbers.*to_numeric.*C\(x\)"):
        make(kind, DATA.assign(x=with_holes(DATA["x"].round(2).astype(str), spoilt)))


@pytest.mark.parametrize("term", ["np.abs(x)", "I(x * 2)", "x:w", "center(x)", "Q('x')"])
def test_numbers_as_text_inside_a_term(term):
    with pytest.raises(smi.DataError, match="text that holds numbers"):
        build("panel", DATA.assign(x=(DATA["x"] * 10).round().abs().astype(int).astype(str)), term)


def test_numbers_as_text_in_a_categorical():
    with pytest.raises(smi.DataError, match="text that holds numbers"):
        build("game", DATA.assign(x=DATA["x"].round(1).astype(str).astype("category")))


def test_numbers_as_text_are_categories_on_request():
    data = DATA.assign(grade=(DATA.index % 3).astype(str), number=DATA.index % 3)
    assert_same(build("game", data, "x + C(grade)"), numbers(build("game", data, "x + C(number)")))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (with_holes(DATA["region"], "North "), "both"),
        (with_holes(DATA["region"].replace("east", "caf\u00e9"), "cafe\u0301"), "both"),
        (pd.date_range("2020", periods=600), "neither numbers nor text"),
        ([f"row {number}" for number in range(600)], "600 complete rows"),
    ],
)
def test_regressors_that_are_no_categories(column, message):
    with pytest.raises(smi.DataError, match=message):
        build("game", DATA.assign(odd=column), "x + odd")


def test_too_many_dummies_are_refused_before_they_are_built():
    with pytest.raises(smi.DataError, match="limit is 2,000"):
        build("game", made_up(units=30_000), "C(id)")


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", "object"])
def test_nullable_regressors(kind, make, dtype):
    assert_same(
        make(kind, DATA.assign(x=with_holes(DATA["x"].astype(dtype), pd.NA))),
        numbers(build(kind, without_holes_in_x(kind))),
    )


@every_kind_slowly
@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: {name: column.to_numpy() for name, column in frame.items()},
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.to_records(),
    ],
)
def test_other_tables(kind, convert):
    assert_same(
        build(kind, convert(DATA.assign(x=with_holes(DATA["x"])))),
        numbers(build(kind, without_holes_in_x(kind))),
    )


def test_polars_in_place_of_arrays():
    data = pl.from_pandas(DATA.assign(Intercept=1.0))
    model = smi.RandomEffectsProbit(data["y"], data["Intercept", "x", "w"], data["id"], data["t"])
    assert_same(model, clean("panel"))


def test_narrow_integers_do_not_overflow():
    data = DATA.assign(age=(40 + 10 * DATA["x"]).astype("int8"))
    wide = numbers(build("game", data.astype({"age": float}), "age + I(age**2)"))
    assert_same(build("game", data, "age + I(age**2)"), wide)


@interfaces
@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("game", "z"),
        ("triangular", "z"),
        ("panel", "id"),
        ("panel", "t"),
        *((k, "n") for k in KINDS),
    ],
)
def test_a_missing_value_anywhere_drops_the_row(kind, make, column):
    data = DATA.assign(n=1.0)
    data[column] = with_holes(data[column])
    model = make(kind, data, freq_weights=data["n"])
    assert_same(model, clean(kind, holes=True))
    assert model.row_labels.equals(DATA.index.drop(HOLES))
    assert ["Dropped as missing:", "4"] in [row[:2] for row in model.fit().summary().tables[0].data]
    with pytest.raises(smi.DataError, match="4 missing values, the first in row 3"):
        make(kind, data, freq_weights=data["n"], missing="raise")


def test_a_comparison_as_outcome_keeps_missing_values_missing():
    data = DATA.assign(hours=with_holes(40.0 * DATA["y"]))
    model = smi.RandomEffectsProbit.from_formula(
        "I(hours > 0) ~ x + w", data, groups="id", time="t"
    )
    assert_same(model, clean("panel", holes=True))


@every_kind_slowly
@pytest.mark.parametrize("term", ["center(x)", "standardize(x)", "bs(x, df=3)", "x + level"])
def test_transforms_and_levels_ignore_dropped_rows(kind, term):
    levels = pd.Categorical(
        with_holes(DATA["region"], "west"), ["east", "north", "south", "west", "x"]
    )
    data = DATA.assign(x=with_holes(DATA["x"]), level=levels)
    expected = numbers(
        build(kind, without_holes_in_x(kind).assign(level=DATA["region"]), f"{term} + w")
    )
    assert_same(build(kind, data, f"{term} + w"), expected)


def test_rows_where_a_term_is_nan_are_dropped_first():
    def gappy(values):
        return values.where(values > -1.5)

    expected = numbers(build("panel", DATA[DATA["x"] > -1.5], "x + center(w)"))
    model = smi.RandomEffectsProbit.from_formula(
        "y ~ gappy(x) + center(w)", DATA, groups="id", time="t"
    )
    assert_same(model, expected)
    with pytest.raises(smi.DataError, match="as a lag does"):
        build("panel", DATA, "x.shift(1)")


@every_kind_slowly
@interfaces
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(x=with_holes(DATA["x"], -np.inf)), "'x' holds -inf"),
        (DATA.assign(x=np.nan), "No rows are left.*'x': 600"),
        (DATA.iloc[:0], "No rows are left"),
        (DATA.iloc[[0, 1, 4]].assign(y=[0, 1, 1], d=[1, 1, 0]), "3 complete rows"),
        (DATA.assign(x=1 - 2 * DATA["w"]), r"\['Intercept', 'x', 'w'\] of 'y' are collinear"),
        (DATA.assign(x=0), "'x' of 'y' is 0 in every row"),
    ],
)
def test_data_that_cannot_be_fitted(kind, make, data, message):
    with pytest.raises(smi.DataError, match=message):
        make(kind, data)


@every_kind_slowly
@interfaces
@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_series_are_matched_by_index(kind, make):
    data = DATA.assign(n=1 + DATA["id"] % 3)
    expected = numbers(build(kind, data, freq_weights="n"))
    sides = (
        {"groups": data["id"][::-1], "time": data["t"].sort_values()}
        if family(kind) == "panel"
        else {}
    )
    shuffled = data.sample(frac=1, random_state=0)
    assert_same(make(kind, shuffled, freq_weights=data["n"], **sides), expected)
    repeated = shuffled.set_axis(shuffled.index % 7)
    assert_same(make(kind, repeated, freq_weights=repeated["n"]), expected)
    with pytest.raises(smi.DataError, match="repeated labels"):
        make(kind, repeated, freq_weights=repeated["n"][::-1])
    with pytest.raises(smi.DataError, match="lacks the row label"):
        make(kind, data, freq_weights=data["n"][1:])
    with pytest.raises(smi.DataError, match="599 rows"):
        make(kind, data, freq_weights=data["n"].to_numpy()[1:])


@every_kind_slowly
def test_subset(kind):
    keep = ~DATA.index.isin(HOLES)
    for subset in (keep, pd.Series(keep)[::-1], DATA.index[keep]):
        model = build(kind, DATA.assign(y=with_holes(DATA["y"], 9)), subset=subset)
        assert_same(model, clean(kind, holes=True))
        assert model.n_missing == 0


def test_odd_names_stay_text():
    name = "<b>é & 5%_\\input{x}</b>"
    data = DATA.rename(columns={"x": name, "y": "<i>got job</i>"})
    model = smi.BivariateProbitGame.from_formula(
        [f"Q('<i>got job</i>') ~ Q({name!r}) + w", "d ~ z + w"], data
    )
    assert_same(model, clean("game"))
    results = model.fit()
    test, effects = results.score_test_incompleteness(), results.get_margeff()
    for summary in (results.summary(), results.summary2(), test.summary(), effects.summary()):
        assert "&lt;i&gt;got job" in summary.as_html()
        assert not any(tag in summary._repr_html_() for tag in ("<b>", "<i>"))
        assert not any(code in summary.as_latex() for code in ("\\input", "5%", "<i>"))


def test_the_callers_arrays_follow_dropped_rows():
    outside = DATA["x"].to_numpy()  # noqa: F841  (the formula reads it)
    data = DATA.assign(w=with_holes(DATA["w"]))
    model = smi.RandomEffectsProbit.from_formula("y ~ outside + w", data, groups="id", time="t")
    assert_same(model, clean("panel", holes=True))


@every_kind_slowly
def test_later_changes_to_the_data_do_not_reach_the_model(kind):
    data = DATA.assign(n=1.0)
    models = [make(kind, data, freq_weights=data["n"]) for make in (build, build_from_arrays)]
    data.loc[:99, ["x", "y", "n", "id"]] = 0
    for model in models:
        assert_same(model, clean(kind))


@every_kind_slowly
def test_misspellings_are_named(kind):
    model = build(kind, DATA)
    for call, message in (
        (lambda: build(kind, DATA, freq_weight="id"), "freq_weight"),
        (lambda: build_from_arrays(kind, DATA, weights=1), "weights"),
        (lambda: model.fit(covtype="HC0"), "covtype"),
        (lambda: model.fit().summary(alhpa=0.1), "alhpa"),
    ):
        with pytest.raises(TypeError, match=message):
            call()
    for call, message in (
        (lambda: build(kind, DATA, "x + regoin"), "'regoin'. Did you mean 'region'"),
        (lambda: build(kind, DATA, "np.log(regoin)"), "'regoin'"),
        (lambda: build(kind, DATA, "x + type"), "no column 'type'"),
        (lambda: build(kind, DATA, freq_weights="State"), "Did you mean 'state'"),
        (lambda: build(kind, DATA, missing="dorp"), "dorp"),
        (lambda: build(kind, DATA, "x +"), "cannot be read"),
        (lambda: model.fit(method="newtn"), "Did you mean 'newton'"),
        (lambda: model.fit(start_params=[0]), "start_params must hold"),
    ):
        with pytest.raises(smi.DataError, match=message):
            call()


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("x", [(DATA.index == 7) * 1.0, DATA["y"] + 0.1 * DATA["x"]])
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_separation_names_the_regressor(kind, make, x):
    data = DATA.assign(x=x)
    if family(kind) == "panel" or np.ptp(x) > 1:
        data = data.assign(d=DATA["d"].sample(frac=1, random_state=0).to_numpy() | (DATA["z"] > 1))
    with pytest.warns(Warning) as fitting:
        results = make(kind, data).fit()
    assert fitting[0].category is PerfectSeparationWarning
    assert "['x'] predict 'y'" in str(fitting[0].message)
    try:
        later = results.score_test_incompleteness() if kind in KINDS else results.summary()
    except smi.IdentificationError:
        later = results.summary()
    assert later.warnings[0] == str(fitting[0].message)


def test_a_strong_regressor_is_no_separation():
    data = DATA.assign(x=DATA["x"] ** 5)
    assert build("game", data.assign(y=data["x"] + DATA["z"] > 0)).fit().converged


def test_outcomes_in_the_wrong_place():
    with pytest.raises(smi.DataError, match="rival's outcome 'd'"):
        build("game", DATA, "x + d:x")
    with pytest.raises(smi.DataError, match="rival's outcome 'd'"):
        build_from_arrays("game", DATA.assign(out=1 - DATA["d"]), ("x", "out"))
    with pytest.raises(smi.DataError, match="'d' is not among the regressors"):
        smi.TriangularProbit.from_formula("y ~ x", DATA, treatment="d ~ z")
    with pytest.raises(smi.DataError, match="'d' is not among the regressors"):
        smi.TriangularProbit(DATA["y"], DATA[["x"]], DATA["d"], DATA[["z"]])
    with pytest.raises(smi.DataError, match="cannot cause the treatment"):
        smi.TriangularProbit.from_formula("y ~ d + x", DATA, treatment="d ~ z + y")
    with pytest.raises(smi.DataError, match="'lag' is the lagged outcome"):
        build("panel", DATA.assign(lag=DATA.groupby("id")["y"].shift()), "x + lag")


@pytest.mark.parametrize("kind", ["game", "triangular"])
def test_identification_by_shape_alone(kind):
    results = build(kind, DATA, "I(2 * z + 1) + w").fit()
    with pytest.warns(SpecificationWarning, match="the normality of the shocks"):
        results.score_test_incompleteness()


def test_few_surprising_units():
    results = build("triangular", DATA.assign(d=DATA["z"] + 0.05 * DATA["x"] > 0)).fit()
    with pytest.warns(SpecificationWarning, match=r"Only \d+ units carry"):
        results.score_test_incompleteness()


@pytest.mark.filterwarnings("ignore:The alternative is that")
def test_an_outcome_pair_that_never_occurs():
    model = build("game", DATA.assign(d=DATA["d"] * DATA["y"]))
    with pytest.warns(Warning) as fitting:
        results = model.fit()
    for said in ([w.message for w in fitting], results.score_test_incompleteness().warnings):
        assert "(0, 1) of ('y', 'd') never occurs" in str(said)


@pytest.mark.parametrize("sign", [-1, 1])
def test_correlation_at_its_boundary(sign):
    shock = np.random.default_rng(1).normal(size=len(DATA))
    data = DATA.assign(y=DATA["x"] + shock > 0, d=DATA["z"] + sign * shock > 0)
    with pytest.warns(ConvergenceWarning) as fitting:
        results = build("game", data).fit()
    assert "boundary" in str(fitting[0].message)
    assert "boundary" in results.score_test_incompleteness().warnings[0]


FILES = {
    "byte-order mark": ({"encoding": "utf-8-sig"}, {}),
    "utf-16 with tabs": ({"encoding": "utf-16", "sep": "\t"},) * 2,
    "continental": ({"sep": ";", "decimal": ",", "encoding": "cp1252"},) * 2,
    "quoted": ({"quoting": 1, "lineterminator": "\r\n"}, {}),
}


def saved(frame, writing, reading, tail=b""):
    file = io.BytesIO()
    frame.to_csv(file, index=False, **writing)
    return pd.read_csv(io.BytesIO(file.getvalue() + tail), **reading)


@every_kind_slowly
def test_files_as_people_save_them(kind):
    data = DATA.assign(y=DATA["y"].map({0: "FALSE", 1: "True"}), t=DATA["t"].map("{}-06-30".format))
    for writing, reading in FILES.values():
        assert_same(build(kind, saved(data, writing, reading)), clean(kind))
    assert_same(build(kind, saved(data, {}, {}, tail=b",,,,,,,,\n" * 3)), clean(kind))
    with pytest.raises(smi.DataError, match="wrong separator"):
        build(kind, saved(data, {"sep": ";"}, {}))
    with pytest.raises(smi.DataError, match="decimal="):
        build(kind, saved(data, {"sep": ";", "decimal": ","}, {"sep": ";"}))
    with pytest.raises(smi.DataError, match="Did you mean '[A-Z]"):
        build(kind, data.rename(columns=str.upper))
