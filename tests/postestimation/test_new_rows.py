"""A prediction depends on the fit and on the new rows, and on nothing else."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, build_from_arrays, every_kind_slowly, made_up
from support.own_models import Substitutes

DATA = made_up()
DATA = DATA.assign(
    one=DATA["id"] % 2,
    flag=DATA["w"] > 0,
    school=pd.cut(DATA["z"], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]),
)


@every_kind_slowly
@pytest.mark.parametrize(
    "term",
    [
        "I((x - x.mean()) / x.std())",
        "I(x - np.mean(x))",
        "I(x > x.median())",
        "I(x / max(x))",
        "I(x - x[region == 'north'].mean())",
        "bs(x, knots=x.quantile([0.3, 0.6]))",
        "I(x - region.map(x.groupby(region).mean()))",
    ],
)
@pytest.mark.filterwarnings("ignore:A model without any|The rivals' own regressors")
def test_summaries_of_a_column_are_those_of_the_fit(kind, term):
    results = build(kind, DATA, term).fit()
    assert_allclose(results.predict(DATA[4:7]).loc[5:6], results.predict().loc[5:6])


@every_kind_slowly
@pytest.mark.parametrize("term", ["x.rank()", "zscore(x)", "x.groupby(id).transform('mean')"])
@pytest.mark.filterwarnings("ignore:A model without any")
def test_other_terms_of_a_whole_column_warn(kind, term):
    scope = {"zscore": lambda values: (values - values.mean()) / values.std()}
    results = build(kind, DATA, term, eval_env=scope).fit()
    with pytest.warns(SpecificationWarning, match=r"center\(\)"):
        results.predict(DATA[5:9])


def test_the_callers_later_names_and_changes_have_no_effect():
    knots = [0.0]
    results = smi.RandomEffectsProbit.from_formula(
        "y ~ scale(w) + abs(z) + bs(x, knots=knots)", DATA, groups="id"
    ).fit()
    knots[0], scale, abs = 1.0, 100, np.square  # noqa: F841
    assert_allclose(results.predict(DATA[:3]), results.predict()[:3])


@every_kind_slowly
@pytest.mark.parametrize(
    "change",
    [
        {"one": lambda frame: frame["one"] == 1},
        {"one": lambda frame: frame["one"].astype("category")},
        {"flag": lambda frame: frame["flag"] * 1},
        {"t": lambda frame: frame["t"] * 1.0},
        {"school": lambda frame: frame["school"].astype(str)},
        {"school": lambda frame: frame["school"].cat.reorder_categories(["high", "mid", "low"])},
        {"region": lambda frame: frame["region"].astype("category")},
    ],
)
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_new_values_are_read_as_the_fitted_ones_were(kind, change):
    results = build(kind, DATA, "one + flag + C(t) + I(school >= 'mid') + region").fit()
    assert_allclose(results.predict(DATA[:9].assign(**change)).dropna(), results.predict().loc[:8])


@pytest.mark.parametrize("make", [build, build_from_arrays])
def test_a_treatments_labels_mean_what_they_meant(make):
    labels = pd.Categorical.from_codes(DATA["d"], ["public", "private"], ordered=True)
    results, new = make("triangular", DATA.assign(d=labels)).fit(), DATA[:4].assign(Intercept=1)
    expected = results.predict(new.assign(d=1))
    reversed_order = pd.Categorical(["private"] * 4, ["private", "public"], ordered=True)
    for value in ("private", True, reversed_order):
        assert_allclose(results.predict(new.assign(d=value)), expected)
    with pytest.raises(smi.DataError, match="labels of the fit"):
        results.predict(new.assign(d="other"))


@pytest.mark.parametrize("missing", [[], [1], [0, 1, 2]])
def test_a_users_model_predicts_nan_for_missing_rows(missing):
    results = Substitutes.from_formula(["y ~ x", "d ~ z"], DATA, freq_weights=1 + DATA["one"]).fit()
    new, expected = DATA[:3].copy(), results.predict()[:3].copy()
    new.loc[missing, "x"], expected.loc[missing] = np.nan, np.nan
    assert_allclose(results.predict(new), expected)
    assert results.get_prediction(new).se.isna().equals(expected.isna())


def test_joint_predictions_have_a_limit():
    rng = np.random.default_rng(0)
    results = smi.ProbitGame(rng.integers(2, size=(200, 10)), [np.ones((200, 1))] * 10).fit()
    assert_allclose(results.predict(which="joint").sum(axis=1), 1)
    tracemalloc.start()
    with pytest.raises(smi.DataError, match="at most 97,656 rows"):
        results.predict([np.ones((100_000, 1))] * 10, which="joint")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7
