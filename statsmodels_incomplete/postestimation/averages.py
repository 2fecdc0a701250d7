"""Mean predictions and mean slopes within groups, with their derivatives by the parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..estimation.covariance import Estimates
from ..inputs import Outcome
from ..numerics.arrays import Array, blocks
from ..numerics.columns import Columns, cross, dummies
from ..numerics.describe import is_zero, variances
from ..numerics.linalg import covariance_root
from .effects import error_components
from .groups import Groups
from .links import Expansion, Link
from .protocol import Predictive
from .scenarios import Scenario

_ENTRIES_PER_BLOCK = 2**21
_MOST_ROWS = 2**15
# How far a derivative moves a column, in its standard deviations, where there are no indices.
_STEP = 1e-4


class Averages:
    """Averages one kind of prediction over the rows of ``regressors``.

    An average is an array of outcomes by groups, whose last axis has its value and then its change
    along independent directions of one standard error each. So it is linear in the prediction.
    """

    def __init__(
        self,
        estimates: Estimates[Predictive],
        which: str,
        groups: Groups,
        regressors: list[Columns],
    ) -> None:
        self._model, self._params, self._which = estimates.model, estimates.params, which
        self._cov, self._observed, self._codes = estimates.cov, regressors, groups.codes
        self._root = covariance_root(self._cov)
        self._n_groups = len(groups.suffixes)
        self._shares = groups.weights / np.bincount(groups.codes, groups.weights)[groups.codes]

        links = self._links(regressors, slice(1))
        labels = [list(link.function(self._params, link.values(self._params))) for link in links]
        self.outcomes: list[Outcome] = [label for own in labels for label in own]
        self._places = np.split(np.arange(len(self.outcomes)), np.cumsum(list(map(len, labels))))
        self._has_indices = all(link.indices for link in links)
        width = max(
            len(own) * (1 + len(link.indices) + len(link.others))
            for own, link in zip(labels, links, strict=True)
        )
        self._blocks = list(blocks(len(self._shares), min(_ENTRIES_PER_BLOCK // width, _MOST_ROWS)))

    def level(self, scenario: Scenario, equations: Collection[int]) -> Array:
        """Average the predictions that depend on any of these equations. The others are 0."""
        return self.mean(scenario.regressors, equations)

    def mean(self, regressors: list[Columns], equations: Collection[int]) -> Array:
        """Do so at any regressors."""
        if not self._has_indices:
            return self._by_parameters([(regressors, np.ones(1))])
        totals = self._zeros()
        for block, places, link in self._pieces(regressors):
            if any(number in equations for index in link.indices for number in index.equations):
                local = link.expansion(self._params)
                totals[places] += self._sums(link, block, local.centre, local.first)
        return self._with_errors(totals)

    def slopes(self, scenario: Scenario, by_name: Mapping[str, list[Columns]]) -> list[Array]:
        """Average the derivative by each of some variables, given that of the regressors."""
        regressors, slopes = scenario.regressors, list(by_name.values())
        if not self._has_indices:
            return [self._by_parameters(self._either_side(regressors, own)) for own in slopes]
        totals = [self._zeros() for _ in slopes]
        for block, places, link in self._pieces(regressors) if slopes else ():
            local = link.expansion(self._params, curved=True)
            for total, own in zip(totals, slopes, strict=True):
                part = [columns[:, block] for columns in own]
                total[places] += self._slope_sums(link, block, local, part)
        return list(map(self._with_errors, totals))

    def _slope_sums(
        self,
        link: Link,
        block: slice,
        local: Expansion,
        slopes: list[Columns],
    ) -> Array:
        """Sum Σ p_j ȧ_j, where p_j is the derivative by the index a_j, whose slope is ȧ_j."""
        moving, speeds, first = {}, {}, local.first
        for j, index in enumerate(link.indices):
            if (columns := index.slopes(slopes)) is not None and not is_zero(columns):
                moving[j], speeds[j] = columns, self._params[index.positions] @ columns
        if not moving:
            return np.zeros(1)
        changes = [np.zeros_like(first[0]) for _ in first]
        for j, k, bend in local.second:
            for moved, by in {(j, k), (k, j)}:
                if moved in speeds:
                    changes[by] += bend * speeds[moved]
        effect = np.sum([first[j] * speed for j, speed in speeds.items()], axis=0)
        sums = self._sums(link, block, effect, changes)
        for j, columns in moving.items():
            sums[..., 1 + link.indices[j].positions] += self._by_group(columns, first[j], block)
        return sums

    def _sums(self, link: Link, block: slice, values: Array, derivatives: list[Array]) -> Array:
        """Sum values and their gradient, from their derivatives by each argument of a link."""
        sums, ones = self._zeros(len(values)), np.ones((1, values.shape[1]))
        sums[..., :1] = self._by_group(ones, values, block)
        arguments = [index[:2] for index in link.indices] + [(j[None], ones) for j in link.others]
        for (positions, columns), derivative in zip(arguments, derivatives, strict=True):
            sums[..., 1 + positions] += self._by_group(columns, derivative, block)
        return sums

    def _by_group(self, columns: Columns, values: Array, block: slice) -> Array:
        """Sum weighted ``values`` times ``columns``, as outcomes by groups by columns."""
        weighted = values * self._shares[block]
        if self._n_groups == 1:
            return (columns @ weighted.T).T[:, None]
        members = dummies(self._codes[block], self._n_groups)
        return np.array([cross(members * row, columns) for row in weighted])

    def _links(self, regressors: list[Columns], block: slice) -> list[Link]:
        return self._model.links(self._params, [x[:, block] for x in regressors], self._which)

    def _pieces(self, regressors: list[Columns]) -> Iterator[tuple[slice, Array, Link]]:
        for block in self._blocks:
            for places, link in zip(self._places, self._links(regressors, block), strict=False):
                yield block, places, link

    def _zeros(self, outcomes: int | None = None) -> Array:
        return np.zeros((outcomes or len(self.outcomes), self._n_groups, 1 + len(self._params)))

    def _with_errors(self, totals: Array) -> Array:
        return np.concatenate([totals[..., :1], totals[..., 1:] @ self._root], axis=-1)

    def _by_parameters(self, terms: Sequence[tuple[list[Columns], Array]]) -> Array:
        """Average a weighted sum of predictions, and differentiate it by each parameter."""
        ones = np.ones((1, len(self._shares)))

        def means(params: Array) -> Array:
            found = (self._model.predict(params, x, self._which) for x, _ in terms)
            parts = [
                np.array([*own.values()]) * w for own, (_, w) in zip(found, terms, strict=True)
            ]
            return self._by_group(ones, np.sum(parts, axis=0), slice(None))

        errors = error_components(means, self._params, self._cov)
        return np.concatenate([means(self._params), *errors], axis=-1)

    def _either_side(
        self, regressors: list[Columns], slopes: list[Columns]
    ) -> list[tuple[list[Columns], Array]]:
        """Return the two terms of a central difference along ``slopes``."""
        dense, speed = [np.asarray(slope) for slope in slopes], np.zeros(len(self._shares))
        for slope, observed in zip(dense, self._observed, strict=True):
            spreads = np.sqrt(variances(observed, self._shares / self._shares.sum()))[:, None]
            speed = np.maximum(speed, np.abs(slope / np.where(spreads > 0, spreads, 1)).max(axis=0))
        step = _STEP / np.where(speed > 0, speed, 1.0)
        return [
            ([np.asarray(x) + side * s for x, s in zip(regressors, dense, strict=True)], 0.5 / side)
            for side in (step, -step)
        ]
