"""The tests of fit under clusters and sampling weights."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.data.clusters import CovarianceSpec
from statsmodels_incomplete.inference.across_clusters import across_clusters
from support.fit_designs import SQUARE, game_test, panel_test
from support.profile_designs import game, markets

both_models = pytest.mark.parametrize("test", [game_test, panel_test])


@pytest.mark.parametrize("seed", range(3))
def test_the_chi_square_is_close_to_the_law_under_every_pattern_of_signs(seed):
    rng = np.random.default_rng(seed)
    sums = rng.standard_normal((16, 12)) * rng.uniform(0.5, 1.5, 12) + 0.2
    signs = np.array(list(product((-1, 1), repeat=16)))
    exact = np.mean(((signs @ sums) ** 2).sum(axis=1) >= (sums.sum(axis=0) ** 2).sum())
    assert_allclose(stats.chi2.sf(*across_clusters(sums, CovarianceSpec())), exact, atol=0.02)


def test_two_groupings_that_are_nested_count_as_the_coarser():
    residuals, fine = np.random.default_rng(0).standard_normal((400, 6)), np.arange(400) % 100
    one_way = CovarianceSpec("cluster", fine % 20)
    two_way = CovarianceSpec("cluster", fine, second=fine % 20)
    assert_allclose(*(across_clusters(residuals, spec) for spec in (one_way, two_way)))


@pytest.mark.filterwarnings("ignore")
@both_models
@pytest.mark.parametrize("sampling", [{"clusters": 30}, {"clusters": 50}, {"weighted": True}])
def test_an_omitted_square_is_rejected(test, sampling):
    assert test(np.random.default_rng(0), square=2 * SQUARE, **sampling)["rejects"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@both_models
def test_a_true_model_is_seldom_rejected_under_weights_and_clusters(test):
    streams = np.random.default_rng(0).spawn(40)
    rejections = sum(test(rng, weighted=True, clusters=30)["rejects"] for rng in streams)
    assert rejections <= stats.binom.ppf(0.99, 40, 0.05)


@pytest.mark.filterwarnings("ignore:There are only")
def test_too_few_clusters_say_that_the_fit_cannot_be_tested():
    null = game(np.random.default_rng(0), -0.8, "coin", n=500, clusters=6)
    with pytest.warns(SpecificationWarning, match="cannot be tested with fewer than 10"):
        assert np.isnan(null.fit_alternative(selection=0.5).goodness_of_fit().pvalue)
    with pytest.warns(SpecificationWarning, match="cannot be tested with fewer than 10"):
        assert np.isnan(null.robust_conf_int("beta.a", "profile").fit_test.pvalue)


@pytest.mark.filterwarnings("ignore:The data reject the model|A model without any")
def test_thin_cells_get_no_likelihood_ratio_and_a_freak_outcome_does_not_reject():
    data, formulas = markets(np.random.default_rng(0), -0.8, "coin", n=1500, slope=2.5)
    data.loc[((data.x < -0.5) & (data.z < -0.5)).idxmax(), ["a", "b"]] = True, True
    coarse = data.assign(x=(2 * data.x).round().clip(-3, 3), z=(2 * data.z).round().clip(-3, 3))
    thin, smooth = (
        smi.EntryGame.from_formula(formulas, rows, selection=0.5).fit().goodness_of_fit()
        for rows in (coarse, data)
    )
    assert (thin.kind, thin.n_cells) == ("moments", 49) and thin.df < 3 * 49 - 7
    assert smooth.df < 3 * smooth.n_cells and smooth.pvalue > 1e-3
