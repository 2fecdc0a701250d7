"""How often the panel's warnings come when they should, and when they should not."""

import warnings

import numpy as np

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show
from tests.support.panel_designs import BETA, draw

PANEL = {"groups": "id", "time": "t"}


def heard(work, *arguments, **options):
    """Return the result, or None after a refusal, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result, said = work(*arguments, **options), []
        except smi.IncompleteModelError as error:
            result, said = None, [str(error)]
    return result, " ".join(said + [str(warning.message) for warning in caught])


def fitted(model, formula, data, **options):
    return model.from_formula(formula, data, **PANEL, **options).fit()


def rates(samples, words, name, truth):
    """Count the warnings, and the 95% intervals that miss with and without one."""
    warned, missed = np.array(
        [
            (words in said, abs(fit.params[name] - truth) > 1.96 * fit.bse[name])
            for fit, said in samples
        ]
    ).T
    shares = {"Warns": warned, f"Misses {name}": missed, "Silently": missed & ~warned}
    return {label: f"{flags.mean():.3f}" for label, flags in shares.items()}


def leaving(options):
    rows = []
    forms = {
        "Wooldridge": (smi.DynamicProbit, {}),
        "Heckman": (smi.DynamicProbit, {"initial": "heckman"}),
    }
    for form, leave in [
        *(("Wooldridge", leave) for leave in [(0.15, 0.15), (0.12, 0.18), (0.1, 0.2), (0.05, 0.3)]),
        *(("Heckman", leave) for leave in [(0.15, 0.15), (0.05, 0.3)]),
    ]:
        rng, (model, own) = np.random.default_rng(SEED), forms[form]
        samples = [
            heard(fitted, model, "y ~ x + t", draw(rng, 400, 5, leave=leave), mundlak=True, **own)
            for _ in range(options.samples)
        ]
        found = rates(samples, "tell when a unit left", "t", 0.0)
        rows.append({"Form": form, "Leaving after 0 and 1": leave, **found})
    show("mundlak=True with a trend, 400 units by 5 periods", rows)


def first_values(options):
    rows = []
    for units, periods, persistence, exogenous in [
        (500, 4, 0.8, True),
        (500, 4, 0.0, False),
        (2000, 4, 0.0, False),
        (500, 8, 0.8, False),
        (500, 4, 0.8, False),
        (1000, 4, 0.8, False),
    ]:
        rng = np.random.default_rng(SEED)
        design = dict(slope=1.0, persistence=persistence, exogenous_start=exogenous)
        samples = [
            heard(fitted, smi.DynamicProbit, "y ~ x", draw(rng, units, periods, **design))
            for _ in range(options.samples)
        ]
        bias = max(
            abs(np.mean([(fit.params[name] - truth) / fit.bse[name] for fit, _ in samples]))
            for name, truth in (("x", 1.0), ("beta", BETA))
        )
        rows.append(
            {
                "Panel": f"{units} × {periods}",
                "Persistence of x": persistence,
                "First outcome": "a coin" if exogenous else "stationary",
                "Largest bias, in errors": f"{bias:.2f}",
                **rates(samples, "leaves out the first values", "x", 1.0),
            }
        )
    show("Wooldridge's form without first values", rows)


def honest_dummies(rng, data):
    """Rare and persistent dummies, of which the last goes with the outcome."""
    units, times = data["id"].to_numpy(), data["t"].to_numpy()
    count, propensity = units.max() + 1, data.groupby("id")["y"].transform("mean")
    onset = rng.integers(1, 10 * times.max(), count)[units]
    return {
        "rare": rng.random(len(data)) < 0.02,
        "group": (rng.random(count) < 0.05)[units],
        "onset": times >= onset,
        "related": (times >= onset % 4) & (rng.random(count)[units] < 0.2 * propensity),
    }


def hand_made(options):
    rows = []
    for units, periods in [(30, 3), (100, 3), (100, 6), (500, 6)]:
        rng, counts = np.random.default_rng(SEED), {}
        for _ in range(options.samples):
            data = draw(rng, units, periods)
            lags = data.groupby("id")["y"]
            data = data.assign(g=data["id"] % 2, **honest_dummies(rng, data)).astype(float)
            data["product"] = lags.shift().fillna(0) * data["g"]
            data["second"] = lags.shift(2).fillna(0)
            honest = [n for n in ("rare", "group", "onset", "related") if data[n].any()]
            for label, names in (
                ("Honest dummies", honest),
                ("Lag times a dummy", ["g", "product"]),
                ("Second lag", ["second"]),
            ):
                exog = data[["x", *names]].assign(const=1.0)
                model, said = heard(smi.RandomEffectsProbit, data["y"], exog, data["id"], data["t"])
                doubted = model is not None and model.data.specification.outcome_caveats() != ()
                counts.setdefault(label, []).append(("lagged" in said, doubted))
        shares = {
            label: "{:.3f} / {:.3f}".format(*np.mean(c, axis=0)) for label, c in counts.items()
        }
        rows.append({"Panel": f"{units} × {periods}", **shares})
    show("Columns made from a lag: refused / warned of", rows)


if __name__ == "__main__":
    parts = {"leaving": leaving, "first-values": first_values, "hand-made": hand_made}
    run(__doc__, parts, samples=200)
