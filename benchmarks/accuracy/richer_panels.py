"""Coverage of 95% intervals with AR(1) shocks or two lags, and the dynamic probit's test of fit.

Unless a design says otherwise it has 600 units of 6 periods. A "short" one has 4 periods (5 with
two lags), a regressor with a persistence of 0.7, and units that leave with a chance of 5% after a 0
and 12% after a 1.
"""

from functools import partial

import statsmodels_incomplete as smi
from benchmarks.journal import run_designs
from tests.support.dynamic_designs import PANEL, draw, formula_of
from tests.support.real_panels import serial_gains

SHORT = {"periods": 4, "persistence": 0.7, "leave": (0.05, 0.12)}
POINTS = {
    f"beta = {beta}, ar1 = {ar1}": {"beta": beta, "ar1": ar1}
    for beta, ar1 in ((0, 0.4), (0.6, 0), (1, -0.35))
}
SERIAL = {"initial": "heckman", "serial": "ar1"}


def fitted(rng, model, terms="", weighted=False, **design):
    data = draw(rng, **design)
    data["weight"] = rng.lognormal(0, 0.5, data["id"].max() + 1)[data["id"]]
    weights = "weight" if weighted else None
    model = smi.DynamicProbit.from_formula(
        formula_of(data) + terms, data, **PANEL, **model, sampling_weights=weights
    )
    if design.get("clusters"):
        return model.fit(cov_type="cluster", cov_kwds={"groups": "cluster"}, use_t=True)
    return model.fit()


def covered(results, truth):
    limits = results.conf_int()
    found = {
        name: int(limits.loc[name, 0] <= value <= limits.loc[name, 1])
        for name, value in truth.items()
    }
    silent = not results.warnings and not found["beta"]
    return found | {"warned": int(bool(results.warnings)), "silent miss": int(silent)}


def serial(rng, beta, ar1, **design):
    return covered(fitted(rng, SERIAL, beta=beta, ar1=ar1, **design), {"beta": beta, "ar1": ar1})


def two_lags(rng, beta2, by_group=0.0, **design):
    model, truth = {"lags": 2, "mundlak": True}, {"beta": 0.6, "beta2": beta2}
    terms, truth = (" + g + lag:g", truth | {"lag:g": by_group}) if by_group else ("", truth)
    results = fitted(rng, model, terms, beta2=beta2, by_group=by_group, burn_in=12, **design)
    return covered(results, truth) | {"misfit": int(results.goodness_of_fit().reject)}


def profile(rng, beta, ar1, **design):
    data = draw(rng, beta=beta, ar1=ar1, **design)
    null = smi.RandomEffectsProbit.from_formula(formula_of(data), data, **PANEL).fit()
    plain, wide = (
        null.robust_conf_int("beta", "profile", alternative="two-sided", serial=s)
        for s in (None, "ar1")
    )
    return {
        "plain": int(plain.lower <= beta <= plain.upper),
        "plain misfit": int(plain.status == "misfit"),
        "serial": int(wide.lower <= beta <= wide.upper),
        "serial misfit": int(wide.status == "misfit"),
        "not converged": int(wide.status == "not-converged"),
    }


def fit_test(rng, model, **design):
    return {"misfit": int(fitted(rng, model, **design).goodness_of_fit().reject)}


def second_search(rng, beta, ar1, **design):
    best = fitted(rng, SERIAL, beta=beta, ar1=ar1, **design)
    gain = serial_gains(best, 6, rng).max()
    return {"beaten": int(gain > 0.01), "gain": max(gain, 0)}


HECKMAN = {"initial": "heckman"}
PARTS = {
    "serial": {
        **{name: partial(serial, **point) for name, point in POINTS.items()},
        **{f"{name}, short": partial(serial, **point, **SHORT) for name, point in POINTS.items()},
    },
    "unusual": {
        "beta = 0.6, ar1 = 0.3, eight weak regressors": partial(
            serial, beta=0.6, ar1=0.3, regressors=8, periods=5
        ),
        "beta = -0.5, ar1 = 0.3, 50 clusters and weights": partial(
            serial, beta=-0.5, ar1=0.3, clusters=50, weighted=True, periods=5
        ),
        "beta = 1, ar1 = -0.35, stationary start and skewed effect": partial(
            serial, beta=1, ar1=-0.35, burn_in=12, skew=True, periods=5
        ),
    },
    "lags": {
        **{f"beta2 = {b}": partial(two_lags, beta2=b) for b in (0, 0.4)},
        **{
            f"beta2 = {b}, short": partial(two_lags, beta2=b, **SHORT | {"periods": 5})
            for b in (0, 0.4)
        },
        "beta2 = 0.4, 4 periods": partial(two_lags, beta2=0.4, periods=4),
        "beta2 = 0.4, 4 periods, 2,000 units": partial(two_lags, beta2=0.4, periods=4, units=2000),
        "beta2 = 0, 4 periods, 2,000 units": partial(two_lags, beta2=0, periods=4, units=2000),
        "beta2 = -0.4, lag:g = 0.5": partial(two_lags, beta2=-0.4, by_group=0.5),
        "beta2 = 0.4, eight weak regressors": partial(two_lags, beta2=0.4, regressors=8),
    },
    "profile": {
        "beta = 0, ar1 = 0.4": partial(profile, beta=0, ar1=0.4, periods=5),
        "beta = 0, ar1 = 0.4, short": partial(profile, beta=0, ar1=0.4, **SHORT),
        "beta = 0.6, ar1 = 0, short": partial(profile, beta=0.6, ar1=0, **SHORT),
    },
    "fit": {
        "Heckman, true": partial(fit_test, model=HECKMAN),
        "Heckman, true, short": partial(fit_test, model=HECKMAN, **SHORT),
        "Wooldridge, true": partial(fit_test, model={"mundlak": True}, burn_in=12),
        "Heckman, AR(1) of 0.4": partial(fit_test, model=HECKMAN, beta=0, ar1=0.4),
        "Wooldridge, second lag of 0.4": partial(
            fit_test, model={"mundlak": True}, burn_in=12, beta2=0.4
        ),
    },
    "search": {
        f"{name}, short": partial(second_search, **point, **SHORT) for name, point in POINTS.items()
    }
    | {
        "beta = 0.3, ar1 = 0.7, 15 periods": partial(
            second_search, beta=0.3, ar1=0.7, units=200, periods=15
        ),
        "beta = -0.5, ar1 = -0.5, weights": partial(
            second_search, beta=-0.5, ar1=-0.5, weighted=True
        ),
    },
}


if __name__ == "__main__":
    run_designs(__doc__, PARTS, 400, "build/richer_panels.jsonl")
