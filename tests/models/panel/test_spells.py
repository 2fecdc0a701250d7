"""gaps="restart" equals a fit in which each spell is a unit, clustered by the true units."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.fixed_designs import PANEL, draw

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = draw(np.random.default_rng(0), 200, 9, 0.6, "normal", absent=0.15).sort_values(["id", "t"])
DATA["spell"] = (DATA.groupby("id")["t"].diff() != 1).cumsum()
DATA = DATA.sample(frac=1, random_state=0)
FORMS = {
    "wooldridge": {"mundlak": True},
    "two lags": {"lags": 2},
    "heckman": {"initial": "heckman", "mundlak": True},
    "first": {"initial": "heckman", "first": "x + g"},
    "weights": {"sampling_weights": DATA["id"] % 3 + 1},
    "ar1": {"initial": "heckman", "serial": "ar1"},
}
every_form = pytest.mark.parametrize(
    "form", [pytest.param(form, marks=[pytest.mark.slow] * (form == "ar1")) for form in FORMS]
)


@cache
def fits(form):
    make, options = smi.DynamicProbit.from_formula, FORMS[form]
    by_unit = {"cov_type": "cluster", "cov_kwds": {"groups": "id", "use_correction": False}}
    return (
        make("y ~ x", DATA, **PANEL, gaps="restart", **options).fit(),
        make("y ~ x", DATA, groups="spell", time="t", **options).fit(**by_unit),
    )


@every_form
def test_estimates_and_effects(form):
    def numbers(results):
        effect = results.state_dependence(over="g")
        return [*results.params, *results.bse, *effect.estimate, *effect.std_err]

    whole, split = fits(form)
    assert whole.nobs == split.nobs
    # Sampling weights are scaled to average 1 over the units.
    assert form == "weights" or whole.llf == pytest.approx(split.llf, abs=1e-3)
    assert_allclose(numbers(whole), numbers(split), rtol=1e-2 if form == "ar1" else 1e-4, atol=1e-6)


@every_form
def test_predictions(form):
    whole, split = fits(form)
    loaded, tolerance = pickle.loads(pickle.dumps(whole)), 1e-3 if form == "ar1" else 1e-5
    assert_allclose(whole.fitted_given_past, split.fitted_given_past, atol=tolerance)
    rows = whole.predict().index
    assert_allclose(loaded.predict(DATA)[rows], split.predict()[rows], atol=tolerance)
    strangers = DATA.assign(id=DATA["id"] + 1000)
    assert_allclose(loaded.predict(strangers)[rows], split.predict()[rows], atol=tolerance)


def test_simulated_outcomes_begin_again_in_each_spell():
    make, data = smi.DynamicProbit.from_formula, DATA.sort_values(["id", "t"])
    whole = make("y ~ x", data, **PANEL, gaps="restart")
    split, params = make("y ~ x", data, groups="spell", time="t"), [-0.5, 0.5, 0.5, 1.0, 1.0]
    assert_allclose(whole.simulate(params, 0), split.simulate(params, 0))


def test_every_transition_is_used_and_the_warning_says_how():
    whole = fits("wooldridge")[0]
    assert whole.nobs == len(DATA) - DATA["spell"].nunique()
    assert whole.cov_type == "cluster" and "No. Spells" in str(whole.summary())
    with pytest.warns(Warning, match="gaps='restart'"):
        stopped = smi.DynamicProbit.from_formula("y ~ x", DATA, **PANEL).fit()
    assert stopped.nobs < 0.7 * whole.nobs
    with pytest.raises(smi.DataError, match="stop.*restart"):
        smi.DynamicProbit.from_formula("y ~ x", DATA, **PANEL, gaps="fill")


def test_without_gaps_nothing_changes():
    data = draw(np.random.default_rng(1), 150, 4, 0.6)
    one, other = (
        smi.DynamicProbit.from_formula("y ~ x", data, **PANEL, gaps=gaps).fit()
        for gaps in ("stop", "restart")
    )
    assert_allclose([*one.params, *one.bse], [*other.params, *other.bse], rtol=1e-12)


def test_clusters_reach_the_units_that_only_a_later_spell_brings_in():
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["id"] // 4}}
    null = smi.RandomEffectsProbit.from_formula("y ~ x", DATA, **PANEL).fit(**clustered)
    direct = smi.DynamicProbit.from_formula("y ~ x", DATA, **PANEL, gaps="restart").fit(**clustered)
    assert_allclose(null.fit_alternative(gaps="restart").bse, direct.bse, rtol=1e-5)
    stopped = null.fit_alternative()
    assert_allclose(stopped.fit_fixed_effects().bse, null.fit_fixed_effects().bse, rtol=1e-9)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_a_fit_without_clusters_leads_to_restarts_that_are_clustered_by_unit(cov_type):
    null = smi.RandomEffectsProbit.from_formula("y ~ x", DATA, **PANEL).fit(cov_type=cov_type)
    direct = smi.DynamicProbit.from_formula("y ~ x", DATA, **PANEL, gaps="restart").fit()
    for fit in (null.fit_alternative(gaps="restart"), null.fit_alternative().refit(gaps="restart")):
        assert fit.cov_type == "cluster"
        assert_allclose(fit.bse, direct.bse, rtol=1e-5)
