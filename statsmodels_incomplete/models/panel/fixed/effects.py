"""The state dependence and the marginal effects of a fit with fixed effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....estimation.covariance import two_sided_quantile
from ....exceptions import DataError, IdentificationError, TooLargeError
from ....inputs import Column, Options
from ....numerics.arrays import TINY, Array
from ....postestimation import margins
from ....postestimation.effects import Effects, Linearized
from ....postestimation.groups import Groups
from ....report.notes import Note, Notes, caveats_in
from ..dynamic.lags import LAG
from .averages import FixedAverages
from .solution import Solution

# Each effect has an influence from each unit in each group.
MAX_GROUPS_TIMES_UNITS = 5_000_000
# How many standard errors β is moved either way, to see how an effect bends.
_ERRORS_MOVED = 2.0
_ABSORBED = "The fixed effects absorb what has no variation of its own within spells"


@dataclass(frozen=True, eq=False, repr=False)
class CurvedEffects(Effects):
    """Effects whose intervals allow for their curvature in β."""

    # How far the limits move, for each squared standard error that they reach.
    _bends: Sequence[float] = ()

    def _limits(self, alpha: float) -> Array:
        quantile = two_sided_quantile(alpha, self._df)
        # Beyond this a parabola would turn back.
        most = quantile * self.std_err.to_numpy() / 2
        shifts = np.clip(quantile**2 * np.array(self._bends), -most, most)
        return super()._limits(alpha) + shifts[:, None]


@dataclass(frozen=True, eq=False)
class FixedEffectsAverager:
    """Finds the effects of a solution. They carry its ``notes``, and Student's ``df`` if any."""

    solution: Solution
    title: str
    notes: Sequence[Note | str]
    df: int | None

    def state_dependence(self, over: Column) -> Effects:
        """Average the first lag's effect."""
        solution, groups, label = self.solution, self._groups(over), "state dependence"
        spec = solution.spec
        high, low = (spec.observed.at(next(iter(spec.settable_columns())), lag) for lag in (1, 0))

        def at(theta: Array | None) -> Array:
            return FixedAverages(solution, groups, theta).change(low, high)[0]

        found = groups.labelled(label, at(None))
        note = (
            "The state dependence is curved in beta, so its interval is not symmetric about the "
            "estimate."
        )
        effects = self._collected(found, "Average state dependence", [*groups.notes, note])

        # In short panels a larger β also puts more units near the margin, which bends the effect.
        beta = spec.within.transform[spec.parameters.position(LAG)]
        direction = solution.theta_cov[0] @ beta
        direction *= _ERRORS_MOVED / np.sqrt(beta @ direction)
        above, below = (at(solution.theta + step)[:, 0] for step in (direction, -direction))
        bends = (above + below - 2 * effects.estimate.to_numpy()) / (2 * _ERRORS_MOVED**2)
        due_to_beta = np.minimum(
            ((above - below) / (2 * _ERRORS_MOVED)) ** 2 / np.diag(effects.cov), 1
        )
        return CurvedEffects(**vars(effects), _bends=tuple(bends * due_to_beta))

    def margins(
        self, variables: str | Sequence[str] | None, at: Options | None, over: Column
    ) -> Effects:
        """Average each variable's effect."""
        spec, groups, notes = self.solution.spec, self._groups(over), []
        observed, named = spec.observed, variables is not None
        names = margins.chosen_variables(observed, variables)
        if not named:
            lacking = [name for name in names if spec.is_absorbed(name)]
            names = [name for name in names if name not in [*lacking, *spec.settable_columns()]]
            notes = [f"{_ABSORBED}: {', '.join(lacking)}."] if lacking else []
        for name in [*names, *(at if isinstance(at, Mapping) else ())]:
            if name in observed.variables and spec.is_absorbed(name):
                raise IdentificationError(
                    f"{_ABSORBED}, so {name!r} cannot be changed. To compare groups, use over=."
                )
        averages = FixedAverages(self.solution, groups)
        found = margins.by_variable(averages, groups, observed, names, at, named)
        said = [*margins.description(self.title, "mean", observed, at), *groups.notes, *notes]
        effects = self._collected(found.effects, margins.TITLE, [*said, *found.notes])
        return replace(effects, _regressors=found.regressors, _points=found.points)

    def _groups(self, over: Column) -> Groups:
        spec = self.solution.spec
        groups, n_units = Groups.read(spec, over, spec.pieces.used), len(spec.panel.labels)
        if groups.outcomes:
            raise DataError(
                f"over={groups.outcomes[0]!r} forms groups by an outcome, and the distribution of "
                "the unit effects within those groups is not estimated. Use at= to set a lag."
            )
        if len(groups) * n_units > max(MAX_GROUPS_TIMES_UNITS, n_units):
            raise TooLargeError(
                f"over makes {len(groups)} groups. With fixed effects, groups times units "
                f"are limited to {MAX_GROUPS_TIMES_UNITS:,}.",
                "Use fewer groups at a time, by leaving the others' labels missing.",
            )
        return groups

    def _collected(self, found: Mapping[str, Linearized], title: str, notes: Notes) -> Effects:
        """Give each effect the larger of its two errors, and the correlations of the second."""
        size, names = len(self.solution.theta), list(found)
        values, noise, quantities = zip(*found.values(), strict=True)
        first, second, own = np.split(np.array(noise), [size, 2 * size], axis=1)
        (working, implied), doubts = self.solution.covariances(np.array([first, second]), own)
        ratios = np.diag(working) / np.maximum(np.diag(implied), TINY)
        factors = np.sqrt(np.maximum(ratios, 1))
        cov = pd.DataFrame(implied * np.outer(factors, factors), names, names)
        said = (*caveats_in(self.notes), *doubts, *notes, *self.notes)
        said = tuple(dict.fromkeys(said))
        estimate = pd.Series(values, names, name="estimate")
        return Effects(
            estimate,
            cov,
            title,
            said,
            _df=self.df,
            caveats=caveats_in(said),
            _quantities=quantities,
        )
