"""The correlation-robust test, and the entry game of many players.

Unless a design says otherwise it has 1,000 markets, a shared regressor with a slope of 0.5, one of
each player's own with 0.8, and shocks with a correlation of 0.4.
"""

from functools import partial

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from statsmodels_incomplete.estimation.fitting import estimate
from tests.support.many_players import arrays_of, draw

EIGHT = {"own": 4, "shared": 4, "slope": 0.25}
ORDER = [0, 1, 2, 3]
WARNINGS = {"misfit": "reject the model", "rivals": "do not respond", "exclusions": "exclusion"}


def fitted(kind, rng, design, weighted=False, **options):
    data = draw(rng, **design)
    weights = rng.lognormal(0, 0.5, len(data)) if weighted else None
    model = kind(*arrays_of(data), sampling_weights=weights, **options)
    if design.get("clusters"):
        return model.fit(cov_type="cluster", cov_kwds={"groups": data["cluster"]}, use_t=True)
    return model.fit()


def rejections(rng, options=None, default=False, one_sided=False, **design):
    design = {"beta": 0.0, **design}
    kind = smi.BivariateProbitGame if default and design["players"] == 2 else smi.ProbitGame
    test = fitted(kind, rng, design, **options or {}).score_test_incompleteness
    robust = test("less" if one_sided else "two-sided", "correlation-robust")
    found = {
        "robust": int(robust.reject),
        "weak": int(any("are weak" in text for text in robust.warnings)),
    }
    return found | ({"default": int(test("two-sided").reject)} if default else {})


def coverage(rng, options=None, **design):
    design = {"players": 4, "beta": -0.5, **design}
    results = fitted(smi.EntryGame, rng, design, **options or {})
    betas = results.params.filter(like="beta")
    limits = results.conf_int()
    covered = (limits[0] <= design["beta"]) & (design["beta"] <= limits[1])
    found = covered[betas.index].astype(int).to_dict() | {"bias": betas.mean() - design["beta"]}
    return found | {
        name: int(any(words in text for text in results.warnings))
        for name, words in WARNINGS.items()
    }


def profile(rng, **design):
    common = ["x1", "beta"]
    null = fitted(smi.BivariateProbitGame, rng, {"players": 2, **design}, common=common)
    lower, upper = null.robust_conf_int("beta", "profile")
    return {"beta": int(lower <= design["beta"] <= upper)}


def second_search(rng, **design):
    """Start from twelve points, with random β and ρ and coefficients that are far off."""
    best = fitted(smi.EntryGame, rng, design)
    starts = best.params.to_numpy() + rng.normal(0, 0.5, (12, len(best.params)))
    starts[:, -1 - design["players"] : -1] = -rng.uniform(0, 2, (12, design["players"]))
    starts[:, -1] = rng.uniform(0, 0.9, 12)
    fits = (estimate(best.model.data.specification, start) for start in starts)
    return {"beaten": int(max(fit.llf for fit in fits) > best.llf + 0.01)}


SIZES = {
    "equal": {},
    "unequal": {"dependence": "unequal"},
    "non-normal": {"dependence": "non-normal"},
    "eight regressors": EIGHT,
    "100 clusters": {"clusters": 100},
}
PARTS = {
    "size": {
        f"{players} players, {name}": partial(rejections, players=players, **design)
        for name, design in SIZES.items()
        for players in (2, 3, 6)
    },
    "unusual": {
        "3 players, seven weak regressors each": partial(rejections, players=3, own=7, slope=0.15),
        "6 players, seven regressors each": partial(rejections, players=6, own=7, slope=0.25),
        "3 players, one very weak regressor": partial(rejections, players=3, slope=0.08),
        "3 players, pairwise": partial(rejections, options={"pairwise": True}, players=3),
        "6 players, common": partial(rejections, options={"common": ["x1", "beta"]}, players=6),
        "3 players, pairwise, one-sided": partial(
            rejections, options={"pairwise": True}, one_sided=True, players=3
        ),
        "3 players, eight regressors, one-sided": partial(
            rejections, one_sided=True, players=3, **EIGHT
        ),
        "6 players, one-sided": partial(rejections, one_sided=True, players=6),
        "3 players, weights": partial(rejections, options={"weighted": True}, players=3),
        "6 players, 30 clusters": partial(rejections, players=6, clusters=30),
        "10 players, 300 markets": partial(rejections, players=10, markets=300),
    },
    "power": {
        f"{players} players, beta = {beta}, rho = {rho}": partial(
            rejections, default=True, players=players, beta=beta, rho=rho
        )
        for players, beta, rho in [
            (2, -0.35, 0.4),
            (3, 0.0, 0.0),
            (3, 0.0, 0.1),
            (3, -0.1, 0.0),
            (3, -0.2, 0.0),
            (3, -0.2, 0.2),
            (6, -0.1, 0.0),
        ]
    },
    "coverage": {
        "random order": coverage,
        "a given order, fitted as random": partial(coverage, order=ORDER),
        "the most profitable first, fitted as random": partial(coverage, order="profit"),
    },
    "harder": {
        "a given order, fitted in reverse": partial(
            coverage, options={"selection": list("dcba")}, order=ORDER
        ),
        "3 players, eight regressors, 50 clusters, weights, common beta": partial(
            coverage, options={"weighted": True, "common": "beta"}, players=3, clusters=50, **EIGHT
        ),
        "3 players, a given order, no market shock": partial(
            coverage, options={"selection": list("abc")}, players=3, order=ORDER[:3], rho=0.0
        ),
        "3 players, unequal correlations": partial(coverage, players=3, dependence="unequal"),
        "3 players, an omitted square": partial(coverage, players=3, curve=-0.3),
    },
    "profile": {"two players, common": partial(profile, beta=-0.8, order="profit")},
    "search": {
        "3 players, eight regressors": partial(second_search, players=3, markets=500, **EIGHT),
        "4 players, strong effects": partial(second_search, players=4, markets=300, beta=-1.2),
    },
}


if __name__ == "__main__":
    run_designs(__doc__, PARTS, 400, "build/many_players.jsonl")
