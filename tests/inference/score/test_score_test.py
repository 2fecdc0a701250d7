"""The statistic, its null law and its result."""

from dataclasses import FrozenInstanceError
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.base.wrapper import with_specification
from statsmodels_incomplete.inference.methods import read_method
from statsmodels_incomplete.inference.score.cone import Cone
from statsmodels_incomplete.inference.score.statistic import Rule
from statsmodels_incomplete.simulation import designs
from support.datasets import KINDS, build, fitted_case, made_up, numbers


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_units_origins_and_order_do_not_matter(kind, seed):
    data = made_up(seed, units=400)
    moved = data.assign(x=data["x"] * 1e6, w=data["w"] + 2000).sample(frac=1, random_state=seed)
    assert_allclose(numbers(build(kind, moved))[-4:], numbers(build(kind, data))[-4:], rtol=1e-6)


@pytest.mark.parametrize("method", ["efficient", "chen-kaido"])
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.filterwarnings("ignore:This test takes the shocks to be independent")
def test_swapping_players_does_not_matter(correlated, method):
    statistics = []
    for order in (1, -1):
        formulas = ["y ~ x + w", "d ~ z + w"][::order]
        results = smi.BivariateProbitGame.from_formula(
            formulas, made_up(), correlated=correlated
        ).fit()
        sides = [("greater", "less"), ("two-sided", None), ("two-sided", "greater")]
        statistics.append(
            [tuple(results.score_test_incompleteness(s[::order], method)) for s in sides]
        )
    assert_allclose(*statistics, rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        *product(KINDS, ["efficient", "chen-kaido"]),
        *product(["triangular"], ["generalized-residual", "least-favorable"]),
    ],
)
def test_scores_have_mean_zero_and_the_stated_variance(kind, method):
    """Sum exactly over outcomes, by giving each its own row with its probability as weight."""
    data = made_up(units=40, periods=3)
    results = build(kind, data[data.index % 11 != 1]).fit()
    model, width = results.model, {"game": 2, "triangular": 1, "panel": 3}[kind]
    sides = ("two-sided",) * len(model.beta_names)
    count, panel = (
        len(model.data.specification.sample.unit_weights.values),
        model.data.specification.sample.panel,
    )
    outcomes = list(product((0, 1), repeat=width))
    sample = model.data.specification.sample.take_units(np.tile(np.arange(count), len(outcomes)))
    every = np.repeat(outcomes, count, axis=0)
    if panel is None:
        codes, copies = np.vstack([every.T, sample.outcomes[width:]]), 1
    else:
        lengths = sample.panel.lengths
        codes, copies = every[np.arange(3) < lengths[:, None]][None], 2.0 ** (3 - lengths)
    spec = model.data.specification.with_sample(sample.with_outcomes(codes))
    larger = with_specification(model, spec)
    chances = np.exp(larger.loglikeobs(results.params)) / copies
    chances /= np.tile(chances.reshape(-1, count).sum(axis=0), len(outcomes))
    weighted = spec.with_sample(spec.sample.with_unit_weights(chances))
    scores = weighted.scores(
        weighted.likelihood.inverse_transform @ results.params,
        read_method(method, spec.subject.methods),
        sides,
    )
    by_outcome = scores.by_unit() * chances[:, None]
    assert_allclose(by_outcome.reshape(len(outcomes), count, -1).sum(axis=0), 0, atol=1e-7)
    assert_allclose(scores.cov, by_outcome.T @ scores.by_unit(), rtol=1e-6)
    if method != "chen-kaido":
        assert_allclose(by_outcome.T @ larger.score_obs(results.params), 0, atol=1e-5)


