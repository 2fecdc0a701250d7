"""Results that are data frames."""

import inspect
from typing import TypeVar

import pandas as pd

from .notes import Warned
from .summary import Report

F = TypeVar("F", bound="ResultFrame")
_MUTABLE = pd.DataFrame | pd.Series | dict


class ResultFrame(Warned, pd.DataFrame):
    """A frame that has warnings, and the further attributes that ``_metadata`` names.

    A copy keeps all that. Whatever pandas derives from it is a plain frame. A user may change it
    in place, so a subclass shows the rows that it has, under the labels that they have.
    """

    _metadata = ["caveats"]

    def copy(self: F, deep: bool = True) -> F:
        """Return a copy that has the same class, attributes and warnings.

        Parameters
        ----------
        deep : bool
            Copy the values too, as in pandas.

        Returns
        -------
        DataFrame
            Of the same class as this.

        Examples
        --------
        >>> type(school.effect_bounds().copy()).__name__
        'EffectBounds'
        """
        plain, frame = super().copy(deep), inspect.currentframe()
        caller = frame.f_back.f_globals.get("__name__", "") if frame and frame.f_back else ""
        # Calls such as reset_index() begin with a copy, and must give a frame with pandas' plot.
        if caller.startswith("pandas."):
            return plain
        found = type(self)(plain)
        found.attrs = plain.attrs
        for name in self._metadata:
            value = getattr(self, name)
            setattr(found, name, value.copy() if deep and isinstance(value, _MUTABLE) else value)
        return found

    def __copy__(self: F) -> F:
        return self.copy(deep=False)

    def __deepcopy__(self: F, memo: dict[int, object] | None = None) -> F:
        return self.copy()


class SummarizedFrame(ResultFrame):
    """One whose summary is its display in a notebook."""

    def summary(self) -> Report:
        """Return what is shown."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        try:
            return self.summary().as_html()
        except KeyError:  # The user has renamed or dropped a column that the summary reads.
            return str(self.to_html())
