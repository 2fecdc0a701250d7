"""What a model says about the data, in the form that moments are built from."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...numerics.arrays import Array
from ...random_sets.law import Law


class Restriction(NamedTuple):
    """An observed outcome that lies in a predicted set, given some covariates.

    ``law`` takes the parameters and β. Each unit's outcome is ``outcomes[observed]``. Units with
    different ``strata`` never share a cell.
    """

    law: Callable[[Array, Array], Law]
    outcomes: list[Any]
    observed: Array
    covariates: list[Array]
    strata: Array | None = None
