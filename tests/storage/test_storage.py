"""Saving and loading. The files in saved/ were written by earlier releases, and never change."""

import io
import json
import pickle
import pickletools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.storage import states
from support.datasets import KINDS, build, build_from_arrays, every_kind_slowly, made_up

DATA = made_up()
TERMS = "center(x) + np.exp(w / 2) + C(region, Sum)"
SAVED = Path(__file__).parents[1] / "saved"


def reloaded(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return sm.load(io.BytesIO(file.getvalue()))


def report(results):
    """Numbers that between them need every part of a saved file."""
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}
    new = pd.DataFrame({"x": [0.5], "w": 0.1, "z": -1, "d": 1, "region": "north", "id": 3})
    if not hasattr(results, "score_test_incompleteness"):
        new, refitted = new.assign(lag=1, lag2=0, t=2002), results.model.fit(**clustered)
        return [
            *results.params,
            *results.bse,
            results.llnull,
            *refitted.bse,
            *np.ravel(results.predict(new)),
            *results.margins().estimate,
        ]
    return [
        *results.params,
        *results.bse,
        results.llnull,
        *results.score_test_incompleteness("two-sided"),
        *results.score_test_incompleteness("two-sided", **clustered),
        *np.ravel(results.predict(new)),
        *results.get_margeff().margeff,
    ]


@every_kind_slowly
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(600),
        pd.Index([f"row {n}" for n in range(600)], name="row"),
        pd.MultiIndex.from_product([range(150), pd.period_range("2000", periods=4, freq="Y")]),
        pd.date_range("2000", periods=600, tz="UTC"),
    ],
)
def test_round_trip(kind, index, tmp_path):
    data = DATA.assign(x=DATA["x"].mask(DATA.index == 2)).set_axis(index)
    results = build(kind, data, TERMS).fit(cov_type="cluster", cov_kwds={"groups": "id"})
    results.save(tmp_path / "fit.pickle")
    loaded = type(results).load(tmp_path / "fit.pickle")
    assert_allclose(report(loaded), report(results), rtol=1e-12)
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.fittedvalues.index.equals(results.fittedvalues.index)
    assert_allclose(loaded.model.fit().params, results.params)


@every_kind_slowly
def test_a_file_names_nothing_that_may_move(kind):
    content = pickle.dumps(build(kind, DATA.convert_dtypes(), TERMS).fit())
    words = {word for _, word, _ in pickletools.genops(content) if isinstance(word, str)}
    modules = {word for word in words if word.startswith(("statsmodels", "pandas", "patsy"))}
    assert modules == {"statsmodels_incomplete.models.storage"}


@every_kind_slowly
@pytest.mark.parametrize("make", [build, build_from_arrays])
def test_remove_data(kind, make):
    data = made_up(units=2000).assign(Intercept=1)
    model = make(kind, data)
    results = model.fit(cov_type="cluster", cov_kwds={"groups": data["state"]})
    summary, predicted = str(results.summary()), results.predict(data[:3])
    loaded = reloaded(results, remove_data=True)
    for slim in (results, loaded):
        # A dynamic probit keeps each unit's label and first period, to predict for it.
        assert len(pickle.dumps(slim)) < 6000 + 24 * 2000 * (kind in ("wooldridge", "heckman"))
        assert slim.model.exog is None
        assert str(slim.summary()) == summary
        assert_allclose(slim.predict(data[:3]), predicted)
        assert_allclose(slim.t_test(slim.params.index[1]).pvalue, slim.pvalues.iloc[1])
        with pytest.raises(smi.IncompleteModelError, match="remove_data"):
            slim.score_test_incompleteness() if kind in KINDS else slim.margins()
    assert_allclose(model.fit().params, results.params)


def test_a_local_function_is_found_again_by_its_name():
    def twice(values):
        return 2 * values

    results = smi.RandomEffectsProbit.from_formula(
        "y ~ twice(x)", DATA, groups="id", time="t"
    ).fit()
    loaded = reloaded(results)
    assert_allclose(loaded.predict(DATA), results.predict())
    with pytest.raises(smi.DataError, match="twice"):
        (lambda: loaded.predict(DATA))()


