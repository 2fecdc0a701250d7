"""The built-in models away from β = 0, against brute force."""

from collections import Counter
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.methods import EFFICIENT, PUBLISHED
from support.datasets import KINDS, build, made_up

DATA = made_up(units=12)
DRAWS = 20_000


def many_players(count, n=300, seed=0, **options):
    rng = np.random.default_rng(seed)
    exog = [np.column_stack([np.ones(n), rng.choice([-1, 1], n)]) for _ in range(count)]
    endog = np.column_stack([0.5 * x[:, 1] + rng.normal(size=n) > 0 for x in exog])
    return smi.ProbitGame(endog, exog, **options)


def assert_law(law, unit, drawn):
    counts = Counter(drawn)
    assert set(counts) <= set(law)
    assert_allclose(sum(law.values()), 1, atol=1e-12)
    for outcomes, mass in law.items():
        expected = DRAWS * mass[unit]
        assert abs(counts[outcomes] - expected) < 4.5 * np.sqrt(expected) + 3


def nash(payoffs, effects):
    everything = list(product((0, 1), repeat=len(payoffs)))
    stable = [y for y in everything if tuple(payoffs + effects @ y > 0) == y]
    return frozenset(stable or everything)


@pytest.mark.parametrize("beta", [(-0.9, -0.5), (0.6, 1.1), (0.8, -1.2), (0, -1), (0, 0)])
@pytest.mark.parametrize("rho", [0.0, -0.6, 0.95])
def test_two_player_equilibria(beta, rho):
    model, params = build("game", DATA), np.array([0.4, 0.2, 0.1, -0.3, 0.3, 0.2, rho])
    index = np.array([model.exogs[0][1] @ params[:3], model.exogs[1][1] @ params[3:6]])
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], DRAWS)
    effects = np.array([[0, beta[0]], [beta[1], 0]])
    assert_law(model.predicted_sets(params, beta), 1, (nash(index + u, effects) for u in shocks))


@pytest.mark.parametrize("pairwise", [False, True])
def test_three_player_equilibria(pairwise):
    rng, model = np.random.default_rng(0), many_players(3, pairwise=pairwise)
    beta, effects = rng.uniform(-1.5, 0.7, len(model.beta_names)), np.zeros((3, 3))
    for name, value in zip(model.beta_names, beta, strict=True):
        own, *rival = (int(part[1]) - 1 for part in name.split(".")[1:])
        effects[own, rival or np.arange(3) != own] = value
    params = np.tile([0.4, 0.3], 3)
    index = np.array([x[0] @ params[:2] for x in model.exogs])
    drawn = (nash(index + u, effects) for u in rng.normal(size=(DRAWS, 3)))
    assert_law(model.predicted_sets(params, beta), 0, drawn)


@pytest.mark.parametrize("beta", [-0.7, 0.0, 0.7])
def test_triangular_sets(beta):
    model, params = build("triangular", DATA), np.array([0.2, 0.5, 0.3, 0.1, -0.3, 0.8, 0.3])
    shocks = np.random.default_rng(0).normal(size=DRAWS)
    for unit in (model.treatment.argmin(), model.treatment.argmax()):
        a, b = model.exog[unit] @ params[:4], model.exog_treatment[unit] @ params[4:]
        allowed = -b + (2 * model.treatment[unit] - 1) * np.array([0, 1, 1e6])
        drawn = (frozenset((a + beta * allowed + u >= 0) * 1) for u in shocks)
        assert_law(model.predicted_sets(params, beta), unit, drawn)


@pytest.mark.parametrize("beta", [-0.8, 0.0, 0.8])
@pytest.mark.parametrize("unit", [0, 1, 2])
def test_panel_paths(beta, unit):
    data = DATA.drop([5, 8, 9])  # unit 1 has a gap, and unit 2 enters late
    rows, rng = data[data["id"] == unit], np.random.default_rng(0)
    index, unknown = -0.2 + 0.5 * rows["x"].to_numpy(), (rows["t"].diff() != 1).tolist()

    def paths(latent):
        found = [()]
        for value, free in zip(latent, unknown, strict=True):
            found = [
                (*p, int(value + beta * lag >= 0))
                for p in found
                for lag in ((0, 1) if free else p[-1:])
            ]
        return frozenset(found)

    latent = index + 1.3 * rng.normal(size=(DRAWS, 1)) + rng.normal(size=(DRAWS, len(index)))
    law = build("panel", data, "x").predicted_sets([-0.2, 0.5, 1.3], beta)
    assert_law(law, unit, map(paths, latent.tolist()))


