"""The one builder of a test of fit. A family only says which events to count, and in which cells.

Recoding an outcome permutes the counts, and no step here depends on their order.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..estimation.covariance import Estimates, group_sums
from ..estimation.likelihood import multinomial_loglike
from ..estimation.protocol import Estimable
from ..numerics.arrays import Array, distinct_rows
from ..report.evidence import STRONG_EVIDENCE
from ..report.notes import Caveat
from .across_clusters import across_clusters
from .counts import Grouping, count_table
from .goodness import FitCheck, FitTestResult, too_few_clusters, untestable_caveats
from .residuals import LEAST_CHANCE, ROUNDING, Outcomes, Residuals, sum_residuals
from .score.scores import LEAST_SHARE_LEFT
from .verdict import chi_square

# The one rule for rare counts: a contrast of counts, of length 1, is left out if its variance is
# below this. A single case then moves no contrast that is kept by much over a standard deviation.
_LEAST_VARIANCE = 1.0
# Slopes below this fit nothing. It is above the error of those that come from differences.
_LEAST_SLOPE = 1e-6


class Tally(NamedTuple):
    """Events to count in each cell of a ``grouping``.

    ``events`` numbers the event that holds each outcome, and ``shown`` names those in the table.
    If it has a name, ``merged`` is one more part of the test, in which each part is a single cell.
    """

    grouping: Grouping
    events: Array
    shown: Mapping[int, str]
    merged: str = ""

    @classmethod
    def of_outcomes(cls, grouping: Grouping, labels: Sequence[str], merged: str = "") -> "Tally":
        """Count every outcome by itself."""
        return cls(grouping, np.arange(len(labels)), dict(enumerate(labels)), merged)


class Probe(NamedTuple):
    """``size`` residuals that look for one fault, which among many counts would be lost.

    So they are tested alone, and if they are ``pooled`` then with the counts too. ``caveat`` words
    strong evidence of that fault, from a statistic, its degrees of freedom and its p-value.
    """

    name: str
    size: int
    residuals: Residuals
    caveat: Callable[[float, int, float], Caveat]
    pooled: bool


def check_tallies(
    estimates: Estimates[Estimable],
    outcomes: Outcomes,
    tallies: Sequence[Tally],
    alpha: float,
    *,
    model: str = "game",
    cells: str = "covariates",
    probe: Probe | None = None,
    by_ratio: bool = False,
) -> FitCheck:
    """Test a fit by its counts. ``model`` and ``cells`` are what a conclusion calls them.

    ``by_ratio`` asks for G². That needs one tally of every outcome, by the covariates' values.
    """
    parts, misfits = None, list[Caveat]()
    if by_ratio:
        (tally,) = tallies
        statistic, df, joint = _likelihood_ratio(estimates, outcomes, tally.grouping.cells)
    else:
        sums = _Sums(estimates, outcomes, tallies, probe)
        (statistic, df), joint, parts = sums.overall(), sums.joint, sums.by_part()
        misfits += sums.probe_caveats()
    test = FitTestResult(
        *chi_square(statistic, df, alpha),
        nobs=estimates.model.sample.unit_weights.nobs,
        df=df,
        # A tally of all rows together divides them into no cells.
        n_cells=sum(tally.grouping.n_cells for tally in tallies if tally.grouping.n_cells > 1) or 1,
        kind="likelihood ratio" if by_ratio else "moments",
        _model=model,
        _cells=cells,
        parts=parts,
        caveats=tuple(untestable_caveats(estimates.covariance)),
    )

    def tabulate() -> pd.DataFrame:
        return pd.concat([_table(estimates, outcomes.observed, joint, tally) for tally in tallies])

    return FitCheck(test, tabulate, tuple(misfits))


class _Sums:
    """The residual of each event in each cell, and then those of any probe."""

    def __init__(
        self,
        estimates: Estimates[Estimable],
        outcomes: Outcomes,
        tallies: Sequence[Tally],
        probe: Probe | None,
    ) -> None:
        self._sample, self._covariance = (
            estimates.model.sample,
            estimates.covariance.without_strata(),
        )
        self._plain = self._covariance.kind != "cluster" and not self._sample.weights.sampling
        self._tallies, self._probe = tallies, probe
        counted = [
            (number, cell, event)
            for number, tally in enumerate(tallies)
            for cell, event in np.ndindex(tally.grouping.n_cells, tally.events.max() + 1)
        ]
        self._owners, self._cells, self._events = np.array(counted).T
        self._flags = np.array([tallies[j].events == event for j, _, event in counted], float).T
        self._parts = np.array([tallies[j].grouping.parts[cell] for j, cell, _ in counted])
        size = len(counted) + (probe.size if probe else 0)
        # A chi-square is of some combinations of the sums, which are given in columns.
        self._counts, self._probed = np.hsplit(np.eye(size), [len(counted)])
        self._scores, self._raw_cov, self.joint = sum_residuals(
            outcomes, self._residuals, size, self._sample.weights, by_row=not self._plain
        )

    def overall(self) -> tuple[float, int]:
        """Return the chi-square of everything, and its degrees of freedom."""
        pooled = self._probe is not None and self._probe.pooled
        probed = [self._probe_basis] if pooled else []
        return self._chi_square(np.hstack([self._common(self._counts), *probed]))

    def by_part(self) -> pd.DataFrame | None:
        """Test each part alone, if there are several."""
        parts = dict(self._counts_by_part())
        if len(parts) == 1 and self._probe is None:
            return None
        found = {name: self._chi_square(self._common(counts)) for name, counts in parts.items()}
        if self._probe is not None:
            found[self._probe.name] = self._chi_square(self._probe_basis)
        rows = {name: (x, df, special.chdtrc(df, x)) for name, (x, df) in found.items() if df}
        index = pd.Index(list(rows), name="part")
        return pd.DataFrame(rows.values(), index, ["statistic", "df", "pvalue"]) if rows else None

    def probe_caveats(self) -> Iterator[Caveat]:
        """Word what the probe found, if the evidence is strong."""
        if self._probe is not None:
            statistic, df = self._chi_square(self._probe_basis)
            if df and (pvalue := special.chdtrc(df, statistic)) <= STRONG_EVIDENCE:
                yield self._probe.caveat(statistic, df, pvalue)

    def _counts_by_part(self) -> Iterator[tuple[str, Array]]:
        for name in dict.fromkeys(self._parts.tolist()):
            yield name, self._counts[:, self._parts == name]
        for number, tally in enumerate(self._tallies):
            if tally.merged:
                own = self._owners == number
                kinds = distinct_rows([self._parts[own], self._events[own]]).inverse
                yield tally.merged, self._counts[:, own] @ np.eye(kinds.max() + 1)[kinds]

    def _residuals(self, block: slice, joint: Array) -> Array:
        cells = np.column_stack([tally.grouping.cells[block] for tally in self._tallies])
        values = self._flags - (joint.T @ self._flags)[:, None]
        values *= (cells[:, self._owners] == self._cells)[:, None]
        if self._probe is None:
            return np.asarray(values)
        return np.concatenate([values, self._probe.residuals(block, joint)], axis=2)

    def _common(self, counts: Array) -> Array:
        """Return the contrasts of some counts that are not rare, scaled to a variance of 1."""
        variances, contrasts = np.linalg.eigh(counts.T @ self._raw_cov @ counts)
        common = variances >= _LEAST_VARIANCE
        return np.asarray(counts @ contrasts[:, common] / np.sqrt(variances[common]))

    @cached_property
    def _probe_basis(self) -> Array:
        """The probe's sums, on that scale too."""
        variances = self._scores.raw_variance @ self._probed
        live = variances > ROUNDING * self._sample.nobs
        return np.asarray(self._probed[:, live] / np.sqrt(variances[live]))

    def _chi_square(self, basis: Array) -> tuple[float, int]:
        """Test what the fit leaves of some combinations that are on that scale."""
        shares, axes = np.linalg.eigh(basis.T @ self._scores.cov @ basis)
        kept = shares > LEAST_SHARE_LEFT
        if not kept.any() or too_few_clusters(self._covariance):
            return 0.0, 0
        whitening = basis @ axes[:, kept] / np.sqrt(shares[kept])
        if self._plain:
            total = self._scores.total @ whitening
            return float(total @ total), len(total)
        return across_clusters(self._by_unit @ whitening, self._covariance)

    @cached_property
    def _by_unit(self) -> Array:
        by_row, panel = self._scores.by_unit(), self._sample.panel
        by_row *= self._sample.weights.values[:, None]
        return by_row if panel is None else group_sums(panel.units, by_row)


