"""Functions of the estimates, with standard errors by the delta method."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..estimation.covariance import Estimates, two_sided_quantile
from ..estimation.protocol import Estimable
from ..exceptions import DataError
from ..inputs import Axes, Figure, Plain
from ..inputs.arguments import check_keys
from ..numerics.arrays import TINY, Array
from ..numerics.linalg import covariance_root
from ..report.cells import (
    Entry,
    Regressor,
    Section,
    Style,
    coefficient_table,
    column_headers,
    confidence_level,
)
from ..report.notes import Note, Notes, caveats_in, from_old_file
from ..report.summary import Report, Summarized
from .contrasts import JointTest, case_of, differences, wald_test
from .links import CENTRAL_STEP
from .plotting import plot_effects

# The probit scale has no place for 0 or 1, and these are about as close as a float gets.
_OPEN_UNIT_INTERVAL = TINY, 1 - 1e-16

F = TypeVar("F", bound="Effects")


def error_components(
    function: Callable[[Array], Array], params: Array, cov: Array
) -> Iterator[Array]:
    """Yield the function's change along independent directions of one standard error each."""
    if not np.isfinite(cov).all():
        yield np.full_like(function(params), np.nan)
        return
    for step in CENTRAL_STEP * covariance_root(cov).T:
        yield (function(params + step) - function(params - step)) / (2 * CENTRAL_STEP)


class Linearized(NamedTuple):
    """A function's value at the estimates, and its `error_components`.

    Where one quantity is found in several groups or at several points, ``quantity`` names it.
    """

    value: float
    errors: Array
    quantity: str = ""


class CurvePoint(NamedTuple):
    """An effect's place on a curve: the ``value`` of a ``variable``, and which curve that is."""

    variable: str
    value: float
    case: str


def by_differences(
    function: Callable[[Array], Array], estimates: Estimates[Estimable]
) -> list[Linearized]:
    """Linearise each element of a function."""
    errors = np.array(list(error_components(function, estimates.params, estimates.cov)))
    return list(map(Linearized, function(estimates.params), errors.T))


