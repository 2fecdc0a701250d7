"""The triangular model with a normal V, which is complete."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from ...base.complete import CompleteSpecification
from ...base.specification import ModelOptions, Prepared
from ...estimation.bivariate_probit import RHO, RHO_LIMITS, BivariateProbit, cell_terms, correlation
from ...estimation.covariance import Estimates
from ...estimation.fitting import estimate
from ...estimation.likelihood import Rows, with_intercepts_only
from ...estimation.local import expected_products
from ...estimation.parameters import Block, Parameters
from ...estimation.rivals import Rivalry
from ...exceptions import DataError
from ...numerics import normal, ridge
from ...numerics.arrays import Array
from ...numerics.columns import cross
from ...numerics.linalg import pseudo_inverse, varies_apart_from
from ...numerics.newton import Optimum
from ...report.evidence import FEWEST_FOR_NORMAL, WEAK_F
from ...report.notes import Caveat, Notes
from .request import NO_INSTRUMENT
from .treatment import TreatedSpecification

_CORRELATIONS = (-0.98, -0.92, -0.8, -0.6, -0.3, 0.3, 0.6, 0.8, 0.92, 0.98)
# The profile over ρ is not followed below this fall in the log-likelihood, to save steps.
_DEEPEST_FALL = 200
# With a larger standard error of ρ, the likelihood often has a second maximum.
_LARGEST_RHO_ERROR = 0.03


class RecursiveLikelihood(BivariateProbit):
    """A bivariate probit in which one outcome is a regressor of the other."""

    advice_on_limit = "Check whether one outcome implies the other, or fix it with rho=."

    def __init__(
        self, rows: Rows, parameters: Parameters, fixed: float, instrumented: bool
    ) -> None:
        super().__init__(rows, parameters, fixed)
        self._instrumented = instrumented

    def _information(self, indices: Array, rho: float) -> Array:
        """Add the treatment's own to the outcome's given it, as the outcome's index holds it."""
        treated, b = self.rows.outcomes[1], indices[1]
        log_treated, residual = (
            normal.log_cdf((2.0 * treated - 1) * b),
            normal.probit_residual(treated, b),
        )
        both = (cell_terms(indices, np.array([np.full(len(b), y), treated]), rho) for y in (0, 1))
        information = expected_products(
            (log_q - log_treated, first - np.outer([0, 1, 0], residual)) for log_q, first in both
        )
        information[1, 1] += normal.probit_information(b)
        return information

    def other_starts(self, optimum: Optimum) -> Iterable[Array]:
        """Scan ρ, at each value of which the likelihood is concave, for other peaks."""
        if "rho" not in self.parameters:
            return
        at = self.parameters.position("rho")
        variance = pseudo_inverse(-optimum.evaluation.hessian)[at, at]
        precise = (
            0 < variance * self.rows.weights.sum() / self.rows.sample.nobs < _LARGEST_RHO_ERROR**2
        )
        if optimum.converged and precise and self._instrumented:
            return
        start = np.insert(self.margins.point, at, 0.0)
        knots = ridge.trace(self.evaluate, start, at, _CORRELATIONS, 0.1, _DEEPEST_FALL)
        yield from ridge.peaks(knots, at)

    def profile_limits(self) -> dict[str, tuple[float, float]]:
        return {"rho": RHO_LIMITS}

    def profile_starts(self, optimum: Optimum, widely: bool) -> Iterator[Array]:
        """Start afresh, and with strong selection of each sign."""
        yield self.start()
        if "rho" in self.parameters:
            for rho in (-0.7, 0.7):
                start = self.start()
                start[self.parameters.position("rho")] = rho
                yield start


@dataclass(frozen=True)
class RecursiveOptions(ModelOptions):
    """``rho`` fixes the correlation of the shocks."""

    rho: float | None = None


