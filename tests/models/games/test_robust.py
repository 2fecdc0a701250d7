"""The test of interaction that allows any dependence between the shocks."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import RICHER, case_data
from support.many_players import arrays_of, draw, formulas_of

ROBUST = "correlation-robust"
pytestmark = pytest.mark.filterwarnings("ignore:The alternative is that")


def markets(players=3, count=1000, seed=0, beta=0.0, **design):
    return draw(np.random.default_rng(seed), players, count, beta=beta, **design)


def null(data, **options):
    return smi.ProbitGame.from_formula(formulas_of(data), data, **options).fit()


def written_out(data, pairwise):
    """Return each market's scores, and the matrix A for which their sum has the mean Aβ."""
    endog, exog = arrays_of(data)
    pairs = list(zip(endog.to_numpy().T, exog, strict=True))
    indices = np.array([sm.Probit(y, x).fit(disp=False).fittedvalues for y, x in pairs])
    chances, scores, blocks = stats.norm.cdf(indices), [], []
    for j, (y, x) in enumerate(pairs):
        factor = stats.norm.pdf(indices[j]) / (chances[j] * (1 - chances[j]))
        rivals, weights = np.delete(chances, j, axis=0).T, factor * stats.norm.pdf(indices[j])
        rivals = rivals if pairwise else rivals.sum(axis=1, keepdims=True)
        freed = np.column_stack([sm.WLS(m, x, weights).fit().resid for m in rivals.T])
        scores.append(freed * (factor * (y - chances[j]))[:, None])
        blocks.append((freed.T * weights) @ freed)
    return np.hstack(scores), linalg.block_diag(*blocks)


@pytest.mark.parametrize("name", ["jia_robust_test", "ciliberto_robust_test"])
def test_reference_cases(name):
    case = RICHER[name]
    results = getattr(smi, case["model"]).from_formula(case["formula"], case_data(name)).fit()
    test = results.score_test_incompleteness("two-sided", ROBUST)
    assert_allclose(test.statistic, case["two_sided_statistic"], rtol=1e-5)
    assert_allclose(test.score / np.sqrt(np.diag(test.cov)), case["z"], rtol=1e-5)


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize("clustered", [False, True])
def test_against_the_formulas_written_out(pairwise, clustered):
    data = markets(beta=[-0.2, 0, -0.05], clusters=100)
    scores, slope = written_out(data, pairwise)
    if clustered:
        scores = scores.reshape(10, 100, -1).sum(axis=0)
    inverse, factor = np.linalg.inv(slope), 100 / 99 if clustered else 1
    beta, cov = inverse @ scores.sum(axis=0), factor * inverse @ scores.T @ scores @ inverse
    root = np.linalg.inv(np.linalg.cholesky(cov))
    projected = root @ optimize.nnls(root, -root @ beta)[0]
    design = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}} if clustered else {}
    test = null(data, pairwise=pairwise).score_test_incompleteness
    assert_allclose(test("two-sided", ROBUST, **design).statistic, ((root @ beta) ** 2).sum(), 1e-6)
    assert_allclose(test("less", ROBUST, **design).statistic, projected @ projected, 1e-6)


def test_rho_plays_no_part_and_weights_are_copies():
    data = markets(2, 300).eval("copies = 1 + cluster % 3")
    weighted = smi.BivariateProbitGame.from_formula(formulas_of(data), data, freq_weights="copies")
    found = weighted.fit().score_test_incompleteness("two-sided", ROBUST)
    repeated = null(data.loc[data.index.repeat(data["copies"])])
    assert_allclose(list(found), list(repeated.score_test_incompleteness("two-sided", ROBUST)))


def test_the_wild_bootstrap_agrees_and_the_parametric_one_is_refused():
    test = null(markets(beta=-0.08)).score_test_incompleteness
    wild = test("less", ROBUST, pvalue_method="wild", n_draws=9999, rng=0)
    assert_allclose(wild.pvalue, test("less", ROBUST).pvalue, atol=0.015)
    with pytest.raises(smi.UnsupportedError, match="pvalue_method='wild'"):
        test("less", ROBUST, pvalue_method="bootstrap")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "options"),
    [({"dependence": "unequal"}, {}), ({"dependence": "non-normal"}, {"common": ["x1", "beta"]})],
)
def test_size(design, options):
    fits = (
        smi.ProbitGame(*arrays_of(markets(seed=seed, count=500, **design)), **options).fit()
        for seed in range(400)
    )
    pvalues = [fit.score_test_incompleteness("two-sided", ROBUST).pvalue for fit in fits]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_the_default_warns_if_only_it_rejects():
    with pytest.warns(SpecificationWarning, match="The correlation-robust test does not reject"):
        test = null(markets(rho=0.3)).score_test_incompleteness("two-sided")
    assert test.reject and len(test.warnings) == 1
    both = null(markets(beta=-0.6, rho=0.0)).score_test_incompleteness()
    assert both.reject and not both.warnings
    assert "method='correlation-robust'" in " ".join(str(both.summary()).split())


def test_a_rival_needs_a_regressor_of_its_own():
    data = markets()
    results = smi.ProbitGame.from_formula([f"{p} ~ size + x_a" for p in "abc"], data).fit()
    with pytest.raises(smi.IdentificationError, match="a regressor of its own"):
        results.score_test_incompleteness(method=ROBUST)
    formulas = ["a ~ size + x_a", "b ~ size", "c ~ size"]
    with pytest.warns(SpecificationWarning, match=r"say nothing about \['beta.a'\]"):
        test = (
            smi.ProbitGame.from_formula(formulas, data)
            .fit()
            .score_test_incompleteness(method=ROBUST)
        )
    assert test.rank == 2


def test_weak_regressors_draw_a_warning():
    with pytest.warns(SpecificationWarning, match="own regressors are weak"):
        null(markets(slope=0.05)).score_test_incompleteness(method=ROBUST)


def test_ten_players_and_their_z_in_a_table():
    results = null(markets(10))
    test = results.score_test_incompleteness("two-sided", ROBUST)
    z = test.score["beta.j"] / np.sqrt(test.cov.loc["beta.j", "beta.j"])
    line = next(s for s in str(smi.table([(results, test)])).splitlines() if "z of beta.j" in s)
    assert test.rank == 10 and line.endswith(f"{z:.3f}")
