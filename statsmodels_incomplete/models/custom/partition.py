"""Events whose chances follow from the predicted sets: single outcomes, or linked blocks."""

from collections.abc import Sequence

import numpy as np

from ...exceptions import UnsupportedError
from ...inputs import Outcome
from ...numerics.arrays import Array
from ...random_sets.law import ROUNDING, Law


class Partition:
    """The outcomes in ``blocks``. Each set's chance is split equally among its members.

    If the blocks are ``linked``, no set may have members in two, so no split can matter.
    """

    def __init__(self, blocks: Sequence[Sequence[Outcome]], linked: bool = False) -> None:
        self.blocks, self._linked = blocks, linked
        self.block_of = {y: number for number, block in enumerate(blocks) for y in block}
        self.labels = [
            block[0] if len(block) == 1 else " or ".join(map(str, block)) for block in blocks
        ]

    def chances(self, law: Law) -> Array:
        """Return blocks by units."""
        shares, masses = np.zeros((len(self.blocks), len(law))), np.array(list(law.values()))
        for column, outcomes in enumerate(law):
            for outcome in outcomes:
                shares[self.block_of[outcome], column] += 1 / len(outcomes)
        for outcomes, split, mass in zip(law, shares.T, masses, strict=True):
            if self._linked and np.count_nonzero(split) > 1 and mass.max() > ROUNDING:
                raise UnsupportedError(
                    f"The model predicts {set(outcomes)} at parameter values that the scan for "
                    "linked outcomes did not meet, so the likelihood under any selection rule does "
                    "not hold there. Rule those values out in param_bounds, or use moment "
                    "inequalities, by robust_conf_int(method='kms')."
                )
        return shares @ masses
