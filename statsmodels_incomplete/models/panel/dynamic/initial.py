"""The ways in which a dynamic probit deals with each unit's first outcome."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    HessianInversionWarning,
    PerfectSeparationWarning,
)

from ....base.specification import Specification
from ....data.design import Design
from ....data.sample import Sample
from ....estimation.covariance import Estimates
from ....exceptions import IdentificationError
from ....report.notes import Notes
from .. import openings
from . import lags
from .first_values import first_value_caveats
from .lags import INITIAL, Spells

_FAILURES = (ConvergenceWarning, HessianInversionWarning, PerfectSeparationWarning)


class InitialCondition(ABC):
    """A model of the first outcome. In its methods, ``given`` is the sample as it was read."""

    assumption: str
    # How a summary ends its sentence on the rows in use.
    use_of_first_row = "."
    # Whether first rows are in the likelihood, with an equation of their own, and in the means.
    explains_first: bool

    def usable_rows(self, given: Sample, with_means: Sequence[str]) -> Sample:
        """Return the sample with any incomplete rows that still serve."""
        return given

    @abstractmethod
    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        """Return what stands for the unit's effect, which depends on the regressors ``names``."""

    def check(self, later: Sample) -> None:  # noqa: B027
        """Refuse later rows from which this form cannot be estimated."""

    def sample(self, given: Sample, later: Sample, first: Callable[[], Design]) -> Sample:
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
        "given the first outcome and the regressors, the unit's effect is normal, with a mean that "
        "is linear in the terms above and one variance (Wooldridge 2005)."
    )
    use_of_first_row = ", and its first row only gives initial and a lag."
    explains_first = False

    def usable_rows(self, given: Sample, with_means: Sequence[str]) -> Sample:
        return openings.with_openings(given, with_means)

    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        design, columns = given.designs[0], lags.unit_means(given, spells.later, names)
        for name in names:
            columns[lags.first_value_name(name)] = design.matrix[
                spells.first, design.names.index(name)
            ]
        return columns.assign(**{INITIAL: given.outcomes[0, spells.first].astype(float)})

    def check(self, later: Sample) -> None:
        if later.as_panel.lengths.max() < 2:
            raise IdentificationError(
                "No unit has three consecutive periods. With two, the lag is the first outcome, so "
                "Wooldridge's model cannot tell beta from initial. Pass initial='heckman'."
            )
        if INITIAL in later.designs[0].dependent_names():
            raise IdentificationError(
                "The first outcome is the same in every unit, or is among the regressors, so "
                "initial has no coefficient of its own. Remove that regressor; the model adds it."
            )

    def findings(
        self, estimates: Estimates[Specification], given: Sample, names: Sequence[str]
    ) -> Notes:
        # A step from estimates that are already in doubt would say nothing.
        if not any(caveat.category in _FAILURES for caveat in estimates.fit.caveats):
            yield from first_value_caveats(estimates, given, names)


class Heckman(InitialCondition):
    """Gives the first outcome a probit of its own, which shares the unit's effect."""

    assumption = (
        "the first outcome follows a probit of its own (first.*) that shares the unit's normal "
        "effect, and its shock is independent of later shocks (Heckman 1981)."
    )
    explains_first = True

    def unit_columns(self, given: Sample, spells: Spells, names: Sequence[str]) -> pd.DataFrame:
        return lags.unit_means(given, spells.rows, names)

    def sample(self, given: Sample, later: Sample, first: Callable[[], Design]) -> Sample:
        spells, design = Spells.of(given.as_panel), first()
        if len(design.matrix) <= len(design.names) or np.ptp(given.outcomes[0, spells.first]) == 0:
            raise IdentificationError(
                "The first outcome is the same in every unit, or there are too few units for "
                "its regressors, so its equation cannot be fitted. Pass initial='wooldridge'."
            )
        design.check_rank("the first period")
        return lags.stacked(given, spells, later.designs[0], design)


INITIAL_CONDITIONS = {"wooldridge": Wooldridge(), "heckman": Heckman()}
