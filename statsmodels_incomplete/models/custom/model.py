"""The base class for a user's own model."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NoReturn, cast

import numpy as np

from ...base.complete import CompleteModel, CompleteResults, Counterpart
from ...base.incomplete_results import IncompleteResults
from ...base.results import Results
from ...base.set_valued_model import SetValuedModel
from ...base.specification import S, restored
from ...base.wrapper import ModelData
from ...data.from_arrays import read_arrays
from ...data.reading import Reading
from ...data.sample import Sample
from ...data.terms import Scope
from ...estimation.options import ModelOptions
from ...estimation.request import Change
from ...exceptions import ModelError, UnsupportedError
from ...inputs import (
    Alternative,
    Column,
    Data,
    Environment,
    Options,
    Outcome,
    Packed,
    Subset,
    Terms,
    Unchecked,
    Values,
    Vector,
)
from ...numerics.arrays import Array
from ...random_sets.law import Law
from .completed import RANDOM, CompletedOptions, CompletedSpecification
from .definition import PredictedSets, outcome_levels
from .specification import UserSpecification


class _UserModelResults(Results[S]):
    """What no fit of a user's model can do."""

    @property
    @abstractmethod
    def _sets(self) -> PredictedSets:
        """The user's function on the rows of this fit."""

    def _diagnosis(self, *arguments: object) -> NoReturn:
        raise UnsupportedError(
            "diagnose() cannot know how a model of your own reads its regressors. See where it "
            "misfits in goodness_of_fit().table, and test a term that you add by wald_test()."
        )

    def _change(self, add: Terms, drop: Terms, options: Options, scope: Scope) -> Change:
        if self._sets.user.param_names is not None and not (add is None and drop is None):
            raise UnsupportedError(
                f"{self._sets.name} sets param_names, so its parameters cannot follow "
                "other terms. Use extra_param_names, or write another model."
            )
        return super()._change(add, drop, options, scope)


class CompletedResults(
    _UserModelResults[CompletedSpecification], CompleteResults[CompletedSpecification]
):
    """Estimates of β and of the other parameters, in a model of your own."""

    @property
    def _sets(self) -> PredictedSets:
        return self._spec.sets


class CompletedModel(CompleteModel[CompletedSpecification]):
    """A ``model`` of your own with β free. Its results' ``fit_alternative`` builds this."""

    results_class = CompletedResults

    def __init__(
        self, model: "IncompleteModel", *, selection: str = RANDOM, alternative: Alternative = None
    ) -> None:
        request = model.data.specification.completion(CompletedOptions(selection, alternative))
        self.data = ModelData(request.build())

    def __setstate__(self, state: Packed) -> None:
        kind, attributes = state["user"]
        user = object.__new__(kind)
        user.__dict__.update(attributes)
        self.__dict__.update(state["attributes"])

        def completion(sample: Sample) -> Callable[..., CompletedSpecification]:
            sets = UserSpecification(sample, ModelOptions(), user=user)
            return partial(CompletedSpecification, sets=sets)

        self.data = ModelData(restored(state, CompletedOptions, completion))


class UserResults(_UserModelResults[UserSpecification], IncompleteResults[UserSpecification]):
    """Results of a model of your own."""

    @property
    def _sets(self) -> PredictedSets:
        return self._spec

    def _counterpart(self) -> Counterpart:
        return CompletedModel, self._spec.completion(CompletedOptions())


