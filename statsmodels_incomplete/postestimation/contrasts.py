"""Differences between estimates, and the Wald test that they are all 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..exceptions import DataError
from ..inference.verdict import Verdict, chi_square
from ..inputs.arguments import check_choice
from ..numerics.arrays import Array
from ..report.cells import format_number, format_pvalue
from ..report.notes import Caveat
from ..report.summary import Facts, Report

# With less of the estimates' variance, a combination of them is 0 but for rounding.
_NO_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class JointTest(Verdict):
    """The Wald test that some differences are all 0. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The χ² statistic, or an F statistic after a fit with ``use_t=True``.
    pvalue, critical_value : float
        The p-value, and the critical value at the significance level ``alpha``.
    reject : bool
        Whether ``pvalue`` is at most ``alpha``.
    df : int
        The degrees of freedom: the number of differences that do not follow from the others.
    df_denom : int or None
        The denominator's degrees of freedom of an F statistic, and otherwise None.
    """

    label = "Joint"

    df: int
    df_denom: int | None

    @property
    def law(self) -> str:
        """The statistic's law under the null."""
        return f"chi2({self.df})" if self.df_denom is None else f"F({self.df}, {self.df_denom})"

    @property
    def facts(self) -> Facts:
        """The test, for the summary of the differences."""
        statistic = f"Joint test, {self.law}", format_number(self.statistic)
        return [statistic, ("P-value", format_pvalue(self.pvalue))]

    def summary(self) -> Report:
        """Say what was tested and concluded.

        {summary}

        Examples
        --------
        >>> test = union.margins("married", over="black").contrast().joint_test
        >>> "chi2(1)" in test.summary().as_text()
        True
        """
        note = f"The null that all the differences are 0 is {self._decision}."
        return self._report("Joint test of differences", [("Law", self.law)], [note])


def differences(
    estimate: pd.Series, cov: pd.DataFrame, quantities: Sequence[str], reference: str | None
) -> tuple[pd.Series, pd.DataFrame]:
    """Take a base row from each other row, and return the differences with their covariance.

    The base is the ``reference``, or else the first of the rows that have the same quantity.
    """
    pairs = _pairs(list(estimate.index), quantities, reference)
    (rows, bases), labels = np.array(list(pairs.values())).T, list(pairs)
    values, before = estimate.to_numpy(), cov.to_numpy()
    with_each = before[rows] - before[bases]
    gaps, after = values[rows] - values[bases], with_each[:, rows] - with_each[:, bases]
    # Two rows that are the same estimate differ by rounding, which must not pass for an effect.
    same = np.diag(after) < _NO_VARIANCE * (np.diag(before)[rows] + np.diag(before)[bases])
    gaps[same] = after[same] = after[:, same] = 0
    return pd.Series(gaps, labels, name="estimate"), pd.DataFrame(after, labels, labels)


def _pairs(
    labels: list[str], quantities: Sequence[str], reference: str | None
) -> dict[str, tuple[int, int]]:
    """Map the label of each difference to the positions of its row and of its base."""
    if len(labels) < 2:
        raise DataError("There is one row, so nothing to compare. Ask for the effect with over=.")
    if reference is not None or len(set(quantities)) in (0, len(labels)):
        quantities = [""] * len(labels)
    bases, pairs = {}, {}
    if reference is not None:
        bases[""] = labels.index(check_choice("reference", reference, labels))
    for j, (label, quantity) in enumerate(zip(labels, quantities, strict=True)):
        base = bases.setdefault(quantity, j)
        case = case_of(labels[base], quantity) if quantity else labels[base]
        if base != j:
            pairs[f"{label} vs {case}"] = j, base
    return pairs


def case_of(label: str, quantity: str) -> str:
    """Return what a label adds to its quantity, after the " for " or " at " that joins them."""
    return label[len(quantity) + 1 :].partition(" ")[2]


def wald_test(
    values: Array,
    cov: Array,
    df_denom: int | None,
    caveats: tuple[Caveat, ...],
    alpha: float = 0.05,
) -> JointTest:
    """Test that the ``values`` are all 0, in the directions in which they have a variance."""
    errors = np.sqrt(np.diag(cov))
    used = errors > 0
    shares, axes = np.linalg.eigh(
        (cov / np.where(used, errors, 1))[used][:, used] / errors[used, None]
    )
    kept = shares > _NO_VARIANCE
    lengths = values[used] / errors[used] @ axes[:, kept]
    statistic, df = float((lengths**2 / shares[kept]).sum()), int(kept.sum())
    verdict = chi_square(statistic, df, alpha)
    if df_denom is not None and df:
        pvalue = float(special.fdtrc(df, df_denom, statistic / df))
        critical_value = float(special.fdtri(df, df_denom, 1 - alpha))
        verdict = statistic / df, pvalue, critical_value, pvalue <= alpha, alpha
    return JointTest(*verdict, None, df, df_denom, caveats=caveats)
