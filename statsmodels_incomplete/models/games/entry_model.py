"""The entry game, and the effects that are reported from it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...base.complete import CompleteModel
from ...base.results import Results
from ...data.options import check_probability
from ...docstrings import with_shared_parameters
from ...estimation.covariance import Estimates
from ...inputs import (
    Alternative,
    Column,
    Environment,
    Subset,
    Table,
    Values,
)
from ...numerics.arrays import Array
from ...postestimation.effects import Effects
from .entry import Entry
from .goodness import FitTestResult, check_fit
from .players import as_formulas, read_game
from .rivals import rival_notes
from .shares import share_covariance


class EntryResults(Results[Entry]):
    """Results of `EntryGame`."""

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts each cell's chance of selection."""
        return float(super().aic + 2 * self._spec.choice.n_cells)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, which counts each cell's chance of selection."""
        return float(super().bic + np.log(self.nobs) * self._spec.choice.n_cells)

    def interaction_effects(self) -> Effects:
        """Return the mean change in each player's chance of entering when its rival is in.

        It is the mean of Φ(a + β) − Φ(a), so the rival's action is set and not merely observed.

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
        spec, effects = self._spec, self._spec.effects()
        changes = {name: effects[f"interaction.{name}"] for name in spec.players}
        title = "Change in each player's chance of entering when its rival is in"
        return Effects.of_smooth(changes, self._estimates, title, tuple(spec.notes(self.params)))

    def multiplicity(self) -> Effects:
        """Return the share of markets that have two equilibria.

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
        share = {"multiplicity": self._spec.effects()["multiplicity"]}
        title, notes = "Share of markets with two equilibria", tuple(self._spec.notes(self.params))
        return Effects.of_smooth(share, self._estimates, title, notes, probabilities=True)

    def goodness_of_fit(self, alpha: float = 0.05) -> FitTestResult:
        """Test the model against the frequencies of the four outcomes in cells of covariates.

        A likelihood always has a maximum, so the estimates alone cannot show a misfit.

        Parameters
        ----------
        alpha : float
            The level of ``critical_value`` and ``reject``.

        Returns
        -------
        FitTestResult
            With ``statistic``, ``df``, ``pvalue`` and ``summary()``.

        Examples
        --------
        >>> estimated = spouses.fit_alternative(alternative="greater", selection=0.5)
        >>> estimated.goodness_of_fit().kind
        'moments'
        """
        return check_fit(self._estimates, check_probability("alpha", alpha))

    def _keep_what_needs_data(self) -> None:
        super()._keep_what_needs_data()
        self._share_cov  # noqa: B018

    def _notes_from_data(self) -> list[str]:
        notes, test = rival_notes(self._estimates), self.goodness_of_fit()
        if all(test.conclusion != caveat.message for caveat in self._estimates.caveats):
            notes.append(f"{'Warning' if test.reject else 'Fit'}: {test.conclusion}")
        return notes

    @cached_property
    def _share_cov(self) -> Array:
        return share_covariance(self._estimates)

    def _for_predictions(self) -> Estimates[Entry]:
        """Add each cell's share as a parameter, so that the delta method carries its noise."""
        estimates, count = self._estimates, self._spec.choice.n_cells
        if not count:
            return estimates
        cov = linalg.block_diag(estimates.cov, np.zeros((count, count)))
        cov[-count:], cov[:, -count:] = self._share_cov, self._share_cov.T
        fit = replace(estimates.fit, params=np.append(estimates.params, np.zeros(count)))
        return replace(estimates, fit=fit, cov=cov)


class EntryGame(CompleteModel[Entry]):
    """Two players who each choose 0 or 1, with a rule for choosing between two equilibria.

    Player j chooses 1 if x_j'δ_j + β_j y_k + u_j > 0, as in `BivariateProbitGame`. Let s be the
    chance of the equilibrium in which the first player chooses 1: (1, 0) under substitutes, and
    (1, 1) under complements.

    Parameters
    ----------
    endog : array_like
        The choices, with a column for each player.
    exog : list of array_like
        Each player's regressors. No intercept is added.
    selection : float or str
        A number fixes s, and a player's name selects the equilibrium in which that player chooses
        1. ``"constant"`` estimates one s, ``"cells"`` one for each distinct row of covariates, and
        ``"logit"`` a logit in all regressors, which a penalty keeps close to one in the players'
        two indices. ``"flexible"`` is cells if there are at most 64 with 20 markets each on
        average, and otherwise the logit.
    correlated : bool
        Estimate the correlation ``rho`` of the shocks. False fixes it at 0.
    alternative : {"less", "greater"}
        The sign of both β: substitutes or complements.
    freq_weights : array_like, optional
        How often each row is repeated.
    sampling_weights : array_like, optional
        One over each row's chance of being sampled, on any scale. Covariances are then sandwiches.
    missing : {"drop", "raise"}
        What to do with a row that has a missing value.

    References
    ----------
    Bjorn and Vuong (1984), "Simultaneous Equations Models for Dummy Endogenous Variables", Caltech
    Social Science Working Paper 537.

    Examples
    --------
    >>> model = smi.EntryGame.from_formula(
    ...     ["huswork ~ husage + huseduc", "inlf ~ age + educ"], couples,
    ...     selection=0.5, alternative="greater")
    >>> bool(model.fit().params["beta.inlf"] >= 0)
    True
    """

    results_class = EntryResults
    _specification_class = Entry

    def __init__(
        self,
        endog: Values,
        exog: Sequence[Values],
        selection: float | str = "flexible",
        correlated: bool = True,
        alternative: Alternative = "less",
        *,
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
    ) -> None:
        sample = read_game(
            endog,
            exog,
            freq_weights=freq_weights,
            sampling_weights=sampling_weights,
            missing=missing,
        )
        self._build(sample, selection=selection, correlated=correlated, alternative=alternative)

    @classmethod
    @with_shared_parameters
    def from_formula(
        cls,
        formula: Sequence[str],
        data: Table,
        subset: Subset = None,
        *,
        selection: float | str = "flexible",
        correlated: bool = True,
        alternative: Alternative = "less",
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
        eval_env: Environment = None,
    ) -> "EntryGame":
        """Build the game from two formulas.

        Parameters
        ----------
        formula : list of str
            A formula for each player.
        {data}
        selection : float or str
            How one of two equilibria is chosen; see `EntryGame`.
        correlated : bool
            Estimate the correlation of the shocks. False fixes it at 0.
        alternative : {"less", "greater"}
            The sign of both β: substitutes or complements.
        {weights}
        {eval_env}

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
        options = dict(selection=selection, correlated=correlated, alternative=alternative)
        reading = dict(
            subset=subset,
            freq_weights=freq_weights,
            sampling_weights=sampling_weights,
            missing=missing,
        )
        return cls._from_formulas(as_formulas(formula), data, eval_env, options, **reading)
