"""The moments, their noise and their derivatives, against plain computations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals.moments.restrictions import as_mapping
from support.datasets import build, made_up
from support.moment_cases import coordinates, game, system
from support.second_search import problem_of

CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}


def players(pairwise):
    data = made_up().eval("e = w + z * x > 0")
    return smi.ProbitGame.from_formula(["y ~ x", "d ~ z", "e ~ w"], data, pairwise=pairwise).fit()


def ragged():
    data = made_up(units=300)
    return build(
        "panel", data[(data.id + 3 * data.t) % 5 > 0].query("id % 7 > 0 or t == 2001"), "x"
    )


CASES = {
    "substitutes": (lambda: build("game", made_up()).fit(), "less"),
    "complements": (lambda: build("game", made_up(), correlated=False).fit(), "greater"),
    "mixed signs": (lambda: build("game", made_up()).fit(), ("less", "greater")),
    "one effect": (lambda: build("game", made_up()).fit(), (None, "greater")),
    "clusters": (lambda: build("game", made_up()).fit(**CLUSTERED), "less"),
    "three players": (lambda: players(False), "less"),
    "pairwise": (lambda: players(True), "greater"),
    "triangular": (lambda: build("triangular", made_up()).fit(), "greater"),
    "triangular, less": (lambda: build("triangular", made_up()).fit(**CLUSTERED), "less"),
    "panel": (lambda: build("panel", made_up(), "x").fit(), "greater"),
    "panel, less": (lambda: build("panel", made_up(periods=3)).fit(), "less"),
    "panel with gaps": (lambda: ragged().fit(), "greater"),
}


@pytest.mark.parametrize("case", CASES)
def test_derivatives_and_laws_match_differences_and_predicted_sets(case):
    fit, alternative = CASES[case]
    results = fit()
    problem = problem_of(results, alternative, cells=1 if "gaps" in case else None)
    moments = system(problem)
    for start in moments.scattered(2, np.random.default_rng(0)):
        x = (start + moments.centre) / 2
        changes = [
            moments.studentized(x + step) - moments.studentized(x - step)
            for step in 1e-4 * np.eye(len(x))
        ]
        assert_allclose(moments.jacobian(x), np.array(changes).T / 2e-4, atol=2e-3, rtol=2e-3)

        params, beta = np.split(moments.theta(x), [len(results.params)])
        ours, exact = (
            as_mapping(problem.restrictions[0].law(params, beta)),
            results.model.predicted_sets(params, beta),
        )
        for outcomes in ours.keys() | exact.keys():
            assert_allclose(ours.get(outcomes, 0), exact.get(outcomes, 0), atol=1e-4)


def test_moments_from_counts_are_those_of_the_rows():
    results = game(-0.5)
    moments = system(problem_of(results), 20_000)
    theta = np.array([0.1, 0.4, 0.0, 0.6, -0.4, -0.6])
    t, noise = moments.with_noise(coordinates(moments, theta))
    model, columns = results.model, []
    for event in [(0, 0), (1, 1), (0, 1), (1, 0)]:
        bound = model.probability_bounds(theta[:4], theta[4:], [event]).containment
        gap = (model.endog == event).all(axis=1) - bound
        columns += [
            gap * (model.exog[:, [1, 3]] == cell).all(axis=1)
            for cell in [(-1, -1), (-1, 1), (1, -1), (1, 1)]
        ]
    rows = np.column_stack(columns)
    expected = np.sqrt(len(rows)) * rows.mean(axis=0) / rows.std(axis=0)
    assert_allclose(np.sort(t[moments.is_equality]), np.sort(expected[:8]))
    assert_allclose(np.sort(t), np.sort(expected))
    order = np.ix_(*[np.argsort(t)] * 2), np.ix_(*[np.argsort(expected)] * 2)
    assert_allclose(np.cov(noise.T)[order[0]], np.corrcoef(rows.T)[order[1]], atol=0.04)


def test_clusters_of_copies_add_no_information():
    model, options = game(-0.8, 600, intercepts=False).model, {"rng": 0, "n_draws": 499}
    rows = np.repeat(np.arange(600), 4)
    copies = smi.BivariateProbitGame(model.endog[rows], [x[rows] for x in model.exogs], False)
    fits = copies.fit(cov_type="cluster", cov_kwds={"groups": rows}), model.fit()
    lengths = [np.ptp(tuple(results.robust_conf_int("y1.x1", **options))) for results in fits]
    assert_allclose(*lengths, rtol=0.15)
