"""The triangular model with nothing assumed about the law of V."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from ...base.incomplete_specification import IncompleteSpecification
from ...data.sample import Sample
from ...estimation.likelihood import Rows
from ...estimation.probit import Probits
from ...exceptions import UnsupportedError
from ...inference.alternatives import Sides
from ...inference.intervals.moments.escape import Escape
from ...inference.intervals.moments.restrictions import Restriction, SmoothLaw
from ...inference.intervals.profile.protocol import Completions
from ...inference.methods import EFFICIENT, PUBLISHED, Method
from ...inference.protocol import SURVIVAL, Subject
from ...inference.score.scores import Information, Scores, from_factors, project_scores
from ...inference.score.small_samples import Supply, rarer_outcome
from ...numerics import normal
from ...numerics.arrays import Array, blocks
from ...numerics.columns import Columns, stack
from ...numerics.describe import extremes
from ...random_sets.law import Law
from ...random_sets.selection import Selection
from ...report.evidence import FEWEST_FOR_NORMAL
from ...report.notes import Caveat, Note
from .request import NO_INSTRUMENT
from .treatment import TreatedSpecification

_ZERO, _ONE, _EITHER = frozenset([0]), frozenset([1]), frozenset([0, 1])
GENERALIZED_RESIDUAL = Method("generalized-residual", alters_score=True)
# Below this share of the units, a score that uses all of them is worth a mention.
_SMALL_SHARE = 0.2
_BOUNDS = (
    "effect_bounds() gives finite bounds on the average effect, for any distribution of the shocks."
)


class Triangular(TreatedSpecification, IncompleteSpecification):
    """Y = 1{a + βV + U ≥ 0} and D = 1{b + V ≥ 0}."""

    title = "Triangular probit at beta = 0"
    noun = "pair of probits"
    subject = Subject(
        beta_names=("beta",),
        default_alternative="two-sided",
        topic="self-selection",
        less="negative self-selection (what leads to treatment makes the outcome less likely)",
        greater="positive self-selection (what leads to treatment makes the outcome more likely)",
        assumptions=(
            "both equations are probits, and their regressors other than the treatment are "
            "independent of the shocks. A misspecified outcome equation or an invalid instrument "
            "can look like self-selection. Power is not guaranteed against every form of "
            "self-selection."
        ),
        methods=(EFFICIENT, PUBLISHED, GENERALIZED_RESIDUAL, Method("least-favorable")),
        after_rejection=(
            "check the instrument with instrument_test(). effect_bounds() and "
            "local_average_effect() then measure the treatment's effect, for any distribution of "
            "the shocks. fit_alternative() fits a recursive probit, which assumes that they are "
            f"jointly normal. {SURVIVAL}"
        ),
        selections=("normal",),
        usual_selection="normal",
        instead_of_moments=_BOUNDS,
    )

    def family(self, sides: Sides, variant: None = None) -> Completions:
        raise UnsupportedError(
            "A TriangularProbit has no profile interval, because V, the treatment's shock, is "
            f"unbounded. {_BOUNDS} fit_alternative() fits a RecursiveProbit, which takes V to be "
            "normal, and its sensitivity() shows how the effect depends on the strength of "
            "self-selection."
        )

    @cached_property
    def likelihood(self) -> Probits:
        return Probits(Rows(self.sample))

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        rows = self.likelihood.rows
        by_residual = method == GENERALIZED_RESIDUAL

        def multipliers(b: Array, block: slice) -> Array:
            """What multiplies the outcome's residual in the score for β."""
            treated = rows.outcomes[1, block]
            if by_residual:
                return normal.probit_residual(treated, b)[None]
            # For the other units V = 0 is possible, which reproduces the null at any β.
            return np.where((2.0 * treated - 1) * b < 0, -b, 0)[None]

        def terms(block: slice) -> tuple[Columns, Information]:
            a, b = rows.indices(theta, block)
            stacked = stack([multipliers(b, block), rows.columns[0][:, block]])
            residual = normal.probit_residual(rows.outcomes[0, block], a)
            return stacked * residual, from_factors(
                [stacked * np.sqrt(normal.probit_information(a))]
            )

        scores = project_scores(terms, 1, rows.weights, rows.inverse, method, rows.block_size)
        counts = sum(
            (multipliers(rows.indices(theta, block)[1], block) != 0) @ rows.copies[block]
            for block in blocks(len(rows))
        )
        carriers = int(np.sum(counts))
        scores = replace(
            scores, n_informative=(carriers,), caveats=tuple(self._score_caveats(carriers))
        )
        if by_residual or carriers >= max(_SMALL_SHARE * self.sample.nobs, FEWEST_FOR_NORMAL):
            return scores
        note = Note(
            f"Only the {carriers:,} units whose treatment is not the one that their regressors "
            "predict carry this score, so the test may have little power.",
            "method='generalized-residual' uses every unit, and gains power by assuming that V, "
            "the treatment's shock, is normal and enters the outcome linearly.",
        )
        return replace(scores, notes=(note,))

    def supplies(self) -> tuple[Supply, ...]:
        return (rarer_outcome(self.sample, 0, needed=5),)

    def _score_caveats(self, carriers: int) -> Iterator[Caveat]:
        if not self.has_instrument():
            yield Caveat(
                "No instrument is excluded from the outcome equation, so only the normality of the "
                "shocks identifies beta.",
                "Add a regressor to the treatment equation alone.",
                cause=NO_INSTRUMENT,
            )
        if carriers < FEWEST_FOR_NORMAL:
            yield Caveat(
                f"Only {carriers} units carry the score, too few for the asymptotic p-value.",
                "Use pvalue_method='bootstrap' or method='generalized-residual'.",
                cause=f"{carriers} units carry the score",
            )

    def law(self, params: Array, beta: Array) -> Law:
        a, b = self.indices(params)
        one, zero = special.ndtr(a - beta[0] * b), special.ndtr(beta[0] * b - a)
        if beta[0] == 0:
            return {_ZERO: zero, _ONE: one}
        # V is unbounded on one side, so βV can always produce one of the two outcomes.
        upward = (2 * self.sample.outcomes[1] - 1) * beta[0] > 0
        return {_ZERO: zero * ~upward, _ONE: one * upward, _EITHER: np.where(upward, zero, one)}

    def restrictions(self, n_units: float) -> list[Restriction]:
        return triangular_restrictions(self.sample)

    def escape(self) -> Escape | None:
        """Lower the index of the treated and raise that of the others, which V then makes up."""
        design, wanted = self.sample.designs[0], 1.0 - 2 * self.sample.outcomes[1]
        change = design.transform @ design.regress(wanted)
        if np.abs(change @ design.columns - wanted).max() > 1e-6:
            return None
        change[np.abs(change * extremes(design.columns)).max(axis=0) < 1e-6] = 0
        size, outcome = len(self.parameters) + 1, self.parameters.equations[0]
        direction, freed = np.zeros(size), np.zeros(size, dtype=bool)
        direction[outcome], freed[outcome], freed[-1] = change, True, True
        return Escape(direction, freed)

    def _unit_covariates(self) -> list[Array]:
        return [self.sample.outcomes[1], *super()._unit_covariates()]

    def _draw(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        if selection != "normal":
            return super()._draw(params, beta, selection, rng)
        a, b = self.indices(params)
        v = self.draw_treatment_shock(b, rng)
        return (a + beta[0] * v + rng.standard_normal(len(a)) >= 0).astype(np.int8)[None]


def triangular_restrictions(sample: Sample) -> list[Restriction]:
    """Return the outcome's sets, and the treatment's probit, without which γ would be free."""
    outcome, treated = sample.outcomes
    x, z = (np.ascontiguousarray(design.matrix.T) for design in sample.designs)
    return [
        Restriction(partial(_outcome_law, x, z, treated), [0, 1], outcome, [*x, *z], treated),
        Restriction(partial(_treatment_law, z), [0, 1], treated, list(z)),
    ]


def _outcome_law(x: Array, z: Array, treated: Array, params: Array, beta: Array) -> SmoothLaw:
    b = params[len(x) :] @ z
    index = params[: len(x)] @ x - beta[0] * b
    one = special.ndtr(index)
    # V is unbounded on one side, so βV can always produce one of the two outcomes.
    push = np.sign((2.0 * treated - 1) * beta[0])
    count = 3 if beta[0] else 2
    with_zero = np.array([push <= 0, np.zeros_like(push), push > 0])[:count]
    with_one = np.array([np.zeros_like(push), push >= 0, push < 0])[:count]

    def slopes(weights: Array) -> Array:
        by_index = weights @ (with_one - with_zero) * normal.pdf(index)
        return by_index[:, None] * np.vstack([x, -beta[0] * z, -b])

    return SmoothLaw((_ZERO, _ONE, _EITHER)[:count], with_zero * (1 - one) + with_one * one, slopes)


def _treatment_law(z: Array, params: Array, beta: Array) -> SmoothLaw:
    b = params[-len(z) :] @ z
    one = special.ndtr(b)

    def slopes(weights: Array) -> Array:
        result = np.zeros((len(weights), len(params) + 1, len(b)))
        result[:, -len(z) - 1 : -1] = (weights @ [-1, 1])[:, None, None] * (z * normal.pdf(b))
        return result

    return SmoothLaw((_ZERO, _ONE), np.array([1 - one, one]), slopes)
