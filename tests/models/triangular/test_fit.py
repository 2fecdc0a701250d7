"""The recursive probit's test of fit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_incomplete as smi
from support.treatment_designs import Treatment

DATA = Treatment(skewed=False, continuous=True).draw(np.random.default_rng(0))


def check(data=DATA, outcome="y ~ d * w0", treatment="d ~ z0 + w0", **options):
    model = smi.RecursiveProbit.from_formula(outcome, data, treatment=treatment, **options)
    return model.fit().goodness_of_fit()


@pytest.mark.parametrize("rho", [None, 0.3])
def test_few_values_give_the_ratio_to_the_saturated_model(rho):
    data = DATA.assign(z0=pd.qcut(DATA.z0, 3, labels=False), w0=1 * (DATA.w0 > 0))
    results = smi.RecursiveProbit.from_formula(
        "y ~ d + w0", data, treatment="d ~ z0 + w0", rho=rho
    ).fit()
    counts = data.groupby(["z0", "w0", "y", "d"]).size()
    saturated = counts @ np.log(counts / counts.groupby(["z0", "w0"]).transform("sum"))
    test, df = results.goodness_of_fit(), 18 - len(results.params)
    assert (test.kind, test.df, test.n_cells) == ("likelihood ratio", df, 6)
    assert_allclose(test.pvalue, stats.chi2.sf(2 * (saturated - results.llf), df))


@pytest.mark.filterwarnings("ignore:Take-up is one-sided")
def test_cells_that_the_design_rules_out_give_no_degree_of_freedom():
    data = Treatment(one_sided=True, covariates=0).draw(np.random.default_rng(0))
    test = check(data, "y ~ d", "d ~ z0")
    assert test.df == 0 and np.isnan(test.pvalue) and "cannot be tested" in test.conclusion


def test_recoding_and_frequency_weights_change_nothing():
    data = DATA.assign(n=1 + (DATA.z0 > 0.5))
    found = check(data, freq_weights="n")
    repeated = check(data.loc[data.index.repeat(data.n)])
    assert found.kind == "moments" and found.df == repeated.df
    assert_allclose(found.statistic, repeated.statistic, rtol=1e-6)
    # Three bins divide 1,998 rows alike from either end.
    data = DATA.iloc[:1998]
    assert_allclose([*check(data.assign(y=1 - data.y, d=1 - data.d))], [*check(data)], rtol=1e-5)


def test_skewed_shocks_are_rejected():
    test = check(Treatment(n=4000).draw(np.random.default_rng(0)))
    assert test.reject and "nearest recursive probit" in test.conclusion


def test_a_product_made_by_hand_is_refused():
    exog = sm.add_constant(DATA[["d", "w0"]].assign(dw=DATA.d * DATA.w0))
    results = smi.RecursiveProbit(DATA.y, exog, DATA.d, sm.add_constant(DATA[["z0", "w0"]])).fit()
    with pytest.raises(smi.UnsupportedError, match=r"\['dw'\].*formula"):
        results.goodness_of_fit()


@pytest.mark.slow
def test_pvalues_are_uniform_under_the_model():
    rng, design = np.random.default_rng(0), Treatment(skewed=False, continuous=True)
    pvalues = [check(design.draw(rng)).pvalue for _ in range(150)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
