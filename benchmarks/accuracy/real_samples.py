"""Size at a nominal 5% with serial correlation, sampling weights, few clusters and small samples.

Each part records its replications under `--journal`, and resumes from there. `--replications 0`
prints what has been recorded.
"""

from functools import partial
from pathlib import Path

import numpy as np

import statsmodels_incomplete as smi
from benchmarks.common import run, show
from benchmarks.journal import rate, simulate
from statsmodels_incomplete.data.clusters import CovarianceSpec
from statsmodels_incomplete.estimation.fitting import Fit, attempt, estimate
from statsmodels_incomplete.inference.methods import EFFICIENT
from statsmodels_incomplete.inference.score.bootstrap import Simulator
from statsmodels_incomplete.inference.score.procedure import score_test
from statsmodels_incomplete.inference.score.statistic import compute_statistic
from tests.support.small_designs import BOOTSTRAPPED, MAPPED

LEVEL = 0.05


def autoregressive(rng, shape, rho):
    """Return stationary standard normals, with periods on the first axis."""
    values = rng.standard_normal(shape)
    for t in range(1, shape[0]):
        values[t] = rho * values[t - 1] + np.sqrt(1 - rho**2) * values[t]
    return values


def serial(rng, shocks=0.0, regressor=0.0, absent=0.0, correlated=False, beta=0.0, first=0):
    """A panel of 500 units and 6 periods. ``shocks`` and ``regressor`` are autocorrelations."""
    x, effect = autoregressive(rng, (6, 500), regressor), rng.standard_normal(500)
    latent = -0.3 + 0.7 * x + effect + correlated * x.mean(axis=0)
    latent += autoregressive(rng, x.shape, shocks)
    y = np.empty(x.shape)
    for t in range(6):
        y[t] = latent[t] + beta * (y[t - 1] if t else first) > 0
    time, units = np.nonzero(rng.random(x.shape) >= absent)
    exog = np.column_stack([np.ones(len(time)), x[time, units]])
    model = smi.RandomEffectsProbit(y[time, units], exog, units, time, mundlak=correlated)
    # This test makes no use of the random-effects estimates, so no time is spent on them.
    unfitted = Fit(model.data.specification, np.ones(model.nparams), np.nan, True, 0, ())
    test = score_test(unfitted, CovarianceSpec(), method="serial-robust")
    return {"serial-robust": test.pvalue, "warned": bool(test.warnings)}


def survey(rng):
    """A game of about 1,700, in which markets where both enter are sampled a third as often."""
    x, shocks = rng.standard_normal((2, 2, 3000))
    y = (0.7 * x + shocks > 0).T
    chance = np.where(y.all(axis=1), 1 / 3, 1) * np.where(x[0] > 0, 0.9, 0.5)
    rows = rng.random(3000) < chance
    exog = [np.column_stack([np.ones(rows.sum()), own[rows]]) for own in x]
    return {
        name: smi.ProbitGame(y[rows], exog, sampling_weights=weights)
        .fit()
        .score_test_incompleteness()
        .pvalue
        for name, weights in (("weighted", 1 / chance[rows]), ("unweighted", None))
    }


def clustered_treatment(rng, count, second=0):
    """A treatment of 1,000, in clusters whose sizes run from 1 to 7 in ratio.

    A fifth of the variance of the instrument, and a tenth of each shock's, is the cluster's. A
    ``second`` grouping with so many clusters adds as much again.
    """
    shares = np.exp(2 * np.arange(count) / (count - 1))
    groupings = [np.repeat(np.arange(count), np.round(1000 * shares / shares.sum()).astype(int))]
    n = len(groupings[0])
    groupings += [rng.integers(second, size=n)] if second else []

    def draw(share):
        common = sum(rng.standard_normal(g.max() + 1)[g] for g in groupings)
        own = rng.standard_normal(n)
        return np.sqrt(share) * common + np.sqrt(1 - share * len(groupings)) * own

    z, w, u, v = draw(0.2), draw(0), draw(0.1), draw(0.1)
    treated, ones = -0.3 + 0.8 * z + 0.3 * w + v > 0, np.ones(n)
    y = 0.2 + 0.5 * treated + 0.5 * w + u > 0
    model = smi.TriangularProbit(y, np.c_[ones, treated, w], treated, np.c_[ones, z, w])
    return model, groupings


