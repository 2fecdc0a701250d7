"""Recoding and reordering change the default test only as the mathematics says."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.datasets import KINDS, build, made_up
from support.own_models import Selected

pytestmark = pytest.mark.filterwarnings("ignore:.*other sign")
seeds = given(seed=st.integers(0, 2**32))
OPPOSITE = {"less": "greater", "greater": "less", "two-sided": "two-sided"}


def assert_same_tests(results, other, sign_flips, **options):
    for side in OPPOSITE:
        expected = results.score_test_incompleteness(side, **options)
        found = other.score_test_incompleteness(OPPOSITE[side] if sign_flips else side, **options)
        assert_allclose(tuple(found), tuple(expected), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("recoded", ["y", "d", "yd"])
@pytest.mark.parametrize("fit", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}])
@settings(max_examples=3)
@seeds
def test_calling_the_other_outcome_one(kind, recoded, fit, seed):
    """Each recoding flips the sign of β, but not in the panel, whose lag is recoded too."""
    data = made_up(seed).sample(frac=0.9, random_state=seed)
    other = data.assign(**{name: 1 - data[name] for name in recoded})
    fits = [build(kind, frame).fit(**fit) for frame in (data, other)]
    flips = kind != "panel" and len(recoded) == 1
    assert_same_tests(*fits, flips)
    if kind == "triangular":
        assert_same_tests(*fits, flips, method="generalized-residual")


@settings(max_examples=2)
@seeds
def test_recoding_in_a_users_model(seed):
    data = made_up(seed)
    frames = data, data.assign(y=1 - data["y"], x=3 * data["x"] + 10)
    fits = [Selected.from_formula(["y ~ x + w", "d ~ z + w"], frame).fit() for frame in frames]
    statistics = [fit.score_test_incompleteness().statistic for fit in fits]
    assert_allclose(*statistics, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("pairwise", [False, True])
@settings(max_examples=3)
@seeds
def test_reordering_recoding_and_rescaling_among_three_players(pairwise, seed):
    data = made_up(seed).assign(e=lambda frame: (frame["region"] == "east") * 1)
    formulas = ["y ~ x + w", "d ~ z + w", "e ~ x"]
    order = list(permutations(formulas))[1 + seed % 5]
    other = data.assign(**{name: 1 - data[name] for name in "yde"}, x=5 - 100 * data["x"])
    first, second = (
        smi.ProbitGame.from_formula(list(f), frame, pairwise=pairwise)
        .fit()
        .score_test_incompleteness()
        for f, frame in ((formulas, data), (order, other))
    )
    assert_allclose(second.statistic, first.statistic, rtol=1e-6, atol=1e-9)
    # With more than three β, the p-value's weights come from quasi-random points.
    assert_allclose(
        np.log(second.pvalue),
        np.log(first.pvalue),
        rtol=0.02 if pairwise else 1e-6,
        atol=0.01 * pairwise,
    )
