"""The moment test of β = 0, and the test of fit."""

import numpy as np
import pytest
from scipy import optimize, stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals.moments import descent
from statsmodels_incomplete.inference.intervals.moments.hypotheses import fit_test
from statsmodels_incomplete.simulation import designs
from support.moment_cases import game, system
from support.second_search import problem_of


def assert_size(pvalues, levels):
    """Rejections must lie within three standard errors of each level, on both sides."""
    for level in levels:
        error = np.sqrt(level * (1 - level) / len(pvalues))
        assert abs(np.mean(np.array(pvalues) <= level) - level) < 3 * error, level


def null_pvalues(design, count):
    rng = np.random.default_rng(0)
    model = design(rng)
    samples = (model.simulate(design.params, rng=rng) for _ in range(count))
    fits = (smi.BivariateProbitGame(entered, model.exogs, False).fit() for entered in samples)
    return np.array(
        [results.moment_inequality_test(n_draws=39, rng=rng).pvalue for results in fits]
    )


def test_moment_test_is_near_pearsons_test_and_sees_a_large_beta():
    test = game(0.0).moment_inequality_test(rng=0)
    assert test.n_moments == 12
    assert not test.reject and "not rejected" in str(test.summary())
    assert 0.6 < test.critical_value / stats.chi2.isf(0.05, 8) < 1.4
    assert game(-0.4).moment_inequality_test(rng=0).reject
    assert game(0.0).moment_inequality_test(cells=1, rng=0).n_moments == 3
    assert game(0.0).moment_inequality_test(cells=game(0.0).model.exog[:, 1], rng=0).n_moments == 6


@pytest.mark.slow
def test_moment_test_rejects_neither_too_often_nor_too_seldom():
    assert_size(null_pvalues(designs.game_design(2500, (0.5, 0.5)), 300), (0.05, 0.2, 0.5))


@pytest.mark.slow
def test_moment_test_is_cautious_but_not_blind_with_rare_outcomes():
    pvalues = null_pvalues(designs.game_design(2500), 200)
    assert np.mean(pvalues <= 0.05) < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 200)
    assert 0.25 < np.mean(pvalues <= 0.5) < 0.6


def test_fit_tests_draws_match_a_general_optimiser():
    moments = system(problem_of(game(-0.8)))
    lowest = descent.minimize(moments, moments.guesses()[1], np.eye(6))
    (t, noise), slopes = moments.with_noise(lowest.point), moments.jacobian(lowest.point)
    room = (moments.room(lowest.point) / moments.kappa).clip(0, 4)
    kept = moments.is_equality | (t <= moments.kappa)

    def least(draw):
        def broken(step):
            return descent.violations(draw + t / moments.kappa + slopes @ step, moments.is_equality)

        found = optimize.least_squares(broken, np.zeros(6), bounds=(-room[0], room[1]))
        return min(2 * found.cost, descent.criterion(draw[kept], moments.is_equality[kept]))

    expected = np.sort([least(draw) for draw in noise])
    for alpha, rank in ((0.05, 10), (0.5, 100)):
        ours = fit_test(moments, lowest, alpha).critical_value
        assert ours == pytest.approx(expected[-rank], rel=0.05)


@pytest.mark.slow
def test_fit_test_is_cautious_under_the_model_and_sees_the_wrong_sign():
    def rejections(beta, count):
        for seed in range(count):
            moments = system(problem_of(game.__wrapped__(beta, seed=seed)))
            lowest = descent.minimize(moments, moments.guesses()[1], np.eye(6))
            yield fit_test(moments, lowest, 0.05).reject

    assert np.mean([*rejections(-0.8, 150)]) <= 0.05
    assert np.mean([*rejections(0.3, 30)]) > 0.9
