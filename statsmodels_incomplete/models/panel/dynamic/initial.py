"""The ways in which a dynamic probit deals with each unit's first outcome."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ....base.specification import Specification
from ....data.design import Design
from ....data.sample import Sample
from ....estimation.covariance import Estimates, group_sums
from ....exceptions import IdentificationError
from ....numerics import normal
from ....report.notes import Caveat, Notes
from .. import openings
from . import lags
from .first_values import first_value_caveats
from .lags import INITIAL, Spells

# A standard error that is too small by this factor takes a 95% interval down to 90%.
_MOST_ERROR_RATIO = 1.2


class InitialCondition(ABC):
    """A model of the first outcome. In its methods, ``given`` is the sample as it was read."""

    assumption: str
    # Whether first rows are in the likelihood, with an equation of their own, and in the means.
    explains_first: bool
    # Whether the units' columns are regressors.
    in_index = True
    # The options that this form does not offer, each with the reason and the remedy.
    refused: Mapping[str, str]

    def usable_rows(self, given: Sample, with_means: Sequence[str]) -> Sample:
        """Return the sample with any incomplete rows that still serve."""
        return given

    @abstractmethod
    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        """Return what stands for the unit's effect, which depends on the regressors ``names``."""

    def check(self, later: Sample, count: int) -> None:  # noqa: B027
        """Refuse later rows from which this form cannot be estimated with ``count`` lags."""

    def sample(
        self, given: Sample, later: Sample, spells: Spells, first: Callable[[], Design]
    ) -> Sample:
        """Return the rows of the likelihood. ``first`` builds the regressors of first rows."""
        return later

    def findings(
        self, estimates: Estimates[Specification], given: Sample, names: Sequence[str]
    ) -> Notes:
        """Check a finished fit."""
        return ()


class Wooldridge(InitialCondition):
    """Conditions on the first outcome, so the likelihood has only later rows."""

    assumption = (
        "given the first outcome and the regressors, the unit effect is normal, with a mean that "
        "is linear in the terms above and one variance (Wooldridge 2005)."
    )

    explains_first = False
    refused = {
        "first": "first= has no effect with initial='wooldridge'. Pass initial='heckman'.",
        "serial": (
            "serial='ar1' is not offered with initial='wooldridge', since a first outcome that is "
            "conditioned on reveals the next shock. Pass initial='heckman', which has one lag."
        ),
    }

    def usable_rows(self, given: Sample, with_means: Sequence[str]) -> Sample:
        return openings.with_openings(given, with_means)

    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        design, count = given.designs[0], len(spells.opening)
        columns = lags.unit_means(given, spells.panel, spells.later, names)
        for name in names:
            values = design.matrix[spells.opening, design.names.index(name)]
            columns[lags.first_value_names(name, count)] = values.T
        columns[lags.numbered(INITIAL, count)] = given.outcomes[0, spells.opening].T.astype(float)
        return columns

    def check(self, later: Sample, count: int) -> None:
        longest = later.as_panel.spells.lengths.max()
        if longest < 2 and count > 1:
            raise IdentificationError(
                f"No unit has {count + 2} consecutive periods. With fewer, the lags are the first "
                "outcomes, so the model cannot tell beta from initial. Use fewer lags."
            )
        if longest < 2:
            raise IdentificationError(
                "No unit has three consecutive periods. With two, the lag is the first outcome, so "
                "Wooldridge's model cannot tell beta from initial. Pass initial='heckman'."
            )
        if set(lags.numbered(INITIAL, count)) & set(later.designs[0].dependent_names()):
            raise IdentificationError(
                "The first outcome is the same in every unit, or is among the regressors, so "
                "initial has no coefficient of its own. Remove that regressor; the model adds it."
            )

    def findings(
        self, estimates: Estimates[Specification], given: Sample, names: Sequence[str]
    ) -> Notes:
        # A step from estimates that are already in doubt would say nothing.
        if estimates.fit.is_proper:
            yield from first_value_caveats(estimates, given, names)
            yield from _no_effect_caveats(estimates)


class Heckman(InitialCondition):
    """Gives the first outcome a probit of its own, which shares the unit's effect."""

    assumption = (
        "the first outcome follows a probit of its own (first.*) that shares the normal unit "
        "effect, and its shock is independent of later shocks (Heckman 1981)."
    )
    explains_first = True
    refused = {
        "lags": (
            "More than one lag is not offered with initial='heckman', which explains only one "
            "first outcome. Pass initial='wooldridge', which has no serial= option."
        ),
    }

    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        return lags.unit_means(given, spells.panel, spells.rows, names)

    def sample(
        self, given: Sample, later: Sample, spells: Spells, first: Callable[[], Design]
    ) -> Sample:
        design = first()
        if len(design.matrix) <= len(design.names) or np.ptp(given.outcomes[0, spells.first]) == 0:
            raise IdentificationError(
                "The first outcome is the same in every unit, or there are too few units for "
                "its regressors, so its equation cannot be fitted. Pass initial='wooldridge'."
            )
        design.check_rank("the first period")
        return lags.stacked(given, spells, later, design)


INITIAL_CONDITIONS = {"wooldridge": Wooldridge(), "heckman": Heckman()}


def _no_effect_caveats(estimates: Estimates[Specification]) -> Iterator[Caveat]:
    """Say if σ is estimated at 0, where the errors take it as known, and that matters for β."""
    spec, sample = estimates.model, estimates.model.sample
    if spec.parameters.value(estimates.params, "sigma") != 0:
        return
    spells = sample.as_panel.spells
    index, units = spec.indices(estimates.params)[0], spells.units
    residuals = normal.probit_residual(sample.outcomes[0], index)
    # The score for σ², unlike that for σ, does not vanish at 0.
    by_variance = np.bincount(units, residuals) ** 2 - np.bincount(
        units, residuals * (residuals + index)
    )
    slopes = group_sums(units, sample.designs[0].whitened().T * residuals[:, None])
    scores = np.column_stack([slopes, by_variance])
    information = (scores.T * sample.weights.values[spells.first_rows]) @ scores
    beta = spec.likelihood.transform[spec.parameters.position(lags.LAG)]
    free = beta @ np.linalg.pinv(information, hermitian=True) @ beta
    held = beta[:-1] @ np.linalg.pinv(information[:-1, :-1], hermitian=True) @ beta[:-1]
    if (factor := np.sqrt(free / held)) > _MOST_ERROR_RATIO:
        yield Caveat(
            "sigma is estimated at 0, and the standard errors take that as known. But these data "
            "can hardly tell the unit effect from state dependence: allowing for sigma makes the "
            f"standard error of beta {factor:.1f} times as large.",
            "Use that larger standard error, or more periods.",
        )
