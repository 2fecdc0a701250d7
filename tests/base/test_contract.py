"""The models as statsmodels models. These tests also run on its oldest supported release."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from maketables import ETable
from numpy.testing import assert_allclose
from scipy import special, stats
from stargazer.stargazer import Stargazer
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodResultsWrapper,
)
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning, ValueWarning

import statsmodels_incomplete as smi
from support.datasets import (
    ENTRY_KINDS,
    KINDS,
    MODELS,
    build,
    build_from_arrays,
    every_exact_kind,
    every_kind,
    family,
    made_up,
    numbers,
)

DATA = made_up().assign(kids=lambda d: d.index % 4, old=lambda d: (d.index % 3 == 0) * 1)
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}
kinds = pytest.mark.parametrize("kind", KINDS)


def reduced(kind, terms="x + w + old + kids", **fit):
    """Return our results, statsmodels' probit that they reduce to, and the prefix of its names."""
    data = DATA
    if family(kind) == "panel":  # every unit has both outcomes, so that σ is 0
        data = DATA.sort_values("y").assign(id=DATA.index % 150, t=DATA.index // 150)
        data = data.assign(state=data["id"] % 50)
    results = build(
        kind, data, terms, **({"correlated": False} if family(kind) == "game" else {})
    ).fit(**fit)
    if "cov_kwds" in fit:
        fit = {**fit, "cov_kwds": {**fit["cov_kwds"], "groups": data["state"]}}
    elif family(kind) == "panel" and fit:  # a panel's independent observations are its units
        fit = {"cov_type": "cluster", "cov_kwds": {"groups": data["id"], "use_correction": False}}
    formula = f"y ~ d + {terms}" if family(kind) == "triangular" else f"y ~ {terms}"
    return (
        results,
        smf.probit(formula, data).fit(disp=0, **fit),
        "" if family(kind) == "panel" else "y.",
    )


@kinds
@pytest.mark.parametrize(
    "fit",
    [
        {},
        {"cov_type": "HC0"},
        CLUSTERED,
        {**CLUSTERED, "use_t": True},
        {"cov_type": "cluster", "cov_kwds": {"groups": "state", "use_correction": False}},
    ],
)
def test_errors_equal_statsmodels_probit(kind, fit):
    results, probit, prefix = reduced(kind, **fit)
    names = prefix + probit.params.index
    assert_allclose(
        results.cov_params().loc[names, names], probit.cov_params(), rtol=1e-6, atol=1e-10
    )
    assert_allclose(results.conf_int().loc[names], probit.conf_int(), rtol=1e-6)
    assert_allclose(results.pvalues[names], probit.pvalues, rtol=1e-4)


@kinds
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dummy": True},
        {"dummy": True, "count": True, "at": "overall", "method": "dydx"},
        {"at": "mean"},
        {"at": "median"},
        {"method": "eyex"},
        {"method": "dyex"},
        {"at": "zero", "method": "eydx"},
    ],
)
def test_marginal_effects_equal_statsmodels_probit(kind, options):
    results, probit, prefix = reduced(kind, **CLUSTERED)
    ours, theirs = (
        results.get_margeff(**options).summary_frame(),
        probit.get_margeff(**options).summary_frame(),
    )
    assert list(ours.columns) == list(theirs.columns)
    assert_allclose(
        ours.loc[prefix + theirs.index].iloc[:, :2], theirs.iloc[:, :2], rtol=1e-5, atol=1e-9
    )


@kinds
def test_discrete_changes_are_differences_of_predictions(kind):
    results, prefix = build(kind, DATA, "x + region").fit(), "" if family(kind) == "panel" else "y."

    def mean(**values):
        return np.reshape(results.predict(DATA.assign(**values)).to_numpy(), (len(DATA), -1))[
            :, 0
        ].mean()

    effects = results.get_margeff(dummy=True).estimate
    assert_allclose(effects[f"{prefix}region[T.south]"], mean(region="south") - mean(region="east"))
    slope = (mean(x=DATA["x"] + 1e-5) - mean(x=DATA["x"] - 1e-5)) / 2e-5
    assert_allclose(effects[f"{prefix}x"], slope, rtol=1e-7)
    held = results.get_margeff(dummy=True, atexog={f"{prefix}x": 1}).estimate
    assert_allclose(
        held[f"{prefix}region[T.south]"], mean(region="south", x=1) - mean(region="east", x=1)
    )


