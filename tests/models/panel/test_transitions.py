"""Rates of entry and exit, and the long-run share, against chains that are run by hand."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_incomplete as smi
from support.datasets import build, made_up
from support.fixed_designs import PANEL, draw

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = draw(np.random.default_rng(0), 120, 6, 0.8, "normal", beta2=0.4, by_group=0.3)
DATA["weight"] = 1 + DATA["id"] % 3
NODES, MASSES = special.roots_hermitenorm(48)
FORMS = {"wooldridge": {}, "two lags": {"lags": 2}, "heckman": {"initial": "heckman"}}


@cache
def fitted(form):
    options = {**PANEL, **FORMS[form], "sampling_weights": "weight"}
    return smi.DynamicProbit.from_formula("y ~ x + g + lag:g", DATA, **options).fit()


def by_hand(values, names):
    params = dict(zip(names, values, strict=True))
    outcomes, rows = DATA.groupby("id")["y"], DATA["t"] >= 1 + ("beta2" in params)
    data = DATA.assign(initial=outcomes.transform("first"), lag2=outcomes.shift(2).fillna(0))
    data = data.assign(initial2=DATA["id"].map(DATA.query("t == 1").set_index("id")["y"]))[rows]
    terms = [name for name in ("x", "g", "initial", "initial2") if name in params]
    rest = params["Intercept"] + data[terms].to_numpy() @ [params[name] for name in terms]
    rest = rest[:, None] + params["sigma"] * NODES
    first, second = (
        params["beta"] + params["lag:g"] * data[["g"]].to_numpy(),
        params.get("beta2", 0),
    )

    def chance(lag, lag2):
        return special.ndtr(rest + first * lag + second * lag2)

    # In the long run, as many enter each of the histories 00, 01, 10 and 11 as leave it.
    odds = np.array([chance(0, 0) / special.ndtr(-rest - second), chance(1, 0)])
    shares = [1, odds[0], odds[0], odds[0] * odds[1] / special.ndtr(-rest - first - second)]
    own = data[["lag2"]].to_numpy()
    found = (
        chance(0, own),
        1 - chance(1, own),
        chance(1, own),
        (shares[2] + shares[3]) / sum(shares),
    )
    weights = [data["weight"] * (data["g"] == g) for g in (0, 1)]
    return np.array(
        [np.average(f @ MASSES / MASSES.sum(), weights=w) for f in found for w in weights]
    )


@pytest.mark.parametrize("form", FORMS)
def test_values_and_errors(form):
    results = fitted(form)
    found, params = results.transitions(over="g"), results.params
    assert_allclose(found.estimate, by_hand(params, params.index), atol=1e-6)
    gradients = approx_fprime(params.to_numpy(), by_hand, 1e-6, args=(params.index,))
    assert_allclose(found.cov, gradients @ results.cov_params().to_numpy() @ gradients.T, atol=1e-7)


def test_the_rates_give_the_state_dependence_but_not_the_long_run():
    results = fitted("wooldridge")
    found, dependence = results.transitions(), results.state_dependence()
    entry, leaving, _, share = found.estimate
    difference = found.contrast().summary_frame().loc["persistence vs entry"]
    assert_allclose(difference[:2], [float(dependence), dependence.std_err.item()], rtol=1e-5)
    assert abs(share - entry / (entry + leaving)) > 0.002
    assert "not the share which the average rates imply" in " ".join(str(found).split())


@pytest.mark.slow
def test_serially_correlated_shocks_are_refused():
    with pytest.raises(smi.IncompleteModelError, match="whole past"):
        build("ar1", made_up(units=60)).fit().transitions()