class IncompleteModel(SetValuedModel[UserSpecification]):
    """The base class for an incomplete model of your own.

    You say which sets of outcomes the model predicts, and with what probabilities. The package then
    supplies the fit of the null model, the score test, estimates of β, intervals and simulation.
    Rows must be independent units, and at the null value of β the model must predict a single
    outcome.

    A subclass sets ``outcomes`` and any other attributes below, and defines `predicted_sets`. That
    method must read the data only from ``self.exog``, ``self.exogs`` or `indices`, because the
    package also calls it with other rows, such as new data for a prediction. Its probabilities must
    be smooth in the parameters, so they cannot be shares of simulated draws. The package checks
    that they are not negative and sum to 1.

    Parameters
    ----------
    endog : array_like
        The outcome. If outcomes are tuples, give a column for each element.
    exog : array_like or list of array_like
        A matrix of covariates, or a list of several, such as one for each equation. No intercept is
        added.
    {weights}

    Attributes
    ----------
    outcomes : sequence
        Every possible outcome: numbers, text, or tuples of those.
    extra_param_names : sequence of str
        The null model has a coefficient for each column of ``exog``, followed by the parameters
        that are named here, such as a threshold. By default there are none.
    param_names : sequence of str, optional
        The names of all the null model's parameters, if they do not have that layout.
    beta_names : sequence of str
        The names of the parameters under test. By default there is one, ``"beta"``.
    beta_null : float, array_like or mapping
        Their value under the null, at which the model predicts a single outcome. By default 0.
    alternative : str or tuple
        The default ``alternative`` of `score_test_incompleteness`, in any form that it takes. By
        default ``"two-sided"``.
    start_params : mapping or array_like, optional
        Where the fit starts. A parameter that is not named starts at 0.
    param_bounds : mapping
        The range ``(lower, upper)`` in which the model is defined, for any parameter or β by name.
        Estimates of β and intervals stay within these ranges. The fit of the null model leaves them
        only if it finds no maximum inside.

    References
    ----------
    Chen and Kaido, "Robust Tests of Model Incompleteness in the Presence of Nuisance Parameters",
    arXiv:2208.11281.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.special import ndtr
    >>> class Nudged(IncompleteModel):
    ...     outcomes, alternative = (0, 1), "greater"
    ...     def predicted_sets(self, params, beta):
    ...         index, nudge = self.indices(params)[0], beta[0] * self.exog[:, 1] ** 2
    ...         sure, possible = ndtr(index + nudge), ndtr(index + 2 * nudge)
    ...         return {frozenset({1}): sure, frozenset({0, 1}): possible - sure,
    ...                 frozenset({0}): 1 - possible}
    >>> x, u = np.random.default_rng(0).normal(size=(2, 1000))
    >>> model = Nudged.from_formula("y ~ x", {"y": x + 0.5 * x**2 + u > 0, "x": x})
    >>> model.fit().score_test_incompleteness().reject
    True
    """

    results_class = UserResults
    outcomes: Sequence[Outcome] = ()
    extra_param_names: Sequence[str] = ()
    param_names: Sequence[str] | None = None
    beta_names: Unchecked = ("beta",)
    beta_null: Vector = 0.0
    alternative: Alternative = "two-sided"
    start_params: Vector = None
    param_bounds: Mapping[str, tuple[float, float]] = {}

    def __init__(
        self,
        endog: Values,
        exog: Values,
        *,
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
    ) -> None:
        several = isinstance(exog, list | tuple) and all(np.ndim(part) == 2 for part in exog)
        parts = {f"exog[{j}]": part for j, part in enumerate(exog)} if several else {"exog": exog}
        reading = Reading(freq_weights, sampling_weights, missing, levels=outcome_levels(self))
        self._build(read_arrays({"endog": endog}, parts, reading))

    @classmethod
    def from_formula(
        cls,
        formula: str | Sequence[str],
        data: Data,
        subset: Subset = None,
        *,
        freq_weights: Column = None,
        sampling_weights: Column = None,
        missing: str = "drop",
        eval_env: Environment = None,
    ) -> "IncompleteModel":
        """Build the model from formulas. A subclass's own ``__init__`` is not called.

        Parameters
        ----------
        formula : str or list of str
            A formula for each matrix of covariates. The first ones have the outcome, or each
            element of a tuple of outcomes, on their left. Any further ones have no outcome, as in
            ``"~ z"``.
        {data}
        {weights}
        {eval_env}

        Returns
        -------
        IncompleteModel
            The model, ready for ``fit()``.

        Raises
        ------
        DataError
            If the data cannot be used as given, for example if they hold a value that ``outcomes``
            lacks.
        ModelError
            If the subclass breaks a requirement, for example if its probabilities do not sum to 1,
            or it predicts several outcomes under the null.

        Examples
        --------
        >>> from scipy.special import ndtr
        >>> class Bent(smi.IncompleteModel):
        ...     outcomes = (0, 1)
        ...     def predicted_sets(self, params, beta):
        ...         one = ndtr(self.indices(params)[0] + beta[0] * self.exog[:, 1] ** 2)
        ...         return {frozenset({1}): one, frozenset({0}): 1 - one}
        >>> Bent.from_formula("union ~ exper", men).exog_names
        ['Intercept', 'exper']
        """
        listed = isinstance(formula, Sequence) and not isinstance(formula, str)
        levels = outcome_levels(cls.__new__(cls))
        reading = Reading(freq_weights, sampling_weights, missing, subset, levels=levels)
        return cls._from_formulas(
            formula if listed else [cast(str, formula)], data, eval_env, reading
        )

    def predicted_sets(self, params: Vector, beta: Vector) -> Law:
        """Return each unit's probability of each predicted set. Your subclass defines this.

        Given its shocks, a unit has one predicted set: the outcomes that the model allows, such as
        the equilibria of a game. This method gives the distribution of that set over the shocks.

        Parameters
        ----------
        params : ndarray
            The parameters of the null model, in the order of ``exog_names``.
        beta : ndarray
            A value for each of ``beta_names``.

        Returns
        -------
        dict
            Each key is a frozenset of outcomes, and its value is an array with that set's
            probability for each unit. A unit's probabilities must sum to 1. A set that is left out
            has probability 0.

        Examples
        --------
        Here the outcome is 1 if a normal shock is below the index, and 0 if the shock is above the
        index plus β. In between, the model allows both:

        >>> from scipy.special import ndtr
        >>> def predicted_sets(self, params, beta):
        ...     index = self.indices(params)[0]
        ...     low, high = ndtr(index), ndtr(index + beta[0])
        ...     return {frozenset({1}): low, frozenset({0, 1}): high - low,
        ...             frozenset({0}): 1 - high}
        """
        raise ModelError(f"{type(self).__name__} must define predicted_sets(self, params, beta).")

    def indices(self, params: Vector) -> Array:
        """Return the index x'b of each matrix of covariates, for use in `predicted_sets`.

        The coefficients are the first elements of ``params``, matrix by matrix.

        Parameters
        ----------
        params : array_like
            The parameters, as `predicted_sets` receives them.

        Returns
        -------
        ndarray
            A row for each matrix, and a column for each unit.

        Examples
        --------
        Within ``predicted_sets``, a model of two equations begins with

        >>> def predicted_sets(self, params, beta):
        ...     first, second = self.indices(params)
        """
        return self._spec.indices(np.asarray(params, dtype=float))

    def _kind(self, sample: Sample) -> Callable[..., UserSpecification]:
        return partial(UserSpecification, user=self)
