"""Estimates of β in a user's model. The built-in entry game is the referee."""

import io
import pickle
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import ndtr

import statsmodels_incomplete as smi
from support.datasets import build, made_up, stores
from support.own_models import FORMULAS, Correlated, Selected, Substitutes, competing

pytestmark = pytest.mark.filterwarnings("ignore:The rivals' own")
DATA = competing(-0.7, units=200)
rules = pytest.mark.parametrize("selection", ["random", "any"])


def built_in_estimate(null, selection, **options):
    return null.fit_alternative(selection={"random": 0.5, "any": "any"}[selection], **options)


@cache
def null_fits():
    return Substitutes.from_formula(FORMULAS, DATA).fit(), build(
        "game", DATA, correlated=False
    ).fit()


@cache
def estimates(selection):
    own, built_in = null_fits()
    return own.fit_alternative(selection=selection), built_in_estimate(built_in, selection)


def assert_same_fit(own, built_in):
    names = built_in.params.index
    assert_allclose(own.llf, built_in.llf, atol=1e-5)
    assert_allclose(own.params[names], built_in.params, atol=1e-3)
    assert_allclose(own.bse[names], built_in.bse, rtol=5e-3)


@rules
def test_the_estimates_are_the_built_in_games(selection):
    own, built_in = estimates(selection)
    assert own.converged and (own.params[["beta.y", "beta.d"]] < -0.2).all()
    assert_same_fit(own, built_in)
    elsewhere = own.params * np.linspace(0.5, 1.5, len(own.params))
    assert_allclose(own.model.loglikeobs(elsewhere), built_in.model.loglikeobs(elsewhere))
    assert_allclose(own.aic, built_in.aic)


@rules
def test_so_are_the_intervals(selection):
    own, built_in = (fit.robust_conf_int("beta.y") for fit in estimates(selection))
    assert_allclose(tuple(own), tuple(built_in), atol=2e-3)
    assert own.status == built_in.status == "ok"


def test_a_null_fits_profile_assumes_no_selection():
    null = null_fits()[0]
    interval = null.robust_conf_int("y.x", method="profile")
    assert_allclose(interval.estimate, estimates("any")[1].params["y.x"], atol=1e-3)
    assert "nothing about which outcome" in " ".join(str(interval.summary()).split())
    chosen = null.robust_conf_int("y.x", method="profile", selection="random")
    assert_allclose(chosen.estimate, estimates("random")[1].params["y.x"], atol=1e-3)


@rules
def test_weights_clusters_and_arrays(selection):
    built_in = build("game", DATA, correlated=False, freq_weights="n")
    own = Substitutes(DATA[["y", "d"]], built_in.exogs, freq_weights=DATA["n"])
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["state"].to_numpy()}}
    found = own.fit(**clustered).fit_alternative(selection=selection)
    expected = built_in_estimate(built_in.fit(**clustered), selection)
    assert_allclose([found.params, found.bse], [expected.params, expected.bse], 5e-3, 1e-3)


@pytest.mark.slow
@rules
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("source", ["made up", "stores"])
def test_correlated_shocks(source, selection):
    data, formulas = competing(-0.7, 0.3, units=600), FORMULAS
    if source == "stores":
        data = stores().rename(columns={"hd": "y", "low": "d"})
        formulas = ["y ~ lpop + linc + ldhd", "d ~ lpop + linc + ldlow"]
    limit = {"random": 0.9995, "any": 0.99}[selection]  # those of the built-in game
    kind = type("Mine", (Correlated,), {"param_bounds": {"rho": (-limit, limit)}})
    own = kind.from_formula(formulas, data).fit().fit_alternative(selection=selection)
    null = smi.BivariateProbitGame.from_formula(formulas, data).fit()
    built_in = built_in_estimate(null, selection)
    assert_allclose(own.llf, built_in.llf, atol=1e-4)
    assert_allclose(own.params[built_in.params.index], built_in.params, atol=5e-3)
    assert_allclose(*(tuple(fit.robust_conf_int("beta.y")) for fit in (own, built_in)), atol=5e-3)


def test_a_beta_that_the_alternative_holds_is_no_parameter():
    held = null_fits()[0].fit_alternative(alternative=("less", None))
    free = estimates("random")[0]
    assert list(held.params.index) == list(free.params.index[:-1])
    assert_allclose(held.llf, free.model.loglike([*held.params, 0]))
    assert null_fits()[0].llf < held.llf < free.llf


