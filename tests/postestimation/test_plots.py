"""The plots of a diagnosis and of effects show the numbers that the calls return."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from statsmodels_incomplete.postestimation.diagnosis import procedure
from statsmodels_incomplete.report.forest import Marks, draw_forest
from support import drawn
from support.datasets import build, made_up
from support.own_models import Substitutes

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up(units=200).eval("weight = 1 + id % 3")
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}
LONG = "_a_long_$_$_name_of_a_variable_from_the_questionnaire_of_a_survey"
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def panel():
    return build("panel", DATA, "x * w").fit()


def wald_intervals(results, name, alpha):
    if name in results.params:
        return results.conf_int(alpha).loc[name]
    effect = results.average_treatment_effect() if name == "ATE" else results.state_dependence()
    return effect.conf_int(alpha).iloc[0]


def competitors():
    data = DATA.copy()
    model = build("game", data)
    params = model.fit().params.clip(-0.7, 0.7) + 0.6 * model.fit().params.index.str.contains("Int")
    data[["y", "d"]] = model.simulate(params, -0.9, rng=0)
    return data


@pytest.mark.parametrize(
    ("kind", "options", "settings"),
    [
        ("recursive", {}, {"use_t": True}),
        ("recursive", {"sampling_weights": "weight"}, {**CLUSTERED, "use_t": True}),
        ("wooldridge", {"freq_weights": "weight"}, CLUSTERED),
        pytest.param("heckman", {}, {"use_t": True}, marks=slow),
        pytest.param("entry", {"correlated": False}, CLUSTERED, marks=slow),
    ],
)
def test_a_diagnosis_draws_the_intervals_of_its_refits(kind, options, settings):
    results = build(kind, competitors() if kind == "entry" else DATA, **options).fit(**settings)
    found = results.diagnose(alpha=0.1)
    figure = pickle.loads(pickle.dumps(found)).plot()
    assert len(figure.axes) == len(found.baseline)
    refits = {j: found.refit(found.index[j]) for j in np.flatnonzero(found["status"] == "fitted")}
    assert len(refits) > 3
    for ax, name in zip(figure.axes, found.baseline.index, strict=True):
        intervals, (band,) = drawn.intervals_by_row(ax), ax.patches
        for row, refit in refits.items():
            if found[name].iloc[row]:
                assert_allclose(intervals[row], wald_intervals(refit, name, 0.1), atol=2e-5)
            assert drawn.marks(ax)[row][1] == found[name].iloc[row]
        ends = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
        assert_allclose([ends.min(), ends.max()], wald_intervals(results, name, 0.1))
    assert "90% interval of the first fit" in drawn.legend(figure)
    assert "Holm" in figure.axes[0].get_ylabel()
    drawn.assert_legible(figure)


def test_a_diagnosis_in_the_users_axes():
    found = build("wooldridge", DATA.query("t < 2003"), "x").fit().diagnose()
    apart = [drawn.segments(ax)[..., 0] for ax in found.plot().axes]
    figure, axes = plt.subplots(1, 3)
    assert found.plot(axes[0]) is figure is found.plot(axes[1:]) and len(figure.axes) == 3
    assert_allclose(drawn.segments(axes[0])[..., 0], np.vstack(apart))
    assert_allclose(drawn.segments(axes[2])[..., 0], apart[1])
    with pytest.raises(smi.DataError, match="ax has 3 axes"):
        found.plot(axes)
    before = drawn.intervals_by_row(found.plot().axes[0])
    found.rename(index=str.upper, inplace=True)
    found.drop(index=found.index[0], inplace=True)
    after = drawn.intervals_by_row(found.plot().axes[0])
    assert after and after == {row - 1: ends for row, ends in before.items() if row}


def test_a_beta_that_its_sign_holds_at_zero_has_no_interval():
    found = build("entry", DATA, "x", correlated=False).fit().diagnose()
    assert (found[found.baseline.index] == 0).any(axis=None)
    for ax, name in zip(found.plot().axes, found.baseline.index, strict=True):
        assert set(drawn.intervals_by_row(ax)) == set(np.flatnonzero(found[name] < 0))
        assert len(ax.patches) == (found.baseline[name] < 0)


def test_troubled_refits_are_marked_and_have_no_interval(monkeypatch):
    search, faults = procedure._search, iter([{"on_limit": ("rho",)}, {"flat": ("rho",)}, None])

    def troubled(model, start):
        fault = next(faults, {})
        return "It failed." if fault is None else replace(search(model, start), **fault)

    monkeypatch.setattr(procedure, "_search", troubled)
    found = build("recursive", DATA).fit().diagnose(alpha=0.5)
    (ax,), status = found.plot().axes, found["status"]
    assert (status == "doubtful").sum() == 2
    assert set(drawn.intervals_by_row(ax)) == set(np.flatnonzero(status == "fitted"))
    assert set(drawn.marks(ax, "D")) == set(np.flatnonzero(status == "doubtful"))
    said = {status.iloc[text.get_position()[1]]: text.get_text() for text in ax.texts}
    assert said == {"failed": "The refit failed", "no refit": "No model to refit"}


def test_a_null_models_diagnosis_shows_one_kind_of_pvalue():
    found = build("panel", DATA.eval("x = exp(x)")).fit().diagnose()
    (ax,), significant = found.plot().axes, found["adjusted_pvalue"] <= 0.05
    assert drawn.row_labels(ax) == list(found.index) and 0 < significant.sum() < len(found)
    assert ax.get_xlabel().startswith("p-value of the test for state dependence")
    lines, values = zip(*(drawn.marks(ax)[row] for row in range(len(found))), strict=True)
    assert_allclose(values, found["score_pvalue"])
    assert [line.get_markerfacecolor() != "white" for line in lines] == list(significant)


def test_a_diagnosis_of_an_earlier_release_has_no_intervals():
    found = build("recursive", DATA, "x").fit().diagnose()
    text, about = str(found.summary()), found._about
    rows = {label: type(row)(*row[:-1]) for label, row in about.rows.items()}
    found._about = type(about)(rows, *about[1:-2])
    (ax,) = found.plot().axes
    assert not len(drawn.segments(ax)) and not ax.patches and "interval" not in ax.get_title()
    assert len(drawn.marks(ax)) == found["ATE"].count() and str(found.summary()) == text


EFFECTS = {
    "margins": lambda: build("game", DATA).fit(**CLUSTERED, use_t=True).margins(),
    "margeff": lambda: build("panel", DATA).fit().get_margeff(),
    "transitions": lambda: build("wooldridge", DATA).fit().transitions(),
    "fixed": lambda: build("panel", DATA).fit().fit_fixed_effects().state_dependence(over="t"),
    "local": lambda: build("triangular", DATA).fit().local_average_effect(),
    "contrast": lambda: build("panel", DATA).fit().margins(at={"w": [0, 1, 2]}).contrast(),
}


@pytest.mark.parametrize("name", EFFECTS)
def test_effects_are_drawn_with_their_own_intervals(name):
    effects = EFFECTS[name]()
    figure = effects.plot(alpha=0.2)
    (ax,) = figure.axes
    assert drawn.row_labels(ax) == list(effects.estimate.index) and "80%" in ax.get_xlabel()
    assert_allclose(drawn.segments(ax)[..., 0], effects.conf_int(0.2))
    assert_allclose([x for _, x in drawn.marks(ax).values()], effects.estimate)
    assert any(line.get_linestyle() == ":" for line in ax.lines) == (name != "transitions")
    drawn.assert_legible(figure)


def test_groups_share_the_row_of_their_effect(panel):
    effects = panel.margins(over="region")
    figure, regions = effects.plot(), ["region=east", "region=north", "region=south"]
    assert drawn.row_labels(figure.axes[0]) == ["x", "w"] and drawn.legend(figure) == regions
    labels = [f"{name} for {region}" for region in regions for name in "xw"]
    assert_allclose(drawn.segments(figure.axes[0])[..., 0], effects.conf_int().loc[labels])


@pytest.mark.parametrize("fixed", [False, True])
def test_a_list_of_numbers_gives_curves(panel, fixed):
    results = panel.fit_fixed_effects() if fixed else panel
    effects = results.margins(at={"x": [0, 1], "w": [2, -1, 0.5]})
    figure = pickle.loads(pickle.dumps(effects)).plot()
    assert drawn.legend(figure) == ["x=0", "x=1"]
    for ax, name in zip(figure.axes, "xw", strict=True):
        labels = [f"{name} at x={x}, w={w}" for x in (0, 1) for w in (-1, 0.5, 2)]
        places, values = np.vstack([line.get_xydata() for line in ax.lines[:2]]).T
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("w", f"Effect of {name}")
        assert_allclose(places.reshape(2, 3).mean(axis=0), [-1, 0.5, 2])
        assert_allclose(values, effects.estimate[labels])
        assert_allclose(drawn.segments(ax)[..., 1], effects.conf_int().loc[labels])
    figure, ax = plt.subplots()
    assert effects.plot(ax) is figure and drawn.legend(figure)[::3] == ["x, x=0", "w, x=1"]


def test_a_long_curve_has_a_band(panel):
    effects = panel.margins("x", at={"w": np.linspace(-2, 2, 40)}, over="t")
    figure = effects.plot()
    assert drawn.legend(figure) == [f"t={t}" for t in range(2000, 2004)]
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(heights), np.unique(effects.conf_int().iloc[::4]))


def test_hundreds_of_rows_are_all_drawn_and_some_can_be_chosen(panel):
    effects = panel.margins(over="id")
    figure = effects.plot()
    assert len(drawn.segments(figure.axes[0])) == 400 and figure.get_figheight() < 20
    assert drawn.row_labels(figure.axes[0]) == list(effects.estimate.index[::7])
    drawn.assert_legible(figure)
    rows = ["x for id=9", "x for id=3"]
    (ax,) = effects.plot(rows=rows).axes
    assert_allclose(drawn.segments(ax)[..., 0], effects.conf_int().loc[rows])
    for bad, message in (("x", "unknown name 'x'"), ([], "rows is empty")):
        with pytest.raises(smi.DataError, match=message):
            effects.plot(rows=bad)


def test_long_and_odd_names_stay_legible_text():
    data = DATA.rename(columns={"x": LONG, "region": "_$_$"})
    results = build("panel", data, f"Q('{LONG}') + w").fit()
    grouped = results.margins(over="_$_$")
    assert drawn.legend(grouped.plot())[0] == "_$_$=east"
    for found in (grouped, grouped.contrast(), results.margins(at={LONG: [0, 1]})):
        drawn.assert_legible(found.plot())
    drawn.assert_legible(results.diagnose().plot())


def test_the_cells_of_a_users_model_do_not_repeat_the_outcomes_names():
    data = DATA.rename(columns={"y": "first_chain_enters", "d": "second_chain_enters"})
    model = Substitutes.from_formula(["first_chain_enters ~ x", "second_chain_enters ~ z"], data)
    figure = model.fit().goodness_of_fit().plot()
    labels = drawn.row_labels(figure.axes[0])
    assert len(set(labels)) == len(labels) and "chain" not in "".join(labels)
    drawn.assert_legible(figure)


def test_an_interval_that_runs_off_the_axis_ends_in_an_arrow():
    ax = plt.subplots()[1]
    open_ended = Marks("", limits=[[0, np.inf], [np.nan, np.nan]])
    doubtful = Marks("", [np.nan, 1], [[np.nan, np.nan], [-500, 1]], set_scale=False)
    draw_forest(ax, 2, [open_ended, doubtful])
    assert list(drawn.marks(ax, ">")) == [0] and list(drawn.marks(ax, "<")) == [1]
    assert -1 < ax.get_xlim()[0] < ax.get_xlim()[1] < 2
