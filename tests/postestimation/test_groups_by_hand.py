"""Every effect in groups, against each row's value by hand and finite differences of that."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import norm
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_incomplete as smi
from statsmodels_incomplete.numerics.columns import Split
from statsmodels_incomplete.postestimation import margins
from support import levels

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
# Enough rows and levels for several blocks and for sparse dummies.
LARGE = "x + C(g)"
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(20)


def sample(rows):
    data = levels.draw(np.random.default_rng(1), rows, 30, beta=0.5)
    return data.assign(weight=1 + data["unit"] % 4, lag=data.groupby("unit")["y"].shift())


def fit(name, data, terms, **options):
    model = levels.build(
        name, data.drop(columns="lag"), terms, sampling_weights="weight", **options
    )
    return model.fit(cov_type="cluster", cov_kwds={"groups": data["unit"] // 2})


def index_of(results, prefix, terms, data, **changed):
    """Return an equation's index as a function of the parameters, with columns from patsy."""
    info = patsy.dmatrix(terms, data).design_info
    matrix = np.asarray(patsy.dmatrix(info, data.assign(**changed)))
    names = [prefix + {"lag": "beta"}.get(name, name) for name in info.column_names]
    positions = [list(results.params.index).index(name) for name in names]
    return lambda params: matrix @ params.to_numpy()[positions]


def both_below(a, b, rho):
    """Return Φ₂ by Plackett's integral of the density over the correlation."""
    r = rho * (NODES[:, None] + 1) / 2
    density = np.exp((2 * r * a * b - a**2 - b**2) / (2 - 2 * r**2)) / np.sqrt(1 - r**2)
    return ndtr(a) * ndtr(b) + rho / (4 * np.pi) * NODE_WEIGHTS @ density


@cache
def treatment(name):
    data, terms = (sample(600), "x") if name == "recursive" else (sample(8400), LARGE)
    kind = smi.RecursiveProbit if name == "recursive" else smi.TriangularProbit
    model = kind.from_formula(
        f"t ~ d + {terms} + d:x", data, treatment=f"d ~ z + {terms}", sampling_weights="weight"
    )
    results = model.fit()
    low, high = (index_of(results, "t.", f"d + {terms} + d:x", data, d=d) for d in (0, 1))
    return data, results, low, high, index_of(results, "d.", f"z + {terms}", data)


def effect_on_all():
    data, results, low, high, _ = treatment("triangular")
    return data, results, results.average_treatment_effect, lambda p: ndtr(high(p)) - ndtr(low(p))


def effect_given(on):
    data, results, low, high, selection = treatment("recursive")
    side = 1 if on == "treated" else -1

    def effect(params):
        b, rho = side * selection(params), side * params["rho"]
        found = (both_below(high(params), b, rho) - both_below(low(params), b, rho)) / ndtr(b)
        return np.where(data["d"] == (side > 0), found, np.nan)

    return data, results, lambda over: results.average_treatment_effect(on, over=over), effect


def dynamic(call):
    data, results, low, high = dynamic_fit()

    def chance(index, params, curve=ndtr):
        scale = np.hypot(1, params["sigma"])
        return np.where(data["period"] > 0, curve(index(params) / scale), np.nan)

    def slope(p):
        by_lag = [(1 - data["lag"]) * p["x"], data["lag"] * (p["x"] + p["lag:x"])]
        parts = (chance(a, p, norm.pdf) * b for a, b in zip((low, high), by_lag, strict=True))
        return sum(parts) / np.hypot(1, p["sigma"])

    calls = {
        "state_dependence": (results.state_dependence, lambda p: chance(high, p) - chance(low, p)),
        "transitions": (results.transitions, lambda p: chance(low, p)),
        "margins": (lambda over: results.margins("x", over=over), slope),
    }
    return data, results, *calls[call]


@cache
def dynamic_fit():
    data = sample(10_200)
    results, terms = fit("wooldridge", data, f"{LARGE} + lag:x"), f"{LARGE} + lag + lag:x + initial"
    full = data.fillna(0).assign(initial=data.groupby("unit")["y"].transform("first"))
    return data, results, *(index_of(results, "", terms, full, lag=lag) for lag in (0, 1))


@cache
def game(count, repeats):
    """Fit a game with a common coefficient. With ``repeats``, its markets are of few kinds."""
    data, name = sample(900), "entry" if count == 2 else "entry of three"
    if repeats:
        data[["x", "s0", "s1", "s2"]] = np.sign(data[["x", "s0", "s1", "s2"]])
    options = {"selection": "random", "common": "x", "correlated": count == 2}
    model = levels.build(name, data, "x", **options)
    truth = {n: -0.8 if "beta" in n else 0.3 if n == "rho" else 0.7 for n in model.exog_names}
    data[[f"p{j}" for j in range(count)]] = np.asarray(model.simulate(truth, rng=0))

    def indices(p):
        own = (p[f"p{j}.Intercept"] + p[f"p{j}.s{j}"] * data[f"s{j}"] for j in range(count))
        return np.array([index + p["x"] * data["x"] for index in own])

    return data, fit(name, data, "x", **options), indices


