"""A cause is announced once, where it arises, and every later result carries it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.report.announcing import Announcer
from statsmodels_incomplete.report.evidence import by_strength
from statsmodels_incomplete.report.notes import Caveat, Note
from support.analyses import ANALYSES, raised_by
from support.datasets import KINDS, build, build_from_arrays, made_up
from support.diagnosis_designs import game

DATA = made_up().set_axis(np.arange(600) + 1000)
# One unit, or one row, has a level to itself.
ALONE = DATA.assign(y=DATA["y"].mask(DATA["id"] == 7, 1), solo=1 * (DATA["id"] == 7))
ONE_ROW = DATA.assign(solo=1 * (DATA.index == 1017))
OPTIONS = {"game": {"selection": 0.5}, "triangular": {}, "panel": {}}
FURTHER = {
    "game": [lambda null, fit: fit.interaction_effects(), lambda null, fit: fit.multiplicity()],
    "triangular": [
        lambda null, fit: fit.average_treatment_effect(),
        lambda null, fit: fit.effect_bounds(),
        lambda null, fit: fit.local_average_effect(),
        lambda null, fit: fit.local_average_effect("2sls"),
        lambda null, fit: fit.instrument_test(),
        lambda null, fit: fit.effect_conf_int(),
        lambda null, fit: fit.sensitivity([0, 0.2]),
    ],
    "panel": [
        lambda null, fit: null.score_test_incompleteness(method="fixed-effects"),
        lambda null, fit: null.score_test_incompleteness(method="serial-robust"),
        lambda null, fit: null.detectable_effect(),
        lambda null, fit: fit.state_dependence(),
        lambda null, fit: fit.robust_conf_int("beta"),
        lambda null, fit: null.fit_fixed_effects().margins(),
    ],
}


def study(kind, make, further=(), **options):
    null = make().fit(**options)
    fit = null.fit_alternative(**OPTIONS[kind])
    diagnosis = null.diagnose()
    found = [null, null.score_test_incompleteness(), fit, fit.margins(), fit.goodness_of_fit()]
    found += [fit.get_prediction(average=True), fit.refit(add="I(w**2)"), diagnosis]
    found += [diagnosis.refit(diagnosis.index[0]), *(call(null, fit) for call in further)]
    return [*found, null.summary(), diagnosis.summary(), smi.table([null, fit, found[1]])]


def count(words, messages):
    return sum(words in message for message in messages)


@pytest.mark.parametrize("kind", KINDS)
def test_a_doubt_about_the_data_is_raised_once_and_carried_by_everything(kind):
    results, raised = raised_by(
        lambda: study(kind, lambda: build(kind, DATA, "x + w + x**2"), FURTHER[kind])
    )
    assert count("crosses x with itself", raised) == 1
    assert {count("crosses x with itself", result.warnings) for result in results} == {1}


@pytest.mark.parametrize("kind", KINDS)
def test_separation_is_raised_once_and_names_whom_it_concerns(kind):
    data, who = (ALONE, "(id 7)") if kind == "panel" else (ONE_ROW, "1 row (row 1017)")
    results, raised = raised_by(lambda: study(kind, lambda: build(kind, data, "x + w + solo")))
    assert count("separation", raised) == count(who, raised) == 1
    assert {count(who, result.warnings) for result in results} == {1}
    assert not count("unreliable", raised)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_few_clusters_are_raised_once(kind):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["id"] % 20}}
    results, raised = raised_by(
        lambda: study(kind, lambda: build_from_arrays(kind, DATA), FURTHER[kind], **options)
    )
    assert count("only 20 clusters", raised) == 1
    assert {count("only 20 clusters", result.warnings) for result in results} == {1}


def test_the_rest_of_a_separated_fit_stands_as_its_warning_says():
    with pytest.warns(PerfectSeparationWarning, match="on the 596 rows that remain"):
        whole = build("panel", ALONE, "x + w + solo").fit()
    rest = build("panel", ALONE[ALONE["id"] != 7]).fit()
    names = rest.params.index
    assert_allclose(whole.params[names], rest.params, atol=1e-5)
    assert_allclose(whole.bse[names], rest.bse, rtol=1e-4)
    tests = (fit.score_test_incompleteness("two-sided") for fit in (whole, rest))
    assert_allclose(*(test.statistic for test in tests), rtol=1e-3)


def test_a_row_that_is_separated_in_both_equations_gets_one_warning():
    model = smi.BivariateProbitGame.from_formula(["y ~ x + solo", "d ~ z + solo"], ONE_ROW)
    (message,) = raised_by(model.fit)[1]
    assert "predict 'y' and 'd' exactly in 1 row (row 1017)" in message


def test_complete_separation_leaves_nothing_standing():
    data = DATA.assign(x=DATA["y"] + 0.01 * DATA["x"])
    assert count("No estimate or p-value means anything", raised_by(build("game", data).fit)[1])


def test_a_later_fit_raises_what_is_new():
    with pytest.warns(PerfectSeparationWarning):
        first = build("game", ONE_ROW.assign(other=1 * (DATA.index == 1040)), "x + solo").fit()
    assert count("rows 1017, 1040", raised_by(lambda: first.refit(add="y.other"))[1]) == 1
    assert count("crosses x", raised_by(lambda: first.refit(add="y.x**2"))[1]) == 1
    # That a search stops short is an event each time, and no fact about the data.
    for _ in range(2):
        raised = raised_by(lambda: first.refit(maxiter=0, start_params=np.zeros(7)))[1]
        assert count("did not converge", raised) == 1


def test_each_fit_by_the_user_begins_a_study():
    model = build("game", ONE_ROW, "x + solo")
    assert [len(raised_by(model.fit)[1]) for _ in range(2)] == [1, 1]


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_keeps_the_doubts_about_its_data(remove_data, tmp_path):
    uneven = DATA.assign(t=DATA["t"].replace(2003, 2006))
    fit, raised = raised_by(lambda: build("panel", uneven, "x + w + x**2").fit())
    fit.save(tmp_path / "fit", remove_data=remove_data)
    opened = pickle.loads((tmp_path / "fit").read_bytes())
    assert len(raised) == 2 and opened.warnings == opened.summary().warnings == tuple(raised)
    if not remove_data:
        assert count("2002 to 2006", opened.fit_alternative().warnings) == 1
        assert count("2002 to 2006", opened.score_test_incompleteness().warnings) == 1


def test_a_warning_that_became_an_error_is_raised_again():
    announcer, caveat = Announcer(), Caveat("A doubt.", "", ConvergenceWarning, cause="one")
    for _ in range(2):
        with warnings.catch_warnings(), pytest.raises(ConvergenceWarning):
            warnings.simplefilter("error")
            announcer.announce([caveat])


@given(st.lists(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 2)), max_size=4)))
def test_every_cause_is_raised_exactly_once_in_the_order_of_its_arising(calls):
    announcer = Announcer()
    batches = [[Caveat(f"{cause}{words}", cause=cause) for cause, words in one] for one in calls]
    raised = raised_by(lambda: [announcer.announce(batch) for batch in batches])[1]
    assert [m[0] for m in raised] == list(dict.fromkeys(c for one in calls for c, _ in one))


def test_a_finding_is_a_warning_a_note_or_nothing_by_its_pvalue():
    found = [list(by_strength(p, Caveat("Odd.", "Look."))) for p in (0.004, 0.006, 0.06, np.nan)]
    assert found == [[Caveat("Odd.", "Look.")], [Note("Odd.", "Look.")], [], []]


def test_a_misfit_is_raised_by_the_fit_and_not_again_by_its_interval():
    fit, raised = raised_by(lambda: game(np.random.default_rng(0), n=1500, square=-0.5))
    assert count("The data reject the model", raised) == 1
    assert count("The data reject the model", fit.robust_conf_int("beta.a").warnings) == 1
    assert not fit.goodness_of_fit().warnings
    assert count("The data reject the model", raised_by(lambda: fit.refit(add="I(w**2)"))[1]) == 1


def test_mundlak_terms_that_the_data_do_not_ask_for_give_only_a_note():
    """With three periods the means cost the test most of its power against a true effect."""
    data, noted = years([1, 2, 3], units=1000), 0
    null = build("panel", data)
    for seed in range(12):
        data["y"] = null.simulate([0, 0.5, 0, 1], 0.25, "y0=0", rng=seed)
        test = build("panel", data).fit().score_test_incompleteness()
        noted += "With Mundlak terms" in " ".join(str(test.summary()).split())
        assert not test.warnings
    assert noted


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ANALYSES if "AR(1)" not in name])
def test_the_analysis_of_a_true_model_seldom_warns(name):
    """At a rate of 5%, three of four would warn in one of 2,000 runs."""
    draw, analyse = ANALYSES[name]
    found = (raised_by(lambda n=n: analyse(draw(np.random.default_rng(n)))) for n in range(4))
    assert sum(bool(raised or table.warnings) for table, raised in found) <= 2


def years(times, units=200):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(units), len(times)), "t": np.tile(times, units)})
    x, w, shock = rng.normal(size=(3, len(data)))
    return data.assign(x=x, w=w, y=1.0 * (0.5 * x + rng.normal(size=units)[data["id"]] > shock))


@pytest.mark.parametrize(
    ("times", "subset", "warns"),
    [
        ([1986, 1987, 1988, 1991], "t <= 1988", False),
        ([1980, 1981, 1982, 1984, 1986], "t >= 1982", False),
        ([1980, 1981, 1982, 1983, 1984], "t != 1982", False),
        ([1980, 1981, 1982, 1984, 1986], "t >= 1981", True),
        (["2019Q1", "2020Q3", "2020Q4", "2021Q1"], "t > '2020'", False),
    ],
)
def test_only_the_periods_in_use_are_judged(times, subset, warns):
    fit, raised = raised_by(lambda: build("panel", years(times), subset=subset).fit())
    assert len(raised) == len(fit.warnings) == warns


def test_a_stray_time_outside_the_subset_is_not_judged():
    data = years([2000, 2002, 2004, 2006])
    data.loc[1, "t"] = 2001
    assert "Only 1 units have the time 2001" in raised_by(lambda: build("panel", data))[1][0]
    assert not build("panel", data, subset="id > 0").fit().warnings


@pytest.mark.parametrize("units", [1, 200])
def test_the_advice_on_uneven_years_leads_to_no_other_warning(units):
    data = years([1978, 1980, 1982, 1983, 1985, 1987, 1988, 1989])
    (advice,) = raised_by(lambda: build("panel", data))[1]
    assert "add a row with a missing outcome" in advice and "gaps='restart'" in advice
    absent = years([1979, 1981, 1984, 1986], units).assign(y=np.nan)
    filled = pd.concat([data, absent], ignore_index=True)
    assert not build("panel", filled).fit().score_test_incompleteness().warnings
    assert not build("wooldridge", filled, gaps="restart").fit().warnings
    waves = data.assign(t=data["t"].rank(method="dense"))
    assert not build("wooldridge", waves).fit().warnings


def test_weak_exclusions_are_raised_by_the_test_and_not_again_by_the_estimate():
    null = smi.BivariateProbitGame.from_formula(["y ~ x + w", "d ~ z + w + x"], DATA).fit()
    results, raised = raised_by(
        lambda: [null.score_test_incompleteness(), null.fit_alternative(selection=0.5)]
    )
    assert count("weak or absent", raised) == 1
    assert [count("weak or absent", one.warnings) for one in (*results, smi.table(results))] == [
        1
    ] * 3


def test_separated_rows_are_counted_with_their_frequency_weights():
    model = build("game", ONE_ROW.assign(n=2), "x + solo", freq_weights="n")
    (message,) = raised_by(model.fit)[1]
    assert "in 2 rows (row 1017)" in message and "on the 1,198 rows that remain" in message
