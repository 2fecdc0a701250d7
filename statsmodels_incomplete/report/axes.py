"""Figures, titles and legends. This is the one place that imports matplotlib, which is optional."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..exceptions import DataError
from ..inputs import Axes, Figure, Options, Unchecked

MARKERS = "osD^v<>pPX"
# More axes in a row would each be too narrow to read.
_MOST_ACROSS = 3
# A title of so many characters fits above the narrowest axes that stand alone.
_TITLE_WIDTH = 52
_LEGEND_WIDTH = 44

Handles = Mapping[str, Unchecked]


def new_axes(ax: Axes | None, height: float | None = None, width: float | None = None) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    return _new_figure(height, width).add_subplot() if ax is None else ax


def _new_figure(height: float | None, width: float | None) -> Figure:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    figure = plt.figure(layout="constrained")
    figure.set_size_inches(width or figure.get_figwidth(), height or figure.get_figheight())
    return figure


class Panels(NamedTuple):
    """The axes for each of several quantities. A user's single axes serves them all."""

    axes: list[Axes]
    in_new_figure: bool

    @classmethod
    def of(
        cls, ax: Axes | Sequence[Axes] | None, count: int, height: float, margin: float = 0.5
    ) -> "Panels":
        """Read a user's ``ax``, or make a grid with ``margin`` inches for labels on its left."""
        if ax is not None:
            given = list(np.ravel(np.array(ax, dtype=object)))
            if len(given) not in (1, count):
                raise DataError(
                    f"ax has {len(given)} axes, but this plot takes one, or one for each of its "
                    f"{count} quantities."
                )
            return cls(given * (count // len(given)), False)
        down = -(-count // _MOST_ACROSS)
        across = -(-count // down)
        figure = _new_figure(down * height + 0.6, margin + 2.8 + 2.6 * across)
        return cls([figure.add_subplot(down, across, j + 1) for j in range(count)], True)

    @property
    def are_apart(self) -> bool:
        """Whether each quantity has axes to itself."""
        return len(set(self.axes)) == len(self.axes)

    def is_leftmost(self, ax: Axes) -> bool:
        """Say whether some axes needs the labels that a row of axes shares."""
        place = ax.get_subplotspec()
        return ax is self.axes[0] or place is None or place.is_first_col()

    def finish(self, title: str, handles: Handles) -> Figure:
        """Add the title and the legend of all the axes, and return their figure."""
        first, last = self.axes[0], self.axes[-1]
        if self.in_new_figure and first is not last:
            first.figure.suptitle(title, parse_math=False)
        else:
            set_title(first, title)
        if handles and self.in_new_figure:
            self._legend_below(handles)
        elif handles:
            legend_beside(last, handles)
        return first.figure

    def _legend_below(self, handles: Handles) -> None:
        """Put a legend under the axes, and make the figure taller by as much."""
        first, figure = self.axes[0], self.axes[0].figure.figure
        # A single axes is about 75 small characters wide.
        columns = max(75 // (max(map(len, handles)) + 7), 1)
        lines = sum(wrapped(label, _LEGEND_WIDTH).count("\n") + 1 for label in handles)
        figure.set_figheight(figure.get_figheight() + 0.18 * -(-lines // columns))
        if len(self.axes) > 1:
            _legend(figure, handles, loc="outside lower center", ncols=columns)
            return
        # The gap is in units of the font's size, and clears the label of the axis.
        gap = 4.4 + 1.5 * first.get_xlabel().count("\n")
        below: Options = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
        _legend(first, handles, ncols=columns, **below)


def wrapped(text: object, width: int, most_lines: int = 3) -> str:
    """Break a text into lines. Of a longer one, keep the beginning and the end."""
    text, lines = str(text), list[str]()
    for paragraph in text.split("\n"):
        lines += textwrap.wrap(paragraph, width, break_on_hyphens=False)
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [f"…{text[1 - width :]}"]
    return "\n".join(lines)


def set_title(ax: Axes, title: str, pad: float | None = None) -> None:
    """Give axes a title, which may be long and may have a user's text."""
    ax.set_title(wrapped(title, _TITLE_WIDTH), pad=pad, parse_math=False)


def legend_beside(ax: Axes, handles: Handles) -> None:
    """Put a legend to the right of the axes."""
    _legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))


def legend_above(ax: Axes, title: str, handles: Handles) -> None:
    """Put a legend in one line between the axes and their title."""
    set_title(ax, title, pad=24)
    above: Options = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    _legend(ax, handles, ncols=3, **above)


def _legend(owner: Axes | Figure, handles: Handles, **place: Unchecked) -> None:
    blanks = [" "] * len(handles)
    legend = owner.legend(list(handles.values()), blanks, frameon=False, fontsize="small", **place)
    # Given at once, a label that begins with an underscore is left out by some releases.
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=wrapped(label, _LEGEND_WIDTH), parse_math=False)
