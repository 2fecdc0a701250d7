"""A warning of separation names what is at fault, and counts its rows."""

import re

import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from support.datasets import MODELS, build, build_from_arrays, made_up

DATA = made_up(units=120)
DATA["town"] = (DATA["id"] % 4).map(dict(enumerate("abcd")))
DATA = DATA.join(pd.get_dummies(DATA["town"], prefix="in", dtype=int))
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def blamed(model):
    with pytest.warns(PerfectSeparationWarning) as caught:
        model.fit()
    found = [
        re.match(r"Perfect sep.*?\[(.*)\] predict .* in (\d+)", str(w.message)) for w in caught
    ]
    return [(match[1], int(match[2])) for match in found if match]


def settled(**outcomes):
    return DATA.assign(y=DATA["town"].map(outcomes).fillna(DATA["y"]))


@pytest.mark.parametrize("kind", MODELS)
def test_the_base_level_in_every_model(kind):
    counts = [90] if kind == "wooldridge" else [120]
    found = blamed(build(kind, settled(a=0), "x + town"))
    assert [count for _, count in found] == counts
    assert all("the base level" in names for names, _ in found)
    assert found[0][0] == "'town[a] (the base level)'"


@pytest.mark.parametrize(
    ("term", "outcomes", "names"),
    [
        ("town", {"c": 1}, "'town[T.c]'"),
        ("town", {"a": 0, "c": 1}, "'town[a] (the base level)', 'town[T.c]'"),
        ("town", {"a": 0, "b": 0, "c": 0}, "'town[a] (the base level)', 'town[T.b]', 'town[T.c]'"),
        ("C(town, Sum)", {"d": 0}, "'C(town, Sum)[d]'"),
        ("town * x", {"a": 1}, "'town[a] (the base level)'"),
        ("I(1 - in_a)", {"a": 1}, "'I(1 - in_a)'"),
    ],
)
def test_only_the_levels_at_fault_are_named(term, outcomes, names):
    assert blamed(build("game", settled(**outcomes), term)) == [(names, 120 * len(outcomes))]


@pytest.mark.parametrize(("outcomes", "other"), [({"a": 0}, ""), ({"a": 0, "c": 1}, ", 'in_c'")])
def test_the_base_of_ready_made_dummies(outcomes, other):
    model = build_from_arrays("triangular", settled(**outcomes), ["x", "in_b", "in_c", "in_d"])
    names = f"'the base level, where in_b, in_c, in_d are all 0'{other}"
    assert blamed(model) == [(names, 120 * len(outcomes))]
