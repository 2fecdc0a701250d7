"""A fit from statsmodels itself, such as a linear probability model, as a column of a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Unchecked
from .cells import Basis, Entry, Section, Style, term_key
from .notes import Caveat


class PlainResults:
    """Reads the attributes that all of statsmodels' results share."""

    caveats: tuple[Caveat, ...] = ()

    def __init__(self, results: Unchecked) -> None:
        if np.ndim(results.params) != 1 or getattr(results, "bse", None) is None:
            raise DataError(
                f"A column needs one set of coefficients with standard errors, and this "
                f"{type(results.model).__name__} has none. Use statsmodels' summary_col for it."
            )
        self._results = results

    def table_part(self, style: Style) -> Iterator[Entry]:
        """Yield the coefficients, and the measure of fit that suits the model."""
        results = self._results
        # A fit of arrays has bare arrays of estimates, and its names in the model.
        labelled = isinstance(results.params, pd.Series)
        names = list(map(str, results.params.index if labelled else results.model.data.param_names))
        columns = [results.params, results.bse, results.tvalues, results.pvalues]
        frame = pd.DataFrame(np.column_stack(columns), names)
        regressors = {name: (term_key(name), dict[str, str]()) for name in names}
        is_linear = hasattr(results, "rsquared")
        for entry in style.estimates(Section.COEFFICIENTS, frame, regressors):
            yield entry._replace(is_linear=is_linear)

        nobs = int(results.nobs)
        yield Entry(Section.FIT, "Observations", f"{nobs:,}")
        # The likelihood of a linear model is a density, and does not compare with a probit's.
        if is_linear:
            yield Entry(Section.FIT, "R-squared", style.number(results.rsquared))
        elif hasattr(results, "prsquared"):
            basis = Basis(frozenset([str(results.model.endog_names)]), nobs, frozenset())
            yield Entry(Section.FIT, "Log-likelihood", f"{results.llf:.1f}", basis=basis)
        yield Entry(Section.FIT, "Covariance", getattr(results, "cov_type", "nonrobust"))
