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
    """Results of `EntryGame`."""

    departures_class = EntryDepartures

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts each cell's chance of selection."""
        return float(super().aic + 2 * self._spec.n_cells)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, which counts each cell's chance of selection."""
        return float(super().bic + np.log(self.nobs) * self._spec.n_cells)

    @announced
    def interaction_effects(self, *, over: Column = None) -> Effects:
        """Return the mean change in each player's chance of entering when a rival is in.

        It is the mean of Φ(a + β) − Φ(a), so the rivals' actions are set and not merely observed.
        With several rivals, it compares one in the market with none.

        Parameters
        ----------
        {over}

        Returns
        -------
        Effects
            With a row for each player.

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
        """Return the share of markets that have more than one equilibrium.

        Parameters
        ----------
        {over}

        Returns
        -------
        Effects
            With ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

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
        """Return β and the likelihood under other selections, each from a fit of its own.

        They are each player's going first and a random order, for two players also an estimated
        constant and the logit, and last ``"any"``. That row assumes no selection. Its likelihood is
        of fewer events, so it cannot be compared with the others'.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals in the plot.
        {progress}

        Returns
        -------
        SelectionSensitivity
            A frame with a row for each selection, and a ``plot()``.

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
    """Two to ten players who each choose 0 or 1, with a rule for choosing among equilibria.

    Player j chooses 1 if x_j'δ_j + β_j (number of rivals who do) + u_j > 0. With two players, let s
    be the chance of the equilibrium in which the first one chooses 1: (1, 0) under substitutes, and
    (1, 1) under complements. More players must be substitutes.

    Parameters
    ----------
    endog : array_like
        The choices, with a column for each player.
    exog : list of array_like
        Each player's regressors. No intercept is added.
    selection : float, str or list of str
        ``"any"`` assumes nothing: the likelihood is of what all equilibria have in common, which
        among substitutes is the number of entrants. A prediction that depends on the selection is
        then a pair of bounds, and ``simulate`` takes a random order.
        A list of the players is their order of entry, a name puts that player first, and
        ``"random"`` makes every order as likely. Two players have more rules. A number fixes s.
        ``"constant"`` estimates one s, ``"cells"`` one for each distinct row of covariates, and
        ``"logit"`` a logit in all regressors, which a penalty keeps close to one in the players'
        two indices. ``"flexible"`` is cells if there are at most 64 with 20 markets each on
        average, and otherwise the logit; for three players or more it is ``"random"``.
    correlated : bool
        Estimate the correlation ``rho`` of the shocks. False fixes it at 0. Among three players or
        more it comes from a shock to the whole market, and so is not negative.
    alternative : {"less", "greater"}
        The sign of every β: substitutes or, for two players, complements.
    freq_weights : array_like, optional
        How often each row is repeated.
    sampling_weights : array_like, optional
        One over each row's chance of being sampled, on any scale. Covariances are then sandwiches.
    missing : {"drop", "raise"}
        What to do with a row that has a missing value.
    common : str or list of str, optional
        What has one coefficient for all players: columns of one name, or ``"beta"``.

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
        """Build the game from a formula for each player.

        Parameters
        ----------
        formula : list of str
            A formula for each player.
        {data}
        selection : float, str or list of str
            How one of several equilibria is chosen; see `EntryGame`.
        correlated : bool
            Estimate the correlation of the shocks. False fixes it at 0.
        alternative : {"less", "greater"}
            The sign of every β: substitutes or, for two players, complements.
        {weights}
        {eval_env}
        {common}

        Returns
        -------
        EntryGame
            The model, ready for ``fit()``.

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
