"""Where the things that earlier releases pickled are now.

A pickle names the module of each class in it. Those modules that no longer exist are put back
here, as copies of the modules that now have their contents.
"""

import importlib
import sys
from types import ModuleType

_PACKAGE = __name__.partition(".")[0]
MOVED = {
    "base.incomplete_model": "base.set_valued_model",
    "base.table": "report.table",
    "inference.cone": "inference.score.cone",
    "inference.interval_result": "inference.intervals.result",
    "inference.interval_table": "inference.intervals.several",
    "inference.moments.interval_result": "inference.intervals.result",
    "inference.moments.null_test": "inference.intervals.moments.hypotheses",
    "inference.power": "inference.score.power",
    "inference.profile.result": "inference.intervals.profile.result",
    "inference.score_result": "inference.score.result",
    "inference.statistic": "inference.score.statistic",
    "models.effects": "postestimation.effects",
    "models.games.goodness": "inference.goodness",
    "models.margins": "postestimation.margeff",
    "models.panel.results": "models.panel.model",
    "models.triangular.profile": "models.triangular.uncertainty",
    "models.triangular.sensitivity": "models.triangular.uncertainty",
    "models.prediction": "postestimation.prediction",
    "models.robust_results": "base.incomplete_results",
    "models.set_valued": "base.set_valued_model",
    "models.storage": "storage.states",
    "reporting": "report.summary",
}


def restore_old_paths() -> None:
    """Make each old module importable."""
    for old, new in MOVED.items():
        module = sys.modules[f"{_PACKAGE}.{old}"] = ModuleType(f"{_PACKAGE}.{old}")
        contents = vars(importlib.import_module(f"{_PACKAGE}.{new}"))
        vars(module).update({name: contents[name] for name in contents if name[:2] != "__"})
