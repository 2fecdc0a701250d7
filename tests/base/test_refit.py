"""A refit is the model that a user would build again, on the same rows, weights and clusters."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.by_hand import CLUSTERED, awkward
from support.datasets import build, build_from_arrays, every_kind_slowly, family, made_up
from support.own_models import Substitutes

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model|A model without any")
DATA = made_up().assign(v=lambda rows: np.sin(rows.index))


def assert_same(found, expected):
    assert list(found.params.index) == list(expected.params.index) and found.nobs == expected.nobs
    assert_allclose([found.params, found.bse], [expected.params, expected.bse], atol=1e-5)
    assert_allclose(found.pvalues, expected.pvalues, atol=1e-4)


@every_kind_slowly
def test_terms_come_and_go_on_the_same_rows_weights_and_clusters(kind):
    data = DATA.assign(w=DATA["w"].mask(DATA["id"] < 5), weight=1 + DATA["id"] % 3)
    options = {"sampling_weights": "weight", "subset": "id < 140"}
    results = build(kind, data, **options).fit(use_t=True, **CLUSTERED)
    before, y = str(results.summary()), "" if family(kind) == "panel" else "y."
    found = results.refit(add=f"{y}v + region", drop=f"{y}w").refit(add=f"{y}I(v**2)")
    written = build(kind, data.dropna(), "x + v + region + I(v**2)", **options)
    assert_same(found, written.fit(use_t=True, **CLUSTERED))
    assert found.model.formula == written.formula
    assert str(results.summary()) == before and type(found.model) is type(results.model)


@every_kind_slowly
def test_arrays_predict_from_their_own_columns_or_from_all(kind):
    results, y = build_from_arrays(kind, DATA).fit(), "" if family(kind) == "panel" else "y."
    found = pickle.loads(pickle.dumps(results.refit(add=f"{y}I(x**2)")))
    assert_same(found, build(kind, DATA, "x + w + I(x**2)").fit())
    given = [DATA, found.model.exogs]
    if not isinstance(found.model, smi.DynamicProbit):
        given.append(results.model.exogs)
    for exog in given:
        assert_allclose(found.predict(exog).dropna(), found.predict())


@pytest.mark.parametrize(
    ("kind", "options", "written"),
    [
        ("game", {"correlated": False, "common": "w"}, {}),
        ("recursive", {"rho": 0.2}, {}),
        ("entry", {"selection": "constant"}, {}),
        ("panel", {"mundlak": True}, {}),
        ("wooldridge", {"initial": "heckman", "first": "z"}, {}),
        ("heckman", {"lags": 2}, {"initial": "wooldridge"}),
    ],
)
def test_options_change_and_change_back(kind, options, written):
    results = build(kind, DATA).fit(cov_type="HC0")
    found = results.refit(**options)
    assert_same(found, build(kind, DATA, **options, **written).fit(cov_type="HC0"))
    assert found.refit(cov_type="nonrobust").cov_type == "nonrobust"
    original = vars(results.model.data.specification.options)
    assert_same(found.refit(**{name: original[name] for name in options | written}), results)


def test_every_regressor_that_a_refit_adds_gets_its_mean():
    found = build("panel", DATA, "x", mundlak=True).fit().refit(add="w")
    assert_same(found, build("panel", DATA, mundlak=True).fit())
    assert_same(found.fit_alternative(), build("wooldridge", DATA, mundlak=True).fit())


@pytest.mark.parametrize(
    ("kind", "change", "expected"),
    [
        ("game", {"add": "v"}, ["y ~ x + w + v", "d ~ z + w + v"]),
        ("game", {"add": "y.z + v + d.x"}, ["y ~ x + w + z + v", "d ~ z + w + x"]),
        (
            "game",
            {"add": ["d.x", "I(x + v)"]},
            ["y ~ x + w + I(x + v)", "d ~ z + w + x + I(x + v)"],
        ),
        ("game", {"add": {"d": ["x", "v"]}, "drop": "w"}, ["y ~ x", "d ~ z + x + v"]),
        ("game", {"add": "y.v * x - x", "drop": "d.1"}, ["y ~ x + w + v + v:x", "d ~ 0 + z + w"]),
        ("triangular", {"add": "v + d:x"}, ["y ~ d + x + w + v + d:x", "d ~ z + w + v"]),
        ("triangular", {"add": "z:w"}, ["y ~ d + x + w", "d ~ z + w + z:w"]),
        ("triangular", {"add": "d.v"}, ["y ~ d + x + w", "d ~ z + w + v"]),
        ("triangular", {"add": "y.v"}, ["y ~ d + x + w + v", "d ~ z + w"]),
        ("triangular", {"add": "d.x:w"}, ["y ~ d + x + w + x:w", "d ~ z + w + x:w"]),
        ("wooldridge", {"add": "lag:x + v", "drop": "w"}, "y ~ x + v + lag:x"),
    ],
)
def test_each_term_finds_its_equations(kind, change, expected):
    assert build(kind, DATA).fit().refit(**change).model.formula == expected


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("game", {"add": "y.hole"}, "missing values in 3 rows of this fit"),
        ("wooldridge", {"add": "lag:hole"}, "missing values in 2 rows of this fit"),
        ("game", {"add": "y.xx"}, "no column 'xx'.* a column that you made since"),
        ("game", {"add": {"a": "x"}}, "unknown name 'a'"),
        ("game", {"add": "y ~ v"}, "not the whole formula"),
        ("game", {"add": 3}, "add must be terms"),
        ("game", {"add": "y.d"}, "rival's outcome"),
        ("game", {"drop": "d.x"}, "no term of 'd ~ z . w'"),
        ("game", {"pairwise": True}, "unknown name 'pairwise'"),
        ("triangular", {"add": "d:z"}, "Name its equation"),
        ("heckman", {"add": "initial:x"}, "takes initial='wooldridge'"),
    ],
)
def test_refusals(kind, change, message):
    results = build(kind, DATA.assign(hole=DATA["v"].mask(DATA.index < 3))).fit()
    with pytest.raises(smi.DataError, match=message):
        results.refit(**change)


def test_a_term_may_use_the_callers_objects_but_they_may_not_change():
    factors = [1.0]

    def bend(values):
        return np.tanh(factors[0] * values)

    extra = DATA["v"].sample(frac=1, random_state=0)  # noqa: F841
    found = build("panel", DATA, "x").fit().refit(add="bend(w) + extra")
    assert_allclose(found.llf, build("panel", DATA, "x + np.tanh(w) + v").fit().llf)
    factors[0] = 2.0
    with pytest.raises(smi.DataError, match="no longer give the columns that were fitted"):
        found.refit(add="z")


def test_collinear_columns_are_dropped_and_named():
    found = build("panel", DATA, "x + t").fit().refit(add="C(t)")
    dummies = build("panel", DATA, "x + C(t)").fit()
    assert "t" in found.params and "['C(t)[T.2003]'] are collinear" in str(found.summary())
    assert_allclose(found.predict(DATA), dummies.predict(), atol=1e-6)
    assert_allclose(
        found.margins().estimate.sort_index(), dummies.margins().estimate.sort_index(), atol=1e-6
    )
    assert_allclose(found.fit_alternative().llf, dummies.fit_alternative().llf)
    assert_allclose(found.refit(drop="t").params, dummies.params, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The equation of")
def test_many_sparse_dummies_can_lose_some():
    data = (
        made_up(units=3000).eval("town = id % 120").assign(late=lambda rows: 1 * (rows.town > 60))
    )
    found = build("triangular", data, "x + late").fit().refit(add="y.C(town)")
    assert_allclose(
        found.predict(data), build("triangular", data, "x + C(town)").fit().predict(), atol=1e-6
    )


def test_the_index_follows_its_variables_and_reads_no_column():
    data, label = awkward(0), "I(index**2) + I(index**3)"
    results = build("panel", data, "x + C(k)").fit()
    found = results.refit(add=label)
    assert_allclose(found.predict(data.assign(index=-1)), found.predict())
    assert_allclose(found.llf, results.diagnose().refit(label).llf)
    up, down = (found.predict(data.assign(x=data["x"] + step)).mean() for step in (1e-4, -1e-4))
    assert_allclose(float(found.margins("x")), (up - down) / 2e-4, rtol=1e-5)
    assert "I(index ** 3)" not in found.refit(drop="I(index**3)").params


def test_a_dynamic_index_has_the_first_outcome_and_not_the_lag():
    results = build("wooldridge", DATA, "x").fit()
    index = "({Intercept} + {x} * x + {initial} * initial)".format(**results.params)
    written = results.refit(add=f"I({index}**2) + I({index}**3)")
    assert_allclose(results.refit(add="I(index**2) + I(index**3)").llf, written.llf)


def test_the_first_outcome_can_be_in_a_term():
    data = DATA.assign(first=DATA.groupby("id")["y"].transform("first"))
    found = build("wooldridge", data, "x + initial:x + initial:region + lag:initial").fit()
    own = (
        "x + first:x + I(first * (region == 'north')) + I(first * (region == 'south')) + lag:first"
    )
    written = build("wooldridge", data, own).fit()
    assert_allclose(found.llf, written.llf)
    assert_allclose(float(found.state_dependence()), float(written.state_dependence()), atol=1e-6)
    assert_allclose(found.predict(DATA).dropna(), written.predict(), atol=1e-6)
    assert "initial" not in found.margins().estimate
    at_one = found.margins("x", at={"initial": 1}).estimate
    up, down = (
        found.predict(DATA.assign(initial=1, x=DATA["x"] + h)).mean() for h in (1e-4, -1e-4)
    )
    assert_allclose(at_one, (up - down) / 2e-4, rtol=1e-5)


def test_a_column_named_initial_is_the_users():
    data = DATA.assign(initial=DATA["id"] % 2)
    results = build("wooldridge", data).fit()
    assert_allclose(results.predict(data).dropna(), results.predict())
    written = build("wooldridge", data.rename(columns={"initial": "odd"}), "x + w + odd:x").fit()
    assert_allclose(results.refit(add="initial:x").llf, written.llf)


def test_first_rows_without_a_regressor_still_serve_a_refit_of_arrays():
    data = DATA.assign(w=DATA["w"].mask(DATA["t"] == 2000))
    found = build_from_arrays("wooldridge", data, mundlak=["x"]).fit().refit(add="x:w")
    assert_same(found, build("wooldridge", data, "x + w + x:w", mundlak=["x"]).fit())


def test_a_model_of_ones_own_is_refitted_unless_it_names_its_parameters():
    results = Substitutes.from_formula(["y ~ x", "d ~ z"], DATA).fit()
    assert_same(
        results.refit(add="w"), Substitutes.from_formula(["y ~ x + w", "d ~ z + w"], DATA).fit()
    )
    results.model.param_names = list(results.params.index)
    with pytest.raises(smi.UnsupportedError, match="sets param_names"):
        results.refit(add="w")


@pytest.mark.parametrize("make", [build, build_from_arrays])
def test_the_formula_outlasts_the_data_and_a_refit_does_not(make):
    results = make("triangular", DATA).fit()
    results.remove_data()
    assert pickle.loads(pickle.dumps(results)).model.formula == ["y ~ d + x + w", "d ~ z + w"]
    with pytest.raises(smi.IncompleteModelError, match="remove_data"):
        results.refit(add="v")
