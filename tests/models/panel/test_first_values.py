"""The warning that Wooldridge's form leaves out first values that matter."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

from support.datasets import build, build_from_arrays
from support.panel_designs import draw


def persistent():
    """w is an age, whose first value is no cause for a warning."""
    rng = np.random.default_rng(0)
    data = draw(rng, 1500, 4, slope=1.0, persistence=0.8)
    return data.assign(z=0, w=rng.integers(20, 60, 1500)[data["id"]] + data["t"])


@pytest.mark.parametrize("make", [build, build_from_arrays])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_the_step_foretells_the_fit_with_first_values(make, cov_type):
    data = persistent()
    with pytest.warns(SpecificationWarning, match=r"first values of \['x'\],") as caught:
        without = make("wooldridge", data).fit(cov_type=cov_type)
    name, change = re.search(r"move '(\w+)' by about (\S+),", str(caught[0].message)).groups()
    data["x0"] = data.groupby("id")["x"].transform("first")
    by_hand = build("wooldridge", data, "x + w + x0").fit()
    assert_allclose(float(change), by_hand.params[name] - without.params[name], rtol=0.2)
    assert "x_initial" in make("wooldridge", data, mundlak=["x"]).fit().params


@pytest.mark.parametrize("design", [{}, {"persistence": 0.8, "exogenous_start": True}])
def test_first_values_that_move_no_estimate_seldom_draw_a_warning(design, recwarn):
    """At the intended 1%, two of ten samples warn once in 200 runs."""
    rng = np.random.default_rng(0)
    for _ in range(10):
        build("wooldridge", draw(rng, 500, 4, slope=1.0, **design), "x").fit()
    assert len(recwarn) <= 1
