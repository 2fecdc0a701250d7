"""Reading a request for a covariance, and the clusters and strata that go with it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..exceptions import DataError
from ..inputs import Column, Options, containers
from ..inputs.arguments import check_choice, check_flag, check_keys
from ..inputs.columns import MISSING_CODE, read_labels
from ..numerics.arrays import Array, distinct_rows
from ..report.evidence import FEWEST_FOR_NORMAL
from ..report.notes import Caveat
from .sample import Sample

COV_TYPES = ("nonrobust", "HC0", "cluster")


class Strata(NamedTuple):
    """A stratified design. Where it has no ``groups``, each independent unit is a cluster.

    ``of_cluster`` numbers the stratum of each cluster in use. ``sizes`` counts each stratum's
    clusters, with those that have no row in use: a subpopulation might have had rows in them.
    ``labels`` has the codes that were read, for each of the user's rows. A survey without strata
    is one stratum, if some of its clusters have no row in use.
    """

    of_cluster: Array
    sizes: Array
    labels: dict[str, Array]


@dataclass(frozen=True, eq=False)
class CovarianceSpec:
    """A type of covariance. ``clusters`` numbers each independent unit's cluster from 0.

    ``second`` does so for the other grouping of two-way clusters, which has ``n_second``.
    ``by_row`` has the codes that were read for each of the user's rows, in a column for each
    grouping, since another model may use more of those rows.
    """

    kind: str = "nonrobust"
    clusters: Array | None = None
    use_correction: bool = True
    n_clusters: int = 0
    second: Array | None = None
    n_second: int = 0
    strata: Strata | None = None
    by_row: Array | None = None

    @property
    def description(self) -> str:
        """A few words for a summary."""
        if self.n_second:
            return f"cluster ({self.n_clusters:,} by {self.n_second:,})"
        if self.strata is None:
            return f"cluster ({self.n_clusters:,} clusters)" if self.n_clusters else self.kind
        if "strata" not in self.strata.labels:
            return f"cluster ({self.n_clusters:,} of {self.strata.sizes[0]:,})"
        strata = f"{len(self.strata.sizes):,} strata"
        return f"{self.strata.sizes.sum():,} clusters, {strata}" if self.has_groups else strata

    @property
    def has_groups(self) -> bool:
        """Whether units may depend on one another."""
        return self.n_clusters > 0 and (self.strata is None or "groups" in self.strata.labels)

    @property
    def groupings(self) -> list[Array]:
        """Each unit's cluster, in none, one or two ways."""
        return [codes for codes in (self.clusters, self.second) if codes is not None]

    @property
    def n_coarser(self) -> int:
        """The number of clusters, in the coarser grouping if there are two."""
        return min(self.n_clusters, self.n_second or self.n_clusters)

    @property
    def degrees_of_freedom(self) -> int:
        """The clusters less the strata, in the coarser of two groupings."""
        if self.strata is not None:
            return max(self.n_clusters - len(self.strata.sizes), 1)
        return self.n_coarser - 1

    def keywords(self, sample: Sample) -> Options:
        """Return the ``cov_kwds`` that ask for this again, on any of the sample's rows."""
        if self.clusters is None:
            return {}
        if self.strata is not None:
            read = self.strata.labels
        else:
            read = {"groups": self._rows_of_units(sample) if self.by_row is None else self.by_row}
        labels = {
            key: np.where(codes == MISSING_CODE, np.nan, codes) for key, codes in read.items()
        }
        return {**labels, "use_correction": self.use_correction}

    def _rows_of_units(self, sample: Sample) -> Array:
        """Recover what can be of `by_row`, which files up to format 6 lack."""
        codes, read = np.column_stack(self.groupings), sample.as_read
        if sample.panel is not None:
            units = sample.panel.labels.get_indexer(read.as_panel.labels)[read.as_panel.units]
            codes = np.where(units[:, None] < 0, MISSING_CODE, codes[units])
        groups = np.full((len(sample.source.index), codes.shape[1]), MISSING_CODE)
        groups[read.source.positions] = codes
        return groups

    def take(self, units: Array) -> "CovarianceSpec":
        """Follow the units into another order, in which every cluster still has some."""
        clusters, second = (c if c is None else c[units] for c in (self.clusters, self.second))
        return replace(self, clusters=clusters, second=second)

    def without_strata(self) -> "CovarianceSpec":
        """Forgo the precision that strata give, which errs on the safe side."""
        if self.strata is None:
            return self
        return replace(self, strata=None) if self.has_groups else CovarianceSpec("HC0")

    def without_data(self) -> "CovarianceSpec":
        """Keep only what a summary needs."""
        empty, strata = np.zeros(0, dtype=int), self.strata
        if strata is not None:
            strata = Strata(empty, strata.sizes, dict.fromkeys(strata.labels, empty))
        return replace(self, clusters=None, second=None, strata=strata, by_row=None)

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """A warning if the clusters are too few for the normal approximation."""
        count = self.degrees_of_freedom + 1
        if not 0 < count < FEWEST_FOR_NORMAL:
            return ()
        found = f"There are only {count} clusters"
        if self.strata is not None and "strata" in self.strata.labels:
            excess = self.n_clusters - len(self.strata.sizes)
            found = f"The clusters outnumber the strata by only {excess}"
        return (
            Caveat(
                f"{found}. With fewer than {FEWEST_FOR_NORMAL}, clustered standard errors and "
                "p-values can be far off.",
                "Pass use_t=True to fit(), and pvalue_method='wild' to the score test.",
                ValueWarning,
                cause=found,
            ),
        )


