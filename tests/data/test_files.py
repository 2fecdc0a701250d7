"""Files of Stata, SPSS and Excel as pandas reads them, and the columns that they give."""

from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.inputs.binary import read_binary
from statsmodels_incomplete.inputs.periods import place_periods, times_of, uneven_step
from support.datasets import build, build_from_arrays, every_kind_slowly, made_up, numbers

DATA = made_up()
HOLES = [3, 50, 51, 400]
HOLED = DATA.assign(x=DATA["x"].drop(HOLES[:2]), y=DATA["y"].drop(HOLES[2:]))
interfaces = pytest.mark.parametrize("make", [build, build_from_arrays])


@cache
def clean(kind):
    return numbers(build(kind, DATA.drop(HOLES)))


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("labels", [("out", "in"), ("0. no", "1. yes")])
def test_stata(kind, make, labels, tmp_path):
    path, labelled = tmp_path / "data.dta", dict.fromkeys("yd", dict(enumerate(labels)))
    HOLED.astype(dict.fromkeys("xzw", "float32")).to_stata(path, value_labels=labelled)
    for data in (pd.read_stata(path), pyreadstat.read_dta(str(path))[0]):
        assert_allclose(numbers(make(kind, data)), clean(kind), rtol=1e-4)
    assert f"y is 1 for {labels[1]!r}" in str(make(kind, pd.read_stata(path)).fit().summary())


@every_kind_slowly
@interfaces
def test_statas_missing_values(kind, make, tmp_path):
    DATA.assign(x=HOLED["x"], y=HOLED["y"], n=HOLED["y"] * 0 + 1).to_stata(tmp_path / "data.dta")
    data = pd.read_stata(tmp_path / "data.dta", convert_missing=True)
    assert_allclose(numbers(make(kind, data, freq_weights=data["n"])), clean(kind), rtol=1e-7)


@every_kind_slowly
def test_spss(kind, tmp_path):
    path, answers = str(tmp_path / "data.sav"), {0: "No", 1: "Yes", 9: "Refused"}
    pyreadstat.write_sav(
        HOLED.fillna({"y": 9}).assign(age=20.0 + DATA["state"]),
        path,
        variable_value_labels={"y": answers, "d": answers, "age": {99: "Refused"}},
        missing_ranges={"y": [9]},
    )
    data = pd.read_spss(path)
    assert_allclose(numbers(build(kind, data)), clean(kind), rtol=1e-7)
    with pytest.warns(SpecificationWarning, match=r"50 numbers as categories.*C\(age\)"):
        build(kind, data, "age")
    build(kind, data, "C(age)")


@every_kind_slowly
def test_excel(kind, tmp_path):
    dates = pd.to_datetime(DATA["t"].astype(str))
    sheet = HOLED.assign(y=HOLED["y"].map({0: "No", 1: "Yes"}), d=DATA["d"] == 1, t=dates)
    sheet.to_excel(tmp_path / "data.xlsx", index=False)
    data = pd.read_excel(tmp_path / "data.xlsx")
    assert_allclose(numbers(build(kind, data)), clean(kind), rtol=1e-7)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        (["union", "nonunion"], [0, 1]),
        (["Yes", "No"], [1, 0]),
        (["yes", "never"], [1, 0]),
        (["1. member", "0. other"], [1, 0]),
        (["1. Yes", "2. No"], [1, 0]),
        (["Yes, often", "No, never"], [1, 0]),
        ([0, "union"], [0, 1]),
        (["18-34", "35-64"], [0, 1]),
        (["1. male", "2. female"], None),
        ([1, 2], None),
        (["low", "mid", "high"], None),
    ],
)
def test_which_ordered_label_is_one(levels, expected):
    column = pd.Series(pd.Categorical(levels, levels, ordered=True), name="y")
    if expected is None:
        with pytest.raises(smi.DataError, match=r"I\(y == "):
            read_binary(column)
    else:
        assert read_binary(column)[0].tolist() == expected


@every_kind_slowly
@interfaces
def test_unordered_labels_are_refused_with_the_remedy(kind, make):
    with pytest.raises(smi.DataError, match=r'I\(y == "(in|out)"\)'):
        make(kind, DATA.assign(y=DATA["y"].map({0: "out", 1: "in"}).astype("category")))


@every_kind_slowly
@pytest.mark.filterwarnings("ignore:A model without any|The rivals' own regressors")
def test_declared_categories_that_look_like_numbers(kind):
    data = DATA.assign(kids=pd.Categorical(np.array(["0", "1", "2", "3+"])[DATA["id"] % 4]))
    assert_allclose(numbers(build(kind, data, "kids")), numbers(build(kind, data, "C(id % 4)")))


