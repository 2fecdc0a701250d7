"""A model's own effects: means over rows of a function of a few indices, with exact derivatives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimation.covariance import Estimates
from ..estimation.protocol import Estimable
from ..numerics import normal
from ..numerics.arrays import Array, blocks
from ..numerics.chain import ChainRule
from ..numerics.columns import Columns, stack, take
from ..numerics.linalg import covariance_root
from ..numerics.newton import Evaluation
from .effects import Linearized
from .groups import Groups, Slope

# A short block's terms stay in the processor's cache. But each block also fills a Hessian, so with
# many parameters it has as many rows as that has entries, as far as memory allows.
_ROWS_PER_BLOCK = 2**12, 2**15


class Terms(NamedTuple):
    """A value in each row, with its derivatives by each argument. The rows are the last axis."""

    value: Array
    gradient: Array
    hessian: Array


def probit_change(indices: Array) -> Terms:
    """Return Φ(a₁) − Φ(a₀), with its derivatives by the two ``indices``."""
    (low, high), densities = normal.cdf_and_pdf(indices)
    slopes = densities * [[-1], [1]]
    return Terms(high - low, slopes, np.eye(2)[..., None] * (-indices * slopes))


class _Block(NamedTuple):
    """The positions of some rows, their regressors, and their ``places`` in the groups' rows."""

    rows: Array
    regressors: list[Columns]
    places: Array


@dataclass(frozen=True, eq=False)
class MeanEffect:
    """The weighted mean of some ``terms``, as a function of the reported parameters.

    The arguments of the terms are the indices, which are the parameters at ``spans`` times the
    ``regressors``, and then the parameters at ``others``. A parameter may stand in several places.
    ``terms`` takes all the parameters, the indices, and the positions of the rows. Derivatives
    that it gives by further arguments, such as a fixed ρ, are ignored. Rows that agree in ``kinds``
    have the same terms, and only one of them is evaluated.
    """

    terms: Callable[[Array, Array, Array], Terms]
    spans: Sequence[Array]
    regressors: Sequence[Columns]
    others: Array
    weights: Array
    kinds: Array | None = None

    def __call__(self, params: Array) -> Evaluation:
        """Return the mean over all rows with two derivatives, which a profile interval needs."""
        (whole, pieces), widths = self._whole, [*map(len, self.spans), *[1] * len(self.others)]
        rule, size = ChainRule(np.repeat(np.arange(len(widths)), widths)), sum(widths)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for block in pieces:
            found, shares = self._terms(params, block), whole.shares[block.places]
            chain = stack([*block.regressors, np.ones((len(self.others), len(shares)))])
            slope, bend = rule.total(chain, shares, found.gradient, found.hessian)
            value, gradient, hessian = (
                value + shares @ found.value,
                gradient + slope,
                hessian + bend,
            )
        positions = np.concatenate([*self.spans, self.others])
        return Evaluation(value, gradient, hessian).embedded(positions, len(params))

    def in_groups(self, params: Array, groups: Groups) -> tuple[Array, Array]:
        """Return each group's mean and its gradient. The groups' weights stand for ``weights``."""
        values, gradients = np.zeros(len(groups)), np.zeros((len(groups), len(params)))
        rows, groups = self._without_repeats(groups)
        for block in self._blocks(rows, groups):
            found = self._terms(params, block)
            indices = zip(self.spans, block.regressors, strict=True)
            arguments = [*indices, *((position, None) for position in self.others[:, None])]
            slopes = (Slope(*own, found.gradient[[j]]) for j, own in enumerate(arguments))
            values += groups.means(found.value, block.places)
            gradients += groups.gradients(slopes, (1, len(params)), block.places)[0]
        return values, gradients

    @cached_property
    def _whole(self) -> tuple[Groups, list[_Block]]:
        """All rows as one group, with their blocks, since a search evaluates them many times."""
        rows, whole = self._without_repeats(Groups.whole(self.weights))
        return whole, list(self._blocks(rows, whole))

    def _without_repeats(self, groups: Groups) -> tuple[Array, Groups]:
        if self.kinds is None:
            return np.arange(len(groups.codes)), groups
        return groups.without_repeats([self.kinds])

    def _blocks(self, rows: Array, groups: Groups) -> Iterator[_Block]:
        """Leave out the rows without weight, whose terms need not even be finite."""
        counted = np.flatnonzero(groups.weights)
        size = np.clip(sum(map(len, self.spans)) ** 2, *_ROWS_PER_BLOCK)
        for block in blocks(len(counted), int(size)):
            own = rows[counted[block]]
            yield _Block(own, [take(x, own) for x in self.regressors], counted[block])

    def _terms(self, params: Array, block: _Block) -> Terms:
        indices = [params[span] @ x for span, x in zip(self.spans, block.regressors, strict=True)]
        return self.terms(params, np.array(indices), block.rows)


def average_effects(
    effects: Mapping[str, MeanEffect], estimates: Estimates[Estimable], groups: Groups
) -> dict[str, Linearized]:
    """Linearise some labelled effects in each group."""
    root = covariance_root(estimates.cov)
    found: dict[str, Linearized] = {}
    for label, effect in effects.items():
        values, gradients = effect.in_groups(estimates.params, groups)
        found |= groups.labelled(label, np.column_stack([values, gradients @ root]))
    return found
