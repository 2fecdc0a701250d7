"""Regressors that users build by hand from a lag, a rival's outcome or the treatment."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, build_from_arrays, made_up

DATA = made_up(units=300, periods=5)
DATA["g"] = DATA["id"] % 2
interfaces = pytest.mark.parametrize("make", [build, build_from_arrays])
panels = pytest.mark.parametrize("kind", ["panel", "wooldridge", "heckman"])
treated = pytest.mark.parametrize("kind", ["triangular", "recursive"])
PRODUCTS = {
    "with a number": lambda flag: flag * DATA["x"],
    "with a dummy": lambda flag: flag * DATA["g"],
    "one less it": lambda flag: (1 - flag) * DATA["g"],
    "coded 1 and 2": lambda flag: (1 + flag) * DATA["x"],
    "centred": lambda flag: ((flag - 0.4) * (DATA["x"] - 0.1)).astype("float32"),
    "with what is no regressor": lambda flag: flag * np.exp(DATA["z"]),
}
products = pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)


def lag(distance=1, data=DATA):
    return data.groupby("id")["y"].shift(distance)


def with_column(make, kind, made, data=DATA, others=("x", "g")):
    terms = (*others, "made")
    return make(kind, data.assign(made=made), " + ".join(terms) if make is build else terms)


@interfaces
@panels
@products
@pytest.mark.parametrize("filler", [0, np.nan])
def test_a_lag_times_another_column_is_refused(make, kind, product, filler):
    with pytest.raises(smi.DataError, match="'made' is the lagged outcome times another"):
        with_column(make, kind, product(lag()).fillna(filler))


@interfaces
@panels
@pytest.mark.parametrize(
    ("distance", "periods", "filler"),
    [(2, 5, np.nan), (2, 4, np.nan), (2, 3, 0), (3, 5, np.nan), (3, 5, 0), (4, 5, 1)],
)
def test_further_lags_are_refused(make, kind, distance, periods, filler):
    data = DATA[DATA["t"] < 2000 + periods]
    made = (lag(distance, data) + 1).fillna(filler)
    with pytest.raises(smi.DataError, match=f"'made' is the outcome lagged by {distance} periods"):
        with_column(make, kind, made, data.sample(frac=1, random_state=0))


@pytest.mark.parametrize("term", ["made:C(region)", "I(made * x > 0)", "np.sin(made + x)"])
def test_a_lag_inside_a_term_is_refused(term):
    with pytest.raises(smi.DataError, match="lagged outcome"):
        build("wooldridge", DATA.assign(made=lag()), f"x + {term}")


def test_a_likely_product_draws_a_warning_from_every_effect():
    model = with_column(build_from_arrays, "heckman", lag().fillna(0) * DATA["g"], others=["x"])
    with pytest.warns(SpecificationWarning, match="'made' looks like .* the lagged outcome"):
        results = model.fit()
    for effect in (results.state_dependence, results.margins, results.get_margeff):
        assert "Warning: 'made'" in str(effect().summary())


def test_what_is_no_lag_passes():
    first = DATA.groupby("id")["y"].transform("first")
    never = DATA.groupby("id")["y"].transform("max") == 0
    for made in (first, first * DATA["t"], 1 * (never & (DATA["id"] < 99)), lag().shift(7)):
        assert not list(with_column(build, "panel", made).data.specification.outcome_caveats())
    # Nobody has the outcome in one period, so the next period's dummy goes with a lag of 0.
    late = DATA.assign(y=DATA["y"] * (DATA["t"] != 2001))
    model = with_column(build, "panel", 1 * (DATA["t"] == 2002), late)
    assert not list(model.data.specification.outcome_caveats())


@interfaces
@products
@pytest.mark.parametrize("kind", ["game", "entry"])
def test_a_rivals_outcome_times_another_column_is_refused(make, kind, product):
    with pytest.raises(smi.DataError, match="'made' is the rival's outcome 'd' times another"):
        with_column(make, kind, product(DATA["d"]))


def test_a_dummy_that_goes_with_the_rivals_outcome():
    made = DATA["d"] * DATA["g"]
    with pytest.warns(SpecificationWarning, match="'made' looks like the rival's outcome"):
        with_column(build_from_arrays, "game", made, others=["x"])
    assert with_column(build, "game", made * (DATA["id"] < 4)).nobs == len(DATA)


def effects(results):
    found = [results.average_treatment_effect, results.margins, results.get_margeff]
    return found + ([lambda: results.sensitivity([0])] if hasattr(results, "sensitivity") else [])


@interfaces
@treated
@products
def test_every_effect_says_that_it_holds_a_product_fixed(make, kind, product):
    results = with_column(make, kind, product(DATA["d"])).fit()
    assert not results.margins(which="treatment").warnings
    with pytest.warns(SpecificationWarning, match=r"\['made'\] .* held fixed") as raised:
        found = [effect() for effect in effects(results)]
    assert len(raised) == 1 and all(str(raised[0].message) in one.warnings for one in found)


CODED = DATA.assign(
    code=2 - DATA["d"],
    school=np.where(DATA["d"], "own", DATA["region"]),
    hours=DATA["d"] * np.exp(DATA["w"] + DATA["x"]),
).sort_values("school")


@pytest.mark.parametrize("model", [smi.TriangularProbit, smi.RecursiveProbit])
@pytest.mark.parametrize(
    ("treatment", "terms"),
    [
        ("I(code == 1)", "C(code) * x"),
        ("I(code == 1)", "code + x + I(code * x)"),
        ("I(code == 1)", "d * x"),
        ("d", "d + x + code:x"),
        ("I(school == 'own')", "I(school != 'own') * x"),
        ("I(hours > 0)", "I(hours > 0) + x + I((hours == 0) * x)"),
    ],
)
def test_effects_follow_a_treatment_in_any_spelling(model, treatment, terms):
    found, expected = (
        model.from_formula(f"y ~ {right}", CODED, treatment=f"{left} ~ z + w")
        .fit()
        .average_treatment_effect()
        for left, right in ((treatment, terms), ("d", "d * x"))
    )
    assert_allclose([found.estimate, found.std_err], [expected.estimate, expected.std_err], 1e-5)


def test_what_the_treatment_does_not_settle_is_held_fixed_with_a_warning():
    def fitted(terms, treatment):
        return smi.TriangularProbit.from_formula(f"y ~ {terms}", CODED, treatment=treatment).fit()

    with pytest.warns(SpecificationWarning, match=r"\['hours'\] .* held fixed"):
        fitted("I(hours > 0) + hours", "I(hours > 0) ~ z").average_treatment_effect()
    with pytest.warns(SpecificationWarning, match=r"\['code'\] .* held fixed"):
        fitted("d + x + code:x", "d ~ z").margins()


def test_rare_dummies_and_eligibility_are_no_products():
    data = DATA.assign(d=DATA["d"] * DATA["g"])
    data["rare"] = 1 * data.index.isin(data.query("d == 1").groupby("y").head(1).index)
    model = smi.TriangularProbit.from_formula("y ~ d + x + g + rare", data, treatment="d ~ z + g")
    specification = model.data.specification
    untreated, treated = (x.T for x in specification.treatment_effects.regressors)
    assert not list(specification.effect_caveats(slice(None)))
    assert pd.DataFrame(treated - untreated).abs().max().tolist() == [0, 1, 0, 0, 0]
