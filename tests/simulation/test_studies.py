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
