"""The panel with nothing assumed about the outcome before the first."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...base.incomplete_specification import IncompleteSpecification
from ...base.specification import Prepared
from ...data import mundlak as means
from ...data.new_data import new_frame
from ...data.trends import changing_with_time_alone
from ...estimation.covariance import Estimates
from ...estimation.parameters import Block
from ...inference import alternatives
from ...inference.alternatives import Sides
from ...inference.intervals.moments.restrictions import Restriction
from ...inference.intervals.profile.protocol import Completions
from ...inference.methods import EFFICIENT, PUBLISHED, Method
from ...inference.protocol import SURVIVAL, CrossCheck, Subject
from ...inference.score.scores import Scores
from ...inference.score.small_samples import Supply, changing_units, rarer_outcome
from ...inputs import Outcome, Values
from ...inputs.columns import read_numbers
from ...numerics.arrays import Array, distinct_rows
from ...postestimation.protocol import NewRows
from ...random_sets.law import Law
from ...random_sets.selection import Selection
from ...report.notes import Caveat, Note, Notes
from ...report.summary import Facts
from . import hand_made, paths
from .common import PanelDerived, PanelOptions, PanelSpecification
from .dynamic.effects import STATE_DEPENDENCE
from .dynamic.profile import dynamic_family
from .fixed.testing import FIXED_EFFECTS, fixed_effects_scores
from .leaving import leaving_caveats
from .likelihood import MAX_SIGMA, SIGMA
from .paths import MAX_LINKED_PERIODS, PanelLaw
from .scores import panel_scores
from .serial import SERIAL_ROBUST, serial_scores


class RandomEffects(PanelSpecification, IncompleteSpecification):
    """Y_t = 1{x_t'η + βY_{t−1} + σA + ε_t ≥ 0}."""

    title = "Random-effects probit at beta = 0"
    noun = "random-effects probit"

    subject = Subject(
        beta_names=("beta",),
        default_alternative="greater",
        topic="state dependence",
        less="negative state dependence (the outcome makes itself less likely next period)",
        greater="positive state dependence (the outcome makes itself more likely next period)",
        assumptions=(
            "the unit effect is normal and independent of the regressors, and the shocks are "
            "normal and serially independent. A failure of either can look like state dependence. "
            "Nothing is assumed about the initial condition."
        ),
        relaxations=(
            "method='fixed-effects' does without the first assumption, and is the test to report. "
            "method='serial-robust' is the check to run for the second."
        ),
        effect_names=(STATE_DEPENDENCE,),
        selections=paths.NAMED_STARTS,
        usual_selection="stationary",
        nonnegative=("sigma",),
        serial_forms=("ar1",),
        methods=(EFFICIENT, PUBLISHED, SERIAL_ROBUST, FIXED_EFFECTS),
        after_rejection=(
            "if method='fixed-effects' rejects, check that serial correlation is not the cause, "
            "with method='serial-robust' in a fit that has Mundlak terms (mundlak=). Then "
            "fit_fixed_effects().state_dependence() estimates the effect, for any distribution of "
            f"the unit effects. {SURVIVAL}"
        ),
    )

    def _prepare(self) -> Prepared:
        self._require_one_outcome()
        self.sample.check()
        suspected = hand_made.suspected_lags(self.sample)
        sample, names = means.with_means(self.sample, self.options.mundlak)
        return sample, self.options, PanelDerived(names, suspected)

    def findings(self, estimates: Estimates["RandomEffects"]) -> Notes:
        return leaving_caveats(self.sample.as_read, self.derived.means)

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), SIGMA]

    def notes(self, params: Array) -> Notes:
        variance = self.sigma(params) ** 2
        if variance == 0:
            yield (
                "sigma is estimated at 0, the least that it can be: the data show no unit effect. "
                "The fit is then a pooled probit, and the score test is valid as usual."
            )
        else:
            advice = "To test for that effect use lr_test_sigma(), and not the z of sigma."
            yield Note(
                f"The unit effect makes up {variance / (1 + variance):.1%} of the unexplained "
                "variance (the intraclass correlation).",
                "" if self.outline.weights.sampling else advice,
            )
        yield from super().notes(params)

    def check_moment_size(self, beta_is_free: bool) -> None:
        if beta_is_free:
            paths.check_length(
                self.panel, MAX_LINKED_PERIODS, "Intervals from moment inequalities are"
            )
        paths.check_length(self.panel, what="The moment test is")

    def restrictions(self, n_units: float) -> list[Restriction]:
        law = PanelLaw(self.sample, n_units)
        return [Restriction(law, *self.observed(), self._unit_covariates())]

    def family(self, sides: Sides, variant: str | None = None) -> Completions:
        return dynamic_family(self.sample, sides, serial=variant)

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        return {"sigma": (0.0, min(max(3.0, 2 * self.sigma(params)), MAX_SIGMA - 1))}

    def constructed_names(self) -> list[str]:
        return [means.mean_name(name) for name in self.derived.means]

    def _facts(self) -> Facts:
        panel, weights = self.panel, self.sample.unit_weights.copies
        gaps = "no time given" if panel.periods is None else f"{int(panel.gaps @ weights):,}"
        return [
            ("No. Units", f"{int(weights.sum()):,}"),
            ("Rows per unit", f"{panel.lengths.min():,} to {panel.lengths.max():,}"),
            ("Gaps", gaps),
        ]

    def new_rows(self, exog: Values, equations: slice, transform: bool) -> NewRows:
        """Add the units' means, unless the new rows set them."""
        (matrix,), index, _ = super().new_rows(exog, equations, transform)
        if matrix.shape[1] == len(self.outline.designs[0].names):
            return NewRows([matrix], index)
        frame, needs = new_frame(exog), [self.outline.as_panel.group_name]
        own = cache(
            lambda: means.means_of_new_rows(self.outline, self.derived.means, matrix, frame)
        )
        overrides = self.overrides(frame)
        given = [overrides.column([name], needs) for name in self.constructed_names()]
        found = [own()[:, j] if x is None else read_numbers(x) for j, x in enumerate(given)]
        caveats = list(overrides.caveats)
        if any(column is None for column in given):
            caveats += means.lost_means_caveats(self.outline, self.derived.means)
        return NewRows([np.column_stack([matrix, *found])], index, tuple(caveats))

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        self.panel.require_consecutive_rows()
        if method == SERIAL_ROBUST:
            return serial_scores(self.sample)
        if method == FIXED_EFFECTS:
            return fixed_effects_scores(self.sample)
        return panel_scores(self.likelihood, theta, method)

    def cross_check(self, method: Method) -> CrossCheck | None:
        if method not in (EFFICIENT, SERIAL_ROBUST) or self.derived.means:
            return None
        # A mean of a trend says only when a unit left, which may itself follow from its outcomes.
        varying = means.varying_names(self.sample, True)
        timed = changing_with_time_alone(self.sample, varying)
        sample, names = means.with_new_means(self.sample, [n for n in varying if n not in timed])
        if not names:
            return None
        # Fixed effects need independent shocks, so they cannot replace the serial-robust test.
        other = f", or method={FIXED_EFFECTS.name!r}" if method == EFFICIENT else ""
        return CrossCheck(
            self.with_sample(sample, PanelOptions(names), replace(self.derived, means=names)),
            method,
            lambda pvalue: Caveat(
                "This test takes the unit effect to be independent of the regressors. With Mundlak "
                f"terms, the units' means of {names}, it does not reject (p = {pvalue}). What "
                "looks like state dependence may be a unit effect that is correlated with the "
                "regressors.",
                f"Report the test with mundlak={names}{other}.",
            ),
        )

    def supplies(self) -> tuple[Supply, ...]:
        return changing_units(self.sample, needed=10), rarer_outcome(self.sample, 0, needed=20)

    def local_power_basis(self, beta: Array, sides: Sides) -> str | None:
        if self.panel.gaps.any() or beta[0] * alternatives.signs(sides)[0] < 0:
            return None
        return "local power, guaranteed under every initial condition"

    def law(self, params: Array, beta: Array) -> Law:
        return paths.law_of_paths(self.panel, self.indices(params)[0], self.sigma(params), beta[0])

    def _draw(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        index, sigma = self.indices(params)[0], self.sigma(params)
        return paths.draw_paths(self.panel, index, sigma, beta[0], selection, rng)[None]

    def _encode(self, outcomes: list[Outcome], positions: Array) -> Array:
        longest = max(map(len, outcomes))
        table = np.array([path + (0,) * (longest - len(path)) for path in outcomes], dtype=np.int8)
        codes = np.empty((1, self.sample.n_rows), dtype=np.int8)
        for units, rows in self.panel.rectangles():
            codes[0, rows] = table[positions[units], : len(rows)].T
        return codes

    def observed(self) -> tuple[list[Outcome], Array]:
        wide = self._by_period(self.sample.outcomes[0], -1)
        rows, positions = distinct_rows(list(wide))
        return [tuple(y for y in path if y >= 0) for path in wide[:, rows].T.tolist()], positions

    def _unit_covariates(self) -> list[Array]:
        periods = self._by_period(self.panel.require_periods(), -1)
        spacing = np.where(periods[1:] < 0, 0, np.minimum(np.diff(periods, axis=0), 2))
        return [
            *spacing,
            *(row for x in self.sample.designs[0].matrix.T for row in self._by_period(x, x[0])),
        ]

    def _by_period(self, values: Array, fill: float) -> Array:
        """Lay a column out as periods by units, for panels short enough to list their paths."""
        panel = self.panel
        paths.check_length(panel)
        wide = np.full((panel.lengths.max(), len(panel.labels)), fill, dtype=values.dtype)
        for units, rows in panel.rectangles():
            wide[: len(rows), units] = values[rows]
        return wide