@kinds
def test_prediction_intervals_equal_statsmodels_probit(kind):
    results, probit, _ = reduced(kind)
    new = DATA.head(7).assign(x=np.linspace(-6, 6, 7))
    ours = results.get_prediction(new).summary_frame()
    ours = ours.xs("y", level="outcome") if family(kind) == "game" else ours
    assert_allclose(ours, probit.get_prediction(new).summary_frame(), rtol=1e-5)
    assert_allclose(
        np.ravel(results.get_prediction(average=True).se)[0],
        probit.get_prediction(average=True).se,
        rtol=1e-5,
    )


@every_kind
def test_prediction_goes_through_the_formulas(kind):
    results = build(kind, DATA, "center(x) + region + np.exp(w)").fit()
    new = DATA.iloc[[9, 2, 5]].drop(columns="y").assign(lag=DATA["y"].shift())
    new = new.assign(d=new["d"].map({0: "no", 1: "yes"}), x=new["x"].mask(new.index == 2))
    predicted = results.predict(new)
    assert list(predicted.index) == [9, 2, 5]
    assert np.isnan(np.ravel(predicted.loc[2])).all()
    assert_allclose(predicted.loc[[9, 5]], results.fittedvalues.loc[[9, 5]])
    for row in (new.iloc[0], new.iloc[0].to_dict()):
        assert_allclose(results.predict(row), predicted.iloc[:1])
    with pytest.raises(smi.DataError, match="'west'"):
        results.predict(new.assign(region="west"))
    with pytest.raises(smi.DataError, match="no column 'w'"):
        results.predict(new.drop(columns="w"))
    with pytest.raises(smi.DataError, match="'x' is text that holds numbers"):
        build(kind, DATA).fit().predict(DATA.assign(x="1,5"))


def test_triangular_predictions_need_only_their_own_equation():
    results, treatment = build("triangular", DATA).fit(), smf.probit("d ~ z + w", DATA).fit(disp=0)
    assert_allclose(results.predict(DATA[["d", "x", "w"]]), results.predict())
    assert_allclose(results.predict(results.model.exog, transform=False), results.predict())
    assert_allclose(
        results.predict(DATA[["z", "w"]], which="treatment"), treatment.predict(), rtol=1e-6
    )


@every_kind
def test_prediction_from_arrays(kind):
    results = build_from_arrays(kind, DATA).fit()
    matrices = [matrix[:5] for matrix in results.model.exogs]
    assert_allclose(
        results.predict(matrices[0] if len(matrices) == 1 else matrices), results.predict()[:5]
    )
    assert_allclose(results.predict(DATA.assign(Intercept=1)).dropna(), results.predict())


def test_game_probabilities():
    results = build("game", DATA).fit()
    joint, index, rho = (
        results.predict(which="joint"),
        results.predict(which="linear"),
        results.params["rho"],
    )
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(index[:20])
    assert_allclose(joint[(1, 1)][:20], both, atol=1e-9)
    assert_allclose(joint[(1, 0)] + joint[(1, 1)], results.predict(which="marginal")["y"])
    assert_allclose(joint.sum(axis=1), 1)
    assert_allclose(
        results.predict(which="conditional")["y"], joint[(1, 1)] / (joint[(0, 1)] + joint[(1, 1)])
    )


def test_panel_probabilities_average_over_the_effect():
    results = build("panel", DATA).fit()
    nodes, weights = special.roots_hermitenorm(60)
    index = results.predict(which="linear").to_numpy()[:, None] + results.params["sigma"] * nodes
    assert_allclose(results.predict(), special.ndtr(index) @ weights / weights.sum())


