"""The docstrings' examples run with the names that the manual's API page sets up."""

import re
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

plt.switch_backend("Agg")


@cache
def example_names():
    page = (Path(__file__).parent / "docs" / "api.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


def pytest_collection_modifyitems(items):
    """The examples' public data draw these warnings, which the manual discusses."""
    known = r"ignore:The data reject the model|A model without any|Only \d+ rows have|A rival max"
    for item in items:
        if isinstance(item, pytest.DoctestItem):
            item.add_marker(pytest.mark.filterwarnings(known))


@pytest.fixture(autouse=True)
def names_for_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.node.dtest.globs.update(example_names())
    yield
    plt.close("all")
