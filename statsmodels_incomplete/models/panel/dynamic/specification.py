"""The panel made complete by a model of its first outcome."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from ....base.complete import CompleteSpecification
from ....base.specification import ModelOptions
from ....data import mundlak as means
from ....data.new_data import new_frame, read_new_data
from ....data.sample import Sample
from ....estimation.covariance import Estimates
from ....estimation.parameters import Block
from ....exceptions import DataError
from ....inputs import Packed, Values, containers
from ....inputs.arguments import check_choice
from ....inputs.binary import NO_LABELS, binary_floats
from ....inputs.columns import read_numbers
from ....numerics.arrays import Array
from ....numerics.newton import Objective
from ....report.notes import Caveat, Notes
from ....report.summary import Facts
from .. import hand_made, openings, paths
from ..common import PanelOptions, PanelSpecification
from ..leaving import leaving_caveats
from ..likelihood import SIGMA
from . import history, lags
from .effects import STATE_DEPENDENCE, state_dependence
from .initial import INITIAL_CONDITIONS, InitialCondition
from .lags import INITIAL, LAG, Spells

_MANY_LOST = 0.2


@dataclass(frozen=True)
class DynamicOptions(PanelOptions):
    """``scope`` holds the caller's names for ``first``, until the model is built.

    ``unit_columns`` names the columns that stand for the unit's effect, and ``memory`` has what
    predictions need to know of the fitted units.
    """

    initial: str = "wooldridge"
    first: str | None = None
    _: KW_ONLY
    scope: Mapping[str, object] | None = None
    unit_columns: list[str] | None = None
    memory: Packed | None = None


class Dynamic(PanelSpecification, CompleteSpecification):
    """P(Y_t = 1 | past, A) = Φ(x_t'η + βy_{t−1} + σA), in each unit's rows after its first.

    If the initial condition explains first rows, the sample has those too, with a second design.
    """

    options: DynamicOptions

    @property
    def title(self) -> str:
        return f"Dynamic probit ({self.options.initial.capitalize()})"

    @property
    def initial(self) -> InitialCondition:
        """The model of the first outcome."""
        return INITIAL_CONDITIONS[
            check_choice("initial", self.options.initial, list(INITIAL_CONDITIONS))
        ]

    @property
    def assumption(self) -> str:
        return self.initial.assumption

    def _prepare(self) -> tuple[Sample, ModelOptions]:
        read, options, initial = self.sample, self.options, self.initial
        self._require_one_outcome()
        if not initial.explains_first and (options.first is not None or len(read.designs) > 1):
            raise DataError(
                f"first= has no effect with initial={options.initial!r}. Pass initial='heckman'."
            )
        self.panel.require_periods()
        names = means.varying_names(read, options.mundlak)
        given = initial.usable_rows(read, names)
        given.check_panel()
        given.check_size(n_extra=3)
        suspected = hand_made.suspected_lags(read)
        own = given.designs[1].take(self.panel.first_rows) if len(given.designs) > 1 else None
        if options.first is not None:
            given, own = lags.read_first_formula(given, options.first, options.scope or {})
            read, names = given, means.varying_names(given, options.mundlak)
        given.as_panel.require_consecutive_rows()

        spells = Spells.of(given.as_panel)
        by_unit = initial.unit_columns(given, spells, names)
        later = lags.later_equation(given, spells, by_unit)
        initial.check(later)
        later.check_outcomes_vary()
        replace(later, panel=None).check()
        by_unit = by_unit[[name for name in by_unit if name in later.designs[0].names]]
        sample = initial.sample(
            given, later, lambda: own or lags.first_equation(given, spells, by_unit)
        )
        return replace(sample, origin=read), replace(
            options,
            mundlak=names,
            scope=None,
            unit_columns=list(by_unit),
            memory=history.remember(given, by_unit),
            from_lags=suspected,
            openings=openings.remembered(read),
        )

    def unprepared(self) -> Sample:
        assert self.sample.origin is not None
        return openings.recalled(self.sample.origin, self.options.openings)

    def _outline(self) -> tuple[Sample, ModelOptions]:
        # The options already hold the units' columns.
        return self.sample.without_data(), replace(self.options, openings=None)

    def outcome_caveats(self) -> Iterator[Caveat]:
        yield from super().outcome_caveats()
        given = self.sample.origin
        if given is not None and (lost := self._rows_after_gap()) >= _MANY_LOST * given.nobs:
            yield Caveat(
                f"A unit is used only up to its first gap, which leaves out {lost:,} of "
                f"{given.nobs:,} rows.",
                f"Check that {self.panel.time_name!r} counts consecutive periods, and which "
                "regressors have missing values, since a row that is dropped makes a gap too.",
            )

    def findings(self, estimates: Estimates["Dynamic"]) -> Notes:
        given, named = self.unprepared(), self.options.with_means
        with_mean = [name for name in named if means.mean_name(name) in self.constructed_names()]
        yield from leaving_caveats(given, with_mean)
        yield from self.initial.findings(estimates, given, named)

    def _blocks(self) -> list[Block]:
        later, *first = self.outline.designs
        found = [Block(later.names, equation=0), SIGMA]
        for design in first:
            found += [
                Block(tuple(f"first.{name}" for name in design.names), equation=1),
                replace(SIGMA, names=("first.loading",)),
            ]
        return found

    def _n_constants(self) -> int:
        if not self.initial.explains_first:
            return super()._n_constants()
        pairs = zip(self.sample.designs, (self._later_rows(), self.panel.first_rows), strict=True)
        return sum(design.take(rows).has_constant for design, rows in pairs)

    def nests_intercepts(self) -> bool:
        return not self.initial.explains_first and super().nests_intercepts()

    def constructed_names(self) -> list[str]:
        return [*(self.options.unit_columns or ()), LAG]

    def _facts(self) -> Facts:
        given = self.unprepared()
        units = self.sample.unit_weights.nobs
        return [
            ("No. Units", f"{units:,}"),
            ("Rows after a gap, unused", f"{self._rows_after_gap():,}"),
            ("Units left out", f"{given.unit_weights.nobs - units:,}"),
        ]

    def notes(self, params: Array) -> Notes:
        yield (
            "beta is the coefficient of last period's outcome. A unit is used up to its first "
            f"gap{self.initial.use_of_first_row}"
        )
        if self.sigma(params) == 0:
            yield "sigma is estimated on its boundary at 0, where its z test does not hold."
        yield from super().notes(params)

    def new_matrices(
        self, exog: Values, equations: slice, transform: bool
    ) -> tuple[list[Array], pd.Index]:
        """Build the lag and the units' columns, unless the new rows bring them."""
        designs, given = self.outline.designs, self.outline.origin
        assert given is not None
        by_name = containers.is_table(exog) or isinstance(exog, pd.Series)
        if not (transform and by_name):
            alone = not isinstance(exog, list | tuple) or np.ndim(exog[0]) < 2
            return read_new_data(designs[:1] if alone else designs, equations, exog, False)
        frame, constructed = new_frame(exog), self.constructed_names()
        own = replace(designs[0], names=designs[0].names[: -len(constructed)])
        taken = own.names if own.formula is None else own.formula.variables
        placed = cache(lambda: history.NewPanel(frame, given, self.options.memory or {}))

        def column(name: str) -> Array:
            label = "lag" if name == LAG and LAG not in frame.columns else name
            if label in frame.columns and label not in taken:
                values = containers.named_column(frame, label)
                labels = given.labels.get(self.outcome_name, NO_LABELS)
                return (
                    binary_floats(values, labels)
                    if name in (LAG, INITIAL)
                    else read_numbers(values)
                )
            if name == LAG:
                return placed().lags()
            return placed().unit_column(name, self.options.with_means, self.initial.explains_first)

        columns = {name: column(name) for name in constructed}
        later = ~np.isnan(columns[LAG])
        matrices = [np.zeros((len(frame), len(design.names))) for design in designs]
        matrices[0][~later] = np.nan
        regressors = read_new_data([own], slice(None), frame[later], True)[0][0]
        matrices[0][later] = np.column_stack([regressors, *(c[later] for c in columns.values())])
        if len(designs) > 1 and placed.cache_info().currsize:
            first = placed().is_first & ~later
            matrices[0][first] = 0
            matrices[1][first] = self._new_first_rows(
                frame[first], {n: c[first] for n, c in columns.items()}
            )
        return matrices, frame.index

    def effects(self) -> dict[str, Objective]:
        """Return the average state dependence."""
        rows = self._later_rows()
        matrix, weights = self.sample.designs[0].matrix[rows], self.sample.weights.values[rows]
        return {STATE_DEPENDENCE: partial(state_dependence, matrix, weights, self.parameters)}

    def later_rows_only(self) -> "Dynamic":
        """Return the model on the rows that have a lag, over which effects are averaged."""
        if not self.initial.explains_first:
            return self
        return _LaterRows(self.sample.take(self._later_rows()), self.options)

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        panel, beta = self.panel, self.parameters.value(params, LAG)
        lag = self.sample.designs[0].matrix[:, self.parameters.position(LAG)]
        loadings = np.full(self.sample.n_rows, self._loadings(params)[0])
        loadings[panel.first_rows] = self._loadings(params)[-1]
        latent = self.indices(params).sum(axis=0) - beta * lag + rng.standard_normal(len(lag))
        latent += loadings * rng.standard_normal(len(panel.labels))[panel.units]
        outcomes = np.empty((1, len(lag)), dtype=np.int8)
        for _, rows in panel.rectangles():
            outcomes[0, rows] = paths.paths_from(lag[rows[0]], latent[rows], beta)
        return outcomes

    def with_outcomes(self, outcomes: Array) -> "Dynamic":
        later, *first = self.sample.designs
        spells, matrix = Spells.of(self.panel), np.array(later.matrix, order="F")
        matrix[spells.later, self.parameters.position(LAG)] = outcomes[0, spells.previous]
        return self.with_sample(
            replace(self.sample, outcomes=outcomes, designs=(replace(later, matrix=matrix), *first))
        )

    def _rows_after_gap(self) -> int:
        given = self.unprepared()
        if not given.as_panel.gaps.any():
            return 0
        return given.nobs - given.weights.take(Spells.of(given.as_panel).rows).nobs

    def _later_rows(self) -> Array:
        return np.delete(
            np.arange(self.sample.n_rows),
            self.panel.first_rows if self.initial.explains_first else slice(0),
        )

    def _new_first_rows(self, frame: pd.DataFrame, columns: dict[str, Array]) -> Array:
        given, design = self.outline.origin, self.outline.designs[1]
        assert given is not None
        if design.formula is not None or len(given.designs) > 1:
            return read_new_data([design], slice(None), frame, True)[0][0]
        matrix = read_new_data(given.designs[:1], slice(None), frame, True)[0][0]
        columns = columns | dict(zip(given.designs[0].names, matrix.T, strict=True))
        return np.column_stack([columns[name] for name in design.names])


class _LaterRows(Dynamic):
    """Heckman's model where its first equation plays no part."""

    def equations_for(self, which: str) -> slice:
        return slice(0, 1)
