"""The two-player game made complete by a rule of selection."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .....base.specification import Prepared
from .....estimation.bivariate_probit import RHO, correlation
from .....estimation.covariance import Estimates
from .....estimation.parameters import Block
from .....inference.cells import check_in_cells, named_indices, pair_labels
from .....inference.goodness import FitCheck
from .....inference.residuals import Chances, Outcomes, RowChoice
from .....inputs import EntrySelection
from .....numerics.arrays import TINY, Array
from .....numerics.columns import Columns, dummies, merged, stack
from .....numerics.whitening import Whitening
from .....postestimation.effects import Linearized
from .....postestimation.groups import Groups
from .....postestimation.links import Index
from .....postestimation.mean_effects import MeanEffect, average_effects
from .....random_sets.selection import draw_categories
from .....report.notes import Notes
from .....report.summary import Facts
from ...equilibria import profiles
from ..effects import MULTIPLICITY, mean_over_markets
from ..events import fitted_directions
from ..markets import MarketLaw
from ..specification import EntrySpecification, ReadRule
from .likelihood import TwoPlayerLikelihood, UncontestedLikelihood
from .multiplicity import LEAST_DIVISOR, best_chance, chances, multiplicity_terms, regions, roles_of
from .selection import RULES, Cells, Choice, Logit, count_cells, read_rule
from .uncontested import uncontested_law

# Shares this close differ by less than a market in any cell of under a million.
_SAME_SHARE = 1e-6


class TwoPlayerEntry(EntrySpecification):
    """Where there are two equilibria, a `Choice` decides.

    With cells, `predict` also takes parameters that end in a shift of each cell's share. That
    lets the delta method carry the noise in those shares.
    """

    @cached_property
    def choice(self) -> Choice:
        """The rule of selection."""
        assert self.derived.rule is not None
        kind, value, regressors = self.derived.rule
        choice = RULES[kind](self.outline, value, regressors)
        if isinstance(choice, Cells):
            choice.remember(**self.derived.cells or count_cells(self.sample, regressors, self.sign))
        return choice

    @property
    def _selection_assumed(self) -> str:
        first, second = self.players
        event = f"{first} enters and {second} does not" if self.sign < 0 else "both enter"
        return f"where there are two equilibria, the chance that {event} {self.choice.description}."

    @property
    def _rest_assumed(self) -> str:
        return f"Both effects are at {'most' if self.sign < 0 else 'least'} 0."

    @property
    def selection_note(self) -> str:
        return self.choice.for_profile or super().selection_note

    @cached_property
    def invariant_law(self) -> MarketLaw:
        return uncontested_law(self.sign)

    def _event_labels(self) -> list[str]:
        if self.sign < 0:
            return super()._event_labels()
        return [f"only {self.players[1]} in", "both or neither in", f"only {self.players[0]} in"]

    @property
    def n_cells(self) -> int:
        return self.choice.n_cells

    def _read_rule(self, side: str) -> ReadRule:
        return read_rule(self.sample, self.options.selection, 1.0 if side == "greater" else -1.0)

    def other_selections(self) -> dict[str, EntrySelection]:
        first, second = (f"{name} first" for name in self.players)
        fixed = (first, second) if self.sign < 0 else ("both enter", "neither enters")
        return {
            fixed[0]: 1.0,
            fixed[1]: 0.0,
            "random": 0.5,
            "constant": "constant",
            "logit": "logit",
            **super().other_selections(),
        }

    def _outline(self) -> Prepared:
        regressors = self.choice.regressors
        cells = count_cells(self.sample, regressors, self.sign) if self.choice.n_cells else None
        return self.sample.without_data(), self.options, replace(self.derived, cells=cells)

    def _blocks(self) -> list[Block]:
        return super()._blocks() + ([RHO] if self.options.correlated else []) + self.choice.blocks()

    def _likelihood_apart(self) -> TwoPlayerLikelihood | UncontestedLikelihood:
        game = self.rows, self.parameters.apart, self.sign
        if self.selects:
            return TwoPlayerLikelihood(*game, self.choice)
        return UncontestedLikelihood(*game, self.invariant_law)

    def _check_outcomes_fit(self, estimates: Estimates["TwoPlayerEntry"], alpha: float) -> FitCheck:
        sample, outcomes = self.sample, self._outcomes(estimates.fit.theta)
        indices, labels = named_indices(sample, self.indices(estimates.params)), pair_labels(sample)
        return check_in_cells(estimates, outcomes, labels, indices, alpha, own_cells=self.n_cells)

    def _outcomes(self, theta: Array) -> Outcomes:
        """Return each outcome's chance, by the indices, both β, ρ and the index of selection."""
        params, designs = self.likelihood.transform @ theta, self.sample.designs
        (link,) = self.links(params, [design.columns for design in designs], "joint")
        indices, beta = link.values(params), self.beta(params)
        rho, n_rho = correlation(self.parameters, params), int(self.options.correlated)
        selecting = self._columns_of_selection()

        def of_rows(rows: RowChoice) -> Chances:
            own = indices[:, rows]
            alone, either = self._equilibrium_chances(params, own, quick=False)
            s, by_index = self._selection(params, own, alone, either)
            joint, slopes = _with_slopes(own[:2], beta, rho, self.sign, s)
            slopes[-1] *= by_index
            regressors, ones = (
                [d.whitened(rows) for d in designs],
                np.ones((2 + n_rho, len(either))),
            )
            return Chances(joint, slopes, stack([*regressors, ones, selecting[:, rows]]))

        widths = [*(len(d.names) for d in designs), 1, 1, n_rho, len(selecting)]
        lift = fitted_directions(self.likelihood, theta, sum(widths))
        return Outcomes(4, self.sample.joint_outcomes, of_rows, widths, lift)

    def _columns_of_selection(self) -> Columns:
        """Return columns that span those by which the selection was fitted."""
        choice, regressors = self.choice, [design.columns for design in self.sample.designs]
        if isinstance(choice, Cells):
            return dummies(choice.cells([columns.T for columns in regressors]), choice.n_cells)
        ones = np.ones((len(choice.blocks()), self.sample.n_rows))
        if not choice.regressors:
            return ones
        columns = merged(stack([ones, stack(regressors)[np.array(choice.regressors)]]))
        return Whitening.of(columns).working(slice(None))

    def _facts(self) -> Facts:
        return [("Selection", self.choice.label)]

    def notes(self, params: Array) -> Notes:
        yield from super().notes(params)
        if at_zero := self._on_boundary(params, self.beta_names):
            yield f"{at_zero}. There is then never a second equilibrium{self.choice.unused}"
        else:
            yield from self.choice.notes(params)

    def effects(self) -> dict[str, MeanEffect]:
        """Return each player's interaction effect, and the share of markets with two equilibria."""
        terms = partial(multiplicity_terms, self.sign)
        share = mean_over_markets(terms, self.sample, self.parameters)
        return {**super().effects(), MULTIPLICITY: share}

    def multiplicity(
        self, estimates: Estimates["TwoPlayerEntry"], groups: Groups
    ) -> dict[str, Linearized]:
        return average_effects({MULTIPLICITY: self.effects()[MULTIPLICITY]}, estimates, groups)

    def _entry_indices(self, params: Array, regressors: list[Columns], which: str) -> list[Index]:
        choice, players = self.choice, self.linear_indices(regressors)
        if isinstance(choice, Logit):
            chosen, count = np.array(choice.regressors, dtype=np.int64), len(self.parameters)
            positions = np.arange(count - len(chosen), count)
            return [*players, Index(positions, stack(regressors)[chosen], (0, 1), chosen)]
        if isinstance(choice, Cells) and not self._needs_no_selection(which):
            cells = choice.cells([columns.T for columns in regressors])
            shifts = np.arange(len(self.parameters), len(params))
            members = dummies(cells, choice.n_cells)[: len(shifts)]
            return [*players, Index(shifts, members, offset=choice.shares[cells])]
        return players

    def _equilibrium_chances(
        self, params: Array, indices: Array, quick: bool
    ) -> tuple[Array, Array]:
        """Return the chance that each outcome is the only equilibrium, and that there are two."""
        rho = correlation(self.parameters, params)
        return chances(indices[:2], self.beta(params), rho, self.sign, quick)

    def _predict_entry(self, params: Array, indices: Array, which: str, quick: bool) -> Array:
        alone, either = self._equilibrium_chances(params, indices, quick)
        if self._needs_no_selection(which):
            return self._given_chance(alone, either, 0.5, which)
        s = self._selection(params, indices, alone, either)[0]
        return self._given_chance(alone, either, s, which)

    def _selection(
        self, params: Array, indices: Array, alone: Array, either: Array
    ) -> tuple[Array, Array | float]:
        """Return the chance of selection, and its derivative by what was fitted of it."""
        choice = self.choice
        if isinstance(choice, Cells):
            s = best_chance(alone, either, self.sign, indices[2])
            roles = roles_of(np.array(profiles(2)).T, self.sign)
            contested = np.maximum(np.abs(roles) @ alone + either, LEAST_DIVISOR)
            share = (alone[roles.argmax()] + s * either) / contested
            # A selection that a limit keeps from its cell's share has fitted nothing.
            return s, np.abs(share - indices[2]) < _SAME_SHARE
        intercept = params[-1 - len(choice.regressors)] if choice.blocks() else 0.0
        return choice.chance(intercept + indices[2:].sum(axis=0))[:2]

    def _bound(self, params: Array, indices: Array, which: str, quick: bool, high: bool) -> Array:
        # Every prediction is monotone in s.
        alone, either = self._equilibrium_chances(params, indices, quick)
        ends = (self._given_chance(alone, either, s, which) for s in (0.0, 1.0))
        return np.maximum(*ends) if high else np.minimum(*ends)

    def _given_chance(self, alone: Array, either: Array, s: Array | float, which: str) -> Array:
        """Predict from the chances of one equilibrium and of two, and that of selection."""
        actions = np.array(profiles(2)).T
        roles = roles_of(actions, self.sign)[:, None]
        joint = alone + either * ((roles > 0) * s + (roles < 0) * (1 - s))
        if which == "joint":
            return joint
        if which == "entrants":
            return (actions.sum(axis=0) == np.arange(3)[:, None]) @ joint
        entry = actions @ joint
        if which == "mean_entrants":
            return entry.sum(axis=0, keepdims=True)
        return joint[3] / np.maximum(entry[::-1], TINY) if which == "conditional" else entry

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        (link,) = self.links(params, [design.columns for design in self.sample.designs], "joint")
        joint = self._predict_entry(params, link.values(params), "joint", quick=False)
        return np.array(profiles(2), dtype=np.int8).T[:, draw_categories(joint, rng)]


def _with_slopes(
    indices: Array, beta: Array, rho: float, sign: float, s: Array
) -> tuple[Array, Array]:
    """Return each outcome's chance, and its derivatives by both indices, both β, ρ and s."""
    joint, slopes = np.empty((4, indices.shape[1])), np.empty((6, 4, indices.shape[1]))
    for number, outcome in enumerate(np.array(profiles(2), dtype=np.int8)):
        role, played = roles_of(outcome, sign), np.tile(outcome[:, None], indices.shape[1])
        log_scale, alone, shared = regions(indices, played, beta, rho, sign)
        scale, chosen = np.exp(log_scale), s if role > 0 else 1 - s
        joint[number] = scale * (alone.value + chosen * shared.value).clip(LEAST_DIVISOR)
        slopes[:-1, number] = scale * (alone.gradient + chosen * shared.gradient)
        # Where a β is 0, selection has no effect but for rounding.
        slopes[-1, number] = scale * role * shared.value * beta.all()
    return joint, slopes