def test_a_beta_stops_at_the_null():
    null = Substitutes.from_formula(FORMULAS, competing(0.6, units=100)).fit()
    with pytest.warns(Warning, match="reject the model"):
        fit = null.fit_alternative()
    assert (fit.params[["beta.y", "beta.d"]] == 0).all()
    assert_allclose(fit.llf, null.llf)
    assert "beta.y: estimated on the boundary at 0" in str(fit.summary())


def test_errors_of_predictions_and_margins_at_a_beta_of_zero():
    """The user's probabilities are negative just past that estimate."""
    data = competing((-0.9, 0.1), units=100)
    own = Substitutes.from_formula(FORMULAS, data).fit().fit_alternative()
    assert own.params["beta.d"] == 0
    model, point, step = own.model, own.params.to_numpy(), 1e-7
    slopes = [
        (model.predict(point, data[:1]) - model.predict(point - step * axis, data[:1])) / step
        for axis in np.eye(len(point))
    ]
    slopes = np.reshape(slopes, (len(point), -1))
    errors = np.sqrt(np.diag(slopes.T @ own.cov_params() @ slopes))
    assert_allclose(np.ravel(own.get_prediction(data[:1]).se), errors, rtol=1e-3)
    assert (own.margins().std_err > 0).all()


def test_an_end_at_the_models_own_bound_says_so():
    class Mild(Substitutes):
        param_bounds = {"beta.y": (-0.8, 0), "beta.d": (-3, 0)}

    fit = Mild.from_formula(FORMULAS, DATA).fit().fit_alternative()
    with pytest.warns(
        Warning,
        match=r"lower end.*\['beta.y'\].*model's own, in param_bounds, so report.*assumption.$",
    ):
        interval = fit.robust_conf_int("beta.y")
    assert (interval.lower, interval.status) == (-0.8, "at-bound")
    assert fit.robust_conf_int("y.x").status == "ok"


def test_predictions_and_draws():
    own, built_in = estimates("random")
    chances = own.predict(DATA[:5])
    assert_allclose(chances, built_in.predict(DATA[:5], which="joint"), atol=1e-4)
    counts = estimates("any")[0].predict(DATA[:5])
    assert list(counts.columns) == [(0, 0), "(0, 1) or (1, 0)", (1, 1)]
    drawn = np.concatenate([own.model.simulate(own.params, rng=seed) for seed in range(30)])
    shares = np.bincount(drawn @ [2, 1]) / len(drawn)
    assert_allclose(shares, own.predict().mean(), atol=4 * 0.5 / np.sqrt(len(drawn)))


@rules
def test_the_test_of_fit_sees_a_missing_term(selection):
    assert not estimates(selection)[0].goodness_of_fit().reject
    bent = competing(-0.7).eval("y = y * (x * z > 0)")
    with pytest.warns(Warning, match="reject the model"):
        fit = Substitutes.from_formula(FORMULAS, bent).fit().fit_alternative(selection=selection)
    assert fit.goodness_of_fit().pvalue < 1e-6


def test_tables_and_refits():
    random, loose = estimates("random")[0], estimates("any")[0]
    text = smi.table([null_fits()[0], random, loose]).as_text()
    assert f"{loose.params['beta.d']:.3f}" in text and "do not compare" in text
    assert_allclose(random.refit(selection="any").llf, loose.llf)
    shorter = Substitutes.from_formula(["y ~ x", "d ~ z"], DATA).fit().fit_alternative()
    assert_allclose(random.refit(drop="w").params, shorter.params, atol=1e-5)


@rules
@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_and_loaded(selection, remove_data):
    fit, file = estimates(selection)[0], io.BytesIO()
    pickle.loads(pickle.dumps(fit)).save(file, remove_data=remove_data)
    loaded = sm.load(io.BytesIO(file.getvalue()))
    assert str(loaded.summary()) == str(fit.summary())
    assert_allclose(loaded.predict(DATA[:3]), fit.predict(DATA[:3]))


class Nudged(smi.IncompleteModel):
    """β leaves the outcome open for some, so its two outcomes are linked."""

    outcomes, alternative = (0, 1), "greater"

    def predicted_sets(self, params, beta):
        index, nudge = self.indices(params)[0], beta[0] * self.exog[:, 1] ** 2
        sure, possible = ndtr(index + nudge), ndtr(index + 2 * nudge)
        return {
            frozenset({1}): sure,
            frozenset({0, 1}): possible - sure,
            frozenset({0}): 1 - possible,
        }


