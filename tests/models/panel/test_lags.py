"""More lags, and terms that read them, against columns that are made by hand."""

import pickle
import re
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_incomplete as smi
from support.datasets import made_up
from support.dynamic_designs import PANEL, draw

DATA = draw(
    np.random.default_rng(0), 300, 7, beta2=0.3, by_group=0.4, burn_in=5, leave=(0.03, 0.06)
)
DATA = DATA.assign(kind=np.array(list("abc"))[DATA["id"] % 3], z=np.cos(DATA.index))
pytestmark = pytest.mark.filterwarnings("ignore:Wooldridge's form leaves out")


def fit(formula, data=DATA, **options):
    return smi.DynamicProbit.from_formula(formula, data, **PANEL, **options).fit()


def by_hand(count, data=DATA):
    """Return the later rows with lags l1, l2, ... and first outcomes y1, y2, ..."""
    units = data.groupby("id")
    columns = {f"l{k}": units["y"].shift(k) for k in range(1, count + 1)}
    for k, name in product(range(count), "yx"):
        columns[f"{name}{k + 1}"] = data["id"].map(data[data["t"] == k].set_index("id")[name])
    later = data.assign(**columns)[data["t"] >= count]
    return later.assign(mean=later.groupby("id")["x"].transform("mean"))


def static(formula, later):
    """Without times, the static model cannot see that its regressors are lags."""
    return smi.RandomEffectsProbit.from_formula(formula, later, groups="id").fit()


@pytest.mark.parametrize(
    ("formula", "options", "columns"),
    [
        ("x", {"lags": 3}, "x + y1 + y2 + y3 + l1 + l2 + l3"),
        ("x", {"lags": 2, "mundlak": True}, "x + mean + x1 + x2 + y1 + y2 + l1 + l2"),
        ("x + lag * g", {}, "x + g + l1:g + y1 + l1"),
        ("x + lag:z", {"mundlak": True}, "x + l1:z + mean + x1 + y1 + l1"),
        ("x + lag:kind", {}, "x + I(l1 * (kind == 'b')) + I(l1 * (kind == 'c')) + y1 + l1"),
        (
            "x + lag:lag2 + I(lag2 * x**2)",
            {"lags": 2},
            "x + l1:l2 + I(l2 * x**2) + y1 + y2 + l1 + l2",
        ),
        ("x + lag", {}, "x + y1 + l1"),
    ],
)
def test_the_fit_is_that_of_hand_made_columns(formula, options, columns):
    found = fit(f"y ~ {formula}", **options)
    expected = static(f"y ~ {columns}", by_hand(options.get("lags", 1)))
    assert_allclose([found.params, found.bse], [expected.params, expected.bse], atol=1e-6)
    assert_allclose(found.predict(), expected.predict(), atol=1e-7)
    # Fitted units, and the same rows as new units, also after the data are removed.
    found.remove_data()
    loaded = pickle.loads(pickle.dumps(found))
    for new in (DATA, DATA.assign(id=DATA["id"] + 1000).sample(frac=1, random_state=0)):
        assert_allclose(loaded.predict(new).dropna().sort_index(), expected.predict(), atol=1e-7)


def test_effects_follow_the_lag_through_every_term():
    found = fit("y ~ x + g + lag:g + lag:x + lag:lag2", lags=2)
    expected = static("y ~ x + g + l1:g + l1:x + l1:l2 + y1 + y2 + l1 + l2", by_hand(2))
    for ours, theirs in (
        (found.state_dependence(), expected.margins("l1")),
        (found.state_dependence(over="g"), expected.margins("l1", over="g")),
        (found.margins(["lag", "lag2", "x"]), expected.margins(["l1", "l2", "x"])),
        (found.margins("x", at={"lag": [0, 1]}), expected.margins("x", at={"l1": [0, 1]})),
        (found.margins("x", over="lag"), expected.margins("x", over="l1")),
    ):
        assert_allclose([ours.estimate, ours.std_err], [theirs.estimate, theirs.std_err], atol=1e-6)
    assert list(found.margins().estimate.index) == ["x", "g"]


