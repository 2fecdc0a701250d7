"""The entry game, and the effects that are reported from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ....base.calls import announced
from ....base.complete import CompleteModel, CompleteResults
from ....data.clusters import CovarianceSpec
from ....data.reading import Reading
from ....data.sample import Sample
from ....estimation.covariance import Estimates
from ....estimation.fitting import Fit
from ....inputs import (
    Alternative,
    Column,
    Common,
    Data,
    EntrySelection,
    Environment,
    Subset,
    Values,
)
from ....inputs.arguments import check_probability
from ....numerics.arrays import Array
from ....postestimation.diagnosis.protocol import Headline, Reported
from ....postestimation.effects import Effects
from ....postestimation.groups import Groups
from ....postestimation.mean_effects import average_effects
from ....report.cells import Entry, Style
from ....report.notes import Note
from ..departures import PlayersDepartures
from ..players import as_formulas, read_game
from .effects import effect_names
from .many.specification import ManyPlayerEntry
from .sensitivity import SelectionSensitivity, sensitivity
from .specification import EntryOptions, EntrySpecification
from .two.selection import HARD_TO_ESTIMATE
from .two.shares import share_covariance
from .two.specification import TwoPlayerEntry


def specification_for(sample: Sample) -> type[EntrySpecification]:
    """Return the kind of entry game that so many players make."""
    return ManyPlayerEntry if len(sample.outcome_names) > 2 else TwoPlayerEntry


class EntryDepartures(PlayersDepartures[EntrySpecification]):
    """A diagnosis of an entry game reports its β."""

    def headline(self) -> Headline:
        return Headline(_betas, "Each beta is what a rival's entry adds to a player's payoff.")


def _betas(fit: Fit[EntrySpecification], covariance: CovarianceSpec) -> dict[str, Reported]:
    found = {name: Reported.parameter(fit, name) for name in fit.model.beta_names}
    # A β that its assumed sign holds at 0 has no Wald interval.
    return {name: beta if beta.value else Reported(0.0) for name, beta in found.items()}


class EntryResults(CompleteResults[EntrySpecification]):
    """The fit of an `EntryGame`, whose ``params`` include each β.

    It has the methods of `Results` and of `CompleteResults`, and those below.
    """

    departures_class = EntryDepartures

    @property
    def aic(self) -> float:
        """Akaike's criterion. Under ``selection="cells"``, each cell counts as a parameter."""
        return float(super().aic + 2 * self._spec.n_cells)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Under ``selection="cells"``, each cell counts as a parameter."""
        return float(super().bic + np.log(self.nobs) * self._spec.n_cells)

    @announced
    def interaction_effects(self, *, over: Column = None) -> Effects:
        """Return the average effect of a rival's entry on each player's probability of entering.

        The effect is the mean over markets of Φ(a + β) − Φ(a), where a is the player's index and Φ
        is the normal distribution function. It is causal: the rival is put into the market or kept
        out, and does not respond. With several rivals, it compares a market that has one of them
        with a market that has none.

        Parameters
        ----------
        {over}

        Returns
        -------
        Effects
            A row for each player, with ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

        Examples
        --------
        >>> estimated = spouses.fit_alternative(alternative="greater", selection=0.5)
        >>> estimated.interaction_effects().estimate.index.tolist()
        ['huswork', 'inlf']
        """
        spec, groups = self._spec, Groups.read(self._spec, over)
        effects, names = spec.effects(), effect_names(spec.players)
        by_player = {player: effects[names[j]] for j, player in enumerate(spec.players)}
        found = average_effects(by_player, self._estimates, groups)
        rival = "its rival" if len(spec.players) == 2 else "a first rival"
        title = f"Change in each player's chance of entering when {rival} is in"
        return Effects.of(found, self._estimates, title, [*groups.notes, *spec.notes(self.params)])

    @announced
    def multiplicity(self, *, over: Column = None) -> Effects:
        """Return the estimated share of markets that have more than one equilibrium.

        These are the markets in which the selection rule matters.

        Parameters
        ----------
        {over}

        Returns
        -------
        {effects}

        Examples
        --------
        >>> estimated = spouses.fit_alternative(alternative="greater", selection=0.5)
        >>> float(estimated.multiplicity()) < 0.05
        True
        """
        groups, several = Groups.read(self._spec, over), len(self._spec.players) > 2
        title = f"Share of markets with {'several' if several else 'two'} equilibria"
        found = self._spec.multiplicity(self._estimates, groups)
        notes = [*groups.notes, *self._spec.notes(self.params)]
        return Effects.of(found, self._estimates, title, notes, probabilities=True)

    @announced
    def sensitivity(
        self, alpha: float = 0.05, *, progress: bool | None = None
    ) -> SelectionSensitivity:
        """Refit the game under several selection rules, to show how much β depends on the rule.

        Among substitutes, there is one refit for each player in which that player enters first.
        Among complements, the two possible equilibria are that both players enter and that neither
        does, and there is one refit that always picks each. One more refit chooses at random. With
        three players or more, an order of entry that you gave has the row ``"as fitted"``. A game
        of two players also gets the rules ``"constant"`` and ``"logit"``. The last row, ``"any"``,
        assumes no rule. `EntryGame` describes them all.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level of the intervals in the plot.
        {progress}

        Returns
        -------
        SelectionSensitivity
            A frame with a row for each selection rule. Its ``plot()`` draws the estimates.

        Examples
        --------
        >>> estimated = rivals.fit_alternative(common=["size", "beta"])
        >>> estimated.sensitivity().index.tolist()
        ['a first', 'b first', 'c first', 'random', 'any']
        """
        return sensitivity(self._estimates, check_probability("alpha", alpha), progress)

    def table_part(self, style: Style) -> Iterator[Entry | Note]:
        """Yield the rows that stand for this in a table, and what a reader must know of a logit."""
        yield from super().table_part(style)
        if HARD_TO_ESTIMATE in self._spec.notes(self.params):
            yield HARD_TO_ESTIMATE

    def _keep_what_needs_data(self) -> None:
        super()._keep_what_needs_data()
        self._share_cov  # noqa: B018

    @cached_property
    def _share_cov(self) -> Array:
        return share_covariance(self._estimates)

    def _for_predictions(self) -> Estimates[EntrySpecification]:
        """Add each cell's share as a parameter, so that the delta method carries its noise."""
        estimates, count = self._estimates, self._spec.n_cells
        if not count:
            return estimates
        cov = linalg.block_diag(estimates.cov, np.zeros((count, count)))
        cov[-count:], cov[:, -count:] = self._share_cov, self._share_cov.T
        fit = replace(estimates.fit, params=np.append(estimates.params, np.zeros(count)))
        return replace(estimates, fit=fit, cov=cov)