def test_one_block_identifies_nothing():
    null = Nudged.from_formula("y ~ x", made_up()).fit()
    with pytest.raises(smi.IdentificationError, match=r"cannot identify beta.*method='kms'"):
        null.fit_alternative(selection="any")
    with pytest.raises(smi.IdentificationError, match="method='kms'"):
        null.robust_conf_int("beta", method="profile")


@pytest.mark.filterwarnings("ignore:The equation of")
def test_a_problem_too_large_for_moments_is_not_sent_back_to_them():
    null = Nudged.from_formula("y ~ x + C(id % 30)", made_up()).fit()
    with pytest.raises(smi.DataError, match="30") as caught:
        null.robust_conf_int("beta")
    assert "method='kms'" not in str(caught.value)


def test_a_beta_that_the_intercept_mimics_is_refused():
    null = Nudged.from_formula("y ~ e", made_up()).fit()
    with pytest.raises(
        smi.IdentificationError, match="random selection rule does not identify beta"
    ):
        null.fit_alternative()


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_a_likelihood_that_jumps_at_the_null_is_refused(alternative):
    """A search from either side of the jump never meets the null, which may fit far better."""
    null = Selected.from_formula(FORMULAS, made_up()).fit()
    with pytest.raises(smi.UnsupportedError, match="jumps where beta leaves the null.*'kms'"):
        null.fit_alternative(alternative=alternative)


@pytest.mark.parametrize(
    ("model", "formulas", "serves"),
    [(Nudged, "y ~ x", True), (Nudged, "y ~ e", False), (Selected, FORMULAS, False)],
    ids=["identified", "not identified", "jumps"],
)
def test_a_refusal_suggests_a_random_selection_only_if_that_serves(model, formulas, serves):
    null = model.from_formula(formulas, made_up()).fit()
    with pytest.raises(smi.IdentificationError, match="cannot identify beta.*'kms'") as caught:
        null.fit_alternative(selection="any")
    assert ("selection='random'" in str(caught.value)) == serves


def test_outcomes_that_are_linked_only_far_from_the_estimate_share_a_block():
    class Far(Substitutes):
        def predicted_sets(self, params, beta):
            law, none = super().predicted_sets(params, beta), frozenset({(0, 0)})
            return law | {none | {(0, 1)}: law.pop(none), none: 0} if beta[0] < -6 else law

    class Near(Far):
        param_bounds = {"beta.y": (-5, 0)}

    far, near = (kind.from_formula(FORMULAS, DATA).fit() for kind in (Far, Near))
    with pytest.raises(smi.IdentificationError, match=r"\(\{\(0, 0\), \(0, 1\), \(1, 0\)\}; "):
        far.fit_alternative(selection="any")
    assert_same_fit(near.fit_alternative(selection="any"), estimates("any")[1])


def test_a_link_that_only_the_search_meets_is_refused():
    near = estimates("any")[1].params[["beta.y", "beta.d"]].to_numpy()

    class Hidden(Substitutes):
        def predicted_sets(self, params, beta):
            law, none = super().predicted_sets(params, beta), frozenset({(0, 0)})
            is_linked = np.abs(beta - near).max() < 0.01
            return law | {none | {(0, 1)}: law.pop(none), none: 0} if is_linked else law

    with pytest.raises(smi.UnsupportedError, match="scan for linked outcomes did not meet"):
        Hidden.from_formula(FORMULAS, DATA).fit().fit_alternative(selection="any")


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_parameter_on_its_bound_raises_the_cutoff_under_any_selection():
    tight = type("Tight", (Substitutes,), {"param_bounds": {"beta.d": (-0.1, 0)}})
    null = tight.from_formula(FORMULAS, DATA).fit()
    found = [null.robust_conf_int("y.x", "profile", selection=rule) for rule in ("any", "random")]
    assert [interval.df for interval in found] == [2, 1]


def test_a_slope_that_acts_outside_its_index():
    class Spread(Nudged):
        def predicted_sets(self, params, beta):
            return super().predicted_sets(params, beta * np.exp(3 * params[1]))

    named = type("Named", (Spread,), {"param_names": ["Intercept", "x"]})
    data = made_up(intercept=0.8).eval("y = y | (abs(x) > 2)")
    fits = (kind.from_formula("y ~ x", data).fit().fit_alternative() for kind in (Spread, named))
    assert_allclose(*(tuple(fit.robust_conf_int("beta")) for fit in fits), rtol=1e-3)


def test_an_unknown_selection_is_refused():
    with pytest.raises(smi.DataError, match="'random'.*'any'"):
        null_fits()[0].fit_alternative(selection="logit")