def interaction(count, repeats):
    data, results, indices = game(count, repeats)

    def change(params):
        return ndtr(indices(params)[0] + params["beta.p0"]) - ndtr(indices(params)[0])

    return data, results, results.interaction_effects, change


def two_equilibria(repeats):
    data, results, indices = game(2, repeats)

    def rectangle(p):
        a, b = indices(p)
        return sum(
            (-1) ** (j + k) * both_below(a + j * p["beta.p0"], b + k * p["beta.p1"], p["rho"])
            for j, k in product((0, 1), repeat=2)
        )

    return data, results, results.multiplicity, rectangle


def several_equilibria():
    data, results, indices = game(3, True)
    # A player's kind is the number of counts of rivals, from 0 up, beside which it would enter.
    profiles = np.array(list(product((0, 1), repeat=3)))
    rivals = profiles.sum(axis=1, keepdims=True) - profiles
    kinds = [k for k in product(range(4), repeat=3) if ((rivals < k) == profiles).all(1).sum() > 1]

    def chance(p):
        losses = np.outer(range(3), p.filter(like="beta"))[..., None]
        by_kind = -np.diff(ndtr(indices(p) + losses), axis=0, prepend=1, append=0)
        return sum(by_kind[kind, range(3)].prod(axis=0) for kind in kinds)

    return data, results, results.multiplicity, chance


CASES = {
    "on all": effect_on_all,
    "on the treated": lambda: effect_given("treated"),
    "on the untreated": lambda: effect_given("untreated"),
    "state dependence": lambda: dynamic("state_dependence"),
    "transitions": lambda: dynamic("transitions"),
    "margins": lambda: dynamic("margins"),
    "interaction": lambda: interaction(2, False),
    "interaction of three, with repeats": lambda: interaction(3, True),
    "two equilibria": lambda: two_equilibria(False),
    "two equilibria, with repeats": lambda: two_equilibria(True),
    "several equilibria": several_equilibria,
}


@cache
def by_hand(case):
    """Return each row's value and gradient. A row that does not count has NaN."""
    data, results, call, in_rows = CASES[case]()

    def values(params):
        return np.asarray(in_rows(pd.Series(params, results.params.index)))

    params = results.params.to_numpy()
    rows = np.column_stack([values(params), approx_fprime(params, values, 1e-5, centered=True)])
    return call, rows, data["weight"].to_numpy(), results.cov_params().to_numpy()


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=5)
@given(st.integers(0, 2**32), st.sampled_from([7, 1, 2, 60]), st.sampled_from([0.3, 0]))
def test_each_group_by_hand(case, seed, count, missing):
    (call, rows, weights, cov), rng = by_hand(case), np.random.default_rng(seed)
    labels = np.where(rng.random(len(rows)) < missing, np.nan, rng.integers(count, size=len(rows)))
    labels[np.isnan(rows[:, 0])] = np.nan
    present = np.unique(labels[~np.isnan(labels)])
    means = np.array([np.average(rows[labels == g], 0, weights[labels == g]) for g in present])
    # Rows that do not count get labels too, which must make no difference.
    over = pd.Series(np.where(np.isnan(rows[:, 0]), present[0], labels), name="k")
    found, first = call(over=over), slice(len(present))

    assert [label.split(" for ")[1] for label in found.estimate.index[first]] == [
        f"k={g:g}" for g in present
    ]
    assert_allclose(found.estimate[first], means[:, 0], rtol=1e-7)
    expected = means[:, 1:] @ cov @ means[:, 1:].T
    assert_allclose(found.cov.iloc[first, first], expected, atol=1e-6 * expected.max())


def test_the_cases_are_sparse_and_repeated_where_they_claim_to_be():
    for results in (treatment("triangular")[1], dynamic_fit()[1]):
        assert isinstance(results.model.data.specification.sample.designs[0].columns, Split)
    for count in (2, 3):
        assert game(count, True)[1].model.data.specification.sample.patterns is not None


def test_under_fixed_effects_groups_average_to_the_whole_and_each_stands_alone():
    data = sample(900)
    results, later = fit("wooldridge", data, "x").fit_fixed_effects(), data[data["period"] > 0]
    labels = data["h"] % 3
    shares = later.groupby(labels)["weight"].sum() / later["weight"].sum()
    for call in (results.state_dependence, results.margins):
        parts, alone = call(over=labels), call(over=labels.where(labels == 1))
        assert_allclose(shares.to_numpy() @ parts.estimate, float(call()))
        assert_allclose(parts.summary_frame().iloc[[1]], alone.summary_frame())


def test_more_effects_than_fit_in_memory_are_refused(monkeypatch):
    data, results, *_ = dynamic_fit()
    monkeypatch.setattr(margins, "MAX_EFFECTS", 59)
    assert len(results.margins("g", over=data["b"]).estimate) == 58
    for options in ({"over": data["b"]}, {"at": {"x": [0, 1]}}):
        with pytest.raises(smi.DataError, match="at least 60 effects.*Name the variables"):
            results.margins(**options)