class Recursive(TreatedSpecification, CompleteSpecification):
    """Y = 1{a + U ≥ 0} and D = 1{b + V ≥ 0}, with U and V standard normal and correlated by ρ."""

    title = "Recursive probit"
    noun = "recursive probit"
    options: RecursiveOptions

    @property
    def assumption(self) -> str:
        fixed = self.options.rho
        return "the shocks of the treatment and of the outcome are jointly normal, with the " + (
            "correlation rho for everyone." if fixed is None else f"correlation fixed at {fixed:g}."
        )

    @property
    def effect_assumption(self) -> str:
        return f"Assumed: {self.assumption}"

    def _prepare(self) -> Prepared:
        rho = self.options.rho
        if rho is not None and (
            isinstance(rho, bool) or not isinstance(rho, Real) or not abs(float(rho)) < 1 - 1e-6
        ):
            raise DataError(
                f"rho must be a number between -1 and 1, or None to estimate it, not {rho!r}."
            )
        return super()._prepare()[0], RecursiveOptions(None if rho is None else float(rho))

    def _blocks(self) -> list[Block]:
        return super()._blocks() + ([RHO] if self.options.rho is None else [])

    def rho(self, params: Array) -> float:
        """Return the correlation of the shocks."""
        return correlation(self.parameters, params, self.fixed_rho())

    @cached_property
    def likelihood(self) -> RecursiveLikelihood:
        rows = Rows(self.sample)
        instrumented = varies_apart_from(rows.columns[1], rows.columns[0])
        return RecursiveLikelihood(rows, self.parameters, self.fixed_rho(), instrumented)

    def intercepts_only_loglike(self) -> float:
        return estimate(self.with_sample(with_intercepts_only(self.sample))).llf

    def outcome_caveats(self) -> Iterator[Caveat]:
        if self.options.rho is not None:
            return
        remedy = "Add an instrument, or see how the effect depends on rho with sensitivity()."
        if not self.has_instrument():
            yield Caveat(
                "No instrument is excluded from the outcome equation, so only the normality of the "
                "shocks identifies rho and the treatment's effect.",
                remedy,
                cause=NO_INSTRUMENT,
            )
        elif (strength := self._instrument_strength()) < WEAK_F:
            yield Caveat(
                f"The instruments are weak (F = {strength:.1f}), so rho and the treatment's effect "
                "rest on the normality of the shocks, and Wald intervals can miss.",
                remedy,
                cause="weak instruments for rho",
            )

    @property
    def rivalry(self) -> Rivalry:
        return Rivalry(("rho",) if self.options.rho is None else ())

    def findings(self, estimates: Estimates["Recursive"]) -> Notes:
        sample = self.sample
        counts = np.bincount(sample.joint_outcomes, sample.weights.counts, 4)
        if counts.min() < FEWEST_FOR_NORMAL:
            values = zip(sample.outcome_names, divmod(int(counts.argmin()), 2), strict=True)
            cell = " and ".join(f"{name} = {value}" for name, value in values)
            yield Caveat(
                f"Only {counts.min():.0f} rows have {cell}. With fewer than {FEWEST_FOR_NORMAL} "
                "in a cell of outcome by treatment, Wald intervals for the treatment's effect can "
                "miss often.",
                "Use effect_conf_int().",
                cause=f"few rows with {cell}",
            )

    def fixed_rho(self) -> float:
        return self.options.rho or 0.0

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        (a, b), rho = self.indices(params), self.rho(params)
        shock = rho * self.draw_treatment_shock(b, rng) + np.sqrt(1 - rho**2) * rng.standard_normal(
            len(a)
        )
        return (a + shock >= 0).astype(np.int8)[None]

    def _instrument_strength(self) -> float:
        """Return the F statistic of the excluded regressors, in a linear model of the treatment."""
        sample, rows = self.sample, self.likelihood.rows
        (x, z), treated = rows.columns, rows.outcomes[1]
        weights = rows.weights * (sample.nobs / rows.weights.sum())
        gram, moment = cross(z * weights, z), z @ (weights * treated)
        between = cross(x * weights, z)
        unexplained = gram - between.T @ pseudo_inverse(cross(x * weights, x)) @ between
        values, vectors = np.linalg.eigh(unexplained / sample.nobs)
        shared = vectors[:, values < 1e-9]

        def explained(basis: Array) -> float:
            part = moment @ basis
            return float(part @ pseudo_inverse(basis.T @ gram @ basis) @ part)

        everything, excluded = explained(np.eye(len(z))), max(len(z) - shared.shape[1], 1)
        noise = max(weights @ treated - everything, 1e-12) / sample.nobs
        if sample.weights.sampling:  # Kish's design effect
            noise *= sample.weights.for_squares.mean() / sample.weights.values.mean() ** 2
        return (everything - (explained(shared) if shared.size else 0)) / excluded / noise
