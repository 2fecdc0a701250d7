"""The game of three players or more, made complete by an order of entry."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from .....estimation.covariance import Estimates
from .....estimation.likelihood import Rows, with_intercepts_only
from .....estimation.parameters import Block
from .....exceptions import DataError, UnsupportedError
from .....inference.goodness import FitCheck
from .....inputs import EntrySelection
from .....inputs.spelling import suggestion
from .....numerics.arrays import Array, blocks
from .....postestimation.effects import Linearized
from .....postestimation.groups import Groups
from .....report.notes import Note, Notes
from .....report.summary import Facts
from ...equilibria import profiles
from ..effects import multiplicity_by_differences
from ..events import market_events
from ..markets import MarketLaw
from ..orders import ANY, RANDOM, Turns, is_order, read_order
from ..specification import EntrySpecification, ReadRule
from . import counts
from .chances import law_of_outcomes, log_chances
from .entrants import law_of_numbers
from .goodness import check_markets
from .likelihood import SHARED_RHO, ManyPlayerLikelihood

# So many pairs of an outcome and a market keep a block's arrays to a few megabytes.
_OUTCOMES_PER_BLOCK = 2**15


class ManyPlayerEntry(EntrySpecification):
    """Player j enters if a_j + β_j × (rivals in) + √ρ M + √(1 − ρ) e_j > 0, with β_j ≤ 0.

    All equilibria have the same number of entrants, and differ in who takes the last places.
    """

    @property
    def leaders(self) -> list[int]:
        """The players who go first, in order. The others follow at random."""
        assert self.derived.rule is not None
        return self.derived.rule[2]

    @cached_property
    def _turns(self) -> Turns:
        return Turns.of(len(self.players), self.leaders)

    @property
    def _selection_assumed(self) -> str:
        names = [self.players[j] for j in self.leaders]
        if len(names) == 1:
            order = f"to {names[0]} first, and to the others in a random order"
        else:
            order = f"in the order {', '.join(names)}" if names else "in a random order"
        return f"where more players could profit than there is room for, the places go {order}."

    @property
    def _rest_assumed(self) -> str:
        shocks = (
            "have one correlation, from a shock to the whole market"
            if self.options.correlated
            else "are independent"
        )
        return f"Every effect is at most 0, and the players' shocks {shocks}."

    @cached_property
    def invariant_law(self) -> MarketLaw:
        return law_of_numbers(len(self.players))

    def _read_rule(self, side: str) -> ReadRule:
        selection, players = self.options.selection, self.players
        if side == "greater":
            raise UnsupportedError(
                "Complements need a game of two players. With more, equilibria differ in the "
                "number of entrants, and no order of entry chooses among them. ProbitGame still "
                "tests for them. With up to 4 players, its robust_conf_int(method='kms', "
                "alternative='greater') gives an interval, and method='profile' cannot."
            )
        if is_order(selection):
            return "order", 0.0, read_order(selection, players)
        if isinstance(selection, str) and selection in (*players, RANDOM, "flexible"):
            return "order", 0.0, [players.index(selection)] if selection in players else []
        if selection == ANY:
            return ANY, 0.0, []
        raise DataError(
            f"With three players or more, selection= is an order of entry: {RANDOM!r}, a list of "
            f"{list(players)} in that order, or the name of the one who goes first. Or it is "
            f"{ANY!r}, which assumes none. It cannot be "
            f"{selection!r}.{suggestion(selection, (ANY, RANDOM, *players))}"
        )

    def other_selections(self) -> dict[str, EntrySelection]:
        found: dict[str, EntrySelection] = {f"{name} first": name for name in self.players}
        if len(self.leaders) > 1:
            found["as fitted"] = self.options.selection
        return found | {RANDOM: "flexible"} | super().other_selections()

    def _blocks(self) -> list[Block]:
        return super()._blocks() + ([SHARED_RHO] if self.options.correlated else [])

    def _likelihood_apart(self) -> ManyPlayerLikelihood:
        law = law_of_outcomes(self._turns) if self.selects else self.invariant_law
        return ManyPlayerLikelihood(self.rows, self.parameters.apart, self.sign, law)

    def intercepts_only_loglike(self) -> float:
        if not self.selects:
            return super().intercepts_only_loglike()
        null = self.likelihood.apart.without_interaction(Rows(with_intercepts_only(self.sample)))
        return null.first_maximum.evaluation.value

    def _check_outcomes_fit(
        self, estimates: Estimates["ManyPlayerEntry"], alpha: float
    ) -> FitCheck:
        outcomes, indices = market_events(estimates), self.indices(estimates.params)
        check = check_markets(estimates, outcomes, indices, alpha, interacting=True)
        return check._replace(test=replace(check.test, caveats=check.test.caveats + check.misfits))

    def _facts(self) -> Facts:
        if not self.selects:
            return [("Selection", ANY)]
        label = f"{self.players[self.leaders[0]]} first" if self.leaders else "random order"
        return [("Selection", "given order" if len(self.leaders) > 1 else label)]

    def notes(self, params: Array) -> Notes:
        yield from super().notes(params)
        if at_zero := self._on_boundary(
            params, [*self.beta_names, *["rho"] * self.options.correlated]
        ):
            yield f"{at_zero}."
        if self.selects:
            yield Note("", "sensitivity() shows how the estimates depend on the order of entry.")

    def _rho(self, params: Array) -> float:
        return self.parameters.value(params, "rho") if self.options.correlated else 0.0

    def multiplicity(
        self, estimates: Estimates["ManyPlayerEntry"], groups: Groups
    ) -> dict[str, Linearized]:
        def chance(params: Array, indices: Array) -> Array:
            point = indices, self.beta(params), self._rho(params)
            return counts.over_shock(counts.multiplicity, *point)[0]

        # Without two β the chance is a difference of equal terms, which rounding would leave.
        possible = np.count_nonzero(self.beta(estimates.params)) > 1
        return {
            label: share._replace(value=max(share.value, 0.0) if possible else 0.0)
            for label, share in multiplicity_by_differences(chance, estimates, groups).items()
        }

    def _predict_entry(self, params: Array, indices: Array, which: str, quick: bool) -> Array:
        if which in ("joint", "conditional"):
            outcomes = self._outcomes_for(which)
            return _from_outcomes(self._log_chances(params, indices, outcomes, self._turns), which)
        if not which.endswith("entrants"):
            return self._mean(partial(counts.entry_chances, self._turns), params, indices, quick)
        law = self._mean(counts.law_of_entrants, params, indices, quick)
        return law if which == "entrants" else np.arange(len(law))[None] @ law

    def _bound(self, params: Array, indices: Array, which: str, quick: bool, high: bool) -> Array:
        if which not in ("joint", "conditional"):
            return self._mean(partial(counts.extreme_chances, high), params, indices, quick)
        # An outcome is likeliest if its entrants go first. A player is likeliest to join all its
        # rivals if the outcome without it is least likely.
        early, log_q = high == (which == "joint"), []
        for outcome in self._outcomes_for(which).T:
            order = np.argsort(-outcome if early else outcome).tolist()
            turns = Turns.of(len(outcome), order)
            log_q.append(self._log_chances(params, indices, outcome[:, None], turns))
        return _from_outcomes(np.vstack(log_q), which)

    def _mean(self, function: counts.OfBears, params: Array, indices: Array, quick: bool) -> Array:
        beta, rho = self.beta(params), self._rho(params)
        return counts.over_shock(function, indices, beta, rho, quick).clip(0, 1)

    def _outcomes_for(self, which: str) -> Array:
        """Return every outcome in a column, or else those that lack one player and then none."""
        count = len(self.players)
        if which == "joint":
            return np.array(profiles(count)).T
        return 1 - np.eye(count, count + 1, dtype=np.int64)

    def _log_chances(self, params: Array, indices: Array, outcomes: Array, turns: Turns) -> Array:
        """Return ln q for each column of ``outcomes`` in each market."""
        rho, every = self._rho(params) if self.options.correlated else None, outcomes.shape[1]
        found = np.empty((every, indices.shape[1]))
        for block in blocks(indices.shape[1], _OUTCOMES_PER_BLOCK // every):
            pairs = (
                np.tile(indices[:, block], every),
                outcomes.repeat(block.stop - block.start, axis=1),
            )
            log_q = log_chances(turns, *pairs, self.beta(params), rho).value
            found[:, block] = log_q.reshape(every, -1)
        return found

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        indices, beta, rho = self.indices(params), self.beta(params)[:, None], self._rho(params)
        count, size = indices.shape
        payoffs = (
            indices
            + np.sqrt(rho) * rng.standard_normal(size)
            + np.sqrt(1 - rho) * rng.standard_normal(indices.shape)
        )
        entrants = sum((payoffs + beta * r > 0).sum(axis=0) > r for r in range(count))
        turns = rng.random(indices.shape)
        turns[self.leaders] = np.arange(-len(self.leaders), 0)[:, None]
        # The sure take their places first, and then the marginal in turn.
        states = [payoffs + beta * entrants > 0, payoffs + beta * (entrants - 1) > 0]
        places = np.select(states, [-np.inf, turns], np.inf).argsort(axis=0).argsort(axis=0)
        return (places < entrants).astype(np.int8)


def _from_outcomes(log_q: Array, which: str) -> Array:
    return np.exp(log_q) if which == "joint" else special.expit(log_q[-1] - log_q[:-1])
