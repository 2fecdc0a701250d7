"""A study is the one that was asked for, on any back end and from any checkpoint."""

import json
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import build, made_up
from support.own_models import Substitutes

DATA = made_up()
PARAMS = [0, 0.5, 0.2, 1]


def study(model, params, path, n_replications=3, **options):
    return smi.monte_carlo(
        model, params, n_replications=n_replications, rng=0, checkpoint=path, **options
    )


def own(strength):
    class Own(Substitutes):
        def predicted_sets(self, params, beta):
            return super().predicted_sets(params, strength * np.asarray(beta))

    return Own.from_formula(["y ~ x", "d ~ z"], DATA)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda: build("panel", DATA), lambda: build("panel", DATA.assign(t=-DATA["t"]))),
        (
            lambda: build("panel", DATA),
            lambda: build("panel", DATA.assign(t=DATA["t"].mask(DATA.index == 3, 2004))),
        ),
        (lambda: own(1), lambda: own(1.01)),
    ],
)
def test_a_checkpoint_of_another_study_is_refused(first, second, tmp_path):
    found = study(first(), PARAMS, tmp_path / "study")
    pd.testing.assert_frame_equal(study(first(), PARAMS, tmp_path / "study"), found)
    with pytest.raises(smi.DataError, match="another model"):
        study(second(), PARAMS, tmp_path / "study")


def test_a_checkpoint_without_the_whole_fingerprint_is_replayed(tmp_path):
    path, model = tmp_path / "study", build("panel", DATA)
    expected = study(model, PARAMS, path)
    header, first, *_ = map(json.loads, path.read_text().splitlines())
    old = json.dumps({name: header[name] for name in ("kind", "study", "entropy")})
    path.write_text(f"{old}\n{json.dumps(first)}\n")
    with pytest.warns(SpecificationWarning, match="release 0.1"):
        pd.testing.assert_frame_equal(study(model, PARAMS, path), expected)
    path.write_text(f"{old}\n{json.dumps([0, [[not first[1][0][0], False]]])}\n")
    with pytest.raises(smi.DataError, match="another model"):
        study(model, PARAMS, path)


def as_before_0_5(path):
    header, *records = path.read_text().splitlines()
    header = {n: json.loads(header)[n] for n in ("kind", "study", "structure", "trial", "entropy")}
    path.write_text("\n".join([json.dumps(header), *records, ""]))


def test_last_digits_do_not_make_another_study(tmp_path):
    path, small = tmp_path / "study", DATA.assign(x=1e7 * DATA["x"])
    params = np.array([0, 0.5e-7, 0.2, 1])
    expected = study(build("panel", small), params, path)
    rounded = build("panel", small.assign(x=small["x"] * (1 + 1e-14)))
    pd.testing.assert_frame_equal(study(rounded, params * (1 + 1e-8), path), expected)
    for data, others, options in (
        (small, params * [1, 1.0001, 1, 1], {}),
        (small.assign(w=small["w"] + 1e-4 * (small.index == 7)), params, {}),
        (small, params, {"betas": [1e-5]}),
        (small, params, {"alpha": 0.051}),
    ):
        with pytest.raises(smi.DataError, match="another model"):
            study(build("panel", data), others, path, **options)


def test_an_earlier_checkpoint_resumes_with_other_last_digits(tmp_path, monkeypatch):
    path, model = tmp_path / "study", build("game", DATA)
    estimates = model.fit().params
    study(model, estimates * (1 + 1e-9), path)
    as_before_0_5(path)
    before = path.read_text()
    for other, options in ((build("game", DATA[1:]), {}), (model, {"betas": [-3]})):
        with pytest.raises(smi.DataError, match="another model"):
            study(other, estimates, path, **options)
    assert path.read_text() == before
    pd.testing.assert_frame_equal(
        study(model, estimates, path, 4), study(model, estimates, None, 4)
    )
    # The file is now known in full, although no decision would tell these apart.
    with pytest.raises(smi.DataError, match="another model"):
        study(model, estimates, path, alpha=0.0501)
    as_before_0_5(path)
    monkeypatch.setitem(smi.monte_carlo.__globals__, "_REPLAYED_FOR_SETTINGS", 2)
    with pytest.warns(SpecificationWarning, match="before 0.5.* 2 of its replications"):
        study(model, estimates * (1 + 1e-9), path)


def test_an_earlier_checkpoint_at_typed_parameters_must_agree_in_full(tmp_path):
    path, model = tmp_path / "study", build("panel", DATA)
    study(model, PARAMS, path)
    as_before_0_5(path)
    study(model, PARAMS, path)
    with pytest.raises(smi.DataError, match="another model"):
        study(model, PARAMS, path, alpha=0.0501)


def test_a_checkpoint_that_release_0_2_wrote_resumes(tmp_path):
    data, path = made_up(units=80), tmp_path / "study"
    data = data.assign(w=data["w"].mask((data["t"] == 2000) & (data["id"] % 3 == 0)))
    header = {
        "kind": "statsmodels-incomplete checkpoint 1",
        "study": "86539dec613716214797dc06020992f8e7d3012e1efaf59b3eaa837851b52d17",
        "structure": "0e3e329f070023ee7daf7a631f8a14d46f97f3d90c05e098a7591a02a478d87f",
        "trial": [1.9714702120632914],
        "entropy": 5874934615388537135,
    }
    path.write_text(f"{json.dumps(header)}\n[0, [[false, false], [false, false]]]\n")
    fit = build("panel", data, mundlak=["x"]).fit()
    found = study(fit, None, path, 2, betas=[0, -0.3], alternative="less")
    assert found["n_replications"].tolist() == [2, 2]


def test_a_list_of_betas_is_not_taken_for_params_in_silence():
    results = build("panel", DATA).fit()
    with pytest.raises(smi.DataError, match="betas="):
        smi.monte_carlo(results, [0, 0.1])
    with pytest.warns(SpecificationWarning, match="betas="):
        smi.monte_carlo(results, [0, 0.1, 0.2, 0.3], n_replications=1, rng=0)
    smi.monte_carlo(results, PARAMS, betas=0, n_replications=1, rng=0)
    smi.monte_carlo(results, results.params / 2, n_replications=1, rng=0)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_multiprocessing_back_end():
    model, options = build("panel", DATA), {"betas": [0, 0.3], "n_replications": 10, "rng": 0}
    expected = smi.monte_carlo(model, PARAMS, **options)
    with joblib.parallel_config(backend="multiprocessing"):
        for n_jobs in (None, 2):
            found = smi.monte_carlo(model, PARAMS, n_jobs=n_jobs, **options)
            pd.testing.assert_frame_equal(found, expected)
        with pytest.raises(smi.DataError, match="default back end"):
            smi.monte_carlo(lambda rng: model, PARAMS, n_jobs=2, **options)


def test_a_least_favourable_selection_is_refused_before_its_laws_are_held():
    model = build("panel", made_up(units=20_000, periods=6))
    tracemalloc.start()
    with pytest.raises(smi.DataError, match="limit is 20"):
        model.simulate(PARAMS, 0.5, "least-favorable")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e7  # The laws alone would take that much.
