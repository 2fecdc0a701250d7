"""The test of fit is the same however the same model is coded."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.cells import quantile_bins
from support import levels, many_players
from support.own_models import Substitutes

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
slow = partial(pytest.param, marks=pytest.mark.slow)
# An odd number of rows puts one on the median, and steep indices make some counts rare.
PEOPLE = levels.draw(np.random.default_rng(0), 405, 5, periods=5, beta=0.5).eval("p = 1 + unit % 3")
PEOPLE = PEOPLE.assign(p0=PEOPLE.p0 * (PEOPLE.s0 > -0.5), t=PEOPLE.t * (PEOPLE.x > -0.5))
MARKETS = many_players.draw(np.random.default_rng(0), 3, 405, -0.7, rho=0.2, slope=1.2)
SURVEY = {"sampling_weights": "p"}, {"cov_type": "cluster", "cov_kwds": {"groups": "unit"}}


def flipped(data, names):
    return data.assign(**{name: 1 - data[name] for name in names})


def assert_same(first, second):
    first, second = first.goodness_of_fit(), second.goodness_of_fit()
    assert (first.df, first.n_cells) == (second.df, second.n_cells) and first.df
    assert_allclose(first.statistic, second.statistic, rtol=1e-4)
    if first.parts is not None:
        assert_allclose(*(np.sort(test.parts["pvalue"]) for test in (first, second)), atol=1e-4)


@given(st.lists(st.tuples(st.integers(-4, 4), st.sampled_from([1, 2, 50, 600])), min_size=1))
@example([(-1, 1), (0, 1), (1, 1)])
@example([(-1, 1), (0, 1), (4, 1)])
@example([(-1, 600), (0, 600), (0, 600), (1, 600)])
def test_bins_depend_on_no_sign_origin_order_or_collapsing(rows):
    index, copies = np.array(rows).T
    (bins,) = quantile_bins(index[None] * 1.0, copies)
    (mirrored,) = quantile_bins(0.7 - 0.3 * index[None, ::-1], copies[::-1])
    assert_array_equal(mirrored[::-1], bins.max() - bins)
    (expanded,) = quantile_bins(index.repeat(copies)[None] * 1.0, np.ones(copies.sum()))
    assert_array_equal(expanded, bins.repeat(copies))
    assert bins.max() < 5 and (np.diff(bins[np.argsort(index)]) >= 0).all()


@pytest.mark.parametrize(("options", "cov"), [({}, {}), SURVEY], ids=["plain", "survey"])
@pytest.mark.parametrize(
    ("name", "outcomes"),
    [
        ("panel", ["y"]),
        ("wooldridge", ["y"]),
        ("heckman", ["y"]),
        slow("ar1", ["y"]),
        ("triangular", ["t"]),
        ("triangular", ["d"]),
        ("recursive", ["t"]),
        ("recursive", ["d"]),
        ("game", ["p0"]),
        ("three", ["p0"]),
        ("three", ["p0", "p2"]),
    ],
)
def test_zeros_and_ones_may_be_exchanged(name, outcomes, options, cov):
    codings = PEOPLE, flipped(PEOPLE, outcomes)
    assert_same(*(levels.build(name, data, "x + w", **options).fit(**cov) for data in codings))


@pytest.mark.parametrize("kind", [smi.BivariateProbitGame, Substitutes])
def test_two_players_may_be_recoded_and_exchanged(kind):
    formulas = ["p0 ~ s0 + x", "p1 ~ s1 + x"]
    recoded = kind.from_formula(formulas[::-1], flipped(PEOPLE, ["p0"]))
    assert_same(kind.from_formula(formulas, PEOPLE).fit(), recoded.fit())


@pytest.mark.parametrize("selection", [0.5, "any", slow("constant"), slow("logit")])
def test_substitutes_are_complements_once_one_player_is_recoded(selection):
    formulas = many_players.formulas_of(MARKETS)[:2]
    game = partial(smi.EntryGame.from_formula, selection=selection)
    recoded = game(formulas[::-1], flipped(MARKETS, "a"), alternative="greater")
    assert_same(game(formulas, MARKETS).fit(), recoded.fit())


@pytest.mark.parametrize("selection", ["random", slow("any")])
def test_many_entrants_may_all_be_recoded_and_put_in_another_order(selection):
    formulas = many_players.formulas_of(MARKETS)
    game = partial(smi.EntryGame.from_formula, selection=selection, correlated=False, common="beta")
    recoded = game([*formulas[1:], formulas[0]], flipped(MARKETS, "abc"))
    assert_same(game(formulas, MARKETS).fit(), recoded.fit())


def test_a_treatment_that_multiplies_a_regressor_may_be_recoded():
    model = partial(smi.RecursiveProbit.from_formula, "t ~ d * x + w", treatment="d ~ z + x")
    assert_same(model(PEOPLE).fit(), model(flipped(PEOPLE, "d")).fit())


def test_a_tie_on_the_median_keeps_a_cell_of_its_own():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.tile([-1.0, 0.0, 1.0], 100), "z": rng.standard_normal(300)})
    data = data.assign(a=data.x + rng.standard_normal(300) > 0, b=data.z > rng.standard_normal(300))
    game = partial(smi.BivariateProbitGame.from_formula, ["a ~ x", "b ~ z"])
    assert_same(game(data).fit(), game(flipped(data, "a")).fit())
    assert game(data).fit().goodness_of_fit().n_cells == 6


def test_a_second_lag_only_changes_its_sign():
    first, second = (
        levels.build("ar1", data, "x").data.specification.second_lag()
        for data in (PEOPLE, flipped(PEOPLE, "y"))
    )
    assert_allclose(first, -second)
