"""What post-estimation needs of a model."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import pandas as pd

from ..data.sample import Sample
from ..estimation.protocol import Estimable
from ..inputs import Outcome, Values
from ..numerics.arrays import Array
from ..numerics.columns import Columns
from ..report.notes import Caveat
from .links import Link


class NewRows(NamedTuple):
    """Each equation's regressors at some rows, the rows' labels, and doubts about their reading."""

    matrices: list[Array]
    labels: pd.Index
    caveats: tuple[Caveat, ...] = ()


class Predictive(Estimable, Protocol):
    """A model that predicts from its equations' regressors."""

    @property
    def outline(self) -> Sample:
        """The sample's names and formulas. Its rows may have been removed."""

    @property
    def title(self) -> str:
        """The model's name in a summary."""

    @property
    def predictions(self) -> tuple[str, ...]:
        """The kinds of prediction."""

    def equations_for(self, which: str) -> slice:
        """Say whose regressors a prediction needs."""

    def new_rows(self, exog: Values, equations: slice, transform: bool) -> NewRows:
        """Read a user's new rows."""

    def links(self, params: Array, regressors: list[Columns], which: str) -> list[Link]:
        """Say how the predictions follow from indices of these regressors."""

    def predict(self, params: Array, regressors: list[Columns], which: str) -> dict[Outcome, Array]:
        """Return labelled columns of predictions."""

    def index_scale(self, params: Array) -> float:
        """Return the s for which an outcome's probability is Φ(s × index)."""

    def constructed_names(self) -> list[str]:
        """Name the regressors that the model added, which have no marginal effect."""

    def settable_columns(self) -> dict[str, str]:
        """Map the names by which users may set some of those, in the first equation, to theirs."""

    def effect_caveats(self, equations: slice) -> Iterable[Caveat]:
        """Return reasons why these equations' variables cannot be changed one at a time."""
