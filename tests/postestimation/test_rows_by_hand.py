"""Every row of every model's diagnosis, against the same model typed by hand."""

import pickle

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from support.by_hand import CLUSTERED, Study, awkward, reported

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
slow = pytest.mark.slow
KINDS = [
    "game",
    "triangular",
    "panel",
    *(
        pytest.param(kind, marks=slow)
        for kind in ("entry", "recursive", "wooldridge", "heckman", "many")
    ),
]
CONTROLS = {
    "arrays": ["x", "g"],
    "a factor with an empty cell": ["x", "C(k)", "g"],
    "no intercept": ["0", "C(k)", "x"],
}


def headline_of(results):
    if hasattr(results, "score_test_incompleteness"):
        return {"score_pvalue": results.score_test_incompleteness().pvalue}
    if hasattr(results, "average_treatment_effect"):
        return {"ATE": float(results.average_treatment_effect())}
    return results.params.filter(regex=r"^beta($|\.)").to_dict()


def check_rows(study, data, how, tolerance=2e-4):
    make = study.from_arrays if how == "arrays" else study.from_formula
    clusters = {**CLUSTERED, "cov_kwds": {"groups": data["state"]}}
    results = make(data).fit(**clusters)
    found = results.diagnose()
    labels = list(found.index[found["status"] != "no refit"])
    assert len(labels) >= 4 and "failed" not in set(found["status"])
    if "C(k)" in study.terms["y"] and "g" in study.terms["y"]:
        labels.append("y.C(k):g" if study.family == "game" else "C(k):g")
    for label in dict.fromkeys(labels):
        refit = pickle.loads(pickle.dumps(found.refit(label)))
        by_hand = study.after(label, results.params).from_formula(data).fit(**clusters)
        actual, expected = reported(refit, data), reported(by_hand, data)
        for name, values in expected.items():
            assert_allclose(actual[name], values, atol=tolerance, err_msg=f"{name} of {label}")
        for name, value in headline_of(by_hand).items() if label in found.index else ():
            assert_allclose(found.loc[label, name], value, atol=10 * tolerance, err_msg=label)


@pytest.mark.parametrize("how", CONTROLS)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
def test_each_refit_is_the_model_that_a_user_would_type(kind, how, seed):
    check_rows(Study.of(kind, CONTROLS[how]), awkward(seed), how)


@slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("panel", {"mundlak": ["x"]}),
        ("wooldridge", {"mundlak": True}),
        ("wooldridge", {"lags": 2}),
        ("ar1", {}),
        ("game", {"common": "Intercept"}),
        ("entry", {"selection": "logit"}),
        ("recursive", {"rho": 0.3}),
    ],
    ids=str,
)
@pytest.mark.parametrize("how", ["arrays", "formulas"])
def test_a_refit_keeps_the_models_options(kind, options, how):
    study = Study.of(kind, ["x", "g"], **options)
    check_rows(study, awkward(0, units=100, periods=5), how, 2e-3 if kind == "ar1" else 2e-4)
