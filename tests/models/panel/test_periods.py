"""Times that are uneven or not shared, rows that gaps cost, and first rows without a regressor."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, build_from_arrays, made_up, numbers

DATA = made_up(units=200, periods=5)
WAVE = DATA["t"] - 2000
interfaces = pytest.mark.parametrize("make", [build, build_from_arrays])


def times(*values, labelled=False):
    column = WAVE.map(dict(enumerate(values)))
    return column.astype(pd.CategoricalDtype(values, ordered=True)) if labelled else column


@interfaces
@pytest.mark.parametrize(
    "time",
    [
        times(1990, 1992, 1994, 1997, 1999),
        times(1990, 1994, 1998, 2003, 2007),
        times(*pd.to_datetime(["1990", "1992", "1994", "1997", "1999"])),
        times(1990, 1991, 1993, 1994, 1995, labelled=True),
        times("1990", "1991", "1993", "1994", "1995", labelled=True),
        times("Wave 8", "Wave 9", "Wave 11", "Wave 12", "Wave 13", labelled=True),
        times("1990/91", "1991/92", "1993/94", "1994/95", "1995/96", labelled=True),
        times("2019Q3", "2019Q4", "2020Q2", "2020Q3", "2020Q4", labelled=True),
    ],
)
def test_uneven_steps_draw_a_warning(make, time):
    with pytest.warns(SpecificationWarning, match="unevenly spaced"):
        make("wooldridge", DATA.assign(t=time))


@pytest.mark.parametrize(
    "time",
    [
        times("Wave 8", "Wave 9", "Wave 10", "Wave 11", "Wave 12", labelled=True),
        times("base", "6 months", "1 year", "18 months", "2 years", labelled=True),
        times("2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3", labelled=True),
        times("2001-03-01", "2002-04-20", "2003-03-05", "2004-03-01", "2005-04-01"),
        times(*pd.date_range("2021-01-01", periods=5, freq="MS")),
    ],
)
def test_even_steps_draw_none(time):
    model = build("wooldridge", DATA.assign(t=time))
    assert_allclose(numbers(model), numbers(build("wooldridge", DATA)))


@interfaces
@pytest.mark.parametrize(
    "time", [DATA["t"] + 0.5 * (DATA["id"] % 40 == 0), 2 * DATA["t"] + DATA["id"] % 2]
)
def test_units_on_other_dates_are_told_the_remedy(make, time):
    data, remedy = DATA.assign(t=time), "'t'.*wave's number as time="
    with pytest.warns(SpecificationWarning, match=remedy):
        null = make("panel", data).fit()
    for call in (null.score_test_incompleteness, null.fit_alternative):
        with pytest.raises(smi.IdentificationError, match=remedy):
            call()


def test_one_stray_date_is_named():
    time = DATA["t"] + 0.5 * ((DATA["id"] == 7) & (WAVE == 2))
    with pytest.warns(SpecificationWarning, match="time 2002.5 in 't', which makes a gap in 199"):
        build("panel", DATA.assign(t=time))


@pytest.mark.parametrize("kind", ["wooldridge", "heckman"])
def test_a_fifth_of_the_rows_lost_to_gaps(kind):
    def with_gaps(units):
        return DATA.assign(x=DATA["x"].mask((WAVE == 2) & (DATA["id"] < units)))

    build(kind, with_gaps(90)).fit()
    with pytest.warns(SpecificationWarning, match="leaves out 182 of 909 rows"):
        build(kind, with_gaps(91)).fit()


@interfaces
@pytest.mark.parametrize(
    "write",
    [
        lambda wave: 1990 + 2 * wave,
        lambda wave: pd.to_datetime((2020 * 100 + 1 + wave).astype(str), format="%Y%m"),
        lambda wave: ("Wave " + wave.astype(str)).astype("category").cat.as_ordered(),
    ],
)
def test_a_lag_is_taken_only_from_the_period_before(make, write):
    fitted = make("wooldridge", DATA.assign(t=write(WAVE))).fit()
    waves = pd.Series([0, 2, 3, 4, 6, 7, 9])
    every = write(pd.Series(range(10)))
    new = DATA[:7].assign(id=0, t=every[waves].array, Intercept=1.0)
    expected = fitted.predict(new.assign(lag=new["y"].shift().where(waves.diff() == 1)))
    assert expected.notna().sum() == 3
    assert_allclose(fitted.predict(new), expected)


def test_new_rows_between_the_fitted_periods_are_no_lags():
    fitted = build("wooldridge", DATA.assign(t=2 * WAVE)).fit()
    new = DATA[:12].assign(id=0, t=range(12))
    assert_allclose(fitted.predict(new), fitted.predict(new.assign(lag=new["y"].shift(2))))


@interfaces
@pytest.mark.parametrize("mundlak", [None, ["w"]])
@pytest.mark.parametrize("share", [1, 3])
def test_wooldridges_form_needs_only_the_outcome_of_a_first_row(make, mundlak, share):
    whole = DATA.assign(weight=1 + DATA["id"] % 4).sample(frac=1, random_state=0)
    data = whole.assign(x=whole["x"].mask((whole["t"] == 2000) & (whole["id"] % share == 0)))
    options = dict(mundlak=mundlak, sampling_weights=whole["weight"])
    clustered = dict(cov_type="cluster", cov_kwds={"groups": whole["state"]})
    expected = make("wooldridge", whole, **options).fit(**clustered)
    null = pickle.loads(pickle.dumps(make("panel", data, **options).fit(**clustered)))
    for found in (make("wooldridge", data, **options).fit(**clustered), null.fit_alternative()):
        assert_allclose([found.params, found.bse], [expected.params, expected.bse], rtol=1e-7)
        assert found.model.n_missing == 0
        assert_allclose(found.predict(data.assign(Intercept=1.0)).dropna(), expected.predict())


@interfaces
@pytest.mark.parametrize(("kind", "mundlak"), [("wooldridge", ["x"]), ("heckman", None)])
def test_a_first_row_whose_regressor_is_needed_is_dropped(make, kind, mundlak):
    data = DATA.assign(x=DATA["x"].mask(WAVE == 0))
    found, expected = (make(kind, rows, mundlak=mundlak) for rows in (data, DATA[WAVE > 0]))
    assert_allclose(numbers(found), numbers(expected))


def test_two_rows_a_unit_and_an_outcome_before_them_are_enough():
    whole = DATA[WAVE < 3]
    data = whole.assign(x=whole["x"].mask(WAVE == 0), region=whole["region"].mask(WAVE == 0))
    found, expected = (build("wooldridge", rows, "x + region + C(t)") for rows in (data, whole))
    assert_allclose(numbers(found), numbers(expected))
    results = found.fit()
    results.remove_data()
    assert results.model.data.specification.request.sample.source.skipped is None
    assert_allclose(results.predict(data).dropna(), expected.fit().predict())
    assert np.isnan(results.predict(data)[WAVE == 0]).all()
