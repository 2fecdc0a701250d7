"""The steps that reading arrays and reading formulas share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Column, Outcome, Subset, binary, columns, containers
from ..inputs.arguments import check_choice
from ..numerics.arrays import Array
from ..report.notes import Caveat
from .panel import Panel
from .sample import Sample, Skipped, Source
from .weights import Weights

Levels = Sequence[Sequence[Outcome]] | None


class Reading(NamedTuple):
    """What a user says about the rows, beside the outcomes and the regressors.

    ``panel`` holds the groups and the time. ``levels`` lists the values of each outcome, if they
    are not binary. ``caveats`` are as in `Source`.
    """

    freq_weights: Column = None
    sampling_weights: Column = None
    missing: str = "drop"
    subset: Subset = None
    panel: tuple[Column, Column] | None = None
    levels: Levels = None
    caveats: tuple[Caveat, ...] = ()

    def source(self, index: pd.Index, by_label: bool, frame: pd.DataFrame | None) -> Source:
        """Describe the user's rows. statsmodels' ``missing="none"`` raises here too."""
        missing = check_choice("missing", self.missing, ("drop", "raise", "none"))
        return Source(index, by_label, frame, missing, caveats=self.caveats)


def read_structure(source: Source, reading: Reading) -> tuple[Weights, Panel | None, Source]:
    """Read the weights and any panel. The source then has every row's unit, in use or not."""

    def read(values: Column, name: str) -> pd.Series:
        return containers.row_values(values, name, source.frame, source.index, source.by_label)

    weights = Weights(len(source.index))
    if reading.freq_weights is not None and reading.sampling_weights is not None:
        raise DataError(
            "Pass freq_weights or sampling_weights, not both. To combine them, repeat the rows."
        )
    if reading.sampling_weights is not None:
        given = columns.read_sampling_weights(read(reading.sampling_weights, "sampling_weights"))
        weights = replace(weights, given=given.copy(), scale=1.0)
    if reading.freq_weights is not None:
        given = columns.read_weights(read(reading.freq_weights, "freq_weights"))
        weights = replace(weights, given=given.copy())
    if reading.panel is None:
        return weights, None, source
    groups, time = reading.panel
    if groups is None:
        raise DataError("A panel needs groups=, the unit that each row belongs to.")
    panel = Panel.read(read(groups, "groups"), None if time is None else read(time, "time"))
    return weights, panel, replace(source, units=panel.units)


def read_outcomes(
    responses: Sequence[pd.Series], levels: Levels
) -> tuple[Array, dict[str, binary.Labels]]:
    """Return codes, one outcome in each row, and the labels of those that are read as 0/1.

    Without ``levels``, all outcomes are binary.
    """
    allowed = [(0, 1)] * len(responses) if levels is None else levels
    if len(allowed) != len(responses):
        raise DataError(
            f"The model's outcomes have {len(allowed)} components, but the data give "
            f"{len(responses)}. Give one column or formula for each."
        )
    codes, labels = [], {}
    for column, values in zip(responses, allowed, strict=True):
        if list(values) == [0, 1]:
            row, labels[str(column.name)] = binary.read_binary(column)
        else:
            row = binary.read_levels(column, values)
        codes.append(row)
    return np.array(codes), labels


def missing_flags(sample: Sample) -> dict[str, Array]:
    """Flag the missing values of everything but the regressors."""
    flags = dict(zip(sample.outcome_names, sample.outcomes == columns.MISSING_CODE, strict=True))
    if sample.weights.given is not None:
        flags[sample.weights.argument] = np.isnan(sample.weights.given)
    for name, flag in ({} if sample.panel is None else sample.panel.missing()).items():
        flags[name] = flag | flags.get(name, False)
    return flags


def complete_rows(sample: Sample, flags: Mapping[str, Array]) -> Sample:
    """Drop the flagged rows, counting them, and the rows of weight 0."""
    incomplete = sample.source.incomplete(flags)
    dropped = incomplete | (sample.weights.values == 0)
    if dropped.all():
        raise DataError(
            f"No rows are left to fit: {sample.weights.argument} are 0 in every complete row."
        )
    # Rows that a later call drops, as for a missing cluster, are not to be used in any way.
    if sample.source.skipped is None:
        sample = replace(sample, source=replace(sample.source, skipped=_skipped(sample, dropped)))
    if dropped.any():
        count = sample.source.n_missing + int(incomplete.sum())
        sample = sample.take(np.flatnonzero(~dropped))
        sample = replace(sample, source=replace(sample.source, n_missing=count))
    if not sample.weights.sampling:
        return sample
    return replace(sample, weights=sample.weights.over(float(sample.unit_weights.values.mean())))


def _skipped(sample: Sample, dropped: Array) -> Skipped | None:
    panel, positions = sample.panel, sample.source.positions
    if panel is None or panel.periods is None:
        return None
    placed = ~np.any(list(missing_flags(sample).values()), axis=0) & (sample.weights.values != 0)
    rows, anchors = np.flatnonzero(dropped & placed), np.full(len(panel.labels), -1)
    if len(rows):
        complete = np.flatnonzero(~dropped)
        first = complete[panel.take(complete).first_rows]
        anchors[panel.units[first]] = positions[first]
        rows = rows[anchors[panel.units[rows]] >= 0]
    from_arrays = sample.variables is None and len(sample.designs) > 0
    return Skipped(
        positions[rows],
        anchors[panel.units[rows]],
        panel.periods[rows],
        sample.outcomes[0, rows],
        sample.designs[0].matrix[rows] if from_arrays else None,
    )
