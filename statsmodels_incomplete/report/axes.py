"""The one place that imports matplotlib, which is optional."""

from collections.abc import Mapping

from ..inputs import Axes, Options, Unchecked


def new_axes(ax: Axes | None, height: float | None = None) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    figure, ax = plt.subplots(layout="constrained")
    figure.set_figheight(height or figure.get_figheight())
    return ax


def legend_above(ax: Axes, title: str, handles: Mapping[str, Unchecked]) -> None:
    """Put a legend in one line between the axes and their title."""
    ax.set_title(title, pad=24)
    above: Options = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    ax.legend(handles.values(), handles, ncols=3, frameon=False, fontsize="small", **above)