def clustered(rng, count, strata=False, second=0):
    """Test that treatment. ``strata`` pairs the clusters."""
    model, groupings = clustered_treatment(rng, count, second)
    design = {"groups": np.transpose(groupings)} | ({"strata": groupings[0] // 2} if strata else {})
    test = model.fit(cov_type="cluster", cov_kwds=design).score_test_incompleteness
    wild = test(pvalue_method="wild", n_draws=19 if strata or second else 399, rng=rng)
    return {"asymptotic": test().pvalue, "wild": wild.pvalue}


def clustered_game(rng, count, spread):
    """A game of 1,600 in equal clusters, which hold a tenth of each shock's variance.

    Each pair of clusters has a sampling weight, whose logarithm has the deviation ``spread``.
    """
    groups = np.arange(1600) % count
    x, own = rng.standard_normal((2, 2, 1600))
    shocks = np.sqrt(0.1) * rng.standard_normal((2, count))[:, groups] + np.sqrt(0.9) * own
    weights = np.exp(spread * rng.standard_normal(count // 2))[groups // 2]
    exog = [np.column_stack([np.ones(1600), shifter]) for shifter in x]
    return smi.ProbitGame((0.7 * x + shocks > 0).T, exog, sampling_weights=weights), [groups]


def paired(make_model, rng, **design):
    """Return the p-value with clusters in strata of two, and the one that the limit gives."""
    model, (groups,) = make_model(rng, **design)
    keywords = {"groups": groups, "strata": groups // 2}
    specification, covariance = model.data.specification.with_clusters("cluster", keywords)
    fit = estimate(specification)
    test = score_test(fit, covariance)
    limit = compute_statistic(fit, EFFICIENT, specification.subject.sides(), covariance).rule
    return {"asymptotic": test.pvalue, "chi-square": limit.pvalue(test.statistic)}


def clustered_panel(rng, count):
    """A panel of 200 units and 4 periods, in such clusters. They hold 30% of σ²."""
    shares = np.exp(2 * np.arange(count) / (count - 1))
    groups = np.repeat(np.arange(count), np.round(200 * shares / shares.sum()).astype(int))
    effect = np.sqrt(0.3) * rng.standard_normal(count)[groups]
    effect += np.sqrt(0.7) * rng.standard_normal(len(groups))
    units, time = np.divmod(np.arange(4 * len(groups)), 4)
    x, shocks = rng.standard_normal((2, len(units)))
    y = -0.3 + 0.7 * x + effect[units] + shocks > 0
    model = smi.RandomEffectsProbit(y, np.c_[np.ones(len(x)), x], units, time)
    test = model.fit(
        cov_type="cluster", cov_kwds={"groups": groups[units]}
    ).score_test_incompleteness
    return {
        "asymptotic": test().pvalue,
        "wild": test(pvalue_method="wild", n_draws=399, rng=rng).pvalue,
    }


def warped(make_model, rng):
    """Return the statistic, and two of the parametric bootstrap's draws of it."""
    fit = estimate(make_model(rng).data.specification)
    simulator = Simulator(fit.model, fit.params, 0.0, "random")
    test = EFFICIENT, fit.model.subject.sides(), CovarianceSpec()
    observed = compute_statistic(fit, *test)
    draws = [
        attempt(lambda: compute_statistic(simulator(rng, rough=True), *test)) for _ in range(2)
    ]
    return {
        "asymptotic": observed.rule.pvalue(observed.value),
        "statistic": observed.value,
        "draws": [draw.value for draw in draws if draw is not None],
    }


def mapped(make_model, rng):
    """Return the asymptotic p-value, and whether the test said that the sample is small."""
    test = make_model(rng).fit().score_test_incompleteness()
    return {"asymptotic": test.pvalue, "warned": "is small" in test.summary().extra_txt}


SERIAL = {
    **{f"AR(1) of {rho}": partial(serial, shocks=rho) for rho in (-0.3, 0, 0.5, 0.8)},
    "AR(1) of 0.5, regressor's 0.7": partial(serial, shocks=0.5, regressor=0.7),
    "AR(1) of 0.5, a fifth of rows absent": partial(serial, shocks=0.5, absent=0.2),
    "AR(1) of 0.5, correlated effect, mundlak": partial(serial, shocks=0.5, correlated=True),
}
POWER = {
    "β = 0.4, Y₀ = 0": partial(serial, beta=0.4),
    "β = 0.4, Y₀ = 1": partial(serial, beta=0.4, first=1),
    "β = 0.4, Y₀ = 0, regressor's AR(1) 0.7": partial(serial, beta=0.4, regressor=0.7),
}
CLUSTERS = {
    **{f"Treatment, {count} clusters": partial(clustered, count=count) for count in (10, 20)},
    **{f"Panel, {count} clusters": partial(clustered_panel, count=count) for count in (10, 20)},
}
DESIGNED = {
    "Treatment, 20 clusters in 10 strata": partial(clustered, count=20, strata=True),
    "Treatment, 20 by 10 clusters": partial(clustered, count=20, second=10),
}
STRATA = {
    "Treatment, 40 strata": partial(paired, clustered_treatment, count=80),
    "Treatment, 10 strata": partial(paired, clustered_treatment, count=20),
    "Game, 40 strata": partial(paired, clustered_game, count=80, spread=0),
    "Game, 40 strata, unequal weights": partial(paired, clustered_game, count=80, spread=0.7),
}
MAP = {name: partial(mapped, make_model) for name, make_model in MAPPED.items()}
WARPED = {name: partial(warped, make_model) for name, make_model in BOOTSTRAPPED.items()}


def rejections(frame):
    """Summarise each column of p-values. Bootstrap draws are pooled over replications."""
    cells = {"Replications": f"{len(frame):,}"}
    for name in frame.columns.difference(["statistic", "draws", "warned"], sort=False):
        cells[name] = rate(frame[name] <= LEVEL)
    if "draws" in frame:
        critical = np.quantile(np.concatenate(frame["draws"].tolist()), 1 - LEVEL)
        cells["bootstrap"] = f"{(frame['statistic'] > critical).mean():.3f}"
    return cells | ({"Warned": f"{frame['warned'].mean():.0%}"} if "warned" in frame else {})


def table(name, designs, options, share=1):
    counts = dict.fromkeys(designs, int(share * options.replications))
    frames = simulate(designs, counts, Path(options.journal) / f"{name}.jsonl")
    show(name, [{"Design": design, **rejections(frame)} for design, frame in frames.items()])


if __name__ == "__main__":
    parts = {
        "serial": partial(table, "serial", SERIAL),
        "power": partial(table, "power", POWER, share=0.25),
        "survey": partial(table, "survey", {"Sampling on the outcome": survey}),
        "clusters": partial(table, "clusters", CLUSTERS),
        "designed": partial(table, "designed", DESIGNED, share=0.25),
        "strata": partial(table, "strata", STRATA),
        "map": partial(table, "map", MAP, share=0.5),
        "bootstrap": partial(table, "bootstrap", WARPED),
    }
    run(__doc__, parts, replications=4000, journal="build/journal")