def interval(
    values: ArrayLike, errors: ArrayLike, alpha: float, probabilities: bool, df: int | None
) -> tuple[Array, Array]:
    """Return normal or Student's limits. Those of probabilities are found on the probit scale."""
    values, errors = np.asarray(values), np.asarray(errors)
    quantile = two_sided_quantile(alpha, df)
    if not probabilities:
        return values - quantile * errors, values + quantile * errors
    index = special.ndtri(np.clip(values, *_OPEN_UNIT_INTERVAL))
    reach = quantile * errors * np.sqrt(2 * np.pi) * np.exp(index**2 / 2)
    lower, upper = special.ndtr(index - reach), special.ndtr(index + reach)
    return np.minimum(lower, values), np.where(errors == 0, values, np.maximum(upper, values))


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Summarized):
    """Estimated effects, such as average marginal effects, with their standard errors.

    Print it for a table, or call `plot`. If there is only one effect, ``float()`` gives its
    estimate. The standard errors come from the delta method, with the fit's covariance type.

    Attributes
    ----------
    estimate : Series
        The estimate of each effect, by its label.
    cov : DataFrame
        The covariance matrix of the estimates.
    {warnings}
    """

    estimate: pd.Series
    cov: pd.DataFrame
    _title: str
    _notes: tuple[Note | str, ...] = ()
    _probabilities: bool = False
    _df: int | None = None
    # For marginal effects, the regressor behind each label.
    _regressors: Mapping[str, Regressor] | None = None
    # What each row is a case of, as in `Linearized`.
    _quantities: tuple[str, ...] = field(default=(), kw_only=True)
    # The place of each label, if ``at`` had several numbers for a variable.
    _points: Mapping[str, CurvePoint] | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls: type[F],
        found: Mapping[str, Linearized],
        estimates: Estimates[Estimable],
        title: str,
        notes: Notes = (),
        probabilities: bool = False,
        regressors: Mapping[str, Regressor] | None = None,
    ) -> F:
        """Collect labelled functions of the estimates."""
        names, notes = list(found), (*estimates.caveats, *notes)
        values, components, quantities = zip(*found.values(), strict=True)
        estimate, errors = pd.Series(values, index=names, name="estimate"), np.array(components)
        cov = pd.DataFrame(errors @ errors.T, index=names, columns=names)
        settings = probabilities, estimates.df, regressors
        return cls(
            estimate,
            cov,
            title,
            notes,
            *settings,
            caveats=caveats_in(notes),
            _quantities=quantities,
        )

    def __setstate__(self, state: dict[str, Plain]) -> None:
        notes = tuple(map(from_old_file, state["_notes"]))
        super().__setstate__({"caveats": caveats_in(notes), **state})

    def table_part(self, style: Style) -> Iterator[Entry]:
        """Yield the rows that stand for this in a table."""
        return style.estimates(Section.EFFECTS, self.summary_frame(), self._regressors or {})

    @property
    def std_err(self) -> pd.Series:
        """The standard error of each estimate."""
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self.estimate.index, name="std_err")

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate divided by its standard error."""
        return self.estimate / self.std_err

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of the test that each effect is 0."""
        tail = -self.tvalues.abs()
        return 2 * (special.ndtr(tail) if self._df is None else special.stdtr(self._df, tail))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a confidence interval for each effect.

        The interval of a probability is computed on the probit scale, so it stays between 0 and 1.

        Parameters
        ----------
        {level}

        Returns
        -------
        DataFrame
            A row for each effect, with the lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> union.margins("married").conf_int().shape
        (1, 2)
        """
        return pd.DataFrame(self._limits(alpha), index=self.estimate.index)

    def _limits(self, alpha: float) -> Array:
        limits = interval(self.estimate, self.std_err, alpha, self._probabilities, self._df)
        return np.column_stack(limits)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates with their standard errors, p-values and confidence intervals.

        Parameters
        ----------
        {level}

        Returns
        -------
        DataFrame
            A row for each effect. The columns are ``estimate``, ``std_err``, ``z``, ``pvalue``,
            ``ci_lower`` and ``ci_upper``. After a fit with ``use_t=True``, the p-values and
            intervals use Student's t distribution.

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
        """Return the table of `summary_frame`, with notes on what the effects assume.

        Parameters
        ----------
        {level}

        {summary}

        Examples
        --------
        >>> latex = union.margins().summary().as_latex()
        """
        return Report(self._title, [], [shown(self, alpha, self._df)], self._notes)

    def plot(
        self,
        ax: Axes | Sequence[Axes] | None = None,
        *,
        alpha: float = 0.05,
        rows: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw each estimate with its confidence interval.

        Each effect has a row. After ``over=``, up to six groups share an effect's row. After a list
        of numbers in ``at=``, each effect is a curve over those numbers in its own axes, as in
        Stata's ``marginsplot``. If several variables have such a list, the longest list is on the
        axis. With more than 12 effects, or more than 10 curves for one effect, the plot uses rows
        and not curves. With more than 60 rows, all are drawn but only some are labelled.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw. Curves also take a list, with one axes for each effect. By default, a
            new figure is made.
        {level}
        rows : str or list of str, optional
            The labels of the rows to draw, in that order. By default, all are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.

        Examples
        --------
        >>> figure = union.margins(["married", "educ"], over="black").plot()
        >>> union.margins("married", at={"exper": [2, 6, 10]}).plot().axes[0].get_xlabel()
        'exper'
        """
        labels = list(self.estimate.index)
        quantities = [
            q or label for q, label in zip(self._quantities or labels, labels, strict=True)
        ]
        table = pd.DataFrame(self._limits(alpha), labels, ["lower", "upper"])
        table = table.assign(estimate=self.estimate, quantity=quantities)
        if self._points:
            table = table.join(pd.DataFrame(list(self._points.values()), list(self._points)))
        else:
            table["case"] = list(map(case_of, labels, quantities))
        if rows is not None:
            chosen = [rows] if isinstance(rows, str) or not np.iterable(rows) else list(rows)
            if not chosen:
                raise DataError("rows is empty. Name at least one row, or leave it out.")
            check_keys("rows", chosen, labels)
            table = table.loc[list(dict.fromkeys(chosen))]
        level = confidence_level(alpha)
        return plot_effects(table, self._title, level, not self._probabilities, ax)

    def contrast(self, reference: str | None = None) -> "Contrasts":
        """Return the differences between the effects, and a test that all of them are 0.

        Parameters
        ----------
        reference : str, optional
            The label of the row to subtract from every other. The default is the first row.
            After ``over=`` or a list in ``at=``, the default compares each effect with the same
            effect in the first group, or at the first value.

        Returns
        -------
        Contrasts
            `Effects` that also have a ``joint_test``, with ``statistic``, ``df`` and ``pvalue``.

        Examples
        --------
        >>> found = union.margins("married", over="black").contrast()
        >>> list(found.estimate.index), found.joint_test.df
        (['married for black=1 vs black=0'], 1)
        """
        estimate, cov = differences(self.estimate, self.cov, self._quantities, reference)
        title = f"Differences: {self._title[:1].lower()}{self._title[1:]}"
        return Contrasts(estimate, cov, title, self._notes, _df=self._df, caveats=self.caveats)

    def __float__(self) -> float:
        return float(self.estimate.item())

    def __repr__(self) -> str:
        return self.summary().as_text()


@dataclass(frozen=True, eq=False, repr=False)
class Contrasts(Effects):
    """Differences between effects, as `Effects.contrast` returns them."""

    @property
    def joint_test(self) -> JointTest:
        """The Wald test that all the differences are 0."""
        return wald_test(self.estimate.to_numpy(), self.cov.to_numpy(), self._df, self.caveats)

    def table_part(self, style: Style) -> Iterator[Entry]:
        """Yield the rows for a table, with those of the joint test."""
        yield from super().table_part(style)
        yield from self.joint_test.table_part(style)

    def summary(self, alpha: float = 0.05) -> Report:
        """Return the table of the differences, headed by the test that all of them are 0.

        Parameters
        ----------
        {level}

        {summary}

        Examples
        --------
        >>> "Joint test" in union.margins("married", over="black").contrast().summary().as_text()
        True
        """
        table = shown(self, alpha, self._df)
        return Report(self._title, self.joint_test.facts, [table], self._notes)


def shown(effects: Effects, alpha: float, df: int | None) -> pd.DataFrame:
    """Return the table of a summary. ``df`` is that of Student's t, if any."""
    headers = ["estimate", *column_headers("z" if df is None else "t", alpha)]
    return coefficient_table(Effects.summary_frame(effects, alpha).set_axis(headers, axis=1))
