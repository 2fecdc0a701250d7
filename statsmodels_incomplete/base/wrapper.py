"""What statsmodels and table packages need in order to label a model's results."""

from typing import Generic, TypeVar

import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper

from ..inputs import File, Unchecked
from ..report.announcing import Announcer
from .specification import S, Specification

M = TypeVar("M")


class ModelData(Generic[S]):
    """Holds a model's specification, and attaches its parameters' names to results.

    The specification is kept here so that it takes no name that a user's subclass may want. A
    model that is made from a fit has that fit's ``announcer`` too.
    """

    frame = orig_endog = orig_exog = endog = exog = None

    def __init__(self, specification: S, announcer: Announcer | None = None) -> None:
        self.announcer = announcer
        self.specification, self.ynames = specification, specification.outcome_name
        self.xnames = self.param_names = self.cov_names = list(specification.parameters.names)

    def wrap_output(
        self, values: Unchecked, how: str = "columns", names: Unchecked = None
    ) -> Unchecked:
        """Label a vector, a table with a row for each parameter, or a covariance."""
        if how == "rows" or values is None:
            return values
        if how == "cov":
            return pd.DataFrame(values, index=self.xnames, columns=self.xnames)
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index=self.xnames)


def with_specification(
    model: M, specification: Specification, announcer: Announcer | None = None
) -> M:
    """Return ``model`` if it has this specification, and otherwise a copy that does.

    With an ``announcer``, the model is always a copy.
    """
    data = vars(model).get("data")
    if data is not None and data.specification is specification and announcer is None:
        return model
    other = type(model).__new__(type(model))
    vars(other).update(vars(model), data=ModelData(specification, announcer))
    return other


class ResultsWrapper(LikelihoodResultsWrapper):
    """Labels the results with the names of the parameters."""

    _wrap_attrs = {
        **dict.fromkeys(("params", "bse", "pvalues", "tvalues"), "columns"),
        "normalized_cov_params": "cov",
    }

    def cov_params(self, *args: Unchecked, **kwargs: Unchecked) -> Unchecked:
        """Return the covariance of the estimates, or of some combinations of them."""
        cov = self._results.cov_params(*args, **kwargs)
        return cov if args or kwargs else self.model.data.wrap_output(cov, "cov")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals."""
        return self.model.data.wrap_output(self._results.conf_int(alpha))

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write a pickle that every later release opens, to a path or a binary file."""
        self._results.save(fname, remove_data)

    def __repr__(self) -> str:
        return repr(self._results)

    def __reduce__(self) -> tuple[Unchecked, ...]:
        return self._results.__reduce__()
