"""A long call shows that it is at work, on a terminal or in a notebook, and nowhere else."""

import inspect
import io
import sys
import threading
from types import SimpleNamespace

import pytest

import statsmodels_incomplete as smi
from statsmodels_incomplete import progress
from statsmodels_incomplete.models.panel.fixed.results import FixedEffectsResults
from support.datasets import MODELS, build, made_up

# These only read what a fit holds, or they refit, which has the fit's own bar.
QUICK = {"conf_int", "cov_params", "t_test", "wald_test", "wald_test_terms", "table_part", "save"}
QUICK |= {"remove_data", "refit", "fit_alternative", "lr_test_sigma", "intraclass_correlation"}


class Screen(io.StringIO):
    """Standard error, which says when something was drawn."""

    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.drawn = lambda: is_terminal, threading.Event()

    def write(self, text):
        if ":" in text:
            self.drawn.set()
        return super().write(text)


@pytest.fixture
def watch(monkeypatch):
    def screen(is_terminal=True, delay=1e-3):
        monkeypatch.setattr(progress, "DELAY", delay)
        monkeypatch.setattr(sys, "stderr", Screen(is_terminal))
        return sys.stderr

    return screen


def test_a_fit_that_takes_no_step_for_long_still_shows_its_clock(watch):
    model, screen = build("game", made_up()), watch()
    model.fit(callback=lambda _: screen.drawn.wait(30))
    assert "Iterations of the fit: 00:" in screen.getvalue()
    assert not any(thread.name.endswith("(keep_drawing)") for thread in threading.enumerate())


def test_a_notebook_counts_as_a_terminal(watch, monkeypatch):
    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    screen = watch(is_terminal=False)
    with progress.progress_bar(4, "Searches", None) as bar:
        bar.update(3)
        progress.count_step()
        while "1 steps" not in screen.getvalue():
            assert screen.drawn.wait(30)
    assert "3/4" in screen.getvalue()


@pytest.mark.parametrize(("is_terminal", "options"), [(False, {}), (True, {"progress": False})])
def test_nothing_is_drawn_in_a_log_or_against_the_users_wish(watch, is_terminal, options):
    screen, before = watch(is_terminal), threading.active_count()
    assert progress.shows_progress(lambda **_: threading.active_count())(**options) == before
    assert not screen.getvalue()


def test_a_short_call_draws_nothing(watch):
    screen = watch(delay=600)
    build("game", made_up()).fit().score_test_incompleteness()
    assert not screen.getvalue()


@pytest.mark.parametrize(
    "kind", [FixedEffectsResults, *(model.results_class for _, model, _ in MODELS.values())]
)
def test_every_call_that_works_on_the_rows_has_a_clock(kind):
    def has_clock(method):
        return hasattr(method, "__wrapped__") or "progress" in inspect.signature(method).parameters

    methods = {
        name: method
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if name[0] != "_" and method.__module__.startswith(smi.__name__)
        if method.__name__ != "refuse"
    }
    assert {name for name, method in methods.items() if not has_clock(method)} <= QUICK | {
        "summary"
    }