def test_warnings_are_saved_too():
    with pytest.warns(Warning, match="did not converge"):
        loaded = reloaded(build("panel", DATA).fit(maxiter=1))
    assert "did not converge" in loaded.score_test_incompleteness().warnings[0]


def test_a_file_from_a_later_release_is_refused():
    (state,) = build("game", DATA).fit().__reduce__()[1]
    with pytest.raises(smi.DataError, match="Upgrade"):
        states.restore_results({**state, "format_version": states.FORMAT_VERSION + 1})
    with pytest.raises(smi.DataError, match="holds a Tobit.*Upgrade"):
        states.restore_results({**state, "model": {**state["model"], "class": "Tobit"}})


def test_every_exported_model_is_in_the_table_of_stored_classes():
    models = {name for name in smi.__all__ if hasattr(getattr(smi, name), "from_formula")}
    returned = {"FixedEffectsResults", "CompletedModel"}
    assert models - {"IncompleteModel"} == set(states.STORED_CLASSES) - returned


RETURNED = pickle.loads((SAVED / "v1" / "returned.pickle").read_bytes())


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot read the frames of pandas 3")
@pytest.mark.parametrize("name", RETURNED)
def test_what_calls_returned_in_the_first_release_still_loads(name):
    found, expected = (
        pickle.loads(RETURNED[name]),
        json.loads((SAVED / "v1" / "returned.json").read_text()),
    )
    assert repr(found) and type(pickle.loads(pickle.dumps(found))) is type(found)
    if name in expected:
        numbers = [*found.estimate, *found.std_err] if hasattr(found, "estimate") else list(found)
        assert_allclose(numbers, expected[name], rtol=1e-12)
        assert f"{numbers[0]:.4f}" in found.summary().as_html()
    if isinstance(found, smi.IncompletenessTestResult):
        plt.close(found.plot())
    if name == "margeff":
        assert found.summary_frame().columns[0] == "d(lny)/dx"
    if name == "summary":
        assert "Random-effects probit" in found.as_latex()


@pytest.mark.parametrize(
    ("version", "name", "expected"),
    [
        pytest.param(version, name, expected, id=f"{version}-{name}")
        for version in range(1, states.FORMAT_VERSION + 1)
        for name, expected in json.loads(
            (SAVED / f"v{version}" / "expected.json").read_text()
        ).items()
    ],
)
@pytest.mark.filterwarnings(
    "ignore:This test takes|These data hardly|The data reject|The columns|get_margeff|The rivals'"
)
def test_files_of_every_release_open_whole(version, name, expected):
    results = sm.load(SAVED / f"v{version}" / f"{name}.pickle")
    found = report(results)
    if (version, name) == (1, "triangular"):
        # That release's two-sided test was wrong, so those four numbers are taken from a new fit.
        tests = slice(2 * len(results.params) + 1, 2 * len(results.params) + 5)
        expected[tests] = report(results.model.fit())[tests]
    if (version, name) == (2, "survey"):
        # That release took the stratified variance as known. It has 33 degrees of freedom.
        place = 2 * len(results.params) + 1
        assert_allclose(found[place + 1], stats.f.sf(expected[place], 1, 33), rtol=1e-3)
        del found[place + 1], expected[place + 1]
    if (version, name) == (2, "logit"):
        # A new fit has another penalty than that release's, so its errors are not compared.
        refitted = slice(2 * len(results.params) + 1, 3 * len(results.params) + 1)
        del found[refitted], expected[refitted]
    # Under AR(1) shocks, a new fit is right to a ten-thousandth of a standard error.
    assert_allclose(found, expected, rtol=1e-3 if name == "ar1" else 1e-6)
    assert f"{results.llf:.3f}" in str(results.summary())


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot read the frames of pandas 3")
@pytest.mark.parametrize("version", ["v2", "v3"])
def test_what_calls_returned_in_later_releases_prints_as_it_did(version):
    printed = json.loads((SAVED / version / "returned.json").read_text())
    for name, content in pickle.loads((SAVED / version / "returned.pickle").read_bytes()).items():
        found = pickle.loads(pickle.dumps(pickle.loads(content)))
        if name == "design":
            assert found(np.random.default_rng(0)).nobs == 50
        elif name != "bounds":
            assert str(found.summary() if hasattr(found, "summary") else found) == printed[name]


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot read the frames of pandas 3")
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_diagnoses_and_refits_of_format_5_go_on_working(tmp_path):
    saved = pickle.loads((SAVED / "v5" / "diagnoses.pickle").read_bytes())
    data = made_up(units=60)
    data = data.assign(w=data["w"].mask((data["t"] == 2000) & (data["id"] % 3 == 0)))
    for found in saved["diagnoses"].values():
        assert "Release 0.4 made this diagnosis" in str(found.summary())
        assert not any(ax.collections or ax.patches for ax in found.plot().axes)
    assert all("x:w" in f for f in saved["diagnoses"]["treatment"].refit("y.x:w").model.formula)
    for refit in saved["refits"].values():
        assert_allclose(refit.model.fit().llf, refit.llf)
    # The first rows that lack w, and the sample without its means, are found again.
    written = build("wooldridge", data, "x + w + I(x**2) + lag:x", mundlak=["x"]).fit()
    again = saved["panel"].refit(add="I(x**2)").fit_alternative(lag_terms="lag:x")
    for found in (again, saved["dynamic"].refit(add="I(x**2)")):
        assert_allclose(found.params, written.params, atol=1e-6)


