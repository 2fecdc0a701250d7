"""The panel made complete by a model of its first outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import product

import numpy as np
import pandas as pd

from ....base.complete import CompleteSpecification
from ....base.specification import Prepared
from ....data import mundlak as means
from ....data.clusters import CovarianceSpec
from ....data.from_formulas import without_rows
from ....data.new_data import new_frame, read_new_data
from ....data.panel import Panel
from ....data.sample import Sample
from ....estimation.covariance import Estimates
from ....estimation.likelihood import Rows
from ....estimation.parameters import Block
from ....estimation.rivals import Rivalry
from ....exceptions import DataError, IdentificationError
from ....formulas.variables import prepared
from ....inputs import Options, Packed, Values, containers
from ....inputs.arguments import check_choice, check_count
from ....inputs.binary import NO_LABELS, binary_floats
from ....inputs.columns import read_numbers
from ....numerics.arrays import Array
from ....numerics.columns import Columns, compact, placed, replaced, take
from ....postestimation.mean_effects import MeanEffect
from ....postestimation.protocol import NewRows
from ....report.notes import Caveat, Notes
from ....report.summary import Facts
from .. import hand_made
from ..common import PanelDerived, PanelSpecification
from ..leaving import leaving_caveats
from ..likelihood import SIGMA, PanelProbit
from . import history, lags, lost_rows
from .ar1.likelihood import AR1
from .ar1.search import SerialProbit, ridge_caveats
from .effects import STATE_DEPENDENCE, state_dependence
from .initial import INITIAL_CONDITIONS, InitialCondition
from .lag_terms import VARIABLE, namesake_caveats, vanishing_point, with_lag_terms
from .lags import INITIAL, LAG, Spells
from .request import DynamicOptions, DynamicRequest

# Losing this share of the rows makes standard errors over a tenth longer.
_MANY_LOST = 0.2
_SERIAL = (
    "the first outcome follows a probit of its own (first.*) that shares the normal unit effect, "
    "and all of a unit's shocks are one stationary AR(1) with the correlation ar1 (Hyslop 1999, "
    "Stewart 2006)."
)


@dataclass(frozen=True)
class DynamicDerived(PanelDerived):
    """``unit_columns`` stand for the unit's effect, and terms read the ``initials`` among them.

    ``memory`` has what predictions need to know of the fitted units. The ``spare`` columns were
    dropped as collinear, and the ``ties`` say how they are so in later rows.
    """

    unit_columns: Sequence[str] = ()
    initials: Sequence[str] = ()
    memory: Packed | None = None
    spare: Sequence[str] = ()
    ties: lost_rows.Ties | None = None


class Dynamic(PanelSpecification, CompleteSpecification):
    """P(Y_t = 1 | past, A) = Φ(x_t'η + βy_{t−1} + σA), in each unit's rows after its first.

    If the initial condition explains first rows, the sample has those too, with a second design.
    """

    options: DynamicOptions
    derived: DynamicDerived
    request_class, derived_class = DynamicRequest, DynamicDerived
    noun = "dynamic probit"

    @property
    def title(self) -> str:
        serial = ", AR(1) shocks" if self.options.serial else ""
        return f"Dynamic probit ({self.options.initial.capitalize()}{serial})"

    @property
    def initial(self) -> InitialCondition:
        """The model of the first outcome."""
        return INITIAL_CONDITIONS[
            check_choice("initial", self.options.initial, list(INITIAL_CONDITIONS))
        ]

    @property
    def assumption(self) -> str:
        return _SERIAL if self.options.serial else self.initial.assumption

    @property
    def restarts(self) -> bool:
        """Whether every spell of a unit is used, and not the first alone."""
        return self.options.gaps == "restart"

    @property
    def histories(self) -> list[tuple[int, ...]]:
        """All values of the lags. A history's number has the latest outcome as its lowest bit."""
        return [values[::-1] for values in product((0, 1), repeat=self.options.lags)]

    @property
    def by_effect(self) -> Panel:
        return self.panel.spells

    def _runs(self, given: Sample) -> Panel:
        """Return the rows as they were read, in the groups that have one first outcome."""
        return given.as_panel.spells if self.restarts else given.as_panel

    def with_clusters(
        self, cov_type: str, cov_kwds: Options | None
    ) -> tuple["Dynamic", CovarianceSpec]:
        """A unit's spells share its effect, though the likelihood gives each its own."""
        model, covariance = super().with_clusters(cov_type, cov_kwds)
        if covariance.clusters is not None or not model.panel.gaps.any():
            return model, covariance
        # In a panel HC0 clusters by unit too, and it alone takes a unit's copies for independent.
        if model.sample.weights.given is not None:
            return model, CovarianceSpec("HC0")
        by_unit = {"groups": model.sample.as_read.as_panel.units, "use_correction": False}
        return model.with_clusters("cluster", by_unit)

    @cached_property
    def likelihood(self) -> PanelProbit:
        kind = SerialProbit if self.options.serial else PanelProbit
        return kind(Rows(self.sample), self.parameters, self.by_effect)

    def _checked_options(self) -> DynamicOptions:
        options = self.options
        count = check_count("lags", options.lags, 1, lags.MAX_LAGS)
        serial = None if options.serial is None else check_choice("serial", options.serial, ["ar1"])
        check_choice("gaps", options.gaps, ["stop", "restart"])
        has_first = options.first is not None or len(self.sample.designs) > 1
        if count > 1 and serial:
            raise DataError(
                "lags= and serial= are not offered together. Pass lags= with initial='wooldridge', "
                "or serial='ar1' with initial='heckman'."
            )
        for name, used in (("first", has_first), ("lags", count > 1), ("serial", serial)):
            if used and name in self.initial.refused:
                raise DataError(self.initial.refused[name])
        return replace(options, lags=count, serial=serial)

    def _prepare(self) -> Prepared:
        read, options, initial = self.sample, self._checked_options(), self.initial
        self._require_one_outcome()
        self.panel.require_periods()
        names = means.varying_names(read, options.mundlak)
        given = initial.usable_rows(read, names)
        given.check_panel()
        given.check_size(n_extra=3)
        suspected = hand_made.suspected_lags(read)
        first_rows = self._runs(given).first_rows
        own = given.designs[1].take(first_rows) if len(given.designs) > 1 else None
        if options.first is not None:
            given, own = lags.read_first_formula(given, options.first, self._scope, self._runs)
            read, names = given, means.varying_names(given, options.mundlak)
        given.as_panel.require_consecutive_rows()

        spells = Spells.of(self._runs(given), options.lags)
        later, lagged = lags.later_rows(given, spells), given.outcomes[0, spells.earlier]
        by_unit, initials = initial.unit_columns(given, spells, names), list[str]()
        units = spells.panel.units[spells.later]
        by_row = {name: column.to_numpy()[units] for name, column in by_unit.items()}
        if options.lag_terms is not None:
            later, initials = with_lag_terms(later, options.lag_terms, lagged, by_row, self._scope)
            if later.n_rows < len(spells.later):
                lost = np.setdiff1d(given.source.positions[spells.later], later.source.positions)
                flags = {options.lag_terms: np.isin(read.source.positions, lost)}
                return Dynamic._prepare(
                    self.kind(without_rows(read, flags), options, scope=self._scope)
                )
        later, spare, ties = lost_rows.without_spare_columns(
            later, read, partial(initial.usable_rows, read)
        )
        if own is not None:
            own, empty = lost_rows.without_empty_columns(own)
            spare += empty
        later = lags.later_equation(later, by_row if initial.in_index else {}, lagged)
        initial.check(later, options.lags)
        if options.serial and later.as_panel.spells.lengths.max() < 2:
            raise IdentificationError(
                "No unit has three consecutive periods. With two, ar1 cannot be told from the unit "
                "effect. Leave serial= out."
            )
        if initial.in_index:
            later.check_outcomes_vary()
            replace(later, panel=None).check()
        by_unit = by_unit[[name for name in by_unit if name in later.designs[0].names]]
        sample = initial.sample(
            given, later, spells, lambda: own or lags.first_equation(given, spells, by_unit)
        )
        memory = history.remember(given, by_unit, spells.first)
        derived = DynamicDerived(names, suspected, list(by_unit), initials, memory, spare, ties)
        return replace(sample, origin=read), options, derived

    def _outline_sample(self) -> Sample:
        # The memory already holds the units' columns.
        return self.sample.without_data()

    def _data_caveats(self) -> Iterator[Caveat]:
        yield from super()._data_caveats()
        for formula in self.sample.formulas:
            yield from namesake_caveats(formula)

    def outcome_caveats(self) -> Iterator[Caveat]:
        yield from super().outcome_caveats()
        given = self.sample.origin
        if given is not None and (lost := self._rows_after_gap()) >= _MANY_LOST * given.nobs:
            yield Caveat(
                f"A unit is used only up to its first gap, which leaves out {lost:,} of "
                f"{given.nobs:,} rows.",
                "Pass gaps='restart' to use every spell. A row that is dropped for a missing "
                "value makes a gap too.",
                cause="rows after a gap",
            )

    def findings(self, estimates: Estimates["Dynamic"]) -> Notes:
        given, named = self.sample.as_read, self.derived.means
        with_mean = [name for name in named if means.mean_name(name) in self.constructed_names()]
        yield from lost_rows.spare_notes(self.derived.spare)
        yield from leaving_caveats(given, with_mean)
        yield from self.initial.findings(estimates, given, named)
        # A rival maximum is the same trouble, and has its own warning.
        if self.options.serial and not estimates.fit.rivals:
            yield from ridge_caveats(estimates)

    @property
    def rivalry(self) -> Rivalry:
        # With AR(1) shocks, a rival often has the other sign of ar1 and no state dependence.
        return Rivalry((LAG, "ar1"), grave=True) if self.options.serial else Rivalry((LAG,))

    def _blocks(self) -> list[Block]:
        later, *first = self.outline.designs
        found = [Block(later.names, equation=0), SIGMA, *([AR1] if self.options.serial else [])]
        for design in first:
            found += [
                Block(tuple(f"first.{name}" for name in design.names), equation=1),
                replace(SIGMA, names=("first.loading",)),
            ]
        return found

    def _n_constants(self) -> int:
        if not self.initial.explains_first:
            return super()._n_constants()
        pairs = zip(
            self.sample.designs, (self.explained_rows(), self.by_effect.first_rows), strict=True
        )
        return sum(design.take(rows).has_constant for design, rows in pairs)

    def nests_intercepts(self) -> bool:
        return not self.initial.explains_first and super().nests_intercepts()

    def constructed_names(self) -> list[str]:
        return [*self.derived.unit_columns, *lags.numbered(LAG, self.options.lags)]

    def settable_columns(self) -> dict[str, str]:
        design, count = self.outline.as_read.designs[0], self.options.lags
        taken = design.names if design.formula is None else design.formula.variables
        pairs = zip(lags.numbered(VARIABLE, count), lags.numbered(LAG, count), strict=True)
        found = {variable: column for variable, column in pairs if variable not in taken}
        return found | {name: name for name in self.derived.initials}

    def at_lags(self, values: Sequence[int]) -> Columns:
        """Return the later rows' regressors with the first lags at these values, in every term."""
        names, design = lags.numbered(VARIABLE, len(values)), self.sample.designs[0]
        formula, variables, rows = design.formula, self.sample.variables, self.explained_rows()
        columns, first = take(design.columns, rows), self.parameters.position(LAG)
        lagged = np.outer(values, np.ones(len(rows)))
        new: list[tuple[Array, Columns]] = [(first + np.arange(len(values)), lagged)]
        if self.options.lag_terms and formula is not None and variables is not None:
            changed = variables.iloc[rows].assign(**dict(zip(names, values, strict=True)))
            built = formula.terms_reading(prepared(changed), names)
            new.append((np.arange(len(built)), built))
        return compact(replaced(columns, placed(new, columns.shape)))

    def _facts(self) -> Facts:
        given = self.sample.as_read
        units = self.sample.unit_weights.nobs
        spells = self.sample.weights.take(self.by_effect.first_rows).nobs
        return [
            ("No. Units", f"{units:,}"),
            ("No. Spells", f"{spells:,}")
            if self.restarts
            else ("Rows after a gap, unused", f"{self._rows_after_gap():,}"),
            ("Units left out", f"{given.unit_weights.nobs - units:,}"),
        ]

    def holds_where(self) -> dict[str, str]:
        formula, count = self.outline.designs[0].formula, self.options.lags
        if formula is None or not self.options.lag_terms:
            return {}
        pairs = zip(lags.numbered(LAG, count), lags.numbered(VARIABLE, count), strict=True)
        return {beta: said for beta, lag in pairs if (said := vanishing_point(formula, lag))}

    @property
    def lag_meaning(self) -> str:
        """What the lags' coefficients are, as a sentence without its full stop."""
        count, where = self.options.lags, self.holds_where()
        meanings = [
            "is the coefficient of last period's outcome",
            "that of the one before",
            "that of the one before that",
        ]
        parts = [
            f"{beta} {meaning}" + (f" where {where[beta]}" if beta in where else "")
            for beta, meaning in zip(lags.numbered(LAG, count), meanings, strict=False)
        ]
        return ", and ".join(parts)

    def notes(self, params: Array) -> Notes:
        count, said, rest = self.options.lags, self.lag_meaning, "."
        if count > 1:
            initials = ", ".join(lags.numbered(INITIAL, count))
            rest = (
                f", and its first {count} rows only supply lags and the regressors {initials} (its "
                "first outcomes)."
            )
        elif not self.initial.explains_first:
            rest = (
                ", and its first row only supplies a lag and the regressor initial (its first "
                "outcome)."
            )
        if self.restarts:
            yield (
                f"{said}. Each spell, or run of consecutive periods, has its own unit effect{rest}"
            )
            yield "Where a unit has several spells, the standard errors are clustered by unit."
        else:
            yield f"{said}. A unit is used up to its first gap{rest}"
        if self.sigma(params) == 0:
            yield "sigma is estimated on its boundary at 0, where its z test does not hold."
        yield from super().notes(params)

    def new_rows(self, exog: Values, equations: slice, transform: bool) -> NewRows:
        """Build the lag and the units' columns, unless the new rows bring them."""
        designs, given = self.outline.designs, self.outline.origin
        assert given is not None
        by_name = containers.is_table(exog) or isinstance(exog, pd.Series)
        if not (transform and by_name):
            alone = not isinstance(exog, list | tuple) or np.ndim(exog[0]) < 2
            return NewRows(
                *read_new_data(designs[:1] if alone else designs, equations, exog, False)
            )
        frame, constructed = new_frame(exog), self.constructed_names()
        own = replace(designs[0], names=designs[0].names[: -len(constructed)])
        variables = {column: name for name, column in self.settable_columns().items()}
        taken = set(own.names if own.formula is None else own.formula.variables) - {
            *variables.values()
        }
        overrides, panel = self.overrides(frame), given.as_panel
        betas, initials = (lags.numbered(stem, self.options.lags) for stem in (LAG, INITIAL))
        memory = self.derived.memory or {}
        placed = cache(lambda: history.NewPanel(frame, given, memory, self.restarts))

        def column(name: str) -> Array:
            titles = [title for title in (name, variables.get(name, name)) if title not in taken]
            needs = [panel.group_name, panel.time_name]
            values = overrides.column(
                titles, [*needs, self.outcome_name] if name in betas else needs
            )
            if values is not None:
                labels = given.labels.get(self.outcome_name, NO_LABELS)
                return (
                    binary_floats(values, labels)
                    if name in betas + initials
                    else read_numbers(values)
                )
            if name in betas:
                return placed().lags(betas.index(name) + 1)
            return placed().unit_column(
                name,
                self.derived.means,
                0 if self.initial.explains_first else self.options.lags,
            )

        columns = {name: column(name) for name in constructed}
        later = np.asarray(~np.isnan([columns[name] for name in betas]).any(axis=0))
        matrices = [np.zeros((len(frame), len(design.names))) for design in designs]
        rows = frame.assign(**{variables[name]: columns[name] for name in variables})
        known = later.copy()
        known[later] = ~lost_rows.unpredictable(
            rows[later], own, given.designs[0], self.derived.ties or {}
        )
        regressors = read_new_data([own], slice(None), rows[known], True)[0][0]
        matrices[0][~known] = np.nan
        matrices[0][known] = np.column_stack([regressors, *(c[known] for c in columns.values())])
        if len(designs) > 1 and placed.cache_info().currsize:
            first = placed().opening(0) & ~later
            matrices[0][first] = 0
            matrices[1][first] = self._new_first_rows(
                frame[first], {n: c[first] for n, c in columns.items()}
            )
        return NewRows(matrices, frame.index, tuple(overrides.caveats))

    def effects(self) -> dict[str, MeanEffect]:
        """Return the average state dependence."""
        high, low = self.at_lags([1]), self.at_lags([0])
        weights = self.sample.weights.values[self.explained_rows()]
        return {STATE_DEPENDENCE: state_dependence(high, low, weights, self.parameters)}

    def later_rows_only(self) -> "Dynamic":
        """Return the model on the rows that have a lag, over which effects are averaged."""
        if not self.initial.explains_first:
            return self
        later = replace(self.sample.take(self.explained_rows()), origin=self.sample.origin)
        return LaterRows(later, self.options, self.derived)

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        panel, count, span = self.by_effect, self.options.lags, self.parameters.equations[0]
        indices = np.zeros((len(self.histories), self.sample.n_rows))
        indices[:, self.explained_rows()] = [params[span] @ self.at_lags(h) for h in self.histories]
        loadings = np.full(self.sample.n_rows, self.sigma(params))
        if self.initial.explains_first:
            indices[:, panel.first_rows] = self.indices(params)[1, panel.first_rows]
            loadings[panel.first_rows] = params[self._loading_places[-1]]
        shocks = rng.standard_normal(self.sample.n_rows)
        indices += loadings * rng.standard_normal(len(panel.labels))[panel.units]
        rho = self.parameters.value(params, "ar1") if self.options.serial else 0.0
        outcomes = np.empty((1, self.sample.n_rows), dtype=np.int8)
        for _, members in panel.rectangles():
            observed = self.sample.designs[0].matrix[members[0], -count:]
            history, shock = (observed @ 2 ** np.arange(count)).astype(np.int64), shocks[members[0]]
            for period, rows in enumerate(members):
                shock = rho * shock + np.sqrt(1 - rho**2) * shocks[rows] if period else shock
                outcomes[0, rows] = indices[history, rows] + shock >= 0
                history = (2 * history + outcomes[0, rows]) % 2**count
        return outcomes

    def _histories(self) -> Array:
        """Read them from the lags, since first rows may not be in the sample."""
        histories, rows = super()._histories(), self.explained_rows()
        first, design = self.parameters.position(LAG), self.sample.designs[0]
        for back in range(min(self.options.lags, 2)):
            histories[back, rows] = design.column(first + back)[rows]
        later, earlier = self.panel.consecutive_pairs()
        histories[1, later] = histories[0, earlier]
        return histories

    def _rows_after_gap(self) -> int:
        given = self.sample.as_read
        if self.restarts or not given.as_panel.gaps.any():
            return 0
        return given.nobs - given.weights.take(Spells.of(given.as_panel).rows).nobs

    def explained_rows(self) -> Array:
        """Return the positions of the rows that have a lag."""
        return np.delete(
            np.arange(self.sample.n_rows),
            self.by_effect.first_rows if self.initial.explains_first else slice(0),
        )

    def _new_first_rows(self, frame: pd.DataFrame, columns: dict[str, Array]) -> Array:
        given, design = self.outline.origin, self.outline.designs[1]
        assert given is not None
        if design.formula is not None or len(given.designs) > 1:
            return read_new_data([design], slice(None), frame, True)[0][0]
        matrix = read_new_data(given.designs[:1], slice(None), frame, True)[0][0]
        columns = columns | dict(zip(given.designs[0].names, matrix.T, strict=True))
        return np.column_stack([columns[name] for name in design.names])


class LaterRows(Dynamic):
    """Heckman's model where its first equation plays no part."""

    def equations_for(self, which: str) -> slice:
        return slice(0, 1)

    def explained_rows(self) -> Array:
        return np.arange(self.sample.n_rows)
