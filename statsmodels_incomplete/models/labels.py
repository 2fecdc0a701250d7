"""The names that statsmodels and table packages look for in ``model.data``."""

from typing import Any

import pandas as pd


class Labels:
    """Attaches parameter names to results. Unlike statsmodels' own record, it holds no data."""

    frame = orig_endog = orig_exog = endog = exog = None

    def __init__(self, outcome: str, parameters: list[str]) -> None:
        self.ynames = outcome
        self.xnames = self.param_names = self.cov_names = parameters

    def wrap_output(self, values: Any, how: str = "columns", names: Any = None) -> Any:
        """Label a vector, a table with a row for each parameter, or a covariance."""
        if how == "rows" or values is None:
            return values
        if how == "cov":
            return pd.DataFrame(values, index=self.xnames, columns=self.xnames)
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index=self.xnames)
