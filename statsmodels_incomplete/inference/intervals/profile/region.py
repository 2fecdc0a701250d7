"""The joint confidence region of two parameters, from a profile likelihood on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import product

import numpy as np
import pandas as pd

from ....estimation.covariance import Estimates
from ....estimation.protocol import Estimable
from ....exceptions import DataError
from ....inputs import Axes, Figure, Unchecked
from ....inputs.arguments import check_keys
from ....numerics.arrays import Array
from ....progress import progress_bar
from ....report.axes import legend_above, new_axes, wrapped
from ....report.cells import confidence_level, format_number
from ....report.notes import Note, distinct
from ....report.summary import Facts, Report, Summarized
from ..status import STATUSES
from .interval import LEAST_RATIO_GAIN, Profile, ProfileRequest
from .protocol import Completions
from .result import ProfileInterval
from .surface import Surface

# Each node takes a search, and the root of the ratio is nearly linear between them.
_NODES_PER_AXIS = 21
# The grid reaches this share of the region's width beyond it, so that its edge can be drawn.
_MARGIN = 0.06
# Where the region is open, the grid ends once an index has moved by this much.
_REACH_IF_OPEN = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class ProfileRegion(Summarized):
    """A joint confidence region for two parameters, from a profile likelihood.

    Attributes
    ----------
    params : tuple of str
        The names of the two parameters.
    ratios : DataFrame
        The likelihood ratio on a grid, with a row for each value of the first parameter and a
        column for each value of the second. It is NaN well outside the region, and where the
        assumed signs rule a pair out.
    cutoff : float
        The region holds the pairs whose likelihood-ratio statistic is at most this value. It is a
        quantile of χ² with one more degree of freedom than a `ProfileInterval` uses, so usually
        with 2.
    extent : DataFrame
        A row for each parameter, with its ``estimate`` and its least (``lower``) and greatest
        (``upper``) value in the region. That range is wider than the parameter's own interval.
    status : str
        ``"ok"``, or the gravest problem that was found, as in `RobustInterval`.
    assumption : str
        What the region assumes, in words.
    alpha : float
        One minus the confidence level.
    {warnings}
    """

    params: tuple[str, str]
    ratios: pd.DataFrame
    cutoff: float
    extent: pd.DataFrame
    status: str
    assumption: str
    alpha: float
    _facts: Facts
    _explanation: tuple[Note | str, ...]

    def __repr__(self) -> str:
        return f"ProfileRegion(params={self.params!r}, status={self.status!r})"

    def summary(self) -> Report:
        """Show how far the region reaches, how it was found and what it assumes.

        {summary}

        Examples
        --------
        >>> report = duopoly.robust_conf_region().summary()
        """
        ends = (
            "The ends are those of the whole region, so they are wider than each parameter's own "
            "interval."
        )
        notes = [*self.caveats, *self._explanation, ends]
        title = f"Joint {self._level} confidence region for {' and '.join(self.params)}"
        facts = [("Status", self.status), *self._facts]
        return Report(title, facts, [self.extent.map(format_number)], notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Shade the region, and mark the estimate.

        {plot}

        Examples
        --------
        >>> figure = duopoly.robust_conf_region().plot()
        """
        ax, (first, second) = new_axes(ax), self.params
        # The root of the ratio is nearly linear between the nodes.
        roots = np.ma.masked_invalid(np.sqrt(self.ratios.to_numpy().T))
        grid, edge = (self.ratios.index, self.ratios.columns), np.sqrt(self.cutoff)
        shaded = ax.contourf(*grid, roots, levels=[-1, edge], colors="0.85", corner_mask=False)
        ax.contour(*grid, roots, levels=[edge], colors="k", linewidths=1, corner_mask=False)
        (point,) = ax.plot(*self.extent["estimate"], "ko", markersize=5, mfc="w", clip_on=False)
        ax.axvline(0, color="0.4", linewidth=0.8, linestyle=":")
        ax.axhline(0, color="0.4", linewidth=0.8, linestyle=":")
        ends = np.array([values[[0, -1]] for values in grid])
        across, up = ends + _MARGIN * np.diff(ends) * [-1, 1]
        ax.set(xlim=across, ylim=up)
        ax.set_xlabel(wrapped(first, 60), parse_math=False)
        ax.set_ylabel(wrapped(second, 44), parse_math=False)
        handles = {"Pairs that are not rejected": shaded.legend_elements()[0][0], "Estimate": point}
        doubt = "" if self.status == "ok" else f" ({self.status})"
        legend_above(ax, f"Joint {self._level} confidence region{doubt}", handles)
        return ax.figure

    @property
    def _level(self) -> str:
        return confidence_level(self.alpha)


def read_pair(params: Unchecked, names: Sequence[str], betas: Sequence[str]) -> list[str]:
    """Read a user's two parameters. By default they are the β, if there are two."""
    pair = betas if params is None else params
    pair = [pair] if isinstance(pair, str) or not np.iterable(pair) else list(pair)
    if len(pair) != 2 or pair[0] == pair[1]:
        given = f"The model has {len(betas)} beta" if params is None else f"params is {params!r}"
        raise DataError(f"{given}, and a region is of two parameters. Name two of {list(names)}.")
    check_keys("params", pair, names)
    return pair


