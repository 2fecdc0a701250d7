"""Effects by variable, against differences of predictions and against formulas by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import KINDS, build, build_from_arrays, every_kind_slowly, family, made_up
from support.own_models import Substitutes

DATA = made_up()
DATA = DATA.assign(
    income=1e4 * np.exp(2 * DATA["w"]),
    wealth=5e4 * DATA["w"].clip(0),
    age=(40 + 5 * DATA["w"]).round().astype(int),
    male=DATA["id"] % 2,
)
kinds = pytest.mark.parametrize("kind", KINDS)


def label(kind, name):
    return f"y.{name}" if family(kind) == "game" else name


def mean(results, data=DATA, **values):
    predicted = pd.DataFrame(results.predict(data.assign(**values))).iloc[:, 0]
    dynamic = isinstance(results.model, smi.DynamicProbit)
    return np.asarray(predicted[data["t"] > 2000] if dynamic else predicted).mean()


@every_kind_slowly
@pytest.mark.parametrize(
    "terms",
    [
        "x + I(x**2) + x:male + male",
        "bs(x, df=4, lower_bound=-9, upper_bound=9) * male",
        "standardize(x) * C(region, Sum) + male",
        "I(x - x.mean()) + I((x - x.mean())**2) + C(male)",
    ],
)
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_a_variable_is_followed_through_its_terms(kind, terms):
    results = build(kind, DATA, terms).fit()
    found = results.margins().estimate
    slope = (mean(results, x=DATA["x"] + 1e-4) - mean(results, x=DATA["x"] - 1e-4)) / 2e-4
    assert_allclose(found[label(kind, "x")], slope, rtol=1e-6)
    assert_allclose(found[label(kind, "male")], mean(results, male=1) - mean(results, male=0))


@pytest.mark.parametrize(
    ("term", "name", "derivative"),
    [
        ("np.log(income)", "income", 1 / DATA["income"]),
        ("np.log1p(wealth)", "wealth", 1 / (1 + DATA["wealth"])),
        ("center(wealth)", "wealth", 1),
        ("I(age**2)", "age", 2 * DATA["age"]),
        ("C(age % 2) + age", "age", 1),
        ("I(1 * (age > 40)) + age", "age", 1),
        ("I(wealth > 0) + I(1 * (wealth == 0) * x) + wealth", "wealth", 1),
        ("np.maximum(age - 40, 0)", "age", (1 + np.sign(DATA["age"] - 40)) / 2),
    ],
)
def test_slopes_at_edges_kinks_and_jumps(term, name, derivative):
    results = build("triangular", DATA, term).fit()
    coefficient = results.params.filter(regex=r"^y\.").iloc[-1]
    density = stats.norm.pdf(results.predict(which="linear"))
    expected = np.mean(density * coefficient * derivative)
    assert_allclose(float(results.margins(name)), expected, rtol=1e-4)


def test_a_spline_is_followed_to_its_ends():
    spline, cubic = (
        build("panel", DATA, t).fit() for t in ("bs(x, df=3)", "x + I(x**2) + I(x**3)")
    )
    assert_allclose(*(fit.margins().summary_frame() for fit in (spline, cubic)), rtol=1e-4)


def test_errors_are_statsmodels_where_a_variable_has_one_column():
    ours = build("triangular", DATA).fit().margins()
    theirs = smf.probit("y ~ d + x + w", DATA).fit(disp=0).get_margeff(dummy=True)
    assert_allclose(ours.estimate, theirs.margeff, rtol=1e-6)
    assert_allclose(ours.cov, theirs.margeff_cov, rtol=1e-4)


@every_kind_slowly
@pytest.mark.parametrize(
    ("term", "base"),
    [
        ("region", "east"),
        ("C(region, Sum)", "east"),
        ("C(region, Helmert) * x", "east"),
        ("0 + region", "east"),
        ("C(region, Treatment('south'))", "south"),
    ],
)
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_categories_change_from_their_base_under_any_coding(kind, term, base):
    results = build(kind, DATA, term).fit()
    levels = [level for level in ("east", "north", "south") if level != base]
    found = results.margins("region").estimate
    found = found.filter(like="y.") if kind == "entry" else found  # the rival responds too
    assert list(found.index) == [label(kind, f"region[T.{level}]") for level in levels]
    assert_allclose(found, [mean(results, region=v) - mean(results, region=base) for v in levels])


@kinds
def test_at(kind):
    results = build(kind, DATA, "x * male + I(x**2) + region").fit()
    found = results.margins("male", at={"x": [-1, 2], "region": "north"}).estimate
    assert list(found.index) == [label(kind, f"male at x={x}") for x in (-1, 2)]
    for x, effect in zip((-1, 2), found, strict=True):
        low, high = (mean(results, x=x, region="north", male=male) for male in (0, 1))
        assert_allclose(effect, high - low)
    slope = (mean(results, x=7.001) - mean(results, x=6.999)) / 0.002
    assert_allclose(float(results.margins("x", {"x": 7})), slope, rtol=1e-3)


@kinds
def test_arrays_and_weights(kind):
    data = DATA.assign(n=1 + DATA["id"] % 3)
    expected = build(kind, data.loc[data.index.repeat(data["n"])].assign(
        id=lambda frame: frame["id"] * 3 + frame.groupby(level=0).cumcount()
    ), "x + male").fit().margins().summary_frame()  # fmt: skip
    for make, terms in ((build, "x + male"), (build_from_arrays, ("x", "male"))):
        found = make(kind, data, terms, freq_weights=data["n"]).fit().margins().summary_frame()
        assert_allclose(found.loc[expected.index], expected, rtol=1e-5, atol=1e-9)


def test_unnamed_columns_of_two_equations_are_two_variables():
    exog = [np.c_[np.ones(600), DATA[name]] for name in "xz"]
    results = smi.BivariateProbitGame(DATA[["y", "d"]], exog).fit()
    assert_allclose(results.margins().estimate, results.get_margeff().margeff, rtol=1e-6)


@pytest.mark.parametrize("make", [build, build_from_arrays])
def test_mundlak_means_are_held_fixed(make):
    results = make("panel", DATA, mundlak=True).fit()
    assert list(results.margins().estimate.index) == ["x", "w"]
    assert_allclose(results.margins().estimate, results.get_margeff().margeff, rtol=1e-6)


def test_effects_on_joint_outcomes_and_in_a_users_model():
    joint = build("game", DATA, correlated=False).fit().margins("x", which="joint").estimate
    own = Substitutes.from_formula(["y ~ x + w", "d ~ z + w"], DATA).fit().margins("x").estimate
    assert_allclose(joint.sum(), 0, atol=1e-9)
    assert_allclose(own[joint.index], joint, rtol=1e-4)


def test_what_has_no_effect_is_explained():
    results = build("panel", DATA, "x + I(age > 40) + region").fit()
    assert "'age' enters only through steps" in str(results.margins())
    for options, message in (
        ({"variables": "age"}, "only through steps"),
        ({"variables": ["regoin"]}, "Did you mean 'region'"),
        ({"at": {"region": "west"}}, "level 'west'"),
        ({"at": {"x": np.nan}}, "missing"),
        ({"at": {"x": "mean"}}, "must be numeric"),
        ({"at": "mean"}, "get_margeff"),
    ):
        with pytest.raises(smi.DataError, match=message):
            results.margins(**options)
    with pytest.raises(smi.DataError, match="depends on the other rows"):
        build("panel", DATA, "x.rank()").fit().margins()


@kinds
def test_get_margeff_points_to_margins(kind):
    with pytest.warns(SpecificationWarning, match=r"\['x'\].*margins\(\)"):
        build(kind, DATA, "x + I(x**2) + region").fit().get_margeff()


@pytest.mark.parametrize("options", [{"at": "median"}, {"at": "median", "atexog": {"g[T.c]": 1}}])
def test_get_margeff_keeps_the_base_level(options):
    data = DATA.assign(g=np.array(list("abccc"))[DATA["id"] % 5])
    results = build("panel", data, "g + x").fit()
    rows = results.predict(pd.DataFrame({"g": list("abc"), "x": data["x"].median()})).to_numpy()
    assert_allclose(results.get_margeff(dummy=True, **options).margeff[:2], rows[1:] - rows[0])


@pytest.mark.parametrize("recode", [lambda d: d + 1, lambda d: 1 - 2 * d])
def test_the_treatment_effect_in_another_coding(recode):
    exog = DATA.assign(const=1, other=recode(DATA["d"]))
    first, second = exog[["const", "other", "x", "w"]], exog[["const", "z", "w"]]
    found = smi.TriangularProbit(DATA["y"], first, DATA["d"], second).fit()
    assert_allclose(
        float(found.average_treatment_effect()), float(build("triangular", DATA).fit().margins("d"))
    )
