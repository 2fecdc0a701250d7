"""The entry game, and the effects that are reported from it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ....base.complete import CompleteModel
from ....base.results import Results
from ....data.reading import Reading
from ....data.weights import Weights
from ....estimation.covariance import Estimates, sum_by, variance_of_sum
from ....inference.goodness import FitTestResult
from ....inputs import Alternative, Column, Data, Environment, Subset, Values
from ....inputs.arguments import check_probability
from ....numerics.arrays import Array, distinct_rows
from ....postestimation.effects import Effects
from ....postestimation.groups import Groups, average_effects
from ..players import as_formulas, read_game
from .checks import check_fit
from .multiplicity import roles_of
from .selection import Cells
from .specification import EntryOptions, EntrySpecification


class EntryResults(Results[EntrySpecification]):
    """Results of `EntryGame`."""

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts each cell's chance of selection."""
        return float(super().aic + 2 * self._spec.choice.n_cells)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, which counts each cell's chance of selection."""
        return float(super().bic + np.log(self.nobs) * self._spec.choice.n_cells)

    def interaction_effects(self, *, over: Column = None) -> Effects:
        """Return the mean change in each player's chance of entering when its rival is in.

        It is the mean of Φ(a + β) − Φ(a), so the rival's action is set and not merely observed.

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
        found = average_effects(
            self._estimates, {f"interaction.{n}": n for n in spec.players}, groups
        )
        title = "Change in each player's chance of entering when its rival is in"
        return Effects.of(found, self._estimates, title, [*groups.notes, *spec.notes(self.params)])

    def multiplicity(self, *, over: Column = None) -> Effects:
        """Return the share of markets that have two equilibria.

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
        groups, title = Groups.read(self._spec, over), "Share of markets with two equilibria"
        found = average_effects(self._estimates, {"multiplicity": "multiplicity"}, groups)
        notes = [*groups.notes, *self._spec.notes(self.params)]
        return Effects.of(found, self._estimates, title, notes, probabilities=True)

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

    @cached_property
    def _share_cov(self) -> Array:
        return share_covariance(self._estimates)

    def _for_predictions(self) -> Estimates[EntrySpecification]:
        """Add each cell's share as a parameter, so that the delta method carries its noise."""
        estimates, count = self._estimates, self._spec.choice.n_cells
        if not count:
            return estimates
        cov = linalg.block_diag(estimates.cov, np.zeros((count, count)))
        cov[-count:], cov[:, -count:] = self._share_cov, self._share_cov.T
        fit = replace(estimates.fit, params=np.append(estimates.params, np.zeros(count)))
        return replace(estimates, fit=fit, cov=cov)


class EntryGame(CompleteModel[EntrySpecification]):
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
    _specification_class = EntrySpecification
    _options_class = EntryOptions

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
        sample = read_game(endog, exog, Reading(freq_weights, sampling_weights, missing))
        self._build(sample, EntryOptions(selection, correlated, alternative))

    @classmethod
    def from_formula(
        cls,
        formula: Sequence[str],
        data: Data,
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
        reading = Reading(freq_weights, sampling_weights, missing, subset)
        options = EntryOptions(selection, correlated, alternative)
        return cls._from_formulas(as_formulas(formula), data, eval_env, reading, options)


def share_covariance(estimates: Estimates[EntrySpecification]) -> Array:
    """Return each share's covariance with the parameters, and then with the shares."""
    spec, covariance = estimates.model, estimates.covariance
    choice, size = spec.choice, len(estimates.params)
    if not isinstance(choice, Cells):
        return np.zeros((0, size))
    if not (spec.has_data and covariance.has_groups):
        # Between independent markets, the shares are independent of one another and of the rest.
        variances = choice.shares * (1 - choice.shares) / np.maximum(choice.counts, 1)
        return np.hstack([np.zeros((choice.n_cells, size)), np.diag(variances)])

    sample, likelihood = spec.sample, spec.likelihood
    cells = choice.cells([design.matrix for design in sample.designs])
    roles, weights = roles_of(sample.outcomes, spec.sign), sample.weights.values
    contested = weights * (roles != 0)
    totals = np.maximum(np.bincount(cells, contested), 1e-300)
    errors = contested * ((roles > 0) - choice.shares[cells]) / totals[cells]
    scores = likelihood.by_unit(estimates.fit.theta)[1] @ likelihood.inverse_transform
    # Summing within clusters first avoids a matrix of markets by cells.
    first, blocks = distinct_rows(covariance.groupings)
    influence = np.hstack(
        [
            sum_by(blocks, weights[:, None] * scores) @ estimates.inverse_information,
            sparse.coo_array((errors, (blocks, cells))).toarray(),
        ]
    )
    by_block = covariance.take(first)
    cov = variance_of_sum(influence, Weights(len(first)), by_block, covariance.use_correction, 1)[0]
    return cov[size:]
