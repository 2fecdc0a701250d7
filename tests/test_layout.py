"""The direction of imports, and what importing the package does."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
import typing
from collections import Counter
from pathlib import Path

import pytest

import statsmodels_incomplete as smi
from statsmodels_incomplete import inputs

ROOT = Path(smi.__file__).parent
LAYERS = [
    "docstrings",
    "exceptions",
    "progress",
    "numerics",
    "inputs",
    "report",
    "formulas",
    "data",
    "random_sets",
    "estimation",
    "inference",
    "postestimation",
    "storage",
    "base",
    "models",
    "simulation",
]
MODULES = [
    path.relative_to(ROOT) for path in sorted(ROOT.rglob("*.py")) if path != ROOT / "__init__.py"
]


def imports(module):
    package = ".".join([ROOT.name, *module.parts[:-1]])
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_one_way_and_touch_nothing_private(module):
    allowed = LAYERS[: LAYERS.index(module.parts[0].removesuffix(".py")) + 1]
    for parts in imports(module):
        assert parts[0] != ROOT.name or parts[1] in allowed
        assert not any(part.startswith("_") for part in parts)


def test_no_imports_form_a_circle():
    """`imports` walks the whole file, so it also sees those made for type checking."""

    def defining_file(parts):
        path = Path(*parts[1:])
        options = [f for p in (path, path.parent) for f in (Path(f"{p}.py"), p / "__init__.py")]
        return next(option for option in options if option in MODULES)

    graph = {
        module: {defining_file(parts) for parts in imports(module) if parts[0] == ROOT.name}
        for module in MODULES
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_importing_is_light_and_leaves_no_trace():
    script = """
import sys, warnings
import statsmodels.base.model, statsmodels.iolib.summary, scipy.stats
filters = list(warnings.filters)
import statsmodels_incomplete
assert warnings.filters == filters
print([name for name in ("matplotlib", "joblib", "tqdm") if name in sys.modules])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"


def test_no_folder_has_many_loose_files():
    counts = Counter(module.parent for module in MODULES if module.stem != "__init__")
    assert max(counts.values()) <= 15, counts.most_common(1)


def definitions(kind):
    for module in MODULES:
        tree = ast.parse((ROOT / module).read_text(encoding="utf-8"))
        yield from ((module, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_no_two_classes_share_a_name():
    names = Counter(node.name for _, node in definitions(ast.ClassDef) if node.name[0] != "_")
    assert [name for name, count in names.items() if count > 1] == []


def test_few_arguments_are_untyped():
    """Public calls, and the layers that read or store what users give, take anything."""
    untyped = {name for name, alias in vars(inputs).items() if alias is typing.Any}
    flags = [
        ast.unparse(argument.annotation) in untyped
        for module, node in definitions(ast.FunctionDef)
        if module.parts[0] not in ("inputs", "formulas", "storage")
        and "Parameters\n---" not in (ast.get_docstring(node) or "")
        and not (node.name == "__init__" and module.stem.endswith("model"))
        for argument in ast.walk(node.args)
        if isinstance(argument, ast.arg) and argument.annotation
    ]
    assert len(flags) > 1000 and sum(flags) <= 0.05 * len(flags), (sum(flags), len(flags))
