"""A user's model is checked wherever a search evaluates it, and is asked only within its bounds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.exceptions import ModelError
from statsmodels_incomplete.inference.intervals.moments import system
from support.moment_cases import game, methods

QUICK = {"rng": 0, "n_draws": 99}


class Entry(smi.IncompleteModel):
    outcomes, beta_names, alternative = [(0, 0), (0, 1), (1, 0), (1, 1)], ["b1", "b2"], "less"

    def predicted_sets(self, params, beta):
        alone, together = ndtr(self.indices(params)), ndtr(self.indices(params) + beta[:, None])
        either = (alone - together).prod(axis=0)
        law = {
            frozenset({(0, 0)}): (1 - alone).prod(axis=0),
            frozenset({(1, 1)}): together.prod(axis=0),
            frozenset({(1, 0)}): alone[0] * (1 - together[1]) - either,
            frozenset({(0, 1)}): alone[1] * (1 - together[0]) - either,
            frozenset({(1, 0), (0, 1)}): either,
        }
        return self.spoil(law, params, beta)

    def spoil(self, law, params, beta):
        return law


def fit(model):
    return model(game(-0.8).model.endog, game(-0.8).model.exogs).fit()


@methods
def test_a_users_game_gives_the_built_in_interval(method):
    ours, theirs = (r.robust_conf_int("y1.x1", method, **QUICK) for r in (game(-0.8), fit(Entry)))
    assert_allclose(tuple(theirs), tuple(ours), rtol=2e-3)


@methods
def test_masses_that_sum_to_more_than_one_far_from_zero_are_refused(method):
    class TooMuch(Entry):
        def spoil(self, law, params, beta):
            return {
                outcomes: mass * (1.1 if beta[0] < -0.7 else 1) for outcomes, mass in law.items()
            }

    with pytest.raises(ModelError, match=r"sum to 1\.1 "):
        fit(TooMuch).robust_conf_int("b1", method, **QUICK)


def test_negative_masses_are_reported_on_the_way_and_refused_at_an_end():
    def negative_beyond(edge):
        class Negative(Entry):
            def spoil(self, law, params, beta):
                if beta[0] < edge:
                    either, first = frozenset({(1, 0), (0, 1)}), frozenset({(1, 0)})
                    law[first], law[either] = law[first] + law[either] + 1e-3, -1e-3
                return law

        return fit(Negative)

    with pytest.warns(SpecificationWarning, match="probability -0.001.*param_bounds"):
        assert negative_beyond(-2).robust_conf_int("b1", **QUICK).status == "ok"
    with pytest.raises(ModelError, match="probability -0.001.*param_bounds"):
        negative_beyond(-0.5).robust_conf_int("b1", **QUICK)


@methods
def test_no_probe_leaves_param_bounds(method):
    class Narrow(Entry):
        param_bounds = {"b1": (-0.81, 0), "b2": (-0.9, 0), "y1.x1": (0, 0.52)}
        start_params = {"y1.x1": 0.3}

        def spoil(self, law, params, beta):
            assert -0.81 <= beta[0] <= 0 and -0.9 <= beta[1] <= 0 and 0 <= params[1] <= 0.52
            return law

    results = fit(Narrow)
    with pytest.warns(SpecificationWarning, match="set by the bounds"):
        interval = results.robust_conf_int("b1", method, **QUICK)
    assert interval.lower == pytest.approx(-0.81) and interval.lower_at_bound
    assert np.isfinite(results.moment_inequality_test(**QUICK).statistic)


def test_sets_that_are_left_out_have_no_chance():
    class Sparse(Entry):
        def spoil(self, law, params, beta):
            """Far from the null, a twentieth of the empty markets may have the first player."""
            none, share = frozenset({(0, 0)}), 0.05 * max(-beta[0] - 1, 0) / (1 - beta[0])
            law |= {none: (1 - share) * law[none], none | {(1, 0)}: share * law[none]}
            return {outcomes: mass for outcomes, mass in law.items() if self.pads or mass.any()}

    kinds = (type("Mine", (Sparse,), {"pads": pads}) for pads in (True, False))
    padded, bare = (fit(kind).robust_conf_int("b1", **QUICK) for kind in kinds)
    assert (
        bare.n_moments == padded.n_moments != game(-0.8).robust_conf_int("y1.x1", **QUICK).n_moments
    )
    assert_allclose(tuple(bare), tuple(padded), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The (lower|upper) end")
def test_a_set_that_the_scan_misses_leaves_the_interval_valid(monkeypatch):
    class Late(smi.IncompleteModel):
        outcomes, param_names, alternative = (0, 1), ["tilt"], "greater"
        param_bounds = {"beta": (0, 0.95), "tilt": (-0.01, 0.01)}

        def predicted_sets(self, params, beta):
            either = max(beta[0] - 0.5, 0)
            law = {frozenset({0}): 0.5 + params[0] - either, frozenset({1}): 0.5 - params[0]}
            return law | ({frozenset({0, 1}): either} if either else {})

    monkeypatch.setattr(system, "possible_sets", lambda law: ())
    results = Late(np.arange(2000) % 10 >= 3, np.ones((2000, 1))).fit()
    assert_allclose(tuple(results.robust_conf_int("beta", **QUICK)), [0.67, 0.95], atol=0.01)


class Share(smi.IncompleteModel):
    """A share β of the units may report anything, which no score can see."""

    outcomes, param_names, start_params, alternative = (0, 1), ["chance"], [0.5], "greater"
    param_bounds = {"beta": (0, 0.2), "chance": (0, 1)}

    def predicted_sets(self, params, beta):
        ones, zeros = (1 - beta[0]) * params[0], (1 - beta[0]) * (1 - params[0])
        return {frozenset({1}): ones, frozenset({0}): zeros, frozenset({0, 1}): beta[0]}


def test_hybrid_without_a_score_test_and_at_the_models_own_bounds():
    results = Share(np.arange(2000) % 10 < 4, np.ones((2000, 1))).fit()
    with pytest.warns(SpecificationWarning, match="the model's own") as caught:
        hybrid = results.hybrid_conf_int("chance", **QUICK)
    assert not any("Widen" in str(warning.message) for warning in caught)
    assert (hybrid.branch, hybrid.test) == ("robust", None)
    assert "There is no score test" in str(hybrid.summary())
    margin = 1.645 * np.sqrt(0.4 * 0.6 / 2000)
    assert_allclose(tuple(hybrid), np.array([0.2 - margin, 0.4 + margin]) / 0.8, atol=0.01)
    with pytest.warns(SpecificationWarning, match="Widen them"):
        results.robust_conf_int("chance", bounds={"beta": (0, 0.1)}, **QUICK)
