"""Toy models, built from what the contributor's page lists and from nothing else."""

import pickle
import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import ndtr

from statsmodels_incomplete.base.complete import CompleteModel, CompleteSpecification
from statsmodels_incomplete.base.incomplete_specification import IncompleteSpecification
from statsmodels_incomplete.base.model import Model
from statsmodels_incomplete.base.set_valued_model import SetValuedModel
from statsmodels_incomplete.base.specification import Specification
from statsmodels_incomplete.data.from_arrays import read_arrays
from statsmodels_incomplete.data.reading import Reading
from statsmodels_incomplete.estimation.likelihood import Rows, multinomial_loglike
from statsmodels_incomplete.estimation.probit import Probits
from statsmodels_incomplete.inference.protocol import Subject
from statsmodels_incomplete.inference.score.scores import from_factors, project_scores
from statsmodels_incomplete.numerics import normal
from statsmodels_incomplete.postestimation.links import probit_link
from support.datasets import made_up

DATA = made_up()
PAGE = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text(encoding="utf-8")


class Plain(Specification):
    title = "Toy probit"

    def _prepare(self):
        self.sample.check()
        return self.sample, self.options

    @cached_property
    def likelihood(self):
        return Probits(Rows(self.sample))

    def intercepts_only_loglike(self):
        return multinomial_loglike(self.sample.outcomes[0], self.sample.weights.values)

    def links(self, params, regressors, which):
        return [probit_link(self.outcome_name, self.linear_indices(regressors)[0], which)]


class Bent(Plain, IncompleteSpecification):
    """The index may also hold β times the square of the last regressor."""

    subject = Subject(("beta",), "two-sided", "curvature", "little.", "concavity", "convexity")

    def scores(self, theta, method, sides):
        rows = self.likelihood.rows

        def terms(block):
            index = rows.indices(theta, block)[0]
            slopes = np.vstack(
                [self.sample.designs[0].matrix[block, -1] ** 2, rows.columns[0][:, block]]
            )
            residual = normal.probit_residual(rows.outcomes[0, block], index)
            return slopes * residual, from_factors(
                [slopes * np.sqrt(normal.probit_information(index))]
            )

        return project_scores(terms, 1, rows.weights, rows.inverse, method)

    def law(self, params, beta):
        chance = ndtr(self.indices(params)[0] + beta[0] * self.sample.designs[0].matrix[:, -1] ** 2)
        return {frozenset({1}): chance, frozenset({0}): 1 - chance}


class Whole(Plain, CompleteSpecification):
    assumption = "there is none."

    def draw(self, params, rng):
        return (self.indices(params) + rng.standard_normal(self.sample.n_rows) > 0) * 1


class Constructors:
    def __init__(self, endog, exog):
        self._build(read_arrays({"endog": endog}, {"exog": exog}, Reading()))

    @classmethod
    def from_formula(cls, formula, data):
        return cls._from_formulas([formula], data, None, Reading())


class PlainModel(Constructors, Model):
    _specification_class = Plain


class BentModel(Constructors, SetValuedModel):
    _specification_class = Bent


class WholeModel(Constructors, CompleteModel):
    _specification_class = Whole


@pytest.mark.parametrize(
    ("base", "toy"),
    [(Specification, Plain), (IncompleteSpecification, Bent), (CompleteSpecification, Whole)],
)
def test_the_page_lists_exactly_what_is_needed(base, toy):
    listed = set(re.findall(rf"^\| `{base.__name__}` \| `(\w+)` \|", PAGE, re.MULTILINE))
    assert listed == base.__abstractmethods__ & set(vars(base))
    assert listed == {name for name in vars(toy) if not name.startswith(("__", "_abc"))}
    for name in listed:
        members = {member: getattr(toy, member) for member in base.__abstractmethods__ - {name}}
        with pytest.raises(TypeError, match=f"must define {name}"):
            type("Lacking", (base,), members)


@pytest.mark.parametrize("kind", [PlainModel, BentModel, WholeModel])
def test_a_toy_is_a_whole_statsmodels_model(kind):
    probit = smf.probit("y ~ w + x", DATA).fit(disp=0, cov_type="HC0")
    results = pickle.loads(pickle.dumps(kind.from_formula("y ~ w + x", DATA).fit(cov_type="HC0")))
    assert_allclose([results.params, results.bse], [probit.params, probit.bse], rtol=1e-6)
    assert_allclose(results.margins().estimate, probit.get_margeff().margeff, rtol=1e-6)
    assert_allclose(kind(DATA["y"], probit.model.exog).fit().prsquared, probit.prsquared, rtol=1e-6)
    assert "Toy probit" in str(results.summary())
    assert hasattr(results, "score_test_incompleteness") == (kind is BentModel)


def test_the_incomplete_toy_is_tested_simulated_and_bounded():
    results = BentModel.from_formula("y ~ w + x", DATA).fit()
    wider = smf.probit("y ~ w + x + I(x**2)", DATA).fit(disp=0)
    assert_allclose(
        results.score_test_incompleteness().statistic, 2 * (wider.llf - results.llf), atol=0.05
    )
    assert results.power(1, selection="random", n_replications=5, rng=0) == 1
    lower, upper = results.robust_conf_int("x", rng=0, n_draws=99, cells=3)
    assert lower < wider.params["x"] < upper
