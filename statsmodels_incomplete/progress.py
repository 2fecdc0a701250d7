"""Showing on standard error that a long call is at work."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
T = TypeVar("T")

# In seconds. A call that ends before the delay shows nothing unless it was asked to.
DELAY, _REFRESH = 2.0, 0.5
_WITHOUT_TOTAL = "{desc}: {elapsed}{postfix}"


class Progress:
    """How many parts of some work are ``done``, and how many ``steps`` its searches have taken."""

    def __init__(self) -> None:
        self.done = self.steps = 0

    def update(self, count: int = 1) -> None:
        """Count parts that have just been finished."""
        self.done += count


# The work that is on display, the innermost last.
_shown: list[Progress] = []


def count_step() -> None:
    """Count a step of a search for the work that is on display, if there is any."""
    for work in _shown[-1:]:
        work.steps += 1


@contextmanager
def progress_bar(total: int | None, description: str, progress: bool | None) -> Iterator[Progress]:
    """Show a bar: always, never, or (None) after a delay on a terminal or in a notebook.

    A thread draws it, so its clock runs whatever the work is doing.
    """
    work = Progress()
    if not (_is_watched() if progress is None else progress):
        yield work
        return
    # The text bar works in every notebook, while tqdm's widget warns unless ipywidgets is there.
    from tqdm import tqdm

    bar = tqdm(
        total=total,
        desc=description,
        bar_format=_WITHOUT_TOTAL if total is None else None,
        delay=0 if progress else DELAY,
        leave=bool(progress),
        miniters=0,
        smoothing=0,
        position=0,
    )
    finished = threading.Event()

    def draw() -> None:
        bar.set_postfix_str(f"{work.steps:,} steps" if work.steps else "", refresh=False)
        bar.update(work.done - bar.n)

    def keep_drawing() -> None:
        while not finished.wait(_REFRESH):
            if _shown[-1:] == [work]:
                draw()

    drawer = threading.Thread(target=keep_drawing, daemon=True)
    _shown.append(work)
    drawer.start()
    try:
        yield work
    finally:
        finished.set()
        drawer.join()
        _shown.remove(work)
        if progress:
            draw()
        bar.close()


def shows_progress(function: Callable[Arguments, T]) -> Callable[Arguments, T]:
    """Give a call a clock of its own, which ``progress=False`` turns off if it takes that."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> T:
        wanted = False if kwargs.get("progress") is False else None
        with progress_bar(None, f"{function.__name__}()", wanted):
            return function(*args, **kwargs)

    return call


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
