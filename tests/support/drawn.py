"""Reading back what a plot shows."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.text import Text


def segments(ax):
    """Return the ends of every interval, as intervals by ends by (x, y)."""
    found = [c.get_segments() for c in ax.collections if isinstance(c, LineCollection)]
    return np.array([segment for own in found for segment in own]).reshape(-1, 2, 2)


def row_labels(ax):
    return [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]


def intervals_by_row(ax):
    return {round(y): (low, high) for (low, y), (high, _) in segments(ax)}


def marks(ax, markers="osD"):
    """Return the line that marks each row's estimate, with that estimate."""
    lines = (line for line in ax.lines if line.get_marker() in list(markers))
    return {round(y): (line, x) for line in lines for x, y in line.get_xydata()}


def legend(figure):
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return [text.get_text() for one in legends for text in one.get_texts()]


def assert_legible(figure):
    """Nothing runs off the figure, no two rows' labels touch, and no text is read as a formula."""
    figure.canvas.draw()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.01
    for ax in figure.axes:
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert not any(a.overlaps(b) for a, b in zip(boxes, boxes[1:], strict=False))
        assert ax.get_xlabel() and ax.get_window_extent().width > 1.5 * figure.dpi
    texts = (text for text in figure.findobj(Text) if "$_$" in text.get_text())
    assert not any(text.get_parse_math() for text in texts)