@pytest.mark.parametrize("options", [{}, {"initial": "heckman"}, {"lags": 2}])
def test_formulas_arrays_and_the_null_fit_agree(options):
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["id"] % 40}}
    exog = DATA[["x", "g"]].assign(const=1.0)[["const", "x", "g"]]
    null = smi.RandomEffectsProbit.from_formula("y ~ x + g", DATA, **PANEL).fit(**clusters)
    arrays = smi.DynamicProbit(DATA["y"], exog, DATA["id"], DATA["t"], lag_terms="lag:g", **options)
    formula = smi.DynamicProbit.from_formula("y ~ x + g + lag:g", DATA, **PANEL, **options)
    expected = formula.fit(**clusters)
    assert not any("lag" in name for name in expected.params.index if name != "lag:g")
    for found in (null.fit_alternative(lag_terms="lag:g", **options), arrays.fit(**clusters)):
        assert_allclose([found.params, found.bse], [expected.params, expected.bse], atol=1e-7)
        assert_allclose(found.margins().estimate, expected.margins().estimate, atol=1e-7)
        assert_allclose(float(found.margins("lag")), float(expected.state_dependence()), atol=1e-7)
    new = exog.assign(groups=DATA["id"], id=DATA["id"], t=DATA["t"], y=DATA["y"])
    assert_allclose(found.predict(new).dropna(), expected.predict(), atol=1e-7)


def test_at_takes_the_lag_without_any_term():
    found = fit("y ~ x")
    rows = by_hand(1).assign(lag=1)
    index = found.predict(rows, which="linear") / np.hypot(1, found.params["sigma"])
    expected = stats.norm.pdf(index).mean() * found.params["x"] / np.hypot(1, found.params["sigma"])
    assert_allclose(float(found.margins("x", at={"lag": 1})), expected, rtol=1e-6)


def test_a_variable_of_a_lag_term_alone_may_be_missing_in_first_rows():
    def square(values):
        return values**2

    holes = DATA.assign(z=DATA["z"].mask(DATA["t"] == 0))
    formula = "y ~ x + lag:square(z)"
    found = smi.DynamicProbit.from_formula(formula, holes, **PANEL)
    assert_allclose(found.fit().llf, fit("y ~ x + lag:I(z**2)").llf)
    labels = DATA["id"].mask(DATA["id"] < 10)
    fewer = found.fit(cov_type="cluster", cov_kwds={"groups": labels})
    assert_allclose(fewer.llf, fit("y ~ x + lag:I(z**2)", DATA[DATA["id"] >= 10]).llf)
    lost = (DATA["t"] == 3) & (DATA["id"] < 30)
    with_gaps = fit("y ~ x + lag:z", DATA.assign(z=DATA["z"].mask(lost)))
    assert_allclose(with_gaps.llf, fit("y ~ x + lag:z", DATA[~lost]).llf)


def test_a_users_own_lag_keeps_its_meaning():
    expected = fit("y ~ x + z:g").params.to_numpy()
    assert_allclose(fit("y ~ x + lag:g", DATA.rename(columns={"z": "lag"})).params, expected)
    assert_allclose(fit("y ~ x + lag:g", eval_env={"lag": DATA["z"]}).params, expected)
    with pytest.warns(Warning, match="lag is your own variable"):
        assert_allclose(fit("y ~ x + I(lag * z * g)", eval_env={"lag": 1}).params, expected)