def test_a_panels_checkpoint_of_format_5_resumes(tmp_path):
    data, path = made_up(units=60), tmp_path / "study.jsonl"
    data = data.assign(w=data["w"].mask((data["t"] == 2000) & (data["id"] % 3 == 0)))
    header = json.loads((SAVED / "v5" / "panel.jsonl").read_text().splitlines()[0])
    smi.monte_carlo(build("panel", data, mundlak=["x"]).fit(), n_replications=1, checkpoint=path)
    assert json.loads(path.read_text().splitlines()[0])["structure"] == header["structure"]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_fits_facts_are_saved():
    separated = build("triangular", DATA.assign(y=DATA["y"] * DATA["e"]), "x + e").fit()
    on_limit = build("game", DATA.assign(d=DATA["y"])).fit()
    for results, name in ((separated, "separations"), (on_limit, "on_limit")):
        fit, loaded = results._estimates.fit, reloaded(results)._estimates.fit
        stored, facts = ([one[:4] for one in getattr(each, name)] for each in (loaded, fit))
        assert stored == facts != [] and not loaded.is_proper
    assert on_limit._estimates.fit.on_limit == ("rho",)


def test_a_refit_of_arrays_in_format_6_predicts_from_them():
    results, data = sm.load(SAVED / "v6" / "arrays.pickle"), made_up(units=100)
    written = build("game", data, "x + w + z:w").fit()
    assert_allclose(results.predict(build("game", data).exogs), written.predict(), atol=1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_dynamic_fit_in_format_6_keeps_its_rivals_and_its_columns():
    """It was saved without data that had an unused column ``lag`` and ready-made dummies."""
    data = made_up(units=60).assign(lag=9.0)
    data = data.assign(**{f"w{k}": 1 * (data["t"] == 2000 + k) for k in (1, 2, 3)})
    results = sm.load(SAVED / "v6" / "lost_rows.pickle")
    written = build("wooldridge", data.drop(columns="lag"), "x + C(t)").fit()
    assert_allclose(results.predict(data), written.predict(data.drop(columns="lag")), atol=1e-6)
    assert "do not compare" not in smi.table([results, written]).as_text()
    (rival,) = sm.load(SAVED / "v6" / "rivals.pickle")._estimates.fit.rivals
    assert rival.values == pytest.approx({"beta": -0.2, "ar1": 0.76}, abs=0.01)


def test_a_logit_game_of_format_2_is_not_held_to_todays_penalty():
    assert "maximum" not in str(sm.load(SAVED / "v2" / "logit.pickle").summary())


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_fit_with_fixed_effects_in_format_7_opens_whole():
    results = sm.load(SAVED / "v7" / "fixed.pickle")
    effect = results.state_dependence()
    found = [*results.params, *results.bse, *results.pvalues, *effect.estimate, *effect.std_err]
    found += [*results.margins().estimate, *results.hausman_test()]
    assert_allclose(found, json.loads((SAVED / "v7" / "fixed.json").read_text()), rtol=1e-5)
