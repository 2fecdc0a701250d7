"""A guess at the law of each piece's effect. It need not be true: a good one shortens errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ....data.design import Design
from ....data.panel import Panel
from ....data.sample import Sample, Source
from ....estimation.likelihood import Rows
from ....estimation.parameters import Parameters, coefficient_blocks
from ....numerics.arrays import Array
from ....numerics.columns import Columns, stack, take
from ..likelihood import SIGMA, PanelProbit
from .within import Within

# So many nodes lie within so many standard deviations of the mean, so at most 0.6 apart.
_NODES, _REACH = 13, 3.6
# A narrower law would leave the scores open to effects far from its mean.
_LEAST_SIGMA = 0.5
# A probit's outcome is all but certain beyond this index. Nodes out there would tell no paths
# apart, and would thin out those that do.
_CERTAIN_INDEX = 3.5


class Grid(NamedTuple):
    """The values that a piece's mean index may take, and their masses, as pieces by nodes."""

    nodes: Array
    masses: Array


class WorkingLaw(NamedTuple):
    """A grid for each batch of pieces, and the θ that goes with it, on the scale of a probit."""

    grids: list[Grid]
    theta: Array


def working_law(within: Within, observed: Columns, n_free: int) -> WorkingLaw:
    """Fit Wooldridge's probit, with the means of the ``observed`` regressors, to the pieces.

    Only the first ``n_free`` of the kept regressors have a coefficient.
    """
    batches, free = within.pieces.batches, within.kept[:n_free]
    means = np.vstack([within.means(batch) for batch in batches])
    sample = _of_pieces(within, observed[free], means[:, free])
    design, panel = sample.designs[0], sample.as_panel
    likelihood = PanelProbit(Rows(sample), Parameters([*coefficient_blocks(sample), SIGMA]), panel)
    rough = likelihood.approach(likelihood.start())
    point = likelihood.first_maximum.point if rough is None else rough
    *params, sigma = likelihood.transform @ point
    found = dict(zip(design.names, params, strict=True))
    slopes = np.array([found.get(str(j), 0.0) for j in range(n_free)])

    first_rows = np.concatenate([batch.rows[:, 0] for batch in batches])
    centres = np.array(params) @ take(design.columns, panel.first_rows)
    centres += slopes @ (means[:, free].T - np.asarray(take(observed[free], first_rows)))
    theta = np.linalg.solve(
        within.transform[within.kept], np.pad(slopes, (0, len(within.kept) - n_free))
    )
    stops = np.cumsum([len(batch.rows) for batch in batches])
    grids = [
        _grid(own, max(sigma, _LEAST_SIGMA), np.abs(x @ theta).max(axis=1))
        for x, own in zip(within.working(), np.split(centres, stops[:-1]), strict=True)
    ]
    return WorkingLaw(grids, theta)


def _of_pieces(within: Within, regressors: Columns, means: Array) -> Sample:
    """Return a sample whose units are the pieces. The regressors are named by their numbers."""
    pieces = within.pieces
    rows = np.concatenate([batch.rows.ravel() for batch in pieces.batches])
    lengths = np.concatenate([np.full(*batch.rows.shape) for batch in pieces.batches])
    units = np.repeat(np.arange(len(lengths)), lengths)
    panel = Panel(units, pd.RangeIndex(len(lengths)), None, "piece", None, None)
    opening = pieces.lagged[:, rows[panel.first_rows]]
    of_pieces = np.vstack([np.ones(len(lengths)), opening, means.T])
    columns = stack([take(regressors, rows), of_pieces[:, units]])
    design = Design(np.empty((0, 0)), tuple(map(str, range(len(columns))))).holding(columns)
    return Sample(
        pieces.sample.outcomes[:, rows],
        pieces.sample.outcome_names,
        (design.without(design.spare(range(len(columns)))),),
        pieces.sample.weights.take(rows),
        panel,
        Source(pd.RangeIndex(len(rows)), False, None, "drop"),
    )


def _grid(centres: Array, sigma: float, swings: Array) -> Grid:
    """Round a normal law to evenly spaced nodes. A piece's indices ``swings`` about their mean."""
    limits = _CERTAIN_INDEX + swings
    centres = centres.clip(-limits, limits)
    low, high = (np.clip(centres + side * _REACH * sigma, -limits, limits) for side in (-1, 1))
    nodes = np.linspace(low, high, _NODES, axis=1)
    below = special.ndtr(((nodes[:, 1:] + nodes[:, :-1]) / 2 - centres[:, None]) / sigma)
    return Grid(nodes, np.diff(below, prepend=0, append=1))
