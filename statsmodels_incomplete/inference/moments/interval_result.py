"""Intervals that say how they were found and whether they can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...reporting import Facts, Report, format_number
from ..score_result import IncompletenessTestResult

_PROCEDURES = {
    "kms": "calibrated projection (Kaido, Molinari and Stoye)",
    "bcs": "inverting the minimum-resampling test (Bugni, Canay and Shi)",
}


@dataclass(frozen=True, eq=False, repr=False)
class Interval:
    """Two limits and their standing. It unpacks as ``(lower, upper)``."""

    param: str
    lower: float
    upper: float
    alpha: float
    status: str
    warnings: tuple[str, ...]

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(param={self.param!r}, lower={self.lower:.6g}, "
            f"upper={self.upper:.6g}, status={self.status!r})"
        )

    def _report(self, kind: str, facts: Facts, notes: list[str]) -> Report:
        ends = [format_number(end) if np.isfinite(end) else "none" for end in self]
        facts = [("Lower", ends[0]), ("Upper", ends[1]), ("Status", self.status), *facts]
        title = f"{kind} {100 * (1 - self.alpha):g}% confidence interval for {self.param}"
        return Report(title, facts, [], [*(f"Warning: {text}" for text in self.warnings), *notes])


@dataclass(frozen=True, eq=False, repr=False)
class RobustInterval(Interval):
    """An interval that holds under every selection. It unpacks as ``(lower, upper)``.

    Attributes
    ----------
    param : str
    lower, upper : float
        NaN if no parameter value fits the data.
    status : {"ok", "at-bound", "rejected", "not-converged"}
        Anything but "ok" comes with a warning.
    lower_at_bound, upper_at_bound : bool
        Whether the bounds of the search, and not the data, set that end.
    bounds : dict
        The range that was searched, for each parameter.
    alpha : float
    method : str
    n_moments, n_draws : int
    warnings : tuple of str
    """

    method: str
    lower_at_bound: bool
    upper_at_bound: bool
    n_moments: int
    n_draws: int
    bounds: dict[str, tuple[float, float]]

    def summary(self) -> Report:
        """Show the interval and how it was found."""
        facts = [
            ("Method", self.method),
            ("Moments", f"{self.n_moments:,}"),
            ("Draws", f"{self.n_draws:,}"),
        ]
        note = (
            f"Found by {_PROCEDURES[self.method]}. It covers the true value however outcomes are "
            "selected, if the model is right and the parameters lie within the bounds."
        )
        return self._report("Robust", facts, [note])


@dataclass(frozen=True, eq=False, repr=False)
class HybridInterval(Interval):
    """The Wald or the robust interval, as the score test decides. It unpacks as ``(lower, upper)``.

    Attributes
    ----------
    param : str
    lower, upper : float
    branch : {"wald", "robust"}
    reason : str
        Why that branch was taken.
    test : IncompletenessTestResult
    threshold : float
        The shrunken critical value that the statistic was compared with.
    robust : RobustInterval or None
    status : str
        That of ``robust``; "ok" on the Wald branch.
    alpha : float
    warnings : tuple of str
    """

    branch: str
    test: IncompletenessTestResult
    threshold: float
    robust: RobustInterval | None

    @property
    def reason(self) -> str:
        """Why this branch was taken."""
        relation, choice = ("is at most", "Wald") if self.robust is None else ("exceeds", "robust")
        return (
            f"The score statistic, {self.test.statistic:.3f}, {relation} {self.threshold:.3f}, the "
            f"critical value shrunk by 1/sqrt(ln n), so this is the {choice} interval."
        )

    def summary(self) -> Report:
        """Show the interval, which branch gave it and why."""
        facts = [
            ("Branch", self.branch),
            ("Score statistic", format_number(self.test.statistic)),
            ("Threshold", format_number(self.threshold)),
        ]
        caution = (
            "Chen and Kaido offer this two-step rule as a heuristic, without a proof of coverage."
        )
        return self._report("Hybrid", facts, [self.reason, caution])
