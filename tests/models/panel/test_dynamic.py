"""The rows, columns and hard fits of the dynamic probit."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.datasets import build, build_from_arrays, made_up, numbers

DATA = made_up(units=300, periods=5)
both = pytest.mark.parametrize("kind", ["wooldridge", "heckman"])


def by_hand(data):
    first, later = data.groupby("id").head(1).set_index("id"), data[data["t"] > 2000]
    return later.assign(
        before=data.groupby("id")["y"].shift(),
        y0=later["id"].map(first["y"]),
        x0=later["id"].map(first["x"]),
        mean=later.groupby("id")["x"].transform("mean"),
    )


def test_wooldridges_model_is_a_random_effects_probit_on_columns_built_by_hand():
    ours = build("wooldridge", DATA, "x + C(t)", mundlak=True).fit()
    theirs = build("panel", by_hand(DATA), "x + C(t) + mean + x0 + y0 + before", time=None).fit()
    assert list(ours.params.index[-5:]) == ["x_mean", "x_initial", "initial", "beta", "sigma"]
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=1e-6)


def test_heckmans_first_equation_drops_what_is_collinear_there():
    names = build("heckman", DATA, "x + C(t) + I(t * w)").exog_names
    assert [name for name in names if name.startswith("first.")] == [
        "first.Intercept",
        "first.x",
        "first.I(t * w)",
        "first.loading",
    ]
    assert "C(t)[T.2001]" not in names and "C(t)[T.2002]" in names


def test_a_first_equation_of_ones_own():
    def twice(values):
        return 2 * values

    data = DATA.assign(early=DATA["z"].where((DATA["t"] == 2000) & (DATA["id"] > 0)))
    options = {"groups": "id", "time": "t", "initial": "heckman"}
    model = smi.DynamicProbit.from_formula("y ~ x + w", data, first="twice(early)", **options)
    rest = DATA[DATA["id"] > 0]
    arrays = build_from_arrays("heckman", rest, first=2 * rest[["z"]].assign(one=0.5)[["one", "z"]])
    assert model.n_missing == 5
    assert_allclose(numbers(model), numbers(arrays), rtol=1e-7)
    assert_allclose(model.fit().predict(data[5:]), model.fit().predict())
    clusters = {"groups": DATA["state"].mask(DATA["id"] == 1)}
    assert model.fit(cov_type="cluster", cov_kwds=clusters).nobs == 1490
    with pytest.raises(smi.DataError, match="no effect with initial='wooldridge'"):
        build("wooldridge", DATA, first="z")


@both
def test_a_unit_is_used_up_to_its_first_gap(kind):
    gappy = DATA.drop([2, 6, 10])  # in the middle, after the first row, and late entry
    model = build(kind, gappy.sample(frac=1, random_state=0))
    assert_allclose(numbers(model), numbers(build(kind, gappy.drop([3, 4, 7, 8, 9]))), rtol=1e-7)
    facts = dict(model.data.specification.digest.facts)
    assert (facts["Rows after a gap, unused"], facts["Units left out"]) == (
        "5",
        "01"[kind == "wooldridge"],
    )


@both
def test_predictions_for_fitted_and_new_units(kind):
    results = build(kind, DATA, "x + C(t)", mundlak=["x"]).fit()
    expected, later = results.predict().reindex(DATA.index), DATA[DATA["t"] > 2002]
    results.remove_data()
    results = pickle.loads(pickle.dumps(results))
    assert_allclose(results.predict(DATA.assign(id=DATA["id"] + 1000)), expected)
    assert_allclose(results.predict(later), expected[later.index].where(later["t"] == 2004))
    assert_allclose(
        results.predict(later.drop(columns="y").assign(lag=DATA["y"].shift())),
        expected[later.index],
    )
    with pytest.raises(smi.DataError, match="column 'lag'"):
        results.predict(later.drop(columns="y"))


def test_sigma_at_zero_is_the_pooled_probit():
    rng = np.random.default_rng(0)
    # Each unit's shocks sum to 0, so they are negatively correlated.
    shocks = (
        pd.Series(rng.normal(size=len(DATA))).groupby(DATA["id"]).transform(lambda e: e - e.mean())
    )
    data = DATA.assign(y=(0.7 * DATA["x"] + shocks > 0) * 1)
    results, pooled = (
        build("wooldridge", data).fit(),
        smf.probit("y ~ x + w + y0 + before", by_hand(data)).fit(disp=0),
    )
    assert results.params["sigma"] == 0 and "boundary" in str(results.summary())
    assert_allclose([results.params[:-1], results.bse[:-1]], [pooled.params, pooled.bse], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("periods", "sigma", "seed"), [(2, 1, 0), (2, 1, 1), (4, 0, 0), (4, 0, 1), (3, 0.3, 2)]
)
def test_heckmans_hard_fits_reach_the_maximum(periods, sigma, seed, recwarn):
    model, rng = build("heckman", made_up(seed, 200, periods, sigma)), np.random.default_rng(seed)
    best = model.fit()
    assert best.converged
    others = [model.fit(rng.uniform(-1, 1, model.nparams), maxiter=30).llf for _ in range(3)]
    assert best.llf > max(others) - 1e-4


def test_what_cannot_be_fitted():
    for data, options, error, message in (
        (DATA[DATA["t"] < 2002], {}, smi.IdentificationError, "initial='heckman'"),
        (
            DATA.assign(y=DATA["y"] * (DATA["t"] > 2000)),
            {},
            smi.IdentificationError,
            "same in every",
        ),
        (DATA.assign(x=DATA.groupby("id")["y"].shift()), {}, smi.DataError, "lagged outcome"),
        (DATA, {"time": None}, smi.DataError, "time="),
        (DATA, {"initial": "heckmann"}, smi.DataError, "Did you mean 'heckman'"),
    ):
        with pytest.raises(error, match=message):
            build("wooldridge", data, **options)
    with pytest.raises(smi.DataError, match="named 'beta'"):
        build("wooldridge", DATA.assign(beta=DATA["z"]), "beta")