@pytest.mark.parametrize(
    ("formula", "made", "message"),
    [
        ("x + lag2:g", {}, "takes lags=2 and initial='wooldridge'"),
        ("x + lag:absent", {}, "no column 'absent'"),
        ("x + l", {"l": DATA.groupby("id")["y"].shift(2)}, "pass lags=2"),
        ("x + l", {"l": DATA.groupby("id")["y"].shift() * DATA["x"]}, "write lag:x"),
        (
            "x + lag:g",
            {"lag": DATA.groupby("id")["y"].shift()},
            "unless the data have such a column",
        ),
    ],
)
def test_errors_show_what_to_write(formula, made, message):
    with pytest.raises(smi.DataError, match=message):
        fit(f"y ~ {formula}", DATA.assign(**made))


def test_too_few_periods_for_the_lags():
    with pytest.raises(smi.IdentificationError, match="No unit has 4 consecutive periods"):
        fit("y ~ x", DATA[DATA["t"] < 3], lags=2)


def test_simulation_feeds_both_lags_into_every_term():
    model = smi.DynamicProbit.from_formula("y ~ x + lag:g", DATA, **PANEL, lags=2)
    params = dict.fromkeys(model.exog_names, 0.0)
    later = by_hand(2).assign(y=model.simulate(params | {"Intercept": 50, "beta2": -100}, rng=0))
    drawn = by_hand(2, DATA.assign(y=later["y"].combine_first(DATA["y"])))
    assert (drawn["y"] == 1 - drawn["l2"]).all()
    later["y"] = model.simulate(params | {"Intercept": 50, "lag:g": -100}, rng=0)
    drawn = by_hand(2, DATA.assign(y=later["y"].combine_first(DATA["y"])))
    assert (drawn["y"] == 1 - drawn["l1"] * drawn["g"]).all()


@pytest.mark.parametrize("options", [{"mundlak": True}, {"initial": "heckman"}])
def test_residuals_given_the_past_average_zero_after_either_outcome(options):
    data = draw(np.random.default_rng(1), 3000)
    found, last = fit("y ~ x", data, **options), data.groupby("id")["y"].shift()
    assert found.resid_given_past.groupby(last).mean().abs().max() < 0.01
    assert found.resid_response.groupby(last).mean().abs().min() > 0.02
    assert_allclose(found.resid_pearson_given_past.var(), 1, atol=0.05)
    assert_allclose(np.log(1 - found.resid_given_past.abs()).sum(), found.llf, atol=1e-4)
    variance = found.params["sigma"] ** 2
    assert_allclose(float(found.intraclass_correlation()), variance / (1 + variance))


def test_the_test_of_fit_asks_for_a_second_lag_and_accepts_it():
    data = draw(np.random.default_rng(2), 1500, beta2=0.6, burn_in=12)
    one, two = (fit("y ~ x", data, mundlak=True, lags=count).goodness_of_fit() for count in (1, 2))
    assert one.pvalue < 1e-4 < 0.01 < two.pvalue
    assert "dynamic probit" in str(one.summary()) and "AR(1)" in one.conclusion


def test_a_sigma_of_zero_warns_that_the_errors_take_it_as_known():
    """In this design the estimates of beta have a standard deviation of 0.24."""
    rng, fits = np.random.default_rng(0), []
    with pytest.warns(Warning, match="standard errors take that as known"):
        while not fits or fits[-1].params["sigma"] > 0:
            fits.append(
                fit("y ~ x", draw(rng, periods=4, beta2=0.4, burn_in=12), lags=2, mundlak=True)
            )
    factor = float(re.search(r"beta (\S+) times", fits[-1].warnings[0])[1])
    assert 0.18 < factor * fits[-1].bse["beta"] < 0.33 and fits[-1].bse["beta"] < 0.16


def test_heckmans_effects_follow_a_lag_times_the_period():
    """The first period is a level that only first rows have."""
    data = made_up()
    fits = (
        smi.DynamicProbit.from_formula(
            f"y ~ x + {period} + lag:{period}", data, groups="id", time="t", initial="heckman"
        ).fit()
        for period in ("C(t)", "C(np.maximum(t, 2001))")
    )
    assert_allclose(*(float(fit.state_dependence()) for fit in fits), rtol=1e-6)
