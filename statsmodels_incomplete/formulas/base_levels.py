"""The base level that a contrast names, as in ``C(g, Treatment(1))``, once rows have left.

patsy reads a whole number that is no level as a position. So a base that leaves the sample would
turn into another level, were it not for the user's other rows, which tell what was meant.
"""

from collections.abc import Callable, Hashable

import pandas as pd
from patsy.builtins import C
from patsy.contrasts import Sum, Treatment

from ..inputs import Values, columns
from .coding import per_row

# A factor's value in all of the user's rows, or None if that is not known.
InAllRows = Callable[[], Values | None]


def lost_base(value: Values, in_all_rows: InAllRows) -> Hashable | None:
    """Return the level that a factor's contrast names, if only rows that are not in use have it."""
    contrast = getattr(value, "contrast", None)
    if not isinstance(contrast, Treatment | Sum):
        return None
    named = contrast.reference if isinstance(contrast, Treatment) else contrast.omit
    present = list(pd.unique(per_row(value)) if value.levels is None else value.levels)
    if named is None or named in present:
        return None
    whole = in_all_rows()
    if whole is None:
        # With nothing to show that a position was meant, a number among numbers is a level.
        # But a negative one among positive levels counts from the end.
        numbers = isinstance(named, int) and columns.is_numeric(pd.Series(present))
        lost = numbers and not named < 0 < min(present)
    else:
        rows = pd.Series(per_row(whole))
        lost = named in list(getattr(rows.dtype, "categories", rows.unique()))
    return named if lost else None


def with_default_base(value: Values) -> Values:
    """Return the factor with the same kind of contrast, and no base named."""
    return C(value.data, type(value.contrast)(), value.levels)
