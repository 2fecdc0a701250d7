"""Sampling weights, strata and two-way clusters."""

import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from maketables import ETable
from numpy.testing import assert_allclose
from scipy import stats
from stargazer.stargazer import Stargazer
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.data.clusters import CovarianceSpec
from statsmodels_incomplete.data.weights import Weights
from statsmodels_incomplete.estimation.covariance import outer_product
from statsmodels_incomplete.inference.methods import EFFICIENT
from statsmodels_incomplete.inference.score.statistic import Rule
from support.datasets import (
    KINDS,
    MODELS,
    build,
    build_from_arrays,
    every_exact_kind,
    family,
    made_up,
    numbers,
)
from support.own_models import Substitutes

DATA = made_up().assign(
    pw=lambda d: 50 * np.exp(0.6 * d["w"]) * (1 + d["y"]),
    unit_weight=lambda d: 1 + d["id"] % 4,
    stratum=lambda d: d["id"] % 7,
    psu=lambda d: d["id"] // 7 % 5,
    fine=lambda d: d["id"] // 7 % 10,
    other=lambda d: d["id"] * 7 // 3 % 37,
)
DESIGN = {"cov_type": "cluster", "cov_kwds": {"groups": "fine", "strata": "stratum"}}
STRATA = {"cov_type": "cluster", "cov_kwds": {"strata": "stratum"}}
TWO_WAY = {"cov_type": "cluster", "cov_kwds": {"groups": ["state", "other"]}}
few_clusters = pytest.mark.filterwarnings("ignore:The clusters outnumber|There are only")

# From R's survey package, by reference/survey.R: three estimates and their errors.
WHOLE = [0.194997310, 0.494926542, 0.107065824]
FROM_R = [
    ("psu", "stratum", None, [*WHOLE, 0.063225038, 0.071912885, 0.083404806]),
    (None, "stratum", None, [*WHOLE, 0.058933176, 0.071437900, 0.080602135]),
    ("state", None, None, [*WHOLE, 0.081000084, 0.075362336, 0.077411122]),
    (
        "psu",
        "stratum",
        "id > 20 & psu != 3",
        [0.137279448, 0.514006540, 0.103460307, 0.073075536, 0.099592804, 0.096664631],
    ),
    (
        None,
        "stratum",
        "z > 0",
        [0.204552117, 0.553936486, 0.059418587, 0.080114543, 0.097007768, 0.094760508],
    ),
]


def probits(data=DATA, **options):
    return smi.ProbitGame.from_formula(["y ~ x + w", "d ~ z + w"], data, **options)


@few_clusters
@pytest.mark.parametrize(("groups", "strata", "domain", "expected"), FROM_R)
def test_probits_equal_the_survey_package(groups, strata, domain, expected):
    model = probits(sampling_weights="pw", subset=domain and DATA.eval(domain))
    results = model.fit(cov_type="cluster", cov_kwds={"groups": groups, "strata": strata})
    assert_allclose([*results.params[:3], *results.bse[:3]], expected, atol=1e-7)


def linearised(results, strata, clusters, inside):
    """Return the textbook errors, for which units outside the subpopulation have scores of 0."""
    model = results.model
    scores = np.zeros((len(inside), len(results.params)))
    scores[inside] = model.score_obs(results.params)
    totals = pd.DataFrame(scores).groupby([np.asarray(strata), np.asarray(clusters)]).sum()
    meat = sum(len(part) * part.cov() for _, part in totals.groupby(level=0)).to_numpy()
    bread = np.linalg.inv(model.hessian(results.params))
    return np.sqrt(np.diag(bread @ meat @ bread))


@few_clusters
@every_exact_kind
@pytest.mark.filterwarnings("ignore:The model's fit cannot be tested")
@pytest.mark.parametrize("keys", [["groups"], ["strata"], ["groups", "strata"]], ids=str)
def test_a_subpopulation_counts_the_clusters_and_units_outside_it(kind, keys):
    panel = family(kind) == "panel"
    data = DATA.assign(inside=(DATA["fine"] < 7) & (DATA["id"] % 11 > 1))
    units = data.drop_duplicates("id") if panel else data
    keywords = {key: {"groups": "fine", "strata": "stratum"}[key] for key in keys}
    options = {"groups": data["id"].to_numpy()} if panel else {}
    model = build(kind, data, subset="inside", sampling_weights="unit_weight", **options)
    results = pickle.loads(pickle.dumps(model)).fit(cov_type="cluster", cov_kwds=keywords)
    strata = units["stratum"] * ("strata" in keys)
    clusters = units["fine"] if "groups" in keys else units.index
    assert_allclose(results.bse, linearised(results, strata, clusters, units["inside"]), rtol=1e-5)


