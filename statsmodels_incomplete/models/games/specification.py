"""The game with nothing assumed about which equilibrium is played."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress, permutations

import numpy as np
from scipy import special

from ...base.incomplete_specification import IncompleteSpecification
from ...base.specification import Prepared
from ...data.clusters import CovarianceSpec
from ...estimation.bivariate_probit import RHO, BivariateProbit, all_cell_terms, correlation
from ...estimation.covariance import Estimates
from ...estimation.fitting import Fit
from ...estimation.likelihood import Likelihood
from ...estimation.parameters import Block
from ...estimation.probit import Probits
from ...estimation.ties import Tied, lifted, tied
from ...exceptions import DataError, UnsupportedError
from ...inference import alternatives
from ...inference.alternatives import Sides
from ...inference.cells import check_in_cells, named_indices, pair_labels
from ...inference.goodness import FitCheck
from ...inference.intervals.moments.restrictions import Restriction
from ...inference.intervals.profile.protocol import Completions
from ...inference.methods import EFFICIENT, PUBLISHED, Method
from ...inference.protocol import SURVIVAL, CrossCheck, Subject
from ...inference.residuals import Chances, Outcomes, RowChoice
from ...inference.score.scores import Scores, project_scores
from ...inference.score.small_samples import Supply, rarer_outcome
from ...inputs import Common, EntrySelection, Outcome
from ...inputs.arguments import check_flag
from ...numerics import bivariate_normal, normal
from ...numerics.arrays import Array, blocks
from ...numerics.columns import Columns, stack
from ...postestimation.links import Link
from ...random_sets.law import Law
from ...random_sets.selection import Selection, select
from ...report.notes import Caveat, Notes
from .common import BETA
from .entry.effects import effect_names
from .entry.likelihood import LARGEST_RHO
from .entry.many.goodness import check_markets
from .entry.profile import entry_family
from .entry.specification import EntryOptions
from .equilibria import ManyPlayerLaw, TwoPlayerLaw, equilibria, law_of_equilibria, profiles
from .players import (
    PlayersOptions,
    PlayersSpecification,
    check_players,
    require_two_players,
)
from .robust import CORRELATION_ROBUST, robust_scores
from .scores import independent_terms, two_player_terms, with_ties
from .strength import BY_SHAPE, strength_notes

_AFTER_TWO = (
    "if method='correlation-robust' rejects, robust_conf_int(method='profile') gives intervals for "
    "beta that hold whichever equilibrium is played. Give it the alternative= of the test. "
    "fit_alternative() estimates beta under a selection rule."
)
_AFTER_MANY = (
    "if method='correlation-robust' rejects, robust_conf_int(method='profile') gives intervals for "
    "beta among substitutes that hold whichever equilibrium is played. fit_alternative() estimates "
    "beta under an order of entry."
)


@dataclass(frozen=True)
class GameOptions(PlayersOptions):
    """Whether two players' shocks are correlated, and whether each ordered pair has its own β."""

    correlated: bool
    pairwise: bool
    common: Common = None