@every_kind_slowly
@interfaces
@pytest.mark.parametrize("dtypes", [["float32"], ["Float32"], ["float32", "float64"]])
def test_collinear_in_single_precision(kind, make, dtypes):
    data = DATA.assign(total=DATA["x"] / 3 + DATA["w"])
    for dtype in dtypes:
        data = data.astype(dict.fromkeys(["x", "w", "total"], dtype))
    with pytest.raises(smi.DataError, match=r"\['x', 'w', 'total'\] of 'y' are collinear"):
        make(kind, data, "x + w + total" if make is build else ("x", "w", "total"))


@pytest.mark.parametrize("values", [2000 + DATA["state"], 2000 + 9 * DATA["x"]])
def test_a_polynomial_in_single_precision_is_not_collinear(values):
    data, cubic = DATA.assign(v=values.astype("float32")), "v + I(v**2) + I(v**3)"
    centred = build("game", data.assign(v=values - 2000), cubic)
    assert_allclose(build("game", data, cubic).fit().llf, centred.fit().llf, rtol=1e-5)


def test_mundlak_means_in_single_precision():
    data = DATA.assign(decades=(DATA["t"] - 1990 + DATA["id"] % 7) / 10)
    double, single = (
        build("panel", data.astype({"decades": dtype}), "x + decades + C(t)", mundlak=True).fit()
        for dtype in ("float64", "float32")
    )
    assert_allclose(single.params, double.params, atol=1e-4)


RECODINGS = [lambda y: y + 1, lambda y: 2 - y, lambda y: 2 * y - 1, lambda y: (y - 0.4) / 0.3]


@interfaces
@pytest.mark.parametrize("recode", [*RECODINGS, lambda y: y.map({0: "out", 1: "in"})])
def test_a_lagged_or_rivals_outcome_in_any_coding(make, recode):
    lag = DATA.groupby("id")["y"].shift()
    for kind, values, message in (
        ("panel", lag, "lagged.*DynamicProbit"),
        ("game", DATA["d"], "rival"),
    ):
        other = recode(values)
        if make is build_from_arrays and other.dtype.kind not in "if":
            continue
        with pytest.raises(smi.DataError, match=message):
            make(kind, DATA.assign(other=other), "x + other" if make is build else ("x", "other"))


MONTHS = pd.period_range("2019-09", periods=8, freq="M")
DAYS = pd.date_range("2019-12-28", periods=8)


@pytest.mark.parametrize(
    "times",
    [
        *(
            MONTHS.strftime(f)
            for f in ("%Ym%m", "%YM%m", "%Y%m", "%b %Y", "%B %Y", "%m/%Y", "%b-%y")
        ),
        *(MONTHS.strftime(f) for f in ("%Y/%m/15", "15%b%Y", "%m/15/%Y", "15.%m.%Y", "%m/01/%Y")),
        *(DAYS.strftime(f) for f in ("%Y%m%d", "%d/%m/%Y", "%B %d, %Y", "%m/%d/%Y %H:%M")),
        [f"{month.year}m{month.month}" for month in MONTHS],
        MONTHS.strftime("%Y%m").astype(int),
        DAYS.strftime("%Y%m%d").astype(int),
        ["2019q3", "2019q4", "2020q1", "2020q2"],
        ["Q3 2019", "Q4 2019", "Q1 2020"],
        ["2019h2", "2020h1", "2020h2"],
        ["2019w51", "2019w52", "2020w1"],
        [20193, 20194, 20201],
    ],
    ids=lambda times: str(times[0]),
)
def test_periods_as_people_write_them(times):
    order = np.random.default_rng(0).permutation(len(times))
    column = pd.Series(np.array(times)[order], name="t")
    periods = place_periods(column)[0]
    assert periods.tolist() == order.tolist()
    assert uneven_step(times_of(column, periods), np.arange(len(times) - 1)) is None


def test_an_absent_quarter_is_noticed():
    assert "2019Q4 to 2020Q2" in uneven_step(
        pd.Series(["2019Q3", "2019Q4", "2020Q2"]), np.arange(2)
    )


@pytest.mark.parametrize(
    "times",
    [
        ["01/02/2020", "02/01/2020"],
        ["wave2", "wave10"],
        ["Jan", "Feb"],
        ["2020.1", "2020.10", "2020.2"],
        ["2019Q4", "2020m1"],
        ["Jan-68", "Jan-69"],
    ],
)
def test_periods_whose_order_is_unclear(times):
    with pytest.raises(smi.DataError, match="unclear"):
        place_periods(pd.Series(times, name="t"))


@interfaces
@pytest.mark.parametrize("treated", [0, 1])
def test_one_sided_take_up(make, treated):
    offered = DATA["z"] > 0
    data = DATA.assign(z=offered * 1, d=(DATA["id"] % 3 > 0).where(offered, treated == 1))
    with pytest.warns(PerfectSeparationWarning, match="Take-up is one-sided") as caught:
        results = make("triangular", data).fit()
    assert "Remove" not in str(caught[0].message)
    among_offered = smf.probit("I(1 * d) ~ w", data[offered]).fit(disp=0)
    assert_allclose(results.params["d.w"], among_offered.params["w"], rtol=1e-5)
