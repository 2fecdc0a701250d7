"""Coding changes an interval only as the mathematics says.

The criterion is checked to rounding, at random points. Whole intervals are checked to the
resolution of the search, whose starts do not follow the coding.
"""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals.moments.kms import CalibratedProjection
from support.datasets import KINDS, build, made_up
from support.moment_cases import coordinates, system
from support.second_search import problem_of

# An odd number of units puts one of them on each median.
DATA = {
    "game": made_up(units=601, periods=1),
    "triangular": made_up(units=601, periods=1, rho=0.2),
    "panel": made_up(units=401, periods=2),
}
SIDE = {"game": "less", "triangular": "greater", "panel": "greater"}
OTHER = {"less": "greater", "greater": "less"}


@cache
def original(kind):
    return build(kind, DATA[kind]).fit()


def affine(kind, shift, scale):
    """Each change gives the new fit, its alternative, and the map from old parameters to new."""
    prefix = "" if kind == "panel" else "y."

    def convert(p):
        slope = p[f"{prefix}x"] / scale
        return p | {
            f"{prefix}x": slope,
            f"{prefix}Intercept": p[f"{prefix}Intercept"] - slope * shift,
        }

    return build(kind, DATA[kind].assign(x=shift + scale * DATA[kind].x)).fit(), SIDE[kind], convert


def shifted_and_reversed(kind):
    return affine(kind, 1980, -12)


def negated(p, prefix):
    return {name: -value if name.startswith(prefix) else value for name, value in p.items()}


def other_outcome(kind):
    def convert(p):
        if kind == "panel":
            return negated(p, ("Intercept", "x", "w")) | {"Intercept": -p["Intercept"] - p["beta"]}
        if kind == "triangular":
            return negated(p, ("y.", "beta"))
        return negated(p, ("y.", "beta", "rho")) | {"d.Intercept": p["d.Intercept"] + p["beta.d"]}

    side = SIDE[kind] if kind == "panel" else OTHER[SIDE[kind]]
    return build(kind, DATA[kind].eval("y = 1 - y")).fit(), side, convert


def other_treatment(kind):
    def convert(p):
        return negated(p, ("d.", "y.d", "beta")) | {"y.Intercept": p["y.Intercept"] + p["y.d"]}

    return build(kind, DATA[kind].eval("d = 1 - d")).fit(), "less", convert


def other_order(kind):
    return (
        smi.BivariateProbitGame.from_formula(["d ~ z + w", "y ~ x + w"], DATA[kind]).fit(),
        "less",
        dict,
    )


CHANGES = [
    *((kind, other_outcome) for kind in KINDS),
    ("triangular", other_treatment),
    ("game", other_order),
]


def assert_same_criterion(kind, results, side, convert):
    old, new = system(problem_of(original(kind), SIDE[kind])), system(problem_of(results, side))
    slope, points = "w" if kind == "panel" else "y.w", old.scattered(2, np.random.default_rng(0))

    def judged(moments, x):
        direction = moments.axes[moments.problem.names.index(slope)]
        procedure = CalibratedProjection(moments, direction / np.linalg.norm(direction), 0.05)
        room = np.sort(moments.room(x).ravel())
        return [*np.sort(procedure.excess(x)), procedure.critical_value(x), *room / 10]

    for x in ((point + 3 * old.centre) / 4 for point in points):
        params = convert(dict(zip(old.problem.names, old.theta(x), strict=True)))
        there = coordinates(new, [params[name] for name in new.problem.names])
        assert_allclose(judged(new, there), judged(old, x), atol=2e-3)


@settings(max_examples=5)
@pytest.mark.parametrize("kind", KINDS)
@given(shift=st.floats(-2000, 2000), power=st.integers(-1, 5), sign=st.sampled_from([-1, 1]))
def test_criterion_ignores_a_regressors_origin_and_unit(kind, shift, power, sign):
    assert_same_criterion(kind, *affine(kind, shift, sign * 10.0**power))


@pytest.mark.parametrize("kind, change", CHANGES)
def test_criterion_ignores_the_coding_of_outcomes_and_the_order_of_players(kind, change):
    assert_same_criterion(kind, *change(kind))


@pytest.mark.parametrize("kind, change", CHANGES)
def test_moment_test_ignores_them_too(kind, change):
    old, new = (
        r.moment_inequality_test(rng=0, n_draws=99) for r in (original(kind), change(kind)[0])
    )
    assert_allclose(new.statistic, old.statistic, rtol=1e-3)
    assert_allclose(new.pvalue, old.pvalue, atol=0.011)


@cache
def interval(results, param, side, method):
    return results.robust_conf_int(param, method, rng=0, alternative=side)


@pytest.mark.filterwarnings("ignore:.*(set by the bounds|unbounded)")
@pytest.mark.parametrize(
    "kind, change, method",
    [
        *((kind, change, "kms") for kind, change in CHANGES),
        *((kind, shifted_and_reversed, "kms") for kind in KINDS),
        pytest.param("panel", other_outcome, "bcs", marks=pytest.mark.slow),
        pytest.param("triangular", other_treatment, "bcs", marks=pytest.mark.slow),
    ],
)
def test_intervals_follow_the_coding(kind, change, method):
    param = {"game": "y.x", "triangular": "y.d", "panel": "x"}[kind]
    results, side, convert = change(kind)
    old, new = (
        interval(original(kind), param, SIDE[kind], method),
        interval(results, param, side, method),
    )
    factor = convert(dict.fromkeys(old.bounds, 1.0))[param]
    # An end is found to about 1% of a standard error, and an interval spans four of those.
    length = min(old.upper - old.lower, 2)
    assert_allclose(np.sort(np.array(tuple(new)) / factor), tuple(old), atol=0.0025 * length)
