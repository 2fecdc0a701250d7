"""A base level that leaves the sample does not turn into a position."""

import pickle

import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from support.datasets import KINDS, build, build_from_arrays, made_up

DATA = made_up(units=80, periods=5)
DATA = DATA.assign(wave=DATA["t"] - 1999, name="w" + DATA["t"].astype(str))
LATER = DATA["wave"] > 1


def lost(level, instead):
    return pytest.warns(SpecificationWarning, match=f"level {level} that .* level {instead}")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA, {"subset": LATER}),
        (DATA.assign(x=DATA["x"].where(LATER)), {}),
        (DATA.assign(wave=pd.Categorical(DATA["wave"]))[LATER], {}),
    ],
)
def test_a_base_that_is_not_among_the_rows_in_use(kind, data, options):
    with lost(1, 2):
        found = build(kind, data, "x + C(wave, Treatment(1))", **options).fit()
    assert_allclose(found.params, build(kind, DATA[LATER], "x + C(wave)").fit().params, atol=1e-7)


@pytest.mark.parametrize(
    ("term", "same", "level", "instead"),
    [
        ("C(wave, Treatment(1))", "C(wave)", 1, 2),
        ("C(wave - 2, Treatment(reference=-1))", "C(wave)", -1, 0),
        ("C(name, Treatment('w2000'))", "C(wave)", "'w2000'", "'w2001'"),
        ("C(wave, Sum(1))", "C(wave, Sum)", 1, 5),
        ("C(wave, Treatment(1)) + lag:x", "C(wave) + lag:x", 1, 2),
    ],
)
def test_a_base_that_a_lag_takes_away(term, same, level, instead):
    model = pickle.loads(pickle.dumps(build("wooldridge", DATA, f"x + {term}")))
    with lost(level, instead):
        found = model.fit()
    assert_allclose(found.params, build("wooldridge", DATA, f"x + {same}").fit().params, atol=1e-7)


def test_a_base_in_a_term_that_was_added_to_arrays():
    null = build_from_arrays("panel", DATA, time=DATA["wave"]).fit()
    with lost(1, 2):
        found = null.refit(add="C(wave, Treatment(1))").fit_alternative()
    assert "C(wave, Treatment(1))[T.3]" in found.params


@pytest.mark.parametrize(
    "term", ["C(t, Treatment(1))", "C(wave, Treatment(-1))", "C(region, Sum(0))"]
)
def test_a_number_that_no_row_has_is_patsys_position(term):
    fit = build("wooldridge", DATA, term).fit()
    expected = patsy.dmatrix(term, DATA[LATER]).design_info.column_names
    assert fit.model.exog_names[: len(expected)] == expected


def test_a_misspelt_base_is_refused():
    with pytest.raises(smi.DataError, match="'west' not found"):
        build("panel", DATA, "C(region, Treatment('west'))", subset=LATER)
