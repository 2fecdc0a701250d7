"""What inference needs of a model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..data.clusters import CovarianceSpec
from ..estimation.fitting import Fit
from ..estimation.protocol import Estimable
from ..inputs import Alternative, Outcome, Vector
from ..inputs.arguments import read_beta
from ..numerics.arrays import Array, Distinct
from ..random_sets.selection import Selection
from ..report.notes import Caveat, Notes
from .alternatives import Sides, describe_null, read_alternative
from .intervals.moments.escape import Escape
from .intervals.moments.restrictions import Restriction
from .methods import EFFICIENT, PUBLISHED, Method
from .score.scores import Scores
from .score.small_samples import Supply

T = TypeVar("T", bound="Testable")
R = TypeVar("R", bound="Restricted")

SURVIVAL = "diagnose() shows whether the test still rejects when terms are added to the model."


@dataclass(frozen=True)
class Subject:
    """What β means in a model, how it can be tested, and what users may name beside it.

    ``relaxations`` says which calls assume less. ``effect_names`` are the effects that a profile
    serves, and ``selections`` those that only this model has. The parameters in ``nonnegative``
    are so by definition. ``outcomes`` lists every outcome, where no predicted set need hold one.
    ``serial_forms`` are the kinds of serial correlation that a profile can allow for.
    ``instead_of_moments`` names a call that serves where moment inequalities give no finite answer.
    ``takes_selection`` says that a profile can be over a rule of selection that the user names, and
    ``profiles_both_signs`` that it can leave the sign of β open. ``null_values`` are those of β at
    which the model is complete, if they are not 0. The parameters in ``bounded`` have search bounds
    that belong to the model, and are no choice of the search. Power is simulated under the
    ``usual_selection`` unless the user names another rule.
    """

    beta_names: tuple[str, ...]
    default_alternative: Alternative
    topic: str
    assumptions: str
    less: str
    greater: str
    methods: tuple[Method, ...] = (EFFICIENT, PUBLISHED)
    after_rejection: str = "robust_conf_int() gives intervals that hold under any selection rule."
    relaxations: str = ""
    effect_names: tuple[str, ...] = ()
    selections: tuple[str, ...] = ()
    nonnegative: tuple[str, ...] = ()
    outcomes: tuple[Outcome, ...] = ()
    serial_forms: tuple[str, ...] = ()
    instead_of_moments: str = ""
    takes_selection: bool = False
    profiles_both_signs: bool = True
    null_values: tuple[float, ...] = ()
    bounded: tuple[str, ...] = ()
    usual_selection: str = "random"

    @property
    def null(self) -> Array:
        """The value of β under the null."""
        return np.array(self.null_values or [0.0] * len(self.beta_names))

    @property
    def null_text(self) -> str:
        """The null in symbols."""
        return describe_null(self.beta_names, self.null)

    def read_beta(self, values: Vector) -> Array:
        """Read a user's β. None stands for the null."""
        return self.null if values is None else read_beta(values, self.beta_names, self.null)

    def sides(self, alternative: Alternative = None) -> Sides:
        """Read a user's alternative."""
        return read_alternative(alternative, self.beta_names, self.default_alternative, self.null)


class CrossCheck(NamedTuple):
    """A test that assumes less than one that has rejected: a ``method`` on a ``model``.

    ``doubt`` takes its p-value, as text, to what must be said if it does not reject.
    """

    model: "Testable"
    method: Method
    doubt: Callable[[str], Caveat]


class Testable(Estimable, Protocol):
    """A model whose likelihood is that at β = 0, as the score test and its power see it."""

    @property
    def subject(self) -> Subject:
        """What is under test."""

    def scores(self, theta: Array, method: Method, sides: Sides) -> Scores:
        """Return the scores for the components of β that ``sides`` tests."""

    def cross_check(self, method: Method) -> CrossCheck | None:
        """Return the test by which a rejection of this method's is checked, if there is one."""

    def test_notes(
        self: T, fit: Fit[T], covariance: CovarianceSpec, method: Method, sides: Sides
    ) -> Notes:
        """Return what a user's test should say of the data. Resampled tests skip this."""

    def supplies(self) -> tuple[Supply, ...]:
        """Count what the asymptotic test needs enough of, where that has been mapped."""

    def local_power_basis(self, beta: Array, sides: Sides) -> str | None:
        """Say what the local power formula means here, or return None if it does not hold."""

    def simulate(
        self, params: Array, beta: Array, selection: Selection, rng: np.random.Generator
    ) -> Array:
        """Return outcome codes, one outcome in each row."""

    def with_outcomes(self: T, outcomes: Array) -> T:
        """Return the same model with other outcomes, unchecked."""


class Restricted(Estimable, Protocol):
    """A model as moment inequalities see it."""

    @property
    def subject(self) -> Subject:
        """What β is."""

    def check_moment_size(self, beta_is_free: bool) -> None:
        """Raise `TooLargeError` if the model has a limit of its own, and is past it."""

    def restrictions(self, n_units: float) -> list[Restriction]:
        """Return the laws that the data are held to, accurate enough for so many units."""

    def search_bounds(self, params: Array) -> dict[str, tuple[float, float]]:
        """Give the range in which to look for a parameter, where one is known."""

    def escape(self) -> Escape | None:
        """Return a direction in which the restrictions come to hold whatever the data, if any."""

    def observed(self) -> tuple[list[Outcome], Array]:
        """Return the outcomes that occur, and each unit's position among them."""

    def distinct_units(self: R, params: Array, extra: Iterable[Array] = ()) -> tuple[R, Distinct]:
        """Return the model on one unit of each kind, where ``extra`` also tells kinds apart."""
