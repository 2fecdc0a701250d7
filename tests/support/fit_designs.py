"""Tests of fit on new samples: games with a fair coin for selection, and dynamic panels."""

import statsmodels_incomplete as smi

from .profile_designs import fit_by_design, markets, panel

SQUARE = -0.3


def game_test(rng, weighted=False, clusters=0, **options):
    data, formulas = markets(rng, -0.8, "coin", **{"n": 2000, "clusters": clusters, **options})
    weights = "weight" if weighted else None
    model = smi.EntryGame.from_formula(formulas, data, selection=0.5, sampling_weights=weights)
    results = fit_by_design(
        model, data, clusters, start_params=[0.4, 0.8, 0.4, 0.8, -0.8, -0.8, 0.4]
    )
    return {
        "rejects": int(results.goodness_of_fit().reject),
        "exclusion": int(any("exclusion" in text for text in results.mle_retvals["warnings"])),
    }


def panel_test(rng, **options):
    null = panel(rng, 0.8, "effect", **{"periods": 4, "units": 600, **options})
    return {"rejects": int(null.fit_alternative(initial="heckman").goodness_of_fit().reject)}