def test_average_treatment_effect():
    results, probit, _ = reduced("triangular")
    effect, expected = results.average_treatment_effect(), probit.get_margeff(dummy=True)
    assert_allclose(
        [float(effect), *effect.std_err], [expected.margeff[0], expected.margeff_se[0]], rtol=1e-6
    )
    results = build("triangular", DATA, "x + d:x").fit()
    change = results.predict(DATA.assign(d=1)) - results.predict(DATA.assign(d=0))
    assert_allclose(float(results.average_treatment_effect()), change.mean())
    with pytest.warns(SpecificationWarning, match=r"\['dx'\] seem to change with the treatment"):
        build("triangular", DATA.eval("dx = d * x"), "x + dx").fit().average_treatment_effect()


@kinds
def test_fit_statistics(kind):
    results = build(kind, DATA).fit()
    count = len(results.params)
    assert isinstance(results, LikelihoodResultsWrapper)
    assert_allclose(
        [results.aic, results.bic], -2 * results.llf + count * np.array([2, np.log(600)])
    )
    assert (results.df_resid, results.df_model) == (
        600 - count,
        {"game": 4, "triangular": 5, "panel": 2}[kind],
    )
    if family(kind) == "triangular":
        intercepts = sum(smf.probit(f"{name} ~ 1", DATA).fit(disp=0).llf for name in "yd")
    elif family(kind) == "game":
        intercepts = smi.BivariateProbitGame.from_formula(["y ~ 1", "d ~ 1"], DATA).fit().llf
    else:
        intercepts = build(kind, DATA, "1").fit().llf
    assert_allclose([results.llnull, results.prsquared], [intercepts, 1 - results.llf / intercepts])
    assert_allclose(
        results.llr_pvalue,
        stats.chi2.sf(2 * (results.llf - intercepts), results.df_model),
        rtol=1e-5,
    )
    assert_allclose(results.bsejhj, build(kind, DATA).fit(cov_type="HC0").bse)


@kinds
def test_residuals_equal_statsmodels_probit(kind):
    results, probit, _ = reduced(kind)
    for name in ("resid_response", "resid_pearson"):
        assert_allclose(pd.DataFrame(getattr(results, name))["y"], getattr(probit, name), atol=1e-6)


def test_wald_tests_see_every_equation_in_any_units():
    results = build("game", DATA.assign(x=DATA["x"] * 1e9), "x + region").fit()
    plain = build("game", DATA, "x + region").fit()
    restriction = "y.x = 0, d.z = 0, y.region[T.north] = rho"
    assert_allclose(
        results.wald_test(restriction).statistic, plain.wald_test(restriction).statistic
    )
    assert_allclose(plain.t_test("d.z").tvalue, plain.tvalues["d.z"])
    table = plain.wald_test_terms(combine_terms=["d."]).table
    assert list(table.index) == [
        "y.Intercept",
        "y.region",
        "y.x",
        "d.Intercept",
        "d.z",
        "d.w",
        "d.",
    ]
    assert_allclose(table.loc["y.region", "statistic"], plain.wald_test(np.eye(8)[1:3]).statistic)
    assert list(plain.wald_test_terms(skip_single=True).table["df_constraint"]) == [2]
    with pytest.raises(smi.DataError, match="Did you mean 'y.x'"):
        plain.t_test("y.X")


