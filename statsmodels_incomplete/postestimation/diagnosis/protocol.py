"""What a diagnosis needs of a model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from ...data.clusters import CovarianceSpec
from ...data.sample import Sample
from ...estimation.covariance import Estimates
from ...estimation.protocol import Estimable
from ...inference.goodness import FitCheck
from ...inputs import Options
from ...numerics.arrays import Array
from ...report.notes import Caveat

D = TypeVar("D", bound="Diagnosable")


@dataclass(frozen=True, eq=False)
class Departure:
    """A wider model, which ``build`` returns unchecked. ``remedy`` says how a user fits it.

    The test is of the new coefficients of an ``equation``, or else of the parameters ``tested``.
    The refit starts from the narrower fit if it is ``near`` that. It may be one of the likeliest
    ``among`` several, of which only the best is reported. ``caveats`` go with its results.
    Where a refit shows that Wald's test would mislead, ``instead`` returns a score test of it.
    """

    label: str
    remedy: str
    build: Callable[[], "Diagnosable"]
    equation: int | None = None
    tested: tuple[str, ...] = ()
    near: bool = True
    among: int = 1
    caveats: tuple[Caveat, ...] = ()
    instead: Callable[[Estimates], tuple[float, int] | None] = lambda refit: None


class ScoreCheck(NamedTuple):
    """A departure that cannot be fitted. ``test`` returns its chi-square and degrees of freedom."""

    label: str
    remedy: str
    test: Callable[[], tuple[float, int]]


class Headline(NamedTuple):
    """The numbers that a paper would report of a fit, and a sentence on what they are."""

    compute: Callable[[Estimates], dict[str, float]]
    meaning: str
    is_pvalue: bool = False


class Diagnosable(Estimable, Protocol):
    """A model that can be built again with more regressors."""

    @property
    def title(self) -> str:
        """The model's name in a summary."""

    def departures(self: D, estimates: Estimates[D]) -> Iterable[Departure | ScoreCheck]:
        """Yield the ways in which the model may be wrong."""

    def unprepared(self) -> Sample:
        """Return the sample as it was read."""

    def explained_rows(self) -> Array:
        """Return the positions of the rows to which the outcomes' equations apply."""

    def widened(self: D, sample: Sample) -> D:
        """Return the model on its own rows with further columns, and its other parameters kept."""

    def checked(self: D) -> D:
        """Return the specification that a user's sample and options stand for."""

    def with_clusters(self: D, cov_type: str, cov_kwds: Options | None) -> tuple[D, CovarianceSpec]:
        """Read a request for a covariance."""

    def check_fit(self: D, estimates: Estimates[D], alpha: float) -> FitCheck:
        """Test the model against the counts of its outcomes."""