class Game(PlayersSpecification, IncompleteSpecification):
    """Player j enters if a_j + Σ_k β_jk y_k + u_j > 0, in a pure Nash equilibrium."""

    options: GameOptions

    @property
    def title(self) -> str:
        return "Probit game at beta = 0"

    @property
    def beta_names(self) -> tuple[str, ...]:
        pairs = (f"{own}.{rival}" for own, rival in permutations(self.players, 2))
        names = tuple(f"beta.{name}" for name in (pairs if self.options.pairwise else self.players))
        return (BETA,) if BETA in self.common else names

    @property
    def subject(self) -> Subject:
        players, correlated = self.players, self.options.correlated
        shocks = (
            "jointly normal, with one correlation for all rows"
            if correlated
            else "normal and uncorrelated, so a shock that players share can look like interaction"
        )
        return Subject(
            beta_names=self.beta_names,
            default_alternative="less",
            topic="strategic interaction",
            less="strategic substitution (a rival's action discourages one's own)",
            greater="strategic complementarity (a rival's action encourages one's own)",
            assumptions=(
                "payoffs are linear in regressors that are independent of the shocks. The shocks "
                f"are {shocks}. Nothing is assumed about which equilibrium is played."
            ),
            methods=(EFFICIENT, PUBLISHED, CORRELATION_ROBUST),
            after_rejection=f"{_AFTER_TWO if len(players) == 2 else _AFTER_MANY} {SURVIVAL}",
            relaxations=(
                "method='correlation-robust' allows any dependence between the shocks, and is the "
                "test to report."
            ),
            effect_names=effect_names(players),
            selections=players,
            takes_selection=True,
            profiles_both_signs=len(players) == 2,
        )

    def cross_check(self, method: Method) -> CrossCheck | None:
        if method != EFFICIENT or self.options.correlated:
            return None
        return CrossCheck(
            self,
            CORRELATION_ROBUST,
            lambda pvalue: Caveat(
                "This test takes the shocks to be independent, and even a slight correlation makes "
                f"it reject. The {CORRELATION_ROBUST.name} test does not reject (p = {pvalue}), so "
                f"the data do not tell {self.subject.topic} from a shock that is shared.",
                f"Report method={CORRELATION_ROBUST.name!r}.",
            ),
        )

    def _prepare(self) -> Prepared:
        check_players(self.sample)
        correlated = check_flag("correlated", self.options.correlated)
        pairwise = check_flag("pairwise", self.options.pairwise)
        if pairwise and BETA in self.common:
            raise DataError(
                "pairwise=True gives each pair of players a beta, and common='beta' gives all of "
                "them one. Leave one of the two out."
            )
        return self.sample, GameOptions(correlated, pairwise, self.common)

    def _blocks(self) -> list[Block]:
        return super()._blocks() + ([RHO] if self.options.correlated else [])

    def restrictions(self, n_units: float) -> list[Restriction]:
        sample, links = self.sample, self._links()
        law = (
            TwoPlayerLaw(sample, self.parameters, links)
            if len(self.players) == 2
            else ManyPlayerLaw(sample, self.parameters, links)
        )
        return [Restriction(law, *self.observed(), self._unit_covariates())]

    def family(self, sides: Sides, variant: EntrySelection | None = None) -> Completions:
        return entry_family(self.sample, self.entry_options(), sides, self.beta_names, variant)

    def entry_options(self) -> EntryOptions:
        """Return the options of the complete game that this one leads to."""
        if len(self.players) > 2 and self.options.pairwise:
            raise UnsupportedError(
                "With an effect for each pair among three players or more, a market may have no "
                "equilibrium, so there is no complete model to estimate. Build the game without "
                "pairwise=True, or use robust_conf_int(), which works with up to 4 players."
            )
        correlated = self.options.correlated or len(self.players) > 2
        return EntryOptions(correlated=correlated, common=self.common)

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        return {"rho": (-LARGEST_RHO, LARGEST_RHO)} if self.options.correlated else {}

    def rho(self, params: Array) -> float:
        """Return the correlation of the shocks."""
        return correlation(self.parameters, params)

    def _links(self) -> Array:
        if not self.options.pairwise:
            return super()._links()
        own = np.eye(len(self.players))
        return np.array([np.outer(j, k) for j, k in permutations(own, 2)])

    def effects(self, beta: Array) -> Array:
        """Return, at [j, k], what player k's entry adds to player j's payoff."""
        return np.einsum("b,bjk->jk", beta, self._links())

    @cached_property
    def likelihood(self) -> Likelihood:
        rows, apart = self.rows, self.parameters.apart
        own = BivariateProbit(rows, apart) if self.options.correlated else Probits(rows)
        return tied(own, self.parameters)

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        if which == "joint" or (which == "conditional" and self.options.correlated):
            function = partial(self._together, which)
            return [Link(function, self.linear_indices(regressors), self.parameters.others)]
        return self.own_links(regressors, which)

    def _together(self, which: str, params: Array, indices: Array) -> dict[Outcome, Array]:
        """Return the "joint" or the "conditional" predictions."""
        rho = self.rho(params)

        def log_joint(outcome: tuple[int, ...]) -> Array:
            signs = 2.0 * np.array(outcome) - 1
            signed = signs[:, None] * indices
            return bivariate_normal.log_cdf(signed[0], signed[1], rho, signs.prod())

        if which == "joint" and rho == 0:
            joint: dict[Outcome, Array] = {(): np.ones(indices.shape[1])}
            for index in indices:
                chances = special.ndtr([-index, index])
                joint = {(*y, act): p * chances[act] for y, p in joint.items() for act in (0, 1)}
            return joint
        if which == "joint":
            return {outcome: np.exp(log_joint(outcome)) for outcome in profiles(len(indices))}
        values = np.exp(np.minimum(log_joint((1, 1)) - normal.log_cdf(indices[::-1]), 0))
        return dict(zip(self.players, values, strict=True))

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        rows, links = self.rows, self._links()[alternatives.tested(sides)]
        correlated, published = self.options.correlated, method.published
        if method == CORRELATION_ROBUST:
            return robust_scores(rows, self.parameters, links)
        theta = lifted(self.likelihood, theta)
        if correlated or (published and len(self.players) == 2):
            terms = two_player_terms(rows, theta, self.parameters.apart, links, pooled=published)
        else:
            terms = independent_terms(rows, theta, links)
        terms = with_ties(terms, self.likelihood, len(links))
        return project_scores(
            terms, len(links), rows.weights, rows.inverse, method, rows.block_size
        )

    def findings(self, estimates: Estimates["Game"]) -> Notes:
        return strength_notes(self._strengths(estimates.fit, estimates.covariance))

    def test_notes(
        self, fit: Fit["Game"], covariance: CovarianceSpec, method: Method, sides: Sides
    ) -> Notes:
        strengths = self._strengths(fit, covariance)
        needed = list(compress(strengths, sides)) if self.options.correlated else []
        harm = BY_SHAPE
        if method == CORRELATION_ROBUST:
            # This test leaves out a β that has no exclusion.
            needed = [name for name in compress(strengths, sides) if not np.isnan(strengths[name])]
            harm = "The correlation-robust test then has little power, and may reject too often."
        remedy = "Add a regressor that moves one player alone, and moves it strongly."
        return strength_notes(strengths, needed, harm, remedy)

    def _strengths(self, fit: Fit["Game"], covariance: CovarianceSpec) -> dict[str, float]:
        null, theta = self.likelihood, fit.theta
        hessian = null.evaluate(theta).hessian if fit.hessian is None else fit.hessian
        return self.exclusions.strengths(null, theta, hessian, covariance)

    def check_fit(self, estimates: Estimates["Game"], alpha: float) -> FitCheck:
        sample, indices = self.sample, self.indices(estimates.params)
        outcomes = self._outcomes(indices, self.rho(estimates.params))
        if len(self.players) > 2:
            return check_markets(estimates, outcomes, indices, alpha, interacting=False)
        binned = named_indices(sample, indices)
        return check_in_cells(estimates, outcomes, pair_labels(sample), binned, alpha)

    def _outcomes(self, indices: Array, rho: float) -> Outcomes:
        """Return the chance of every outcome at β = 0, by each index and any ρ."""
        designs, n_rho = self.sample.designs, int(self.options.correlated)

        def chances(rows: RowChoice) -> Chances:
            own = indices[:, rows]
            log_q, scores = all_cell_terms(own, rho) if n_rho else _of_independent_players(own)
            regressors, joint = [design.whitened(rows) for design in designs], np.exp(log_q)
            chain = stack([*regressors, np.ones((n_rho, own.shape[1]))])
            return Chances(joint, scores * joint, chain)

        widths = [*(len(design.names) for design in designs), n_rho]
        lift = self.likelihood.lift if isinstance(self.likelihood, Tied) else None
        return Outcomes(2 ** len(designs), self.sample.joint_outcomes, chances, widths, lift)

    def supplies(self) -> tuple[Supply, ...]:
        if not self.options.correlated:
            return ()
        return tuple(rarer_outcome(self.sample, player, needed=10) for player in (0, 1))

    def local_power_basis(self, beta: Array, sides: Sides) -> str:
        return "local power, which is the same under every selection rule"

    def law(self, params: Array, beta: Array) -> Law:
        return law_of_equilibria(self.indices(params), self.effects(beta), self.rho(params))

    def _draw(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        indices, rho = self.indices(params), self.rho(params)
        shocks = rng.standard_normal(indices.shape)
        shocks[1] = rho * shocks[0] + np.sqrt(1 - rho**2) * shocks[1]
        payoffs, outcomes = indices + shocks, profiles(len(indices))
        if not beta.any():
            return (payoffs > 0).astype(np.int8)
        predicted = np.empty((len(outcomes), payoffs.shape[1]), dtype=bool)
        for block in blocks(payoffs.shape[1]):
            predicted[:, block] = equilibria(payoffs[:, block], self.effects(beta))
        predicted |= ~predicted.any(axis=0)
        if selection in self.players:
            favoured = predicted & (np.array(outcomes)[:, [self.players.index(selection)]] == 1)
            predicted, selection = np.where(favoured.any(axis=0), favoured, predicted), "random"
        return self._encode(outcomes, select(predicted, outcomes, selection, rng))


def _of_independent_players(indices: Array) -> tuple[Array, Array]:
    """Return ln q of each outcome, and its derivatives by each index."""
    actions, players = np.array(profiles(len(indices))).T, np.arange(len(indices))[:, None]
    log_cdf, mills = normal.log_cdf_and_mills(np.array([-indices, indices]))
    signs = 2.0 * actions[..., None] - 1
    return log_cdf[actions, players].sum(axis=0), signs * mills[actions, players]


class TwoPlayerGame(Game):
    """The game of exactly two players."""

    @property
    def title(self) -> str:
        return "Bivariate probit game at beta = 0"

    def _prepare(self) -> Prepared:
        require_two_players(self.sample, "BivariateProbitGame")
        return super()._prepare()