def _likelihood_ratio(
    estimates: Estimates[Estimable], outcomes: Outcomes, cells: Array
) -> tuple[float, int, Array]:
    """Return G² against the saturated model, its degrees of freedom, and every row's chances."""
    weights = estimates.model.sample.weights.values
    saturated = multinomial_loglike(outcomes.n_outcomes * cells + outcomes.observed, weights)
    saturated -= multinomial_loglike(cells, weights)
    # What a limit holds in place has fitted nothing, so it uses up no degree of freedom. An outcome
    # that the model rules out, as under one-sided take-up, brings none.
    examples = np.unique(cells, return_index=True)[1]
    chances = outcomes.chances(examples)
    possible = chances.joint > 0
    spreads = np.sqrt(np.maximum(chances.joint[possible], LEAST_CHANCE))
    slopes = outcomes.fitted_slopes(chances)[:, possible] / spreads
    df = int(possible.sum() - len(examples) - np.linalg.matrix_rank(slopes, tol=_LEAST_SLOPE))
    return max(2 * (saturated - estimates.fit.llf), 0.0), max(df, 0), chances.joint[:, cells]


def _table(
    estimates: Estimates[Estimable], observed: Array, joint: Array, tally: Tally
) -> pd.DataFrame:
    members = {name: tally.events == event for event, name in tally.shown.items()}
    counted = {name: (flags[observed], flags @ joint) for name, flags in members.items()}
    return count_table(estimates, tally.grouping, counted)
