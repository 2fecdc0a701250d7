"""Every model gives the same results whether a factor's dummies are held sparse or dense."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.models.panel import likelihood
from statsmodels_incomplete.numerics import columns, linalg
from statsmodels_incomplete.postestimation.diagnosis.procedure import diagnose
from support import levels

SMALL = levels.draw(np.random.default_rng(0), 1500, 5, beta=0.3).eval("h = h % 3")
LARGE = levels.draw(np.random.default_rng(0), 9000, 40)
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "unit"}}
SLOW = ("ar1", "entry", "entry of three")


def everything(name, data, terms, cov, **options):
    """Return what a user may ask of a fit, as one vector."""
    results = levels.build(name, data, terms, **options).fit(**cov)
    if name == "ar1":
        # On its flat ridge, rounding decides where within 1e-5 errors the first search stops.
        results = results.model.fit(results.params, **cov)
    margins = results.margins(["x", "g"], over="b")
    found = [results.params, results.bse, results.llf, margins.estimate, margins.std_err]
    found += [results.get_prediction(data.head(6)).se, results.model.df_model]
    if hasattr(results, "score_test_incompleteness"):
        for method in results.model.data.specification.subject.methods:
            found.append(results.score_test_incompleteness("two-sided", method.name).statistic)
    if not name.startswith("entry"):
        found.append(results.get_margeff(dummy=True).std_err)
    if hasattr(results, "goodness_of_fit"):
        found.append(results.goodness_of_fit().statistic)
    rows = diagnose(results.departures_class(results._estimates), None, 0.05)
    found.append(np.nan_to_num([row.statistic for row in sorted(rows)]))
    if hasattr(results, "effect_bounds"):
        found += [results.effect_bounds(), results.average_treatment_effect("treated").std_err]
    if hasattr(results, "state_dependence"):
        found.append(results.state_dependence().std_err)
    return np.concatenate([np.ravel(part) for part in found])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize(
    ("terms", "cov", "options"),
    [
        (levels.TERMS, {}, {}),
        pytest.param("x * b + C(g) + C(h)", CLUSTERED, {}, marks=pytest.mark.slow),
        pytest.param(
            "0 + C(g):C(b) + x:C(g)", {}, {"sampling_weights": "p"}, marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in levels.MODELS]
)
def test_the_ways_for_wide_models_give_the_same_numbers(name, terms, cov, options, monkeypatch):
    data = SMALL.head(600 if name in SLOW else None).eval("p = 1 + unit % 3")
    dense = everything(name, data, terms, cov, **options)
    monkeypatch.setattr(columns, "FEWEST_DUMMIES", 2)
    monkeypatch.setattr(columns, "FEWEST_ENTRIES", 0)
    monkeypatch.setattr(linalg, "_LEAST_FACTORED_SIZE", 2)
    monkeypatch.setattr(likelihood, "_FEW_REGRESSORS", 0)
    monkeypatch.setattr(likelihood, "_ROWS_PER_BLOCK", 700)
    # These models' searches stop at a looser tolerance.
    tolerance = 1e-5 if name in SLOW else 1e-8
    assert_allclose(everything(name, data, terms, cov, **options), dense, tolerance, tolerance)


def test_many_levels_against_statsmodels():
    results = levels.build("triangular", LARGE).fit(**CLUSTERED)
    peer = smf.probit(f"t ~ d + {levels.TERMS}", LARGE)
    theirs = peer.fit(disp=0, tol=1e-12, cov_type="cluster", cov_kwds={"groups": LARGE.unit})
    names = "t." + theirs.params.index
    assert isinstance(results.model.data.specification.sample.designs[0].given, columns.Split)
    assert_allclose(results.params[names], theirs.params, atol=1e-9)
    assert_allclose(results.bse[names], theirs.bse, rtol=1e-7)
    assert_array_equal(
        results.model.exog,
        pd.DataFrame(peer.exog, columns=names)[results.params.index[: len(names)]],
    )
    change = theirs.predict(LARGE.assign(g=7)) - theirs.predict(LARGE.assign(g=0))
    assert_allclose(results.margins("g").estimate["g[T.7]"], change.mean())


def test_arrays_and_saved_fits_find_their_dummies():
    results = levels.build("panel", LARGE).fit()
    arrays = smi.RandomEffectsProbit(LARGE.y, results.model.exog, LARGE.unit, LARGE.period).fit()
    for other in (arrays, pickle.loads(pickle.dumps(results))):
        assert isinstance(other.model.data.specification.likelihood.columns, columns.Split)
        assert_allclose(
            [*other.score_test_incompleteness()], [*results.score_test_incompleteness()]
        )


@pytest.mark.parametrize("name", ["panel", "triangular", "game", "three"])
@pytest.mark.filterwarnings("ignore:.*(correlation|share)")
def test_no_dense_matrix_is_built(name):
    data = levels.draw(np.random.default_rng(0), 24_000, 150)
    tracemalloc.start()
    results = levels.build(name, data).fit(**CLUSTERED)
    results.score_test_incompleteness("two-sided"), results.margins("x"), results.summary()
    designs, peak = (
        results.model.data.specification.sample.designs,
        tracemalloc.get_traced_memory()[1],
    )
    tracemalloc.stop()
    assert peak < 8 * 24_000 * 150 * len(designs) and not any("matrix" in vars(d) for d in designs)


def test_faults_among_many_levels_are_named():
    with pytest.raises(smi.DataError, match=r"C\(g\)\[T.39\]', 'size'\].*collinear"):
        levels.build("panel", LARGE.eval("size = g ** 2"), "C(g) + size")
    with pytest.warns(PerfectSeparationWarning, match=r"\['C\(g\)\[T.3\]'\] predict 'p0'"):
        levels.build("game", LARGE.assign(p0=LARGE.p0.mask(LARGE.g == 3, 0))).fit()
    after_a_one = (LARGE.groupby("unit").y.shift() == 1) & (LARGE.g == 5)
    with pytest.warns(SpecificationWarning, match=r"looks like an interaction with the lag"):
        levels.build("panel", LARGE.assign(g=LARGE.g.mask(after_a_one, 40)), "x + C(g)").fit()
    missing = levels.build("panel", LARGE.assign(g=LARGE.g.mask(LARGE.unit < 10)), "x + C(g)")
    assert missing.n_missing == 60


@pytest.mark.filterwarnings("ignore:Perfect separation")
@pytest.mark.parametrize("name", ["panel", "triangular", "game"])
def test_small_levels_draw_a_warning(name):
    data = levels.draw(np.random.default_rng(0), 2400, 100)
    with pytest.warns(SpecificationWarning, match=r"10\d dummies, with 24 rows for each"):
        results = levels.build(name, data).fit()
    assert any("bias a probit" in warning for warning in results.warnings)


def test_a_profile_that_the_sign_stops_ends_exactly_there():
    interval = levels.build("panel", LARGE).fit().robust_conf_int("beta", "profile")
    dynamic = levels.build("heckman", LARGE).fit()
    assert interval.lower == 0 and "is an assumption" in interval.assumed_ends[0]
    assert_allclose(interval.upper, dynamic.conf_int().loc["beta", 1], atol=0.01)