class EntryGame(CompleteModel[EntrySpecification]):
    """A game of two to ten players with binary choices, in which the interaction is estimated.

    Each row is a market. Player j chooses 1, or enters, if

        xⱼ'δⱼ + βⱼ × (the number of its rivals who enter) + uⱼ > 0,

    where xⱼ are its regressors and uⱼ is a normal shock that all players see. Every β has the same
    sign, so an equilibrium in pure strategies exists. Where there are several, a selection rule
    picks one. The estimates are biased if that rule is wrong, and ``selection="any"`` does without
    one.

    The parameters are named ``<player>.<regressor>``, ``beta.<player>`` and ``rho``. Most users get
    this model from ``fit_alternative()`` on the fit of a `BivariateProbitGame` or a `ProbitGame`,
    or build it with `from_formula`.

    Parameters
    ----------
    {players}
    selection : float, str or list of str, default "flexible"
        The selection rule. Any game takes these:

        - ``"any"`` assumes no rule. The likelihood uses only what all equilibria have in common,
          which among substitutes is the number of entrants. A prediction that depends on the rule
          is then a pair of bounds, and ``simulate`` takes a random order of entry.
        - A list of all the players is the order in which they enter.
        - A player's name puts that player first, and the others in a random order.
        - ``"random"`` makes every order equally likely.
        - ``"flexible"`` is ``"random"`` with three players or more. With two, it is ``"cells"`` if
          the regressors have at most 64 distinct rows, with at least 20 markets for each on
          average, and otherwise ``"logit"``.

        With two players, let s be the probability of the equilibrium in which the first player
        enters. That is (1, 0) among substitutes, and (1, 1) among complements. These rules set or
        estimate s:

        - A number from 0 to 1 fixes s.
        - ``"constant"`` estimates one s for all markets, as the parameter ``selection``.
        - ``"cells"`` estimates s in each cell, which is a set of markets that share the value of
          every regressor. This assumes nothing about how s depends on the regressors.
        - ``"logit"`` makes s a logit in all the regressors, with the parameters
          ``selection.<regressor>``. To prevent overfitting, a penalty shrinks it towards a logit in
          just the two players' indices xⱼ'δⱼ.
    {entry options}
    {weights}
    {common}

    References
    ----------
    Bjorn and Vuong (1984), "Simultaneous Equations Models for Dummy Endogenous Variables", Caltech
    Social Science Working Paper 537.

    Berry (1992), "Estimation of a Model of Entry in the Airline Industry", Econometrica 60.

    Examples
    --------
    >>> model = smi.EntryGame.from_formula(
    ...     ["huswork ~ husage + huseduc", "inlf ~ age + educ"], couples,
    ...     selection=0.5, alternative="greater")
    >>> bool(model.fit().params["beta.inlf"] >= 0)
    True
    """

    results_class = EntryResults

    _options_class = EntryOptions

    def __init__(
        self,
        endog: Values,
        exog: Sequence[Values],
        selection: EntrySelection = "flexible",
        correlated: bool = True,
        alternative: Alternative = "less",
        *,
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
        common: Common = None,
    ) -> None:
        sample = read_game(endog, exog, Reading(freq_weights, sampling_weights, missing))
        self._build(sample, EntryOptions(selection, correlated, alternative, common))

    @classmethod
    def from_formula(
        cls,
        formula: Sequence[str],
        data: Data,
        subset: Subset = None,
        *,
        selection: EntrySelection = "flexible",
        correlated: bool = True,
        alternative: Alternative = "less",
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
        eval_env: Environment = None,
        common: Common = None,
    ) -> "EntryGame":
        """Build the game from a formula for each player and a frame with a row for each market.

        Parameters
        ----------
        {payoffs}
        {data}
        selection : float, str or list of str, default "flexible"
            The selection rule, which picks one of several equilibria. ``"any"`` assumes none, and
            `EntryGame` describes the others.
        {entry options}
        {weights}
        {eval_env}
        {common}

        Returns
        -------
        EntryGame
            The model, ready for ``fit()``.

        {built}

        Examples
        --------
        >>> model = smi.EntryGame.from_formula(
        ...     ["huswork ~ husage", "inlf ~ age"], couples, selection="constant")
        >>> model.exog_names[-4:]
        ['beta.huswork', 'beta.inlf', 'rho', 'selection']
        """
        reading = Reading(freq_weights, sampling_weights, missing, subset)
        options = EntryOptions(selection, correlated, alternative, common)
        return cls._from_formulas(as_formulas(formula), data, eval_env, reading, options)

    def _kind(self, sample: Sample) -> type[EntrySpecification]:
        return specification_for(sample)
