"""Estimates under fixed effects: other programs' numbers, whole populations, and bad input."""

import json
import pickle
import pickletools
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.models.panel.fixed import within
from statsmodels_incomplete.models.panel.fixed.averages import FixedAverages
from statsmodels_incomplete.models.panel.fixed.differencing import Differencing
from statsmodels_incomplete.models.panel.fixed.pieces import Batch, tree_of
from statsmodels_incomplete.models.panel.fixed.working import Grid
from statsmodels_incomplete.numerics.shocks import SHOCKS
from statsmodels_incomplete.postestimation.groups import Groups
from support.datasets import case_data
from support.fixed_designs import PANEL, draw

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model|The regressors' first")
CASES = json.loads((Path(__file__).parents[2] / "reference" / "fixed.json").read_text())
LAWS = {"probit": stats.norm, "logit": stats.logistic}
DATA = draw(np.random.default_rng(1), 200, 6, 0.6, regressors=2)


def fixed(data=DATA, terms="x + x1", link="probit", fit=None, **options):
    model = smi.RandomEffectsProbit.from_formula(f"y ~ {terms}", data, **PANEL, **options)
    return model.fit(**fit or {}).fit_fixed_effects(link)


def numbers(results):
    effect = results.state_dependence()
    return np.array([*results.params, *results.bse, float(effect), effect.std_err.item()])


@pytest.mark.parametrize("name", CASES)
def test_reference(name):
    case, data = CASES[name], case_data(name)
    options = {key: case["options"][key] for key in PANEL}
    null = smi.RandomEffectsProbit.from_formula(case["formula"], data, **options).fit()
    results = null.fit_fixed_effects(case["link"], lags=case["options"].get("lags"))
    params, errors = pd.Series(case["params"]), pd.Series(case["bse"])
    assert ((results.params[params.index] - params).abs() < errors / 4).all()
    assert_allclose(results.bse[errors.index], errors, rtol=0.1)
    if "state_dependence" in case:
        (value, error), effect = case["state_dependence"], results.state_dependence()
        assert float(effect) == pytest.approx(value, abs=error / 4)
        assert effect.std_err.item() == pytest.approx(error, rel=0.1)
    if "z" in case:
        test = null.score_test_incompleteness(method="fixed-effects")
        assert np.sqrt(test.statistic) == pytest.approx(case["z"], rel=0.05)


# One spell, with every path listed

X, THETA = np.array([0.3, -1.0, 0.8, 0.1]), np.array([0.7, 0.9])
NODES = np.linspace(-3.6, 3.6, 13)
MASSES = stats.norm.pdf(NODES) / stats.norm.pdf(NODES).sum()
PATHS = np.arange(16)[:, None] >> np.arange(4) & 1


def path_chances(link, theta, effects):
    """Return paths by effects, after a first outcome of 1."""
    lagged = np.column_stack([np.ones(16), PATHS[:, :-1]])
    index = (theta[0] * X + theta[1] * lagged)[..., None] + effects
    return LAWS[link].cdf((2 * PATHS[..., None] - 1) * SHOCKS[link].scale * index).prod(axis=1)


def robust_scores(link, n_units):
    tree = tree_of(4, 1)
    x = np.column_stack([X[tree.period], np.where(tree.period == 0, 1, tree.recent)])
    batch = Batch(tree, None, None, np.arange(16), None, None, None)
    grid = Grid(np.tile(NODES, (16, 1)), np.tile(MASSES, (16, 1)))
    paths = Differencing(batch, np.tile(x @ THETA, (16, 1)), grid, SHOCKS[link], n_units)
    return paths.scores() @ x


@pytest.mark.parametrize("link", LAWS)
def test_the_robust_score_follows_its_formula(link):
    joint = path_chances(link, THETA, NODES) * MASSES
    posterior = joint / joint.sum(axis=1, keepdims=True)
    scores = approx_fprime(
        THETA, lambda theta: np.log(path_chances(link, theta, NODES) @ MASSES), centered=True
    )
    gram = joint.T @ posterior + np.diag(MASSES) / 500
    expected = scores - posterior @ np.linalg.solve(gram, joint.T @ scores)
    assert_allclose(robust_scores(link, 500), expected, atol=1e-7)


