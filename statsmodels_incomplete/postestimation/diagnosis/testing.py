"""The score test of each departure."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple

import numpy as np
from scipy import special

from ...data.clusters import CovarianceSpec
from ...data.design import Design
from ...estimation.fitting import Fit, estimate
from ...exceptions import IdentificationError
from ...inference.goodness import FEWEST_CLUSTERS, too_few_clusters
from ...numerics.arrays import Array
from ...numerics.whitening import Whitening, independent_columns
from .departures import Departure, Departures, OwnScores, Pairing
from .protocol import D
from .scores import Added, ScoreStatistics, Scoring

# So many further columns are scored in one pass through the rows.
_COLUMNS_PER_PASS = 64


class Evidence(NamedTuple):
    """A chi-square and its degrees of freedom, or the reason why a departure is ``untested``.

    It has no degrees if the data cannot tell it from the model's own parameters.
    """

    statistic: float = np.nan
    df: float = np.nan
    untested: str = ""

    @property
    def pvalue(self) -> float:
        """The chance of a larger statistic."""
        return float(special.chdtrc(self.df, self.statistic))

    @classmethod
    def of(cls, statistic: float, df: int, covariance: CovarianceSpec) -> "Evidence":
        """Keep a statistic only if the data could have made it large."""
        if too_few_clusters(covariance):
            return cls(untested=f"There is no test with fewer than {FEWEST_CLUSTERS} clusters.")
        if not df:
            return cls(df=0)
        if covariance.has_groups and df >= covariance.n_coarser:
            return cls(untested="A test needs more clusters than it has coefficients.")
        return cls(statistic, df)


class AddedColumns(Generic[D]):
    """Tests sets of further columns at one fit, many sets in each pass."""

    def __init__(self, fit: Fit[D], covariance: CovarianceSpec, scoring: type[Scoring]) -> None:
        self._fit, self._covariance, self._scoring_class = fit, covariance, scoring
        self._waiting: dict[Hashable, Added] = {}
        self._found: dict[Hashable, tuple[float, int]] = {}

    def add(self, key: Hashable, columns: Added) -> bool:
        """Take a set of columns, and say whether the fit's own leave any of them to test."""
        new = {number: self._new(number, own) for number, own in columns.items()}
        if new := {number: own for number, own in new.items() if len(own)}:
            self._waiting[key] = new
        if sum(len(x) for one in self._waiting.values() for x in one.values()) >= _COLUMNS_PER_PASS:
            self._score()
        return bool(new)

    def statistics(self) -> dict[Hashable, tuple[float, int]]:
        """Return the chi-square of each set, with its degrees of freedom."""
        self._score()
        return self._found

    def _new(self, number: int, columns: Array) -> Array:
        """Return what the columns add to an equation, in a basis that has no units or origins."""
        design, free = self._fit.model.sample.designs[number], self._free_designs[number]
        found = {
            j: rest for j, x in enumerate(columns) if (rest := design.unexplained(x)) is not None
        }
        if not found:
            return columns[:0]
        rests = np.array(list(found.values()))
        kept = independent_columns(rests)
        rests = rests[kept]
        if free is not design:
            rests = columns[list(found)][kept]
            if free.names:
                rests = np.array([free.unexplained(x) for x in rests])
        return np.asarray(Whitening.of(rests).working(slice(None)))

    @cached_property
    def _free_designs(self) -> list[Design]:
        """Each equation's columns but those whose coefficient it shares, and so cannot move."""
        model = self._fit.model
        shared = np.bincount(model.parameters.places) > 1
        pairs = zip(model.sample.designs, model.parameters.equations, strict=True)
        return [design.without(np.flatnonzero(shared[span]).tolist()) for design, span in pairs]

    @cached_property
    def _scoring(self) -> Scoring:
        return self._scoring_class(self._fit)

    def _score(self) -> None:
        if not self._waiting:
            return
        added, owners = {}, []
        for number in sorted({number for one in self._waiting.values() for number in one}):
            sets = [
                (j, one[number]) for j, one in enumerate(self._waiting.values()) if number in one
            ]
            added[number] = np.vstack([columns for _, columns in sets])
            owners += [j for j, columns in sets for _ in columns]
        statistics = ScoreStatistics(self._scoring(added), self._fit.model.sample, self._covariance)
        for j, key in enumerate(self._waiting):
            self._found[key] = statistics(np.flatnonzero(np.equal(owners, j)))
        self._waiting = {}


class DepartureTests(Generic[D]):
    """Collects the test of each of a fit's departures."""

    def __init__(self, departures: Departures[D]) -> None:
        self._departures, self._given = departures, departures.estimates
        self._at_fit = self._columns_at(self._given.fit, self._given.covariance)
        self._found: dict[Departure, Evidence] = {}

    def best_product(self, products: Sequence[Pairing]) -> Iterator[Departure]:
        """Yield the likeliest, which knows among how many it was chosen."""
        for product in products:
            assert product.departure.change is not None
            self._at_fit.add(
                id(product), dict.fromkeys(product.departure.change.add, product.columns)
            )
        found = self._at_fit.statistics()
        ranked = [
            (special.chdtrc(df, statistic), -statistic, number)
            for number, product in enumerate(products)
            for statistic, df in [found.get(id(product), (0.0, 0))]
            if df
        ]
        if ranked:
            yield replace(products[min(ranked)[-1]].departure, n_candidates=len(ranked))

    def add_columns(self, departure: Departure, wider: D, covariance: CovarianceSpec) -> bool:
        """Test the columns that a wider model adds, and say whether there are any."""
        fitted, sample = self._given.model.sample, wider.sample
        places = {
            number: departure.tested_columns(fitted.designs[number], sample.designs[number])
            for number in self._departures.numbers
        }
        columns = {
            number: np.array([sample.designs[number].column(j) for j in own])
            for number, own in places.items()
        }
        if np.array_equal(sample.source.positions, fitted.source.positions):
            return self._at_fit.add(departure, columns)
        # On other rows, the test is in the wider model with these coefficients held at 0.
        designs = (d.without(places.get(number, ())) for number, d in enumerate(sample.designs))
        held = converged_fit(wider.with_sample(replace(sample, designs=tuple(designs))))
        tests = self._columns_at(held, covariance)
        if tests.add(departure, columns):
            self._found[departure] = Evidence.of(*tests.statistics()[departure], covariance)
        return departure in self._found

    def add_scores(self, departure: Departure, found: OwnScores) -> None:
        """Test a departure that has scores of its own."""
        scores, model, covariance = found
        statistics = ScoreStatistics(scores, model.sample, covariance)
        self._found[departure] = Evidence.of(*statistics(np.arange(len(scores.total))), covariance)

    def add_failure(self, departure: Departure, reason: str) -> None:
        """Record why a departure has no test."""
        self._found[departure] = Evidence(untested=reason)

    def evidence(self) -> Mapping[Departure, Evidence]:
        """Return the test of each departure that adds anything."""
        covariance, pairs = self._given.covariance, self._at_fit.statistics().items()
        return self._found | {
            key: Evidence.of(*test, covariance) for key, test in pairs if isinstance(key, Departure)
        }

    def _columns_at(self, fit: Fit[D], covariance: CovarianceSpec) -> AddedColumns[D]:
        return AddedColumns(fit, covariance, self._departures.scoring_class)


def converged_fit(model: D) -> Fit[D]:
    """Fit a model in which a departure is tested."""
    fit = estimate(model)
    if not fit.converged:
        raise IdentificationError("The fit in which it is tested did not converge.")
    return fit
