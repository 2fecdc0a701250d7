"""A model that is complete at every β, because it says how outcomes are selected."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from ..estimation.covariance import Estimates
from ..estimation.replication import read_rng
from ..estimation.request import Request
from ..exceptions import DataError, UnsupportedError
from ..inference.intervals.counterfactual import Counterfactual
from ..inference.intervals.own import own_intervals, own_region
from ..inference.intervals.profile.protocol import Completion, Completions
from ..inference.intervals.profile.region import ProfileRegion
from ..inference.intervals.result import RobustInterval
from ..inference.intervals.several import IntervalTable
from ..inference.intervals.status import misfit_cause
from ..inputs import Combination, EntrySelection, Options, Seed, Vector
from ..inputs.arguments import check_choice
from ..numerics.arrays import Array
from ..numerics.newton import Objective
from ..progress import shows_progress
from ..report.evidence import USUAL_LEVEL, by_strength
from ..report.notes import Caveat, Notes
from .calls import announced
from .model import Model
from .results import Results
from .specification import Specification

C = TypeVar("C", bound="CompleteSpecification")


class CompleteSpecification(Specification, partial=True):
    """A specification that estimates β under a stated assumption."""

    @property
    @abstractmethod
    def assumption(self) -> str:
        """What is assumed about selection, in words."""

    @abstractmethod
    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        """Return outcome codes, one outcome in each row."""

    @property
    def selects(self) -> bool:
        """Whether a rule says which outcome is selected. If not, the likelihood needs none."""
        return True

    @property
    def assumed(self) -> str:
        """The assumption as a note."""
        if not self.selects:
            return f"Assumed: {self.assumption}"
        return f"Assumed about selection: {self.assumption}"

    def effects(self) -> Mapping[str, Objective]:
        """Return by name the functions of the parameters that a profile interval serves."""
        return {}

    def counterfactual(self, change: Counterfactual) -> Objective:
        """Return such a function for a user's counterfactual."""
        raise UnsupportedError(
            "A Counterfactual counts the entrants in a game. For the effect of a variable in this "
            "model, use margins() or get_prediction(average=True)."
        )

    def family(self, selection: EntrySelection | None = None) -> Completions:
        """Return this model as a profile takes it, or a game's under another ``selection``."""
        if selection is not None:
            raise DataError("selection= is offered only for a game or a model of your own.")
        member = Completion(self, self.parameters.names)
        return Completions([member], self.check_fit, f"Assumed: {self.assumption}")

    def notes(self, params: Array) -> Notes:
        return [
            f"{self.assumed} The score test does not assume this." if self.selects else self.assumed
        ]

    def _fit_findings(self: C, estimates: Estimates[C], advice: str) -> Notes:
        """Report the test of fit, and warn with this ``advice`` if it rejects strongly."""
        test = self.check_fit(estimates, USUAL_LEVEL).test
        yield from test.caveats
        if test.reject:
            misfit = Caveat(test.conclusion, advice, cause=misfit_cause(test.pvalue))
            yield from by_strength(test.pvalue, misfit)
        else:
            yield f"Fit: {test.conclusion}"

    def _on_boundary(self, params: Array, names: Sequence[str], limit: float = 0.0) -> str:
        """Return a sentence, without its full stop, on those that lie on the limit; or nothing."""
        found = " and ".join(name for name in names if self.parameters.value(params, name) == limit)
        doubt = (
            f"estimated on the boundary at {limit:g}, where z tests and Wald intervals do not hold"
        )
        return found and f"{found}: {doubt}"


class CompleteResults(Results[C]):
    """The results of a complete model."""

    @announced
    def robust_conf_int(
        self,
        param: Combination = None,
        method: str = "profile",
        rng: Seed = None,
        *,
        alpha: float = 0.05,
        bounds: Options | None = None,
        progress: bool | None = None,
        selection: EntrySelection | None = None,
    ) -> RobustInterval | IntervalTable:
        """Return a profile-likelihood interval, under this model's own assumptions.

        Unlike a Wald interval, it allows for a skewed likelihood and for rival maxima. The call of
        the same name on a fit at β = 0 assumes less about selection.

        Parameters
        ----------
        param : str, mapping, array_like, Counterfactual, callable or list of those, optional
            A parameter, a linear combination of them, or an effect: ``"state_dependence"``,
            ``"ATE"``, ``"ATT"``, ``"ATU"``, ``"interaction.<player>"``, or with two players
            ``"multiplicity"``. It may also be a game's `Counterfactual`, or a smooth function of a
            Series of the parameters. A list gives a table, and so does None, for every parameter.
        method : {"profile"}
            Moment inequalities need the fit at β = 0.
        rng : int or numpy.random.Generator, optional
            Accepted as on a fit at β = 0. A profile draws nothing.
        {level}
        bounds : mapping, optional
            ``(lower, upper)`` for any parameter.
        {progress}
        {selection}

        Returns
        -------
        ProfileInterval or IntervalTable
            With ``status``, ``summary()`` and ``plot()``. An interval runs from the least to the
            greatest value that passes, so it can hold a valley between two maxima.

        Examples
        --------
        >>> interval = school.fit_alternative().robust_conf_int("ATE")
        >>> round(interval.lower, 3), round(interval.upper, 3)
        (0.056, 0.086)
        """
        check_choice("method", method, ["profile"])
        family = self._spec.family(selection)
        return own_intervals(self._estimates, family, param, alpha, bounds, progress)

    @announced
    def robust_conf_region(
        self,
        params: Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        bounds: Options | None = None,
        progress: bool | None = None,
        selection: EntrySelection | None = None,
    ) -> ProfileRegion:
        """Return the joint confidence region of two parameters, under this model's assumptions.

        Parameters
        ----------
        {pair}
        {level}
        bounds : mapping, optional
            ``(lower, upper)`` for any parameter.
        {progress}
        {selection}

        Returns
        -------
        ProfileRegion
            With ``status``, ``extent``, ``summary()`` and ``plot()``.

        Examples
        --------
        >>> duopoly.fit_alternative(selection="any").robust_conf_region().params
        ('beta.a', 'beta.b')
        """
        family = self._spec.family(selection)
        return own_region(self._estimates, family, params, alpha, bounds, progress)


class CompleteModel(Model[C]):
    """A model in which the effect that the score test looks for is estimated."""

    results_class: type[Results] = CompleteResults

    @shows_progress
    def simulate(self, params: Vector, rng: Seed = None) -> Array:
        """Draw outcomes at the model's covariates.

        Whatever the model conditions on stays as observed: a treatment, or the first outcome in
        Wooldridge's dynamic probit.

        Parameters
        ----------
        {params}
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            Shaped like ``endog``: one draw for each row in use, whatever its weight.

        Examples
        --------
        >>> estimated = union.fit_alternative()
        >>> estimated.model.simulate(estimated.params, rng=0).shape
        (3815,)
        """
        return self._spec.as_endog(
            self._spec.draw(self._spec.parameters.read(params), read_rng(rng))
        )


# The complete model that an incomplete one leads to: its class, and what is asked of it.
Counterpart = tuple[type[CompleteModel], Request[CompleteSpecification]]