def test_a_logits_robust_score_loses_its_mean_with_the_ridge_at_any_effect():
    chances = path_chances("logit", THETA, np.array([-4.4, -1.37, 0.05, 0.91, 2.8]))
    ridges = [robust_scores("logit", n) for n in (1e2, 1e4, 1e6, 1e8, 1e10)]
    means = [np.abs(chances.T @ scores).max() for scores in ridges]
    assert (np.diff(means) < 0).all() and means[-1] < 1e-4 * means[0]
    assert np.abs(ridges[-1]).max() > 0.5


# A whole population, in which the effect takes two values and follows the regressor

TYPES = [
    (np.array([0.0, -1, 0.5, 1, -0.5]), 0.3),
    (np.array([1.0, 2, 0, 0.5, 1.5]), 0.8),
    (np.array([-1.0, 0, -1.5, -1, 0.5]), 0.45),
]


def population(link, beta, size=1e7):
    """Return every history with its count, and each type's state dependence and margin."""
    law, units, truth = LAWS[link], [], np.zeros((len(TYPES), 2))
    for (kind, (x, share)), y in product(enumerate(TYPES), product((0, 1), repeat=5)):
        y, effects = np.array(y), np.array([[-1.2], [0.7]])
        rest = 0.5 * x[1:] + effects
        masses = np.array([1 - share, share]) * [[0.8, 0.3], [0.2, 0.7]][y[0]]
        chances = masses * law.cdf((2 * y[1:] - 1) * (rest + beta * y[:-1])).prod(axis=1)
        each = law.cdf(rest + beta) - law.cdf(rest), 0.5 * law.pdf(rest + beta * y[:-1])
        truth[kind] += np.mean(each, axis=2) @ chances
        count = np.round(size * chances.sum())
        unit = {"id": len(units), "t": range(5), "y": y, "x": x, "kind": kind, "n": count}
        units.append(pd.DataFrame(unit))
    return pd.concat(units, ignore_index=True), truth


@cache
def population_fit(link, beta):
    data, truth = population(link, beta)
    return fixed(data, "x", link, freq_weights="n"), truth


@pytest.mark.parametrize(("link", "beta"), [("logit", 1.0), ("probit", 0.6), ("probit", -0.6)])
def test_a_population_gives_the_truth(link, beta):
    results, truth = population_fit(link, beta)
    assert_allclose(results.params, [0.5, beta], atol=1e-3)
    effects = results.state_dependence(over="kind"), results.margins("x", over="kind")
    assert_allclose(np.transpose([effect.estimate for effect in effects]), truth, atol=1e-3)
    assert_allclose(results.margins("lag").estimate, truth[:, 0].mean(), atol=1e-3)


@pytest.mark.parametrize("link", LAWS)
def test_slopes_under_the_implied_law_equal_finite_differences(link):
    results = fixed(population(link, 0.6, 1e5)[0], "x", link, freq_weights="n")
    solution, theta = results._solution, results._solution.theta
    spec = solution.spec
    groups = Groups.read(spec, "kind", spec.pieces.used)

    def averages(theta):
        found, observed = FixedAverages(solution, groups, theta), spec.observed
        change = found.change(observed.at("lag", 0), observed.at("lag", 1))
        return np.vstack([change[0], found.slopes(observed, ["x"])[0][0]])

    slopes = approx_fprime(theta, solution.equations.total, 1e-4, centered=True)
    assert_allclose(solution.moments.slopes[1], -slopes, atol=0.01 * np.abs(slopes).max())
    gradients = approx_fprime(theta, lambda theta: averages(theta)[:, 0], 1e-4, centered=True)
    assert_allclose(averages(None)[:, 3:5], gradients, atol=0.01 * np.abs(gradients).max())

    # The working law is wrong here, and its errors alone would be too short.
    influence = averages(None)[:, 5:] - gradients @ np.linalg.solve(
        slopes, solution.moments.by_unit.T
    )
    errors = np.sqrt(influence**2 @ spec.sample.unit_weights.values)
    assert (results.state_dependence(over="kind").std_err > 0.97 * errors[:3]).all()


