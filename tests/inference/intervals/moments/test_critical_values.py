"""Critical values, against one general solver's call for each draw."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from statsmodels_incomplete.inference.intervals.moments import bcs, descent, kms
from statsmodels_incomplete.inference.intervals.moments.programmes import Programmes, maxima
from support import known_set
from support.coverage_designs import panel
from support.moment_cases import coordinates, game, known, system
from support.second_search import problem_of


@pytest.mark.parametrize("seed", range(3))
def test_critical_value_equals_one_programme_for_each_draw(seed):
    moments = known(seed)
    procedure = kms.CalibratedProjection(moments, np.eye(5)[seed % 2], 0.05)
    programmes = procedure.programmes(known_set.TRUTH / moments.scales)
    values = np.sort(known_set.one_by_one(programmes))
    for alpha, rank in ((0.05, 10), (0.5, 100)):
        assert_allclose(programmes.quantile(alpha), max(values[-rank], 0), atol=1e-6)
    assert programmes.quantile(0.05) < np.sort(programmes.noise.max(axis=1))[-10]


@given(st.integers(0, 10_000), st.integers(1, 14), st.integers(1, 40))
def test_degenerate_programmes_match_highs(seed, size, count):
    rng = np.random.default_rng(seed)
    slopes = rng.normal(size=(count, size)) * (rng.random((count, size)) < 0.5)
    slopes, noise = np.vstack([slopes, -slopes[::2]]), rng.normal(size=(9, count))
    direction = rng.normal(size=size) * ((rng.random(size) < 0.3) | (np.arange(size) == 0))
    direction, room = direction / np.linalg.norm(direction), rng.integers(3, size=(2, size)) * 1.0
    noise = np.hstack([noise, -noise[:, ::2]])
    programmes = Programmes(noise, slopes, direction, -room[0], room[1])
    expected = np.sort(known_set.one_by_one(programmes)).clip(0)
    assert_allclose([programmes.quantile(a) for a in (0.1, 0.5)], expected[[-1, -5]], atol=1e-5)

    box = np.column_stack([-room[0], room[1]])
    plain = [optimize.linprog(-direction, slopes, row, bounds=box) for row in noise[:3] + 1.5]
    expected = [-found.fun if found.success else -np.inf for found in plain]
    assert_allclose(maxima(direction, slopes, noise[:3] + 1.5, room), expected, atol=1e-5)


def test_critical_value_does_not_jump_next_to_sigma_zero():
    moments = system(problem_of(panel(np.random.default_rng(0), 4), "greater"), 999)
    direction = moments.axes[1] / np.linalg.norm(moments.axes[1])
    procedure = kms.CalibratedProjection(moments, direction, 0.05)
    sigmas = [0, *np.geomspace(1e-9, 1e-5, 33)]
    points = (coordinates(moments, [-0.626, 0.059, sigma, 1.275]) for sigma in sigmas)
    assert np.ptp(list(map(procedure.critical_value, points))) < 1e-3


def test_critical_value_does_not_fall_next_to_beta_zero():
    moments = system(problem_of(game(0.0)), 999)
    direction = moments.axes[0] / np.linalg.norm(moments.axes[0])
    procedure = kms.CalibratedProjection(moments, direction, 0.05)
    points = (coordinates(moments, [0, 0.5, 0, 0.5, beta, -1e-8]) for beta in (-1e-8, -0.1))
    assert_allclose(*map(procedure.critical_value, points), rtol=0.03)


def test_penalised_draws_match_a_general_optimiser():
    moments = known(0)
    procedure = bcs.TestInversion(moments, np.eye(5)[0], 0.05)
    x = procedure.profile(0.37 / moments.scales[0], known_set.TRUTH / moments.scales).point
    ours = bcs.Resampling(moments, [x], descent.slice_basis(np.eye(5)[0])).all_draws()
    t, noise = moments.with_noise(x)
    kept = moments.is_equality | (t <= moments.kappa)
    discarding = descent.criterion(noise[:, kept], moments.is_equality[kept])

    def penalised(step, draw):
        t, noise = moments.with_noise(x + np.append(0, step))
        return descent.violations(noise[draw] + t / moments.kappa, moments.is_equality)

    for draw in range(25):
        found = optimize.least_squares(penalised, np.full(4, 0.1), diff_step=1e-2, args=(draw,))
        assert_allclose(ours[draw], min(2 * found.cost, discarding[draw]), rtol=0.03, atol=0.03)
