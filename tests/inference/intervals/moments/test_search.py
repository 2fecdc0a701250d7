"""The ends of intervals, against a known identified set and other searches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_incomplete.inference.intervals.moments import descent, kms, projection
from statsmodels_incomplete.inference.intervals.moments.interval import robust_interval
from support import known_set
from support.coverage_designs import DESIGNS, panel
from support.moment_cases import coordinates, game, methods, system
from support.second_search import beaten_by, problem_of

slow = pytest.mark.slow


@methods
@pytest.mark.parametrize("name", known_set.IDENTIFIED)
def test_a_huge_sample_gives_the_identified_set(method, name):
    problem = known_set.problem(np.round(1e9 * known_set.shares()))
    interval = robust_interval(
        problem, known_set.target(name), method, 0.05, 199, np.random.default_rng(0)
    )
    assert interval.status == "ok"
    assert_allclose(tuple(interval), known_set.IDENTIFIED[name], atol=2.5e-4)


def test_the_search_settles_where_the_critical_value_jumps():
    def push(level, _):
        return projection.Candidate(np.array([level]), level, 1.1 if level < 1 else 0.9)

    end = projection.settle(push, push(0, None), np.ones(1))
    assert end.converged and 0.99 < end.x[0] < 1


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=slow) for k in (1, 2))])
def test_a_dense_search_does_not_beat_the_interval(seed):
    results = game(-0.8, 1500, intercepts=False, seed=seed)
    bounds = {"y1.x1": (0.5, 0.5), "y2.x1": (0.5, 0.5)}
    interval = results.robust_conf_int("beta.y1", rng=0, n_draws=199, bounds=bounds)
    moments = system(problem_of(results, bounds=bounds))
    procedure = kms.CalibratedProjection(moments, np.eye(2)[0], 0.05)
    error = (interval.upper - interval.lower) / 4

    def any_accepted(first):
        points = np.column_stack([np.full(400, first), np.linspace(-1.3, -0.3, 400)])
        near = (x for x in points / moments.scales if procedure.excess(x).max() < 3.5)
        return any(procedure.judge(x).accepted for x in near)

    for end, outward in ((interval.lower, -1), (interval.upper, 1)):
        assert any_accepted(end - outward * 0.1 * error)
        assert not any(any_accepted(end + outward * s * error) for s in (0.03, 0.1, 0.2, 0.4))


@slow
@pytest.mark.filterwarnings("ignore:.*(set by the bounds|unbounded|unsteady)")
@pytest.mark.parametrize("name", DESIGNS)
def test_many_starts_do_not_beat_the_interval(name):
    design = DESIGNS[name]
    results = design.fit(np.random.default_rng(0))
    for param, truth in design.truth.items():
        interval = results.robust_conf_int(param, rng=0, alternative=design.alternative)
        assert interval.lower < truth < interval.upper
        assert beaten_by(results, design.alternative, interval, 0) == 0


def test_descent_leaves_sigma_zero():
    moments = system(problem_of(panel(np.random.default_rng(0), 3)))
    found = descent.minimize(moments, coordinates(moments, [-0.1, 0.5, 0, 1e-8]), np.eye(4)[:, :3])
    assert moments.theta(found.point)[2] > 0.8


@pytest.mark.parametrize("method", ["kms", pytest.param("bcs", marks=slow)])
def test_a_panel_is_not_trapped_at_sigma_zero(method):
    interval = panel(np.random.default_rng(0), 3).robust_conf_int("beta", method, rng=0)
    assert interval.status == "ok" and interval.lower == 0 and 1.6 < interval.upper < 2
    assert interval.lower_params["sigma"] > 0.8


@methods
def test_intervals_cover_the_truth_that_wald_misses(method):
    results = game(-0.8)
    assert results.conf_int().loc["y1.const", 1] < -0.1
    for param, truth in (("y1.const", 0), ("beta.y1", -0.8), ("y1.x1 - y2.x1", 0)):
        interval = results.robust_conf_int(param, method, rng=0, n_draws=199)
        assert interval.status == "ok"
        assert interval.lower < truth < interval.upper < interval.lower + 1.5
    assert f"{interval.lower:.4f}" in str(interval.summary())