@pytest.mark.parametrize(
    ("design", "count"),
    [
        (designs.game_design(1000, (0.25, 0.25), intercepts=True), 600),
        (designs.game_design(1500, (0.5, 0.5), intercepts=True, rho=-0.3), 600),
        (designs.triangular_design(1000), 600),
        (designs.panel_design(300, 3, absent=0.1), 500),
    ],
)
@pytest.mark.slow
def test_size(design, count):
    rates = smi.monte_carlo(design, design.params, n_replications=count, rng=0)
    assert abs(rates["rejection_rate"][0] - 0.05) < 3 * np.sqrt(0.05 * 0.95 / count)


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_statistic_is_the_supremum_over_the_cone(seed, size):
    rng = np.random.default_rng(seed)
    root, signs = rng.normal(size=(size, size + 2)), rng.choice([-1.0, 0.0, 1.0], size)
    cov, score = root @ root.T, 2 * rng.normal(size=size)
    limits = [(None if sign <= 0 else 0, None if sign >= 0 else 0) for sign in signs]
    options = {"bounds": limits, "options": {"ftol": 1e-15, "gtol": 1e-10}}
    for published, slope, curve in (
        (False, score, cov),
        (True, np.linalg.solve(cov, score), np.linalg.inv(cov)),
    ):
        rule = Rule(cov, np.diag(cov), signs, published, kinked=False)
        best = optimize.minimize(
            lambda h, g=slope, v=curve: h @ v @ h - 2 * h @ g, 0 * score, **options
        )
        assert_allclose(
            rule.statistics(rule.standardize(score)[None]), -best.fun, rtol=1e-5, atol=1e-8
        )


@pytest.mark.parametrize(
    ("signs", "rank"),
    [
        ([1], 1),
        ([1, -1], 2),
        ([1, 0], 2),
        ([1, 1, -1], 3),
        ([1, 0, -1], 3),
        ([1, 1, 1], 2),
        ([1, -1], 1),
        ([1] * 5, 5),
        ([1] * 7, 7),
    ],
)
def test_tail_matches_simulation(signs, rank):
    rng = np.random.default_rng(0)
    cone = Cone(rng.normal(size=(len(signs), rank)) + 0.5, np.array(signs))
    draws = cone.squared_length(rng.normal(size=(40_000, rank)))
    for level in (0.5, 3, 7):
        share = (draws > level).mean()
        assert abs(cone.tail(level) - share) < 4 * np.sqrt(share * (1 - share) / len(draws))


