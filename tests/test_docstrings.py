"""Every public call is documented in full. pytest runs the examples."""

import inspect

import pytest
from numpydoc.validate import validate

import statsmodels_incomplete as smi
from statsmodels_incomplete import random_sets
from statsmodels_incomplete.inference.verdict import Verdict
from statsmodels_incomplete.models.panel.fixed.results import FixedEffectsResults
from statsmodels_incomplete.postestimation.effects import Effects
from statsmodels_incomplete.postestimation.prediction import Prediction
from statsmodels_incomplete.report.frames import ResultFrame, SummarizedFrame
from statsmodels_incomplete.report.summary import Summarized
from statsmodels_incomplete.report.table import Table
from statsmodels_incomplete.simulation import designs

# The summary may stand on the first line, and need no longer text or "See Also" after it.
NOT_REQUIRED = {"GL01", "GL02", "ES01", "SA01"}
NOT_FOR_USERS = {"of", "initialize", "show_frames", "table_part", "wrapped"}


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("statsmodels_incomplete")


EXPORTED = [getattr(smi, name) for name in smi.__all__]
MODELS = [thing for thing in EXPORTED if hasattr(thing, "from_formula")]


def public_calls():
    functions = [*EXPORTED, *(getattr(random_sets, name) for name in random_sets.__all__)]
    functions += [designs.game_design, designs.triangular_design, designs.panel_design]
    found = {*filter(inspect.isfunction, functions), *MODELS}
    classes = {*MODELS, *(model.results_class for model in MODELS), Prediction, Table}
    classes.add(FixedEffectsResults)
    classes |= descendants(ResultFrame) - {SummarizedFrame}
    for kind in filter(
        is_ours,
        classes
        | descendants(Verdict)
        | descendants(Effects)
        | descendants(Summarized) - {Summarized, Verdict},
    ):
        for name, method in inspect.getmembers(kind, inspect.isroutine):
            if is_ours(method) and not name.startswith("_") and name not in NOT_FOR_USERS:
                found.add(getattr(method, "__func__", method))
    # Refusals have one line, and the formats of a summary are statsmodels' own.
    return sorted(
        f"{call.__module__}.{call.__qualname__}"
        for call in found
        if not (call.__doc__ or "").startswith("Not available")
        and not call.__module__.endswith("report.summary")
    )


@pytest.mark.parametrize("name", public_calls())
def test_numpydoc_finds_nothing_missing(name):
    assert [error for error in validate(name)["errors"] if error[0] not in NOT_REQUIRED] == []


@pytest.mark.parametrize("model", MODELS)
def test_every_model_cites_its_source(model):
    assert "References\n" in model.__doc__
