"""Mean predictions and mean slopes within groups, with their derivatives by the parameters."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from ..estimation.covariance import Estimates
from ..estimation.protocol import Estimable
from ..inputs import Outcome
from ..numerics.arrays import Array, blocks
from ..numerics.columns import Columns
from ..numerics.describe import is_zero, variances
from ..numerics.linalg import covariance_root
from .effects import Linearized, error_components
from .groups import Groups, Slope
from .links import CENTRAL_STEP, Expansion, Link
from .scenarios import Scenario

# A block's predictions and their first derivatives take at most 16 MB.
_ENTRIES_PER_BLOCK = 2**21
# Longer blocks would leave the processor's cache, and save no overhead that matters.
_MOST_ROWS = 2**15

# Takes the parameters and some rows' regressors.
Links = Callable[[Array, list[Columns]], list[Link]]


class Averages:
    """Averages the predictions of some ``links`` over the rows of ``regressors``.

    An average is an array of outcomes by groups, whose last axis has its value and then its change
    along independent directions of one standard error each. So it is linear in the prediction.
    """

    def __init__(
        self,
        estimates: Estimates[Estimable],
        links: Links,
        groups: Groups,
        regressors: list[Columns],
    ) -> None:
        self._params, self._cov, self._links = estimates.params, estimates.cov, links
        self._groups, self._observed = groups, regressors
        self._root = covariance_root(self._cov)

        first = self._links_in(slice(1), regressors)
        labels = [list(link.function(self._params, link.values(self._params))) for link in first]
        self.outcomes: list[Outcome] = [label for own in labels for label in own]
        self._places = np.split(np.arange(len(self.outcomes)), np.cumsum(list(map(len, labels))))
        self._has_indices = all(link.indices for link in first)
        width = max(
            len(own) * (1 + len(link.indices) + len(link.others))
            for own, link in zip(labels, first, strict=True)
        )
        self._blocks = list(blocks(len(groups.codes), min(_ENTRIES_PER_BLOCK // width, _MOST_ROWS)))

    def as_observed(self) -> dict[str, Linearized]:
        """Average every prediction at the regressors as they are, and label it in each group."""
        averages = self._mean(self._observed, range(len(self._observed)))
        found: dict[str, Linearized] = {}
        for outcome, average in zip(self.outcomes, averages, strict=True):
            found |= self._groups.labelled(str(outcome), average)
        return found

    def level(self, scenario: Scenario, equations: Collection[int]) -> Array:
        """Average the predictions that depend on any of these equations. The others are 0."""
        return self._mean(scenario.regressors, equations)

    def slopes(self, scenario: Scenario, names: Sequence[str]) -> list[Array]:
        """Average the derivative by each of some continuous variables."""
        regressors, slopes = scenario.regressors, list(map(scenario.slopes, names))
        if not self._has_indices:
            return [self._by_parameters(self._either_side(regressors, own)) for own in slopes]
        totals = [self._zeros() for _ in slopes]
        for block, places, link in self._pieces(regressors) if slopes else ():
            local = link.expansion(self._params, curved=True)
            for total, own in zip(totals, slopes, strict=True):
                part = [columns[:, block] for columns in own]
                total[places] += self._mean_slope(link, block, local, part)
        return list(map(self._with_errors, totals))

    def _mean(self, regressors: list[Columns], equations: Collection[int]) -> Array:
        if not self._has_indices:
            return self._by_parameters([(regressors, np.ones(1))])
        totals = self._zeros()
        for block, places, link in self._pieces(regressors):
            if any(number in equations for index in link.indices for number in index.equations):
                local = link.expansion(self._params)
                slopes = _by_arguments(link, local.first)
                totals[places] += self._with_gradient(local.centre, slopes, block)
        return self._with_errors(totals)

    def _mean_slope(
        self, link: Link, block: slice, local: Expansion, slopes: list[Columns]
    ) -> Array:
        """Average Σ p_j ȧ_j, where p_j is the derivative by the index a_j, whose slope is ȧ_j."""
        through_speeds, speeds, first = [], {}, local.first
        for j, index in enumerate(link.indices):
            if (columns := index.slopes(slopes)) is not None and not is_zero(columns):
                speeds[j] = self._params[index.positions] @ columns
                through_speeds.append(Slope(index.positions, columns, first[j]))
        if not speeds:
            return np.zeros(1)
        changes = [np.zeros_like(first[0]) for _ in first]
        for j, k, bend in local.second:
            for moved, by in {(j, k), (k, j)}:
                if moved in speeds:
                    changes[by] += bend * speeds[moved]
        effect = np.sum([first[j] * speed for j, speed in speeds.items()], axis=0)
        return self._with_gradient(effect, _by_arguments(link, changes) + through_speeds, block)

    def _with_gradient(self, values: Array, slopes: list[Slope], block: slice) -> Array:
        """Return a block's part of the means, each followed by its gradient."""
        gradients = self._groups.gradients(slopes, (len(values), len(self._params)), block)
        return np.dstack([self._groups.means(values, block), gradients])

    def _with_errors(self, totals: Array) -> Array:
        return np.concatenate([totals[..., :1], totals[..., 1:] @ self._root], axis=-1)

    def _zeros(self) -> Array:
        return np.zeros((len(self.outcomes), len(self._groups), 1 + len(self._params)))

    def _links_in(self, block: slice, regressors: list[Columns]) -> list[Link]:
        return self._links(self._params, [x[:, block] for x in regressors])

    def _pieces(self, regressors: list[Columns]) -> Iterator[tuple[slice, Array, Link]]:
        for block in self._blocks:
            for places, link in zip(self._places, self._links_in(block, regressors), strict=False):
                yield block, places, link

    def _by_parameters(self, terms: Sequence[tuple[list[Columns], Array]]) -> Array:
        """Average a weighted sum of predictions, and differentiate it by each parameter."""

        def predicted(params: Array, regressors: list[Columns]) -> Array:
            links = self._links(params, regressors)
            found = (link.function(params, link.values(params)) for link in links)
            return np.array([column for own in found for column in own.values()])

        def means(params: Array) -> Array:
            return self._groups.means(np.sum([predicted(params, x) * w for x, w in terms], axis=0))

        return np.dstack([means(self._params), *error_components(means, self._params, self._cov)])

    def _either_side(
        self, regressors: list[Columns], slopes: list[Columns]
    ) -> list[tuple[list[Columns], Array]]:
        """Return the two terms of a central difference along ``slopes``.

        The step is in standard deviations of the column that moves fastest.
        """
        shares = self._groups.shares / len(self._groups)
        dense, speed = [np.asarray(slope) for slope in slopes], np.zeros(len(shares))
        for slope, observed in zip(dense, self._observed, strict=True):
            spreads = np.sqrt(variances(observed, shares))[:, None]
            speed = np.maximum(speed, np.abs(slope / np.where(spreads > 0, spreads, 1)).max(axis=0))
        step = CENTRAL_STEP / np.where(speed > 0, speed, 1.0)
        return [
            ([np.asarray(x) + side * s for x, s in zip(regressors, dense, strict=True)], 0.5 / side)
            for side in (step, -step)
        ]


def _by_arguments(link: Link, derivatives: list[Array]) -> list[Slope]:
    """Pair each argument of a link with the derivative by it."""
    indices = [(index.positions, index.columns) for index in link.indices]
    arguments = [*indices, *((position, None) for position in link.others[:, None])]
    return [Slope(*own, by) for own, by in zip(arguments, derivatives, strict=True)]
