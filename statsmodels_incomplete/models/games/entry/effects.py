"""An entry game's mean effects of a rival's entry, with their derivatives."""

from collections.abc import Sequence

import numpy as np

from ....data.sample import Sample
from ....numerics.arrays import Array
from ....numerics.newton import Evaluation
from ....numerics.normal import mean_change


def effect_names(players: Sequence[str]) -> tuple[str, ...]:
    """Name each player's interaction effect, and then the share of markets with multiplicity."""
    return (*(f"interaction.{name}" for name in players), "multiplicity")


def distinct_markets(sample: Sample) -> tuple[list[Array], Array]:
    """Return each player's regressors, less any frequent repeats, and the markets' shares."""
    matrices = [design.matrix for design in sample.designs]
    shares = sample.weights.values / sample.weights.values.sum()
    if sample.patterns is None:
        return matrices, shares
    return [m[sample.patterns.rows] for m in matrices], np.bincount(sample.patterns.inverse, shares)


def interaction(matrix: Array, shares: Array, positions: Array, params: Array) -> Evaluation:
    """Return the mean of Φ(a + β) − Φ(a). ``positions`` are those of the coefficients, and of β."""
    high, low = (np.vstack([matrix.T, np.full(len(matrix), rival)]) for rival in (1, 0))
    return mean_change(high, low, shares, params[positions]).among(positions, len(params))
