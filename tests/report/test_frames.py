"""Results that are frames survive copying and renaming, and keep a user's text as text."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import statsmodels_incomplete as smi
from statsmodels_incomplete.report.frames import ResultFrame
from support.datasets import build, made_up

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up(units=80, periods=4)
ODD = "in_$5_$10"
FRAMES = {
    "Diagnosis": lambda: build("triangular", DATA).fit().diagnose(),
    "EffectBounds": lambda: build("triangular", DATA).fit().effect_bounds(),
    "Sensitivity": lambda: build("recursive", DATA).fit().sensitivity([0, 0.3]),
    "SelectionSensitivity": lambda: build("entry", DATA).fit().sensitivity(),
    "IntervalTable": lambda: build("wooldridge", DATA).fit().robust_conf_int(["x", "beta"]),
    "AR1Profile": lambda: build("ar1", DATA[:160]).fit().ar1_profile(),
}


def descendants(kind):
    return set(kind.__subclasses__()).union(*map(descendants, kind.__subclasses__()))


@pytest.fixture(scope="module", params=FRAMES)
def frame(request):
    return FRAMES[request.param]()


def test_every_such_frame_is_tested():
    assert {kind.__name__ for kind in descendants(ResultFrame)} == {*FRAMES, "SummarizedFrame"}


def test_copies_keep_their_class_and_warnings(frame):
    for other in (
        frame.copy(),
        copy.copy(frame),
        copy.deepcopy(frame),
        pickle.loads(pickle.dumps(frame)),
    ):
        assert type(other) is type(frame) and other.warnings == frame.warnings
        assert other._repr_html_() == frame._repr_html_() and other.equals(frame)
    other, first = copy.deepcopy(frame), frame.iloc[0, 0]
    other.iloc[0, 0] = 99.0
    assert frame.iloc[0, 0] == first


def test_what_pandas_derives_is_a_plain_frame(frame):
    for derived in (frame.reset_index(), frame.assign(more=1), frame.round(2), frame.iloc[:1]):
        assert type(derived) is pd.DataFrame


def test_changes_in_place_still_show(frame):
    changed = frame.copy()
    if not pd.api.types.is_numeric_dtype(frame.index):
        changed.rename(index={frame.index[0]: ODD}, inplace=True)
        assert ODD in changed._repr_html_() and ODD in repr(changed)
    changed.drop(index=frame.index[-1], inplace=True)
    changed.plot().canvas.draw()
    changed.columns = [f"column {j}" for j in range(frame.shape[1])]
    assert "column 0" in changed._repr_html_() and "column 0" in repr(changed)


def test_renamed_bounds_stand_in_a_table():
    bounds = FRAMES["EffectBounds"]()
    bounds.rename(index={"none": "Manski"}, inplace=True)
    assert "Bounds: Manski" in smi.table([bounds]).to_frame().index


def test_a_players_name_stays_text_in_every_plot_of_a_game():
    data = DATA.rename(columns={"y": ODD, "d": "_d"})
    results = smi.EntryGame.from_formula([f"Q('{ODD}') ~ x", "_d ~ z"], data, selection=0.5).fit()
    beta = results.params.index[results.params.index.str.startswith("beta")][0]
    drawn = [results.sensitivity(), results.goodness_of_fit(), results.diagnose()]
    for found in [*drawn, results.robust_conf_int(beta), results.robust_conf_int([beta])]:
        figure = found.plot()
        figure.canvas.draw()
        assert np.isfinite(figure.get_tightbbox().bounds).all()
    *outcomes, _ = drawn[1].plot().axes[0].get_legend().get_texts()
    assert len(outcomes) == 4 and all("_d" in text.get_text() for text in outcomes)