@few_clusters
def test_empty_clusters_reach_the_complete_model_and_leave_unweighted_fits_alone():
    keywords = {"cov_type": "cluster", "cov_kwds": {"groups": "fine"}}
    reading = {"subset": "fine < 7", "sampling_weights": "unit_weight"}
    results = build("triangular", DATA, **reading).fit(**keywords)
    assert "cluster (7 of 10)" in str(results.summary()) and results.df_resid_inference == 6
    direct = build("recursive", DATA, **reading).fit(**keywords)
    assert_allclose(results.fit_alternative().bse, direct.bse, rtol=1e-6)
    expected = smf.probit("y ~ x + w", part := DATA.query("fine < 7")).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": part["fine"]}
    )
    assert_allclose(probits(subset="fine < 7").fit(**keywords).bse[:3], expected.bse, rtol=1e-6)


@pytest.mark.parametrize("strata", [None, "odd"])
def test_a_subpopulation_in_one_cluster_is_refused(strata):
    data = DATA.eval("odd = id % 2")
    model = probits(data, subset="odd == 0 and psu == 1", sampling_weights="pw")
    with pytest.raises(smi.DataError, match="'psu' puts every row that is used in one cluster"):
        model.fit(cov_type="cluster", cov_kwds={"groups": "psu", "strata": strata})


def test_a_panel_from_arrays_counts_its_units_of_weight_zero():
    model = build_from_arrays("panel", DATA, sampling_weights=DATA["id"] % 3)
    alone, named = (
        model.fit(cov_kwds={"strata": DATA["stratum"], **groups})
        for groups in ({}, {"groups": DATA["id"]})
    )
    assert_allclose(alone.bse, named.bse)
    loaded = pickle.loads(pickle.dumps(model))
    assert_allclose(loaded.fit(cov_kwds={"strata": DATA["stratum"]}).bse, named.bse)


@few_clusters
def test_with_strata_the_test_is_welchs():
    results = build("triangular", DATA, sampling_weights="pw").fit(
        cov_kwds={"groups": "psu", "strata": "stratum"}
    )
    fit = results._estimates.fit
    scores = fit.model.scores(fit.theta, EFFICIENT, ("two-sided",)).by_unit()[:, 0] * DATA["pw"]
    parts = 5 * scores.groupby([DATA["stratum"], DATA["psu"]]).sum().groupby(level=0).var()
    law = stats.t(min(parts.sum() ** 2 / (parts**2 / 6).sum() - 2, 28))
    ratio = scores.sum() / np.sqrt(parts.sum())
    test = results.score_test_incompleteness("two-sided")
    assert_allclose(
        [*test, test.critical_value], [ratio**2, 2 * law.sf(abs(ratio)), law.isf(0.025) ** 2]
    )
    one_sided = results.score_test_incompleteness("greater" if ratio > 0 else "less")
    assert_allclose(one_sided.pvalue, law.sf(abs(ratio)))
    simulated = results.score_test_incompleteness("two-sided", pvalue_method="simulated", rng=0)
    assert_allclose(simulated.critical_value, test.critical_value, rtol=0.03)
    assert "degrees of freedom" in str(test.summary())


@pytest.mark.parametrize(("rank", "degrees"), [(1, 1), (1, 7.5), (2, 2), (3, 12), (2, 499)])
def test_the_law_under_strata_is_hotellings(rank, degrees):
    rule = Rule(np.eye(rank), np.ones(rank), np.zeros(rank), False, False).with_degrees(degrees)
    law = stats.f(rank, degrees - rank + 1, scale=degrees * rank / (degrees - rank + 1))
    for statistic in (0.1, 4, 60, 900):
        assert_allclose(rule.pvalue(statistic), law.sf(statistic), rtol=1e-5)
    assert_allclose(rule.critical_value(0.05), law.isf(0.05), rtol=1e-5)


def test_nhanes(tmp_path):
    path = tmp_path / "nhanes.csv"
    script = f"data(nhanes, package='survey'); write.csv(nhanes, '{path.as_posix()}')"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", script]).returncode:
        pytest.skip("The data come with R's survey package.")
    data = pd.read_csv(path).assign(coin=lambda d: d.index % 2)
    formulas = ["HI_CHOL ~ C(race) + agecat + RIAGENDR", "coin ~ 1"]
    model = smi.ProbitGame.from_formula(formulas, data, sampling_weights="WTMEC2YR")
    with pytest.warns(ValueWarning, match="by only 16.*'wild'"):
        results = model.fit(cov_kwds={"groups": "SDMVPSU", "strata": "SDMVSTRA"})
    assert_allclose([results.params.iloc[0], results.bse.iloc[0]], [-2.478688, 0.105588], atol=1e-6)
    with pytest.warns(ValueWarning, match="pass them as sampling_weights"):
        smi.ProbitGame.from_formula(formulas, data, freq_weights=data["WTMEC2YR"].round())