def profile_region(
    given: Estimates[Estimable], names: Sequence[str], family: Completions, request: ProfileRequest
) -> ProfileRegion:
    """Find the region of the request's two targets, which are parameters, without warning."""
    with progress_bar(3, "Region", request.progress) as bar:
        profile = Profile(given, names, family, request.bounds)
        first, second = intervals = profile.intervals(request._replace(jointly=True), bar)
        grid = _Grid(profile, intervals)
        for local in profile.maxima:
            reach = first.cutoff * first.scale / 2
            ends = [params for one in intervals for params in (one.lower_params, one.upper_params)]
            maxima = [p for p in local.points if p.loglike > profile.ceiling(local) - reach]
            for params in (*map(local.surface.params, maxima), *filter(None, ends)):
                grid.flood(local.surface, profile.ceiling(local), params)
        bar.update()
    extent = pd.DataFrame(
        [(one.estimate, *one) for one in intervals],
        [first.param, second.param],
        ["estimate", "lower", "upper"],
    )
    ratios = pd.DataFrame(np.where(np.isfinite(grid.ratios), grid.ratios, np.nan), *grid.axes)
    scale = [] if first.scale == 1 else [("Ratio divided by", format_number(first.scale))]
    return ProfileRegion(
        (first.param, second.param),
        ratios.rename_axis(index=first.param, columns=second.param),
        first.cutoff,
        extent,
        min(first.status, second.status, key=STATUSES.index),
        first.assumption,
        request.alpha,
        [*first.shared_facts, *scale],
        first.explanation,
        caveats=distinct(first.caveats + second.caveats),
    )


class _Grid:
    """The least ratio that has been found at each pair of values."""

    def __init__(self, profile: Profile, intervals: Sequence[ProfileInterval]) -> None:
        self._names = [one.param for one in intervals]
        self._cutoff, self._scale = intervals[0].cutoff, intervals[0].scale
        self.axes = [_axis(one, profile.maxima[0].surface) for one in intervals]
        self.ratios = np.full((_NODES_PER_AXIS, _NODES_PER_AXIS), np.inf)

    def flood(self, surface: Surface, ceiling: float, params: dict[str, float]) -> None:
        """Spread from a point, each node starting at its best neighbour, while ratios improve."""
        if (theta := surface.theta_of(params)) is None:
            return
        pairs = zip(self.axes, self._names, strict=True)
        i, j = (int(np.abs(axis - params[name]).argmin()) for axis, name in pairs)
        starts, queue = {(i, j): theta}, [(0.0, (i, j))]
        while queue:
            node = heappop(queue)[1]
            ratio, theta = self._profile(surface, ceiling, node, starts[node])
            # A node on an axis belongs to the models of both signs, so a tie goes on from there.
            better, is_first = ratio < self.ratios[node] - LEAST_RATIO_GAIN, len(starts) == 1
            self.ratios[node] = min(ratio, self.ratios[node])
            if not (is_first or (better and ratio < self._cutoff)):
                continue
            for step in product((-1, 0, 1), repeat=2):
                near = node[0] + step[0], node[1] + step[1]
                if near not in starts and 0 <= min(near) <= max(near) < _NODES_PER_AXIS:
                    starts[near] = theta
                    heappush(queue, (ratio, near))

    def _profile(
        self, surface: Surface, ceiling: float, node: tuple[int, int], theta: Array
    ) -> tuple[float, Array]:
        """Return the ratio at a node, and θ there. A node that is rejected gets a second search."""
        places = zip(self._names, self.axes, node, strict=True)
        held = {name: (axis[number], axis[number]) for name, axis, number in places}
        fixed = Surface(surface.completion, {**surface.bounds, **held})
        if fixed.is_empty:
            return np.inf, theta
        best = fixed.maximize(fixed.at(theta), self._scale)
        if 2 * (ceiling - best.loglike) > self._cutoff * self._scale and best.evaluation.finite:
            for start in fixed.other_starts(best, widely=False):
                other = fixed.maximize(start, self._scale, known=best)
                best = max(best, other, key=lambda point: point.loglike)
        return max(2 * (ceiling - best.loglike) / self._scale, 0.0), fixed.theta(best)


def _axis(interval: ProfileInterval, surface: Surface) -> Array:
    """Return values that span a parameter's ends, with one at 0, where the signs change."""
    row = surface.likelihood.transform[list(surface.names).index(interval.param)]
    reach = interval.estimate + _REACH_IF_OPEN * np.linalg.norm(row) * np.array([-1, 1])
    ends = np.where(np.isfinite([*interval]), [*interval], reach)
    low, high = np.clip(ends + _MARGIN * np.diff(ends) * [-1, 1], *interval.bounds[interval.param])
    values = np.linspace(low, high, _NODES_PER_AXIS)
    if low < 0 < high:
        values[np.abs(values[1:-1]).argmin() + 1] = 0
    return values
