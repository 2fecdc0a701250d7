"""Every Python block of the README and the manual runs, and so does every example."""

import os
import re
import runpy
import sys
import warnings
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

from support.datasets import airline, case_data

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d+\.\d+(?:e[+-]\d+)?")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]


def case(page):
    is_long = (
        page.stem in ("routes", "tutorial", "simulation", "ordered-game", "many-players")
        or page.parent.name == "studies"
    )
    return pytest.param(page, marks=pytest.mark.slow if is_long else (), id=page.stem)


def show_warning(message, category, *where):
    print(f"{category.__name__}: {message}")


def assert_same_output(printed, shown):
    """Another machine may round a last digit the other way. Everything else must agree."""
    assert NUMBER.sub(" # ", printed).split() == NUMBER.sub(" # ", shown).split()
    for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = Decimal(10) ** Decimal(expected).as_tuple().exponent
        assert abs(Decimal(found) - Decimal(expected)) <= last_digit


@pytest.mark.filterwarnings("always::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.filterwarnings("ignore:::distributed")
@pytest.mark.parametrize("page", list(map(case, PAGES)))
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    """A page shows all of its output, with the warnings that a reader would get."""
    text = page.read_text(encoding="utf-8")
    for prefix, name in (("AIRLINE", "airline"), ("JIA", "jia"), ("PSID", "labour")):
        if f'environ["{prefix}_DATA"]' in text:
            case_data(name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", show_warning)
    names = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(text):
        exec(compile(code, str(page), "exec"), names)
        assert_same_output(capsys.readouterr().out, shown)
    assert all(Path(name).exists() for name in re.findall(r'"([\w-]+\.(?:png|tex))"', text))


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(ROOT / "examples")
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.slow
def test_quickstart(example):
    output = example("quickstart.py")
    tests = re.findall(r"(rejects|not reject): statistic (\S+),", " ".join(output.split()))
    assert [statistic for verdict, statistic in tests if verdict == "rejects"] == [
        "43.389",
        "12.565",
    ]
    assert len(tests) == 5 and re.search(r"\nstate dependence +0\.179", output)
    assert re.search(r"\ninlf.husage +\S+ +0\.122", output) and "monotone" in output
    assert len(re.findall(r"\nbeta\.\w+ +-\d\S+ +\d\S+ +ok", output)) == 2
    assert all(len(screen.splitlines()) <= 30 for screen in re.split(r"\n\d\. ", output))


def test_own_model(example):
    assert "is rejected" in example("own_model.py")
    assert len((ROOT / "examples" / "own_model.py").read_text(encoding="utf-8").splitlines()) < 60


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_airline_entry(example):
    airline()
    output = example("airline_entry.py", os.environ["AIRLINE_DATA"])
    assert "113.015" in output and output.count("(misfit)") >= 3 and "lcc.oapres_hi: Add" in output


def test_airline_entry_says_where_the_data_come_from(example, monkeypatch):
    monkeypatch.delenv("AIRLINE_DATA", raising=False)
    with pytest.raises(SystemExit, match="Kline and Tamer"):
        example("airline_entry.py")


@pytest.mark.slow
def test_the_published_statistics_are_explained(example):
    output = example("replicate_applications.py")
    assert "as printed give 154.848" in output
    assert int(re.search(r"2\.755, in (\d+)", output)[1]) > 290
    if os.environ.get("AIRLINE_DATA"):
        assert_allclose(float(re.search(r"published estimates: (\S+)", output)[1]), -7214.85)
        assert float(re.search(r"largest gap is (\S+)\.", output)[1]) <= 0.007


@pytest.mark.slow
def test_replicated_simulations(example, tmp_path):
    output = example(
        "replicate_simulations.py", "--replications", 2, "--figure", tmp_path / "power.png"
    )
    assert output.count("moment test") == 4
    assert (tmp_path / "power.png").exists()
    plt.close("all")
