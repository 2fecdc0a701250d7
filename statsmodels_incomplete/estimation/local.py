"""Each row's scores and expected information, by the few arguments that parameters act through.

The first arguments are the equations' indices, so any further regressor has its score from these.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.columns import Columns


class Local(NamedTuple):
    """``first`` is arguments by rows, and ``information`` arguments by arguments by rows.

    Each element of θ acts through one of the ``arguments``, times its row of ``chain``. If only
    some directions of θ were fitted, they are the columns of ``lift``, and ``penalty`` has the
    curvature that the fit added in them. Where equal rows were grouped, ``inverse`` has the group
    of each of the sample's.
    """

    first: Array
    information: Array
    arguments: Array
    chain: Columns
    inverse: Array | None
    lift: Array | None = None
    penalty: Array | None = None


def expected_products(outcomes: Iterable[tuple[Array, Array]]) -> Array:
    """Return the information, from each outcome's ln q and its derivatives by the arguments."""
    total = np.zeros(())
    for log_q, first in outcomes:
        factor = np.nan_to_num(first * np.exp(log_q / 2))
        total = total + factor[:, None] * factor
    return total
