"""The two-player game made complete by a rule of selection."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial

import numpy as np

from ....base.complete import CompleteSpecification
from ....base.specification import ModelOptions
from ....data.sample import Sample
from ....estimation.bivariate_probit import RHO, correlation
from ....estimation.covariance import Estimates
from ....estimation.likelihood import Rows
from ....estimation.parameters import Block, Range
from ....estimation.rivals import rival_notes
from ....exceptions import DataError, IdentificationError, UnsupportedError
from ....inference.alternatives import read_alternative
from ....inference.goodness import untestable_caveats
from ....inputs import Alternative, Outcome
from ....inputs.arguments import check_flag
from ....numerics.arrays import Array, distinct_rows
from ....numerics.newton import Objective
from ....random_sets.selection import draw_categories
from ....report.notes import Caveat, Notes
from ....report.summary import Facts
from ..equilibria import profiles
from ..players import (
    PlayersSpecification,
    check_players,
    own_covariate_caveats,
    require_two_players,
)
from .checks import check_fit, exclusion_caveats
from .effects import GameEffects, effect_names
from .likelihood import EntryLikelihood
from .multiplicity import best_chance, chances, roles_of
from .selection import RULES, Cells, Choice, count_cells, read_rule

_LEVEL_OF_FIT = 0.05


@dataclass(frozen=True)
class EntryOptions(ModelOptions):
    """``rule`` is what `read_rule` makes of ``selection``. ``cells`` outlast the data."""

    selection: float | str = "flexible"
    correlated: bool = True
    alternative: Alternative = "less"
    _: KW_ONLY
    rule: tuple[str, float, list[int]] | None = None
    cells: dict[str, Array] | None = None


class EntrySpecification(PlayersSpecification, CompleteSpecification):
    """Both β have one sign, so an equilibrium exists, and where there are two a `Choice` decides.

    With cells, `predict` also takes parameters that end in a shift of each cell's share. That
    lets the delta method carry the noise in those shares.
    """

    title = "Entry game"
    options: EntryOptions

    @property
    def sign(self) -> float:
        """The sign of both β."""
        return 1.0 if self.options.alternative == "greater" else -1.0

    @property
    def beta_names(self) -> tuple[str, ...]:
        """The names of the two effects."""
        return tuple(f"beta.{name}" for name in self.players)

    @cached_property
    def choice(self) -> Choice:
        """The rule of selection."""
        assert self.options.rule is not None
        kind, value, regressors = self.options.rule
        choice = RULES[kind](self.outline, value, regressors)
        if isinstance(choice, Cells):
            choice.remember(**self.options.cells or count_cells(self.sample, regressors, self.sign))
        return choice

    @property
    def assumption(self) -> str:
        first, second = self.players
        event = f"{first} enters and {second} does not" if self.sign < 0 else "both enter"
        return (
            f"where there are two equilibria, the chance that {event} {self.choice.description}. "
            f"Both effects are at {'most' if self.sign < 0 else 'least'} 0."
        )

    def _prepare(self) -> tuple[Sample, ModelOptions]:
        sample, options = self.sample, self.options
        require_two_players(sample, "EntryGame")
        check_players(sample)
        sides = set(read_alternative(options.alternative, self.beta_names, "less"))
        if sides not in ({"less"}, {"greater"}):
            raise DataError(
                "EntryGame needs alternative='less' (substitutes) or 'greater' (complements), not "
                f"{options.alternative!r}. With effects of mixed signs, some markets have no "
                "equilibrium in pure strategies, so no rule of selection completes the model. "
                "BivariateProbitGame's robust_conf_int() allows any signs."
            )
        (side,), selection = sides, options.selection
        rule = read_rule(sample, selection, 1.0 if side == "greater" else -1.0)
        selection = str(selection) if isinstance(selection, str) else float(selection)
        return sample, EntryOptions(
            selection, check_flag("correlated", options.correlated), side, rule=rule
        )

    def _outline(self) -> tuple[Sample, ModelOptions]:
        regressors = self.choice.regressors
        cells = count_cells(self.sample, regressors, self.sign) if self.choice.n_cells else None
        return self.sample.without_data(), replace(self.options, cells=cells)

    def _blocks(self) -> list[Block]:
        low, high = (0.0, np.inf) if self.sign > 0 else (-np.inf, 0.0)
        blocks = [*super()._blocks(), Block(self.beta_names, Range(low, high, closed=True))]
        return blocks + ([RHO] if self.options.correlated else []) + self.choice.blocks()

    @cached_property
    def likelihood(self) -> EntryLikelihood:
        return EntryLikelihood(Rows(self.sample), self.parameters, self.sign, self.choice)

    def nests_intercepts(self) -> bool:
        # Without interaction there is nothing to select, so that ratio has no chi-square law.
        return False

    def check_outcomes(self) -> None:
        super().check_outcomes()
        columns = [column for design in self.sample.designs for column in design.matrix.T]
        thinned = [column[:1000] for column in columns]
        free = len(self.parameters) + self.choice.n_cells
        if (
            3 * len(distinct_rows(thinned).rows) < free
            and 3 * len(distinct_rows(columns).rows) < free
        ):
            raise IdentificationError(
                f"The covariates take too few values to tell the game's {free} parameters apart. "
                "Add a covariate that shifts one player alone, or pass correlated=False and a "
                "fixed selection."
            )

    def outcome_caveats(self) -> Iterator[Caveat]:
        yield from super().outcome_caveats()
        if self.options.correlated:
            yield from own_covariate_caveats(self.likelihood.rows)

    def findings(self, estimates: Estimates["EntrySpecification"]) -> Notes:
        yield from exclusion_caveats(estimates)
        yield from untestable_caveats(estimates.covariance)
        value = self.likelihood.penalized(estimates.fit.theta).value
        yield from rival_notes(estimates, self.beta_names, value, self.likelihood.search.optima)
        test = check_fit(estimates, _LEVEL_OF_FIT)
        yield Caveat(test.conclusion) if test.reject else f"Fit: {test.conclusion}"

    def _facts(self) -> Facts:
        return [("Selection", self.choice.label)]

    def notes(self, params: Array) -> Notes:
        yield from super().notes(params)
        at_zero = [name for name in self.beta_names if self.parameters.value(params, name) == 0]
        if at_zero:
            yield (
                f"{' and '.join(at_zero)}: estimated on the boundary at 0, where z tests and Wald "
                "intervals do not hold. There is then never a second "
                f"equilibrium{self.choice.unused}"
            )
        else:
            yield from self.choice.notes(params)

    def beta(self, params: Array) -> Array:
        """Return the two effects."""
        return np.array([self.parameters.value(params, name) for name in self.beta_names])

    def effects(self) -> dict[str, Objective]:
        """Return each player's interaction effect, and the share of markets with two equilibria."""
        means = GameEffects(self.sample, self.parameters, self.sign)
        functions: list[Objective] = [partial(means.interaction, player) for player in (0, 1)]
        return dict(zip(effect_names(self.players), [*functions, means.multiplicity], strict=True))

    def equilibrium_chances(
        self, params: Array, matrices: list[Array] | None = None
    ) -> tuple[Array, Array]:
        """Return the chance that each outcome is the only equilibrium, and that there are two."""
        rho = correlation(self.parameters, params)
        return chances(self.indices(params, matrices), self.beta(params), rho, self.sign)

    def joint(self, params: Array, matrices: list[Array]) -> Array:
        """Return the chance of each outcome, in sorted order, for each row."""
        choice, (alone, either) = self.choice, self.equilibrium_chances(params, matrices)
        if isinstance(choice, Cells):
            shifts = params[len(self.parameters) :]
            shares = choice.shares + (shifts if len(shifts) else 0)
            s = best_chance(alone, either, self.sign, shares[choice.cells(matrices)])
        else:
            matrix = choice.matrix(matrices)
            s = choice.chance(matrix @ params[len(params) - matrix.shape[1] :])[0]
        roles = roles_of(np.array(profiles(2)).T, self.sign)[:, None]
        return alone + either * ((roles > 0) * s + (roles < 0) * (1 - s))

    def predict(self, params: Array, matrices: list[Array], which: str) -> dict[Outcome, Array]:
        if which == "linear":
            return dict(zip(self.players, self.indices(params, matrices), strict=True))
        joint = self.joint(params, matrices)
        if which == "joint":
            return dict(zip(profiles(2), joint, strict=True))
        entry = np.array(profiles(2)).T @ joint
        values = joint[3] / np.maximum(entry[::-1], 1e-300) if which == "conditional" else entry
        return dict(zip(self.players, values, strict=True))

    def index_scale(self, params: Array) -> float:
        raise UnsupportedError(
            "get_margeff moves one index at a time, but in this game a player's chance of entering "
            "depends on both. Use margins(), which follows a variable through the equilibrium."
        )

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        joint = self.joint(params, [design.matrix for design in self.sample.designs])
        return np.array(profiles(2), dtype=np.int8).T[:, draw_categories(joint, rng)]
