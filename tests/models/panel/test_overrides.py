"""A column that the fit did not use is not taken for one that the model constructs."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, made_up

DATA = made_up(units=80, periods=5)
NAMES = ["lag", "lag2", "beta", "beta2", "initial", "initial2", "x_mean", "x_initial", "index"]
CROWDED = DATA.assign(**dict.fromkeys(NAMES, DATA["e"]))


@pytest.mark.parametrize(
    "fitted",
    [
        lambda data: build("panel", data, mundlak=True).fit(),
        lambda data: build("panel", data).fit().refit(mundlak=["x"]),
        lambda data: build("panel", data, mundlak=["x"]).fit().fit_alternative(lags=2),
        lambda data: build("heckman", data, mundlak=["x"]).fit(),
        lambda data: build("wooldridge", data).fit().refit(lag_terms="lag:x"),
    ],
)
def test_unused_columns_change_nothing(fitted):
    fit, clean = fitted(CROWDED), fitted(DATA)
    assert_allclose(fit.margins().estimate, clean.margins().estimate)
    assert_allclose(fit.get_prediction(CROWDED).se, clean.get_prediction(DATA).se)
    fit = pickle.loads(pickle.dumps(fit))
    assert_allclose(fit.predict(CROWDED).dropna(), clean.predict())
    fit.remove_data()
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(CROWDED).dropna(), clean.predict())


def test_the_index_of_a_diagnosis_has_the_models_first_outcome():
    row = "I(index**2) + I(index**3)"
    found, clean = (build("wooldridge", data).fit().diagnose() for data in (CROWDED, DATA))
    assert_allclose(found.loc[row, "statistic"], clean.loc[row, "statistic"])
    assert_allclose(found.refit(row).predict(CROWDED).dropna(), clean.refit(row).predict())
    with pytest.raises(smi.DataError, match="'initial' is both your regressor"):
        found.refit(row).refit(add="x:initial")


def test_a_column_that_the_fitted_frame_lacked_overrides():
    data = DATA.assign(x_mean=7.0)
    fit = build("panel", data, mundlak=True).fit()
    data["w_mean"] = 2.0
    moved = fit.predict(data, which="linear") - fit.predict(which="linear")
    assert_allclose(moved, fit.params["w_mean"] * (2 - DATA.groupby("id")["w"].transform("mean")))


def test_a_namesake_that_is_changed_or_indispensable_draws_a_warning():
    data = DATA.assign(lag=DATA.groupby("id")["y"].shift())
    fit, clean = build("wooldridge", data).fit(), build("wooldridge", DATA).fit()
    expected = clean.predict(DATA.assign(lag=1))
    assert_allclose(fit.predict(data.assign(beta=1)), expected)
    assert np.isfinite(fit.predict(data[5:10])).sum() == 4
    for rows in (data, data[5:10]):
        with pytest.warns(SpecificationWarning, match="'lag'.*new values are ignored"):
            assert_allclose(fit.predict(rows.assign(lag=1)), fit.predict(rows))
    with pytest.warns(SpecificationWarning, match=r"'lag'.*lack \['y'\]"):
        assert_allclose(fit.predict(data.drop(columns="y").assign(lag=1)), expected)
