"""Why the default departs from the paper, by the numbers of the manual's page on that.

Point 3 is checked in test_predicted_sets.py, and points 4 and 7 by the replication script.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.methods import EFFICIENT
from statsmodels_incomplete.simulation import designs
from support.datasets import build, made_up

METHODS = ["chen-kaido", "efficient"]


@pytest.mark.slow
def test_1_ignoring_the_nuisance_estimates_rejects_too_rarely():
    design = designs.game_design(2000, intercepts=True, delta=(1, 1))
    rates = smi.monte_carlo(design, design.params, methods="chen-kaido", n_replications=600, rng=0)
    assert rates["rejection_rate"][0] < 0.03


def test_2_the_mean_of_the_score_is_its_variance_times_beta():
    results = build("game", made_up(), correlated=False).fit()
    model, theta, beta, sides = (
        results.model,
        results._estimates.fit.theta,
        [-1e-6, -3e-7],
        ("less", "less"),
    )
    mean = 0
    for outcome, chance in model.least_favorable_density(results.params, beta).items():
        fixed = model.data.specification.with_outcomes(np.tile(np.int8(outcome)[:, None], 600))
        mean = mean + chance.to_numpy() @ fixed.scores(theta, EFFICIENT, sides).by_unit()
    assert_allclose(mean, results.score_test_incompleteness().cov @ beta, rtol=1e-4)


def test_5_the_panels_first_regime_needs_the_other_sign():
    nodes, weights = special.roots_hermitenorm(80)
    weights, beta, data = weights / weights.sum(), 0.3, made_up(periods=2)
    data.loc[:1, "x"] = [1.0, 0.5]
    (first, second), (first_beta, second_beta) = (
        special.ndtr(data["x"].to_numpy()[:2, None] + shift + 0.5 * nodes) for shift in (0, beta)
    )
    null_00 = (1 - first) * (1 - second) @ weights
    term = (first - first_beta) * (1 - second_beta) @ weights
    others = (
        np.array([(1 - first) * second, first_beta * (1 - second_beta), first * second_beta])
        @ weights
    )
    assert null_00 - term + others.sum() > 1.01
    assert_allclose(null_00 + term + others.sum(), 1)
    exact = build("panel", data, "x").least_favorable_density([0, 1, 0.5], beta)
    assert_allclose(exact.sum(axis=1), 1)
    assert_allclose(exact[(1, 1)][0], others[2])


@pytest.mark.slow
def test_6_an_initial_condition_can_blind_the_published_test():
    design = designs.panel_design()
    rates = smi.monte_carlo(
        design, design.params, 0.4, METHODS, selection="y0=1", n_replications=50, rng=0
    )
    published, default = rates["rejection_rate"]
    assert published == 0 and default > 0.5


def test_6_a_selection_of_v_mimics_the_null():
    model, params = build("triangular", made_up()), np.array([0.2, 0.5, 0.4, 0.1, 0.1, 0.8, -0.3])
    beta, size = 0.3, np.abs(model.exog_treatment @ params[4:]).max()
    mimic = special.ndtr(model.exog @ (params[:4] + beta * size * np.array([-1, 2, 0, 0])))
    lower, upper = model.probability_bounds(params, beta, {1})
    assert (lower <= mimic + 1e-12).all() and (mimic <= upper + 1e-12).all()
