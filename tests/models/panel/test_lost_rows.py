"""A dynamic probit loses its first period, and with it a dummy or a level."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.datasets import build, build_from_arrays, made_up

DATA = made_up(units=100, periods=5)
DATA = DATA.assign(Intercept=1.0, **{f"w{k}": 1 * (DATA["t"] == 1999 + k) for k in range(1, 6)})
DUMMIES = ["w2", "w3", "w4", "w5"]
READY = " + ".join(["x", *DUMMIES])


def ready_made(kind, data, arrays, **options):
    if arrays:
        return build_from_arrays(kind, data, ["x", *DUMMIES], **options)
    return build(kind, data, READY, **options)


@pytest.mark.parametrize("arrays", [False, True])
@pytest.mark.parametrize(
    ("options", "spare"),
    [({}, ["w2"]), ({"lags": 2}, ["w2", "w3"]), ({"initial": "heckman"}, ["w2"])],
)
def test_ready_made_dummies_give_the_fit_of_a_factor(arrays, options, spare):
    expected = build("wooldridge", DATA, "x + C(t)", **options).fit()
    found = ready_made("panel", DATA, arrays).fit().fit_alternative(**options)
    assert f"{spare} are left out" in found.summary().extra_txt
    assert_allclose(found.llf, expected.llf)
    for name, same in (("w5", "C(t)[T.2004]"), ("beta", "beta"), ("Intercept", "Intercept")):
        assert_allclose(found.params[name], expected.params[same], atol=1e-6)
    assert_allclose(found.predict(DATA), expected.predict(DATA), atol=1e-6)
    assert list(found.margins().estimate.index) == ["x", *DUMMIES[len(spare) :]]
    with pytest.raises(smi.DataError, match="'w2'"):
        found.margins("w2")


@pytest.mark.parametrize(
    ("terms", "same", "spare"),
    [
        ("0 + w1 + w2 + w3 + w4 + w5", "C(t)", "w1"),
        ("w5 + w4 + w3 + t", "C(t)", "w3"),
        ("x * (w2 + w3 + w4 + w5)", "x * C(t)", "w2', 'x:w2"),
        ("I((t > 2000) * (id % 2)) + I(id % 2)", "I(id % 2)", "I((t > 2000) * (id % 2))"),
        (f"{READY} + lag:x", "x + C(t) + lag:x", "w2"),
    ],
)
def test_the_spare_columns_are_those_of_the_fewest_and_earliest_periods(terms, same, spare):
    found = build("wooldridge", DATA, terms).fit()
    assert_allclose(found.llf, build("wooldridge", DATA, same).fit().llf)
    assert f"['{spare}'] are left out" in found.summary().extra_txt


@pytest.mark.parametrize("arrays", [False, True])
def test_first_rows_that_lack_a_regressor_still_excuse_the_dummies(arrays):
    holes = DATA.assign(x=DATA["x"].mask(DATA["t"] == 2000))
    found, expected = (ready_made("wooldridge", data, arrays).fit() for data in (holes, DATA))
    pd.testing.assert_series_equal(found.params, expected.params)


def test_a_diagnosis_of_arrays_knows_which_columns_are_left():
    found, expected = (
        ready_made("wooldridge", DATA, arrays).fit().diagnose()["statistic"]
        for arrays in (True, False)
    )
    pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize("arrays", [False, True])
def test_heckmans_first_equation_may_have_the_dummies_too(arrays):
    first = DATA[["Intercept", "x", *DUMMIES]] if arrays else READY
    found = ready_made("heckman", DATA, arrays, first=first).fit()
    expected = build("heckman", DATA, "x + C(t)").fit()
    assert_allclose(found.predict(DATA), expected.predict(), atol=1e-6)
    assert "'w2', 'first.w2', 'first.w3'" in found.summary().extra_txt


def test_columns_that_are_collinear_in_all_rows_are_refused():
    with pytest.raises(smi.DataError, match="collinear"):
        build("wooldridge", DATA, f"{READY} + w1")
    with pytest.raises(smi.DataError, match=r"\['x', 'I\(2 \* x\)'\] of 'y' are collinear"):
        build("wooldridge", DATA, f"{READY} + I(2 * x)")


@pytest.mark.parametrize(
    "model",
    [
        lambda: build("wooldridge", DATA, "x + C(t)"),
        lambda: build("heckman", DATA, "x + C(t)"),
        lambda: ready_made("wooldridge", DATA, arrays=False),
        lambda: ready_made("wooldridge", DATA, arrays=True),
        lambda: build_from_arrays("wooldridge", DATA, ["x"], lag_terms="lag:C(t)"),
    ],
)
def test_a_lag_that_is_set_gives_nan_in_the_period_without_a_coefficient(model):
    fit, first = model().fit(), DATA["t"] == 2000
    lag = DATA.groupby("id")["y"].shift()
    index = fit.predict(which="linear").loc[DATA.index[lag == 0]]
    fit.remove_data()
    found = pickle.loads(pickle.dumps(fit)).predict(DATA.assign(lag=0), which="linear")
    assert found.isna().equals(first)
    assert_allclose(found[lag == 0], index)


def test_other_first_rows_are_predicted_and_a_strange_level_is_refused():
    fit = build("wooldridge", DATA, "x + t + region").fit()
    assert np.isfinite(fit.predict(DATA.assign(lag=0))).all()
    with pytest.raises(smi.DataError, match="'west'"):
        fit.predict(DATA.assign(lag=0, region="west"))