class RowLabels(NamedTuple):
    """A column's name, its code in each of the user's rows, and the label of each code.

    ``given`` flags the rows that the column covers.
    """

    name: str
    codes: Array
    values: pd.Index
    given: Array


@dataclass(frozen=True, eq=False)
class CovarianceRequest:
    """A user's checked request. ``labels`` may have "groups", "second" and "strata"."""

    kind: str
    labels: dict[str, RowLabels] = field(default_factory=dict)
    use_correction: bool = True

    @classmethod
    def read(cls, sample: Sample, cov_type: str, cov_kwds: Options | None) -> "CovarianceRequest":
        """Check the options, and read the labels."""
        spelt = {name.lower(): name for name in COV_TYPES}.get(str(cov_type).lower(), cov_type)
        kind, options = check_choice("cov_type", spelt, COV_TYPES), dict(cov_kwds or {})
        if kind == "nonrobust" and sample.weights.sampling and not options:
            return cls("HC0")
        groups, strata = options.get("groups"), options.get("strata")
        if kind != "cluster" and strata is None:
            if options:
                raise DataError(
                    f"cov_kwds {list(options)} has no effect with cov_type={kind!r}. "
                    "Pass cov_type='cluster', or leave cov_kwds out."
                )
            return cls(kind)
        check_keys("cov_kwds", options, ("groups", "strata", "use_correction"))
        if kind == "nonrobust" and not sample.weights.sampling:
            raise DataError("Strata need a sandwich covariance. Pass cov_type='cluster'.")
        if groups is None and strata is None:
            raise DataError(
                "cov_type='cluster' needs cov_kwds={'groups': a column name or labels}."
            )
        if groups is None and sample.weights.counts is not None:
            raise DataError(
                "With freq_weights, strata need 'groups' beside them. If the rows' copies are "
                "independent, repeat the rows instead."
            )
        labels = {
            key: read_row_labels(sample, column, "cluster groups")
            for key, column in zip(("groups", "second"), _groupings(groups), strict=False)
        }
        if strata is not None:
            if "second" in labels:
                raise DataError("Strata cannot be combined with two-way clusters. Leave one out.")
            labels["strata"] = read_row_labels(sample, strata, "strata")
        return cls(
            "cluster", labels, check_flag("use_correction", options.get("use_correction", True))
        )

    def unlabelled(self, sample: Sample, used: Sample) -> dict[str, Array]:
        """Flag the rows whose label is missing, or is not given though they are ``used``."""
        found: dict[str, Array] = {}
        for name, codes, _, given in self.labels.values():
            flags = codes[sample.source.positions] == MISSING_CODE
            if not given.all():
                flags &= given[sample.source.positions] | np.isin(
                    sample.source.positions, used.source.positions
                )
            if flags.any():
                found[name] = flags | found.get(name, False)
        return found

    def on(self, sample: Sample) -> CovarianceSpec:
        """Number the clusters of a sample in which every row has its labels."""
        if not self.labels:
            return CovarianceSpec(self.kind)
        if "strata" in self.labels:
            return self._stratified(sample)
        clusters, count = self._clusters(sample, "groups")
        other, n_other = self._clusters(sample, "second") if "second" in self.labels else (None, 0)
        by_row = np.column_stack([read.codes for read in self.labels.values()])
        spec = CovarianceSpec(
            self.kind, clusters, self.use_correction, count, other, n_other, by_row=by_row
        )
        groups = self.labels["groups"]
        if not sample.weights.sampling or spec.n_second or len(groups.values) == count:
            return spec
        sizes, of_cluster = np.array([len(groups.values)]), np.zeros(count, dtype=np.int64)
        return replace(spec, strata=Strata(of_cluster, sizes, {"groups": groups.codes}))

    def _of_units(self, sample: Sample, key: str) -> Array:
        name, codes, *_ = self.labels[key]
        if sample.panel is None:
            return codes[sample.source.positions]
        kinds, kind = ("strata", "stratum") if key == "strata" else ("clusters", "cluster")
        remedy = f"Each unit must be nested in one {kind}, so use a coarser grouping."
        return sample.panel.per_unit(
            codes[sample.source.positions], f"The {kinds} in {name!r}", remedy
        )

    def _clusters(self, sample: Sample, key: str) -> tuple[Array, int]:
        clusters, distinct = pd.factorize(self._of_units(sample, key))
        if len(distinct) < 2:
            raise self._one_cluster(key)
        return clusters, len(distinct)

    def _one_cluster(self, key: str) -> DataError:
        return DataError(
            f"{self.labels[key].name!r} puts every row that is used in one cluster, which leaves "
            "no variation to estimate a covariance from. Use a finer grouping, or more rows."
        )

    def _stratified(self, sample: Sample) -> CovarianceSpec:
        """Take clusters within strata, since surveys number them afresh in each."""
        name, every, values, _ = self.labels["strata"]
        strata = self._of_units(sample, "strata")
        if "groups" in self.labels:
            groups = self.labels["groups"].codes
            first, clusters = distinct_rows([strata, self._of_units(sample, "groups")])
            if len(first) < 2:
                raise self._one_cluster("groups")
        else:
            groups = _units_of_all_rows(sample)
            first = clusters = np.arange(len(strata))
        known = (every != MISSING_CODE) & (groups != MISSING_CODE)
        sampled = every[known][distinct_rows([every[known], groups[known]]).rows]
        used, of_cluster = np.unique(strata[first], return_inverse=True)
        sizes = np.bincount(sampled)[used]
        if sizes.min() < 2:
            lonely = values[used[sizes < 2]].tolist()
            raise DataError(
                f"{len(lonely):,} of the strata in {name!r}, such as {lonely[0]!r}, have a single "
                "cluster or unit, which leaves no variation to estimate a covariance from. Merge "
                "each with a similar stratum."
            )
        design = Strata(of_cluster, sizes, {key: read.codes for key, read in self.labels.items()})
        return CovarianceSpec(self.kind, clusters, self.use_correction, len(first), strata=design)


