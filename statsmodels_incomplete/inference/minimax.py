"""The Kaido-Zhang likelihood-ratio test between two points of an incomplete model."""

from dataclasses import dataclass

import numpy as np

from ..exceptions import DataError, IdentificationError
from ..numerics.arrays import Array, blocks
from ..random_sets import LeastFavorablePair
from ..report.summary import Report
from .verdict import Verdict

# The exact law sorts the statistic's values once for each unit. Past either limit it is simulated.
_MOST_EXACT_UNITS, _MOST_EXACT_VALUES = 2000, 20_000
# Sums of the same terms in another order differ by less than this, and must count as a tie.
_SAME_STATISTIC = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class MinimaxTestResult(Verdict):
    """The result of `minimax_test`. It unpacks as ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The log of the likelihood ratio of the alternative to the null. Each hypothesis allows many
        distributions of the outcomes, and the ratio uses the two that are hardest to tell apart
        (the least favourable pair).
    pvalue, critical_value : float
        The p-value and the critical value. Both are valid under every selection rule.
    reject : bool
        Whether ``statistic`` exceeds ``critical_value``.
    power : float
        The guaranteed power: the lowest probability of rejecting under the alternative, over all
        selection rules.
    tie_probability : float
        The statistic is discrete, so a test whose size is exactly ``alpha`` would also reject with
        this probability when the statistic equals the critical value. ``reject`` is False in that
        case.
    randomized_power : float
        The guaranteed power of that randomised test.
    n_draws : int or None
        The number of simulated samples, or None if the distributions were computed exactly.
    alpha : float
        The significance level.
    nobs : int
        The number of rows.
    """

    label = "Minimax"

    power: float
    tie_probability: float
    randomized_power: float
    n_draws: int | None

    def summary(self) -> Report:
        """Say what was tested and concluded.

        {summary}

        Examples
        --------
        >>> points = (spouses.params, 0), (spouses.params, -0.5)
        >>> report = spouses.model.minimax_test(*points, n_draws=99, rng=0).summary()
        """
        source = "exact law" if self.n_draws is None else f"{self.n_draws:,} draws"
        facts = [("Guaranteed power", f"{self.power:.4f}"), ("P-value from", source)]
        notes = [
            "Tested: one value of all the parameters against another, both taken as known and "
            "chosen without looking at the outcomes.",
            f"Conclusion: the null is {self._decision}. The level and the power hold however "
            "outcomes are selected.",
        ]
        return self._report("Minimax likelihood-ratio test", facts, notes)


def minimax_test(
    pair: LeastFavorablePair,
    counts: Array,
    nobs: int,
    alpha: float,
    n_draws: int,
    rng: np.random.Generator,
) -> MinimaxTestResult:
    """Test with ``counts`` of each outcome, laid out like the pair: covariates by outcomes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.log(pair.likelihood_ratio)
        statistic = float(log_ratio[counts > 0] @ counts[counts > 0])
    if np.isnan(statistic) or (counts[(pair.null == 0) & (pair.alternative == 0)] > 0).any():
        raise DataError("The outcomes are impossible under both hypotheses. Check the two points.")
    if np.abs(pair.null - pair.alternative).max() < 1e-12:
        raise IdentificationError(
            "The two hypotheses overlap: one distribution of the outcomes fits both, so no test "
            "has guaranteed power. Choose points further apart."
        )
    sizes = counts.sum(axis=1).astype(np.int64)
    exact_null = _exact_law(log_ratio, pair.null, sizes)
    exact_alternative = exact_null and _exact_law(log_ratio, pair.alternative, sizes)
    if exact_null and exact_alternative:
        (values, masses), (other_values, other_masses) = exact_null, exact_alternative
    else:
        # The observed statistic counts as one more draw, which keeps the p-value valid.
        values = np.sort(np.append(_draws(log_ratio, pair.null, sizes, n_draws, rng), statistic))
        other_values = _draws(log_ratio, pair.alternative, sizes, n_draws, rng)
        masses, other_masses = (np.full(n, 1 / n) for n in (n_draws + 1, n_draws))

    from_here_up = np.cumsum(masses[::-1])[::-1]
    critical = float(values[np.flatnonzero(from_here_up > alpha + 1e-12)[-1]])
    size = masses[values > critical + _SAME_STATISTIC].sum()
    tie = max(alpha - size, 0) / (masses[values >= critical - _SAME_STATISTIC].sum() - size)
    power = other_masses[other_values > critical + _SAME_STATISTIC].sum()
    at_critical = other_masses[other_values >= critical - _SAME_STATISTIC].sum() - power
    return MinimaxTestResult(
        statistic=statistic,
        pvalue=min(float(masses[values >= statistic - _SAME_STATISTIC].sum()), 1.0),
        critical_value=critical,
        reject=statistic > critical + _SAME_STATISTIC,
        alpha=alpha,
        nobs=nobs,
        power=min(float(power), 1.0),
        tie_probability=float(tie),
        randomized_power=min(float(power + tie * at_critical), 1.0),
        n_draws=None if exact_alternative else n_draws,
    )


def _exact_law(log_ratio: Array, density: Array, sizes: Array) -> tuple[Array, Array] | None:
    """Convolve unit by unit, and give up once the statistic has too many values."""
    if sizes.sum() > _MOST_EXACT_UNITS:
        return None
    values, masses = np.zeros(1), np.ones(1)
    for row in np.repeat(np.arange(len(sizes)), sizes):
        possible = density[row] > 0
        sums = np.add.outer(log_ratio[row, possible], values).ravel()
        order = np.argsort(sums, kind="stable")
        sums = sums[order]
        starts = np.flatnonzero(np.append(True, sums[1:] > sums[:-1] + _SAME_STATISTIC / 100))
        products = np.multiply.outer(density[row, possible], masses).ravel()
        values, masses = sums[starts], np.add.reduceat(products[order], starts)
        if len(values) > _MOST_EXACT_VALUES:
            return None
    return values, masses


def _draws(
    log_ratio: Array, density: Array, sizes: Array, count: int, rng: np.random.Generator
) -> Array:
    density = density / density.sum(axis=1, keepdims=True)
    finite = np.where(np.isfinite(log_ratio), log_ratio, 0)
    certain = np.isinf(log_ratio) & (density > 0)
    totals = np.empty(count)
    for block in blocks(count, 2**20 // density.size):
        drawn = rng.multinomial(sizes, density, size=(block.stop - block.start, len(sizes)))
        totals[block] = drawn.reshape(len(drawn), -1) @ finite.ravel()
        if certain.any():
            totals[block][drawn[:, certain].any(axis=1)] = log_ratio[certain][0]
    return totals
