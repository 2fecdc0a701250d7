"""A picture of the regions in which a model predicts each set."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import ndimage

from ..inputs import Axes, Figure, Outcome
from ..numerics.arrays import Array
from ..report.axes import new_axes, wrapped
from .law import outcomes_of, split_by_set

# That is about one for each pixel of a figure of the default size.
_POINTS_PER_AXIS = 500
_LIGHT_COLOURS = ("#fafafa", "#e8f0f8", "#ecf5e8", "#ededed")
# These are darker than any of those, so that the regions stand out in grey too.
_DARK_COLOURS = ("#e09a32", "#d98180", "#ab8cc6", "#b8a440", "#58aaa1")


def plot_regions(
    correspondence: Callable[[Array, Array], Mapping[Outcome, Array]],
    limits: tuple[tuple[float, float], tuple[float, float]] = ((-3, 3), (-3, 3)),
    labels: tuple[str, str] = ("u1", "u2"),
    ax: Axes | None = None,
) -> Figure:
    """Draw which set of outcomes a model predicts, over the values of two shocks.

    Regions with exactly one outcome are light, and those with several or none are dark.

    Parameters
    ----------
    correspondence : callable
        A function that takes two arrays of shocks. It returns a dict that gives each outcome a
        boolean array, which says where that outcome is predicted.
    limits : pair of pairs, optional
        The range of each shock, by default from −3 to 3.
    labels : pair of str, optional
        The names of the two shocks, for the axes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> figure = plot_regions(lambda u, v: {0: u < 1, 1: u + v > 0})
    """
    ax = new_axes(ax)
    first, second = np.meshgrid(*(np.linspace(*limit, _POINTS_PER_AXIS) for limit in limits))
    used = {True: 0, False: 0}
    for outcomes, region in split_by_set(correspondence(first, second)).items():
        complete = len(outcomes) == 1
        palette = _LIGHT_COLOURS if complete else _DARK_COLOURS
        colour, used[complete] = palette[used[complete] % len(palette)], used[complete] + 1
        ax.contourf(first, second, region, levels=[0.5, 1.5], colors=[colour])
        if not region.all():
            ax.contour(first, second, region, levels=[0.5], colors="0.3", linewidths=0.7)
        depth = ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
        deepest = np.argwhere(depth >= 0.98 * depth.max())
        centre = tuple(deepest[((deepest - deepest.mean(axis=0)) ** 2).sum(axis=1).argmin()])
        names = [str(outcome) for outcome in outcomes_of([outcomes])]
        members = (", " if len("".join(names)) < 6 else ",\n").join(names)
        text = f"{{{members}}}" if outcomes else "none"
        ax.text(first[centre], second[centre], text, ha="center", va="center", parse_math=False)
    ax.set_xlabel(wrapped(labels[0], 60), parse_math=False)
    ax.set_ylabel(wrapped(labels[1], 44), parse_math=False)
    ax.set_title("Predicted outcomes (dark where there are several, or none)")
    return ax.figure
