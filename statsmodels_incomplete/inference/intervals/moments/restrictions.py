"""What a model says about the data, in the form that moments are built from."""

from collections.abc import Callable
from typing import NamedTuple

from ....inputs import Outcome
from ....numerics.arrays import Array
from ....random_sets.law import Law


class SmoothLaw(NamedTuple):
    """A law that knows its derivatives.

    ``masses`` is sets by units. ``slopes(weights)`` is the derivative of ``weights @ masses``, as
    rows of ``weights`` by parameters (β last) by units.
    """

    sets: tuple[frozenset[Outcome], ...]
    masses: Array
    slopes: Callable[[Array], Array]


class Restriction(NamedTuple):
    """An observed outcome that lies in a predicted set, given some covariates.

    ``law`` takes the parameters and β. A plain law is checked wherever it is evaluated, and is
    differentiated numerically. Each unit's outcome is ``outcomes[observed]``. Units with different
    ``strata`` never share a cell. If the ``sets_vary``, the law may leave out those that have no
    chance at the point in hand.
    """

    law: Callable[[Array, Array], Law | SmoothLaw]
    outcomes: list[Outcome]
    observed: Array
    covariates: list[Array]
    strata: Array | None = None
    sets_vary: bool = False


def as_mapping(law: Law | SmoothLaw) -> Law:
    """Return the probability of each set."""
    return dict(zip(law.sets, law.masses, strict=True)) if isinstance(law, SmoothLaw) else law
