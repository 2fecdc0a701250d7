"""Alternatives that are polyhedral cones, against a quadratic programme."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import optimize, stats

import statsmodels_incomplete as smi
from support.datasets import build, made_up
from support.own_models import FORMULAS, Substitutes, competing

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
ORDER = "beta.y <= beta.d <= 0"


@cache
def game(beta=(-0.1, -0.4)):
    return build("game", competing(beta), correlated=False).fit()


@cache
def three_players():
    return smi.ProbitGame.from_formula([*FORMULAS, "e ~ w"], made_up()).fit()


def programme(score, cov, rows):
    """Return the largest 2 h'g − h'Vh with ``rows @ h >= 0``, from the dual programme."""
    root = np.linalg.cholesky(cov)
    return optimize.nnls(np.linalg.solve(root, rows.T), -np.linalg.solve(root, score))[1] ** 2


def written(rows, names):
    terms = (
        " + ".join(f"({a}) * {name}" for a, name in zip(row, names, strict=True)) for row in rows
    )
    return [f"{term} >= 0" for term in terms]


@given(arrays(int, st.tuples(st.integers(1, 5), st.just(3)), elements=st.integers(-2, 2)))
@settings(max_examples=25)
def test_the_statistic_of_any_cone(rows):
    results, both = three_players(), three_players().score_test_incompleteness("two-sided")
    reaches = [
        optimize.linprog(c, -rows, 0 * rows[:, 0], bounds=(-1, 1)).fun
        for c in (*np.eye(3), *-np.eye(3))
    ]
    assume(rows.any(axis=1).all() and min(reaches) < -1e-9)
    test = results.score_test_incompleteness(written(rows, results.model.beta_names))
    assert_allclose(test.statistic, programme(both.score, both.cov, rows), atol=1e-8)


def test_another_programs_statistic():
    cp = pytest.importorskip("cvxpy")
    test, h = game().score_test_incompleteness(ORDER), cp.Variable(2)
    gain = 2 * test.score.to_numpy() @ h - cp.quad_form(h, test.cov.to_numpy())
    assert_allclose(
        test.statistic, cp.Problem(cp.Maximize(gain), [h[0] <= h[1], h[1] <= 0]).solve()
    )
    assert 1 < test.statistic < game().score_test_incompleteness().statistic - 1


@pytest.mark.parametrize(
    "rows",
    [
        [[-1, 1, 0], [0, -1, 1], [0, 0, -1]],
        [[-1, -1, -1]],
        [[1, 0, -1], [0, 1, -1], [-1, 0, 0], [0, -1, 0]],
    ],
)
def test_the_critical_value_against_draws(rows):
    results, rows = three_players(), np.array(rows)
    test = results.score_test_incompleteness(written(rows, results.model.beta_names))
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(3), test.cov, 3000)
    beyond = sum(
        programme(score, test.cov.to_numpy(), rows) > test.critical_value for score in scores
    )
    assert stats.binomtest(int(beyond), 3000, 0.05).pvalue > 0.001


@pytest.mark.parametrize("method", ["efficient", "chen-kaido", "correlation-robust"])
@pytest.mark.parametrize(
    ("cone", "sides"),
    [
        ("beta.y <= 0, beta.d <= 0", "less"),
        ("0 ≥ 2 * beta.y, beta.d < 0, beta.y + beta.d <= 0", "less"),
        (["beta.y >= 0", "beta.d <= 0"], ("greater", "less")),
        ("beta.y = 0, beta.d <= 0", (None, "less")),
    ],
)
def test_an_orthant_is_the_one_sided_test(cone, sides, method):
    found, expected = (game().score_test_incompleteness(a, method) for a in (cone, sides))
    assert tuple(found) == tuple(expected) and found.alternative == expected.alternative


def test_the_robust_scores_cone_is_in_the_units_of_beta():
    """Equal β give unequal scores, so the true equality must cost only one degree of freedom."""
    data = made_up(units=5000)
    data[["y", "d"]] = build("game", data).simulate([0, 1.5, 0, 0, 0.4, 0, 0], -0.4, rng=0)
    results = build("game", data).fit()
    free, equal = (
        results.score_test_incompleteness(alternative, "correlation-robust").statistic
        for alternative in ("less", "beta.y = beta.d <= 0")
    )
    assert free > 100 and 0 <= free - equal < stats.chi2.isf(0.001, 1)


def test_equal_effects_give_the_test_of_a_common_beta():
    common = build("game", competing((-0.1, -0.4)), correlated=False, common="beta").fit()
    found = game().score_test_incompleteness("beta.y = beta.d <= 0")
    assert_allclose(tuple(found), tuple(common.score_test_incompleteness()), rtol=1e-6)


def test_a_users_model_is_asked_only_within_the_cone():
    class Ordered(Substitutes):
        alternative = ORDER

        def predicted_sets(self, params, beta):
            assert beta[0] <= beta[1] + 1e-15 and beta[1] <= 0
            return super().predicted_sets(params, beta)

    own = Ordered.from_formula(FORMULAS, competing((-0.1, -0.4))).fit().score_test_incompleteness()
    assert_allclose(tuple(own), tuple(game().score_test_incompleteness(ORDER)), rtol=1e-3)


def test_what_is_said_of_a_cone():
    test = pickle.loads(pickle.dumps(game().score_test_incompleteness(ORDER)))
    assert test.alternative == ORDER and ORDER in " ".join(str(test.summary()).split())
    with pytest.warns(Warning, match="outside the alternative"):
        game().power([0, -0.2], alternative=ORDER)


def test_a_cone_has_more_power_within_it():
    assert game().power([-0.15, -0.1], alternative=ORDER) > game().power([-0.15, -0.1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta.y <= beta.e", r"linear inequalities in \['beta.y', 'beta.d'\]"),
        ("beta.y * beta.d <= 0", "linear inequalities"),
        ("beta.y <= 0, beta.d", "linear inequalities"),
        ("beta.y - beta.y <= 0", "linear inequalities"),
        ("beta.y <= -1", "tip at the null"),
        ("0 <= beta.y <= beta.d <= 0", "holds at the null alone"),
    ],
)
def test_what_is_no_cone_is_refused(text, message):
    with pytest.raises(smi.DataError, match=message):
        game().score_test_incompleteness(text)


def test_too_many_inequalities_are_refused():
    rows = [(k, 1, k * k) for k in range(400)]
    with pytest.raises(smi.DataError, match="too many edges"):
        three_players().score_test_incompleteness(written(rows, three_players().model.beta_names))