def test_the_state_dependences_interval_leans_as_the_effect_bends():
    results = fixed(population("probit", 0.0, 2e3)[0], "x", freq_weights="n")
    effect, beta = results.state_dependence(), results.conf_int().loc["beta"]
    # A larger beta also puts more units near the margin, so the effect is convex.
    lower, upper = effect.conf_int().iloc[0] - float(effect)
    assert beta[0] < 0 < beta[1] and upper > -1.05 * lower > 0


@pytest.mark.parametrize("weight", [1, 20])
def test_a_coefficient_of_two_units_is_no_more_precise_than_their_rows_allow(weight):
    data = DATA.assign(rare=0.0, weight=np.where(DATA["id"] < 2, weight, 1))
    for unit in (0, 1):
        rows = data["id"] == unit
        data.loc[rows, ["y", "rare"]] = np.transpose([[0, 0, 1, 1, 0, 1], [0, 0, 0, 1, 1, 0]])
    results = fixed(data, "x + rare", sampling_weights="weight")
    # A probit's row has an information of at most 2/pi, and each unit's squares sum to 1.2.
    assert results.bse["rare"] > 1 / np.sqrt(2 / np.pi * 2.4)


@pytest.mark.slow
def test_errors_equal_the_spread_over_samples_of_a_population():
    data, rng, found = population("probit", 0.6, 1e4)[0], np.random.default_rng(0), []
    for _ in range(200):
        counts = rng.poisson(data["n"][::5])
        results = fixed(data.assign(n=counts.repeat(5)), "x", freq_weights="n")
        effects = results.state_dependence(), results.margins("x")
        found.append(
            [
                [*results.params, *map(float, effects)],
                [*results.bse, *(e.std_err.item() for e in effects)],
            ]
        )
    estimates, errors = np.moveaxis(found, 1, 0)
    ratios = errors.mean(axis=0) / estimates.std(axis=0)
    # The larger of two errors is reported. A spread of 200 estimates has a noise of 5%.
    assert ((ratios > 0.85) & (ratios < 1.5)).all(), ratios


def test_hausman_finds_that_populations_effect_is_not_normal():
    test = population_fit("probit", 0.6)[0].hausman_test()
    assert test.pvalue < 1e-6 and test.df == 2


def test_hausman_compares_with_wooldridges_fit_and_allows_for_the_correlation():
    data = draw(np.random.default_rng(2), 1500, 5, 0.6, "wooldridge")
    wooldridge = smi.DynamicProbit.from_formula("y ~ x", data, **PANEL).fit()
    results = wooldridge.fit_fixed_effects()
    test, names = results.hausman_test(), ["x", "beta"]
    assert_allclose(test.table["Wooldridge"], wooldridge.params[names], atol=1e-6)
    assert_allclose(test.table["difference"], results.params - wooldridge.params[names], atol=1e-6)
    # Wooldridge's fit is efficient here, so Hausman's own variance is about right.
    classical = np.sqrt(results.bse["x"] ** 2 - wooldridge.bse["x"] ** 2)
    assert test.table.loc["x", "std_err"] == pytest.approx(classical, rel=0.25)


@pytest.mark.parametrize("name", ["wagepan_fixed_two_lags", "labour_fixed"])
@pytest.mark.slow
def test_another_search_finds_no_other_root(name):
    case = CASES[name]
    model = smi.DynamicProbit.from_formula(case["formula"], case_data(name), **case["options"])
    solution = model.fit().fit_fixed_effects()._solution
    errors = np.sqrt(np.diag(solution.theta_cov[0]))
    for start in np.random.default_rng(0).normal(0, 0.3, (3, len(errors))):
        other = optimize.root(solution.equations.total, start, tol=1e-6)
        assert other.success and (np.abs(other.x - solution.theta) < 0.01 * errors).all()


# What must not matter


@cache
def plain():
    return fixed()


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.sampled_from([1e-6, 1e5]), st.floats(-100, 100))
def test_order_and_units_do_not_matter(seed, scale, shift):
    data = DATA.assign(x=scale * (DATA["x"] + shift)).sample(frac=1, random_state=seed % 2**31)
    factors = [scale, 1, 1, scale, 1, 1, 1, 1]
    assert_allclose(numbers(fixed(data)) * factors, numbers(plain()), rtol=2e-3)


