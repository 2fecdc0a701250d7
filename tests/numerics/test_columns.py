"""Sparse columns and their factorisations, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_incomplete.numerics import columns as c
from statsmodels_incomplete.numerics import describe, linalg
from statsmodels_incomplete.numerics.arrays import distinct_rows
from statsmodels_incomplete.numerics.whitening import Whitening, independent_columns

ROWS = 60


def mixed(rng, *levels):
    """Return a constant, two numbers and some factors' dummies, in a shuffled order."""
    numbers = np.vstack(
        [np.ones(ROWS), 1e3 + rng.integers(3, size=ROWS), rng.integers(3, size=ROWS)]
    )
    factors = [c.dummies(rng.permutation(ROWS) % count - 1, count - 1) for count in levels]
    whole = c.stack([numbers, *factors])
    return whole[rng.permutation(len(whole))]


@given(st.integers(0, 10**6), st.lists(st.integers(2, 6), min_size=1, max_size=2))
def test_every_operation_equals_the_dense_one(seed, levels):
    rng = np.random.default_rng(seed)
    split = mixed(rng, *levels)
    dense, weights, rows = np.asarray(split), rng.random(ROWS), rng.integers(ROWS, size=ROWS)
    left, factors = rng.normal(size=(2, len(dense))), rng.normal(size=(3, ROWS))
    choices, blocks = rng.integers(3, size=len(dense)), rng.normal(size=(4, 2, ROWS // 4))
    groups = np.arange(ROWS) % 7
    operations = [
        lambda x: x * weights,
        lambda x: x @ weights,
        lambda x: x @ factors.T,
        lambda x: left @ x,
        lambda x: x[:, rows],
        lambda x: x[:, 5:40:3],
        lambda x: x[1:3],
        lambda x: x.T,
        list,
        c.merged,
        describe.extremes,
        describe.count_dummies,
        lambda x: c.cross(x * weights, c.stack([factors, x])),
        lambda x: c.scaled(x, factors, choices),
        lambda x: c.within_units(x, blocks),
        lambda x: c.side_by_side([x, x * weights]),
        lambda x: c.group_sums_of_columns(groups, x),
        lambda x: describe.squares(x, weights),
        lambda x: describe.variances(x, weights / weights.sum()),
        lambda x: describe.differing(x, rows),
        lambda x: distinct_rows(describe.keys(x)).inverse,
        lambda x: c.replaced(x, c.placed([(np.array([0, 2]), factors[:2])], x.shape)),
    ]
    for operation in operations:
        assert_allclose(np.asarray(operation(split)), np.asarray(operation(dense)), atol=1e-7)
    assert_array_equal(np.asarray(c.repeated(split[:, :1], 3)), dense[:, [0, 0, 0]])


@given(st.integers(0, 10**6), st.lists(st.integers(2, 6), min_size=1, max_size=2))
def test_the_working_columns_span_the_given_ones(seed, levels):
    rng = np.random.default_rng(seed)
    split, values = mixed(rng, *levels), rng.normal(size=ROWS)
    dense, whitening = np.asarray(split), Whitening.of(split)
    working = np.asarray(whitening.working(slice(None)))
    assert not whitening.dependent().any()
    assert_allclose(whitening.factor.T @ whitening.factor, dense @ dense.T, rtol=1e-9, atol=1e-8)
    assert_allclose(whitening.transform.T @ dense, working, atol=1e-9)
    assert_allclose(
        whitening.regress(values), np.linalg.lstsq(working.T, values, None)[0], atol=1e-9
    )
    if len(levels) == 1:
        assert_allclose(working @ working.T / ROWS, np.eye(len(dense)), atol=1e-10)


@pytest.mark.parametrize("extra", ["nested", "level's value", "empty", "zero"])
def test_dependence_is_found_as_in_the_dense_matrix(extra):
    levels, rng = np.arange(ROWS) % 12, np.random.default_rng(0)
    added = {
        "nested": c.dummies(levels // 4 - 1, 2),
        "level's value": rng.normal(size=12)[levels][None],
        "empty": c.dummies(np.where(np.arange(ROWS) < 7, 0, -1), 2),
        "zero": np.zeros((1, ROWS)),
    }
    split = c.stack(
        [np.ones((1, ROWS)), c.dummies(levels - 1, 11), added[extra], rng.random((1, ROWS))]
    )
    flags = Whitening.of(split).dependent()
    assert flags.any() and not flags[-1]
    assert_array_equal(flags, Whitening.of(np.asarray(split)).dependent())
    assert independent_columns(split) == independent_columns(np.asarray(split))


def test_only_thin_dummies_of_a_large_matrix_are_held_sparse():
    levels = np.arange(9000) % 30
    dense = np.vstack([np.ones(9000), levels < 15, 2.0 * (levels == 0), np.eye(30)[:, levels]])
    dense[3, -1] = np.nan
    found = c.compact(dense)
    assert found.is_dense.tolist() == [True] * 4 + [False] * 29
    assert_array_equal(np.asarray(found), dense)
    assert isinstance(c.compact(dense[:, :500]), np.ndarray)


@pytest.mark.parametrize("size", [60, 500])
def test_large_matrices_are_factored_or_left_to_the_careful_way(size):
    rng = np.random.default_rng(0)
    arrow = np.diag(1 + rng.random(size))
    arrow[:3] = rng.normal(size=(3, size)) / size
    arrow = arrow + arrow.T + np.eye(size)
    least, values = np.linalg.eigvalsh(arrow)[0], rng.normal(size=size)
    assert_allclose(arrow @ linalg.regular_solver(arrow, 1e-14)(values), values)
    assert_allclose(arrow @ linalg.untransformed(arrow, values), values)
    assert_allclose(
        linalg.transformed(np.triu(arrow), arrow), np.triu(arrow) @ arrow @ np.tril(arrow)
    )
    assert linalg.exceeds(arrow, 0.99 * least) and not linalg.exceeds(arrow, 1.01 * least)
    for shift in (least, 1.5 * least):
        assert linalg.regular_solver(arrow - shift * np.eye(size), 1e-14) is None
    arrow[-1] = arrow[:, -1] = 0
    assert_allclose(linalg.pseudo_inverse(arrow), np.linalg.pinv(arrow), atol=1e-12)
