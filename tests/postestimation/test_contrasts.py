"""Differences between effects, and their joint test."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.postestimation.effects import Effects
from support.datasets import build, made_up

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up()


def effects_of(values, cov, df=None):
    labels = list("abcdef")[: len(values)]
    return Effects(pd.Series(values, labels), pd.DataFrame(cov, labels, labels), "Made up", _df=df)


@given(st.integers(0, 2**32), st.integers(2, 6), st.sampled_from([1e-9, 1, 1e9]))
def test_the_joint_test_is_that_of_equal_means_whatever_the_reference(seed, count, scale):
    rng = np.random.default_rng(seed)
    values, root = scale * rng.normal(size=count), scale * rng.normal(size=(count, count + 3))
    precision = np.linalg.inv(root @ root.T)
    residuals = values - precision.sum(axis=0) @ values / precision.sum()
    for reference in (None, "b"):
        test = effects_of(values, root @ root.T).contrast(reference).joint_test
        assert_allclose(test.statistic, residuals @ precision @ residuals, rtol=1e-6)
        assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, count - 1))


def test_students_law_gives_an_f_test():
    found = effects_of([0.0, 1.0, 3.0], np.eye(3), df=9).contrast()
    assert_allclose(found.joint_test.pvalue, stats.f.sf(np.var([0, 1, 3], ddof=1), 2, 9))
    assert_allclose(found.pvalues, 2 * stats.t.sf(np.array([1, 3]) / np.sqrt(2), 9))


def test_each_effect_is_set_against_its_own_first_group():
    effects = build("panel", DATA, "x * C(region) + w").fit().margins(["x", "w"], over="region")
    found, weights = effects.contrast(), np.kron(np.eye(2), [[-1, 1, 0], [-1, 0, 1]])
    assert found.estimate.index[1] == "x for region=south vs region=east"
    assert_allclose(found.estimate, weights @ effects.estimate)
    assert_allclose(found.cov, weights @ effects.cov.to_numpy() @ weights.T, atol=1e-15)
    assert "Joint" in smi.table([found]).as_text()
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_rows_that_follow_from_others_add_no_degrees_of_freedom():
    found = build("wooldridge", DATA).fit().transitions(over=DATA["id"] % 2).contrast()
    assert (len(found.estimate), found.joint_test.df) == (4, 3)


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        ("recursive", "average_treatment_effect"),
        ("heckman", "state_dependence"),
        ("entry", "interaction_effects"),
        ("entry", "multiplicity"),
    ],
)
def test_every_familys_effects_have_contrasts(kind, call):
    effects = getattr(build(kind, DATA).fit(), call)(over=DATA["x"] > 0)
    assert_allclose(effects.contrast().estimate, np.diff(effects.estimate)[::2], atol=1e-12)


def test_rows_that_differ_only_by_rounding_do_not_differ():
    root = np.array([[1.0, 0.3], [1 + 1e-7, 0.3], [0.2, 1.0]])
    found = effects_of([0.5, 0.5 + 1e-7, 2.0], root @ root.T).contrast()
    assert_allclose(found.estimate, [0, 1.5])
    assert_allclose(found.cov, [[0, 0], [0, 0.8**2 + 0.7**2]])
    assert found.joint_test.df == 1


def test_refusals():
    with pytest.raises(smi.DataError, match="one row.*over="):
        effects_of([1.0], [[1.0]]).contrast()
    with pytest.raises(smi.DataError, match="reference.*'a'"):
        effects_of([1.0, 2.0], np.eye(2)).contrast("z")
