"""Panel structure, and what only the panel has."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, build_from_arrays, fitted_case, made_up, numbers

DATA = made_up().query("index % 9 != 4")
WAVE = DATA["t"] - 2000
interfaces = pytest.mark.parametrize("make", [build, build_from_arrays])


def assert_as_clean(model):
    assert_allclose(numbers(model), numbers(build("panel", DATA)), rtol=1e-7)


@interfaces
@pytest.mark.parametrize(
    "time",
    [
        1990 + 2 * WAVE,
        WAVE / 4,
        pd.to_datetime("2020-" + (WAVE + 1).astype(str)),
        pd.to_datetime(DATA["t"].astype(str)).dt.tz_localize("UTC"),
        pd.to_datetime(DATA["t"].astype(str)).dt.date,
        pd.to_datetime(DATA["t"].astype(str)).dt.to_period("Y"),
        pd.Categorical.from_codes(WAVE, ["one", "two", "three", "four"], ordered=True),
        pd.Categorical(WAVE, [3, 1, 0, 2]),
        (WAVE + 8).astype(str),
        DATA["t"].map(" {}-03-01".format),
    ],
)
def test_ways_to_write_time(make, time):
    data = DATA.assign(t=time, id=DATA["id"].map("unit {}".format))
    assert_as_clean(make("panel", data.sample(frac=1, random_state=0)))


def test_index_levels_as_unit_and_time():
    assert_as_clean(build("panel", DATA.set_index(["id", "t"])))


@interfaces
@pytest.mark.parametrize("pattern", ["wave{}", "{}th wave", "2020-0{}-31"])
def test_text_whose_order_is_unclear(make, pattern):
    with pytest.raises(smi.DataError, match="order of the times in 't' is unclear"):
        make("panel", DATA.assign(t=(WAVE + 1).map(pattern.format)))


def test_a_period_lost_to_missing_values_is_a_gap():
    data = made_up(periods=5)
    model = build("panel", data.assign(x=data["x"].mask(data["t"] == 2002)))
    assert ("Gaps", "150") in model.data.specification.digest.facts
    assert ("Gaps", "150") in build(
        "panel", data, subset=data["t"] != 2002
    ).data.specification.digest.facts


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (
            WAVE.map({0: 1990, 1: 1991, 2: 1995, 3: 1996}),
            "unevenly spaced: the step from 1991 to 1995",
        ),
        (pd.Timestamp("2000") + pd.to_timedelta(365 * WAVE + DATA["id"], "D"), "hardly share"),
    ],
)
def test_suspect_periods(time, message):
    with pytest.warns(SpecificationWarning, match=message):
        results = build("panel", DATA.assign(t=time)).fit()
    if "uneven" in message:
        assert message in results.score_test_incompleteness().warnings[0]


@interfaces
@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (pd.concat([DATA, DATA.iloc[[9]]]), smi.DataError, "id 2 has a repeated value of 't'"),
        (DATA.assign(id=DATA.index), smi.IdentificationError, "has one row"),
        (DATA.assign(y=DATA["id"] % 2), smi.IdentificationError, "never changes"),
        (DATA.assign(id=DATA["id"].astype(str).mask(DATA.index == 0, "0 ")), smi.DataError, "both"),
    ],
)
def test_broken_panels(make, data, error, message):
    with pytest.raises(error, match=message):
        make("panel", data)


def test_without_time_the_fit_works_and_the_test_asks():
    results = build("panel", DATA, time=None).fit()
    assert_allclose(results.params, build("panel", DATA).fit().params)
    assert "no time given" in str(results.summary())
    with pytest.raises(smi.DataError, match="time="):
        results.score_test_incompleteness()


def test_late_entry_single_rows_and_a_lost_unit():
    data = DATA[(DATA["id"] % 4 <= WAVE)]
    model = build("panel", data.assign(x=data["x"].mask(data["id"] == 8)))
    assert_allclose(numbers(model), numbers(build("panel", data[data["id"] != 8])))
    assert 8 not in model.group_labels
    assert ("Rows per unit", "1 to 4") in model.data.specification.digest.facts


def test_weights_belong_to_units():
    with pytest.raises(smi.DataError, match="freq_weights vary within id 0"):
        build("panel", DATA, freq_weights=WAVE + 1)


def test_intraclass_correlation_and_test_of_sigma():
    results = fitted_case("wagepan")
    sigma, error = results.params["sigma"], results.bse["sigma"]
    icc = results.intraclass_correlation()
    assert_allclose(float(icc), sigma**2 / (1 + sigma**2))
    assert_allclose(icc.std_err, 2 * sigma / (1 + sigma**2) ** 2 * error, rtol=1e-6)

    results = build("panel", made_up(sigma=0.6)).fit()
    pooled = sm.Probit(results.model.endog, results.model.exog).fit(disp=0)
    statistic = 2 * (results.llf - pooled.llf)
    assert_allclose(tuple(results.lr_test_sigma()), (statistic, stats.chi2.sf(statistic, 1) / 2))


@pytest.mark.parametrize("mundlak", [True, ["x"], "x"])
def test_mundlak_adds_unit_means(mundlak):
    data = made_up()
    data = data.assign(fixed=data["id"] % 2, x_mean=data.groupby("id")["x"].transform("mean"))
    model, by_hand = (
        build("panel", data, "x + fixed + t", mundlak=mundlak),
        build("panel", data, "x + fixed + t + x_mean"),
    )
    assert model.exog_names == by_hand.exog_names
    assert_allclose(numbers(model), numbers(by_hand), rtol=1e-7)
    results, new = model.fit(), data.drop(columns="x_mean")
    assert_allclose(results.predict(new.iloc[[1, 5]]), results.predict().iloc[[1, 5]])
    assert_allclose(results.predict(new.assign(id=-1 - new["id"])), results.predict())
    assert list(results.get_margeff().estimate.index) == ["x", "fixed", "t"]


@pytest.mark.parametrize(
    ("mundlak", "message"), [(["Intercept"], "constant within"), (["X"], "Did you mean 'x'")]
)
def test_bad_mundlak(mundlak, message):
    with pytest.raises(smi.DataError, match=message):
        build("panel", DATA, mundlak=mundlak)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the other sign")  # as some of many samples do
@pytest.mark.filterwarnings("ignore:This test takes the unit")
def test_mundlak_repairs_size_when_the_effect_follows_x():
    rng, count = np.random.default_rng(0), 300
    units, time = np.divmod(np.arange(2000), 5)
    rejections = np.zeros(2)
    for _ in range(count):
        x = rng.normal(size=(400, 5)).cumsum(axis=1) / 2
        effect = 1.5 * x.mean(axis=1) + 0.5 * rng.normal(size=400)
        y = -x + effect[:, None] + rng.normal(size=x.shape) > 0
        for number, mundlak in enumerate((None, True)):
            model = smi.RandomEffectsProbit(
                y.ravel(), sm.add_constant(x.ravel()), units, time, mundlak=mundlak
            )
            rejections[number] += model.fit().score_test_incompleteness().reject
    plain, repaired = rejections / count
    assert plain > 0.15
    assert abs(repaired - 0.05) < 3 * np.sqrt(0.05 * 0.95 / count)


# In these samples the variance is flat along a line of minima. The values are SciPy's, by BFGS.
@pytest.mark.parametrize(("sample", "variance"), [(274, 19.336355678), (481, 23.035668346)])
@pytest.mark.filterwarnings("ignore:This test takes the unit")
def test_a_flat_variance_is_no_failure_to_converge(sample, variance):
    rng, n = np.random.default_rng([7, sample]), 2500
    x, effect, shocks = (rng.standard_normal(shape) for shape in ((n, 2), (n, 1), (n, 2)))
    latent = -0.3 + 0.7 * x + effect + shocks
    latent[:, 1] += 0.4 * (latent[:, 0] > 0)
    exog, (units, time) = sm.add_constant(x.ravel()), np.divmod(np.arange(2 * n), 2)
    model = smi.RandomEffectsProbit(latent.ravel() > 0, exog, units, time)
    test = model.fit().score_test_incompleteness()
    assert all("Mundlak" in message for message in test.warnings)
    assert_allclose(test.cov, [[variance]], rtol=1e-7)
