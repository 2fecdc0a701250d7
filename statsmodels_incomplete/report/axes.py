"""The one place that imports matplotlib, which is optional."""

from ..inputs import Axes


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
