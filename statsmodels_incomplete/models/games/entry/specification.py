"""What every game that is made complete by a rule of selection has."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ....base.complete import CompleteSpecification
from ....base.specification import Prepared
from ....estimation.covariance import Estimates
from ....estimation.likelihood import multinomial_loglike
from ....estimation.options import Derived
from ....estimation.parameters import Block, Range
from ....estimation.request import Change
from ....estimation.rivals import Rivalry
from ....exceptions import DataError, IdentificationError, UnsupportedError
from ....inference.alternatives import compact, read_alternative
from ....inference.goodness import DIAGNOSE, FitCheck
from ....inference.intervals.counterfactual import Counterfactual
from ....inference.intervals.profile.protocol import Completions
from ....inputs import Alternative, Common, EntrySelection, Outcome
from ....inputs.arguments import check_flag
from ....numerics.arrays import Array, distinct_rows
from ....numerics.columns import Columns
from ....numerics.newton import Objective
from ....postestimation.effects import Linearized
from ....postestimation.groups import Groups
from ....postestimation.links import Index, Link
from ....postestimation.mean_effects import MeanEffect
from ....report.notes import Notes, caveats_in
from ..common import BETA
from ..equilibria import profiles
from ..players import PlayersOptions, PlayersSpecification, check_players
from .effects import change_in_entrants, effect_names, interaction
from .events import check_events
from .exclusions import exclusion_notes, exclusion_strengths
from .likelihood import INSTEAD_OF_WALD, GameLikelihood
from .markets import MarketLaw
from .orders import ANY
from .search import EntryLikelihood

E = TypeVar("E", bound="EntrySpecification")
_COUNTED = (
    "The likelihood uses only what all equilibria have in common, which among substitutes is the "
    "number of entrants."
)
_ENDS = ("lowest", "highest")
# The kind of a selection, its fixed value, and the positions of its regressors or its leaders.
ReadRule = tuple[str, float, list[int]]


@dataclass(frozen=True)
class EntryOptions(PlayersOptions):
    """The arguments of `EntryGame` by these names."""

    selection: EntrySelection = "flexible"
    correlated: bool = True
    alternative: Alternative = "less"
    common: Common = None


@dataclass(frozen=True)
class EntryDerived(Derived):
    """``rule`` is what the game makes of ``selection``. ``cells`` outlast the data."""

    rule: ReadRule | None = None
    cells: dict[str, Array] | None = None


class EntrySpecification(PlayersSpecification, CompleteSpecification, partial=True):
    """Every β has one sign, so an equilibrium exists. Where there are several, a rule decides.

    Under the rule "any", the likelihood is of what all equilibria have in common, and a prediction
    that depends on the selection is a pair of bounds.
    """

    title = "Entry game"
    options: EntryOptions
    derived: EntryDerived
    derived_class = EntryDerived
    predictions = (*PlayersSpecification.predictions, "entrants", "mean_entrants", *_ENDS)

    # What each kind of game supplies

    @abstractmethod
    def _read_rule(self, side: str) -> ReadRule:
        """Check the user's selection, for β of this side."""

    @property
    @abstractmethod
    def _selection_assumed(self) -> str:
        """The rule, in a sentence."""

    @property
    @abstractmethod
    def _rest_assumed(self) -> str:
        """What is assumed of β and of the shocks."""

    @property
    @abstractmethod
    def invariant_law(self) -> MarketLaw:
        """The law of what is the same in every equilibrium."""

    @abstractmethod
    def _check_outcomes_fit(self: E, estimates: Estimates[E], alpha: float) -> FitCheck:
        """Test the chances that the rule gives to who enters."""

    @abstractmethod
    def _likelihood_apart(self) -> GameLikelihood:
        """Return the likelihood with nothing in common."""

    @abstractmethod
    def _predict_entry(self, params: Array, indices: Array, which: str, quick: bool) -> Array:
        """Return a row for each outcome, number of entrants, or player, as ``which`` has them.

        ``indices`` are the values of `_entry_indices`, and ``quick`` is as in `Link`.
        """

    @abstractmethod
    def _bound(self, params: Array, indices: Array, which: str, quick: bool, high: bool) -> Array:
        """Return the highest or else the lowest of each such row, over all selections."""

    @abstractmethod
    def multiplicity(self: E, estimates: Estimates[E], groups: Groups) -> dict[str, Linearized]:
        """Return the share of markets with several equilibria, in each group."""

    def other_selections(self) -> dict[str, EntrySelection]:
        """Label the selections over which an estimate's sensitivity is shown."""
        # A player of that name has the prior claim to it.
        return {} if ANY in self.players else {ANY: ANY}

    def _event_labels(self) -> list[str]:
        """Name the events of `invariant_law`."""
        return [f"{number} in" for number in range(len(self.players) + 1)]

    # What follows from those

    @property
    def selects(self) -> bool:
        assert self.derived.rule is not None
        return self.derived.rule[0] != ANY

    @property
    def assumption(self) -> str:
        if self.selects:
            return f"{self._selection_assumed} {self._rest_assumed}"
        return f"nothing about which equilibrium is played. {_COUNTED} {self._rest_assumed}"

    @property
    def selection_note(self) -> str:
        """What an interval says that it assumes about selection."""
        if self.selects:
            return f"Assumed about equilibrium selection: {self._selection_assumed}"
        return f"Nothing is assumed about which equilibrium is played. {_COUNTED}"

    @property
    def observed_events(self) -> Array:
        """Each market's event under `invariant_law`."""
        return self.invariant_law.events[self.sample.joint_outcomes]

    @property
    def sign(self) -> float:
        """The sign of every β."""
        return 1.0 if self.options.alternative == "greater" else -1.0

    @property
    def beta_names(self) -> tuple[str, ...]:
        return (BETA,) if BETA in self.common else self._own_betas

    @property
    def _own_betas(self) -> tuple[str, ...]:
        return tuple(f"beta.{name}" for name in self.players)

    @property
    def n_cells(self) -> int:
        """How many chances of selection are concentrated out of the likelihood."""
        return 0

    def _prepare(self) -> Prepared:
        options, selection = self.options, self.options.selection
        check_players(self.sample)
        side = compact(read_alternative(options.alternative, self.beta_names, "less"))
        if side not in ("less", "greater"):
            raise DataError(
                "EntryGame needs alternative='less' (substitutes) or 'greater' (complements), not "
                f"{options.alternative!r}. It imposes one sign and no other inequality. With "
                "effects of mixed signs, some markets have no equilibrium in pure strategies, so "
                "no selection rule completes the model. The null game's robust_conf_int() allows "
                "any signs."
            )
        side = str(side)
        rule, correlated = self._read_rule(side), check_flag("correlated", options.correlated)
        if isinstance(selection, str):
            selection = str(selection)
        elif isinstance(selection, Iterable):
            selection = tuple(map(str, selection))
        else:
            selection = float(selection)
        options = EntryOptions(selection, correlated, side, self.common)
        return self.sample, options, EntryDerived(rule)

    def _blocks(self) -> list[Block]:
        low, high = (0.0, np.inf) if self.sign > 0 else (-np.inf, 0.0)
        return [*super()._blocks(), Block(self._own_betas, Range(low, high, closed=True))]

    def _common(self) -> Mapping[str, str]:
        return {
            **super()._common(),
            **dict.fromkeys(self._own_betas if BETA in self.common else (), BETA),
        }

    @cached_property
    def likelihood(self) -> EntryLikelihood:
        return EntryLikelihood(self._likelihood_apart(), self.parameters)

    def nests_intercepts(self) -> bool:
        # Without interaction there is nothing to select, so that ratio has no chi-square law.
        return False

    def check_outcomes(self) -> None:
        super().check_outcomes()
        columns = self.sample.keys
        thinned, free = [column[:1000] for column in columns], len(self.parameters) + self.n_cells
        needed = free / (2 ** len(self.players) - 1 if self.selects else len(self.players))
        if len(distinct_rows(thinned).rows) < needed and len(distinct_rows(columns).rows) < needed:
            raise IdentificationError(
                f"The covariates take too few values to tell the game's {free} parameters apart. "
                "Add a covariate that shifts one player alone, or fix the selection rule, or give "
                "the players some coefficients in common."
            )

    def intercepts_only_loglike(self) -> float:
        if self.selects:
            return super().intercepts_only_loglike()
        return multinomial_loglike(self.observed_events, self.sample.weights.values)

    def outcome_digests(self) -> tuple[str, ...]:
        if self.selects:
            return super().outcome_digests()
        return replace(self.sample, outcomes=self.observed_events[None]).outcome_digests()

    def indicators(self) -> Array:
        return super().indicators().repeat(1 if self.selects else 2, axis=1)

    def check_fit(self: E, estimates: Estimates[E], alpha: float) -> FitCheck:
        if self.selects:
            return self._check_outcomes_fit(estimates, alpha)
        return check_events(estimates, self._event_labels(), alpha)

    @property
    def rivalry(self) -> Rivalry:
        return Rivalry(self.beta_names)

    def findings(self: E, estimates: Estimates[E]) -> Notes:
        yield from exclusion_strengths(estimates)
        yield from self.exclusion_notes(estimates)
        yield from self._fit_findings(estimates, DIAGNOSE)

    def exclusion_notes(self: E, estimates: Estimates[E]) -> Notes:
        """Say if a regressor that only a rival has seems to belong in a player's own payoff."""
        return exclusion_notes(estimates, None if self.selects else self.invariant_law)

    @cached_property
    def _beta_places(self) -> Array:
        names = [BETA] * len(self.players) if BETA in self.common else self.beta_names
        return np.array([self.parameters.position(name) for name in names])

    def beta(self, params: Array) -> Array:
        """Return each player's effect."""
        return params[self._beta_places]

    def effects(self) -> dict[str, MeanEffect]:
        """Return each player's interaction effect."""
        names, spans = effect_names(self.players), self.parameters.equations
        return {
            names[player]: interaction(self.sample, player, spans[player], beta)
            for player, beta in enumerate(self._beta_places)
        }

    def counterfactual(self, change: Counterfactual) -> Objective:
        if self.sign > 0:
            raise UnsupportedError(
                "Among complements, the number of entrants depends on which equilibrium is played, "
                "so a counterfactual has no interval. It has one with alternative='less'. "
                "Otherwise, compare the bounds that predict() gives after a fit with "
                "selection='any'."
            )
        return change_in_entrants(self, self.invariant_law, change)

    def family(self, selection: EntrySelection | None = None) -> Completions:
        if selection is not None:
            return self.request.changed(Change(options={"selection": selection})).build().family()
        return (
            super()
            .family()
            ._replace(
                check_fit=_check_with_exclusions,
                assumption=f"{self.selection_note} {self._rest_assumed}",
                follows=INSTEAD_OF_WALD if self.n_cells or not self.selects else None,
                # A weakly identified ρ runs to its limit. The players' thresholds then cross in
                # kinks, which fit more noise than χ²₁ allows for, and more with each rival.
                df_on_limit=0 if self.selects else len(self.players) - 1,
            )
        )

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        if which == "linear":
            return self.own_links(regressors, which)
        indices = self._entry_indices(params, regressors, which)
        others = np.setdiff1d(self.parameters.others, indices[-1].positions)
        exact, quick = (partial(self._labelled, which, flag) for flag in (False, True))
        return [Link(exact, indices, others, quick=None if which == "conditional" else quick)]

    def _entry_indices(self, params: Array, regressors: list[Columns], which: str) -> list[Index]:
        """Return each player's index, and then any that the selection needs for ``which``."""
        return self.linear_indices(regressors)

    def _labelled(
        self, which: str, quick: bool, params: Array, indices: Array
    ) -> dict[Outcome, Array]:
        kinds: dict[str, Sequence[Outcome]] = {
            "joint": profiles(len(self.players)),
            "entrants": range(len(self.players) + 1),
            "mean_entrants": ["entrants"],
        }
        labels, point = kinds.get(which, self.players), (params, indices, which, quick)
        if which in _ENDS:
            found = self._bound(params, indices, "mean", quick, high=which == "highest")
        elif self.selects or self._needs_no_selection(which):
            found = self._predict_entry(*point)
        else:
            labels = [f"{label}.{end}" for label in labels for end in _ENDS]
            ends = [self._bound(*point, high=high) for high in (False, True)]
            found = np.stack(ends, axis=1).reshape(len(labels), indices.shape[1])
        return dict(zip(labels, found, strict=True))

    def _needs_no_selection(self, which: str) -> bool:
        # Among substitutes, every equilibrium has as many entrants.
        return which in _ENDS or (which.endswith("entrants") and self.sign < 0)

    def index_scale(self, params: Array) -> float:
        raise UnsupportedError(
            "get_margeff moves one index at a time, but in this game a player's chance of entering "
            "depends on its rivals' too. Use margins(), which follows a variable through the "
            "equilibrium."
        )


def _check_with_exclusions(estimates: Estimates[EntrySpecification], alpha: float) -> FitCheck:
    check = estimates.model.check_fit(estimates, alpha)
    wrong = caveats_in(estimates.model.exclusion_notes(estimates))
    return check._replace(misfits=(*check.misfits, *wrong))