def test_orthant_weights_are_binomial_far_into_the_tail():
    for size in (3, 6):
        degrees = np.arange(1, size + 1)
        expected = stats.binom.pmf(degrees, size, 0.5) @ stats.chi2.sf(400, degrees)
        assert_allclose(Cone(np.eye(size), np.ones(size)).tail(400), expected, rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*other sign")
@pytest.mark.parametrize("name", ["cps91_correlated", "catholic_no_intercept"])
def test_simulated_law_agrees_with_the_exact_one(name):
    exact = fitted_case(name).score_test_incompleteness()
    simulated, again = (
        fitted_case(name).score_test_incompleteness(pvalue_method="simulated", rng=1) for _ in "12"
    )
    assert abs(simulated.pvalue - exact.pvalue) < 4 * np.sqrt(exact.pvalue / simulated.n_draws)
    assert_allclose(simulated.critical_value, exact.critical_value, rtol=0.025)
    assert simulated.pvalue == again.pvalue


def test_one_player_alone_is_a_z_test():
    results = fitted_case("cps91")
    test = results.score_test_incompleteness((None, "larger"))
    z = test.score["beta.inlf"] / np.sqrt(test.cov.iloc[0, 0])
    assert_allclose(tuple(test), (z**2, stats.norm.sf(z)))
    assert tuple(results.score_test_incompleteness({"beta.inlf": "greater"})) == tuple(test)
    assert test.alternative == (None, "greater")


def test_game_with_intercepts_only():
    data, formulas = made_up(), ["y ~ 1", "d ~ 1"]
    results = smi.BivariateProbitGame.from_formula(formulas, data, correlated=False).fit()
    test = results.score_test_incompleteness("two-sided")
    pearson = stats.chi2_contingency(pd.crosstab(data["y"], data["d"]), correction=False)
    assert test.rank == 1
    assert_allclose(tuple(test), (pearson.statistic, pearson.pvalue), rtol=1e-6)
    side = "greater" if data["y"].corr(data["d"]) > 0 else "less"
    assert_allclose(results.score_test_incompleteness(side).pvalue, pearson.pvalue / 2, rtol=1e-6)
    with pytest.raises(smi.IdentificationError, match="not identified"):
        smi.BivariateProbitGame.from_formula(formulas, data).fit().score_test_incompleteness()


def test_two_periods_without_covariates_identify_nothing():
    results = build("panel", made_up(units=800, periods=2), "1").fit()
    with pytest.raises(smi.IdentificationError):
        results.score_test_incompleteness()


def test_surprising_units_are_counted():
    results = fitted_case("catholic")
    surprising = (results.predict(which="treatment") > 0.5) != results.model.treatment
    test = results.score_test_incompleteness()
    assert test.n_informative == (surprising.sum(),)


@pytest.mark.parametrize("side", ["less", "greater", "two-sided"])
def test_least_favorable_is_a_name_for_the_default(side):
    test = fitted_case("catholic").score_test_incompleteness
    assert tuple(test(side, "least-favorable")) == tuple(test(side))


def test_strong_evidence_of_the_other_sign_draws_a_warning():
    results = fitted_case("wagepan")
    with pytest.warns(SpecificationWarning, match=r"other sign \(p = 1.18e-16\).*two-sided"):
        test = results.score_test_incompleteness("less")
    assert test.pvalue == 1 and "other sign" in str(test.summary())
    with pytest.warns(SpecificationWarning, match="other sign"):
        fitted_case("cps91_correlated").score_test_incompleteness()
    with pytest.warns(SpecificationWarning, match="beta.inlf = 0.1 lies on the other side"):
        assert fitted_case("cps91").power([0, 0.1]) < 0.05


@pytest.mark.parametrize("signs", [[1], [1, -1], [1, 0], [1, 1, -1]])
def test_distance_from_the_cone_matches_simulation(signs):
    rng = np.random.default_rng(0)
    cone = Cone(rng.normal(size=(len(signs),) * 2) + 0.5, np.array(signs))
    points = rng.normal(size=(40_000, len(signs)))
    share = ((points**2).sum(axis=1) - cone.squared_length(points) > 2).mean()
    assert abs(cone.distance_tail(2, len(signs)) - share) < 4 * np.sqrt(share / len(points))


def test_result_is_frozen_and_reads_well():
    test = fitted_case("wagepan").score_test_incompleteness()
    with pytest.raises(FrozenInstanceError):
        test.pvalue = 1
    summary = test.summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        words = " ".join(text.split())
        for phrase in (
            "67.27",
            "1.18e-16",
            "is rejected",
            "state dependence",
            "serially independent",
        ):
            assert phrase in words
    figure = test.plot()
    assert figure.axes[0].lines[-1].get_xdata() == [test.statistic]
    plt.close(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "lesser"}, "lesser"),
        ({"alternative": ("less",)}, "one entry for each"),
        ({"alternative": (None, None)}, "at least one"),
        ({"method": "generalized-residual"}, "generalized-residual"),
        ({"pvalue_method": "bootstap"}, "Did you mean 'bootstrap'"),
        ({"alpha": 5}, "alpha"),
        ({"n_draws": 100}, "no effect"),
        ({"pvalue_method": "simulated", "n_draws": 0}, "n_draws"),
        ({"pvalue_method": "simulated", "rng": "seed"}, "rng"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(smi.DataError, match=message):
        fitted_case("cps91").score_test_incompleteness(**options)


@pytest.mark.parametrize("options", [{}, {"pvalue_method": "simulated", "rng": 0}])
def test_the_plot_shades_the_level_of_the_test(options):
    test = fitted_case("cps91").score_test_incompleteness("greater", alpha=0.1, **options)
    figure, ax = plt.subplots()
    assert test.plot(ax) is figure
    statistics, density = ax.lines[0].get_data()
    mass = integrate.cumulative_trapezoid(density, np.sqrt(statistics), initial=0)
    assert_allclose(mass[-1] - np.interp(test.critical_value, statistics, mass), 0.1, atol=0.01)
    plt.close(figure)


def test_few_units_that_carry_the_score_bring_up_the_other_method():
    summary = " ".join(str(fitted_case("catholic").score_test_incompleteness().summary()).split())
    assert "Only the 430 units" in summary and "'generalized-residual'" in summary


def test_a_regressor_named_beta_is_refused_where_the_name_is_ambiguous():
    results = build("panel", made_up().rename(columns={"x": "beta"}), "beta + w").fit()
    assert_allclose(numbers(results.model), numbers(build("panel", made_up())))
    for call in (results.robust_conf_int, results.hybrid_conf_int):
        with pytest.raises(smi.DataError, match="named 'beta'. Rename"):
            call("w")