@every_exact_kind
@pytest.mark.parametrize("fit", [{}, {"cov_type": "HC0"}, CLUSTERED])
@pytest.mark.filterwarnings("ignore:The data reject the model")
def test_weights_equal_repeated_rows_under_each_covariance(kind, fit):
    data = DATA.assign(n=DATA["id"] % 4)
    repeated = data.loc[data.index.repeat(data["n"])]
    repeated = repeated.assign(id=10 * repeated["id"] + repeated.groupby(level=0).cumcount())
    models = (
        build(kind, data, "center(x) + w", freq_weights="n"),
        build(kind, repeated, "center(x) + w"),
    )
    assert_allclose(*(numbers(model, **fit) for model in models), rtol=1e-8)
    measures = [
        lambda results: [results.bic, results.llnull, *results.bsejac, *results.bsejhj],
        lambda results: results.margins().std_err,
        lambda results: 1 + results.margins().estimate,  # some are 0 but for rounding
        lambda results: results.get_prediction(average=True).summary_frame(),
    ]
    if kind not in ENTRY_KINDS:
        measures.append(lambda results: results.get_margeff().summary_frame().iloc[:, :3])
        measures.append(lambda results: results.get_margeff(at="median").margeff)
    if kind in KINDS:
        measures.append(lambda fit: tuple(fit.score_test_incompleteness("two-sided", "chen-kaido")))
    fits = [model.fit(**fit) for model in models]
    for measure in measures:
        assert_allclose(*map(measure, fits), rtol=1e-6)


@pytest.mark.parametrize("weight", [0.5, -1, np.inf])
def test_weights_must_be_counts(weight):
    with pytest.raises(smi.DataError, match="whole numbers"):
        build("game", DATA, freq_weights=np.full(600, weight))


@every_kind
@pytest.mark.parametrize("make", [build, build_from_arrays])
def test_cluster_labels_follow_the_rows(kind, make):
    data = DATA.assign(
        x=DATA["x"].mask(DATA.index < 3), state=DATA["state"].astype(str).mask(DATA.index > 589)
    )
    options = {"mundlak": True} if family(kind) == "panel" else {}
    expected = numbers(build(kind, data.dropna(), **options), **CLUSTERED)
    model = make(kind, data, **options)
    for groups in (data["state"][::-1], data["state"].tolist(), data["state"].to_numpy()[3:]):
        assert_allclose(
            numbers(model, cov_type="cluster", cov_kwds={"groups": groups}), expected, rtol=1e-7
        )
    clustering = {"cov_type": "cluster", "cov_kwds": {"groups": data["state"]}}
    assert (model.fit(**clustering).model.n_missing, model.n_missing) == (13, 3)
    if kind not in KINDS:
        return
    test = model.fit().score_test_incompleteness("two-sided", **clustering)
    assert "10 rows have no cluster" in str(test.summary())
    assert_allclose(tuple(test), expected[-2:], rtol=1e-7)


@every_kind
def test_bad_covariances(kind):
    model = build(kind, DATA)
    for options, message in (
        ({"cov_type": "HC1"}, "HC1"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_kwds": {"groups": "state"}}, "no effect"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "state"}}, "Did you mean 'groups'"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.zeros(600)}}, "one cluster"),
    ):
        with pytest.raises(smi.DataError, match=message):
            model.fit(**options)
    with pytest.warns(ValueWarning, match="only 10 clusters"):
        results = model.fit(cov_type="cluster", cov_kwds={"groups": DATA["id"] % 10})
    later = results.score_test_incompleteness() if kind in KINDS else results.margins()
    assert any("only 10 clusters" in text for text in later.warnings)


def test_units_must_be_nested_in_clusters():
    with pytest.raises(smi.DataError, match="nested"):
        build("panel", DATA).fit(cov_type="cluster", cov_kwds={"groups": "t"})


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=() if family(kind) == "triangular" else pytest.mark.slow)
        for kind in KINDS
    ],
)
@pytest.mark.filterwarnings("ignore:.*the other sign")  # as some of many samples do
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This test takes the unit")
def test_clustered_test_holds_its_size(kind):
    rng, count, rejections = np.random.default_rng(0), 300, np.zeros(2)
    cluster, (unit, time) = np.arange(2400) // 24, np.divmod(np.arange(2400), 3)
    clustering = {"cov_type": "cluster", "cov_kwds": {"groups": cluster}}

    def shared():
        """Units of a cluster share most of each period's shock."""
        return 0.96 * rng.normal(size=(100, 3))[cluster, time] + 0.28 * rng.normal(size=2400)

    for _ in range(count):
        x, z = shared(), shared()
        effect = rng.normal(size=800)[unit] * (family(kind) == "panel")
        data = pd.DataFrame({"x": x, "z": z, "w": rng.normal(size=2400), "id": unit, "t": time})
        data = data.assign(y=0.5 * x + effect + shared() > 0, d=0.8 * z + shared() > 0)
        results = build_from_arrays(kind, data).fit()
        rejections += [results.score_test_incompleteness(**cov).reject for cov in ({}, clustering)]
    plain, clustered = rejections / count
    assert plain > 0.11
    assert abs(clustered - 0.05) < 3 * np.sqrt(0.05 * 0.95 / count)


