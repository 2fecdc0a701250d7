"""The manual's ordered game, against markets that are solved one by one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from support import datasets, ordered_game
from support.ordered_game import FORMULAS, PAIRS, Stores

MODEL = Stores.from_formula(FORMULAS, ordered_game.markets(np.random.default_rng(0), 0, n=100))


@settings(max_examples=10)
@given(
    st.tuples(st.floats(0, 2), st.floats(0, 2)),
    st.sampled_from([-1, 1]),
    st.tuples(st.floats(0.1, 2), st.floats(0.1, 2)),
    st.floats(-0.9, 0.9),
)
def test_the_chances_of_the_sets(sizes, sign, cuts, rho):
    beta, indices, count = sign * np.array(sizes), np.array([0.9, 0.4]), 20_000
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], count)
    flags = ordered_game.equilibria((indices + shocks).T, beta, cuts)
    codes, counts = np.unique(2 ** np.arange(9) @ flags, return_counts=True)
    law = MODEL.predicted_sets(np.array([indices[0], 0, indices[1], 0, *cuts, rho]), beta)
    assert_allclose(sum(law.values()), 1)
    for code, found in zip(codes, counts, strict=True):
        outcomes = frozenset(map(tuple, PAIRS[code >> np.arange(9) & 1 == 1].tolist()))
        assert_allclose(law[outcomes][0], found / count, atol=4 * 0.5 / np.sqrt(count))


def random_loglike(model, point):
    law = model.predicted_sets(point[:-2], point[-2:])
    observed = [tuple(row) for row in model.endog.tolist()]
    chances = sum(mass * [y in key for y in observed] / len(key) for key, mass in law.items())
    return np.log(np.maximum(chances, 1e-300)).sum()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("beta", [-0.6, (-1.0, -0.4)], ids=["smooth", "beta at the cut"])
def test_another_search_finds_no_higher_maximum(beta):
    rng = np.random.default_rng(0)
    null = ordered_game.fit(rng, beta, n=600)
    fit = null.fit_alternative()
    assert fit.converged
    assert_allclose(random_loglike(null.model, fit.params.to_numpy()), fit.llf)
    bounds = [(None, None)] * 4 + [(0.01, 5)] * 2 + [(-0.99, 0.99)] + [(-5, 0)] * 2
    for _ in range(3):
        start = np.append(null.params, -2 * rng.random(2))
        found = optimize.minimize(lambda p: -random_loglike(null.model, p), start, bounds=bounds)
        assert -found.fun < fit.llf + 1e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_lowes_and_home_depot():
    null = Stores.from_formula(ordered_game.COUNTS, ordered_game.counted(datasets.stores())).fit()
    assert_allclose(null.score_test_incompleteness().pvalue, 0.47, atol=0.005)
    assert_allclose(null.fit_alternative().llf, -1245.072, atol=1e-3)
    kinked = null.fit_alternative(alternative="greater")
    assert_allclose(kinked.llf, -1236.482, atol=2e-3)
    assert kinked.converged and "kink" in " ".join(kinked.warnings)