def _units_of_all_rows(sample: Sample) -> Array:
    """Return a code for the independent unit of each of the user's rows, in use or not."""
    source, read = sample.source, sample.as_read
    if sample.panel is None:
        return np.arange(len(source.index))
    if source.units is not None:
        return source.units
    if read.n_rows + read.source.n_missing < len(source.index):
        raise DataError(
            "Strata count the units outside a subpopulation too, and this model does not hold "
            "them. Give each row's unit as 'groups', beside 'strata' in cov_kwds."
        )
    units = np.full(len(source.index), MISSING_CODE)
    units[read.source.positions] = read.as_panel.units
    return units


def _groupings(groups: Column) -> list[Column]:
    """Split ``groups`` into one or two columns, each a name or labels."""
    if groups is None or isinstance(groups, str):
        return [] if groups is None else [groups]
    if isinstance(groups, list | tuple) and len(groups) <= 3:
        columns = list(groups)
        if not all(isinstance(column, str) or np.ndim(column) == 1 for column in columns):
            return [groups]
    else:
        frame = containers.as_columns(groups, "cluster groups")
        if frame.shape[1] == 1:
            return [groups]
        columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
        if not containers.has_index(groups):
            columns = [column.to_numpy() for column in columns]
    if not 0 < len(columns) <= 2:
        raise DataError(f"cluster groups must have one or two columns, not {len(columns)}.")
    return columns


def read_row_labels(sample: Sample, values: Column, name: str) -> RowLabels:
    """Read labels given for the user's rows, for the rows in use, or for the complete rows."""
    source = sample.source
    length = None if isinstance(values, str) else len(containers.as_columns(values, name))
    parts = [part for part in (sample, sample.origin) if part and part.n_rows == length]
    if parts and length != len(source.index):
        column = containers.row_values(
            values, name, None, parts[0].source.row_labels, source.by_label
        )
        rows = parts[0].source.positions
    else:
        column = containers.row_values(values, name, source.frame, source.index, source.by_label)
        rows = np.arange(len(column))
    codes, given = np.full(len(source.index), MISSING_CODE), np.zeros(len(source.index), dtype=bool)
    (codes[rows], distinct), given[rows] = read_labels(column), True
    return RowLabels(str(column.name), codes, distinct, given)


def read_unit_labels(sample: Sample, labels: Column, name: str) -> Array:
    """Return a code for each independent unit, from a column's name or a label for each row."""
    codes = read_row_labels(sample, labels, name).codes[sample.source.positions]
    if (codes == MISSING_CODE).any():
        raise DataError(f"{name} has missing values. Give every row in use a label.")
    codes = np.unique(codes, return_inverse=True)[1]
    if sample.panel is None:
        return codes
    return sample.panel.per_unit(codes, f"The {name}", "Give each unit one label.")
