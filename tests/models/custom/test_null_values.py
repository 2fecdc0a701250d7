"""A model whose β are measured from another origin gives the same answers, moved by as much."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_incomplete as smi
from support.moment_cases import game
from support.own_models import FORMULAS, Moved, Substitutes, competing

ORIGIN = Moved.beta_null
PLAIN, MOVED = (kind.from_formula(FORMULAS, competing()).fit() for kind in (Substitutes, Moved))


def test_the_fit_and_the_test():
    assert_allclose(MOVED.params, PLAIN.params)
    assert_allclose(MOVED.predict(), PLAIN.predict())
    assert_allclose(tuple(MOVED.goodness_of_fit()), tuple(PLAIN.goodness_of_fit()), rtol=1e-5)
    moved, plain = (results.score_test_incompleteness() for results in (MOVED, PLAIN))
    assert_allclose(tuple(moved), tuple(plain), rtol=1e-4)
    assert "(beta.y = 1, beta.d = -2)" in " ".join(str(moved.summary()).split())


def test_a_cone_has_its_tip_at_the_null():
    moved = MOVED.score_test_incompleteness("beta.y - 1 <= beta.d + 2 <= 0")
    assert_allclose(
        tuple(moved), tuple(PLAIN.score_test_incompleteness("beta.y <= beta.d <= 0")), 1e-4
    )
    with pytest.raises(smi.DataError, match="tip at the null"):
        MOVED.score_test_incompleteness("beta.y <= beta.d <= 0")


def test_simulation_and_power():
    for beta, selection in ((None, "random"), (-0.5, "random"), (-0.5, "least-favorable")):
        moved = None if beta is None else ORIGIN + beta
        assert_array_equal(
            MOVED.model.simulate(PLAIN.params, moved, selection, 0),
            PLAIN.model.simulate(PLAIN.params, beta, selection, 0),
        )
    few = {"selection": "random", "n_replications": 8, "rng": 0}
    assert 0 < MOVED.power(ORIGIN - 0.07, **few) == PLAIN.power(-0.07, **few) < 1
    drawn = {"pvalue_method": "bootstrap", "n_draws": 19, "rng": 0}
    assert len({fit.score_test_incompleteness(**drawn).pvalue for fit in (MOVED, PLAIN)}) == 1


@pytest.mark.slow
def test_the_detectable_effect():
    few = {"selection": "random", "n_replications": 20, "rng": 0}
    assert_allclose(MOVED.detectable_effect(**few), 1 + PLAIN.detectable_effect(**few), atol=0.01)


@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_the_estimate_and_its_profile():
    moved, plain = MOVED.fit_alternative(), PLAIN.fit_alternative()
    assert_allclose(moved.params - plain.params, [0] * 6 + [*ORIGIN], atol=1e-4)
    ends = [tuple(fit.robust_conf_int("beta.d")) for fit in (moved, plain)]
    assert_allclose(np.subtract(*ends), ORIGIN[1], atol=1e-3)


def test_moment_inequalities():
    model, options = game(-0.8).model, {"rng": 0, "n_draws": 99}
    moved, plain = (kind(model.endog, model.exogs).fit() for kind in (Moved, Substitutes))
    ends = [tuple(fit.robust_conf_int("beta.d", **options)) for fit in (moved, plain)]
    assert_allclose(np.subtract(*ends), ORIGIN[1], atol=5e-3)
    assert_allclose(*(tuple(fit.moment_inequality_test(**options)) for fit in (moved, plain)), 1e-3)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"beta_null": 0}, "must sum to 1|not complete"),
        ({"param_bounds": {"beta.y": (-1, 0)}}, "outside param_bounds"),
    ],
)
def test_a_null_that_cannot_be_is_refused(attributes, message):
    class Wrong(Substitutes):
        beta_null = ORIGIN

        def predicted_sets(self, params, beta):
            return super().predicted_sets(params, beta - 1)

    with pytest.raises(smi.ModelError, match=message):
        type("Mine", (Wrong,), attributes).from_formula(FORMULAS, competing())