def test_least_favorable_density_of_the_game():
    model = smi.BivariateProbitGame.from_formula(["y ~ 1", "d ~ 1"], DATA, correlated=False)
    density = model.least_favorable_density([0.4, -0.3], [-0.5, -0.8])
    assert list(density.columns) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert_allclose(density.iloc[0], [0.212919, 0.177782, 0.546869, 0.062430], atol=5e-7)
    lower, upper = model.probability_bounds([0.4, -0.3], [-0.5, -0.8], {(1, 0)})
    either = (special.ndtr(0.4) - special.ndtr(-0.1)) * (special.ndtr(-0.3) - special.ndtr(-1.1))
    assert_allclose(upper, special.ndtr(0.4) * special.ndtr(1.1))
    assert_allclose(upper - lower, either)
    with pytest.raises(smi.DataError, match="no outcome"):
        model.probability_bounds([0.4, -0.3], -0.5, (1, 0))


def scores_of(results, method, sides):
    return results.model.data.specification.scores(results._estimates.fit.theta, method, sides)


def numerical_score(model, params, direction):
    observed, positions = model.data.specification.observed()
    logs = []
    for step in (0, 1e-6):
        density = model.least_favorable_density(params, step * np.array(direction))
        columns = [list(density.columns).index(outcome) for outcome in observed]
        logs.append(
            np.log(density.to_numpy()[np.arange(len(density)), np.take(columns, positions)])
        )
    return (logs[1] - logs[0]) / 1e-6


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(
    ("kind", "periods"), [("triangular", 4), ("panel", 2), ("panel", 3), ("panel", 4)]
)
def test_raw_score_is_the_derivative_of_the_least_favorable_density(kind, periods, sign):
    results = build(kind, made_up(units=60, periods=periods)).fit()
    score = scores_of(results, PUBLISHED, ("greater" if sign > 0 else "less",)).by_unit()[:, 0]
    assert_allclose(sign * score, numerical_score(results.model, results.params, [sign]), atol=1e-4)


@pytest.mark.parametrize("direction", [(-1, -0.3), (0.5, 1), (1, -2), (-1, 0.5, -0.2)])
def test_game_score_is_the_derivative_and_is_not_case_one(direction):
    two = len(direction) == 2
    results = (build("game", made_up()) if two else many_players(3)).fit()
    sides = ("two-sided",) * len(direction)
    efficient = scores_of(results, EFFICIENT, sides).by_unit() @ direction
    numerical = numerical_score(results.model, results.params, direction)
    nuisance = results.model.score_obs(results.params)

    def beyond_nuisance(values):
        return np.abs(values - nuisance @ np.linalg.lstsq(nuisance, values, rcond=None)[0]).max()

    assert beyond_nuisance(numerical - efficient) < 1e-4
    published = scores_of(results, PUBLISHED, sides).by_unit() @ direction
    assert (np.abs(published - numerical).max() > 0.1) == two


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.filterwarnings("ignore:This test takes the shocks to be independent")
def test_two_players_match_a_test_built_from_statsmodels_probits(pairwise):
    data = made_up()
    formulas, scores = ["y ~ x + w", "d ~ z + w"], []
    probits = [smf.probit(formula, data).fit(disp=0) for formula in formulas]
    chances = np.ones((4, len(data)))
    for number, outcome in enumerate(product((0, 1), repeat=2)):
        residuals = []
        for y, probit in zip(outcome, probits, strict=True):
            index = probit.fittedvalues.to_numpy()
            chance = special.ndtr((2 * y - 1) * index)
            residuals.append((2 * y - 1) * np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi) / chance)
            chances[number] *= chance
        own = [probit.model.exog.T * r for probit, r in zip(probits, residuals, strict=True)]
        scores.append(np.vstack([outcome[1] * residuals[0], outcome[0] * residuals[1], *own]))
    information = np.einsum("ykn,yjn,yn->kj", scores, scores, chances)
    total = np.choose((2 * data["y"] + data["d"]).to_numpy(), scores).sum(axis=1)
    game = smi.ProbitGame.from_formula(formulas, data, pairwise=pairwise)
    for model in (game, build("game", data, correlated=False)):
        statistic = model.fit().score_test_incompleteness("two-sided").statistic
        assert_allclose(statistic, total @ np.linalg.solve(information, total), rtol=1e-6)


@pytest.mark.parametrize("pairwise", [False, True])
def test_many_player_variance_is_the_exact_sum_over_outcomes(pairwise):
    results = many_players(4, n=80, pairwise=pairwise).fit()
    model, sides = results.model, ("less",) * len(results.model.beta_names)
    expected = 0
    for outcome, chance in results.predict(which="joint").items():
        fixed = model.data.specification.with_outcomes(np.tile(np.int8(outcome)[:, None], 80))
        scores = fixed.scores(results._estimates.fit.theta, EFFICIENT, sides).by_unit()
        expected = expected + (scores.T * chance.to_numpy()) @ scores
    assert_allclose(scores_of(results, EFFICIENT, sides).cov, expected, atol=1e-9)


@pytest.mark.slow
def test_size_with_four_players():
    rates = smi.monte_carlo(
        many_players(4, n=1000), np.tile([0.1, 0.5], 4), n_replications=600, rng=0
    )
    assert abs(rates["rejection_rate"][0] - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 600)