@every_exact_kind
@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_scale_is_irrelevant_and_estimates_are_those_of_repeated_rows(kind):
    weights = DATA["unit_weight"]
    small = build(kind, DATA, sampling_weights=1e-9 * weights)
    large = build_from_arrays(kind, DATA, sampling_weights=1e9 * weights)
    assert_allclose(numbers(small), numbers(large), rtol=1e-6, atol=1e-9)
    assert small.freq_weights is None and small.nobs == build(kind, DATA).nobs
    assert_allclose(np.unique(large.sampling_weights), [1e9, 2e9, 3e9, 4e9])
    weighted, repeated = small.fit(), build(kind, DATA, freq_weights=weights).fit()
    assert_allclose(weighted.params, repeated.params, atol=1e-5)
    assert_allclose(weighted.margins().estimate, repeated.margins().estimate, atol=1e-5)
    assert weighted.cov_type == "HC0"
    scores, bread = small.score_obs(weighted.params), weighted.normalized_cov_params.to_numpy()
    assert_allclose(weighted.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_test_treats_a_weighted_unit_as_a_cluster_of_copies(kind):
    units = DATA["id"] if kind == "panel" else DATA.index
    copies = build(kind, DATA, freq_weights="unit_weight").fit(
        cov_type="cluster", cov_kwds={"groups": units}
    )
    weighted, count = build(kind, DATA, sampling_weights="unit_weight").fit(), units.max() + 1
    found, expected = (r.score_test_incompleteness("two-sided") for r in (weighted, copies))
    assert_allclose(found.statistic, expected.statistic * count / (count - 1), rtol=1e-5)
    assert found.nobs == 600 and (found.n_informative or [0])[0] < 300


def test_a_users_model_takes_weights():
    own = Substitutes.from_formula(["y ~ x + w", "d ~ z + w"], DATA, sampling_weights="pw")
    tests = [
        m.fit(**DESIGN).score_test_incompleteness() for m in (own, probits(sampling_weights="pw"))
    ]
    assert_allclose(tests[0].score, tests[1].score, rtol=1e-3)
    assert_allclose(tests[0].cov, tests[1].cov, rtol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [DESIGN, STRATA, TWO_WAY], ids=["design", "strata", "two-way"])
@pytest.mark.filterwarnings("ignore:The two-way|The fit holds")
def test_the_design_is_saved_and_reaches_the_complete_model(kind, options):
    reading = {"sampling_weights": "unit_weight", "subset": DATA["fine"] != 3}
    results = build(kind, DATA, **reading).fit(**options)
    again = pickle.loads(pickle.dumps(results))
    assert tuple(again.score_test_incompleteness("two-sided")) == pytest.approx(
        tuple(results.score_test_incompleteness("two-sided"))
    )
    complete = {"game": "entry", "triangular": "recursive", "panel": "wooldridge"}[kind]
    direct = build(complete, DATA, **reading).fit(**options)
    assert_allclose(again.fit_alternative(**MODELS[complete][2]).bse, direct.bse, rtol=1e-5)
    again.remove_data()
    bare = pickle.loads(pickle.dumps(again)).summary()
    assert bare.tables[0].as_text() == results.summary().tables[0].as_text()


def test_what_has_no_right_answer_raises_and_tables_still_work():
    fits = {kind: build(kind, DATA, sampling_weights="unit_weight").fit() for kind in MODELS}
    for results in fits.values():
        for name in ("aic", "bic", "llr", "covjac"):
            with pytest.raises(smi.UnsupportedError, match="sampling_weights"):
                getattr(results, name)
        assert "AIC" not in str(results.summary()) + str(results.summary2())
    panel, game = fits["panel"], fits["game"]
    for call in (
        lambda: panel.llr_pvalue,
        panel.lr_test_sigma,
        lambda: panel.score_test_incompleteness(pvalue_method="bootstrap"),
        lambda: smi.monte_carlo(panel, n_replications=2),
        lambda: game.model.minimax_test((game.params, 0), (game.params, -1)),
    ):
        with pytest.raises(smi.UnsupportedError, match="sampling_weights"):
            call()
    assert 0.05 < panel.power(0.3) < build("panel", DATA).fit().power(0.3)
    assert "No. Units: 150" in " ".join(str(panel.summary()).split())
    every = list(fits.values())
    for text in (
        summary_col(every, float_format="%.3f").as_text(),
        Stargazer(every).render_html(),
        ETable(every).make(type="tex"),
    ):
        assert f"{panel.bse.iloc[-1]:.3f}" in text


def test_bad_designs():
    for options, message in (
        ({"sampling_weights": DATA["x"]}, "not negative"),
        ({"sampling_weights": 0 * DATA["pw"]}, "sampling_weights are 0"),
        ({"sampling_weights": "pw", "freq_weights": "unit_weight"}, "not both"),
        ({"sampling_weights": "pw"}, "sampling_weights vary within id"),
    ):
        with pytest.raises(smi.DataError, match=message):
            build("panel", DATA, **options)
    for keywords, message in (
        ({"strata": "t"}, "strata in 't' vary"),
        ({"strata": "state", "groups": "state"}, "single cluster"),
        ({"strata": "stratum", "groups": ["state", "other"]}, "cannot be combined"),
        ({"groups": ["state", "other", "psu"]}, "one or two columns"),
        ({"groups": ["state", "t"]}, "nested"),
    ):
        with pytest.raises(smi.DataError, match=message):
            build("panel", DATA).fit(cov_type="cluster", cov_kwds=keywords)
    with pytest.raises(smi.DataError, match="need 'groups'"):
        probits(freq_weights="unit_weight").fit(**STRATA)


@pytest.mark.filterwarnings("ignore:This test takes the shocks to be independent")
def test_rows_without_a_weight_or_stratum_leave():
    data = DATA.assign(
        pw=DATA["pw"].mask(DATA.index < 4), stratum=DATA["stratum"].mask(DATA.index > 589)
    )
    assert_allclose(
        numbers(probits(data, sampling_weights="pw"), **DESIGN),
        numbers(probits(data.dropna(), sampling_weights="pw"), **DESIGN),
    )


def test_survey_weights_as_counts_warn_and_a_table_does_not():
    rng = np.random.default_rng(0)
    people = made_up(units=25_000).assign(x=lambda d: d["x"].round(), z=lambda d: d["z"] > 0)
    people["w"] = (2 * people["w"]).round().clip(-2, 2)
    for extra in ([], ["region"], ["region", "t"]):
        table = people.groupby(["y", "d", "x", "z", "w", *extra]).size().reset_index(name="n")
        assert probits(table, freq_weights="n").nobs == 100_000
    for survey in (DATA, people[:5000]):
        with pytest.warns(ValueWarning, match="pass them as sampling_weights"):
            probits(survey, freq_weights=rng.integers(100, 3000, len(survey)))


@pytest.mark.parametrize("correct", [True, False])
def test_two_way_clusters_equal_statsmodels(correct):
    columns = DATA[["state", "other"]]
    expected = smf.probit("y ~ x + w", DATA).fit(
        disp=False,
        cov_type="cluster",
        cov_kwds={"groups": columns.to_numpy(), "use_correction": correct},
    )
    pair = columns["state"], columns["other"]
    for groups in (columns.to_numpy(), columns[::-1], ["state", "other"], pair):
        keywords = {"groups": groups, "use_correction": correct}
        results = probits().fit(cov_type="cluster", cov_kwds=keywords)
        assert_allclose(results.bse[:3], expected.bse, rtol=1e-6)
    assert (results.n_groups, results.df_resid_inference) == ((50, 37), 36)
    for call in (results.bootstrap, results.moment_inequality_test):
        with pytest.raises(smi.UnsupportedError, match="wo-way"):
            call()


@given(st.integers(0, 10**6))
def test_a_two_way_variance_is_positive_and_ignores_the_basis(seed):
    rng = np.random.default_rng(seed)
    first, second = np.divmod(np.arange(24) % 12, 4)
    spec = CovarianceSpec("cluster", first, True, 3, second, 4)
    scores, basis = rng.normal(size=(24, 3)), rng.normal(size=(3, 3)) + 5 * np.eye(3)
    variance = outer_product(scores, Weights(24), spec)
    assert np.linalg.eigvalsh(variance)[0] > 0
    moved = outer_product(scores @ basis, Weights(24), spec)
    assert_allclose(moved, basis.T @ variance @ basis, rtol=1e-6, atol=1e-6)


@few_clusters
@pytest.mark.parametrize(
    "options",
    [{}, STRATA, {"cov_kwds": {"groups": DATA["id"] % 2, "strata": DATA["id"] // 2 % 25}}],
    ids=["weights", "strata", "two clusters in each"],
)
def test_the_bootstrap_agrees_with_the_sandwich(options):
    results = probits(sampling_weights="pw", subset=DATA["id"] % 50 != 7).fit(**options)
    assert_allclose(results.bootstrap(300, rng=0)[1], results.bse, rtol=0.15)


def binned(seed, units, slope=0.7):
    """Markets in which those where both enter are sampled a third as often."""
    rng = np.random.default_rng(seed)
    x = rng.choice([-1.0, 0.0, 1.0], size=(2, units))
    y = slope * x + rng.normal(size=x.shape) > 0
    data = pd.DataFrame({"y": y[0], "d": y[1], "x": x[0], "z": x[1], "pw": 1 + 2.0 * y.all(axis=0)})
    return data[rng.random(units) < 1 / data["pw"]].assign(row=lambda d: d.index)


def test_weighted_moments_are_those_of_clusters_of_copies():
    data, formulas = binned(0, 1500, slope=0), ["y ~ 1", "d ~ 1"]
    weighted = smi.ProbitGame.from_formula(formulas, data, sampling_weights="pw").fit()
    copies = smi.ProbitGame.from_formula(formulas, data, freq_weights="pw").fit(
        cov_type="cluster", cov_kwds={"groups": "row"}
    )
    # The two centre alike only where the model holds, and where no outcome is rare in a cell.
    found, expected = (
        r.moment_inequality_test(rng=0, cells=data["x"] > 0) for r in (weighted, copies)
    )
    assert_allclose(found.statistic, expected.statistic, rtol=0.01)
    assert_allclose(found.critical_value, expected.critical_value, rtol=0.15)
    assert found.nobs == len(data)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This test takes the shocks to be independent")
def test_sampling_on_the_outcome_misleads_only_the_unweighted_tests():
    pvalues = []
    for seed in range(200):
        data, formulas = binned(seed, 2000), ["y ~ x", "d ~ z"]
        model = smi.ProbitGame.from_formula(formulas, data, sampling_weights="pw")
        fits = model.fit(), smi.ProbitGame.from_formula(formulas, data).fit()
        pvalues.append([r.score_test_incompleteness("two-sided").pvalue for r in fits])
    weighted, unweighted = (np.array(pvalues) < 0.1).mean(axis=0)
    assert 0.04 < weighted < 0.16 and unweighted > 0.9


def test_the_entry_games_test_of_fit_uses_the_weights():
    data, options = binned(1, 6000), {"correlated": False}
    fits = [
        smi.EntryGame.from_formula(["y ~ x", "d ~ z"], data, **options, **weights).fit()
        for weights in ({"sampling_weights": "pw"}, {"freq_weights": "pw"})
    ]
    copies = fits[1].model.fit(cov_type="cluster", cov_kwds={"groups": "row"})
    test = fits[0].goodness_of_fit()
    assert test.kind == "moments"
    assert_allclose(test.statistic, copies.goodness_of_fit().statistic, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_two_way_errors_do_not_depend_on_scores_that_are_only_rounding():
    """One β is 0 here, so the selection has no effect. Row order changes the rounding."""
    data = made_up(units=500).eval("pw = 1 + 3 * (id % 3) ** 2")
    data = data.assign(fine=data["id"] // 7 % 10, other=data["id"] * 7 // 3 % 37)
    first, second = (
        build("game", rows, sampling_weights="pw").fit(**TWO_WAY).fit_alternative()
        for rows in (data, data[::-1])
    )
    assert first.params["beta.d"] == 0
    assert_allclose(first.bse["y.x"], second.bse["y.x"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["game", "panel"])
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_profile_intervals_take_the_design(kind):
    data = made_up(units=500).eval("n = 1 + 3 * (id % 3) ** 2")
    data = data.assign(pw=1e6 * data["n"], stratum=data["id"] % 7, fine=data["id"] // 7 % 10)
    data["other"] = data["id"] * 7 // 3 % 37
    name, units = ("x", data["id"]) if kind == "panel" else ("y.x", data.index)

    def interval(weights, **options):
        results = build(kind, data, **weights).fit(**options)
        same = {"initial": "heckman"} if kind == "panel" else {"selection": "any"}
        error = results.fit_alternative(**same).bse[name]
        return tuple(results.robust_conf_int(name, "profile")), error

    ends, error = interval({"sampling_weights": "pw"})
    copies, _ = interval({"freq_weights": "n"}, cov_type="cluster", cov_kwds={"groups": units})
    assert_allclose(ends, copies, atol=0.05 * error)
    for options in (DESIGN, TWO_WAY):
        other_ends, other_error = interval({"sampling_weights": "pw"}, **options)
        assert_allclose(np.ptp(other_ends) / np.ptp(ends), other_error / error, rtol=0.1)
