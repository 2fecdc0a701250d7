"""A user's model is checked wherever a search evaluates it, and is asked only within its bounds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.exceptions import ModelError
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
