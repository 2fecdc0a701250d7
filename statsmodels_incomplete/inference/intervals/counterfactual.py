"""A user's description of a change in every market."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...exceptions import DataError
from ...inputs import Options
from ...inputs.arguments import check_choice

_QUANTITIES = {"mean_entrants": "mean entrants", "no_entrants": "P(no entrant)"}


@dataclass(frozen=True)
class Counterfactual:
    """A question about how entry in a game would change if some variables had other values.

    Pass it to ``robust_conf_int`` of a game's fit, which estimates the change and gives its profile
    interval. The change is from the observed values, and is averaged over the markets of the fit.
    The game must be one of substitutes. All equilibria then have the same number of entrants, so
    the answer holds under any selection rule.

    Parameters
    ----------
    at : dict
        For each variable to change, the value that it takes in every market, or a function from its
        observed column to the new one. Its squares, logs and interactions change with it. In a
        model that was built from arrays, each column is a variable.
    which : {"mean_entrants", "no_entrants"}, default "mean_entrants"
        The quantity whose change you want: the expected number of entrants, or the probability that
        nobody enters.
    label : str, optional
        The name to show in summaries and tables. By default it is made from ``at`` and ``which``.

    Examples
    --------
    >>> larger = smi.Counterfactual({"size": lambda size: size + 1}, label="larger markets")
    >>> smi.Counterfactual({"size": 0}, "no_entrants").label
    'change in P(no entrant) at size=0'
    """

    at: Options
    which: str = "mean_entrants"
    label: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.at, Mapping) and self.at):
            raise DataError(
                f"at must map variables to values, as in {{'size': 2}}, but it is {self.at!r}."
            )
        for name, value in self.at.items():
            if not callable(value) and np.ndim(value):
                raise DataError(
                    f"at has several values for {name!r}. Give one value, or a function of the "
                    "observed column. To compare values, pass a list of counterfactuals."
                )
        quantity = _QUANTITIES[check_choice("which", self.which, list(_QUANTITIES))]
        shown = [f"another {n}" if callable(v) else f"{n}={v}" for n, v in self.at.items()]
        object.__setattr__(self, "at", dict(self.at))
        label = self.label or f"change in {quantity} at {', '.join(shown)}"
        object.__setattr__(self, "label", str(label))
