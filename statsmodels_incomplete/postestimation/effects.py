"""Functions of the estimates, with standard errors by the delta method."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..data.options import check_probability
from ..estimation.covariance import Estimates
from ..estimation.protocol import Estimable
from ..numerics.arrays import Array
from ..numerics.linalg import covariance_root
from ..numerics.newton import Objective
from ..reporting import Displayed, Report, format_number

# In standard errors, so that the step suits every parameter's units.
_STEP = 1e-4

F = TypeVar("F", bound="Effects")


def error_components(
    function: Callable[[Array], Array], params: Array, cov: Array
) -> Iterator[Array]:
    """Yield the function's change along independent directions of one standard error each."""
    if not np.isfinite(cov).all():
        yield np.full_like(function(params), np.nan)
        return
    for step in _STEP * covariance_root(cov).T:
        yield (function(params + step) - function(params - step)) / (2 * _STEP)


def interval(
    values: ArrayLike, errors: ArrayLike, alpha: float, probabilities: bool, df: int | None
) -> tuple[Array, Array]:
    """Return normal or Student's limits. Those of probabilities are found on the probit scale."""
    values, errors = np.asarray(values), np.asarray(errors)
    tail = check_probability("alpha", alpha) / 2
    quantile = -(special.ndtri(tail) if df is None else special.stdtrit(df, tail))
    if not probabilities:
        return values - quantile * errors, values + quantile * errors
    index = special.ndtri(np.clip(values, 1e-300, 1 - 1e-16))
    reach = quantile * errors * np.sqrt(2 * np.pi) * np.exp(index**2 / 2)
    lower, upper = special.ndtr(index - reach), special.ndtr(index + reach)
    return np.minimum(lower, values), np.maximum(upper, values)


def coefficient_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Format estimates, errors, z, p-values and limits for a summary."""
    # An exponent helps only in a row whose scale would hide the digits.
    ordinary = (frame.iloc[:, 1] >= 1e-3) & (frame.abs().max(axis=1) < 1e6)
    table = frame.map("{:.4f}".format).where(ordinary, frame.map(format_number), axis=0)
    for name in frame.columns[2:4]:
        table[name] = frame[name].map("{:.3f}".format)
    return table


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Displayed):
    """Labelled estimates with their covariance.

    Attributes
    ----------
    estimate : Series
    cov : DataFrame
    """

    estimate: pd.Series
    cov: pd.DataFrame
    _title: str
    _notes: tuple[str, ...] = ()
    _probabilities: bool = False
    _df: int | None = None

    @classmethod
    def of(
        cls: type[F],
        function: Callable[[Array], Array],
        estimates: Estimates[Estimable],
        names: list[str],
        title: str,
        notes: tuple[str, ...] = (),
        probabilities: bool = False,
    ) -> F:
        """Evaluate ``function`` at the estimates."""
        components = np.array(list(error_components(function, estimates.params, estimates.cov)))
        values = function(estimates.params)
        return cls.from_components(
            values, components, estimates, names, title, notes, probabilities
        )

    @classmethod
    def of_smooth(
        cls: type[F],
        functions: Mapping[str, Objective],
        estimates: Estimates[Estimable],
        title: str,
        notes: tuple[str, ...] = (),
        probabilities: bool = False,
    ) -> F:
        """Evaluate labelled functions that bring their own derivatives."""
        found = [function(estimates.params) for function in functions.values()]
        values, cov = np.array([one.value for one in found]), estimates.cov
        root = covariance_root(cov) if np.isfinite(cov).all() else cov * np.nan
        components = (np.array([one.gradient for one in found]) @ root).T
        return cls.from_components(
            values, components, estimates, list(functions), title, notes, probabilities
        )

    @classmethod
    def from_components(
        cls: type[F],
        values: Array,
        components: Array,
        estimates: Estimates[Estimable],
        names: list[str],
        title: str,
        notes: tuple[str, ...] = (),
        probabilities: bool = False,
    ) -> F:
        """Label ``values``, whose `error_components` are the rows of ``components``."""
        estimate = pd.Series(values, index=names, name="estimate")
        cov = pd.DataFrame(components.T @ components, index=names, columns=names)
        notes = (*(f"Warning: {caveat.message}" for caveat in estimates.caveats), *notes)
        return cls(estimate, cov, title, notes, probabilities, estimates.df)

    @property
    def std_err(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self.estimate.index, name="std_err")

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.estimate / self.std_err

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for an effect of 0."""
        tail = -self.tvalues.abs()
        return 2 * (special.ndtr(tail) if self._df is None else special.stdtr(self._df, tail))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the lower and upper limits, as columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each effect.

        Examples
        --------
        >>> union.margins("married").conf_int().shape
        (1, 2)
        """
        limits = interval(self.estimate, self.std_err, alpha, self._probabilities, self._df)
        return pd.DataFrame(np.column_stack(limits), index=self.estimate.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates, their errors, tests and limits.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each effect. After a fit with ``use_t``, the column ``z`` is Student's t.

        Examples
        --------
        >>> list(union.margins().summary_frame().columns[:2])
        ['estimate', 'std_err']
        """
        limits = self.conf_int(alpha)
        columns = [self.estimate, self.std_err, self.tvalues, self.pvalues, limits[0], limits[1]]
        names = ["estimate", "std_err", "z", "pvalue", "ci_lower", "ci_upper"]
        return pd.concat(columns, axis=1, keys=names)

    def summary(self, alpha: float = 0.05) -> Report:
        """Return `summary_frame` as text, HTML or LaTeX.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.

        Examples
        --------
        >>> latex = union.margins().summary().as_latex()
        """
        test = ["z", "P>|z|"] if self._df is None else ["t", "P>|t|"]
        headers = ["estimate", "std err", *test, f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table = coefficient_table(Effects.summary_frame(self, alpha).set_axis(headers, axis=1))
        return Report(self._title, [], [table], self._notes)

    def __float__(self) -> float:
        return float(self.estimate.item())

    def __repr__(self) -> str:
        return self.summary().as_text()
