"""Models that users write."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.sm_exceptions import HessianInversionWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.random_sets import law_from_draws
from support.datasets import build, made_up, numbers
from support.own_models import FORMULAS, Selected, Substitutes, competing

DATA = made_up(units=300)
EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "own_model.py"))
ZERO, ONE, EITHER = frozenset({0}), frozenset({1}), frozenset({0, 1})


@pytest.mark.parametrize("scale", [1.0, 1e6])
@pytest.mark.parametrize("fit", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}])
@pytest.mark.filterwarnings("ignore:This test takes the shocks to be independent")
def test_the_game_as_a_users_model(scale, fit):
    data = competing().eval(f"x = x * {scale}").eval(f"w = w + {2000 * (scale != 1)}")
    own = Substitutes.from_formula(FORMULAS, data, freq_weights="n").fit(**fit)
    built_in = build("game", data, correlated=False, freq_weights="n").fit(**fit)
    assert list(own.params.index) == list(built_in.params.index)
    assert_allclose([own.params, own.bse], [built_in.params, built_in.bse], rtol=1e-4)
    assert built_in.score_test_incompleteness().statistic > 1
    for side in ("less", ("less", None)):
        assert_allclose(
            *(tuple(r.score_test_incompleteness(side)) for r in (own, built_in)), rtol=1e-4
        )
    assert_allclose(own.predict(data[:5]), built_in.predict(data[:5], which="joint"), rtol=1e-5)


def test_from_arrays_saved_and_simulated():
    built_in = build("game", competing(), correlated=False)
    results = pickle.loads(pickle.dumps(Substitutes(built_in.endog, built_in.exogs).fit()))
    assert_allclose(results.llf, built_in.fit().llf)
    assert results.model.simulate(results.params, -0.5, rng=0).shape == built_in.endog.shape
    assert results.power(-1, selection="random", n_replications=5, rng=0) == 1
    assert "Substitutes" in str(results.summary())


def test_the_triangular_model_as_a_users_model():
    models = Selected.from_formula(FORMULAS, DATA), build("triangular", DATA)
    tests = [model.fit().score_test_incompleteness(method="chen-kaido") for model in models]
    assert_allclose(*map(tuple, tests), rtol=1e-4)


def test_a_score_that_differs_by_side():
    results = binary(lambda a, b, x: complete(a + b * x ** (2 if b > 0 else 3))).fit()
    one_sided = [results.score_test_incompleteness(side) for side in ("greater", "less")]
    test = results.score_test_incompleteness("two-sided")
    assert_allclose(test.score, [side.score.item() for side in one_sided], rtol=1e-5)
    assert_allclose(test.statistic, max(side.statistic for side in one_sided), rtol=1e-5)


def test_the_example_fits_an_ordered_probit():
    data = EXAMPLE["make_data"](0.4, np.random.default_rng(0))
    results = EXAMPLE["OrderedWithTreatment"].from_formula(EXAMPLE["FORMULAS"], data).fit()
    ordered = OrderedModel(data["grade"], data[["ability", "trained"]] * 1.0).fit(
        method="newton", disp=0
    )
    assert_allclose(results.params[["grade.ability", "effect"]], ordered.params[:2], rtol=1e-5)
    assert_allclose(results.bse[["grade.ability", "effect"]], ordered.bse[:2], rtol=1e-3)
    assert results.score_test_incompleteness().reject


def test_the_examples_blocks_say_nothing_of_beta():
    """Nor do they move with its cut, which has a range all the same."""
    data = EXAMPLE["make_data"](0.4, np.random.default_rng(0), 300)
    results = EXAMPLE["OrderedWithTreatment"].from_formula(EXAMPLE["FORMULAS"], data).fit()
    with pytest.raises(smi.IdentificationError, match="cannot identify beta.*'kms'"):
        results.fit_alternative(selection="any")


@pytest.mark.slow
def test_the_example_holds_its_size():
    data = EXAMPLE["make_data"](0.4, np.random.default_rng(0))
    make, formulas = EXAMPLE["OrderedWithTreatment"].from_formula, EXAMPLE["FORMULAS"]
    params, small = make(formulas, data).fit().params, make(formulas, data[:500])
    rate = smi.monte_carlo(small, params, n_replications=200, rng=0)["rejection_rate"][0]
    assert abs(rate - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 200)


def binary(law, **attributes):
    def predicted_sets(self, params, beta):
        return law(self.indices(params)[0], beta[0], self.exog[:, 1])

    members = {"outcomes": (0, 1), "alternative": "greater", "predicted_sets": predicted_sets}
    return type("Mine", (smi.IncompleteModel,), {**members, **attributes}).from_formula(
        "y ~ x", DATA
    )


def complete(index):
    return {ZERO: ndtr(-index), ONE: ndtr(index)}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda a, b, x: {ZERO: ndtr(-a), ONE: 0.9 * ndtr(a)}, "must sum to 1"),
        (lambda a, b, x: {**complete(a), EITHER: b}, "must sum to 1"),
        (
            lambda a, b, x: {ZERO: ndtr(-a - 1), ONE: ndtr(a), EITHER: ndtr(a + 1) - ndtr(a)},
            "not complete",
        ),
        (lambda a, b, x: {0: ndtr(-a), 1: ndtr(a)}, "frozenset"),
        (lambda a, b, x: {ZERO: ndtr(-a), frozenset({2}): ndtr(a)}, "`outcomes` lacks"),
        (lambda a, b, x: complete(a[:5]), "one probability for each"),
        (lambda a, b, x: {ZERO: 1.0, ONE: 0.0}, "has probability 0"),
        (lambda a, b, x: complete(a + x.nope), "raised AttributeError"),
    ],
)
def test_each_fault_is_found_when_the_model_is_built(law, message):
    with pytest.raises(smi.ModelError, match=message) as caught:
        binary(law)
    assert isinstance(caught.value.__cause__, AttributeError) == ("raised" in message)


@pytest.mark.parametrize("shift", [lambda b: 0.1 * (b > 0), np.sqrt])
def test_a_model_without_a_score_is_fitted_but_not_tested(shift):
    results = binary(lambda a, b, x: complete(a + shift(b) * x**2)).fit()
    with pytest.raises(smi.ModelError, match="no derivative.*robust_conf_int"):
        results.score_test_incompleteness()


def test_a_score_that_is_not_linear():
    class Kinked(smi.IncompleteModel):
        outcomes, beta_names, alternative = (0, 1), ("first", "second"), "greater"

        def predicted_sets(self, params, beta):
            return complete(self.indices(params)[0] + beta.max() * self.exog[:, 1] ** 2)

    results = Kinked.from_formula("y ~ x", DATA).fit()
    with pytest.raises(smi.ModelError, match="not linear on the cone"):
        results.score_test_incompleteness()


@pytest.mark.parametrize(
    "law",
    [
        lambda a, b, x: complete(a),
        lambda a, b, x: complete(a + b * x),
        lambda a, b, x: complete(a + b**2 * x**2),
        lambda a, b, x: {ZERO: ndtr(-a - b), ONE: ndtr(a), EITHER: ndtr(a + b) - ndtr(a)},
    ],
)
def test_a_beta_that_cannot_be_seen(law):
    results = binary(law).fit()
    with pytest.raises(smi.IdentificationError, match="not identified"):
        results.score_test_incompleteness()


def test_an_idle_parameter_is_named():
    with pytest.warns(HessianInversionWarning, match=r"\['idle'\]"):
        binary(lambda a, b, x: complete(a + b * x**2), extra_param_names=["idle"]).fit()


def counted(a, b, x):
    draws = np.random.default_rng(0).standard_normal(200)
    return law_from_draws(lambda u: {0: a + u <= 0, 1: a + b * x**2 + u > 0}, draws)


@pytest.mark.parametrize(
    "law",
    [
        counted,
        lambda a, b, x: complete(np.round(a, 1)),
        lambda a, b, x: complete(a + np.round(b * x**2, 2)),
    ],
)
def test_probabilities_that_move_in_steps_are_blamed_on_simulation(law):
    with pytest.raises(smi.ModelError, match="simulation.*law_from_draws.*average") as caught:
        binary(law)
    assert "Assumption" not in str(caught.value)


def test_a_formula_that_is_averaged_over_draws_serves():
    """That is the remedy which the refusal names."""
    draws = ndtri((np.arange(200)[:, None] + 0.5) / 200)

    def averaged(a, b, x):
        one = ndtr((a + b * x**2 + 0.6 * draws) / 0.8).mean(axis=0)
        return {ZERO: 1 - one, ONE: one}

    exact = binary(lambda a, b, x: complete(a + b * x**2))
    assert_allclose(numbers(binary(averaged)), numbers(exact), rtol=0.02)


def test_text_outcomes_and_named_parameters():
    class Answer(smi.IncompleteModel):
        outcomes, param_names, alternative = ("stay", "move"), ("level", "slope"), "greater"

        def predicted_sets(self, params, beta):
            chance = ndtr(params[0] + params[1] * self.exog[:, 0] + beta[0] * self.exog[:, 0] ** 2)
            return {frozenset({"move"}): chance, frozenset({"stay"}): 1 - chance}

    model = Answer(DATA["y"].map({0: "stay", 1: "move"}), DATA[["x"]].assign(unused=0))
    assert_allclose(
        numbers(model), numbers(binary(lambda a, b, x: complete(a + b * x**2))), rtol=1e-5
    )
    assert set(model.simulate([0, 1], rng=0)) == {"stay", "move"}
    with pytest.raises(smi.DataError, match="not among the model's outcomes"):
        Answer(DATA["region"], DATA[["x"]])


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_a_model_is_probed_only_within_its_bounds(alternative):
    class Share(smi.IncompleteModel):
        outcomes, param_names, start_params = (0, 1), ["chance"], [0.9]
        param_bounds = {"beta": (0, 1), "chance": (0, 1)}

        def predicted_sets(self, params, beta):
            assert 0 <= beta[0] <= 1 and 0 <= params[0] <= 1
            known = 1 - beta[0]
            return {ONE: known * params[0], ZERO: known * (1 - params[0]), EITHER: beta[0]}

    Share.alternative = alternative
    results = Share.from_formula("I(x > 2) ~ 1", DATA).fit()
    assert_allclose(results.params, (DATA["x"] > 2).mean(), rtol=1e-6)
    with pytest.raises(smi.IdentificationError):
        results.score_test_incompleteness()


def test_the_fit_leaves_bounds_that_hold_no_maximum():
    def law(a, b, x):
        return complete(a + b * x**2)

    bounded = binary(law, param_bounds={"x": (-0.1, 0.1)})
    assert_allclose(bounded.fit().params, binary(law).fit().params, rtol=1e-5)
