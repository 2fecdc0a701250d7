"""Numbers from other programs and an independent prototype; cases.json names each source."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.datasets import CASES, fitted_case


@pytest.mark.parametrize("name", CASES)
def test_fit(name):
    case, results = CASES[name], fitted_case(name)
    assert abs(results.llf - case["llf"]) < 1e-4
    assert set(results.params.index) == set(case["params"])
    assert_allclose(results.params[list(case["params"])], list(case["params"].values()), rtol=1e-3)
    if "bse" in case:
        assert_allclose(results.bse[list(case["bse"])], list(case["bse"].values()), rtol=1e-3)
        robust = fitted_case(name, "HC0").bse[list(case["bse_hc0"])]
        assert_allclose(robust, list(case["bse_hc0"].values()), rtol=2e-3)


@pytest.mark.filterwarnings("ignore:.*other sign")
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        pytest.param(name, test, id=f"{name}-{test['method']}-{test['alternative']}")
        for name, case in CASES.items()
        for test in case["tests"]
    ],
)
def test_statistic(name, expected):
    test = fitted_case(name).score_test_incompleteness(expected["alternative"], expected["method"])
    assert_allclose(test.statistic, expected["statistic"], rtol=1e-3)
    assert_allclose(np.log(test.pvalue), np.log(expected["pvalue"]), rtol=1e-3)
    assert test.reject == (test.statistic > test.critical_value)


def test_published_catholic_coefficients():
    published = [0.630, 0.029, 0.062, 0.028, 1.220, 0.003, 0.082, -0.319]
    assert fitted_case("catholic_no_intercept").params.round(3).tolist() == published
