"""The clean data of a model, and where its rows came from."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..formulas.formula import Formula
from ..inputs.binary import Labels
from ..inputs.columns import as_number, shown
from ..numerics.arrays import Array, Distinct, distinct_rows, repeats_often
from ..report.notes import Caveat
from .design import Design
from .panel import Panel
from .spacing import spacing_caveats
from .weights import Weights, survey_caveats

# More labels than this would bury the message that names them.
_MOST_NAMED = 5


class Skipped(NamedTuple):
    """A panel's rows that were dropped only for a missing regressor, and so still have an outcome.

    ``rows`` are positions among the user's rows, and ``anchors`` those of the first complete row of
    each one's unit. ``regressors`` is None for a formula, whose frame has them.
    """

    rows: Array
    anchors: Array
    periods: Array
    outcomes: Array
    regressors: Array | None = None

    def take(self, rows: Array) -> "Skipped":
        """Keep some of them."""
        return Skipped(*(part[rows] for part in self if part is not None))


@dataclass(frozen=True, eq=False)
class Source:
    """The user's rows. ``kept`` has the positions of those in use, or None for all of them.

    In a panel, ``units`` has a code for the unit of each, which a survey's strata need. ``caveats``
    are about text that the user typed and that no formula keeps.
    """

    index: pd.Index
    by_label: bool
    frame: pd.DataFrame | None
    missing: str
    kept: Array | None = None
    n_missing: int = 0
    skipped: Skipped | None = None
    units: Array | None = None
    caveats: tuple[Caveat, ...] = ()

    @property
    def positions(self) -> Array:
        """The position of each row in use among the user's rows."""
        return np.arange(len(self.index)) if self.kept is None else self.kept

    def find(self, positions: Array) -> Array:
        """Return the place of some of the user's rows among those in use, or -1."""
        places = np.full(len(self.index), -1)
        places[self.positions] = np.arange(len(self.positions))
        return places[positions]

    @property
    def row_labels(self) -> pd.Index:
        """The user's labels of the rows in use."""
        return self.index if self.kept is None else self.index[self.kept]

    def take(self, rows: Array) -> "Source":
        """Keep some of the rows in use."""
        return replace(self, kept=rows if self.kept is None else self.kept[rows])

    def incomplete(self, flags: Mapping[str, Array]) -> Array:
        """Combine the flags of missing values by column, and apply ``missing="raise"``."""
        counts = {name: int(flag.sum()) for name, flag in flags.items() if flag.any()}
        if counts and self.missing != "drop":
            name = next(iter(counts))
            label = self.row_labels[flags[name]].tolist()[0]
            raise DataError(
                f"{name!r} has {counts[name]:,} missing values, the first in row {label!r}. "
                "Fill them in, or pass missing='drop' to leave those rows out."
            )
        incomplete = np.zeros(len(self.index if self.kept is None else self.kept), dtype=bool)
        for name in counts:
            incomplete |= flags[name]
        if incomplete.all():
            cause = f"Missing values by column: {counts}" if counts else "The data are empty"
            raise DataError(f"No rows are left to fit. {cause}.")
        return incomplete


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete rows that every equation shares.

    ``outcomes`` holds codes, one outcome in each row. ``variables`` holds the columns that the
    formulas read, and is None for a model built from arrays. ``labels`` has an entry for each
    outcome that was read as 0/1. ``unit_columns`` is what `without_data` keeps of a panel's units.
    """

    outcomes: Array
    outcome_names: tuple[str, ...]
    designs: tuple[Design, ...]
    weights: Weights
    panel: Panel | None
    source: Source
    variables: pd.DataFrame | None = None
    labels: dict[str, Labels] = field(default_factory=dict)
    unit_columns: pd.DataFrame | None = None
    # The sample as it was read, where a model has made this one from it.
    origin: "Sample | None" = None

    @property
    def n_rows(self) -> int:
        """The number of rows, not counting weights."""
        return int(self.outcomes.shape[1])

    @property
    def nobs(self) -> int:
        """The number of rows that the weights stand for."""
        return self.weights.nobs

    @property
    def joint_outcomes(self) -> Array:
        """Each row's position among all combinations of binary outcomes, in sorted order."""
        return np.asarray(2 ** np.arange(len(self.outcomes))[::-1] @ self.outcomes)

    @property
    def as_panel(self) -> Panel:
        """The panel, for code that only panels reach."""
        assert self.panel is not None
        return self.panel

    @property
    def as_read(self) -> "Sample":
        """The rows and the regressors that the user gave."""
        return self.origin or self

    @property
    def formulas(self) -> list[Formula]:
        """The formula of each design that has one."""
        return [design.formula for design in self.designs if design.formula is not None]

    @property
    def equation_names(self) -> list[str]:
        """A name for each design: its outcome's, or a number if it has none."""
        names = self.outcome_names
        return [names[j] if j < len(names) else f"eq{j + 1}" for j in range(len(self.designs))]

    @property
    def label_notes(self) -> list[str]:
        """For a summary: which label is 1, in each outcome that came as text."""
        return [
            f"{name} is 1 for {ones[0]!r}, and 0 for {zeros[0]!r}."
            if zeros
            else f"{name} is 1 for {ones[0]!r}."
            for name, (zeros, ones) in self.labels.items()
            if ones and as_number(ones[0]) is None
        ]

    @property
    def unit_weights(self) -> Weights:
        """The weight of each independent unit: a row, or all the rows of a panel's unit."""
        return self.weights if self.panel is None else self.weights.take(self.panel.first_rows)

    @property
    def unit_labels(self) -> pd.Index:
        """The user's label of each independent unit."""
        if self.panel is None:
            return self.source.row_labels
        return self.panel.labels.rename(self.panel.group_name)

    @property
    def caveats(self) -> Iterator[Caveat]:
        """Signs that the terms, the periods or the weights are not what the user meant."""
        read = self.as_read
        yield from (*read.source.caveats, *self.source.caveats)
        for formula in (*read.formulas, *self.formulas):
            yield from formula.caveats
        if read.panel is not None:
            yield from spacing_caveats(read.panel)
        yield from survey_caveats(read.weights, read.outcomes[0], [*read.outcomes[1:], *read.keys])

    @cached_property
    def patterns(self) -> Distinct | None:
        """The distinct rows of the regressors, if few enough for grouping to pay."""
        columns = self.keys
        return distinct_rows(columns) if repeats_often(columns) else None

    @property
    def keys(self) -> list[Array]:
        """A few columns in which two rows agree only if they agree in all regressors."""
        return [key for design in self.designs for key in design.keys]

    def name_rows(self, rows: Array) -> str:
        """Name the first few of some rows by the user's labels, or in a panel their units."""
        if self.panel is None:
            labels = self.source.row_labels[rows]
            noun = "row" if len(labels) == 1 else "rows"
        else:
            labels = self.panel.labels[np.unique(self.panel.units[rows])]
            noun = self.panel.group_name
        more = len(labels) - _MOST_NAMED
        named = ", ".join(map(shown, labels[:_MOST_NAMED].tolist()))
        return f"{noun} {named}" + (f" and {more:,} more" if more > 0 else "")

    def outcome_digests(self) -> tuple[str, str]:
        """Digest the outcomes and weights by the rows' positions, and again by their labels.

        The first outlasts new labels, and the second a new order. Neither depends on the outcomes'
        names or on their order.
        """
        # Sampling weights are scaled by their mean, whose last digits depend on the order.
        weights = self.weights.values.astype("<f4")
        labels = pd.util.hash_pandas_object(self.source.row_labels).to_numpy()

        def digest(columns: list[Array]) -> str:
            return hashlib.sha256(b"".join(sorted(x.tobytes() for x in columns))).hexdigest()

        columns, order = [weights, *self.outcomes.astype("<i4")], np.argsort(labels, kind="stable")
        return digest(columns), digest([column[order] for column in (labels, *columns)])

    def with_outcomes(self, outcomes: Array) -> "Sample":
        """Swap the outcomes, and keep what is already known about the regressors."""
        return self._sharing_patterns(replace(self, outcomes=outcomes))

    def with_unit_weights(self, weights: Array) -> "Sample":
        """Swap the weights, and keep what is already known about the regressors."""
        by_row = weights if self.panel is None else weights[self.panel.units]
        return self._sharing_patterns(replace(self, weights=replace(self.weights, given=by_row)))

    def without_source(self) -> "Sample":
        """Drop the user's frame and labels, which other processes have no use for."""
        source = Source(pd.RangeIndex(self.n_rows), False, None, self.source.missing)
        return self._sharing_patterns(replace(self, source=source, variables=None, origin=None))

    def without_data(self, constructed: Sequence[str] = ()) -> "Sample":
        """Keep only what predictions need: names, formulas, and units' ``constructed`` columns."""
        empty = self.take(np.arange(0))
        source = Source(pd.RangeIndex(0), False, None, self.source.missing)
        kept = self.by_unit(constructed) if constructed and self.panel is not None else None
        origin = self.origin and self.origin.without_data()
        return replace(empty, source=source, variables=None, unit_columns=kept, origin=origin)

    def by_unit(self, names: Sequence[str]) -> pd.DataFrame | None:
        """Return columns of the first design in each unit's first row, or None if they are lost."""
        if not self.n_rows:
            return None if self.unit_columns is None else self.unit_columns[list(names)]
        assert self.panel is not None
        design = self.designs[0]
        present = [name for name in names if name in design.names]
        positions = [design.names.index(name) for name in present]
        values = design.columns[:, self.panel.first_rows].T[:, positions]
        return pd.DataFrame(values, self.panel.labels, present)

    def take(self, rows: Array) -> "Sample":
        """Keep some rows, with the columns that the formulas made from all of them."""
        return Sample(
            self.outcomes[:, rows],
            self.outcome_names,
            tuple(design.take(rows) for design in self.designs),
            self.weights.take(rows),
            None if self.panel is None else self.panel.take(rows),
            self.source.take(rows),
            None if self.variables is None else self.variables.iloc[rows].reset_index(drop=True),
            self.labels,
        )

    def take_units(self, units: Array) -> "Sample":
        """Return these units in this order, without weights. A unit may be named more than once."""
        if self.panel is None:
            return replace(self.take(units), weights=Weights(len(units)))
        panel, lengths = self.panel, self.panel.lengths[units]
        copies = np.repeat(np.arange(len(units), dtype=np.int32), lengths)
        within = np.arange(len(copies)) - (np.cumsum(lengths) - lengths)[copies]
        rows = panel.order[panel.starts[units][copies] + within]
        renumbered = replace(panel.take(rows), units=copies, labels=pd.RangeIndex(len(units)))
        return replace(self.take(rows), weights=Weights(len(rows)), panel=renumbered)

    def check_panel(self) -> None:
        """Refuse a panel with repeated periods, or with weights that vary within units."""
        if self.panel is not None:
            self.panel.check()
            if self.weights.given is not None:
                remedy = (
                    "Give each unit one weight, such as a survey's longitudinal weight."
                    if self.weights.sampling
                    else "In a panel they count repeated units, so give each unit one weight."
                )
                self.panel.per_unit(self.weights.given, self.weights.argument, remedy)

    def check_size(self, n_extra: int = 0) -> None:
        """Refuse too few rows for the coefficients and ``n_extra`` other parameters."""
        width = n_extra + sum(len(design.names) for design in self.designs)
        if self.nobs < width or self.n_rows < max(len(design.names) for design in self.designs):
            raise DataError(
                f"There are {self.n_rows} complete rows for {width} parameters. "
                "Use more rows or fewer regressors."
            )

    def check(self) -> None:
        """Refuse data from which the coefficients cannot be estimated."""
        self.check_panel()
        self.check_size()
        for name, design in zip(self.equation_names, self.designs, strict=True):
            design.check_rank(name)

    def check_outcomes_vary(self) -> None:
        """Refuse an outcome that takes one value."""
        for name, codes in zip(self.outcome_names, self.outcomes, strict=True):
            used = codes if self.weights.given is None else codes[self.weights.given > 0]
            if used.min() == used.max():
                raise DataError(
                    f"{name!r} is constant ({used[0]} in every row that is used), so its equation "
                    "cannot be fitted. Use rows in which it varies."
                )

    def _sharing_patterns(self, other: "Sample") -> "Sample":
        vars(other)["patterns"] = self.patterns
        return other
