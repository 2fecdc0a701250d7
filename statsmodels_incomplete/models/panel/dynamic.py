"""The panel made complete by a model of its first outcome."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    HessianInversionWarning,
    PerfectSeparationWarning,
    SpecificationWarning,
)

from ...base.complete import CompleteSpecification
from ...data import mundlak as means
from ...data import tables
from ...data.binary import NO_LABELS, binary_floats
from ...data.columns import read_numbers
from ...data.design import Design
from ...data.new_data import new_frame, read_new_data
from ...data.options import check_choice
from ...data.panel import Panel
from ...data.sample import Sample
from ...estimation.covariance import Estimates
from ...estimation.likelihood import Rows
from ...estimation.parameters import Block
from ...exceptions import Caveat, DataError, IdentificationError
from ...inputs import Options, Outcome, Values
from ...numerics.arrays import Array
from ...numerics.newton import Objective
from ...reporting import Facts
from . import dynamics, hand_made, history, lags, openings
from .effects import STATE_DEPENDENCE, state_dependence
from .first_values import first_value_caveats
from .lags import INITIAL, LAG, Spells
from .leaving import leaving_caveats
from .likelihood import SIGMA, PanelProbit, check_some_unit_changes, intercepts_only_loglike

_ASSUMPTIONS = {
    "wooldridge": (
        "given the first outcome and the regressors, the unit's effect is normal, with a mean that "
        "is linear in the terms above and one variance (Wooldridge 2005)."
    ),
    "heckman": (
        "the first outcome follows a probit of its own (first.*) that shares the unit's normal "
        "effect, and its shock is independent of later shocks (Heckman 1981)."
    ),
}
_MANY_LOST = 0.2
_FAILURES = (ConvergenceWarning, HessianInversionWarning, PerfectSeparationWarning)


class Dynamic(CompleteSpecification):
    """P(Y_t = 1 | past, A) = Φ(x_t'η + βy_{t−1} + σA), in each unit's rows after its first.

    Wooldridge's sample has those rows alone. Heckman's has the first rows too, with a second
    design. Beside the user's options, ``first_means`` adds the units' means of every regressor to
    that design, and ``scope`` holds the caller's names while the model is built.
    """

    predictions = ("mean", "conditional", "linear")
    likelihood: PanelProbit

    @property
    def title(self) -> str:
        return f"Dynamic probit ({self.options['initial'].capitalize()})"

    @property
    def assumption(self) -> str:
        return _ASSUMPTIONS[self.options["initial"]]

    @property
    def conditional(self) -> bool:
        """Whether the first outcome is conditioned on, and not explained."""
        return bool(self.options["initial"] == "wooldridge")

    @property
    def panel(self) -> Panel:
        """The units and periods of the rows in use."""
        assert self.sample.panel is not None
        return self.sample.panel

    def prepare(self) -> tuple[Sample, Options]:
        given, options, first = self.sample, self.options, self.options["first"]
        initial = check_choice("initial", options["initial"], list(_ASSUMPTIONS))
        if len(given.outcomes) != 1:
            raise DataError("endog must be one column, with a row for each unit and period.")
        if self.conditional and (first is not None or len(given.designs) > 1):
            raise DataError(
                "first= has no effect with initial='wooldridge'. Pass initial='heckman'."
            )
        self.panel.require_periods()
        read, names = given, means.varying_names(given, options["mundlak"])
        if self.conditional:
            given = openings.with_openings(read, names)
        given.check_panel()
        given.check_size(n_extra=3)
        doubts = hand_made.checked_options(read)
        own = given.designs[1].take(self.panel.first_rows) if len(given.designs) > 1 else None
        if first is not None:
            given, own = lags.read_first_formula(given, first, options.get("scope", {}))
            read, names = given, means.varying_names(given, options["mundlak"])
        assert given.panel is not None
        given.panel.require_consecutive_rows()
        spells = Spells.of(given.panel)
        by_unit = lags.unit_columns(given, spells, names, self.conditional)
        sample = lags.later_equation(given, spells, by_unit)
        self._check_later_rows(sample)
        by_unit = by_unit[[name for name in by_unit if name in sample.designs[0].names]]
        if not self.conditional:
            shown = by_unit
            if options.get("first_means"):
                shown = lags.unit_columns(given, spells, means.varying_names(given, True), False)
            own = own or lags.first_equation(given, spells, shown)
            if len(own.matrix) <= len(own.names) or np.ptp(given.outcomes[0, spells.first]) == 0:
                raise IdentificationError(
                    "The first outcome is the same in every unit, or there are too few units for "
                    "its regressors, so its equation cannot be fitted. Pass initial='wooldridge'."
                )
            own.check_rank("the first period")
            sample = lags.stacked(given, spells, sample.designs[0], own)
        return replace(sample, origin=read), {
            "initial": initial,
            "mundlak": names,
            "first": first,
            "first_means": bool(options.get("first_means")),
            "unit_columns": list(by_unit),
            "memory": history.remember(given, by_unit),
            **doubts,
            **openings.as_options(read),
        }

    def unprepared(self) -> Sample:
        assert self.sample.origin is not None
        return openings.recalled(self.sample.origin, self.options)

    def without_data(self) -> "Dynamic":
        # The options already hold the units' columns.
        options = openings.without_openings(self.options)
        return self.derive(self.outline.without_data(), options, self.digest)

    def check_outcomes(self) -> None:
        super().check_outcomes()
        check_some_unit_changes(self.sample)

    def outcome_caveats(self) -> tuple[Caveat, ...]:
        return hand_made.caveats(self.options) + self._gap_caveats()

    def effect_caveats(self, equations: slice) -> tuple[Caveat, ...]:
        return hand_made.caveats(self.options)

    def estimate_caveats(self, estimates: Estimates["Dynamic"]) -> tuple[Caveat, ...]:
        given, named = self.unprepared(), self.options["mundlak"]
        with_mean = [name for name in named if means.mean_name(name) in self.constructed_names()]
        found = leaving_caveats(given, with_mean)
        # A step from estimates that are already in doubt would say nothing.
        failed = any(c.category in _FAILURES for c in estimates.fit.caveats)
        if self.conditional and not failed:
            found += first_value_caveats(estimates, given, named)
        return found

    def blocks(self) -> list[Block]:
        later, *first = self.outline.designs
        found = [Block(later.names, equation=0), SIGMA]
        for design in first:
            found += [
                Block(tuple(f"first.{name}" for name in design.names), equation=1),
                replace(SIGMA, names=("first.loading",)),
            ]
        return found

    def make_likelihood(self) -> PanelProbit:
        return PanelProbit(Rows(self.sample), self.parameters)

    def intercepts_only_loglike(self) -> float:
        return intercepts_only_loglike(self.sample)

    def n_constants(self) -> int:
        if self.conditional:
            return super().n_constants()
        pairs = zip(self.sample.designs, (self._later_rows(), self.panel.first_rows), strict=True)
        return sum(design.take(rows).has_constant for design, rows in pairs)

    def nests_intercepts(self) -> bool:
        return self.conditional and super().nests_intercepts()

    def constructed_names(self) -> list[str]:
        return list(self.options["unit_columns"]) + [LAG]

    def facts(self) -> Facts:
        given = self.unprepared()
        units = self.sample.unit_weights.nobs
        return [
            ("No. Units", f"{units:,}"),
            ("Rows after a gap, unused", f"{self._rows_after_gap():,}"),
            ("Units left out", f"{given.unit_weights.nobs - units:,}"),
        ]

    def notes(self, params: Array) -> list[str]:
        notes = [
            "beta is the coefficient of last period's outcome. A unit is used up to its first gap"
            + (", and its first row only gives initial and a lag." if self.conditional else ".")
        ]
        if self.parameters.value(params, "sigma") == 0:
            notes.append("sigma is estimated on its boundary at 0, where its z test does not hold.")
        return [*notes, *super().notes(params)]

    def index_scale(self, params: Array) -> float:
        return float(1 / np.hypot(1, self.parameters.value(params, "sigma")))

    def predict(self, params: Array, matrices: list[Array], which: str) -> dict[Outcome, Array]:
        indices = self.indices(params, matrices)
        if which == "mean":
            indices /= np.hypot(1, self._loadings(params)[: len(indices), None])
        index = indices.sum(axis=0)
        return {self.outcome_name: index if which == "linear" else special.ndtr(index)}

    def new_matrices(
        self, exog: Values, equations: slice, transform: bool
    ) -> tuple[list[Array], pd.Index]:
        """Build the lag and the units' columns, unless the new rows bring them."""
        designs, given = self.outline.designs, self.outline.origin
        assert given is not None
        by_name = tables.is_table(exog) or isinstance(exog, pd.Series)
        if not (transform and by_name):
            alone = not isinstance(exog, list | tuple) or np.ndim(exog[0]) < 2
            return read_new_data(designs[:1] if alone else designs, equations, exog, False)
        frame, constructed = new_frame(exog), self.constructed_names()
        own = replace(designs[0], names=designs[0].names[: -len(constructed)])
        taken = own.names if own.formula is None else own.formula.variables
        placed = cache(lambda: history.NewPanel(frame, given, self.options["memory"]))

        def column(name: str) -> Array:
            label = "lag" if name == LAG and LAG not in frame.columns else name
            if label in frame.columns and label not in taken:
                values = tables.named_column(frame, label)
                labels = given.labels.get(self.outcome_name, NO_LABELS)
                return (
                    binary_floats(values, labels)
                    if name in (LAG, INITIAL)
                    else read_numbers(values)
                )
            if name == LAG:
                return placed().lags()
            return placed().unit_column(name, self.options["mundlak"], self.conditional)

        columns = {name: column(name) for name in constructed}
        later = ~np.isnan(columns[LAG])
        matrices = [np.zeros((len(frame), len(design.names))) for design in designs]
        matrices[0][~later] = np.nan
        regressors = read_new_data([own], slice(None), frame[later], True)[0][0]
        matrices[0][later] = np.column_stack([regressors, *(c[later] for c in columns.values())])
        if not self.conditional and placed.cache_info().currsize:
            first = placed().is_first & ~later
            matrices[0][first] = 0
            matrices[1][first] = self._new_first_rows(
                frame[first], {n: c[first] for n, c in columns.items()}
            )
        return matrices, frame.index

    def effects(self) -> dict[str, Objective]:
        """Return the average state dependence."""
        rows = slice(None) if self.conditional else self._later_rows()
        matrix, weights = self.sample.designs[0].matrix[rows], self.sample.weights.values[rows]
        return {STATE_DEPENDENCE: partial(state_dependence, matrix, weights, self.parameters)}

    def later_rows_only(self) -> "Dynamic":
        """Return the model on the rows that have a lag, over which effects are averaged."""
        if self.conditional:
            return self
        sample = self.sample.take(self._later_rows())
        first = Design(
            np.zeros((sample.n_rows, len(sample.designs[1].names))), sample.designs[1].names
        )
        return _LaterRows(replace(sample, designs=(sample.designs[0], first)), self.options)

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        panel, beta, lag = (
            self.panel,
            self.parameters.value(params, LAG),
            self.sample.designs[0].matrix[:, self.parameters.position(LAG)],
        )
        loadings = np.full(self.sample.n_rows, self._loadings(params)[0])
        loadings[panel.first_rows] = self._loadings(params)[-1]
        latent = self.indices(params).sum(axis=0) - beta * lag + rng.standard_normal(len(lag))
        latent += loadings * rng.standard_normal(len(panel.labels))[panel.units]
        outcomes = np.empty((1, len(lag)), dtype=np.int8)
        for _, rows in panel.rectangles():
            outcomes[0, rows] = dynamics.paths_from(lag[rows[0]], latent[rows], beta)
        return outcomes

    def with_outcomes(self, outcomes: Array) -> "Dynamic":
        later, *first = self.sample.designs
        spells, matrix = Spells.of(self.panel), np.array(later.matrix, order="F")
        matrix[spells.later, self.parameters.position(LAG)] = outcomes[0, spells.previous]
        return self.with_sample(
            replace(self.sample, outcomes=outcomes, designs=(replace(later, matrix=matrix), *first))
        )

    def _gap_caveats(self) -> tuple[Caveat, ...]:
        given = self.sample.origin
        if given is None or (lost := self._rows_after_gap()) < _MANY_LOST * given.nobs:
            return ()
        message = (
            f"A unit is used only up to its first gap, which leaves out {lost:,} of {given.nobs:,} "
            f"rows. Check that {self.panel.time_name!r} counts consecutive periods, and which "
            "regressors have missing values, since a row that is dropped makes a gap too."
        )
        return (Caveat(SpecificationWarning, message),)

    def _rows_after_gap(self) -> int:
        given = self.sample.origin
        assert given is not None and given.panel is not None
        if not given.panel.gaps.any():
            return 0
        spells = Spells.of(given.panel)
        return given.nobs - given.weights.take(np.concatenate([spells.first, spells.later])).nobs

    def _loadings(self, params: Array) -> Array:
        names = ["sigma"] if self.conditional else ["sigma", "first.loading"]
        return np.array([self.parameters.value(params, name) for name in names])

    def _later_rows(self) -> Array:
        return np.delete(np.arange(self.sample.n_rows), self.panel.first_rows)

    def _check_later_rows(self, later: Sample) -> None:
        assert later.panel is not None
        design = later.designs[0]
        if self.conditional and later.panel.lengths.max() < 2:
            raise IdentificationError(
                "No unit has three consecutive periods. With two, the lag is the first outcome, so "
                "Wooldridge's model cannot tell beta from initial. Pass initial='heckman'."
            )
        if self.conditional and INITIAL in design.dependent_names():
            raise IdentificationError(
                "The first outcome is the same in every unit, or is among the regressors, so "
                "initial has no coefficient of its own. Remove that regressor; the model adds it."
            )
        later.check_outcomes_vary()
        replace(later, panel=None).check()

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
