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
        return f"Assumed to complete the model: {self.assumption}"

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
    """The fit of a complete model, which estimates β.

    It has the methods of `Results`, and those below.
    """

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
        """Return a profile interval, under this model's own assumptions.

        A profile interval holds the values that a likelihood-ratio test does not reject, with the
        likelihood maximised over all the other parameters. Unlike a Wald interval, it allows for a
        skewed likelihood and for several maxima. It assumes what this fit does. The call of the
        same name on the fit of a null model assumes less.

        Parameters
        ----------
        param : str, mapping, array_like, Counterfactual, callable or list of those, optional
            What the interval is for. A list gives a table, and so does the default, which is every
            parameter.

            - A parameter's name, or a linear combination such as ``"a.size - b.size"``. A mapping
              or an array gives a combination's weights.
            - In a dynamic probit, ``"state_dependence"``, which is the lag's average effect.
            - In a recursive probit, the average treatment effect on all (``"ATE"``), on the treated
              (``"ATT"``) or on the untreated (``"ATU"``).
            - In a game, ``"interaction.<player>"`` (see `interaction_effects`), a `Counterfactual`,
              or with two players ``"multiplicity"``, which is the share of markets with two
              equilibria.
            - A smooth function that takes the parameters as a Series and returns a number.
        method : {"profile"}
            The only method here. Intervals from moment inequalities need the null model's fit.
        rng : int or numpy.random.Generator, optional
            Ignored, since a profile interval makes no random draws.
        {level}
        bounds : mapping, optional
            A range ``(lower, upper)`` to impose on any parameter, by name. By default there is
            none.
        {progress}
        {selection}

        Returns
        -------
        ProfileInterval or IntervalTable
            The interval, with ``lower``, ``upper``, ``summary()`` and ``plot()``. Check its
            ``status`` before you report it. It runs from the least to the greatest value that is
            not rejected. If the likelihood has two maxima, it can therefore include rejected values
            that lie between them.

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
        """Return a joint confidence region for two parameters, under this model's assumptions.

        The region holds the pairs of values that a profile likelihood-ratio test does not reject.

        Parameters
        ----------
        {pair}
        {level}
        bounds : mapping, optional
            A range ``(lower, upper)`` to impose on any parameter, by name. By default there is
            none.
        {progress}
        {selection}

        Returns
        -------
        {region}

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
        """Draw new outcomes from a complete model, at the covariates of its data.

        Whatever the model conditions on stays as observed. That is the treatment in a recursive
        probit, and the first outcome in Wooldridge's form of the dynamic probit.

        Parameters
        ----------
        {params}
        {rng}

        Returns
        -------
        ndarray
            The outcomes, shaped like ``endog``. Each row in use gets one draw, whatever its weight.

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
