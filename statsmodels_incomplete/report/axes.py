"""The one place that imports matplotlib, which is optional."""

from collections.abc import Mapping

from ..inputs import Axes, Options, Unchecked

MARKERS = "osD^v<>pPX"


def new_axes(ax: Axes | None, height: float | None = None, width: float | None = None) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    figure, ax = plt.subplots(layout="constrained")
    figure.set_size_inches(width or figure.get_figwidth(), height or figure.get_figheight())
    return ax


def legend_above(ax: Axes, title: str, handles: Mapping[str, Unchecked]) -> None:
    """Put a legend in one line between the axes and their title."""
    ax.set_title(title, pad=24)
    above: Options = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    ax.legend(handles.values(), handles, ncols=3, frameon=False, fontsize="small", **above)


def legend_beside(ax: Axes, handles: Mapping[str, Unchecked]) -> None:
    """Put a legend to the right of the axes."""
    beside: Options = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    legend = ax.legend(handles.values(), [" "] * len(handles), **beside)
    # Given at once, a label that begins with an underscore is left out by some releases.
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)
