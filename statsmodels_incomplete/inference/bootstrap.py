"""Refitting and retesting on samples drawn from a fitted model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..data.clusters import CovarianceSpec
from ..exceptions import Caveat, DataError, IdentificationError, IncompleteModelError
from ..numerics.arrays import Array
from .alternatives import Sides
from .protocol import NullFit, Simulator
from .replication import replicate
from .statistic import Statistic, compute_statistic

T = TypeVar("T")


class UnusableSampleError(IncompleteModelError):
    """A simulated sample has no estimate."""


def attempt(compute: Callable[[], T]) -> T | None:
    """Return None where a simulated sample gives no result. Any other error is a real one."""
    try:
        return compute()
    except (UnusableSampleError, IdentificationError):
        return None


def simulated_values(
    fit: NullFit,
    beta: Any,
    selection: Any,
    test: tuple[str, Sides, CovarianceSpec],
    extract: Callable[[Statistic], float],
    count: int,
    entropy: int,
    n_jobs: int | None,
) -> Array:
    """Return a number from the test of each simulated sample, and NaN where it failed."""
    simulator = fit.simulator(beta, selection)
    method, sides, covariance = test
    if covariance.clusters is not None:
        covariance = replace(covariance, clusters=simulator.repeat(covariance.clusters))
    task = partial(_one_value, simulator, (method, sides, covariance), extract)
    return np.array([value for _, value in replicate(task, range(count), entropy, n_jobs)])


def failure_caveats(failed: int, count: int, consequence: str) -> tuple[Caveat, ...]:
    """Report refits that failed, and refuse a result if all did."""
    if failed == count:
        raise DataError(
            f"All {count:,} resampled fits failed. Use a simpler model, or more data on the rare "
            "outcomes."
        )
    message = f"{failed:,} of {count:,} resampled fits failed and were left out. {consequence}"
    return (Caveat(ConvergenceWarning, message),) if failed else ()


def resampled_pvalue(statistic: float, draws: Array) -> float:
    """Return the share of draws at least as large, with the observed statistic among them."""
    # In discrete data the same sample recurs, and its statistic must count as a tie.
    return float((1 + (draws >= statistic * (1 - 1e-7)).sum()) / (1 + len(draws)))


def resampled_critical_value(draws: Array, alpha: float) -> float:
    """Return the value above which `resampled_pvalue` is at most ``alpha``."""
    allowed = int(alpha * (len(draws) + 1) + 1e-9)
    return float(np.sort(draws)[-allowed]) if allowed else np.inf


def _one_value(
    simulator: Simulator,
    test: tuple[str, Sides, CovarianceSpec],
    extract: Callable[[Statistic], float],
    rng: np.random.Generator,
) -> float:
    value = attempt(lambda: extract(compute_statistic(simulator(rng), *test)))
    return np.nan if value is None else value