@pytest.mark.parametrize("pairwise", [False, True])
def test_six_airlines(pairwise):
    model, params = many_players(6, n=2000, pairwise=pairwise), np.tile([0.3, 0.5], 6)
    entered = model.simulate(params, -0.2, rng=0)
    test = smi.ProbitGame(entered, model.exogs, pairwise).fit().score_test_incompleteness()
    assert test.pvalue < 1e-6
    assert len(test.score) == (30 if pairwise else 6)


def test_sets_of_six_airlines_and_the_limits():
    model = smi.ProbitGame(np.eye(6)[np.arange(12) % 6], [np.ones((12, 1))] * 6)
    density = model.least_favorable_density(np.full(6, 0.3), -0.4)
    lower, upper = model.probability_bounds(np.full(6, 0.3), -0.4, [(1, 1, 1, 0, 0, 0)])
    assert_allclose(density.sum(axis=1), 1)
    assert lower[0] < density[(1, 1, 1, 0, 0, 0)][0] < upper[0]
    with pytest.raises(smi.DataError, match="limit"):
        many_players(6, pairwise=True).predicted_sets(np.zeros(12), -(np.linspace(0.1, 1, 30) ** 2))
    with pytest.raises(smi.DataError, match="2 to 10 players"):
        many_players(11)
    with pytest.raises(smi.DataError, match="limited to units of 6 periods"):
        build("panel", made_up(periods=7)).predicted_sets([0, 0, 0, 1], 0.5)
    with pytest.raises(smi.DataError, match="link 32 outcomes"):
        build("panel", made_up(periods=5)).least_favorable_density([0, 0, 0, 1], 0.5)


def test_minimax_test_against_enumeration():
    outcomes = [(0, 0), (0, 1), (1, 0), (1, 1)]
    exog = [np.array([[1.0], [1], [-1], [0.5], [2]])] * 2
    model = smi.BivariateProbitGame(outcomes + [(1, 0)], exog, correlated=False)
    null, alternative = ([0.4, 0.1], -0.1), ([0.4, 0.1], [-1.5, -0.9])
    test = model.minimax_test(null, alternative, alpha=0.1)
    pair = smi.least_favorable_pair(model.predicted_sets(*null), model.predicted_sets(*alternative))
    samples = np.array(list(product(range(4), repeat=5)))
    q0, q1 = (
        density[np.arange(5), samples].prod(axis=1) for density in (pair.null, pair.alternative)
    )
    statistics = np.log(q1 / q0)
    rejects, ties = (
        statistics > test.critical_value + 1e-7,
        np.isclose(statistics, test.critical_value),
    )
    assert test.n_draws is None
    assert_allclose(test.statistic, np.log(pair.likelihood_ratio[range(5), [0, 1, 2, 3, 2]]).sum())
    assert_allclose(test.pvalue, q0[statistics > test.statistic - 1e-7].sum())
    randomized = rejects + test.tie_probability * ties
    assert_allclose([q0 @ randomized, q1 @ randomized], [0.1, test.randomized_power])
    assert_allclose(q1 @ rejects, test.power)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_minimax_power_holds_under_every_selection(kind):
    results = build(kind, made_up(units=100, periods=3)).fit()
    model, params, rng = results.model, results.params.to_numpy(), np.random.default_rng(0)
    beta = {"game": -0.15, "triangular": 0.5, "panel": 0.3}[kind]
    test = model.minimax_test((params, 0), (params, beta), rng=0)
    ratio = np.log(
        model.least_favorable_density(params, beta) / model.least_favorable_density(params, 0)
    )
    assert 0.2 < test.power < 0.95
    assert "Guaranteed power" in str(test.summary())

    def rejection_rate(beta, selection):
        draws = (
            model.simulate(params, beta, selection, rng).reshape(len(ratio), -1) for _ in range(400)
        )
        codes = [(y @ 2 ** np.arange(y.shape[1])[::-1]).astype(int) for y in draws]
        return np.mean(
            ratio.to_numpy()[np.arange(len(ratio)), codes].sum(axis=1) > test.critical_value
        )

    assert abs(rejection_rate(0, "random") - 0.05) < 0.033
    assert abs(rejection_rate(beta, "least-favorable") - test.power) < 0.075
    assert min(rejection_rate(beta, selection) for selection in (0.0, 1.0)) > test.power - 0.075


def test_overlapping_points_have_no_minimax_test():
    results = build("game", made_up()).fit()
    with pytest.raises(smi.IdentificationError, match="overlap"):
        results.model.minimax_test((results.params, -0.3), (results.params, -0.3))


@pytest.mark.parametrize(
    ("kind", "beta", "regions"), [("game", -1, 5), ("triangular", 1, 2), ("panel", 1, 7)]
)
def test_plot_of_the_regions(kind, beta, regions):
    results = build(kind, made_up()).fit()
    figure = results.model.plot_regions(results.params, beta)
    assert len(pd.unique(np.array([text.get_text() for text in figure.axes[0].texts]))) == regions
    plt.close(figure)