def test_the_outcomes_coding_only_turns_the_slopes():
    flipped = numbers(fixed(DATA.assign(y=1 - DATA["y"])))
    assert_allclose(flipped * [-1, -1, 1, 1, 1, 1, 1, 1], numbers(plain()), rtol=2e-3)


@pytest.mark.parametrize("options", [{}, {"initial": "heckman"}, {"mundlak": True}])
@pytest.mark.filterwarnings("ignore:first.loading is very large")
def test_arrays_and_either_model_lead_to_the_same_fit(options):
    exog = DATA.assign(const=1.0)[["const", "x", "x1"]]
    model = smi.DynamicProbit(DATA["y"], exog, groups=DATA["id"], time=DATA["t"], **options)
    results = model.fit().fit_fixed_effects()
    assert_allclose(numbers(results), numbers(plain()), rtol=1e-6)
    assert_allclose(results.margins().estimate, plain().margins().estimate, rtol=1e-6)


def test_columns_that_are_made_anew_equal_those_that_are_kept(monkeypatch):
    expected = numbers(plain())
    monkeypatch.setattr(within, "_MOST_KEPT", 0)
    assert_allclose(numbers(fixed()), expected, rtol=1e-12)


def test_every_spell_counts_and_a_units_spells_are_one_cluster():
    gap = DATA.query("t == 0").assign(t=6, x=np.nan)
    twice = fixed(pd.concat([DATA, gap, DATA.assign(t=DATA["t"] + 7)], ignore_index=True))
    assert (twice.n_units, twice.n_spells, twice.nobs) == (200, 400, 2000)
    assert twice.n_informative == 2 * (DATA.query("t > 0").groupby("id")["y"].nunique() == 2).sum()
    assert_allclose(twice.params, plain().params, rtol=1e-3)
    both, one = (results._solution.moments.by_unit for results in (twice, plain()))
    assert_allclose(both, 2 * one, atol=1e-3)
    # Independent spells would give 0.71. It is under 1 where the working law's floor binds.
    assert (numbers(twice) / numbers(plain()) > 0.8).all()


def test_a_long_spells_rows_count_once():
    data = draw(np.random.default_rng(4), 60, 16, 0.6)
    results = fixed(data, "x")
    assert (results.nobs, results.n_spells) == (900, 60)
    by_period = results.state_dependence(over="t").estimate
    assert by_period.mean() == pytest.approx(float(results.state_dependence()))
    assert by_period.max() < 1.5 * by_period.min()


def test_sampling_weights_weigh_as_copies_do_but_add_no_precision():
    data = DATA.assign(n=1 + 2 * DATA.groupby("id")["y"].transform("last"))
    copies, sampled = fixed(data, freq_weights="n"), fixed(data, sampling_weights="n")
    assert_allclose(sampled.params, copies.params, atol=0.02)
    assert abs(sampled.params["x"] - plain().params["x"]) > 0.01
    assert (sampled.bse > 1.3 * copies.bse).all()
    rescaled = fixed(data.assign(n=1000 * data["n"]), sampling_weights="n")
    assert_allclose(numbers(rescaled), numbers(sampled), rtol=1e-6)


