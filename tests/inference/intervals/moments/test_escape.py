"""Ends of the triangular model that are known to be open before any search."""

import numpy as np
import pytest

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals.moments.escape import Escape
from statsmodels_incomplete.inference.intervals.moments.kms import CalibratedProjection
from support.treatment_designs import Treatment

pytestmark = pytest.mark.filterwarnings("ignore:.*(set by the bounds|unbounded|unsteady)")

DESIGN = Treatment(skewed=False, n=600)
DATA = DESIGN.draw(np.random.default_rng(0))


@pytest.fixture
def searches(monkeypatch):
    signs, extend = set(), CalibratedProjection.extend

    def watched(self, sign, start):
        signs.add(sign)
        return extend(self, sign, start)

    monkeypatch.setattr(CalibratedProjection, "extend", watched)
    return signs


@pytest.mark.parametrize(
    ("param", "options", "searched"),
    [
        ("y.d", {}, set()),
        ("beta", {}, set()),
        ("y.w0", {"alternative": "less"}, set()),
        ("y.d", {"alternative": "greater"}, {1}),
        ("y.Intercept", {"alternative": "greater"}, {-1}),
        ("beta", {"alternative": "less"}, {1}),
        ("y.d", {"bounds": {"beta": (0.2, 0.2)}}, {1}),
        ("d.z0", {}, {-1, 1}),
        ("y.w0", {"bounds": {"y.d": (-1, 2)}}, {-1, 1}),
        ("y.w0", {"bounds": {"y.w0": (-1, 2)}}, {-1, 1}),
        ("y.w0", {"bounds": {"beta": (0, 0)}}, {-1, 1}),
    ],
)
def test_the_search_agrees_with_the_ends_that_skip_it(
    param, options, searched, searches, monkeypatch
):
    results = DESIGN.fit(DATA)
    quick = results.robust_conf_int(param, rng=0, n_draws=199, **options)
    assert searches == searched
    assert all(
        np.isinf(end) for sign, end in zip((-1, 1), quick, strict=True) if sign not in searched
    )
    monkeypatch.setattr(Escape, "opens", lambda *_: False)
    slow = results.robust_conf_int(param, rng=0, n_draws=199, **options)
    assert (*quick, quick.status, quick.fit_test.pvalue) == (
        *slow,
        slow.status,
        slow.fit_test.pvalue,
    )


def test_an_open_end_and_a_refusal_point_to_the_bounds():
    interval = DESIGN.fit(DATA).robust_conf_int("y.d", rng=0, n_draws=199)
    assert "effect_bounds()" in interval.warnings[-1]
    assert interval.lower_params["y.d"] < 0 < interval.upper_params["y.d"]
    wide = Treatment(covariates=15)
    with pytest.raises(smi.DataError, match=r"limited to 30.*effect_bounds\(\)"):
        wide.fit(wide.draw(np.random.default_rng(0))).robust_conf_int("y.d")


def test_without_an_intercept_nothing_is_known(searches):
    data = Treatment(skewed=False, n=600, level=0).draw(np.random.default_rng(0))
    model = smi.TriangularProbit.from_formula("y ~ 0 + d + w0", data, treatment="d ~ z0 + w0")
    model.fit().robust_conf_int("y.d", rng=0, n_draws=199)
    assert searches == {-1, 1}
