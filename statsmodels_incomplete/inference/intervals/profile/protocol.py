"""What a profile interval needs of a model."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

from ....data.clusters import CovarianceSpec
from ....estimation.covariance import Estimates
from ....estimation.protocol import Estimable
from ....inputs import Options, Unchecked
from ....numerics.newton import Objective
from ...alternatives import Sides
from ...goodness import FitCheck
from ...protocol import Subject
from ..counterfactual import Counterfactual
from ..targets import Limits

C = TypeVar("C", bound="Complete")


class Complete(Estimable, Protocol):
    """A likelihood in which β is free."""

    def effects(self) -> Mapping[str, Objective]:
        """Return functions of the reported parameters, each with its two derivatives."""

    def counterfactual(self, change: Counterfactual) -> Objective:
        """Return such a function for a user's counterfactual."""

    def check_fit(self: C, estimates: Estimates[C], alpha: float) -> FitCheck:
        """Test the model against the counts of its outcomes."""

    def with_clusters(self: C, cov_type: str, cov_kwds: Options | None) -> tuple[C, CovarianceSpec]:
        """Read a request for a covariance."""


class Completion(NamedTuple):
    """A complete model, with what a search over it should know.

    ``names`` are its parameters' names, the null model's where it has them. ``assumed`` are limits
    that narrow their ranges. If the other models' likelihoods are of other events, this one is
    compared with ``against``: that of its own events under a fit of theirs. ``stated`` has the
    limits of its ranges that a user wrote, apart from the null.
    """

    model: Complete
    names: Sequence[str]
    assumed: Limits = {}
    against: float | None = None
    stated: Limits = {}

    @property
    def limits(self) -> Limits:
        """Those, and the limits on which any search of this model may rest."""
        return {**self.model.likelihood.profile_limits(), **self.assumed}


class Completions(NamedTuple):
    """The complete models over which a likelihood is maximised, and what they assume together.

    ``unidentified`` maps each null parameter that they lack to a direction, by name, in which the
    null parameters can move without changing them. ``why_unidentified`` gives the reason.
    ``check_fit`` gives the test of fit, and any other evidence against the model.
    ``advice`` names the call that assumes less. A fit's caveats whose advice this interval
    ``follows`` are about Wald errors alone. A parameter that the fit has on its limit adds
    ``df_on_limit`` degrees of freedom to the cutoff. ``check`` says where to look for the cause of
    a misfit, if a diagnosis does not serve.
    """

    members: Sequence[Completion]
    check_fit: Callable[[Estimates, float], FitCheck] | None
    assumption: str
    notes: tuple[str, ...] = ()
    unidentified: Mapping[str, Mapping[str, float]] = {}
    why_unidentified: str = ""
    advice: str = ""
    follows: str | None = None
    df_on_limit: int = 0
    check: str = ""


class Completable(Estimable, Protocol):
    """A model at β = 0 that knows how to make itself complete."""

    @property
    def subject(self) -> Subject:
        """What β is."""

    def family(self, sides: Sides, variant: Unchecked = None) -> Completions:
        """Return the complete models for these signs, or raise `UnsupportedError`.

        ``variant`` is a panel's ``serial``, or another model's ``selection``.
        """