def test_copies_within_a_cluster_add_no_precision():
    data = pd.concat([DATA.assign(id=DATA["id"] + 1000 * copy) for copy in range(4)])
    data = data.reset_index(drop=True)
    apart = fixed(data)
    clustered = fixed(data, fit={"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}})
    assert_allclose(numbers(clustered)[[3, 4, 5, 7]], 2 * numbers(apart)[[3, 4, 5, 7]], rtol=0.1)


def test_a_lags_interaction_with_a_constant_has_a_coefficient():
    data = draw(np.random.default_rng(5), 2500, 5, 0.2, by_group=0.8)
    null = smi.RandomEffectsProbit.from_formula("y ~ x + g", data, **PANEL).fit()
    results = null.fit_fixed_effects(lag_terms="lag:g")
    assert results.dropped == ("g",)
    assert (
        (results.params - pd.Series({"x": 0.5, "lag:g": 0.8, "beta": 0.2})).abs() < 3 * results.bse
    ).all()
    effects, truth = (
        results.state_dependence(over="g"),
        data.query("t > 0").groupby("g")["dependence"].mean(),
    )
    assert (np.abs(effects.estimate - truth.to_numpy()) < 3 * effects.std_err).all()
    assert effects.contrast().joint_test.reject


# What is reported, and what is refused


def test_absorbed_regressors_are_named_and_have_no_margin():
    data = DATA.assign(age=DATA["t"] + DATA["id"] % 7)
    results = fixed(data, "x + g + t + age")
    assert results.dropped == ("g", "age")
    text = " ".join(results.summary().as_text().split())
    assert "spells that change: g." in text and "collinear within spells: age" in text
    assert list(results.margins().estimate.index) == ["x"]
    for name in ("g", "t"):
        with pytest.raises(smi.IdentificationError, match="absorb"):
            results.margins(name)
    with pytest.raises(smi.DataError, match="groups by an outcome"):
        results.state_dependence(over="y")


def test_there_is_no_likelihood_but_a_column_in_a_table():
    results = plain()
    assert not any(hasattr(results, name) for name in ("llf", "aic", "bic"))
    text = smi.table([results]).as_text()
    assert f"{results.params['beta']:.3f}" in text and "Spells that change" in text
    assert "likelihood" not in text


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (DATA.query("t < 3"), {}, smi.IdentificationError, "4 consecutive.*can test with three"),
        (DATA.query("t != 2 + id % 2"), {}, smi.IdentificationError, "4 consecutive"),
        (DATA.query("t < 5"), {"lags": 2}, smi.IdentificationError, "6 consecutive.*fewer lags"),
        (DATA, {"link": "cloglog"}, smi.DataError, "probit.*logit"),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_refusals(data, options, error, message):
    null = smi.RandomEffectsProbit.from_formula("y ~ x", data, **PANEL).fit()
    with pytest.raises(error, match=message):
        null.fit_fixed_effects(**options)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_changes_from_the_first_period_alone_are_refused():
    settled = DATA["y"].where(DATA["t"] == 0, DATA.groupby("id")["y"].transform("last"))
    with pytest.raises(smi.IdentificationError, match="In no spell"):
        fixed(DATA.assign(y=settled))


def test_a_regressor_that_sorts_the_outcomes_within_spells_has_no_error():
    sorts = DATA["y"] * (DATA["id"] < 20) + DATA["id"] % 2
    with pytest.warns(PerfectSeparationWarning, match=r"\['sorts'\] predict the outcomes"):
        results = fixed(DATA.assign(sorts=sorts), "x + sorts")
    assert list(results.bse.isna()) == [False, True, False]


def test_leaving_after_a_one_passes_for_a_trend_and_draws_a_warning():
    left, absent = (
        draw(np.random.default_rng(8), 500, 6, **how) for how in ({"leave": 0.2}, {"absent": 0.1})
    )
    with pytest.warns(Warning, match=r"after an outcome of 1.*coefficients of \['t'\]"):
        fixed(left, "x + t")
    assert fixed(left, "x").warnings == fixed(absent, "x + t").warnings == ()


def test_hausman_refuses_a_logit():
    with pytest.raises(smi.IncompleteModelError, match="link='probit'"):
        population_fit("logit", 1.0)[0].hausman_test()


def test_a_saved_fit_is_whole_and_names_nothing_that_may_move(tmp_path):
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["id"] // 4}, "use_t": True}
    results = fixed(terms="center(x) + g", link="logit", fit=clustered)
    results.save(tmp_path / "fit.pickle")
    content = (tmp_path / "fit.pickle").read_bytes()
    words = {word for _, word, _ in pickletools.genops(content) if isinstance(word, str)}
    modules = {word for word in words if word.startswith(("statsmodels", "pandas", "patsy"))}
    assert modules == {"statsmodels_incomplete.models.storage"}
    loaded, summary = pickle.loads(content), str(results.summary())
    assert str(loaded.summary()) == summary and "P>|t|" in summary
    assert_allclose(numbers(loaded), numbers(results), rtol=1e-9)

    results.save(tmp_path / "fit.pickle", remove_data=True)
    slim = pickle.loads((tmp_path / "fit.pickle").read_bytes())
    assert str(slim.summary()) == summary and "beta" in smi.table([slim]).as_text()
    with pytest.raises(smi.IncompleteModelError, match="remove_data"):
        slim.state_dependence()
