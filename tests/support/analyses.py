"""Whole analyses of true models, and the warnings that a user would get from them."""

import warnings
from functools import partial

import statsmodels_incomplete as smi

from . import ordered_game
from .diagnosis_designs import game, panel, three_players, treatment

EFFECTS = ("average_treatment_effect", "state_dependence", "interaction_effects", "margins")


def raised_by(work):
    """Return what a call returns, and the message of each warning that it raises."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, [str(warning.message) for warning in caught]


def estimate(null, **options):
    return null.fit_alternative(**options)


def fixed_effects(null):
    return null.fit_fixed_effects()


def whole_analysis(null, fit=estimate):
    """Test, estimate, find the effects, test the fit, diagnose, and return the table of it all."""
    test, fitted = null.score_test_incompleteness(), fit(null)
    effects = [getattr(fitted, name)() for name in EFFECTS if hasattr(fitted, name)]
    # Fixed effects have no likelihood, so the random-effects fit is checked in their place.
    checked = fitted if hasattr(fitted, "diagnose") else null
    checked.diagnose().summary()
    columns = {"Null": (null, test), "Estimate": (fitted, effects[0], checked.goodness_of_fit())}
    return smi.table(columns | {"Margins": effects[-1]})


def own_analysis(null):
    """Do the same for a user's model, which has no diagnosis."""
    test, fitted = null.score_test_incompleteness(), null.fit_alternative()
    fitted.margins()
    return smi.table({"Null": (null, test), "Estimate": (fitted, fitted.goodness_of_fit())})


def _by(**options):
    return partial(whole_analysis, fit=partial(estimate, **options))


_GAME = partial(game, n=2000, null=True)
_THREE = partial(three_players, markets=1000, null=True)
_TREATMENT = partial(treatment, n=2000, null=True)
_PANEL = partial(panel, units=500, null=True)
_HARD = {"clusters": 50, "weighted": True, "lognormal": True, "weak": 6}
# Each design's null fit to a new sample, and the analysis that follows.
ANALYSES = {
    "Two players, no effect": (partial(_GAME, beta=0.0), whole_analysis),
    "Two players": (_GAME, whole_analysis),
    "Two players, any selection": (_GAME, _by(selection="any")),
    "Three players, no effect": (partial(_THREE, beta=0.0), _by(correlated=False)),
    "Three players": (_THREE, _by(correlated=False)),
    "Treatment, no selection": (partial(_TREATMENT, rho=0.0), whole_analysis),
    "Treatment": (_TREATMENT, whole_analysis),
    "Treatment, hard": (partial(_TREATMENT, rho=-0.4, **_HARD), whole_analysis),
    "Panel, no effect": (partial(_PANEL, form="static"), _by(initial="heckman")),
    "Panel, Wooldridge": (_PANEL, whole_analysis),
    "Panel, Wooldridge, hard": (partial(_PANEL, leave=(0.05, 0.15), **_HARD), whole_analysis),
    "Panel, Heckman": (partial(_PANEL, form="heckman"), _by(initial="heckman")),
    "Panel, fixed effects": (_PANEL, partial(whole_analysis, fit=fixed_effects)),
    "Panel, AR(1)": (
        partial(_PANEL, form="heckman", periods=6, ar1=-0.3),
        _by(initial="heckman", serial="ar1"),
    ),
    "A user's ordered game": (partial(ordered_game.fit, beta=-0.3), own_analysis),
}
