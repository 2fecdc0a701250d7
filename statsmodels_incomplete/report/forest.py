"""Forest plots, which have labelled rows of estimates and intervals."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Axes, Unchecked
from ..numerics.arrays import Array
from .axes import MARKERS, wrapped

# Past so many rows a figure grows no taller, and only some rows are labelled.
MOST_LABELS = 60
_LABEL_WIDTH = 48
# These are in inches, for matplotlib's default font.
_CHARACTER, _LINE = 0.075, 0.17


class ForestRows:
    """The labels of a plot's rows, and the room that they take. Each row has ``depth`` marks."""

    def __init__(self, labels: Iterable[object], depth: int = 1) -> None:
        every = list(labels)
        self.count, self.step = len(every), max(-(-len(every) // MOST_LABELS), 1)
        self._texts = [wrapped(label, _LABEL_WIDTH) for label in every[:: self.step]]
        self._depth = depth

    @property
    def width(self) -> float:
        """The width of the longest line, in inches."""
        lines = (line for text in self._texts for line in text.split("\n"))
        return _CHARACTER * max(map(len, lines), default=0)

    @property
    def height(self) -> float:
        """The height of all the rows with the label of the axis below them, in inches."""
        lines = max((text.count("\n") + 1 for text in self._texts), default=1)
        return 0.9 + len(self._texts) * (0.11 + max(_LINE * lines, 0.13 * self._depth))

    def put_on(self, ax: Axes, heading: str = "", shown: bool = True) -> None:
        """Lay out the rows from the top down. Axes that share them are not ``shown`` the text."""
        heights = np.arange(0, self.count, self.step)
        ax.set_yticks(heights, self._texts, parse_math=False)
        ax.tick_params(axis="y", which="both", length=0, labelleft=shown)
        # Lines run between rows that have several marks, and otherwise lead from label to mark.
        between = self._depth > 1 and self.step == 1
        if between:
            ax.set_yticks(heights[1:] - 0.5, minor=True)
        ax.grid(axis="y", which="minor" if between else "major", color="0.9", linewidth=0.6)
        ax.set(ylim=(max(self.count, 1) - 0.5, -0.5), axisbelow=True)
        if self.step > 1:
            heading = (
                f"{heading} One in {self.step} of the {self.count:,} rows is labelled.".strip()
            )
        if shown:
            ax.set_ylabel(heading)


class Marks(NamedTuple):
    """Estimates and intervals of one look, with NaN in the rows that have none.

    ``limits`` has two columns. The marks lie ``shift`` rows below the middle of their row. The
    axis is wide enough for the intervals only if they ``set_scale``.
    """

    label: str
    estimates: ArrayLike = np.nan
    limits: ArrayLike = np.nan
    colour: str = "k"
    marker: str = "o"
    filled: bool = True
    shift: float = 0.0
    set_scale: bool = True

    def among(self, number: int, count: int) -> "Marks":
        """Return these with the look and the place of one of several kinds in each row."""
        shift = 0.8 * (number - (count - 1) / 2) / count
        return self._replace(
            colour=f"C{number}", marker=MARKERS[number % len(MARKERS)], shift=shift
        )


def draw_forest(
    ax: Axes, count: int, kinds: Sequence[Marks], also_shown: ArrayLike = ()
) -> dict[str, Unchecked]:
    """Draw marks in ``count`` rows, and return the legend's handles for those that occur.

    An arrow ends an interval that runs off the axis, which also covers the values ``also_shown``.
    """
    estimates = [np.broadcast_to(np.asarray(k.estimates, float), count) for k in kinds]
    limits = [np.broadcast_to(np.asarray(k.limits, float), (count, 2)) for k in kinds]
    scaled = (own.ravel() for own, kind in zip(limits, kinds, strict=True) if kind.set_scale)
    edges = _edges(np.concatenate([*estimates, *scaled, np.ravel(also_shown)]))
    size, handles = 5 if count <= MOST_LABELS else 2, {}
    for kind, points, ends in zip(kinds, estimates, limits, strict=True):
        heights = np.arange(count) + kind.shift
        has_point, has_ends = np.isfinite(points), ~np.isnan(ends).any(axis=1)
        if has_ends.any():
            _draw_intervals(ax, ends[has_ends], heights[has_ends], edges, kind.colour, size)
        face = kind.colour if kind.filled else "white"
        look: Unchecked = {"color": kind.colour, "markerfacecolor": face, "markersize": size}
        if has_point.any():
            ax.plot(points[has_point], heights[has_point], kind.marker, zorder=3, **look)
        if kind.label and (
            style := kind.marker * bool(has_point.any()) + "-" * bool(has_ends.any())
        ):
            (handles[kind.label],) = ax.plot([], [], style, **look)
    return handles


def draw_zero(ax: Axes) -> None:
    """Draw the line of no effect."""
    ax.axvline(0, color="0.4", linewidth=0.8, linestyle=":", zorder=1)


def _edges(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    margin = 0.08 * (np.ptp(finite) or 1.0)
    return finite.min() - margin, finite.max() + margin


def _draw_intervals(
    ax: Axes, ends: Array, heights: Array, edges: tuple[float, float], colour: str, size: float
) -> None:
    places = np.clip(ends, *edges)
    ax.hlines(heights, places[:, 0], places[:, 1], colour, linewidth=0.3 * size, zorder=2.5)
    for end, place, arrow in zip(ends.T, places.T, "<>", strict=True):
        for marker, rows in (("|", end == place), (arrow, end != place)):
            if rows.any():
                ax.plot(place[rows], heights[rows], marker, color=colour, markersize=size + 1)
