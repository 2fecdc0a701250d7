"""The panel with nothing assumed about the outcome before the first."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ...base.incomplete_specification import IncompleteSpecification
from ...data import mundlak as means
from ...data.panel import Panel
from ...data.sample import Sample
from ...estimation.covariance import Estimates
from ...estimation.likelihood import Rows
from ...estimation.parameters import Block
from ...exceptions import (
    Caveat,
    DataError,
    UnsupportedError,
)
from ...inference import alternatives
from ...inference.alternatives import Sides
from ...inference.methods import EFFICIENT, PUBLISHED, Method
from ...inference.moments.restrictions import Restriction
from ...inference.profile.protocol import Family
from ...inference.protocol import Subject
from ...inference.scores import Scores
from ...inference.small_samples import Supply, changing_units, rarer_outcome
from ...inputs import Options, Outcome, Values
from ...numerics.arrays import Array, distinct_rows
from ...random_sets.law import Law
from ...random_sets.selection import Selection
from ...reporting import Facts
from . import dynamics, hand_made, openings
from .effects import STATE_DEPENDENCE
from .leaving import leaving_caveats
from .likelihood import (
    MAX_SIGMA,
    SIGMA,
    PanelProbit,
    check_some_unit_changes,
    intercepts_only_loglike,
)
from .profile import dynamic_family
from .restrictions import PanelLaw, check_periods
from .scores import panel_scores
from .serial import SERIAL_ROBUST, serial_scores


class RandomEffects(IncompleteSpecification):
    """Y_t = 1{x_t'η + βY_{t−1} + σA + ε_t ≥ 0}. ``mundlak`` lists who gets a mean."""

    title = "Random-effects probit at beta = 0"
    predictions = ("mean", "conditional", "linear")
    likelihood: PanelProbit
    subject = Subject(
        beta_names=("beta",),
        default_alternative="greater",
        topic="state dependence",
        less="negative state dependence (the outcome makes itself less likely next period)",
        greater="positive state dependence (the outcome makes itself more likely next period)",
        assumptions=(
            "the unit's effect is normal and independent of the regressors, and the shocks are "
            "normal and serially independent. A failure of either can look like state dependence; "
            "mundlak= relaxes the first, and method='serial-robust' is the check to run for the "
            "second. Nothing is assumed about the initial condition."
        ),
        methods=(EFFICIENT, PUBLISHED, SERIAL_ROBUST),
        after_rejection=(
            "fit_alternative() estimates beta in a dynamic probit, and robust_conf_int('beta') "
            "gives an interval that assumes less about the initial condition."
        ),
    )

    @property
    def panel(self) -> Panel:
        """The units and periods of the rows in use."""
        panel = self.sample.panel
        assert panel is not None
        return panel

    def prepare(self) -> tuple[Sample, Options]:
        sample, options = self.sample, self.options
        if len(sample.outcomes) != 1:
            raise DataError("endog must be one column, with a row for each unit and period.")
        sample.check()
        doubts = hand_made.checked_options(sample)
        sample, names = means.with_means(sample, options["mundlak"])
        return sample, {"mundlak": names, **doubts, **openings.as_options(sample)}

    def check_outcomes(self) -> None:
        super().check_outcomes()
        check_some_unit_changes(self.sample)

    def outcome_caveats(self) -> tuple[Caveat, ...]:
        return hand_made.caveats(self.options)

    def effect_caveats(self, equations: slice) -> tuple[Caveat, ...]:
        return hand_made.caveats(self.options)

    def estimate_caveats(self, estimates: Estimates["RandomEffects"]) -> tuple[Caveat, ...]:
        return leaving_caveats(self.unprepared(), self.options["mundlak"])

    def unprepared(self) -> Sample:
        design = means.without_means(self.sample.designs[0], self.options["mundlak"])
        return openings.recalled(replace(self.sample, designs=(design,)), self.options)

    def without_data(self) -> "RandomEffects":
        bare = super().without_data()
        return self.derive(bare.outline, openings.without_openings(self.options), bare.digest)

    def blocks(self) -> list[Block]:
        return [*super().blocks(), SIGMA]

    def sigma(self, params: Array) -> float:
        """Return the standard deviation of the unit's effect."""
        return self.parameters.value(params, "sigma")

    def notes(self, params: Array) -> list[str]:
        variance = self.sigma(params) ** 2
        note = (
            f"The unit's effect makes up {variance / (1 + variance):.1%} of the unexplained "
            "variance (the intraclass correlation)."
        )
        if not self.outline.weights.sampling:
            note += " To test for that effect use lr_test_sigma(), and not the z of sigma."
        if variance == 0:
            note = (
                "sigma is estimated at 0, the least that it can be: the data show no unit effect. "
                "The fit is then a pooled probit, and the score test is valid as usual."
            )
        return [note, *super().notes(params)]

    def check_moment_size(self, beta_is_free: bool) -> None:
        check_periods(self.panel, beta_is_free)

    def restrictions(self, n_units: float) -> list[Restriction]:
        law = PanelLaw(self.sample, n_units)
        return [Restriction(law, *self.observed(), self.unit_covariates())]

    def family(self, sides: Sides) -> Family:
        return dynamic_family(self.sample, sides)

    def effect_names(self) -> tuple[str, ...]:
        return (STATE_DEPENDENCE,)

    def nonnegative_names(self) -> tuple[str, ...]:
        return ("sigma",)

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        return {"sigma": (0.0, min(max(3.0, 2 * self.sigma(params)), MAX_SIGMA - 1))}

    def constructed_names(self) -> list[str]:
        return [means.mean_name(name) for name in self.options["mundlak"]]

    def facts(self) -> Facts:
        panel, weights = self.panel, self.sample.unit_weights.copies
        gaps = "no time given" if panel.periods is None else f"{int(panel.gaps @ weights):,}"
        return [
            ("No. Units", f"{int(weights.sum()):,}"),
            ("Rows per unit", f"{panel.lengths.min():,} to {panel.lengths.max():,}"),
            ("Gaps", gaps),
        ]

    def make_likelihood(self) -> PanelProbit:
        return PanelProbit(Rows(self.sample), self.parameters)

    def intercepts_only_loglike(self) -> float:
        return intercepts_only_loglike(self.sample)

    def index_scale(self, params: Array) -> float:
        return float(1 / np.sqrt(1 + self.sigma(params) ** 2))

    def predict(self, params: Array, matrices: list[Array], which: str) -> dict[Outcome, Array]:
        index = self.indices(params, matrices)[0] * (
            self.index_scale(params) if which == "mean" else 1
        )
        return {self.outcome_name: index if which == "linear" else special.ndtr(index)}

    def new_matrices(
        self, exog: Values, equations: slice, transform: bool
    ) -> tuple[list[Array], pd.Index]:
        """Give a fitted unit its fitted means, and a new unit the means of its new rows."""
        (matrix,), index = super().new_matrices(exog, equations, transform)
        if matrix.shape[1] < len(self.outline.designs[0].names):
            found = means.means_of_new_rows(self.outline, self.options["mundlak"], matrix, exog)
            matrix = np.hstack([matrix, found])
        return [matrix], index

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        self.panel.require_consecutive_rows()
        if method == SERIAL_ROBUST:
            scores = serial_scores(self.sample)
        else:
            scores = panel_scores(self.likelihood, theta, method)
        return replace(scores, caveats=scores.caveats + self.panel.caveats)

    def supplies(self) -> tuple[Supply, ...]:
        return changing_units(self.sample, needed=10), rarer_outcome(self.sample, 0, needed=20)

    def local_power_basis(self, beta: Array, sides: Sides) -> str:
        if self.panel.gaps.any() or beta[0] * alternatives.signs(sides)[0] < 0:
            raise UnsupportedError(
                "Power is guaranteed only in a panel without gaps, and for a beta on the side of "
                "the alternative. Pass selection=, such as 'stationary', to simulate it."
            )
        return "local power, guaranteed under every initial condition"

    def law(self, params: Array, beta: Array) -> Law:
        return dynamics.law_of_paths(
            self.panel, self.indices(params)[0], self.sigma(params), beta[0]
        )

    def named_selections(self) -> tuple[str, ...]:
        return dynamics.NAMED_STARTS

    def draw(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        index = self.indices(params)[0]
        return dynamics.draw_paths(self.panel, index, self.sigma(params), beta[0], selection, rng)[
            None
        ]

    def encode(self, outcomes: list[Outcome], positions: Array) -> Array:
        longest = max(map(len, outcomes))
        table = np.array([path + (0,) * (longest - len(path)) for path in outcomes], dtype=np.int8)
        codes = np.empty((1, self.sample.n_rows), dtype=np.int8)
        for units, rows in self.panel.rectangles():
            codes[0, rows] = table[positions[units], : len(rows)].T
        return codes

    def observed(self) -> tuple[list[Outcome], Array]:
        paths = self._by_period(self.sample.outcomes[0], -1)
        rows, positions = distinct_rows(list(paths))
        return [tuple(y for y in path if y >= 0) for path in paths[:, rows].T.tolist()], positions

    def unit_covariates(self) -> list[Array]:
        periods = self._by_period(self.panel.require_periods(), -1)
        spacing = np.where(periods[1:] < 0, 0, np.minimum(np.diff(periods, axis=0), 2))
        return [
            *spacing,
            *(row for x in self.sample.designs[0].matrix.T for row in self._by_period(x, x[0])),
        ]

    def _by_period(self, values: Array, fill: float) -> Array:
        """Lay a column out as periods by units, for panels short enough to list their paths."""
        panel = self.panel
        dynamics.check_length(panel)
        wide = np.full((panel.lengths.max(), len(panel.labels)), fill, dtype=values.dtype)
        for units, rows in panel.rectangles():
            wide[: len(rows), units] = values[rows]
        return wide
