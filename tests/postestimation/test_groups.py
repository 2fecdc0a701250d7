"""Effects within groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import statsmodels_incomplete as smi
from support.datasets import ENTRY_KINDS, build, build_from_arrays, every_kind, made_up

DATA = made_up(units=300).assign(
    weight=lambda frame: 1 + frame["id"] % 3, late=lambda frame: frame["t"] > 2001
)
DYNAMIC = ("wooldridge", "heckman", "ar1")
EFFECTS = {
    "triangular": [("average_treatment_effect", {})],
    "recursive": [("average_treatment_effect", {"on": on}) for on in ("all", "treated")],
    **{kind: [("interaction_effects", {}), ("multiplicity", {})] for kind in ENTRY_KINDS},
    **{kind: [("state_dependence", {})] for kind in DYNAMIC},
}


@every_kind
def test_groups_average_to_the_whole(kind):
    options = {"alternative": "greater"} if kind == "entry" else {}
    results = build(kind, DATA, sampling_weights="weight", **options).fit()
    for name, own in [("margins", {"variables": "w"}), *EFFECTS.get(kind, ())]:
        rows = DATA[DATA["t"] > 2000] if kind in DYNAMIC else DATA
        rows = rows[rows["d"] == 1] if own.get("on") == "treated" else rows
        shares = rows.groupby("region")["weight"].sum() / rows["weight"].sum()
        whole, parts = (getattr(results, name)(**own, over=over) for over in (None, "region"))
        mean = np.kron(np.eye(len(whole.estimate)), shares)
        labels = [f"{label} for region={r}" for label in whole.estimate.index for r in shares.index]
        assert list(parts.estimate.index) == labels
        assert_allclose(mean @ parts.estimate, whole.estimate, atol=1e-10)
        assert_allclose(mean @ parts.cov @ mean.T, whole.cov, rtol=1e-5, atol=1e-12)


def test_each_row_is_its_own_groups_mean():
    results = build("triangular", DATA).fit()
    index = results.predict(DATA.assign(d=0), which="linear")
    change = special.ndtr(index + results.params["y.d"]) - special.ndtr(index)
    expected = change.groupby([DATA["region"], DATA["late"]]).mean()
    for found in (
        results.average_treatment_effect(over=["region", "late"]),
        results.margins("d", over=["region", "late"]),
    ):
        assert_allclose(found.estimate, expected)
        assert found.estimate.index[1].endswith("for region=east, late=True")


def test_labels_may_be_values_or_columns_of_arrays_and_may_be_missing():
    data = DATA.assign(g=(DATA["z"] > 0) * 1)
    expected = build("panel", data, "x + g").fit().margins("x", over="g").estimate
    arrays = build_from_arrays("panel", data, ("x", "g")).fit()
    for over in ("g", data["g"].sample(frac=1, random_state=0), data["g"].to_numpy()):
        assert_allclose(arrays.margins("x", over=over).estimate, expected)
    assert list(arrays.margins("x", over="g").estimate.index) == ["x for g=0", "x for g=1"]
    some = arrays.margins("x", over=data["g"].where(data["g"] == 1))
    assert_allclose(float(some), expected.iloc[1])
    assert f"{(data['g'] == 0).sum()} rows are in no group" in " ".join(str(some).split())


@pytest.mark.parametrize(
    ("over", "message"), [("x", "1,200 groups"), ("regoin", "mean 'region'"), ([1, 2], "2 rows")]
)
def test_groups_that_cannot_be_read(over, message):
    with pytest.raises(smi.DataError, match=message):
        build("panel", DATA).fit().margins(over=over)