@pytest.mark.parametrize("kind", [*KINDS, "recursive", "wooldridge"])
def test_bootstrap_resamples_units(kind):
    results = build(kind, DATA).fit(cov_type="HC0")
    mean, spread, draws = results.bootstrap(150, rng=0)
    assert_allclose(spread, results.bse, rtol=0.25)
    assert (np.abs(mean - results.params) < 0.5 * results.bse).all()
    assert_allclose(results.bootstrap(5, rng=0)[2], draws[:5])


def test_bootstrap_resamples_clusters_and_reports_failures():
    results = build("game", pd.concat([DATA] * 4)).fit(
        cov_type="cluster", cov_kwds={"groups": "id"}
    )
    assert_allclose(results.bootstrap(150, rng=0)[1], results.bse, rtol=0.25)
    rare = DATA.index.isin(DATA.groupby("y").head(1).index)
    with pytest.warns(ConvergenceWarning, match=r"\d+ of 20 resampled fits failed"):
        draws = build("game", DATA.assign(rare=rare), "x + rare").fit().bootstrap(20, rng=0)[2]
    assert 0 < np.isnan(draws[:, 0]).sum() < 20


def test_tables_of_several_models():
    fits = [build(kind, DATA).fit() for kind in MODELS]
    tables = [
        summary_col(fits, float_format="%.3f").as_text(),
        Stargazer(fits).render_html(),
        ETable(fits).make(type="tex"),
    ]
    for results in fits:
        for text in (*tables, str(results.summary2(float_format="%.3f"))):
            assert f"{results.params.iloc[-1]:.3f}" in text
            assert f"{results.bse.iloc[-1]:.3f}" in text
        assert f"{results.params.iloc[-1]:.4f}" in str(results.summary())
        assert_allclose(results.summary2().tables[1]["Coef."], results.params)


# Read in statsmodels' source: these rest only on what the package defines.
RIGHT_AS_INHERITED = {
    "aic", "bic", "bse", "bsejac", "bsejhj", "cov_params", "df_modelwc", "endog_names",
    "exog_names", "f_test", "hessv", "load", "nloglike", "normalized_cov_params", "pvalues",
    "score_obsv", "tvalues", "use_t",
}  # fmt: skip


@every_exact_kind
def test_every_inherited_name_has_been_looked_at(kind):
    results = build(kind, DATA).fit()
    for ours, base in (
        (results.model, GenericLikelihoodModel),
        (results._results, GenericLikelihoodModelResults),
    ):
        public = [name for name in dir(base) if not name.startswith("_")]
        inherited = {
            n
            for n in public
            if inspect.getattr_static(type(ours), n) is inspect.getattr_static(base, n)
        }
        assert inherited <= RIGHT_AS_INHERITED
    if kind != "entry":  # whose beta is held on its boundary in these data
        assert_allclose(np.linalg.inv(-results.hessv), results.cov_params(), rtol=1e-6)
    assert_allclose(
        results.f_test(np.eye(len(results.params))[1]).fvalue, results.tvalues.iloc[1] ** 2
    )
    assert_allclose(results.model.nloglike(results.params), -results.llf)
    for method in (
        results.t_test_pairwise,
        results.get_nlfun,
        results.model.hessian_factor,
        results.model.expandparams,
    ):
        with pytest.raises(smi.UnsupportedError):
            method(results.params)


def test_params_are_matched_by_name():
    results = build("game", DATA).fit()
    assert_allclose(results.model.loglike(results.params[::-1]), results.llf)
